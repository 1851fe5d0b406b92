"""Compiled programs: generate, build and cache one for a kernel, and run it as a subprocess."""

import functools
import hashlib
import importlib.metadata
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Protocol, Required, TypedDict

import numpy as np

from brianhco.engine.codegen.kernel import Kernel
from brianhco.engine.devices.cache import cached
from brianhco.engine.devices.compiler import compile_project, find_compiler, processor
from brianhco.engine.devices.processes import python_environment, run_tools
from brianhco.engine.devices.project import GROUP, TABLE, TABLE_ROWS, Request
from brianhco.errors import DeviceError

CPP_CAPACITY = 1024
Arrays = dict[str, np.ndarray]


class Settings(TypedDict, total=False):
    """What shapes a project besides its kernel; `Request` explains them."""

    target: Required[str]
    capacity: Required[int]
    compute_capability: str
    brian2cuda: str  # its version
    segment_factor: int  # by which its launches outlast those of the processor


class Program(Protocol):
    def advance(self, fields: Arrays, table: Arrays, seconds: float) -> tuple[Arrays, Arrays]:
        """Step elements for about this long at most. `table` has the columns that the kernel asks for, if any.

        Returns their changing fields, and each monitor's records: rows that start with the element's position and are
        in order of time for each element.
        """
        ...


class CompiledProgram:
    """A built Brian2 standalone project. Values go in as run arguments, so running it needs no Brian2."""

    def __init__(self, folder: Path, kernel: Kernel) -> None:
        self.folder = folder
        self.manifest = json.loads((folder / "manifest.json").read_text())
        self._widths = {name: 1 + len(block.writes) for name, block in kernel.monitors.items()}

    def advance(self, fields: Arrays, table: Arrays, seconds: float) -> tuple[Arrays, Arrays]:
        try:
            with tempfile.TemporaryDirectory(prefix="brianhco-") as scratch:
                self._launch(fields, table, seconds, scratch)
                return self._read(len(fields["going"]), scratch)
        except OSError as error:
            raise DeviceError(
                f"Cannot run the compiled model: {error.strerror or error}. Is {tempfile.gettempdir()} full?"
            ) from None

    def _launch(self, fields: Arrays, table: Arrays, seconds: float, scratch: str) -> None:
        seconds *= self.manifest.get("segment_factor", 1)
        arguments = run_arguments(fields, table, seconds, self.manifest["capacity"], scratch)
        command = [str(self.folder / "main"), "--results_dir", "./", *arguments]
        done = subprocess.run(command, cwd=scratch, stdin=subprocess.DEVNULL, capture_output=True, text=True)
        # Brian2's programs report a file that they could not read or write, and carry on.
        if done.returncode or "Error" in done.stdout + done.stderr:
            said = (done.stderr + done.stdout).strip()[-500:]
            raise DeviceError(f"The compiled model in {self.folder} failed (exit code {done.returncode}). {said}")

    def _read(self, count: int, scratch: str) -> tuple[Arrays, Arrays]:
        def read(name: str, size: int, dtype: type = float) -> np.ndarray:
            with open(f"{scratch}/{name}", "rb", buffering=0) as file:
                data = file.read()
            if len(data) < size * np.dtype(dtype).itemsize:
                raise OSError("its results were cut short")
            return np.frombuffer(data, dtype, size)

        fields = {name: read(file, count) for name, file in self.manifest["fields"].items()}
        records = {}
        if "recorded" in self.manifest:
            sizes = {name: os.path.getsize(f"{scratch}/{file}") // 8 for name, file in self.manifest["records"].items()}
            if sum(sizes.values()) != read(self.manifest["recorded"], 1)[0]:
                raise OSError("its records were cut short")
            for name, file in self.manifest["records"].items():
                records[name] = read(file, sizes[name]).reshape(-1, self._widths[name])
        else:  # Brian2's event monitors: a file for each column
            for name, (size, index, *columns) in self.manifest["records"].items():
                events = int(read(size, 1, np.int32)[0])
                records[name] = np.column_stack(
                    [read(index, events, np.int32), *(read(file, events) for file in columns)]
                )
        return fields, records


def run_arguments(fields: Arrays, table: Arrays, seconds: float, capacity: int, folder: str) -> list[str]:
    """Brian2's `group.variable=value` arguments. A field that differs between elements goes into a file in `folder`."""
    count = len(fields["going"])
    arguments = [f"{GROUP}.waiting={count}", f"{GROUP}.seconds={seconds!r}"]
    return arguments + _assignments(GROUP, fields, capacity, folder) + _assignments(TABLE, table, TABLE_ROWS, folder)


def _assignments(group: str, variables: Arrays, size: int, folder: str) -> list[str]:
    arguments, padded = [], np.zeros(size)
    for name, values in variables.items():
        if np.isfinite(values[0]) and (values == values[0]).all():
            if values[0]:
                arguments.append(f"{group}.{name}={float(values[0])!r}")
        else:
            padded[: len(values)] = values
            # A relative name in lower case: brian2cuda lowers the case of its arguments.
            with open(f"{folder}/in_{name}", "wb") as file:
                file.write(padded.data)
            arguments.append(f"{group}.{name}=in_{name}")
    return arguments


def cpp_program(kernel: Kernel, on_build: Callable[[], None] = lambda: None) -> CompiledProgram:
    compiler = find_compiler()

    def finish(folder: Path) -> dict[str, object]:
        return {"vectorised": compile_project(compiler, folder)}

    return build_program(
        kernel, {"target": "lanes", "capacity": CPP_CAPACITY}, (compiler, processor()), finish, on_build
    )


def build_program(
    kernel: Kernel,
    settings: Settings,
    tools: object,
    finish: Callable[[Path], dict[str, object]],
    on_build: Callable[[], None],
) -> CompiledProgram:
    """The cached program for a kernel. `tools` describes the tool chain, and `finish` compiles the project with it."""

    def build(folder: Path) -> None:
        on_build()
        manifest = generate_project(kernel, settings, folder) | finish(folder)
        (folder / "manifest.json").write_text(json.dumps(manifest | {"bytes": (folder / "main").stat().st_size}))

    description = repr((kernel.digest, settings, tools, _generator(settings["target"])))
    key = hashlib.sha256(description.encode()).hexdigest()[:24]
    return CompiledProgram(cached(key, _is_whole, build), kernel)


def generate_project(kernel: Kernel, settings: Settings, folder: Path) -> dict[str, object]:
    """Write the sources into a folder, and return the settings with the names of the result files."""
    Request(
        target=settings["target"],
        capacity=settings["capacity"],
        fields=kernel.fields,
        changing=kernel.changing,
        attempt=kernel.attempt,
        blocks=kernel.blocks,
        monitors=kernel.monitors,
        table=kernel.table,
        compute_capability=settings.get("compute_capability", ""),
    ).write(folder)
    command = [sys.executable, "-m", "brianhco.engine.devices.generate", "."]
    run_tools([command], folder, "Generating the model's code", python_environment())
    return dict(settings) | json.loads((folder / "layout.json").read_text())


def _is_whole(entry: Path) -> bool:
    try:
        return json.loads((entry / "manifest.json").read_text())["bytes"] == (entry / "main").stat().st_size
    except (OSError, ValueError, KeyError):
        return False


@functools.cache
def _generator(target: str) -> str:
    """Everything but the kernel that shapes a project."""
    here = Path(__file__).parent
    writer = "lane_project.py" if target == "lanes" else "thread_project.py"
    sources = [here / "generate.py", here / "project.py", here / writer, *sorted((here / "templates").glob("*.*"))]
    digest = hashlib.sha256(b"".join(source.read_bytes() for source in sources)).hexdigest()
    return f"{digest} brian2 {importlib.metadata.version('brian2')}"
