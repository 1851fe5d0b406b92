"""The slow variable of a system: which it is, what shifts its nullcline, and where it would stand still."""

from dataclasses import replace

import numpy as np
from scipy.signal import find_peaks

from brianhco.continuation.field import Field
from brianhco.continuation.orbits import Orbits, orbits_of
from brianhco.continuation.search import newton
from brianhco.continuation.solutions import Branch, Point
from brianhco.errors import InputError
from brianhco.model.expressions.derivatives import jacobian
from brianhco.model.expressions.expression import evaluate, symbols
from brianhco.model.model_file import TIME
from brianhco.model.system import System

_TRIED = np.array([0.137, 0.619])  # scales from the initial value: two places at which nothing special should happen
_LEAST_FOLD = 1e-3  # of the manifold's length: two findings of one orbit differ by far less
_PROPORTIONAL = 1e-9  # well above rounding
_ITERATIONS, _CONVERGED = 30, 1e-10  # of Newton's method; a gate's slope is linear and takes two


def slowest_state(system: System) -> str:
    """The variable, other than a voltage, that relaxes most slowly at the initial state."""
    names = [name for name in system.states if name not in system.voltages]
    if not names:
        raise InputError("The model has no variable beside its voltage, so none is slow.")
    known = {**system.parameters, **system.initial, TIME: 0.0}
    rates = evaluate([jacobian([system.slopes[name]], [name])[0][0] for name in names], known)
    return names[int(np.argmin(np.nan_to_num(np.abs(rates), nan=np.inf)))]


def shifting_parameters(system: System, slow: str) -> list[str]:
    """The parameters that move the slow nullcline and leave the fast equations alone. A time constant does not."""
    elsewhere = set(symbols(*(slope for name, slope in system.slopes.items() if name != slow)))
    own = set(symbols(system.slopes[slow])) - elsewhere
    names = [name for name in system.parameters if name in own]
    if not names:
        return []
    tried = system.initial[slow] + system.scales[slow] * _TRIED
    known = {**system.parameters, **system.initial, TIME: 0.0, slow: tried}
    slope, *changes = (
        np.broadcast_to(each, 2)
        for each in evaluate([system.slopes[slow], *jacobian([system.slopes[slow]], names)[0]], known)
    )
    # A mere factor changes the slope in the same proportion everywhere.
    factors = [np.isclose(a * slope[1], b * slope[0], _PROPORTIONAL, 0.0) for a, b in changes]
    return [name for name, is_factor in zip(names, factors) if not is_factor]


def frozen(system: System, slow: str) -> System:
    """The fast subsystem, with the slow variable as a parameter."""
    slopes = {name: slope for name, slope in system.slopes.items() if name != slow}
    return replace(system, slopes=slopes, parameters={**system.parameters, slow: system.initial[slow]})


def attraction(branch: Branch, slow: int) -> np.ndarray:
    """Where the fast variables return to a branch of the whole system's solutions, while the slow one keeps its course.

    For equilibria that is exact. For orbits it holds as far as the variable is slow, so it is made to agree with the
    rule that one sheet attracts at a fold of the manifold and the other does not.
    """
    verdicts = np.array([_attracts(point, slow) for point in branch.points])
    if not isinstance(branch.points[0].problem, Orbits):
        return verdicts
    courses = [orbits_of(point).quadrature(point.u) for point in branch.points]
    means = np.array([weights @ places[:, slow] for places, weights in courses])
    swings = np.array([np.ptp(places[:, slow]) for places, _ in courses])
    folds = [at for sign in (1, -1) for at in find_peaks(sign * means, prominence=_LEAST_FOLD * np.ptp(means))[0]]
    dropped = np.zeros(len(verdicts), bool)
    for fold in sorted(folds, key=lambda at: swings[at]):
        if dropped[fold]:
            continue
        sides = [np.arange(fold - 1, -1, -1), np.arange(fold + 1, len(verdicts))]
        runs = [side[np.cumprod(verdicts[side] == verdicts[fold], dtype=bool)] for side in sides]
        # An orbit's place is known only to within its swing, so a change that near belongs on the fold.
        near = [
            run
            for run, side in zip(runs, sides)
            if len(run) < len(side) and np.all(np.abs(means[run] - means[fold]) < swings[fold])
        ]
        if near:
            verdicts[min(near, key=len)] = not verdicts[fold]
            verdicts[fold] = True  # as on every branch, the attracting part includes its end
        elif verdicts[fold]:  # the sheet on which the variable is less slow holds no orbits of the fast subsystem
            dropped[max(runs, key=lambda run: swings[run].mean())] = True
    return verdicts & ~dropped


def _attracts(point: Point, slow: int) -> bool:
    problem = point.problem
    fast = [index for index in range(problem.field.size) if index != slow]
    if isinstance(problem, Orbits):
        # One fast variable has no orbits of its own: these are relaxation cycles, and lie on no spiking manifold.
        return len(fast) > 1 and bool(np.all(np.abs(problem.held_multipliers(point.u, fast)) < 1))
    return bool(np.all(np.linalg.eigvals(problem.field(point.u)[1][np.ix_(fast, fast)]).real < 0))


def clamped_states(field: Field, voltages: np.ndarray) -> np.ndarray:
    """The steady state with the voltage held at each value, or NaN. The field has no free parameter."""
    starts = np.tile([field.system.initial[name] for name in field.states], (len(voltages), 1))
    starts[:, field.voltage] = voltages
    others = [index for index in range(field.size) if index != field.voltage]
    states, converged = newton(field, starts, others, others)
    return np.where(converged[:, None], states, np.nan)


def averaged_rest(field: Field, slow: int, point: Point, order: list[int]) -> float:
    """The value of the slow variable at which its slope averages to zero over a solution; NaN if there is none.

    `field` is the whole system's, and `order` picks its states from the coordinates of the solution's own.
    """
    places, weights = point.u[None], np.ones(1)
    if isinstance(point.problem, Orbits):
        places, weights = point.problem.quadrature(point.u)
    places = places[:, order]
    value = weights @ places[:, slow]
    for _ in range(_ITERATIONS):
        places[:, slow] = value
        slopes, derivatives = field(places)
        with np.errstate(all="ignore"):
            step = -(weights @ slopes[:, slow]) / (weights @ derivatives[:, slow, slow])
        value += step
        if abs(step) < _CONVERGED * np.hypot(field.scales[slow], value) < np.inf:
            return float(value)
    return np.nan
