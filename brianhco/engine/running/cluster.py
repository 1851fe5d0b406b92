"""Run batches on a Dask cluster. A job carries its kernel, and each worker compiles it once for its own processor."""

from __future__ import annotations

import itertools
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from typing import TYPE_CHECKING

from brianhco.engine.devices.choice import program_for
from brianhco.engine.devices.launch import Arrays
from brianhco.engine.running.job import Job
from brianhco.engine.running.worker import segments
from brianhco.errors import DeviceError, InputError
from brianhco.version import __version__

if TYPE_CHECKING:
    from distributed import Client, Future

_Reply = tuple[str, list[Arrays] | None, str | None]  # the worker, what it finished if it could, and what it has to say
_RETRIES = 2  # of a batch that raises

_CONNECT_SECONDS = 10
_POLL_SECONDS = 0.05


@contextmanager
def connected(client: Client | str) -> Iterator[Client]:
    """A Dask client as given, or one that is connected to this address for the length of the block."""
    try:
        import distributed
    except ImportError:
        raise DeviceError('A cluster needs the dask extra: in the checkout, pip install ".[dask]".') from None
    if isinstance(client, distributed.Client):
        yield client
        return
    if not isinstance(client, str):
        raise InputError(f"client must be a Dask client or a scheduler's address, not {type(client).__name__}.")
    try:
        own = distributed.Client(client, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise DeviceError(f"Cannot reach a Dask scheduler at {client}: {error}") from None
    with own:
        yield own


class Cluster:
    """The workers of a Dask client that can run on one device. Those that cannot are left out, whenever they join.

    With no `device` named it is "cpp", or "numpy" if no worker has a compiler.
    """

    def __init__(self, client: Client, device: str | None, say: Callable[[str], None]) -> None:
        self._client, self._say, self.device = client, say, device or "cpp"
        self._objections: dict[str, str | None] = {}  # by a worker's address
        try:
            self.threads = sum(self._fit().values())
        except DeviceError:
            if device:
                raise
            self.device, self._objections = "numpy", {}
            self.threads = sum(self._fit().values())

    def run(
        self,
        jobs: Iterator[Job],
        deliver: Callable[[Arrays], None],
        report: Callable[[], object],
        remark: Callable[[str], None],
    ) -> None:
        """A batch gives the same results on any worker, so one that fails for a worker's fault goes to another."""
        import distributed

        pending: dict[distributed.Future[_Reply], tuple[Job, set[str]]] = {}
        try:
            while True:
                fit = self._fit()
                again = self._collect(pending, deliver, remark, set(fit))
                jobs = itertools.chain(again, jobs) if again else jobs
                # Only a few jobs wait at a time, so that the scheduler's memory does not grow with the sweep.
                room = 2 * sum(fit.values()) + 4 - len(pending) if fit and not again else 0
                for job in itertools.islice(jobs, max(room, 0)):
                    future = self._client.submit(
                        _run_job, job, self.device, workers=list(fit), retries=_RETRIES, pure=False
                    )
                    pending[future] = job, set(fit)
                if room > 0 and not pending:
                    break
                report()
                time.sleep(_POLL_SECONDS)  # Dask's own `wait` works only with its default client
        except (distributed.KilledWorker, distributed.CancelledError, OSError, ImportError) as error:
            raise DeviceError(f"The cluster failed: {type(error).__name__}: {error}") from None
        finally:
            with suppress(Exception):  # the scheduler may be what has gone
                self._client.cancel(list(pending))
        for objection in filter(None, self._objections.values()):
            remark(f"A worker was left out. {objection}")

    def _collect(
        self,
        pending: dict[Future[_Reply], tuple[Job, set[str]]],
        deliver: Callable[[Arrays], None],
        remark: Callable[[str], None],
        fit: set[str],
    ) -> list[Job]:
        """Deliver what is done. Returns the jobs that a worker refused, or whose workers have all gone."""
        again = []
        for future, (job, allowed) in list(pending.items()):
            if future.done():
                address, finished, said = future.result()
                if finished is None:
                    self._objections[address] = said
                    again.append(job)
                elif said:
                    remark(f"On a worker: {said}")
                for each in finished or ():
                    deliver(each)
            elif not allowed & fit:
                future.cancel()
                again.append(job)
            else:
                continue
            del pending[future]
        return again

    def _fit(self) -> dict[str, int]:
        """The threads of each worker that can take jobs."""
        while not (threads := self._client.nthreads()):
            self._say("The cluster has no workers; waiting for them.")
            self._client.submit(int, pure=False).result()  # an adaptive cluster starts none without a task
        if new := [address for address in threads if address not in self._objections]:
            with suppress(OSError, KeyError):  # one has just gone, and the rest are asked next time
                for address, said in self._client.run(_examiner(self.device), workers=new, on_error="return").items():
                    if not isinstance(said, OSError):
                        self._objections[address] = said and str(said)
        if all(map(self._objections.get, threads)):
            objections = " ".join(dict.fromkeys(str(self._objections[address]) for address in threads))
            raise DeviceError(f"No worker of the cluster can run this. {objections}")
        return {address: count for address, count in threads.items() if self._objections.get(address, True) is None}


def _examiner(device: str) -> Callable[[], str | None]:
    """A local function travels whole, so it also runs on a worker with another BrianHCO or with none."""
    version = __version__

    def examine() -> str | None:
        try:
            import brianhco

            if brianhco.__version__ != version:
                return f"It has BrianHCO {brianhco.__version__} and the client {version}; install the same on both."
            from brianhco.engine.devices.choice import choose_device

            choose_device(device, print)
        except Exception as error:
            return str(error)
        return None

    return examine


def _run_job(job: Job, device: str) -> _Reply:
    from distributed import get_worker

    try:
        with closing(program_for(job.kernel, device)) as program:
            finished = [segment.finished for segment in segments(job, program) if segment.finished]
            return get_worker().address, finished, program.remark
    except DeviceError as error:
        return get_worker().address, None, str(error)
