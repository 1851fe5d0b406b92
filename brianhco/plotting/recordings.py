"""A recording with what was detected in it: spikes, bursts, gaps and phase lags."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from brianhco.analysis.signals.sampling import outline
from brianhco.errors import InputError
from brianhco.model.expressions.units import SECOND, Amount, parse_value
from brianhco.plotting.figures import COLOURS, literal, with_unit

_MOST_CHANNELS, _MOST_POINTS = 12, 20_000
_CROWDED, _CLOSE_UP = 25, 4  # a record of more cycles than the first gets a second column with so many of them


def plot_recording(
    data: xr.Dataset, start: Amount | None = None, end: Amount | None = None, axes: Sequence[Axes] | None = None
) -> Figure:
    """A panel for each of the first twelve channels and one for the lags; or the channels in `axes` of your own."""
    window = [
        float(data[name]) if given is None else parse_value(given, f"The plot's {name}", SECOND).si
        for name, given in (("start", start), ("end", end))
    ]
    if window[1] <= window[0] and not (start is None and end is None):
        raise InputError("The plot's end must come after its start.")
    windows = [(window[0], max(window[1], window[0] + 1e-6))]
    count, has_lags = min(data.sizes["channel"], _MOST_CHANNELS), data["phase_lags"].size > 0
    if axes is not None:
        for index, ax in enumerate(axes[:count]):
            _draw_channel(ax, data.isel(channel=index), *windows[0])
        return axes[0].get_figure()  # type: ignore[return-value]
    starts = data["cycle_start"].isel(channel=int(data["cycle_start"].count("cycle").values.argmax())).values
    starts = starts[(starts >= window[0]) & (starts <= window[1])]
    if len(starts) > _CROWDED:
        period = float(np.median(np.diff(starts)))
        windows.append((starts[len(starts) // 2] - period / 4, starts[len(starts) // 2] + _CLOSE_UP * period))
    rows = count + has_lags
    figure, grid = pyplot.subplots(
        rows, len(windows), sharex="col", squeeze=False, figsize=(8 + 2.5 * len(windows), 1.4 + 1.7 * rows)
    )
    for column, (low, high) in zip(grid.T, windows):
        for index in range(count):
            _draw_channel(column[index], data.isel(channel=index), low, high)
        if has_lags:
            _draw_lags(column[-1], data, count)
        column[-1].set_xlabel("time (s)")
    key = {name: handle for ax in grid[:count, 0] for handle, name in zip(*ax.get_legend_handles_labels())}
    if key:
        figure.legend(key.values(), key, loc="outside upper right", ncols=4)
    return figure


def _draw_channel(ax: Axes, channel: xr.Dataset, start: float, end: float) -> None:
    name, spikes = str(channel["channel"].item()), channel["spike_times"].values
    shown = (spikes >= start) & (spikes <= end)
    if "traces" in channel:
        part = slice(*np.searchsorted(channel["time"].values, [start, end]))
        places, values = outline(channel["traces"].values[part], _MOST_POINTS)
        ax.plot(channel["time"].values[part][places], values, color=COLOURS[0], linewidth=0.6)
        peaks = channel["spike_peaks"].values[shown]
        label = "spike" if len(peaks) else None
        ax.plot(spikes[shown], peaks, ".", color=COLOURS[1], markersize=4, label=label, rasterized=len(peaks) > 5000)
        ax.set_ylabel(with_unit(name, channel["trace_units"].item()))
    else:
        ax.vlines(spikes[shown], 0, 1, color=COLOURS[0], linewidth=0.6, label="spike" if shown.any() else "")
        ax.set(ylabel=literal(f"channel {name}"), yticks=[], ylim=(-0.2, 1.2))
    if "stray_times" in channel and len(strays := channel["stray_times"].dropna("stray").values):
        height = channel["spike_peaks"].values[np.isin(spikes, strays)] if "traces" in channel else 0 * strays + 1.1
        ax.plot(strays, height, "x", color="black", markersize=5, label="stray spike")
    if np.isfinite(channel["threshold"]):
        ax.axhline(float(channel["threshold"]), color="black", linestyle=":", linewidth=0.8, label="threshold")
    for kind, colour in (("burst", (COLOURS[4], 0.25)), ("gap", ("0.55", 0.6))):
        first, last = channel[f"{kind}_start"].values, channel[f"{kind}_end"].values
        if (inside := (last >= start) & (first <= end)).any():
            bars = list(zip(first[inside], (last - first)[inside]))
            width = 0.5 * (kind == "gap")  # a gap of one sample must still show
            ax.broken_barh(bars, (0, 1), transform=ax.get_xaxis_transform(), linewidth=width, label=kind, color=colour)
    period = f", period {float(channel['period']):.4g} s" if np.isfinite(channel["period"]) else ""
    kind = f"{channel['kind'].item()}: " if "kind" in channel else ""
    doubt = " (in doubt)" if channel.get("doubtful", False) else ""
    ax.set_title(f"{kind}{channel['regime'].item()}{period}{doubt}", loc="left", fontsize="small")
    ax.set_xlim(start, end)


def _draw_lags(ax: Axes, data: xr.Dataset, count: int) -> None:
    names = [literal(name) for name in data["channel"].values]
    lines = [
        ax.plot(data["lag_times"], lags, "os^vD"[index % 5], markersize=3, color=COLOURS[(index + 2) % 7])[0]
        for index, lags in enumerate(data["phase_lags"].values[: count - 1])
    ]
    ax.set(ylabel=f"lag after {names[0]}\n(cycles)", ylim=(-0.03, 1.03))
    ax.legend(lines, names[1:count], ncols=6, loc="lower right", bbox_to_anchor=(1, 0.95))
