"""Values as a result prints them: in its table, and as JSON."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

Rows = list[tuple[str, str]]


UNDETERMINED = "undetermined"  # stands in a Dataset for a label that the run was too short to give


def plain(value: Any) -> Any:
    """A value as JSON can hold it: lists for arrays, and `None` for NaN and for an undetermined label."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float):
        return None if not math.isfinite(value) else int(value) if value.is_integer() and abs(value) < 1e15 else value
    return None if value == UNDETERMINED else value


def show(value: Any, unit: str = "1", digits: int = 6) -> str:
    """A number or a list of them for a table, with its unit; a dash where it does not apply."""
    value = plain(value)
    if value is None or value == []:
        return "-"
    if isinstance(value, list):
        text = ", ".join(show(item, digits=digits) for item in value[:16]) + ", ..." * (len(value) > 16)
    else:
        text = (
            f"{value:.{digits}g}"
            if isinstance(value, float)
            else {True: "yes", False: "no"}[value]
            if isinstance(value, bool)
            else str(value)
        )
    return text if unit == "1" else f"{text} {unit}"


def measure_rows(data: xr.Dataset, names: Sequence[str]) -> Rows:
    """Table rows for variables of a Dataset."""
    return [(name.replace("_", " "), show(data[name].values, data[name].attrs.get("units", "1"))) for name in names]


def tally(names: xr.DataArray) -> dict[str, int]:
    """How many points have each label."""
    return dict(sorted(Counter(names.values.ravel().tolist()).items()))
