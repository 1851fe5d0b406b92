"""Columns from NumPy files and from arrays in memory."""

import re
import tokenize
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import IO

import numpy as np

from brianhco.errors import InputError
from brianhco.io.recordings.table import Column, Table, check_width, named, of_sweeps, seconds_in
from brianhco.resources import require_memory

_RATES = r"(?:rate|fs|sr|srate|sfreq|samp(?:le|ling)?_?(?:rate|freq|frequency))(?:_?hz)?"
_RATE, _OWN_RATE = re.compile(_RATES, re.I), re.compile(rf"(.+)[_.]{_RATES}|{_RATES}_(.+)", re.I)
_STEP = re.compile(r"dt|si|interval|sampl(?:e|ing)_?(?:interval|period)", re.I)


def load_arrays(file: Path | IO[bytes], size: int) -> dict[str, np.ndarray]:
    """The arrays of an .npz file by name, or that of an .npy file under an empty name. Pickles are never loaded."""
    require_memory(2 * size, str(file))
    try:
        loaded = np.load(file, allow_pickle=False)
        if isinstance(loaded, np.ndarray):
            return {"": loaded}
        with loaded:
            require_memory(2 * sum(member.file_size for member in loaded.zip.infolist()), str(file))
            return {"" if name == "arr_0" else name: np.asarray(loaded[name]) for name in loaded.files}
    except InputError:
        raise
    except (
        ValueError,
        EOFError,
        MemoryError,
        RuntimeError,
        SyntaxError,
        zipfile.BadZipFile,
        zlib.error,
        tokenize.TokenError,
    ) as error:
        if "pickle" in str(error):
            raise InputError(f"{file} is not plain arrays of numbers, and pickles are never loaded.") from None
        raise InputError(f"{file} is a damaged NumPy file ({str(error)[:120]}).") from None


def array_table(arrays: Mapping[str, np.ndarray], source: object) -> Table:
    """A two-dimensional array has a channel along its longer side.

    A single number named like "fs" is the rate in Hz, or one like "Vm_fs" that of the array Vm; "dt" is the step.
    """
    table, rates = Table([]), {}
    numbers = {name: float(each.item()) for name, each in arrays.items() if each.size == 1 and each.dtype.kind in "fiu"}
    settings = set()
    for name, value in numbers.items():
        if _RATE.fullmatch(name):
            table.rate = value
        elif _STEP.fullmatch((step := named(name, np.empty(0))).name) and value > 0:
            seconds = seconds_in(step.unit)
            table.rate, table.step = (1 / (value * seconds), None) if seconds else (table.rate, value)
        elif own := _OWN_RATE.fullmatch(name):
            rates[own[1] or own[2]] = value
        else:
            continue
        settings.add(name)
    for name, values in arrays.items():
        if values.dtype.names:
            table.columns += array_table({key: values[key] for key in values.dtype.names}, source).columns
        elif name not in settings and (values.dtype.kind not in "fiu" or not values.ndim):
            table.notes.append(f'"{named(name, values).name}" is not an array of real numbers and was left out.')
        elif name not in settings:
            columns = columns_of(name, values, source)
            if rate := rates.get(name) or rates.get(named(name, values).name):
                columns = [of_sweeps(each.name, each.unit, [each.values], rate, [0.0]) for each in columns]
            table.columns += columns
    check_width(len(table.columns), source)
    return table


def columns_of(heading: str, values: np.ndarray, source: object) -> list[Column]:
    if values.ndim > 2:
        raise InputError(f"{source} has an array of shape {values.shape}; give samples by channels.")
    rows = np.atleast_2d(values.T if values.ndim == 2 and values.shape[0] >= values.shape[1] else values)
    check_width(len(rows), source)
    require_memory(8.0 * values.size, str(source))
    columns = [named(heading, np.asarray(row, dtype=float)) for row in rows]
    for index, column in enumerate(columns, 1):
        column.name += f" {index}" if column.name and len(rows) > 1 else ""
    return columns
