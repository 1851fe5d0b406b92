"""Group a recorded train's spikes into bursts and strays."""

import math

import numpy as np

from brianhco.analysis.rhythm.pauses import estimate_burst_gap

_COMPANY = 0.15  # intervals whose logarithms are this close keep each other company
_MOST_COMPANY = 1 / 50  # of all the intervals: what is first asked of each
_MINOR, _TINY, _TINIEST = 0.5, 0.3, 0.1  # of the typical burst's spikes
_SKIPPED = 1.5  # periods: so long a wait between bursts has room for a weak one
_EVERY_CYCLE = 0.75  # of the cycles: small groups that come so often are a part of the rhythm
_STRAGGLING = 2.5  # times the usual first or last interval of a burst
_REGULAR, _FEWEST_CYCLES, _MOST_SPIKES = 0.15, 6, 0.6  # what a gap must give that no break among the intervals supports
_SILENCE = 3  # longest intervals: what must surround a single burst


def groups_of(spikes: np.ndarray, stretch: np.ndarray, gap: float) -> np.ndarray:
    """The first and last index, as rows, of each run of two or more spikes within the gap and within one `stretch`."""
    joined = (np.diff(spikes) <= gap) & (np.diff(stretch) == 0)
    return np.flatnonzero(np.diff(joined, prepend=False, append=False)).reshape(-1, 2)


def without_strays(spikes: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """Leave out the small groups that fall between the bursts of a rhythm, and the stragglers at their edges."""
    counts = groups[:, 1] - groups[:, 0] + 1
    if len(groups) < 3:
        return groups[counts > _TINY * counts.max(initial=0)]
    ordered = np.sort(counts)
    typical = ordered[np.searchsorted(np.cumsum(ordered), ordered.sum() / 2)]  # the burst of the median spike
    typical = min(typical, ordered[-3])
    minor = counts <= _MINOR * typical
    onsets, majors = spikes[groups[:, 0]], spikes[groups[~minor, 0]]
    period = float(np.median(np.diff(majors)))
    place = np.searchsorted(majors, onsets)
    since, until = onsets - np.append(-np.inf, majors)[place], np.append(majors, np.inf)[place] - onsets
    is_on_beat = (np.minimum(since, until) > (_SKIPPED / 2) * period) & (since + until > _SKIPPED * period)
    is_on_beat &= counts >= np.where(np.isfinite(since + until), _TINIEST, _TINY) * typical
    is_stray = minor & ~is_on_beat
    if _keeps_a_phase(since[is_stray], len(majors), period):
        is_stray[:] = False
    groups = groups[~is_stray]
    strays = len(spikes) - np.sum(groups[:, 1] - groups[:, 0] + 1)
    return _trimmed(spikes, groups) if strays else groups


def _keeps_a_phase(delays: np.ndarray, bursts: int, period: float) -> bool:
    delays = delays[np.isfinite(delays)]
    return len(delays) >= _EVERY_CYCLE * (bursts - 1) and np.std(delays) < 0.05 * period


def _trimmed(spikes: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """Where there are strays, some fall close to a burst."""
    groups, intervals = groups.copy(), np.diff(spikes)
    usual = [np.median(intervals[groups[:, 0]]), np.median(intervals[groups[:, 1] - 1])]
    for _ in range(2):
        groups[:, 0] += (intervals[groups[:, 0]] > _STRAGGLING * usual[0]) & (groups[:, 1] - groups[:, 0] > 2)
        groups[:, 1] -= (intervals[groups[:, 1] - 1] > _STRAGGLING * usual[1]) & (groups[:, 1] - groups[:, 0] > 2)
    return groups


def choose_burst_gap(spikes: np.ndarray, stretch: np.ndarray, spans: np.ndarray) -> float:
    """Infinite if the spikes do not come in bursts. `stretch` has each spike's row of `spans`."""
    intervals = np.diff(spikes)[np.diff(stretch) == 0]
    intervals = intervals[intervals > 0]
    if not len(intervals):
        return math.inf
    gap = _at_break(intervals)
    if _irregularity(spikes, stretch, gap) > _REGULAR:
        gap = _most_regular(spikes, stretch, intervals) or gap
    return gap if gap < math.inf else _of_single_bursts(spikes, stretch, spans, _SILENCE * intervals.max())


def _at_break(intervals: np.ndarray) -> float:
    """The simulations' estimate, made without the stray intervals that a long record collects.

    Strays fill the break between the intervals inside bursts and the pauses, or open a wider one beyond them. So the
    estimate is first made on the intervals that have company, asking less and less of it.
    """
    logs = np.sort(np.log(intervals))
    company = np.searchsorted(logs, logs + _COMPANY, side="right") - np.searchsorted(logs, logs - _COMPANY)
    least = _MOST_COMPANY * len(logs)
    while least > 1:
        if math.isfinite(gap := estimate_burst_gap(np.exp(logs[company >= least]))):
            above = np.count_nonzero(logs > math.log(gap))
            if min(above, len(logs) - above) >= 2:
                return gap
        least /= 2
    return estimate_burst_gap(intervals)


def _irregularity(spikes: np.ndarray, stretch: np.ndarray, gap: float) -> float:
    """How much the periods that a gap gives differ from one to the next; infinite if they are no proof of a rhythm."""
    groups = without_strays(spikes, groups_of(spikes, stretch, gap))
    firsts = groups[:, 0]
    periods = np.diff(spikes[firsts])[np.diff(stretch[firsts]) == 0]
    if len(periods) < _FEWEST_CYCLES or np.sum(groups[:, 1] - firsts + 1) < _MOST_SPIKES * len(spikes):
        return math.inf
    return float(np.std(np.log(periods)))


def _most_regular(spikes: np.ndarray, stretch: np.ndarray, intervals: np.ndarray) -> float | None:
    """For several units or many strays, whose intervals have no break: a gap among those that give a steady rhythm."""
    gaps = np.exp(np.arange(math.log(2 * np.median(intervals)), math.log(intervals.max()), 0.2))
    scores = np.array([_irregularity(spikes, stretch, gap) for gap in gaps])
    if not len(gaps) or scores.min() > _REGULAR:
        return None
    good = gaps[scores <= min(_REGULAR, 1.3 * scores.min() + 0.005)]
    return float(good[len(good) // 2])


def _of_single_bursts(spikes: np.ndarray, stretch: np.ndarray, spans: np.ndarray, gap: float) -> float:
    """The gap, if the firing in each stretch is brief and has silence on both sides of it."""
    firsts, lasts = groups_of(spikes, stretch, gap).T
    own = spans[stretch[firsts]]
    is_alone = np.minimum(spikes[firsts] - own[:, 0], own[:, 1] - spikes[lasts]) > gap
    is_brief = 2 * (spikes[lasts] - spikes[firsts]) < own[:, 1] - own[:, 0]
    return gap if np.mean(is_alone & is_brief) >= 0.5 and (lasts - firsts).max() > 1 else math.inf
