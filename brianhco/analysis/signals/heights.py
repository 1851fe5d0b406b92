"""Part the heights of a trace's peaks into spikes and the rest.

Noise of any colour gives a continuous range of heights, whereas spikes form a group with a clear space below it.
Heights come sorted from the tallest down, and `floor` is the height that noise often reaches.
"""

import math
from typing import NamedTuple

import numpy as np

FEW = 5  # peaks that may all be artefacts
KIN = 0.25  # a lower group counts as spikes too if it has this share of the height of the first
_ARTEFACTS = 0.1  # of the spikes, at most
_MOST = 0.7
# Ratios of heights
_LEAST_SPACE, _CHANCE_IF_WHITE, _CHANCE = 1.1, 1.2, 2.2  # a space must be this, plus chance over the root of the count
_WIDEST_GROUP = 3  # from its median to its lowest
_PEAKS_PER_STRAY, _MOST_SPIKES = 70, 2_000_000
_CORE_IF_WHITE, _CORE = (6, 1.6, 0.3), (30, 1.4, 0.12)  # its fewest peaks, widest spread and share of stragglers
_CORE_FLOOR, _STRAGGLERS = 0.4, (0.2, 0.55)  # of its median
_JUST_ABOVE, _BEYOND, _FAR_BEYOND = 1.2, 1.8, 3  # times the height that noise often reaches
_VALLEY_WIDTH, _VALLEY_SHARE, _FEWEST_ABOVE = 1.4, 0.04, 20  # it holds that share of the number of peaks above it
_SMALLEST_KIN = 0.3  # of the median, among spikes of very different heights


class Parting(NamedTuple):
    least: float  # what a peak needs to count
    clearance: float  # the ratio of the lowest that does to the tallest that does not


def partings(heights: np.ndarray, floor: float, is_white: bool, is_surely_white: bool) -> list[Parting]:
    """The likeliest parting, and after it another if a few peaks tower over that group."""
    found = _at_spaces(heights, floor, is_white)
    group = _core(heights, floor, is_white) or (_above_white_noise(heights, floor) if is_surely_white else None)
    group = group or _above_valley(heights, floor)
    if group and (not found or _are_few(np.sum(heights > found[0].least), np.sum(heights > group.least))):
        return [group, *found[-1:]]
    return found


def _are_few(tall: np.integer, all_told: np.integer) -> bool:
    return bool(tall <= FEW and tall <= _ARTEFACTS * all_told)


def _at_spaces(heights: np.ndarray, floor: float, is_white: bool) -> list[Parting]:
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
        return []
    ends = [int(run[ratio[run].argmax()]) for run in np.split(apart, np.flatnonzero(np.diff(apart) > 1) + 1)]

    def with_kin(first: int) -> Parting:
        end = [each for each in ends if upper[each] >= KIN * upper[ends[first]]][-1]
        return Parting(max(math.sqrt(upper[end]) * math.sqrt(lower[end]), upper[end] / 2), float(ratio[end]))

    first = 0
    while first + 1 < len(ends) and _are_few(counts[ends[first]], counts[ends[first + 1]]):
        first += 1
    return list(dict.fromkeys([with_kin(first), with_kin(0)]))


def _core(heights: np.ndarray, floor: float, is_white: bool) -> Parting | None:
    """For a tight group well above the noise whose lowest members leave no clear space."""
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
    return Parting(max(_CORE_FLOOR * middle, _JUST_ABOVE * floor), 1.0)


def _above_valley(heights: np.ndarray, floor: float) -> Parting | None:
    """For spikes that shrink in each burst. Noise has ever more peaks the lower one looks, and these have few."""
    counts = np.arange(1, min(len(heights), _MOST_SPIKES) + 1)
    lowest = heights[: len(counts)]
    just_below = np.searchsorted(-heights, -lowest / _VALLEY_WIDTH) - counts
    is_valley = (counts >= _FEWEST_ABOVE) & (just_below <= _VALLEY_SHARE * counts) & (lowest > _BEYOND * floor)
    is_valley &= heights[(counts - 1) // 2] < _WIDEST_GROUP * lowest
    if not is_valley.any():
        return None
    place = np.flatnonzero(is_valley)[(just_below / counts)[is_valley].argmin()]
    return Parting(float(lowest[place] / math.sqrt(_VALLEY_WIDTH)), _VALLEY_WIDTH)


def _above_white_noise(heights: np.ndarray, floor: float) -> Parting | None:
    """For spikes of very different heights, if most peaks beyond the noise's reach are far beyond it."""
    beyond = heights[heights > _BEYOND * floor]
    if np.count_nonzero(beyond > _FAR_BEYOND * floor) < max(FEW + 1, _MOST * len(beyond)):
        return None
    return Parting(max(_BEYOND * floor, _SMALLEST_KIN * float(np.median(beyond))), 1.0)
