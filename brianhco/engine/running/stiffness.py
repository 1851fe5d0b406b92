"""Tell whether an explicit run would be better off with the stiff method, from that run alone.

The kernel has no part in this. It stops an element after set numbers of attempts, and is sent on as if it had not.
"""

from collections.abc import Mapping

import numpy as np

from brianhco.engine.devices.launch import Arrays
from brianhco.model.expressions.expression import evaluate
from brianhco.model.model_file import TIME
from brianhco.model.system import System

_WORTH_CHANGING = 200_000  # attempts still to go; fewer take less time than compiling the other program
_STIFF_ORDER = 5  # an accurate step of that method moves the state by about this root of the tolerance
_LEAST_GAIN = 30  # times the present step; one of the stiff method costs more, and the estimate is rough
_JITTER = 30  # tolerances: how far a step at the limit of stability moves a fast variable to and fro
_NUDGE = 1e-7  # of a variable's size, for the Jacobian by differences
_MOST_AT_ONCE = 1000  # states at which the equations are evaluated together, for each operation keeps its values


def proves_stiff(system: System, tolerance: float, fields: Arrays, parameters: Arrays, end: np.ndarray) -> np.ndarray:
    """Which runs have far to go in steps that hardly move the state, yet outlast its fastest time constant."""
    count, clock, step = len(system.states), fields["clock"], fields["step"]
    states, slopes = (np.column_stack([fields[f"{letter}{i}"] for i in range(count)]) for letter in "xf")
    sizes = np.maximum(np.abs(states), [system.scales[name] for name in system.states])
    moving = ~np.isin(system.states, system.bookkeeping)
    movement = step * np.abs(slopes / sizes)[:, moving].max(axis=1)
    is_slow = movement < max(tolerance ** (1 / _STIFF_ORDER) / _LEAST_GAIN, _JITTER * tolerance)
    has_far_to_go = fields["attempts"] * (end - clock) > _WORTH_CHANGING * clock

    stiff = np.zeros(len(clock), bool)
    suspects, at_once = np.flatnonzero(is_slow & has_far_to_go), max(1, _MOST_AT_ONCE // count)
    for rows in (suspects[start : start + at_once] for start in range(0, len(suspects), at_once)):
        known = {name: values[rows, None] for name, values in {**parameters, TIME: clock}.items()}
        stiff[rows] = step[rows] * _fastest_rates(system, known, states[rows], sizes[rows]) > 1
    return stiff


def _fastest_rates(
    system: System, known: Mapping[str, np.ndarray], states: np.ndarray, sizes: np.ndarray
) -> np.ndarray:
    """The rate of the fastest decay near each state."""
    count = states.shape[1]
    nudged = states[:, None] + _NUDGE * sizes[:, None] * np.eye(count + 1, count, -1)  # the first is not nudged
    columns = evaluate(list(system.slopes.values()), {**known, **dict(zip(system.states, np.moveaxis(nudged, 2, 0)))})
    slopes = np.stack([np.broadcast_to(column, nudged.shape[:2]) for column in columns], axis=2)
    jacobians = (slopes[:, 1:] - slopes[:, :1]) / (_NUDGE * sizes[:, None])
    rates = np.linalg.eigvals(np.nan_to_num(jacobians, posinf=0, neginf=0))
    return np.where(rates.real < 0, np.abs(rates), 0).max(axis=1)
