"""Points on a curve of solutions, the equations that define it, and Newton's method onto it."""

from __future__ import annotations

import contextlib
import dataclasses
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.optimize import brentq

from brianhco.continuation.field import TINY, Field

_ITERATIONS = 9  # Newton's method needs three or four from a fair guess
_ROUNDING = 1e-14  # of the largest unknown: no step of Newton's method gets smaller
_ASTRAY = 2.0  # sizes: a longer step of Newton's method has left the branch
_AT_EDGE = 1e-13  # of the range
# A special point is located to this share of Newton's tolerance, and to at least this share of the step.
_LOCATED, _LOCATED_IN_STEP = 1e-3, 1e-4
_MOST_TRIALS = 40  # enough to get there by halving
_BULGE = 0.1  # of a chord's length: how far the branch may lie from it, beyond its slack
ROUGHLY = 10  # times a problem's `sameness`, for solutions that were reached in different ways

Arrays = dict[str, np.ndarray]

MARK = "mark"
# Why a branch ends
RANGE, CLOSED, STEPS, FAILED = "range", "closed", "step_limit", "no_convergence"


class Unconverged(Exception):
    """A step that has to be taken again, shorter. The message says why."""


@dataclass(frozen=True)
class Linear:
    """A problem linearised at a guess: Newton's step, and the solutions' tangent for each added equation."""

    step: np.ndarray
    directions: np.ndarray
    spectrum: Callable[[], np.ndarray]


@dataclass(frozen=True, eq=False)
class Point:
    problem: Problem
    u: np.ndarray  # the unknowns, with the free parameters last
    directions: np.ndarray  # the first is the unit tangent
    spectrum: np.ndarray  # eigenvalues or Floquet multipliers; NaN where they cannot be resolved
    slack: float = 0.0  # how far the branch may lie from the chord that ends here, among signatures

    @property
    def tangent(self) -> np.ndarray:
        return self.directions[0]

    @property
    def parameters(self) -> np.ndarray:
        return self.u[-len(self.problem.field.spans) :]

    @property
    def heading(self) -> float:
        """The rate at which the last parameter crosses its range."""
        return float(self.tangent[-1] / self.problem.field.widths[-1])

    def reversed(self) -> Point:
        return replace(self, directions=-self.directions)


@dataclass(frozen=True)
class Special:
    kind: str
    point: Point
    frequency: float = math.nan  # angular, at a Hopf point
    lyapunov: float = math.nan  # the first Lyapunov coefficient there


@dataclass
class Branch:
    points: list[Point]
    specials: list[Special] = dataclasses.field(default_factory=list)
    ends: tuple[str, str] = (RANGE, RANGE)  # why it stops at its first point and at its last
    details: tuple[str, str] = ("", "")

    def holds(self, signatures: np.ndarray) -> np.ndarray:
        """Which of many solutions, given by their signatures, clearly lie on this branch. A few may be missed."""
        own = self.signatures
        found = np.linalg.norm(signatures - own[0], axis=1) < self.points[0].problem.sameness
        for first, last, a, b in zip(own, own[1:], self.points, self.points[1:]):
            found |= _distance(signatures, first, last) < max(a.slack, b.slack) + a.problem.sameness
        return found

    def passes_through(self, u: np.ndarray, signature: np.ndarray) -> bool:
        own, points = self.signatures, self.points
        # A chord can be near only if its start is within the chord's length and bulge.
        slack = max(point.slack for point in points) + points[0].problem.sameness
        reach = (1 + _BULGE) * np.linalg.norm(np.diff(own, axis=0), axis=1) + slack
        near = np.flatnonzero(np.linalg.norm(own[:-1] - signature, axis=1) <= reach)
        return any(lies_between(points[at], points[at + 1], own[at], own[at + 1], u, signature) for at in near)

    @cached_property
    def signatures(self) -> np.ndarray:
        return np.array([point.problem.signature(point.u) for point in self.points])


class Problem(ABC):
    """Equations with one unknown too many for each free parameter."""

    field: Field
    tolerance = 1e-9  # of Newton's last step, which leaves an error of about its square
    longest_step = 0.02
    finest_approach = 1e-4  # the step is not cut below this just because stability is about to change
    sharpest_turn = 0.15  # radians in a step
    sameness = 1e-7  # signatures this close belong to one solution
    fixed_unknowns = True  # so that solutions can be compared directly

    @abstractmethod
    def sizes(self, u: np.ndarray) -> np.ndarray:
        """What counts as a change of one in each unknown."""

    @abstractmethod
    def linearise(self, u: np.ndarray, rows: np.ndarray, gaps: np.ndarray) -> Linear:
        """Newton's method with the added equations `rows @ step = gaps`."""

    @abstractmethod
    def signature(self, u: np.ndarray) -> np.ndarray:
        """A few numbers that tell solutions apart, however they are discretised."""

    def stored(self) -> Arrays:
        """What `renewed` may have changed in this problem."""
        return {}

    def restored(self, arrays: Arrays) -> Problem:
        """A problem of this kind, from what one has `stored`."""
        return self

    def stage(self, point: Point) -> int:
        """A branch gets its steps anew whenever it reaches a stage that it has not been at."""
        return 0

    def renewed(self, point: Point) -> Point:
        """The point in the form from which the next step is best taken."""
        return point

    def check(self, u: np.ndarray) -> None:
        """Raise `Unconverged` for a solution that this discretisation does not resolve."""
        return

    def margins(self, point: Point) -> np.ndarray:
        """Sorted numbers, one of which passes zero wherever stability changes. Positive is unstable."""
        return np.empty(0)

    def step_limit(self, point: Point) -> float:
        return self.longest_step

    def specials(self, step: Step) -> Iterator[Special]:
        return iter(())

    def ending(self, point: Point) -> str | None:
        """Why the branch cannot go on from this point, if so."""
        return None


def correct(problem: Problem, guess: np.ndarray, row: np.ndarray) -> tuple[Point, int]:
    """The solution on the plane through `guess` that is normal to `row`, and the iterations that it took."""
    u, sizes, previous = guess, problem.sizes(guess), math.inf
    for iteration in range(1, _ITERATIONS + 1):
        try:
            with np.errstate(all="ignore"):
                linear = problem.linearise(u, row[None], np.array([row @ (guess - u)]))
                length = float(np.linalg.norm(linear.step / sizes))
                if not (math.isfinite(length) and np.isfinite(linear.directions).all()):
                    raise Unconverged("the equations are undefined or infinite there")
                u = u + linear.step
                if length < problem.tolerance + _ROUNDING * np.max(np.abs(u) / sizes):
                    directions = linear.directions / np.linalg.norm(linear.directions / sizes, axis=1, keepdims=True)
                    return Point(problem, _snapped(problem.field, u), directions, linear.spectrum()), iteration
        except np.linalg.LinAlgError:
            raise Unconverged("the Jacobian is singular or undefined there") from None
        if length > _ASTRAY or (iteration > 2 and length > previous):
            break
        previous = length
    raise Unconverged("Newton's method does not converge, even with the shortest step")


def _snapped(field: Field, u: np.ndarray) -> np.ndarray:
    """With a parameter that rounding has left beside an end of its range put exactly on it."""
    values = u[-len(field.spans) :]
    for edge in (field.low, field.high):
        values = np.where(np.abs(values - edge) <= _AT_EDGE * field.widths + 2 * np.spacing(np.abs(edge)), edge, values)
    return np.concatenate([u[: -len(values)], values])


def along(problem: Problem, u: np.ndarray, direction: np.ndarray) -> np.ndarray:
    """The row that measures distance in a direction."""
    sizes = problem.sizes(u)
    return direction / sizes**2 / np.linalg.norm(direction / sizes)


def axis(length: int, index: int = -1) -> np.ndarray:
    """The row that holds one unknown fixed."""
    return np.eye(1, length, index % length)[0]


@dataclass(frozen=True)
class Step:
    """Two neighbouring points of one discretisation."""

    start: Point
    end: Point

    def changes(self, test: Callable[[Point], float]) -> bool:
        return bool((test(self.start) > 0) != (test(self.end) > 0))

    def locate(self, test: Callable[[Point], float], singular: bool = False) -> Point:
        """Where a function that changes sign in this step is zero, or as near to there as Newton's method gets.

        Where the zero is a `singular` point, the method fails only very near it, and its guess is taken.
        """
        problem, chord = self.start.problem, self.end.u - self.start.u
        row, tried = along(problem, self.start.u, self.start.tangent), {0.0: self.start, 1.0: self.end}

        guess = self.start.u

        def value(share: float) -> float:
            nonlocal guess
            if share not in tried:
                below, above = max(at for at in tried if at < share), min(at for at in tried if at > share)
                guess = tried[below].u + (share - below) / (above - below) * (tried[above].u - tried[below].u)
                tried[share] = correct(problem, guess, row)[0]
            if not math.isfinite(found := test(tried[share])):
                raise Unconverged
            return found

        with contextlib.suppress(Unconverged):
            precision = min(_LOCATED_IN_STEP, _LOCATED * problem.tolerance / abs(row @ chord))
            return tried[brentq(value, 0.0, 1.0, xtol=precision, maxiter=_MOST_TRIALS, disp=False)]
        best = min(tried.values(), key=lambda point: np.nan_to_num(abs(test(point)), nan=math.inf))
        return replace(best, u=guess) if singular else best


def lies_between(a: Point, b: Point, first: np.ndarray, last: np.ndarray, u: np.ndarray, signature: np.ndarray) -> bool:
    """Whether a solution lies on the branch between two neighbouring points, which have the given signatures."""
    problem, length = b.problem, np.linalg.norm(last - first)
    if _distance(signature[None], first, last)[0] > _BULGE * length + max(a.slack, b.slack) + problem.sameness:
        return False
    if not (problem.fixed_unknowns and length):
        return True
    # In a narrow range two branches can run closer together than a chord runs to either.
    row = along(problem, a.u, b.u - a.u)
    try:
        own = correct(problem, a.u + (row @ (u - a.u)) / (row @ (b.u - a.u)) * (b.u - a.u), row)[0]
    except Unconverged:
        return True
    return bool(np.linalg.norm((own.u - u) / problem.sizes(u)) < ROUGHLY * problem.sameness)


def _distance(places: np.ndarray, first: np.ndarray, last: np.ndarray) -> np.ndarray:
    chord = last - first
    shares = np.clip((places - first) @ chord / max(chord @ chord, TINY), 0, 1)
    return np.linalg.norm(places - first - shares[:, None] * chord, axis=1)
