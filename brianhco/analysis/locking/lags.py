"""Lag histories: cycle slips, grouping on the torus, the names of rhythms, and switching between them."""

from collections.abc import Sequence

import numpy as np

from brianhco.analysis.phases import phase_lags, wrapped

IN_PHASE = 0.005  # of a cycle: a pair this near a lag of 0, or of a half, is named for it
_FARTHEST_ENTRY = 0.1  # of a cycle: a noisy run must come at least this near a rhythm to enter it
_CLEAR = 10  # times its numerical error: an offset that is still measured
_DIED_AWAY = 0.02  # of its largest size
_PULLED_BACK = (
    60  # squared steps over the variance: twice the number of cycles for jitter, and near 7 for a random walk
)
_LASTING = 0.3  # a spread that shrinks to this share from one half of a history to the next is a transient
_WIDEST_JITTER = 0.4  # of a cycle: lags that range further keep no place in it
_TOGETHER = 0.05  # of a cycle: cells closer than this fire as one, for the purpose of naming a rhythm


def running_lags(reference: np.ndarray, other: np.ndarray) -> np.ndarray:
    """The lag of each cycle of the reference, counted on past 0 and 1: a lost or gained cycle shows as a jump."""
    following = np.searchsorted(other, reference[:-1])
    slipped = following - following[:1] - np.arange(len(following))
    return phase_lags(reference, other) - slipped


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
    for _ in range(60):  # each round at least halves the error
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


def held_lags(running: np.ndarray, least: float) -> tuple[np.ndarray, float] | None:
    """The means of a history (cycle, cell) that jitters by more than `least` about fixed lags, and its largest spread.

    Lags that something pulls back take steps about as large as their spread. Those that drift, or wander as a random
    walk does, spread ever further: this is Sargan and Bhargava's test for a unit root.
    """
    spread = running.std(axis=0)
    moving = running[:, spread > least]
    if not moving.size or not np.isfinite(running).all() or np.ptp(moving, axis=0).max() > _WIDEST_JITTER:
        return None
    pulled_back = (np.diff(moving, axis=0) ** 2).sum(axis=0) > _PULLED_BACK * moving.var(axis=0)
    early, late = (half.std(axis=0) for half in np.array_split(moving, 2))
    return (running.mean(axis=0), float(spread.max())) if (pulled_back & (late > _LASTING * early)).all() else None


def rhythm_name(lags: np.ndarray, names: Sequence[str] = ()) -> str:
    """What a locked state is called, from the lags of cells 2, 3, ... behind cell 1, and their `names` if any."""
    if len(lags) == 1:
        lag = float(folded(lags)[0])
        return "in-phase" if lag < IN_PHASE else "anti-phase" if lag > 0.5 - IN_PHASE else "out of phase"
    phases = np.append(0.0, lags % 1)
    order = np.argsort(phases, kind="stable")
    gaps = np.diff(phases[order], append=1.0)
    groups = [part.tolist() for part in np.split(order + 1, np.flatnonzero(gaps[:-1] > _TOGETHER) + 1)]
    if len(groups) > 1 and gaps[-1] <= _TOGETHER:
        groups[0] += groups.pop()
    if len(groups) == 1:
        return "synchrony"
    named = [[names[cell - 1] if names else str(cell) for cell in sorted(group)] for group in groups]
    if len(named) == len(phases):
        return "travelling wave " + "-".join(cell for (cell,) in named)
    if len(named) == 2 and len(alone := min(named, key=len)) == 1:
        return f"pacemaker {alone[0]}"
    return "clusters " + ", ".join(map("+".join, named))


def visited_rhythms(lags: np.ndarray, rhythms: np.ndarray) -> np.ndarray:
    """The rhythm that each cycle of noisy histories (run, cycle, cell) is in, or -1 before the first and once lost.

    A run enters a rhythm when it comes within a quarter of the way to the next one (at most 0.1), and stays in it until
    it enters another. Jitter across a border is thus not counted as switching.
    """
    visited = np.full(lags.shape[:2], -1)
    for index, rhythm in enumerate(rhythms):
        reach = np.delete(torus_distance(rhythms, rhythm), index).min(initial=4 * _FARTHEST_ENTRY) / 4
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


def linearise(lags: np.ndarray, floor: float) -> tuple[float, np.ndarray]:
    """From a run and its nudged copies: the slope of the least stable direction, and the way left to the fixed lags."""
    offsets = wrapped(lags[1:] - lags[0]).transpose(1, 2, 0)  # cycle, lag, nudge
    sizes = np.abs(offsets).max(axis=(1, 2))
    last = int(np.flatnonzero(sizes > _CLEAR * floor).max(initial=0))
    if last < 2:
        return -1.0, np.zeros(lags.shape[2])
    first = last // 2
    growth = offsets[last] @ np.linalg.pinv(offsets[first], min(0.5, _CLEAR * floor / max(sizes[first], floor)))
    multiplier = np.abs(np.linalg.eigvals(growth)).max() ** (1 / (last - first))
    if multiplier >= 1 and sizes[-1] < _DIED_AWAY * sizes.max():  # an offset that dies away while it changes sign
        multiplier = (sizes[-1] / sizes.max()) ** (1 / (len(sizes) - 1))
    moved = wrapped(lags[0, -1] - lags[0, first - last - 1])
    remaining = np.linalg.lstsq(np.eye(len(moved)) - growth, growth @ moved, rcond=None)[0]
    return float(multiplier - 1), remaining
