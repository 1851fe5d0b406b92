"""What two cells do together: their cycles, their locking and lag, and the name of the joint rhythm."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from brianhco.analysis.locking.ratios import FEWEST_CYCLES, PRECISION, Locking, find_locking, phase_at
from brianhco.analysis.phases import circular_mean, phase_lags, wrapped
from brianhco.analysis.rhythm.circuits import IN_STEP
from brianhco.analysis.rhythm.cycles import least_burst
from brianhco.analysis.rhythm.verdict import has_stopped

MODES = (
    "both silent", "cell 1 silent", "cell 2 silent", "alternating spikes", "in-phase spikes", "alternating bursts",
    "in-phase bursts", "overlapping bursts", "locked p:q", "unlocked",
)  # fmt: skip
_IN_PHASE = 0.05  # a lag this close to zero
_STRAY_WITHIN = 1.4  # cycles: stray spikes between bursts this close to each other take no cycle of their own
_ANTIPHASE = 0.15  # with a lag this close to a half, bursts alternate even if they are too long not to overlap


@dataclass(frozen=True)
class Train:
    """A cell's cycles: its bursts, or its spikes if it does not burst. The last cycle is still open."""

    start: np.ndarray
    duration: np.ndarray
    spikes: np.ndarray
    bursting: bool

    def since(self, time: float) -> "Train":
        first = np.searchsorted(self.start, time)
        return Train(self.start[first:], self.duration[first:], self.spikes[first:], self.bursting)


@dataclass(frozen=True)
class Pair:
    """`mode` is `None` if the record is too short to tell. A measure that does not apply is NaN."""

    mode: str | None
    locking: Locking
    trains: tuple[Train, Train]  # from the start of the record
    after: float  # the measures describe what follows this time
    frequencies: tuple[float, float]
    phase_lag: float = math.nan
    slips: float = math.nan


def read_pair(
    spikes: Sequence[np.ndarray],
    burst_gaps: Sequence[float],
    regimes: Sequence[str | None],
    after: float,
    end: float,
    precision: float = PRECISION,
    alike: bool = False,
) -> Pair:
    """Measure two cells from `after` to `end`. `regimes` are their own, `None` where that could not be told."""
    trains = _trains(spikes, burst_gaps, after)
    first, second = (train.since(after) for train in trains)
    cycles = [len(first.start), len(second.start)]
    silent = [
        has_stopped(own, end, after) and (regime in ("silent", "subthreshold") or others > FEWEST_CYCLES)
        for own, regime, others in zip(spikes, regimes, cycles[::-1])
    ]
    # Spikes without a pause may be the inside of one long burst.
    unclear = [
        not quiet and (count < 2 or (regime in (None, "bursting") and np.count_nonzero(np.diff(train.start) > gap) < 2))
        for quiet, count, regime, train, gap in zip(silent, cycles, regimes, (first, second), burst_gaps)
    ]
    if any(unclear):
        return Pair(None, Locking(None), trains, after, (math.nan, math.nan))
    if any(silent):
        rates = [0.0 if quiet else _frequency(train) for quiet, train in zip(silent, (first, second))]
        mode = "both silent" if all(silent) else f"cell {silent.index(True) + 1} silent"
        return Pair(mode, Locking(False), trains, after, (rates[0], rates[1]))

    locking = find_locking(first.start, second.start, precision, alike)
    if not locking.locked or locking.ratio is None:
        phase = phase_at(second.start, first.start)
        slips = round(abs(phase[-1] - phase[0] - len(phase) + 1)) if locking.locked is False else math.nan
        frequencies = (_frequency(first), _frequency(second))
        return Pair(None if locking.locked is None else "unlocked", locking, trains, after, frequencies, slips=slips)

    # A rhythm that has been converging is best measured at its end.
    counts = [0 if locking.irregular else own * max(locking.repeat, 1) for own in locking.ratio]
    frequency = _frequency(first, counts[0])
    frequencies = (frequency, frequency * locking.ratio[1] / locking.ratio[0])
    if locking.ratio != (1, 1):
        return Pair("locked p:q", locking, trains, after, frequencies, slips=0)
    lags = phase_lags(first.start, second.start)
    lag = circular_mean(lags[np.isfinite(lags)][-counts[0] :])
    lag = 0.0 if lag > 1 - IN_STEP else lag
    return Pair(_one_to_one(first, second, lag, frequency), locking, trains, after, frequencies, lag, 0)


def _trains(spikes: Sequence[np.ndarray], burst_gaps: Sequence[float], after: float) -> tuple[Train, Train]:
    trains = [_bursts(own, gap, after) for own, gap in zip(spikes, burst_gaps)]
    # Beside a partner that fires single spikes, doublets are two spikes to its one rather than bursts.
    if not all(train.bursting for train in trains):
        for cell, train in enumerate(trains):
            if not train.bursting or train.since(after).spikes.max() <= 2:
                trains[cell] = Train(spikes[cell], np.zeros(len(spikes[cell])), np.ones(len(spikes[cell])), False)
    return trains[0], trains[1]


def _bursts(spikes: np.ndarray, burst_gap: float, after: float) -> Train:
    """A lone spike in the place of a burst is a cycle too, for inhibition can cut a burst down to it."""
    firsts = np.flatnonzero(np.diff(spikes, prepend=-np.inf) >= burst_gap)
    counts = np.diff(firsts, append=len(spikes))
    recent = counts[spikes[firsts] >= after]
    bursting = len(recent) > 1 and 2 * recent[recent > 1].sum() > recent.sum()
    if bursting and (tiny := counts[1:-1] < least_burst(np.median(recent))).any():
        starts = spikes[firsts]
        cycle = np.median(np.diff(starts[starts >= after]))
        stray = 1 + np.flatnonzero(tiny & (starts[2:] - starts[:-2] < _STRAY_WITHIN * cycle))
        firsts, counts = np.delete(firsts, stray), np.delete(counts, stray)
    return Train(spikes[firsts], spikes[firsts + counts - 1] - spikes[firsts], counts, bool(bursting))


def _frequency(train: Train, cycles: int = 0) -> float:
    """Over the last so many cycles, or over all."""
    starts = train.start[-cycles - 1 :] if cycles else train.start
    return (len(starts) - 1) / float(starts[-1] - starts[0])


def _one_to_one(first: Train, second: Train, lag: float, frequency: float) -> str:
    kind = "bursts" if first.bursting or second.bursting else "spikes"
    if abs(wrapped(np.array(lag))) < _IN_PHASE:
        return f"in-phase {kind}"
    own, other = (float(train.duration[:-1].mean()) * frequency for train in (first, second))
    overlap = max(0, min(own, lag + other) - lag) + max(0, min(own, lag + other - 1))
    apart = overlap <= 0.5 * min(own, other) or abs(lag - 0.5) < _ANTIPHASE
    return f"alternating {kind}" if apart else "overlapping bursts"
