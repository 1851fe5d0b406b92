"""A system's right-hand side and its exact derivatives, as functions of the state and a few free parameters."""

import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from brianhco.errors import InputError
from brianhco.model.expressions.derivatives import differentiable, directional_derivative, jacobian
from brianhco.model.expressions.expression import FUNCTIONS, OPERATORS, ZERO, Expr, evaluate, symbol, symbols, walk
from brianhco.model.model_file import TIME
from brianhco.model.system import System

TINY = 1e-300  # stands in for zero under a division or a logarithm
# On single numbers Python's operators are several times quicker than NumPy's functions.
_CALLS: dict[str, Callable[..., Any]] = {
    **OPERATORS, **FUNCTIONS, "+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv,
    "neg": operator.neg,
}  # fmt: skip


@dataclass(frozen=True)
class Span:
    """A free parameter, which may stand for several of the system's, and the range in which it is followed."""

    names: tuple[str, ...]
    low: float
    high: float
    mark: float | None = None  # branches get a point exactly at this value


class Field:
    """A place is a vector of the states followed by the free parameters."""

    def __init__(self, system: System, spans: Sequence[Span]) -> None:
        self.system, self.spans = system, tuple(spans)
        self.states = system.states
        self.size = len(self.states)
        self.voltage = self.states.index(system.voltages[0])
        self.scales = np.array([system.scales[name] for name in self.states])
        self.low, self.high = np.array([span.low for span in spans]), np.array([span.high for span in spans])
        self.widths = self.high - self.low
        self._inputs = [*((name,) for name in self.states), *(span.names for span in spans)]
        self._slopes = _continuous_slopes(system, [name for names in self._inputs for name in names])

        columns = [list(column) for column in zip(*jacobian(self._slopes, self.states))]
        for span in spans:
            columns.append(directional_derivative(self._slopes, dict.fromkeys(span.names, ZERO + 1)))
        entries = {(row, at): each for at, column in enumerate(columns) for row, each in enumerate(column)}
        entries = {position: each for position, each in entries.items() if each is not ZERO}
        self._positions = [row * len(columns) + at for row, at in entries]
        self._tape = _Tape([*self._slopes, *entries.values()], self._inputs, system)

    def __call__(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The slopes, and their derivatives by the states and free parameters, at a place or at rows of places."""
        count, width = places.shape[:-1], places.shape[-1]
        table = np.zeros((self.size * (1 + width), *count))
        rows = [*range(self.size), *(self.size + position for position in self._positions)]
        for row, value in zip(rows, self._tape(np.ascontiguousarray(places.T))):
            table[row] = value
        return table[: self.size].T, table[self.size :].T.reshape(*count, self.size, width)

    def widen(self, places: np.ndarray) -> None:
        """Raise the scale of each state that has both signs among some places to its typical size there.

        A state that starts at zero has a tiny scale, and would take hundreds of steps to pass through zero.
        """
        if len(states := places[:, : self.size]):
            signed = (states.min(axis=0) < -self.scales) & (states.max(axis=0) > self.scales)
            self.scales = np.maximum(self.scales, signed * np.median(np.abs(states), axis=0))

    def sizes(self, places: np.ndarray) -> np.ndarray:
        """What counts as a change of one in each coordinate: relative for a large state, the range for a parameter."""
        states = np.hypot(self.scales, places[..., : self.size])
        return np.concatenate([states, np.broadcast_to(self.widths, places[..., self.size :].shape)], axis=-1)

    def chart(self, places: np.ndarray) -> np.ndarray:
        """Coordinates in which distance is measured by `sizes`."""
        states = np.arcsinh(places[..., : self.size] / self.scales)
        return np.concatenate([states, (places[..., self.size :] - self.low) / self.widths], axis=-1)

    def higher_derivative(self, place: np.ndarray, *directions: np.ndarray) -> np.ndarray:
        """The second or third derivative by the states, applied to as many vectors, which may be complex."""
        values = dict(self.system.parameters)
        values |= {name: value for names, value in zip(self._inputs, place) for name in names}
        for order, direction in enumerate(directions):
            values |= {f"<{order}>{name}": value for name, value in zip(self.states, direction)}
        return np.array(evaluate(self._forms[len(directions)], values), dtype=complex)

    @cached_property
    def _forms(self) -> list[list[Expr]]:
        forms = [self._slopes]
        for order in range(3):
            forms.append(directional_derivative(forms[-1], {name: symbol(f"<{order}>{name}") for name in self.states}))
        return forms


class _Tape:
    """Expressions as a flat list of calls, with all that depends on fixed parameters alone worked out once."""

    def __init__(self, roots: Sequence[Expr], inputs: Sequence[tuple[str, ...]], system: System) -> None:
        slots = {symbol(name): slot for slot, names in enumerate(inputs) for name in names}
        self._values: list[Any] = [None] * len(inputs)
        self._calls: list[tuple[int, Callable[..., Any], list[int]]] = []
        for node in walk(roots):
            if node in slots:
                continue
            slots[node], args, value = len(self._values), [slots[arg] for arg in node.args], None
            if not args:
                value = np.float64(system.parameters[node.value] if node.op == "symbol" else node.value)
            elif all(self._values[arg] is not None for arg in args):
                with np.errstate(all="ignore"):
                    value = _CALLS[node.op](*(self._values[arg] for arg in args))
            else:
                self._calls.append((slots[node], _CALLS[node.op], args))
            self._values.append(value)
        self._roots = [slots[root] for root in roots]

    def __call__(self, inputs: np.ndarray) -> list[Any]:
        values = [*inputs, *self._values[len(inputs) :]]
        with np.errstate(all="ignore"):
            for slot, function, args in self._calls:
                if len(args) == 2:
                    values[slot] = function(values[args[0]], values[args[1]])
                else:
                    values[slot] = function(*[values[arg] for arg in args])
        return [values[slot] for slot in self._roots]


def _continuous_slopes(system: System, names: Sequence[str]) -> list[Expr]:
    """The slopes in a form whose derivatives by these names are right, if they have one."""
    if system.events:
        raise InputError(
            "Continuation needs smooth equations, and this model has events (a reset or on_pre); sweep it instead."
        )
    if TIME in symbols(*system.slopes.values()):
        raise InputError("Continuation needs equations that do not depend on the time t, and these do.")
    slopes, jumps = differentiable(list(system.slopes.values()), names, {**system.parameters, **system.initial})
    if jumps:
        culprits = ", ".join(name.removeprefix("1.") for name in symbols(jumps[0].args[0]) if name in names)
        what = "a where, whose two sides do not meet," if jumps[0].op == "where" else jumps[0].op
        raise InputError(
            f"Continuation needs smooth equations, and these can jump: they apply {what} to an expression of "
            f"{culprits}. Write the switch as a steep sigmoid."
        )
    return slopes
