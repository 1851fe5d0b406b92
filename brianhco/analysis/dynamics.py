"""Tell periodic, quasi-periodic and chaotic sequences apart, and find the small oscillations of a mixed mode."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

QUASI_PERIODIC, CHAOTIC = "quasi-periodic", "chaotic"
LEAST_APERIODIC = 32  # a shorter sequence that does not repeat is left unnamed
_LEAST_BANDED, _MOST_USED = 200, 1024
_LEAST_RISE, _LARGE_RISE = 0.005, 0.08  # of the voltage's range; a ripple below the first is no oscillation


def sequence_period(values: np.ndarray, within: float, repeats: int = 3, longest: int = 512) -> int:
    """The shortest shift under which the whole sequence repeats at least `repeats` times; 0 if there is none.

    Rows count as single values.
    """
    values = values.reshape(len(values), -1) if len(values) else np.empty((0, 1))
    most = min(len(values) // repeats, longest)
    if not most:
        return 0

    def mismatch(shift: int) -> float:
        return float(np.abs(values[shift:] - values[:-shift]).max())

    for shift in (np.flatnonzero(np.abs(values[-2 : -2 - most : -1] - values[-1]).max(axis=1) <= within) + 1).tolist():
        if mismatch(shift) <= within:
            # An approach from alternate sides matches itself two steps on long before it does one step on.
            return next(part for part in range(1, shift + 1) if not shift % part and mismatch(part) <= 30 * within)
    return 0


def aperiodic_kind(values: np.ndarray) -> str | None:
    """Whether a sequence that does not repeat is quasi-periodic or chaotic; `None` if it is short or still settling.

    On a torus some shift nearly repeats the sequence all along, and twice or three times that shift misses by twice or
    three times as much. In chaos, the mismatch at the best shift is already as large as at its multiples.
    """
    values = values[-_MOST_USED:]
    count = len(values)
    if count < LEAST_APERIODIC:
        return None
    most = count // 4
    windows = sliding_window_view(values, count - most)
    mismatches = np.abs(windows[1:] - windows[0]).mean(axis=1)
    best = int(np.argmin(mismatches)) + 1
    once, twice, thrice = (_mismatch(values, times * best) for times in (1, 2, 3))
    moves = np.abs(values[best:] - values[:-best])
    half = len(moves) // 2
    if moves[half:].max() < 0.3 * moves[:half].max() or not once:
        return None
    if not (twice > 1.7 * once and thrice > 2.4 * once):
        # A shift that repeats the sequence almost exactly leaves only rounding, which does not add up.
        if best > 32 and once < 1e-3 * mismatches.max():
            return QUASI_PERIODIC
        # Chaos in narrow bands takes a long record to tell from the approach to a long period.
        return CHAOTIC if once > 0.05 * mismatches.max() or count >= _LEAST_BANDED else None
    # So far a slow drift, or a modulation that is dying away, would look the same.
    spreads = [np.ptp(part) for part in (values[: count // 2], values[count // 2 :])]
    turned = once * count / best > 0.5 * mismatches.max() or best > 16
    steady = abs(spreads[1] - spreads[0]) < 0.03 * spreads[0]
    return QUASI_PERIODIC if best > 1 and turned and steady and once < 0.4 * mismatches.max() else None


def _mismatch(values: np.ndarray, shift: int) -> float:
    return float(np.abs(values[shift:] - values[:-shift]).mean())


def is_mixed_mode(
    spikes: np.ndarray, threshold: float, maxima: tuple[np.ndarray, np.ndarray], minima: tuple[np.ndarray, np.ndarray]
) -> bool:
    """Whether two oscillations below the threshold, or one large one, come between two successive spikes.

    Extrema are pairs of times and values. A single small hump is taken for an afterpotential.
    """
    times, values = maxima
    below = (values < threshold) & (times > spikes[0]) & (times < spikes[-1])
    if not below.any() or not len(minima[0]):
        return False
    after = np.searchsorted(minima[0], times[below])
    feet = np.maximum(minima[1][np.maximum(after - 1, 0)], minima[1][np.minimum(after, len(minima[0]) - 1)])
    rises = (values[below] - feet) / (values[times >= spikes[0]].max() - minima[1][minima[0] > spikes[0]].min())
    places = np.searchsorted(spikes, times[below][rises > _LEAST_RISE])
    return bool(rises.max() > _LARGE_RISE or (places[1:] == places[:-1]).any())
