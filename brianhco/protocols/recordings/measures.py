"""From the channels' trains to the variables of a Dataset. The first channel is the reference of all phases."""

import math
from collections.abc import Sequence

import numpy as np

from brianhco.analysis.phases import circular_mean
from brianhco.analysis.rhythm.circuits import is_rhythmic
from brianhco.analysis.rhythm.findings import MEASURES, REGIMES, Rhythm, measure_unit
from brianhco.analysis.trains.caveats import caveats
from brianhco.analysis.trains.phases import MARKERS, burst_phases, cycle_at, lags_after
from brianhco.analysis.trains.train import Train, spike_train
from brianhco.protocols.datasets import Variable, Variables, labels, padded, texts
from brianhco.protocols.recordings.finding import Found, Note

_SECONDS = {"units": "s"}


def measure_variables(found: Sequence[Found], note: Note) -> Variables:
    trains, rhythms = [each.train for each in found], [_rhythm(each, note) for each in found]
    codes = np.array([REGIMES.index(rhythm.regime) if rhythm.regime else math.nan for rhythm in rhythms])
    return {
        "channel": ("channel", texts([each.name for each in found])),
        "name": ("channel", texts([each.name for each in found])),
        "kind": ("channel", texts([each.kind for each in found])),
        "regime": ("channel", labels(codes, REGIMES)),
        "doubtful": ("channel", [each.is_doubtful for each in found]),
        **{
            name: ("channel", [getattr(each, name) for each in rhythms], {"units": measure_unit(name)})
            for name in (*MEASURES, "period_cv")
        },
        "rhythmic": ((), is_rhythmic([train.cycles for train in trains])[0]),
        "burst_gap": ("channel", [t.burst_gap if t.burst_gap < math.inf else math.nan for t in trains], _SECONDS),
        **{
            name: ("channel", [float(getattr(each, name)) for each in found])
            for name in ("polarity", "threshold", "least_height")
        },
        "spike_times": _padded("spike", [train.spikes for train in trains], "s"),
        "spike_peaks": _padded("spike", [each.peaks for each in found]),
        "stray_times": _padded("stray", [train.strays for train in trains], "s"),
        **_burst_variables(trains),
        **_cycle_variables(trains),
        **_phase_variables(trains),
        "gap_start": _padded("gap", [each.gaps[:, 0] for each in found], "s"),
        "gap_end": _padded("gap", [each.gaps[:, 1] for each in found], "s"),
        "start": ((), min(each.start for each in found), _SECONDS),
        "end": ((), max(each.end for each in found), _SECONDS),
    }


def _rhythm(found: Found, note: Note) -> Rhythm:
    train = found.train
    if not len(train.coverage.spans):
        return Rhythm(None)
    if (
        found.waves is not None
        and (wave := spike_train(found.waves, train.coverage, math.inf).rhythm()).regime == "tonic"
    ):
        return Rhythm("subthreshold", period=wave.period)
    if not found.is_understood:
        return Rhythm(None)
    rhythm = train.rhythm()
    if rhythm.regime is None:
        note(f"Channel {found.name} has too few whole cycles to tell its regime.")
    for caveat in caveats(train, found.start, found.end) if rhythm.regime or len(train.bursts) else ():
        note(f"Channel {found.name} {caveat}")
    return rhythm


def _burst_variables(trains: Sequence[Train]) -> Variables:
    bursts = [train.bursts for train in trains]
    rates = [each.frequency[each.is_intact] for each in bursts]
    return {
        "spike_frequency": ("channel", [each.mean() if len(each) else math.nan for each in rates], {"units": "Hz"}),
        "burst_start": _padded("burst", [each.first for each in bursts], "s"),
        "burst_middle": _padded("burst", [each.middle for each in bursts], "s"),
        "burst_end": _padded("burst", [each.last for each in bursts], "s"),
        "burst_spikes": _padded("burst", [each.spikes for each in bursts]),
        "burst_frequency": _padded("burst", [each.frequency for each in bursts], "Hz"),
        "burst_period": _padded("burst", [train.periods for train in trains], "s"),
        "burst_intact": _padded("burst", [each.is_intact for each in bursts]),
    }


def _cycle_variables(trains: Sequence[Train]) -> Variables:
    cycles = [train.cycles for train in trains]
    around = [cycle_at(each.start, trains[0]) for each in cycles]
    return {
        "cycle_start": _padded("cycle", [each.start for each in cycles], "s"),
        "cycle_spikes": _padded("cycle", [each.spikes for each in cycles]),
        "cycle_burst_duration": _padded("cycle", [each.duration for each in cycles], "s"),
        "cycle_interburst_interval": _padded("cycle", [each.period - each.duration for each in cycles], "s"),
        "cycle_period": _padded("cycle", [each.period for each in cycles], "s"),
        "cycle_duty_cycle": _padded("cycle", [each.duration / each.period for each in cycles]),
        "cycle_phase": _padded("cycle", [(own.start - start) / period for own, (start, period) in zip(cycles, around)]),
    }


def _phase_variables(trains: Sequence[Train]) -> Variables:
    reference, phases = trains[0], [burst_phases(train, trains[0]) for train in trains]
    lags = np.array([lags_after(reference, each) for each in trains[1:]]).reshape(
        len(trains) - 1, len(reference.cycles)
    )
    seen = np.isfinite(lags).any(axis=0)
    variables: Variables = {
        "phase_cycles": ("channel", [each.cycles for each in phases]),
        "phase_lags": (("follower", "lag_cycle"), lags[:, seen]),
        "lag_times": ("lag_cycle", reference.cycles.start[seen], _SECONDS),
        "mean_phase_lags": ("follower", np.array([circular_mean(row) for row in lags])),
    }
    for place, marker in enumerate(MARKERS):
        variables[f"{marker}_phase"] = ("channel", [each.means[place] for each in phases])
        variables[f"{marker}_phase_deviation"] = ("channel", [each.deviations[place] for each in phases])
        variables[f"burst_{marker}_phase"] = _padded("burst", [each.of_bursts[place] for each in phases])
    return variables


def trace_variables(found: Sequence[Found]) -> Variables:
    """Traces with different clocks are drawn on the times of them all, and count as outlines."""
    drawn = [each.drawn for each in found if each.drawn]
    if not drawn:
        return {}
    times, traces = drawn[0].times, [each.values for each in drawn]
    if differ := any(not np.array_equal(each.times, times) for each in drawn):
        times = np.unique(np.concatenate([each.times for each in drawn]))
        traces = [np.interp(times, each.times, each.values, np.nan, np.nan) for each in drawn]
    rates = [float(f"{each.rate:.9g}") for each in drawn]
    return {
        "time": ("time", times, _SECONDS),
        "traces": (("channel", "time"), np.array(traces)),
        "trace_units": ("channel", texts([each.unit or "1" for each in drawn])),
        "is_outline": ((), differ or any(each.is_outline for each in drawn)),
        "rate": ((), max(rates), {"units": "Hz"}),
        "channel_rate": ("channel", rates, {"units": "Hz"}),
    }


def _padded(dimension: str, rows: Sequence[np.ndarray], unit: str = "1") -> Variable:
    return ("channel", dimension), padded(rows), {"units": unit}
