"""Phase portraits in two and three dimensions."""

from collections.abc import Sequence
from typing import Any

import xarray as xr
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from brianhco.errors import InputError
from brianhco.io.names import stored_variable
from brianhco.model.expressions.units import Amount, parse_time
from brianhco.plotting.figures import COLOURS, literal, with_unit

_LINES = ("-", "-", "--", "-.")
_ZOOM = 0.88  # of three-dimensional axes, or the label of the third is cut off
_THIN, _THICK = 0.4, 1.1  # lines, of an orbit that fills a region and of one that closes


def portrait_axes(names: Sequence[str], ax: Axes | None) -> Any:
    """Axes with a dimension for each name: new ones, or the user's own if they fit."""
    if isinstance(names, str) or len(names) not in (2, 3):
        raise InputError('A phase portrait takes a list of two or three variables, such as ["V", "m_K2"].')
    if ax is None:
        return pyplot.figure(figsize=(6.6, 5.4)).add_subplot(projection="3d" if len(names) == 3 else None)
    if (ax.name == "3d") != (len(names) == 3):
        raise InputError('Three variables need axes made with projection="3d", and two need plain ones.')
    return ax


def draw_orbit(ax: Any, traces: xr.DataArray, units: xr.DataArray, names: Sequence[str], **style: Any) -> None:
    """One orbit, from traces and their units along the dimension "variable". Volts are shown in mV."""
    columns = []
    for axis, name in zip("xyz", [stored_variable(traces, each) for each in names]):
        values, unit = traces.sel(variable=name).values, str(units.sel(variable=name).values)
        values, unit = (values * 1e3, "mV") if unit in ("V", "volt") else (values, unit)
        ax.set(**{f"{axis}label": with_unit(name, unit)})
        columns.append(values)
    ax.plot(*columns, **{"linewidth": 0.6, **style})
    if len(names) == 3:
        ax.set_box_aspect(None, zoom=_ZOOM)
        ax.locator_params(nbins=5)


def start_of(data: xr.Dataset, since: Amount) -> float:
    """The time in seconds from which a run's traces are drawn."""
    start, end = parse_time(since, "The start of the figure", allow_zero=True), float(data["time"][-1])
    if start >= end:
        raise InputError(f"The figure cannot start at {start:g} s: the run ends at {end:g} s.")
    return start


def plot_portrait(
    data: xr.Dataset, names: Sequence[str], since: Amount | None = None, ax: Axes | None = None, **style: Any
) -> Figure:
    """A simulation's traces against each other, from the time `since` on. `style` goes to Matplotlib's `plot`."""
    start = 0.0 if since is None else start_of(data, since)
    panel = portrait_axes(names, ax)
    draw_orbit(panel, data["traces"].sel(time=slice(start, None)), data["trace_units"], names, **style)
    if ax is None:
        panel.set_title(literal(data.attrs["model"]))
    return panel.get_figure()


def plot_attractors(data: xr.Dataset, portrait: Sequence[str] | None = None, ax: Axes | None = None) -> Figure:
    """The commonest attractors. By default: a circuit's first two voltages, or a cell's against its last variable."""
    names = [str(name) for name in data["variable"].values]
    voltages = [name for name, chosen in zip(names, data["is_voltage"].values) if chosen]
    others = [name for name in names if name not in voltages] or voltages
    portrait = portrait or (voltages[:2] if len(voltages) > 1 else [others[-1], voltages[0]])
    panel = portrait_axes(portrait, ax)
    for index in range(data.sizes["traced"]):
        found = data.isel(attractor=index, traced=index)
        kinds = list(dict.fromkeys(found["dynamics"].values.ravel().tolist()))
        kinds = [kind for kind in kinds if kind != "undetermined"] or kinds
        style: dict[str, Any] = (
            {"marker": "o", "markevery": [0]} if kinds == ["rest"] else {"linestyle": _LINES[index % len(_LINES)]}
        )
        text = f"{index + 1}: {', '.join(kinds)} ({float(found['share']):.0%})"
        width = _THIN if any("chaotic" in kind or "quasi" in kind for kind in kinds) else _THICK
        style |= {"color": COLOURS[index], "label": text, "linewidth": width}
        draw_orbit(panel, found["orbits"], data["state_units"], portrait, **style)
    if data.sizes["traced"]:
        below = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.14), "ncols": 2}
        panel.legend(**(below if len(portrait) == 2 else {"loc": "upper left"}))
    if ax is None:
        panel.set_title(literal(f"{data.attrs['model']}: {data.sizes['attractor']} attractor(s)"))
    return panel.get_figure()
