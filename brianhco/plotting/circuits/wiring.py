"""A circuit's wiring diagram."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, Polygon
from matplotlib.path import Path

from brianhco.files import PathLike
from brianhco.io.overview import (
    ELECTRICAL,
    EXCITATORY,
    INHIBITORY,
    OTHER,
    SynapseOverview,
    cell_overviews,
    synapse_overviews,
)
from brianhco.model.cell import Cell
from brianhco.model.circuit import Circuit, as_circuit
from brianhco.model.synapse import STRENGTH
from brianhco.plotting.figures import COLOURS, check_figure_path, literal, save_figure, styled

# Places are complex numbers, in units of the distance between neighbouring cells.
_CELL, _TIP, _ZIGZAG = 0.15, 0.018, 0.022  # the radii of a cell and of a synapse's end, and the width of a resistor
_BETWEEN_ARCS, _LOOP = 0.11, 0.3  # how far apart the middles of two arcs are, and how far a cell's loop on itself goes
_ALONG = np.linspace(0, 1, 401)
_MOST_LABELLED = 30  # synapses; more labels would cover each other
_LABEL_PLACES, _LABEL_ROOM = (0.5, 0.4, 0.6, 0.3, 0.7, 0.2, 0.8), 0.2  # shares of a wire; a distance from other wires
_LONGEST_NAME = 8  # letters that fit a cell at the usual size
_CORNERS = {EXCITATORY: [1.3j, -1.3j, -2.4], ELECTRICAL: [0, -2.4 + 1j, -2.4 - 1j], OTHER: [1j, -1j, -2 - 1j, -2 + 1j]}
_INCHES, _SIDES = 3.6, (5.0, 14.0)  # for a unit of distance, and the least and most for the figure
_KEY: dict[str, dict[str, Any]] = {
    INHIBITORY: {"marker": "o"},
    EXCITATORY: {"marker": "<", "markerfacecolor": "white"},
    ELECTRICAL: {
        "marker": Path([(-3, 0), (-2, 1), (-1, -1), (0, 1), (1, -1), (2, 1), (3, 0)]),
        "markersize": 18,
        "fillstyle": "none",
        "linestyle": "",
    },
    OTHER: {"marker": "s", "markerfacecolor": "white"},
}


@dataclass(frozen=True)
class _Wire:
    synapse: SynapseOverview
    ends: tuple[str, str]  # the same for both directions
    path: np.ndarray
    is_mutual: bool

    def heading(self, index: int) -> complex:
        step = self.path[index + 1] - self.path[index - 1]
        return complex(step / abs(step))


def plot_circuit(circuit: Cell | Circuit, path: PathLike | None = None, *, ax: Axes | None = None) -> Figure:
    """Draw a circuit's wiring diagram and return the Matplotlib figure, which is also saved if a path is given.

    A dot is inhibition, a triangle excitation and a zigzag an electrical synapse, with an arrow if it acts one way.
    A synapse of no strength is dashed.
    """
    circuit = as_circuit(circuit)
    if path is not None:
        check_figure_path(path)
    count = len(circuit.cells)
    radius = 0.5 / np.sin(np.pi / count) if count > 1 else 0.0
    first = np.pi if count == 2 else np.pi / 2
    places = dict(zip(circuit.names, radius * np.exp(1j * (first + 2 * np.pi * np.arange(count) / count))))
    with styled():
        side = float(np.clip(_INCHES * (2 * radius + 0.7), *_SIDES))
        panel = ax or pyplot.subplots(figsize=(side, side * (0.6 if count == 2 else 0.9)))[1]
        _draw_cells(panel, circuit, places)
        _draw_synapses(panel, synapse_overviews(circuit), places)
        panel.set(aspect="equal", title=literal(circuit.name))
        panel.margins(0.04, 0.2 if count <= 2 else 0.04)
        panel.set_axis_off()
    figure: Any = panel.get_figure()
    if path is not None:
        save_figure(figure, path)
    return figure


def _draw_cells(ax: Axes, circuit: Circuit, places: dict[str, complex]) -> None:
    for index, cell in enumerate(cell_overviews(circuit)):
        centre, colour = _xy(places[cell.name]), COLOURS[index % (len(COLOURS) - 1)]  # as of its trace
        ax.add_patch(Circle(centre, _CELL, facecolor=(colour, 0.2), edgecolor=colour, linewidth=2))
        has_room = len(places) <= 8
        size = pyplot.rcParams["font.size"] * np.clip(_LONGEST_NAME / len(cell.name), 0.6, 1)
        ax.text(*centre, cell.name, ha="center", va="bottom" if has_room else "center", weight="bold", size=size)
        if has_room:
            below: dict[str, Any] = {"textcoords": "offset points", "ha": "center", "va": "top", "fontsize": "x-small"}
            ax.annotate(literal(f"{cell.model}\n{cell.preset or ''}"), centre, (0, -2), **below)


def _draw_synapses(ax: Axes, synapses: list[SynapseOverview], places: dict[str, complex]) -> None:
    wires = list(_wires(synapses, places))
    for wire in wires:
        _draw_wire(ax, wire)
        if len(synapses) <= _MOST_LABELLED:
            _draw_label(ax, wire, _label_index(wire, wires))
    kinds = [kind for kind in _KEY if any(synapse.kind == kind for synapse in synapses)]
    if kinds:
        handles = [Line2D([], [], color="black", label=kind, **_KEY[kind]) for kind in kinds]
        ax.legend(handles=handles, loc="upper center", bbox_to_anchor=(0.5, 0), ncols=len(kinds))


def _wires(synapses: list[SynapseOverview], places: dict[str, complex]) -> Iterator[_Wire]:
    order = list(places)
    for ends, between in _by_ends(synapses).items():
        first, second = sorted(ends, key=order.index)
        between.sort(key=lambda synapse: synapse.pre != first)
        for rank, synapse in enumerate(between):
            if first == second:
                path = _loop(places[first], _LOOP + rank * _BETWEEN_ARCS)
            else:
                path = _arc(places[first], places[second], (rank - (len(between) - 1) / 2) * _BETWEEN_ARCS)
            yield _Wire(synapse, ends, path if synapse.pre == first else path[::-1], _has_way_back(synapse, synapses))


def _by_ends(synapses: list[SynapseOverview]) -> dict[tuple[str, str], list[SynapseOverview]]:
    found: dict[tuple[str, str], list[SynapseOverview]] = defaultdict(list)
    for synapse in synapses:
        between = found[min(synapse.pre, synapse.post), max(synapse.pre, synapse.post)]
        if not _has_way_back(synapse, between):
            between.append(synapse)
    return found


def _has_way_back(synapse: SynapseOverview, among: list[SynapseOverview]) -> bool:
    """The two directions of an electrical synapse are drawn as one, if they are equal."""
    way_back = (ELECTRICAL, synapse.post, synapse.pre, synapse.parameters)
    return synapse.kind == ELECTRICAL and way_back in [
        (each.kind, each.pre, each.post, each.parameters) for each in among
    ]


def _arc(start: complex, end: complex, bulge: float) -> np.ndarray:
    """From the edge of one cell to the edge of another, with its middle `bulge` to the left."""
    heading = (end - start) / abs(end - start)
    path = start + (end - start) * _ALONG + 1j * heading * bulge * np.sin(np.pi * _ALONG) ** 0.6
    return path[np.minimum(np.abs(path - start), np.abs(path - end)) > _CELL]


def _loop(centre: complex, reach: float) -> np.ndarray:
    outwards = centre / abs(centre) if centre else 1j
    path = centre + outwards * reach * (1 - np.exp(2j * np.pi * _ALONG)) / 2 + outwards * _CELL / 2
    return path[np.abs(path - centre) > _CELL]


def _draw_wire(ax: Axes, wire: _Wire) -> None:
    path, kind = wire.path, wire.synapse.kind
    is_off = float(wire.synapse.parameters[STRENGTH].split()[0]) == 0
    colour = "0.6" if is_off else "black"
    if not wire.is_mutual:
        _draw_tip(ax, kind, path, colour)
    if kind == ELECTRICAL:
        teeth = np.interp(np.linspace(0, 1, len(path)), np.linspace(0.36, 0.64, 8), [0, 1, -1, 1, -1, 1, -1, 0])
        path = path + 1j * wire.heading(len(path) // 2) * _ZIGZAG * teeth
    ax.plot(path.real, path.imag, color=colour, linestyle="--" if is_off else "-", zorder=1)


def _label_index(wire: _Wire, wires: list[_Wire]) -> int:
    """The place on a wire for its label: the nearest to the middle that is clear of the wires that cross it."""
    indices = (np.array(_LABEL_PLACES) * len(wire.path)).astype(int)
    others = np.concatenate([[np.inf], *(each.path for each in wires if each.ends != wire.ends)])
    room = np.abs(wire.path[indices, None] - others).min(axis=1)
    return int(indices[np.argmax(np.minimum(room, _LABEL_ROOM))])


def _draw_label(ax: Axes, wire: _Wire, index: int) -> None:
    synapse, heading = wire.synapse, wire.heading(index)
    strength = synapse.parameters[STRENGTH]
    text = strength if "-" in synapse.name else f"{synapse.name}  {strength}"
    place = wire.path[index] + 1j * heading * 2.2 * _ZIGZAG * (synapse.kind == ELECTRICAL)
    upright = (np.degrees(np.angle(heading)) + 90) % 180 - 90
    box = {"facecolor": "white", "edgecolor": "none", "pad": 1}
    style: dict[str, Any] = {"ha": "center", "va": "center", "rotation_mode": "anchor", "fontsize": "small"}
    ax.text(*_xy(place), literal(text), rotation=upright, bbox=box, **style)


def _draw_tip(ax: Axes, kind: str, path: np.ndarray, colour: str) -> None:
    heading = (path[-1] - path[-8]) / abs(path[-1] - path[-8])
    if kind == INHIBITORY:
        ax.add_patch(Circle(_xy(path[-1] - _TIP * heading), _TIP, color=colour, zorder=2))
        return
    outline = [_xy(path[-1] + _TIP * heading * corner) for corner in _CORNERS[kind]]
    ax.add_patch(Polygon(outline, facecolor=colour if kind == ELECTRICAL else "white", edgecolor=colour, zorder=2))


def _xy(place: complex) -> tuple[float, float]:
    return place.real, place.imag
