"""Columns from Igor Pro's text files, binary waves and packed experiments."""

import io
import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from brianhco.errors import InputError
from brianhco.files import read_text
from brianhco.io.recordings.formats.extras import import_extra, reading_as
from brianhco.io.recordings.table import Column, Table, check_width, known_unit, named, of_sweeps, printable, seconds_in
from brianhco.resources import require_memory

MAX_TEXT_BYTES = 2_000_000_000
_LONGEST_STEP = 0.01  # seconds: a wave with a longer step and no unit may well be scaled in ms
_WAVE_RECORD = 3
_SIZES = {1: "2xI44xI", 2: "2x2I48xI", 3: "2x3I48xI", 5: "4x13I20xI52x4I"}  # where each version's header has them
_NAME = r"'[^'\n]*'|[^\s,;']+"
_WAVES = re.compile(r"^[ \t]*WAVES((?:[ \t]*/\w(?:[ \t]*=[ \t]*\([^)\n]*\))?)*)(.*)\n\s*BEGIN[ \t]*\n", re.I | re.M)
_END = re.compile(r"^[ \t]*END\b", re.I | re.M)
_SCALE = re.compile(
    r'SetScale ?(?:/([PI]))? +([xyd]) *,? *([-+.\deE]+) *, *([-+.\deE]+) *,(?: *"([^"\n]*)" *,?)? *([^;\n]*)', re.I
)


@dataclass
class _Wave:
    name: str
    values: np.ndarray
    unit: str = ""
    start: float = 0.0
    step: float = 1.0
    time_unit: str = ""


def read_igor_text(path: Path) -> Table:
    """Of the commands in the file, only SetScale is read, and none is run."""
    require_memory(10 * path.stat().st_size, str(path))
    text = read_text(path, MAX_TEXT_BYTES)
    waves: dict[str, _Wave] = {}
    with reading_as("an Igor text file", path):
        for block in _WAVES.finditer(text):
            flags, names = block[1].upper(), [name.strip("'") for name in re.findall(_NAME, block[2])]
            if (end := _END.search(text, block.end())) is None:
                raise InputError(f"{path} has a BEGIN with no END; it may have been cut short.")
            if "/T" not in flags and "/C" not in flags:
                shape = re.search(r"/N\s*=\s*\(\s*\d+\s*,\s*(\d+)\s*\)", flags)
                values = np.array(text[block.end() : end.start()].split(), dtype=float)
                columns = [values.reshape(-1, int(shape[1]))] if shape else values.reshape(-1, len(names)).T
                waves |= {name.lower(): _Wave(name, own) for name, own in zip(names, columns)}
                check_width(len(waves), path)
        for mode, axis, first, second, unit, targets in _SCALE.findall(text):
            for wave in filter(None, (waves.get(name.strip("'").lower()) for name in re.findall(_NAME, targets))):
                if axis.lower() == "x":
                    intervals = {"P": 0, "I": len(wave.values) - 1, "": len(wave.values)}[mode.upper()]
                    wave.step = (float(second) - float(first)) / intervals if intervals else float(second)
                    wave.start, wave.time_unit = float(first), unit
                elif axis.lower() == "d" or wave.values.ndim == 1:
                    wave.unit = unit
    return _table(list(waves.values()), path)


def read_igor_binary(path: Path) -> Table:
    library = import_extra("igor2.binarywave", f"Reading {path}")
    require_memory(8 * path.stat().st_size, str(path))
    data = path.read_bytes()
    with reading_as("an Igor file", path):
        records = [data] if path.suffix.lower() == ".ibw" else _packed_waves(data)
        waves = [_binary_wave(library.load(io.BytesIO(_checked(each)))["wave"]) for each in records]
    return _table([each for each in waves if each.values.dtype.kind in "fiu" and each.values.ndim < 3], path)


def _packed_waves(data: bytes) -> Iterator[bytes]:
    """The waves among an experiment's records, each of which has a type, a version and a size."""
    place = 0
    while place < len(data):
        order = "<" if data[place] else ">"
        kind, _, size = struct.unpack_from(f"{order}HHI", data, place)
        if kind == _WAVE_RECORD:
            yield data[place + 8 : place + 8 + size]
        place += 8 + size


def _checked(wave: bytes) -> bytes:
    """The library would take minutes and gigabytes over a size that is absurd."""
    order = "<" if wave[0] else ">"
    (version,) = struct.unpack_from(f"{order}H", wave)
    if version in _SIZES and max(struct.unpack_from(order + _SIZES[version], wave)) > len(wave):
        raise ValueError("a wave's header gives a size larger than the file")
    return wave


def _binary_wave(wave: dict[str, Any]) -> _Wave:
    def text(characters: Any) -> str:
        data = characters if isinstance(characters, bytes) else b"".join(characters)
        return data.partition(b"\0")[0].decode("utf-8", "replace").replace("\ufffd", "u")  # an old file's micro sign

    header = wave["wave_header"]
    if "sfA" in header:
        start, step, time_unit = header["sfB"][0], header["sfA"][0], header["dimUnits"][0]
    else:
        start, step, time_unit = header["hsB"], header["hsA"], header["xUnits"]
    unit = text(wave.get("data_units") or header["dataUnits"])
    time_unit = text(time_unit) or text(wave.get("dimension_units", b""))
    return _Wave(text(header["bname"]), np.asarray(wave["wData"]), unit, float(start), float(step), time_unit)


def _table(waves: list[_Wave], path: Path) -> Table:
    """A wave that was never scaled has no clock. One with no unit of time is in seconds, if its step allows that."""
    table = Table([])
    for wave in (each for each in waves if each.values.size):
        seconds, rows = seconds_in(wave.time_unit), np.atleast_2d(wave.values.T)
        if seconds is None and wave.step < _LONGEST_STEP:
            seconds = 1.0
            table.notes[:] = ["A wave does not name the unit of its times, which were taken as seconds."]
        elif seconds is None and wave.step != 1:
            table.step = wave.step
        check_width(len(table.columns) + len(rows), path)
        for number, values in enumerate(rows, 1):
            own = named(wave.name, values)
            name, unit = own.name + f" {number}" * (len(rows) > 1), known_unit(printable(wave.unit)) or own.unit
            if seconds and wave.step > 0 and not seconds_in(unit):
                table.columns.append(of_sweeps(name, unit, [values], 1 / (seconds * wave.step), [seconds * wave.start]))
            else:
                table.columns.append(Column(name, unit, values.astype(float)))
    return table
