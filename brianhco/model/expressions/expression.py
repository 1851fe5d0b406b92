"""Mathematical expressions as a graph of shared nodes.

Equal expressions are the same object, so a subexpression used twice is evaluated, differentiated and compiled once.
Every walk is iterative: no depth of definitions can exhaust Python's stack.
"""

from __future__ import annotations

import threading
import weakref
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np

T = TypeVar("T")
NumpyForm = Callable[..., np.ndarray]

INEQUALITIES = ("<", "<=", ">", ">=")
COMPARISONS = (*INEQUALITIES, "==", "!=")
LOGICAL = (*COMPARISONS, "and", "or", "not")


def _exprel(x: np.ndarray) -> np.ndarray:
    return np.where(x == 0, 1.0, np.expm1(x) / np.where(x == 0, 1.0, x))


def _special(name: str) -> NumpyForm:
    """SciPy's function, imported on first use. A Bessel function takes the whole part of its order."""

    def form(*args: np.ndarray) -> np.ndarray:
        import scipy.special

        return getattr(scipy.special, name)(*map(np.trunc, args[:-1]), args[-1])

    return form


def _mix(bits: np.ndarray) -> np.ndarray:
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


def normal(seed: np.ndarray, counter: np.ndarray) -> np.ndarray:
    """A standard normal number that depends on the seed and the counter alone (SplitMix64, then Box-Muller)."""
    seed, counter = (np.array(each, dtype=float).view(np.uint64) for each in (seed, counter))
    first = _mix(_mix(seed) + _mix(counter))
    second = _mix(first + np.uint64(0x9E3779B97F4A7C15))
    radius, angle = (((bits >> np.uint64(12)) | np.uint64(0x3FF << 52)).view(float) for bits in (first, second))
    return np.sqrt(-2 * np.log(2 - radius)) * np.sin(2 * np.pi * angle)


OPERATORS: dict[str, NumpyForm] = {
    "+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "**": np.power, "%": np.mod, "neg": np.negative,
    "<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal, "==": np.equal, "!=": np.not_equal,
    "and": np.logical_and, "or": np.logical_or, "not": np.logical_not,
}  # fmt: skip

FUNCTIONS: dict[str, NumpyForm] = {
    "exp": np.exp, "expm1": np.expm1, "exprel": _exprel, "log": np.log, "log10": np.log10, "log1p": np.log1p,
    "sqrt": np.sqrt, "sin": np.sin, "cos": np.cos, "tan": np.tan, "sinh": np.sinh, "cosh": np.cosh, "tanh": np.tanh,
    "arcsin": np.arcsin, "arccos": np.arccos, "arctan": np.arctan, "abs": np.abs, "sign": np.sign,
    "floor": np.floor, "ceil": np.ceil, "int": lambda x: np.trunc(x * 1.0), "clip": np.clip,
    "minimum": np.minimum, "maximum": np.maximum, "where": np.where,
}  # fmt: skip
_SPECIAL = {"erf": "erf", "erfc": "erfc", "lgamma": "gammaln", "besselj": "jv", "bessely": "yv", "besseli": "iv"}
ARGUMENT_COUNTS = dict.fromkeys([*FUNCTIONS, *_SPECIAL], 1) | dict.fromkeys(("clip", "where"), 3)
ARGUMENT_COUNTS |= dict.fromkeys(("minimum", "maximum", "besselj", "bessely", "besseli"), 2)
_FORMS = OPERATORS | FUNCTIONS | {name: _special(own) for name, own in _SPECIAL.items()} | {"normal": normal}


class Expr:
    """One node: `op` is "number" or "symbol" (with a `value`), or an operator, function or table (with `args`).

    Arithmetic and `<`, `<=`, `>`, `>=` build new nodes; `&`, `|` and `~` build `and`, `or` and `not`.
    """

    __slots__ = ("__weakref__", "args", "op", "value")
    op: str
    args: tuple[Expr, ...]
    value: Any  # a number's float or a symbol's name
    __array_ufunc__ = None  # a NumPy scalar on the left defers to this class

    def __new__(cls, op: str, args: tuple[Expr, ...] = (), value: float | str | None = None) -> Expr:
        key = (op, args, value)
        with _LOCK:
            node = _NODES.get(key)
            if node is None:
                node = _NODES[key] = super().__new__(cls)
                node.op, node.args, node.value = op, args, value
        return node

    def __reduce__(self) -> tuple[object, ...]:
        return Expr, (self.op, self.args, self.value)

    def __repr__(self) -> str:
        return to_text(self)

    def __add__(self, other: Operand) -> Expr:
        return call("+", self, other)

    def __radd__(self, other: Operand) -> Expr:
        return call("+", other, self)

    def __sub__(self, other: Operand) -> Expr:
        return call("-", self, other)

    def __rsub__(self, other: Operand) -> Expr:
        return call("-", other, self)

    def __mul__(self, other: Operand) -> Expr:
        return call("*", self, other)

    def __rmul__(self, other: Operand) -> Expr:
        return call("*", other, self)

    def __truediv__(self, other: Operand) -> Expr:
        return call("/", self, other)

    def __rtruediv__(self, other: Operand) -> Expr:
        return call("/", other, self)

    def __pow__(self, other: Operand) -> Expr:
        return call("**", self, other)

    def __neg__(self) -> Expr:
        return call("neg", self)

    def __lt__(self, other: Operand) -> Expr:
        return call("<", self, other)

    def __le__(self, other: Operand) -> Expr:
        return call("<=", self, other)

    def __gt__(self, other: Operand) -> Expr:
        return call(">", self, other)

    def __ge__(self, other: Operand) -> Expr:
        return call(">=", self, other)

    def __and__(self, other: Expr) -> Expr:
        return call("and", self, other)

    def __or__(self, other: Expr) -> Expr:
        return call("or", self, other)

    def __invert__(self) -> Expr:
        return call("not", self)


Operand = Expr | float
_NODES: weakref.WeakValueDictionary[tuple[object, ...], Expr] = weakref.WeakValueDictionary()
_LOCK = threading.RLock()


def number(value: Operand) -> Expr:
    return value if isinstance(value, Expr) else Expr("number", value=float(value) + 0.0)


def symbol(name: str) -> Expr:
    return Expr("symbol", value=name)


ZERO, ONE = number(0), number(1)


def call(op: str, *operands: Operand) -> Expr:
    """A node for an operator or a function. Arithmetic on plain numbers, zeros and ones is done at once."""
    args = tuple(number(operand) for operand in operands)
    if op in ("+", "-", "*", "/", "**", "neg") and all(arg.op == "number" for arg in args):
        with np.errstate(all="ignore"):
            value = OPERATORS[op](*(arg.value for arg in args))
        if np.isfinite(value):
            return number(float(value))
    first, last = args[0], args[-1]
    if (op in ("+", "-") and last is ZERO) or (op in ("*", "/", "**") and last is ONE):
        return first
    if (op == "+" and first is ZERO) or (op == "*" and first is ONE):
        return last
    if (op == "*" and ZERO in args) or (op == "/" and first is ZERO and last is not ZERO):
        return ZERO
    if op == "-" and first is ZERO:
        return -last
    if op == "neg" and first.op == "neg":
        return first.args[0]
    return Expr(op, args)


def where(condition: Expr, then: Operand, otherwise: Operand) -> Expr:
    return call("where", condition, then, otherwise)


def margin_of(condition: Expr) -> Expr:
    """What is positive where the condition holds, and passes through zero as it becomes true."""
    if condition.op in INEQUALITIES:
        left, right = condition.args
        return left - right if ">" in condition.op else right - left
    if condition.op == "not":
        return -margin_of(condition.args[0])
    if condition.op in ("and", "or"):
        return call("minimum" if condition.op == "and" else "maximum", *map(margin_of, condition.args))
    return where(condition, 1, -1)


def total(terms: Iterable[Operand]) -> Expr:
    return sum((number(term) for term in terms), ZERO)


def walk(roots: Iterable[Expr]) -> list[Expr]:
    """Every node once, each after its arguments."""
    order: dict[Expr, None] = {}
    stack = [(root, False) for root in reversed(list(roots))]
    while stack:
        node, expanded = stack.pop()
        if expanded:
            order[node] = None
        elif node not in order:
            stack.append((node, True))
            stack.extend((arg, False) for arg in reversed(node.args))
    return list(order)


def fold(roots: Sequence[Expr], visit: Callable[[Expr, list[T]], T]) -> list[T]:
    """Compute something for each root from the leaves up: `visit` gets a node and its arguments' results."""
    done: dict[Expr, T] = {}
    for node in walk(roots):
        done[node] = visit(node, [done[arg] for arg in node.args])
    return [done[root] for root in roots]


def symbols(*roots: Expr) -> list[str]:
    return [node.value for node in walk(roots) if node.op == "symbol"]


def substitute(roots: Sequence[Expr], replacements: Mapping[str, Expr]) -> list[Expr]:
    """Replace symbols by expressions, all at once."""

    def visit(node: Expr, args: list[Expr]) -> Expr:
        if node.op == "symbol":
            return replacements.get(node.value, node)
        return call(node.op, *args) if args else node

    return fold(roots, visit)


def evaluate(roots: Sequence[Expr], values: Mapping[str, float | np.ndarray]) -> list[np.ndarray]:
    """Evaluate with NumPy; `values` holds a number or an array for each symbol."""

    def visit(node: Expr, args: list[Any]) -> Any:
        if not args:
            return values[node.value] if node.op == "symbol" else node.value
        return (node.op if callable(node.op) else _FORMS[node.op])(*args)

    with np.errstate(all="ignore"):
        return fold(roots, visit)


def split_linear(root: Expr, name: str) -> tuple[Expr, Expr]:
    """Write an expression as `a*name + b`. Where it is not linear in `name`, `a` and `b` still hold that symbol."""

    def visit(node: Expr, args: list[tuple[Expr, Expr]]) -> tuple[Expr, Expr]:
        if node is symbol(name):
            return ONE, ZERO
        if node.op in ("+", "-", "neg"):
            return call(node.op, *(a for a, _ in args)), call(node.op, *(b for _, b in args))
        if node.op == "*" and args[1][0] is not ZERO:
            return node.args[0] * args[1][0], node.args[0] * args[1][1]
        if node.op in ("*", "/") and args[0][0] is not ZERO:
            return call(node.op, args[0][0], node.args[1]), call(node.op, args[0][1], node.args[1])
        return ZERO, node

    return fold([root], visit)[0]


def node_text(node: Expr, args: Sequence[str]) -> str:
    """One node in Brian2's syntax, given its arguments' text."""
    if node.op == "number":
        return repr(node.value) if node.value >= 0 else f"({node.value!r})"
    if node.op == "symbol":
        return str(node.value)
    if node.op in ("neg", "not"):
        return f"({'-' if node.op == 'neg' else 'not '}{args[0]})"
    if node.op in OPERATORS:
        return f"({args[0]} {node.op} {args[1]})"
    return f"{node.op}({', '.join(args)})"


def to_text(root: Expr) -> str:
    return fold([root], node_text)[0]
