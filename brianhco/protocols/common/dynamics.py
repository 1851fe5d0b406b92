"""The kind of motion behind a regime: its period, a mixed mode, a torus or chaos. It is read from events alone."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from brianhco.analysis.rhythm.bursts import find_bursts
from brianhco.analysis.rhythm.dynamics import (
    CHAOTIC,
    QUASI_PERIODIC,
    aperiodic_kind,
    is_mixed_mode,
    sequence_period,
)
from brianhco.analysis.rhythm.regimes import Rhythm, repeat_length
from brianhco.engine.ensemble import Measures, Outcome, Watch
from brianhco.engine.run import Run
from brianhco.protocols.common.activity import Activity, Firing
from brianhco.protocols.datasets import Variables
from brianhco.protocols.tables import UNDETERMINED

_PERIODIC = {"tonic": "period-{} spiking", "bursting": "period-{} bursting", "subthreshold": "period-{} oscillation"}
_KINDS = ("rest", *_PERIODIC.values(), "mixed-mode", QUASI_PERIODIC, CHAOTIC, "chaotic mixed-mode")


def dynamics_watch(activity: Activity) -> list[Watch]:
    """The least that a run must record: all extrema in the part of it that is measured."""
    if activity.noisy:
        return activity.watch()
    start = activity.duration / 2 if activity.transient is None else activity.transient
    return [
        watch if watch.threshold is None else replace(watch, extrema_from=start)
        for watch in activity.watch(extrema=True)
    ]


def measure_with_dynamics(activity: Activity, run: Run) -> Measures:
    """`Activity.measure` and each cell's dynamics as a code. The run must have had `dynamics_watch`, or more."""
    return activity.measure(run) | {
        "dynamics": [cell_dynamics(activity, run, cell) for cell in range(len(activity.cells))]
    }


def dynamics_names(codes: np.ndarray) -> np.ndarray:
    """The names for an array of codes."""
    found, places = np.unique(np.nan_to_num(codes, nan=-1).astype(int), return_inverse=True)
    names = [UNDETERMINED if code < 0 else _KINDS[code % len(_KINDS)].format(code // len(_KINDS)) for code in found]
    return np.array(names, dtype=object)[places.ravel()].reshape(codes.shape)


def rhythm_variables(
    activity: Activity, outcome: Outcome, dims: Sequence[str] = (), shape: Sequence[int] = ()
) -> Variables:
    """What `measure_with_dynamics` returned, as variables of a Dataset."""
    variables = activity.variables(outcome, dims, shape)
    own_dims, regimes, *_ = variables["regime"]
    codes = outcome.rows("dynamics", len(activity.cells)).reshape(np.shape(regimes))
    return variables | {"dynamics": (own_dims, dynamics_names(codes))}


def cell_dynamics(activity: Activity, run: Run, cell: int) -> float:
    """One cell's dynamics as a code for `dynamics_names`."""
    kind, period = _dynamics(activity, run, cell)
    return math.nan if kind is None else _KINDS.index(kind) + len(_KINDS) * period


def _dynamics(activity: Activity, run: Run, cell: int) -> tuple[str | None, int]:
    rhythm = activity.rhythm(run, cell)
    if activity.noisy or rhythm.regime is None:
        return None, 0
    if rhythm.regime == "silent":
        return "rest", 0
    since = run.time / 2 if activity.transient is None else activity.transient
    precision = max(1e-4, 1000 * activity.tolerance)
    if rhythm.regime == "subthreshold":
        maxima = run.maxima(cell)
        heights = maxima.values[maxima.times > since]
        period = _period(heights, precision * (heights.max(initial=-math.inf) - run.minima(cell).values[-1]))
        return (_PERIODIC["subthreshold"], period) if period else (aperiodic_kind(heights), 0)

    kind: str | None
    if rhythm.settled and rhythm.pattern == 1:  # nearly every point of a sweep
        kind, period = _PERIODIC[rhythm.regime], 1
    elif rhythm.settled and rhythm.regime == "bursting":
        kind, period = _PERIODIC["bursting"], _bursts_in_pattern(run, activity.firing(run, cell), rhythm)
    else:
        firing = activity.firing(run, cell)
        spikes = firing.spikes.times
        kind, period = _from_intervals(np.diff(spikes[spikes >= since]), firing.burst_gap, precision, rhythm)
    if kind is None or kind == QUASI_PERIODIC or len(activity.cells) > 1:  # synaptic potentials are no mixed mode
        return kind, period
    if _mixes(activity, run, since if kind == CHAOTIC else run.time - (2 * period + 1) * rhythm.period):
        return "chaotic mixed-mode" if kind == CHAOTIC else "mixed-mode", 0
    return kind, period


def _mixes(activity: Activity, run: Run, start: float) -> bool:
    maxima, threshold = run.maxima(), activity.cells[0].threshold
    if threshold is not None and maxima.values[maxima.times.searchsorted(start) :].min(initial=math.inf) > threshold:
        return False
    firing, minima = activity.firing(run), run.minima()
    spikes = firing.spikes.times
    spikes = spikes[min(int(spikes.searchsorted(start)), len(spikes) - 2) :]
    return is_mixed_mode(spikes, firing.threshold, (maxima.times, maxima.values), (minima.times, minima.values))


def _bursts_in_pattern(run: Run, firing: Firing, rhythm: Rhythm) -> int:
    """Bursts that approach a rhythm from alternate sides agree two cycles apart first, which is no period doubling."""
    cycles = find_bursts(firing.spikes.times, firing.burst_gap, 0, run.time).cycles()
    series = np.array([cycles.period, cycles.duration])[:, -3 * rhythm.pattern :]
    return repeat_length(series, 1e-3 * rhythm.period, cycles.spikes[-3 * rhythm.pattern :]) or rhythm.pattern


def _from_intervals(intervals: np.ndarray, gap: float, precision: float, rhythm: Rhythm) -> tuple[str | None, int]:
    if period := _period(intervals, precision * intervals.max(initial=0)):
        pauses = int(np.count_nonzero(intervals[-period:] > gap))
        return (_PERIODIC["bursting"], pauses) if 0 < pauses < period else (_PERIODIC["tonic"], period)
    if kind := aperiodic_kind(intervals):
        return kind, 0
    # A longer pattern that does not repeat exactly may be the approach to a shorter one, or to a torus.
    return (_PERIODIC[rhythm.regime], 1) if rhythm.pattern == 1 and rhythm.regime in _PERIODIC else (None, 0)


def _period(values: np.ndarray, within: float) -> int:
    return sequence_period(values, within) or sequence_period(values[len(values) // 2 :], within, repeats=4)
