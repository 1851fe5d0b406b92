"""Find the spikes in a recorded trace whose gain, offset, noise and spike width are unknown.

At each time scale, peaks are measured from their own feet. Noise of any colour gives a continuous range of heights,
whereas spikes form a group with a clear space below it. Only ratios of heights are used, so the gain does not matter.
"""

import itertools
import math
from dataclasses import dataclass, replace

import numpy as np

from brianhco.analysis.signals.peaks import Scale, local_peaks, noise_level, scales_of, shapes_of, tops, vertices

WIDEST_SPIKE = 0.25  # seconds at half height; the leech cell's spikes, the widest built in, have 0.11
_NOISE_HEIGHT = 5.0  # standard deviations: white noise makes many peaks of this height
_CLEAR = 2.0  # a group this much taller than the next peaks gains nothing from more smoothing
_KIN = 0.25  # a lower group counts as spikes too if it has this share of the height of the first
_MAINS = (50.0, 60.0)


@dataclass(frozen=True)
class Detection:
    """Places are in samples from the start of the trace, and heights in its unit."""

    spikes: np.ndarray
    least_height: float = math.nan  # what a peak needed to count
    waves: np.ndarray | None = None  # in a trace without spikes, the crests of a slower oscillation


@dataclass(frozen=True)
class _Group:
    """The peaks that stand out at one scale."""

    scale: Scale
    peaks: np.ndarray
    height: float
    least_height: float
    clearance: float
    is_wave: bool


def detect_spikes(values: np.ndarray, rate: float, widest: float = WIDEST_SPIKE) -> Detection:
    """The tops of the spikes among evenly spaced samples, with NaN in the gaps."""
    scales = scales_of(values)
    falls = [1.0, *(coarser.noise / (scale.noise or math.nan) for scale, coarser in itertools.pairwise(scales)), 1.0]
    falls[1] *= 1.5  # the first smoothing lowers any noise by about this much more than the later ones do
    found = (_group(scale, around, rate, widest) for scale, around in zip(scales, itertools.pairwise(falls)))
    groups = [group for group in found if group]
    spiking = [group for group in groups if not group.is_wave]
    if not spiking:
        if not groups:
            return Detection(np.empty(0))
        wave = max(groups, key=lambda group: len(group.peaks) * group.height**2)
        return Detection(np.empty(0), waves=wave.scale.place(vertices(wave.scale.values, wave.peaks)))
    # Spikes outnumber the waves that they ride on, but a ripple far smaller than the spikes may outnumber them.
    tallest = max((group.height for group in spiking if len(group.peaks) > 5), default=0.0)
    spiking = [group for group in spiking if group.height > tallest / 8]
    most = max(len(group.peaks) for group in spiking)
    best = max(
        (group for group in spiking if len(group.peaks) >= 0.8 * most),
        key=lambda group: (min(group.clearance, _CLEAR), len(group.peaks)),
    )
    scale, peaks = best.scale, best.peaks
    # Smoothing shifts the top of a lopsided spike, so follow it back as far as the noise allows.
    for finer in reversed(scales[: scale.step.bit_length() - 1]):
        if finer.noise > best.height / 100:
            break
        scale, peaks = finer, tops(finer.values, finer.index(scale.place(peaks)), 4)
    return Detection(scale.place(vertices(scale.values, np.unique(peaks))), best.least_height)


def _group(scale: Scale, falls: tuple[float, float], rate: float, widest: float) -> _Group | None:
    """`falls` are the factors by which the smoothing before this scale and the one after it change the noise."""
    # Where smoothing lowers the noise, it is close to white, and its level says how tall its peaks get.
    is_white, is_surely_white = falls[0] < 0.85 or falls[1] < 0.85, falls[1] < 0.8 and falls[0] <= 1
    floor, rate = _NOISE_HEIGHT * scale.noise, rate / scale.step
    peaks, heights = local_peaks(scale, floor)
    ordered = np.sort(heights)[::-1]
    split = _split(ordered, floor, is_white) or _core(ordered, floor, is_white)
    if (split := split or (_above_white_noise(ordered, floor) if is_surely_white else None)) is None:
        return None
    least, clearance = split
    peaks, heights = peaks[heights > least], heights[heights > least]
    if clearance < 3 * _CLEAR and _is_like_noise(scale, peaks, least):
        return None
    shapes = shapes_of(scale, peaks)
    width = float(np.median(shapes.width))
    if np.median(shapes.growth) > 1.3:  # the tips of something wider, which a coarser scale sees whole
        return None
    peaks = peaks[(shapes.width < 4 * width) & ((shapes.width < 2 * width) | (shapes.growth < 1.3))]
    is_wave = width / rate > (widest if len(peaks) > 2 else 0.6 * widest)
    if len(peaks) > 1:
        places = vertices(scale.values, peaks)
        intervals = np.diff(places)
        interval, distortion = float(np.median(intervals)), _distortion(scale.values, places)
        if distortion < 0.3 and any(abs(rate / interval / hum - 1) < 0.02 for hum in _MAINS):
            return None
        is_wave |= bool(distortion < 0.08 and np.mean(intervals > 1.5 * interval) < 0.01)  # a sine wave, however fast
    return _Group(scale, peaks, float(np.median(heights)), least, clearance, is_wave)


def _is_like_noise(scale: Scale, peaks: np.ndarray, least: float) -> bool:
    """Noise has as many troughs as peaks. So has a dense train of spikes, but its intervals are more orderly."""
    if len(scale.values) > 100_000:  # in so long a record, noise does not form a group by chance
        return False
    troughs, _ = local_peaks(replace(scale, values=-scale.values), 0.8 * least)
    if len(troughs) < 0.7 * len(peaks) or len(peaks) < 3:
        return len(troughs) >= len(peaks)
    logs = np.log(np.diff(vertices(scale.values, peaks)))
    return bool(np.quantile(np.abs(np.diff(logs)), 0.4) > 0.17 and np.mean(np.abs(logs - np.median(logs)) < 0.25) < 0.6)


def _distortion(values: np.ndarray, places: np.ndarray) -> float:
    """The size of the harmonics against the fundamental, in the typical cycle from one peak to the next."""
    phases = (np.arange(8) + 0.5) / 8
    starts, lengths = places[:-1][:2000, None], np.diff(places)[:2000, None]
    between = starts + lengths * phases
    below = between.astype(np.intp)
    cycles = values[below] + (values[below + 1] - values[below]) * (between - below)
    cycles = cycles[np.isfinite(cycles).all(axis=1)]
    if not len(cycles):
        return math.inf
    spectrum = np.abs(np.fft.rfft(np.median(cycles - cycles.mean(axis=1, keepdims=True), axis=0)))
    return math.hypot(*spectrum[2:4]) / float(spectrum[1]) if spectrum[1] else math.inf


def _split(heights: np.ndarray, floor: float, is_white: bool) -> tuple[float, float] | None:
    """In heights sorted from the tallest down: the level that parts spikes from the rest, and their clearance."""
    counts = np.arange(1, min(len(heights), 2_000_000) + 1)
    strays = counts // 70  # in a long record a few peaks fall into the space between the groups
    upper = heights[counts - 1 - strays]
    lower = np.append(heights, floor)[np.minimum(counts + strays, len(heights))]
    ratio = upper / np.maximum(lower, 1e-6 * upper)
    # A space can be chance among few peaks, or below a group that is itself widely spread.
    spread = heights[(counts - 1) // 2] / upper
    apart = np.flatnonzero((ratio > (1.1 + (1.2 if is_white else 2.2) / np.sqrt(counts)) * spread) & (spread < 3))
    if not len(apart):
        return None
    ends = [int(run[ratio[run].argmax()]) for run in np.split(apart, np.flatnonzero(np.diff(apart) > 1) + 1)]
    while len(ends) > 1 and counts[ends[0]] <= min(5, counts[ends[1]] / 10):  # a few artefacts above the spikes
        del ends[0]
    end = [each for each in ends if upper[each] >= _KIN * upper[ends[0]]][-1]
    return max(math.sqrt(upper[end]) * math.sqrt(lower[end]), upper[end] / 2), float(ratio[end])


def _core(heights: np.ndarray, floor: float, is_white: bool) -> tuple[float, float] | None:
    """As `_split`, for a tight group well above the noise whose lowest members leave no clear space."""
    if len(heights) < (6 if is_white else 30):
        return None
    middle = float(heights[2])
    for _ in range(8):  # among the peaks of noise this slides down to the floor
        group = heights[heights > 0.4 * middle]
        middle = float(np.median(group))
    stragglers = np.count_nonzero((heights > 0.2 * middle) & (heights < 0.55 * middle))
    fewest, spread, share = (6, 1.6, 0.3) if is_white else (30, 1.4, 0.12)
    is_tight = np.quantile(group, 0.9) < spread * middle and stragglers <= share * len(group)
    if len(group) < fewest or middle < 2 * floor or not is_tight:
        return None
    return max(0.4 * middle, 1.2 * floor), 1.0


def _above_white_noise(heights: np.ndarray, floor: float) -> tuple[float, float] | None:
    """As `_split`, for spikes of very different heights, if most peaks beyond the noise's reach are far beyond it."""
    beyond = heights[heights > 1.8 * floor]
    if np.count_nonzero(beyond > 3 * floor) < max(6, 0.7 * len(beyond)):
        return None
    return max(1.8 * floor, 0.3 * float(np.median(beyond))), 1.0


def spikes_above(values: np.ndarray, threshold: float) -> Detection:
    """The top of each excursion above a fixed level. An excursion ends only once it is clear of the noise."""
    above = values > threshold
    rises = np.flatnonzero(above[1:] & ~above[:-1]) + 1
    starts = np.concatenate([np.flatnonzero(above[:1]), rises])
    if not len(starts):
        return Detection(np.empty(0))
    margin = min(8 * noise_level(values), (threshold - np.nanmin(values)) / 2)
    lows = np.minimum.reduceat(values, starts)
    starts = starts[np.append(True, ~(lows[:-1] > threshold - margin))]
    ends = np.append(starts[1:], len(values))
    peaks = np.array([start + np.nanargmax(values[start:end]) for start, end in zip(starts, ends)])
    peaks = peaks[(peaks > 0) & (peaks < len(values) - 1)]
    return Detection(vertices(values, peaks[np.isfinite(values[peaks - 1] + values[peaks + 1])]))
