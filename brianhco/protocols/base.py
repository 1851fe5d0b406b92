"""What every protocol shares: how it is run."""

from __future__ import annotations

import contextlib
import importlib.metadata
import json
import platform
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import ClassVar, Generic, TypeVar, Unpack, cast

import xarray as xr

from brianhco.engine.devices.choice import check_device_name, choose_device
from brianhco.engine.methods.fixed_step import FIXED_STEP_METHODS
from brianhco.engine.methods.solver import METHODS
from brianhco.engine.running.cluster import Cluster, connected
from brianhco.engine.running.dispatch import Workers
from brianhco.errors import InputError, suggest
from brianhco.io.checkpoint import Checkpoint
from brianhco.io.netcdf import FORMAT_VERSION
from brianhco.model.cell import Cell, parse_tolerance
from brianhco.model.circuit import Circuit, as_circuit
from brianhco.model.expressions.units import parse_count, parse_time
from brianhco.model.model_file import ModelFile
from brianhco.protocols.progress import Progress, notify
from brianhco.protocols.result import Result, check_replaceable
from brianhco.protocols.session import Numerics, RunOptions, Session
from brianhco.protocols.settings import encode, storable
from brianhco.resources import available_cores
from brianhco.version import __version__

R = TypeVar("R", bound=Result)
_SOLVER_KEYS = ("method", "tolerance", "dt")
_MOST_PER_CORE = 4  # workers; more would only take memory


class Protocol(ABC, Generic[R]):
    """A question about a model. Its arguments say what to run and measure, and `run` answers it.

    A subclass is a frozen dataclass that implements `compute`, and may name a `result_type` of its own.
    """

    result_type: ClassVar[type[Result]] = Result
    uses_engine: ClassVar[bool] = True

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        storable(cls)

    @abstractmethod
    def compute(self, session: Session) -> xr.Dataset:
        """Check the arguments, run ensembles through the session, and return the measures with their units."""

    def run(self, **options: Unpack[RunOptions]) -> R:
        """Run the protocol and return its result.

        - `device`: "cpp", "cuda" or "numpy". The default is "cpp", or "numpy" with a notice if there is no compiler.
        - `workers`: how many cores to use; all by default.
        - `client`: a Dask client, or a scheduler's address, to run on instead.
        - `tolerance`: of the adaptive step; the model file has the default.
        - `method`: "dop853", "dopri5", "rosenbrock" for stiff models, or one of Brian2's fixed-step methods with the
          step `dt`. The default is the model file's, or else "dop853", and "rosenbrock" for a run that proves stiff.
        - `out`: a file for the result. The run then keeps a checkpoint, and the same call resumes from it.
        - `force`: replace a result or checkpoint that other settings left at `out`.
        - `verify`: repeat a sample of the runs at a hundredth of the tolerance, and report what moved.
        - `progress`: show progress; by default only in a terminal or notebook.
        """
        for name in options.keys() - RunOptions.__annotations__:
            raise InputError(f'run has no option "{name}"{suggest(name, RunOptions.__annotations__)}')
        numerics = numerics_of(self, options)
        out, force = options.get("out"), options.get("force", False)
        settings = {"protocol": encode(self), **numerics}
        if out is not None:
            check_replaceable(out, settings, force)
        with contextlib.ExitStack() as stack:
            notices: list[str] = []
            workers = _workers(options, stack, notices.append) if self.uses_engine else Workers("numpy", 1)
            session = Session(workers, Progress(options.get("progress")), **numerics, out=out, notes=notices)
            session.verify = options.get("verify", False)
            for notice in notices:
                notify(notice)
            for file in self._files():
                for note in file.standing_notes:
                    session.note(note)
            if out is not None:
                checkpoint = Checkpoint(out, settings | {"device": workers.device}, force)
                session.checkpoint = stack.enter_context(checkpoint)
                if checkpoint.has_work:
                    session.progress.say(f"Resuming from {checkpoint.folder}.")
            data = self.compute(session)
            result = self.result_type(data.assign_attrs(self._provenance(settings, session)))
            if out is not None:
                result.save(out, force=True)
        return cast(R, result)

    def _circuits(self) -> list[Circuit]:
        return [as_circuit(value) for value in vars(self).values() if isinstance(value, Cell | Circuit)]

    def _files(self) -> list[ModelFile]:
        circuits = self._circuits()
        cells = [cell.file for circuit in circuits for cell in circuit.cells]
        return cells + [synapse.file for circuit in circuits for synapse in circuit.synapses]

    def _provenance(self, settings: Mapping[str, object], session: Session) -> dict[str, object]:
        circuits = self._circuits()
        versions = {name: importlib.metadata.version(name) for name in ("brian2", "numpy", "scipy", "xarray")}
        return {
            "format_version": FORMAT_VERSION,
            "protocol": type(self).__name__,
            "model": circuits[0].name if circuits else "",
            "equations": "\n\n".join(dict.fromkeys(file.text for file in self._files())),
            "settings": json.dumps(settings),
            "solver": json.dumps([{key: getattr(each, key) for key in _SOLVER_KEYS} for each in session.solvers]),
            "device": session.workers.device,
            "versions": json.dumps({"brianhco": __version__, "python": platform.python_version(), **versions}),
            "model_seconds": session.model_seconds,
            "notes": json.dumps(session.notes),
            "failures": json.dumps(session.failures),
            "verification": json.dumps(session.verified),
        }


def numerics_of(protocol: Protocol[R], options: RunOptions) -> Numerics:
    """The options that shape the numbers, checked."""
    method, tolerance, dt = options.get("method"), options.get("tolerance"), options.get("dt")
    if method is not None and method not in METHODS:
        raise InputError(f'There is no method "{method}"{suggest(str(method), METHODS)}')
    is_noisy = getattr(protocol, "noise", None) is not None or any(file.noise_names for file in protocol._files())
    if dt is not None and method not in FIXED_STEP_METHODS and not is_noisy:
        raise InputError(f"dt is for a fixed-step method; name one of {', '.join(FIXED_STEP_METHODS)}.")
    return {
        "method": method,
        "tolerance": None if tolerance is None else parse_tolerance(tolerance),
        "dt": None if dt is None else parse_time(dt, "The step dt"),
    }


def _workers(options: RunOptions, stack: contextlib.ExitStack, on_notice: Callable[[str], None]) -> Workers:
    device, count = options.get("device"), options.get("workers")
    check_device_name(device)
    if count is not None:
        parse_count(count, "The number of workers")
    if (given := options.get("client")) is not None:
        cluster = Cluster(stack.enter_context(connected(given)), device, notify)
        if cluster.device != (device or "cpp"):
            on_notice("No worker has a C++ compiler. Using the numpy device, which is much slower.")
        return Workers(cluster.device, max(cluster.threads, 2), cluster)
    device = choose_device(device, on_notice)
    cores = available_cores()
    # NumPy's small operations hold Python's lock.
    return Workers(device, 1 if device == "numpy" else min(count or cores, _MOST_PER_CORE * cores))
