"""XPPAUT's formulas as expression graphs, with functions and sums written out.

Its precedence is not Python's: comparisons bind as tightly as `^`, `&` as `*`, `|` as `+`, and all group from the left.
"""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from brianhco.errors import suggest
from brianhco.io.ode.declarations import FUNCTIONS, Declarations, Definition
from brianhco.io.ode.lines import Line
from brianhco.model.expressions.expression import (
    COMPARISONS,
    ZERO,
    Expr,
    call,
    evaluate,
    number,
    symbol,
    symbols,
    where,
)
from brianhco.model.expressions.grammar import MAX_TERMS, NUMBER, as_condition, as_number

MAX_DEPTH = 100  # of brackets and of calls within calls, together

_SUM, _PRODUCT, _POWER = range(3)
_LEVELS = {"+": _SUM, "-": _SUM, "|": _SUM, "*": _PRODUCT, "/": _PRODUCT, "&": _PRODUCT}
_ARITHMETIC, _POWERS = ("+", "-", "*", "/"), ("^", "**")
_LEVELS |= dict.fromkeys((*_POWERS, *COMPARISONS), _POWER)
_TOKEN = re.compile(rf"{NUMBER}|i'|[a-z_][a-z0-9_]*|\*\*|[<>=!]=|\S")
_ARGUMENT_COUNTS = dict.fromkeys([*FUNCTIONS, "heav", "ceil"], 1) | dict.fromkeys(("max", "min", "mod", "atan2"), 2)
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
    pinned: set[str] = field(default_factory=set)  # the `number`s on which the shape of a sum depends
    surprises: set[int] = field(default_factory=set)  # lines on which XPPAUT's precedence is not the usual one
    _results: dict[tuple[str, tuple[Expr, ...]], Expr] = field(default_factory=dict)
    _open: list[str] = field(default_factory=list)
    _orders: dict[bool, list[str]] = field(default_factory=dict)
    _steps: int = 0  # names, numbers and operators read, counting each pass through a function or a sum
    _depth: int = 0

    def read(self, formula: str, line: Line, bound: Mapping[str, Expr] | None = None) -> Expr:
        cursor = _Cursor(_TOKEN.findall(formula.lower().removesuffix(";")), line, bound or {})
        result = self._formula(cursor, _SUM)
        if cursor.next:
            raise line.error(f"expected an operator before {cursor.next[:40]!r}")
        return as_number(result)

    def _take(self, cursor: _Cursor, expected: str = "") -> str:
        token = cursor.next
        if expected and token != expected:
            raise cursor.line.error(f"expected {expected!r} " + (f"before {token[:40]!r}" if token else "at the end"))
        self._steps += 1
        if self._steps > MAX_TERMS:
            raise cursor.line.error(
                f"with its functions, arrays and sums written out, the file passes the limit of {MAX_TERMS:,} terms"
            )
        cursor.at += 1
        return token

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
        if not re.match("[a-z_]", token):
            place = f"before {token!r}" if token else "at the end"
            raise cursor.line.error(f"expected a number, a name or a bracket {place}")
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
            return self._call(own, tuple(map(as_number, self._bracketed(cursor, len(own.arguments), own.name))), cursor)
        if token not in _ARGUMENT_COUNTS:
            known = [*self.file.of_kind("function"), *_ARGUMENT_COUNTS]
            raise cursor.line.error(f'there is no function "{token[:64]}"{suggest(token, known)}')
        return _builtin(token, *map(as_number, self._bracketed(cursor, _ARGUMENT_COUNTS[token], token)))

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
        if name in ("t", "pi") or (found and found.kind != "function"):
            return symbol(name)
        if found:
            raise cursor.line.error(f"the function {found.name} lacks its arguments")
        if any(each.name.lower() == name for each in self.file.auxiliaries):
            raise cursor.line.error(f"{name} is an aux quantity, which formulas cannot use; define it without aux")
        known = [each.name for each in self.file.names.values()]
        raise cursor.line.error(f'"{name[:64]}" is not defined{suggest(name, known)}')

    def _call(self, function: Definition, arguments: tuple[Expr, ...], cursor: _Cursor) -> Expr:
        if (function.name, arguments) not in self._results:
            if function.name in self._open:
                raise cursor.line.unsupported(f"functions that call themselves ({function.name})")
            self._open.append(function.name)
            bound = {f"arg{place}": argument for place, argument in enumerate(arguments, 1)}
            result = self.read(function.formula, function.line, bound | dict(zip(function.arguments, arguments)))
            self._open.pop()
            self._results[function.name, arguments] = result
            self.calls[result] = function, arguments
        return self._results[function.name, arguments]

    def _sum(self, cursor: _Cursor) -> Expr:
        if _INDEX in cursor.bound:
            raise cursor.line.unsupported("sums within sums")
        first, last = (self._whole(limit, cursor) for limit in self._bracketed(cursor, 2, "sum"))
        self._take(cursor, "of")
        start, outer, result = cursor.at, cursor.bound, ZERO
        for index in range(first, max(first, last) + 1):
            cursor.at, cursor.bound = start, {**outer, _INDEX: number(index)}
            result += as_number(*self._bracketed(cursor, 1))
        cursor.bound = outer
        return result if first <= last else ZERO

    def _shift(self, cursor: _Cursor) -> Expr:
        """XPPAUT keeps the variables and then the fixed quantities in one row, and all constants in another."""
        start, distance = self._bracketed(cursor, 2, "shift")
        if start.op != "symbol" or start.value not in self.file.names:
            raise cursor.line.error("shift needs the name of a variable or a parameter")
        varying = self.file.names[start.value].kind in ("state", "fixed")
        if not self._orders:
            self._orders[True] = [*self.file.of_kind("state"), *self.file.of_kind("fixed")]
            self._orders[False] = list(self.file.of_kind("parameter", "number", "derived"))
        order = self._orders[varying]
        place = order.index(start.value) + self._whole(distance, cursor)
        if not 0 <= place < len(order):
            raise cursor.line.error(f"shift reaches from {start.value} past the file's names")
        return symbol(order[place])

    def _whole(self, node: Expr, cursor: _Cursor) -> int:
        used = {name: self.file.names.get(name) for name in symbols(node) if name != "pi"}
        values = {name: found.value for name, found in used.items() if found and found.kind == "number"}
        if varying := used.keys() - values:
            raise cursor.line.unsupported(f"sums and shifts that depend on a parameter or a variable ({min(varying)})")
        self.pinned.update(values)
        (value,) = evaluate([node], values | {"pi": math.pi})
        if not abs(value) < _FARTHEST_INDEX:
            raise cursor.line.error(f"a sum or a shift cannot reach as far as {value:g}")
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
