"""Trace the drift of a pair's lag with short, accurate runs, and close in on its zeros."""

import math

import numpy as np

from brianhco.analysis.locking.drift import DriftCurve
from brianhco.protocols.circuits.phasing import Phasing

DOUBT = 1e-4  # a zero that moves by more from cycle to cycle is still in its transient
_TRANSIENTS = (2, 8, 32, 128)  # cycles; tried in turn
_WINDOW = 4
_ROUNDS = 6
_PARTS = 9  # a gap is cut into so many: eight new runs fill one vector
_MOST_GAPS = 400
# Starts round the whole circle. Each spike of a burst can add a pair of zeros, and more starts asked for buy more here.
_FEWEST_STARTS, _STARTS_PER_SPIKE, _MOST_ASKED, _MOST_STARTS = 400, 12, 1600, 4000
_PAST_HALF = 0.06  # coupling shifts the start that leads to anti-phase away from 0.5


def survey_drift(phasing: Phasing, points: int) -> dict[int, DriftCurve]:
    """The drift curve at each usable point of the grid, from at least as fine a set of starts as the spikes need."""
    curves: dict[int, DriftCurve] = {}
    pending = phasing.usable.tolist()
    for transient in _TRANSIENTS:
        if not (pending := [point for point in pending if point not in curves or _needs(curves[point], transient)]):
            break
        curves |= _survey(phasing, {point: _first_starts(phasing, point, points) for point in pending}, transient)
    return curves


def _needs(curve: DriftCurve, transient: int) -> bool:
    """A longer transient helps unless the runs would bunch up in it; then following them finds the states."""
    zeros = curve.zeros()
    return any(zero.doubt > DOUBT / 10 for zero in zeros) and all(abs(zero.slope) * transient < 2 for zero in zeros)


def _first_starts(phasing: Phasing, point: int, points: int) -> np.ndarray:
    spikes = max(np.nan_to_num(clock.orbits.spikes_per_burst[clock.rows[point]]) for clock in phasing.clocks)
    asked = min(points * (1 + phasing.mirrored), _MOST_ASKED)
    around = min(max(_FEWEST_STARTS, _STARTS_PER_SPIKE * int(spikes), asked), _MOST_STARTS)
    if phasing.mirrored:
        return (np.arange(-1, math.ceil(around * (0.5 + _PAST_HALF))) + 0.5) / around
    return (np.arange(around) + 0.5) / around


def _survey(phasing: Phasing, wanted: dict[int, np.ndarray], transient: int) -> dict[int, DriftCurve]:
    empty = DriftCurve(np.empty(0), np.empty((0, _WINDOW + 1)), phasing.floor, not phasing.mirrored)
    curves = dict.fromkeys(wanted, empty)
    for number in range(_ROUNDS + 1):
        points = np.concatenate([np.full(len(starts), point) for point, starts in wanted.items()])
        starts = np.concatenate(list(wanted.values()))
        label = "Refining the zeros of the drift" if number else "Measuring the drift"
        lags = phasing.follow(points, phasing.behind(points, starts), transient + _WINDOW, label).lags
        for point in wanted:
            curves[point] = curves[point].with_runs(starts[points == point], lags[points == point, transient:, 0])
        wanted = {point: inner for point in wanted if (inner := _inner_starts(curves[point])).size}
        if not wanted:
            break
    return curves


def _inner_starts(curve: DriftCurve) -> np.ndarray:
    gaps = sorted(curve.gaps(), key=lambda gap: gap[0] - gap[1])[:_MOST_GAPS]
    starts = np.array([np.linspace(low, high, _PARTS + 1)[1:-1] for low, high in gaps]).ravel()
    return starts % 1 if curve.closed else starts
