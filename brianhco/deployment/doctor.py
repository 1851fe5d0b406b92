"""Report on this installation, and check a device against an independent answer."""

import importlib.metadata
import platform
import time
from contextlib import closing

import numpy as np

from brianhco.engine.codegen.kernel import kernel_for
from brianhco.engine.devices.cache import cache_folder
from brianhco.engine.devices.choice import choose_device
from brianhco.engine.devices.compiler import find_compiler
from brianhco.engine.devices.cuda import CUDA_CAPACITY, find_gpus
from brianhco.engine.devices.program import cpp_program
from brianhco.engine.devices.server import Server
from brianhco.errors import DeviceError
from brianhco.io.models import load_cell
from brianhco.model.cell import Cell
from brianhco.model.circuit import system_of
from brianhco.protocols.cell.sweep import Sweep
from brianhco.resources import available_cores
from brianhco.version import __version__

# The leech cell's period in seconds by V_shift, from GSL's Prince-Dormand 8(9) at tolerance 1e-12
_PERIODS = {-0.020: 0.994203, -0.021: 1.217358, -0.022: 1.441236, -0.023: 1.599718}
_ALLOWED = 1e-5
_DURATION = 8  # seconds
_EXTRAS = {"dask": "distributed", "recordings": "neo", "nwb": "pynwb", "cuda": "brian2cuda"}


def examine(device: str | None) -> dict[str, object]:
    """Facts about the installation, and under "ok" whether the device gives the right answers."""
    device = choose_device(device, lambda notice: None)
    facts: dict[str, object] = {"brianhco": __version__, "python": platform.python_version()}
    facts |= {name: importlib.metadata.version(name) for name in ("brian2", "numpy", "scipy", "xarray")}
    facts |= {"cores": available_cores(), "cache": str(cache_folder()), "device": device}
    looks = {"compiler": lambda: find_compiler().version, "gpu": lambda: ", ".join(gpu.name for gpu in find_gpus()[0])}
    for name, look in looks.items():
        try:
            facts[name] = look()
        except DeviceError as error:
            facts[name] = " ".join(str(error).split())
    for extra, package in _EXTRAS.items():
        try:
            facts[f"{extra} extra"] = f"{package} {importlib.metadata.version(package)}"
        except importlib.metadata.PackageNotFoundError:
            facts[f"{extra} extra"] = f'not installed; pip install ".[{extra}]" in the checkout adds it'

    cell = load_cell("leech")
    sweep = Sweep(cell, {"V_shift": list(_PERIODS)}, duration=_DURATION)

    def periods(on: str) -> np.ndarray:
        return sweep.run(device=on, progress=True).data["period"].values

    found = periods(device)
    errors = {"error against the reference": np.abs(found / list(_PERIODS.values()) - 1).max()}
    if device == "cuda":
        errors["difference from the cpp device"] = np.abs(found / periods("cpp") - 1).max()
        facts |= {f"model-seconds per second on {on}": _speed(cell, on) for on in ("cuda", "cpp")}
    if device == "cpp":
        with closing(Server(cpp_program(kernel_for(system_of(cell), "dop853")).folder, {})) as server:
            facts["vectorised"] = server.vector_width() > 1
    return facts | errors | {"ok": all(error < _ALLOWED for error in errors.values())}


def _speed(cell: Cell, device: str) -> int:
    """Of a sweep that fills a GPU, on all the cores and with its measuring. The program is compiled by now."""
    sweep = Sweep(cell, {"V_shift": np.linspace(min(_PERIODS), max(_PERIODS), CUDA_CAPACITY)}, duration=_DURATION)
    started = time.perf_counter()
    sweep.run(device=device, progress=True)
    return round(CUDA_CAPACITY * _DURATION / (time.perf_counter() - started))
