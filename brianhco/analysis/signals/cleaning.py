"""Take out of a trace what the rig put into it: mains hum and stimulus artefacts."""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter

from brianhco.analysis.signals.peaks import Scale, local_peaks, noise_level, noise_over
from brianhco.analysis.signals.sampling import blocks_of, draw_lines, snippets

MAINS = (50.0, 60.0)  # Hz
_HUM_BLOCK, _STEADY_BLOCKS = 0.2, 15  # seconds that hold whole cycles of either, and how many the hum is followed over
_HARMONICS = np.array([1, 2, 3, 5, 7])
_COHERENT = 3  # times its change from block to block: the least amplitude of hum
_EVEN_HARMONIC, _LARGEST_HUM = 0.28, 12.0  # of the fundamental, and mV: more is a cell that fires at that rate
_IN_STEP, _MAINS_ERROR = 0.03, 0.003  # of a cycle: how far one interval of pickup is off, and their mean
# Pickup fills this share of the record with intervals of fewer cycles than these, if most or only some of it is found.
_THROUGHOUT, _FEW_MISSED, _MANY_MISSED = 0.7, 5, 30
_SUCCESSIVE = 0.02  # of the intervals: the fewest that are one cycle long
_ROWS = 256  # that are worked on at once

_CORE, _RING = 1e-3, 4  # an artefact lies within so many seconds of its peak, and the baseline within so many cores
_TALL = 12  # standard deviations of the noise
_UNDERSHOOT = 0.3  # of its height: no spike is followed or led by so deep and brief a trough
# A peak so brief (in seconds) is none if it has even a slight trough, or rises by so much of its height in a sample.
_BRIEF, _SLIGHT, _ABRUPT = 3.5e-4, 0.04, 0.8
_FAST_ENOUGH = 4000  # Hz: at which a spike has more than one sample
# In seconds at half height and in mV: too narrow for any spike, too narrow for one that stays so low, and too tall
_NARROWEST, _NARROW, _LOW, _TALLEST = 1.5e-4, 6e-4, -25.0, 150.0


def remove_hum(values: np.ndarray, rate: float, millivolt: float | None) -> float | None:
    """Subtract steady hum in place, and return its frequency. Running medians keep spikes out of the estimate."""
    blocks = blocks_of(values, max(round(_HUM_BLOCK * rate), 1))
    if len(blocks) < 5 or rate < 4 * max(MAINS):
        return None
    for mains, line in zip(MAINS, _phasors(blocks, np.array(MAINS) / rate).T):
        amplitude = _line_amplitude(line)
        if not amplitude > noise_level(values) or amplitude > _LARGEST_HUM * (millivolt or np.inf):
            continue
        frequencies = mains / rate * _HARMONICS[2 * mains * _HARMONICS < rate]
        lines = _phasors(blocks, frequencies).T
        if len(lines) > 1 and _line_amplitude(lines[1]) > _EVEN_HARMONIC * amplitude:
            continue
        steady = np.array([_steady(each) * (_line_amplitude(each) > 0) for each in lines]).T
        length, waves = blocks.shape[1], _waves(blocks.shape[1], frequencies).conj().T
        for start in range(0, len(blocks) + 1, _ROWS):  # the samples after the last block carry its hum on
            rows = np.arange(start, min(start + _ROWS, len(blocks) + 1))
            turned = steady[np.minimum(rows, len(blocks) - 1)] * np.exp(
                2j * np.pi * length * rows[:, None] * frequencies
            )
            part = values[start * length : (start + _ROWS) * length]
            part -= (turned @ waves).real.ravel()[: len(part)]
        return mains
    return None


def locked_to_mains(places: np.ndarray, rate: float, length: int) -> float | None:
    """The mains' frequency, if peaks keep in step with it or with twice it throughout `length` samples."""
    for mains, harmonic in itertools.product(MAINS, (1, 2)):
        cycles = np.diff(places) * harmonic * mains / rate
        cycles = cycles[(np.abs(cycles - np.rint(cycles)) < _IN_STEP) & (cycles > 0.5)]
        successive = np.count_nonzero(cycles < 1.5) / max(len(cycles), 1)
        if successive < _SUCCESSIVE:  # a steady train whose period is some whole cycles
            continue
        cycles = cycles[cycles < (_FEW_MISSED if successive > 0.5 else _MANY_MISSED)]
        is_throughout = cycles.sum() > max(_THROUGHOUT * length / rate, 1) * harmonic * mains
        if is_throughout and abs(cycles.sum() / np.rint(cycles).sum() - 1) < _MAINS_ERROR:
            return mains
    return None


def _waves(length: int, frequencies: np.ndarray) -> np.ndarray:
    return np.exp(-2j * np.pi * np.arange(length)[:, None] * frequencies)


def _phasors(blocks: np.ndarray, frequencies: np.ndarray) -> np.ndarray:
    """The complex amplitude of each frequency, in cycles a sample, in each block; NaN where the block has a gap."""
    length = blocks.shape[1]
    waves = _waves(length, frequencies)
    parts = np.ascontiguousarray(waves - waves.mean(axis=0)).view(float)
    sums = np.concatenate([blocks[at : at + _ROWS].copy() @ parts for at in range(0, len(blocks), _ROWS)])
    return 2 / length * sums.view(complex) * _waves(len(blocks), length * frequencies)


def _line_amplitude(line: np.ndarray) -> float:
    """Zero unless its size and phase are kept from block to block."""
    line = line[np.isfinite(line)]
    if len(line) < 3:
        return 0.0
    weakest, amplitude = np.quantile(np.abs(line), [0.15, 0.5])
    is_steady = amplitude > _COHERENT * np.quantile(np.abs(np.diff(line)), 0.3) and 2 * weakest > amplitude
    return float(amplitude) if is_steady else 0.0


def _steady(line: np.ndarray) -> np.ndarray:
    known = np.flatnonzero(np.isfinite(line))
    turn = np.median(np.angle(line[known[1:]] * line[known[:-1]].conj()))  # the mains are a little fast or slow
    drift = np.exp(1j * turn * np.arange(len(line)))
    still = (line / drift)[known]
    real, imaginary = (median_filter(part, _STEADY_BLOCKS) for part in (still.real, still.imag))
    return np.interp(np.arange(len(line)), known, real + 1j * imaginary) * drift


@dataclass(frozen=True)
class Artefacts:
    places: np.ndarray
    reach: int  # samples to either side
    share: float  # of all the sharp peaks

    def blank(self, values: np.ndarray) -> None:
        lefts, rights = (np.clip(self.places + side * (self.reach + 1), 0, len(values) - 1) for side in (-1, 1))
        draw_lines(values, lefts, rights)

    def lead(self, places: np.ndarray, most: float) -> bool:
        """Whether most of the places follow an artefact within so many samples."""
        latest = np.append(-np.inf, self.places)[np.searchsorted(self.places, places)]
        return bool(np.mean(places - latest < most) > 0.5)


def find_artefacts(values: np.ndarray, rate: float, millivolt: float | None) -> Artefacts:
    """Peaks that no membrane makes: those that swing both ways, and if the scale is known, too narrow or tall ones."""
    reach = max(2, round(_CORE * rate))
    noise = noise_over(values, reach)
    peaks, _ = local_peaks(Scale(values, 1, noise), _TALL * noise)
    if not len(peaks):
        return Artefacts(peaks, reach, 0.0)
    parts = [_shapes(values, peaks[start : start + _ROWS], reach) for start in range(0, len(peaks), _ROWS)]
    height, undershoot, samples, shoulders, steepest = np.concatenate(parts, axis=1)
    found = (undershoot > _UNDERSHOOT * height) & (undershoot > _TALL / 2 * noise)
    is_brief, is_noisy = samples / rate < _BRIEF, noise > 1e-3 * (millivolt or 0)  # a model's spikes may be drawn in
    is_odd = is_brief & (2 * samples < np.median(samples))  # beside spikes that are over twice as wide
    found |= is_odd & (undershoot > np.maximum(_TALL / 4 * noise, _SLIGHT * height))
    if millivolt:
        found |= (height > _TALLEST * millivolt) & (samples <= reach + 1)
    if millivolt and is_noisy and rate >= _FAST_ENOUGH:
        is_needle = (samples / rate < _NARROWEST) | (shoulders < 0.15 * height)
        found |= is_needle & (is_odd | (is_needle.mean() > 0.5))  # a thin spike may by chance be sampled as one
        found |= (samples / rate < _NARROW) & (values[peaks] < _LOW * millivolt)
        found |= is_brief & (steepest > _ABRUPT * height) & (rate >= 4 * _FAST_ENOUGH)
    places = peaks[found & (height > max(_TALL / 2 * noise, millivolt or 0))]
    distinct = np.diff(places, prepend=-np.inf) > reach
    return Artefacts(places[distinct], reach, len(places) / len(peaks))


def _shapes(values: np.ndarray, peaks: np.ndarray, reach: int) -> np.ndarray:
    """As rows: the height, the trough beside it, the samples above half, the higher neighbour and the steepest step."""
    side = np.arange(reach + 1, _RING * reach + 1)
    core, ring = snippets(values, peaks, np.arange(-reach, reach + 1)), snippets(values, peaks, np.append(-side, side))
    base = np.median(ring, axis=1)
    height, undershoot = values[peaks] - base, ring.min(axis=1) - core.min(axis=1)
    samples = np.count_nonzero(core > (base + height / 2)[:, None], axis=1)
    shoulders = np.maximum(core[:, reach - 1], core[:, reach + 1]) - base
    return np.array([height, undershoot, samples, shoulders, np.diff(core).max(axis=1)])
