"""What a result prints of a circuit's rhythm. One that an earlier release stored has nothing to print here."""

import numpy as np
import xarray as xr

from brianhco.io.names import cell_names
from brianhco.model.circuit import numbered
from brianhco.protocols.tables import Rows, measure_rows, show


def circuit_rows(data: xr.Dataset) -> Rows:
    """The period, jitter and order of firing of several cells or channels that share a rhythm."""
    if "rhythmic" not in data or data["regime"].size < 2:
        return []
    if not data["rhythmic"]:
        return [("rhythmic", "no")]
    period, jitter = float(data["period"].mean()), float(data["period_cv"].max())
    rows = [("rhythmic", f"yes, every {show(period)} s with a jitter of {jitter:.2%}")]
    onsets = data["onset_phase"].values
    if np.isfinite(onsets).all():
        rows.append(("order of firing", show(data["name"].values[np.argsort(onsets, kind="stable")])))
    return rows


def name_rows(data: xr.Dataset) -> Rows:
    """A heading for the rows that list a value for each cell, unless the cells are simply 1, 2, ..."""
    names = cell_names(data, data.sizes["cell"]) if "cell" in data.dims else []
    return [("cell", show(names))] if tuple(names) != numbered(len(names)) else []


def timing_rows(data: xr.Dataset) -> Rows:
    """The jitter where it would show in the period's six digits, and the phases where there are several cells."""
    if "period_cv" not in data:
        return []
    variation = data["period_cv"].values
    rows = [("period cv", show(variation.round(5), digits=3))] if (variation.round(5) > 0).any() else []
    if variation.size > 1 and np.isfinite(data["onset_phase"]).any():
        rows += measure_rows(data, ["onset_phase", "end_phase"])
    elif "phase_lag" in data and data["phase_lag"].ndim and np.isfinite(data["phase_lag"][1:]).any():
        rows += measure_rows(data, ["phase_lag"])
    return rows


def verdict_counts(data: xr.Dataset) -> dict[str, int]:
    """How many points of a grid are in doubt, and at how many a circuit is rhythmic."""
    if "doubtful" not in data:
        return {}
    if "cell" not in data.dims:
        return {"doubtful": int(data["doubtful"].sum())}
    return {"doubtful": int(data["doubtful"].any("cell").sum()), "rhythmic": int(data["rhythmic"].sum())}
