"""Columns of numbers from a text file, as people and their programs save them."""

import array
import io
import math
import re
import unicodedata
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import TextIO

import numpy as np
import pandas

from brianhco.errors import InputError
from brianhco.files import detect_encoding
from brianhco.io.recordings.layout import JUDGED_ROWS, WHITESPACE, Layout, fields_of, find_layout, is_blank, number
from brianhco.io.recordings.table import MAX_COLUMNS, Table, named, printable
from brianhco.resources import require_memory

MAX_BYTES, MAX_LINE, MAX_TITLE_LINES = 50_000_000_000, 100_000, 1000
_BLOCK = 1 << 21  # characters that are parsed at once
_HEAD = 1 << 18  # and from which the layout is judged
_MOST_FOOTERS = 20
# Later versions always round correctly, and warn of the option.
_EXACT = {"float_precision": "round_trip"} if tuple(map(int, pandas.__version__.split(".")[:2])) < (3, 1) else {}
_REPLACED = {"\u2212": "-", "\u2013": "-", "\u2019": "'", "\ufeff": ""}


def read_text_table(path: Path, decimal: str | None = None, exact: bool = False) -> Table:
    """`exact` rounds every number correctly, to its last bit, which takes longer."""
    size = path.stat().st_size
    if size > MAX_BYTES:
        raise InputError(f"{path} is larger than the limit of {MAX_BYTES:,} bytes.")
    with open(path, "rb") as raw:
        encoding = detect_encoding(raw.read(_HEAD))
        raw.seek(0)
        blocks = _blocks(io.TextIOWrapper(raw, encoding, errors="replace", newline=""), path)
        first = next(blocks, "")
        head = first[: first.find("\n", _HEAD) + 1 or None].split("\n")[: MAX_TITLE_LINES + JUDGED_ROWS]
        layout = find_layout(head, path, decimal)
        rows = first.count("\n") * size / max(raw.tell(), 1)
        require_memory(8 * rows * (len(layout.headings) + 2), str(path))
        reader = _Rows(layout, path, exact)
        reader.add(f"{layout.stray}\n" * bool(layout.stray) + first.split("\n", layout.first_row)[-1])
        for block in blocks:
            reader.add(block)
    table = reader.table()
    table.titles = head[: layout.first_row]
    return table


def _blocks(file: TextIO, path: Path) -> Iterator[str]:
    """Whole lines, with plain line ends, spaces and minus signs."""
    while text := file.read(_BLOCK):
        text += file.readline(MAX_LINE + 1)
        if "\0" in text.rstrip("\0"):
            raise InputError(f"{path} is not a text file, nor in another format that BrianHCO reads.")
        if "\r" in text:
            text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
        if not text.isascii():
            text = unicodedata.normalize("NFKC", text)  # no-break spaces, and full-width digits and brackets
            for odd, plain in _REPLACED.items():
                text = text.replace(odd, plain)
        for start in range(0, len(text) - MAX_LINE + 1, MAX_LINE // 10):
            if text.find("\n", start, start + MAX_LINE) < 0:
                raise InputError(f"{path} has a line of over {MAX_LINE:,} characters; give each sample its own row.")
        yield text.rstrip("\0\x1a").removesuffix("\n") + "\n"


class _Rows:
    """The rows so far. Tidy blocks go through pandas, and the others line by line, which can name a line at fault."""

    def __init__(self, layout: Layout, path: Path, exact: bool) -> None:
        self._layout, self._path, self._line = layout, path, layout.first_row - bool(layout.stray)
        self._precision = _EXACT if exact else {}
        self._columns = [array.array("d") for _ in layout.headings]  # these grow in place, where arrays need a copy
        self._labels: list[dict[str, int]] = [{} for _ in layout.headings]
        self._unread: list[str] = []  # lines that are a footer, unless more data follow
        self._empty = self._pending_empty = 0

    def add(self, text: str) -> None:
        lines = text.count("\n")
        rows = self._quickly(text, lines)
        if rows is None:
            rows = self._carefully(text)
        for column, values in zip(self._columns, rows.T):
            column.frombytes(values.tobytes())
        self._line += lines

    def _quickly(self, text: str, lines: int) -> np.ndarray | None:
        layout = self._layout
        if any(layout.is_text) or self._unread or self._pending_empty or layout.decimal == layout.delimiter:
            return None
        separator = r"\s+" if layout.delimiter == WHITESPACE else layout.delimiter
        try:
            with warnings.catch_warnings(action="error"):
                frame = pandas.read_csv(
                    io.BytesIO(text.encode()),
                    sep=separator,
                    decimal=layout.decimal,
                    header=None,
                    low_memory=False,
                    **self._precision,
                )
        except (ValueError, OverflowError, Warning):
            return None
        if frame.shape[1] != len(self._columns) or any(dtype.kind not in "fi" for dtype in frame.dtypes):
            return None
        rows = frame.to_numpy(float)
        if np.isnan(rows[:, 0]).any() and re.search(r"(?m)^[ \t,;|]+$", text):
            return None
        self._empty += len(text.rstrip("\n").split("\n")) - len(rows) if len(rows) < lines else 0
        return rows

    def _carefully(self, text: str) -> np.ndarray:
        layout, width, rows = self._layout, len(self._columns), []
        for place, line in enumerate(text.split("\n")[:-1], self._line + 1):
            if is_blank(line):
                self._pending_empty += not line.strip(" \t,;|")
                continue
            fields = fields_of(line, layout.delimiter)
            row = [self._value(index, field) for index, field in enumerate(fields[:width])]
            if None in row or any(fields[width:]):
                self._set_aside(place, fields, row)
                continue
            if self._unread:
                raise InputError(self._unread[0])
            self._empty, self._pending_empty = self._empty + self._pending_empty, 0
            rows.append(row + [math.nan] * (width - len(row)))
        return np.array(rows, dtype=float).reshape(-1, width)

    def _value(self, column: int, field: str) -> float | None:
        if not self._layout.is_text[column]:
            return number(field, self._layout.decimal)
        labels = self._labels[column]
        return labels.setdefault(field, len(labels)) if field in labels or len(labels) <= MAX_COLUMNS else math.nan

    def _set_aside(self, place: int, fields: list[str], row: list[float | None]) -> None:
        if None in row:
            field = fields[row.index(None)]
            other = "." if self._layout.decimal == "," else ","
            hint = f' with the decimal mark "{self._layout.decimal}" (--decimal sets it)'
            problem = f'"{printable(field)[:40]}" is not a number{hint * (number(field, other) is not None)}'
        else:
            problem = f"it has {len(fields)} fields, and the rows before it have {len(row)}"
        self._unread.append(f"{self._path}, line {place}: {problem}.")
        starts_as_data = row[0] is not None and not self._layout.is_text[0]
        if starts_as_data or len(self._unread) > _MOST_FOOTERS:
            raise InputError(self._unread[0])

    def table(self) -> Table:
        columns = []
        for heading, numbers, is_text, labels in zip(
            self._layout.headings, self._columns, self._layout.is_text, self._labels
        ):
            column = named(heading, np.frombuffer(numbers) if numbers else np.empty(0))
            column.heading = printable(heading)
            column.labels = [printable(label) for label in labels] if is_text else None
            if heading or not np.isnan(column.values).all():  # a delimiter at the end of each row makes no column
                columns.append(column)
        notes = (
            [f"The text after the last row of numbers was left out ({self._unread[0][:-1]})."] if self._unread else []
        )
        return Table(columns, notes, empty_rows=self._empty)
