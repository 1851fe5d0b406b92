"""Whether two trains of cycle onsets are locked, at what ratio, and whether the record is long enough to tell."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

PRECISION = 3e-4  # of a period: cycles that agree this well repeat
LONGEST_PATTERN = 16  # cycles of the slower train
_SIMPLE = 3  # a ratio with up to so many of the slower train's cycles is also recognised when it is irregular
FEWEST_CYCLES = 8  # for any verdict but an exact repeat
_NEARLY = 2e-3  # cycles: a repeat this close that shrinks geometrically is taken to converge
_NO_SLIP = 0.8  # a phase difference that ranges further may have slipped once
_GEOMETRIC = 0.7  # a geometric approach keeps its rate of shrinking (1), and a power law loses over a third of it
_NO_TREND, _STANDARD_ERRORS = 0.25, 4  # a trend below this share of the range, or so many errors, is none
_NEARING = 0.5  # a miss that has shrunk to this share of what it was may be on its way to zero
_PLAUSIBLE = 6  # cycles of the slower train: such a ratio is suspected although it has had no time to repeat
_BEAT = 1.5  # cycles by which the two halves of a steady drift may differ
_STILL = 1e-6  # cycles: a phase that moves by less in each repeat is not drifting


@dataclass(frozen=True)
class Locking:
    """`locked` is `None` if the record is too short to tell a ratio from drift."""

    locked: bool | None
    ratio: tuple[int, int] | None = None  # cycles of the first train to the second's; if undecided, the one suspected
    repeat: int = 0  # the rhythm repeats after this many times `ratio`; 0 if it is irregular or was not seen to
    settled: bool = False  # a longer record would not sharpen the measures of a periodic rhythm
    irregular: bool = False


def find_locking(first: np.ndarray, second: np.ndarray, precision: float = PRECISION, alike: bool = False) -> Locking:
    """The locking of two sorted trains of onsets. Cycles that agree within `precision` of a period repeat.

    `alike` says that the cells and their coupling are symmetric, so that a lag which still moves cannot pass zero.
    """
    if min(len(first), len(second)) < 4:
        return Locking(None)
    if (len(first) - 1) / (first[-1] - first[0]) >= (len(second) - 1) / (second[-1] - second[0]):
        return _against_slower(first, second, precision, alike)
    found = _against_slower(second, first, precision, alike)
    return replace(found, ratio=found.ratio and found.ratio[::-1])


def phase_at(times: np.ndarray, onsets: np.ndarray) -> np.ndarray:
    """How many cycles of `onsets` have passed at each of the times that they span."""
    return np.interp(times[(times >= onsets[0]) & (times <= onsets[-1])], onsets, np.arange(len(onsets)))


def _against_slower(fast: np.ndarray, slow: np.ndarray, precision: float, alike: bool) -> Locking:
    """Look at the faster train's phase at each onset of the slower one."""
    slow = slow[(slow >= fast[0]) & (slow <= fast[-1])]
    cycles = len(slow) - 1
    if cycles < 2:
        return Locking(None)
    phase, periods = phase_at(slow, fast), np.diff(slow) * cycles / (slow[-1] - slow[0])
    if found := _repeating(phase, periods, precision, alike):
        return found

    rotation = (phase[-1] - phase[0]) / cycles
    suspected = None
    for slower in range(1, _SIMPLE + 1):
        faster = round(rotation * slower)
        if not faster or math.gcd(faster, slower) > 1:
            continue
        # In these units a slip is a step of 1. A column holds the same place in each repeat of the ratio.
        difference = slower * phase - faster * np.arange(cycles + 1)
        places = difference[(cycles + 1) % slower :].reshape(-1, slower)
        span = np.ptp(places, axis=0).max() if len(places) else 0
        if span >= 1:
            continue
        if span < _NO_SLIP and len(places) > FEWEST_CYCLES and _wanders(places.mean(axis=1), periods, precision):
            return Locking(True, (faster, slower), irregular=True)
        if alike and faster == slower and cycles >= 3:
            return Locking(True, (1, 1))
        suspected = suspected or (faster, slower)
    suspected = suspected or _approached(phase)
    return Locking(None if suspected or cycles < FEWEST_CYCLES or _is_changing(phase) else False, suspected)


def _approached(phase: np.ndarray) -> tuple[int, int] | None:
    """A longer ratio that the phase has not slipped against of late, and either nears or has had no time to repeat."""
    cycles = len(phase) - 1
    for slower in range(1, min(LONGEST_PATTERN, cycles // 2) + 1):
        faster = round(phase[-1] - phase[-1 - slower])
        if not faster or math.gcd(faster, slower) > 1:
            continue
        misses = slower * (phase[slower:] - phase[:-slower] - faster)  # a slip adds up to 1
        recent = misses[-max(cycles // 3, slower) :]
        held = np.abs(recent).sum() / slower < _NO_SLIP
        # Between two slips a drift slows down too, but no further than it did the time before.
        worst = sliding_window_view(np.abs(misses), slower).max(axis=1)
        nears = worst[-1] < _NEARING * worst[: len(worst) // 2 + 1].min()
        if held and (nears or (cycles < 3 * slower and slower <= _PLAUSIBLE)):
            return faster, slower
    return None


def _is_changing(phase: np.ndarray) -> bool:
    """Whether the frequencies' ratio differs between the record's halves by more than beats or chance explain."""
    half = (len(phase) - 1) // 2
    early, late = phase[-1 - half] - phase[-1 - 2 * half], phase[-1] - phase[-1 - half]
    scatter = np.std(np.diff(phase)) * math.sqrt(2 * half)
    return bool(abs(late - early) > max(_BEAT, _STANDARD_ERRORS * scatter))


def _repeating(phase: np.ndarray, periods: np.ndarray, precision: float, alike: bool) -> Locking | None:
    """The shortest pattern that repeats at the end of the record, or is converging fast enough to be sure of."""
    cycles = len(periods)
    for shift in range(1, min(LONGEST_PATTERN, max(cycles // 3, 1)) + 1):
        gained = phase[-1] - phase[-1 - shift]
        whole = round(gained)
        if not whole or abs(gained - whole) > max(_NEARLY, precision):
            continue
        steps = phase[shift:] - phase[:-shift] - whole
        # A constant phase is not enough: cells in chaotic synchrony have one too.
        errors = np.maximum(np.abs(steps[1:]), np.abs(periods[shift:] - periods[:-shift]))
        third, common = max(shift, len(errors) // 3), math.gcd(whole, shift)
        early, middle, late = errors[:third].max(), errors[len(errors) // 3 :][:third].max(), errors[-third:].max()
        found = Locking(True, (whole // common, shift // common), common)
        if late < precision and not _moves_one_way(steps[-max(third, 2) :]):
            return replace(found, settled=True)
        # The slow passage before a slip shrinks too, but never faster than the inverse square of time.
        shrinks = late < 0.5 * middle < 0.25 * early and late / middle < (middle / early) ** _GEOMETRIC
        if (shrinks and late < _NEARLY and cycles >= FEWEST_CYCLES) or (alike and late < precision and whole == shift):
            return found
    return None


def _moves_one_way(steps: np.ndarray) -> bool:
    """Whether the steps of a phase add up to more than their jitter can explain."""
    mean = abs(float(steps.mean()))
    return bool(mean > _STILL and mean * len(steps) > 2 * np.ptp(steps))


def _wanders(difference: np.ndarray, periods: np.ndarray, precision: float) -> bool:
    """Whether a phase difference goes back and forth without a trend, or stands still while the periods change."""
    span, third = np.ptp(difference), len(difference) // 3
    if span < 10 * precision and np.ptp(periods[-third:]) > 10 * _NEARLY:
        return True
    if not np.abs(np.diff(difference)).sum() > 2 * span:
        return False
    # A straight line must explain little of it: next to its range, or within four standard errors.
    trend = abs(difference[-third:].mean() - difference[:third].mean())
    explained = np.corrcoef(difference, np.arange(len(difference)))[0, 1] ** 2
    return bool(trend < _NO_TREND * span or explained * (len(difference) - 2) < _STANDARD_ERRORS**2 * (1 - explained))
