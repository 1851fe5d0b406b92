"""A compiled program's process, which answers one launch after another."""

import contextlib
import os
import subprocess
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import IO

from brianhco.engine.devices.launch import Answer, Launch, read_answer, read_numbers, write_launch
from brianhco.engine.devices.layout import Layout
from brianhco.engine.devices.processes import PROGRAM, exit_cause
from brianhco.errors import DeviceError


class Server:
    """It starts when it is first needed, and ends when its input closes, as it does when this process ends."""

    def __init__(self, folder: Path, environment: Mapping[str, str]) -> None:
        self._folder, self._environment = folder, environment
        self._process: subprocess.Popen[bytes] | None = None
        self._greeting = 0

    def advance(self, launch: Launch, layout: Layout) -> Answer:
        with self._pipes() as (requests, answers):
            write_launch(launch, layout, requests)
            return read_answer(launch, layout, answers)

    def vector_width(self) -> int:
        with self._pipes():
            return self._greeting

    def close(self) -> None:
        process, self._process = self._process, None
        if process:
            process.kill()
            with contextlib.suppress(OSError), process:
                pass

    @contextlib.contextmanager
    def _pipes(self) -> Iterator[tuple[IO[bytes], IO[bytes]]]:
        is_new = self._process is None
        process = self._process = self._process or self._start()
        assert process.stdin and process.stdout and process.stderr
        try:
            if is_new:
                self._greeting = int(read_numbers(process.stdout, 1)[0])
            yield process.stdin, process.stdout
        except (EOFError, BrokenPipeError):
            said, code = process.stderr.read().decode(errors="replace").strip()[-500:], process.wait()
            self.close()
            raise DeviceError(f"The compiled model in {self._folder} failed ({exit_cause(code)}). {said}") from None
        except BaseException:
            self.close()  # it is in the middle of an answer
            raise

    def _start(self) -> subprocess.Popen[bytes]:
        pipe, environment = subprocess.PIPE, {**os.environ, **self._environment}
        try:
            return subprocess.Popen([self._folder / PROGRAM], stdin=pipe, stdout=pipe, stderr=pipe, env=environment)
        except OSError as error:
            raise DeviceError(f"Cannot run the compiled model in {self._folder}: {error.strerror}.") from None
