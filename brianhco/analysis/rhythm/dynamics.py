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
    windows = sliding_window_view(values, count - count // 4)
    mismatches = np.abs(windows[1:] - windows[0]).mean(axis=1)
    # The closest returns: the shifts that do better than every shorter one
    *returns, best = (np.flatnonzero(mismatches == np.minimum.accumulate(mismatches)) + 1).tolist()
    moves, typical = np.abs(values[best:] - values[:-best]), mismatches.max()
    close = moves.mean() < 0.05 * typical
    if not moves.any() or moves[len(moves) // 2 :].max() < 0.3 * moves[: len(moves) // 2].max():
        return None
    # Where the best shift is nearly exact, what is left of the transient can hide the pattern that a shorter one shows.
    for shift in [best, *(returns[::-1][:3] if close else [])]:
        if _slides(values, shift):
            # A slow drift, or a modulation that is dying away, slides too.
            early, late = np.ptp(values[: count // 2]), np.ptp(values[count // 2 :])
            miss = _mismatch(values, shift)
            turned = miss * count / shift > 0.5 * typical or shift > 16
            returned = shift > 1 and miss < 0.4 * typical
            return QUASI_PERIODIC if turned and returned and abs(late - early) < 0.03 * early else None
    if count < _LEAST_BANDED and (close or _adds_up(values, best)):
        return None  # narrow bands and rare slips take a long record to tell from the approach to a long period
    # A torus can jump, as when bursts gain a spike in a fixed order. Long shifts then do better than short ones.
    ordered = best > 16 and _adds_up(values, best) and moves.mean() < mismatches[: best // 2].min() / 2
    return QUASI_PERIODIC if ordered and moves.max() > 0.5 * np.ptp(values) else CHAOTIC


def _mismatch(values: np.ndarray, shift: int) -> float:
    return float(np.abs(values[shift:] - values[:-shift]).mean())


def _adds_up(values: np.ndarray, shift: int) -> bool:
    once, twice, thrice = (_mismatch(values, times * shift) for times in (1, 2, 3))
    return twice > 1.7 * once and thrice > 2.4 * once


def _slides(values: np.ndarray, shift: int) -> bool:
    """Whether each entry moves smoothly on from one shift to the next, by nearly as much as the time before."""
    moves = values[shift:] - values[:-shift]
    smooth = np.abs(moves).max() <= 0.5 * np.ptp(values) and _mismatch(moves, shift) < 0.6 * np.abs(moves).mean()
    return bool(smooth) and _adds_up(values, shift)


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
