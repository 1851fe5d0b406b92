"""Compiled programs: generate, build and cache one for a kernel, and run it in processes of its own."""

import functools
import hashlib
import importlib.metadata
import json
import os
import queue
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict
from pathlib import Path

from brianhco.engine.codegen.kernel import Kernel
from brianhco.engine.devices.cache import cached
from brianhco.engine.devices.compiler import compile_source, find_compiler, processor
from brianhco.engine.devices.launch import Answer, Launch
from brianhco.engine.devices.layout import Layout, layout_of
from brianhco.engine.devices.processes import PROGRAM, python_environment, run_tools
from brianhco.engine.devices.server import Server


class CompiledProgram:
    """Running it needs no Brian2. Each launch under way has a process; there is one for each of the `gpus`, if any.

    A GPU is given as the environment in which it is the only one.
    """

    def __init__(self, folder: Path, layout: Layout, gpus: Sequence[Mapping[str, str]] = ()) -> None:
        self.folder, self._layout, self.is_scarce = folder, layout, bool(gpus)
        self.remark = json.loads((folder / "manifest.json").read_text())["remark"]
        self._idle: queue.SimpleQueue[Server] = queue.SimpleQueue()
        for environment in gpus:
            self._idle.put(Server(folder, environment))

    def __reduce__(self) -> tuple[object, ...]:
        return CompiledProgram, (self.folder, self._layout)

    def advance(self, launch: Launch) -> Answer:
        try:
            server = self._idle.get(block=self.is_scarce)
        except queue.Empty:
            server = Server(self.folder, {})
        try:
            return server.advance(launch, self._layout)
        finally:
            self._idle.put(server)

    def close(self) -> None:
        for _ in range(self._idle.qsize()):
            server = self._idle.get()
            server.close()
            self._idle.put(server)


def cpp_program(kernel: Kernel, on_build: Callable[[], None] = lambda: None) -> CompiledProgram:
    compiler = find_compiler()
    folder = built(kernel, "", (compiler, processor()), functools.partial(compile_source, compiler), on_build)
    return CompiledProgram(folder, layout_of(kernel))


def built(
    kernel: Kernel,
    compute_capability: str,
    tools: object,
    finish: Callable[[Path], str | None],
    on_build: Callable[[], None],
) -> Path:
    """The folder of a kernel's program in the cache. `tools` describes the tool chain with which `finish` compiles."""

    def build(folder: Path) -> None:
        on_build()
        generate_sources(kernel, compute_capability, folder)
        manifest = {"remark": finish(folder), "sha256": _checksum(folder)}
        (folder / "manifest.json").write_text(json.dumps(manifest))

    description = repr((kernel.digest, compute_capability, tools, _generator()))
    return cached(hashlib.sha256(description.encode()).hexdigest()[:24], _is_whole, build)


def generate_sources(kernel: Kernel, compute_capability: str, folder: Path) -> None:
    """For a GPU of that capability, or for the processor if it is empty. The request is what the templates read."""
    layout = layout_of(kernel)
    request = {
        "compute_capability": compute_capability,
        "blocks": {name: asdict(block) for name, block in kernel.blocks.items()},
        "phases": {"attempt": kernel.attempt, "record": kernel.record, "commit": kernel.commit},
        "entries": dict.fromkeys(kernel.entries),
        "columns": kernel.columns,
        "table": kernel.table,
        "voltages": kernel.voltages,
        "states": kernel.states,
        "slots": layout.slots,
        "indices": layout.indices,
        "changing": layout.changing,
        "given": len(layout.sources),
    }
    (folder / "request.json").write_text(json.dumps(request))
    command = [sys.executable, "-m", "brianhco.engine.devices.generate", "."]
    run_tools([command], folder, "Generating the model's code", python_environment())


def _is_whole(entry: Path) -> bool:
    try:
        manifest = json.loads((entry / "manifest.json").read_text())
        return manifest["sha256"] == _checksum(entry) and "remark" in manifest and os.access(entry / PROGRAM, os.X_OK)
    except (OSError, ValueError, KeyError, TypeError):
        return False


def _checksum(folder: Path) -> str:
    return hashlib.sha256((folder / PROGRAM).read_bytes()).hexdigest()


@functools.cache
def _generator() -> str:
    """Everything but the kernel that shapes a program."""
    here = Path(__file__).parent
    sources = [here / "generate.py", here / "layout.py", *sorted((here / "templates").glob("*.*"))]
    digest = hashlib.sha256(b"".join(source.read_bytes() for source in sources)).hexdigest()
    return f"{digest} brian2 {importlib.metadata.version('brian2')}"
