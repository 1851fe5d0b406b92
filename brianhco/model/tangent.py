"""The variational equations of a system, kept orthonormal as they are integrated.

With the Jacobian A, the tangent vectors Q follow Q' = AQ - QT. For any upper triangular T they span what the plain
variational equations would, and the diagonal of T is the rate at which those would have grown. T is chosen to keep Q
orthonormal (Goldhirsch, Sulem & Orszag 1987), plus a term that undoes the solver's drift away from that. Lengths are
measured with each variable divided by its scale, which changes no exponent and keeps every entry of Q of order one.

T depends on every variable, which fills the Jacobian that a stiff method must factorise. For a large stiff system its
entries are therefore states that follow those values closely. The span is right all the same, and the Jacobian sparse.

At an event a nearby run jumps a little sooner or later. The vectors are corrected for that (the saltation matrix),
and made orthonormal again by Gram and Schmidt.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from brianhco.errors import InputError
from brianhco.model.events import SET_OFF, Event
from brianhco.model.expressions.derivatives import differentiable, directional_derivative
from brianhco.model.expressions.expression import (
    ONE,
    ZERO,
    Expr,
    call,
    margin_of,
    substitute,
    symbol,
    total,
    walk,
    where,
)
from brianhco.model.model_file import TIME
from brianhco.model.system import IGNORED, System

MOST_TANGENT_STATES = 400  # beyond this, compiling takes many minutes
_RESTORING = "<restoring rate>"
_MOST_DENSE = 24  # tangent states whose full Jacobian is still quick to compile and to factorise
_FOLLOWING = 1e7  # per second: far faster than a vector grows or shrinks, so that it stays orthonormal


def growth_names(count: int) -> list[str]:
    """The states that hold the logarithm of each tangent vector's growth."""
    return [f"<growth {index + 1}>" for index in range(count)]


def with_tangents(
    system: System, count: int, restoring_rate: float, tried: Sequence[Mapping[str, float]] = (), stiff: bool = False
) -> System:
    """The system with `count` tangent vectors. They return to orthonormality at `restoring_rate`, per second.

    The equations must be continuous at the system's own values, and with each of `tried` in their place. `stiff`
    says that the stiff method will run them.
    """
    _check(system, count)
    for values in tried:
        _continuous_slopes(system, values)
    continuous = _continuous_slopes(system, {})
    states, span = system.states, range(count)
    sizes = [symbol(f"<scale {name}>") for name in states]
    names = [[f"<tangent {index + 1} {name}>" for name in states] for index in span]
    vectors = [[symbol(name) for name in row] for row in names]
    images = []
    for vector in vectors:
        direction = {name: entry * size for name, entry, size in zip(states, vector, sizes)}
        changes = directional_derivative(continuous, direction)
        images.append([change / size for change, size in zip(changes, sizes)])

    rates = _upper([[_dot(vectors[i], images[j]) + _dot(vectors[j], images[i]) for j in span] for i in span])
    defect = [[_dot(vectors[min(i, j)], vectors[max(i, j)]) - float(i == j) for j in span] for i in span]
    spread = [[_dot(defect[i], rates[j]) for j in span] for i in span]
    cure = _upper([[symbol(_RESTORING) * defect[i][j] - spread[i][j] - spread[j][i] for j in span] for i in span])
    columns = [[rate + term for rate, term in zip(*pair)] for pair in zip(rates, cure)]

    extended = system
    if stiff and count * len(states) > _MOST_DENSE:
        extended, columns = _followed(system, columns)

    # No symmetry of the model may hold the first vector away from the direction that grows fastest.
    free = ~np.isin(states, system.bookkeeping)
    start = np.zeros((len(states), free.sum()))
    start[free] = np.linalg.qr(np.random.RandomState(0).standard_normal((free.sum(), free.sum())))[0]
    slopes, initial = {}, {}
    for index, column in enumerate(columns):
        for row, name in enumerate(names[index]):
            slopes[name] = images[index][row] - _dot([vector[row] for vector in vectors], column)
            initial[name] = float(start[row, index])
    for name, column in zip(growth_names(count), columns):
        slopes[name], initial[name] = column[-1], 0.0
    constants = {size.value: system.scales[name] for name, size in zip(states, sizes)} | {_RESTORING: restoring_rate}
    if system.events:
        slopes |= dict.fromkeys(_lateness_names(count), ZERO)
        initial |= dict.fromkeys(_lateness_names(count), 0.0)
    extended = extended.with_states(slopes, initial, dict.fromkeys(slopes, 1.0))
    events = tuple(_with_tangent_jumps(event, system, vectors, sizes) for event in system.events)
    return replace(extended, parameters={**system.parameters, **constants}, events=events)


def _followed(system: System, columns: list[list[Expr]]) -> tuple[System, list[list[Expr]]]:
    """The system with a state that follows each entry of the columns, and the columns of those states."""
    names = [[f"<rate {i + 1} {j + 1}>" for i in range(j + 1)] for j in range(len(columns))]
    pairs = (pair for both in zip(names, columns) for pair in zip(*both))
    slopes = {name: _FOLLOWING * (entry - symbol(name)) for name, entry in pairs}
    extended = system.with_states(slopes, dict.fromkeys(slopes, 0.0), dict.fromkeys(slopes, IGNORED))
    return extended, [[symbol(name) for name in column] for column in names]


def _lateness_names(count: int) -> list[str]:
    """The states that hold how much later the last event came in the run along each vector."""
    return [f"<lateness {index + 1}>" for index in range(count)]


def _with_tangent_jumps(event: Event, system: System, vectors: list[list[Expr]], sizes: Sequence[Expr]) -> Event:
    jumps, states, margin = dict(event.jumps), system.states, margin_of(event.condition)
    after = [jumps.get(name, symbol(name)) for name in states]
    slopes_after = substitute(list(system.slopes.values()), jumps)
    (speed,) = directional_derivative([margin], {**system.slopes, TIME: ONE})
    done: list[list[Expr]] = []
    for vector, lateness, growth in zip(vectors, _lateness_names(len(vectors)), growth_names(len(vectors))):
        offset = {name: entry * size for name, entry, size in zip(states, vector, sizes)}
        # An event that another set off is as late as that one.
        late = where(symbol(SET_OFF) > 0.5, symbol(lateness), -directional_derivative([margin], offset)[0] / speed)
        at_event = {name: offset[name] + slope * late for name, slope in system.slopes.items()} | {TIME: late}
        changes = directional_derivative(after, at_event)
        image = [(change - slope * late) / size for change, slope, size in zip(changes, slopes_after, sizes)]
        image.append(late)  # it is combined as the vector is, but is no part of its length
        for earlier in done:
            overlap = _dot(image[:-1], earlier)
            image = [entry - overlap * other for entry, other in zip(image, earlier)]
        length = call("sqrt", _dot(image[:-1], image))
        done.append([entry / length for entry in image])
        jumps |= dict(zip([*(entry.value for entry in vector), lateness], done[-1]))
        jumps[growth] = symbol(growth) + call("log", length)
    return replace(event, jumps=tuple(jumps.items()))


def _check(system: System, count: int) -> None:
    size = len(system.states) - len(system.bookkeeping)
    if system.noise:
        raise InputError("Lyapunov exponents are for runs without noise.")
    if count > size:
        raise InputError(f"The model has {size} variables and so only {size} Lyapunov exponents, not {count}.")
    if count > 1 and count * size > MOST_TANGENT_STATES:
        raise InputError(
            f"{count} exponents of {size} variables need {count * size} more equations, and the limit is "
            f"{MOST_TANGENT_STATES}; ask for at most {max(1, MOST_TANGENT_STATES // size)}."
        )


def _continuous_slopes(system: System, values: Mapping[str, float]) -> list[Expr]:
    """The slopes in a form whose derivatives are right, if they have one."""
    known = {**system.parameters, **system.initial, **values}
    slopes, jumps = differentiable(list(system.slopes.values()), system.states, known)
    if jumps:
        name = next(name for name, slope in zip(system.states, slopes) if jumps[0] in walk([slope]))
        apart = ", and its two sides do not meet" * (jumps[0].op == "where")
        raise InputError(
            f"Lyapunov exponents need continuous equations, but the one for {name} is discontinuous: it applies "
            f'"{jumps[0].op}" to the state{apart}. The variational equations would miss what that jump does to nearby '
            "runs. Replace it with a steep sigmoid, or a kink with clip or abs."
        )
    return slopes


def _dot(first: Sequence[Expr], second: Sequence[Expr]) -> Expr:
    return total(a * b for a, b in zip(first, second))


def _upper(symmetric: list[list[Expr]]) -> list[list[Expr]]:
    """The columns, down to the diagonal, of the upper triangular U for which U + U^T is this matrix."""
    return [[*(symmetric[i][j] for i in range(j)), 0.5 * symmetric[j][j]] for j in range(len(symmetric))]
