"""Tell periodic, quasi-periodic and chaotic sequences apart."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

QUASI_PERIODIC, CHAOTIC = "quasi-periodic", "chaotic"
LEAST_APERIODIC = 32  # a shorter sequence that does not repeat is left unnamed
_LEAST_BANDED, _MOST_USED = 200, 1024  # entries: to tell narrow chaotic bands, and to bound the work
_ALTERNATING = 30  # an approach from alternate sides matches itself so much better two steps on than one step on
_CLOSE, _NEAR = 0.05, 0.4  # of a typical mismatch: a nearly exact return, and one that a torus must manage
_SETTLING = 0.3  # a mismatch that shrinks to this share in half of the sequence is a transient's
_LONG_SHIFT = 16  # a return after more entries has been round the torus
_SAME_RANGE = 0.03  # between the halves of a sequence whose modulation lasts
_JUMP = 0.5  # of the range: a larger move is no sliding
_SMOOTH = 0.6  # of a move: how much the next may differ from it on a torus
_TWICE, _THRICE = 1.7, 2.4  # nearly two and three times the mismatch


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
            parts = (part for part in range(1, shift + 1) if not shift % part)
            return next(part for part in parts if mismatch(part) <= _ALTERNATING * within)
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
    close = moves.mean() < _CLOSE * typical
    if not moves.any() or moves[len(moves) // 2 :].max() < _SETTLING * moves[: len(moves) // 2].max():
        return None
    # Where the best shift is nearly exact, what is left of the transient can hide the pattern that a shorter one shows.
    for shift in [best, *(returns[::-1][:3] if close else [])]:
        if _slides(values, shift):
            # A slow drift, or a modulation that is dying away, slides too.
            early, late = np.ptp(values[: count // 2]), np.ptp(values[count // 2 :])
            miss = _mismatch(values, shift)
            turned = miss * count / shift > typical / 2 or shift > _LONG_SHIFT
            returned = shift > 1 and miss < _NEAR * typical
            return QUASI_PERIODIC if turned and returned and abs(late - early) < _SAME_RANGE * early else None
    if count < _LEAST_BANDED and (close or _adds_up(values, best)):
        return None  # narrow bands and rare slips take a long record to tell from the approach to a long period
    # A torus can jump, as when bursts gain a spike in a fixed order. Long shifts then do better than short ones.
    ordered = best > _LONG_SHIFT and _adds_up(values, best) and moves.mean() < mismatches[: best // 2].min() / 2
    return QUASI_PERIODIC if ordered and moves.max() > _JUMP * np.ptp(values) else CHAOTIC


def _mismatch(values: np.ndarray, shift: int) -> float:
    return float(np.abs(values[shift:] - values[:-shift]).mean())


def _adds_up(values: np.ndarray, shift: int) -> bool:
    once, twice, thrice = (_mismatch(values, times * shift) for times in (1, 2, 3))
    return twice > _TWICE * once and thrice > _THRICE * once


def _slides(values: np.ndarray, shift: int) -> bool:
    """Whether each entry moves smoothly on from one shift to the next, by nearly as much as the time before."""
    moves = values[shift:] - values[:-shift]
    smooth = np.abs(moves).max() <= _JUMP * np.ptp(values) and _mismatch(moves, shift) < _SMOOTH * np.abs(moves).mean()
    return bool(smooth) and _adds_up(values, shift)
