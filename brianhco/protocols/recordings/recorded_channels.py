"""From a recording's channels to their spikes, and from those to the variables of a Dataset."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from brianhco.analysis.phases import circular_mean
from brianhco.analysis.rhythm.circuits import burst_phases, is_rhythmic
from brianhco.analysis.rhythm.findings import MEASURES, REGIMES, Rhythm, measure_unit
from brianhco.analysis.rhythm.trains import Train, make_train
from brianhco.analysis.signals.sampling import bridge_gaps, outline, read_clock, stretches_of, times_at
from brianhco.errors import InputError
from brianhco.io.recordings.table import Column
from brianhco.model.expressions.units import ONE, Amount, parse_unit, parse_value
from brianhco.protocols.datasets import Variable, Variables, labels, padded

MOST_KEPT = 1_000_000  # samples of each trace in a result; a longer trace is kept as an outline
_MOST_RESAMPLED = 20_000_000
Note = Callable[[str], None]


@dataclass(frozen=True)
class Found:
    """What was seen on one channel. `spans` has the start and end of each unbroken stretch, as rows."""

    name: str
    spikes: np.ndarray
    spans: np.ndarray
    peaks: np.ndarray
    threshold: float = math.nan
    least_height: float = math.nan
    waves: np.ndarray | None = None
    is_searched: bool = False  # by the automatic detection


def even_traces(times: np.ndarray, columns: Sequence[Column], note: Note) -> tuple[np.ndarray, float]:
    """The times and step of even samples. The columns are changed to match, with NaN in every gap."""
    clock = read_clock(times)
    step, even = clock.step, times
    if not clock.is_even:
        count = round(min((times[-1] - times[0]) / step + 1, 20 * len(times), max(_MOST_RESAMPLED, len(times))))
        even, step = np.linspace(times[0], times[-1], count), float(times[-1] - times[0]) / (count - 1)
        note(
            f"The samples are unevenly spaced, up to {np.diff(times).max():.3g} s apart, and were joined by straight "
            f"lines and sampled every {step:.3g} s. Only a NaN counts as a gap here."
        )
    elif len(clock.jumps):
        even = np.insert(times, clock.jumps, times[clock.jumps - 1] + step)
    for column in columns:
        if not clock.is_even:
            column.values = np.interp(even, times, column.values)
        elif len(clock.jumps):
            column.values = np.insert(column.values, clock.jumps, np.nan)
    return even, step


@dataclass(frozen=True)
class Detector:
    threshold: Amount | None
    widest: float | None
    invert: bool
    bridge: float

    def level(self, column: Column) -> float | None:
        """The threshold in the channel's own unit."""
        if self.threshold is None:
            return None
        if not column.unit and parse_value(self.threshold, "The threshold").unit.dimension != ONE.dimension:
            raise InputError(f"Channel {column.name} has no unit; give the threshold as a bare number on its scale.")
        return parse_value(self.threshold, "The threshold", parse_unit(column.unit)).bare

    def find(self, times: np.ndarray, step: float, column: Column, note: Note) -> Found:
        from brianhco.analysis.signals.detection import (
            WIDEST_SPIKE,
            detect_spikes,
            spikes_above,
        )  # SciPy is slow to import

        values, level = column.values, self.level(column)
        if self.bridge and (bridged := bridge_gaps(times, values, self.bridge + 1.01 * step)):
            note(
                f"Channel {column.name}: {bridged:,} gaps of at most {self.bridge:g} s were bridged by straight lines."
            )
        spans = times[stretches_of(values)]
        _note_gaps(column.name, spans, times, note)
        upright, sign = (-values, -1) if self.invert else (values, 1)
        if level is None:
            found = detect_spikes(upright, 1 / step, self.widest or WIDEST_SPIKE)
        else:
            found = spikes_above(upright, sign * level)
        peaks = values[np.rint(found.spikes).astype(np.intp)]
        waves = None if found.waves is None else times_at(times, found.waves)
        threshold = math.nan if level is None else level
        spikes = times_at(times, found.spikes)
        return Found(column.name, spikes, spans, peaks, threshold, found.least_height, waves, level is None)


def _note_gaps(name: str, spans: np.ndarray, times: np.ndarray, note: Note) -> None:
    if not len(spans):
        note(f"Channel {name} has no samples, only NaN.")
    elif len(gaps := _gaps(spans, times[0], times[-1])):
        count = "1 gap (missing samples or NaN)" if len(gaps) == 1 else f"{len(gaps):,} gaps (missing samples or NaN)"
        note(
            f"Channel {name} has {count}, {np.diff(gaps).sum():.4g} s in all, the first from {gaps[0, 0]:.8g} to "
            f"{gaps[0, 1]:.8g} s. No cycle is measured across a gap; --bridge T joins those up to T long."
        )


def _gaps(spans: np.ndarray, start: float, end: float) -> np.ndarray:
    between = np.concatenate([[start], spans.ravel(), [end]]).reshape(-1, 2)
    return between[between[:, 1] > between[:, 0]]


def listed_spikes(columns: Sequence[Column]) -> list[Found]:
    """A list does not say when its record began: at zero if the first spike follows soon after, or else with it."""
    lists = [column.values for column in columns if len(column.values)] or [np.zeros(1)]
    first, last = min(each[0] for each in lists), max(each[-1] for each in lists)
    longest = max(np.diff(each).max(initial=0) for each in lists)
    span = np.array([[0 if 0 < first < 2 * longest else first, last]], dtype=float)
    return [Found(column.name, column.values, span, np.full(len(column.values), np.nan)) for column in columns]


def rhythm_of(found: Found, train: Train, note: Note) -> Rhythm:
    if not len(found.spans):
        return Rhythm(None)
    if found.waves is not None:
        note(
            f"Channel {found.name} has peaks too wide or too like a sine wave to be spikes. If they are spikes, "
            "check the time unit, or add --spike-width or --threshold."
        )
        wave = make_train(found.waves, found.spans, math.inf).rhythm()
        if wave.regime == "tonic":
            return Rhythm("subthreshold", period=wave.period)
    elif found.is_searched and not len(found.spikes):
        note(
            f"No spikes stand out from the noise of channel {found.name}. If it has some, add --threshold or --invert."
        )
    rhythm = train.rhythm()
    if rhythm.regime is None:
        note(f"Channel {found.name} has too few whole cycles to tell its regime.")
    elif len(train.cycles):
        first, last, longest = found.spikes[0], found.spikes[-1], train.cycles.period.max()
        seen = np.diff(np.minimum(found.spans, first)).sum(), np.diff(np.maximum(found.spans, last)).sum()
        if max(seen) > 3 * longest:
            note(f"Channel {found.name} fires only from {first:.6g} to {last:.6g} s; the measures describe that time.")
    return rhythm


def measure_variables(
    found: Sequence[Found], start: float, end: float, burst_gap: float | None, note: Note
) -> Variables:
    trains = [make_train(each.spikes, each.spans, burst_gap) for each in found]
    rhythms = [rhythm_of(each, train, note) for each, train in zip(found, trains)]
    cycles, bursts = [train.cycles for train in trains], [train.bursts * train.is_bursting for train in trains]
    gaps = [_gaps(each.spans, start, end) for each in found]
    lags = np.array([trains[0].lags_of(train) for train in trains[1:]]).reshape(len(trains) - 1, len(cycles[0]))
    seen = np.isfinite(lags).any(axis=0)
    onsets, ends = np.array([burst_phases(each, cycles[0]) for each in cycles])[..., 0].T
    seconds = {"units": "s"}
    codes = np.array([REGIMES.index(rhythm.regime) if rhythm.regime else math.nan for rhythm in rhythms])
    return {
        "channel": ("channel", np.array([each.name for each in found], dtype=object)),
        "name": ("channel", np.array([each.name for each in found], dtype=object)),
        "regime": ("channel", labels(codes, REGIMES)),
        **{
            name: ("channel", [getattr(each, name) for each in rhythms], {"units": measure_unit(name)})
            for name in (*MEASURES, "period_cv")
        },
        "onset_phase": ("channel", onsets),
        "end_phase": ("channel", ends),
        "rhythmic": ((), is_rhythmic(cycles)[0]),
        "burst_gap": ("channel", [t.burst_gap if t.burst_gap < math.inf else math.nan for t in trains], seconds),
        "threshold": ("channel", [each.threshold for each in found]),
        "least_height": ("channel", [each.least_height for each in found]),
        "spike_times": _padded("spike", [each.spikes for each in found], "s"),
        "spike_peaks": _padded("spike", [each.peaks for each in found]),
        "burst_start": _padded("burst", [np.concatenate([[], *(b.first for b in each)]) for each in bursts], "s"),
        "burst_end": _padded("burst", [np.concatenate([[], *(b.last for b in each)]) for each in bursts], "s"),
        "cycle_start": _padded("cycle", [each.start for each in cycles], "s"),
        "cycle_spikes": _padded("cycle", [each.spikes for each in cycles]),
        "cycle_burst_duration": _padded("cycle", [each.duration for each in cycles], "s"),
        "cycle_interburst_interval": _padded("cycle", [each.period - each.duration for each in cycles], "s"),
        "cycle_period": _padded("cycle", [each.period for each in cycles], "s"),
        "cycle_duty_cycle": _padded("cycle", [each.duration / each.period for each in cycles]),
        "cycle_phase": _padded("cycle", [train.phases_in(trains[0]) for train in trains]),
        "phase_lags": (("follower", "lag_cycle"), lags[:, seen]),
        "lag_times": ("lag_cycle", cycles[0].start[seen], seconds),
        "mean_phase_lags": ("follower", np.array([circular_mean(row) for row in lags])),
        "gap_start": _padded("gap", [each[:, 0] for each in gaps], "s"),
        "gap_end": _padded("gap", [each[:, 1] for each in gaps], "s"),
        "start": ((), start, seconds),
        "end": ((), end, seconds),
    }


def trace_variables(times: np.ndarray, step: float, columns: Sequence[Column]) -> Variables:
    outlines = [outline(times, column.values, MOST_KEPT) for column in columns]
    return {
        "time": ("time", outlines[0][0], {"units": "s"}),
        "traces": (("channel", "time"), np.array([values for _, values in outlines])),
        "trace_units": ("channel", np.array([column.unit or "1" for column in columns], dtype=object)),
        "is_outline": ((), len(times) > MOST_KEPT),
        "rate": ((), float(f"{1 / step:.9g}"), {"units": "Hz"}),
    }


def _padded(dimension: str, rows: Sequence[np.ndarray], unit: str = "1") -> Variable:
    return ("channel", dimension), padded(rows), {"units": unit}
