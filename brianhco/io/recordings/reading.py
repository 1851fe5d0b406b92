"""Choose the reader for a file."""

import re
from pathlib import Path

from brianhco.errors import InputError
from brianhco.files import PathLike, detect_encoding
from brianhco.io.recordings.arrays import array_table, load_arrays
from brianhco.io.recordings.formats.igor import read_igor_binary, read_igor_text
from brianhco.io.recordings.formats.matlab import read_matlab_table
from brianhco.io.recordings.formats.neo_files import read_neo_table
from brianhco.io.recordings.formats.nwb import read_nwb_table
from brianhco.io.recordings.table import Table
from brianhco.io.recordings.text import read_text_table

_TEXT = (".csv", ".tsv", ".txt", ".asc", ".atf")
_TEXT_HEADERS = (".vhdr", ".meta", ".oebin", ".xml", ".set", ".json", ".edr", ".wcp", ".edf", ".abf")  # Neo's, too
_EXPORT_FIRST = (".xlsx", ".xls", ".ods", ".zip", ".gz")
_SNIFFED = 4096  # bytes that tell text from a binary format


def read_table(path: PathLike, decimal: str | None = None, spike_times: bool = False, exact: bool = False) -> Table:
    path = Path(path)
    suffix = path.suffix.lower()
    try:
        if path.is_dir():
            return read_neo_table(path, spike_times)
        if not path.is_file():
            raise InputError(f"{path} is not an ordinary file." if path.exists() else f"There is no file {path}.")
        with open(path, "rb") as file:
            start = file.read(_SNIFFED)
        if not start:
            raise InputError(f"{path} is empty.")
        if suffix in (".pkl", ".pickle"):
            raise InputError(f"{path} is a pickle, which can run code and is never loaded; save it as .npy or .csv.")
        if suffix in _EXPORT_FIRST:
            raise InputError(f"{path} is a workbook or an archive; save or unpack it as CSV first.")
        if suffix in (".npy", ".npz") or start.startswith(b"\x93NUMPY"):
            return array_table(load_arrays(path, path.stat().st_size), path)
        text = start.decode(detect_encoding(start), errors="replace")
        is_binary = "\0" in text or start.startswith(b"MATLAB")
        if suffix == ".nwb":
            return read_nwb_table(path, spike_times)
        if start.startswith(b"MATLAB") or (suffix == ".mat" and is_binary):
            return read_matlab_table(path) or read_neo_table(path, spike_times)
        if suffix in (".ibw", ".pxp", ".pxt"):
            return read_igor_binary(path)
        if text.split()[:1] == ["IGOR"] and not is_binary and re.search(r"(?im)^\s*WAVES", text.replace("\r", "\n")):
            return read_igor_text(path)
        if suffix not in _TEXT and (is_binary or suffix in _TEXT_HEADERS or b"\0\0\0\0" in start):
            return read_neo_table(path, spike_times)
        return read_text_table(path, decimal, exact)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror or error}.") from None
