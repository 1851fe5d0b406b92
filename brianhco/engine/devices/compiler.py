"""Find the C++ compiler, choose its flags, and build a generated project."""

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
_OPTIMISE = (
    "-O2",
    "-ftree-vectorize",
    "-fno-math-errno",
    "-fno-trapping-math",
    "-fno-signed-zeros",
    "-ffp-contract=fast",
)
# The last two keep GCC from rebuilding branches out of selects, which would stop it vectorising.
_GCC_ONLY = ("-fvect-cost-model=dynamic", "-fno-thread-jumps", "-fno-tree-pre")
_COMMON = ("-std=c++17", "-w", "-I.")
_KERNEL = "code_objects/advance_codeobject.cpp"


@dataclass(frozen=True)
class Compiler:
    command: tuple[str, ...]
    version: str
    flags: tuple[str, ...]

    @property
    def is_clang(self) -> bool:
        return "clang" in self.version.lower()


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
            tuning = () if "clang" in version.lower() else _GCC_ONLY
            return Compiler(tuple(command), version, (*_OPTIMISE, *tuning, *flags))
    missing = f"The C++ compiler CXX={named} does not run" if named.strip() else "No C++ compiler was found"
    raise DeviceError(f"{missing}; install g++ or clang++ for the cpp device.")


def target_flags(machine: str) -> list[str]:
    if machine.lower() in ("x86_64", "amd64"):
        return ["-march=native", "-mprefer-vector-width=512"]
    return ["-mcpu=native"] if machine.lower() in ("aarch64", "arm64", "ppc64le") else []


@functools.cache
def processor() -> str:
    """What `-march=native` depends on, so that machines with one home folder do not run each other's programs."""
    try:
        first = Path("/proc/cpuinfo").read_text().partition("\n\n")[0]
    except OSError:
        return f"{platform.machine()} {platform.processor()}"
    return "\n".join(re.findall(r"^(?:model name|flags|Features|CPU part|cpu)\s*:\s*(.*)", first, re.MULTILINE))


def compile_project(compiler: Compiler, folder: Path) -> dict[str, bool]:
    """Build `main`. Returns, for each loop of the kernel, whether the compiler's report says it was vectorised."""
    # Only the kernel is worth optimising, and Brian2's other files compile several times faster as one.
    others = sorted(source.name for source in folder.glob("*.cpp"))
    (folder / "support.cxx").write_text("".join(f'#include "{name}"\n' for name in others))
    report = "-Rpass=loop-vectorize" if compiler.is_clang else "-fopt-info-vec-optimized"
    base = [*compiler.command, *_COMMON, "-c"]
    commands = [[*base, *compiler.flags, report, _KERNEL, "-o", "kernel.o"], [*base, "support.cxx", "-o", "support.o"]]
    remarks, _ = run_tools(commands, folder, "Compiling the model")
    run_tools([[*compiler.command, "kernel.o", "support.o", "-o", "main"]], folder, "Linking the model")
    for leftover in ("kernel.o", "support.o"):
        (folder / leftover).unlink()
    (folder / "vectorisation.txt").write_text(remarks)
    done = {
        int(line)
        for line in re.findall(r"advance_codeobject\.cpp:(\d+):.*(?:loop vectorized|vectorized loop)", remarks)
    }
    lines = (folder / _KERNEL).read_text().splitlines()
    return {line.rpartition(" ")[2]: number in done for number, line in enumerate(lines, 1) if "// loop: " in line}
