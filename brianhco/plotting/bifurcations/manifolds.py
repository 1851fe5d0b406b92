"""Slow manifolds under a trajectory, and the map of voltage minima that the spiking manifold gives."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from brianhco.errors import InputError, suggest
from brianhco.plotting.bifurcations.diagrams import BRANCH_COLOURS, draw_by_stability, draw_mark, show_key
from brianhco.plotting.figures import COLOURS, literal, with_unit

_MANIFOLDS = {"equilibria": "quiescent manifold", "orbits": "spiking manifold"}


def plot_manifolds(data: xr.Dataset, third: str | None = None, ax: Any = None) -> Figure:
    """The slow variable across and the voltage up. A `third` variable needs axes with the projection "3d"."""
    known = [str(name) for name in data["variable"].values]
    slow, voltage = known.index(data.attrs["slow"]), int(np.argmax(data["is_voltage"].values))
    others = [name for at, name in enumerate(known) if at not in (slow, voltage)]
    if third is not None and third not in others:
        raise InputError(f'"{third}" cannot be the third variable{suggest(third, others)}')
    shown = [slow, voltage] if third is None else [slow, known.index(third), voltage]
    key: dict[str, Any] = {}
    if ax is None:
        ax = pyplot.figure(figsize=(9.5, 5.4)).add_subplot(projection="3d" if third else None)
        ax.set_title(literal(data.attrs["model"]))
        key = {"loc": "upper left", "bbox_to_anchor": (1.12 if third else 1, 1)}
    elif (ax.name == "3d") != bool(third):
        raise InputError('A third variable needs axes with projection="3d", and such axes need a third variable.')

    def columns(states: np.ndarray) -> list[np.ndarray]:
        return [states[..., at] for at in shown]

    ax.plot(*columns(data["trajectory"].values), color="#8C8C8C", linewidth=0.6, label="trajectory")
    for number, kind in zip(data["branch"].values, data["branch_kind"].values):
        own = data.isel(point=data["on_branch"].values == number)
        rings, colour = own["ring"].values, BRANCH_COLOURS[kind]
        edges = [rings[:, 0], rings[:, rings.shape[1] // 2]]  # the lowest and the highest voltage
        for edge in edges[: 2 if kind == "orbits" else 1]:
            draw_by_stability(ax, columns(edge), own["stable"].values, colour, _MANIFOLDS[kind])
        if kind == "orbits":
            if third:
                ax.plot_surface(*columns(rings), color=COLOURS[5], alpha=0.2, linewidth=0, rcount=200, ccount=81)
            else:
                strips = np.stack([edges[0][:-1], edges[0][1:], edges[1][1:], edges[1][:-1]], axis=1)[..., shown]
                ax.add_collection(PolyCollection(list(strips), color="#E6F4FC", zorder=0))
            ax.plot(*columns(own["mean"].values), color=COLOURS[2], linewidth=1.6, label="mean of each orbit")
    limits = [getattr(ax, f"get_{axis}lim")() for axis in "xyz"[: len(shown)]]

    if np.isfinite(rests := data["averaged_nullcline"].values[np.isfinite(data["period"].values)]).any():
        # Wide enough to show where the averaged nullcline comes nearest.
        (low, high), margin = limits[0], np.ptp(limits[0]) / 5
        limits[0] = (min(low, np.nanmax(rests) - margin), max(high, np.nanmin(rests) + margin))

    def inside(states: np.ndarray) -> list[np.ndarray]:
        """Axes in space do not clip."""
        kept = [(low <= column) & (column <= high) for column, (low, high) in zip(columns(states), limits)]
        return columns(np.where(np.all(kept, axis=0)[:, None], states, np.nan) if third else states)

    ax.plot(*inside(data["nullcline"].values), color=COLOURS[4], linewidth=1.6, label="slow nullcline")
    for number in data["branch"].values[data["branch_kind"].values == "orbits"]:
        own = data.isel(point=data["on_branch"].values == number)
        averaged = own["mean"].values.copy()
        averaged[:, slow] = own["averaged_nullcline"].values
        ax.plot(*inside(averaged), color=COLOURS[3], linestyle="-.", linewidth=1.6, label="averaged nullcline")
    for kind, at in zip(data["special_kind"].values, data["special_index"].values):
        draw_mark(ax, kind, *columns(data["mean"].values[[at]]))
    if data.sizes["crossing"]:
        name = "equilibrium or orbit of the cell"
        ax.plot(
            *columns(data["crossing_state"].values), "o", color="white", mec="black", markersize=4, zorder=6, label=name
        )
    for axis, at, limit in zip("xyz", shown, limits):
        ax.set(**{f"{axis}label": with_unit(known[at], data["variable_units"].values[at]), f"{axis}lim": limit})
    ax.locator_params(nbins=5)
    if third:
        ax.zaxis.labelpad = 10
    show_key(ax, **key)
    return ax.get_figure()


def plot_onto_map(data: xr.Dataset, cycle: np.ndarray, ax: Axes | None = None) -> Figure:
    if ax is None:
        ax = pyplot.subplots(figsize=(6, 5.6))[1]
        ax.set_title(literal(data.attrs["model"]))
    minima = data["minima"].values
    ax.plot(minima[[0, -1]], minima[[0, -1]], color="#8C8C8C", linewidth=0.7)
    ax.plot(minima, data["next_minima"].values, color=COLOURS[0], linewidth=1.6, label="map")
    orbit = np.repeat(np.resize(cycle, len(cycle) + 2) if len(cycle) else data["iterates"].values, 2)
    if len(cycle) != 1 and np.isfinite(orbit).any():
        name = f"orbit of period {len(cycle)}" if len(cycle) else "orbit with no period"
        ax.plot(orbit[:-1], orbit[1:], color=COLOURS[1], linewidth=0.9 if len(cycle) else 0.4, label=name)
    for value, stable in zip(data["fixed_value"].values, data["fixed_stable"].values):
        name = f"{'stable' if stable else 'unstable'} fixed point"
        ax.plot(value, value, "o", color="black" if stable else "white", mec="black", markersize=5, label=name)
    voltage, unit = data.attrs["voltage"], data["minima"].attrs["units"]
    ax.set(xlabel=with_unit(f"minimum of {voltage}", unit), ylabel=with_unit(f"next minimum of {voltage}", unit))
    ax.locator_params(nbins=5)
    show_key(ax, loc="lower right")
    return ax.get_figure()  # type: ignore[return-value]
