"""Voltage traces: of a simulation, a pulse response and a wave."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from brianhco.errors import InputError
from brianhco.io.names import stored_variable
from brianhco.model.expressions.units import Amount, parse_time, parse_unit
from brianhco.plotting.figures import COLOURS, label, literal, with_unit

_LINE_COLOURS = COLOURS[:-1]  # yellow is too faint for a thin line


def draw_trace(ax: Axes, data: xr.Dataset, name: str, **style: Any) -> None:
    """One trace. A voltage in volts is shown in mV, and gets its spikes' peaks, which even samples can miss."""
    known, name = data["variable"].values.tolist(), stored_variable(data, name)
    chosen = data.sel(variable=name)
    times, values, unit = data["time"].values, chosen["traces"].values, str(chosen["trace_units"].values)
    if chosen["is_voltage"] and "spike_peaks" in data:
        cell = int(data["is_voltage"].values[: known.index(name)].sum())
        spikes, peaks = (np.atleast_2d(data[key].values)[cell] for key in ("spike_times", "spike_peaks"))
        own, stored = parse_unit(unit), parse_unit(data["spike_peaks"].attrs["units"])
        inside = (spikes > times[0]) & (spikes < times[-1]) & (own.dimension == stored.dimension)
        places = np.searchsorted(times, spikes[inside])
        times = np.insert(times, places, spikes[inside])
        values = np.insert(values, places, peaks[inside] * stored.factor / own.factor)
    if unit in ("V", "volt"):
        values, unit = values * 1e3, "mV"
    ax.plot(times, values, **{"linewidth": 0.8, **style})
    ax.set(ylabel=with_unit(name, unit), xlim=(times[0], max(times[-1], times[0] + 1e-12)))


def _colour(index: int) -> str:
    return _LINE_COLOURS[index % len(_LINE_COLOURS)]


def _window(data: xr.Dataset, since: Amount | None, until: Amount | None) -> xr.Dataset:
    start = None if since is None else parse_time(since, "The start of the figure", allow_zero=True)
    end = None if until is None else parse_time(until, "The end of the figure")
    shown = data.sel(time=slice(start, end))
    if not shown.sizes["time"]:
        first, last = data["time"].values[[0, -1]]
        raise InputError(f"No trace lies between those times: the traces run from {first:g} s to {last:g} s.")
    return shown


def plot_simulation(
    data: xr.Dataset,
    variables: Sequence[str] | None = None,
    ax: Axes | None = None,
    since: Amount | None = None,
    until: Amount | None = None,
    key: bool = True,
    **style: Any,
) -> Figure:
    """A panel for each of `variables`, by default the voltages; or all of them in an `ax` of your own, with a `key`.

    `since` and `until` limit the time, and `style` goes to Matplotlib's `plot`.
    """
    data = _window(data, since, until)
    names = (
        [variables] if isinstance(variables, str) else variables or data["variable"].values[data["is_voltage"].values]
    )
    if ax is None:
        figure, grid = pyplot.subplots(len(names), sharex=True, squeeze=False, figsize=(9, 1.6 + 1.3 * len(names)))
        axes = list(grid[:, 0])
        axes[0].set_title(literal(data.attrs["model"]))
    else:
        figure, axes = ax.get_figure(), [ax] * len(names)  # type: ignore[assignment]
    for index, (panel, name) in enumerate(zip(axes, names)):
        draw_trace(panel, data, str(name), **{"color": _colour(index), "label": with_unit(name, None), **style})
    if ax is not None and len(names) > 1:
        ax.set_ylabel(ax.get_ylabel().rpartition(".")[2] if variables is None else "")
        if key:
            ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=len(names), borderaxespad=0)
    axes[-1].set_xlabel("time (s)")
    return figure


def plot_pulse_response(data: xr.Dataset, measure: str | None = None, ax: Axes | None = None) -> Figure:
    if "traces" not in data:
        from brianhco.plotting.sweeps import plot_sweep

        default = "burst_duration" if np.isfinite(data["burst_duration"]).any() else "latency"
        return plot_sweep(data, measure or default, ax=ax)
    figure = plot_simulation(data, ax=ax)
    ax = ax or figure.axes[0]
    start, end = float(data["pulse_start"]), float(data["pulse_end"])
    ax.axvspan(start, end, color=COLOURS[1], alpha=0.3, linewidth=0)
    ax.plot([start], [0.02], "^", color=COLOURS[1], transform=ax.get_xaxis_transform(), clip_on=False, label="pulse")
    ax.legend(handles=ax.lines[-1:], loc="lower right", bbox_to_anchor=(1, 0.95))
    return figure


def plot_wave(data: xr.Dataset, axes: Sequence[Axes] | None = None, names: Sequence[str] | None = None) -> Figure:
    """The last cycles of every cell, front first, in new panels or in `axes` of your own. `names` label the cells."""
    voltages = [str(name) for name in data["variable"].values]
    count = len(voltages)
    if names is not None and len(names) != count:
        raise InputError(f"The chain has {count} cells, and {len(names)} names were given.")
    panels = list(pyplot.subplots(count, sharex=True, figsize=(9, 1.2 + count))[1] if axes is None else axes)
    for index, (ax, voltage) in enumerate(zip(panels, voltages)):
        draw_trace(ax, data, voltage, color=_colour(index))
        if names is not None:
            ax.set_ylabel(f"{literal(names[index])}\n{ax.get_ylabel().partition('.')[2]}")
    panels[0].set_title(f"period {float(data['period']):.4g} s, mean lag {float(data['mean_phase_lag']):.1%}")
    panels[-1].set_xlabel(label(data["time"]))
    return panels[0].get_figure()  # type: ignore[return-value]
