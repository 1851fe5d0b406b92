"""Spikes, bursts and phase lags in a recording, by the measures that simulations use."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from brianhco.analysis.rhythm.findings import MEASURES
from brianhco.errors import InputError
from brianhco.files import PathLike
from brianhco.io.recordings import export
from brianhco.io.recordings.arrays import array_table
from brianhco.io.recordings.channels import Channels, Reading
from brianhco.io.recordings.reading import read_table
from brianhco.io.recordings.table import seconds_in
from brianhco.model.expressions.units import Amount, Quantity, parse_time, parse_unit, parse_value
from brianhco.protocols.base import Protocol
from brianhco.protocols.common.activity import TIMING, RhythmResult
from brianhco.protocols.common.rhythm_rows import circuit_rows, timing_rows
from brianhco.protocols.recordings import recorded_channels as recorded
from brianhco.protocols.recordings.held_arrays import HeldArrays, hold
from brianhco.protocols.session import Session
from brianhco.protocols.tables import Rows, Summary, measure_rows, show, values_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class RecordingResult(RhythmResult):
    """The measures of `Simulation` with an entry for each `channel`, and each cycle's own in `cycle_period` and so on.

    `phase_lags` has a row for each channel after the first, and a column for each of the first one's cycles.
    `plot(start=..., end=...)` shows a part of the record.
    """

    channel: np.ndarray
    name: np.ndarray
    burst_gap: Quantity
    threshold: np.ndarray
    least_height: np.ndarray
    spike_times: Quantity
    spike_peaks: np.ndarray
    burst_start: Quantity
    burst_end: Quantity
    cycle_start: Quantity
    cycle_spikes: np.ndarray
    cycle_burst_duration: Quantity
    cycle_interburst_interval: Quantity
    cycle_period: Quantity
    cycle_duty_cycle: np.ndarray
    cycle_phase: np.ndarray
    phase_lags: np.ndarray
    lag_times: Quantity
    mean_phase_lags: np.ndarray
    gap_start: Quantity
    gap_end: Quantity
    start: Quantity
    end: Quantity
    # Only of sampled traces
    time: Quantity
    traces: np.ndarray
    trace_units: np.ndarray
    is_outline: bool
    rate: Quantity

    def save_csv(self, path: PathLike) -> None:
        """Write a tidy table with a row for each cycle of each channel."""
        export.write_cycles(self.data, path)

    def save_spikes_csv(self, path: PathLike) -> None:
        """Write a tidy table with a row for each spike."""
        export.write_spikes(self.data, path)

    def _summary(self) -> Summary:
        channels = [
            {
                "name": channel["channel"].item(),
                **{
                    name: channel[name].values
                    for name in ("regime", *MEASURES, *TIMING, "burst_gap", "threshold", "least_height")
                    if name in channel
                },
                "cycles": channel["cycle_start"].count().values,
                "gaps": np.column_stack([channel[name].dropna("gap") for name in ("gap_start", "gap_end")]),
                "spike_times": channel["spike_times"].dropna("spike").values,
            }
            for channel in (self.data.isel(channel=index) for index in range(self.data.sizes["channel"]))
        ]
        lags = values_of(self.data, ("phase_lags", "lag_times", "mean_phase_lags"))
        lags |= values_of(self.data, ["rhythmic"] if "rhythmic" in self.data else [])
        rate = self.data["rate"].values if "rate" in self.data else None
        return {"channels": channels, **lags, "rate": rate, "duration": (self.data["end"] - self.data["start"]).values}

    def _rows(self) -> Rows:
        data = self.data
        rows = [
            *circuit_rows(data),
            *measure_rows(data, ("channel", "regime", *MEASURES, "burst_gap")),
            *timing_rows(data),
        ]
        rows += [("spikes", show(data["spike_times"].count("spike").values))]
        rows += [("whole cycles", show(data["cycle_start"].count("cycle").values))]
        rows += measure_rows(data, ["mean_phase_lags"] if data.sizes["follower"] else [])
        rows += [("duration", show((data["end"] - data["start"]).values, "s"))]
        return rows + measure_rows(data, ["rate"] if "rate" in data else [])

    def _figure(self, **options: Any) -> Figure:
        from brianhco.plotting.circuits.phase_diagram import with_phase_diagram
        from brianhco.plotting.recordings import plot_recording

        figure = plot_recording(self.data, **options)
        return figure if options.get("axes") is not None else with_phase_diagram(figure, self.data)


@dataclass(frozen=True)
class Recording(Protocol[RecordingResult]):
    """Find the spikes in recorded traces, or take lists of spike times, and measure each channel's rhythm.

    - `source`: a text, NumPy or ABF file or another that Neo reads; or an array, or a mapping of names to arrays.
    - `rate`: the sampling rate, in Hz if bare, where there is no time column.
    - `time_unit`: "s", "ms", "us" or "min", where the file does not say.
    - `channels`: the names or numbers, from 1, of those to use. Phase lags are measured from the first.
    - `spike_times`: the source lists spike times. This is seldom needed, for such lists are recognised.
    - `threshold`: a fixed level that spikes cross, in place of the automatic detection.
    - `spike_width`: the widest a spike may be at half its height; 0.25 s by default.
    - `invert`: spikes point down.
    - `burst_gap`: a longer interval between spikes ends a burst; estimated for each channel by default.
    - `bridge`: gaps up to this long are joined by straight lines; by default none is.
    - `decimal`: "." or ",", where a text file leaves it open.
    """

    source: Any  # any kind of array or table
    _: KW_ONLY
    rate: Amount | None = None
    time_unit: str | None = None
    channels: str | Sequence[str | int] = ()
    spike_times: bool = False
    threshold: Amount | None = None
    spike_width: Amount | None = None
    invert: bool = False
    burst_gap: Amount | None = None
    bridge: Amount | None = None
    decimal: str | None = None

    result_type = RecordingResult
    uses_engine = False

    def __post_init__(self) -> None:
        if isinstance(self.source, os.PathLike):
            object.__setattr__(self, "source", os.fspath(self.source))
        elif not isinstance(self.source, str | HeldArrays):
            object.__setattr__(self, "source", hold(self.source))

    def compute(self, session: Session) -> xr.Dataset:
        burst_gap = None if self.burst_gap is None else parse_time(self.burst_gap, "The burst gap")
        widest = None if self.spike_width is None else parse_time(self.spike_width, "The spike width")
        bridge = 0.0 if self.bridge is None else parse_time(self.bridge, "The gap to bridge", allow_zero=True)
        if self.threshold is not None:
            parse_value(self.threshold, "The threshold")
        channels = self._read()
        for note in channels.notes:
            session.note(note)
        if channels.times is None:
            if self.threshold is not None or widest or bridge or self.invert:
                session.note("These are spike times already, so the options for detecting spikes had no effect.")
            found, traces = recorded.listed_spikes(channels.columns), {}
            start, end = found[0].spans[0]
        else:
            columns, detector = channels.columns, recorded.Detector(self.threshold, widest, self.invert, bridge)
            for column in columns:
                detector.level(column)
            times, step = recorded.even_traces(channels.times, columns, session.note)
            del channels  # a long record's first clock need not outlive the one that has its gaps
            found = [detector.find(times, step, column, session.note) for column in columns]
            start, end, traces = times[0], times[-1], recorded.trace_variables(times, step, columns)
        return xr.Dataset(recorded.measure_variables(found, start, end, burst_gap, session.note) | traces)

    def _read(self) -> Channels:
        rate = None if self.rate is None else parse_value(self.rate, "The sampling rate", parse_unit("Hz")).si
        if rate is not None and not 1e-9 < rate < 1e12:
            raise InputError(f"The sampling rate must be positive and under 1e12 Hz, not {rate:g} Hz.")
        unit = None if self.time_unit is None else seconds_in(str(self.time_unit))
        if unit is None and self.time_unit is not None:
            raise InputError(f'The time unit must be s, ms, us or min, not "{str(self.time_unit)[:40]}".')
        if self.decimal not in (None, ".", ","):
            raise InputError(f'The decimal mark must be "." or ",", not "{str(self.decimal)[:40]}".')
        chosen = str(self.channels).split(",") if isinstance(self.channels, str | int) else self.channels
        if isinstance(self.source, HeldArrays):
            name, table = "The recording", array_table(self.source.copies(), "The recording")
        else:
            name, table = self.source, read_table(self.source, self.decimal, self.spike_times)
        return Reading(name, rate, unit, chosen, self.spike_times).channels(table)
