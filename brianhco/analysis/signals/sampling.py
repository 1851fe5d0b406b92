"""The clock of a recording: its rate, its gaps, and an outline of a long trace."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

_BLOCK = 1 << 20
_JUDGED_STEPS = 200_000
_ROUNDED = 0.55  # of the step: printing can move a time by half of it
_OFTEN = 0.1  # of the steps: with more of them off the clock is uneven, and it is resampled as finely as so many are
_JUMP = 1.75  # steps: a longer one has lost a sample
_KNOT_SPACING = 1024  # samples between those whose listed time is kept


@dataclass(frozen=True, eq=False)
class Timeline:
    """When the samples of a trace were taken: the `knots` at `times`, and the others evenly between them.

    Wherever the time jumps, the trace has one NaN.
    """

    step: float
    knots: np.ndarray
    times: np.ndarray
    cuts: np.ndarray = field(default_factory=lambda: np.empty(0))  # the start of each sweep after the first

    @classmethod
    def of_sweeps(cls, rate: float, starts: Sequence[float], lengths: Sequence[int]) -> Self:
        """A sweep that would start before the last has ended is put after it."""
        knots, times, place, free = [], [], 0, -math.inf
        for start, length in zip(starts, lengths):
            start = max(start, free)
            knots += [place, place + length - 1]
            times += [start, start + (length - 1) / rate]
            place, free = place + length + 1, start + (length + 1) / rate
        return cls(1 / rate, np.array(knots), np.array(times), np.array(times[2::2]))

    @classmethod
    def of_times(cls, times: np.ndarray, step: float, jumps: np.ndarray) -> Self:
        """For a trace that gets a NaN before each of the samples `jumps`."""
        kept = np.unique(np.concatenate([np.arange(0, len(times), _KNOT_SPACING), jumps - 1, jumps, [len(times) - 1]]))
        return cls(step, kept + np.searchsorted(jumps, kept, side="right"), times[kept])

    def at(self, places: np.ndarray) -> np.ndarray:
        return np.interp(places, self.knots, self.times)

    def window(self, start: float, end: float) -> tuple[slice, Self]:
        """The samples from one time to another, and their own timeline."""
        low, high = np.interp([start, end], self.times, self.knots)
        first, last = math.ceil(low - 1e-6), math.floor(high + 1e-6)
        knots = np.concatenate([[first], self.knots[(self.knots > first) & (self.knots < last)], [last]])
        return slice(first, last + 1), replace(self, knots=knots - first, times=self.at(knots))


@dataclass(frozen=True)
class Clock:
    step: float
    is_even: bool
    jumps: np.ndarray  # the samples that come after missing ones


def read_clock(times: np.ndarray) -> Clock:
    """Times that were rounded when they were printed still count as even."""
    stride = 1 + len(times) // _JUDGED_STEPS
    steps = times[1::stride] - times[:-1:stride]
    typical = float(np.median(steps[steps > 0])) if steps.any() else float(times[-1] - times[0]) / len(times)
    if np.mean((steps > 0) & (np.abs(steps / typical - 1) > _ROUNDED)) > _OFTEN:
        return Clock(float(np.quantile(steps[steps > 0], _OFTEN)), False, np.empty(0, np.intp))
    jumps = [
        start + 1 + np.flatnonzero(np.diff(times[start : start + _BLOCK + 1]) > _JUMP * typical)
        for start in range(0, len(times), _BLOCK)
    ]
    return Clock(float(steps[steps <= _JUMP * typical].mean()) or typical, True, np.concatenate(jumps))


def stretches_of(values: np.ndarray) -> np.ndarray:
    """The first and last index of each run of samples without a NaN, as rows."""
    parts, was_missing = [np.empty(0, np.intp)], np.True_
    for start in range(0, len(values), _BLOCK):
        missing = np.isnan(values[start : start + _BLOCK])
        parts.append(start + np.flatnonzero(np.diff(missing, prepend=was_missing)))
        was_missing = missing[-1]
    return np.concatenate([*parts, np.full(int(not was_missing), len(values))]).reshape(-1, 2) - [0, 1]


def bridge_gaps(timeline: Timeline, values: np.ndarray, longest: float) -> int:
    """Draw straight lines, in place, over the gaps of at most `longest` seconds. Returns how many there were."""
    runs = stretches_of(values)
    before, after = runs[:-1, 1], runs[1:, 0]
    short = timeline.at(after) - timeline.at(before) <= longest
    draw_lines(values, before[short], after[short])
    return int(np.count_nonzero(short))


def draw_lines(values: np.ndarray, lefts: np.ndarray, rights: np.ndarray) -> None:
    for left, right in zip(lefts, rights):
        values[left : right + 1] = np.linspace(values[left], values[right], right - left + 1)


def blocks_of(values: np.ndarray, length: int) -> np.ndarray:
    """A view with a row for each whole run of `length` samples."""
    return values[: len(values) - len(values) % length].reshape(-1, length)


def snippets(values: np.ndarray, places: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """A row of samples around each place. The ends of the trace are repeated."""
    return values[np.clip(places[:, None] + offsets, 0, len(values) - 1)]


def outline(values: np.ndarray, most: int) -> tuple[np.ndarray, np.ndarray]:
    """At most about `most` places and values that look like the trace: the lowest and highest of each short run."""
    if len(values) <= most:
        return np.arange(len(values)), values.copy()
    length = 2 * math.ceil(len(values) / most)
    starts = np.arange(0, len(values) - 1, length)
    low, high = np.minimum.reduceat(values, starts), np.maximum.reduceat(values, starts)
    middles = np.minimum(starts + length // 2, len(values) - 1)
    falls = values[starts] > values[np.minimum(starts + length, len(values)) - 1]
    pairs = np.column_stack([np.where(falls, high, low), np.where(falls, low, high)])
    return np.column_stack([starts, middles]).ravel(), pairs.ravel()
