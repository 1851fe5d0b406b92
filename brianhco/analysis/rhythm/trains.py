"""The rhythm of a recorded train of spikes. Each stretch between gaps is measured alone, so no cycle spans a gap."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from brianhco.analysis.phases import phase_lags
from brianhco.analysis.rhythm.bursts import Bursts, find_bursts
from brianhco.analysis.rhythm.cycles import Cycles, noisy_rhythms
from brianhco.analysis.rhythm.findings import Rhythm
from brianhco.analysis.rhythm.groups import Groups
from brianhco.analysis.rhythm.pauses import estimate_burst_gap

_OVERTAKEN = 1.1  # cells in phase take turns to lead, and a lag up to this is then a lag just over zero
_COMPANY = 0.15  # intervals whose logarithms are this close keep each other company
_MOST_COMPANY = 1 / 50  # of all the intervals: what is first asked of each


@dataclass(frozen=True)
class Stretch:
    spikes: np.ndarray
    start: float
    end: float


@dataclass(frozen=True, eq=False)
class Train:
    """`stretches` are the unbroken parts of the record that have spikes."""

    stretches: list[Stretch]
    burst_gap: float

    @cached_property
    def bursts(self) -> list[Bursts]:
        return [find_bursts(each.spikes, self.burst_gap, each.start, each.end) for each in self.stretches]

    @cached_property
    def is_bursting(self) -> bool:
        """Whether pauses divide the spikes, and most of them come in bursts."""
        intervals = _intervals(self.stretches)
        in_bursts = sum(int(bursts.spikes.sum()) for bursts in self.bursts)
        paused = (intervals > self.burst_gap).any() or any((b.whole_start & b.whole_end).any() for b in self.bursts)
        return bool(paused and 2 * in_bursts >= sum(len(each.spikes) for each in self.stretches))

    @cached_property
    def _cycles(self) -> list[Cycles]:
        if self.is_bursting:
            return [bursts.cycles() for bursts in self.bursts]
        return [_spike_cycles(each.spikes) for each in self.stretches]

    @cached_property
    def cycles(self) -> Cycles:
        """From each whole burst to the next, or from spike to spike if there are no bursts."""
        fields = ("start", "duration", "period", "spikes")
        columns = [np.concatenate([[], *(getattr(each, name) for each in self._cycles)]) for name in fields]
        return Cycles(Groups.sized([len(columns[0])]), *columns)

    def rhythm(self) -> Rhythm:
        """The simulations' measures, over all whole cycles. They describe the cell while it fires."""
        return noisy_rhythms(self.cycles)[0] if self.stretches else Rhythm("silent", steady=True)

    def lags_of(self, other: "Train") -> np.ndarray:
        """For each cycle, the delay to the other's next onset over the period; NaN if a gap or a silence hides it."""
        cycles = self.cycles
        lags = np.full(len(cycles), np.nan)
        for stretch, bursts in zip(other.stretches, other.bursts):
            onsets = bursts.first[bursts.whole_start] if other.is_bursting else stretch.spikes
            inside = slice(*np.searchsorted(cycles.start, [stretch.start, stretch.end]))
            starts, periods = cycles.start[inside], cycles.period[inside]
            with np.errstate(divide="ignore", invalid="ignore"):  # from a cycle's end to the next start is no cycle
                lags[inside] = phase_lags(np.column_stack([starts, starts + periods]).ravel(), onsets)[::2]
        return np.where(lags < _OVERTAKEN, lags % 1, np.nan)

    def phases_in(self, reference: "Train") -> np.ndarray:
        """Where each cycle starts within the reference's cycle at that time; NaN if that was not seen whole."""
        cycles, own = reference.cycles, self.cycles.start
        if not len(cycles):
            return np.full(len(own), np.nan)
        index = np.maximum(np.searchsorted(cycles.start, own, side="right") - 1, 0)
        phases = (own - cycles.start[index]) / cycles.period[index]
        return np.where((phases >= 0) & (phases < 1), phases, np.nan)


def make_train(spikes: np.ndarray, spans: np.ndarray, burst_gap: float | None = None) -> Train:
    """`spans` has the start and end of each unbroken part of the record, as rows."""
    firsts, lasts = np.searchsorted(spikes, spans[:, 0]), np.searchsorted(spikes, spans[:, 1], side="right")
    stretches = [Stretch(spikes[a:b], *span) for a, b, span in zip(firsts, lasts, spans.tolist()) if b > a]
    train = Train(stretches, burst_gap or math.inf)
    return train if burst_gap else replace(train, burst_gap=_burst_gap(_intervals(stretches)))


def _spike_cycles(spikes: np.ndarray) -> Cycles:
    blank = np.full(len(spikes) - 1, np.nan)
    return Cycles(Groups.sized([len(blank)]), spikes[:-1], blank, np.diff(spikes), blank)


def _intervals(stretches: list[Stretch]) -> np.ndarray:
    return np.concatenate([[], *(np.diff(each.spikes) for each in stretches)])


def _burst_gap(intervals: np.ndarray) -> float:
    """The simulations' estimate, made without the stray intervals that a long record collects.

    Strays fill the break between the intervals inside bursts and the pauses, or open a wider one beyond them. So the
    estimate is first made on the intervals that have company, asking less and less of it.
    """
    logs = np.sort(np.log(intervals[intervals > 0]))
    company = np.searchsorted(logs, logs + _COMPANY, side="right") - np.searchsorted(logs, logs - _COMPANY)
    least = _MOST_COMPANY * len(logs)
    while least > 1:
        if math.isfinite(gap := estimate_burst_gap(np.exp(logs[company >= least]))):
            above = np.count_nonzero(logs > math.log(gap))
            if min(above, len(logs) - above) >= 2:
                return gap
        least /= 2
    return estimate_burst_gap(intervals)
