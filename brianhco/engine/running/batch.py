"""Carry a batch of elements through their runs, segment by segment.

An element's steps depend on its own values alone, never on where a segment ends or which others share the batch.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from brianhco.engine.codegen.kernel import STALL_WINDOW, Kernel
from brianhco.engine.codegen.monitors import STATES
from brianhco.engine.devices.program import Arrays, Program
from brianhco.engine.ensemble import STATUSES, Ensemble, Measures, PerElement, Sampling, Watch
from brianhco.engine.methods.solver import Solver
from brianhco.engine.methods.stepping import NEVER
from brianhco.engine.run import FIRST_STATE, MAXIMUM, MINIMUM, ONSET, PEAK, Run
from brianhco.engine.running.decoding import Tagged, decode_events, decode_samples
from brianhco.model.expressions.expression import evaluate

MOST_ATTEMPTS = 1e9  # an element that would need more is called stalled
_FIRST_STEP = 1e-6  # seconds: short for any cell, and the controller lengthens it fivefold with each step
_LEAST_TURN, _JITTER = 1e-6, 30  # a turn of the voltage must exceed this share of its scale, and so many tolerances
_REARM = 0.1  # of its scale: under noise a voltage must fall this far below the threshold before it can spike again
_SAME_SAMPLE = 1e-6  # of the spacing: more than the rounding of a sample's time
_ABSURD = 1e9  # times its scale: a voltage this large has blown up
_KINDS = {"spike": PEAK, "onset": ONSET, "maximum": MAXIMUM, "minimum": MINIMUM}

# Columns that go with the measures of finished elements
ELEMENT, STATUS, END_TIME, LAST_STATE = "_element", "_status", "_end_time", "_last_state"


@dataclass(frozen=True)
class Job:
    """Some elements of an ensemble, and all that a worker needs to run them."""

    ensemble: Ensemble
    elements: np.ndarray  # their positions in the whole ensemble
    numbers: np.ndarray  # what their runs give as `element`
    kernel: Kernel
    solver: Solver


class Batch:
    def __init__(self, job: Job) -> None:
        self._job = job
        ensemble, system = job.ensemble, job.ensemble.system
        self._size, self._states = ensemble.size, len(system.states)
        self._voltages = [system.states.index(name) for name in system.voltages]
        names = ensemble.sampling and ensemble.sampling.names
        self._sampled = [system.states.index(name) for name in names or system.states]
        least_turn = max(_LEAST_TURN, _JITTER * job.solver.tolerance)
        self._least_turn = [least_turn * system.scales[name] for name in system.voltages]
        times = np.array(np.broadcast_arrays(np.zeros(1), *(change.time for change in ensemble.changes)))[1:]
        self._change_times = np.broadcast_to(times, (len(times), self._size))

        self.parameters = {
            name: self._each(ensemble.values.get(name, value)) for name, value in system.parameters.items()
        }
        self.fields = {name: np.zeros(self._size) for name in job.kernel.fields}
        self.fields |= {
            name: self._each(value) for name, value in self._initial_fields().items() if name in self.fields
        }
        self.end = self._each(ensemble.duration)
        self.live = np.ones(self._size, bool)
        self.events: dict[int, list[np.ndarray]] = {}
        self.samples: dict[int, list[np.ndarray]] = {}
        self._no_events = np.empty((0, FIRST_STATE + self._states * ensemble.event_states))
        self._no_samples = np.empty((0, 1 + len(self._sampled)))
        everyone = np.arange(self._size)
        self._apply_changes(everyone, self._change_times <= 0)
        self._renew(everyone)
        self._aim(everyone)

    @property
    def progress(self) -> float:
        """How many runs the live elements have done between them, in fractions."""
        return float(np.sum(self.fields["clock"][self.live] / np.maximum(self.end[self.live], 1e-300)))

    def advance(self, program: Program, seconds: float) -> Arrays:
        """Run one segment. Returns the measures of the elements that it finished."""
        rows = np.flatnonzero(self.live)
        sent = {name: values[rows] for name, values in self.fields.items()}
        changed, records = program.advance(sent, seconds)
        for name, values in changed.items():
            self.fields[name][rows] = values
        ensemble = self._job.ensemble
        events = decode_events(records, sent, len(self._voltages), self._states * ensemble.event_states)
        _file(events, rows, self.events)
        if ensemble.sampling:
            _file(decode_samples(records[STATES], sent, self._sampled), rows, self.samples)

        stopped = rows[self.fields["going"][rows] == 0]
        clock = self.fields["clock"][stopped]
        failed, has_enough = self.fields["failed"][stopped] > 0, self.fields["quota"][stopped] <= 0
        ended = (clock >= self.end[stopped]) | failed | has_enough
        if (due := self._change_times[:, stopped] == clock).any():
            self._apply_changes(stopped, due)
            self._renew(stopped[due.any(axis=0)])
        finished = self._conclude(stopped[ended])
        self._aim(stopped[self.live[stopped]])
        return finished

    def snapshot(self) -> Arrays:
        """All that the runs under way need in order to go on in another process."""
        rows = np.flatnonzero(self.live & (self.fields["clock"] > 0))
        saved = {ELEMENT: self._job.elements[rows], "table": np.array([column[rows] for column in self._columns()])}
        for name, log, empty in self._logs():
            parts = [np.concatenate(log.get(row, [empty])) for row in rows.tolist()]
            saved |= {name: np.concatenate([empty, *parts]), f"{name}_ends": np.cumsum([0, *map(len, parts)])}
        return saved

    def restore(self, saved: Arrays) -> None:
        """Take up those runs of a snapshot that belong to this batch."""
        _, rows, places = np.intersect1d(self._job.elements, saved[ELEMENT], return_indices=True)
        for column, values in zip(self._columns(), saved["table"]):
            column[rows] = values[places]
        for name, log, _ in self._logs():
            ends = saved[f"{name}_ends"]
            log.update({row: [saved[name][ends[place] : ends[place + 1]]] for row, place in zip(rows.tolist(), places)})

    def _columns(self) -> list[np.ndarray]:
        return [self.end, *self.fields.values(), *self.parameters.values()]

    def _logs(self) -> list[tuple[str, dict[int, list[np.ndarray]], np.ndarray]]:
        return [("events", self.events, self._no_events), ("samples", self.samples, self._no_samples)]

    def _conclude(self, rows: np.ndarray) -> Arrays:
        """Measure the runs that have ended, except those that are to go on."""
        ensemble, fields = self._job.ensemble, self.fields
        states = np.column_stack([fields[f"x{i}"][rows] for i in range(self._states)])
        scales = np.array([ensemble.system.scales[name] for name in ensemble.system.voltages])
        blown = (fields["failed"][rows] == 1) | ~(np.abs(states[:, self._voltages]) < _ABSURD * scales).all(axis=1)
        statuses = np.where(blown, STATUSES.index("diverged"), fields["failed"][rows])
        results = []
        for row, state, status in zip(rows.tolist(), states, statuses.tolist()):
            element, time = int(self._job.elements[row]), float(fields["clock"][row])
            result: Mapping[str, ArrayLike] = {LAST_STATE: state}
            if not status:
                events = self.events.get(row, [self._no_events])
                samples = self.samples.get(row, [self._no_samples])
                run = Run(int(self._job.numbers[row]), time, state, self._voltages, self._least_turn, events, samples)
                later = ensemble.extend(run) if ensemble.extend else None
                if later is not None and later > time:
                    self._extend(row, later)
                    continue
                result = ensemble.measure(run)
            results.append({**result, ELEMENT: element, STATUS: status, END_TIME: time})
            self.live[row] = False
            self.events.pop(row, None)
            self.samples.pop(row, None)
        return _stack(results)

    def _extend(self, row: int, end: float) -> None:
        self.end[row] = end
        self.fields["quota"][row] = self.fields["quota"][row] or NEVER
        if resample := self._job.ensemble.resample:
            self._thin(row, resample(end))

    def _thin(self, row: int, sampling: Sampling) -> None:
        """Keep those of a run's samples that the new sampling would have taken, and go on with that."""
        table, rate = np.concatenate(self.samples.get(row, [self._no_samples])), 1 / sampling.every
        places = (table[:, 0] - sampling.start) * rate
        table = table[(places > -_SAME_SAMPLE) & (np.abs(places - places.round()) < _SAME_SAMPLE)]
        table[:, 0] = sampling.start + np.arange(len(table)) / rate
        self.samples[row] = [table]
        for name, value in (("sample_start", sampling.start), ("sample_rate", rate), ("samples", len(table))):
            self.fields[name][row] = value

    def _initial_fields(self) -> dict[str, PerElement]:
        ensemble, solver, system = self._job.ensemble, self._job.solver, self._job.ensemble.system
        longest = system.solver.max_step or NEVER
        fields: dict[str, PerElement] = {
            "tolerance": solver.tolerance,
            "step": solver.dt or min(_FIRST_STEP, longest),
            "ideal_step": _FIRST_STEP,
            "max_step": longest,
            "cap": NEVER,
            "review_at": STALL_WINDOW,
            "keep_states": float(ensemble.event_states),
            "sample_start": ensemble.sampling.start if ensemble.sampling else NEVER,
            "sample_rate": 1 / ensemble.sampling.every if ensemble.sampling else 1.0,
            "counted": _KINDS[ensemble.stop_after[0]] if ensemble.stop_after else 0,
            "quota": ensemble.stop_after[1] if ensemble.stop_after else NEVER,
            "seed": _streams(ensemble.seed, self._job.numbers),
        }
        for index, name in enumerate(system.states):
            fields |= {
                f"x{index}": ensemble.values.get(name, system.initial[name]),
                f"scale{index}": system.scales[name],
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

    def _apply_changes(self, rows: np.ndarray, due: np.ndarray) -> None:
        for index in np.flatnonzero(due.any(axis=1)):
            change, changed = self._job.ensemble.changes[index], rows[due[index]]
            self.parameters[change.name][changed] = np.broadcast_to(change.value, self._size)[changed]

    def _renew(self, rows: np.ndarray) -> None:
        """Compute the coefficients from the parameters, and have the kernel compute the slopes again."""
        constants = {name: formula for name, formula in self._job.kernel.constants.items() if name in self.fields}
        values = evaluate(list(constants.values()), {name: each[rows] for name, each in self.parameters.items()})
        for name, value in zip(constants, values):
            self.fields[name][rows] = value
        self.fields["ready"][rows] = 0

    def _aim(self, rows: np.ndarray) -> None:
        """Send elements on to their next change or their end."""
        times = self._change_times[:, rows]
        edges = np.where(times > self.fields["clock"][rows], times, NEVER).min(axis=0, initial=NEVER)
        self.fields["until"][rows] = np.minimum(edges, self.end[rows])
        self.fields["going"][rows] = 1
        if self._job.solver.dt is None:
            self.fields["least_progress"][rows] = self.end[rows] * STALL_WINDOW / MOST_ATTEMPTS

    def _each(self, value: PerElement) -> np.ndarray:
        return np.array(np.broadcast_to(value, self._size), dtype=float)


def _streams(seed: int, elements: np.ndarray) -> np.ndarray:
    """A different number between 1 and 2 for each element, whose bits seed its noise."""
    offset = np.random.SeedSequence(seed).generate_state(1, np.uint64)[0] >> np.uint64(13)
    return 1 + (float(offset) + elements) * 2.0**-52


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
