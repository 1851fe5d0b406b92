"""The `cuda` device: find the GPUs and the tools, and build a project with them.

This path is compiled with nvcc and executed in emulation by the tests. It has not been run on a GPU.
"""

import importlib.metadata
import itertools
import os
import re
import shutil
import subprocess
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from brianhco.engine.codegen.kernel import Kernel
from brianhco.engine.devices.layout import layout_of
from brianhco.engine.devices.processes import run_tools
from brianhco.engine.devices.program import CompiledProgram, built
from brianhco.errors import DeviceError

T = TypeVar("T")
CUDA_CAPACITY = 32_768
_OLDEST_CAPABILITY = {11: 3.5, 12: 5.0, 13: 7.5}  # that each major release of the toolkit compiles for


@dataclass(frozen=True)
class Toolkit:
    nvcc: Path
    version: str


@dataclass(frozen=True)
class Gpu:
    number: str  # as nvidia-smi counts, or a UUID
    name: str
    compute_capability: str
    cuda_version: str  # the newest that its driver runs

    @property
    def environment(self) -> dict[str, str]:
        """In which this is the only GPU. CUDA counts from the fastest unless told to go by bus, as nvidia-smi does."""
        return {"CUDA_DEVICE_ORDER": "PCI_BUS_ID", "CUDA_VISIBLE_DEVICES": self.number}


def require_brian2cuda() -> str:
    """brian2cuda's version, if it is installed beside the Brian2 that it was made for."""
    if sys.version_info < (3, 12):
        raise DeviceError(
            'The cuda device needs Python 3.12 or later, and there the cuda extra: pip install ".[cuda]".'
        )
    try:
        version, needs = importlib.metadata.version("brian2cuda"), importlib.metadata.requires("brian2cuda") or []
    except importlib.metadata.PackageNotFoundError:
        raise DeviceError('The cuda device needs the cuda extra: in the checkout, pip install ".[cuda]".') from None
    brian = importlib.metadata.version("brian2")
    for pinned in re.findall(r"(?im)^brian2\s*\(?==\s*([\w.]+)", "\n".join(needs)):
        if pinned != brian:
            raise DeviceError(f"brian2cuda {version} needs Brian2 {pinned}, but {brian} is installed.")
    return version


def find_toolkit() -> Toolkit:
    folders = [Path(root) / "bin" for root in (os.environ.get("CUDA_PATH"),) if root]
    nvcc = shutil.which("nvcc", path=os.pathsep.join([*map(str, folders), os.environ.get("PATH", "")]))
    if nvcc is None:
        raise DeviceError("nvcc was not found; install the CUDA toolkit and put it on PATH, or set CUDA_PATH.")
    release = re.search(r"release (\d+\.\d+)", _ask(nvcc, "--version").stdout)
    if not release:
        raise DeviceError(f"{nvcc} does not report a CUDA release; is the toolkit whole?")
    return Toolkit(Path(nvcc), release[1])


def query_gpus() -> list[Gpu]:
    """Those that CUDA_VISIBLE_DEVICES leaves."""
    if shutil.which("nvidia-smi") is None:
        raise DeviceError("nvidia-smi was not found, so this machine has no NVIDIA driver and no usable GPU.")
    visible = os.environ.get("CUDA_VISIBLE_DEVICES")
    numbers = list(itertools.takewhile(lambda number: number not in ("", "-1"), re.split(r" *, *", visible or "")))
    if visible is not None and not numbers:
        raise DeviceError("No GPU is visible: CUDA_VISIBLE_DEVICES hides them all.")
    found: list[tuple[str, str]] = []
    for choice in [[f"--id={number}"] for number in numbers] or [[]]:
        answer = _ask("nvidia-smi", *choice, "--query-gpu=name,compute_cap", "--format=csv,noheader")
        cards = re.findall(r"(?m)^(.+), *(\d+\.\d+)\s*$", answer.stdout)
        if answer.returncode or not cards:
            raise DeviceError(f"No GPU was found; nvidia-smi says: {(answer.stdout + answer.stderr).strip()[:200]}")
        found += cards
    driver = re.search(r"CUDA[ A-Z]* Version: *(\d+\.\d+)", _ask("nvidia-smi").stdout)
    numbers = numbers or [str(number) for number in range(len(found))]
    return [Gpu(number, *card, driver[1] if driver else "") for number, card in zip(numbers, found)]


def find_gpus() -> tuple[list[Gpu], Toolkit]:
    """The GPUs that the toolkit can compile for, and that toolkit; or one error that lists all that is missing."""
    problems = []

    def attempt(look: Callable[[], T]) -> T | None:
        try:
            return look()
        except DeviceError as error:
            problems.append(str(error))
            return None

    gpus, toolkit = attempt(query_gpus), attempt(find_toolkit)
    attempt(require_brian2cuda)
    usable = attempt(lambda: _usable(gpus, toolkit)) if gpus and toolkit else None
    if problems or not usable or not toolkit:
        raise DeviceError("\n  ".join(["Cannot use the cuda device.", *problems]))
    return usable, toolkit


def _usable(gpus: list[Gpu], toolkit: Toolkit) -> list[Gpu]:
    release, first = int(float(toolkit.version)), gpus[0]
    oldest = max((least for since, least in _OLDEST_CAPABILITY.items() if since <= release), default=0)
    if not (usable := [gpu for gpu in gpus if float(gpu.compute_capability) >= oldest]):
        raise DeviceError(
            f"The {first.name} (compute capability {first.compute_capability}) is too old for CUDA {toolkit.version}, "
            f"which needs {oldest} or more. Install an older toolkit and name it in CUDA_PATH."
        )
    if first.cuda_version and release > int(float(first.cuda_version)):
        raise DeviceError(
            f"The versions do not match: nvcc is CUDA {toolkit.version}, "
            f"but the driver runs up to {first.cuda_version}."
        )
    return usable


def cuda_program(kernel: Kernel, on_build: Callable[[], None] = lambda: None) -> CompiledProgram:
    """It is compiled for the oldest of the GPUs; the driver adapts it to the others."""
    gpus, toolkit = find_gpus()
    capability = min((gpu.compute_capability for gpu in gpus), key=float)
    folder = built(kernel, capability, (toolkit, require_brian2cuda()), compile_cuda, on_build)
    return CompiledProgram(folder, layout_of(kernel), [gpu.environment for gpu in gpus])


def compile_cuda(folder: Path) -> None:
    """`build.log` then has what ptxas says of registers and spills."""
    environment = os.environ | {"PYTHON": sys.executable}
    (log,) = run_tools([["sh", "build.sh"]], folder, "Compiling the model with nvcc", environment)
    (folder / "build.log").write_text(log)


def _ask(*command: str) -> subprocess.CompletedProcess[str]:
    try:
        return subprocess.run(command, capture_output=True, text=True, timeout=60)
    except (OSError, subprocess.TimeoutExpired) as error:
        raise DeviceError(f"{command[0]} does not run: {error}") from None
