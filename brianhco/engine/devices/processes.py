"""Run build tools so that none outlives an interruption, and say why a process ended."""

import contextlib
import os
import signal
import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path

import psutil

from brianhco.errors import DeviceError

PROGRAM = "main.exe" if sys.platform == "win32" else "main"
_SIGNALS = {
    "SIGKILL": "as happens when memory runs out",
    "SIGXFSZ": "at the limit on a file's size; see ulimit -f",
    "SIGXCPU": "at the limit on processor time; see ulimit -t",
    "SIGILL": "as it was built for another processor; see BRIANHCO_CXXFLAGS",
    "SIGSEGV": "which is a crash; a low ulimit -v or -s can cause one",
}


def exit_cause(code: int) -> str:
    name = next((each.name for each in signal.Signals if each == -code), None)
    return f"ended by {name}, {_SIGNALS.get(name) or signal.strsignal(-code)}" if name else f"exit code {code}"


def python_environment() -> dict[str, str]:
    """The environment in which another Python finds the same packages as this one."""
    folders = [str(Path(__file__).parents[3]), *(os.path.abspath(entry) for entry in sys.path if entry)]
    return os.environ | {"PYTHONPATH": os.pathsep.join(folders), "OPENBLAS_NUM_THREADS": "1"}


def run_tools(
    commands: Sequence[Sequence[str]], folder: Path, doing: str, environment: Mapping[str, str] | None = None
) -> list[str]:
    """Run commands side by side and return what each printed."""
    with contextlib.ExitStack() as stack:
        started = []
        for command in commands:
            log = stack.enter_context(tempfile.TemporaryFile("w+", errors="replace", dir=folder))
            try:
                process = subprocess.Popen(
                    command, cwd=folder, env=environment, stdin=subprocess.DEVNULL, stdout=log, stderr=log
                )
            except OSError as error:
                raise DeviceError(f"{doing} failed: cannot run {command[0]}: {error.strerror}.") from None
            stack.callback(_end, process)
            started.append((process, log))
        outputs = []
        for process, log in started:
            process.wait()
            log.seek(0)
            outputs.append(log.read())
            if process.returncode:
                said = outputs[-1][-2000:].strip()
                raise DeviceError(
                    f"{doing} failed ({exit_cause(process.returncode)}){':' if said else '.'}\n{said}".strip()
                )
        return outputs


def _end(process: subprocess.Popen[bytes]) -> None:
    """End a process and those it started: a compiler driver leaves its back end running."""
    if process.poll() is None:
        with contextlib.suppress(psutil.Error):
            parent = psutil.Process(process.pid)
            parent.suspend()
            for child in parent.children(recursive=True):
                with contextlib.suppress(psutil.Error):
                    child.kill()
        process.kill()
        process.wait()
