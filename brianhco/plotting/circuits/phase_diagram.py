"""A circuit's cycle, with a bar for each cell's burst."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.gridspec import GridSpec

from brianhco.plotting.figures import COLOURS, literal

_MARGIN, _BAR = 1.0, 0.25  # inches: for the title and the axis, and for each cell
_THICKNESS = 0.6  # of the distance between bars
_CELL_COLOURS = COLOURS[:7]  # as of the traces


def with_phase_diagram(figure: Figure, data: xr.Dataset) -> Figure:
    """The figure of a run or a recording, with the diagram below its panels if several cells keep their phases."""
    if "onset_phase" not in data or np.count_nonzero(np.isfinite(data["onset_phase"])) < 2:
        return figure
    width, height = figure.get_size_inches()
    added = _MARGIN + _BAR * data["onset_phase"].size
    places = {ax: place for ax in figure.axes if (place := ax.get_subplotspec())}
    old = next(iter(places.values())).get_gridspec()
    heights = np.array(old.get_height_ratios(), float)
    ratios = [*heights * height / heights.sum(), added]
    grid = GridSpec(old.nrows + 1, old.ncols, figure, height_ratios=ratios, width_ratios=old.get_width_ratios())
    for ax, place in places.items():
        rows, columns = place.rowspan, place.colspan
        ax.set_subplotspec(grid[rows.start : rows.stop, columns.start : columns.stop])
    figure.set_size_inches(width, height + added)
    draw_phase_diagram(figure.add_subplot(grid[-1, :]), data)
    return figure


def draw_phase_diagram(ax: Axes, data: xr.Dataset) -> None:
    """A burst that outlasts the cycle goes on from its start."""
    names = [literal(name) for name in data["name"].values]
    for row, (onset, end) in enumerate(zip(data["onset_phase"].values, data["end_phase"].values)):
        if np.isfinite(onset):
            bars = [(onset - turn, (end - onset) % 1) for turn in (0, 1)]
            ax.broken_barh(bars, (row - _THICKNESS / 2, _THICKNESS), color=_CELL_COLOURS[row % len(_CELL_COLOURS)])
    ax.set_yticks(range(len(names)), names)
    ax.set(xlim=(0, 1), ylim=(len(names) - 0.5, -0.5), xlabel=f"phase in the cycle of {names[0]}")
    ax.set_ylabel(str(data["name"].dims[0]))
    period, jitter = float(data["period"][0]), float(data["period_cv"][0])
    ax.set_title(f"period {period:.4g} s" + f", jitter {jitter:.1%}" * bool(np.isfinite(jitter)), loc="left")
