"""What a batch's monitors look for, the log of what they found, and the measures of the runs that end."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from brianhco.engine.devices.launch import Answer, Arrays
from brianhco.engine.ensemble import BatchExtend, BatchMeasure, PerElement, Sampling, Watch
from brianhco.engine.methods.stepping import NEVER
from brianhco.engine.run import FIRST_STATE, MAXIMUM, MINIMUM, ONSET, PEAK, Log, Runs
from brianhco.engine.running.job import ELEMENT, END_TIME, LAST_STATE, STATUS, Job
from brianhco.engine.running.logbook import Logbook

_LEAST_TURN, _JITTER = 1e-6, 30  # a turn of the voltage must exceed this share of its scale, and so many tolerances
_REARM = 0.1  # of its scale: under noise a voltage must fall this far below the threshold before it can spike again
_SAME_SAMPLE = 1e-6  # of the spacing: more than the rounding of a sample's time
_KINDS = {"spike": PEAK, "onset": ONSET, "maximum": MAXIMUM, "minimum": MINIMUM}


class Observer:
    """`rows` are positions in the batch, and `fields` the kernel's variables for the whole of it."""

    def __init__(self, job: Job) -> None:
        self._job = job
        ensemble, system = job.ensemble, job.ensemble.system
        self._voltages = [system.states.index(name) for name in system.voltages]
        self.event_states = len(system.states) * ensemble.event_states
        names = ensemble.sampling and ensemble.sampling.names
        self.sampled = [system.states.index(name) for name in names or system.states]
        least_turn = max(_LEAST_TURN, _JITTER * job.solver.tolerance)
        self._least_turn = [least_turn * system.scales[name] for name in system.voltages]
        self._events = Logbook(ensemble.size, FIRST_STATE + self.event_states)
        self._samples = Logbook(ensemble.size, 1 + len(self.sampled))

    def initial_fields(self) -> dict[str, PerElement]:
        ensemble, system = self._job.ensemble, self._job.ensemble.system
        fields: dict[str, PerElement] = {
            "sample_start": ensemble.sampling.start if ensemble.sampling else NEVER,
            "sample_rate": 1 / ensemble.sampling.every if ensemble.sampling else 1.0,
            "counted": _KINDS[ensemble.stop_after[0]] if ensemble.stop_after else 0,
            "quota": ensemble.stop_after[1] if ensemble.stop_after else NEVER,
        }
        for cell, name in enumerate(system.voltages):
            watch = ensemble.watch[cell] if cell < len(ensemble.watch) else Watch()
            threshold = NEVER if watch.threshold is None else watch.threshold
            levels = {
                "threshold": threshold,
                "top": threshold,
                "rearm": threshold - (_REARM * system.scales[name] if system.noise else 0),
                "onset": NEVER if watch.onset is None else watch.onset,
                "wait": NEVER if watch.extrema_from is None else watch.extrema_from,
                "quiet": watch.quiet,
                "last_turn": NEVER,
                "least_turn": self._least_turn[cell],
            }
            fields |= {f"{key}{cell}": value for key, value in levels.items()}
        return fields

    def file(self, answer: Answer, rows: np.ndarray) -> None:
        self._events.add(rows, answer.events)
        self._samples.add(rows, answer.samples)

    def conclude(
        self, rows: np.ndarray, states: np.ndarray, statuses: np.ndarray, fields: Arrays
    ) -> tuple[Arrays, np.ndarray]:
        """The measures of those runs that are over, and for each run the later end that it goes on to, or 0."""
        ends, times, ok = np.zeros(len(rows)), fields["clock"][rows], statuses == 0
        measures: Arrays = {}
        if ok.any():
            logs = (self._events.read(rows[ok]), self._samples.read(rows[ok]))
            runs = Runs(self._job.numbers[rows[ok]], times[ok], states[ok], self._voltages, self._least_turn, *logs)
            ends[ok], measures = self._measure(runs)
        over = ends == 0
        self._go_on(rows[~over], ends[~over], fields)
        if not over.any():
            return {}, ends
        self._events.forget(rows[over])
        self._samples.forget(rows[over])
        finished = {ELEMENT: self._job.elements[rows], STATUS: statuses, END_TIME: times, LAST_STATE: states}
        finished = {name: values[over].astype(float) for name, values in finished.items()}
        for name, values in measures.items():
            if ok[over].all():
                finished[name] = np.asarray(values, float)
            else:
                finished[name] = np.full((np.count_nonzero(over), *values.shape[1:]), np.nan)
                finished[name][ok[over]] = values
        return finished, ends

    def snapshot(self, rows: np.ndarray) -> Arrays:
        saved: Arrays = {}
        for name, book in (("events", self._events), ("samples", self._samples)):
            log = book.read(rows)
            saved |= {name: log.table, f"{name}_ends": log.offsets}
        return saved

    def restore(self, saved: Arrays, rows: np.ndarray, places: np.ndarray) -> None:
        """Take up the logs at these places of a snapshot."""
        for name, book in (("events", self._events), ("samples", self._samples)):
            stored = Logbook(len(saved[ELEMENT]), saved[name].shape[1])
            stored.add(np.arange(len(saved[ELEMENT])), Log(saved[f"{name}_ends"], saved[name]))
            book.forget(rows)  # a later snapshot replaces an earlier one
            book.add(rows, stored.read(places))

    def _measure(self, runs: Runs) -> tuple[np.ndarray, Arrays]:
        """Each run's later end or 0, and the measures of those with none."""
        extend, measure = self._job.ensemble.extend, self._job.ensemble.measure
        is_batched = isinstance(measure, BatchMeasure) and (extend is None or isinstance(extend, BatchExtend))
        each = [] if is_batched else [runs[place] for place in range(len(runs))]
        ends = np.zeros(len(runs))
        if extend:
            asked = extend.work(runs) if isinstance(extend, BatchExtend) else [extend(run) or 0.0 for run in each]
            ends = np.where(np.asarray(asked) > runs.times, asked, 0.0)
        over, runs.going_on = np.flatnonzero(ends == 0), ends > 0
        if isinstance(measure, BatchMeasure) and len(over):
            return ends, {name: values[over] for name, values in runs.once(measure.work).items()}
        return ends, _stack([measure(each[place]) for place in over.tolist()])

    def _go_on(self, rows: np.ndarray, ends: np.ndarray, fields: Arrays) -> None:
        fields["quota"][rows[fields["quota"][rows] == 0]] = NEVER
        if resample := self._job.ensemble.resample:
            for place, end in enumerate(ends.tolist()):
                self._thin(rows[place : place + 1], resample(end), fields)

    def _thin(self, row: np.ndarray, sampling: Sampling, fields: Arrays) -> None:
        """Keep those of a run's samples that the new sampling would have taken, and go on with that."""
        table, rate = self._samples.read(row).table, 1 / sampling.every
        places = (table[:, 0] - sampling.start) * rate
        table = table[(places > -_SAME_SAMPLE) & (np.abs(places - places.round()) < _SAME_SAMPLE)]
        table[:, 0] = sampling.start + np.arange(len(table)) / rate
        self._samples.forget(row)
        self._samples.add(row, Log(np.array([0, len(table)]), table))
        for name, value in (("sample_start", sampling.start), ("sample_rate", rate), ("samples", len(table))):
            fields[name][row] = value


def _stack(results: Sequence[Mapping[str, ArrayLike]]) -> Arrays:
    """Stack measures of unequal shapes, with NaN for what is missing."""
    stacked = {}
    for name in dict.fromkeys(name for result in results for name in result):
        values = [result.get(name) for result in results]
        try:
            stacked[name] = np.asarray(values[0], float)[None] if len(values) == 1 else np.array(values, dtype=float)
        except ValueError:
            present = {row: np.asarray(value, dtype=float) for row, value in enumerate(values) if value is not None}
            shape = np.max([value.shape for value in present.values()], axis=0)
            stacked[name] = np.full((len(results), *shape), np.nan)
            for row, value in present.items():
                stacked[name][row][tuple(map(slice, value.shape))] = value
    return stacked
