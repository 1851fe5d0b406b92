"""XPPAUT's formulas as expression graphs, with functions and sums written out.

Its precedence is not Python's: comparisons bind as tightly as `^`, `&` as `*`, `|` as `+`, and all group from the left.
"""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

from brianhco.errors import suggest
from brianhco.io.ode.declarations import FUNCTIONS, UNSUPPORTED_FUNCTIONS, Declarations, Definition
from brianhco.io.ode.lines import Line
from brianhco.io.ode.tables import NetworkSum, network_sum, read_table
from brianhco.model.expressions.binding import bind
from brianhco.model.expressions.expression import (
    COMPARISONS,
    ZERO,
    Expr,
    call,
    evaluate,
    number,
    substitute,
    symbol,
    symbols,
    total,
    where,
)
from brianhco.model.expressions.grammar import NAME, NUMBER, as_condition, as_number
from brianhco.model.expressions.randomness import has_draws
from brianhco.model.expressions.tables import Lookup

MAX_TERMS = 60_000  # names, numbers and operators; a weight of a network counts as two
MAX_DEPTH = 100  # of brackets and of calls within calls, together

_SUM, _PRODUCT, _POWER = range(3)
_LEVELS = {"+": _SUM, "-": _SUM, "|": _SUM, "*": _PRODUCT, "/": _PRODUCT, "&": _PRODUCT}
_ARITHMETIC, _POWERS = ("+", "-", "*", "/"), ("^", "**")
_LEVELS |= dict.fromkeys((*_POWERS, *COMPARISONS), _POWER)
_TOKEN = rf"{NUMBER}|i'|[a-z_][a-z0-9_]*|\*\*|[<>=!]=|\S"
_ARGUMENT_COUNTS = dict.fromkeys([*FUNCTIONS, "heav", "ceil", "ran"], 1)
_ARGUMENT_COUNTS |= dict.fromkeys(("max", "min", "mod", "atan2", "normal", "besselj", "bessely", "besseli"), 2)
_INDEX = "i'"
_FARTHEST_INDEX = 1e9  # beyond any array, and still an exact integer


@dataclass
class _Cursor:
    """A place in a formula, and what the arguments of its function and the index of its sum stand for."""

    tokens: list[str]
    line: Line
    bound: Mapping[str, Expr]
    at: int = 0

    @property
    def next(self) -> str:
        return self.tokens[self.at] if self.at < len(self.tokens) else ""


@dataclass
class Formulas:
    """Reads the formulas of one file. Symbols are the file's names in lower case, "t" and "pi"."""

    file: Declarations
    calls: dict[Expr, tuple[Definition, tuple[Expr, ...]]] = field(default_factory=dict)  # what gave each result
    pinned: set[str] = field(default_factory=set)  # the parameters on which the shape of a sum depends
    tables: dict[str, Lookup] = field(default_factory=dict)  # those that have been used
    surprises: set[int] = field(default_factory=set)  # lines on which XPPAUT's precedence is not the usual one
    _results: dict[tuple[str, tuple[Expr, ...]], Expr] = field(default_factory=dict)
    _open: list[str] = field(default_factory=list)
    _sums: dict[str, NetworkSum] = field(default_factory=dict)
    _steps: int = 0  # names, numbers and operators read, counting each pass through a function or a sum
    _depth: int = 0
    _draws: int = 0

    def read(self, formula: str, line: Line, bound: Mapping[str, Expr] | None = None) -> Expr:
        text = formula.lower().removesuffix(";")
        if joined := re.search(r"\b(?!not )[\w.]{1,64} [\w.]{1,64}", text):
            self.file.note(line, f'XPPAUT leaves out spaces, and so reads "{joined[0]}" as one word')
        cursor = _Cursor(self._words(text), line, bound or {})
        depth = self._depth
        try:
            result = self._formula(cursor, _SUM)
        finally:  # other formulas are still read if an output's is not supported
            self._depth = depth
        if cursor.next:
            raise line.error(f"expected an operator before {cursor.next[:40]!r}")
        return as_number(result)

    def _words(self, formula: str) -> list[str]:
        return self._tokens.findall(re.sub(r"(?<!\bnot) ", "", formula.lower()))

    @cached_property
    def _tokens(self) -> re.Pattern[str]:
        """XPPAUT takes the longest name that it knows, even one such as 5ht."""
        odd = sorted((name for name in self.file.names if not re.fullmatch(NAME, name)), key=len, reverse=True)
        return re.compile("|".join([*(rf"{re.escape(name)}(?!\w)" for name in odd), _TOKEN]))

    def in_parameters(self, graph: Expr, line: Line) -> Expr:
        """With the derived and fixed quantities written out."""
        named = {name: self.file.names[name] for name in symbols(graph) if name in self.file.names}
        inner = {
            name: self._once(each, (), line, lambda each: self.in_parameters(self.read(each.formula, each.line), line))
            for name, each in named.items()
            if each.kind in ("derived", "fixed")
        }
        return substitute([graph], inner)[0]

    def _once(
        self, named: Definition, arguments: tuple[Expr, ...], line: Line, work: Callable[[Definition], Expr]
    ) -> Expr:
        """What a definition comes to for these arguments. Random numbers are drawn afresh for every use."""
        if (named.name, arguments) in self._results:
            return self._results[named.name, arguments]
        if named.name in self._open:
            raise line.unsupported(f"definitions that call themselves ({named.name})")
        if len(self._open) > MAX_DEPTH:
            raise line.error(f"definitions are nested deeper than the limit of {MAX_DEPTH}")
        self._open.append(named.name)
        try:
            result = work(named)
        finally:
            self._open.pop()
        if not (self._draws and has_draws(result)):
            self._results[named.name, arguments] = result
        return result

    def _take(self, cursor: _Cursor, expected: str = "") -> str:
        token = cursor.next
        if expected and token != expected:
            raise cursor.line.error(f"expected {expected!r} " + (f"before {token[:40]!r}" if token else "at the end"))
        self._spend(1, cursor.line)
        cursor.at += 1
        return token

    def _spend(self, terms: int, line: Line) -> None:
        self._steps += terms
        if self._steps > MAX_TERMS:
            raise line.error(
                f"with its functions, arrays and sums written out, the file passes the limit of {MAX_TERMS:,} terms"
            )

    def _formula(self, cursor: _Cursor, level: int) -> Expr:
        """As much of a formula as has no operator looser than `level`."""
        self._depth += 1
        if self._depth > MAX_DEPTH:
            raise cursor.line.error(f"brackets and functions are nested deeper than the limit of {MAX_DEPTH}")
        previous = cursor.tokens[cursor.at - 1] if cursor.at else ""
        if cursor.next in ("-", "+", "not"):
            sign = self._take(cursor)
            if sign == "not" and level > _PRODUCT:  # XPPAUT would take its operands in the wrong order
                raise cursor.line.error("put brackets round not(...) after an operator")
            operand = self._formula(cursor, max(level, _POWER))
            left = ~as_condition(operand) if sign == "not" else call(sign, 0, as_number(operand))
        else:
            left = self._operand(cursor)
        while _LEVELS.get(cursor.next, -1) >= level:
            operator = self._take(cursor)
            left = _binary(operator, left, self._formula(cursor, _LEVELS[operator] + 1))
            # Arithmetic beside a bare comparison, or a power of a power, is seldom meant as XPPAUT reads it.
            compared = operator in COMPARISONS and (previous in _ARITHMETIC or cursor.next in (*_ARITHMETIC, *_POWERS))
            if compared or (operator in _POWERS and previous in _POWERS):
                self.surprises.add(cursor.line.number)
            previous = operator
        self._depth -= 1
        return left

    def _operand(self, cursor: _Cursor) -> Expr:
        if cursor.next == "(":
            return self._bracketed(cursor, 1)[0]
        token = self._take(cursor)
        if re.fullmatch(NUMBER, token):
            if not math.isfinite(float(token)):
                raise cursor.line.error(f"the number {token[:40]} is too large")
            return number(float(token))
        if not re.match("[a-z_]", token) and token not in self.file.names:
            place = f"before {token!r}" if token else "at the end"
            raise cursor.line.error(f"expected a number, a name or a bracket {place}")
        if token == "int" and cursor.next == "{":
            raise cursor.line.unsupported("Volterra integrals (int{...})")
        if cursor.next != "(":
            return self._name(token, cursor)
        if token == "if":
            (condition,) = self._bracketed(cursor, 1)
            self._take(cursor, "then")
            (then,) = self._bracketed(cursor, 1)
            self._take(cursor, "else")
            return where(as_condition(condition), as_number(then), as_number(*self._bracketed(cursor, 1)))
        if token == "sum":
            return self._sum(cursor)
        if token == "shift":
            return self._shift(cursor)
        own = self.file.names.get(token)
        if own and own.kind == "function":
            return self._call(
                own, tuple(map(as_number, self._bracketed(cursor, len(own.arguments), own.name))), cursor.line
            )
        if own and own.kind in ("table", "special"):
            at = as_number(*self._bracketed(cursor, 1, own.name))
            return call(self._table(token, cursor.line), at) if own.kind == "table" else self._net(own, at, cursor)
        if token in UNSUPPORTED_FUNCTIONS:
            raise cursor.line.unsupported(f"{UNSUPPORTED_FUNCTIONS[token]} ({token})")
        if token not in _ARGUMENT_COUNTS:
            known = [*self.file.of_kind("function", "table", "special"), *_ARGUMENT_COUNTS]
            raise cursor.line.error(f'there is no function "{token[:64]}"{suggest(token, known)}')
        arguments = list(map(as_number, self._bracketed(cursor, _ARGUMENT_COUNTS[token], token)))
        if token not in ("ran", "normal"):
            return _builtin(token, *arguments)
        self._draws += 1
        draw = call("rand" if token == "ran" else "randn", self._draws)
        return arguments[0] * draw if token == "ran" else arguments[0] + arguments[1] * draw

    def _bracketed(self, cursor: _Cursor, count: int, function: str = "") -> list[Expr]:
        self._take(cursor, "(")
        found = [self._formula(cursor, _SUM)]
        while cursor.next == "," and function:
            self._take(cursor)
            found.append(self._formula(cursor, _SUM))
        self._take(cursor, ")")
        if len(found) != count:
            raise cursor.line.error(f"{function} takes {count} argument(s), not {len(found)}")
        return found

    def _name(self, name: str, cursor: _Cursor) -> Expr:
        if name in cursor.bound:
            return cursor.bound[name]
        found = self.file.names.get(name)
        if name in ("t", "pi") or (found and found.kind not in ("function", "table", "special")):
            return symbol(name)
        if found:
            raise cursor.line.error(f"the function {found.name} lacks its arguments")
        if any(each.name.lower() == name for each in self.file.auxiliaries):
            raise cursor.line.error(f"{name} is an aux quantity, which formulas cannot use; define it without aux")
        known = [each.name for each in self.file.names.values()]
        raise cursor.line.error(f'"{name[:64]}" is not defined{suggest(name, known)}')

    def _call(self, function: Definition, arguments: tuple[Expr, ...], line: Line) -> Expr:
        bound = {f"arg{place}": argument for place, argument in enumerate(arguments, 1)}
        bound |= dict(zip(function.arguments, arguments))
        result = self._once(function, arguments, line, lambda each: self.read(each.formula, each.line, bound))
        self.calls.setdefault(result, (function, arguments))
        return result

    def _table(self, name: str, line: Line) -> Lookup:
        if name not in self.tables:
            if name not in self.file.names or (table := self.file.names[name]).kind != "table":
                raise line.error(f'there is no table "{name[:64]}"{suggest(name, self.file.of_kind("table"))}')
            self.tables[name] = read_table(
                table, self.file, lambda text: self._once(table, (), line, self._entry(text))
            )
        return self.tables[name]

    def _entry(self, formula: str) -> Callable[[Definition], Expr]:
        def work(table: Definition) -> Expr:
            graph = self.read(formula, table.line)
            if written_out := [name for name in symbols(graph) if name in self.file.of_kind("derived", "fixed")]:
                self.file.note(table.line, f"{written_out[0]} has its value here; XPPAUT loads the table with 0 for it")
            return self.in_parameters(graph, table.line)

        return work

    def _net(self, special: Definition, place: Expr, cursor: _Cursor) -> Expr:
        """One entry of a `special` array: a weighted sum over a row of variables."""
        line, row = special.line, self._whole(place, cursor.line)
        if special.name not in self._sums:
            self._sums[special.name] = network_sum(special, lambda name: self._table(name, line))
        net = self._sums[special.name]
        if not 0 <= row < net.size:
            raise cursor.line.error(f"{special.name} has the entries 0 to {net.size - 1}, and no {row}")

        function, target = self.file.names.get(net.function), None
        if net.function:
            if function is None or len(function.arguments) != 2:
                raise line.error(f"{net.function} must be a function of two arguments")
            # One that ignores the target has the same value in every sum, and is written out once.
            if not {function.arguments[1], "arg2"}.isdisjoint(self._words(function.formula)):
                target = self._shifted(net.targets, row, line)

        def term(weight: Expr, source: Expr) -> Expr:
            self._spend(2, line)
            value = self._picked(net.sources, source, line)
            if function:
                value = self._call(function, (value, value if target is None else target), line)
            is_absent = source.op == "number" and source.value < 0
            return ZERO if is_absent else weight * value

        return self._once(special, (number(row),), line, lambda _: total(term(*each) for each in net.terms(row)))

    def _picked(self, first: str, index: Expr, line: Line) -> Expr:
        """The variable so many places after `first`. If a table draws that place at random, it may be any of them."""
        if not (isinstance(index.op, Lookup) and index.op.formula is not None and has_draws(index.op.formula)):
            return self._shifted(first, max(self._whole(index, line), 0), line) * (self._whole(index, line) >= 0)
        row = self._rows[True]
        stem = first.rstrip("0123456789")
        names = [name for name in row[row.index(self._shifted(first, 0, line).value) :] if name.startswith(stem)]
        self._spend(3 * len(names), line)
        places = [row.index(name) - row.index(first) for name in names]
        return total(as_number(call("==", call("int", index), at)) * symbol(name) for at, name in zip(places, names))

    def _sum(self, cursor: _Cursor) -> Expr:
        if _INDEX in cursor.bound:
            raise cursor.line.unsupported("sums within sums")
        first, last = (self._whole(limit, cursor.line) for limit in self._bracketed(cursor, 2, "sum"))
        self._take(cursor, "of")
        start, outer, result = cursor.at, cursor.bound, ZERO
        for index in range(first, max(first, last) + 1):
            cursor.at, cursor.bound = start, {**outer, _INDEX: number(index)}
            result += as_number(*self._bracketed(cursor, 1))
        cursor.bound = outer
        return result if first <= last else ZERO

    def _shift(self, cursor: _Cursor) -> Expr:
        start, distance = self._bracketed(cursor, 2, "shift")
        return self._shifted(
            start.value if start.op == "symbol" else "", self._whole(distance, cursor.line), cursor.line
        )

    @cached_property
    def _rows(self) -> dict[bool, list[str]]:
        """XPPAUT keeps the variables and then the fixed quantities in one row, and all constants in another."""
        varying = [*self.file.of_kind("state"), *self.file.of_kind("fixed")]
        return {True: varying, False: list(self.file.of_kind("parameter", "number", "derived", "wiener"))}

    def _shifted(self, start: str, distance: int, line: Line) -> Expr:
        row = self._rows[start in self._rows[True]]
        if start not in row:
            raise line.error("a shift or a network's sum starts from the name of a variable or a parameter")
        if not 0 <= (place := row.index(start) + distance) < len(row):
            raise line.error(f"a shift or a sum reaches from {start} past the file's names")
        return symbol(row[place])

    def _whole(self, node: Expr, line: Line) -> int:
        if node.op == "number" and abs(node.value) < _FARTHEST_INDEX:
            return int(node.value)
        (node,) = bind([self.in_parameters(node, line)], {"pi": number(math.pi)})
        constants = self.file.of_kind("parameter", "number")
        if varying := set(symbols(node)) - constants.keys():
            raise line.unsupported(f"sums and shifts that depend on a variable ({min(varying)})")
        self.pinned.update(symbols(node))
        (value,) = evaluate([node], {name: constants[name].value for name in symbols(node)})
        if not abs(value) < _FARTHEST_INDEX:
            raise line.error(f"a sum or a shift cannot reach as far as {value:g}")
        return int(value)


def _binary(operator: str, left: Expr, right: Expr) -> Expr:
    if operator in ("&", "|"):
        return call("and" if operator == "&" else "or", as_condition(left), as_condition(right))
    return call("**" if operator == "^" else operator, as_number(left), as_number(right))


def _builtin(name: str, *arguments: Expr) -> Expr:
    first, last = arguments[0], arguments[-1]
    match name:
        case "heav":
            return call(">=", *first.args) if first.op == "-" else first >= 0
        case "mod" if last.op == "number" and last.value > 0:
            return call("%", first, last)
        case "mod":  # XPPAUT adds the divisor to a negative remainder, even if the divisor is negative too
            rest = call("%", first, call("abs", last))
            return rest + where((last < 0) & (first < 0) & call("!=", rest, 0), 2 * last, 0)
        case "atan2":
            pi = symbol("pi")
            upright = where(call("==", first, 0), 0, where(first > 0, pi / 2, -pi / 2))
            turn = where(last > 0, 0, where(first >= 0, pi, -pi))
            return where(call("==", last, 0), upright, call("arctan", first / last) + turn)
    return call(FUNCTIONS.get(name, name), *arguments)
