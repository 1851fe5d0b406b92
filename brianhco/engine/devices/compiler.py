"""Find the C++ compiler, choose its flags, and build a generated program."""

import functools
import os
import platform
import re
import shlex
import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path

from brianhco.engine.devices.processes import run_tools
from brianhco.errors import DeviceError

# No -ffast-math: it would undo the rounding trick in exp and remove the checks for NaN.
_FLAGS = ("-O2", "-fno-math-errno", "-fno-trapping-math", "-fno-signed-zeros", "-ffp-contract=fast", "-fno-exceptions")


@dataclass(frozen=True)
class Compiler:
    command: tuple[str, ...]
    version: str
    flags: tuple[str, ...]


def find_compiler() -> Compiler:
    """The compiler named by `CXX`, or the first usual one, with flags for this processor or `BRIANHCO_CXXFLAGS`."""
    return _find(os.environ.get("CXX", ""), os.environ.get("BRIANHCO_CXXFLAGS", ""), os.environ.get("PATH", ""))


@functools.cache
def _find(named: str, target: str, path: str) -> Compiler:
    for command in [shlex.split(named)] if named.strip() else [["g++"], ["clang++"], ["c++"]]:
        if shutil.which(command[0], path=path):
            try:
                answer = subprocess.run([*command, "--version"], capture_output=True, text=True, check=True)
            except (OSError, subprocess.CalledProcessError):
                continue
            version = answer.stdout.partition("\n")[0]
            flags = shlex.split(target) or target_flags(platform.machine())
            return Compiler(tuple(command), version, (*_FLAGS, *flags))
    missing = f"The C++ compiler CXX={named} does not run" if named.strip() else "No C++ compiler was found"
    raise DeviceError(f"{missing}; install g++ or clang++ for the cpp device.")


def target_flags(machine: str) -> list[str]:
    if machine.lower() in ("x86_64", "amd64"):
        return ["-march=native"]
    return ["-mcpu=native"] if machine.lower() in ("aarch64", "arm64", "ppc64le") else []


@functools.cache
def processor() -> str:
    """What `-march=native` depends on, so that machines with one home folder do not run each other's programs."""
    try:
        first = Path("/proc/cpuinfo").read_text().partition("\n\n")[0]
    except OSError:
        return f"{platform.machine()} {platform.processor()}"
    return "\n".join(re.findall(r"^(?:model name|flags|Features|CPU part|cpu)\s*:\s*(.*)", first, re.MULTILINE))


def compile_source(compiler: Compiler, folder: Path) -> None:
    command = [*compiler.command, "-std=c++17", "-w", *compiler.flags, "main.cpp", "-o", "main"]
    run_tools([command], folder, "Compiling the model")
