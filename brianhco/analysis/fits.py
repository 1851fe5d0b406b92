"""The inverse-square-root law of durations near a saddle-node bifurcation."""

from dataclasses import dataclass

import numpy as np

from brianhco.errors import InputError


@dataclass(frozen=True)
class InverseSquareRoot:
    """The curve `b / sqrt(|x - critical|) + c`. Call it to evaluate it."""

    b: float
    c: float
    critical: float

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return self.b / np.sqrt(np.abs(np.asarray(x) - self.critical)) + self.c


def fit_inverse_square_root(x: np.ndarray, y: np.ndarray, critical: float | None = None) -> InverseSquareRoot:
    """A least-squares fit. Unless given, `critical` is fitted too, beyond the end at which `y` is largest."""
    from scipy.optimize import minimize_scalar

    x, y = np.asarray(x, dtype=float), np.asarray(y, dtype=float)
    x, y = x[np.isfinite(y)], y[np.isfinite(y)]
    if len(np.unique(x)) < 3 + (critical is None):
        raise InputError(f"{len(x)} finite points are too few to fit an inverse-square-root law.")

    def fitted(place: float) -> InverseSquareRoot:
        b, c = np.polyfit(1 / np.sqrt(np.abs(x - place)), y, 1)
        return InverseSquareRoot(float(b), float(c), float(place))

    if critical is not None:
        return fitted(critical)
    edge, outward = (x.min(), -np.ptp(x)) if y[x.argmin()] > y[x.argmax()] else (x.max(), np.ptp(x))
    best = minimize_scalar(
        lambda log_distance: np.sum((fitted(edge + outward * np.exp(log_distance))(x) - y) ** 2),
        bounds=(-25, 3),
        method="bounded",
        options={"xatol": 1e-9},
    )
    return fitted(edge + outward * np.exp(best.x))
