"""The clock of a recording: its rate, its gaps, and an outline of a long trace."""

import math
from dataclasses import dataclass

import numpy as np

_BLOCK = 1 << 20
_JUDGED_STEPS = 200_000
_ROUNDED = 0.55  # of the step: printing can move a time by half of it
_OFTEN = 0.1  # of the steps: with more of them off the clock is uneven, and it is resampled as finely as so many are
_JUMP = 1.75  # steps: a longer one has lost a sample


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
    edges = np.flatnonzero(np.diff(np.isnan(values), prepend=True, append=True))
    return edges.reshape(-1, 2) - [0, 1]


def bridge_gaps(times: np.ndarray, values: np.ndarray, longest: float) -> int:
    """Draw straight lines, in place, over the gaps of at most `longest` seconds. Returns how many there were."""
    runs = stretches_of(values)
    before, after = runs[:-1, 1], runs[1:, 0]
    short = times[after] - times[before] <= longest
    for left, right in zip(before[short], after[short]):
        values[left : right + 1] = np.linspace(values[left], values[right], right - left + 1)
    return int(np.count_nonzero(short))


def times_at(times: np.ndarray, places: np.ndarray) -> np.ndarray:
    """The times of places between samples."""
    below = np.clip(places.astype(np.intp), 0, len(times) - 2)
    return times[below] + (places - below) * (times[below + 1] - times[below])


def outline(times: np.ndarray, values: np.ndarray, most: int) -> tuple[np.ndarray, np.ndarray]:
    """At most about `most` points that look like the trace when drawn: the lowest and highest of each short run."""
    if len(values) <= most:
        return times, values
    length = 2 * math.ceil(len(values) / most)
    starts = np.arange(0, len(values) - 1, length)
    low, high = np.minimum.reduceat(values, starts), np.maximum.reduceat(values, starts)
    middles = np.minimum(starts + length // 2, len(values) - 1)
    falls = values[starts] > values[np.minimum(starts + length, len(values)) - 1]
    pairs = np.column_stack([np.where(falls, high, low), np.where(falls, low, high)])
    return times[np.column_stack([starts, middles]).ravel()], pairs.ravel()
