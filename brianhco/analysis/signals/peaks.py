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
_FLOAT_ROUNDING = 1e-13  # of the largest value, after some arithmetic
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
    """The trace itself, and then at half the resolution again and again."""
    rounding = _rounding_noise(values)
    scales = [Scale(values, 1, max(noise_level(values), rounding))]
    while len(values) >= 2 * _SHORTEST:
        end = len(values) - len(values) % 2
        coarser = values[1 : end - 2 : 2] + values[2 : end - 1 : 2]
        coarser *= 3
        coarser += values[: end - 3 : 2]
        coarser += values[3:end:2]
        coarser /= 8
        values = coarser
        # Rounding does not average out along a slow, quiet ramp, unless noise dithers it.
        floor = rounding if scales[0].noise <= 2 * rounding else 0.0
        scales.append(Scale(values, 2 * scales[-1].step, max(noise_level(values), floor)))
    return scales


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


def _rounding_noise(values: np.ndarray) -> float:
    """A third of the step of a converter or of the last printed digit, if the trace shows one."""
    pairs = _excerpts(values, 2)
    steps = np.abs(np.diff(pairs))
    if not steps.any():
        return 0.0
    least, precision = float(steps[steps > 0].min()), _FLOAT_ROUNDING * float(np.abs(pairs).max())
    return max(least / 3, precision)


def _walled(values: np.ndarray) -> Iterator[tuple[int, int, np.ndarray, np.ndarray]]:
    """Overlapping pieces, each with its own first sample, its offset in the trace, its values and its gaps.

    A gap becomes a wall higher than any peak, so that the search for a peak's feet stops there.
    """
    for start in range(0, len(values), _BLOCK):
        offset = max(0, start - 4 * REACH)
        piece = values[offset : start + _BLOCK + 4 * REACH]
        missing = np.isnan(piece)
        yield start, offset, np.where(missing, np.inf, piece), missing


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
