"""Values as a result prints them: in its table, and as JSON."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

Rows = list[tuple[str, str]]
Summary = dict[str, object]
_EXACT_INTEGERS = 1e15  # a larger float is whole only by rounding
MOST_ROWS = 40  # of one kind in a table, so that it fits a screen
_MOST_SHOWN = 16  # entries of a list in a table
UNDETERMINED = "undetermined"  # stands in a Dataset for a label that the run was too short to give


def plain(value: object) -> Any:
    """A value as JSON can hold it: lists for arrays, and `None` for NaN and for an undetermined label."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float):
        if not math.isfinite(value):
            return None
        return int(value) if value.is_integer() and abs(value) < _EXACT_INTEGERS else value
    return None if value == UNDETERMINED else value


def show(value: object, unit: str = "1", digits: int = 6) -> str:
    """A number or a list of them for a table, with its unit; a dash where it does not apply."""
    match plain(value):
        case None | []:
            return "-"
        case [*items]:
            text = ", ".join(show(item, digits=digits) for item in items[:_MOST_SHOWN])
            text += ", ..." if len(items) > _MOST_SHOWN else ""
        case bool(flag):
            text = "yes" if flag else "no"
        case float(number):
            text = f"{number:.{digits}g}"
        case other:
            text = str(other)
    return text if unit == "1" else f"{text} {unit}"


def measure_rows(data: xr.Dataset, names: Sequence[str]) -> Rows:
    """Table rows for variables of a Dataset."""
    return [(name.replace("_", " "), show(data[name].values, data[name].attrs.get("units", "1"))) for name in names]


def tally(names: xr.DataArray) -> dict[str, int]:
    """How many points have each label."""
    return dict(sorted(Counter(names.values.ravel().tolist()).items()))


def values_of(data: xr.Dataset, names: Iterable[str]) -> Summary:
    """Variables of a Dataset as the keys of a summary."""
    return {name: data[name].values for name in names}


def count_rows(counts: Mapping[str, int]) -> Rows:
    return [(name, f"{count:,}") for name, count in counts.items()]


def span_text(variable: xr.DataArray) -> str:
    """The range of a variable that has at least one finite value."""
    return f"{show(np.nanmin(variable.values))} to {show(np.nanmax(variable.values), variable.attrs['units'])}"


def point_counts(data: xr.Dataset) -> dict[str, int]:
    """How many points a grid has, and how many of them failed."""
    status = data["status"].values
    return {"points": status.size, "failed": int(np.count_nonzero(status != "ok"))}
