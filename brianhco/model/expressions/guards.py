"""Whether the two sides of a `where` meet, and a form of a guarded 0/0 limit that has the right derivatives.

In `where(abs(x) < 1e-6, 1, x/(exp(x) - 1))` the constant has the wrong slope, and just outside it the quotient's slope
is the difference of two huge terms. Both are replaced, near the singular point, by a polynomial through values of the
quotient on either side, where it is accurate. Everything here is decided from numbers: no expression is simplified.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import reduce

import numpy as np

from brianhco.model.expressions.expression import (
    COMPARISONS,
    Expr,
    call,
    evaluate,
    fold,
    number,
    split_linear,
    substitute,
    symbol,
    symbols,
    total,
    walk,
    where,
)

Values = Mapping[str, float]

_MAGNITUDES = np.geomspace(1e-15, 1e6, 22 * 20)  # in SI units, from a femtoampere up; twenty to a decade
_GRID = np.concatenate([-_MAGNITUDES[::-1], [0.0], _MAGNITUDES])
_HALVINGS = 120  # from a cell of the grid to neighbouring floats, or to 1e-50 beside zero
_SAMPLES = 6  # of the other variables, at which a border is tried
_ASIDE = 1e-3  # of a variable's size: how far from a border the size of the sides is taken
_MEETS = 1e-6  # of that size
_LIMIT_MEETS = 1e-3  # of a limit: a guard's constant is off by about the width of its band
_NODES = np.cos(np.pi * (np.arange(8) + 0.5) / 8)  # Chebyshev's; an even number, so that none is at the singular point
_WEIGHTS = np.linalg.inv(np.vander(_NODES))  # from values at the nodes to coefficients
_BETWEEN = np.array([-1.0, -0.7, -0.4, 0.4, 0.7, 1.0])  # where the polynomial is tried
_RADII = 2.0 ** np.arange(30, -30, -1)  # of a variable's size
_FITS = 1e-12  # of the quotient's size: a few thousand roundings
_VANISHES = 0.05  # of its size at the nodes: a denominator that is zero within the band


def sides_meet(choice: Expr, names: Collection[str], values: Values) -> bool:
    """Whether a `where` is continuous at every border that is found as the named symbols change. One must be found."""
    jumps = [
        jump
        for sample in _samples(choice, names, values)
        for name in symbols(choice.args[0])
        if name in names
        for jump in _jumps(choice, name, sample)
    ]
    return bool(jumps) and not any(jumps) and not any(node.op in ("==", "!=") for node in _comparisons(choice))


def without_guards(roots: Sequence[Expr], names: Collection[str], values: Values) -> tuple[list[Expr], set[Expr]]:
    """The expressions with each guard of a singular point in the named symbols bridged, and those bridges."""
    bridges = set()

    def visit(node: Expr, args: list[Expr]) -> Expr:
        node = call(node.op, *args) if args else node
        for name in symbols(args[0]) if node.op == "where" else ():
            if name in names and (bridge := _bridged(node, name, names, values)):
                bridges.add(bridge)
                return bridge
        return node

    return fold(roots, visit), bridges


def _samples(choice: Expr, names: Collection[str], values: Values) -> Iterator[Values]:
    """The given values, others near them, and others of either sign. A symbol with no value, like time, varies too."""
    random = np.random.default_rng(0)
    given = {name: values.get(name, 0.0) for name in symbols(choice)}
    varied = [name for name in given if name in names or name not in values]
    yield given
    for index in range(1, _SAMPLES):
        factors = random.uniform(0.7, 1.4, len(varied)) if index % 2 else random.normal(0, 2, len(varied))
        yield given | {name: (given[name] or 1.0) * factor for name, factor in zip(varied, factors)}


def _comparisons(choice: Expr) -> list[Expr]:
    return [node for node in walk(choice.args[:1]) if node.op in COMPARISONS]


def _along(root: Expr, name: str, places: np.ndarray | float, values: Values) -> np.ndarray:
    known = {key: np.float64(value) for key, value in values.items()}
    return np.broadcast_to(evaluate([root], {**known, name: places})[0], np.shape(places))


def _changes(test: Expr, name: str, grid: np.ndarray, values: Values) -> np.ndarray:
    """Rows for the places just below and just above each at which a condition changes."""
    holds = _along(test, name, grid, values)
    cells = np.flatnonzero(holds[1:] != holds[:-1])
    low, high = grid[cells], grid[cells + 1]
    for _ in range(_HALVINGS * bool(cells.size)):
        middle = (low + high) / 2
        below = _along(test, name, middle, values) == holds[cells]
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return np.array([low, high])


def _centred(comparison: Expr) -> Expr:
    """What is zero in the middle of the band that a comparison may mark out, or else on its edge."""
    for side in comparison.args:
        squared = (side.op == "**" and side.args[1] is number(2)) or (side.op == "*" and side.args[0] is side.args[1])
        if symbols(side) and (side.op == "abs" or squared):
            return side.args[0]
    return comparison.args[0] - comparison.args[1]


def _jumps(choice: Expr, name: str, values: Values) -> list[bool]:
    """For each border along one symbol, whether the value jumps there."""
    grid = _GRID
    for comparison in _comparisons(choice):  # a narrow band lies between two points of the grid
        grid = np.union1d(grid, _changes(_centred(comparison) > 0, name, _GRID, values))
    low, high = _changes(choice.args[0], name, grid, values)
    spacing = np.diff(low, prepend=-np.inf, append=np.inf)
    room = np.minimum(spacing[1:], spacing[:-1])
    aside = np.minimum(_ASIDE * np.maximum(np.abs(low), abs(values[name]) or 1.0), room)
    before, below, above, after = _along(choice, name, np.array([low - aside, low, high, high + aside]), values)
    sizes = np.maximum(np.abs(before), np.abs(after))
    with np.errstate(invalid="ignore"):
        return (~(np.abs(above - below) <= _MEETS * sizes))[np.isfinite(sizes)].tolist()


def _bridged(choice: Expr, name: str, names: Collection[str], values: Values) -> Expr | None:
    """The guarded function in a form that is smooth through its singular point; `None` if this is no such guard."""
    if not (comparisons := _comparisons(choice)):
        return None
    gap, (own, *others) = _centred(comparisons[0]), _samples(choice, names, values)
    if len(zeros := _changes(gap > 0, name, _GRID, own)[0]) != 1:
        return None
    centre = float(zeros[0])
    function, limit = _sides(choice, bool(_along(choice.args[0], name, _GRID[-1:], own)))
    radii = _RADII * (abs(own[name]) or 1.0)
    # A quarter of the largest that will do leaves room for the parameters to change.
    radius = next((each / 4 for each in radii if _is_guard(choice, function, name, centre, each, own)), None)
    if radius is None:
        return None
    for sample in (own, *others):
        for zero in _changes(gap > 0, name, _GRID, sample)[0]:
            heights = _along(function, name, zero + radius * _NODES, sample)
            miss = abs(_along(limit, name, zero, sample) - (_WEIGHTS @ heights)[-1])
            if np.isfinite(heights).all() and not miss <= _LIMIT_MEETS * np.abs(heights).max():
                return None

    slope, rest = split_linear(gap, name)
    if name in symbols(slope, rest):  # one step of Newton's method is near enough
        rise = np.diff(_along(gap, name, centre + radius * np.array([-1, 1]), own))[0]
        middle = symbol(name) - gap * (2 * radius / rise)
    else:
        middle = -rest / slope
    offset = (symbol(name) - middle) / radius
    tried = [substitute([function], {name: middle + radius * node})[0] for node in _NODES]
    coefficients = [total(weight * height for weight, height in zip(row, tried)) for row in _WEIGHTS]
    return where(call("abs", offset) < 1, reduce(lambda done, each: done * offset + each, coefficients), function)


def _sides(choice: Expr, holds: bool) -> tuple[Expr, Expr]:
    """The side for which the condition is as given, and the other. The same guard may stand again inside the first."""
    side = 1 if holds else 2

    def visit(node: Expr, args: list[Expr]) -> Expr:
        if node.op == "where" and node.args[0] is choice.args[0]:
            return args[side]
        return call(node.op, *args) if args else node

    return fold([choice], visit)[0], choice.args[3 - side]


def _is_guard(choice: Expr, function: Expr, name: str, centre: float, radius: float, values: Values) -> bool:
    """Whether a side holds but for a narrow band in which it divides by zero, and the polynomial fits it there."""
    nodes = centre + radius * _NODES
    holds = _along(choice.args[0], name, np.append(nodes, _GRID[np.abs(_GRID - centre) > radius]), values)
    heights = _along(function, name, nodes, values)
    if holds.any() != holds.all() or not np.isfinite(heights).all():
        return False
    errors = np.polyval(_WEIGHTS @ heights, _BETWEEN) - _along(function, name, centre + radius * _BETWEEN, values)
    divisors = (node.args[1] for node in walk([function]) if node.op == "/")
    sizes = (np.abs(_along(divisor, name, np.append(centre, nodes), values)) for divisor in divisors)
    fits = np.abs(errors).max() <= _FITS * np.abs(heights).max()
    return bool(fits) and any(size[0] < _VANISHES * size.max() for size in sizes)
