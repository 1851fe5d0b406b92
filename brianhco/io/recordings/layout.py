"""Work out how a text file is laid out from its first lines: delimiter, decimal mark, titles and headings."""

import csv
import math
import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from brianhco.errors import InputError
from brianhco.io.recordings.table import check_width, known_unit, named

WHITESPACE = " "
COMMENTS = ("#", "%", "//")
# The columns, the delimiter and the decimal mark are judged from the last lines given, which are past any titles.
JUDGED_ROWS, _DELIMITED_ROWS, _JUDGED_NUMBERS = 200, 50, 2000
_HEADING_LINES = 20  # above the data, in which headings are sought
_LONGEST_NUMBER, _LONGEST_HEADINGS = 60, 9999  # characters; they bound the time that the patterns can take
_DELIMITERS = ("\t", ";", "|", ",", WHITESPACE)
_MISSING = {"", "nan", "-nan", "+nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "inf", "-inf", "+inf", "?"}
_MISSING |= {"#div/0!", "#value!", "#num!", "#ref!"}
_MANGLED = re.compile(r"[-+(]*[0-9]+[.,][0-9]+[^0-9]*")  # a number, perhaps with something stuck to it
_WORD_AND_NUMBER = re.compile(r"(.*?[^-+0-9.,\s].*?[\s:=,;])([-+]?[0-9][0-9.,eE+-]*)")
_LAST_CHANNEL = 64  # a whole number up to this after a word is a part of a name
_SHEET_ERROR = re.compile("#(?:N/A|DIV/0!|VALUE!|NUM!|REF!)", re.I)
_PLAIN = {mark: re.compile(rf"[-+]?(?:[0-9]+\{mark}?[0-9]*|\{mark}[0-9]+)(?:[eE][-+]?[0-9]+)?") for mark in ".,"}
_GROUPED = {  # "1.234" where the decimal mark is a comma could be either, so it is not here
    ".": re.compile(r"[-+]?[1-9][0-9]{0,2}(?:[, '][0-9]{3})+(?:\.[0-9]*)?"),
    ",": re.compile(r"[-+]?[1-9][0-9]{0,2}(?:(?:[. '][0-9]{3})+,[0-9]*|(?:[ '][0-9]{3})+)"),
}


@dataclass(frozen=True)
class Layout:
    delimiter: str
    decimal: str
    first_row: int  # the number of lines before the data
    headings: list[str]  # one for each column, empty where there is none
    is_text: list[bool]
    stray: str = ""  # the first number of a single column, if it shares its line with a word


def fields_of(line: str, delimiter: str) -> list[str]:
    if '"' not in line:
        return line.split() if delimiter == WHITESPACE else [field.strip() for field in line.split(delimiter)]
    line = line.replace("\t", " ").strip() if delimiter == WHITESPACE else line
    try:
        return [field.strip() for field in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]
    except csv.Error:
        return [line]


def number(field: str, decimal: str) -> float | None:
    """The value of a field: NaN if it marks a missing one, and `None` if it is not a number."""
    if field.lower() in _MISSING:
        return math.nan
    if len(field) > _LONGEST_NUMBER:
        return None
    if _PLAIN[decimal].fullmatch(field):
        return float(field.replace(",", "."))
    if _GROUPED[decimal].fullmatch(field):
        return float(re.sub(rf"[^-+0-9\{decimal}]", "", field).replace(",", "."))
    return None


def is_blank(line: str) -> bool:
    """An empty row, as a spreadsheet or an editor writes it, or a comment."""
    start = line.strip(" \t,;|")
    return not start or (start.startswith(COMMENTS) and not _SHEET_ERROR.match(start))


def _kinds(fields: list[str]) -> str:
    """A letter for each field: n for a number, m for a missing one and t for text."""
    return "".join("m" if field.lower() in _MISSING else "n" if _is_number(field) else "t" for field in fields)


def _is_number(field: str) -> bool:
    return len(field) <= _LONGEST_NUMBER and any(number(field, mark) is not None for mark in ".,")


def find_layout(lines: list[str], source: object, decimal: str | None = None) -> Layout:
    filled = [index for index, line in enumerate(lines) if not is_blank(line)]
    sample = [lines[index] for index in filled[-_DELIMITED_ROWS:]]
    delimiter = _delimiter(sample, decimal)
    rows = {index: fields_of(lines[index], delimiter) for index in filled}
    kinds = {index: _kinds(fields) for index, fields in rows.items()}
    patterns = Counter(kinds[index].replace("m", "n") for index in filled[-JUDGED_ROWS:] if "n" in kinds[index])
    if not patterns:
        raise InputError(f"{source} has no rows of numbers in its first {len(lines):,} lines.")
    usual = max(patterns, key=lambda pattern: (patterns[pattern], pattern.count("n")))

    def is_data(kind: str) -> bool:
        """Like the usual row, though it may be longer (lists of spike times end at different rows) or have holes."""
        alike = all(own in ("m", wanted) for own, wanted in zip(kind, usual.ljust(len(kind), "n")))
        return alike and len(kind) >= len(usual) and (kind.strip("t") != "") and ("n" in kind or "t" not in usual)

    starts = [index for index in filled if is_data(kinds[index]) and "n" in kinds[index]]
    first = starts[0]
    # One row of whole numbers among the titles is a year or a count of lines, as in an Axon text file.
    if len(starts) > 2 and "".join(rows[first]).isdigit() and set(kinds[filled[filled.index(first) + 1]]) == {"t"}:
        first = starts[1]
    for index in reversed([each for each in filled if each < first]):
        above = kinds[filled[filled.index(index) - 1]] if index > filled[0] else ""
        is_short = set(kinds[index]) == {"n"} and above == "t" * len(usual)  # under the headings, so it is no title
        if not is_short and not _is_spoilt_row(rows[index], len(usual)):
            break
        first = index
    data = [rows[index] for index in filled if index >= first and is_data(kinds[index])]
    width = max(map(len, data))
    check_width(width, source)
    last = [*data[-1], *[""] * width]
    is_text = [kind == "t" and not _MANGLED.fullmatch(field) for kind, field in zip(usual.ljust(width, "n"), last)]
    used = max(place for row in data for place, field in enumerate(row, 1) if field)
    headings = _headings(lines[:first], delimiter, width, used)
    if delimiter == "," and decimal is None and not any(headings) and _may_be_decimals(data):
        if any(named(line, np.empty(0)).unit for line in _last_filled(lines[:first])[-1:]):  # such as "Vm (mV)"
            return find_layout(lines, source, ",")
        raise InputError(
            f'{source}: "{lines[first][:40]}" may be two whole numbers or one with a decimal comma; '
            "add --decimal . or --decimal ,"
        )
    numbers = [field for row in data for field, text in zip(row, is_text) if not text]
    decimal = decimal or _open_decimal(numbers, delimiter, source) or _decimal(numbers)
    titles = [lines[index] for index in filled if index < first]
    if width == 1 and titles and (split := _word_and_number(titles[-1], numbers, decimal)):
        return Layout(delimiter, decimal, first, [split[0]], is_text, split[1])
    return Layout(delimiter, decimal, first, headings, is_text)


def _word_and_number(line: str, numbers: list[str], decimal: str) -> tuple[str, str] | None:
    """The parts of a line such as "time_s 0.512", whose number is like those below it. "Cell 2" is a heading."""
    match = _WORD_AND_NUMBER.fullmatch(line.strip()[-200:])
    values = np.array([number(field, decimal) for field in numbers[:JUDGED_ROWS]], dtype=float)
    values = values[np.isfinite(values)]
    if not match or (value := number(match[2], decimal)) is None or len(values) < 2:
        return None
    if match[2].isdigit() and 0 < value <= _LAST_CHANNEL:
        return None
    steps = np.diff(values)
    fits = value <= values[0] if (steps >= 0).all() else abs(value - values[0]) <= np.ptp(values)
    return (match[1].strip(" \t,;:="), match[2]) if fits else None


def _is_spoilt_row(fields: list[str], width: int) -> bool:
    """Whether a line just above the data is a row with missing or mistyped numbers, and so not a heading."""
    if len(fields) != width:
        return False
    if all(field.lower() in _MISSING for field in fields):
        return not any(field.startswith("-") and not field.strip("-") for field in fields)
    return any(map(_MANGLED.fullmatch, fields)) and not fields[0].lower().startswith("time")


def _delimiter(sample: list[str], decimal: str | None) -> str:
    """The one that leaves the fewest fields that are not numbers. A tie goes to any mark before the comma."""

    def fit(delimiter: str) -> tuple[float, bool]:
        kinds = [_kinds(fields_of(line, delimiter)) for line in sample]
        share = sum(kind.count("n") / max(len(kind.replace("m", "")), 1) for kind in kinds) / max(len(kinds), 1)
        return round(share, 1), 2 * sum(len(kind) > 1 for kind in kinds) > len(kinds)

    fits = {delimiter: fit(delimiter) for delimiter in _DELIMITERS}
    commas = [fields_of(line, ",") for line in sample]
    if decimal == "," or any(len(row) == 2 and re.fullmatch("0[0-9]+", row[1]) for row in commas):
        fits[","] = fits[","] if any('"' in line for line in sample) else (0, False)  # "1,05" is one number
    return max(fits, key=lambda delimiter: fits[delimiter])


def _may_be_decimals(data: list[list[str]]) -> bool:
    """Whether rows split at commas could as well be single numbers."""
    if not all(len(row) <= 2 and re.fullmatch("[-+]?[0-9]+", row[0]) and row[-1].isdigit() for row in data):
        return False
    return any(len(row) == 2 for row in data)


def _decimal(numbers: list[str]) -> str:
    """The mark with which most of the fields are numbers."""
    return max(".,", key=lambda mark: sum(number(field, mark) is not None for field in numbers[-_JUDGED_NUMBERS:]))


def _open_decimal(numbers: list[str], delimiter: str, source: object) -> str | None:
    """The mark where all the numbers can be read with either, as "1,200" can. Semicolons go with decimal commas."""
    readings = [(field, number(field, "."), number(field, ",")) for field in numbers[-_JUDGED_NUMBERS:]]
    either = [field for field, point, comma in readings if "," in field and point and comma]
    if not either or any((point is None) != (comma is None) for _, point, comma in readings):
        return None
    if delimiter != ";":
        raise InputError(
            f'{source}: "{either[0]}" may have a decimal comma or a comma between thousands. Save the file with '
            "decimal points or semicolons; add --decimal . or --decimal , to read it as it is."
        )
    return ","


def _last_filled(lines: list[str]) -> list[str]:
    filled = [line for line in lines if line.strip(' \t,;|#"')][-_HEADING_LINES:]
    return [line.lstrip("#%/ ") if line.startswith(COMMENTS) else line for line in filled]


def _split_headings(line: str, delimiter: str, least: int, width: int) -> list[str] | None:
    """The fields of a line above the data, if there is one for each column."""
    options = [fields_of(line, delimiter)]
    if delimiter == WHITESPACE:  # "Time (ms)  Vm (mV)" has spaces inside its headings
        options += [
            re.split(r"\t|  +", line.strip()),
            re.findall(r"[^\s(\[]+(?:\s*[(\[][^)\]]*[)\]])?", line[:_LONGEST_HEADINGS]),
        ]
    for fields in options:
        if len(fields) >= least and not any(fields[width:]):
            return [*fields, *[""] * width][:width]
    return None


def _labchart_headings(above: list[str], delimiter: str, width: int) -> list[str] | None:
    """LabChart has a line of names and one of units, each after a key that stands over the times, in seconds."""
    lines = {fields[0]: fields[1:] for line in _last_filled(above) if (fields := fields_of(line, delimiter))}
    names, units = lines.get("ChannelTitle=", []), lines.get("UnitName=", [])
    if len(names) != width - 1 or "Interval=" not in lines:
        return None
    units += [""] * width
    return ["Time (s)", *(f"{name} ({unit})" if known_unit(unit) else name for name, unit in zip(names, units))]


def _headings(above: list[str], delimiter: str, width: int, least: int) -> list[str]:
    """The nearest line that names the columns, joined to a line of units under it if there is one."""
    if stated := _labchart_headings(above, delimiter, width):
        return stated
    units = [""] * width
    for line in reversed(_last_filled(above)):
        fields = _split_headings(line, delimiter, least, width)
        if fields is None or (least > 1 and sum(map(bool, fields)) < 2 and fields[0]):  # a title, padded or not
            continue
        if all(set(field) <= set("-=_:") for field in fields):  # a rule
            continue
        bare = [field.strip("()[]-") for field in fields]
        if not any(units) and all(known_unit(field) for field in bare if field):
            units = bare
        else:
            return [f"{name} ({unit})" if unit else name for name, unit in zip(fields, units)]
    return ["V" if unit.upper() == "V" else f"({unit})" if unit else "" for unit in units]
