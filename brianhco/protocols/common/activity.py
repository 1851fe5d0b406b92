"""Read each cell's spikes and rhythm from a run, and decide when a run has gone on long enough."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from brianhco.analysis.rhythm.circuits import burst_phases, is_rhythmic
from brianhco.analysis.rhythm.findings import BURSTING, MEASURES, REGIMES, Rhythm, measure_unit
from brianhco.analysis.rhythm.groups import Groups
from brianhco.analysis.rhythm.levels import estimate_onset
from brianhco.analysis.rhythm.peaks import Turns
from brianhco.analysis.rhythm.recurrence import drifts
from brianhco.analysis.rhythm.verdict import Reading, Record, Verdicts, judge
from brianhco.engine.ensemble import BatchExtend, BatchMeasure, Change, Ensemble, Outcome, Sampling, Watch
from brianhco.engine.run import (
    CODE,
    FIRST_STATE,
    MINIMUM,
    PEAK,
    TIME,
    VALUE,
    Events,
    Log,
    Run,
    Runs,
    event_code,
    events_of,
)
from brianhco.errors import InputError
from brianhco.model.cell import LONGEST_RUN, STIFF_METHOD, Cell, SpikeSettings
from brianhco.model.circuit import Circuit, system_of, watched_cells
from brianhco.model.expressions.units import VOLT, Amount, Quantity, parse_time
from brianhco.model.system import System
from brianhco.protocols.common.remarks import (
    REMARKS,
    SPIKE_INTERVAL,
    doubts_of,
    note_remarks,
    note_time_unit,
    note_unfinished,
    stored_rows,
)
from brianhco.protocols.datasets import Variables, labels, texts
from brianhco.protocols.result import Flag, Label, Number, Result
from brianhco.protocols.session import Session
from brianhco.protocols.verification import SPIKE_COUNT

FIRST_STRETCH = 2.0  # seconds, for a model file that gives no [solver] duration
_LEAST_SPIKE = 0.01  # volts: a smaller oscillation is not spiking when the threshold is estimated
_MILLIVOLTS = 20  # a voltage without a unit that starts further from zero is in millivolts
_FIXED_STEP_TOLERANCE = 1e-6  # what a fixed step is trusted to
_SAMPLES = 8  # of the state in the first stretch, to tell rest from a slow passage
_GROWTH, _GROWTH_IN_BURSTS = 0.6, 0.25  # of its length: by so much a run goes on; by a period at least if it bursts
TIMING = ("period_cv", "onset_phase", "end_phase")
RHYTHM_VARIABLES = ("regime", *MEASURES, *TIMING, "settled", "doubtful")


class RhythmResult(Result):
    """A result with the measures of a rhythm."""

    regime: Label
    spikes_per_burst: Number
    burst_duration: Quantity | None
    interburst_interval: Quantity | None
    period: Quantity | None
    duty_cycle: Number
    period_cv: Number
    onset_phase: Number
    end_phase: Number
    rhythmic: Flag


class SimulatedRhythmResult(RhythmResult):
    """A result with the verdict on simulated cells."""

    name: Label
    doubtful: Flag


@dataclass(frozen=True)
class Firing:
    """A cell's spikes in one run, and the threshold and burst gap that were used, given or estimated."""

    spikes: Events
    threshold: float
    burst_gap: float


@dataclass(frozen=True, eq=False)
class Activity:
    """How the runs of one circuit are read. Cells are counted from 0, as in `Run`."""

    cells: tuple[SpikeSettings, ...]
    names: tuple[str, ...]
    least_spikes: tuple[float | None, ...]
    fire_by_reset: tuple[bool, ...]
    voltages: tuple[int, ...]  # where each cell's is in the state
    returning: tuple[np.ndarray, ...]  # for each cell, the states that must come back for its rhythm to repeat
    upstream: tuple[np.ndarray, ...]  # and all those that can act on its voltage
    scales: np.ndarray
    tolerance: float
    noisy: bool
    duration: float  # the whole run, or its first stretch
    limit: float | None  # the run goes on until it settles, up to this time; `None` if its duration was given
    transient: float | None
    is_stimulated: bool = False
    is_stiff: bool = False  # the stiff method runs it from the start
    time_is_assumed: bool = False
    is_one_file: bool = False  # a network, whose lags no protocol for pairs can measure

    def ensemble(self, system: System, size: int, **settings: Any) -> Ensemble:
        """An ensemble that records what this needs and measures the rhythms. `settings` add or replace fields."""
        own: dict[str, Any] = {
            "duration": self.duration,
            "measure": self.measure,
            "watch": self.watch(),
            "event_states": not self.noisy,
            "sampling": Sampling(self.duration / _SAMPLES),
            "extend": BatchExtend(self._later_ends) if self.limit else None,
        }
        return Ensemble(system, size, **(own | settings))

    def after(self, changes: Sequence[Change]) -> Activity:
        """The same under a stimulus. A run that goes on until it has settled does so after the last change."""
        last = max((float(np.max(change.time)) for change in changes), default=0.0)
        stimulated = replace(self, is_stimulated=bool(changes))
        if not (self.limit and last):
            return stimulated
        transient = last if self.transient is None else self.transient
        return replace(stimulated, duration=self.duration + last, limit=self.limit + last, transient=transient)

    def watch(self, extrema: bool = False) -> list[Watch]:
        """Every turn of the voltage. Under noise only the spikes, if a threshold tells them and not all `extrema`."""
        return [
            Watch(cell.threshold, None, 0.0 if extrema else None)
            if self.noisy and cell.threshold is not None
            else Watch(extrema_from=0.0)
            for cell in self.cells
        ]

    def reading(self, cell: int) -> Reading:
        settings = self.cells[cell]
        return Reading(
            threshold=settings.threshold,
            burst_gap=settings.burst_gap,
            fixed=settings.fixed,
            least_spike=self.least_spikes[cell],
            voltage_scale=float(self.scales[self.voltages[cell]]),
            scales=self.scales[self.returning[cell]],
            tolerance=self.tolerance,
            transient=self.transient,
            noisy=self.noisy,
            is_driven=len(self.cells) > 1,
            is_stimulated=self.is_stimulated,
        )

    def verdicts(self, runs: Runs, cell: int = 0) -> Verdicts:
        return runs.once(self._verdicts, cell)

    def _verdicts(self, runs: Runs, cell: int) -> Verdicts:
        log = runs.once(self._turns, cell)
        table = log.table
        states = table[:, FIRST_STATE + self.returning[cell]] if table.shape[1] > FIRST_STATE else table[:, :0]
        is_maximum = table[:, CODE] != event_code(cell, MINIMUM)
        turns = Turns(Groups(log.offsets), table[:, TIME].copy(), table[:, VALUE].copy(), is_maximum, states)
        last_voltage = runs.states[:, self.voltages[cell]]
        record = Record(turns, runs.times, last_voltage, runs.least_turn[cell], runs.once(self._drifts, cell))
        if self.fire_by_reset[cell]:
            resets = runs.of_kind(cell, PEAK)
            moments = [each.owner + 1j * each.table[:, TIME] for each in (log, resets)]
            record = replace(record, is_reset=is_maximum & np.isin(*moments))
        return judge(record, self.reading(cell))

    def _turns(self, runs: Runs, cell: int) -> Log:
        return runs.spikes(cell) if self.noisy and self.cells[cell].threshold is not None else runs.turns(cell)

    def _drifts(self, runs: Runs, cell: int | None = None) -> np.ndarray:
        """Of the whole state, or of what can move one cell: that may rest while the others go on."""
        states = np.arange(len(self.scales)) if cell is None else self.upstream[cell]
        return drifts(Groups(runs.samples.offsets), runs.samples.table, self.scales[states], 1 + states)

    def rhythm(self, run: Run, cell: int = 0) -> Rhythm:
        """This and the next three read one run's share of what was found for its whole batch."""
        return self.verdicts(run.batch, cell).rhythms[run.place]

    def firing(self, run: Run, cell: int = 0) -> Firing:
        verdicts, spikes = self.verdicts(run.batch, cell), run.batch.once(self._spikes, cell)
        threshold, gap = verdicts.threshold.item(run.place), verdicts.burst_gap.item(run.place)
        return Firing(events_of(spikes[run.place]), threshold, gap)

    def drift(self, run: Run) -> tuple[float, float]:
        """How far the state moved, against its scales, in the last eighth of the run but one and in the last."""
        earlier, latest = run.batch.once(self._drifts)[:, run.place].tolist()
        return earlier, latest

    def onset_level(self, run: Run, cell: int = 0) -> float:
        """The cell's own onset level, or else an estimate, or NaN."""
        if (given := self.cells[cell].onset) is not None:
            return given
        firing, minima = self.firing(run, cell), run.minima(cell)
        spikes = firing.spikes.times
        return estimate_onset(spikes[spikes >= run.time / 4], firing.burst_gap, minima.times, minima.values)

    def _spikes(self, runs: Runs, cell: int) -> Log:
        verdicts = self.verdicts(runs, cell)
        spikes, places = verdicts.peaks.runs.select(verdicts.is_spike)
        return Log(spikes.offsets, runs.once(self._turns, cell).table[verdicts.peaks.turn[places]])

    def later(self, run: Run, more: float) -> float | None:
        return min(run.time + more, self.limit) if self.limit and run.time < self.limit else None

    def _later_ends(self, runs: Runs) -> np.ndarray:
        """A later end for each run in which some cell's rhythm is not steady, up to the limit."""
        rhythms = [self.verdicts(runs, cell).rhythms for cell in range(len(self.cells))]
        steady = np.all([each.steady for each in rhythms], axis=0)
        bursting = np.all([each.regime == BURSTING for each in rhythms], axis=0)
        another_burst = np.fmax(rhythms[0].measures["period"], _GROWTH_IN_BURSTS * runs.times)
        more = np.where(bursting, another_burst, _GROWTH * runs.times)
        return np.where(steady, 0.0, np.minimum(runs.times + more, self.limit or 0.0))

    @property
    def measure(self) -> BatchMeasure:
        """For each cell: the regime as an index into `REGIMES`, the measures, and the remarks on them."""
        return BatchMeasure(self._measures)

    def _measures(self, runs: Runs) -> dict[str, np.ndarray]:
        verdicts = [self.verdicts(runs, cell) for cell in range(len(self.cells))]
        cycles = [each.rhythms.cycles for each in verdicts]
        cells = []
        for own in verdicts:
            rhythms = own.rhythms
            timing = (rhythms.measures["period_cv"], *burst_phases(rhythms.cycles, cycles[0]))
            found = {"regime": rhythms.regime} | {name: rhythms.measures[name] for name in MEASURES}
            found |= {f"_{name}": values for name, values in zip(TIMING, timing)}
            found |= {"_settled": rhythms.steady, REMARKS: rhythms.remarks}
            if self.is_one_file:
                found["_phase_lag"], _ = burst_phases(rhythms.cycles, cycles[0], with_tonic=True)
            cells.append(found | {SPIKE_COUNT: own.peaks.runs.count(own.is_spike)})
        measures = {name: np.column_stack([found[name] for found in cells]) for name in cells[0]}
        if self.time_is_assumed:
            measures[SPIKE_INTERVAL] = _shortest_interval(measures, runs.times)
        return measures | {"rhythmic": is_rhythmic(cycles)}

    def settled(self, outcome: Outcome) -> np.ndarray:
        """For each run and cell, whether the rhythm is steady and its reading beyond doubt."""
        return (outcome.rows("_settled", len(self.cells)) == 1) & ~doubts_of(outcome, len(self.cells))

    def variables(self, outcome: Outcome, dims: Sequence[str] = (), shape: Sequence[int] = ()) -> Variables:
        """What `measure` returned, as variables of a Dataset. A circuit's have the last dimension "cell"."""
        count = len(self.cells)
        cell_dims, cell_shape = (["cell"], [count]) if count > 1 else ([], [])
        every = (*dims, *cell_dims)

        def folded(rows: np.ndarray) -> np.ndarray:
            return rows.reshape((*shape, *cell_shape)).copy()

        found: Variables = {"regime": (every, labels(folded(outcome.rows("regime", count)), REGIMES))}
        found |= {name: (every, folded(outcome.rows(name, count)), {"units": measure_unit(name)}) for name in MEASURES}
        found |= {name: (every, folded(stored_rows(outcome, f"_{name}", count)), {"units": "1"}) for name in TIMING}
        if self.is_one_file:
            found["phase_lag"] = (every, folded(stored_rows(outcome, "_phase_lag", count)), {"units": "1"})
        found["settled"] = (every, folded(self.settled(outcome)))
        found["doubtful"] = (every, folded(doubts_of(outcome, count)))
        found["rhythmic"] = (dims, stored_rows(outcome, "rhythmic", 1).reshape(shape) == 1)
        found["name"] = (cell_dims, texts(self.names) if count > 1 else np.array(self.names[0]))
        if count > 1:
            found["cell"] = ("cell", np.arange(1, count + 1))
        return found

    def remark(self, outcome: Outcome, session: Session) -> None:
        """Say which runs were too short or had not settled, and whatever the verdicts leave to be said."""
        if len(outcome.status) > 1 and any(cell.threshold is None or cell.burst_gap is None for cell in self.cells):
            session.note(
                "Spike levels that the model lacks were estimated for each run; --threshold and --burst-gap fix them."
            )
        ending = f"the limit of {self.limit:g} s" if self.limit else f"{self.duration:g} s"
        note_unfinished(outcome, self.names, ending, bool(self.limit), session)
        note_remarks(outcome, self.names, session)
        note_time_unit(outcome, session)


def _shortest_interval(measures: Mapping[str, np.ndarray], ends: np.ndarray) -> np.ndarray:
    """For each run, the mean time between the spikes of its fastest cell, within bursts if it has them."""
    spikes, counts = (
        np.where(measures[name] > 1, measures[name], np.nan) for name in ("spikes_per_burst", SPIKE_COUNT)
    )
    in_rhythm = np.fmin(measures["period"], measures["burst_duration"] / (spikes - 1))
    return np.fmin.reduce(np.where(np.isnan(in_rhythm), ends[:, None] / counts, in_rhythm), axis=1)


def activity_of(
    circuit: Circuit, system: System, session: Session, duration: Amount | None = None, transient: Amount | None = None
) -> Activity:
    """With no `duration`, runs go on until their rhythm has settled."""
    skipped = None if transient is None else parse_time(transient, "The transient", allow_zero=True)
    limit = None
    own = system_of(circuit)
    if duration is None and system.noise and (own.noise or own.muted) and own.solver.duration:
        length = (skipped or 0) + own.solver.duration
    elif duration is None:
        if system.noise:
            raise InputError("A run with noise never settles; give it a duration.")
        length = (skipped or 0) + (system.solver.duration or FIRST_STRETCH)
        limit = max(length, (skipped or 0) + (system.solver.max_duration or LONGEST_RUN))
    else:
        length = parse_time(duration, "The duration")
        if skipped is not None and skipped >= length:
            raise InputError(f"The transient ({skipped:g} s) must be shorter than the duration ({length:g} s).")
    solver, states, watched = session.solver(system), own.states, watched_cells(circuit)
    cells = list(watched.values())
    return Activity(
        cells=tuple(cell.spikes for cell in cells),
        names=tuple(watched),
        least_spikes=tuple(volts and _LEAST_SPIKE / volts for volts in map(membrane_volts, cells)),
        fire_by_reset=tuple(cell.fires_by_reset for cell in cells),
        voltages=tuple(map(states.index, system.voltages)),
        returning=tuple(np.array(sorted(map(states.index, each))) for each in own.own_states()),
        upstream=tuple(np.array(list(map(states.index, own.upstream(name)))) for name in own.voltages),
        scales=np.array([system.scales[name] for name in states]),
        tolerance=_FIXED_STEP_TOLERANCE if solver.dt else solver.tolerance,
        noisy=bool(system.noise),
        duration=length,
        limit=limit,
        transient=skipped,
        is_stiff=solver.method == STIFF_METHOD,
        time_is_assumed=any(cell.time_is_assumed for cell in cells),
        is_one_file=len(cells) > len(circuit.cells),
    )


def membrane_volts(cell: Cell) -> float | None:
    """The volts in one SI unit of the cell's voltage, if that is known to be a membrane potential."""
    in_volts = cell.voltage_unit.dimension == VOLT.dimension
    return cell.volts if in_volts or abs(cell.initial[cell.spikes.variable].si) > _MILLIVOLTS else None
