"""Find the stable rhythms of a circuit, and the one for which each run is bound.

Where lags drift slowly, runs linger at places where nothing is fixed. So no state is taken from where runs end: it is
a zero of a pair's drift, a place to which nudged runs return, or one to which jittering lags are pulled back.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from brianhco.analysis.locking.drift import DriftCurve, Zero
from brianhco.analysis.locking.lags import count_slips, folded, group_leaders, held_lags, linearise, torus_distance
from brianhco.analysis.phases import wrapped
from brianhco.protocols.circuits.lags.drift_survey import DOUBT
from brianhco.protocols.circuits.phasing import Histories, Phasing

FATES = ("locked", "approaching", "slipping", "unsettled", "lost", "failed")
SLIPPING, UNSETTLED, LOST, FAILED = -2, -3, -4, -5  # in place of a rhythm's index
SAME = 5e-4  # lags this close are one state
_WEAK = 0.3  # with a gentler slope the lag alone decides what happens next
_GROUP = 0.01  # runs that end this close are followed as one
_NEAR = 4 * SAME  # a zero, or a run of three or more cells, this close to a rhythm belongs to it
_NUDGE, _NUDGE_OVER_ERROR = 1e-4, 500  # of a cycle, and at least so many times the lag's numerical error
_ARRIVAL = 6  # cycles from a zero's start to its state
_LEAST_BUDGET, _ZERO_BUDGET = 10_000, 200  # cycles to spend on following runs: for each point, and for each zero
REACH = 3  # standard deviations: a run so near a jittering rhythm belongs to it
_PROBE = 12  # cycles
_FIRST_STRETCH, _LONGEST_STRETCH = 16, 1024


@dataclass(frozen=True)
class Locked:
    lags: np.ndarray
    slope: float  # a small offset changes by this share of itself in each cycle
    period: float
    state: np.ndarray
    jitter: float = 0.0  # the standard deviation of lags that never repeat; they have no slope


@dataclass
class Census:
    """The rhythms at each point of the grid, and each run's index among them or else why it has none."""

    phasing: Phasing
    points: np.ndarray
    destinations: np.ndarray
    rhythms: dict[int, list[Locked]] = field(default_factory=dict)
    zeros: dict[int, list[tuple[Zero, int]]] = field(default_factory=dict)  # of the drift, each with its rhythm

    def comparable(self, lags: np.ndarray) -> np.ndarray:
        return folded(lags) if self.phasing.mirrored else lags % 1

    def index_near(self, point: int, lags: np.ndarray, radius: float = SAME) -> int | None:
        distances = [
            torus_distance(each.lags, self.comparable(lags)) / max(radius, REACH * each.jitter)
            for each in self.rhythms.get(point, [])
        ]
        return int(np.argmin(distances)) if distances and min(distances) < 1 else None

    def add(self, point: int, found: Locked) -> int:
        if (index := self.index_near(point, found.lags, max(SAME, found.jitter))) is None:
            known, mirrored = self.rhythms.setdefault(point, []), self.phasing.mirrored
            error = max(DOUBT, found.jitter * mirrored)  # jitter that reaches its mirror image is centred between them
            known.append(replace(found, lags=tidy(self.comparable(found.lags), mirrored, error)))
            index = len(known) - 1
        return index

    def drawn(self, points: np.ndarray, runs: Histories) -> np.ndarray:
        """The rhythm to which the drift is carrying each run, or else what `troubles` says of it."""
        found = troubles(runs)
        earlier, latest = self.comparable(runs.lags[:, -2:, 0]).T
        for point, zeros in self.zeros.items():
            rows = np.flatnonzero((points == point) & (found == UNSETTLED))
            for zero, index in zeros:
                found[rows[zero.draws(earlier[rows], latest[rows])]] = index
        return found

    def sort(self) -> None:
        for point, rhythms in self.rhythms.items():
            order = sorted(range(len(rhythms)), key=lambda index: rhythms[index].lags.round(4).tolist())
            self.rhythms[point] = [rhythms[index] for index in order]
            bound = (self.points == point) & (self.destinations >= 0)
            self.destinations[bound] = np.argsort(order)[self.destinations[bound]]


def tidy(lags: np.ndarray, mirrored: bool, error: float = DOUBT) -> np.ndarray:
    """Lags without the numerical error around 0, and around 0.5 where symmetry puts a state exactly there."""
    lags = np.where(folded(lags) < error, 0.0, lags)
    return np.where(mirrored & (np.abs(lags - 0.5) < error), 0.5, lags)


def take_census(phasing: Phasing, points: np.ndarray, runs: Histories, curves: Mapping[int, DriftCurve]) -> Census:
    """`curves` are the drift curves of a pair, and empty for more cells."""
    census = Census(phasing, points, troubles(runs))
    _adopt_zeros(census, curves)
    census.destinations = census.drawn(points, runs)
    for point, curve in curves.items():
        if curve.is_one_way:
            census.destinations[(points == point) & (census.destinations == UNSETTLED)] = SLIPPING
    flat = [point for point, curve in curves.items() if curve.is_flat]
    open_runs = np.flatnonzero((census.destinations == UNSETTLED) & ~np.isin(points, flat))
    budget = max(2 * runs.lags.shape[0] * runs.lags.shape[1], _LEAST_BUDGET * len(phasing.usable))
    members = [np.array([run]) for run in open_runs]
    _follow(census, _Leaders(points[open_runs], runs.lags[open_runs, -1], runs.states[open_runs], members), budget)
    census.sort()
    return census


def troubles(runs: Histories) -> np.ndarray:
    """Which runs failed, lost their rhythm, or were still slipping in their second half. The rest are unsettled."""
    conditions = [
        runs.failed,
        np.isnan(runs.lags[:, -1]).any(axis=1),
        count_slips(runs.lags[:, runs.lags.shape[1] // 2 :]) > 1,
    ]
    return np.select(conditions, [FAILED, LOST, SLIPPING], UNSETTLED)


def _adopt_zeros(census: Census, curves: Mapping[int, DriftCurve]) -> None:
    """Take the clear stable zeros of the drift as rhythms, and follow the doubtful ones and the bunches of runs."""
    phasing = census.phasing
    zeros = [(point, zero) for point, curve in curves.items() for zero in curve.zeros() if zero.slope < 0]
    distinct: dict[tuple[int, int], tuple[int, Zero]] = {}
    for point, zero in sorted(zeros, key=lambda item: item[1].doubt):
        distinct.setdefault((point, round(float(census.comparable(np.array(zero.lag))) / SAME)), (point, zero))
    places = [(point, zero.start) for point, zero in distinct.values()]
    places += [(point, start) for point, curve in curves.items() for start in curve.bunches()]
    if not places:
        return
    points, starts = map(np.array, zip(*places))
    arrived = phasing.follow(points, phasing.behind(points, starts), _ARRIVAL, "Running the locked states")
    for row, (point, zero) in enumerate(distinct.values()):
        if zero.doubt < DOUBT and zero.slope > -_WEAK:
            census.add(point, Locked(np.array([zero.lag]), zero.slope, arrived.periods[row], arrived.states[row]))
    rows = np.flatnonzero(np.isfinite(arrived.lags[:, -1, 0]))
    nobody = [np.empty(0, int)] * len(rows)
    _follow(
        census, _Leaders(points[rows], arrived.lags[rows, -1], arrived.states[rows], nobody), _ZERO_BUDGET * len(rows)
    )
    for point, zero in zeros:
        if (index := census.index_near(point, np.array([zero.lag]), _NEAR)) is not None:
            census.zeros.setdefault(point, []).append((zero, index))


@dataclass(frozen=True)
class _Leaders:
    """Runs that are followed on behalf of their `members`."""

    points: np.ndarray
    lags: np.ndarray
    states: np.ndarray
    members: list[np.ndarray]

    def __len__(self) -> int:
        return len(self.points)

    def only(self, rows: np.ndarray) -> _Leaders:
        return _Leaders(self.points[rows], self.lags[rows], self.states[rows], [self.members[row] for row in rows])

    def merged(self, census: Census, radius: float) -> _Leaders:
        leaders = np.empty(len(self), int)
        for point in np.unique(self.points):
            rows = np.flatnonzero(self.points == point)
            leaders[rows] = rows[group_leaders(census.comparable(self.lags[rows]), radius)]
        kept = np.unique(leaders)
        members = [np.concatenate([self.members[row] for row in np.flatnonzero(leaders == each)]) for each in kept]
        return _Leaders(self.points[kept], self.lags[kept], self.states[kept], members)


def _follow(census: Census, leaders: _Leaders, budget: float) -> None:
    """Run on in ever longer stretches, until each leader has reached a rhythm or `budget` cycles are spent."""
    phasing, stretch = census.phasing, _FIRST_STRETCH
    radius = 2 * SAME if len(phasing.clocks) == 2 else _GROUP
    radius = max(radius, *(clock.orbits.jitter.max() for clock in phasing.clocks))
    while len(leaders) and stretch <= _LONGEST_STRETCH and budget > 0:
        leaders = _release(census, leaders.merged(census, radius))
        if not len(leaders):
            return
        runs = phasing.follow(leaders.points, leaders.states, stretch, f"Following {len(leaders)} run(s) on", False)
        budget -= len(leaders) * stretch
        outcomes = census.drawn(leaders.points, runs)
        if phasing.together:
            _adopt_jitter(census, leaders.points, runs, outcomes)
        for members, outcome in zip(leaders.members, outcomes):
            census.destinations[members] = outcome
        steps = np.abs(wrapped(runs.lags[:, -1] - runs.lags[:, -2])).max(axis=1)
        moved = _Leaders(leaders.points, runs.lags[:, -1], runs.states.copy(), leaders.members)
        going = outcomes == UNSETTLED
        # One of each bunch of runs that have nearly stopped is tested; the others find its state in the next round.
        still = np.flatnonzero(going & (steps < DOUBT))
        _test(census, moved, still[_first_of_each(census, moved.only(still), radius)])
        leaders, stretch = _release(census, moved.only(np.flatnonzero(going))), 2 * stretch


def _adopt_jitter(census: Census, points: np.ndarray, runs: Histories, outcomes: np.ndarray) -> None:
    """Give the unsettled runs whose lags jitter about fixed values a rhythm as their outcome."""
    for row in np.flatnonzero(outcomes == UNSETTLED):
        if held := held_lags(runs.lags[row], DOUBT):
            period = float(runs.outcome["_lengths"][row].mean())
            outcomes[row] = census.add(points[row], Locked(held[0], np.nan, period, runs.states[row], held[1]))


def _first_of_each(census: Census, leaders: _Leaders, radius: float) -> np.ndarray:
    numbered = _Leaders(leaders.points, leaders.lags, leaders.states, list(np.arange(len(leaders))[:, None]))
    return np.array([members[0] for members in numbered.merged(census, radius).members], dtype=int)


def _release(census: Census, leaders: _Leaders) -> _Leaders:
    """The leaders that have not reached a known rhythm."""
    radius = SAME if len(census.phasing.clocks) == 2 else _NEAR
    reached = [census.index_near(point, lags, radius) for point, lags in zip(leaders.points, leaders.lags)]
    for members, index in zip(leaders.members, reached):
        if index is not None:
            census.destinations[members] = index
    return leaders.only(np.flatnonzero([index is None for index in reached]))


def _test(census: Census, leaders: _Leaders, rows: np.ndarray) -> None:
    """Nudge each cell but the first in turn. A state to which all return is a rhythm; from others, go on nudged."""
    phasing, cells = census.phasing, len(census.phasing.clocks)
    rows = np.array([row for row in rows if census.index_near(leaders.points[row], leaders.lags[row]) is None], int)
    if not len(rows):
        return
    points, states = leaders.points[rows], leaders.states[rows]
    nudge = max(_NUDGE, _NUDGE_OVER_ERROR * phasing.floor)
    starts = np.concatenate([states, *(phasing.nudged(points, states, cell, nudge) for cell in range(1, cells))])
    runs = phasing.follow(np.tile(points, cells), starts, _PROBE, "Testing stability")
    for place, row in enumerate(rows):
        own = slice(place, None, len(rows))
        if np.isnan(runs.lags[own]).any():
            continue
        slope, remaining = linearise(runs.lags[own], phasing.floor)
        if np.abs(remaining).max() > SAME:
            continue
        if slope < -phasing.floor / nudge / _PROBE:
            lags = runs.lags[place, -1] + remaining
            census.add(points[place], Locked(lags, slope, runs.periods[place], runs.states[place]))
        else:
            offsets = torus_distance(runs.lags[own, -1], runs.lags[place, -1])
            leaders.states[row] = runs.states[own][np.argmax(offsets)]
