"""What a recording's analysis gives, and how it prints."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from brianhco.analysis.rhythm.findings import MEASURES
from brianhco.analysis.trains.phases import MARKERS
from brianhco.files import PathLike
from brianhco.io.recordings import export
from brianhco.model.expressions.units import Quantity
from brianhco.protocols.common.activity import RhythmResult
from brianhco.protocols.common.rhythm_rows import circuit_rows
from brianhco.protocols.tables import Rows, Summary, measure_rows, show, values_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PHASES = tuple(f"{marker}_phase{ending}" for marker in MARKERS for ending in ("", "_deviation"))
_OF_CHANNELS = ("kind", "regime", "doubtful", *MEASURES, "spike_frequency", "period_cv", *_PHASES, "phase_cycles")
_SETTINGS = ("burst_gap", "polarity", "threshold", "least_height")
_COUNTS = {"cycles": "cycle_start", "bursts": "burst_start", "stray_spikes": "stray_times"}


class RecordingResult(RhythmResult):
    """The measures of `Simulation` with an entry for each `channel`, and those of each burst and cycle.

    The first channel is the reference. `phase_lags` has a row for each other one, and a column for each of its cycles.
    `plot(start=..., end=...)` shows a part of the record.
    """

    channel: np.ndarray
    name: np.ndarray
    kind: np.ndarray
    doubtful: np.ndarray
    spike_frequency: Quantity
    middle_phase: np.ndarray
    onset_phase_deviation: np.ndarray
    middle_phase_deviation: np.ndarray
    end_phase_deviation: np.ndarray
    phase_cycles: np.ndarray
    burst_gap: Quantity
    polarity: np.ndarray
    threshold: np.ndarray
    least_height: np.ndarray
    spike_times: Quantity
    spike_peaks: np.ndarray
    stray_times: Quantity
    burst_start: Quantity
    burst_middle: Quantity
    burst_end: Quantity
    burst_spikes: np.ndarray
    burst_frequency: Quantity
    burst_period: Quantity
    burst_intact: np.ndarray
    burst_onset_phase: np.ndarray
    burst_middle_phase: np.ndarray
    burst_end_phase: np.ndarray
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
    channel_rate: Quantity

    def save_csv(self, path: PathLike) -> None:
        """Write a tidy table with a row for each cycle of each channel."""
        export.write_cycles(self.data, path)

    def save_bursts_csv(self, path: PathLike) -> None:
        """Write a tidy table with a row for each burst: its first, middle and last spike, their number and phases."""
        export.write_bursts(self.data, path)

    def save_spikes_csv(self, path: PathLike) -> None:
        """Write a tidy table with a row for each spike."""
        export.write_spikes(self.data, path)

    def _summary(self) -> Summary:
        channels = [_channel_summary(self.data.isel(channel=index)) for index in range(self.data.sizes["channel"])]
        lags = values_of(self.data, ("phase_lags", "lag_times", "mean_phase_lags", *_held(self.data, "rhythmic")))
        rate = self.data["rate"].values if "rate" in self.data else None
        return {"channels": channels, **lags, "rate": rate, "duration": (self.data["end"] - self.data["start"]).values}

    def _rows(self) -> Rows:
        data = self.data
        rows = [*circuit_rows(data), *measure_rows(data, _held(data, "channel", "kind", "regime"))]
        if "doubtful" in data and data["doubtful"].any():
            rows += [("in doubt", f"{show(data['channel'].values[data['doubtful'].values])}: see the notes")]
        rows += measure_rows(data, _held(data, *MEASURES, "spike_frequency", "burst_gap"))
        rows += [("period cv", show(data["period_cv"].values.round(5), digits=3))] if "period_cv" in data else []
        if data.sizes["follower"] and "phase_cycles" in data and data["phase_cycles"].any():
            rows += [(name.replace("_", " "), show(data[name].values.round(4), digits=3)) for name in _PHASES]
            rows += measure_rows(data, ["phase_cycles"])
        counts = {"spikes": "spike_times", "stray spikes": "stray_times", "bursts": "burst_start"}
        for label, name in (counts | {"whole cycles": "cycle_start"}).items():
            if name in data:
                rows += [(label, show(np.isfinite(data[name].values).sum(axis=1)))]
        rows += measure_rows(data, ["mean_phase_lags"] if data.sizes["follower"] else [])
        rows += [("duration", show((data["end"] - data["start"]).values, "s"))]
        return rows + measure_rows(data, _held(data, "rate"))

    def _figure(self, **options: Any) -> Figure:
        from brianhco.plotting.circuits.phase_diagram import with_phase_diagram
        from brianhco.plotting.recordings import plot_recording

        figure = plot_recording(self.data, **options)
        return figure if options.get("axes") is not None else with_phase_diagram(figure, self.data)


def _held(data: xr.Dataset, *names: str) -> list[str]:
    """Those that the result has: a list has no rate, and an earlier release stored fewer."""
    return [name for name in names if name in data.variables]


def _channel_summary(channel: xr.Dataset) -> Summary:
    return {
        "name": channel["channel"].item(),
        **values_of(channel, _held(channel, *_OF_CHANNELS, *_SETTINGS)),
        **{key: channel[name].count().values for key, name in _COUNTS.items() if name in channel},
        **({"rate": channel["channel_rate"].values} if "channel_rate" in channel else {}),
        "gaps": np.column_stack([channel[name].dropna("gap") for name in ("gap_start", "gap_end")]),
        "spike_times": channel["spike_times"].dropna("spike").values,
    }
