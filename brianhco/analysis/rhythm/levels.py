"""Levels that one run's voltage crosses: a threshold under noise, and the onset of its bursts."""

import math

import numpy as np

_LEAST_SWING = 0.1  # of the whole range: a smaller rise is no spike
_LOWEST_THRESHOLD = 0.3  # of the whole range, above the lowest point
_LEVELS_TRIED = 70  # one for each hundredth of the range above that
_MOST_UPSTROKES = 0.8  # a band must be crossed by this share of those that cross the busiest
_WIDE = 3  # and be no narrower than the widest over this


def estimate_threshold(maxima: np.ndarray, feet: np.ndarray, least_height: float = 0.0) -> float:
    """The middle of a wide band that the most upstrokes cross. NaN if the voltage never rises by `least_height`."""
    maxima, feet = maxima[np.isfinite(feet)], feet[np.isfinite(feet)]
    bottom, top = feet.min(initial=math.inf), maxima.max(initial=-math.inf)
    if not top - bottom > least_height:
        return math.nan
    tall = maxima - feet >= _LEAST_SWING * (top - bottom)
    levels = bottom + (top - bottom) * np.linspace(_LOWEST_THRESHOLD, 1, _LEVELS_TRIED, endpoint=False)
    crossings = np.searchsorted(np.sort(feet[tall]), levels) - np.searchsorted(np.sort(maxima[tall]), levels)
    # A hump after a burst adds a crossing to a narrow band of levels, where the spikes alone cross a wide one.
    bands = np.split(np.arange(len(levels)), np.flatnonzero(np.diff(crossings)) + 1)
    least = max(1, min(_MOST_UPSTROKES * crossings.max(), crossings.max() - 1)) if crossings.any() else 0
    bands = [band for band in bands if crossings[band[0]] >= least]
    wide = [band for band in bands if _WIDE * len(band) >= max(map(len, bands))]
    best = max(wide, key=lambda band: (crossings[band[0]], len(band)))
    return float(levels[best[len(best) // 2]])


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
