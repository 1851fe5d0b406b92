"""Finished runs, as a measure sees them: a batch at a time, or one by one."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

T = TypeVar("T")

# The kinds of event, as bits of a record's `flags`
PEAK, ONSET, MAXIMUM, MINIMUM = 1, 2, 4, 8

# Columns of the table of events; the state follows them if it was asked for.
CODE, TIME, VALUE, EXCURSION, FIRST_STATE = range(5)


def event_code(cell: int, kind: int) -> int:
    return 2 * MINIMUM * cell + kind


@dataclass(frozen=True)
class Events:
    """Events of one kind in order of time: the voltage at each, and rows of the whole state if that was recorded."""

    times: np.ndarray
    values: np.ndarray
    states: np.ndarray

    def __len__(self) -> int:
        return len(self.times)


@dataclass(frozen=True)
class Log:
    """The rows of several runs in one table. Those of run `k` go from `offsets[k]` up to `offsets[k + 1]`."""

    offsets: np.ndarray
    table: np.ndarray

    def __getitem__(self, run: int) -> np.ndarray:
        return self.table[self.offsets[run] : self.offsets[run + 1]]

    @property
    def owner(self) -> np.ndarray:
        return np.arange(len(self.offsets) - 1).repeat(np.diff(self.offsets))

    def select(self, chosen: np.ndarray) -> Log:
        if chosen.all():
            return self
        places = np.flatnonzero(chosen)
        return Log(places.searchsorted(self.offsets), self.table.take(places, axis=0))


@dataclass
class Runs:
    """The runs that have reached their end together. Each array has an entry for each; `runs[k]` is one `Run`."""

    elements: np.ndarray
    times: np.ndarray
    states: np.ndarray
    voltages: list[int]
    least_turn: list[float]  # for each cell: the voltage's smaller turns were not recorded
    events: Log
    samples: Log  # the time, and then each sampled variable
    going_on: np.ndarray | None = None  # once known: those that were given a later end, and whose measures are dropped
    _memo: dict[Hashable, Any] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.elements)

    def __getitem__(self, place: int) -> Run:
        return Run(self.elements.item(place), self.times.item(place), self.states[place], self.voltages, self, place)

    def once(self, work: Callable[..., T], *arguments: Hashable) -> T:
        """`work(runs, *arguments)`, kept until the runs go on."""
        return _once(self, self._memo, work, arguments)

    def of_kind(self, cell: int, kind: int) -> Log:
        return self.events.select(self.events.table[:, CODE] == event_code(cell, kind))

    def turns(self, cell: int) -> Log:
        """The voltage's maxima and minima together, in order of time."""
        codes = self.events.table[:, CODE]
        return self.events.select((codes == event_code(cell, MAXIMUM)) | (codes == event_code(cell, MINIMUM)))

    def spikes(self, cell: int) -> Log:
        """The highest point of each excursion above the threshold."""
        peaks = self.of_kind(cell, PEAK)
        owner, excursions, values = peaks.owner, peaks.table[:, EXCURSION], peaks.table[:, VALUE]
        chosen = np.ones(len(owner), bool)
        if (same := (excursions[1:] == excursions[:-1]) & (owner[1:] == owner[:-1])).any():
            lowest_first = np.lexsort((values, np.concatenate([[0], np.cumsum(~same)])))
            chosen[lowest_first[:-1][same]] = False
        # A voltage that has come to rest above the threshold has a highest point too.
        places = np.flatnonzero(chosen)
        last = places[np.diff(owner[places], append=-1) != 0]
        chosen[last] = np.abs(values[last] - self.states[owner[last], self.voltages[cell]]) >= self.least_turn[cell]
        return peaks.select(chosen)


@dataclass
class Run:
    """One finished run, as a measure sees it: its end `time`, its `state` then, and the events that were watched.

    Cells are counted from 0 here, and everything is in SI units. Events have `times` and `values`.
    """

    element: int  # the position in the ensemble
    time: float  # how far the run has gone
    state: np.ndarray  # at that time, in the order of the system's states
    voltages: list[int]  # where each cell's voltage is in the state
    batch: Runs  # that it ended with
    place: int  # in that
    _memo: dict[Hashable, Any] = field(default_factory=dict)

    def once(self, work: Callable[..., T], *arguments: Hashable) -> T:
        """`work(run, *arguments)`, kept until the run goes on: `extend` and several measures ask for the same."""
        return _once(self, self._memo, work, arguments)

    def spikes(self, cell: int = 0) -> Events:
        """The highest point of each excursion above the threshold."""
        return events_of(self.batch.once(Runs.spikes, cell)[self.place])

    def onsets(self, cell: int = 0) -> Events:
        """Upward crossings of the onset level."""
        return self._events(cell, ONSET)

    def maxima(self, cell: int = 0) -> Events:
        """The voltage's maxima, if the cell's `Watch` asked for extrema."""
        return self._events(cell, MAXIMUM)

    def minima(self, cell: int = 0) -> Events:
        """The voltage's minima, if the cell's `Watch` asked for extrema."""
        return self._events(cell, MINIMUM)

    @property
    def sample_times(self) -> np.ndarray:
        return self.batch.samples[self.place][:, 0]

    @property
    def samples(self) -> np.ndarray:
        """A row for each sample time, with a column for each sampled variable."""
        return self.batch.samples[self.place][:, 1:]

    def _events(self, cell: int, kind: int) -> Events:
        return events_of(self.batch.once(Runs.of_kind, cell, kind)[self.place])


def events_of(rows: np.ndarray) -> Events:
    return Events(rows[:, TIME], rows[:, VALUE], rows[:, FIRST_STATE:])


def _once(subject: Run | Runs, memo: dict[Hashable, Any], work: Callable[..., T], arguments: tuple[Hashable, ...]) -> T:
    if (work, arguments) not in memo:
        memo[work, arguments] = work(subject, *arguments)
    return memo[work, arguments]
