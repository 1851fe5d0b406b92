"""Run batches on a Dask cluster. A job carries its kernel, and each worker compiles it once for its own processor."""

from __future__ import annotations

import itertools
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from typing import TYPE_CHECKING

from brianhco.engine.devices.choice import choose_device, program_for
from brianhco.engine.devices.launch import Arrays
from brianhco.engine.running.job import Job
from brianhco.engine.running.worker import segments
from brianhco.errors import DeviceError, InputError
from brianhco.version import __version__

if TYPE_CHECKING:
    from distributed import Client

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


def thread_count(client: Client) -> int:
    return sum(client.nthreads().values())


def run_on_cluster(
    client: Client,
    device: str | None,
    jobs: Iterator[Job],
    deliver: Callable[[Arrays], None],
    report: Callable[[], object],
) -> None:
    """Dask gives the batches of a worker that dies to the others, and their results are the same."""
    import distributed

    pending: set[distributed.Future[list[Arrays]]] = set()
    try:
        while True:
            # Only a few jobs wait at a time, so that the scheduler's memory does not grow with the sweep.
            for job in itertools.islice(jobs, max(0, 2 * thread_count(client) + 4 - len(pending))):
                pending.add(client.submit(_run_job, job, device, __version__, pure=False))
            if not pending:
                return
            time.sleep(_POLL_SECONDS)  # Dask's own `wait` works only with its default client
            for future in [future for future in pending if future.done()]:
                for finished in future.result():
                    deliver(finished)
                pending.remove(future)
            report()
    except (distributed.KilledWorker, distributed.CancelledError, OSError, ImportError) as error:
        raise DeviceError(f"The cluster failed: {type(error).__name__}: {error}") from None
    finally:
        with suppress(Exception):  # the scheduler may be what has gone
            client.cancel(list(pending))


def _run_job(job: Job, device: str | None, version: str) -> list[Arrays]:
    if version != __version__:
        raise DeviceError(f"A worker has BrianHCO {__version__} but the client {version}; install the same on both.")
    with closing(program_for(job.kernel, choose_device(device, _warn))) as program:
        return [segment.finished for segment in segments(job, program) if segment.finished]


def _warn(message: str) -> None:
    import distributed

    distributed.warn(f"On a worker: {message}")
