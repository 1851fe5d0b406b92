"""Columns from NumPy files and from arrays in memory."""

import tokenize
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import IO

import numpy as np

from brianhco.errors import InputError
from brianhco.io.recordings.table import Table, check_width, named
from brianhco.resources import require_memory

_RATES = ("rate", "fs", "sampling_rate", "sample_rate", "rate_hz", "sampling_rate_hz")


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
    """A two-dimensional array has a channel along its longer side. A single number named "rate" or "fs" is in Hz."""
    table = Table([])
    for name, values in arrays.items():
        if values.dtype.names:
            table.columns += array_table({key: values[key] for key in values.dtype.names}, source).columns
        elif values.dtype.kind not in "fiu" or (values.size == 1 and not values.ndim) or name.lower() in _RATES:
            if name.lower() in _RATES and values.size == 1 and values.dtype.kind in "fiu":
                table.rate = float(values.item())
            else:
                table.notes.append(f'"{named(name, values).name}" is not an array of real numbers and was left out.')
        elif values.ndim > 2:
            raise InputError(f"{source} has an array of shape {values.shape}; give samples by channels.")
        else:
            rows = np.atleast_2d(values.T if values.ndim == 2 and values.shape[0] >= values.shape[1] else values)
            check_width(len(rows), source)
            require_memory(8.0 * values.size, str(source))
            for index, row in enumerate(rows, 1):
                table.columns.append(column := named(name, np.asarray(row, dtype=float)))
                if column.name and len(rows) > 1:
                    column.name += f" {index}"
    check_width(len(table.columns), source)
    return table
