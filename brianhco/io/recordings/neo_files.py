"""Columns from ABF files and the other formats that Neo reads."""

import importlib
import math
import warnings
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING

import numpy as np

from brianhco.errors import DeviceError, InputError
from brianhco.io.recordings.table import Column, Table, check_width, known_unit, printable
from brianhco.resources import require_memory

# Readers that can run what a file holds, load a vendor's library, invent data, or guess at a file without a header
_REFUSED = {
    *("PickleIO", "ElphyIO", "PhyIO", "KwikIO", "Plexon2IO", "NeurosharectypesIO", "NeuroshareapiIO", "ExampleIO"),
    *("RawBinarySignalIO", "AsciiSignalIO", "AsciiSpikeTrainIO", "NestIO"),
}
if TYPE_CHECKING:
    import neo


def import_neo(purpose: str) -> ModuleType:
    try:
        return importlib.import_module("neo")
    except ImportError:
        raise DeviceError(
            f'{purpose} needs Neo, the `recordings` extra: run pip install ".[recordings]" in the checkout.'
        ) from None


def read_neo_table(path: Path, spike_times: bool = False) -> Table:
    neo = import_neo(f"Reading {path}")
    try:
        readers = [reader for reader in neo.io.list_candidate_ios(path) if reader.__name__ not in _REFUSED]
    except ValueError:
        readers = []
    if not readers:
        raise InputError(f"{path} is not a text file, a NumPy file or a format that Neo can read safely.")
    if path.is_file():
        require_memory(12 * path.stat().st_size, str(path))  # 16-bit samples become doubles, with their times
    problems = []
    for reader in readers:
        try:
            with warnings.catch_warnings(action="ignore"):
                # The NIX reader opens a file for writing unless it is told otherwise.
                opened = reader(str(path), mode="ro") if reader.__module__ == "neo.io.nixio" else reader(str(path))
                segments = [segment for block in opened.read() for segment in block.segments]
        except Exception as error:  # Neo's readers raise whatever a damaged file leads them into
            problems.append(f"{reader.__name__}: {printable(str(error)) or type(error).__name__}")
            continue
        if not spike_times and any(len(segment.analogsignals) for segment in segments):
            return _traces([segment for segment in segments if len(segment.analogsignals)], path)
        return _spike_trains(segments, path)
    raise InputError(f"Neo cannot read {path} ({problems[0]}).")


def _channels(segment: "neo.Segment") -> list[tuple[Column, float, float]]:
    """Each channel with its rate and its start."""
    found = []
    for signal in segment.analogsignals:
        unit, count = signal.units.dimensionality.string, signal.shape[1]
        own = [f"{signal.name} {index}" for index in range(1, count + 1)] if count > 1 else [signal.name]
        names = signal.array_annotations.get("channel_names", own if signal.name else [""] * count)
        timing = float(signal.sampling_rate.rescale("Hz")), float(signal.t_start.rescale("s"))
        for name, values in zip(names, signal.magnitude.T):
            found.append((Column(printable(str(name)), known_unit(unit) or "", values), *timing))
    return found


def _traces(segments: "list[neo.Segment]", path: Path) -> Table:
    """Sweeps follow one another in time, with a missing sample between them so that none is joined to the next."""
    sweeps, notes = [_channels(segment) for segment in segments], []
    rate = next((rate for column, rate, _ in sweeps[0] if column.unit.endswith("V")), sweeps[0][0][1])
    if not 0 < rate < math.inf:
        raise InputError(f"{path} gives a sampling rate of {rate:g} Hz; its header is damaged.")
    if others := [column.name for column, own, _ in sweeps[0] if own != rate]:
        notes.append(f"Channels sampled at another rate than {rate:g} Hz were left out: {', '.join(others)}.")
    sweeps = [[each for each in sweep if each[1] == rate] for sweep in sweeps]
    check_width(len(sweeps[0]), path)
    times, end = [], -math.inf
    for sweep in sweeps:
        if len(sweep) != len(sweeps[0]) or len({(len(column.values), start) for column, _, start in sweep}) != 1:
            raise InputError(f"{path} has sweeps or channels that do not line up; read it with Neo and pass arrays.")
        start, count = max(sweep[0][2], end), len(sweep[0][0].values)
        times.append(start + np.arange(count + 1) / rate)
        end = start + (count + 1) / rate
    if len(sweeps) > 1:
        notes.append(f"The file has {len(sweeps)} sweeps. No cycle is measured from one into the next.")
    columns = [Column("time", "s", np.concatenate(times)[:-1])]
    for index, (first, _, _) in enumerate(sweeps[0]):
        parts = [part for sweep in sweeps for part in (sweep[index][0].values, [np.nan])]
        columns.append(Column(first.name, first.unit, np.concatenate(parts[:-1], dtype=float)))
    return Table(columns, notes)


def _spike_trains(segments: "list[neo.Segment]", path: Path) -> Table:
    holding = [segment for segment in segments if len(segment.spiketrains)]
    if not holding:
        raise InputError(f"{path} holds no traces or spike trains that can be analysed.")
    columns = [
        Column(printable(str(train.name or "")), "s", np.asarray(train.times.rescale("s").magnitude, dtype=float))
        for train in holding[0].spiketrains
    ]
    notes = [f"Only the first of the file's {len(holding)} segments was read."] if len(holding) > 1 else []
    return Table(columns, notes, holds_spikes=True)
