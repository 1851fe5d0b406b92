"""Two coupled cells: one run's traces, cycles and Lissajous figure, and sweeps and thresholds of the coupling."""

from collections.abc import Callable, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.cbook import normalize_kwargs
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from brianhco.errors import InputError, suggest
from brianhco.io.names import cell_labels, cell_names, stored_variable
from brianhco.model.expressions.units import Amount
from brianhco.model.naming import CellId
from brianhco.plotting.figures import COLOURS, label, literal, with_unit
from brianhco.plotting.portraits import start_of
from brianhco.plotting.sweeps import draw_categories, draw_line, draw_plane
from brianhco.plotting.traces import draw_trace

RUN_VIEWS = ("traces", "cycles", "lag", "lissajous")
SWEEP_VIEWS = ("frequency", "ratio", "spikes", "lag", "intervals")
_MARKERS = ("o", "x")  # of the two cells
_PALE, _BLANK, _DARK = "#E8E8E8", "#FFFFFF", "#777777"  # for no locking, for no verdict, and for rare kinds
_NOT_LOCKED = {"none": _PALE, "undetermined": _BLANK, "other ratios": _DARK}
_NO_LAG = "#FFF7DD"  # unlike any colour of the cyclic map
_LAG_LIMITS = (-0.03, 1.03)  # a whole cycle, with room for the markers at its ends
_QUARTER_TURNS = ("0", "π/2", "π", "3π/2", "2π")
_FEWEST_CYCLES, _MOST_CYCLES = 6, 20  # of the slower cell in a trace: enough for a 4:3 pattern, and still apart
_SHOWN_SHARE = 1 / 30  # of the run, within those limits
_NAMED_RATIOS, _COLOURED_RATIOS = 5, 6  # as many as fit along a line, and as have a colour other than black
_MOST_VECTOR_DOTS = 5000  # more would make a PDF or SVG slow to open
_SAME_VALUE = 1e-9  # relative; a grid's values have been through a change of units
_VARIABLES = {"ratio": "frequency_ratio", "spikes": "cycle_spikes", "lag": "phase_lag", "phase": "phase_lag"}
_LABELS = {
    "spikes": "spikes per burst",
    "lag": "1:1 lag (cycles)",
    "phase": "phase difference (rad)",
    "intervals": "interspike interval (s)",
}


def plot_coupling(
    data: xr.Dataset,
    view: str | None = None,
    variables: Sequence[str] | None = None,
    ax: Axes | None = None,
    **options: Any,
) -> Figure:
    """One `view`, or by default all that fit the result. `variables` are the two of a Lissajous figure."""
    if "status" in data:
        return _plot_sweep(data, view, ax, **options)
    return _plot_run(data, view, variables, ax, **options)


def _plot_run(
    data: xr.Dataset,
    view: str | None,
    variables: Sequence[str] | None,
    ax: Axes | None,
    since: Amount | None = None,
    markers: Sequence[str] = _MARKERS,
) -> Figure:
    """The traces and the Lissajous figure begin at `since`. The latter marks each cell's spikes with its marker."""
    _check_view(view, RUN_VIEWS)
    if len(markers) != 2:
        raise InputError('Give a marker for each cell, such as ("o", "s").')
    start = None if since is None else start_of(data, since)
    drawers: dict[str, Callable[[Axes], None]] = {
        "traces": lambda panel: _draw_traces(panel, data, start),
        "cycles": lambda panel: _draw_cycles(panel, data),
        "lag": lambda panel: _draw_lags(panel, data),
        "lissajous": lambda panel: _draw_lissajous(panel, data, variables, start, markers),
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


def _last_cycles(data: xr.Dataset) -> float:
    """The time from which a trace shows the rhythm well."""
    rates, end = data["frequency"].values, float(data["duration"])
    if not (rates > 0).any():
        return 0.0
    period = 1 / rates[rates > 0].min()
    return end - np.clip(_SHOWN_SHARE * end, _FEWEST_CYCLES * period, _MOST_CYCLES * period)


def _draw_traces(ax: Axes, data: xr.Dataset, start: float | None) -> None:
    shown = data.sel(time=slice(_last_cycles(data) if start is None else start, None))
    names = [str(name) for name in data["variable"].values[data["is_voltage"].values]]
    for name, cell, colour in zip(names, cell_labels(data, 2), COLOURS):
        draw_trace(ax, shown, name, color=colour, label=cell, linewidth=0.6)
    ax.set(xlabel="time (s)", ylabel=ax.get_ylabel().partition(".")[2])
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
    ax.set(xlabel="time (s)", ylabel=f"lag of {cell_labels(data, 2)[1]} (cycles)", ylim=_LAG_LIMITS)
    _shade_transient(ax, data)


def _shade_transient(ax: Axes, data: xr.Dataset) -> None:
    ax.axvspan(0, float(data["measured_from"]), color="0.94", zorder=0)
    ax.set_xlim(0, float(data["duration"]))


def _draw_lissajous(
    ax: Axes, data: xr.Dataset, variables: Sequence[str] | None, start: float | None, markers: Sequence[str]
) -> None:
    late = data.sel(time=slice(float(data["measured_from"]) if start is None else start, None))
    known = [str(name) for name in data["variable"].values]
    names = _slowest(late, known) if variables is None else variables
    if isinstance(names, str) or len(names) != 2:
        raise InputError('A Lissajous figure takes two variables, such as ("1.hT", "2.hT").')
    names, cells = [stored_variable(data, name) for name in names], cell_labels(data, 2)
    times, traces = late["time"].values, [late["traces"].sel(variable=name).values for name in names]
    ax.plot(*traces, color="0.55", linewidth=0.4)
    for cell, spikes in enumerate(data["spike_times"].values):
        places = [np.interp(spikes[spikes >= times[0]], times, trace) for trace in traces]
        style: Any = {"color": COLOURS[cell], "markersize": 3, "markeredgewidth": 0.6, "fillstyle": "none"}
        ax.plot(*places, linestyle="", marker=markers[cell], label=f"spikes of {cells[cell]}", **style)
    across, up = (with_unit(name, str(data["trace_units"].sel(variable=name).values)) for name in names)
    ax.set(xlabel=across, ylabel=up)
    _key(ax, markerscale=2)


def _slowest(data: xr.Dataset, names: list[str]) -> list[str]:
    """For each cell, the variable that changes least from sample to sample against its spread."""
    traces = data["traces"].values
    with np.errstate(all="ignore"):
        speed = np.nan_to_num(np.diff(traces).std(axis=1) / traces.std(axis=1), nan=np.inf)
    cells = cell_names(data, 2)
    own = [[index for index, name in enumerate(names) if name.startswith(f"{cell}.")] for cell in cells]
    first = names[min(own[0], key=lambda index: speed[index])]
    twin = f"{cells[1]}.{first.partition('.')[2]}"
    return [first, twin if twin in names else names[min(own[1], key=lambda index: speed[index])]]


def _shown(data: xr.Dataset, at: Mapping[str, float] | None = None) -> tuple[list[str], dict[str, int]]:
    """The one or two varied names that a figure shows, and where it holds the others: `at` a value, or midway."""
    every = [str(dim) for dim in data["status"].dims if dim != "direction"]
    chosen = {name: _index_of(data, every, name, value) for name, value in (at or {}).items()}
    if not (free := [dim for dim in every if dim not in chosen]):
        raise InputError("`at` must leave a varied name to draw along.")
    dims = ([dim for dim in free if data.sizes[dim] > 1] or free)[:2]
    return dims, {dim: data.sizes[dim] // 2 for dim in free if dim not in dims} | chosen


def _index_of(data: xr.Dataset, varied: Sequence[str], name: str, value: float) -> int:
    if name not in varied:
        raise InputError(f'The sweep does not vary "{name}"{suggest(name, varied)}')
    values = data[name].values
    if hasattr(value, "dim") or not isinstance(value, Real):
        raise InputError(f"`at` takes {name} as a bare number, in {data[name].attrs['units']}.")
    nearest = int(np.argmin(np.abs(values - value)))
    if not abs(values[nearest] - value) <= _SAME_VALUE * np.abs(values).max():
        raise InputError(f"The sweep has no {name} of {value:g}; the nearest is {values[nearest]:.10g}.")
    return nearest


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


def _plot_sweep(
    data: xr.Dataset,
    view: str | None,
    ax: Axes | None,
    at: Mapping[str, float] | None = None,
    cell: CellId | None = None,
    **style: Any,
) -> Figure:
    """`at` holds varied names at one of their values, and `cell` shows one cell. `style` is that of a line's dots."""
    dims, held = _shown(data, at)
    names = cell_names(data, 2)
    if cell not in (None, 1, 2, *names):
        raise InputError(f"The cell to draw is 1 or 2, not {cell!r}.")
    cell = names.index(cell) + 1 if isinstance(cell, str) else cell
    if style and len(dims) > 1:
        raise InputError(f"A plane takes no {', '.join(style)}; hold one of its names with `at` to draw a line.")
    measures = [
        str(name) for name, each in data.data_vars.items() if set(each.dims) - {"cell"} == set(data["status"].dims)
    ]
    named = [*SWEEP_VIEWS, "phase"] if len(dims) == 1 else [name for name in SWEEP_VIEWS if name != "intervals"]
    _check_view(view, [*named, *measures])
    title = data.attrs["model"] + "".join(f"; {dim} = {float(data[dim][index]):.6g}" for dim, index in held.items())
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
                _draw_along(panel, line, dims[0], name, leg, cell, style)
        if grid[0, 0].get_legend_handles_labels()[0]:
            _key(grid[0, 0], markerscale=2 if views[0] != "intervals" else 6)
        grid[-1, 0].set_xlabel(label(data[dims[0]]))
    else:
        for row, (leg, plane) in zip(grid, legs.items()):
            for panel, name in zip(row, views):
                _draw_over(panel, plane.sortby(dims), dims, name, cell or 1)
                panel.set_xlabel(panel.get_xlabel() + f", going {leg}" * bool(leg))
    if ax is None:
        figure.suptitle(literal(title))  # type: ignore[union-attr]
    return figure  # type: ignore[return-value]


def _draw_along(
    ax: Axes, data: xr.Dataset, dim: str, view: str, leg: str, only: int | None, style: Mapping[str, Any]
) -> None:
    """One view along `dim`, of both cells or `only` one. A label in `style` stands for all that is drawn."""
    name = _VARIABLES.get(view, view)
    variable = 2 * np.pi * data[name] if view == "phase" else data[name]
    per_cell = "cell" in variable.dims
    if variable.dtype.kind in "OU":
        draw_line(ax, data.sel(cell=only or 1) if per_cell else data, name)
        return
    cells: list[int | None] = [None] if not per_cell else [only] if only else [1, 2]
    for cell in cells:
        values = (variable.sel(cell=cell) if cell else variable).values.reshape(data.sizes[dim], -1)
        words = [cell_labels(data, 2)[cell - 1]] if cell and not only else []
        words += [leg] * bool(leg)
        dots: dict[str, Any] = _dots(view, cell, leg == "down") | {"label": ", ".join(words) or None}
        dots["rasterized"] = values.size > _MOST_VECTOR_DOTS
        dots |= normalize_kwargs(dict(style), Line2D)
        if "label" in style and (cell != cells[0] or leg == "down"):
            dots["label"] = None
        places = np.repeat(data[dim].values, values.shape[1])
        ax.plot(places, values.ravel(), **dots)
    ax.set_ylabel(_LABELS.get(view) or label(variable))
    if view == "intervals" and (variable > 0).any():
        ax.set_yscale("log")
    elif view == "spikes":
        ax.locator_params(axis="y", integer=True)
    elif view == "lag":
        ax.set_ylim(_LAG_LIMITS)
    elif view == "phase":
        ax.set_yticks(np.linspace(0, 2 * np.pi, len(_QUARTER_TURNS)), _QUARTER_TURNS)
    elif view == "ratio" and leg != "down":
        _name_ratios(ax, data, dim)


def _dots(view: str, cell: int | None, down: bool) -> dict[str, Any]:
    """Cell 2's marks are a little larger than cell 1's, and those of the way down open and larger, so that all show."""
    second, size = cell == 2, 0.8 if view == "intervals" else 3
    return {
        "linestyle": "",
        "marker": ("s" if down else "x") if second else "o",
        "markersize": size * (1 + down + 0.3 * second),
        "markeredgewidth": 0.7,
        "fillstyle": "none" if down else "full",
        "color": COLOURS[second + 2 * down] if cell or down else "black",
    }


def _name_ratios(ax: Axes, data: xr.Dataset, dim: str) -> None:
    ax.margins(y=0.2)
    for ratio in _commonest(data["locking"].values, _NAMED_RATIOS):
        chosen = data["locking"].values == ratio
        place = (np.median(data[dim].values[chosen]), float(data["frequency_ratio"].values[chosen][0]))
        ax.annotate(ratio, place, (0, 4), textcoords="offset points", ha="center", fontsize="small")


def _commonest(locking: np.ndarray, most: int) -> list[str]:
    """The ratios that cover the most points."""
    names, counts = np.unique([name for name in locking.ravel() if ":" in name], return_counts=True)
    return names[np.argsort(-counts, kind="stable")[:most]].tolist()


def _draw_over(ax: Axes, data: xr.Dataset, dims: list[str], view: str, cell: int) -> None:
    """Arnold tongues, or another measure over a plane; of one `cell` if each has its own."""
    name = (_VARIABLES | {"spikes": "spikes_per_burst"}).get(view, view)
    x, y, values = data[dims[0]], data[dims[1]], data[name].values
    if name == "locking":
        ratios = _commonest(values, _COLOURED_RATIOS)
        shown = np.where(np.isin(values, [*ratios, *_NOT_LOCKED]), values, "other ratios")
        draw_categories(ax, x, y, shown, dict(zip(ratios, COLOURS)) | _NOT_LOCKED)
    elif name == "mode":
        found = [str(each) for each in np.unique(values) if each not in ("unlocked", "undetermined")]
        colours = dict(zip(found, (*COLOURS, _DARK))) | {"unlocked": _PALE, "undetermined": _BLANK}
        draw_categories(ax, x, y, values, colours)
    elif name == "phase_lag":
        ax.set_facecolor(_NO_LAG)
        mesh = ax.pcolormesh(x, y, values.T, shading="nearest", cmap="twilight", vmin=0, vmax=1, rasterized=True)
        ax.figure.colorbar(mesh, ax=ax, label=_LABELS["lag"])
    else:
        draw_plane(ax, data[[name]].sel(cell=cell, drop=True) if "cell" in data[name].dims else data[[name]], name)
    ax.set(xlabel=label(x), ylabel=label(y))


def plot_threshold(data: xr.Dataset, ax: Axes | None = None, runs: bool = True) -> Figure:
    """The threshold against a varied parameter, with the `runs` that found it; or over a plane of two."""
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
        if not (runs and chosen.any()):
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
    if runs:
        _key(ax)
    return ax.get_figure()  # type: ignore[return-value]
