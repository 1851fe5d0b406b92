"""What a program is asked and what it answers, and both as the bytes that `templates/launch.h` reads and writes."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import IO, Protocol

import numpy as np

from brianhco.engine.devices.layout import Layout
from brianhco.engine.run import FIRST_STATE, Log

Arrays = dict[str, np.ndarray]
TABLE_ROWS = 16_384  # that one launch is given; a longer table goes in parts


@dataclass(frozen=True)
class Launch:
    """Step some elements for about so many `seconds` at most."""

    fields: Arrays
    table: Arrays  # the columns that the kernel asks for, if any
    seconds: float
    event_states: int  # how many state variables go with each event: none or all
    sampled: Sequence[int]  # the state variables of a sample

    @property
    def count(self) -> int:
        return len(self.fields["going"])


@dataclass(frozen=True)
class Answer:
    """The fields that changed, and the tables that `Runs` reads. Each element's rows are in the order of its steps."""

    fields: Arrays
    events: Log
    samples: Log


class Program(Protocol):
    is_scarce: bool  # it runs on GPUs, at which all the workers take turns

    @property
    def remark(self) -> str | None:
        """For the user, on how it was built."""

    def advance(self, launch: Launch) -> Answer: ...
    def close(self) -> None: ...


def write_launch(launch: Launch, layout: Layout, stream: IO[bytes]) -> None:
    rows = len(next(iter(launch.table.values()), ()))
    header = [launch.count, rows, launch.seconds, launch.event_states, len(launch.sampled), *launch.sampled]
    for numbers in (np.array(header, float), layout.pack(launch.fields), *launch.table.values()):
        stream.write(np.ascontiguousarray(numbers, float).data)
    stream.flush()


def read_answer(launch: Launch, layout: Layout, stream: IO[bytes]) -> Answer:
    def read_log(width: int) -> Log:
        offsets = read_numbers(stream, launch.count + 1).astype(np.intp)
        return Log(offsets, read_numbers(stream, offsets[-1], width))

    fields = layout.unpack(read_numbers(stream, layout.changing, launch.count))
    return Answer(fields, read_log(FIRST_STATE + launch.event_states), read_log(1 + len(launch.sampled)))


def read_numbers(stream: IO[bytes], *shape: int) -> np.ndarray:
    numbers = np.empty(shape)
    if numbers.size and stream.readinto(numbers.data.cast("B")) < numbers.nbytes:  # type: ignore[attr-defined]
        raise EOFError
    return numbers
