"""Derivatives of lowered equations.

They are taken after lowering because a sigmoid or an exponential then gives its own slope with no further call, and a
gradient holds only the variables that a node depends on, so a large circuit costs no more for each cell than a small.
"""

import math
from collections.abc import Collection, Sequence

from brianhco.model.expressions.expression import LOGICAL, ONE, ZERO, Expr, call, fold, number, where

Gradient = dict[str, Expr]  # the derivative by each name that it is not zero for
_LN2 = math.log(2)
_SERIES_REACH = 0.01  # within it the series below is exact to rounding, and the quotient is not


def gradients(roots: Sequence[Expr], names: Collection[str]) -> list[Gradient]:
    def visit(node: Expr, args: list[Gradient]) -> Gradient:
        if node.op == "symbol":
            return {node.value: ONE} if node.value in names else {}
        if node.op in ("floor", *LOGICAL):
            return {}
        if node.op in ("where", "minimum", "maximum"):
            first, second = args[-2:]
            chosen = node.args[0] if node.op == "where" else call("==", node, node.args[0])
            return {name: where(chosen, first.get(name, ZERO), second.get(name, ZERO)) for name in first | second}
        result: Gradient = {}
        for index, gradient in enumerate(args):
            for name, change in gradient.items():
                result[name] = result.get(name, ZERO) + _partial(node, index) * change
        return result

    return fold(roots, visit)


def _partial(node: Expr, index: int) -> Expr:
    a, b = node.args[0], node.args[-1]
    match node.op:
        case "+":
            return ONE
        case "-" | "neg":
            return number(1 if node.op == "-" and index == 0 else -1)
        case "*":
            return node.args[1 - index]
        case "/":
            return -node * (1 / b) if index else 1 / b
        case "pow":
            return node * call("log", a) if index else b * call("pow", a, b - 1)
        case "exp2":
            return _LN2 * node
        case "exp2m1":
            return _LN2 * (node + 1)
        case "logistic2":
            return _LN2 * node * (node - 1)
        case "tanh2":
            return 0.5 * _LN2 * (1 - node * node)
        case "inverse_exp2rel":
            return _inverse_exp2rel_slope(a, node)
        case "exp2rel":
            return -node * (node * _inverse_exp2rel_slope(a, 1 / node))
        case "log":
            return 1 / a
        case "log1p":
            return 1 / (1 + a)
        case "sqrt":
            return 0.5 / node
        case "sin":
            return call("cos", a)
        case "cos":
            return -call("sin", a)
        case "arcsin" | "arccos":
            return (1 if node.op == "arcsin" else -1) / call("sqrt", 1 - a * a)
        case "arctan":
            return 1 / (1 + a * a)
        case "abs":
            return where(a < 0, -1, 1)
    raise NotImplementedError(node.op)


def _inverse_exp2rel_slope(x: Expr, value: Expr) -> Expr:
    """The slope of x/(2^x - 1), given its value."""
    z = _LN2 * x
    series = -0.5 + z * (1 / 6 - z * z * (1 / 180))
    return where(call("abs", x) < _SERIES_REACH, series, value * ((1 - _LN2 * value) / x - _LN2))
