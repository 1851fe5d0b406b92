"""Extracellular signals: spikes of either polarity with several lobes, or activity too dense to count."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.signal import butter, find_peaks, sosfiltfilt

from brianhco.analysis.signals.peaks import vertices
from brianhco.analysis.signals.sampling import blocks_of, snippets, stretches_of

_BAND = (50.0, 3000.0)  # Hz
_NARROW_BAND, _CLEARER = 300.0, 1.3  # its lower edge instead, if the spikes then stand so much further above the noise
BRIEF_BLOCK = 0.005  # seconds: for a unit that fires too fast, or on too large a wave, to leave a longer block calm
_BLOCK, _FEWEST_SAMPLES = 0.025, 16  # seconds: longer than an extracellular spike, and shorter than a pause
_PIECE = 1 << 18  # samples that are filtered at once
_QUIET = 0.2  # the quantile of the blocks that stands for the pauses
_CALM, _EVENTFUL = 1.5, 2.5  # times the range of a quiet block
_DOWNWARD, _OFF_CENTRE = 0.25, 0.15  # of an event's range: the least below the baseline, and the most its mean moves
_STEP = 0.25  # and the most by which the levels before and after it differ
_CLEANEST = 0.01  # of the tallest spikes: the noise that is assumed of a trace that has none
_LONGEST_SPIKE, _LOBE_REACH = 0.015, 3  # seconds to either side, and half-widths within which a spike is timed
_LOBE_MARGIN, _MAIN_LOBE = 1.5, 0.6  # shares of a spike's height
_SURVEYED, _MOST_OF_PIECE = 400, 2500  # peaks from which the typical shape is taken, and the typical height
_CROWD_SPAN, _CROWDED, _ABOVE_NOISE = 15, 0.11, 1.5  # half-widths; the typical value there, in heights and in noises
_UNIT_BIN, _UNIT_RATIO, _UNIT_VALLEY, _FEWEST_OF_UNIT = 0.08, 1.6, 0.15, 5  # in logs; between sizes; of the lesser mode


@dataclass(frozen=True)
class NerveSpikes:
    places: np.ndarray
    heights: np.ndarray  # from the baseline to the largest lobe
    polarity: int
    least_height: float
    is_crowded: bool = False  # they overlap too often to be counted

    def part(self, chosen: np.ndarray) -> "NerveSpikes":
        return replace(self, places=self.places[chosen], heights=self.heights[chosen])


def block_length(rate: float, seconds: float = _BLOCK) -> int:
    return max(round(seconds * rate), _FEWEST_SAMPLES)


def swings_both_ways(values: np.ndarray, rate: float, seconds: float = _BLOCK) -> float:
    """The share of the time that has events, if they go below the baseline and leave its level as it was; or zero."""
    blocks = blocks_of(values, block_length(rate, seconds))
    low, high, mean = blocks.min(axis=1), blocks.max(axis=1), blocks.mean(axis=1)
    size = high - low
    if not (size > 0).any():
        return 0.0
    quiet = max(np.nanquantile(size, _QUIET), 1e-3 * np.nanmax(size))
    calm, events = np.flatnonzero(size <= _CALM * quiet), np.flatnonzero(size > _EVENTFUL * quiet)
    if not len(events):
        return 0.0
    events = events[size[events] >= np.quantile(size[events], 0.9) / 2]
    base = np.interp(events, calm, mean[calm])
    below, moved = (base - low[events]) / size[events], np.abs(mean[events] - base) / size[events]
    step = np.nan_to_num(np.abs(np.diff(snippets(mean, events, np.array([-1, 1]))))[:, 0] / size[events])
    is_swinging = np.median(below) > _DOWNWARD and np.median(moved) < _OFF_CENTRE and np.median(step) < _STEP
    return len(events) / len(size) if is_swinging else 0.0


def band_passed(values: np.ndarray, rate: float) -> np.ndarray:
    """Without slow waves, and without noise that is faster than any spike. Gaps stay NaN."""
    low = min(_BAND[0], rate / 20)
    if rate > 20 * _NARROW_BAND:
        wide, narrow = (_clearness(_filtered(values[:_PIECE], rate, each), rate) for each in (low, _NARROW_BAND))
        low = _NARROW_BAND if narrow > _CLEARER * wide else low
    return _filtered(values, rate, low)


def _clearness(fast: np.ndarray, rate: float) -> float:
    """The height of the tallest events over the noise; NaN if there is none."""
    noise = quiet_noise(fast, rate)
    return float(np.nanquantile(np.abs(fast), 0.999)) / noise if noise > 0 else math.nan


def _filtered(values: np.ndarray, rate: float, low: float) -> np.ndarray:
    band = (low, _BAND[1]) if rate > 4 * _BAND[1] else low
    sections = butter(2, band, "bandpass" if isinstance(band, tuple) else "highpass", fs=rate, output="sos")
    fast, margin = np.full(len(values), np.nan, np.float32), round(4 * rate / low)
    for first, last in stretches_of(values):
        for start in range(first, last + 1, _PIECE):
            stop, left = min(start + _PIECE, last + 1), max(first, start - margin)
            piece = values[left : min(stop + margin, last + 1)]
            filtered = sosfiltfilt(sections, piece - piece[0], padtype="even", padlen=min(margin, len(piece) - 1))
            fast[start:stop] = filtered[start - left : stop - left]
    return fast


def rectified(fast: np.ndarray, length: int) -> np.ndarray:
    """The mean size of each run of `length` samples."""
    blocks, rows = blocks_of(fast, length), _PIECE // length + 1
    return np.concatenate([[], *(np.abs(blocks[at : at + rows]).mean(axis=1) for at in range(0, len(blocks), rows))])


def quiet_noise(fast: np.ndarray, rate: float) -> float:
    """The standard deviation in the pauses, which a busy nerve's overall one would overstate."""
    long, brief = (_calm_noise(rectified(fast, block_length(rate, each))) for each in (_BLOCK, BRIEF_BLOCK))
    return brief if _CALM * brief < long else long


def _calm_noise(sizes: np.ndarray) -> float:
    sizes = sizes[np.isfinite(sizes)]
    if not len(sizes):
        return math.nan
    calm = sizes[sizes <= _CALM * np.quantile(sizes, _QUIET)]
    return math.sqrt(math.pi / 2) * float(np.median(calm))


def nerve_spikes(fast: np.ndarray, rate: float, polarity: int = 0, least: float | None = None) -> NerveSpikes:
    """Each spike once, timed by its largest lobe of the `polarity` that is given, or else of the prevailing one."""
    noise = quiet_noise(fast, rate)
    beyond_noise = (math.sqrt(2 * math.log(len(fast))) + 0.7) * noise  # what Gaussian noise hardly ever reaches
    pieces = _peaks(fast, least or beyond_noise, polarity, 0)
    peaks = np.concatenate([each[:: 1 + len(each) // _MOST_OF_PIECE].copy() for _, each in pieces])
    if not len(peaks):
        return NerveSpikes(np.empty(0), np.empty(0), polarity or 1, least or beyond_noise)
    heights = np.abs(fast[peaks]).astype(float)
    tall = heights >= _weighted_median(heights)
    least = least or max(beyond_noise, 5 * _CLEANEST * float(np.median(heights[tall])))
    shadow, width = _shadow(fast, peaks[tall][:: 1 + np.count_nonzero(tall) // _SURVEYED], rate)
    parts = []
    for start, peaks in _peaks(fast, least, polarity, len(shadow)):
        is_own = ~_are_lobes(peaks, np.abs(fast[peaks]), shadow, min(least, beyond_noise))
        parts.append(peaks[is_own & (peaks >= start) & (peaks < start + _PIECE)])
    is_crowded = _is_crowded(fast, np.concatenate(parts), width, noise)
    polarity = polarity or (1 if sum(fast[each].astype(float) @ np.abs(fast[each]) for each in parts) >= 0 else -1)
    sizes = []
    for place, peaks in enumerate(parts):  # two peaks may be timed by one lobe
        parts[place], first = np.unique(_timed(fast, peaks, polarity, _LOBE_REACH * width), return_index=True)
        sizes.append(np.abs(fast[peaks[first]]))
    return NerveSpikes(np.concatenate(parts), np.concatenate(sizes), polarity, least, is_crowded)


def _peaks(fast: np.ndarray, least: float, polarity: int, margin: int) -> Iterator[tuple[int, np.ndarray]]:
    """The start of each piece, and the peaks in it or within `margin` of it. An hour of a muscle has millions."""
    for start in range(0, len(fast), _PIECE):
        left = max(start - 1 - margin, 0)
        piece = fast[left : start + _PIECE + 1 + margin]
        yield start, left + find_peaks(polarity * piece if polarity else np.abs(piece), least)[0]


def _weighted_median(heights: np.ndarray) -> float:
    """A height among the spikes rather than among their lesser lobes, which a few artefacts do not move."""
    ordered = np.sort(heights)
    weights = np.cumsum(np.minimum(ordered, np.quantile(ordered, 0.95)))
    return float(ordered[np.searchsorted(weights, weights[-1] / 2)])


def _shadow(fast: np.ndarray, peaks: np.ndarray, rate: float) -> tuple[np.ndarray, int]:
    """How tall a spike's own lobes can be at each distance, as a share of its height; and its half-width."""
    reach = max(round(_LONGEST_SPIKE * rate), 4)
    shapes = np.nan_to_num(snippets(fast, peaks, np.arange(-reach, reach + 1)) / fast[peaks, None])
    typical = np.median(shapes, axis=0)
    width = int(np.argmax(typical[reach:] < 0.5) + np.argmax(typical[reach::-1] < 0.5) - 1)
    width = max(width, 1)
    sizes = np.quantile(np.maximum(np.abs(shapes[:, reach:]), np.abs(shapes[:, reach::-1])), 0.3, axis=0)
    sizes = maximum_filter1d(sizes, 2 * (width // 2) + 3)
    shadow = np.minimum.accumulate(_LOBE_MARGIN * sizes)  # what rises again beyond the lobes is the next spike
    shadow[: width + 1] = 1
    return shadow, width


def _are_lobes(peaks: np.ndarray, heights: np.ndarray, shadow: np.ndarray, margin: float) -> np.ndarray:
    """Which peaks lie in the shadow of a taller one."""
    lobes = np.zeros(len(peaks), bool)
    for shift in range(1, len(shadow)):
        distance = peaks[shift:] - peaks[:-shift]
        early = np.flatnonzero(distance < len(shadow))
        if not len(early):
            break
        late = early + shift
        lesser = np.where(heights[early] < heights[late], early, late)
        taller = early + late - lesser
        lobes[lesser[heights[lesser] < shadow[distance[early]] * heights[taller] + margin / 2]] = True
    return lobes


def _timed(fast: np.ndarray, peaks: np.ndarray, polarity: int, reach: int) -> np.ndarray:
    """Two lobes of about one size take turns to be the larger, so the one of the prevailing sign gives the time."""
    peaks = peaks.copy()
    other = np.flatnonzero(polarity * fast[peaks] < 0)
    around = np.nan_to_num(polarity * snippets(fast, peaks[other], np.arange(-reach, reach + 1)))
    has_lobe = around.max(axis=1, initial=0) > _MAIN_LOBE * np.abs(fast[peaks[other]])
    peaks[other[has_lobe]] += around[has_lobe].argmax(axis=1) - reach
    upright = np.nan_to_num(snippets(fast, peaks, np.arange(-1, 2)) * np.sign(fast[peaks, None])).ravel()
    middles = np.arange(1, len(upright), 3)
    return peaks + vertices(upright, middles) - middles


def _is_crowded(fast: np.ndarray, peaks: np.ndarray, width: int, noise: float) -> bool:
    """Whether the trace fails to come back to rest around the typical spike."""
    peaks, span = peaks[:: 1 + len(peaks) // _SURVEYED], _CROWD_SPAN * width
    around = np.median(np.abs(np.nan_to_num(snippets(fast, peaks, np.arange(-span, span + 1)))), axis=1)
    busy = (around > _CROWDED * np.abs(fast[peaks])) & (around > _ABOVE_NOISE * 0.6745 * noise)
    return bool(np.mean(busy) > 0.5)


def unit_borders(heights: np.ndarray) -> list[float]:
    """The heights, in rising order, that part units of clearly different size."""
    if len(heights) < 2:
        return []
    logs = np.log(heights, dtype=float)
    edges = np.arange(logs.min() - _UNIT_BIN, logs.max() + 2 * _UNIT_BIN, _UNIT_BIN / 2)
    counts = np.convolve(np.histogram(logs, edges)[0], np.ones(3), "same")
    modes, found = find_peaks(np.pad(counts, 1), prominence=_FEWEST_OF_UNIT)
    modes = modes[found["prominences"] >= (1 - _UNIT_VALLEY) * counts[modes - 1]] - 1
    borders = []
    for lower, upper in itertools.pairwise(modes):
        valley = lower + np.flatnonzero(counts[lower:upper] == counts[lower:upper].min())
        if edges[upper] - edges[lower] > math.log(_UNIT_RATIO):
            borders.append(math.exp(edges[valley[len(valley) // 2]] + _UNIT_BIN / 4))
    return borders
