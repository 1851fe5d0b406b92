"""Tidy CSV files of a recording's cycles and spikes."""

import csv
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import xarray as xr

from brianhco.files import PathLike, replacing

_CYCLE_COLUMNS = {
    "start_s": "cycle_start",
    "spikes": "cycle_spikes",
    "burst_duration_s": "cycle_burst_duration",
    "interburst_interval_s": "cycle_interburst_interval",
    "period_s": "cycle_period",
    "duty_cycle": "cycle_duty_cycle",
    "phase": "cycle_phase",
}


def write_cycles(data: xr.Dataset, path: PathLike) -> None:
    """A row for each whole cycle of each channel."""

    def rows() -> Iterator[list[object]]:
        for name, channel in _channels(data):
            columns = np.column_stack([channel[variable].values for variable in _CYCLE_COLUMNS.values()])
            for number, row in enumerate(columns[np.isfinite(columns[:, 0])], 1):
                yield [name, number, *("" if np.isnan(value) else f"{value:.15g}" for value in row)]

    _write(path, ["channel", "cycle", *_CYCLE_COLUMNS], rows())


def write_spikes(data: xr.Dataset, path: PathLike) -> None:
    """A row for each spike. `analyze` reads the file back as lists of spike times."""
    rows = (
        [name, repr(time)]
        for name, channel in _channels(data)
        for time in channel["spike_times"].dropna("spike").values.tolist()
    )
    _write(path, ["channel", "time_s"], rows)


def _channels(data: xr.Dataset) -> Iterator[tuple[str, xr.Dataset]]:
    for index, name in enumerate(map(str, data["channel"].values)):
        # A spreadsheet runs a cell that starts like a formula, and may split a row at a semicolon or a tab.
        name = name.replace(";", " ").replace("\t", " ")
        is_formula = name.lstrip().startswith(("=", "+", "-", "@", "\uff1d", "\uff0b", "\uff0d", "\uff20"))
        yield "'" * is_formula + name, data.isel(channel=index)


def _write(path: PathLike, headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    with replacing(path) as temporary, open(temporary, "w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(headings)
        writer.writerows(rows)
