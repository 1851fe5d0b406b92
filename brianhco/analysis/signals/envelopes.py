"""Bursts in a signal that rises while they last: rectified EMG, an integrated nerve, calcium.

The right smoothing is not known. Noise loses peaks with each further smoothing, whereas bursts keep their number over a
range of smoothings, and the least of that range is used.
"""

import math
import statistics
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy.ndimage import minimum_filter1d, uniform_filter1d
from scipy.signal import find_peaks

from brianhco.analysis.signals.peaks import noise_level
from brianhco.analysis.signals.sampling import blocks_of

ENVELOPE_RATE = 200.0  # Hz: finer envelopes are averaged down to about this
_REACH = 400  # widths of the smoothing, within which a burst's feet are sought
_LEAST = 0.25  # of the typical burst's height
_SHALLOW = 0.55  # of the height: a valley that stays above this lies inside a burst
_EDGE = 1 / 3  # of a burst's height: where it starts and ends
_SAME_COUNT = 0.08
_REGULAR, _FEWEST_REGULAR = 0.2, 6  # the periods' typical deviation from their median, and the bursts that show it
_STEPS_IF_REGULAR, _STEPS = 3, 5  # smoothings, each 1.4 times the last, that must agree
_BEYOND_NOISE = 7.0  # standard deviations
_FLAT, _FLAT_IF_REGULAR = 0.1, 0.25  # of the height: how much the pauses may wander
_SAWTOOTH, _FEWEST_TEETH = 1.0, 6  # the skewness of the slopes, and the bursts that show it; noise falls as it rises
_ROUGH = 2.0  # times the jaggedness of the pauses: that of a plateau made of synaptic or junction potentials
_JAGS, _LEAST_JAG = 30, 0.02  # the fewest parts of a plateau in which that is judged, and the least share of its height
_EVENT_RISE, _FEWEST_RISES, _LEAST_DUTY = 0.02, 10, 0.15  # seconds; a barrage outlasts the edge of a step of current
_STEEPER = 1.15  # times its fall: how fast an upward event rises
_SHORTEST_PERIOD = 0.12  # seconds: faster events are spikes, if a slower rhythm holds them


@dataclass(frozen=True)
class Envelope:
    """Places are in samples of the signal that was given."""

    bursts: np.ndarray  # the start and end of each, as rows
    floor: float = math.nan  # the typical level between bursts
    height: float = math.nan
    is_regular: bool = False
    is_proven: bool = False  # slow noise would not look like this

    @property
    def duty_cycle(self) -> float:
        return float(np.diff(self.bursts[:-1]).sum() / np.ptp(self.bursts[:, 0])) if len(self.bursts) > 1 else math.nan


@dataclass(frozen=True)
class _View:
    """The peaks that count at one smoothing."""

    width: int
    peaks: np.ndarray
    height: float


def envelope_bursts(level: np.ndarray, rate: float, least: float | None = None) -> Envelope:
    """The likeliest bursts. `least` is the height that one needs, and takes the place of the proof."""
    if np.count_nonzero(np.isfinite(level)) < 16:
        return Envelope(np.empty((0, 2)))
    level = _filled(level)
    widths = np.unique(np.rint(2 ** np.arange(0, math.log2(len(level) / 6), 0.5)).astype(int))
    views = [_view(level, int(width), least) for width in widths]
    noise = max(noise_level(level), noise_level(_smoothed(level, 4)[::4]) * math.sqrt(4))
    found = []
    for first, count in _plateaus([len(view.peaks) for view in views]):
        view = views[first]
        if count < _STEPS_IF_REGULAR or not (least or view.height > _BEYOND_NOISE * noise / math.sqrt(view.width)):
            continue
        smooth = _smoothed(level, view.width)
        envelope, wander = _measured(smooth, view)
        is_flat = wander < _FLAT_IF_REGULAR if envelope.is_regular else count >= _STEPS and wander < _FLAT
        is_proven = bool(least or is_flat or (len(envelope.bursts) >= _FEWEST_TEETH and _is_sawtooth(smooth, view)))
        if len(envelope.bursts):
            periods = np.diff(envelope.bursts[:, 0])
            is_slow = not len(periods) or np.median(periods) > _SHORTEST_PERIOD * rate
            rank = (is_proven, is_slow, envelope.is_regular, len(periods) > 1 or is_proven, count)
            found.append((rank, replace(envelope, is_proven=is_proven)))
    return max(found, key=lambda each: each[0])[1] if found else Envelope(np.empty((0, 2)))


def _is_sawtooth(smooth: np.ndarray, view: _View) -> bool:
    """Whether it rises much faster than it falls, as calcium does even where one transient runs into the next."""
    lag = max(round(len(smooth) / len(view.peaks) / 10), 1)
    slopes = smooth[lag:] - smooth[:-lag]
    slopes = np.clip(slopes, *np.quantile(slopes, [0.01, 0.99])) - slopes.mean()
    return bool(np.mean(slopes**3) > _SAWTOOTH * np.mean(slopes**2) ** 1.5)


def bursts_above(level: np.ndarray, threshold: float, width: int) -> Envelope:
    """Where the signal, smoothed over `width` samples, is above a fixed level."""
    above = _smoothed(_filled(level), width) > threshold
    edges = np.flatnonzero(np.diff(above, prepend=False, append=False)).reshape(-1, 2) - 0.5
    return Envelope(edges, is_proven=True)


def is_rough(level: np.ndarray, found: Envelope) -> bool:
    """Whether, at some time scale, the middles of the plateaus are much more jagged than those of the pauses."""
    longest = max(float(np.median(np.diff(found.bursts))) / _JAGS, 1)
    for length in {max(round(longest / finer), 1) for finer in (1, 3, 9)}:
        jags = np.abs(np.diff(blocks_of(level, length).mean(axis=1), 4))
        middles = [
            jags[max(round(0.8 * a + 0.2 * b), 0) : max(round(0.2 * a + 0.8 * b), 0)]
            for a, b in pairwise(found.bursts.ravel() / length - 2)
        ]
        inside, outside = (np.nan_to_num(np.concatenate([[], *middles[side::2]])) for side in (0, 1))
        if not (len(inside) and len(outside)):
            continue
        if np.median(inside) > max(_ROUGH * np.median(outside), _LEAST_JAG * found.height):
            return True
    return False


def barrages(level: np.ndarray, rate: float) -> Envelope:
    """Regular bursts of upward events that do not add up to plateaus, from how much the signal changes."""
    level, lag = _filled(level), max(round(_EVENT_RISE * rate), 1)
    found = envelope_bursts(np.abs(level - np.roll(level, lag))[lag:], rate)
    is_clear = found.is_proven and found.is_regular and found.height > found.floor and found.duty_cycle > _LEAST_DUTY
    if not (is_clear and np.median(np.diff(found.bursts)) > _FEWEST_RISES * lag):
        return Envelope(np.empty((0, 2)))
    fall, rise = np.quantile(np.diff(level), [0.005, 0.995])
    if rise < -_STEEPER * fall:  # inhibition falls faster than it recovers
        return Envelope(np.empty((0, 2)))
    return replace(found, bursts=found.bursts + lag / 2, height=float(rise))


def _filled(level: np.ndarray) -> np.ndarray:
    known = np.flatnonzero(np.isfinite(level))
    return np.interp(np.arange(len(level)), known, level[known]) if len(known) else np.zeros(len(level))


def _smoothed(level: np.ndarray, width: int) -> np.ndarray:
    """By a triangle, as two boxes whose shifts cancel."""
    return uniform_filter1d(uniform_filter1d(level, width), width, origin=width % 2 - 1)


def _view(level: np.ndarray, width: int, least: float | None) -> _View:
    stride = max(width // 4, 1)
    smooth = _smoothed(level, width)[::stride]
    smooth += 1e-12 * np.abs(smooth).max() * np.linspace(0, 1, len(smooth))  # equal tops would each count in full
    peaks, found = find_peaks(smooth, prominence=0, wlen=2 * _REACH * width // stride)
    heights = found["prominences"]
    if not len(peaks):
        return _View(width, peaks, 0.0)
    ordered = np.sort(heights)
    weights = np.cumsum(ordered * np.minimum(ordered, ordered[-3:][0]))  # two artefacts do not outweigh the bursts
    typical = float(ordered[np.searchsorted(weights, weights[-1] / 2)])
    peaks = peaks[heights >= (least or _LEAST * typical)]
    return _View(width, stride * _without_shoulders(smooth, peaks), typical)


def _without_shoulders(smooth: np.ndarray, peaks: np.ndarray) -> np.ndarray:
    """Of peaks with only a shallow valley between them, the highest."""
    if len(peaks) < 2:
        return peaks
    valleys = np.minimum.reduceat(smooth, np.append(0, peaks))
    floors = minimum_filter1d(valleys, 5, mode="nearest")[1:-1]
    tops = smooth[peaks]
    apart = valleys[1:-1] - floors < _SHALLOW * (np.minimum(tops[:-1], tops[1:]) - floors)
    burst = np.append(0, np.cumsum(apart))
    by_height = np.lexsort((tops, burst))
    return peaks[by_height[np.append(apart, True)]]


def _plateaus(counts: list[int]) -> list[tuple[int, int]]:
    """The first place and the length of each run of about equal counts."""
    found, first = [], 0
    while first < len(counts):
        differs = np.abs(np.array(counts[first:]) - counts[first]) > _SAME_COUNT * counts[first]
        run = counts[first : first + int(np.argmax(np.append(differs, True)))]
        settled = next(place for place, count in enumerate(run) if count == statistics.mode(run))
        if counts[first]:
            found.append((first + settled, len(run)))
        first += len(run) if len(run) >= _STEPS_IF_REGULAR else 1
    return found


def _measured(smooth: np.ndarray, view: _View) -> tuple[Envelope, float]:
    """The bursts around the peaks, and by what share of their height the pauses between them wander."""
    borders = [0, *view.peaks, len(smooth) - 1]
    bursts, floors, heights, wanders = [], [], [], []
    for before, peak, after in zip(borders, borders[1:], borders[2:]):
        flanks = [smooth[before : peak + 1][::-1], smooth[peak : after + 1]]
        feet = [_foot(flank) for flank in flanks]
        if before == 0 or after == len(smooth) - 1:  # the record may end before the burst has
            feet = [min(feet)] * 2 if max(feet) - min(feet) > _EDGE * (smooth[peak] - min(feet)) else feet
        upper = np.concatenate(
            [each[: math.ceil(_fall(each, (each[0] + foot) / 2))] for each, foot in zip(flanks, feet)]
        )
        top = float(upper.mean()) if len(upper) else float(smooth[peak])
        rise, fall = (_fall(flank, foot + _EDGE * (top - foot)) for flank, foot in zip(flanks, feet))
        if rise < len(flanks[0]) and fall < len(flanks[1]) and top > max(feet):
            bursts.append((peak - rise, peak + fall))
            floors.append(np.mean(feet))
            heights.append(top - floors[-1])
            wanders.append(abs(feet[0] - feet[1]))
    if not bursts:
        return Envelope(np.empty((0, 2))), math.inf
    edges, height = np.array(bursts), float(np.median(heights))
    periods = np.diff(edges[:, 0])
    is_regular = len(edges) >= _FEWEST_REGULAR and np.quantile(np.abs(periods / np.median(periods) - 1), 0.7) < _REGULAR
    wander = float(np.median(wanders)) if is_regular else _spread_of_pauses(smooth, edges)
    return Envelope(edges, float(np.median(floors)), height, bool(is_regular)), wander / height


def _foot(flank: np.ndarray) -> float:
    """The resting level on one side of a peak, whose first sample it is."""
    lowest = flank.min()
    return float(np.median(flank[flank <= lowest + _LEAST * (flank[0] - lowest)]))


def _fall(flank: np.ndarray, level: float) -> float:
    """How far from the peak the flank first falls to a level; its length if it never does."""
    below = int(np.argmax(flank <= level))
    if not below:
        return 0.0 if flank[0] <= level else float(len(flank))
    return below - (level - flank[below]) / (flank[below - 1] - flank[below])


def _spread_of_pauses(smooth: np.ndarray, edges: np.ndarray) -> float:
    """The typical distance from a straight line through each few pauses; infinite if they are brief."""
    places = np.flatnonzero(np.searchsorted(edges.ravel(), np.arange(len(smooth))) % 2 == 0)
    if len(places) < _LEAST * len(smooth):
        return math.inf
    parts = np.array_split(places, max(len(edges) // 3, 1))
    residues = [smooth[part] - np.polynomial.Polynomial.fit(part, smooth[part], 1)(part) for part in parts]
    return 1.5 * float(np.median(np.abs(np.concatenate(residues))))
