"""What to run: many copies of one system, each with its own values, and what to measure on each."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Literal, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from brianhco.engine.run import Run, Runs
from brianhco.errors import NumericalError
from brianhco.model.system import System

PerElement = float | np.ndarray  # one number for all the elements, or one for each
Measures = dict[str, ArrayLike]  # of one run
BatchWork = Callable[[Runs], Mapping[str, np.ndarray]]
_FAILURES = {
    "diverged": "blew up or became undefined",
    "stalled": "stalled (too long or too stiff for 10^9 steps of its method, or stuck on a switch)",
    "chattering": "chattered (an event fires again and again with no time between; does its reset leave its condition "
    "true?)",
    "overflowed": "overflowed a synapse's queue of delayed spikes (raise `queue` in the synapse's file, or shorten its "
    "delay)",
}
STATUSES = ("ok", *_FAILURES)


@dataclass(frozen=True)
class Watch:
    """What to record of one cell's voltage: spikes above a `threshold`, rises through an `onset` level, and all maxima
    and minima from the time `extrema_from`. Values are in SI units, and `None` records nothing.
    """

    threshold: PerElement | None = None  # spikes: the highest point of each excursion above this
    onset: PerElement | None = None  # upward crossings of this
    extrema_from: PerElement | None = None  # all maxima and minima from this time on,
    quiet: float = 0.0  # except for this long after a spike


@dataclass(frozen=True)
class Change:
    """From `time` on, a parameter has `value`. A step ends exactly there. Changes at one time apply in order."""

    name: str
    time: PerElement
    value: PerElement


@dataclass(frozen=True)
class Sampling:
    """Evenly spaced samples of the state variables `names`, or of all of them."""

    every: PerElement
    start: PerElement = 0.0
    names: Sequence[str] | None = None


@dataclass(frozen=True)
class BatchMeasure:
    """A `measure` that takes all the runs that end together, and returns arrays with a row for each."""

    work: BatchWork

    def __call__(self, run: Run) -> Measures:
        return {name: values[run.place] for name, values in run.batch.once(self.work).items()}

    def adding(self, more: Callable[..., Mapping[str, np.ndarray]], *settings: object) -> BatchMeasure:
        """These measures and those of `more(*settings, runs)`."""
        return BatchMeasure(partial(_both, self.work, partial(more, *settings)))


def _both(first: BatchWork, second: BatchWork, runs: Runs) -> dict[str, np.ndarray]:
    return {**runs.once(first), **second(runs)}


@dataclass(frozen=True)
class BatchExtend:
    """An `extend` that takes all the runs that end together, and returns for each a later time or else 0."""

    work: Callable[[Runs], np.ndarray]

    def __call__(self, run: Run) -> float | None:
        return float(run.batch.once(self.work)[run.place]) or None


T = TypeVar("T")
Setting = TypeVar("Setting", Watch, Change, Sampling)


@dataclass(frozen=True)
class Ensemble:
    """`size` independent runs. Only what `measure` returns is kept, so memory does not grow with the runs' length.

    `measure` returns numbers or arrays by name. `extend` is asked whenever a run ends and may return a later time to go
    on to. Both may be sent to other processes: use functions of a module, with `functools.partial` for their settings.
    """

    system: System
    size: int
    duration: PerElement
    measure: Callable[[Run], Mapping[str, ArrayLike]]
    values: Mapping[str, PerElement] = field(default_factory=dict)  # parameters and initial values, by qualified name
    watch: Sequence[Watch] = ()  # for each cell in turn
    changes: Sequence[Change] = ()
    sampling: Sampling | None = None
    event_states: bool = False  # also record the whole state at every event
    stop_after: tuple[Literal["spike", "onset", "maximum", "minimum"], int] | None = None  # so many events of cell 1
    extend: Callable[[Run], float | None] | None = None
    seed: int = 0  # of the noise; each element gets its own stream
    shape: tuple[int, ...] | None = None  # of the grid that the elements form, so that borders can be told
    # The sampling for a run that is extended to this time. Its times so far must be among those sampled until then.
    resample: Callable[[float], Sampling] | None = None
    stream: int = 0  # of the first element's noise

    def part(self, elements: np.ndarray) -> Ensemble:
        """The ensemble of some of the elements."""

        def cut(value: T) -> T:
            return cast(T, value[elements]) if isinstance(value, np.ndarray) and value.ndim else value

        def cut_fields(item: Setting) -> Setting:
            return replace(item, **{name: cut(value) for name, value in vars(item).items()})

        return replace(
            self,
            size=len(elements),
            duration=cut(self.duration),
            values={name: cut(value) for name, value in self.values.items()},
            watch=[cut_fields(watch) for watch in self.watch],
            changes=[cut_fields(change) for change in self.changes],
            sampling=self.sampling and cut_fields(self.sampling),
            shape=None,
        )


@dataclass(frozen=True)
class Failure:
    """An element that could not go on, with its last good time and state."""

    element: int
    status: str
    time: float
    state: Mapping[str, float]

    def __str__(self) -> str:
        state = ", ".join(f"{name} = {value:.6g}" for name, value in list(self.state.items())[:16])
        return f"{_FAILURES[self.status]} at t = {self.time:.6g} s, with {state} (SI units)"


@dataclass(frozen=True)
class Outcome:
    """The measures of all elements, stacked as floats. NaN pads the shorter arrays and stands for a failed element."""

    measures: Mapping[str, np.ndarray]
    status: np.ndarray  # indices into STATUSES
    end_time: np.ndarray
    failures: Sequence[Failure]

    def __getitem__(self, name: str) -> np.ndarray:
        if not self.measures and self.failures:
            return np.full(len(self.status), np.nan)
        return self.measures[name]

    def part(self, elements: np.ndarray) -> Outcome:
        """The outcome of some elements that finished."""
        measures = {name: values[elements] for name, values in self.measures.items()}
        return Outcome(measures, self.status[elements], self.end_time[elements], [])

    def checked(self) -> Outcome:
        """For ensembles that are of no use unless every element finishes."""
        if self.failures:
            raise NumericalError(f"The run {self.failures[0]}.")
        return self

    def checked_any(self) -> Outcome:
        """For ensembles that are of use if any element finishes."""
        return self.checked() if len(self.failures) == len(self.status) else self

    def rows(self, name: str, width: int) -> np.ndarray:
        """A measure with `width` entries for each element, in that shape even if every element failed."""
        size, values = len(self.status), self[name]
        return np.broadcast_to(values.reshape(size, math.prod(values.shape[1:])), (size, width))
