"""Long-run growth rates and their uncertainty, from evenly spaced samples of logarithmic growth."""

import functools
from dataclasses import dataclass

import numpy as np

_BLOCKS, _STUDENT = 16, 2.131  # the two-sided 95% point of Student's t for that many blocks
_FLANK = 0.25  # of the record at each end: tapering it averages over many cycles and keeps most of the data
_HALVES_DIFFER = 2.5  # errors; the difference of two halves has twice the error of the whole


@dataclass(frozen=True)
class Rates:
    """An entry for each column of samples."""

    rate: np.ndarray
    error: np.ndarray
    steady: np.ndarray  # false where the two halves of the record disagree by more than chance explains


def growth_rates(times: np.ndarray, growth: np.ndarray) -> Rates:
    """The mean slope of each column of `growth`.

    The mean is tapered at both ends, so the phase at which a rhythm is cut hardly matters. The error is the larger of
    a 95% interval from the scatter among blocks, which covers chaos, and the most that a bounded swing of the size
    seen can add to the mean, which covers periodic and quasi-periodic motion.
    """
    span, steps = times[-1] - times[0], np.diff(growth, axis=0)
    weights = _taper(len(steps))
    rate = weights @ steps / span
    edges = np.linspace(0, len(steps), _BLOCKS + 1).round().astype(int)
    blocks = np.diff(growth[edges], axis=0) / np.diff(times[edges])[:, None]
    scatter = _STUDENT * blocks.std(axis=0, ddof=1) / np.sqrt(_BLOCKS)
    swing = weights.max() * np.ptp(growth - times[:, None] * rate, axis=0) / span
    error = np.maximum(scatter, swing)
    earlier, later = blocks.reshape(2, _BLOCKS // 2, -1).mean(axis=1)
    return Rates(rate, error, np.abs(later - earlier) <= _HALVES_DIFFER * error)


@functools.lru_cache(8)
def _taper(count: int) -> np.ndarray:
    """Weights with a mean of one: flat in the middle half, with cosine flanks."""
    place = (np.arange(count) + 0.5) / count
    weights = np.sin(np.pi / 2 * np.minimum(np.minimum(place, 1 - place) / _FLANK, 1)) ** 2
    return weights / weights.mean()
