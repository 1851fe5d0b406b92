"""XPPAUT's tables, from a formula or a file, and the `special` sums that take their weights from them."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from brianhco.errors import InputError
from brianhco.files import read_text
from brianhco.io.ode.declarations import Declarations, Definition, leading_number
from brianhco.io.ode.lines import beside
from brianhco.model.expressions.expression import Expr, call, number, symbols, walk
from brianhco.model.expressions.grammar import NUMBER
from brianhco.model.expressions.tables import MAX_POINTS, MAX_VALUES, Lookup

MAX_TABLE_BYTES = 4_000_000
_VALUE_LINE = re.compile(rf'"?([-+]?{NUMBER})"?(?:[ \t,;"]*|[ \t]+[#%A-Za-z].*)')
_SUM = re.compile(r"(f(?!ft))?(conv|sparse|mmult|fftcon)\w*\((.*)\)")
_ARGUMENTS = {"conv": 5, "sparse": 5, "mmult": 4, "fftcon": 4}  # the forms with a function have two more


def read_table(table: Definition, file: Declarations, read: Callable[[str], Expr]) -> Lookup:
    """`read` gives the graph of a formula, in terms of `t` and the parameters."""
    line, key = table.line, table.name.lower()
    if table.formula.startswith("@"):
        raise line.unsupported("tables of two arguments (table @)")
    if not table.formula.startswith("%"):
        return _from_file(table, file)
    if len(parts := table.formula[1:].split(maxsplit=3)) < 4:
        raise line.error("a table of a formula is written as: table NAME % POINTS LOW HIGH FORMULA")
    points, low, high = (file.number(f"a number of the table {table.name}", part, line) for part in parts[:3])
    if not (2 <= points <= MAX_POINTS and low < high):
        raise line.error(f"a table needs from 2 to {MAX_POINTS:,} points, and a range that rises")
    formula = read(parts[3])
    if others := set(symbols(formula)) - {"t", "pi", *file.of_kind("parameter", "number")}:
        raise line.unsupported(f"tables that depend on a variable ({min(others)})")
    if any(isinstance(node.op, Lookup) for node in walk([formula])):
        raise line.unsupported("tables that are made from other tables")
    return Lookup.of(key, low, high, formula, int(points), hold=False)


def _from_file(table: Definition, file: Declarations) -> Lookup:
    """Its lines have the number of points, the first and the last point, and then the values."""
    line, name = table.line, table.formula.partition(" ")[0]
    if not name:
        raise line.error("a table needs a formula, or a file beside the model")
    if (path := beside(file.folder, name, line)) is None:
        raise line.error(f"the table's file {name[:80]} is not beside the model")
    try:
        text = read_text(path, MAX_TABLE_BYTES)
    except InputError as error:
        raise line.error(str(error)) from None
    rows = [(place, row.strip()) for place, row in enumerate(text.split("\n"), 1)]
    rows = [(place, row) for place, row in rows if row.strip(' \t,;"') and row[0] not in "#%"]
    kind = rows[0][1][0] if rows and re.match("[is] ?[0-9]", rows[0][1]) else ""
    if kind == "s":
        raise line.unsupported(f"tables with cubic interpolation ({path.name})")

    def value(place: int, row: str) -> float:
        if not (found := _VALUE_LINE.fullmatch(row[:200])):
            raise line.error(
                f"line {place} of {path.name} must hold one number, with a decimal point, not {row[:30]!r}"
            )
        return leading_number(found[1], line)

    head = [value(place, row.removeprefix(kind).strip()) for place, row in rows[:3]]
    if len(head) < 3 or head[0] % 1 or not 2 <= head[0] <= MAX_VALUES or head[1] >= head[2]:
        raise line.error(
            f"{path.name} must start with its number of points, from 2 to {MAX_VALUES:,}, then its first point and its "
            "last, each on a line"
        )
    points, given = int(head[0]), len(rows) - 3
    if given < points:
        raise line.error(f"{path.name} announces {points:,} values and has {given:,}")
    if given > points:
        file.note(line, f"{path.name} announces {points:,} values, so {given - points:,} more line(s) are not read")
    values = np.array([value(*row) for row in rows[3 : 3 + points]])
    return Lookup.of(table.name.lower(), head[1], head[2], values, points, hold=kind == "i")


@dataclass(frozen=True)
class NetworkSum:
    """An array of `size` sums. Each term is a weight times a source, or times a `function` of a source and a target."""

    size: int
    sources: str  # the first of a row of variables
    targets: str
    function: str
    terms: Callable[[int], Iterator[tuple[Expr, Expr]]]  # of one sum: each weight, and its source's place in the row


def network_sum(special: Definition, table: Callable[[str], Lookup]) -> NetworkSum:
    line, text = special.line, special.formula.lower().replace(" ", "")
    if not (found := _SUM.fullmatch(text)):
        raise line.unsupported(f"special arrays other than sums ({text.partition('(')[0][:20]})")
    kind, given = found[2], found[3].split(",")
    if len(given) != (wanted := _ARGUMENTS[kind] + 2 * bool(found[1])):
        raise line.error(f"{text.partition('(')[0][:20]} takes {wanted} arguments, not {len(given)}")
    targets, function = (given[-2], given[-1]) if found[1] else ("", "")
    ends = given.pop(0)[:1].replace("z", "0") if kind in ("conv", "fftcon") else "0"
    if ends not in ("0", "p", "e") or (kind, ends) == ("fftcon", "e"):
        raise line.error("the ends of a convolution are even, periodic or 0")
    first, second = (int(leading_number(each, line)) for each in given[:2])
    size, reach = (second, first) if kind == "mmult" else (first, second)
    weights = table(given[1 if kind == "fftcon" else 2])

    def entry(lookup: Lookup, index: int) -> Expr:
        if index >= lookup.points:
            raise line.error(f"the table {lookup.name} has too few points for this sum")
        return call(lookup, lookup.low + index * lookup.spacing)

    def terms(row: int) -> Iterator[tuple[Expr, Expr]]:
        if kind in ("conv", "fftcon"):
            pairs = _convolution(row, size, reach, ends) if kind == "conv" else _circular(row, size, ends)
            yield from ((entry(weights, index), number(source)) for index, source in pairs)
            return
        for column, index in enumerate(range(row * reach, (row + 1) * reach)):
            yield entry(weights, index), entry(table(given[3]), index) if kind == "sparse" else number(column)

    return NetworkSum(size, given[-3 if function else -1], targets, function, terms)


def _convolution(row: int, size: int, reach: int, ends: str) -> Iterator[tuple[int, int]]:
    """The index of each weight, and the place of its source."""
    reach = min(reach, MAX_VALUES)  # its table or the limit on terms refuses it sooner
    for index, source in enumerate(range(row - reach, row + reach + 1)):
        if ends == "p":
            yield index, source % size
        elif ends == "e" and abs(source) < 2 * size:
            yield index, abs(source) if abs(source) < size else abs(2 * size - 2 - abs(source))
        elif 0 <= source < size:
            yield index, source


def _circular(row: int, size: int, ends: str) -> Iterator[tuple[int, int]]:
    """The same for `fftcon`, in which every source counts and the table runs the other way."""
    half = size // 2
    for source in range(size):
        offset = (row - source) % size
        yield (row - source + size if ends == "0" else offset + half if offset <= half else offset - half - 1), source
