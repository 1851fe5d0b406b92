"""The rhythm at every point of a grid of parameter values."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from brianhco.analysis.rhythm.regimes import MEASURES
from brianhco.engine.run import Run
from brianhco.errors import InputError
from brianhco.model.cell import Cell
from brianhco.model.circuit import Circuit, as_circuit
from brianhco.protocols.base import Protocol
from brianhco.protocols.cell.simulation import Simulation
from brianhco.protocols.common.activity import RHYTHM_VARIABLES, Activity, activity_of
from brianhco.protocols.common.carry import DIRECTION, carried_grid, run_carried, status_variables
from brianhco.protocols.common.dynamics import dynamics_watch, measure_with_dynamics, rhythm_variables
from brianhco.protocols.common.exponents import Exponents
from brianhco.protocols.common.points import START, STATE_NAMES, grid_dims, model_at, nearest_point, start_variables
from brianhco.protocols.common.stimulus import Pulse, noisy_system, stimulus_changes
from brianhco.protocols.grid import make_grid
from brianhco.protocols.result import Result
from brianhco.protocols.session import Session
from brianhco.protocols.tables import Rows, show, tally

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_EXPONENT = ("lyapunov", "lyapunov_error")
RESERVED = (*RHYTHM_VARIABLES, *_EXPONENT, *STATE_NAMES, DIRECTION, "dynamics", "status", "end_time", "cell")


class SweepResult(Result):
    """The measures of a simulation as arrays, one dimension for each varied name, with `status` and `end_time`.

    `plot(measure="period")` chooses what to draw.
    """

    def _summary(self) -> dict[str, Any]:
        status = self.data["status"].values
        tallies = {"regimes": tally(self.data["regime"])}
        if "dynamics" in self.data:
            tallies["dynamics"] = tally(self.data["dynamics"])
        return {"points": status.size, "failed": np.count_nonzero(status != "ok"), **tallies}

    def _rows(self) -> Rows:
        summary = self._summary()
        rows = [("points", f"{summary['points']:,}"), ("failed", f"{summary['failed']:,}")]
        rows += [(name, f"{count:,}") for name, count in summary["regimes"].items()]
        if kinds := summary.get("dynamics"):
            rows.append(("dynamics", show([f"{name} ({count:,})" for name, count in kinds.items()])))
        for name in (*grid_dims(self.data), *MEASURES, *["lyapunov"] * ("lyapunov" in self.data)):
            values = self.data[name].values
            if np.isfinite(values).any():
                span = f"{show(np.nanmin(values))} to {show(np.nanmax(values), self.data[name].attrs['units'])}"
                rows.append((name.replace("_", " ") if name in MEASURES else str(name), span))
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
    vary: Mapping[str, Any]
    duration: Any = None
    _: KW_ONLY
    transient: Any = None
    pulses: Sequence[Pulse] = ()
    noise: Any = None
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
        session.reserve(120 * math.prod(shape) * len(circuit.cells), f"A sweep of {grid.size:,} points")
        system = noisy_system(circuit, self.noise, self.seed)
        changes = stimulus_changes(circuit, self.pulses)
        activity = activity_of(circuit, system, session, self.duration, self.transient).after(changes)
        exponents = Exponents(activity, 1, 1024 if len(system.states) < 8 else 384) if self.lyapunov else None
        ensemble = activity.ensemble(
            system, grid.size, values=grid.values(), changes=changes, seed=self.seed, shape=grid.shape,
            watch=dynamics_watch(activity), measure=partial(_measure, activity, exponents, bool(self.carry)),
        )  # fmt: skip
        ensemble = exponents.prepare(ensemble) if exponents else ensemble
        outcome = run_carried(session, ensemble, grid, self.carry, f"Sweeping {grid.size:,} points")
        activity.remark(outcome, session)
        data = rhythm_variables(activity, outcome, dims, shape) | status_variables(outcome, grid, self.carry)
        if exponents:
            exponents.remark(outcome, session)
            for name, key in zip(_EXPONENT, ("exponents", "_errors")):
                data[name] = (dims, outcome[key].reshape(shape), {"units": "1/s"})
        return xr.Dataset(data | (start_variables(circuit, outcome, dims, shape) if self.carry else {}), coords)


def _measure(activity: Activity, exponents: Exponents | None, carried: bool, run: Run) -> dict[str, Any]:
    measures = measure_with_dynamics(activity, run)
    if carried:
        measures[START] = run.samples[0, : len(activity.scales)]
    return measures | exponents.measure(run) if exponents else measures
