"""Columns from ABF files and the other formats that Neo reads."""

import math
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from brianhco.errors import InputError
from brianhco.io.recordings.formats.extras import import_extra
from brianhco.io.recordings.table import Column, Table, check_width, known_unit, of_sweeps, printable
from brianhco.resources import require_memory

# Readers that can run what a file holds, load a vendor's library, invent data, or guess at a file without a header
_REFUSED = {
    *("PickleIO", "ElphyIO", "PhyIO", "KwikIO", "Plexon2IO", "NeurosharectypesIO", "NeuroshareapiIO", "ExampleIO"),
    *("RawBinarySignalIO", "AsciiSignalIO", "AsciiSpikeTrainIO", "NestIO"),
}
if TYPE_CHECKING:
    import neo


def read_neo_table(path: Path, spike_times: bool = False) -> Table:
    neo = import_extra("neo", f"Reading {path}")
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


def _channels(segment: "neo.Segment") -> dict[tuple[str, int], tuple[Column, float, float]]:
    """Each channel with its rate and its start, by its name and the number of those before it that have that name."""
    found: dict[tuple[str, int], tuple[Column, float, float]] = {}
    for signal in segment.analogsignals:
        unit, count = signal.units.dimensionality.string, signal.shape[1]
        own = [f"{signal.name} {index}" for index in range(1, count + 1)] if count > 1 else [signal.name]
        names = signal.array_annotations.get("channel_names", own if signal.name else [""] * count)
        timing = float(signal.sampling_rate.rescale("Hz")), float(signal.t_start.rescale("s"))
        for name, values in zip(names, signal.magnitude.T):
            column = Column(printable(str(name)), known_unit(unit) or "", values)
            if len(values):
                found[column.name, sum(key[0] == column.name for key in found)] = (column, *timing)
    return found


def _traces(segments: "list[neo.Segment]", path: Path) -> Table:
    """Sweeps follow one another in time. Each channel keeps its own rate and start."""
    sweeps = [found for segment in segments if (found := _channels(segment))]
    if sweeps and len({len(sweep) for sweep in sweeps}) == 1:  # some formats name each sweep's signal anew
        sweeps = [dict(zip(sweeps[0], sweep.values())) for sweep in sweeps]
    parts: dict[tuple[str, int], list[tuple[Column, float, float]]] = {}
    free = -math.inf
    for sweep in sweeps:
        if not all(0 < rate < math.inf for _, rate, _ in sweep.values()):
            raise InputError(f"{path} gives a sampling rate that is not positive; its header is damaged.")
        delay = max(0.0, free - min(start for _, _, start in sweep.values()))
        for key, (column, rate, start) in sweep.items():
            parts.setdefault(key, []).append((column, rate, start + delay))
            free = max(free, start + delay + (len(column.values) + 1) / rate)
    check_width(len(parts), path)
    columns = []
    for own in parts.values():
        (first, *_), rates, starts = zip(*own)
        if not np.allclose(rates, rates[0]):
            raise InputError(f"{path} has sweeps of {first.name} at different rates; read it with Neo and pass arrays.")
        columns.append(of_sweeps(first.name, first.unit, [each[0].values for each in own], rates[0], starts))
    return Table(columns)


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
