"""Where one channel's bursts fall in the cycles of a reference channel."""

import math
from dataclasses import dataclass

import numpy as np

from brianhco.analysis.phases import circular_mean
from brianhco.analysis.rhythm.circuits import COMMON_PERIOD
from brianhco.analysis.trains.train import Train

MARKERS = ("onset", "middle", "end")
_OVERTAKEN = 1.1  # cells in phase take turns to lead, and a lag up to this is then a lag just over zero
_SCATTERED = 0.2  # cycles of circular deviation: phases that spread more have no meaningful mean


@dataclass(frozen=True)
class Phases:
    """For each of the `MARKERS`. The means are NaN for a channel that does not keep a place in the cycle."""

    of_bursts: np.ndarray  # a row for each marker, and an entry for each burst
    means: list[float]
    deviations: list[float]
    cycles: int


def burst_phases(train: Train, reference: Train) -> Phases:
    """All three markers of an intact burst are measured in the cycle in which it starts."""
    bursts = train.bursts
    start, period = cycle_at(bursts.first, reference)
    phases = np.where(bursts.is_intact, (np.array([bursts.first, bursts.middle, bursts.last]) - start) / period, np.nan)
    known = phases[:, np.isfinite(phases[0])]
    deviations = [circular_deviation(row) for row in known]
    is_locked = known.size > 0 and not deviations[0] > _SCATTERED and _share_a_period(train, reference)
    means = [circular_mean(row) if is_locked else math.nan for row in known]
    return Phases(phases, means, deviations, known.shape[1])


def _share_a_period(train: Train, reference: Train) -> bool:
    """Medians, so that a skipped burst does not matter."""
    if not len(train.cycles):
        return False
    return bool(abs(np.median(train.cycles.period) / np.median(reference.cycles.period) - 1) <= COMMON_PERIOD)


def circular_deviation(phases: np.ndarray) -> float:
    """The circular standard deviation in cycles, the root of -2 ln R over 2 pi; NaN for fewer than two phases."""
    if len(phases) < 2:
        return math.nan
    length = float(np.clip(np.abs(np.exp(2j * np.pi * phases).mean()), 1e-300, 1))
    return math.sqrt(2 * abs(math.log(length))) / math.tau


def cycle_at(times: np.ndarray, reference: Train) -> tuple[np.ndarray, np.ndarray]:
    """The start and period of the reference's cycle at each time; NaN if that was not seen whole."""
    cycles = reference.cycles
    index = np.searchsorted(cycles.start, times, side="right") - 1
    start, period = np.append(cycles.start, np.nan)[index], np.append(cycles.period, np.nan)[index]
    return start, np.where(times - start < period, period, np.nan)


def lags_after(reference: Train, train: Train) -> np.ndarray:
    """For each cycle, the delay to the other's next onset over the period; NaN if a gap or a silence hides it."""
    cycles, onsets = reference.cycles, train.onsets
    following = np.append(onsets, np.nan)[np.searchsorted(onsets, cycles.start)]
    lags = (following - cycles.start) / cycles.period
    return np.where((lags < _OVERTAKEN) & train.sight.holds(cycles.start, following), lags % 1, np.nan)
