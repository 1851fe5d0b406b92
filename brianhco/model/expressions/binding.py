"""From expressions as a model file writes them to the arithmetic of a system."""

from collections.abc import Mapping, Sequence

from brianhco.errors import ModelError
from brianhco.model.expressions.dimensions import dimension_in
from brianhco.model.expressions.expression import Expr, call, evaluate, fold, number, split_linear, symbol, symbols
from brianhco.model.expressions.randomness import DRAWS, SEED, drawn
from brianhco.model.expressions.special import FORMS
from brianhco.model.expressions.supplied import supplied
from brianhco.model.expressions.tables import Lookup
from brianhco.model.expressions.units import Unit, Value, familiar_unit, si_name

TIME = "t"
_PLACE = symbol("<place>")


def bind(roots: Sequence[Expr], meanings: Mapping[str, Expr]) -> list[Expr]:
    """Replace names by their meanings, and write out tables, random numbers and special functions.

    A table of values that is read as time passes stays a node, for the engine to play.
    """

    def visit(node: Expr, args: list[Expr]) -> Expr:
        if not args:
            return meanings.get(node.value, node) if node.op == "symbol" else node
        if node.op in DRAWS:
            return _at(drawn(node.op, _PLACE), args[0], meanings)
        if isinstance(node.op, Lookup):
            return _looked_up(node.op, args[0], meanings)
        return FORMS[node.op](*args) if node.op in FORMS else call(node.op, *args)

    return fold(roots, visit)


def pace_of(x: Expr) -> tuple[float, float] | None:
    """The numbers a > 0 and b for which `x` is a*t + b, if there are such."""
    rate, start = split_linear(x, TIME)
    return (rate.value, start.value) if rate.op == start.op == "number" and rate.value > 0 else None


def _looked_up(table: Lookup, x: Expr, meanings: Mapping[str, Expr]) -> Expr:
    if table.formula is not None:
        return _at(table.formula_at(x if x.op == "number" else _PLACE), x, meanings)
    if x.op == "number":
        return number(float(evaluate([call(table, x)], {})[0]))
    return call(table, x) if pace_of(x) else table.values_at(x)


def _at(written: Expr, place: Expr, meanings: Mapping[str, Expr]) -> Expr:
    """`place` is bound already, and must not be bound again."""
    return bind([written], {**meanings, _PLACE.value: place})[0]


def drawn_value(formula: Expr, seed: float) -> Value:
    """The value of a formula in numbers, units and random numbers."""
    units = {}
    for name in symbols(formula):
        if (unit := supplied(name)) is None:
            raise ModelError(f'a random value is made of numbers, units, rand() and randn(), and not of "{name}"')
        units[name] = unit
    dimension = dimension_in(formula, {name: unit.dimension for name, unit in units.items()})
    (size,) = evaluate(bind([formula], {}), {name: unit.factor for name, unit in units.items()} | {SEED: seed})
    value = Value(float(size), Unit(si_name(dimension), 1.0, dimension))
    return Value(value.si, familiar_unit(value))
