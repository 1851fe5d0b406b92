"""Whether a run has come to rest, or returns to its own state, and after how many spikes."""

from dataclasses import dataclass

import numpy as np

from brianhco.analysis.rhythm.groups import Groups, pick

_STATE_SLACK = 10  # precisions: a state at a peak is known less well than the time between two peaks
_AS_LONG = 0.99  # of the longest interval: such a one may be the same pause, a cycle later
_ALTERNATING = 30  # an approach from alternate sides returns so much closer after two turns than after one
_NEAR_MISS = 3  # slacks: a shorter cycle that misses by less is still converging
_BASELINE = 6  # the state is also compared across this part of the run, in which a slow drift adds up
_CYCLES_PER_SLIP = 10  # over that baseline, the timing may slip by the precision once in so many cycles
_STEADY_SWING = 1e-3  # a damped oscillation returns too, but its swing shrinks by more over the baseline

_STILL, _STILL_TOLERANCES = 1e-7, 100  # of its scale: a state that moves less in an eighth of the run is at rest
_SOLVER_NOISE = 0.1  # of that: a greater movement must also be slowing down
_CONVERGING, _CONVERGED_MOVE = 0.65, 0.01  # a movement that shrinks so fast, and is so small, will end in rest
_SLOW_MOVE = 0.05  # a larger one may be the way to a first spike


@dataclass(frozen=True)
class Marks:
    """The spikes of each run, or the crests of its wave."""

    runs: Groups
    times: np.ndarray
    intervals: np.ndarray  # since the mark before; NaN for the first
    troughs: np.ndarray  # the lowest voltage in that interval
    oscillating: np.ndarray  # whether it holds lesser peaks
    values: np.ndarray
    rows: np.ndarray  # of the table of states


@dataclass(frozen=True)
class Returns:
    """For each run. Where it does not return, `length` is 0 and the rest means nothing."""

    length: np.ndarray  # marks in a cycle
    anchor: np.ndarray  # the mark that ends the last whole cycle
    cycles: np.ndarray  # how many the baseline holds


def find_returns(
    marks: Marks, states: np.ndarray, scales: np.ndarray, after: float, end: np.ndarray, precision: float
) -> Returns:
    """Look in the second half of what follows `after`, and then in its last quarter, which a transient may spare."""
    half = _returns(marks, states, scales, after, (after + end) / 2, end, precision)
    since = np.where(half.length > 0, np.inf, (after + 3 * end) / 4)
    quarter = _returns(marks, states, scales, after, since, end, precision)
    return Returns(*(np.where(half.length > 0, *pair) for pair in zip(vars(half).values(), vars(quarter).values())))


def _returns(
    marks: Marks,
    states: np.ndarray,
    scales: np.ndarray,
    after: float,
    since: np.ndarray,
    end: np.ndarray,
    precision: float,
) -> Returns:
    runs, times = marks.runs, marks.times
    # The mark after the longest pause is like no other in its cycle, as the spikes inside a long burst are.
    late, places = runs.select((times >= runs.spread(since)) & (marks.intervals > 0))
    longest = late.max(marks.intervals[places])
    anchor = pick(places, late.last_where(marks.intervals[places] >= late.spread(_AS_LONG * longest)), late.filled, -1)
    first = runs.stops - runs.count(times >= after)
    state = pick(states, pick(marks.rows, anchor, late.filled, 0), late.filled)
    sizes = np.maximum(scales, np.abs(state))

    def distance(owners: np.ndarray, others: np.ndarray) -> np.ndarray:
        misses = np.abs(states.take(marks.rows[others], axis=0) - state[owners]) / sizes[owners]
        return np.ascontiguousarray(misses.T).max(axis=0, initial=0.0)

    # Two whole cycles must fit, and the pause must come back with the state.
    reach = np.where(late.filled, (anchor - first) // 2, 0)
    earlier, others = runs.ranges(anchor - reach, anchor)
    earlier, alike = earlier.select(marks.intervals[others] >= earlier.spread(_AS_LONG**2 * longest))
    others = others[alike]
    misses, slack = distance(earlier.owner, others), _STATE_SLACK * precision
    closest = earlier.min(misses, np.inf)
    allowed = np.maximum(_NEAR_MISS * slack, _ALTERNATING * closest)
    nearest = earlier.last_where(misses <= earlier.spread(allowed))
    found = np.flatnonzero((closest <= slack) & (pick(misses, nearest, nearest >= 0) <= slack))

    last = anchor[found]
    length = last - others[nearest[found]]
    period = times[last] - times[last - length]
    cycles = np.clip((end[found] - after) // (_BASELINE * period), 1, reach[found] // length).astype(int)
    back = last - cycles * length
    slips = [np.abs(times[last] - 2 * times[last - step] + times[last - 2 * step]) for step in (length, last - back)]
    swing = marks.values[last] - marks.troughs[last]
    holds = (
        (slips[0] <= precision * period)
        & (slips[1] <= precision * period * np.maximum(1, cycles / _CYCLES_PER_SLIP))
        & (distance(found, back) <= slack)
        & (np.abs(marks.values[back] - marks.values[last]) <= max(_STEADY_SWING, slack) * swing)
        & (end[found] - times[last] < period + longest[found])
        & (runs.stops[found] - 1 - last <= length)
    )
    lengths, counts = np.zeros((2, len(runs)), int)
    lengths[found], counts[found] = length * holds, cycles
    return Returns(lengths, anchor, counts)


def drifts(runs: Groups, samples: np.ndarray, scales: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """How far these columns of each run's even samples moved, against their scales, in its last two eighths."""
    stride = np.maximum(runs.counts // 8, 1)
    enough = runs.counts > 2 * stride
    states = np.array([pick(samples, runs.stops - 1 - back * stride, enough) for back in (2, 1, 0)])[..., columns]
    moves = (np.abs(np.diff(states, axis=0)) / np.maximum(scales, np.abs(states[-1]))).max(axis=2)
    return np.where(enough, moves, np.inf)


def is_still(drift: np.ndarray, tolerance: float) -> np.ndarray:
    """A state that leaves a slow passage moves as little as one at rest, but ever faster."""
    earlier, latest = drift
    least = max(_STILL, _STILL_TOLERANCES * tolerance)
    return (latest < least) & ((latest <= earlier) | (latest < _SOLVER_NOISE * least))


def is_slowing(drift: np.ndarray, never_fired: np.ndarray) -> np.ndarray:
    """Whether a state that still moves is on its way to rest. Less is asked of one that has long had no spike."""
    earlier, latest = drift
    converging = latest < np.minimum(_CONVERGING * earlier, _CONVERGED_MOVE)
    return converging | (never_fired & (latest < np.minimum(earlier, _SLOW_MOVE)))
