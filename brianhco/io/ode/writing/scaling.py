"""Take the units out of equations, so that every number stays in the unit it was written in."""

from collections.abc import Mapping
from typing import NamedTuple

from brianhco.model.expressions.expression import COMPARISONS, ZERO, Expr, call, evaluate, fold, number, symbols

_ALIKE = ("+", "-", "%", "neg", "abs", "clip", "minimum", "maximum", "where", *COMPARISONS)
_ROUNDING = 1e-14
_LARGEST_SCALE = 1e100  # a factor that is carried further could overflow


class Scaled(NamedTuple):
    """A quantity whose value in SI units is `formula` times `scale`."""

    formula: Expr
    scale: float = 1.0

    def in_units_of(self, scale: float) -> Expr:
        # Fifteen digits undo the rounding in products of prefixes, so that nS*mV/pA is exactly one.
        ratio = float(f"{self.scale / scale:.15g}")
        if abs(ratio - 1) < _ROUNDING:
            return self.formula
        return (
            number(float(f"{ratio * self.formula.value:.15g}")) if self.formula.op == "number" else ratio * self.formula
        )


def without_units(root: Expr, known: Mapping[str, Scaled]) -> Scaled:
    """An expression with its names replaced as `known` says. Factors appear only where two scales meet."""

    def visit(node: Expr, args: list[Scaled]) -> Scaled:
        if not args:
            return known[node.value] if node.op == "symbol" else Scaled(node)
        first, last = args[0], args[-1]
        if node.op in ("*", "/"):
            scale = first.scale * last.scale if node.op == "*" else first.scale / last.scale
            if 1 / _LARGEST_SCALE < scale < _LARGEST_SCALE:
                return Scaled(call(node.op, first.formula, last.formula), scale)
        if node.op == "sqrt":
            return Scaled(call("sqrt", first.formula), first.scale**0.5)
        if node.op == "**" and not symbols(node.args[1]) and abs(power := evaluate([node.args[1]], {})[0]) <= 3:
            return Scaled(first.formula**last.formula, first.scale ** float(power))
        scale, formulas = 1.0, [arg.formula for arg in args[: node.op == "where"]]
        operands = args[len(formulas) :]
        if node.op in _ALIKE:
            scale = min(operands, key=lambda arg: (arg.formula is ZERO, arg.formula.op == "number")).scale
        formulas += [arg.in_units_of(scale) for arg in operands]
        return Scaled(call(node.op, *formulas), 1.0 if node.op in COMPARISONS else scale)

    return fold([root], visit)[0]
