"""The bursts and cycles of one recorded channel. A gap in the record spoils only what it may hide."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from brianhco.analysis.rhythm.cycles import Cycles, noisy_rhythms
from brianhco.analysis.rhythm.findings import Rhythm
from brianhco.analysis.rhythm.groups import Groups
from brianhco.analysis.trains.grouping import choose_burst_gap, groups_of, without_strays

_NEXT_SPIKE = 1.5  # times a burst's usual longest interval: so near it, a gap may hide one of its spikes
_LIKE_THE_REST = 0.25  # a cycle with a gap must have a period so near that of the cycles without one


@dataclass(frozen=True)
class Coverage:
    """When a channel was recorded: the start and end of each unbroken stretch, as rows, and where new sweeps start."""

    spans: np.ndarray
    cuts: np.ndarray = field(default_factory=lambda: np.empty(0))

    def joined(self, longest: float) -> "Coverage":
        """As if there were no gaps up to this long within a sweep."""
        ends, starts = self.spans[:-1, 1], self.spans[1:, 0]
        sweeps = np.searchsorted(self.cuts, self.spans[:, 1], side="right")
        kept = (starts - ends > longest) | (np.diff(sweeps) > 0)
        if not len(self.spans):
            return self
        spans = np.column_stack([self.spans[np.append(True, kept), 0], self.spans[np.append(kept, True), 1]])
        return Coverage(spans, self.cuts)

    def stretch_of(self, times: np.ndarray) -> np.ndarray:
        return np.maximum(np.searchsorted(self.spans[:, 0], times, side="right") - 1, 0)

    def holds(self, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """Whether all the time from each start to its end was recorded."""
        if not len(self.spans):
            return np.zeros(len(starts), bool)
        own = self.spans[self.stretch_of(starts)]
        return (starts >= own[:, 0]) & (ends <= own[:, 1])


@dataclass(frozen=True)
class RecordedBursts:
    """An entry for each burst. One that was not made of spikes has a NaN for their count."""

    first: np.ndarray
    middle: np.ndarray  # the median spike, or halfway
    last: np.ndarray
    spikes: np.ndarray
    has_onset: np.ndarray  # no gap may hide an earlier start
    is_intact: np.ndarray

    def __len__(self) -> int:
        return len(self.first)

    @property
    def frequency(self) -> np.ndarray:
        """The inverse of the mean interval between spikes."""
        return (self.spikes - 1) / (self.last - self.first)


_NO_BURSTS = RecordedBursts(*[np.empty(0)] * 4, *[np.empty(0, bool)] * 2)  # type: ignore[call-arg]


@dataclass(frozen=True, eq=False)
class Train:
    """A channel with no `bursts` has a cycle from each spike to the next."""

    spikes: np.ndarray
    bursts: RecordedBursts
    coverage: Coverage
    burst_gap: float = math.inf

    @property
    def strays(self) -> np.ndarray:
        """The spikes between the bursts. One near a gap may belong to a burst that was cut, and is none."""
        if not len(self.bursts):
            return np.empty(0)
        latest = np.searchsorted(self.bursts.first, self.spikes, side="right") - 1
        outside = self.spikes[(latest < 0) | (self.spikes > self.bursts.last[latest])]
        return outside[self.sight.holds(outside - self.burst_gap, outside + self.burst_gap)]

    @property
    def onsets(self) -> np.ndarray:
        return self.bursts.first[self.bursts.has_onset] if len(self.bursts) else self.spikes

    @cached_property
    def sight(self) -> Coverage:
        """The times in which no onset can have been missed: gaps too short to hide a burst do not count."""
        durations = self.bursts.last - self.bursts.first
        return self.coverage.joined(float(np.median(durations)) / 2) if len(durations) else self.coverage

    @cached_property
    def periods(self) -> np.ndarray:
        """From each burst to the next, or NaN if a gap leaves that open."""
        first, has_onset = self.bursts.first, self.bursts.has_onset
        periods = np.diff(first)
        known = has_onset[:-1] & has_onset[1:] & self.sight.holds(first[:-1], first[1:])
        unbroken = known & self.coverage.holds(first[:-1], first[1:])
        if unbroken.any():  # a lone NaN may also part two records that were pasted together
            known &= unbroken | (np.abs(periods / np.median(periods[unbroken]) - 1) < _LIKE_THE_REST)
        return np.append(np.where(known, periods, np.nan), np.nan)[: len(first)]

    @cached_property
    def cycles(self) -> Cycles:
        bursts = self.bursts
        if not len(bursts):
            whole = np.flatnonzero(self.coverage.holds(self.spikes[:-1], self.spikes[1:]))
            blank = np.full(len(whole), np.nan)
            return Cycles(Groups.sized([len(whole)]), self.spikes[whole], blank, np.diff(self.spikes)[whole], blank)
        whole = np.flatnonzero(np.isfinite(self.periods) & bursts.is_intact)
        durations, runs = (bursts.last - bursts.first)[whole], Groups.sized([len(whole)])
        return Cycles(runs, bursts.first[whole], durations, self.periods[whole], bursts.spikes[whole])

    def rhythm(self) -> Rhythm:
        """The simulations' measures: those of a burst over all intact ones, and the period over all whole cycles."""
        bursts = self.bursts
        if not len(bursts):
            return noisy_rhythms(self.cycles)[0] if len(self.spikes) else Rhythm("silent", steady=True)
        if not bursts.is_intact.any():
            return Rhythm(None)
        rhythm = noisy_rhythms(self.cycles)[0] if len(self.cycles) else Rhythm("bursting")
        duration = float(np.mean((bursts.last - bursts.first)[bursts.is_intact]))
        size = float(np.mean(bursts.spikes[bursts.is_intact]))
        return replace(rhythm, spikes_per_burst=size, burst_duration=duration, duty_cycle=duration / rhythm.period)


def spike_train(spikes: np.ndarray, coverage: Coverage, burst_gap: float | None = None) -> Train:
    """A `burst_gap` that is given is obeyed: any two spikes within it are a burst."""
    if len(spikes) < 2:
        return Train(spikes, _NO_BURSTS, coverage, burst_gap or math.inf)
    # The intervals across lost samples still show where the pauses are.
    rough = coverage.joined(float(np.median(np.diff(spikes))))
    gap = burst_gap or choose_burst_gap(spikes, rough.stretch_of(spikes), rough.spans)
    if gap == math.inf:
        return Train(spikes, _NO_BURSTS, coverage)
    stretch = coverage.joined(gap).stretch_of(spikes)
    groups = groups_of(spikes, stretch, gap)
    if not burst_gap:
        groups = without_strays(spikes, groups)
    firsts, lasts = groups.T
    if not len(groups) or 2 * np.sum(lasts - firsts + 1) < len(spikes):
        return Train(spikes, _NO_BURSTS, coverage, gap)
    first, last = spikes[firsts], spikes[lasts]
    longest = np.maximum.reduceat(np.append(np.diff(spikes), 0), groups.ravel())[::2]
    near = min(gap, _NEXT_SPIKE * float(np.median(longest)))
    seen = coverage.joined(near)
    has_onset = coverage.holds(first - near, first) & seen.holds(first - gap, first)
    is_intact = has_onset & coverage.holds(first, last + near) & seen.holds(last, last + gap)
    is_paused = ((np.diff(spikes) > gap) & (np.diff(stretch) == 0)).any()
    if not (is_paused or is_intact.any()):
        return Train(spikes, _NO_BURSTS, coverage, gap)
    middle = (spikes[(firsts + lasts) // 2] + spikes[(firsts + lasts + 1) // 2]) / 2
    return Train(spikes, RecordedBursts(first, middle, last, lasts - firsts + 1.0, has_onset, is_intact), coverage, gap)


def burst_train(edges: np.ndarray, coverage: Coverage, burst_gap: float | None = None, margin: float = 0.0) -> Train:
    """From the start and end of each burst, as rows. Those that a `burst_gap` or less parts are one.

    A burst is intact if `margin` to either side of it was recorded.
    """
    if not len(edges):
        return Train(np.empty(0), _NO_BURSTS, coverage)
    apart = edges[1:, 0] - edges[:-1, 1] > (burst_gap or -math.inf)
    first, last = edges[np.append(True, apart), 0], edges[np.append(apart, True), 1]
    has_onset, is_intact = coverage.holds(first - margin, first), coverage.holds(first - margin, last + margin)
    bursts = RecordedBursts(first, (first + last) / 2, last, np.full(len(first), np.nan), has_onset, is_intact)
    return Train(np.empty(0), bursts, coverage, burst_gap or math.inf)
