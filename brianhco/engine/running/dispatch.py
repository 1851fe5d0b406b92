"""Share an ensemble out among workers, here or on a cluster."""

import contextlib
import math
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from brianhco.engine.codegen.kernel import Kernel
from brianhco.engine.devices.choice import CAPACITIES, program_for
from brianhco.engine.devices.launch import Arrays, Program
from brianhco.engine.ensemble import Ensemble, Outcome
from brianhco.engine.methods.solver import Solver
from brianhco.engine.running.cluster import Cluster
from brianhco.engine.running.collector import Collector
from brianhco.engine.running.job import ELEMENT, PROVED_STIFF, STATUS, Job, kernel_of
from brianhco.engine.running.worker import SEGMENT_SECONDS, WorkerProcess, can_be_sent, segments
from brianhco.engine.schedule import with_tables_played
from brianhco.model.cell import STIFF_METHOD

_BUSY_SHARE = 0.4  # of one core: above it the threads start to wait for the interpreter
_WORTH_A_PROCESS = 4.0  # seconds still to go; a process takes about one to start
_VECTOR = 8  # elements in the widest vector
_LANES = 4 * _VECTOR  # that a program steps side by side
_LEAST_BATCH = 16 * _VECTOR  # a smaller one does not repay its launch
_POLL_SECONDS = 0.2


class Journal(Protocol):
    """Where finished elements, and snapshots of those under way, are kept for a later process."""

    def finished(self) -> Iterable[Arrays]: ...
    def snapshots(self) -> Iterable[Arrays]: ...
    def add(self, finished: Arrays) -> None: ...
    def keep_snapshot(self, snapshot: Arrays, batch: int) -> None: ...
    def flush(self) -> None: ...


@dataclass(frozen=True)
class Workers:
    """`count` processes on this machine, or those of a Dask cluster."""

    device: str
    count: int
    cluster: Cluster | None = None


def run_ensemble(
    ensemble: Ensemble,
    solver: Solver,
    workers: Workers,
    journal_for: Callable[[Kernel], Journal] | None = None,
    numbers: np.ndarray | None = None,
    on_progress: Callable[[float], None] = lambda fraction: None,
    on_build: Callable[[], None] = lambda: None,
    on_stiff: Callable[[np.ndarray], None] = lambda stiff: None,
    on_remark: Callable[[str], None] = lambda remark: None,
) -> Outcome:
    """If the ensemble is part of a larger one, `numbers` are the positions there that its measure should see.

    Elements that prove stiff start again with the stiff method once the others are done, and `on_stiff` is told which.
    """
    ensemble = with_tables_played(ensemble)
    collector, stiff = Collector(ensemble), np.zeros(ensemble.size, bool)
    lock = threading.Lock()

    def collect(finished: Arrays) -> None:
        if (proved := finished[STATUS] == PROVED_STIFF).any():
            stiff[finished[ELEMENT][proved].astype(int)] = True
            finished = {name: values[~proved] for name, values in finished.items()}
        collector.add(finished)

    def report(under_way: float) -> float:
        on_progress(fraction := float(np.count_nonzero(collector.done) + under_way) / ensemble.size)
        return fraction

    def run(waiting: np.ndarray, solver: Solver) -> None:
        if not waiting.any():
            return
        kernel = kernel_of(ensemble, solver)
        journal = journal_for(kernel) if journal_for else None

        def make_job(elements: np.ndarray) -> Job:
            seen_as = elements if numbers is None else numbers[elements]
            return Job(ensemble.part(elements), elements, seen_as, kernel, solver)

        def deliver(finished: Arrays) -> None:
            with lock:
                collect(finished)
                if journal:
                    journal.add(finished)

        shares = _shares(np.flatnonzero(waiting), workers)
        try:
            if workers.cluster is not None:
                workers.cluster.run(map(make_job, shares), deliver, lambda: report(0), on_remark)
            else:
                with contextlib.closing(program_for(kernel, workers.device, on_build)) as program:
                    if program.remark:
                        on_remark(program.remark)
                    _run_here(program, workers.count, shares, make_job, deliver, report, journal)
        finally:
            if journal:
                journal.flush()

    for finished in journal_for(kernel_of(ensemble, solver)).finished() if journal_for else ():
        collect(finished)
    run(~collector.done & ~stiff, solver)
    if stiff.any():
        on_stiff(stiff)
        run(~collector.done, replace(solver, method=STIFF_METHOD, may_change=False))
    return collector.outcome()


def _shares(elements: np.ndarray, workers: Workers) -> Iterator[np.ndarray]:
    """Batches that shrink towards the end, so that the workers finish together."""
    capacity = CAPACITIES[workers.device]
    least = min(_LEAST_BATCH, _VECTOR * math.ceil(len(elements) / workers.count / _VECTOR))
    if workers.device == "cuda":  # a GPU takes as long over a small batch as over a full one
        least = capacity
    start = 0
    while start < len(elements):
        fair = (len(elements) - start) / (2 * workers.count) if workers.count > 1 else capacity
        size = min(capacity, max(least, _LANES * int(fair / _LANES)))
        yield elements[start : start + size]
        start += size


def _run_here(
    program: Program,
    count: int,
    shares: Iterator[np.ndarray],
    make_job: Callable[[np.ndarray], Job],
    deliver: Callable[[Arrays], None],
    report: Callable[[float], float],
    journal: Journal | None,
) -> None:
    """A thread for each worker. It hands its jobs to a process once they prove to need much Python."""
    snapshots = list(journal.snapshots()) if journal else None
    stop, turn = threading.Event(), threading.Lock()
    under_way = [0.0] * count
    started, busy_before, fraction = time.monotonic(), time.process_time(), [0.0]

    def process_would_pay(job: Job) -> bool:
        elapsed = time.monotonic() - started
        is_busy = time.process_time() - busy_before > _BUSY_SHARE * elapsed
        is_long = elapsed > SEGMENT_SECONDS and elapsed * (1 - fraction[0]) > _WORTH_A_PROCESS * fraction[0]
        return is_busy and is_long and can_be_sent(job)

    def work(worker: int) -> None:
        with contextlib.ExitStack() as stack:
            process = None
            while not stop.is_set():
                with turn:
                    elements = next(shares, None)
                if elements is None:
                    return
                job = make_job(elements)
                if worker and process is None and process_would_pay(job):
                    process = stack.enter_context(WorkerProcess())
                for segment in (process.segments if process else segments)(job, program, snapshots):
                    if segment.finished:
                        deliver(segment.finished)
                    if journal and segment.snapshot:
                        journal.keep_snapshot(segment.snapshot, int(elements[0]))
                    under_way[worker] = segment.under_way
                    if stop.is_set():
                        return

    with ThreadPoolExecutor(count) as pool:
        try:
            pending = {pool.submit(work, worker) for worker in range(count)}
            while pending:
                done, pending = wait(pending, timeout=_POLL_SECONDS, return_when=FIRST_EXCEPTION)
                for future in done:
                    future.result()
                fraction[0] = report(sum(under_way))
        finally:
            stop.set()
