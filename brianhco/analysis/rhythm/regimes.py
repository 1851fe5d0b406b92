"""The regime of a train of spikes, and its period, burst duration and duty cycle."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from brianhco.analysis.rhythm.bursts import Cycles, find_bursts

REGIMES = ("silent", "subthreshold", "tonic", "bursting", "irregular")
MEASURES = ("spikes_per_burst", "burst_duration", "interburst_interval", "period", "duty_cycle")

_LONGEST_PATTERN = 16
_REPEATS = 0.01  # cycles this close count as the same when the regime is named
_NOISY_SPREAD = 0.3  # a noisy rhythm is regular while the spread of its periods stays below this share of their mean


@dataclass(frozen=True)
class Rhythm:
    """`regime` is `None` if the record is too short to tell. A measure that does not apply is NaN."""

    regime: str | None
    spikes_per_burst: float = math.nan
    burst_duration: float = math.nan
    interburst_interval: float = math.nan
    period: float = math.nan  # for tonic spiking, the interval between spikes
    duty_cycle: float = math.nan
    pattern: int = 0  # the rhythm repeats after this many bursts or spikes; 0 if it was not seen to
    settled: bool = False


def measure_unit(name: str) -> str:
    return "s" if name in ("burst_duration", "interburst_interval", "period") else "1"


def has_stopped(spikes: np.ndarray, end: float, transient: float = -math.inf) -> bool:
    """Whether the record ends in a silence far longer than any before it."""
    spikes = spikes[spikes.searchsorted(transient) :]
    return len(spikes) < 2 or bool(end - spikes[-1] > 3 * (spikes[1:] - spikes[:-1]).max())


def spiking_rhythm(
    spikes: np.ndarray,
    burst_gap: float,
    start: float,
    end: float,
    transient: float | None = None,
    precision: float | None = 1e-5,
) -> Rhythm:
    """The rhythm at the end of a record in which the cell still fires.

    A deterministic rhythm is measured on the last cycles that agree, and has settled once they agree within the
    relative `precision`. With `precision=None` the record is noisy, and all cycles after the transient are averaged.
    """
    after = start if transient is None else transient
    bursts = find_bursts(spikes, burst_gap, start, end)
    cycles = bursts.cycles(after)
    if len(cycles) and end - bursts.first[-1] < 3 * cycles.period.max():
        if precision is None and 2 * bursts.spikes.sum() < len(spikes):  # a few close spikes among many lone ones
            return _spiking(np.diff(spikes[spikes >= after]), precision)
        return _bursting(cycles, precision, transient is None)
    if transient is None and precision is not None:
        after = (start + end) / 2
    recent = spikes[max(0, np.searchsorted(spikes, after) - (transient is None)) :]
    intervals = recent[1:] - recent[:-1]
    long = intervals > burst_gap
    cut_burst = not long.any() and (len(recent) == 0 or max(recent[0] - after, end - recent[-1]) > burst_gap)
    if len(intervals) < 3 or (precision is not None and (cut_burst or (long.any() and not long.all()))):
        return Rhythm(None)
    return _spiking(intervals, precision)


def _bursting(cycles: Cycles, precision: float | None, skip_start: bool) -> Rhythm:
    # Plain lists: a sweep comes here for every point, with too few cycles to repay NumPy's calls.
    spikes, durations, periods = cycles.spikes.tolist(), cycles.duration.tolist(), cycles.period.tolist()
    count, last = len(periods), periods[-1]

    def averaged(regime: str, over: int, pattern: int = 0, settled: bool = False) -> Rhythm:
        size, duration, period = sum(spikes[-over:]) / over, sum(durations[-over:]) / over, sum(periods[-over:]) / over
        return Rhythm(regime, size, duration, period - duration, period, duration / period, pattern, settled)

    if precision is None:
        regular = np.std(periods) < _NOISY_SPREAD * np.mean(periods)
        return averaged("bursting" if regular else "irregular", count, settled=count >= 3)
    pattern = repeat_length((periods, durations), _REPEATS * last, spikes)
    if not pattern:
        if count >= 6:
            return averaged("irregular", count - skip_start * (count // 4))
        return averaged("bursting", 1) if count == 1 or abs(last / periods[-2] - 1) < 0.05 else Rhythm(None)
    exact = repeat_length((periods, durations), precision * last, spikes, least=1)
    pattern = exact or pattern
    # Average over the cycles that have converged, to smooth what the tolerance leaves.
    converged = min(_agreeing(series, pattern, precision * last, count) for series in (periods, durations))
    return averaged("bursting", pattern * max(1, converged // pattern), pattern, exact > 0)


def _agreeing(values: Sequence[float], shift: int, within: float, most: int) -> int:
    """How many of the last values, up to `most`, agree with those a shift earlier."""
    most, end = min(most, len(values) - shift), len(values) - 1
    for back in range(most):
        if not abs(values[end - back] - values[end - back - shift]) <= within:
            return back
    return most


def _spiking(intervals: np.ndarray, precision: float | None) -> Rhythm:
    mean = float(intervals.sum()) / len(intervals)
    if precision is None:
        return Rhythm("tonic" if np.std(intervals) < _NOISY_SPREAD * mean else "irregular", period=mean, settled=True)
    pattern = repeat_length(intervals[None], 100 * precision * mean) or repeat_length(intervals[None], _REPEATS * mean)
    changes = np.diff(intervals)
    wanders = np.count_nonzero(changes[1:] * changes[:-1] < 0) >= 3
    if not pattern:
        return Rhythm("irregular", period=mean) if len(intervals) >= 10 and wanders else Rhythm(None)
    half = pattern * (len(intervals) // (2 * pattern))
    earlier, later = float(intervals[-2 * half : -half].mean()), float(intervals[-half:].mean())
    # The slow middle of a very long burst looks tonic; only the drift of its intervals gives it away.
    drift = abs(later / earlier - 1)
    if drift > _REPEATS and not wanders:
        return Rhythm(None)
    return Rhythm("tonic", period=later, pattern=pattern, settled=drift < precision / 10)


def repeat_length(
    series: np.ndarray | Sequence[list[float]],
    within: float,
    labels: np.ndarray | list[int] | None = None,
    least: int = 3,
) -> int:
    """The shortest shift under which the end of each row of `series` repeats, and `labels` exactly; 0 if none does.

    At least the last third must repeat, and `least` entries if there are so many.
    """
    rows = [(row, within) for row in (series.tolist() if isinstance(series, np.ndarray) else series)]
    rows += [] if labels is None else [(list(labels), 0)]
    count = len(rows[0][0])
    for shift in range(1, min(_LONGEST_PATTERN, max(count // 3, count > 1)) + 1):
        span = min(max(least, 2 * shift - 1, count // 3), max(count - shift - 1, 1))
        if all(_agreeing(row, shift, allowed, span) == span for row, allowed in rows):
            return shift
    return 0


def subthreshold_rhythm(
    times: np.ndarray, maxima: np.ndarray, minima: np.ndarray, end: float, precision: float
) -> Rhythm | None:
    """The rhythm of a lasting oscillation without spikes, or `None` if there is none or it is dying away."""
    count = min(len(maxima), len(minima))
    if count < 3 or end - times[-1] > 3 * np.max(np.diff(times)):
        return None
    heights = maxima[-count:] - minima[-count:]
    third = max(1, count // 3)
    change = heights[-third:].max() / heights[-2 * third : -third].max() - 1
    if change < -_REPEATS:
        return None
    period = float(times[-1] - times[-1 - 2 * third]) / (2 * third)
    return Rhythm("subthreshold", period=period, settled=bool(abs(change) < 100 * precision))
