"""Read a table with a row for each point and a column for each parameter, from a file or from memory."""

import contextlib
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from brianhco.errors import InputError
from brianhco.files import PathLike
from brianhco.io.recordings.reading import read_table
from brianhco.io.recordings.table import Column

_WITH_UNIT = re.compile(r"(.+?)\s*(?:\((.*)\)|\[(.*)\])")
_SPOILT_ROW = re.compile(r'line \d+: "[-+.,(]*\d.*" is not a number')
_ADVICE_ON_FLAGS = re.compile(r" \(--decimal sets it\)|; add --decimal.*")  # which only `analyze` has


@dataclass(frozen=True)
class Entries:
    """One column. `values` are numbers, Brian2 quantities or text."""

    name: str
    unit: str  # that the heading gives in brackets
    values: Any


def read_parameter_table(path: PathLike) -> tuple[list[Entries], list[str]]:
    """The columns, and notes on what was left out."""
    try:
        columns, notes = _read(path, None)
    except InputError as error:
        columns, notes = _lone_column(path, error)
    return [_entries(_heading(column), _values(column)) for column in columns], notes


def table_in_memory(table: Any) -> list[Entries]:
    """From a mapping of names to sequences, a pandas DataFrame or a structured array."""
    if isinstance(table, np.ndarray) and table.dtype.names:
        table = {name: table[name] for name in table.dtype.names}
    if not isinstance(table, Mapping) and not hasattr(table, "columns"):
        raise InputError('A table is a file, a DataFrame or a mapping such as {"V_shift": [-0.022, -0.021]}.')
    return [_entries(str(name), _copied(values)) for name, values in table.items()]


def _copied(values: Any) -> Any:
    """The result will hold the columns, and must not change when the caller's do."""
    is_plain = isinstance(values, list | tuple) and all(type(value) in (int, float) for value in values)
    return np.array(values) if is_plain or (hasattr(values, "dtype") and not hasattr(values, "dim")) else values


def _read(path: PathLike, decimal: str | None) -> tuple[list[Column], list[str]]:
    table = read_table(path, decimal, exact=True)
    for note in table.notes:
        if spoilt := _SPOILT_ROW.search(note):  # a recording can do without its last row, but here it is a point
            raise InputError(f"{path}, {spoilt[0]}.")
    columns = [column for column in table.columns if _heading(column) or not _counts_rows(column.values)]
    if not columns or not all(map(_heading, columns)):
        raise InputError(f"{path} needs a line above its numbers with the name of a parameter for each column.")
    return columns, table.notes


def _lone_column(path: PathLike, error: InputError) -> tuple[list[Column], list[str]]:
    """One with decimal commas looks like two of whole numbers, but for its single heading. Else `error` stands."""
    with contextlib.suppress(InputError):
        columns, notes = _read(path, ",")
        if len(columns) == 1 and "," not in _heading(columns[0]) and columns[0].labels is None:
            return columns, notes
    raise InputError(_ADVICE_ON_FLAGS.sub("", str(error))) from None


def _heading(column: Column) -> str:
    return column.heading or column.name


def _counts_rows(values: np.ndarray) -> bool:
    """pandas and R write the rows' numbers first, under no heading."""
    return bool(np.all(np.isfinite(values) & (values == np.floor(values))) and len(np.unique(values)) == len(values))


def _values(column: Column) -> np.ndarray:
    if column.labels is None:
        return column.values
    codes = np.nan_to_num(column.values, nan=len(column.labels)).astype(int)
    return np.array([*column.labels, ""], dtype=object)[codes]


def _entries(heading: str, values: Any) -> Entries:
    match = _WITH_UNIT.fullmatch(heading.strip())
    return (
        Entries(match[1], (match[2] or match[3] or "").strip(), values)
        if match
        else Entries(heading.strip(), "", values)
    )
