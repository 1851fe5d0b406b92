"""White noise in equations, and random numbers in values, tables and resets.

A random number is a function of the seed and of a counter, so it needs no storage and is the same on every device.
"""

import math
import re
from collections.abc import Collection, Iterator, Mapping, Sequence

from brianhco.errors import ModelError
from brianhco.model.expressions.expression import ARGUMENT_COUNTS, ONE, ZERO, Expr, call, fold, symbol, walk

SEED = "<seed>"
DRAWS = ("rand", "randn")
FUNCTIONS_AND_DRAWS = ARGUMENT_COUNTS | dict.fromkeys(DRAWS, 0)
_COUNTERS_PER_PLACE = 2.0**36

Terms = dict[Expr, Expr]  # the factor of each source of noise; the key ONE holds the rest


def is_noise_name(name: str) -> bool:
    return bool(re.fullmatch(r"xi(_\w+)?", name))


def has_draws(*roots: Expr) -> bool:
    return any(node.op in DRAWS for node in walk(roots))


def with_counters(root: Expr, places: Iterator[int], index: Expr = ZERO) -> Expr:
    """Give each `rand()` and `randn()` a sequence of its own, of which it is the member at `index`."""

    def visit(node: Expr, args: list[Expr]) -> Expr:
        if node.op in DRAWS:
            return Expr(node.op, ((1 + next(places)) * _COUNTERS_PER_PLACE + index,))
        return Expr(node.op, tuple(args), node.value)

    return fold([root], visit)[0]


def drawn(op: str, counter: Expr) -> Expr:
    normal = call("normal", symbol(SEED), counter)
    return normal if op == "randn" else call("erfc", normal / math.sqrt(2)) / 2


def split_noise(roots: Mapping[str, Expr], sources: Collection[str]) -> list[Terms]:
    """Each root as a sum over the sources. Anything else has no limit as the step shrinks, and is refused."""

    def visit(node: Expr, args: list[Terms | None]) -> Terms | None:
        if node.op == "symbol" and node.value in sources:
            return {node: ONE, ONE: ZERO}
        known = [arg for arg in args if arg is not None]
        return _combined(node, known) if len(known) == len(args) else None

    found = fold(list(roots.values()), visit)
    for name, terms in zip(roots, found):
        if terms is None:
            raise ModelError(f"the noise in the equation for {name} must be a plain term, as in a + b*noise")
    return [terms for terms in found if terms is not None]


def _combined(node: Expr, args: Sequence[Terms]) -> Terms | None:
    noisy = [place for place, arg in enumerate(args) if len(arg) > 1]
    if not noisy:
        return {ONE: node}
    if node.op in ("+", "-", "neg") or (node.op == "where" and 0 not in noisy):
        linear = range(node.op == "where", len(args))
    elif (node.op == "*" and len(noisy) == 1) or (node.op == "/" and noisy == [0]):
        linear = range(noisy[0], noisy[0] + 1)
    else:
        return None
    return {
        key: call(node.op, *(arg.get(key, ZERO) if place in linear else arg[ONE] for place, arg in enumerate(args)))
        for key in dict.fromkeys(key for arg in args for key in arg)
    }
