"""Error, gamma and Bessel functions as ordinary arithmetic, so that they vectorise and have derivatives."""

import functools
import math
from collections.abc import Callable, Sequence

import numpy as np

from brianhco.model.expressions.expression import Expr, call, total, where

_ERFC_DEGREE = 24  # good to 1e-13 of erfc's own size
_SHIFT = 8  # from here on Stirling's series below is exact to rounding
_STIRLING = (1 / 156, -691 / 360360, 1 / 1188, -1 / 1680, 1 / 1260, -1 / 360, 1 / 12)
_NODES = 96  # of the quadratures for Bessel's integrals
BESSEL_ARGUMENT, BESSEL_ORDER = 60, 20  # the largest for which those are good to 1e-10
_DECAYED = 120  # e-folds: the tail of Y's integral is negligible from here, even at the highest order


def _polynomial(coefficients: Sequence[float], x: Expr) -> Expr:
    """The highest power comes first."""
    return functools.reduce(lambda done, each: done * x + each, coefficients, 0 * x)


@functools.cache
def _erfc_coefficients() -> list[float]:
    """Of erfcx(x)*(1 + x), in u = (x - 3)/(x + 3), which takes all positive x to between -1 and 1."""
    from scipy.special import erfcx

    chebyshev = np.polynomial.chebyshev
    nodes = chebyshev.chebpts1(_ERFC_DEGREE + 1)
    x = 3 * (1 + nodes) / (1 - nodes)
    return list(chebyshev.cheb2poly(chebyshev.chebfit(nodes, erfcx(x) * (1 + x), _ERFC_DEGREE))[::-1])


def _erfc(x: Expr) -> Expr:
    size = call("abs", x)
    tail = call("exp", -x * x) * _polynomial(_erfc_coefficients(), (size - 3) / (size + 3)) / (1 + size)
    return where(x < 0, 2 - tail, tail)


def _lgamma(x: Expr) -> Expr:
    positive = call("maximum", x, 1 - x)
    far = positive + _SHIFT
    stirling = (far - 0.5) * call("log", far) - far + math.log(2 * math.pi) / 2 + _polynomial(_STIRLING, far**-2) / far
    direct = stirling - call("log", math.prod((positive + step for step in range(1, _SHIFT)), start=positive))
    # The branch that is not taken must have no poles: as a function of time, each would pass for a brief input.
    sine = call("sin", math.pi * call("minimum", x, 0.5))
    return where(x < 0.5, math.log(math.pi) - call("log", call("abs", sine)) - direct, direct)


def _mean(integrand: Callable[[float], Expr], end: float = math.pi) -> Expr:
    """Over the range from 0 to `end`."""
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    return total(weight / 2 * integrand(end * (node + 1) / 2) for node, weight in zip(nodes, weights))


def _within_reach(value: Expr, order: Expr, x: Expr) -> Expr:
    """Undefined where the quadrature would be wrong, so that a run which goes there fails."""
    room = call("minimum", BESSEL_ARGUMENT - call("abs", x), BESSEL_ORDER - call("abs", order))
    return value + call("sqrt", call("minimum", call("floor", room), 0))


def _besselj(order: Expr, x: Expr) -> Expr:
    return _mean(lambda angle: call("cos", order * angle - x * math.sin(angle)))


def _besseli(order: Expr, x: Expr) -> Expr:
    return _mean(lambda angle: call("exp", x * math.cos(angle)) * call("cos", order * angle))


def _bessely(order: Expr, x: Expr) -> Expr:
    end, parity = call("log", 1 + 2 * _DECAYED / x), call("cos", math.pi * order)

    def tail(share: float) -> Expr:
        decay = x * call("sinh", share * end)
        return call("exp", order * share * end - decay) + parity * call("exp", -order * share * end - decay)

    return _mean(lambda angle: call("sin", x * math.sin(angle) - order * angle)) - end * _mean(tail, 1) / math.pi


def _bessel(integral: Callable[[Expr, Expr], Expr]) -> Callable[[Expr, Expr], Expr]:
    return lambda order, x: _within_reach(integral(call("int", order), x), order, x)


FORMS: dict[str, Callable[..., Expr]] = {
    "erf": lambda x: 1 - _erfc(x),
    "erfc": _erfc,
    "lgamma": _lgamma,
    "besselj": _bessel(_besselj),
    "bessely": _bessel(_bessely),
    "besseli": _bessel(_besseli),
}
