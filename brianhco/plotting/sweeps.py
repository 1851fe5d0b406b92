"""Measures against one parameter, or over a plane of two."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from brianhco.errors import InputError, suggest
from brianhco.plotting.figures import COLOURS, label, literal

_REGIME_COLOURS = {
    "silent": "#DDDDDD", "subthreshold": "#56B4E9", "tonic": "#E69F00", "bursting": "#0072B2",
    "irregular": "#D55E00", "undetermined": "#FFFFFF",
}  # fmt: skip
_DYNAMICS_COLOURS = {
    "rest": "#DDDDDD", "period-1 oscillation": "#88CCEE", "period-1 spiking": "#E69F00", "period-2 spiking": "#F0E442",
    "period-1 bursting": "#0072B2", "period-2 bursting": "#332288", "mixed-mode": "#CC79A7", "chaotic": "#000000",
    "chaotic mixed-mode": "#882255", "quasi-periodic": "#D55E00", "undetermined": "#FFFFFF",
}  # fmt: skip
_CROSS = {"color": "black", "markeredgecolor": "white", "rasterized": True}  # shows on any colour
_CROSS_ROOM, _CROSS_SIZES = 300, (2.5, 8)  # points: the width that a row of crosses shares, and the limits of one
_BACKDROP = {
    "silent": "#E8E8E8",
    "subthreshold": "#C4C4C4",
    "tonic": "#9A9A9A",
    "irregular": "#555555",
    "undetermined": "#FFFFFF",
}


def plot_sweep(
    data: xr.Dataset,
    measure: str | None = None,
    cell: int | str = 1,
    ax: Axes | None = None,
    direction: str | None = None,
) -> Figure:
    """A `measure`, or by default the main ones. Varied names after the first two are held at their middle.

    A sweep carried both ways shows both along one parameter, and over a plane the `direction` asked for, or else "up".
    """
    data = data.drop_dims("variable", errors="ignore")
    if direction is not None:
        if direction not in data.coords.get("direction", xr.DataArray([])).values.tolist():
            raise InputError('direction is "up" or "down", for a sweep that was carried both ways.')
        data = data.sel(direction=direction)
    if measure and "." in measure:  # what shows behind it is of the cell that it names first
        cell = measure.rpartition(".")[0].partition("-")[0]
    if "cell" in data.dims:
        names = [str(name) for name in data["name"].values] if "name" in data else []
        places = {str(number): place for place, number in enumerate(data["cell"].values)}
        places |= {name: place for place, name in enumerate(names)}
        if str(cell) not in places:
            raise InputError(f"There is no cell {cell} in this result{suggest(str(cell), names or places)}")
        data = data.isel(cell=places[str(cell)], drop=True)
    known = [str(name) for name, variable in data.data_vars.items() if variable.ndim]
    if measure is not None and measure not in known:
        raise InputError(f'The result has no measure "{measure}"{suggest(measure, known)}')
    every = [str(dim) for dim in data[measure or "regime"].dims if dim != "direction"]
    dims = ([dim for dim in every if data.sizes[dim] > 1] or every)[:2]
    data = data.isel({dim: data.sizes[dim] // 2 for dim in every if dim not in dims})
    held = ", ".join(f"{dim} = {float(data[dim]):.6g}" for dim in every if dim not in dims)
    if "direction" in data.dims and len(dims) > 1:
        data = data.isel(direction=0)
    if "direction" in data.coords and "direction" not in data.dims:
        held = ", ".join(filter(None, [held, f"carried {data['direction'].item()}"]))
    defaults = [
        "regime",
        *(
            name
            for name in ("period", "duty_cycle", "spikes_per_burst", "lyapunov")
            if measure is None and name in data and np.isfinite(data[name]).any()
        ),
    ]
    names = [measure] if measure else defaults[-1:] if ax else defaults
    if ax is not None:
        figure, axes = ax.get_figure(), [ax]
    elif len(dims) == 1:
        figure, grid = pyplot.subplots(len(names), sharex=True, squeeze=False, figsize=(7, 1.8 + 1.5 * len(names)))
        axes = list(grid[:, 0])
    else:
        figure = pyplot.figure(figsize=(6.4 * min(len(names), 2), 4.4 * ((len(names) + 1) // 2)))
        axes = [figure.add_subplot((len(names) + 1) // 2, min(len(names), 2), index + 1) for index in range(len(names))]
    for panel, name in zip(axes, names):
        (draw_line if len(dims) == 1 else draw_plane)(panel, data, name)
        _mark_doubts(panel, data, dims, is_keyed=panel is axes[-1])
    axes[-1].set_xlabel(label(data[dims[0]]))
    if ax is None:
        figure.suptitle(literal(f"{data.attrs['model']}{'; ' * bool(held)}{held}"))  # type: ignore[union-attr]
    return figure  # type: ignore[return-value]


def _mark_doubts(ax: Axes, data: xr.Dataset, dims: Sequence[str], is_keyed: bool) -> None:
    """A cross on each doubtful point of a plane, or under each of a line."""
    if "doubtful" not in data or not data["doubtful"].any():
        return
    doubtful = data["doubtful"].any([dim for dim in data["doubtful"].dims if dim not in dims]).transpose(*dims)
    places = [data[dim].values[index] for dim, index in zip(dims, np.nonzero(doubtful.values))]
    size = float(np.clip(_CROSS_ROOM / max(doubtful.shape), *_CROSS_SIZES))
    style: dict[str, Any] = {"markersize": size, "markeredgewidth": size / 10, **_CROSS}
    if len(dims) == 1:
        ax.plot(places[0], np.zeros(len(places[0])), "X", transform=ax.get_xaxis_transform(), clip_on=False, **style)
    else:
        ax.plot(*places, "X", **style)
    if is_keyed:
        key = f"\N{HEAVY MULTIPLICATION X} in doubt ({len(places[0]):,})"
        ax.annotate(key, (1, 0), (0, -24), "axes fraction", "offset points", ha="right", va="top")


def draw_line(ax: Axes, data: xr.Dataset, name: str) -> None:
    variable = data[name]
    values = variable.values.astype(str) if variable.dtype.kind in "OU" else variable.values
    x = data[variable.dims[-1]]
    if "direction" in variable.dims:
        for way, row, marker in zip(data["direction"].values, values, "><"):
            ax.plot(x, row, marker, markersize=5, fillstyle="none", label=f"carried {way}")
        ax.legend()
    else:
        ax.plot(x, values, "o", markersize=3)
    if name == "lyapunov":
        ax.axhline(0, color="grey", linewidth=0.5)
    ax.set_ylabel(label(variable))
    ax.margins(y=0.15)


def draw_plane(ax: Axes, data: xr.Dataset, name: str) -> None:
    """A measure in colour. Where it does not apply, the regime shows in grey."""
    variable = data[name]
    x, y = (data[dim] for dim in variable.dims)
    if variable.dtype.kind in "OU":
        colours = _REGIME_COLOURS if name.startswith("regime") else _DYNAMICS_COLOURS if name == "dynamics" else {}
        draw_categories(ax, x, y, variable.values, colours)
        ax.set_title(label(variable), loc="left")
    else:
        if "regime" in data:
            draw_categories(ax, x, y, np.where(np.isnan(variable.values), data["regime"].values, ""), _BACKDROP)
        mesh = ax.pcolormesh(x, y, variable.values.T.astype(float), shading="nearest", cmap="viridis", rasterized=True)
        ax.figure.colorbar(mesh, ax=ax, label=label(variable))
    ax.set(xlabel=label(x), ylabel=label(y))
    ax.locator_params(axis="x", nbins=5)


def draw_categories(
    ax: Axes,
    x: Sequence[float] | xr.DataArray,
    y: Sequence[float] | xr.DataArray,
    names: np.ndarray,
    colours: Mapping[str, str],
) -> None:
    """A plane of labels with a key above it; the empty label is left blank."""
    found, codes = np.unique(names.astype(str), return_inverse=True)
    others = [name for name in found if name and name not in colours]
    shades = pyplot.get_cmap("viridis")(np.linspace(0.45 * bool(colours), 0.9, len(others)))
    spare = dict(zip(others, shades if colours or len(others) > len(COLOURS) else COLOURS))
    palette: list[Any] = [{**colours, **spare}.get(name, "none") for name in found]
    ax.pcolormesh(
        x,
        y,
        codes.reshape(names.shape).T,
        shading="nearest",
        cmap=ListedColormap(palette),
        vmin=-0.5,
        vmax=len(found) - 0.5,
        rasterized=True,
    )
    if keys := [
        Patch(facecolor=colour, edgecolor="black", linewidth=0.4, label=literal(name))
        for name, colour in zip(found, palette)
        if name
    ]:
        ax.legend(handles=keys, loc="lower right", bbox_to_anchor=(1, 1), ncols=min(len(keys), 3), borderaxespad=0.1)
