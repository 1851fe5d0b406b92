"""Write CSV files that are whole or absent, and safe to open in a spreadsheet."""

import csv
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from brianhco.files import PathLike, replacing

_BLOCK = 4096  # rows that are turned into text at once
_FORMULA_STARTS = ("=", "+", "-", "@", "\uff1d", "\uff0b", "\uff0d", "\uff20")


def inert(text: str) -> str:
    """A user's text as a field: a spreadsheet runs one that starts like a formula, and may split one at a semicolon."""
    text = " ".join(text.replace(";", " ").replace("\t", " ").splitlines())
    return "'" * text.lstrip().startswith(_FORMULA_STARTS) + text


def write_csv(path: PathLike, headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Text in the rows that comes from a user must have been made `inert`."""
    with replacing(path) as temporary, open(temporary, "w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(inert, headings))
        writer.writerows(rows)


def write_columns(path: PathLike, columns: Sequence[tuple[str, np.ndarray]]) -> None:
    """Numbers with all their digits, 1 and 0 for yes and no, and an empty field for NaN."""

    def rows() -> Iterator[Sequence[object]]:
        for start in range(0, len(columns[0][1]), _BLOCK):
            yield from zip(*(_fields(values[start : start + _BLOCK]) for _, values in columns))

    write_csv(path, [heading for heading, _ in columns], rows())


def _fields(values: np.ndarray) -> list[object]:
    if values.dtype.kind in "OU":
        safe = {text: inert(text) for text in set(values.tolist())}
        return [safe[text] for text in values.tolist()]
    if values.dtype.kind == "f":
        return np.where(np.isnan(values), np.array(None), values).tolist()
    return values.astype(int).tolist()
