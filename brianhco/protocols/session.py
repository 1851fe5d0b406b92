"""One run of a protocol: its ensembles go through here, and get workers, progress, checkpoints and verification."""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import TYPE_CHECKING, TypedDict

import numpy as np

from brianhco.engine.codegen.kernel import Kernel
from brianhco.engine.ensemble import Ensemble, Failure, Outcome
from brianhco.engine.methods.forcing import longest_steps
from brianhco.engine.methods.solver import Solver, choose_solver
from brianhco.engine.methods.stepping import NEVER
from brianhco.engine.running.dispatch import Workers, run_ensemble
from brianhco.engine.running.job import LONGEST_STEP
from brianhco.errors import InputError
from brianhco.files import PathLike
from brianhco.io.checkpoint import Checkpoint, Journal
from brianhco.model.cell import LONGEST_RUN, STIFF_METHOD
from brianhco.model.expressions.units import Amount
from brianhco.model.system import System
from brianhco.protocols import verification
from brianhco.protocols.progress import Progress
from brianhco.resources import require_disk, require_memory

if TYPE_CHECKING:
    from distributed import Client

_MOST_FAILURES = 1000  # that a result lists for one stage
_VERIFYING_STEP = 0.25  # of the longest step: a tighter tolerance alone would pass over the same brief input


class RunOptions(TypedDict, total=False):
    device: str | None
    workers: int | None
    client: "Client | str | None"
    tolerance: float | str | None
    method: str | None
    dt: Amount | None
    out: PathLike | None
    force: bool
    verify: bool
    progress: bool | None


class Numerics(TypedDict):
    """Those of the options that shape the numbers, checked and in SI units."""

    method: str | None
    tolerance: float | None
    dt: float | None


@dataclass
class Stage:
    """Runs that are reported together: one ensemble, or several that are consecutive parts of a large one."""

    label: str
    size: int
    done: int = 0
    stiff: int = 0
    failed: int = 0
    failures: list[Failure] = field(default_factory=list)  # the first of them
    reports: list[verification.Report] = field(default_factory=list)


@dataclass
class Session:
    """What `Protocol.compute` is given. An ensemble that it runs gets workers, progress, checkpoints and `verify`."""

    workers: Workers
    progress: Progress
    method: str | None = None
    tolerance: float | None = None
    dt: float | None = None
    verify: bool = False
    out: PathLike | None = None
    checkpoint: Checkpoint | None = None
    # What the result will report
    notes: list[str] = field(default_factory=list)
    failures: list[dict[str, object]] = field(default_factory=list)
    verified: list[verification.Report] = field(default_factory=list)
    solvers: list[Solver] = field(default_factory=list)
    model_seconds: float = 0.0
    _ensembles: int = 0

    def solver(self, system: System) -> Solver:
        """The method, tolerance and step with which this system will be run."""
        return choose_solver(system, self.method, self.tolerance, self.dt)

    def note(self, text: str) -> None:
        """Tell the user something about the result."""
        if text not in self.notes:
            self.notes.append(text)

    def note_runs(self, chosen: np.ndarray, text: str) -> None:
        """Say how many runs of an ensemble are as `text` describes, if `chosen` picks any."""
        self._note_count(int(np.count_nonzero(chosen)), chosen.size, text)

    def _note_count(self, count: int, total: int, text: str) -> None:
        if count:
            subject = "The run is" if total == 1 else f"{count:,} of {total:,} runs are"
            self.note(f"{subject} {text}")

    def reserve(self, size: float, what: str) -> None:
        """Refuse now a result of this many bytes if it cannot fit."""
        require_memory(2 * size, what)
        if self.out is not None:
            require_disk(2 * size, what, self.out)  # the checkpoint and the result

    def run(
        self,
        ensemble: Ensemble,
        label: str | Stage,
        *,
        tolerance: float | None = None,
        verify: bool = True,
        quiet: bool = False,
    ) -> Outcome:
        """Run an ensemble; `label` names it in progress lines. `tolerance` can only tighten the session's own.

        `verify=False` is for ensembles whose measures are not results, such as the state at which a run ends. `quiet`
        is for those inside a loop that shows its own progress.
        """
        if ensemble.system.varying(ensemble.values) is not ensemble.system:
            raise InputError("The strength of the model's noise is zero and is to vary; first set it to another value.")
        solver = self.solver(ensemble.system)
        if solver not in self.solvers:
            self.solvers.append(solver)
        solver = replace(solver, tolerance=min(solver.tolerance, tolerance or 1.0))
        bounded = self.bounded(ensemble)
        stage = Stage(label, ensemble.size) if isinstance(label, str) else label
        outcome = self._run(bounded, solver, stage, None if quiet else stage.label)
        self.model_seconds += float(outcome.end_time.sum())
        self._record(stage, ensemble, outcome.failures)
        if self.verify and verify:
            self._verify(bounded, outcome, solver, stage, quiet)
        stage.done += ensemble.size
        if stage.done == stage.size:
            self._conclude(stage)
        return outcome

    def bounded(self, ensemble: Ensemble) -> Ensemble:
        """The ensemble with a longest step, if its equations have brief inputs in terms of time."""
        system, end = ensemble.system, float(np.max(ensemble.duration))
        if ensemble.extend:
            end = max(end, system.solver.max_duration or LONGEST_RUN)
        steps = longest_steps(system, ensemble.values, end)
        shortest, dt = float(np.min(steps)), self.solver(system).dt
        if shortest >= (dt or system.solver.max_step or NEVER):
            return ensemble
        if dt:
            self.note(
                f"The step dt may pass over the briefest of the terms in t, which needs {shortest:.3g} s or less."
            )
            return ensemble
        where = "" if np.all(steps == shortest) else " at the points where they are briefest"
        self.note(f"Steps are at most {shortest:.3g} s long{where}, so that none passes over the terms in t.")
        return replace(ensemble, values={**ensemble.values, LONGEST_STEP: steps})

    def _verify(self, ensemble: Ensemble, outcome: Outcome, solver: Solver, stage: Stage, quiet: bool) -> None:
        if ensemble.system.noise:
            self.note(f"{stage.label} was not verified: a run with noise cannot be repeated at a finer step.")
            return
        chosen = verification.choose_points(outcome, ensemble.shape)
        sample, finer = ensemble.part(chosen), verification.finer(solver)
        longest = np.minimum(sample.values.get(LONGEST_STEP, NEVER), ensemble.system.solver.max_step or NEVER)
        if np.any(longest < NEVER):
            sample = replace(sample, values={**sample.values, LONGEST_STEP: _VERIFYING_STEP * longest})
        if ensemble.resample:  # spike times are compared one by one, so the runs must end together
            end = float(outcome.end_time.max())
            sample = replace(sample, duration=end, sampling=ensemble.resample(end), extend=None)
        again = self._run(sample, finer, stage, None if quiet else f"{stage.label}, verifying", chosen)
        stage.reports.append(verification.compare(stage.label, outcome, again, chosen, finer, stage.done))

    def _run(
        self, ensemble: Ensemble, solver: Solver, stage: Stage, label: str | None, checked: np.ndarray | None = None
    ) -> Outcome:
        """`checked` are the positions in an earlier ensemble of the elements that this one repeats."""
        self._ensembles += 1
        done, whole = (stage.done, stage.size) if checked is None else (0, ensemble.size)

        def note_stiff(stiff: np.ndarray) -> None:
            if checked is None:
                stage.stiff += int(np.count_nonzero(stiff))
                if (used := replace(solver, method=STIFF_METHOD, may_change=False)) not in self.solvers:
                    self.solvers.append(used)

        with self.progress.task(label) as update:
            return run_ensemble(
                ensemble,
                solver,
                self.workers,
                self._journals(ensemble, solver),
                numbers=stage.done + (np.arange(ensemble.size) if checked is None else checked),
                on_progress=lambda fraction: update((done + fraction * ensemble.size) / whole),
                on_build=lambda: self.progress.say("Compiling the equations; later runs reuse the program."),
                on_stiff=note_stiff,
                on_remark=self.note,
            )

    def _journals(self, ensemble: Ensemble, solver: Solver) -> Callable[[Kernel], Journal] | None:
        """Work is taken up only by the same ensemble at the same place in the protocol."""
        if (checkpoint := self.checkpoint) is None:
            return None
        digest = hashlib.sha256(repr((self._ensembles, ensemble.size, solver, list(ensemble.values))).encode())
        if ensemble.resample:  # a run that keeps its trace must not take up one that kept none
            digest.update(b"traced")
        for values in (ensemble.duration, *ensemble.values.values()):
            digest.update(np.asarray(values, dtype=float).tobytes())
        return lambda kernel: checkpoint.journal(digest.hexdigest()[:16], kernel.digest[:8])

    def _record(self, stage: Stage, ensemble: Ensemble, failures: Sequence[Failure]) -> None:
        varied = {name: values for name, values in ensemble.values.items() if np.ndim(values)}
        for failure in failures[: _MOST_FAILURES - len(stage.failures)]:
            point = {name: float(np.asarray(values)[failure.element]) for name, values in varied.items()}
            stage.failures.append(replace(failure, element=stage.done + failure.element))
            self.failures.append({"stage": stage.label, **asdict(stage.failures[-1]), "point": point})
        stage.failed += len(failures)

    def _conclude(self, stage: Stage) -> None:
        self._note_count(
            stage.stiff, stage.size, f"stiff, so the {STIFF_METHOD} method was used; naming it saves the first try."
        )
        if stage.failures:
            first = stage.failures[0]
            count = f"{stage.failed} of {stage.size} runs failed"
            self.note(f"{stage.label}: {count}. The first (number {first.element}) {first}.")
        if stage.reports:
            self.verified.append(verification.joined(stage.reports))
            self.note(verification.describe(self.verified[-1]))
