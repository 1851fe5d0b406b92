"""The regime and the measures of each run's cycles: its bursts, or else its single spikes."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from brianhco.analysis.rhythm.findings import BURSTING, IRREGULAR, MEASURES, REGIMES, TONIC, Rhythm
from brianhco.analysis.rhythm.groups import Groups, pick

COMMON_PERIOD = 0.1  # periods that differ and vary by no more than this share are one
_LONGEST_PATTERN = 16  # cycles, where they repeat only roughly
_REPEATS = 0.01  # cycles this close count as the same when the regime is named
_NEARLY = 0.05  # too few bursts to repeat are taken for a rhythm if the last two periods are this close
_FEWEST_REPEATS = 3  # cycles that must agree, and that make a noisy rhythm or a train of spikes
_FEWEST_IRREGULAR_BURSTS, _FEWEST_IRREGULAR_SPIKES = 6, 10
_FEWEST_REVERSALS = 3  # of the period's trend: with fewer, it may be on its way somewhere
_DYING = 0.3  # an irregularity that shrinks to this share from one half of the cycles to the next is a transient
_MOST_STRAYS, _STRAY_SHARE = 8, 8  # so few spikes together are strays, if bursts have so many times more
_RARE, _ODD = 0.34, 0.1  # of the large bursts: the most groups of strays, and the most bursts of a size in between
_NOISY_SPREAD = 0.3  # a noisy rhythm is regular while the spread of its periods stays below this share of their mean


@dataclass(frozen=True)
class Cycles:
    """Whole cycles in order of time. Those of single spikes have a NaN for `duration` and `spikes`."""

    runs: Groups
    start: np.ndarray
    duration: np.ndarray
    period: np.ndarray
    spikes: np.ndarray

    def __len__(self) -> int:
        return len(self.start)

    def part(self, runs: Groups, places: np.ndarray) -> Cycles:
        return Cycles(runs, self.start[places], self.duration[places], self.period[places], self.spikes[places])

    def tail(self, counts: np.ndarray) -> Cycles:
        return self.part(*self.runs.tail(counts))

    @property
    def of_bursts(self) -> np.ndarray:
        """For each run."""
        return np.isfinite(self.runs.last(self.duration))

    @property
    def variation(self) -> np.ndarray:
        """For each run with two cycles or more, the standard deviation of the periods over their mean."""
        mean = self.runs.mean(self.period)
        deviation = np.sqrt(self.runs.mean((self.period - self.runs.spread(mean)) ** 2))
        return np.where(self.runs.counts > 1, deviation / mean, np.nan)


@dataclass(frozen=True)
class Rhythms:
    """The fields of `Rhythm` for each run. The regime is an index into `REGIMES`, or NaN."""

    regime: np.ndarray
    measures: dict[str, np.ndarray]  # `MEASURES` and "period_cv"
    pattern: np.ndarray
    steady: np.ndarray
    remarks: np.ndarray
    cycles: Cycles  # the recent ones, which `period_cv` describes

    def __getitem__(self, run: int) -> Rhythm:
        code = self.regime.item(run)
        measures = {name: values.item(run) for name, values in self.measures.items()}
        flags = {name: getattr(self, name).item(run) for name in ("pattern", "steady", "remarks")}
        return Rhythm(None if math.isnan(code) else REGIMES[int(code)], **measures, **flags)


def exact_or_rough(
    cycles: Cycles, exact: np.ndarray, averaged: np.ndarray, skip_start: bool, is_driven: bool
) -> Rhythms:
    """The rhythms of runs without noise.

    `exact` is the number of cycles after which a run's state returns, and `averaged` how many to measure then. Where
    it is 0 the cycles' timing decides, and with `skip_start` the first quarter of irregular bursts is left out.
    Bursts that keep a circuit's common period are averaged even if too few to tell whether they repeat, unless the
    last of them is nearest to where they are heading.
    """
    counts, bursting = cycles.runs.counts, cycles.of_bursts
    rough = cycles.tail(np.where(exact > 0, 0, counts))
    pattern = _rough_pattern(rough)
    wanders, dying, trend = _course(rough)
    last_two = rough.tail(np.full(len(counts), 2))
    close = np.abs(last_two.runs.last(last_two.period) / last_two.runs.first(last_two.period) - 1) < _NEARLY
    enough = counts >= np.where(bursting, _FEWEST_IRREGULAR_BURSTS, _FEWEST_IRREGULAR_SPIKES)
    # The slow middle of a very long burst looks tonic; only the trend of its intervals gives it away.
    tonic = (pattern > 0) & (counts >= _FEWEST_REPEATS) & (wanders | dying | (trend < _REPEATS))
    regular = (exact > 0) | np.where(bursting, (pattern > 0) | (close & ~enough), tonic)
    irregular = ~regular & enough & wanders & ~dying
    regime = np.select([regular & bursting, regular, irregular], [BURSTING, TONIC, IRREGULAR], np.nan)

    pattern = np.where(exact > 0, exact, pattern) * regular
    whole = np.maximum(pattern, 1)
    unsteady = np.where(bursting, whole, whole * np.maximum(counts // (2 * whole), 1))
    lasting = counts - (bursting & skip_start) * (counts // 4)
    in_time = is_driven & bursting & (cycles.tail(lasting).variation <= COMMON_PERIOD)
    jitters = in_time & (pattern == 0) & ~_is_closing_in(rough)
    measured = np.select([exact > 0, regular & ~jitters, irregular | in_time], [averaged, unsteady, lasting], 0)
    recent = np.where(regular & (exact == 0), np.maximum(measured, counts // 2), measured)
    recent = np.where(regular, whole * np.maximum(recent // whole, 2), recent)
    return _rhythms(regime, cycles.tail(measured), cycles.tail(recent), pattern, exact > 0)


def noisy_rhythms(cycles: Cycles) -> Rhythms:
    """The rhythms of recordings and of runs with noise, which never repeat: all their cycles are averaged."""
    counts, bursting = cycles.runs.counts, cycles.of_bursts
    known = counts >= np.where(bursting, 1, _FEWEST_REPEATS)
    regime = np.select([~known, cycles.variation >= _NOISY_SPREAD, bursting], [np.nan, IRREGULAR, BURSTING], TONIC)
    measured = cycles.tail(counts * known)
    return _rhythms(regime, measured, measured, np.zeros_like(counts), counts >= _FEWEST_REPEATS)


def _rhythms(regime: np.ndarray, measured: Cycles, recent: Cycles, pattern: np.ndarray, steady: np.ndarray) -> Rhythms:
    size, duration, period = map(measured.runs.mean, (measured.spikes, measured.duration, measured.period))
    measures = dict(zip(MEASURES, (size, duration, period - duration, period, duration / period)))
    return Rhythms(regime, measures | {"period_cv": recent.variation}, pattern, steady, np.zeros_like(pattern), recent)


def _rough_pattern(cycles: Cycles) -> np.ndarray:
    """The shortest shift under which the last third of each run's cycles repeats within 1%, or 0."""
    pattern = np.zeros(len(cycles.runs), int)
    for shift in range(1, _LONGEST_PATTERN + 1):
        counts = cycles.runs.counts
        tried = (pattern == 0) & (shift <= np.maximum(counts // 3, counts > 1))
        if not tried.any():
            break
        wanted = np.maximum(max(_FEWEST_REPEATS, 2 * shift - 1), counts // 3)
        span = np.minimum(wanted, np.maximum(counts - shift - 1, 1))
        runs, places = cycles.runs.tail(span * tried)
        within = _REPEATS * runs.spread(runs.mean(cycles.period[places]))
        series = (cycles.period, cycles.duration, cycles.spikes)
        period, duration, spikes = (np.abs(each[places] - each[places - shift]) for each in series)
        pattern[tried & ~runs.any((period > within) | (duration > within) | (spikes > 0))] = shift
    return pattern


def _course(cycles: Cycles) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Whether each run's period goes up and down, whether that is dying away, and how its two halves' means differ."""
    runs, period = cycles.runs, cycles.period
    changes = period - runs.previous(period, np.nan)
    wanders = runs.count(changes * runs.previous(changes, np.nan) < 0) >= _FEWEST_REVERSALS
    half = runs.counts // 2
    (early, first), (late, second) = runs.ranges(runs.stops - 2 * half, runs.stops - half), runs.tail(half)
    spreads = [part.max(period[places]) - part.min(period[places]) for part, places in ((early, first), (late, second))]
    return wanders, spreads[1] < _DYING * spreads[0], np.abs(late.mean(period[second]) / early.mean(period[first]) - 1)


def _is_closing_in(cycles: Cycles) -> np.ndarray:
    """Whether each run's last burst differs less from the one before it than any other does."""
    runs = cycles.runs
    changes = np.maximum(*(np.abs(each - runs.previous(each, np.inf)) for each in (cycles.period, cycles.duration)))
    return runs.last(changes) <= runs.min(changes)


def least_burst(usual: ArrayLike) -> np.ndarray:
    """Between bursts of the usual size, fewer spikes than this are strays."""
    return np.clip(np.floor(np.nan_to_num(usual) / _STRAY_SHARE) + 1, 2, _MOST_STRAYS + 1)


def stray_spikes(runs: Groups, begins: np.ndarray) -> np.ndarray:
    """The spikes of the few tiny groups in a run whose other bursts are large and alike."""
    members, groups = runs.chains(begins)
    sizes = members.counts
    usual = groups.spread(groups.mean(sizes**2) / groups.mean(sizes))  # of the burst that a spike is in
    tiny, large = sizes < least_burst(usual), 2 * sizes >= usual
    whole = (groups.index > groups.spread(groups.starts)) & (groups.index < groups.spread(groups.stops) - 1)
    strays = tiny & whole & (sizes > 1)
    rare = groups.count(strays) <= _RARE * groups.count(large)
    alike = groups.count(whole & ~tiny & ~large) <= _ODD * groups.count(large)
    return members.spread(strays & groups.spread(rare & alike))


def cycles_of(runs: Groups, times: np.ndarray, begins: np.ndarray, in_bursts: np.ndarray, since: np.ndarray) -> Cycles:
    """Each run's whole cycles that start from `since` on: its bursts where it is `in_bursts`, and else its spikes.

    `begins` marks the spikes that follow a pause. A lone spike is no burst, and takes no cycle of its own.
    """
    members, groups = runs.chains(begins | runs.spread(~in_bursts))
    groups, kept = groups.select((members.counts > 1) | groups.spread(~in_bursts))
    firsts, sizes = members.starts[kept], members.counts[kept]
    start, is_burst = times[firsts], sizes > 1
    period = groups.next(start, np.nan) - start
    duration, spikes = pick(times, firsts + sizes - 1, is_burst) - start, np.where(is_burst, sizes, np.nan)
    whole = (period > 0) & (begins[firsts] | ~is_burst) & (start >= groups.spread(since))
    return Cycles(groups, start, duration, period, spikes).part(*groups.select(whole))
