"""Functions given at evenly spaced points: a cell file's `[tables]`. They go on in straight lines beyond their ends."""

import functools
import hashlib
import math
import re
from collections.abc import Iterator

import numpy as np

from brianhco.errors import InputError, ModelError
from brianhco.model.expressions.expression import (
    INEQUALITIES,
    OPERATORS,
    Expr,
    call,
    fold,
    margin_of,
    number,
    substitute,
    symbol,
    total,
    where,
)
from brianhco.model.expressions.grammar import NAME, parse_expression
from brianhco.model.expressions.randomness import FUNCTIONS_AND_DRAWS, with_counters
from brianhco.model.expressions.units import ONE, parse_count, parse_value
from brianhco.model.toml_tables import Table, check_keys, flag_field, table, text_field

MAX_TABLES = 50
MAX_VALUES = 120_000  # in all the tables of a file
MAX_POINTS = 10_000_000  # of a formula, which takes no room
MAX_VALUES_WRITTEN_OUT = 5001  # of a table whose argument is not the time: each value then costs a few operations
ARGUMENT, INDEX = "t", "<index>"
_ON_A_POINT = 1e-9  # of the spacing


class Lookup(str):
    """The operation of a node that looks up a table. Its text stands for its contents, so equal tables are one."""

    name: str
    low: float
    high: float
    points: int
    formula: Expr | None  # of ARGUMENT and the parameters; if there is none, there are `values`
    values: np.ndarray
    hold: bool  # each value stays until the next

    @classmethod
    def of(cls, name: str, low: float, high: float, entries: Expr | np.ndarray, points: int, hold: bool) -> "Lookup":
        contents = repr(entries).encode() if isinstance(entries, Expr) else entries.tobytes()
        digest = hashlib.sha256(repr((low, high, points, hold)).encode() + contents).hexdigest()
        lookup = cls(f"{name}<{digest[:16]}>")
        lookup.name, lookup.low, lookup.high, lookup.points, lookup.hold = name, low, high, points, hold
        lookup.formula, lookup.values = (entries, np.empty(0)) if isinstance(entries, Expr) else (None, entries)
        return lookup

    @property
    def spacing(self) -> float:
        return (self.high - self.low) / (self.points - 1)

    def __call__(self, x: np.ndarray) -> np.ndarray:
        place = (x - self.low) / self.spacing
        start = np.clip(np.floor(np.nan_to_num(place) + _ON_A_POINT), 0, self.points - 1).astype(int)
        return self.values[start] + (place - start) * self.rises(place)

    def rises(self, place: np.ndarray) -> np.ndarray:
        """From one point to the next, at places that count the points from 0."""
        piece = np.floor(np.nan_to_num(place) + _ON_A_POINT)
        start = np.clip(piece, 0, self.points - 2).astype(int)
        return np.where(self.hold & (piece == start), 0.0, self.values[start + 1] - self.values[start])

    @functools.lru_cache(maxsize=4096)  # noqa: B019  a network's sums ask for each weight many times
    def formula_at(self, x: Expr) -> Expr:
        """The line between the formula's values at the two nearest points."""
        place = (x - self.low) / self.spacing
        if place.op == "number" and abs(place.value - round(place.value)) < _ON_A_POINT:
            place = number(round(place.value))
            if 0 <= place.value < self.points:
                return self._entry(place)
        start = call("clip", call("floor", place), 0, self.points - 2)
        first = self._entry(start)
        return first + (place - start) * (self._entry(start + 1) - first)

    def _entry(self, index: Expr) -> Expr:
        assert self.formula
        bindings = {ARGUMENT: self.low + self.spacing * index, INDEX: index}
        return substitute([_without_switches(self.formula)], bindings)[0]

    def values_at(self, x: Expr) -> Expr:
        """As a sum of ramps, which needs neither a branch nor an array."""
        if self.points > MAX_VALUES_WRITTEN_OUT:
            raise ModelError(
                f"the table {self.name} has {self.points:,} values, and the limit is {MAX_VALUES_WRITTEN_OUT:,} unless "
                "its argument is the time, scaled or shifted only by numbers"
            )
        place, rises = (x - self.low) / self.spacing, np.diff(self.values)
        inner = call("floor", place) if self.hold else place
        ramps = total(rise * call("clip", inner - index, 0, 1) for index, rise in enumerate(rises) if rise)
        ends = rises[0] * call("minimum", place, 0) + rises[-1] * call("maximum", place - len(rises), 0)
        return self.values[0] + ramps + ends


def _without_switches(formula: Expr) -> Expr:
    """A comparison changes only from one point to the next, where the integrator has no crossing to look for."""

    def positive(margin: Expr) -> Expr:
        return call("!=", call("maximum", margin, 0), 0)

    def visit(node: Expr, args: list[Expr]) -> Expr:
        if node.op in INEQUALITIES:
            margin = margin_of(call(node.op, *args))
            return ~positive(-margin) if "=" in node.op else positive(margin)
        if node.op == "sign":
            return where(positive(args[0]), 1, where(positive(-args[0]), -1, 0))
        return call(node.op, *args) if args else node

    return fold([formula], visit)[0]


def parse_tables(document: Table, places: Iterator[int]) -> dict[str, Lookup]:
    given = table(document, "tables")
    if len(given) > MAX_TABLES:
        raise ModelError(f"there are more tables than the limit of {MAX_TABLES}")
    found = {}
    for name in given:
        if not re.fullmatch(NAME, name) or name in {*FUNCTIONS_AND_DRAWS, *OPERATORS}:
            raise ModelError(f"{name[:64]!r} cannot be the name of a table")
        try:
            found[name] = _lookup(name, table(given, name), places)
        except InputError as error:
            raise ModelError(f"in the table {name}: {error}") from None
        if sum(len(each.values) for each in found.values()) > MAX_VALUES:
            raise ModelError(f"the tables have more values than the limit of {MAX_VALUES:,}")
    return found


def _lookup(name: str, entry: Table, places: Iterator[int]) -> Lookup:
    keys = ("range", "formula", "points") if "formula" in entry else ("range", "values", "hold")
    check_keys(entry, keys, "it")
    ends = entry.get("range")
    if not isinstance(ends, list) or len(ends) != 2:
        raise ModelError("it needs its first and last point, such as range = [0, 200]")
    low, high = (parse_value(end, "an end of its range", ONE).si for end in ends)
    if not 0 < high - low < math.inf:
        raise ModelError("its range must rise")
    if "formula" not in entry:
        values = _values(entry.get("values"))
        return Lookup.of(name, low, high, values, len(values), flag_field(entry, "hold"))
    points = parse_count(entry.get("points"), "points", 2)
    if points > MAX_POINTS:
        raise ModelError(f"it has more points than the limit of {MAX_POINTS:,}")
    formula = parse_expression(text_field(entry, "formula"), FUNCTIONS_AND_DRAWS)
    return Lookup.of(name, low, high, with_counters(formula, places, symbol(INDEX)), points, False)


def _values(given: object) -> np.ndarray:
    try:
        values = np.array(given.split() if isinstance(given, str) else given, dtype=float)
    except (TypeError, ValueError):
        values = np.empty(0)
    if values.ndim != 1 or len(values) < 2 or not np.isfinite(values).all():
        raise ModelError("it needs a formula, or two or more finite values, such as values = [0, 1, 4]")
    return values
