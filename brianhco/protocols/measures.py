"""Measures by the names that users give them, such as "LP.period" and "LP-PY.gap", and ranges of them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from brianhco.analysis.phases import wrapped
from brianhco.analysis.rhythm.findings import MEASURES, REGIMES, measure_unit
from brianhco.errors import InputError, suggest
from brianhco.io.names import cell_names
from brianhco.model.expressions.units import ONE, Unit, items_of, parse_unit, parse_value
from brianhco.model.naming import Directory
from brianhco.protocols.tables import show

OF_CELL = ("regime", "dynamics", *MEASURES, "period_cv", "onset_phase", "end_phase", "phase_lag", "settled", "doubtful")
OF_PAIR = ("delay", "delay_phase", "gap", "gap_phase")
OF_RUN = ("rhythmic", "lyapunov", "lyapunov_error", "status", "end_time")
LABELS, FLAGS = ("regime", "dynamics", "status"), ("settled", "doubtful", "rhythmic")
CIRCULAR = ("onset_phase", "end_phase", "phase_lag", "delay_phase")
_UNITS = {"delay": "s", "gap": "s", "end_time": "s", "lyapunov": "1/s", "lyapunov_error": "1/s"}
_TRUTHS = {"yes": 1, "true": 1, "no": 0, "false": 0}


@dataclass(frozen=True)
class Measure:
    name: str  # as the user wrote it
    kind: str
    cells: tuple[int, ...]  # counted from 0; none if it is of the whole run, and two if it is of a pair

    @property
    def unit(self) -> Unit:
        return parse_unit(_UNITS.get(self.kind) or measure_unit(self.kind))

    def of(self, data: xr.Dataset) -> np.ndarray:
        """Its value at each point of a Dataset that has the variables of a sweep."""
        if self.kind in OF_PAIR:
            return self._between(data)
        variable = _variable(data, self.kind)
        if "cell" not in variable.dims:
            return variable.values
        if self.cells:
            return variable.values[..., self.cells[0]]
        return (variable.all("cell") if self.kind == "settled" else variable.any("cell")).values

    def numbers(self, data: xr.Dataset) -> np.ndarray:
        """The same as floats: 1 or 0 for yes or no, and a regime's place in `REGIMES`."""
        values = self.of(data)
        if self.kind == "regime":
            return np.select([values == regime for regime in REGIMES], range(len(REGIMES)), np.nan)
        return values.astype(float)

    def _between(self, data: xr.Dataset) -> np.ndarray:
        """From the start (a delay) or the end (a gap) of one cell's burst to the next start of the other's."""
        first, second = self.cells
        onsets, period = _variable(data, "onset_phase").values, data["period"].values[..., 0]
        phase = (onsets[..., second] - onsets[..., first]) % 1
        if self.kind.startswith("gap"):
            phase = phase - (data["end_phase"].values[..., first] - onsets[..., first]) % 1
        return phase if self.kind.endswith("phase") else phase * period


def _variable(data: xr.Dataset, name: str) -> xr.DataArray:
    if name not in data:
        raise InputError(f"This result has no {name}.")
    return data[name]


def measure_named(name: str, cells: Sequence[str], others: Sequence[str] = ()) -> Measure:
    """With no cell, a cell's measure is the first one's, but `settled` is of all and `doubtful` of any.

    `others` are further names to suggest in place of an unknown one.
    """
    prefix, _, kind = str(name).strip().rpartition(".")
    if kind not in (*OF_CELL, *OF_PAIR, *OF_RUN):
        known = [f"{prefix}.{each}" if prefix else each for each in (*OF_CELL, *OF_PAIR, *OF_RUN)]
        raise InputError(f'There is no measure "{str(name)[:80]}"{suggest(str(name), [*known, *others])}')
    directory = Directory("circuit" if len(cells) > 1 else "model", cells, ())
    named = tuple(directory.number(cell) - 1 for cell in prefix.split("-")) if prefix else ()
    if kind in OF_PAIR and not len(named) == len(set(named)) == 2:
        example = f", such as {cells[0]}-{cells[1]}.{kind}" if len(cells) > 1 else " of a circuit"
        raise InputError(f"{kind} is measured from one cell to another{example}.")
    if (kind in OF_RUN and named) or (kind in OF_CELL and len(named) > 1):
        raise InputError(f'{kind} belongs to {"the whole run" if kind in OF_RUN else "one cell"}, so "{name}" is none.')
    return Measure(str(name).strip(), kind, named or ((0,) if kind in OF_CELL and kind not in FLAGS else ()))


def table_measures(data: xr.Dataset) -> list[Measure]:
    """The measures that a table of points lists, in the order of its columns."""
    cells, is_circuit = cells_of(data), "cell" in data.dims
    kinds = [kind for kind in OF_CELL if kind in data and (is_circuit or kind not in CIRCULAR)]
    names = [f"{cell}.{kind}" for cell in cells for kind in kinds] if is_circuit else kinds
    first = ["rhythmic"] if is_circuit and "rhythmic" in data else []
    last = [kind for kind in OF_RUN if kind in data and kind != "rhythmic"]
    return [measure_named(name, cells) for name in (*first, *names, *last)]


def cells_of(data: xr.Dataset) -> list[str]:
    return cell_names(data, data.sizes.get("cell", 1))


@dataclass(frozen=True)
class Range:
    """Its ends belong to it. On a circle it runs up from `low`, through 1 if `high` is the smaller."""

    low: float
    high: float
    is_circular: bool = False

    @property
    def width(self) -> float:
        return self.high - self.low + (self.low > self.high)

    @property
    def middle(self) -> float:
        """Or the one end, if the other is open."""
        if math.isinf(self.width):
            return self.low if math.isfinite(self.low) else self.high
        return self.low + self.width / 2

    def holds(self, values: np.ndarray) -> np.ndarray:
        above, below = values >= self.low, values <= self.high
        return above | below if self.low > self.high else above & below

    def offset(self, values: np.ndarray) -> np.ndarray:
        """From the middle."""
        return wrapped(values - self.middle) if self.is_circular else values - self.middle

    def miss(self, values: np.ndarray) -> np.ndarray:
        """How far each value lies above the range or, if negative, below it."""
        half = self.width / 2 if math.isfinite(self.width) else 0.0
        offset = self.offset(values)
        return np.where(self.holds(values), 0.0, offset - np.sign(offset) * half)

    def text(self, unit: str) -> str:
        if math.isinf(self.width):
            return f"{show(self.middle, unit)} or {'more' if math.isfinite(self.low) else 'less'}"
        return show(self.low, unit) if self.low == self.high else f"{show(self.low)} to {show(self.high, unit)}"


def parse_range(given: object, name: str, unit: Unit, is_circular: bool = False) -> Range:
    """From "LOW:HIGH" or a pair, in which one end may be left out or `None`; or from a single value."""
    ends: list[object] = [*given.split(":")] if isinstance(given, str) else [*items_of(given)]
    ends = [None if _is_open(end) else end for end in ends]
    if len(ends) not in (1, 2) or all(end is None for end in ends):
        raise InputError(f'The range of {name} must be LOW:HIGH or a single value, not "{str(given)[:60]}".')
    low, high = (
        side * math.inf if end is None else parse_value(_as_number(end, unit), f"The range of {name}", unit).bare
        for end, side in ((ends[0], -1), (ends[-1], 1))
    )
    if is_circular:
        low, high = (float(side) if math.isinf(end) else end for end, side in ((low, 0), (high, 1)))
        if not (-1 <= low <= 1 and -1 <= high <= 2):
            raise InputError(f"{name} is a share of the cycle, from 0 to 1, and cannot be {low:g} to {high:g}.")
        low, high = (0, 1) if high - low >= 1 else (low % 1, high if 0 <= high <= 1 else high % 1)
    elif low > high:
        raise InputError(f"The range of {name} is empty, for {low:g} lies above {high:g}.")
    return Range(low, high, is_circular)


def _is_open(end: object) -> bool:
    return not end.strip() if isinstance(end, str) else isinstance(end, float) and math.isinf(end)


def _as_number(end: object, unit: Unit) -> object:
    """Yes and no are 1 and 0."""
    return _TRUTHS.get(str(end).strip().lower(), end) if unit == ONE else end


def range_of(measure: Measure, given: object) -> Range:
    return parse_range(given, measure.name, measure.unit, measure.kind in CIRCULAR)
