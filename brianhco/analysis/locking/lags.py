"""Lag histories: cycle slips, grouping on the torus, the names of rhythms, and switching between them."""

import numpy as np

from brianhco.analysis.phases import wrapped

_TOGETHER = 0.05  # of a cycle: cells closer than this fire as one, for the purpose of naming a rhythm


def running_lags(reference: np.ndarray, other: np.ndarray) -> np.ndarray:
    """The lag of each cycle of the reference, counted on past 0 and 1: a lost or gained cycle shows as a jump."""
    following = np.searchsorted(other, reference[:-1])
    lags = (np.append(other, np.nan)[following] - reference[:-1]) / (reference[1:] - reference[:-1])
    return lags - (following - following[:1] - np.arange(len(following)))


def count_slips(running: np.ndarray) -> np.ndarray:
    """How many cycles were lost or gained, at once or by degrees, in histories of shape (run, cycle, cell)."""
    jumps = np.count_nonzero(np.abs(np.diff(running, axis=1)) > 0.5, axis=1)
    turns = np.nan_to_num(np.fmax.reduce(running, axis=1) - np.fmin.reduce(running, axis=1)).astype(int)
    return np.maximum(jumps, turns).max(axis=1)


def folded(lags: np.ndarray) -> np.ndarray:
    """Lags from 0 to 0.5: between identical cells x and 1 - x are one state."""
    return np.abs(wrapped(lags))


def torus_distance(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The largest difference between any two matching lags, each taken the short way round."""
    return np.abs(wrapped(first - second)).max(axis=-1)


def spread_lags(count: int, dimensions: int) -> np.ndarray:
    """Points that cover the torus evenly for any count, and avoid the lines on which two cells start together.

    This is the additive recurrence on the generalised golden ratio.
    """
    ratio = 2.0
    for _ in range(60):
        ratio = (1 + ratio) ** (1 / (dimensions + 1))
    return (0.5 + np.outer(np.arange(1, count + 1), ratio ** -np.arange(1.0, dimensions + 1))) % 1


def group_leaders(lags: np.ndarray, radius: float) -> np.ndarray:
    """For each row of lags, the first row that stands for it: one that is no farther than `radius` on the torus."""
    leaders, waiting = np.empty(len(lags), int), np.arange(len(lags))
    while waiting.size:
        near = torus_distance(lags[waiting], lags[waiting[0]]) <= radius
        near[0] = True
        leaders[waiting[near]], waiting = waiting[0], waiting[~near]
    return leaders


def rhythm_name(lags: np.ndarray) -> str:
    """What a locked state is called, from the lags of cells 2, 3, ... behind cell 1."""
    if len(lags) == 1:
        lag = float(folded(lags)[0])
        return "in-phase" if lag < 0.005 else "anti-phase" if lag > 0.495 else "out of phase"
    phases = np.append(0.0, lags % 1)
    order = np.argsort(phases, kind="stable")
    gaps = np.diff(phases[order], append=1.0)
    groups = [part.tolist() for part in np.split(order + 1, np.flatnonzero(gaps[:-1] > _TOGETHER) + 1)]
    if len(groups) > 1 and gaps[-1] <= _TOGETHER:
        groups[0] += groups.pop()
    if len(groups) == 1:
        return "synchrony"
    if len(groups) == len(phases):
        return "travelling wave " + "-".join(str(cell) for (cell,) in groups)
    if len(groups) == 2 and len(alone := min(groups, key=len)) == 1:
        return f"pacemaker {alone[0]}"
    return "clusters " + ", ".join("+".join(map(str, sorted(group))) for group in groups)


def visited_rhythms(lags: np.ndarray, rhythms: np.ndarray) -> np.ndarray:
    """The rhythm that each cycle of noisy histories (run, cycle, cell) is in, or -1 before the first and once lost.

    A run enters a rhythm when it comes within a quarter of the way to the next one (at most 0.1), and stays in it until
    it enters another. Jitter across a border is thus not counted as switching.
    """
    visited = np.full(lags.shape[:2], -1)
    for index, rhythm in enumerate(rhythms):
        reach = np.delete(torus_distance(rhythms, rhythm), index).min(initial=0.4) / 4
        visited[torus_distance(lags, rhythm) < reach] = index
    last_seen = np.maximum.accumulate(np.where(visited >= 0, np.arange(lags.shape[1]), 0), axis=1)
    return np.where(np.isfinite(lags).all(axis=2), np.take_along_axis(visited, last_seen, axis=1), -1)


def count_switches(visited: np.ndarray, rhythms: int) -> np.ndarray:
    """How often the runs went from each rhythm (row) to each other one (column)."""
    before, after = visited[:, :-1], visited[:, 1:]
    switched = (before != after) & (before >= 0) & (after >= 0)
    counts = np.zeros((rhythms, rhythms))
    np.add.at(counts, (before[switched], after[switched]), 1)
    return counts
