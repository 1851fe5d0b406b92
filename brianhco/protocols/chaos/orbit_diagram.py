"""Voltage minima, maxima or interspike intervals against a parameter."""

from __future__ import annotations

import math
from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from brianhco.engine.ensemble import Measures
from brianhco.engine.run import Run
from brianhco.errors import InputError
from brianhco.model.cell import Cell
from brianhco.model.circuit import Circuit, as_circuit, system_of
from brianhco.model.expressions.units import Amount, Quantity, parse_count
from brianhco.model.naming import CellId
from brianhco.protocols.base import Protocol
from brianhco.protocols.chaos.series import SEQUENCES, Series, sequence_unit, series_of
from brianhco.protocols.common.carry import DIRECTION, carried_grid, run_carried, status_variables
from brianhco.protocols.common.dynamics import cell_dynamics, dynamics_names
from brianhco.protocols.common.points import (
    START,
    STATE_NAMES,
    GridResult,
    grid_dims,
    model_at,
    nearest_point,
    simulation_of,
    start_variables,
)
from brianhco.protocols.grid import Vary, make_grid
from brianhco.protocols.result import Result
from brianhco.protocols.session import Session
from brianhco.protocols.tables import (
    UNDETERMINED,
    Rows,
    Summary,
    count_rows,
    point_counts,
    span_text,
    tally,
    values_of,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_RESERVED = (*SEQUENCES, *STATE_NAMES, DIRECTION, "entry", "cycle_length", "rest", "dynamics", "status", "end_time")
_ENOUGH = 400  # entries, to name the dynamics of a sequence that does not repeat


class OrbitDiagramResult(GridResult):
    """The chosen sequence (`minima`, `maxima` or `intervals`) with a row for each parameter value, padded with NaN.

    `cycle_length` is the number of entries after which it repeats, and `rest` the voltage of a cell that has none.
    `plot(maps=True)` draws the return map at each of a few values instead.
    """

    minima: Quantity
    maxima: Quantity
    intervals: Quantity
    cycle_length: np.ndarray
    rest: Quantity
    dynamics: np.ndarray

    @property
    def _sequence(self) -> xr.DataArray:
        return next(self.data[name] for name in SEQUENCES if name in self.data)

    def _summary(self) -> Summary:
        values = self._sequence.values
        rows = [[row[np.isfinite(row)] for row in leg] for leg in values.reshape(-1, *values.shape[-2:])]
        (varied,) = grid_dims(self.data)
        return {
            **point_counts(self.data),
            "parameter": varied,
            "values": self.data[varied].values,
            **({"directions": self.data[DIRECTION].values} if DIRECTION in self.data.dims else {}),
            str(self._sequence.name): rows if DIRECTION in self.data.dims else rows[0],
            **values_of(self.data, ("cycle_length", "rest", "dynamics")),
        }

    def _rows(self) -> Rows:
        rows = count_rows(point_counts(self.data) | tally(self.data["dynamics"]))
        if np.isfinite(self._sequence.values).any():
            rows.append((str(self._sequence.name), span_text(self._sequence)))
        return rows

    def _figure(self, maps: bool = False, **options: Any) -> Figure:
        from brianhco.plotting.chaos.return_maps import plot_maps, plot_orbit_diagram

        return (plot_maps if maps else plot_orbit_diagram)(self.data, str(self._sequence.name), **options)

    def _simulation_at(self, x: float, y: float) -> Protocol[Result]:
        diagram, point = self.protocol, nearest_point(self.data, x, y)
        if DIRECTION in point.dims:  # the way on which a dot lies nearest
            dots = point[self._sequence.name].fillna(point["rest"])
            point = point.isel({DIRECTION: int(np.argmin(abs(dots - y).fillna(np.inf).min("entry").values))})
        model = model_at(diagram.model, diagram.vary, grid_dims(self.data), point)
        return simulation_of(model, diagram.duration, transient=diagram.transient)


@dataclass(frozen=True)
class OrbitDiagram(Protocol[OrbitDiagramResult]):
    """The last `keep` entries of a `ReturnMap`'s sequence at each value of one name in `vary`.

    Every run starts from the model's initial state, unless `carry` is "up", "down" or "both": then each starts where
    the one before it ended, which shows hysteresis. "both" adds the dimension `direction`.
    """

    model: Cell | Circuit
    vary: Vary
    duration: Amount | None = None
    _: KW_ONLY
    transient: Amount | None = None
    of: str = "minima"
    carry: str | None = None
    keep: int = 200
    cell: CellId = 1

    result_type = OrbitDiagramResult

    def compute(self, session: Session) -> xr.Dataset:
        circuit = as_circuit(self.model)
        grid = make_grid(circuit, self.vary, _RESERVED)
        if len(grid.axes) != 1:
            raise InputError(f"An orbit diagram varies one name, not {len(grid.axes)}.")
        dims, shape, coords = carried_grid(circuit, grid, self.carry)
        keep = parse_count(self.keep, "The number of entries to keep")
        session.reserve(8.0 * keep * math.prod(shape), f"An orbit diagram of {grid.size:,} points")
        series = series_of(circuit, session, self.duration, self.transient, self.cell, self.of, max(_ENOUGH, keep))
        ensemble = series.ensemble(
            system_of(circuit), grid.size, values=grid.values(), measure=partial(_measure, series, keep)
        )
        outcome = run_carried(session, ensemble, grid, self.carry, f"Collecting {self.of} at {grid.size:,} points")
        factor, attrs = sequence_unit(circuit, self.cell, self.of)
        voltage_factor, voltage_attrs = sequence_unit(circuit, self.cell, "minima")
        dynamics = dynamics_names(outcome["dynamics"])
        session.note_runs(
            (dynamics == UNDETERMINED) & (outcome.status == 0),
            f"too short to name their dynamics, and their {self.of} may belong to a transient. "
            "A longer duration may decide it.",
        )
        data = {
            self.of: ((*dims, "entry"), outcome["_values"].reshape(*shape, -1) / factor, attrs),
            "cycle_length": (dims, outcome["cycle_length"].reshape(shape), {"units": "1"}),
            "rest": (dims, outcome["rest"].reshape(shape) / voltage_factor, voltage_attrs),
            "dynamics": (dims, dynamics.reshape(shape)),
            **status_variables(outcome, grid, self.carry),
        }
        return xr.Dataset(data | (start_variables(circuit, outcome, dims, shape) if self.carry else {}), coords)


def _measure(series: Series, keep: int, run: Run) -> Measures:
    values = series.events(run, series.of).values[-keep:]
    return {
        "_values": values if len(values) else [math.nan],
        "cycle_length": series.cycle_length(run) or math.nan,
        "rest": run.state[series.voltage] if series.rests(run) else math.nan,
        "dynamics": cell_dynamics(series.activity, run, series.cell),
        START: run.samples[0],
    }
