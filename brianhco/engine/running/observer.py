"""What a batch's monitors look for, the log of what they found, and the measures of the runs that end."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from brianhco.engine.codegen.monitors import STATES
from brianhco.engine.devices.program import Arrays
from brianhco.engine.ensemble import Measures, PerElement, Sampling, Watch
from brianhco.engine.methods.stepping import NEVER
from brianhco.engine.run import FIRST_STATE, MAXIMUM, MINIMUM, ONSET, PEAK, Run
from brianhco.engine.running.decoding import Tagged, decode_events, decode_samples
from brianhco.engine.running.job import ELEMENT, END_TIME, LAST_STATE, STATUS, Job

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
        self._event_states = len(system.states) * ensemble.event_states
        names = ensemble.sampling and ensemble.sampling.names
        self._sampled = [system.states.index(name) for name in names or system.states]
        least_turn = max(_LEAST_TURN, _JITTER * job.solver.tolerance)
        self._least_turn = [least_turn * system.scales[name] for name in system.voltages]
        self.events: dict[int, list[np.ndarray]] = {}
        self.samples: dict[int, list[np.ndarray]] = {}
        self._no_events = np.empty((0, FIRST_STATE + self._event_states))
        self._no_samples = np.empty((0, 1 + len(self._sampled)))

    def initial_fields(self) -> dict[str, PerElement]:
        ensemble, system = self._job.ensemble, self._job.ensemble.system
        fields: dict[str, PerElement] = {
            "keep_states": float(ensemble.event_states),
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

    def file(self, records: Arrays, sent: Arrays, rows: np.ndarray) -> None:
        """Log the records of a segment, for which the fields of these rows were `sent`."""
        _file(decode_events(records, sent, len(self._voltages), self._event_states), rows, self.events)
        if self._job.ensemble.sampling:
            _file(decode_samples(records[STATES], sent, self._sampled), rows, self.samples)

    def conclude(
        self, rows: np.ndarray, states: np.ndarray, statuses: np.ndarray, fields: Arrays
    ) -> tuple[Arrays, np.ndarray]:
        """The measures of those runs that are over, and for each run the later end that it goes on to, or 0."""
        ensemble, results, ends = self._job.ensemble, [], np.zeros(len(rows))
        for place, (row, state, status) in enumerate(zip(rows.tolist(), states, statuses.tolist())):
            time = float(fields["clock"][row])
            result: Mapping[str, ArrayLike] = {LAST_STATE: state}
            if not status:
                events = self.events.get(row, [self._no_events])
                samples = self.samples.get(row, [self._no_samples])
                run = Run(int(self._job.numbers[row]), time, state, self._voltages, self._least_turn, events, samples)
                later = ensemble.extend(run) if ensemble.extend else None
                if later is not None and later > time:
                    ends[place], fields["quota"][row] = later, fields["quota"][row] or NEVER
                    if ensemble.resample:
                        self._thin(row, ensemble.resample(later), fields)
                    continue
                result = ensemble.measure(run)
            results.append({**result, ELEMENT: int(self._job.elements[row]), STATUS: status, END_TIME: time})
            self.forget(row)
        return _stack(results), ends

    def forget(self, row: int) -> None:
        self.events.pop(row, None)
        self.samples.pop(row, None)

    def snapshot(self, rows: np.ndarray) -> Arrays:
        saved: Arrays = {}
        for name, log, empty in self._logs():
            parts = [np.concatenate(log.get(row, [empty])) for row in rows.tolist()]
            saved |= {name: np.concatenate([empty, *parts]), f"{name}_ends": np.cumsum([0, *map(len, parts)])}
        return saved

    def restore(self, saved: Arrays, rows: np.ndarray, places: np.ndarray) -> None:
        """Take up the logs at these places of a snapshot."""
        for name, log, _ in self._logs():
            ends = saved[f"{name}_ends"]
            log.update({row: [saved[name][ends[place] : ends[place + 1]]] for row, place in zip(rows.tolist(), places)})

    def _logs(self) -> list[tuple[str, dict[int, list[np.ndarray]], np.ndarray]]:
        return [("events", self.events, self._no_events), ("samples", self.samples, self._no_samples)]

    def _thin(self, row: int, sampling: Sampling, fields: Arrays) -> None:
        """Keep those of a run's samples that the new sampling would have taken, and go on with that."""
        table, rate = np.concatenate(self.samples.get(row, [self._no_samples])), 1 / sampling.every
        places = (table[:, 0] - sampling.start) * rate
        table = table[(places > -_SAME_SAMPLE) & (np.abs(places - places.round()) < _SAME_SAMPLE)]
        table[:, 0] = sampling.start + np.arange(len(table)) / rate
        self.samples[row] = [table]
        for name, value in (("sample_start", sampling.start), ("sample_rate", rate), ("samples", len(table))):
            fields[name][row] = value


def _file(tagged: Tagged, rows: np.ndarray, log: dict[int, list[np.ndarray]]) -> None:
    """Append each element's share of a table to its log."""
    positions, table = tagged
    order = np.argsort(positions.astype(np.uint16 if len(rows) < 2**16 else np.int64), kind="stable")
    counts = np.bincount(positions, minlength=len(rows))
    table, ends = table[order], np.cumsum(counts).tolist()
    for position in np.flatnonzero(counts).tolist():
        # A copy, or one long run would keep the whole table of every segment alive.
        log.setdefault(int(rows[position]), []).append(table[ends[position] - counts[position] : ends[position]].copy())


def _stack(results: list[Measures]) -> Arrays:
    """Stack measures of unequal shapes, with NaN for what is missing."""
    stacked = {}
    for name in dict.fromkeys(name for result in results for name in result):
        values = [result.get(name) for result in results]
        try:
            stacked[name] = np.array(values, dtype=float)
        except ValueError:
            present = {row: np.asarray(value, dtype=float) for row, value in enumerate(values) if value is not None}
            shape = np.max([value.shape for value in present.values()], axis=0)
            stacked[name] = np.full((len(results), *shape), np.nan)
            for row, value in present.items():
                stacked[name][row][tuple(map(slice, value.shape))] = value
    return stacked
