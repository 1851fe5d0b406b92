"""One run of a cell or a circuit."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from brianhco.analysis.rhythm.findings import MEASURES
from brianhco.model.cell import Cell
from brianhco.model.circuit import Circuit, as_network
from brianhco.model.expressions.units import Amount, Quantity, parse_count, parse_time
from brianhco.protocols.base import Protocol
from brianhco.protocols.common.activity import SimulatedRhythmResult, activity_of
from brianhco.protocols.common.dynamics import dynamics_measure, rhythm_variables
from brianhco.protocols.common.rhythm_rows import circuit_rows, name_rows, timing_rows
from brianhco.protocols.common.stimulus import Stimulus, noisy_system, stimulus_changes
from brianhco.protocols.common.synchrony import synchrony_of
from brianhco.protocols.common.traces import (
    TracedResult,
    TracePlan,
    cell_summaries,
    note_estimates,
    qualified_name,
    run_traced,
)
from brianhco.protocols.datasets import Variable
from brianhco.protocols.result import Flag, Label
from brianhco.protocols.session import Session
from brianhco.protocols.tables import Rows, Summary, measure_rows, show, values_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class SimulationResult(SimulatedRhythmResult, TracedResult):
    """`regime`, `spikes_per_burst`, `burst_duration`, `interburst_interval`, `period`, `duty_cycle` and `spike_times`.

    `dynamics` refines the regime: "period-2 spiking", "mixed-mode", "quasi-periodic", "chaotic" and so on. For a
    circuit each measure has an entry for every cell. `plot(variables=[...])` draws other traces than the voltages, and
    `plot(portrait=[...], since=...)` two or three of them against each other.
    """

    dynamics: Label
    phase_lag: np.ndarray
    settled: Flag
    duration: Quantity
    cell: np.ndarray

    def _summary(self) -> Summary:
        cells = cell_summaries(self.data)
        whole = values_of(self.data, [name for name in ("rhythmic", "duration") if name in self.data])
        return {**cells[0], **({"cells": cells} if len(cells) > 1 else {}), **whole}

    def _rows(self) -> Rows:
        counts = self.data["spike_times"].count("spike").values
        names = [name for name in ("regime", "dynamics", *MEASURES) if name in self.data]
        rows = [
            *circuit_rows(self.data),
            *name_rows(self.data),
            *measure_rows(self.data, names),
            *timing_rows(self.data),
        ]
        return [*rows, *measure_rows(self.data, ["settled", "duration"]), ("spikes", show(counts))]

    def _figure(self, portrait: Sequence[str] | None = None, **options: Any) -> Figure:
        from brianhco.plotting.circuits.phase_diagram import with_phase_diagram
        from brianhco.plotting.portraits import plot_portrait
        from brianhco.plotting.traces import plot_simulation

        if portrait is not None:
            return plot_portrait(self.data, portrait, **options)
        figure = plot_simulation(self.data, **options)
        return figure if options.get("ax") else with_phase_diagram(figure, self.data)


@dataclass(frozen=True)
class Simulation(Protocol[SimulationResult]):
    """Run a cell or a circuit from its initial state, and measure each cell's rhythm.

    - `duration`: if left out, the run goes on until the rhythm has settled.
    - `transient`: only what follows this time is measured. If left out, the last cycles that agree are.
    - `pulses`: currents to inject, each a `Pulse` or a `Waveform`.
    - `noise`: a white current noise in every cell, as the standard deviation of its mean over 1 ms.
    - `seed`: picks that noise, and the noise and random numbers of the model's own files.
    - `stream`: take the noise that the point with this number has in a sweep with the same seed.
    - `record`: subexpressions to trace beside the state variables, such as "I_Na" or "1-2.S".
    - `sample_interval`: the spacing of the traces. It has no effect on the accuracy of spike times.
    """

    model: Cell | Circuit
    duration: Amount | None = None
    _: KW_ONLY
    transient: Amount | None = None
    pulses: Sequence[Stimulus] = ()
    noise: Amount | None = None
    seed: int = 0
    stream: int = 0
    record: Sequence[str] = ()
    sample_interval: Amount | None = None

    result_type = SimulationResult

    def compute(self, session: Session) -> xr.Dataset:
        circuit = as_network(self.model)
        system = noisy_system(circuit, self.noise, self.seed)
        changes = stimulus_changes(circuit, self.pulses)
        activity = activity_of(circuit, system, session, self.duration, self.transient).after(changes)
        wanted = [self.record] if isinstance(self.record, str) else self.record
        recorded = [qualified_name(circuit, system, name) for name in wanted]
        names = list(dict.fromkeys([*(name for name in system.states if name not in system.bookkeeping), *recorded]))
        voltages = iter(system.voltages)  # in the order of their cells, which one file may list in any
        names = [next(voltages) if name in system.voltages else name for name in names]
        every = None if self.sample_interval is None else parse_time(self.sample_interval, "The sample interval")
        plan = TracePlan(system.solver.dt, len(names), every=every)

        synchrony = synchrony_of(circuit, activity)
        measure = synchrony.watching(dynamics_measure(activity))
        stream = parse_count(self.stream, "The stream of noise", 0)
        ensemble = activity.ensemble(system, 1, changes=changes, seed=self.seed, stream=stream, measure=measure)
        outcome, traced = run_traced(session, circuit, activity, ensemble, plan, "Simulating", names)
        outcome = synchrony.tested(session, ensemble, outcome)
        activity.remark(outcome, session)
        duration: Variable = ((), outcome.end_time[0], {"units": "s"})
        data = xr.Dataset(rhythm_variables(activity, outcome) | traced | {"duration": duration})
        note_estimates(circuit, data, session)
        return data
