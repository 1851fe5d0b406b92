"""Sweeps that carry the state from each point to the next, which shows hysteresis."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from brianhco.engine.ensemble import STATUSES, BatchMeasure, Ensemble, Measures, Outcome
from brianhco.engine.run import Run, Runs
from brianhco.engine.running.collector import Collector
from brianhco.engine.running.job import ELEMENT, END_TIME, LAST_STATE, STATUS
from brianhco.errors import InputError
from brianhco.model.circuit import Circuit, system_of
from brianhco.protocols.datasets import Variables, labels
from brianhco.protocols.grid import Grid
from brianhco.protocols.session import Session

Layout = tuple[tuple[str, ...], tuple[int, ...], Variables]
DIRECTION = "direction"
_CARRIED = "_carried_state"
_VERIFIED_STEPS = 4  # along the axis; each costs a second ensemble
_DIRECTIONS = {"up": ("up",), "down": ("down",), "both": ("up", "down")}


def carried_layout(grid: Grid, carry: str | None) -> Layout:
    """The dimensions, shape and coordinates of what `run_carried` returns: "both" puts "direction" first."""
    if carry is not None and carry not in _DIRECTIONS:
        raise InputError(f'carry must be "up", "down" or "both", not "{carry}".')
    if carry is not None and not grid.axes:
        raise InputError("Carrying the state needs a parameter to vary.")
    if carry != "both":
        return grid.dims, grid.shape, grid.coords
    return (DIRECTION, *grid.dims), (2, *grid.shape), {DIRECTION: (DIRECTION, list(_DIRECTIONS[carry])), **grid.coords}


def carried_grid(circuit: Circuit, grid: Grid, carry: str | None) -> Layout:
    """`carried_layout`, after refusing initial values that the carried state would overwrite."""
    layout = carried_layout(grid, carry)
    if carry and grid.axes[0].target.names[0] in system_of(circuit).slopes:
        raise InputError(f"The state is carried along a parameter, and {grid.axes[0].name} is an initial value.")
    return layout


def run_carried(session: Session, ensemble: Ensemble, grid: Grid, carry: str | None, label: str) -> Outcome:
    """Run an ensemble over a grid along its first axis, each point starting where the one before it ended.

    With "both" the way down starts where the way up ended. After a failure the next point starts from the last good
    state. With no `carry` the points are independent. `Run.element` counts within one step along the axis.
    """
    _, shape, _ = carried_layout(grid, carry)
    if carry is None:
        return session.run(ensemble, label)
    states, across = ensemble.system.states, grid.size // grid.shape[0]
    rising = np.argsort(grid.axes[0].si, kind="stable")
    steps = [
        (leg, index) for leg, name in enumerate(_DIRECTIONS[carry]) for index in rising[:: 1 if name == "up" else -1]
    ]
    collector = Collector(replace(ensemble, size=int(np.prod(shape))))
    own, state = ensemble.measure, None
    measure = own.adding(_last_states) if isinstance(own, BatchMeasure) else partial(_with_state, own)
    with session.progress.task(label) as update:
        for number, (leg, index) in enumerate(steps):
            points = index * across + np.arange(across)
            part = ensemble.part(points)
            if state is None:
                starts = [part.values.get(name, part.system.initial[name]) for name in states]
                state = np.column_stack([np.broadcast_to(start, across) for start in starts])
            values = {**part.values, **dict(zip(states, state.T))}
            part = replace(part, values=values, measure=measure, seed=ensemble.seed + number)
            outcome = session.run(part, label, verify=number % max(1, len(steps) // _VERIFIED_STEPS) == 0, quiet=True)
            last = outcome.rows(_CARRIED, len(states)).copy()
            state = np.where(outcome.status[:, None] == 0, last, state)
            for failure in outcome.failures:
                last[failure.element] = list(failure.state.values())
            measures = {name: values for name, values in outcome.measures.items() if name != _CARRIED}
            ends = {
                ELEMENT: leg * grid.size + points,
                STATUS: outcome.status,
                END_TIME: outcome.end_time,
                LAST_STATE: last,
            }
            collector.add(measures | ends)
            update((number + 1) / len(steps))
    return collector.outcome()


def _last_states(runs: Runs) -> dict[str, np.ndarray]:
    return {_CARRIED: runs.states}


def _with_state(measure: Callable[[Run], Mapping[str, ArrayLike]], run: Run) -> Measures:
    return {**measure(run), _CARRIED: run.state}


def status_variables(outcome: Outcome, grid: Grid, carry: str | None = None) -> Variables:
    """Whether each point of a grid finished, and how far it got."""
    dims, shape, _ = carried_layout(grid, carry)
    return {
        "status": (dims, labels(outcome.status.reshape(shape), STATUSES)),
        "end_time": (dims, outcome.end_time.reshape(shape), {"units": "s"}),
    }
