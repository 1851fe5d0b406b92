"""Tidy CSV files of a recording's cycles, bursts and spikes."""

from collections.abc import Iterator, Mapping

import numpy as np
import xarray as xr

from brianhco.errors import InputError
from brianhco.files import PathLike
from brianhco.io.csv_files import inert, write_csv

_CYCLE_COLUMNS = {
    "start_s": "cycle_start",
    "spikes": "cycle_spikes",
    "burst_duration_s": "cycle_burst_duration",
    "interburst_interval_s": "cycle_interburst_interval",
    "period_s": "cycle_period",
    "duty_cycle": "cycle_duty_cycle",
    "phase": "cycle_phase",
}


_BURST_COLUMNS = {
    "start_s": "burst_start",
    "middle_s": "burst_middle",
    "end_s": "burst_end",
    "spikes": "burst_spikes",
    "spike_frequency_hz": "burst_frequency",
    "period_s": "burst_period",
    "onset_phase": "burst_onset_phase",
    "middle_phase": "burst_middle_phase",
    "end_phase": "burst_end_phase",
    "intact": "burst_intact",
}


def write_cycles(data: xr.Dataset, path: PathLike) -> None:
    """A row for each whole cycle of each channel."""
    _write_rows(data, path, "cycle", _CYCLE_COLUMNS)


def write_bursts(data: xr.Dataset, path: PathLike) -> None:
    """A row for each burst. `analyze` reads the file back as a table of bursts."""
    if "burst_middle" not in data:
        raise InputError("This result was stored without its bursts' measures; rerun() adds them.")
    _write_rows(data, path, "burst", _BURST_COLUMNS)


def _write_rows(data: xr.Dataset, path: PathLike, counter: str, variables: Mapping[str, str]) -> None:
    def rows() -> Iterator[list[object]]:
        for name, channel in _channels(data):
            columns = np.column_stack([channel[variable].values for variable in variables.values()])
            for number, row in enumerate(columns[np.isfinite(columns[:, 0])], 1):
                yield [name, number, *("" if np.isnan(value) else f"{value:.15g}" for value in row)]

    write_csv(path, ["channel", counter, *variables], rows())


def write_spikes(data: xr.Dataset, path: PathLike) -> None:
    """A row for each spike. `analyze` reads the file back as lists of spike times."""
    rows = (
        [name, repr(time)]
        for name, channel in _channels(data)
        for time in channel["spike_times"].dropna("spike").values.tolist()
    )
    write_csv(path, ["channel", "time_s"], rows)


def _channels(data: xr.Dataset) -> Iterator[tuple[str, xr.Dataset]]:
    for index, name in enumerate(map(str, data["channel"].values)):
        yield inert(name), data.isel(channel=index)
