"""The `cuda` device: find the GPU and the tools, and build a project with them.

This path is compiled and linked in CI, and has not been run on a GPU.
"""

import importlib.metadata
import importlib.util
import os
import re
import shlex
import shutil
import subprocess
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from brianhco.engine.codegen.kernel import Kernel
from brianhco.engine.devices.processes import run_tools
from brianhco.engine.devices.program import CompiledProgram, Settings, build_program
from brianhco.errors import DeviceError

T = TypeVar("T")
CUDA_CAPACITY = 32_768
_SEGMENT_FACTOR = 10  # a launch must also pay for a CUDA context


@dataclass(frozen=True)
class Toolkit:
    nvcc: Path
    version: str


@dataclass(frozen=True)
class Gpu:
    name: str
    compute_capability: str
    cuda_version: str  # the newest that its driver runs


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


def query_gpu() -> Gpu:
    """The first GPU that CUDA_VISIBLE_DEVICES leaves."""
    if shutil.which("nvidia-smi") is None:
        raise DeviceError("nvidia-smi was not found, so this machine has no NVIDIA driver and no usable GPU.")
    visible = os.environ.get("CUDA_VISIBLE_DEVICES", "0").split(",")[0].strip()
    if visible in ("", "-1"):
        raise DeviceError("No GPU is visible: CUDA_VISIBLE_DEVICES hides them all.")
    answer = _ask("nvidia-smi", f"--id={visible}", "--query-gpu=name,compute_cap", "--format=csv,noheader")
    found = re.match(r"(.+), *(\d+\.\d+)\s*$", answer.stdout.partition("\n")[0])
    if answer.returncode or not found:
        raise DeviceError(f"No GPU was found; nvidia-smi says: {(answer.stdout + answer.stderr).strip()[:200]}")
    driver = re.search(r"CUDA[ A-Z]* Version: *(\d+\.\d+)", _ask("nvidia-smi").stdout)
    return Gpu(found[1], found[2], driver[1] if driver else "")


def find_gpu() -> tuple[Gpu, Toolkit]:
    """The GPU and the toolkit, or one error that lists all that is missing."""
    problems = []

    def attempt(look: Callable[[], T]) -> T | None:
        try:
            return look()
        except DeviceError as error:
            problems.append(str(error))
            return None

    gpu, toolkit = attempt(query_gpu), attempt(find_toolkit)
    attempt(require_brian2cuda)
    if gpu and toolkit and gpu.cuda_version and int(float(toolkit.version)) > int(float(gpu.cuda_version)):
        problems.append(
            f"The versions do not match: nvcc is CUDA {toolkit.version}, but the driver runs up to {gpu.cuda_version}."
        )
    if problems or not gpu or not toolkit:
        raise DeviceError("\n  ".join(["Cannot use the cuda device.", *problems]))
    return gpu, toolkit


def cuda_settings(compute_capability: str) -> Settings:
    return {
        "target": "cuda",
        "capacity": CUDA_CAPACITY,
        "compute_capability": compute_capability,
        "brian2cuda": require_brian2cuda(),
        "segment_factor": _SEGMENT_FACTOR,
    }


def cuda_program(kernel: Kernel, on_build: Callable[[], None] = lambda: None) -> CompiledProgram:
    gpu, toolkit = find_gpu()
    settings = cuda_settings(gpu.compute_capability)
    return build_program(kernel, settings, toolkit, lambda folder: compile_cuda(toolkit, folder), on_build)


def compile_cuda(toolkit: Toolkit, folder: Path) -> dict[str, object]:
    environment = dict(os.environ)

    def prepend(name: str, path: Path) -> None:
        environment[name] = os.pathsep.join(filter(None, [str(path), environment.get(name)]))

    prepend("PATH", toolkit.nvcc.parent)
    if library := _packaged_curand():  # some toolkits come without cuRAND, which brian2cuda always links
        (folder / "libcurand.so").symlink_to(library)
        prepend("CPATH", library.parent.parent / "include")
        prepend("LIBRARY_PATH", folder.resolve())
        with open(folder / "makefile", "a") as makefile:
            makefile.write(f"\nLFLAGS += -Xlinker -rpath,{shlex.quote(str(library.parent))}\n")
    run_tools([["make", f"-j{min(os.cpu_count() or 1, 8)}"]], folder, "Compiling the model with nvcc", environment)
    return {}


def _packaged_curand() -> Path | None:
    spec = importlib.util.find_spec("nvidia")
    roots = (spec.submodule_search_locations or []) if spec else []
    return next((library for root in roots for library in sorted(Path(root).glob("*/lib/libcurand.so.*"))), None)


def _ask(*command: str) -> subprocess.CompletedProcess[str]:
    try:
        return subprocess.run(command, capture_output=True, text=True, timeout=60)
    except (OSError, subprocess.TimeoutExpired) as error:
        raise DeviceError(f"{command[0]} does not run: {error}") from None
