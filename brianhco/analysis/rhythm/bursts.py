"""Bursts in a train of spikes."""

import math
from dataclasses import dataclass

import numpy as np

_LEAST_GAP_RATIO = 2.2  # between the shortest pause and the longest interval inside a burst


@dataclass(frozen=True)
class Bursts:
    """Runs of two or more spikes closer together than the burst gap. A spike on its own is not a burst."""

    first: np.ndarray  # the time of each burst's first spike
    last: np.ndarray
    spikes: np.ndarray  # how many it has
    whole_start: np.ndarray  # false where the start of the record may have cut it
    whole_end: np.ndarray

    def __len__(self) -> int:
        return len(self.first)

    def cycles(self, after: float = -math.inf) -> "Cycles":
        """The whole bursts that start after a time and are followed by another."""
        chosen = (self.whole_start[:-1] & (self.first[:-1] >= after)).nonzero()[0]
        first = self.first[chosen]
        return Cycles(first, self.last[chosen] - first, self.first[chosen + 1] - first, self.spikes[chosen])


@dataclass(frozen=True)
class Cycles:
    start: np.ndarray
    duration: np.ndarray
    period: np.ndarray
    spikes: np.ndarray

    def __len__(self) -> int:
        return len(self.start)


def find_bursts(spikes: np.ndarray, burst_gap: float, start: float, end: float) -> Bursts:
    """The bursts among sorted spike times, in a record that runs from `start` to `end`."""
    edges = np.concatenate([[0], (spikes[1:] - spikes[:-1] > burst_gap).nonzero()[0] + 1, [len(spikes)]])
    counts = edges[1:] - edges[:-1]
    several = counts > 1
    first, last = spikes[edges[:-1][several]], spikes[edges[1:][several] - 1]
    return Bursts(first, last, counts[several], first - start > burst_gap, end - last > burst_gap)


def estimate_burst_gap(spikes: np.ndarray) -> float:
    """A gap in the middle of the widest break among the intervals, or infinity if they are all of one kind."""
    intervals = np.sort(np.diff(spikes))
    intervals = intervals[intervals > 0]
    if len(intervals) < 2:
        return math.inf
    ratios = intervals[1:] / intervals[:-1]
    widest = int(np.argmax(ratios))
    return math.sqrt(intervals[widest] * intervals[widest + 1]) if ratios[widest] >= _LEAST_GAP_RATIO else math.inf


def cycle_starts(spikes: np.ndarray, burst_gap: float, start: float, end: float) -> np.ndarray:
    """The first spike of each burst whose start was seen, or every spike of a cell that does not burst."""
    bursts = find_bursts(spikes, burst_gap, start, end)
    if len(bursts) > 1 and bursts.spikes.sum() > len(spikes) / 2:
        return bursts.first[bursts.whole_start]
    return spikes
