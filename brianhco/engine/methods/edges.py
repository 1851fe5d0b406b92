"""Parameters that follow a table inside the program, such as a long train of pulses or a recorded current.

A row holds from its `edge` to the `next_edge`, and a step ends there. Within a row each parameter is linear in time.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from brianhco.engine.methods.stepping import NEVER, TRIAL_TIME
from brianhco.model.expressions.expression import Expr, symbol, where

ROW, EDGE, NEXT_EDGE, ENDS_IN_JUMP = map(symbol, ("row", "edge", "next_edge", "ends_in_jump"))
_SAME_LEVEL = 1e-12  # relative: a smaller step between two rows is the rounding of a rate


@dataclass(frozen=True, eq=False)
class Piecewise:
    """A function of time that starts from a new level, at a new rate, at each of some rising times. The first is 0."""

    times: np.ndarray
    levels: np.ndarray
    rates: np.ndarray

    def at(self, times: np.ndarray) -> np.ndarray:
        piece = self._piece(times)
        return self.levels[piece] + self.rates[piece] * (times - self.times[piece])

    def cut_at(self, times: np.ndarray) -> "Piecewise":
        """The same function in other pieces; `times` include those at which it changes course."""
        return Piecewise(times, self.at(times), self.rates[self._piece(times)])

    def __add__(self, other: "Piecewise") -> "Piecewise":
        times = np.union1d(self.times, other.times)
        first, second = self.cut_at(times), other.cut_at(times)
        return Piecewise(times, first.levels + second.levels, first.rates + second.rates)

    def _piece(self, times: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.times, times, side="right") - 1


def columns(count: int) -> tuple[str, ...]:
    own = (f"{name}{column}" for column in range(count) for name in ("level", "rate"))
    return (EDGE.value, NEXT_EDGE.value, ENDS_IN_JUMP.value, *own)


def table_of(courses: Sequence[Piecewise]) -> dict[str, np.ndarray]:
    times = np.unique(np.concatenate([course.times for course in courses]))
    jumps, own = np.zeros(len(times), bool), []
    for course in (each.cut_at(times) for each in courses):
        reached = course.levels[:-1] + course.rates[:-1] * np.diff(times)
        jumps[:-1] |= np.abs(reached - course.levels[1:]) > _SAME_LEVEL * np.abs(course.levels).max()
        own += [course.levels, course.rates]
    return dict(zip(columns(len(courses)), [times, np.append(times[1:], NEVER), jumps.astype(float), *own]))


def value(column: int) -> Expr:
    return symbol(f"level{column}") + symbol(f"rate{column}") * (symbol(TRIAL_TIME) - EDGE)


def passing(end: Expr) -> tuple[Expr, Expr]:
    """The row after a step that ends at this time, and whether the slopes jump there."""
    passed = end >= NEXT_EDGE
    return where(passed, ROW + 1, ROW), passed & (ENDS_IN_JUMP > 0)
