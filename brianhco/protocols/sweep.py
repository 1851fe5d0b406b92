"""The rhythm at every point of a grid of parameter values."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from brianhco.analysis.rhythm import MEASURES
from brianhco.engine.ensemble import STATUSES, Outcome
from brianhco.errors import InputError
from brianhco.model.cell import Cell
from brianhco.model.circuit import Circuit, as_circuit
from brianhco.protocols.activity import RHYTHM_VARIABLES, activity_of
from brianhco.protocols.base import Protocol
from brianhco.protocols.grid import Grid, make_grid
from brianhco.protocols.result import Result, Rows, labels, show
from brianhco.protocols.session import Session
from brianhco.protocols.stimulus import Pulse, noisy_system, stimulus_changes

if TYPE_CHECKING:
    from matplotlib.figure import Figure

RESERVED = (*RHYTHM_VARIABLES, "dynamics", "status", "end_time", "cell")


class SweepResult(Result):
    """The measures of a simulation as arrays, one dimension for each varied name, with `status` and `end_time`.

    `plot(measure="period")` chooses what to draw.
    """

    def _summary(self) -> dict[str, Any]:
        status = self.data["status"].values
        names, counts = np.unique(self.data["regime"].values.astype(str), return_counts=True)
        return {"points": status.size, "failed": np.count_nonzero(status != "ok"), "regimes": dict(zip(names, counts))}

    def _rows(self) -> Rows:
        summary = self._summary()
        rows = [("points", f"{summary['points']:,}"), ("failed", f"{summary['failed']:,}")]
        rows += [(name, f"{count:,}") for name, count in summary["regimes"].items()]
        for name in (*self.data["status"].dims, *MEASURES):
            values = self.data[name].values
            if np.isfinite(values).any():
                span = f"{show(np.nanmin(values))} to {show(np.nanmax(values), self.data[name].attrs['units'])}"
                rows.append((name.replace("_", " ") if name in MEASURES else str(name), span))
        return rows

    def _figure(self, **options: Any) -> Figure:
        from brianhco.plotting.sweeps import plot_sweep

        return plot_sweep(self.data, **options)


@dataclass(frozen=True)
class Sweep(Protocol[SweepResult]):
    """Simulate at every combination of the values in `vary`, keeping the measures and no traces.

    `vary` maps the names of parameters, or of state variables for their initial values, to a list or array of values
    or to the text "LOW:HIGH:COUNT". The other arguments are those of `Simulation`; with no `duration`, each point
    runs until its own rhythm has settled.
    """

    model: Cell | Circuit
    vary: Mapping[str, Any]
    duration: Any = None
    _: KW_ONLY
    transient: Any = None
    pulses: Sequence[Pulse] = ()
    noise: Any = None
    seed: int = 0

    result_type = SweepResult

    def compute(self, session: Session) -> xr.Dataset:
        circuit = as_circuit(self.model)
        grid = make_grid(circuit, self.vary, RESERVED)
        if not grid.axes:
            raise InputError("A sweep needs at least one name to vary.")
        session.reserve(100 * grid.size * len(circuit.cells), f"A sweep of {grid.size:,} points")
        system = noisy_system(circuit, self.noise, self.seed)
        changes = stimulus_changes(circuit, self.pulses)
        activity = activity_of(circuit, system, session, self.duration, self.transient).after(changes)
        ensemble = activity.ensemble(
            system, grid.size, values=grid.values(), changes=changes, seed=self.seed, shape=grid.shape
        )
        outcome = session.run(ensemble, f"Sweeping {grid.size:,} points")
        activity.remark(outcome, session)
        return xr.Dataset(
            activity.variables(outcome, grid.dims, grid.shape) | status_variables(outcome, grid), grid.coords
        )


def status_variables(outcome: Outcome, grid: Grid) -> dict[str, Any]:
    """Whether each point of a grid finished, and how far it got."""
    return {
        "status": (grid.dims, labels(grid.fold(outcome.status), STATUSES)),
        "end_time": (grid.dims, grid.fold(outcome.end_time), {"units": "s"}),
    }
