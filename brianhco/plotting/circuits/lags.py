"""Figures of a study of phase lags."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from scipy.spatial import KDTree

from brianhco.errors import InputError, suggest
from brianhco.io.names import cell_labels
from brianhco.plotting.circuits.phases import draw_cycle
from brianhco.plotting.figures import COLOURS, label, literal, with_unit

_GREY = "#999999"
_MOST_LINES, _MOST_DOTS = 1200, 200_000  # more show nothing new, and are slow to draw
_WIDEST_GAP, _LARGEST_JUMP = 0.03, 0.05  # in lag and in drift, between samples that a line may join
_PIXELS = 300  # along each side of a map of basins
_MOST_NAMED = 12  # rhythms in a key
_OPEN: dict[str, Any] = {
    "marker": "o",
    "linestyle": "",
    "color": "black",
    "markerfacecolor": "white",
    "markersize": 4.5,
}
_OUTLINED = [withStroke(linewidth=3.4, foreground="black")]
_ON_TOP: dict[str, Any] = {"edgecolors": "black", "zorder": 4, "clip_on": False}


def plot_lags(data: xr.Dataset, view: str | None = None, ax: Axes | None = None, **options: Any) -> Figure:
    """One `view` of panel, or those that suit the result."""
    available = _available(data)
    if view is not None and view not in available:
        if view in _PANELS:
            hint = " Pick one value with at(index) for the others." * bool(data["lone_period"].ndim)
            raise InputError(f'This result has no "{view}" figure; it has {", ".join(available)}.{hint}')
        raise InputError(f'There is no figure "{view}"{suggest(view, available)}')
    if ax is not None:
        _PANELS[view or available[0]](ax, data, **options)
        return ax.get_figure()  # type: ignore[return-value]
    views = [view] if view else [each for each in available if each not in ("return_map", "cycle")][:4]
    if "follower" in data.dims and len(views) > 3:
        views.remove("histories")
    rows = 2 if len(views) == 4 else 1
    columns = len(views) // rows
    figure, axes = pyplot.subplots(rows, columns, squeeze=False, figsize=(1 + 5 * columns, 0.6 + 4 * rows))
    for panel, each in zip(axes.flat, views):
        _PANELS[each](panel, data, **options)
    figure.suptitle(literal(data.attrs["model"]), fontsize="medium")
    return figure


def views_of(cells: int, varied: bool, states: bool, currents: bool, noisy: bool) -> list[str]:
    """The panels that such a run can fill. The first is the one on which a click picks a start."""
    if varied:
        return ["diagram"]
    pair = cells == 2
    wanted = {
        "basins": not pair,
        "torus": not pair,
        "histories": True,
        "switching": noisy and states,
        "currents": pair and currents,
        "drift": pair and states,
        "traces": states,
        "potential": pair and states,
        "return_map": pair,
        "cycle": True,
    }
    return [view for view, possible in wanted.items() if possible]


def _available(data: xr.Dataset) -> list[str]:
    cells, varied = 1 + data.sizes.get("follower", 1), bool(data["lone_period"].ndim)
    views = views_of(cells, varied, "stable_lags" in data, "net_current" in data, "switches" in data)
    missing = {"traces": "voltages" not in data and data.sizes.get("rhythm"), "cycle": "voltage" not in data}
    missing |= dict.fromkeys(("drift", "potential"), "drift" not in data)
    return [view for view in views if not missing.get(view)]


def _palette(data: xr.Dataset) -> np.ndarray:
    """A colour for each rhythm, and grey last."""
    count = data.sizes.get("rhythm", 0)
    colours = COLOURS[:count] if count < len(COLOURS) else pyplot.get_cmap("viridis")(np.linspace(0, 0.95, count))
    return to_rgba_array([*colours, _GREY])


def _run_colours(data: xr.Dataset) -> np.ndarray:
    if "destination" in data:
        return _palette(data)[data["destination"].values]
    return to_rgba_array([COLOURS[0]] * data.sizes["start"])


def _draw_runs(ax: Axes, data: xr.Dataset, x: np.ndarray, y: np.ndarray, circles: str) -> None:
    """A line for each run, broken where a coordinate named in `circles` goes round from 1 to 0."""
    rows = np.unique(np.linspace(0, len(y) - 1, _MOST_LINES).round().astype(int))
    paths = np.stack(np.broadcast_arrays(x, y), axis=-1)[rows].astype(float)
    for axis in ("xy".index(name) for name in circles):
        paths[:, 1:][np.abs(np.diff(paths[..., axis])) > 0.5] = np.nan
    width = np.clip(40 / len(rows), 0.35, 1.2)
    ax.add_collection(LineCollection(list(paths), colors=_run_colours(data)[rows], linewidths=width, rasterized=True))
    ax.autoscale_view()


def _cells(data: xr.Dataset) -> list[str]:
    return cell_labels(data, 1 + data.sizes.get("follower", 1))


def _lag_label(data: xr.Dataset, cell: int = 2) -> str:
    return f"lag of {_cells(data)[cell - 1]} (cycles)"


def _top(data: xr.Dataset) -> float:
    return 0.5 if data["mirrored"] else 1.0


def _cycle(ax: Axes, data: xr.Dataset) -> None:
    """One cycle of cell 1. The box is the half period over which a like cell's lag ranges."""
    period = float(data["lone_period"])
    draw_cycle(ax, data, period)
    ax.axvspan(0, period / 2, facecolor="0.92", edgecolor=_GREY, zorder=0)
    ax.set_xlabel("time (s)")


def _histories(ax: Axes, data: xr.Dataset) -> None:
    lags = data["lags"].values.reshape(data.sizes["start"], data.sizes["cycle"], -1)
    _draw_runs(ax, data, data["cycle"].values, lags[..., 0], "y")
    last = data.sizes["cycle"] - 1
    if "stable_lags" in data and data.sizes["rhythm"]:
        stable = data["stable_lags"].values.reshape(data.sizes["rhythm"], -1)[:, 0]
        ax.hlines(stable, 0, last, _palette(data)[:-1].tolist(), linewidth=2.2, path_effects=_OUTLINED, zorder=3)
        ax.scatter([last] * len(stable), stable, 45, _palette(data)[:-1], marker="<", **_ON_TOP)
    ax.set(xlabel="cycle", ylabel=_lag_label(data), xlim=(0, last), ylim=(-0.01, _top(data) + 0.01))


def _currents(ax: Axes, data: xr.Dataset) -> None:
    _draw_runs(ax, data, data["cycle"].values, data["net_current"].values, "")
    unit = data["net_current"].attrs["units"]
    first, second = _cells(data)
    ax.set(xlabel="cycle", ylabel=with_unit(f"mean synaptic current, {second} less {first}", unit))
    ax.set_xlim(0, data.sizes["cycle"] - 1)


def _mark_zeros(
    ax: Axes, data: xr.Dataset, height: Callable[[np.ndarray], np.ndarray], colour: str | None = None
) -> None:
    """Stable lags take the colours of their rhythms, unless the curve has a `colour` of its own."""
    if "unstable_lags" not in data:
        return
    stable, unstable, slow = (data[f"{name}_lags"].values for name in ("stable", "unstable", "slow"))
    if stable.size:
        ax.scatter(stable, height(stable), 45, colour or _palette(data)[:-1], edgecolors="k", zorder=4, label="stable")
    if unstable.size:
        ax.plot(unstable, height(unstable), **_OPEN, label="unstable")
    if slow.size:
        ax.plot(slow, height(slow), "o", color=_GREY, markersize=5, label="slow")
    if stable.size + unstable.size + slow.size:
        key = {name: handle for handle, name in zip(*ax.get_legend_handles_labels())}  # once, over several curves
        spacing: dict[str, Any] = {"handletextpad": 0.2, "columnspacing": 0.8, "ncols": len(key)}
        ax.legend(key.values(), key.keys(), loc="lower right", bbox_to_anchor=(1, 0.98), **spacing)


def _draw_curve(ax: Axes, data: xr.Dataset, name: str, **style: Any) -> None:
    """A curve over the lag; or dots, if strong coupling has left gaps or jumps between the samples."""
    lags = data["drift_lags"].values
    broken = np.diff(lags).max(initial=0) > _WIDEST_GAP or (np.abs(np.diff(data["drift"].values)) > _LARGEST_JUMP).any()
    dots = {"linestyle": "", "marker": ".", "markersize": 2} if broken else {}
    ax.plot(lags, data[name].values, **{"color": "black", **dots, **style})
    ax.set(xlabel="lag (cycles)", xlim=(-0.01, _top(data) + 0.01))


def _drift(ax: Axes, data: xr.Dataset, **style: Any) -> None:
    ax.axhline(0, color=_GREY, linewidth=0.6)
    _draw_curve(ax, data, "drift", **style)
    _mark_zeros(ax, data, np.zeros_like, style.get("color"))
    ax.set_ylabel("change of lag in one cycle")


def _potential(ax: Axes, data: xr.Dataset, by_total: bool = False, **style: Any) -> None:
    """It runs from 0 to 1; or `by_total`, it starts at 0 and is divided by the size of its total."""
    if by_total and data.sizes["sample"]:
        rise = data["potential"] - data["potential"][0]
        data = data.assign(potential=rise / (abs(float(rise[-1])) or 1))
    _draw_curve(ax, data, "potential", **style)
    if data.sizes["sample"]:
        curve = data["drift_lags"].values, data["potential"].values
        _mark_zeros(ax, data, lambda lags: np.interp(lags, *curve), style.get("color"))
    ax.set_ylabel("effective potential (normalised)")


def _return_map(ax: Axes, data: xr.Dataset, degree: int = 1) -> None:
    lags, top = data["lags"].values, _top(data)
    stride = max(1, lags.size // _MOST_DOTS)
    ax.plot([0, top], [0, top], color=_GREY, linewidth=0.6)
    before, after = lags[:, :-degree:stride].ravel(), lags[:, degree::stride].ravel()
    ax.plot(before, after, ".", color="black", markersize=2.5 if before.size < 2000 else 1, rasterized=True)
    _mark_zeros(ax, data, lambda fixed: fixed)
    ax.set(xlabel="lag in cycle n", ylabel=f"lag in cycle n + {degree}", aspect="equal")


def _rhythm_label(data: xr.Dataset, rhythm: int) -> str:
    if "follower" in data.dims:
        return str(data["rhythm_names"].values[rhythm])
    return f"{data['stable_lags'].values[rhythm]:.3f}"


def _traces(ax: Axes, data: xr.Dataset) -> None:
    """The rhythms one above the other, with a bar for the scale of the voltage."""
    if "voltages" not in data:
        ax.text(0.5, 0.5, "no stable rhythm", ha="center", transform=ax.transAxes)
        ax.set_axis_off()
        return
    voltages, unit = data["voltages"].values, data["voltages"].attrs["units"]
    if unit == "V":
        voltages, unit = voltages * 1e3, "mV"
    low, span = np.nanmin(voltages), np.nanmax(voltages) - np.nanmin(voltages)
    for cell in range(voltages.shape[2]):
        heights = (voltages[..., cell] - low) / span * 0.9 + np.arange(len(voltages))[:, None]
        lines = ax.plot(data["phase"].values, heights.T, color=("black", *COLOURS[1:6])[cell % 6], linewidth=0.7)
        lines[0].set_label(_cells(data)[cell])
    ax.set_yticks(np.arange(len(voltages)) + 0.4, [_rhythm_label(data, index) for index in range(len(voltages))])
    scale = f"{low:.3g} to {low + span:.3g} {'' if unit == '1' else unit}".strip()
    ax.set(xlabel="time (cycles)", ylabel=literal(f"rhythm (voltage from {scale})"), xlim=(0, 2))
    ax.legend(ncols=6, loc="lower right", bbox_to_anchor=(1, 0.98))


def _torus_axes(ax: Axes, data: xr.Dataset, prefix: str) -> None:
    for index, lags in enumerate(data["stable_lags"].values if "stable_lags" in data else ()):
        share = data["basins" if "basins" in data else "time_shares"].values[index]
        name = f"{index + 1}: {_rhythm_label(data, index)}, {share:.0%}"
        ax.scatter(lags[0], lags[1], 60, [_palette(data)[index]], label=name, **_ON_TOP)
        ax.annotate(str(index + 1), lags[:2], (5, 5), textcoords="offset points", weight="bold", zorder=5)
    ax.set(xlabel=prefix + _lag_label(data), ylabel=prefix + _lag_label(data, 3), xlim=(0, 1), ylim=(0, 1))
    ax.set_box_aspect(1)


def _torus(ax: Axes, data: xr.Dataset) -> None:
    lags = data["lags"].values
    _draw_runs(ax, data, lags[..., 0], lags[..., 1], "xy")
    _torus_axes(ax, data, "")


def _basins(ax: Axes, data: xr.Dataset) -> None:
    """Each place takes the colour of the nearest start. With four or more cells the starts are shown as they are."""
    starts, colours = data["initial_lags"].values, _run_colours(data)
    if starts.shape[1] == 2 and "destination" in data:
        pixels = np.stack(np.meshgrid(*[(np.arange(_PIXELS) + 0.5) / _PIXELS] * 2), axis=-1)
        nearest = KDTree(starts % 1, boxsize=1).query(pixels)[1]
        ax.imshow(colours[nearest], origin="lower", extent=(0, 1, 0, 1), alpha=0.6, aspect="auto")
    else:
        ax.scatter(starts[:, 0], starts[:, 1], 12, colours)
    _torus_axes(ax, data, "initial ")
    if 0 < data.sizes.get("rhythm", 0) <= _MOST_NAMED:
        ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.14), ncols=2, columnspacing=0.5, handletextpad=0.1)


def _switching(ax: Axes, data: xr.Dataset) -> None:
    names = [_rhythm_label(data, index) for index in range(data.sizes["rhythm"])]
    bars = ax.barh(range(len(names)), 100 * data["time_shares"].values, color=_palette(data)[:-1], tick_label=names)
    ax.bar_label(bars, [f"{count:,.0f} exits" for count in data["switches"].values.sum(axis=1)], padding=3)
    ax.margins(x=0.2)
    ax.set(xlabel="time spent (%)", ylabel="rhythm")


def _diagram(ax: Axes, data: xr.Dataset) -> None:
    """Locked states against the varied parameter, or the last lags if no states were sought."""
    parameter = data[data["lone_period"].dims[0]]
    own = data.isel(follower=0) if "follower" in data.dims else data

    def columns(lags: xr.DataArray) -> tuple[np.ndarray, np.ndarray]:
        return np.repeat(parameter.values, lags.shape[1]), lags.values.ravel()

    if "stable_lags" not in data:
        ax.plot(*columns(own["lags"].isel(cycle=-1)), ".", markersize=2, label="last lag of a run")
    else:
        name, meaning = ("basins", "the starts") if "basins" in data else ("time_shares", "the time")
        shares = np.nan_to_num(data[name].values.ravel())
        dots = ax.scatter(
            *columns(own["stable_lags"]), 20 + 150 * shares, shares, vmin=0, edgecolors="k", linewidths=0.5, zorder=3
        )
        ax.scatter([], [], 40, _GREY, edgecolors="k", label="stable")
        ax.figure.colorbar(dots, ax=ax, label=f"share of {meaning}")
    if "unstable_lags" in data:
        ax.plot(*columns(data["unstable_lags"]), **_OPEN, label="unstable")
    unlocked = parameter.values[data["fate"].isin(["slipping", "lost", "unsettled", "not run"]).all("start").values]
    if unlocked.size:
        ax.plot(unlocked, [0.02] * len(unlocked), "kx", transform=ax.get_xaxis_transform(), label="no locking")
    ax.legend(ncols=3, loc="lower right", bbox_to_anchor=(1, 0.98))
    ax.locator_params(axis="x", nbins=6)
    ax.set(xlabel=label(parameter), ylabel=_lag_label(data), ylim=(-0.03, _top(data) + 0.03))


_PANELS: dict[str, Callable[..., None]] = {
    "cycle": _cycle,
    "histories": _histories,
    "drift": _drift,
    "potential": _potential,
    "return_map": _return_map,
    "currents": _currents,
    "traces": _traces,
    "torus": _torus,
    "basins": _basins,
    "switching": _switching,
    "diagram": _diagram,
}
