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
_CLEAR_OF_NOISE = 8  # standard deviations below a fixed threshold: noise cannot carry the trace back over it

# Choosing a scale
_FIRST_FALL = 1.5  # the first smoothing lowers any noise by about this much more than the later ones do
_WHITE, _SURELY_WHITE = 0.85, 0.8  # smoothing takes white noise to 0.7 of itself, and coloured noise hardly down
_FEW = 5  # peaks that may all be artefacts
_ARTEFACTS = 0.1  # of the spikes, at most
_RIPPLE = 1 / 8  # of the tallest group's height
_NEARLY_ALL, _AS_MANY = 0.8, 0.7  # shares that are equal but for the noise
_QUIET = 0.01  # of the spikes' height: less noise does not move their tops

# Shapes that are not spikes
_TIP = 1.3  # a peak that grows by this factor when its feet are sought further away is the tip of something wider
_LONE_WIDTH = 0.6  # of the widest spike: one or two humps need more proof than a train
_MAINS, _HUM_ERROR, _HUM_DISTORTION = (50.0, 60.0), 0.02, 0.3  # Hz, its relative error, and the harmonics of hum
_SINE, _SKIPPED, _RARELY = 0.08, 1.5, 0.01  # a sine wave has smaller harmonics, and rarely so long an interval
_MOST_CYCLES = 2000  # whose median gives the shape
_LONG_RECORD = 100_000  # samples
# A train is orderly if this share of its intervals is near the one before, or the rest near their median (in logs).
_ORDERLY_SHARE, _ORDERLY_STEP, _TYPICAL = 0.4, 0.17, 0.25

# Parting the heights into groups. All are ratios of heights.
_LEAST_SPACE, _CHANCE_IF_WHITE, _CHANCE = 1.1, 1.2, 2.2  # a space must be this, plus chance over the root of the count
_WIDEST_GROUP = 3  # from its median to its lowest
_PEAKS_PER_STRAY, _MOST_SPIKES = 70, 2_000_000
_CORE_IF_WHITE, _CORE = (6, 1.6, 0.3), (30, 1.4, 0.12)  # its fewest peaks, widest spread and share of stragglers
_CORE_FLOOR, _STRAGGLERS = 0.4, (0.2, 0.55)  # of its median
_JUST_ABOVE, _BEYOND, _FAR_BEYOND = 1.2, 1.8, 3  # times the height that noise often reaches
_SMALLEST_KIN = 0.3  # of the median, among spikes of very different heights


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
    falls[1] *= _FIRST_FALL
    found = (_group(scale, around, rate, widest) for scale, around in zip(scales, itertools.pairwise(falls)))
    groups = [group for group in found if group]
    spiking = [group for group in groups if not group.is_wave]
    if not spiking:
        if not groups:
            return Detection(np.empty(0))
        wave = max(groups, key=lambda group: len(group.peaks) * group.height**2)
        return Detection(np.empty(0), waves=wave.scale.place(vertices(wave.scale.values, wave.peaks)))
    # Spikes outnumber the waves that they ride on, but a ripple far smaller than the spikes may outnumber them.
    tallest = max((group.height for group in spiking if len(group.peaks) > _FEW), default=0.0)
    spiking = [group for group in spiking if group.height > _RIPPLE * tallest]
    most = max(len(group.peaks) for group in spiking)
    best = max(
        (group for group in spiking if len(group.peaks) >= _NEARLY_ALL * most),
        key=lambda group: (min(group.clearance, _CLEAR), len(group.peaks)),
    )
    scale, peaks = best.scale, best.peaks
    # Smoothing shifts the top of a lopsided spike, so follow it back as far as the noise allows.
    for finer in reversed(scales[: scale.step.bit_length() - 1]):
        if finer.noise > _QUIET * best.height:
            break
        scale, peaks = finer, tops(finer.values, finer.index(scale.place(peaks)), 4)
    return Detection(scale.place(vertices(scale.values, np.unique(peaks))), best.least_height)


def _group(scale: Scale, falls: tuple[float, float], rate: float, widest: float) -> _Group | None:
    """`falls` are the factors by which the smoothing before this scale and the one after it change the noise."""
    # Where smoothing lowers the noise, it is close to white, and its level says how tall its peaks get.
    is_white, is_surely_white = falls[0] < _WHITE or falls[1] < _WHITE, falls[1] < _SURELY_WHITE and falls[0] <= 1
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
    if np.median(shapes.growth) > _TIP:  # the tips of something wider, which a coarser scale sees whole
        return None
    peaks = peaks[(shapes.width < 4 * width) & ((shapes.width < 2 * width) | (shapes.growth < _TIP))]
    is_wave = width / rate > (widest if len(peaks) > 2 else _LONE_WIDTH * widest)
    if len(peaks) > 1:
        places = vertices(scale.values, peaks)
        intervals = np.diff(places)
        interval, distortion = float(np.median(intervals)), _distortion(scale.values, places)
        if distortion < _HUM_DISTORTION and any(abs(rate / interval / hum - 1) < _HUM_ERROR for hum in _MAINS):
            return None
        is_wave |= bool(
            distortion < _SINE and np.mean(intervals > _SKIPPED * interval) < _RARELY
        )  # a sine wave, however fast
    return _Group(scale, peaks, float(np.median(heights)), least, clearance, is_wave)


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


def _split(heights: np.ndarray, floor: float, is_white: bool) -> tuple[float, float] | None:
    """In heights sorted from the tallest down: the level that parts spikes from the rest, and their clearance."""
    counts = np.arange(1, min(len(heights), _MOST_SPIKES) + 1)
    strays = counts // _PEAKS_PER_STRAY  # in a long record a few peaks fall into the space between the groups
    upper = heights[counts - 1 - strays]
    lower = np.append(heights, floor)[np.minimum(counts + strays, len(heights))]
    ratio = upper / np.maximum(lower, 1e-6 * upper)
    # A space can be chance among few peaks, or below a group that is itself widely spread.
    spread = heights[(counts - 1) // 2] / upper
    chance = _CHANCE_IF_WHITE if is_white else _CHANCE
    apart = np.flatnonzero((ratio > (_LEAST_SPACE + chance / np.sqrt(counts)) * spread) & (spread < _WIDEST_GROUP))
    if not len(apart):
        return None
    ends = [int(run[ratio[run].argmax()]) for run in np.split(apart, np.flatnonzero(np.diff(apart) > 1) + 1)]
    while len(ends) > 1 and counts[ends[0]] <= min(
        _FEW, _ARTEFACTS * counts[ends[1]]
    ):  # a few artefacts above the spikes
        del ends[0]
    end = [each for each in ends if upper[each] >= _KIN * upper[ends[0]]][-1]
    return max(math.sqrt(upper[end]) * math.sqrt(lower[end]), upper[end] / 2), float(ratio[end])


def _core(heights: np.ndarray, floor: float, is_white: bool) -> tuple[float, float] | None:
    """As `_split`, for a tight group well above the noise whose lowest members leave no clear space."""
    fewest, spread, share = _CORE_IF_WHITE if is_white else _CORE
    if len(heights) < fewest:
        return None
    middle = float(heights[2])
    for _ in range(8):  # among the peaks of noise this slides down to the floor
        group = heights[heights > _CORE_FLOOR * middle]
        middle = float(np.median(group))
    stragglers = np.count_nonzero((heights > _STRAGGLERS[0] * middle) & (heights < _STRAGGLERS[1] * middle))
    is_tight = np.quantile(group, 0.9) < spread * middle and stragglers <= share * len(group)
    if len(group) < fewest or middle < 2 * floor or not is_tight:
        return None
    return max(_CORE_FLOOR * middle, _JUST_ABOVE * floor), 1.0


def _above_white_noise(heights: np.ndarray, floor: float) -> tuple[float, float] | None:
    """As `_split`, for spikes of very different heights, if most peaks beyond the noise's reach are far beyond it."""
    beyond = heights[heights > _BEYOND * floor]
    if np.count_nonzero(beyond > _FAR_BEYOND * floor) < max(_FEW + 1, _AS_MANY * len(beyond)):
        return None
    return max(_BEYOND * floor, _SMALLEST_KIN * float(np.median(beyond))), 1.0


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
