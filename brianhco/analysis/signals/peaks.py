"""Peaks of a sampled trace at every time scale. Places are in samples, and NaN stands for a gap."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.signal import find_peaks, peak_prominences, peak_widths

REACH = 12  # samples to either side within which a peak's feet are sought, so that a slower wave adds no height
_BLOCK = 1 << 19  # long traces are worked through in pieces, to bound the memory
_SHORTEST = 64
_EXCERPTS = 100_000  # enough for a median, however long the trace
_MEDIAN_DEVIATION, _FOURTH_GAIN = 0.6745, np.sqrt(70)  # of a standard normal number, and of its fourth differences
_FLOAT_ROUNDING, _SINGLE_ROUNDING = 1e-13, 1e-6  # of the largest value, after some arithmetic
_FEW_LEVELS, _FLICKER = 4, 0.05  # values that a trace takes, and the share of its steps that are taken back at once
_LAST_BITS = 1024  # more peaks than any one's reach holds


@dataclass(frozen=True)
class Scale:
    """A trace smoothed and thinned to every `step`-th sample, with the standard deviation of its noise."""

    values: np.ndarray
    step: int
    noise: float

    def place(self, index: np.ndarray) -> np.ndarray:
        """Where samples of this scale lie in the original trace."""
        return index * self.step + 1.5 * (self.step - 1)

    def index(self, place: np.ndarray) -> np.ndarray:
        return np.rint((place - 1.5 * (self.step - 1)) / self.step).astype(np.intp)


@dataclass(frozen=True)
class Shapes:
    width: np.ndarray  # at half height, in samples of the scale
    growth: np.ndarray  # how much taller a peak is when its feet are sought twice as far away


def scales_of(values: np.ndarray) -> list[Scale]:
    """The trace itself, and then at half the resolution again and again. The scales differ by a constant."""
    rounding = _rounding_noise(values)
    scales = [Scale(values, 1, max(noise_level(values), rounding))]
    sample = excerpt(values)
    offset, precision = (float(np.median(sample)), _SINGLE_ROUNDING * float(np.ptp(sample))) if len(sample) else (0, 0)
    while len(values) >= 2 * _SHORTEST:
        values, offset = _halved(values, offset), 0
        # Rounding does not average out along a slow, quiet ramp, unless noise dithers it.
        floor = rounding if scales[0].noise <= 2 * rounding else 0.0
        scales.append(Scale(values, 2 * scales[-1].step, max(noise_level(values), floor, precision)))
    return scales


def _halved(values: np.ndarray, offset: float) -> np.ndarray:
    """In single precision, so that all the coarser scales together take half the memory of the trace."""
    coarser = np.empty(len(values) // 2 - 1, np.float32)
    for start in range(0, len(coarser), _BLOCK):
        part = values[2 * start : 2 * min(start + _BLOCK, len(coarser)) + 2].astype(float) - offset
        coarser[start : start + _BLOCK] = (part[:-3:2] + 3 * (part[1:-2:2] + part[2:-1:2]) + part[3::2]) / 8
    return coarser


def excerpt(values: np.ndarray) -> np.ndarray:
    """Enough samples for a quantile, from all over the trace."""
    return _excerpts(values, 1).ravel()


def _excerpts(values: np.ndarray, length: int) -> np.ndarray:
    """Runs of consecutive samples, as rows, spread over the whole trace."""
    if len(values) < length:
        return np.empty((0, length))
    rows = np.lib.stride_tricks.sliding_window_view(values, length)[:: 1 + len(values) // _EXCERPTS]
    return rows[np.isfinite(rows).all(axis=1)]


def noise_level(values: np.ndarray) -> float:
    """The standard deviation of white noise, from fourth differences, which a smooth signal hardly moves."""
    fourth = np.diff(_excerpts(values, 5), 4)
    fourth = fourth[fourth != 0] if np.count_nonzero(fourth) > fourth.size / 4 else fourth  # a flat stretch is no guide
    return float(np.median(np.abs(fourth))) / (_MEDIAN_DEVIATION * _FOURTH_GAIN) if fourth.size else 0.0


def noise_over(values: np.ndarray, lag: int) -> float:
    """As `noise_level`, from samples so far apart. An amplifier's filter makes near ones alike."""
    return max(noise_level(values), noise_level(values[::lag]))


def _rounding_noise(values: np.ndarray) -> float:
    """A third of the step of a converter or of the last printed digit, if the trace shows one."""
    triples = _excerpts(values, 3)
    steps = np.diff(triples)
    if not steps.any():
        return 0.0
    precision = _FLOAT_ROUNDING * float(np.abs(triples).max())
    flickers = np.count_nonzero(steps[:, 0] * steps[:, 1] < 0) > _FLICKER * np.count_nonzero(steps[:, 0])
    if not flickers and len(np.unique(triples[:, 0])) <= _FEW_LEVELS:  # square pulses, whose steps are the signal
        return precision
    return max(float(np.abs(steps[steps != 0]).min()) / 3, precision)


def _walled(values: np.ndarray) -> Iterator[tuple[int, int, np.ndarray, np.ndarray]]:
    """Overlapping pieces, each with its own first sample, its offset in the trace, its values and its gaps.

    A gap becomes a wall higher than any peak, so that the search for a peak's feet stops there.
    """
    for start in range(0, len(values), _BLOCK):
        offset = max(0, start - 4 * REACH)
        piece = values[offset : start + _BLOCK + 4 * REACH].astype(float)
        missing = np.isnan(piece)
        piece[missing] = np.inf
        yield start, offset, piece, missing


def _untied(piece: np.ndarray, peaks: np.ndarray) -> np.ndarray:
    """Of two equal tops on one spike, each would count as the whole spike; neighbours get different last bits."""
    piece[peaks] += np.spacing(np.abs(piece[peaks])) * (1 + np.arange(len(peaks)) % _LAST_BITS)
    return piece


def local_peaks(scale: Scale, least: float) -> tuple[np.ndarray, np.ndarray]:
    """The peaks that stand more than `least` above the higher of their two feet, and those heights."""
    found, heights = [np.empty(0, np.intp)], [np.empty(0)]
    for start, offset, piece, missing in _walled(scale.values):
        peaks = find_peaks(piece)[0]
        peaks = peaks[~missing[peaks]]
        height = peak_prominences(_untied(piece, peaks), peaks, 2 * REACH + 1)[0]
        keep = (height > least) & (peaks + offset >= start) & (peaks + offset < start + _BLOCK)
        found.append(peaks[keep] + offset)
        heights.append(height[keep])
    return np.concatenate(found), np.concatenate(heights)


def shapes_of(scale: Scale, peaks: np.ndarray) -> Shapes:
    parts = [np.empty((2, 0))]
    for start, offset, piece, _ in _walled(scale.values):
        own = peaks[(peaks >= start) & (peaks < start + _BLOCK)] - offset
        near = peak_prominences(_untied(piece, own), own, 2 * REACH + 1)
        width = peak_widths(piece, own, prominence_data=near)[0]
        far = peak_prominences(piece, own, 4 * REACH + 1)[0]
        parts.append(np.array([width, far / near[0]]))
    return Shapes(*np.concatenate(parts, axis=1))


def tops(values: np.ndarray, near: np.ndarray, reach: int) -> np.ndarray:
    """The highest sample within `reach` of each of some indices."""
    around = np.clip(near[:, None] + np.arange(-reach, reach + 1), 0, len(values) - 1)
    return around[np.arange(len(near)), np.nan_to_num(values[around], nan=-np.inf).argmax(axis=1)]


def vertices(values: np.ndarray, peaks: np.ndarray) -> np.ndarray:
    """The places of peaks between samples, from the parabola through each top and its neighbours."""
    before, top, after = (values[np.clip(peaks + shift, 0, len(values) - 1)] for shift in (-1, 0, 1))
    bend = before - 2 * top + after
    shift = np.divide(before - after, 2 * bend, out=np.zeros(len(peaks)), where=bend < 0)
    return peaks + np.clip(shift, -0.5, 0.5)
