"""The inverse-square-root law of durations near a saddle-node bifurcation."""

from dataclasses import dataclass, field, replace

import numpy as np

from brianhco.errors import InputError

_COEFFICIENTS = ("b", "c", "d")
# The critical value is sought beyond the nearest point, between these logarithms of a share of the points' span
_LOG_DISTANCES, _LOG_TOLERANCE = (-25, 3), 1e-9


@dataclass(frozen=True)
class InverseSquareRoot:
    """The curve `b / sqrt(|x - critical|) + c`. Call it to evaluate it.

    `misfit` is its largest error as a share of the span of the fitted values. `ranges` tells how much "b", "c" and "d"
    depend on the choice of points: their least and greatest over this fit and those to halves of its points.
    """

    b: float
    c: float
    critical: float
    misfit: float = field(default=np.nan, compare=False)
    ranges: dict[str, tuple[float, float]] = field(default_factory=dict, compare=False)

    @property
    def d(self) -> float:
        """As in `b / sqrt(|x + d|) + c`."""
        return -self.critical

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return self.b / np.sqrt(np.abs(np.asarray(x) - self.critical)) + self.c


def fit_inverse_square_root(x: np.ndarray, y: np.ndarray, critical: float | None = None) -> InverseSquareRoot:
    """A least-squares fit. Unless given, `critical` is fitted too, beyond the end at which `y` is largest."""
    x, y = np.asarray(x, dtype=float), np.asarray(y, dtype=float)
    x, y = x[np.isfinite(y)], y[np.isfinite(y)]
    fewest = 3 + (critical is None)
    if len(np.unique(x)) < fewest:
        raise InputError(f"{len(x)} finite points are too few to fit an inverse-square-root law.")

    whole = _fit(x, y, critical)
    order = np.argsort(x)
    halves = [*np.array_split(order, 2), order[::2], order[1::2]]
    fits = [whole, *(_fit(x[half], y[half], critical) for half in halves if len(np.unique(x[half])) >= fewest)]
    values = {name: [getattr(each, name) for each in fits] for name in _COEFFICIENTS}
    misfit = float(np.abs(whole(x) - y).max() / (np.ptp(y) or 1))
    return replace(whole, misfit=misfit, ranges={name: (min(each), max(each)) for name, each in values.items()})


def _fit(x: np.ndarray, y: np.ndarray, critical: float | None) -> InverseSquareRoot:
    from scipy.optimize import minimize_scalar

    if critical is not None:
        b, c = np.polyfit(1 / np.sqrt(np.abs(x - critical)), y, 1)
        return InverseSquareRoot(float(b), float(c), float(critical))
    edge, outward = (x.min(), -np.ptp(x)) if y[x.argmin()] > y[x.argmax()] else (x.max(), np.ptp(x))
    best = minimize_scalar(
        lambda log_distance: np.sum((_fit(x, y, edge + outward * np.exp(log_distance))(x) - y) ** 2),
        bounds=_LOG_DISTANCES,
        method="bounded",
        options={"xatol": _LOG_TOLERANCE},
    )
    return _fit(x, y, edge + outward * np.exp(best.x))
