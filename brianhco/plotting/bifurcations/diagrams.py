"""Branches against one parameter, and bifurcation curves in a plane of two."""

from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import patheffects, pyplot
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.legend import Legend

from brianhco.io.names import stored_variable
from brianhco.plotting.figures import COLOURS, literal, with_unit

_BRANCH_COLOURS = {"equilibria": "#000000", "orbits": COLOURS[0]}
_MARKS = {
    "fold": ("fold", "s", COLOURS[4]),
    "hopf": ("Hopf point", "o", COLOURS[1]),
    "orbit_fold": ("fold of orbits", "D", COLOURS[2]),
    "period_doubling": ("period doubling", "^", COLOURS[3]),
    "torus": ("torus point", "*", COLOURS[7]),
    "branch_point": ("branch point", "X", COLOURS[5]),
}
_CURVE_STYLES = {"fold": "-", "hopf": "--", "orbit_fold": "-.", "period_doubling": ":"}


def plot_diagram(data: xr.Dataset, variable: str | None = None, ax: Axes | None = None, mean: bool = False) -> Figure:
    """Solid where stable and dashed where not. An orbit shows as its lowest and highest value, and its `mean`."""
    known = [str(name) for name in data["variable"].values]
    if variable is not None and variable != "period":
        variable = stored_variable(data, variable, "variable")
    names = [variable or known[int(np.argmax(data["is_voltage"].values))]]
    if ax is not None:
        axes = [ax]
    else:
        names += ["period"] * (variable is None and "orbits" in data["branch_kind"].values)
        shape: Any = {"height_ratios": [2, 1][: len(names)], "figsize": (8, 2.6 + 2 * len(names))}
        axes = list(pyplot.subplots(len(names), sharex=True, squeeze=False, **shape)[1][:, 0])
        axes[0].set_title(literal(data.attrs["model"]))
    for panel, name in zip(axes, names):
        _draw_branches(panel, data, name if name in known else None, mean)
    axes[-1].set_xlabel(parameter_label(data["value"]))
    axes[-1].locator_params(axis="x", nbins=6)
    show_key(axes[0], **({"loc": "upper left", "bbox_to_anchor": (1, 1)} if ax is None else {}))
    return axes[0].get_figure()  # type: ignore[return-value]


def _draw_branches(ax: Axes, data: xr.Dataset, name: str | None, mean: bool) -> None:
    if name is None:
        curves = [data["period"].values]
        ax.set(ylabel="period (s)", yscale="log" if np.isfinite(curves[0]).any() else "linear")
    else:
        chosen = data.sel(variable=name)
        curves = [chosen["highest"].values, chosen["lowest"].values]
        ax.set_ylabel(with_unit(name, chosen["variable_units"].item()))
    values = data["value"].values
    for number, kind in zip(data["branch"].values, data["branch_kind"].values):
        own = data["on_branch"].values == number
        lines = [
            (curve, _BRANCH_COLOURS[kind], kind) for curve in curves[: 2 if kind == "orbits" else name is not None]
        ]
        if mean and name is not None and kind == "orbits":
            lines.append((data["mean"].sel(variable=name).values, COLOURS[2], "orbits, mean"))
        for run, stable in runs_of(data["stable"].values[own]):
            style, width, word = ("-", 1.7, "stable") if stable else ("--", 1.0, "unstable")
            for curve, colour, what in lines:
                ax.plot(values[own][run], curve[own][run], style, color=colour, linewidth=width, label=f"{word} {what}")
    for kind, at in zip(data["special_kind"].values, data["special_index"].values):
        if np.isfinite(heights := [curve[at] for curve in curves]).all():
            draw_mark(ax, kind, [values[at]] * len(curves), heights)


def runs_of(stable: np.ndarray) -> Iterator[tuple[slice, bool]]:
    """The stretches of a branch that have one stability. Each shares its ends with its neighbours."""
    solid = stable[1:] & stable[:-1]
    for first, last in pairwise(sorted({0, *(np.flatnonzero(np.diff(solid)) + 1), len(solid)})):
        yield slice(first, last + 1), bool(solid[first])


def draw_mark(ax: Axes, kind: str, *columns: Any) -> None:
    name, marker, colour = _MARKS[kind]
    size = 10 if marker == "*" else 6
    ax.plot(*columns, marker, color=colour, markersize=size, mec="black", mew=0.6, zorder=5, label=name)


def plot_curves(data: xr.Dataset, ax: Axes | None = None, colours: Mapping[str, str] | None = None) -> Figure:
    """Over a sweep, the curves follow its axes whichever way round they are, and leave its limits as they were."""
    axes = ["first", "second"]
    if ax is None:
        ax = pyplot.subplots(figsize=(6.4, 4.8))[1]
        ax.set_title(literal(data.attrs["model"]))
    if ax.get_xlabel() in (parameter_label(data["second"]), "{parameter} ({units})".format(**data["second"].attrs)):
        axes.reverse()
    if ax.has_data():
        ax.autoscale_view()
        ax.set_autoscale_on(False)
    else:
        ax.set(xlim=data[f"{axes[0]}_limits"].values, ylim=data[f"{axes[1]}_limits"].values)
    halo = [patheffects.withStroke(linewidth=3.6, foreground="white")]
    for number, kind in zip(data["branch"].values, data["branch_kind"].values):
        columns = [data[axis].values[data["on_branch"].values == number] for axis in axes]
        name, _, colour = _MARKS[kind]
        colour = (colours or {}).get(kind, colour)
        ax.plot(*columns, _CURVE_STYLES[kind], color=colour, linewidth=1.8, path_effects=halo, label=name)
    if data.sizes["crossing"]:
        ax.plot(*(data[f"crossing_{axis}"] for axis in axes), "o", color="black", mec="white", label="crossing")
    ax.set(xlabel=parameter_label(data[axes[0]]), ylabel=parameter_label(data[axes[1]]))
    ax.locator_params(axis="x", nbins=5)
    if isinstance(earlier := ax.get_legend(), Legend):
        ax.add_artist(earlier).set_clip_on(False)
    show_key(ax, frameon=True, loc="best")
    return ax.get_figure()  # type: ignore[return-value]


def parameter_label(variable: xr.DataArray) -> str:
    return with_unit(variable.attrs["parameter"], variable.attrs["units"])


def show_key(ax: Axes, **options: Any) -> None:
    """A legend that names each kind of line once."""
    handles, names = ax.get_legend_handles_labels()
    if keys := dict(zip(names, handles)):
        ax.legend(keys.values(), keys.keys(), **options)
