"""Estimate the spike threshold and the burst onset level from a voltage's maxima and minima."""

import math

import numpy as np

_LEAST_SWING = 0.1  # of the whole range: a smaller rise is no spike
_LOWEST_THRESHOLD = 0.3  # of the whole range, above the lowest point


def estimate_threshold(
    maximum_times: np.ndarray,
    maxima: np.ndarray,
    minimum_times: np.ndarray,
    minima: np.ndarray,
    least_height: float = 0.0,
) -> float:
    """The middle of a wide band that the most upstrokes cross. NaN if the voltage never rises by `least_height`."""
    before = np.searchsorted(minimum_times, maximum_times) - 1
    if not len(maxima) or not len(minima):
        return math.nan
    feet = minima[np.maximum(before, 0)]
    bottom, top = feet.min(), maxima.max()
    if not top - bottom > least_height:
        return math.nan
    tall = maxima - feet >= _LEAST_SWING * (top - bottom)
    levels = bottom + (top - bottom) * np.linspace(_LOWEST_THRESHOLD, 1, 70, endpoint=False)
    crossings = np.searchsorted(np.sort(feet[tall]), levels) - np.searchsorted(np.sort(maxima[tall]), levels)
    # A hump after a burst adds a crossing to a narrow band of levels, where the spikes alone cross a wide one.
    bands = np.split(np.arange(len(levels)), np.flatnonzero(np.diff(crossings)) + 1)
    least = max(1, min(0.8 * crossings.max(), crossings.max() - 1)) if crossings.any() else 0
    bands = [band for band in bands if crossings[band[0]] >= least]
    wide = [band for band in bands if 3 * len(band) >= max(map(len, bands))]
    best = max(wide, key=lambda band: (crossings[band[0]], len(band)))
    return float(levels[best[len(best) // 2]])


def is_fading(
    maximum_times: np.ndarray,
    maxima: np.ndarray,
    minimum_times: np.ndarray,
    minima: np.ndarray,
    start: float,
    end: float,
) -> bool:
    """Whether the voltage's range in the second half of a stretch is less than half that in the first."""

    def extent(low: float, high: float) -> float:
        top = maxima[(maximum_times >= low) & (maximum_times <= high)].max(initial=-math.inf)
        return float(top - minima[(minimum_times >= low) & (minimum_times <= high)].min(initial=math.inf))

    middle = (start + end) / 2
    return not extent(middle, end) >= 0.5 * extent(start, middle) > 0


def spikes_among(
    maximum_times: np.ndarray, maxima: np.ndarray, minimum_times: np.ndarray, minima: np.ndarray, threshold: float
) -> np.ndarray:
    """Which maxima are spikes: the highest of each excursion above the threshold."""
    above = np.flatnonzero(maxima > threshold)
    excursion = np.searchsorted(minimum_times[minima < threshold], maximum_times[above])
    is_last = np.append(excursion[1:] != excursion[:-1], True)[: len(above)]
    return above[np.lexsort((maxima[above], excursion))[is_last]]


def estimate_onset(spikes: np.ndarray, burst_gap: float, minimum_times: np.ndarray, minima: np.ndarray) -> float:
    """A level halfway between the troughs inside bursts and those between them; NaN if no level separates the two."""
    interval = np.searchsorted(spikes, minimum_times)
    between = (interval > 0) & (interval < len(spikes))
    lowest = np.full(max(len(spikes) - 1, 0), np.inf)
    np.minimum.at(lowest, interval[between] - 1, minima[between])
    pause = np.diff(spikes) > burst_gap
    if pause.all() or not pause.any() or lowest[pause].max() >= lowest[~pause].min():
        return math.nan
    return float(lowest[pause].max() + lowest[~pause].min()) / 2
