"""Get back the model at one point of a result, and the state from which that point started."""

from collections.abc import Iterable, Sequence

import numpy as np
import xarray as xr

from brianhco.engine.ensemble import Outcome
from brianhco.engine.run import Runs
from brianhco.io.names import variable_coordinate
from brianhco.model.cell import Cell
from brianhco.model.circuit import Circuit, as_circuit, cell_number, resolve, started_at, system_of, unit_of
from brianhco.model.expressions.units import Quantity, Value
from brianhco.protocols.base import Protocol
from brianhco.protocols.common.activity import RHYTHM_VARIABLES
from brianhco.protocols.common.carry import DIRECTION
from brianhco.protocols.datasets import Variables, texts
from brianhco.protocols.result import Result
from brianhco.protocols.settings import stored_class

PRESET = "preset"  # varied like a parameter, with the names of presets as its values
START = "_start"  # the measure that holds a run's first state
STATE_NAMES = ("start_state", "variable", "state_units")  # what `state_variables` may add to a Dataset
# A varied name that is one of these gets another on its axis.
RESERVED = (
    *RHYTHM_VARIABLES,
    *STATE_NAMES,
    DIRECTION,
    "lyapunov",
    "lyapunov_error",
    "dynamics",
    "phase_lag",
    "rhythmic",
    "name",
    "status",
    "end_time",
    "cell",
    "point",
)


class GridResult(Result):
    """A result that may hold a run for each point of a grid."""

    status: np.ndarray
    end_time: Quantity
    # Only where the state was carried from point to point
    direction: np.ndarray
    start_state: np.ndarray
    variable: np.ndarray
    state_units: np.ndarray


def state_variables(circuit: Circuit, name: str, dims: Sequence[str], states: np.ndarray) -> Variables:
    """Dataset variables for states in SI units, each stored in the unit that the model file writes it in."""
    names = system_of(circuit).states
    units = [unit_of(circuit, each) for each in names]
    return {
        name: ((*dims, "variable"), states / np.array([unit.factor for unit in units])),
        "variable": variable_coordinate(circuit, names),
        "state_units": ("variable", texts([unit.name for unit in units])),
    }


def start_states(count: int, runs: Runs) -> dict[str, np.ndarray]:
    """The measure `START`: the first so many variables of each run's first sample."""
    return {START: runs.samples.table[runs.samples.offsets[:-1], 1 : 1 + count]}


def start_variables(circuit: Circuit, outcome: Outcome, dims: Sequence[str], shape: Sequence[int]) -> Variables:
    """`start_state`, for runs that each began where another ended."""
    count = len(system_of(circuit).states)
    starts = outcome.rows(START, count)
    return state_variables(circuit, "start_state", dims, starts.reshape(*shape, count))


def with_stored_state(circuit: Circuit, state: np.ndarray) -> Circuit:
    """The circuit with a whole initial state as `state_variables` stores it."""
    names = system_of(circuit).states
    return started_at(circuit, {name: float(bare) * unit_of(circuit, name).factor for name, bare in zip(names, state)})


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


def preset_cells(circuit: Circuit, name: str) -> list[int]:
    """The numbers of the cells whose preset a name such as "LP.preset" chooses; none for any other name."""
    prefix, _, own = name.rpartition(".")
    if own != PRESET or any(PRESET in (*cell.parameters, *cell.initial) for cell in circuit.cells):
        return []
    return [cell_number(circuit, prefix)] if prefix else list(range(1, len(circuit.cells) + 1))


def model_at(model: Cell | Circuit, names: Iterable[str], dims: Sequence[str], point: xr.Dataset) -> Cell | Circuit:
    """The model as it was run at one point, where each varied name has its value in one of `dims`."""
    circuit = as_circuit(model)
    for name, dim in sorted(zip(names, dims), key=lambda pair: not preset_cells(as_circuit(model), pair[0])):
        if cells := preset_cells(circuit, name):
            circuit = circuit.with_presets({str(cell): str(point[dim].item()) for cell in cells})
            continue
        target = resolve(circuit, name)
        change = circuit.with_initial if target.names[0] in system_of(circuit).slopes else circuit.with_parameters
        circuit = change({name: Value(float(point[dim]) * target.unit.factor, target.unit)})
    if "start_state" in point and np.isfinite(point["start_state"]).all():
        circuit = with_stored_state(circuit, point["start_state"].values)
    return circuit.cells[0] if isinstance(model, Cell) else circuit


def simulation_of(model: Cell | Circuit, duration: object, **arguments: object) -> Protocol[Result]:
    """A `Simulation` of one point. It is found by name, as a stored one is, for no task may import another."""
    return stored_class("Simulation")(model, duration, **arguments)
