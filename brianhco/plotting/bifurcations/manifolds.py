"""Slow manifolds under a trajectory, and the map of voltage minima that the spiking manifold gives."""

from collections.abc import Collection
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from brianhco.errors import InputError, suggest
from brianhco.plotting.bifurcations.diagrams import draw_mark, runs_of, show_key
from brianhco.plotting.figures import COLOURS, literal, with_unit

PARTS = ("trajectory", "means", "nullclines", "special_points", "crossings", "key")
_GREY, _SHADE, _OWN = "#8C8C8C", "#E6F4FC", "#7B3294"  # a trajectory, the spiking manifold, the cell's own orbits
_ARROWS = (0.3, 0.75)  # shares of the way in the slow variable, each way


@dataclass(frozen=True)
class _View:
    """Axes, and the columns of a state that they show."""

    ax: Any  # plane or in space
    shown: list[int]

    @property
    def in_space(self) -> bool:
        return self.ax.name == "3d"

    def columns(self, states: np.ndarray) -> list[np.ndarray]:
        return [states[..., at] for at in self.shown]

    def plot(self, states: np.ndarray, *style: str, **options: object) -> None:
        self.ax.plot(*self.columns(np.atleast_2d(states)), *style, **options)


def plot_manifolds(
    data: xr.Dataset,
    third: str | None = None,
    ax: Axes | None = None,
    hide: Collection[str] = (),
    saddle_nodes: float | None = None,
) -> Figure:
    """The slow variable across and the voltage up. A `third` variable needs axes with the projection "3d"."""
    known = [str(name) for name in data["variable"].values]
    slow, voltage = known.index(data.attrs["slow"]), int(np.argmax(data["is_voltage"].values))
    others = [name for at, name in enumerate(known) if at not in (slow, voltage)]
    if third is not None and third not in others:
        raise InputError(f'"{third}" cannot be the third variable{suggest(third, others)}')
    hidden = {hide} if isinstance(hide, str) else set(hide)
    for part in hidden.difference(PARTS):
        raise InputError(f'The figure has no part "{part}" to hide{suggest(str(part), PARTS)}')
    key: dict[str, object] = {}
    if ax is None:
        ax = pyplot.figure(figsize=(9.5, 5.4)).add_subplot(projection="3d" if third else None)
        ax.set_title(literal(data.attrs["model"]))
        key = {"loc": "upper left", "bbox_to_anchor": (1.12 if third else 1, 1)}
    elif (ax.name == "3d") != bool(third):
        raise InputError('A third variable needs axes with projection="3d", and such axes need a third variable.')
    view = _View(ax, [slow, voltage] if third is None else [slow, known.index(third), voltage])

    if "trajectory" not in hidden:
        _draw_trajectory(view, data["trajectory"].values)
    for number, kind in zip(data["branch"].values, data["branch_kind"].values):
        own = data.isel(point=data["on_branch"].values == number)
        (_draw_spiking if kind == "orbits" else _draw_quiescent)(view, own)
        if kind == "orbits" and "means" not in hidden:
            view.plot(own["mean"].values, color=COLOURS[2], linewidth=1.6, label="mean of each orbit")
    limits = [getattr(ax, f"get_{axis}lim")() for axis in "xyz"[: len(view.shown)]]
    if "nullclines" not in hidden:
        limits = _draw_nullclines(view, data, limits)
    if "special_points" not in hidden:
        for kind, at in zip(data["special_kind"].values, data["special_index"].values):
            draw_mark(ax, kind, *view.columns(data["mean"].values[[at]]))
    if "crossings" not in hidden:
        _draw_crossings(view, data)
    if saddle_nodes is not None:
        _draw_saddle_nodes(view, data, saddle_nodes)
    for axis, at, limit in zip("xyz", view.shown, limits):
        ax.set(**{f"{axis}label": with_unit(known[at], data["variable_units"].values[at]), f"{axis}lim": limit})
    ax.locator_params(nbins=5)
    if third:
        view.ax.zaxis.labelpad = 10
    if "key" not in hidden:
        show_key(ax, **key)
    return view.ax.get_figure()


def _draw_trajectory(view: _View, states: np.ndarray) -> None:
    """In the plane, arrows show how the slow variable drifts: at the mean voltage while it last passes each place."""
    view.plot(states, color=_GREY, linewidth=0.6, label="trajectory")
    if view.in_space:
        return
    slow, voltage = view.columns(states)
    length = np.ptp(slow) / 10
    for place in slow.min() + np.ptp(slow) * np.array(_ARROWS):
        sides = np.sign(slow - place) * (np.abs(slow - place) > length)
        outside = np.flatnonzero(sides)
        passes = {sides[b]: voltage[a : b + 1].mean() for a, b in pairwise(outside) if sides[a] != sides[b]}
        for way, height in passes.items():
            style = {"arrowstyle": "-|>", "color": "#333333", "shrinkA": 0, "shrinkB": 0, "mutation_scale": 14}
            view.ax.annotate("", (place + way * length, height), (place - way * length, height), arrowprops=style)


def _draw_quiescent(view: _View, branch: xr.Dataset) -> None:
    for run, attracts in runs_of(branch["stable"].values):
        style, width, word = ("-", 1.7, "attracting") if attracts else ("--", 1.0, "repelling")
        view.plot(branch["mean"].values[run], style, color="black", linewidth=width, label=f"{word} quiescent manifold")


def _draw_spiking(view: _View, branch: xr.Dataset) -> None:
    for run, attracts in runs_of(branch["stable"].values):
        rings = branch["ring"].values[run]
        style, colour, word = ("-", COLOURS[0], "attracting") if attracts else ("--", COLOURS[1], "repelling")
        low, high = rings[:, 0], rings[:, rings.shape[1] // 2]  # the lowest and the highest voltage
        for edge in (low, high):
            view.plot(edge, style, color=colour, linewidth=1.6, label=f"{word} spiking manifold")
        if view.in_space:
            view.ax.plot_surface(*view.columns(rings), color=colour, alpha=0.13, linewidth=0, rstride=1, cstride=1)
        else:
            strips = np.stack([low[:-1], low[1:], high[1:], high[:-1]], axis=1)[..., view.shown]
            view.ax.add_collection(PolyCollection(list(strips), color=_SHADE, zorder=0))


def _draw_nullclines(view: _View, data: xr.Dataset, limits: list[tuple[float, float]]) -> list[tuple[float, float]]:
    """Returns the limits, widened to show where the averaged nullcline comes nearest."""
    if np.isfinite(rests := data["averaged_nullcline"].values[np.isfinite(data["period"].values)]).any():
        (low, high), margin = limits[0], np.ptp(limits[0]) / 5
        limits = [(min(low, np.nanmax(rests) - margin), max(high, np.nanmin(rests) + margin)), *limits[1:]]

    def inside(states: np.ndarray) -> np.ndarray:
        """Axes in space do not clip."""
        kept = [(low <= column) & (column <= high) for column, (low, high) in zip(view.columns(states), limits)]
        return np.where(np.all(kept, axis=0)[:, None], states, np.nan) if view.in_space else states

    view.plot(inside(data["nullcline"].values), color=COLOURS[4], linewidth=1.6, label="slow nullcline")
    for number in data["branch"].values[data["branch_kind"].values == "orbits"]:
        own = data.isel(point=data["on_branch"].values == number)
        averaged = own["mean"].values.copy()
        averaged[:, view.shown[0]] = own["averaged_nullcline"].values
        view.plot(inside(averaged), "-.", color=COLOURS[3], linewidth=1.6, label="averaged nullcline")
    return limits


def _draw_crossings(view: _View, data: xr.Dataset) -> None:
    """The cell's own equilibria and orbits. A file that holds no curves of those orbits has their means."""
    for at, (kind, stable) in enumerate(zip(data["crossing_kind"].values, data["crossing_stable"].values)):
        name, state = f"{'stable' if stable else 'unstable'} {kind}", data["crossing_state"].values[at]
        if kind == "orbit" and "crossing_ring" in data:
            _draw_orbit(view, data["crossing_ring"].values[at], state, "-" if stable else "--", name)
        else:
            view.plot(state, "o", color="black" if stable else "white", mec="black", zorder=6, label=name)


def _draw_saddle_nodes(view: _View, data: xr.Dataset, value: float) -> None:
    for kind in ("fold", "orbit_fold"):
        if (folds := data["special_index"].values[data["special_kind"].values == kind]).size:
            fold = data.isel(point=folds[np.argmin(np.abs(data["value"].values[folds] - value))])
            if kind == "orbit_fold":
                _draw_orbit(view, fold["ring"].values, fold["mean"].values, "-.", "saddle-node orbit")
            else:
                half: dict[str, object] = {"fillstyle": "left", "mfcalt": "white", "markersize": 8, "zorder": 7}
                view.plot(fold["mean"].values, "o", color="black", label="saddle-node equilibrium", **half)


def _draw_orbit(view: _View, ring: np.ndarray, mean: np.ndarray, style: str, name: str) -> None:
    """A closed curve in space, and in the plane a vertical from its lowest voltage to its highest."""
    if not view.in_space:
        ring = ring[[0, len(ring) // 2]]
        ring[:, view.shown[0]] = mean[view.shown[0]]
    view.plot(ring, style, color=_OWN, linewidth=2, zorder=5, label=name)


def plot_onto_map(data: xr.Dataset, cycle: np.ndarray, critical: np.ndarray, ax: Axes | None = None) -> Figure:
    """The graph, the orbit on which it settles, and the first iterates of its `critical` point if any are given."""
    if ax is None:
        ax = pyplot.subplots(figsize=(6, 5.6))[1]
        ax.set_title(literal(data.attrs["model"]))
    minima = data["minima"].values
    ax.plot(minima[[0, -1]], minima[[0, -1]], color=_GREY, linewidth=0.7)
    ax.plot(minima, data["next_minima"].values, color=COLOURS[0], linewidth=1.6, label="map")
    orbit = np.repeat(np.resize(cycle, len(cycle) + 2) if len(cycle) else data["iterates"].values, 2)
    if len(cycle) != 1 and np.isfinite(orbit).any():
        name = f"orbit of period {len(cycle)}" if len(cycle) else "orbit with no period"
        ax.plot(orbit[:-1], orbit[1:], color=COLOURS[1], linewidth=0.9 if len(cycle) else 0.4, label=name)
    if len(orbit := np.repeat(critical, 2)):
        ax.plot(orbit[:-1], orbit[1:], color=COLOURS[2], linewidth=1.1, label="orbit of the critical point")
    for value, stable in zip(data["fixed_value"].values, data["fixed_stable"].values):
        name = f"{'stable' if stable else 'unstable'} fixed point"
        ax.plot(value, value, "o", color="black" if stable else "white", mec="black", markersize=5, label=name)
    voltage, unit = data.attrs["voltage"], data["minima"].attrs["units"]
    ax.set(xlabel=with_unit(f"minimum of {voltage}", unit), ylabel=with_unit(f"next minimum of {voltage}", unit))
    ax.locator_params(nbins=5)
    show_key(ax, loc="lower right")
    return ax.get_figure()  # type: ignore[return-value]
