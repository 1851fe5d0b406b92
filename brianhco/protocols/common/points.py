"""Get back the model at one point of a result, and the state from which that point started."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from brianhco.engine.ensemble import Outcome
from brianhco.model.cell import Cell
from brianhco.model.circuit import Circuit, as_circuit, resolve, system_of, unit_of
from brianhco.model.expressions.units import Value
from brianhco.protocols.base import Protocol
from brianhco.protocols.common.carry import DIRECTION
from brianhco.protocols.common.traces import short_name
from brianhco.protocols.result import Result
from brianhco.protocols.settings import stored_class

START = "_start"  # the measure that holds a run's first state
STATE_NAMES = ("start_state", "variable", "state_units")  # what `state_variables` may add to a Dataset


def state_variables(circuit: Circuit, name: str, dims: Sequence[str], states: np.ndarray) -> dict[str, Any]:
    """Dataset variables for states in SI units, each stored in the unit that the model file writes it in."""
    names = system_of(circuit).states
    units = [unit_of(circuit, each) for each in names]
    return {
        name: ((*dims, "variable"), states / np.array([unit.factor for unit in units])),
        "variable": ("variable", np.array([short_name(circuit, each) for each in names], dtype=object)),
        "state_units": ("variable", np.array([unit.name for unit in units], dtype=object)),
    }


def start_variables(circuit: Circuit, outcome: Outcome, dims: Sequence[str], shape: Sequence[int]) -> dict[str, Any]:
    """`start_state`, for runs that each began where another ended."""
    count = len(system_of(circuit).states)
    starts = np.broadcast_to(outcome[START].reshape(len(outcome.status), -1), (len(outcome.status), count))
    return state_variables(circuit, "start_state", dims, starts.reshape(*shape, count))


def started_at(model: Cell | Circuit, state: np.ndarray) -> Any:
    """The model with a whole initial state as `state_variables` stores it."""
    circuit = as_circuit(model)
    units = {name: unit_of(circuit, name) for name in system_of(circuit).states}
    values = {name: Value(float(bare) * unit.factor, unit) for (name, unit), bare in zip(units.items(), state)}
    parts: list[Any] = [*circuit.cells, *circuit.synapses]
    parts = [
        part.with_initial({own: values[names[own]] for own in part.initial})
        for part, names in zip(parts, circuit._wiring.names)
    ]
    return parts[0] if isinstance(model, Cell) else Circuit(parts[: len(circuit.cells)], parts[len(circuit.cells) :])


def grid_dims(data: xr.Dataset) -> list[str]:
    """The dimensions of the varied names."""
    return [str(dim) for dim in data["status"].dims if dim != DIRECTION]


def nearest_point(data: xr.Dataset, x: float, y: float) -> xr.Dataset:
    """The point nearest to a place in a figure that shows the first two varied names and holds the rest midway."""
    every = grid_dims(data)
    places = dict(zip([dim for dim in every if data.sizes[dim] > 1], (x, y)))
    return data.isel(
        {
            dim: int(np.argmin(np.abs(data[dim].values - places[dim]))) if dim in places else data.sizes[dim] // 2
            for dim in every
        }
    )


def model_at(model: Cell | Circuit, vary: Mapping[str, Any], dims: Sequence[str], point: xr.Dataset) -> Any:
    """The model as it was run at one point of a grid."""
    circuit = as_circuit(model)
    for name, dim in zip(vary, dims):
        target = resolve(circuit, name)
        change = circuit.with_initial if target.names[0] in system_of(circuit).slopes else circuit.with_parameters
        circuit = change({name: Value(float(point[dim]) * target.unit.factor, target.unit)})
    if "start_state" in point and np.isfinite(point["start_state"]).all():
        circuit = started_at(circuit, point["start_state"].values)
    return circuit.cells[0] if isinstance(model, Cell) else circuit


def simulation_of(model: Cell | Circuit, duration: object, **arguments: object) -> Protocol[Result]:
    """A `Simulation` of one point. It is found by name, as a stored one is, for no task may import another."""
    return stored_class("Simulation")(model, duration, **arguments)
