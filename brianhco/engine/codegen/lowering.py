"""Rewrite a model's equations into the few operations that a vector unit does well.

Whatever depends on parameters alone is gathered into coefficients, computed once per run. Exponentials move to base
two, so that `1/(1 + exp(a*(V + b)))` becomes one multiply-add and one call. Integer powers become products.
"""

import math
from collections import Counter
from collections.abc import Collection, Sequence

from brianhco.model.expressions.expression import (
    ONE,
    ZERO,
    Expr,
    call,
    evaluate,
    fold,
    number,
    symbol,
    total,
    walk,
    where,
)

LOG2_E = math.log2(math.e)
_LARGEST_PRODUCT = 32

# A sum of terms with constant coefficients; the key ONE holds the constant term.
Sum = dict[Expr, Expr]


class Lowering:
    """Lowers expressions, and collects the `constants` they need: each a new symbol's formula in the parameters."""

    def __init__(self, parameters: Collection[str]) -> None:
        self._parameters = parameters
        self._names: dict[Expr, str] = {}

    @property
    def constants(self) -> dict[str, Expr]:
        return {name: formula for formula, name in self._names.items()}

    def lower(self, roots: Sequence[Expr]) -> list[Expr]:
        uses = Counter(arg for node in walk(roots) for arg in node.args)

        def visit(node: Expr, args: list[Sum]) -> Sum:
            if node.op == "symbol" and node.value not in self._parameters:
                return {node: ONE}
            if all(map(_is_constant, args)):
                plain = node.args and all(arg[ONE].op == "number" for arg in args)
                value = float(evaluate([node], {})[0]) if plain and not _has_symbols(node) else math.nan
                return {ONE: number(value) if math.isfinite(value) else node}
            result = self._operation(node, args)
            # A long sum that is used twice is computed once, not spread into both uses.
            return {self._expression(result): ONE} if uses[node] > 1 and len(result.keys() - {ONE}) > 1 else result

        return [self._expression(result) for result in fold(roots, visit)]

    def _operation(self, node: Expr, args: list[Sum]) -> Sum:
        first, last = args[0], args[-1]
        match node.op:
            case "+":
                return _add(first, last)
            case "-":
                return _add(first, _times(last, -ONE))
            case "neg":
                return _times(first, -ONE)
            case "*":
                return self._product(first, last)
            case "/":
                return self._quotient(first, last)
            case "**" if node.args[1].op == "number" or (_is_constant(last) and last[ONE].op == "number"):
                return self._power(first, last[ONE].value)
            case "exp":
                return {call("exp2", self._scaled(first, LOG2_E)): ONE}
            case "expm1":
                return {call("exp2m1", self._scaled(first, LOG2_E)): ONE}
            case "exprel":
                return {call("exp2rel", self._scaled(first, LOG2_E)): number(LOG2_E)}
            case "tanh":
                return {call("tanh2", self._scaled(first, 2 * LOG2_E)): ONE}
            case "cosh":
                grown = call("exp2", call("abs", self._scaled(first, LOG2_E)))
                return {grown + 1 / grown: number(0.5)}
            case "sinh":
                exponent = self._scaled(first, LOG2_E)
                return {call("exp2m1", exponent) - call("exp2m1", -exponent): number(0.5)}
            case "log10":
                return {call("log", self._expression(first)): number(1 / math.log(10))}
        operands = [self._expression(arg) for arg in args]
        for index in range(len(args) if node.op in ("and", "or", "not") else node.op == "where"):
            if _is_constant(args[index]):  # a condition on parameters alone arrives as a number
                operands[index] = operands[index] > 0.5
        return {_elementary(node.op, operands): ONE}

    def _product(self, first: Sum, second: Sum) -> Sum:
        for constant, other in ((first, second), (second, first)):
            if _is_constant(constant):
                if sum(factor.op == "number" and abs(factor.value) == 1 for factor in other.values()) > 2:
                    return {self._expression(other): constant[ONE]}
                return _times(other, constant[ONE])
        (a, x), (b, y) = self._factored(first), self._factored(second)
        return {x * y: a * b}

    def _quotient(self, top: Sum, bottom: Sum) -> Sum:
        if _is_constant(bottom):
            return self._product(top, {ONE: 1 / bottom[ONE]})
        terms = [term for term in bottom if term is not ONE]
        if terms[0].op == "exp2" and bottom == {ONE: ONE, terms[0]: ONE}:
            return self._product(top, {call("logistic2", *terms[0].args): ONE})
        (a, x), (b, y) = self._factored(top), self._factored(bottom)
        if y.op == "exp2":
            return {x * call("exp2", -y.args[0]): a / b}
        if y.op == "exp2rel":
            return {x * call("inverse_exp2rel", *y.args): a / b}
        return {x / y: a / b}

    def _power(self, base: Sum, exponent: float) -> Sum:
        size = abs(exponent)
        if size > _LARGEST_PRODUCT or (2 * size) % 1:
            return {call("pow", self._expression(base), exponent): ONE}
        factor, square = (ONE, self._expression(base)) if size % 1 else self._factored(base)
        result, whole = call("sqrt", square) if size % 1 else ONE, int(size)
        while whole:
            result, square, whole = result * square if whole % 2 else result, square * square, whole // 2
        return {result if exponent > 0 else 1 / result: factor**exponent}

    def _factored(self, terms: Sum) -> tuple[Expr, Expr]:
        """A constant and a variable factor."""
        if len(terms) == 1:
            ((term, factor),) = terms.items()
            return factor, term
        return ONE, self._expression(terms)

    def _scaled(self, terms: Sum, factor: float) -> Expr:
        return self._expression(self._product(terms, {ONE: number(factor)}))

    def _expression(self, terms: Sum) -> Expr:
        # The constant term goes first, so that every later one is a fused multiply-add.
        result = total([self._constant(terms.get(ONE, ZERO))])
        for term, factor in terms.items():
            if term is not ONE:
                result = result - term if factor is -ONE else result + self._constant(factor) * term
        return result

    def _constant(self, formula: Expr) -> Expr:
        if formula.op == "number":
            return formula
        return symbol(self._names.setdefault(formula, f"c{len(self._names)}"))


def _elementary(op: str, args: list[Expr]) -> Expr:
    match op:
        case "int" if args[0].op in ("<", "<=", ">", ">=", "==", "!=", "and", "or", "not"):
            return where(args[0], 1, 0)
        case "int":
            return where(args[0] < 0, -call("floor", -args[0]), call("floor", args[0]))
        case "ceil":
            return -call("floor", -args[0])
        case "sign":
            return where(args[0] > 0, 1, where(args[0] < 0, -1, 0))
        case "clip":
            return call("minimum", call("maximum", args[0], args[1]), args[2])
        case "%":
            return args[0] - args[1] * call("floor", args[0] / args[1])
        case "tan":
            return call("sin", *args) / call("cos", *args)
    return call("pow" if op == "**" else op, *args)


def _is_constant(terms: Sum) -> bool:
    return terms.keys() == {ONE}


def _has_symbols(root: Expr) -> bool:
    return any(node.op == "symbol" for node in walk([root]))


def _add(first: Sum, second: Sum) -> Sum:
    return first | {term: first.get(term, ZERO) + factor for term, factor in second.items()}


def _times(terms: Sum, constant: Expr) -> Sum:
    return {term: factor * constant for term, factor in terms.items()}
