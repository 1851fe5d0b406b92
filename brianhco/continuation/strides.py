"""The steps of a branch as they are taken: shown as progress, and kept for a run that is interrupted."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from brianhco.continuation.solutions import Arrays, Point, Problem, Special


@dataclass(frozen=True)
class Stride:
    """What one step adds to a branch: its special points, if any, and then its end. All share one problem."""

    points: list[Point]
    specials: list[Special]
    attempts: int
    next_length: float

    def stored(self) -> Arrays:
        places = [next(at for at, point in enumerate(self.points) if point.u is each.point.u) for each in self.specials]
        return self.points[0].problem.stored() | {
            "u": np.array([point.u for point in self.points]),
            "directions": np.array([point.directions for point in self.points]),
            "spectra": np.array([point.spectrum for point in self.points]),
            "kinds": np.array([each.kind for each in self.specials], dtype=str),
            "specials": np.array([(at, each.frequency, each.lyapunov) for at, each in zip(places, self.specials)]),
            "numbers": np.array([self.points[-1].slack, self.attempts, self.next_length]),
        }

    @classmethod
    def restored(cls, arrays: Arrays, like: Problem) -> Stride:
        problem, (slack, attempts, next_length) = like.restored(arrays), arrays["numbers"].tolist()
        points = [Point(problem, *row, slack) for row in zip(arrays["u"], arrays["directions"], arrays["spectra"])]
        specials = [
            Special(kind, points[int(at)], frequency, lyapunov)
            for kind, (at, frequency, lyapunov) in zip(arrays["kinds"].tolist(), arrays["specials"].tolist())
        ]
        return cls(points, specials, int(attempts), next_length)


class Journal(Protocol):
    """Where arrays are kept across an interruption."""

    def finished(self) -> Iterator[Arrays]: ...

    def add(self, finished: Arrays) -> None: ...

    def flush(self) -> None: ...


@dataclass(frozen=True)
class Watch:
    """Whom to tell the share of the work that is done, and how to get the journal that has a given key."""

    on_progress: Callable[[float], None] = lambda share: None
    journal: Callable[[str], Journal] | None = None

    def part(self, done: int, total: int) -> Watch:
        """For the next of some equal parts of the work."""
        return replace(self, on_progress=lambda share: self.on_progress((done + share) / total))


class Log:
    """The strides from one start. They follow from it alone, so its bits name their journal."""

    def __init__(self, start: Point, watch: Watch) -> None:
        self._problem, self._count = start.problem, 0
        key = hashlib.sha256(start.u.tobytes() + start.directions.tobytes()).hexdigest()[:16]
        self._journal = watch.journal(key) if watch.journal else None
        self._kept = {int(arrays["count"]): arrays for arrays in self._journal.finished()} if self._journal else {}

    def next(self, take: Callable[[], Stride]) -> Stride:
        """The next stride: as it was kept, or else newly taken."""
        self._count += 1
        if self._count in self._kept:
            return Stride.restored(self._kept.pop(self._count), self._problem)
        stride = take()
        if self._journal:
            self._journal.add(stride.stored() | {"count": np.array(self._count)})
        return stride

    def close(self) -> None:
        if self._journal:
            self._journal.flush()
