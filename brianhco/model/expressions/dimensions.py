"""Check that equations are consistent in their units, by Brian2's rules."""

from collections.abc import Mapping

from brianhco.errors import ModelError
from brianhco.model.expressions.expression import COMPARISONS, ZERO, Expr, evaluate, fold, symbol, symbols, to_text
from brianhco.model.expressions.grammar import Equation
from brianhco.model.expressions.units import NO_DIMENSION, SECOND, Dimension, combine, si_name

_KEEP_DIMENSION = ("+", "-", "%", "neg", "abs", "floor", "ceil", "clip", "minimum", "maximum", "where")


def check_equation(equation: Equation, dimensions: Mapping[str, Dimension]) -> None:
    """Raise unless both sides of the equation, and all the terms in it, agree."""
    left = f"d{equation.name}/dt" if equation.differential else equation.name
    wanted = combine(dimensions[equation.name], SECOND.dimension, -equation.differential)
    check_dimension(equation.expression, wanted, dimensions, f"the equation for {left}")


def check_dimension(expression: Expr, wanted: Dimension, dimensions: Mapping[str, Dimension], place: str) -> None:
    try:
        found = dimension_in(expression, dimensions)
    except ModelError as error:
        raise ModelError(f"the units in {place} do not agree: {error}") from None
    if found != wanted and expression is not ZERO:
        raise ModelError(
            f"the units in {place} do not agree: "
            f"the left side is in {si_name(wanted)} and the right side in {si_name(found)}"
        )


def dimension_in(expression: Expr, dimensions: Mapping[str, Dimension]) -> Dimension:
    return fold([expression], lambda node, args: _dimension(node, args, dimensions))[0]


def _dimension(node: Expr, args: list[Dimension], dimensions: Mapping[str, Dimension]) -> Dimension:
    if node.op == "symbol":
        return dimensions[node.value]
    if node.op in ("*", "/"):
        return combine(args[0], args[1], 1 if node.op == "*" else -1)
    if node.op == "sqrt":
        return combine(NO_DIMENSION, args[0], 0.5)
    if node.op == "**" and not symbols(node.args[1]):
        return combine(NO_DIMENSION, args[0], float(evaluate([node.args[1]], {})[0]))
    if node.op in _KEEP_DIMENSION or node.op in COMPARISONS:
        operands = list(zip(node.args, args))[node.op == "where" :]
        (first, dimension), *others = [pair for pair in operands if not _fits_any_unit(pair[0], dimensions)] or operands
        for other, found in others:
            if found != dimension:
                raise ModelError(f"{_show(first)} is in {si_name(dimension)} but {_show(other)} in {si_name(found)}")
        return NO_DIMENSION if node.op in COMPARISONS else dimension
    for arg, found in zip(node.args, args):
        if found != NO_DIMENSION and node.op != "sign":
            raise ModelError(f"{node.op} needs a pure number, but {_show(arg)} is in {si_name(found)}")
    return NO_DIMENSION


def _show(node: Expr) -> str:
    text = to_text(node)
    return text if len(text) <= 60 else text[:57] + "..."


def _fits_any_unit(node: Expr, dimensions: Mapping[str, Dimension]) -> bool:
    bare = node.args[0] if node.op == "neg" else node
    return bare is ZERO or (bare is symbol("inf") and dimensions["inf"] == NO_DIMENSION)
