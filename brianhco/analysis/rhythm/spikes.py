"""Which peaks of a voltage are spikes.

A peak's level is its place in the voltage's range, from 0 to 1. Its prominence is a share of that range too.
"""

from dataclasses import dataclass

import numpy as np

from brianhco.analysis.rhythm.peaks import Peaks

_LEAST_PROMINENCE = 0.02  # where the fading maxima of a plateau stop being spikes
_DISTINCT = 0.05  # that convention could fairly lie anywhere below this
_TALL = 0.6  # level plus half the prominence: the small oscillations of a mixed mode reach 0.55, low spikes 0.65
_NEARLY_TALL = 0.03  # this close to that, a peak could be either
_REPOLARISED = 0.25  # a trough below this level ends a plateau
_ON_PLATEAU = 0.4  # the least level of a spike that rides on one; afterpotentials lie lower
_SMALL, _FAR_BELOW = 0.2, 0.3  # an afterhump has less prominence than the first, and lies the second below the spikes
_WEAK_LEVEL = 0.6  # a small peak below this may be a hump although it follows a single spike
_SURELY, _SURELY_NOT = 0.8, 0.3  # levels at which a peak contradicts a threshold that reads it otherwise
# Swings of the whole voltage, in least spikes (10 mV)
_SMALL_SPIKES = (0.7, 1.5)  # spikes or a wave, if no threshold says
_LARGE_WAVE, _NO_WAVE = 2.5, 4.0  # below a threshold or earlier spikes: up to the first a wave is plausible


@dataclass(frozen=True)
class Spikes:
    """The first three have an entry for each peak, and the rest for each run."""

    chosen: np.ndarray
    weak: np.ndarray  # a spike, or nearly one, that a stricter convention would leave out
    borderline: np.ndarray  # a large peak that could be either
    threshold: np.ndarray  # the one that was given and kept, or else a level that the spikes cross; NaN with no spikes
    overruled: np.ndarray
    in_doubt: np.ndarray  # whether the whole oscillation is spiking or a wave


@dataclass(frozen=True)
class Shapes:
    """Peaks against a range of the voltage."""

    level: np.ndarray
    before: np.ndarray
    after: np.ndarray
    prominence: np.ndarray

    @property
    def stature(self) -> np.ndarray:
        return self.level + 0.5 * np.minimum(self.prominence, self.level - np.maximum(self.before, 0))


def shapes_of(peaks: Peaks, bottom: np.ndarray, top: np.ndarray) -> Shapes:
    floor, swing = peaks.runs.spread(bottom), peaks.runs.spread(top - bottom)
    level, before, after = ((each - floor) / swing for each in (peaks.values, peaks.before, peaks.after))
    return Shapes(level, before, after, peaks.prominence / swing)


def above_threshold(peaks: Peaks, threshold: np.ndarray) -> Spikes:
    """The highest peak of each excursion above each run's threshold, whatever its shape."""
    level = peaks.runs.spread(threshold)
    excursions, of_runs = peaks.runs.chains(peaks.before < level)
    highest = excursions.last_where(peaks.values == excursions.spread(excursions.max(peaks.values)))
    last = of_runs.stops[of_runs.filled] - 1
    trough = peaks.after[excursions.stops[last] - 1]
    unfinished = last[np.isinf(trough) | (trough >= threshold[of_runs.filled])]
    highest[unfinished] = excursions.starts[unfinished]  # it may oscillate up there for ever
    chosen, no_peak, no_run = *np.zeros((2, len(level)), bool), np.zeros(len(threshold), bool)
    chosen[highest] = True
    return Spikes(chosen & (peaks.values > level), no_peak, no_peak, threshold, no_run, no_run)


def at_resets(peaks: Peaks, is_reset: np.ndarray) -> Spikes:
    """The spikes of an integrate-and-fire cell, which are never in doubt. The threshold lies just under the lowest."""
    runs, places = peaks.runs.select(is_reset)
    lowest, no_peak, no_run = runs.min(peaks.values[places]), np.zeros_like(is_reset), np.zeros(len(runs), bool)
    fall = np.nan_to_num(runs.min(peaks.values[places] - peaks.after[places]), posinf=0.0)
    return Spikes(is_reset, no_peak, no_peak, lowest - _LEAST_PROMINENCE * fall, no_run, no_run)


def choose_spikes(
    peaks: Peaks,
    late: np.ndarray,
    late_range: tuple[np.ndarray, np.ndarray],
    whole_range: tuple[np.ndarray, np.ndarray],
    least_spike: np.ndarray,
    hint: float | None,
    is_driven: bool,
) -> Spikes:
    """Spikes by their shape, or by the threshold `hint` unless the `late` peaks contradict it.

    The ranges are each run's lowest and highest turn. A cell that `is_driven` can swing far without firing.
    """
    runs = peaks.runs
    swing = (late_range[1] - late_range[0]) / least_spike
    whole_swing = whole_range[1] - whole_range[0]
    lasting = swing >= 1
    if hint is not None:
        lasting |= (late_range[0] < hint) & (hint < late_range[1])
    # Spikes that have stopped are still spikes, and the ringing that follows them is not.
    bottom, top = (np.where(lasting, own, whole) for own, whole in zip(late_range, whole_range))
    shapes = shapes_of(peaks, bottom, top)
    prominent, stature = shapes.prominence >= _LEAST_PROMINENCE, shapes.stature
    dwarfed = late_range[1] < whole_range[1] - _FAR_BELOW * whole_swing  # by spikes that came earlier

    by_shape, riding = _high_enough(peaks, shapes, stature)
    if hint is None:
        high = by_shape & runs.spread(lasting | (whole_swing >= least_spike))
        estimated, overruled = np.ones(len(runs), bool), np.zeros(len(runs), bool)
        in_doubt = (swing > _SMALL_SPIKES[0]) & (swing < np.where(dwarfed, _LARGE_WAVE, _SMALL_SPIKES[1]))
    else:
        above = peaks.values > hint
        misread = np.where(above, shapes.level < _SURELY_NOT, shapes.level > _SURELY) & prominent & late
        is_below, is_above = late_range[1] <= hint, late_range[0] >= hint
        too_large = (swing >= _NO_WAVE) & ~dwarfed & (not is_driven)
        overruled = (swing >= 1) & np.where(is_below, too_large, is_above | runs.any(misread))
        in_doubt = is_below & ~overruled & (swing >= np.where(dwarfed | is_driven, _NO_WAVE, _LARGE_WAVE))
        estimated = overruled
        high = np.where(runs.spread(overruled), by_shape, above)

    unaided = runs.spread(estimated)
    low_and_small = unaided & (shapes.level < _WEAK_LEVEL) & (shapes.prominence < _SMALL)
    weak = high & ((shapes.prominence < _DISTINCT) | low_and_small)
    borderline = unaided & ~riding & prominent & (np.abs(stature - _TALL) < _NEARLY_TALL)
    chosen = high & prominent
    threshold = np.full(len(runs), np.nan if hint is None else hint)
    if estimated.any():
        measured = late | runs.spread(~lasting)
        threshold = np.where(estimated, _crossed_level(peaks, chosen, measured, bottom, top), threshold)
    return Spikes(chosen, weak, borderline, threshold, overruled, in_doubt)


def _high_enough(peaks: Peaks, shapes: Shapes, stature: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Which peaks are tall or ride high on the plateau after a tall one, and which ride on a plateau at all."""
    runs, level = peaks.runs, shapes.level
    tall = stature >= _TALL
    plateaus, _ = runs.chains(shapes.before < _REPOLARISED)
    riding = runs.index > plateaus.spread(plateaus.min(np.where(tall, runs.index, len(tall)), 0))
    previous = runs.previous(level, 0.0)
    ends_burst = riding & runs.previous(riding, False) & (shapes.after < _REPOLARISED)
    sunk = np.minimum(previous, runs.previous(previous, 0.0)) - level > _FAR_BELOW
    afterhump = ends_burst & sunk & (shapes.prominence < _SMALL)
    return (tall | (riding & (level >= _ON_PLATEAU))) & ~afterhump, riding


def _crossed_level(
    peaks: Peaks, chosen: np.ndarray, measured: np.ndarray, bottom: np.ndarray, top: np.ndarray
) -> np.ndarray:
    """The middle of the band that every spike rises through and nothing else; or of the range, if there is none."""
    runs = peaks.runs
    upper = runs.min(np.where(chosen & measured, peaks.values, np.inf), np.inf)
    lower = runs.max(np.where(measured, np.where(chosen, peaks.before, peaks.values), -np.inf), -np.inf)
    lower = np.maximum(lower, bottom + _SURELY_NOT * (top - bottom))
    middle = np.where(lower < upper, lower + upper, bottom + top) / 2
    return np.where(np.isfinite(upper), middle, np.nan)


def wave_crests(peaks: Peaks, bottom: np.ndarray, top: np.ndarray) -> np.ndarray:
    """The peaks that mark the turns of an oscillation without spikes."""
    shapes = shapes_of(peaks, bottom, top)
    return (shapes.stature >= _TALL) & (shapes.prominence >= _LEAST_PROMINENCE)
