"""Run jobs segment by segment, in this process or in a Python process of their own.

Measuring short runs can take longer than integrating them, and threads of one interpreter cannot share that work.
"""

import contextlib
import pickle
import signal
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import IO

from brianhco.engine.devices.launch import Answer, Arrays, Launch, Program
from brianhco.engine.devices.processes import exit_cause, python_environment
from brianhco.engine.running.batch import Batch
from brianhco.engine.running.job import Job
from brianhco.errors import DeviceError

SEGMENT_SECONDS = 0.5  # long enough to hide a launch, short enough for progress and Ctrl-C
SNAPSHOT_SECONDS = 5.0  # the most work that an interruption should lose
_WORK_PER_SNAPSHOT = 20  # times what keeping one takes, so that large ones cost at most 5%


@dataclass(frozen=True)
class Segment:
    finished: Arrays  # empty if no element did
    under_way: float  # the live elements' progress, in whole runs
    snapshot: Arrays | None


def segments(job: Job, program: Program, snapshots: Sequence[Arrays] | None = None) -> Iterator[Segment]:
    """Given a list of `snapshots` to take up, even an empty one, new ones are made from time to time."""
    batch = Batch(job)
    for snapshot in snapshots or ():
        batch.restore(snapshot)
    due = time.monotonic() + SNAPSHOT_SECONDS
    while batch.live.any():
        finished, now = batch.advance(program, SEGMENT_SECONDS), time.monotonic()
        is_due = snapshots is not None and now > due
        yield Segment(finished, batch.progress, batch.snapshot() if is_due else None)
        if is_due:
            due = now + max(SNAPSHOT_SECONDS, _WORK_PER_SNAPSHOT * (time.monotonic() - now))


def can_be_sent(job: Job) -> bool:
    """Whether another process can import the job's functions: those of a script or notebook it cannot."""
    try:
        return b"__main__" not in pickle.dumps(job)
    except (pickle.PicklingError, AttributeError, TypeError):
        return False


class WorkerProcess(contextlib.AbstractContextManager["WorkerProcess"]):
    """It talks to this process alone, through pipes, and ends when they close."""

    def __init__(self) -> None:
        command = [sys.executable, "-P", "-m", "brianhco.engine.running.worker"]
        self._process = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=python_environment()
        )

    def __exit__(self, *details: object) -> None:
        for pipe in (self._process.stdin, self._process.stdout):
            with contextlib.suppress(OSError):
                pipe.close()  # type: ignore[union-attr]
        self._process.wait()

    def segments(self, job: Job, program: Program, snapshots: Sequence[Arrays] | None) -> Iterator[Segment]:
        assert self._process.stdin and self._process.stdout
        try:
            _send((job, None if program.is_scarce else program, snapshots), self._process.stdin)
            while (answer := pickle.load(self._process.stdout)) is not None:
                if isinstance(answer, Exception):
                    raise answer
                if isinstance(answer, Launch):
                    _send(program.advance(answer), self._process.stdin)
                else:
                    yield Segment(*answer)
        except (OSError, EOFError, pickle.UnpicklingError):
            self.__exit__()
            raise DeviceError(f"A worker process failed ({exit_cause(self._process.returncode)}).") from None


@dataclass(frozen=True)
class _ParentsProgram:
    """The parent runs the launches, so that a GPU holds one context however many processes measure."""

    parent: IO[bytes]
    is_scarce = True
    remark = None

    def advance(self, launch: Launch) -> Answer:
        _send(launch, self.parent)
        return pickle.load(sys.stdin.buffer)

    def close(self) -> None:
        pass


def _send(message: object, stream: IO[bytes]) -> None:
    pickle.dump(message, stream)
    stream.flush()


def _serve() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides
    with contextlib.suppress(EOFError, BrokenPipeError), open(sys.stdout.fileno(), "wb", closefd=False) as parent:
        sys.stdout = sys.stderr
        while True:
            job, own, snapshots = pickle.load(sys.stdin.buffer)
            try:
                with contextlib.closing(own or _ParentsProgram(parent)) as program:
                    for segment in segments(job, program, snapshots):
                        _send((segment.finished, segment.under_way, segment.snapshot), parent)
                _send(None, parent)
            except (EOFError, BrokenPipeError):
                raise
            except Exception as error:
                _send(error, parent)


if __name__ == "__main__":
    _serve()
