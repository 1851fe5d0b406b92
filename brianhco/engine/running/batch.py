"""Carry a batch of elements through their runs, segment by segment.

An element's steps depend on its own values alone, never on where a segment ends or which others share the batch.
"""

import numpy as np

from brianhco.engine.codegen.kernel import DIVERGED, STALL_WINDOW, STALLED, kernel_for
from brianhco.engine.devices.launch import TABLE_ROWS, Arrays, Launch, Program
from brianhco.engine.ensemble import PerElement
from brianhco.engine.methods import edges, events
from brianhco.engine.methods.stepping import NEVER
from brianhco.engine.running.job import ELEMENT, LONGEST_STEP, PROVED_STIFF, Job
from brianhco.engine.running.observer import Observer
from brianhco.engine.running.stiffness import proves_stiff
from brianhco.engine.schedule import Playback, played
from brianhco.errors import InputError
from brianhco.model.cell import STIFF_METHOD
from brianhco.model.expressions.expression import evaluate

MOST_ATTEMPTS = 1e9  # an element that would need more is called stalled
_MOST_FIXED_STEPS = 1e12  # about a day of a core for one cell
_AGES = 1e6  # seconds: if a run so long stalls, the fault is the request's and not the point's
_LONGEST_WINDOW = 1e6  # attempts between two looks at whether a run is stiff; the first are far sooner
_FIRST_STEP = 1e-6  # seconds: short for any cell, and the controller lengthens it fivefold with each step
_ABSURD = 1e9  # times its scale: a voltage this large has blown up


class Batch:
    def __init__(self, job: Job) -> None:
        self._job = job
        ensemble, system = job.ensemble, job.ensemble.system
        self._size, self._states = ensemble.size, len(system.states)
        self._voltages = [system.states.index(name) for name in system.voltages]
        self._observer = Observer(job)
        self._courses = played(ensemble.changes)
        self._table = edges.table_of(list(self._courses.values())) if self._courses else {}
        self._changes = [change for change in ensemble.changes if not isinstance(change, Playback)]
        times = np.array(np.broadcast_arrays(np.zeros(1), *(change.time for change in self._changes)))[1:]
        self._change_times = np.broadcast_to(times, (len(times), self._size))

        self.parameters = {
            name: self._each(ensemble.values.get(name, value)) for name, value in system.parameters.items()
        }
        self.fields = {name: np.zeros(self._size) for name in job.kernel.fields}
        initial = self._initial_fields() | self._observer.initial_fields()
        self.fields |= {name: self._each(value) for name, value in initial.items() if name in self.fields}
        self.end = self._each(ensemble.duration)
        if job.solver.dt:
            _refuse_endless(self.end, self.end / job.solver.dt, _MOST_FIXED_STEPS)
        self._reviewed_clock, self._reviewed_attempts = np.zeros((2, self._size))
        self.live = np.ones(self._size, bool)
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
        rows, launch = self.next_launch(seconds)
        answer = program.advance(launch)
        for name, values in answer.fields.items():
            self.fields[name][rows] = values + (self.fields[name][rows] - launch.fields[name] if name == "row" else 0)
        self._observer.file(answer, rows)

        stopped = rows[self.fields["going"][rows] == 0]
        if self._job.solver.may_change:
            self._review(stopped)
        clock = self.fields["clock"][stopped]
        late = stopped[(self.fields["failed"][stopped] == STALLED) & (self.end[stopped] >= _AGES) & (clock > 0)]
        pace = self.fields["attempts"][late] / self.fields["clock"][late]
        _refuse_endless(self.end[late], self.end[late] * pace, MOST_ATTEMPTS)
        failed, has_enough = self.fields["failed"][stopped] != 0, self.fields["quota"][stopped] <= 0
        ended = (clock >= self.end[stopped]) | failed | has_enough
        if (due := self._change_times[:, stopped] == clock).any():
            self._apply_changes(stopped, due)
            self._renew(stopped[due.any(axis=0)])
        finished = self._conclude(stopped[ended])
        self._aim(stopped[self.live[stopped]])
        return finished

    def next_launch(self, seconds: float) -> tuple[np.ndarray, Launch]:
        """The rows to run next, and their launch. It has as much of the table as fits, from the hindmost row on."""
        rows, table = np.flatnonzero(self.live), {}
        if self._table:
            first = int(self.fields["row"][rows].min())
            table = {name: column[first : first + TABLE_ROWS] for name, column in self._table.items()}
            horizon = table["edge"][-1] if len(table["edge"]) == TABLE_ROWS else NEVER
            rows = rows[self.fields["clock"][rows] < horizon]
        sent = {name: values[rows] for name, values in self.fields.items()}
        if self._table:
            sent |= {"row": sent["row"] - first, "until": np.minimum(sent["until"], horizon)}
        return rows, Launch(sent, table, seconds, self._observer.event_states, self._observer.sampled)

    def snapshot(self) -> Arrays:
        """All that the runs under way need in order to go on in another process."""
        rows = np.flatnonzero(self.live & (self.fields["clock"] > 0))
        saved = {ELEMENT: self._job.elements[rows], "table": np.array([column[rows] for column in self._columns()])}
        return saved | self._observer.snapshot(rows)

    def restore(self, saved: Arrays) -> None:
        """Take up those runs of a snapshot that belong to this batch."""
        _, rows, places = np.intersect1d(self._job.elements, saved[ELEMENT], return_indices=True)
        for column, values in zip(self._columns(), saved["table"]):
            column[rows] = values[places]
        self._observer.restore(saved, rows, places)

    def _columns(self) -> list[np.ndarray]:
        reviews = (self._reviewed_clock, self._reviewed_attempts)
        return [self.end, *self.fields.values(), *self.parameters.values(), *reviews]

    def _review(self, stopped: np.ndarray) -> None:
        """Look at the elements that the kernel stopped for that. They are stiff, or stalled, or go on as they were."""
        fields, system = self.fields, self._job.ensemble.system
        is_due = fields["review_at"][stopped] == fields["attempts"][stopped] + STALL_WINDOW
        if not (rows := stopped[is_due & (fields["failed"][stopped] == STALLED)]).size:
            return
        own = {name: values[rows] for name, values in fields.items()}
        clock, attempts = own["clock"], own["attempts"]
        parameters = {name: values[rows] for name, values in self.parameters.items()}
        parameters |= {name: course.at(clock) for name, course in self._courses.items()}
        stiff = proves_stiff(system, self._job.solver.tolerance, own, parameters, self.end[rows])
        if stiff.any():
            try:
                kernel_for(system, STIFF_METHOD, tuple(self._courses))
            except InputError:  # too large for that method
                stiff[:] = False
        least_progress = self.end[rows] * (attempts - self._reviewed_attempts[rows]) / MOST_ATTEMPTS
        crawling = clock - self._reviewed_clock[rows] < least_progress
        fields["failed"][rows] = np.select([stiff, crawling], [PROVED_STIFF, STALLED], 0)
        fields["review_at"][rows] = attempts + np.minimum(attempts, _LONGEST_WINDOW)
        self._reviewed_clock[rows], self._reviewed_attempts[rows] = clock, attempts

    def _conclude(self, rows: np.ndarray) -> Arrays:
        """Measure the runs that have ended, except those that are to go on."""
        ensemble, fields = self._job.ensemble, self.fields
        states = np.column_stack([fields[f"x{i}"][rows] for i in range(self._states)])
        scales = np.array([ensemble.system.scales[name] for name in ensemble.system.voltages])
        blown = ~(np.abs(states[:, self._voltages]) < _ABSURD * scales).all(axis=1)
        statuses = np.where(blown, DIVERGED, fields["failed"][rows])
        finished, later = self._observer.conclude(rows, states, statuses, fields)
        going_on = later > fields["clock"][rows]
        self.end[rows[going_on]] = later[going_on]
        self.live[rows[~going_on]] = False
        return finished

    def _initial_fields(self) -> dict[str, PerElement]:
        ensemble, solver, system = self._job.ensemble, self._job.solver, self._job.ensemble.system
        longest = np.minimum(system.solver.max_step or NEVER, ensemble.values.get(LONGEST_STEP, NEVER))
        fields: dict[str, PerElement] = {
            "tolerance": solver.tolerance,
            "step": solver.dt or np.minimum(_FIRST_STEP, longest),
            "ideal_step": _FIRST_STEP,
            "max_step": longest,
            "cap": NEVER,
            "review_at": STALL_WINDOW,
            "seed": _streams(ensemble.seed, ensemble.stream + self._job.numbers),
            **events.initial_fields(len(system.events)),
        }
        for index, name in enumerate(system.states):
            fields |= {
                f"x{index}": ensemble.values.get(name, system.initial[name]),
                f"scale{index}": system.scales[name],
            }
        return fields

    def _apply_changes(self, rows: np.ndarray, due: np.ndarray) -> None:
        for index in np.flatnonzero(due.any(axis=1)):
            change, changed = self._changes[index], rows[due[index]]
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
        next_times = np.where(times > self.fields["clock"][rows], times, NEVER).min(axis=0, initial=NEVER)
        self.fields["until"][rows] = np.minimum(next_times, self.end[rows])
        self.fields["going"][rows] = 1
        if self._job.solver.may_change:  # so it stops at every review, which is then done here
            self.fields["least_progress"][rows] = NEVER
        elif self._job.solver.dt is None:
            self.fields["least_progress"][rows] = self.end[rows] * STALL_WINDOW / MOST_ATTEMPTS

    def _each(self, value: PerElement) -> np.ndarray:
        return np.array(np.broadcast_to(value, self._size), dtype=float)


def _refuse_endless(ends: np.ndarray, steps: np.ndarray, most: float) -> None:
    if len(steps) and steps[worst := steps.argmax()] > most:
        raise InputError(
            f"A run of {ends[worst]:g} s cannot finish: it would take about {steps[worst]:.0e} steps, and the limit is "
            f"{most:.0e}. Shorten the duration."
        )


def _streams(seed: int, elements: np.ndarray) -> np.ndarray:
    """A different number between 1 and 2 for each element, whose bits seed its noise."""
    offset = np.random.SeedSequence(seed).generate_state(1, np.uint64)[0] >> np.uint64(13)
    return 1 + (float(offset) + elements) * 2.0**-52
