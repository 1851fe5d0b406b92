"""The rhythm at every point of a grid of parameter values."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from brianhco.analysis.rhythm.findings import MEASURES
from brianhco.engine.ensemble import BatchMeasure, Measures
from brianhco.engine.run import Run
from brianhco.errors import InputError
from brianhco.model.cell import Cell
from brianhco.model.circuit import Circuit, as_circuit
from brianhco.model.expressions.units import Amount, Quantity
from brianhco.protocols.base import Protocol
from brianhco.protocols.cell.simulation import Simulation
from brianhco.protocols.common.activity import SimulatedRhythmResult, activity_of
from brianhco.protocols.common.carry import DIRECTION, carried_grid, run_carried, status_variables
from brianhco.protocols.common.dynamics import dynamics_measure, rhythm_variables
from brianhco.protocols.common.exponents import Exponents
from brianhco.protocols.common.points import (
    RESERVED,
    GridResult,
    grid_dims,
    model_at,
    nearest_point,
    start_states,
    start_variables,
)
from brianhco.protocols.common.rhythm_rows import verdict_counts
from brianhco.protocols.common.stimulus import Stimulus, noisy_system, stimulus_changes
from brianhco.protocols.common.synchrony import synchrony_of
from brianhco.protocols.grid import Vary, make_grid
from brianhco.protocols.session import Session
from brianhco.protocols.tables import Rows, Summary, count_rows, point_counts, show, span_text, tally

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_EXPONENT = ("lyapunov", "lyapunov_error")
_BYTES_PER_CELL = 200  # at each point
_GROWTH_SAMPLES, _FEWER_SAMPLES, _MANY_STATES = 1024, 384, 8  # for an exponent; fewer where each is long


class SweepResult(SimulatedRhythmResult, GridResult):
    """The measures of a simulation as arrays, one dimension for each varied name, with `status` and `end_time`.

    `plot(measure="period")` chooses what to draw.
    """

    dynamics: np.ndarray
    settled: np.ndarray
    lyapunov: Quantity
    lyapunov_error: Quantity
    cell: np.ndarray

    def _summary(self) -> Summary:
        tallies = {"regimes": tally(self.data["regime"])}
        if "dynamics" in self.data:
            tallies["dynamics"] = tally(self.data["dynamics"])
        return {**point_counts(self.data), **verdict_counts(self.data), **tallies}

    def _rows(self) -> Rows:
        data = self.data
        rows = count_rows(point_counts(data) | verdict_counts(data) | tally(data["regime"]))
        if "dynamics" in data:
            rows.append(("dynamics", show([f"{name} ({count:,})" for name, count in tally(data["dynamics"]).items()])))
        for name in (*grid_dims(data), *MEASURES, "lyapunov"):
            if name in data.variables and np.isfinite(data[name].values).any():
                rows.append((name.replace("_", " ") if name in MEASURES else name, span_text(data[name])))
        return rows

    def _figure(self, **options: Any) -> Figure:
        from brianhco.plotting.sweeps import plot_sweep

        return plot_sweep(self.data, **options)

    def _simulation_at(self, x: float, y: float) -> Simulation:
        sweep, point = self.protocol, nearest_point(self.data, x, y)
        point = point.isel({DIRECTION: 0}, missing_dims="ignore")
        model = model_at(sweep.model, sweep.vary, grid_dims(self.data), point)
        shared = {name: getattr(sweep, name) for name in ("transient", "pulses", "noise", "seed")}
        return Simulation(model, sweep.duration, **shared)


@dataclass(frozen=True)
class Sweep(Protocol[SweepResult]):
    """Simulate at every combination of the values in `vary`, keeping the measures and no traces.

    `vary` maps the names of parameters, or of state variables for their initial values, to a list or array of values
    or to the text "LOW:HIGH:COUNT". The other arguments are those of `Simulation`; with no `duration`, each point
    runs until its own rhythm has settled.

    - `carry`: "up", "down" or "both" starts each point where the one before it on the first axis ended, which shows
      hysteresis. "both" adds the dimension `direction`.
    - `lyapunov`: also measure the largest Lyapunov exponent. This needs a `duration`.
    """

    model: Cell | Circuit
    vary: Vary
    duration: Amount | None = None
    _: KW_ONLY
    transient: Amount | None = None
    pulses: Sequence[Stimulus] = ()
    noise: Amount | None = None
    seed: int = 0
    carry: str | None = None
    lyapunov: bool = False

    result_type = SweepResult

    def compute(self, session: Session) -> xr.Dataset:
        circuit = as_circuit(self.model)
        grid = make_grid(circuit, self.vary, RESERVED)
        if not grid.axes:
            raise InputError("A sweep needs at least one name to vary.")
        dims, shape, coords = carried_grid(circuit, grid, self.carry)
        if self.lyapunov and self.duration is None:
            raise InputError("A sweep of the Lyapunov exponent needs a duration.")
        session.reserve(_BYTES_PER_CELL * math.prod(shape) * len(circuit.cells), f"A sweep of {grid.size:,} points")
        system = noisy_system(circuit, self.noise, self.seed)
        changes = stimulus_changes(circuit, self.pulses)
        activity = activity_of(circuit, system, session, self.duration, self.transient).after(changes)
        samples = _GROWTH_SAMPLES if len(system.states) < _MANY_STATES else _FEWER_SAMPLES
        exponents = Exponents(activity, 1, samples) if self.lyapunov else None
        synchrony = synchrony_of(circuit, activity)
        measure = synchrony.watching(dynamics_measure(activity))
        measure = measure.adding(start_states, len(activity.scales)) if self.carry else measure
        ensemble = activity.ensemble(
            system,
            grid.size,
            values=grid.values(),
            changes=changes,
            seed=self.seed,
            shape=grid.shape,
            measure=partial(_with_exponent, measure, exponents) if exponents else measure,
        )
        prepared = exponents.prepare(ensemble) if exponents else ensemble
        outcome = run_carried(session, prepared, grid, self.carry, f"Sweeping {grid.size:,} points")
        outcome = synchrony.tested(session, ensemble, outcome)
        activity.remark(outcome, session)
        data = rhythm_variables(activity, outcome, dims, shape) | status_variables(outcome, grid, self.carry)
        if exponents:
            exponents.remark(outcome, session)
            for name, key in zip(_EXPONENT, ("exponents", "_errors")):
                data[name] = (dims, outcome[key].reshape(shape), {"units": "1/s"})
        return xr.Dataset(data | (start_variables(circuit, outcome, dims, shape) if self.carry else {}), coords)


def _with_exponent(measure: BatchMeasure, exponents: Exponents, run: Run) -> Measures:
    return measure(run) | exponents.measure(run)
