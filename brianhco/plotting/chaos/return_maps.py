"""Return maps with their cobwebs, and orbit diagrams."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from brianhco.errors import InputError, suggest
from brianhco.plotting.figures import COLOURS, label, literal, with_unit

_SINGULAR = {"minima": "minimum", "maxima": "maximum", "intervals": "interval"}
_COBWEB_STEPS = 30  # more hide the map
_CYCLE_DOT, _CLOUD_DOT = 8, 2.5  # points across: a cycle has few dots, and other orbits thousands
_LEAST_REACH = 0.02  # of a lone fixed point's value, round it, or the axes would magnify the rounding
_DIAGRAM_WIDTH = 400  # points; an orbit diagram's dots shrink as its columns crowd
_UNDERLAY = 2.4  # times larger are the dots of the way up, under those of the way down
_MAP_MARKERS = "osD^v"  # with the colours, they tell the maps of an orbit diagram apart
_MOST_MAPS = 12  # that fit in a key


def plot_return_map(
    data: xr.Dataset,
    of: str | None = None,
    cobweb: bool = True,
    ax: Axes | None = None,
    fixed_points: bool = True,
    **style: Any,
) -> Figure:
    """Each entry against the one before, with a cobweb through the last ones. `style` is that of the dots."""
    own = str(data["of"].values)
    if (of := of or own) not in _SINGULAR:
        raise InputError(f'There is no sequence "{of}"{suggest(of, _SINGULAR)}')
    values = data[of].values
    panel = ax or pyplot.subplots(figsize=(5.8, 5.4))[1]
    repeats = data.sizes["turn"] > 0
    if cobweb and len(values) > 1:
        stairs = np.repeat(values[-max(_COBWEB_STEPS, data.sizes["turn"]) - 1 :], 2)
        panel.plot(stairs[:-1], stairs[1:], color="grey", linewidth=0.5)
    panel.plot(values[:-1], values[1:], ".", **{"markersize": _CYCLE_DOT if repeats else _CLOUD_DOT, **style})
    if fixed_points and of == own and data.sizes["fixed_point"]:
        fixed = data["fixed_value"].values
        panel.plot(fixed, fixed, "o", color=COLOURS[1], fillstyle="none", markersize=9, label="fixed point")
        panel.legend(loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0)
    if len(values) > 1 and data.sizes["turn"] == 1:
        reach = max(_LEAST_REACH * abs(values[-1]), np.ptp(values)) or 1.0
        panel.update_datalim([(values[-1] - reach,) * 2, (values[-1] + reach,) * 2])
    _frame_map(panel, data[of])
    if ax is None:
        panel.set_title(literal(f"{data.attrs['model']}: {data['dynamics'].values}"), loc="left")
    return panel.get_figure()  # type: ignore[return-value]


def _frame_map(ax: Axes, sequence: xr.DataArray) -> None:
    """The diagonal and the labels."""
    values, unit = sequence.values[np.isfinite(sequence.values)], sequence.attrs["units"]
    if len(values) > 1:
        ax.axline((values[-1], values[-1]), slope=1, color="black", linewidth=0.5)
    else:
        ax.text(0.5, 0.5, f"no {sequence.name} to map", ha="center", transform=ax.transAxes)
    entry = _SINGULAR[str(sequence.name)]
    ax.set(xlabel=with_unit(f"{entry} n", unit), ylabel=with_unit(f"{entry} n + 1", unit))
    ax.locator_params(nbins=5)


def plot_maps(data: xr.Dataset, of: str, ax: Axes | None = None) -> Figure:
    """The return map at each of an orbit diagram's few parameter values, on one pair of axes."""
    if data["status"].size > _MOST_MAPS:
        raise InputError(f"At most {_MOST_MAPS} maps fit in one panel, and this diagram has {data['status'].size}.")
    panel = ax or pyplot.subplots(figsize=(7.5, 5.4))[1]
    varied = data[data["status"].dims[-1]]
    for number, index in enumerate(np.ndindex(data["status"].shape)):
        point = data.isel(dict(zip(data["status"].dims, index)))
        values, repeats = point[of].values, bool(point["cycle_length"] > 0)
        way = f", {point['direction'].item()}" if "direction" in data.dims else ""
        style: dict[str, Any] = {
            "marker": _MAP_MARKERS[number % len(_MAP_MARKERS)] if repeats else ".",
            "markersize": _CYCLE_DOT / 2 if repeats else _CLOUD_DOT,
            "color": COLOURS[number % (len(COLOURS) - 1)],  # the last is too pale
            "label": f"{point[varied.name].item():.8g}{way}: {point['dynamics'].item()}",
        }
        panel.plot(values[:-1], values[1:], linestyle="", **style)
    panel.legend(title=label(varied), loc="upper left", bbox_to_anchor=(1, 1), markerscale=1.5)
    _frame_map(panel, data[of])
    return panel.get_figure()  # type: ignore[return-value]


def plot_orbit_diagram(data: xr.Dataset, of: str, ax: Axes | None = None) -> Figure:
    """A dot for each entry. The way down is drawn small on top of the way up, so that both show where they agree."""
    panel = ax or pyplot.subplots(figsize=(8.5, 5))[1]
    x = data[data["status"].dims[-1]]
    size = float(np.clip(_DIAGRAM_WIDTH / x.size, 1, _CLOUD_DOT))
    both = "direction" in data.dims
    for index, leg in enumerate([data.isel(direction=way) for way in range(2)] if both else [data]):
        style: dict[str, Any] = {"color": COLOURS[(5, 1)[index] if both else 0], "markeredgewidth": 0}
        style["markersize"] = size * (_UNDERLAY if both and not index else 1)
        name = f"carried {leg['direction'].item()}" if both else None
        values = leg[of].values
        panel.plot(np.repeat(x.values, values.shape[1]), values.ravel(), "o", rasterized=True, label=name, **style)
        if of != "intervals" and np.isfinite(leg["rest"]).any():
            style |= {"markersize": style["markersize"] + 1} | ({} if both else {"color": COLOURS[2]})
            panel.plot(x, leg["rest"], "s", label=f"at rest, {name}" if both else "at rest", **style)
    if panel.get_legend_handles_labels()[0]:
        panel.legend(markerscale=3 / size, loc="lower right", bbox_to_anchor=(1, 1), ncols=4, borderaxespad=0)
    panel.set(xlabel=label(x), ylabel=label(data[of]))
    panel.locator_params(axis="x", nbins=6)
    if ax is None:
        panel.set_title(literal(data.attrs["model"]), loc="left")
    return panel.get_figure()  # type: ignore[return-value]
