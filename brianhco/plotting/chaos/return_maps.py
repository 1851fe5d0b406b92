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
_COBWEB_STEPS = 30


def plot_return_map(
    data: xr.Dataset, of: str | None = None, cobweb: bool = True, ax: Axes | None = None, **style: Any
) -> Figure:
    """Each entry against the one before, with a cobweb through the last ones. `style` is that of the dots."""
    own = str(data["of"].values)
    if (of := of or own) not in _SINGULAR:
        raise InputError(f'There is no sequence "{of}"{suggest(of, _SINGULAR)}')
    values, unit = data[of].values, data[of].attrs["units"]
    panel = ax or pyplot.subplots(figsize=(5.8, 5.4))[1]
    repeats = data.sizes["turn"] > 0
    if cobweb and len(values) > 1:
        stairs = np.repeat(values[-max(_COBWEB_STEPS, data.sizes["turn"]) - 1 :], 2)
        panel.plot(stairs[:-1], stairs[1:], color="grey", linewidth=0.5)
    panel.plot(values[:-1], values[1:], ".", **{"markersize": 8 if repeats else 2.5, **style})
    if of == own and data.sizes["fixed_point"]:
        fixed = data["fixed_value"].values
        panel.plot(fixed, fixed, "o", color=COLOURS[1], fillstyle="none", markersize=9, label="fixed point")
        panel.legend(loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0)
    if len(values) > 1:
        if data.sizes["turn"] == 1:  # or the axes would magnify the rounding
            reach = max(0.02 * abs(values[-1]), np.ptp(values), 1e-12)
            panel.update_datalim([(values[-1] - reach,) * 2, (values[-1] + reach,) * 2])
        panel.axline((values[-1], values[-1]), slope=1, color="black", linewidth=0.5)
    else:
        panel.text(0.5, 0.5, f"no {of} to map", ha="center", transform=panel.transAxes)
    panel.set(xlabel=with_unit(f"{_SINGULAR[of]} n", unit), ylabel=with_unit(f"{_SINGULAR[of]} n + 1", unit))
    panel.locator_params(nbins=5)
    if ax is None:
        panel.set_title(literal(f"{data.attrs['model']}: {data['dynamics'].values}"), loc="left")
    return panel.get_figure()  # type: ignore[return-value]


def plot_orbit_diagram(data: xr.Dataset, of: str, ax: Axes | None = None) -> Figure:
    """A dot for each entry. The way down is drawn small on top of the way up, so that both show where they agree."""
    panel = ax or pyplot.subplots(figsize=(8.5, 5))[1]
    x = data[data["status"].dims[-1]]
    size = float(np.clip(400 / x.size, 1, 2.5))
    both = "direction" in data.dims
    for index, leg in enumerate([data.isel(direction=way) for way in range(2)] if both else [data]):
        style: dict[str, Any] = {"color": COLOURS[(5, 1)[index] if both else 0], "markeredgewidth": 0}
        style["markersize"] = size * (2.4 if both and not index else 1)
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
