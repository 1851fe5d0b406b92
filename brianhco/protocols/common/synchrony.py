"""Like cells that are exactly in step stay so even if that is unstable. A nudge shows whether it is."""

import itertools
from dataclasses import dataclass, replace

import numpy as np

from brianhco.analysis.rhythm.findings import Remark
from brianhco.analysis.rhythm.groups import Groups
from brianhco.engine.ensemble import BatchMeasure, Ensemble, Outcome, Watch
from brianhco.engine.run import FIRST_STATE, TIME, Runs
from brianhco.model.circuit import Circuit, system_of
from brianhco.protocols.common.activity import Activity
from brianhco.protocols.common.remarks import REMARKS, stored_rows
from brianhco.protocols.session import Session

_END_STATE = "_end_state"
_IN_STEP = 1e-7  # of their scales: states so close have had no chance to part
_NUDGE = 1e-4  # of the voltage's scale, so 5 microvolts: far above the solver's error, and inside any real basin
_CYCLES = 40  # for which the nudged cells are followed
_GROWING = 1.05  # from the second quarter of that time to the last
_APART = 0.05  # of their scales: cells so far apart have parted, whether or not the distance still grows


@dataclass(frozen=True, eq=False)
class Synchrony:
    """The pairs of like cells in a circuit, each as the places of their states."""

    activity: Activity
    pairs: list[tuple[np.ndarray, np.ndarray]]

    def watching(self, measure: BatchMeasure) -> BatchMeasure:
        """The measure with what `tested` needs."""
        return measure.adding(_end_state) if self.pairs else measure

    def tested(self, session: Session, ensemble: Ensemble, outcome: Outcome) -> Outcome:
        """The outcome with a remark on each run that ended in a synchrony which does not survive a nudge."""
        if _END_STATE not in outcome.measures:
            return outcome
        in_step = self.distances(outcome[_END_STATE]) < _IN_STEP
        chosen = np.flatnonzero(in_step.any(axis=1))
        if not len(chosen):
            return outcome
        nudged = replace(self._nudged(ensemble, outcome, chosen), measure=BatchMeasure(_Parting(self, in_step[chosen])))
        parted = session.run(nudged, "Nudging the cells that are in step", verify=False)["parted"] == 1
        remarks = stored_rows(outcome, REMARKS, len(self.activity.cells)).copy()
        remarks[chosen[parted]] += Remark.UNSTABLE_SYNCHRONY
        return replace(outcome, measures={**outcome.measures, REMARKS: remarks})

    def distances(self, states: np.ndarray) -> np.ndarray:
        """A column for each pair."""
        apart = [np.abs(states[:, one] - states[:, other]) / self.activity.scales[one] for one, other in self.pairs]
        return np.column_stack([each.max(axis=1) for each in apart])

    def _nudged(self, ensemble: Ensemble, outcome: Outcome, chosen: np.ndarray) -> Ensemble:
        """The chosen runs, going on from their ends with each cell's voltage moved by a different amount."""
        activity, ends = self.activity, outcome.end_time[chosen]
        part = ensemble.part(chosen % ensemble.size)  # a sweep carried both ways has each point twice
        states, voltages = outcome[_END_STATE][chosen], list(activity.voltages)
        states[:, voltages] += _NUDGE * activity.scales[voltages] * np.arange(len(voltages))
        values = {**part.values, **dict(zip(part.system.states, states.T))}
        for change in sorted(part.changes, key=lambda change: np.max(change.time)):
            before = values.get(change.name, part.system.parameters[change.name])
            values[change.name] = np.where(change.time < ends, change.value, before)
        period = np.fmax.reduce(outcome.rows("period", len(voltages))[chosen], axis=1)
        duration = np.where(period > 0, _CYCLES * period, ends)
        watch = [Watch(extrema_from=duration / 4) for _ in voltages]
        return Ensemble(part.system, len(chosen), duration, part.measure, values, watch, event_states=True)


@dataclass(frozen=True, eq=False)
class _Parting:
    synchrony: Synchrony
    in_step: np.ndarray  # for each run and pair

    def __call__(self, runs: Runs) -> dict[str, np.ndarray]:
        events, table, in_step = Groups(runs.events.offsets), runs.events.table, self.in_step[runs.elements]
        apart = (self.synchrony.distances(table[:, FIRST_STATE:]) * events.spread(in_step)).max(axis=1)
        share = table[:, TIME] / events.spread(runs.times)
        early, late = (events.max(apart * quarter, 0.0) for quarter in (share < 1 / 2, share > 3 / 4))
        at_end = (self.synchrony.distances(runs.states) * in_step).max(axis=1)
        growing = np.where(
            early > 0, late > np.maximum(_GROWING * early, _IN_STEP), at_end > _NUDGE * len(runs.voltages)
        )
        return {"parted": growing | (np.maximum(late, at_end) > _APART)}


def synchrony_of(circuit: Circuit, activity: Activity) -> Synchrony:
    """Noise parts cells by itself, and cells without synapses have no synchrony to lose."""
    if len(circuit.cells) == 1:  # the cells of one file are taken to be alike if they have as many states
        alike = [pair for pair in itertools.combinations(activity.returning, 2) if len(pair[0]) == len(pair[1])]
        return Synchrony(activity, [] if activity.noisy else alike)
    states = system_of(circuit).states
    places = [
        np.array([states.index(f"{number}.{name}") for name in cell.file.states])
        for number, cell in enumerate(circuit.cells, 1)
    ]
    pairs = [
        (places[one], places[other])
        for one, other in itertools.combinations(range(len(places)), 2)
        if circuit.cells[one].file.text == circuit.cells[other].file.text
    ]
    return Synchrony(activity, pairs if circuit.synapses and not activity.noisy else [])


def _end_state(runs: Runs) -> dict[str, np.ndarray]:
    return {_END_STATE: runs.states}
