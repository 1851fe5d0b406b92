"""The parameters that a tuning may change, and the values at which it first tries them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from brianhco.errors import InputError
from brianhco.model.circuit import Circuit, Target, resolve, system_of
from brianhco.model.expressions.units import VOLT, Amounts, Value, parse_ends
from brianhco.protocols.grid import check_apart, check_values, is_strength
from brianhco.protocols.tables import show

Adjust = str | Sequence[str] | Mapping[str, Amounts | None]
_EVEN_RUNGS = 17  # across a range that the user gives
_RUNGS = np.array([0.01, 0.03, 0.06, 0.12, 0.25, 0.5, 1, 2, 3])  # steps to either side of the start, against its size
_WIDE = 100  # a range of positive values whose ends are in this ratio or more is searched by logarithms
_DIGITS = 6  # that are kept of a value's place in its range
_VOLTAGE_SIZE = 0.01  # volts: a half-activation voltage near zero still acts on this scale


@dataclass(frozen=True)
class Adjustable:
    """Values are bare numbers, in the unit of the model file."""

    name: str
    target: Target
    start: float
    ladder: list[float]
    marks: list[float]  # the values at evenly spaced places from 0 to 1, for a search that draws its points

    def at(self, places: np.ndarray) -> np.ndarray:
        """The values at places from 0 to 1, rounded so that they are short to write."""
        low, high = self.marks[0], self.marks[-1]
        digits = min(_DIGITS + math.ceil(math.log10(max(abs(low), abs(high)) / (high - low))), 17)
        values = np.interp(places, np.linspace(0, 1, len(self.marks)), self.marks)
        return np.clip(_rounded(values, max(digits, _DIGITS)), low, high)

    def place(self, value: float) -> float:
        return float(np.interp(value, self.marks, np.linspace(0, 1, len(self.marks))))

    @property
    def span(self) -> str:
        return f"{self.name} from {show(self.ladder[0])} to {show(self.ladder[-1], self.target.unit.name)}"


def adjustables(circuit: Circuit, adjust: Adjust) -> list[Adjustable]:
    """From names, each with an optional "=LOW:HIGH", in a list or with commas between; or from a mapping to ranges."""
    entries = adjust.split(",") if isinstance(adjust, str) else adjust
    if isinstance(entries, Mapping):
        pairs = list(entries.items())
    elif isinstance(entries, Sequence) and all(isinstance(entry, str) for entry in entries):
        pairs = [(name.strip(), span if equals else None) for name, equals, span in (e.partition("=") for e in entries)]
    else:
        raise InputError('adjust takes the names of parameters, such as ["theta_K2", "theta_h"].')
    if not pairs or len(dict(pairs)) < len(pairs):
        raise InputError("Name one parameter to adjust, or two different ones, or more: --adjust NAME,NAME.")
    found = [_adjustable(circuit, str(name), span) for name, span in pairs]
    check_apart({axis.name: axis.target for axis in found})
    return found


def _adjustable(circuit: Circuit, name: str, span: Amounts | None) -> Adjustable:
    target, own = resolve(circuit, name), system_of(circuit).parameters
    if target.names[0] not in own:
        raise InputError(f'{circuit.name} has no parameter "{name}"; that is a state variable.')
    start = Value(own[target.names[0]], target.unit).bare
    ladder = marks = sorted({*_around(circuit, target, start), start})
    if span is not None:
        low, high = sorted(end.bare for end in parse_ends(span, name, target.unit))
        if low == high:
            raise InputError(f"The range of {name} is empty; give two different ends.")
        check_values(circuit, name, target, low * target.unit.factor)
        inner = [x for x in [*ladder, *_rounded(np.linspace(low, high, _EVEN_RUNGS), 14)] if low < x < high]
        start = start if low <= start <= high else (low + high) / 2
        ladder = sorted({low, high, start, *inner})
        marks = np.geomspace(low, high, _EVEN_RUNGS).tolist() if 0 < _WIDE * low <= high else [low, high]
    return Adjustable(name, target, start, ladder, marks)


def _around(circuit: Circuit, target: Target, start: float) -> list[float]:
    """Voltages and currents may change sign. Any other positive value, such as a conductance, stays positive."""
    owner = target.names[0].partition(".")[0]
    cell, unit = circuit.cells[int(owner) - 1 if owner.isdigit() else 0], target.unit
    rungs = np.concatenate([-_RUNGS, _RUNGS])
    if unit.dimension == VOLT.dimension:
        return _rounded(start + max(abs(start), _VOLTAGE_SIZE / unit.factor) * rungs)
    if start == 0:  # nothing tells its size
        steps = 10.0 ** np.arange(-4, 2.1, 0.5)
        is_conductance = unit.dimension == cell.conductance_unit.dimension != cell.current_unit.dimension
        return _rounded(steps if is_conductance or is_strength(target) else np.concatenate([-steps, steps]))
    if start < 0 or (unit.dimension == cell.current_unit.dimension and any(unit.dimension)):
        return _rounded(start + abs(start) * np.append(rungs, [-10, 10]))
    return _rounded(start * np.exp(rungs))


def _rounded(values: np.ndarray, digits: int = 6) -> list[float]:
    return [float(f"{value:.{digits}g}") for value in values]
