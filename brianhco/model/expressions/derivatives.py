"""Exact derivatives of expressions.

SymPy gives the partial derivatives of each operation and the chain rule joins them, so shared subexpressions stay
shared and `exprel` is never expanded into its singular quotient. A jump, such as `int(V > 0)`, has derivative zero:
go through `differentiable` first wherever that would mislead.
"""

import functools
from collections.abc import Mapping, Sequence

from brianhco.errors import InputError
from brianhco.model.expressions.expression import (
    LOGICAL,
    ONE,
    ZERO,
    Expr,
    call,
    fold,
    substitute,
    symbols,
    total,
    walk,
    where,
)
from brianhco.model.expressions.grammar import parse_expression
from brianhco.model.expressions.guards import Values, sides_meet, without_guards
from brianhco.model.expressions.tables import Lookup

_JUMPS = ("int", "sign", "floor", "ceil")
_SYMPY_FORMS = {
    "neg": "-a", "expm1": "exp(a) - 1", "log1p": "log(1 + a)", "log10": "log(a)/log(10)",
    "arcsin": "asin(a)", "arccos": "acos(a)", "arctan": "atan(a)",
}  # fmt: skip
_SERIES_REACH = 0.02  # within it the series for the slope of exprel is exact to rounding, and the quotient is not
_HUGE = 1e280  # leaves room for the factors that an exponential's slope is multiplied by


def directional_derivative(roots: Sequence[Expr], direction: Mapping[str, Expr]) -> list[Expr]:
    """The change of each root when each symbol changes by its entry in `direction`: a Jacobian times a vector."""

    def visit(node: Expr, changes: list[Expr]) -> Expr:
        if node.op == "symbol":
            return direction.get(node.value, ZERO)
        if node.op in (*_JUMPS, *LOGICAL) or all(change is ZERO for change in changes):
            return ZERO
        if node.op == "where":
            return where(node.args[0], changes[1], changes[2])
        return total(_partial(node, index) * change for index, change in enumerate(changes) if change is not ZERO)

    return fold(roots, visit)


def jacobian(roots: Sequence[Expr], names: Sequence[str]) -> list[list[Expr]]:
    """A row for each root, with its derivative by each named symbol."""
    return [list(row) for row in zip(*(directional_derivative(roots, {name: ONE}) for name in names))]


def differentiable(roots: Sequence[Expr], names: Sequence[str], values: Values) -> tuple[list[Expr], list[Expr]]:
    """The roots in a form whose derivatives by the named symbols are right, and the parts of them that can jump.

    A `where` does not jump if its sides meet. That is tried around `values`, and at them for the other symbols.
    """
    roots, bridges = without_guards(roots, names, values)
    switches = [node for node in walk(roots) if node.op in (*_JUMPS, "%", "where") and node not in bridges]
    suspects = [node for node in switches if set(names).intersection(symbols(node.args[0]))]
    return roots, [node for node in suspects if node.op != "where" or not sides_meet(node, names, values)]


def _partial(node: Expr, index: int) -> Expr:
    a, b = node.args[0], node.args[-1]
    if isinstance(node.op, Lookup):  # only ever of time, for any other table has been written out
        raise InputError(f"The table {node.op.name} has no derivative, which this needs.")
    match node.op:
        case "/" if index == 1:
            return -node / b  # b**2 would overflow in the tail of a steep sigmoid
        case "**" if index == 0:
            return b * a ** (b - 1) if b is not ZERO else ZERO
        case "exp":
            return _bounded(node)
        case "abs":
            return where(a < 0, -1, 1)
        case "%":
            return -call("floor", a / b) if index else ONE
        case "minimum" | "maximum":
            return where(a <= b if node.op == "minimum" else a >= b, 1 - index, index)
        case "clip":
            return where([(a >= node.args[1]) & (a <= b), a < node.args[1], a > b][index], 1, 0)
        case "exprel":
            small = call("abs", a) < _SERIES_REACH
            series = 1 / 2 + a * (1 / 3 + a * (1 / 8 + a * (1 / 30 + a * (1 / 144 + a * (1 / 840 + a / 5760)))))
            return where(small, series, (call("exp", a) - node) / where(small, 1, a))
    return substitute([_rule(node.op, len(node.args), index)], {"a": a, "b": b})[0]


def _bounded(exponential: Expr) -> Expr:
    """Kept finite, so that a saturated sigmoid has the slope zero and not infinity times zero."""
    return call("minimum", exponential, _HUGE)


@functools.cache
def _rule(op: str, count: int, index: int) -> Expr:
    """`op` is one of the grammar's own operations, so SymPy sees no text of the user's."""
    import sympy

    form = sympy.sympify(_SYMPY_FORMS.get(op, f"a {op} b" if count == 2 else f"{op}(a)"))
    return parse_expression(str(form.diff("ab"[index])))
