"""The parameters that a tuning may change, and the values at which it first tries them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from brianhco.errors import InputError, suggest
from brianhco.model.cell import Cell
from brianhco.model.circuit import Target, resolve
from brianhco.model.expressions.units import VOLT, Amounts, parse_ends
from brianhco.protocols.tables import show

Adjust = str | Sequence[str] | Mapping[str, Amounts | None]
_EVEN_RUNGS = 17  # across a range that the user gives
_RUNGS = np.array([0.01, 0.03, 0.06, 0.12, 0.25, 0.5, 1, 2, 3])  # steps to either side of the start, against its size
_VOLTAGE_SIZE = 0.01  # volts: a half-activation voltage near zero still acts on this scale


@dataclass(frozen=True)
class Adjustable:
    """Values are bare numbers, in the unit of the model file."""

    name: str
    target: Target
    start: float
    ladder: list[float]

    @property
    def span(self) -> str:
        return f"{self.name} from {show(self.ladder[0])} to {show(self.ladder[-1], self.target.unit.name)}"


def adjustables(cell: Cell, adjust: Adjust) -> list[Adjustable]:
    """From names, each with an optional "=LOW:HIGH", in a list or with commas between; or from a mapping to ranges."""
    entries = adjust.split(",") if isinstance(adjust, str) else adjust
    if isinstance(entries, Mapping):
        pairs = list(entries.items())
    elif isinstance(entries, Sequence) and all(isinstance(entry, str) for entry in entries):
        pairs = [(name.strip(), span if equals else None) for name, equals, span in (e.partition("=") for e in entries)]
    else:
        raise InputError('adjust takes the names of parameters, such as ["theta_K2", "theta_h"].')
    if not 1 <= len(pairs) <= 2 or len(dict(pairs)) < len(pairs):
        raise InputError("Name one parameter to adjust, or two different ones: --adjust NAME,NAME.")
    return [_adjustable(cell, name, span) for name, span in pairs]


def _adjustable(cell: Cell, name: str, span: Amounts | None) -> Adjustable:
    if name not in cell.parameters:
        raise InputError(f'{cell.name} has no parameter "{name}"{suggest(str(name), cell.parameters)}')
    target, start = resolve(cell, name), cell.parameters[name].bare
    ladder = _around(cell, name, start)
    if span is not None:
        low, high = sorted(end.bare for end in parse_ends(span, name, target.unit))
        if low == high:
            raise InputError(f"The range of {name} is empty; give two different ends.")
        ladder = [
            low,
            high,
            *(x for x in [*ladder, *_rounded(np.linspace(low, high, _EVEN_RUNGS), 14)] if low < x < high),
        ]
        start = start if low <= start <= high else (low + high) / 2
    return Adjustable(name, target, start, sorted({*ladder, start}))


def _around(cell: Cell, name: str, start: float) -> list[float]:
    """Voltages and currents may change sign. Any other positive value, such as a conductance, stays positive."""
    unit = cell.parameters[name].unit
    rungs = np.concatenate([-_RUNGS, _RUNGS])
    if unit.dimension == VOLT.dimension:
        return _rounded(start + max(abs(start), _VOLTAGE_SIZE / unit.factor) * rungs)
    if start == 0:  # nothing tells its size
        steps = 10.0 ** np.arange(-4, 2.1, 0.5)
        is_conductance = unit.dimension == cell.conductance_unit.dimension != cell.current_unit.dimension
        return _rounded(steps if is_conductance else np.concatenate([-steps, steps]))
    if start < 0 or (unit.dimension == cell.current_unit.dimension and any(unit.dimension)):
        return _rounded(start + abs(start) * np.append(rungs, [-10, 10]))
    return _rounded(start * np.exp(rungs))


def _rounded(values: np.ndarray, digits: int = 6) -> list[float]:
    return [float(f"{value:.{digits}g}") for value in values]
