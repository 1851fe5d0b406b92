"""Find the C++ compiler, choose its flags, and build a generated program."""

import functools
import os
import platform
import re
import shlex
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

from brianhco.engine.devices.processes import PROGRAM, run_tools
from brianhco.errors import DeviceError

# No -ffast-math: it would undo the rounding trick in exp and remove the checks for NaN.
_FLAGS: tuple[str, ...] = (
    "-O2",
    "-fno-math-errno",
    "-fno-trapping-math",
    "-fno-signed-zeros",
    "-ffp-contract=fast",
    "-fno-exceptions",
)
# MinGW's g++ does not align its stack for wide vectors, and its libraries may not be on the PATH.
_FLAGS += ("-static", "-Wa,-muse-unaligned-vector-move") if sys.platform == "win32" else ()


@dataclass(frozen=True)
class Compiler:
    command: tuple[str, ...]
    version: str
    flags: tuple[str, ...]
    native: tuple[str, ...]  # further flags for this very processor, which not every compiler knows


def find_compiler() -> Compiler:
    """The compiler named by `CXX`, or the first usual one, with flags for this processor or `BRIANHCO_CXXFLAGS`."""
    return _find(os.environ.get("CXX", ""), os.environ.get("BRIANHCO_CXXFLAGS", ""), os.environ.get("PATH", ""))


@functools.cache
def _find(named: str, target: str, path: str) -> Compiler:
    for command in [_words(named)] if named.strip() else [["g++"], ["clang++"], ["c++"]]:
        if shutil.which(command[0], path=path):
            try:
                answer = subprocess.run([*command, "--version"], capture_output=True, text=True, check=True)
            except (OSError, subprocess.CalledProcessError):
                continue
            version = answer.stdout.partition("\n")[0]
            native = () if target.strip() else _native_flags(platform.machine().lower())
            return Compiler(tuple(command), version, (*_FLAGS, *_words(target)), native)
    missing = f"The C++ compiler CXX={named} does not run" if named.strip() else "No C++ compiler was found"
    raise DeviceError(f"{missing}; install g++ or clang++ for the cpp device.")


def _words(text: str) -> list[str]:
    return shlex.split(text.replace("\\", "/") if sys.platform == "win32" else text)


def _native_flags(machine: str) -> tuple[str, ...]:
    if machine in ("x86_64", "amd64"):
        return ("-march=native",)
    return ("-mcpu=native",) if machine in ("aarch64", "arm64", "ppc64le") else ()


@functools.cache
def processor() -> str:
    """What `-march=native` depends on, so that machines with one home folder do not run each other's programs."""
    try:
        first = Path("/proc/cpuinfo").read_text().partition("\n\n")[0]
    except OSError:
        return f"{platform.machine()} {platform.processor()}"
    return "\n".join(re.findall(r"^(?:model name|flags|Features|CPU part|cpu)\s*:\s*(.*)", first, re.MULTILINE))


def compile_source(compiler: Compiler, folder: Path) -> str | None:
    """Returns a remark if the program could not be made for this very processor."""

    def attempt(*more: str) -> None:
        command = [*compiler.command, "-std=c++17", "-w", *compiler.flags, *more, "main.cpp", "-o", PROGRAM]
        run_tools([command], folder, "Compiling the model")

    try:
        attempt(*compiler.native)
    except DeviceError:
        if not compiler.native:
            raise
        attempt()
        return (
            f"The compiler rejects {' '.join(compiler.native)}, so the model was compiled without it and may run "
            "several times slower. BRIANHCO_CXXFLAGS can name the processor another way."
        )
    return None
