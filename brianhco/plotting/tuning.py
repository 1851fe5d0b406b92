"""The rhythms that a tuning tried, with its targets and what it found."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from brianhco.plotting.figures import COLOURS, label, literal, with_unit


def plot_tuning(data: xr.Dataset, ax: Axes | None = None) -> Figure:
    """Two targets against each other, or a single one against the first parameter."""
    ax = ax or pyplot.subplots(figsize=(6.5, 4.5))[1]
    names, wanted = list(data["target"].values), data["targets"].values
    y, tried = data[names[-1]], data["trial_measures"].values
    if len(names) == 2:
        across, found = tried[:, 0], float(data[names[0]])
        ax.axvline(wanted[0], color=COLOURS[1], linestyle="--", linewidth=0.8)
        ax.set(xlabel=label(data[names[0]]), xscale="log")
    else:
        across, found = data["trial_parameters"].values[:, 0], float(data["solution"][0])
        ax.set_xlabel(with_unit(data["parameter"].values[0], data["parameter_units"].values[0]))
    ax.plot(across, tried[:, -1], ".", color=COLOURS[0], markersize=4, alpha=0.6, label="tried")
    ax.axhline(wanted[-1], color=COLOURS[1], linestyle="--", linewidth=0.8, label="target")
    ax.plot(found, float(y), "o", color="black", fillstyle="none", markersize=10, label="found")
    values = ", ".join(f"{name} = {x!r}" for name, x in zip(data["parameter"].values, data["solution"].values.tolist()))
    ax.set(ylabel=label(y), yscale="linear" if y.name == "duty_cycle" else "log")
    ax.set_title(literal(f"{data.attrs['model']}: {values}"))
    ax.legend()
    return ax.get_figure()  # type: ignore[return-value]


def plot_ranges(targets: Sequence[tuple[xr.DataArray, tuple[float, float], float]], title: str) -> Figure:
    """A panel for each target, which comes as its measure in each trial, its range, and the value that was found."""
    columns = min(len(targets), 3)
    rows = -(-len(targets) // columns)
    figure = pyplot.figure(figsize=(max(4 * columns, 6), 2.2 * rows + 1))
    for place, (tried, (low, high), found) in enumerate(targets, 1):
        ax = figure.add_subplot(rows, columns, place)
        ax.plot(tried.values, ".", color=COLOURS[0], markersize=2, alpha=0.5, label="tried", rasterized=True)
        ax.plot(tried.size, found, "o", color="black", fillstyle="none", markersize=9, label="found")
        for end in filter(np.isfinite, (low, high)):
            line = ax.axhline(end, color=COLOURS[1], linestyle="--", linewidth=0.8)
        line.set_label("target")
        ax.set(xlabel="trial with a rhythm", ylabel=label(tried))
    figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=3)
    figure.suptitle(literal(title))
    return figure
