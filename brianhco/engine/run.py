"""One element's run, as a measure sees it."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import cached_property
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


@dataclass
class Run:
    """One finished run, as a measure sees it: its end `time`, its `state` then, and the events that were watched.

    Cells are counted from 0 here, and everything is in SI units. Events have `times` and `values`.
    """

    element: int  # the position in the ensemble
    time: float  # how far the run has gone
    state: np.ndarray  # at that time, in the order of the system's states
    voltages: list[int]  # where each cell's voltage is in the state
    _least_turn: list[float]
    _events: list[np.ndarray]
    _samples: list[np.ndarray]
    _memo: dict[Hashable, Any] = field(default_factory=dict)

    def once(self, work: Callable[..., T], *arguments: Hashable) -> T:
        """`work(run, *arguments)`, kept until the run goes on: `extend` and several measures ask for the same."""
        if (work, arguments) not in self._memo:
            self._memo[work, arguments] = work(self, *arguments)
        return self._memo[work, arguments]

    def spikes(self, cell: int = 0) -> Events:
        """The highest point of each excursion above the threshold."""
        rows = self._rows(cell, PEAK)
        if len(rows) > 1 and (same := rows[1:, EXCURSION] == rows[:-1, EXCURSION]).any():
            excursion = np.concatenate([[0], np.cumsum(~same)])
            rows = rows[np.lexsort((rows[:, VALUE], excursion))[np.append(~same, True)]]
        # A voltage that has come to rest above the threshold has a highest point too.
        if len(rows) and abs(rows[-1, VALUE] - self.state[self.voltages[cell]]) < self._least_turn[cell]:
            rows = rows[:-1]
        return _events(rows)

    def onsets(self, cell: int = 0) -> Events:
        """Upward crossings of the onset level."""
        return _events(self._rows(cell, ONSET))

    def maxima(self, cell: int = 0) -> Events:
        """The voltage's maxima, if the cell's `Watch` asked for extrema."""
        return _events(self._rows(cell, MAXIMUM))

    def minima(self, cell: int = 0) -> Events:
        """The voltage's minima, if the cell's `Watch` asked for extrema."""
        return _events(self._rows(cell, MINIMUM))

    @property
    def sample_times(self) -> np.ndarray:
        return self._sample_table[:, 0]

    @property
    def samples(self) -> np.ndarray:
        """A row for each sample time, with a column for each sampled variable."""
        return self._sample_table[:, 1:]

    @cached_property
    def _sample_table(self) -> np.ndarray:
        return np.concatenate(self._samples)

    @cached_property
    def _event_table(self) -> np.ndarray:
        return self._events[0] if len(self._events) == 1 else np.concatenate(self._events)

    def _rows(self, cell: int, kind: int) -> np.ndarray:
        return self._event_table.compress(self._event_table[:, CODE] == event_code(cell, kind), axis=0)


def _events(rows: np.ndarray) -> Events:
    return Events(rows[:, TIME], rows[:, VALUE], rows[:, FIRST_STATE:])
