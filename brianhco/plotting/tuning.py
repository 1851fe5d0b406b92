"""The rhythms that a tuning tried, with its targets and what it found."""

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
