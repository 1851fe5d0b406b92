"""Columns from the time series and the units of an NWB file."""

from pathlib import Path
from typing import Any

import numpy as np

from brianhco.errors import InputError
from brianhco.io.recordings.formats.extras import import_extra, reading_as
from brianhco.io.recordings.table import Column, Table, check_width, known_unit, of_sweeps, printable
from brianhco.resources import require_memory

# Series that hold something other than a signal from the preparation
_NO_SIGNALS = {"ImageSeries", "SpikeEventSeries", "AnnotationSeries", "IntervalSeries", "IndexSeries", "SpatialSeries"}


def read_nwb_table(path: Path, spike_times: bool = False) -> Table:
    """The acquired series, or else the processed ones, or else the units' spike times."""
    pynwb = import_extra("pynwb", f"Reading {path}")
    with reading_as("an NWB 2 file", path), pynwb.NWBHDF5IO(str(path), "r") as io:
        file = io.read()
        for place in () if spike_times else (file.acquisition, file.processing):
            children = [child for each in place.values() for child in each.all_children()]
            if series := [each for each in children if isinstance(each, pynwb.TimeSeries) and _is_signal(each)]:
                require_memory(16.0 * sum(np.prod(each.data.shape) for each in series), str(path))
                return _traces(sorted(series, key=lambda each: each.name), path)
        if file.units is None or "spike_times" not in file.units.colnames:
            raise InputError(f"{path} holds no traces or spike trains that can be analysed.")
        check_width(len(file.units), path)
        trains = (np.array(file.units["spike_times"][row], dtype=float) for row in range(len(file.units)))
        return Table([Column(str(name), "s", each) for name, each in zip(file.units.id[:], trains)], holds_spikes=True)


def _is_signal(series: Any) -> bool:
    if {each.__name__ for each in type(series).__mro__} & _NO_SIGNALS:
        return False
    return series.data.dtype.kind in "fiu" and series.data.ndim in (1, 2) and len(series.data) > 1


def _traces(all_series: list[Any], path: Path) -> Table:
    """The series of one patch electrode are its sweeps."""
    groups: dict[object, list[Any]] = {}
    for series in all_series:
        electrode = getattr(series, "electrode", None)
        is_sweep = electrode is not None and series.rate and series.data.ndim == 1
        groups.setdefault((id(electrode), series.unit, series.rate) if is_sweep else id(series), []).append(series)
    columns: list[Column] = []
    for group in groups.values():
        group.sort(key=lambda each: (each.starting_time or 0, getattr(each, "sweep_number", None) or 0))
        first = group[0]
        name, unit = printable(first.electrode.name if len(group) > 1 else first.name), known_unit(first.unit) or ""
        sweeps = [np.atleast_2d(np.asarray(each.get_data_in_units(), dtype=float).T) for each in group]
        check_width(len(columns) + len(sweeps[0]), path)
        if not first.rate:
            columns.append(Column("time", "s", np.array(first.timestamps, dtype=float)))
        for index, values in enumerate(zip(*sweeps), 1):
            own, starts = name + f" {index}" * (len(sweeps[0]) > 1), [each.starting_time or 0.0 for each in group]
            columns.append(
                of_sweeps(own, unit, values, first.rate, starts) if first.rate else Column(own, unit, values[0])
            )
    return Table(columns)
