"""The bursts in one train of spikes whose burst gap is known."""

from dataclasses import dataclass

import numpy as np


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


def find_bursts(spikes: np.ndarray, burst_gap: float, start: float, end: float) -> Bursts:
    """The bursts among sorted spike times, in a record that runs from `start` to `end`."""
    edges = np.concatenate([[0], (spikes[1:] - spikes[:-1] > burst_gap).nonzero()[0] + 1, [len(spikes)]])
    counts = edges[1:] - edges[:-1]
    several = counts > 1
    first, last = spikes[edges[:-1][several]], spikes[edges[1:][several] - 1]
    return Bursts(first, last, counts[several], first - start > burst_gap, end - last > burst_gap)


def cycle_starts(spikes: np.ndarray, burst_gap: float, start: float, end: float) -> np.ndarray:
    """The first spike of each burst whose start was seen, or every spike of a cell that does not burst."""
    bursts = find_bursts(spikes, burst_gap, start, end)
    if len(bursts) > 1 and bursts.spikes.sum() > len(spikes) / 2:
        return bursts.first[bursts.whole_start]
    return spikes
