"""Find the spikes in an intracellular trace whose gain, offset, noise and spike width are unknown.

At each time scale, peaks are measured from their own feet, and those that stand out form a group. Only ratios of
heights are used, unless the trace is known to be a membrane potential.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from brianhco.analysis.signals.cleaning import MAINS
from brianhco.analysis.signals.heights import FEW, KIN, Parting, partings
from brianhco.analysis.signals.peaks import REACH, Scale, local_peaks, noise_level, scales_of, shapes_of, tops, vertices
from brianhco.analysis.signals.sampling import snippets

WIDEST_SPIKE = 0.25  # seconds at half height; the leech cell's spikes, the widest built in, have 0.11
_NOISE_HEIGHT = 5.0  # standard deviations: white noise makes many peaks of this height
_BEYOND_NOISE = 1.8  # times that: it makes next to none
_CLEAR = 2.0  # a group this much taller than the next peaks gains nothing from more smoothing
_CLEAR_OF_NOISE = 8  # standard deviations below a fixed threshold: noise cannot carry the trace back over it

# Choosing a scale
_FIRST_FALL = 1.5  # the first smoothing lowers any noise by about this much more than the later ones do
_WHITE, _SURELY_WHITE = 0.85, 0.8  # smoothing takes white noise to 0.7 of itself, and coloured noise hardly down
_RIPPLE = 1 / 8  # of the tallest group's height
_NEARLY_ALL, _AS_MANY = 0.8, 0.7  # shares that are equal but for the noise
_QUIET = 0.01  # of the spikes' height: less noise does not move their tops

# Shapes that are not spikes
_TIP = 1.3  # a peak that grows by this factor when its feet are sought further away is the tip of something wider
_LONE_WIDTH = 0.6  # of the widest spike: one or two humps need more proof than a train
_USUAL_WIDTHS = (2e-4, 0.02)  # seconds: a few peaks of such a width outweigh any number of far smaller ones
_HUM_ERROR, _HUM_DISTORTION = 0.02, 0.3  # the relative error of the mains, and the harmonics of hum
_SINE, _SKIPPED, _RARELY = 0.08, 1.5, 0.01  # a sine wave has smaller harmonics, and rarely so long an interval
_CHIRP, _CHIRP_RANGE, _CHIRP_CYCLES = 0.25, 1.5, 8  # the harmonics, least ratio of intervals and fewest cycles of one
_MOST_CYCLES = 2000  # whose median gives the shape
_LONG_RECORD = 100_000  # samples
# A train is orderly if this share of its intervals is near the one before, or the rest near their median (in logs).
_ORDERLY_SHARE, _ORDERLY_STEP, _TYPICAL = 0.4, 0.17, 0.25
_NEEDLE, _ROUNDED = 0.5, 0.15  # of the height: how far a glitch, and a well sampled spike, stand above their neighbours
_NOTCH_SPAN, _NOTCH_DEPTH = 0.01, 0.5  # seconds, and a share of the height: the two tops of one spike

# A membrane potential, in mV
_SMALLEST, _SURE_HEIGHT, _SURE_TOP = 2.0, 20.0, -20.0  # no spike is smaller; a peak so tall and so high is one
_TALLEST = 130.0  # a slowly sampled spike may have one sample, but is no taller
_HUMP_WIDTH, _HUMP_HEIGHT, _HUMP_TOP = 0.03, 5.0, -45.0  # a wider peak (in seconds) that is smaller or lower is a hump


@dataclass(frozen=True)
class Detection:
    """Places are in samples from the start of the trace, and heights in its unit."""

    spikes: np.ndarray
    least_height: float = math.nan  # what a peak needed to count
    waves: np.ndarray | None = None  # in a trace without spikes, the crests of a slower oscillation
    height: float = math.nan  # of the typical spike
    width: float = math.nan  # in seconds
    is_clear: bool = True  # there is a space between the heights of the spikes and those of the other peaks
    lesser: tuple[int, float] = (0, math.nan)  # the number and height of far smaller peaks that were left out


@dataclass(frozen=True)
class _Group:
    """The peaks that stand out at one scale."""

    scale: Scale
    peaks: np.ndarray
    height: float
    width: float  # in seconds
    parting: Parting
    is_wave: bool


def detect_spikes(
    values: np.ndarray,
    rate: float,
    widest: float = WIDEST_SPIKE,
    millivolt: float | None = None,
    heights: tuple[float, float] | None = None,
) -> Detection:
    """The tops of the spikes among evenly spaced samples, with NaN in the gaps.

    `millivolt` is the size of one, if this is a membrane potential. `heights` are the least and most that count.
    """
    scales, search = scales_of(values), _Search(values, rate, widest, millivolt, heights)
    falls = [1.0, *(coarser.noise / (scale.noise or math.nan) for scale, coarser in itertools.pairwise(scales)), 1.0]
    falls[1] *= _FIRST_FALL
    groups = [group for each in zip(scales, itertools.pairwise(falls)) for group in search.groups(*each)]
    spiking = [group for group in groups if not any(_is_part_of(group, wave) for wave in groups if wave.is_wave)]
    if not spiking:
        if not groups:
            return Detection(np.empty(0))
        wave = max(groups, key=lambda group: len(group.peaks) * group.height**2)
        return Detection(np.empty(0), waves=wave.scale.place(vertices(wave.scale.values, wave.peaks)))
    best, lesser = _best(spiking), (0, math.nan)
    towering = [each for each in spiking if KIN * each.height > best.height and search.is_spike_shaped(each, best)]
    if towering and not heights:
        many, best = best, _best(towering)
        lesser = (len(many.peaks) - len(best.peaks), many.height)
    places = _without_notches(values, _without_needles(values, _places(best, scales), best), rate)
    if heights and heights[1] < math.inf:
        places = _no_taller(places, best, heights[1])
    return Detection(places, best.parting.least, None, best.height, best.width, best.parting.clearance > 1, lesser)


def _is_part_of(group: _Group, wave: _Group) -> bool:
    """A coarser scale sees some of a wave's crests, and too roughly to tell their shape."""
    return (
        wave.scale.step <= group.scale.step and len(wave.peaks) >= len(group.peaks) and 2 * wave.height > group.height
    )


def _best(groups: list[_Group]) -> _Group:
    """Spikes outnumber the waves that they ride on, but a ripple far smaller than the spikes may outnumber them."""
    tallest = max((group.height for group in groups if len(group.peaks) > FEW), default=0.0)
    groups = [group for group in groups if group.height > _RIPPLE * tallest]
    most = max(len(group.peaks) for group in groups)
    return max(
        (group for group in groups if len(group.peaks) >= _NEARLY_ALL * most),
        key=lambda group: (min(group.parting.clearance, _CLEAR), len(group.peaks)),
    )


def _places(group: _Group, scales: list[Scale]) -> np.ndarray:
    """Smoothing shifts the top of a lopsided spike, so follow it back as far as the noise allows."""
    scale, peaks = group.scale, group.peaks
    for finer in reversed(scales[: scale.step.bit_length() - 1]):
        if finer.noise > _QUIET * group.height:
            break
        scale, peaks = finer, tops(finer.values, finer.index(scale.place(peaks)), 4)
    return scale.place(vertices(scale.values, np.unique(peaks)))


def _no_taller(places: np.ndarray, group: _Group, most: float) -> np.ndarray:
    peaks, heights = local_peaks(group.scale, group.parting.least)
    return places[np.interp(places, group.scale.place(peaks), heights) < most]


def _without_needles(values: np.ndarray, places: np.ndarray, group: _Group) -> np.ndarray:
    """Among spikes that span many samples, a peak of one sample is a glitch."""
    rise = _above_neighbours(values, places, group)
    if not np.median(rise) < _ROUNDED * group.height:
        return places
    around = snippets(values, np.rint(places).astype(np.intp), np.arange(-REACH, REACH + 1))
    return places[~(rise > _NEEDLE * np.maximum(group.height, np.ptp(around, axis=1)))]


def _above_neighbours(values: np.ndarray, places: np.ndarray, group: _Group) -> np.ndarray:
    near = tops(values, np.rint(places).astype(np.intp), 2 * group.scale.step)
    return values[near] - snippets(values, near, np.array([-1, 1])).max(axis=1)


def _without_notches(values: np.ndarray, places: np.ndarray, rate: float) -> np.ndarray:
    """Two close tops with no third near them, and a shallow dip between them, are one spike at the higher."""
    intervals = np.diff(places, prepend=-np.inf, append=np.inf)
    apart = np.minimum(intervals[:-2], intervals[2:]) > 2 * intervals[1:-1]
    kept, indices = np.ones(len(places), bool), np.rint(places).astype(np.intp)
    for pair in np.flatnonzero(apart & (intervals[1:-1] < _NOTCH_SPAN * rate)):
        first, second = indices[pair : pair + 2]
        foot = values[max(0, 3 * first - 2 * second) : first + 1].min()
        if values[first : second + 1].min() - foot > _NOTCH_DEPTH * (min(values[first], values[second]) - foot):
            kept[pair + (values[first] >= _NEARLY_ALL * values[second] + (1 - _NEARLY_ALL) * foot)] = False
    return places[kept]


@dataclass(frozen=True)
class _Search:
    values: np.ndarray
    rate: float
    widest: float
    millivolt: float | None
    heights: tuple[float, float] | None

    def groups(self, scale: Scale, falls: tuple[float, float]) -> Iterator[_Group]:
        """`falls` are the factors by which the smoothing before this scale and the one after it change the noise."""
        floor = _NOISE_HEIGHT * scale.noise
        peaks, heights = local_peaks(scale, floor)
        if self.heights and self.heights[0]:
            found = [Parting(self.heights[0], _CLEAR)] if self.heights[0] > _BEYOND_NOISE * floor else []
        else:
            # Where smoothing lowers the noise, it is close to white, and its level says how tall its peaks get.
            is_white, is_surely_white = min(falls) < _WHITE, falls[1] < _SURELY_WHITE and falls[0] <= 1
            found = partings(np.sort(heights)[::-1], floor, is_white, is_surely_white)
        is_sure = np.zeros(len(peaks), bool)
        if self.millivolt and not self.heights and _SURE_HEIGHT * self.millivolt > _BEYOND_NOISE * floor:
            is_sure = (heights > _SURE_HEIGHT * self.millivolt) & (self._tops(scale, peaks) > _SURE_TOP)
            found = found or [Parting(_SURE_HEIGHT * self.millivolt, 1.0)] * bool(is_sure.any())
        for parting in found:
            chosen = (heights > parting.least) | is_sure
            is_proven = bool(self.heights) or 2 * is_sure.sum() > chosen.sum() or parting.clearance >= 3 * _CLEAR
            if not chosen.any() or (not is_proven and _is_like_noise(scale, peaks[chosen], parting.least)):
                continue
            least = min(parting.least, float(heights[chosen].min()))
            if group := self._group(scale, peaks[chosen], heights[chosen], parting._replace(least=least)):
                yield group

    def is_spike_shaped(self, group: _Group, rival: _Group) -> bool:
        """Whether tall peaks are neither glitches nor the waves that the `rival` spikes ride on."""
        rise = np.median(_above_neighbours(self.values, group.scale.place(group.peaks), group))
        if rise > _NEARLY_ALL * group.height and not rise < _TALLEST * (self.millivolt or 0):
            return False
        is_usual = _USUAL_WIDTHS[0] < group.width < max(_USUAL_WIDTHS[1], 2 * rival.width)
        return is_usual and len(group.peaks) < len(rival.peaks)

    def _tops(self, scale: Scale, peaks: np.ndarray) -> np.ndarray:
        """In mV."""
        return self.values[np.rint(scale.place(peaks)).astype(np.intp)] / (self.millivolt or math.nan)

    def _group(self, scale: Scale, peaks: np.ndarray, heights: np.ndarray, parting: Parting) -> _Group | None:
        shapes, rate = shapes_of(scale, peaks), self.rate / scale.step
        width, height = float(np.median(shapes.width)), float(np.median(heights))
        if np.median(shapes.growth) > _TIP:  # the tips of something wider, which a coarser scale sees whole
            return None
        kept = (shapes.width < 4 * width) & ((shapes.width < 2 * width) | (shapes.growth < _TIP))
        if not kept.any():
            return None
        peaks = peaks[kept]
        is_wave = width / rate > self.widest * (1 if len(peaks) > 2 else _LONE_WIDTH)
        size, top = height / (self.millivolt or math.nan), np.median(self._tops(scale, peaks))  # NaN if not in mV
        if not self.heights:
            is_hump = width / rate > _HUMP_WIDTH and (size < _HUMP_HEIGHT or top < _HUMP_TOP)
            is_wave |= bool(size < _SMALLEST or (is_hump and self.widest == WIDEST_SPIKE))
        if len(peaks) > 2 and not self.heights and not (size > _SURE_HEIGHT and top > _SURE_TOP):
            places = vertices(scale.values, peaks)
            intervals, distortion = np.diff(places), _distortion(scale.values, places)
            interval = float(np.median(intervals))
            is_steady = np.mean(intervals > _SKIPPED * interval) < _RARELY
            is_mains = any(abs(rate / interval / hum - 1) < _HUM_ERROR for hum in MAINS)
            if is_mains and distortion < _HUM_DISTORTION and 2 * len(peaks) * interval > len(scale.values):
                return None
            is_wave |= bool((distortion < _SINE and is_steady) or (distortion < _CHIRP and _is_chirp(intervals)))
        return _Group(scale, peaks, height, width / rate, parting, is_wave)


def _is_chirp(intervals: np.ndarray) -> bool:
    """Whether the intervals shrink or grow over many cycles, as they do under a swept sine wave."""
    lag = _CHIRP_CYCLES // 2
    if len(intervals) < _CHIRP_CYCLES:
        return False
    if len(intervals) > _CHIRP_CYCLES**2:
        lag = _CHIRP_CYCLES
    shrinking = np.mean(intervals[lag:] < intervals[:-lag])
    low, high = np.quantile(intervals, [0.1, 0.9])
    return bool(max(shrinking, 1 - shrinking) > _NEARLY_ALL and high > _CHIRP_RANGE * low)


def _is_like_noise(scale: Scale, peaks: np.ndarray, least: float) -> bool:
    """Noise has as many troughs as peaks. So has a dense train of spikes, but its intervals are more orderly."""
    if len(scale.values) > _LONG_RECORD:  # in so long a record, noise does not form a group by chance
        return False
    troughs, _ = local_peaks(replace(scale, values=-scale.values), _NEARLY_ALL * least)
    if len(troughs) < _AS_MANY * len(peaks) or len(peaks) < 3:
        return len(troughs) >= len(peaks)
    logs = np.log(np.diff(vertices(scale.values, peaks)))
    jumps = np.quantile(np.abs(np.diff(logs)), _ORDERLY_SHARE) > _ORDERLY_STEP
    scatters = np.mean(np.abs(logs - np.median(logs)) < _TYPICAL) < 1 - _ORDERLY_SHARE
    return bool(jumps and scatters)


def _distortion(values: np.ndarray, places: np.ndarray) -> float:
    """The size of the harmonics against the fundamental, in the typical cycle from one peak to the next."""
    phases = (np.arange(8) + 0.5) / 8
    starts, lengths = places[:-1][:_MOST_CYCLES, None], np.diff(places)[:_MOST_CYCLES, None]
    between = starts + lengths * phases
    below = between.astype(np.intp)
    cycles = values[below] + (values[below + 1] - values[below]) * (between - below)
    cycles = cycles[np.isfinite(cycles).all(axis=1)]
    if not len(cycles):
        return math.inf
    spectrum = np.abs(np.fft.rfft(np.median(cycles - cycles.mean(axis=1, keepdims=True), axis=0)))
    return math.hypot(*spectrum[2:4]) / float(spectrum[1]) if spectrum[1] else math.inf


def spikes_above(values: np.ndarray, threshold: float) -> Detection:
    """The top of each excursion above a fixed level. An excursion ends only once it is clear of the noise."""
    above = values > threshold
    rises = np.flatnonzero(above[1:] & ~above[:-1]) + 1
    starts = np.concatenate([np.flatnonzero(above[:1]), rises])
    if not len(starts):
        return Detection(np.empty(0))
    margin = min(_CLEAR_OF_NOISE * noise_level(values), (threshold - np.nanmin(values)) / 2)
    lows = np.minimum.reduceat(values, starts)
    starts = starts[np.append(True, ~(lows[:-1] > threshold - margin))]
    ends = np.append(starts[1:], len(values))
    peaks = np.array([start + np.nanargmax(values[start:end]) for start, end in zip(starts, ends)])
    peaks = peaks[(peaks > 0) & (peaks < len(values) - 1)]
    return Detection(vertices(values, peaks[np.isfinite(values[peaks - 1] + values[peaks + 1])]))
