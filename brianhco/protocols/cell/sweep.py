"""The rhythm at every point of a grid, a table or a sample of parameter values."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from brianhco.engine.ensemble import STATUSES, BatchMeasure, Change, Ensemble, Measures, Outcome
from brianhco.engine.run import Run
from brianhco.errors import InputError
from brianhco.model.cell import Cell
from brianhco.model.circuit import Circuit, as_circuit, as_network
from brianhco.model.expressions.units import Amount
from brianhco.model.system import System
from brianhco.protocols.base import Protocol
from brianhco.protocols.cell.population import (
    POINT,
    HeldTable,
    Population,
    combined,
    hold_table,
    range_as_text,
    sampled,
)
from brianhco.protocols.cell.sweep_result import SweepResult
from brianhco.protocols.common.activity import Activity, activity_of
from brianhco.protocols.common.carry import carried_grid, run_carried
from brianhco.protocols.common.dynamics import dynamics_measure, rhythm_variables
from brianhco.protocols.common.exponents import Exponents
from brianhco.protocols.common.points import RESERVED, preset_cells, start_states, start_variables
from brianhco.protocols.common.remarks import REMARKS, SPIKE_INTERVAL
from brianhco.protocols.common.stimulus import Stimulus, noisy_system, stimulus_changes
from brianhco.protocols.common.synchrony import Synchrony, synchrony_of
from brianhco.protocols.datasets import Variables, labels
from brianhco.protocols.grid import Grid, Vary, make_grid
from brianhco.protocols.session import Session, Stage

_EXPONENT = {"lyapunov": "exponents", "lyapunov_error": "_errors"}
_BYTES_PER_CELL, _RESULT_BYTES_PER_CELL = 200, 100  # at each point: of a grid, and of a population, which runs in parts
_GROWTH_SAMPLES, _FEWER_SAMPLES, _MANY_STATES = 1024, 384, 8  # for an exponent; fewer where each is long
_PART = 2**16  # points of a population that run at once; fixed, so that any number of workers can resume
_REMARKED_ON = (
    "regime",
    "dynamics",
    "_settled",
    REMARKS,
    SPIKE_INTERVAL,
    "exponents",
    "_steady",
)  # what the closing notes need


@dataclass(frozen=True)
class Sweep(Protocol[SweepResult]):
    """Simulate at every combination of the values in `vary`, keeping the measures and no traces.

    `vary` maps the names of parameters, or of state variables for their initial values, to a list or array of values
    or to the text "LOW:HIGH:COUNT". "preset" or "LP.preset" takes the names of presets. The other arguments are those
    of `Simulation`; with no `duration`, each point runs until its own rhythm has settled.

    - `sample`: run only so many points, spread by a Sobol sequence that `seed` picks. A name may then have a range, as
      "LOW:HIGH" or the tuple `(low, high)`.
    - `table`: in place of `vary`, a point for each row of a text file, a DataFrame or a mapping of names to columns.
    - `carry`: "up", "down" or "both" starts each point of a grid where the one before it on the first axis ended, which
      shows hysteresis. "both" adds the dimension `direction`.
    - `lyapunov`: also measure the largest Lyapunov exponent. This needs a `duration`.
    """

    model: Cell | Circuit
    vary: Vary | None = None
    duration: Amount | None = None
    _: KW_ONLY
    sample: int | None = None
    table: Any = None
    transient: Amount | None = None
    pulses: Sequence[Stimulus] = ()
    noise: Amount | None = None
    seed: int = 0
    carry: str | None = None
    lyapunov: bool = False

    result_type = SweepResult

    def __post_init__(self) -> None:
        if self.table is not None and (self.vary or self.sample is not None):
            raise InputError("A table lists the points itself; leave out --vary and --sample.")
        if self.table is not None and not isinstance(self.table, HeldTable):
            object.__setattr__(self, "table", hold_table(as_circuit(self.model), self.table))
        if self.sample is not None and isinstance(self.vary, Mapping):  # stored settings tell no tuple from a list
            vary = {name: range_as_text(as_circuit(self.model), name, given) for name, given in self.vary.items()}
            object.__setattr__(self, "vary", vary)

    @property
    def varied(self) -> list[str]:
        """The names that differ from point to point."""
        return list(self.vary or ()) if self.table is None else self.table.names

    def compute(self, session: Session) -> xr.Dataset:
        circuit = as_network(self.model)
        points = self._points(circuit)
        if self.lyapunov and self.duration is None:
            raise InputError("A sweep of the Lyapunov exponent needs a duration.")
        varied = points.values() if isinstance(points, Grid) else points.values(slice(1))
        system = noisy_system(circuit, self.noise, self.seed).varying(varied)
        changes = stimulus_changes(circuit, self.pulses)
        activity = activity_of(circuit, system, session, self.duration, self.transient).after(changes)
        samples = _GROWTH_SAMPLES if len(system.states) < _MANY_STATES else _FEWER_SAMPLES
        exponents = Exponents(activity, 1, samples) if self.lyapunov else None
        runs = _Runs(session, system, activity, synchrony_of(circuit, activity), exponents, changes, self.seed)
        return runs.over_grid(circuit, points, self.carry) if isinstance(points, Grid) else runs.over(points)

    def _points(self, circuit: Circuit) -> Grid | Population:
        vary = self.vary if isinstance(self.vary, Mapping) else {}
        if self.table is None and not vary:
            make_grid(circuit, self.vary)
            raise InputError("A sweep needs at least one name to vary, or a table.")
        for name, given in vary.items():
            if self.sample is None and isinstance(given, str) and given.count(":") == 1:
                raise InputError(
                    f'The range of {name} must be LOW:HIGH:COUNT with a whole count, not "{given[:60]}"; '
                    "or add --sample N to draw N points from it."
                )
        if self.table is None and self.sample is None and not any(preset_cells(circuit, name) for name in vary):
            return make_grid(circuit, vary, RESERVED)
        if self.carry is not None:
            raise InputError("The state is carried along an axis, and a table, a sample or a list of presets has none.")
        if self.table is not None:
            return self.table.population(circuit)
        return combined(circuit, vary) if self.sample is None else sampled(circuit, vary, self.sample, self.seed)


@dataclass(frozen=True)
class _Runs:
    """How each point of a sweep is run and read."""

    session: Session
    system: System
    activity: Activity
    synchrony: Synchrony
    exponents: Exponents | None
    changes: Sequence[Change]
    seed: int

    def over_grid(self, circuit: Circuit, grid: Grid, carry: str | None) -> xr.Dataset:
        dims, shape, coords = carried_grid(circuit, grid, carry)
        size = _BYTES_PER_CELL * math.prod(shape) * len(self.activity.cells)
        self.session.reserve(size, f"A sweep of {grid.size:,} points")
        ensemble = self._ensemble(grid.values(), grid.shape, bool(carry))
        outcome = run_carried(self.session, self._prepared(ensemble), grid, carry, f"Sweeping {grid.size:,} points")
        outcome = self.synchrony.tested(self.session, ensemble, outcome)
        self._remark(outcome)
        starts = start_variables(circuit, outcome, dims, shape) if carry else {}
        return xr.Dataset(self._variables(outcome, dims, shape) | starts, coords)

    def over(self, population: Population) -> xr.Dataset:
        """A part at a time, so that little but the result grows with the number of points."""
        size, session = population.size, self.session
        session.reserve(_RESULT_BYTES_PER_CELL * size * len(self.activity.cells), f"A sweep of {size:,} points")
        for note in population.notes:
            session.note(note)
        stage, status = Stage(f"Sweeping {size:,} points", size), np.zeros(size, np.int8)
        arrays: dict[str, np.ndarray] = {}
        remarked: dict[str, np.ndarray] = {}
        for start in range(0, size, _PART):
            rows = slice(start, min(start + _PART, size))
            shape = (rows.stop - start,)
            ensemble = self._ensemble(population.values(rows), shape)
            outcome = self.synchrony.tested(session, ensemble, session.run(self._prepared(ensemble), stage))
            variables = self._variables(outcome, (POINT,), shape)
            status[rows] = outcome.status
            _fill(
                arrays, size, rows, {name: np.asarray(each[1]) for name, each in variables.items() if POINT in each[0]}
            )
            codes = {name: outcome[name].astype(np.float32) for name in _REMARKED_ON if name in outcome.measures}
            _fill(remarked, size, rows, codes)
        self._remark(Outcome(remarked, status, arrays["end_time"], stage.failures))
        whole = {name: (dims, arrays.get(name, values), *rest) for name, (dims, values, *rest) in variables.items()}
        return xr.Dataset(whole, population.coords)

    def _ensemble(self, values: Mapping[str, np.ndarray], shape: tuple[int, ...], is_carried: bool = False) -> Ensemble:
        measure = self.synchrony.watching(dynamics_measure(self.activity))
        measure = measure.adding(start_states, len(self.activity.scales)) if is_carried else measure
        return self.activity.ensemble(
            self.system,
            math.prod(shape),
            values=values,
            changes=self.changes,
            seed=self.seed,
            shape=shape,
            measure=partial(_with_exponent, measure, self.exponents) if self.exponents else measure,
        )

    def _prepared(self, ensemble: Ensemble) -> Ensemble:
        return self.exponents.prepare(ensemble) if self.exponents else ensemble

    def _variables(self, outcome: Outcome, dims: Sequence[str], shape: Sequence[int]) -> Variables:
        found = rhythm_variables(self.activity, outcome, dims, shape)
        found["status"] = (dims, labels(outcome.status.reshape(shape), STATUSES))
        found["end_time"] = (dims, outcome.end_time.reshape(shape), {"units": "s"})
        if self.exponents:
            found |= {name: (dims, outcome[key].reshape(shape), {"units": "1/s"}) for name, key in _EXPONENT.items()}
        return found

    def _remark(self, outcome: Outcome) -> None:
        self.activity.remark(outcome, self.session)
        if self.exponents:
            self.exponents.remark(outcome, self.session)


def _fill(whole: dict[str, np.ndarray], size: int, rows: slice, part: Mapping[str, np.ndarray]) -> None:
    for name, values in part.items():
        if name not in whole:
            whole[name] = np.full((size, *values.shape[1:]), np.nan, values.dtype)
        whole[name][rows] = values


def _with_exponent(measure: BatchMeasure, exponents: Exponents, run: Run) -> Measures:
    return measure(run) | exponents.measure(run)
