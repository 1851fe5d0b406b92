"""Which intervals between spikes are pauses: where the burst gap lies, and how sure that is."""

from dataclasses import dataclass

import numpy as np

from brianhco.analysis.rhythm.groups import Groups, pick

# A break is the ratio of the shortest pause to the longest interval inside a burst.
_BREAK = 2.2  # bursts, by convention
_NO_BREAK, CLEAR_BREAK = 1.9, 2.5  # outside these, anyone would agree
_SLIGHT_BREAK = 1.3  # enough where the voltage or the contrast speaks for a pause too
_DEEPER = 0.15  # of the voltage's range: by so much a pause's trough lies below those inside a burst
# The contrast is the ratio of the longest interval to the shortest.
_EVEN, _LOW_CONTRAST, _HIGH_CONTRAST = 1.5, 3.0, 4.0
_RIVAL, _HINTED_RIVAL = 0.75, 0.5  # powers of the widest break that another must reach to be a second reading


@dataclass(frozen=True)
class Gaps:
    """For each run. The gap is infinite if the intervals are all of one kind and no hint was kept."""

    gap: np.ndarray
    overruled: np.ndarray
    in_doubt: np.ndarray


@dataclass(frozen=True)
class Intervals:
    """The intervals between each run's spikes, and what the voltage did in them."""

    runs: Groups
    lengths: np.ndarray
    troughs: np.ndarray  # the lowest level, from 0 to 1; NaN if it is not known
    oscillating: np.ndarray  # whether it had lesser peaks


def choose_gaps(seen: Intervals, cyclic: np.ndarray, hint: float | None) -> Gaps:
    """A gap in the widest break among each run's intervals, or the `hint` unless they contradict it.

    Where a run is `cyclic`, the intervals are exactly one cycle. Elsewhere they may hold a transient or chaos, so only
    a clear break counts.
    """
    runs, order = seen.runs, seen.runs.order(seen.lengths)
    intervals, troughs = seen.lengths[order], seen.troughs[order]
    longer = runs.next(intervals, np.nan)
    above = runs.spread(runs.stops) - 1 - runs.index
    # Where most intervals would be pauses, most spikes would be in no burst.
    ratios = np.nan_to_num(longer / intervals)
    breaks = np.where(2 * above <= runs.spread(runs.counts) + 1, ratios, np.sqrt(ratios))
    widest = runs.max(breaks, 0.0)
    place = runs.last_where(breaks == runs.spread(widest))
    own = np.sqrt(pick(intervals * longer, place, widest > 0))
    is_pause = runs.index > runs.spread(place)
    deeper = runs.min(np.where(is_pause, np.inf, troughs)) - runs.max(np.where(is_pause, troughs, -np.inf)) > _DEEPER
    contrast = runs.last(intervals) / runs.first(intervals)

    stands_out = cyclic & (contrast >= _HIGH_CONTRAST)
    supported = (widest >= _SLIGHT_BREAK) & (deeper | stands_out | ~runs.any(is_pause != seen.oscillating[order]))
    clear = (widest >= CLEAR_BREAK) | supported
    absent = ~clear & (widest < _NO_BREAK) & ~(contrast >= _LOW_CONTRAST)
    estimate = np.where(clear | (widest >= _BREAK) | stands_out, own, np.inf)
    second = runs.max(np.where(runs.index == runs.spread(place), 0, breaks), 0.0)
    has_rival = (second >= np.maximum(_BREAK, widest**_RIVAL)) & ~deeper
    if hint is None:
        return Gaps(estimate, np.zeros(len(runs), bool), np.where(clear, has_rival, ~absent))

    shorter = runs.count(intervals <= hint)
    splits = (shorter > 0) & (shorter < runs.counts)
    hinted_break = pick(breaks, runs.starts + shorter - 1, splits, 0.0)
    agrees = splits & ((hinted_break == widest) | (hinted_break >= np.maximum(_BREAK, widest**_HINTED_RIVAL)))
    recurring = cyclic | (runs.count(is_pause) > 1)
    finds_bursts = np.isfinite(estimate) & recurring & ~agrees & (clear | (cyclic & ~splits))
    overruled = finds_bursts | (cyclic & splits & absent & (contrast < _EVEN))
    in_doubt = np.where(clear, overruled & has_rival, np.where(absent, splits & ~overruled, ~agrees))
    return Gaps(np.where(overruled, estimate, hint), overruled, in_doubt)


def estimate_burst_gap(intervals: np.ndarray) -> float:
    """The gap for one train of which only the intervals are known."""
    intervals = intervals[intervals > 0]
    count = len(intervals)
    seen = Intervals(Groups.sized([count]), intervals, np.full(count, np.nan), np.zeros(count, bool))
    return float(choose_gaps(seen, np.zeros(1, bool), None).gap[0])
