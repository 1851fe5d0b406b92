"""Figures over the phase of a cycle: phase response curves, and in-phase bursting."""

import numpy as np
import xarray as xr
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from brianhco.errors import InputError, suggest
from brianhco.io.names import cell_label, cell_labels
from brianhco.plotting.figures import COLOURS, label, literal, with_unit

_BAR_WIDTH = 0.8  # of the distance between phases
_DOT_AREA, _ALL_DOTS_AREA = 9, 2000  # square points: on a fine grid the dots shrink, so that the colours show


def draw_cycle(ax: Axes, data: xr.Dataset, period: float = 1.0) -> None:
    """One cycle of a cell's voltage, against its phase or, given the `period`, against time."""
    voltage, unit = data["voltage"].values, data["voltage"].attrs["units"]
    scale, unit = (1e3, "mV") if unit == "V" else (1, unit)
    ax.plot(period * data["cycle_phase"].values, scale * voltage, color="black", linewidth=0.8)
    ax.set(ylabel=with_unit("voltage", unit), xlim=(0, period))


def _under_the_cycle(data: xr.Dataset, heights: list[float]) -> list[Axes]:
    """Panels that share the phase axis with a trace of one cycle above them."""
    _, (top, *axes) = pyplot.subplots(
        1 + len(heights), sharex=True, height_ratios=[1, *heights], figsize=(8, 2 + 1.3 * sum(heights))
    )
    draw_cycle(top, data)
    top.set_title(literal(data.attrs["model"]))
    return axes


def plot_phase_response(data: xr.Dataset, ax: Axes | None = None) -> Figure:
    data = data.sortby("phases")
    phases, bursts = data["phases"].values, bool(np.isfinite(data["spike_changes"]).any())
    axes = [ax] if ax else _under_the_cycle(data, [2.2, 0.9] if bursts else [2.2])
    axes[0].axhline(0, color="grey", linewidth=0.6)
    axes[0].plot(phases, data["shifts"].values, ".-", markersize=3, color=COLOURS[0], label="lasting")
    axes[0].plot(phases, data["first_shifts"].values, "--", color=COLOURS[1], label="of the next cycle")
    if error := float(data.get("shift_error", 0)):
        shifts = data["shifts"].values
        axes[0].fill_between(phases, shifts - error, shifts + error, color=COLOURS[0], alpha=0.2, linewidth=0)
    axes[0].set_ylabel("phase advance (cycles)")
    axes[0].legend()
    if len(axes) > 1:
        axes[1].step(phases, data["spike_changes"].values, where="mid", color=COLOURS[2])
        axes[1].yaxis.set_major_locator(MaxNLocator(4, integer=True, min_n_ticks=1))
        axes[1].set_ylabel("spikes gained")
    what = "the pulse (cycles)"
    if "into" in data:
        what = f"the pulse into {cell_label(str(data['into'].values))} (cycles of {cell_labels(data, 1)[0]})"
    axes[-1].set(xlabel=f"phase of {what}", xlim=(0, 1))
    return axes[0].get_figure()  # type: ignore[return-value]


def plot_in_phase_basin(data: xr.Dataset, ax: Axes | None = None, view: str = "basin") -> Figure:
    """At each phase, a bar over the offsets that end in synchrony; as the view "cycle", the phases on a trace."""
    if view not in (known := ("basin", "cycle")):
        raise InputError(f'There is no figure "{view}"{suggest(view, known)}')
    phases = data["phases"].values
    if view == "cycle":
        ax = ax or pyplot.subplots(figsize=(8, 3))[1]
        draw_cycle(ax, data)
        trace = np.asarray(ax.lines[-1].get_xydata())
        ax.plot(phases, np.interp(phases, trace[:, 0], trace[:, 1]), "o", color=COLOURS[0], markersize=3)
    else:
        ax = ax or _under_the_cycle(data, [2.5])[0]
        _draw_basin(ax, data)
    ax.set(xlabel=f"phase of {cell_labels(data, 2)[0]} (cycles)", xlim=(-0.5 / len(phases), 1))
    return ax.get_figure()  # type: ignore[return-value]


def _draw_basin(ax: Axes, data: xr.Dataset) -> None:
    phases, offsets = np.meshgrid(data["phases"].values, data["offsets"].values, indexing="ij")
    if (spikes := data["spike_phases"].values).size > 1:
        ax.axvspan(spikes[0], spikes[-1], color="0.92", label="spiking")
    for prefix, colour, name in (("burst_", COLOURS[5], "burst synchrony"), ("", COLOURS[0], "spike synchrony")):
        if f"{prefix}lower" in data:
            lower, upper = data[f"{prefix}lower"].values, data[f"{prefix}upper"].values
            ax.bar(phases[:, 0], upper - lower, _BAR_WIDTH / len(phases), lower, color=colour, label=name)
    beyond = data["returns"].values & ((data["offsets"] < data["lower"]) | (data["offsets"] > data["upper"])).values.T
    if beyond.any():
        ax.plot(phases[beyond], offsets[beyond], ".", color=COLOURS[0], markersize=2.5, label="also returns")
    if not data["widths"].any():
        ax.text(0.5, 0.6, "no basin", ha="center", transform=ax.transAxes)
    ax.axhline(0, color="grey", linewidth=0.6)
    ax.set(ylabel=f"offset of {cell_labels(data, 2)[1]} (cycles)", ylim=(1.05 * offsets.min(), 1.05 * offsets.max()))
    ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=4, borderaxespad=0)


def plot_in_phase_stability(data: xr.Dataset, measure: str, ax: Axes | None = None, top: float | None = None) -> Figure:
    """The measure over the grid, with a dot wherever the pair stays in phase. The colours run from 0 to `top`."""
    if measure not in (known := ("voltage_difference", "final_lag")):
        raise InputError(f'There is no measure "{measure}" to draw{suggest(measure, known)}')
    if ax is None:
        ax = pyplot.subplots(figsize=(7, 5))[1]
        ax.set_title(literal(data.attrs["model"]), loc="left")
    data = data.sortby(list(data[measure].dims))
    values, kept = data[measure], data["in_phase"].values
    axes = [data[name] for name in values.dims]
    if len(axes) == 1:
        ax.plot(axes[0].values, values.values, "-", color="grey")
        ax.plot(axes[0].values[kept], values.values[kept], "o", color=COLOURS[0], label="in phase")
        ax.set(xlabel=label(axes[0]), ylabel=label(values))
    else:
        mesh = ax.pcolormesh(axes[0].values, axes[1].values, values.values.T, shading="nearest", vmin=0, vmax=top)
        ax.figure.colorbar(mesh, ax=ax, label=label(values))
        x, y = np.meshgrid(axes[0].values, axes[1].values, indexing="ij")
        area = min(_DOT_AREA, _ALL_DOTS_AREA / kept.size)
        ax.scatter(x[kept], y[kept], area, "white", edgecolors="black", linewidths=0.2, label="in phase")
        ax.set(xlabel=label(axes[0]), ylabel=label(axes[1]))
    ax.locator_params(axis="x", nbins=5)
    ax.legend(loc="lower right", bbox_to_anchor=(1, 0.98), handletextpad=0.1)
    return ax.get_figure()  # type: ignore[return-value]
