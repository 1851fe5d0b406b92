"""A grid of parameter values."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from brianhco.errors import InputError
from brianhco.model.cell import Cell
from brianhco.model.circuit import Circuit, Target, as_circuit, resolve
from brianhco.model.expressions.units import Amounts, Unit, parse_value, parse_values
from brianhco.model.rules import DELAY
from brianhco.model.synapse import STRENGTH, check_delay, check_strength
from brianhco.protocols.datasets import Variables
from brianhco.resources import require_memory

Vary = Mapping[str, Amounts]  # names, each with its values or the text "LOW:HIGH:COUNT"
_MOST_TIDIED = 100_000  # values of an axis; rounding more of them one by one would be slow
_NUMBERS_PER_POINT = 24  # that the leanest protocol holds beside the axes' values


@dataclass(frozen=True)
class Axis:
    name: str  # as the user wrote it
    target: Target
    si: np.ndarray

    @cached_property
    def bare(self) -> np.ndarray:
        """The values in the unit of the model file, free of the rounding that converting them leaves."""
        exact = self.si / self.target.unit.factor
        if len(exact) > _MOST_TIDIED:
            return exact
        return np.array([float(f"{value:.15g}") for value in exact.tolist()])


@dataclass(frozen=True)
class Grid:
    """Every combination of the axes' values, the last axis changing fastest. With no axes it is a single point."""

    axes: tuple[Axis, ...]

    @property
    def dims(self) -> tuple[str, ...]:
        return tuple(axis.name for axis in self.axes)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(axis.si) for axis in self.axes)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def coords(self) -> Variables:
        return {axis.name: (axis.name, axis.bare, {"units": axis.target.unit.name}) for axis in self.axes}

    def values(self) -> dict[str, np.ndarray]:
        """Each point's values by qualified name, as an ensemble takes them."""
        columns = [column.ravel() for column in np.meshgrid(*(axis.si for axis in self.axes), indexing="ij")]
        return {name: column for axis, column in zip(self.axes, columns) for name in axis.target.names}

    def fold(self, values: np.ndarray) -> np.ndarray:
        """An array with a row for each point, in the grid's shape."""
        return values.reshape((*self.shape, *values.shape[1:]))


def make_grid(model: Cell | Circuit, vary: Vary | None, reserved: tuple[str, ...] = ()) -> Grid:
    """Every combination of the values in `vary`: for each name a list, an array or the text "LOW:HIGH:COUNT".

    The grid has a `size` and `values()` for an `Ensemble`, and `dims`, `coords` and `fold(measure)` for a Dataset.
    A name that is `reserved` by the result for something else gets the prefix "parameter_" on its axis.
    """
    if vary is not None and not isinstance(vary, Mapping):
        raise InputError('vary maps names to values, such as {"V_shift": "-0.025:-0.02:11"}.')
    axes: list[Axis] = []
    for name, given in (vary or {}).items():
        target = resolve(model, name)
        si = axis_values(name, given, target.unit)
        check_values(model, name, target, si.min())
        axes.append(Axis(f"parameter_{name}" if name in reserved else name, target, si))
    check_apart({name: axis.target for name, axis in zip(vary or (), axes)})
    grid = Grid(tuple(axes))
    require_memory(8.0 * grid.size * (len(axes) + _NUMBERS_PER_POINT), f"A grid of {grid.size:,} points")
    return grid


def axis_values(name: str, given: Amounts, unit: Unit) -> np.ndarray:
    """In SI units."""
    return _span(name, given, unit) if isinstance(given, str) and ":" in given else parse_values(given, name, unit)


def check_apart(targets: Mapping[str, Target]) -> None:
    """Refuse two names that reach the same value."""
    owners: dict[str, str] = {}
    for name, target in targets.items():
        for qualified in target.names:
            if owners.setdefault(qualified, name) != name:
                raise InputError(f"{owners[qualified]} and {name} vary the same parameter.")


def is_strength(target: Target) -> bool:
    return all("-" in qualified and qualified.endswith(f".{STRENGTH}") for qualified in target.names)


def check_values(model: Cell | Circuit, name: str, target: Target, least: float) -> None:
    """Refuse values, of which this is the least in SI units, that the model could not be given one at a time."""
    if is_strength(target):
        check_strength(least / target.unit.factor)
    if any(synapse.file.queues for synapse in as_circuit(model).synapses) and name.rpartition(".")[2] == DELAY:
        check_delay(least)


def _span(name: str, text: str, unit: Unit) -> np.ndarray:
    *ends, count = text.split(":")
    if len(ends) != 2 or not (count.strip().isascii() and count.strip().isdigit()) or len(count) > 18:
        raise InputError(f'The range of {name} must be LOW:HIGH:COUNT with a whole count, not "{text}".')
    low, high = (parse_value(end, f"An end of the range of {name}", unit).si for end in ends)
    if int(count) < 1 or (low == high and int(count) > 1):
        raise InputError(f'The range "{text}" of {name} is empty; give two different ends and a count of 1 or more.')
    require_memory(8.0 * int(count) * (1 + _NUMBERS_PER_POINT), f"A grid of {int(count):,} points")
    return np.linspace(low, high, int(count))
