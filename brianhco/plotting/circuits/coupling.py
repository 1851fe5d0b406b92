"""Two coupled cells: one run's traces, cycles and Lissajous figure, and sweeps and thresholds of the coupling."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from brianhco.errors import InputError, suggest
from brianhco.plotting.figures import COLOURS, label, literal, with_unit
from brianhco.plotting.sweeps import draw_categories, draw_line, draw_plane
from brianhco.plotting.traces import draw_trace

RUN_VIEWS = ("traces", "cycles", "lag", "lissajous")
SWEEP_VIEWS = ("frequency", "ratio", "spikes", "lag", "intervals")
_MARKERS = ("o", "x")  # of the two cells
_NOT_LOCKED = {"none": "#E8E8E8", "undetermined": "#FFFFFF", "other ratios": "#777777"}


def plot_coupling(
    data: xr.Dataset, view: str | None = None, variables: Sequence[str] | None = None, ax: Axes | None = None
) -> Figure:
    """One `view`, or by default all that fit the result. `variables` are the two of a Lissajous figure."""
    if "status" in data:
        return _plot_sweep(data, view, ax)
    _check_view(view, RUN_VIEWS)
    drawers: dict[str, Callable[[Axes], None]] = {
        "traces": lambda panel: _draw_traces(panel, data),
        "cycles": lambda panel: _draw_cycles(panel, data),
        "lag": lambda panel: _draw_lags(panel, data),
        "lissajous": lambda panel: _draw_lissajous(panel, data, variables),
    }
    if ax is not None or view is not None:
        view = view or "traces"
        ax = ax or pyplot.subplots(figsize=(5.5, 5) if view == "lissajous" else (9, 3.5))[1]
        drawers[view](ax)
        return ax.get_figure()  # type: ignore[return-value]
    layout: Any = [["traces", "traces"], ["cycles", "lissajous"], ["lag", "lissajous"]]
    figure, panels = pyplot.subplot_mosaic(layout, figsize=(11, 7), height_ratios=(3, 2, 2), width_ratios=(3, 2))
    for name, panel in panels.items():
        drawers[str(name)](panel)
    words = [str(data[name].values) for name in ("mode", "locking", "locked_state")]
    known = [word for word in words[words[0] == "locked p:q" :] if word not in ("none", "undetermined")]
    figure.suptitle(literal(f"{data.attrs['model']}: {', '.join(known) or 'too short to tell'}"))
    return figure


def _check_view(view: str | None, known: Sequence[str]) -> None:
    if view is not None and view not in known:
        raise InputError(f'This result has no view "{view}"{suggest(view, known)}')


def _key(ax: Axes, **options: Any) -> None:
    ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=4, borderaxespad=0, **options)


def _draw_traces(ax: Axes, data: xr.Dataset) -> None:
    """The last cycles of both voltages."""
    rates, end = data["frequency"].values, float(data["duration"])
    slowest = rates[rates > 0].min(initial=np.inf)
    shown = data.sel(time=slice(end - max(6 / slowest, min(end / 30, 20 / slowest)) if slowest < np.inf else 0, None))
    names = [str(name) for name in data["variable"].values[data["is_voltage"].values]]
    for cell, name in enumerate(names):
        draw_trace(ax, shown, name, color=COLOURS[cell], label=f"cell {cell + 1}", linewidth=0.6)
    ax.set(xlabel="time (s)", ylabel=ax.get_ylabel().removeprefix("2."))
    _key(ax)


def _draw_cycles(ax: Axes, data: xr.Dataset) -> None:
    """Spikes per burst, or for cells that do not burst the intervals."""
    bursting = bool((data["cycle_spikes"] > 1).any())
    for cell in (0, 1):
        values = data["cycle_spikes" if bursting else "cycle_period"][cell]
        ax.plot(data["cycle_start"][cell], values, _MARKERS[cell], markersize=3, color=COLOURS[cell])
    ax.set(xlabel="time (s)", ylabel="spikes per burst" if bursting else "interval (s)")
    _shade_transient(ax, data)


def _draw_lags(ax: Axes, data: xr.Dataset) -> None:
    ax.plot(data["cycle_start"][0], data["lags"].where(data["lags"] <= 1), ".", markersize=4, color="black")
    ax.set(xlabel="time (s)", ylabel="lag of cell 2 (cycles)", ylim=(-0.03, 1.03))
    _shade_transient(ax, data)


def _shade_transient(ax: Axes, data: xr.Dataset) -> None:
    ax.axvspan(0, float(data["measured_from"]), color="0.94", zorder=0)
    ax.set_xlim(0, float(data["duration"]))


def _draw_lissajous(ax: Axes, data: xr.Dataset, variables: Sequence[str] | None) -> None:
    late = data.sel(time=slice(float(data["measured_from"]), None))
    known = [str(name) for name in data["variable"].values]
    names = _slowest(late, known) if variables is None else variables
    if isinstance(names, str) or len(names) != 2:
        raise InputError('A Lissajous figure takes two variables, such as ("1.hT", "2.hT").')
    for name in names:
        if name not in known:
            raise InputError(f'The result has no trace of "{name}"{suggest(name, known)}')
    times, traces = late["time"].values, [late["traces"].sel(variable=name).values for name in names]
    ax.plot(*traces, color="0.55", linewidth=0.4)
    for cell, spikes in enumerate(data["spike_times"].values):
        places = [np.interp(spikes[spikes >= times[0]], times, trace) for trace in traces]
        ax.plot(*places, _MARKERS[cell], markersize=2.5, color=COLOURS[cell], label=f"spikes of cell {cell + 1}")
    across, up = (with_unit(name, str(data["trace_units"].sel(variable=name).values)) for name in names)
    ax.set(xlabel=across, ylabel=up)
    _key(ax, markerscale=2)


def _slowest(data: xr.Dataset, names: list[str]) -> list[str]:
    """For each cell, the variable that changes least from sample to sample against its spread."""
    traces = data["traces"].values
    with np.errstate(all="ignore"):
        speed = np.nan_to_num(np.diff(traces).std(axis=1) / traces.std(axis=1), nan=np.inf)
    own = [[index for index, name in enumerate(names) if name.startswith(f"{cell}.")] for cell in (1, 2)]
    first = names[min(own[0], key=lambda index: speed[index])]
    twin = f"2.{first[2:]}"
    return [first, twin if twin in names else names[min(own[1], key=lambda index: speed[index])]]


def _shown(data: xr.Dataset) -> tuple[list[str], dict[str, int]]:
    """The one or two varied names that a figure shows, and the middles at which it holds the others."""
    every = [str(dim) for dim in data["status"].dims if dim != "direction"]
    dims = ([dim for dim in every if data.sizes[dim] > 1] or every)[:2]
    return dims, {dim: data.sizes[dim] // 2 for dim in every if dim not in dims}


def _legs(data: xr.Dataset) -> dict[str, xr.Dataset]:
    return (
        {leg: data.sel(direction=leg, drop=True) for leg in ("up", "down")} if "direction" in data.dims else {"": data}
    )


def nearest_point(data: xr.Dataset, x: float, y: float) -> dict[str, int]:
    """The indices of the point of a sweep at a place in the first axes of its default figure."""
    dims, point = _shown(data)
    point |= {dim: int(np.argmin(np.abs(data[dim].values - place))) for dim, place in zip(dims, (x, y))}
    if "direction" in data.dims:
        distances = np.nan_to_num(np.abs(data["frequency"].isel(point).values - y), nan=np.inf).min(axis=1)
        point["direction"] = int(np.argmin(distances)) if len(dims) == 1 else 0
    return point


def _plot_sweep(data: xr.Dataset, view: str | None, ax: Axes | None) -> Figure:
    dims, held = _shown(data)
    measures = [
        str(name) for name, each in data.data_vars.items() if set(each.dims) - {"cell"} == set(data["status"].dims)
    ]
    _check_view(view, [*(name for name in SWEEP_VIEWS if len(dims) == 1 or name != "intervals"), *measures])
    title = data.attrs["model"] + "".join(f"; {dim} = {float(data[dim][at]):.6g}" for dim, at in held.items())
    legs = _legs(data.isel(held, drop=True))
    defaults = SWEEP_VIEWS if len(dims) == 1 else ("locking", "mode")
    views = [view] if view else defaults[:1] if ax else defaults
    if ax is not None:
        figure, grid = ax.get_figure(), np.array([[ax]])
    elif len(dims) == 1:
        figure, grid = pyplot.subplots(len(views), sharex=True, squeeze=False, figsize=(8, 2 + 1.6 * len(views)))
    else:
        figure, grid = pyplot.subplots(
            len(legs), len(views), squeeze=False, figsize=(6.4 * len(views), 4.8 * len(legs))
        )
    if len(dims) == 1:
        for panel, name in zip(grid[:, 0], views):
            for leg, line in legs.items():
                _draw_along(panel, line, dims[0], name, leg)
        if grid[0, 0].get_legend_handles_labels()[0]:
            _key(grid[0, 0], markerscale=2 if views[0] != "intervals" else 6)
        grid[-1, 0].set_xlabel(label(data[dims[0]]))
    else:
        for row, (leg, plane) in zip(grid, legs.items()):
            for panel, name in zip(row, views):
                _draw_over(panel, plane.sortby(dims), dims, name)
                panel.set_xlabel(panel.get_xlabel() + f", going {leg}" * bool(leg))
    if ax is None:
        figure.suptitle(literal(title))  # type: ignore[union-attr]
    return figure  # type: ignore[return-value]


def _draw_along(ax: Axes, data: xr.Dataset, dim: str, view: str, leg: str) -> None:
    name = {"ratio": "frequency_ratio", "spikes": "cycle_spikes", "lag": "phase_lag"}.get(view, view)
    variable, down = data[name], leg == "down"
    if variable.dtype.kind in "OU":
        draw_line(ax, data.sel(cell=1) if "cell" in variable.dims else data, name)
        return
    size = 0.8 if view == "intervals" else 3
    for cell in (0, 1) if "cell" in variable.dims else (None,):
        values = (variable if cell is None else variable.isel(cell=cell)).values.reshape(data.sizes[dim], -1)
        colour = (COLOURS[2] if down else "black") if cell is None else COLOURS[cell + 2 * down]
        who = ", ".join(word for word in ("" if cell is None else f"cell {cell + 1}", leg) if word)
        style: Any = {
            "markersize": size * (1 + down + 0.3 * (cell or 0)),
            "markerfacecolor": "none" if down else colour,
            "markeredgewidth": 0.7,
        }
        marker = ("o", "s" if down else "x")[cell or 0]
        places = np.repeat(data[dim].values, values.shape[1])
        ax.plot(places, values.ravel(), marker, color=colour, label=who or None, rasterized=values.size > 5000, **style)
    names = {"spikes": "spikes per burst", "lag": "1:1 lag (cycles)", "intervals": "interspike interval (s)"}
    ax.set_ylabel(names.get(view) or label(variable))
    if view == "intervals" and (variable > 0).any():
        ax.set_yscale("log")
    elif view == "spikes":
        ax.locator_params(axis="y", integer=True)
    elif view == "lag":
        ax.set_ylim(-0.03, 1.03)
    elif view == "ratio" and not down:
        ax.margins(y=0.2)
        for ratio in _commonest(data["locking"].values, 5):
            chosen = data["locking"].values == ratio
            place = (np.median(data[dim].values[chosen]), float(variable.values[chosen][0]))
            ax.annotate(ratio, place, (0, 4), textcoords="offset points", ha="center", fontsize="small")


def _commonest(locking: np.ndarray, most: int) -> list[str]:
    """The ratios that cover the most points."""
    names, counts = np.unique([name for name in locking.ravel() if ":" in name], return_counts=True)
    return names[np.argsort(-counts, kind="stable")[:most]].tolist()


def _draw_over(ax: Axes, data: xr.Dataset, dims: list[str], view: str) -> None:
    """Arnold tongues, or another measure over a plane; of cell 1 if each cell has its own."""
    name = {"ratio": "frequency_ratio", "spikes": "spikes_per_burst", "lag": "phase_lag"}.get(view, view)
    x, y, values = data[dims[0]], data[dims[1]], data[name].values
    if name == "locking":
        ratios = _commonest(values, 6)
        shown = np.where(np.isin(values, [*ratios, *_NOT_LOCKED]), values, "other ratios")
        draw_categories(ax, x, y, shown, dict(zip(ratios, COLOURS)) | _NOT_LOCKED)
    elif name == "mode":
        found = [str(each) for each in np.unique(values) if each not in ("unlocked", "undetermined")]
        colours = dict(zip(found, (*COLOURS, "#777777"))) | {"unlocked": "#E8E8E8", "undetermined": "#FFFFFF"}
        draw_categories(ax, x, y, values, colours)
    elif name == "phase_lag":
        ax.set_facecolor("#FFF7DD")  # unlike any colour of the cyclic map
        mesh = ax.pcolormesh(x, y, values.T, shading="nearest", cmap="twilight", vmin=0, vmax=1, rasterized=True)
        ax.figure.colorbar(mesh, ax=ax, label="1:1 lag (cycles)")
    else:
        draw_plane(ax, data[[name]].sel(cell=1, drop=True) if "cell" in data[name].dims else data[[name]], name)
    ax.set(xlabel=label(x), ylabel=label(y))


def plot_threshold(data: xr.Dataset, ax: Axes | None = None) -> Figure:
    """The threshold against a varied parameter, with the runs that found it; or over a plane of two."""
    ax = ax or pyplot.subplots(figsize=(7, 4.2))[1]
    threshold = data["threshold"]
    dims = [str(dim) for dim in threshold.dims]
    searched = with_unit(threshold.attrs["parameter"], threshold.attrs["units"])
    criterion = threshold.attrs["criterion"]
    if len(dims) > 1:
        draw_plane(ax, data[["threshold"]].isel({dim: data.sizes[dim] // 2 for dim in dims[2:]}), "threshold")
        ax.set_title(literal(f"{threshold.attrs['parameter']} at the start of {criterion}"))
        return ax.get_figure()  # type: ignore[return-value]
    tried, holds = data["tried"].values, data["holds"].values
    kinds = ((holds == 0, "x", "0.6", "no"), (holds == 1, "o", COLOURS[0], "yes"))
    for chosen, marker, colour, word in (*kinds, (np.isnan(holds) & np.isfinite(tried), "^", COLOURS[4], "unknown")):
        if not chosen.any():
            continue
        if dims:
            places = np.broadcast_to(data[dims[0]].values[:, None], tried.shape)[chosen], tried[chosen]
        else:
            places = tried[chosen], np.nan_to_num(holds[chosen], nan=0.5)
        ax.plot(*places, marker, color=colour, markersize=3.5, label=f"{criterion}: {word}")
    if dims:
        line = threshold.sortby(dims[0])
        ax.plot(line[dims[0]], line, ".-", color=COLOURS[1], linewidth=1.6, label="threshold")
        ax.set(xlabel=label(data[dims[0]]), ylabel=searched)
    else:
        ax.axvline(float(threshold), color=COLOURS[1], label="threshold")
        ax.set(xlabel=searched, ylabel=criterion, yticks=(0, 1), yticklabels=("no", "yes"), ylim=(-0.3, 1.3))
    _key(ax)
    return ax.get_figure()  # type: ignore[return-value]
