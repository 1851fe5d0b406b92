"""Write CSV files that are whole or absent, and safe to open in a spreadsheet."""

import csv
from collections.abc import Iterable, Sequence

from brianhco.files import PathLike, replacing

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
