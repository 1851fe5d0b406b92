"""A corner plot of a population: each parameter's histogram, and each pair against one another."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import xarray as xr
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from brianhco.plotting.figures import COLOURS, literal, with_unit

_MOST_AXES, _MOST_DOTS = 10, 4000  # more would be slow to draw and too small to read
_BINS, _WIDEST_TICKS = 20, 12  # characters in a row of labels, which are turned if there are more
_JITTER = 0.32  # of the distance between levels
_NO_VALUE = "#CCCCCC"


@dataclass(frozen=True)
class _Axis:
    """Where the points lie along one parameter. One with a few values has them evenly spaced, as `levels`."""

    label: str
    places: np.ndarray
    limits: tuple[float, float]
    levels: list[str]

    def dots(self, chosen: np.ndarray, generator: np.random.Generator) -> np.ndarray:
        return self.places[chosen] + bool(self.levels) * generator.uniform(-_JITTER, _JITTER, len(chosen))

    def mark(self, ax: Axes, side: Literal["x", "y"], is_labelled: bool) -> None:
        ax.set(**{f"{side}lim": self.limits, f"{side}label": self.label * is_labelled})
        if self.levels:
            getattr(ax, f"set_{side}ticks")(range(len(self.levels)), self.levels)
        else:
            ax.locator_params(side, nbins=3)
        ax.tick_params(side, labelsize="small", labelbottom=is_labelled, labelleft=is_labelled)
        if side == "x" and sum(map(len, self.levels)) > _WIDEST_TICKS:
            ax.tick_params("x", labelrotation=90)


def plot_corner(
    parameters: Sequence[xr.DataArray], measure: xr.DataArray | None, title: str, every: bool = False
) -> Figure:
    """The dots are coloured by `measure`. Of many parameters only the first are drawn, unless `every` one is wanted."""
    axes = [_axis(each) for each in (parameters if every else parameters[:_MOST_AXES])]
    count, size, generator = len(axes), parameters[0].size, np.random.default_rng(0)
    if count == 1 and measure is not None:  # a lone parameter is set against the measure
        axes, measure, count = [*axes, _axis(measure)], None, 2
    chosen = np.sort(generator.choice(size, min(size, _MOST_DOTS), replace=False))
    dots = [axis.dots(chosen, generator) for axis in axes]
    side = max(5.5, 1.45 * count + 1)
    figure = pyplot.figure(figsize=(side + 0.5, side))
    cells = figure.add_gridspec(count, count)
    style = _colouring(figure, cells[0, count - 1], measure, chosen)
    style["s"] = float(np.clip(3000 / count / max(len(chosen), 1) ** 0.75, 2, 22))
    for row, down in enumerate(axes):
        for column, across in enumerate(axes[: row + 1]):
            ax = figure.add_subplot(cells[row, column])
            across.mark(ax, "x", row == count - 1)
            if row == column:
                known = across.places[np.isfinite(across.places)]
                ax.hist(known, len(across.levels) or _BINS, range=across.limits, color=COLOURS[0], rwidth=0.9)
                ax.set_yticks([])
                ax.spines["left"].set_visible(False)
            else:
                ax.scatter(dots[column], dots[row], linewidths=0, rasterized=True, **style)
                down.mark(ax, "y", column == 0)
    cuts = [f"dots for {len(chosen):,} of them"] * (len(chosen) < size)
    cuts += [f"the first {count} of {len(parameters)} parameters"] * (count < len(parameters))
    figure.suptitle(literal("; ".join([title, *cuts])))
    return figure


def _axis(variable: xr.DataArray) -> _Axis:
    """The attribute `swept_values` or `swept_range` says what the axis is to span."""
    values, label = variable.values, with_unit(variable.name, variable.attrs.get("units"))
    if "swept_values" in variable.attrs or values.dtype.kind != "f":
        swept = variable.attrs.get("swept_values")
        levels = np.unique(values if swept is None else np.array(json.loads(swept), values.dtype))
        names = [f"{level:.4g}" if values.dtype.kind == "f" else literal(level) for level in levels]
        return _Axis(label, levels.searchsorted(values), (-0.5, max(len(levels), 1) - 0.5), names)
    known = np.append(values[np.isfinite(values)], variable.attrs.get("swept_range", []))
    low, high = (known.min(), known.max()) if len(known) else (0.0, 1.0)
    margin = 0.02 * (high - low or abs(high) or 1.0)
    return _Axis(label, values, (low - margin, high + margin), [])


def _colouring(figure: Figure, place: Any, measure: xr.DataArray | None, chosen: np.ndarray) -> dict[str, Any]:
    """The arguments of `scatter` that colour the dots, whose key is drawn at `place`."""
    if measure is None or not len(chosen):
        return {"color": COLOURS[0]}
    values, label = measure.values[chosen], with_unit(measure.name, measure.attrs.get("units"))
    if values.dtype.kind == "f" and not np.isfinite(values).any():
        return {"color": COLOURS[0]}
    key = figure.add_subplot(place)
    key.set_axis_off()
    if values.dtype.kind != "f":
        names, codes = np.unique(values.astype(str), return_inverse=True)
        palette = np.resize(COLOURS, len(names))
        marks = [Line2D([], [], linestyle="", marker="o", color=colour) for colour in palette]
        key.legend(marks, map(literal, names), title=label, loc="center").set_in_layout(False)
        return {"c": palette[codes]}
    colours = pyplot.get_cmap("twilight" if "phase" in str(measure.name) else "viridis").with_extremes(bad=_NO_VALUE)
    scale = pyplot.cm.ScalarMappable(pyplot.Normalize(np.nanmin(values), np.nanmax(values)), colours)
    label += "\ngrey: none" * bool(np.isnan(values).any())
    figure.colorbar(scale, key.inset_axes((0.3, 0.05, 0.1, 0.9)), label=label)
    return {"c": scale.to_rgba(np.ma.masked_invalid(values))}
