"""One run of a cell or a circuit."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from brianhco.engine.ensemble import Change, Sampling
from brianhco.engine.run import Run
from brianhco.model.cell import Cell
from brianhco.model.circuit import Circuit, as_circuit
from brianhco.model.expressions.units import parse_time
from brianhco.model.system import System
from brianhco.protocols.base import Protocol
from brianhco.protocols.common import traces
from brianhco.protocols.common.activity import RHYTHM_VARIABLES, Activity, activity_of
from brianhco.protocols.common.dynamics import measure_with_dynamics, rhythm_variables
from brianhco.protocols.common.stimulus import Pulse, noisy_system, stimulus_changes
from brianhco.protocols.result import Result
from brianhco.protocols.session import Session
from brianhco.protocols.tables import Rows, measure_rows, show

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class SimulationResult(Result):
    """`regime`, `spikes_per_burst`, `burst_duration`, `interburst_interval`, `period`, `duty_cycle` and `spike_times`.

    `dynamics` refines the regime: "period-2 spiking", "mixed-mode", "quasi-periodic", "chaotic" and so on. For a
    circuit each measure has an entry for every cell. `plot(variables=[...])` draws other traces than the voltages, and
    `plot(portrait=[...], since=...)` two or three of them against each other.
    """

    def trace(self, name: str) -> Any:
        """The values of a variable at the times `time`: "V" for a cell, "2.V" in a circuit."""
        return traces.stored_trace(self.data, name)

    def _summary(self) -> dict[str, Any]:
        cells = [_cell_summary(cell) for cell in traces.each_cell(self.data)]
        return {**cells[0], **({"cells": cells} if len(cells) > 1 else {}), "duration": self.data["duration"].values}

    def _rows(self) -> Rows:
        counts = self.data["spike_times"].count("spike").values
        names = [name for name in ("regime", "dynamics", *RHYTHM_VARIABLES[1:], "duration") if name in self.data]
        return [*measure_rows(self.data, names), ("spikes", show(counts))]

    def _figure(self, portrait: Sequence[str] | None = None, **options: Any) -> Figure:
        from brianhco.plotting.portraits import plot_portrait
        from brianhco.plotting.traces import plot_simulation

        if portrait is not None:
            return plot_portrait(self.data, portrait, **options)
        return plot_simulation(self.data, **options)


def _cell_summary(data: xr.Dataset) -> dict[str, Any]:
    times = data["spike_times"].values
    names = [name for name in (*RHYTHM_VARIABLES, "dynamics", *traces.LEVELS) if name in data]
    return {**{name: data[name].values for name in names}, "spike_times": times[np.isfinite(times)]}


@dataclass(frozen=True)
class Simulation(Protocol[SimulationResult]):
    """Run a cell or a circuit from its initial state, and measure each cell's rhythm.

    - `duration`: if left out, the run goes on until the rhythm has settled.
    - `transient`: only what follows this time is measured. If left out, the last cycles that agree are.
    - `pulses`: currents to inject.
    - `noise`: a white current noise in every cell, as the standard deviation of its mean over 1 ms; `seed` picks it.
    - `record`: subexpressions to trace beside the state variables, such as "I_Na" or "1-2.S".
    - `sample_interval`: the spacing of the traces. It has no effect on the accuracy of spike times.
    """

    model: Cell | Circuit
    duration: Any = None
    _: KW_ONLY
    transient: Any = None
    pulses: Sequence[Pulse] = ()
    noise: Any = None
    seed: int = 0
    record: Sequence[str] = ()
    sample_interval: Any = None

    result_type = SimulationResult

    def compute(self, session: Session) -> xr.Dataset:
        circuit = as_circuit(self.model)
        system = noisy_system(circuit, self.noise, self.seed)
        changes = stimulus_changes(circuit, self.pulses)
        activity = activity_of(circuit, system, session, self.duration, self.transient).after(changes)
        wanted = [self.record] if isinstance(self.record, str) else self.record
        names = list(
            dict.fromkeys([*system.states, *(traces.qualified_name(circuit, system, name) for name in wanted)])
        )
        every = None if self.sample_interval is None else parse_time(self.sample_interval, "The sample interval")

        duration = activity.duration
        if activity.limit:  # the length must be known before the spacing of the samples can be chosen
            settling = activity.ensemble(system, 1, changes=changes)
            duration = float(session.run(settling, "Settling", verify=False).checked().end_time[0])
        every = every or traces.sample_interval(system, duration, 200_000 if len(names) < 12 else 100_000)
        session.reserve(24 * len(names) * duration / every, f"A trace of {duration / every:,.0f} samples")
        ensemble = activity.ensemble(system, 1, changes=changes, seed=self.seed, sampling=Sampling(every))
        ensemble = replace(ensemble, duration=duration, extend=None, measure=partial(_measure, activity))
        outcome = session.run(replace(ensemble, watch=activity.watch(extrema=not system.noise)), "Simulating").checked()
        activity.remark(outcome, session)

        times, states = outcome["_times"][0], outcome["_samples"][0]
        columns = system.evaluate(names, states, times, **_stimuli(system, changes, times))
        data = rhythm_variables(activity, outcome) | traces.trace_variables(circuit, system, names, times, columns)
        data |= traces.spike_variables(circuit, outcome.measures) | {"duration": ((), duration, {"units": "s"})}
        traces.note_estimates(circuit, xr.Dataset(data), session)
        return xr.Dataset(data)


def _measure(activity: Activity, run: Run) -> dict[str, Any]:
    return measure_with_dynamics(activity, run) | traces.measure_trace(activity, run)


def _stimuli(system: System, changes: Sequence[Change], times: np.ndarray) -> dict[str, np.ndarray]:
    """Each changing parameter at the sample times."""
    levels = {}
    for name in {change.name for change in changes}:
        edges, values = np.array([(change.time, change.value) for change in changes if change.name == name]).T
        levels[name] = np.append(system.parameters[name], values)[np.searchsorted(edges, times, side="right")]
    return levels
