"""Phase lags between the cycles of two cells, and arithmetic on the circle."""

import numpy as np


def phase_lags(reference: np.ndarray, other: np.ndarray) -> np.ndarray:
    """For each cycle of the reference: the delay to the other's next onset over that cycle's length; NaN if none."""
    following = np.append(other, np.nan)[np.searchsorted(other, reference[:-1])]
    return (following - reference[:-1]) / (reference[1:] - reference[:-1])


def wrapped(difference: np.ndarray) -> np.ndarray:
    """A difference of phases, taken the short way round: from -0.5 to 0.5."""
    return difference - np.round(difference)


def circular_mean(phases: np.ndarray) -> float:
    """The mean of phases from 0 to 1, leaving out NaN."""
    known = phases[np.isfinite(phases)]
    if not known.size:
        return float("nan")
    mean = float(np.angle(np.exp(2j * np.pi * known).sum()) / (2 * np.pi) % 1)
    return 0.0 if mean > 1 - 1e-12 else mean
