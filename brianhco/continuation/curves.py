"""Folds, Hopf points, folds of orbits and period doublings, followed in two parameters.

With two free parameters the solutions form a surface, and a bifurcation is the curve on it where one test function is
zero. The test is evaluated exactly. Only its two derivatives along the surface, which steer Newton's method and do not
affect the answer, are differences.
"""

from __future__ import annotations

import cmath
import contextlib
import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from brianhco.continuation.equilibria import EQUILIBRIUM_STEPS, HOPF, Equilibria
from brianhco.continuation.field import Field
from brianhco.continuation.orbits import DOUBLING, Orbits, passing
from brianhco.continuation.solutions import (
    Arrays,
    Branch,
    Linear,
    Point,
    Problem,
    Special,
    Step,
    Unconverged,
    along,
    axis,
    correct,
)
from brianhco.continuation.strides import Watch
from brianhco.continuation.tracing import trace_both_ways

TAKENS = "bogdanov_takens"
_NUDGE = 100  # tolerances, for the test's differences: well above its noise, and well below a step
_CROSSING_ITERATIONS, _MET = 8, 1e-9  # of Newton's method, and the gap that it leaves, of the ranges
_TOUCHING = 0.02  # the sine of about one degree


@dataclass(eq=False)
class Curve(Problem):
    kind: str
    surface: Problem
    across: np.ndarray  # the row that measures distance along the surface, away from the curve
    squared_frequency: float  # of the last point, on a curve of Hopf points

    def __post_init__(self) -> None:
        self.field = self.surface.field
        for name in ("tolerance", "longest_step", "sharpest_turn", "sameness", "fixed_unknowns"):
            setattr(self, name, getattr(self.surface, name))

    def stored(self) -> Arrays:
        return self.surface.stored() | {"across": self.across, "squared_frequency": np.array(self.squared_frequency)}

    def restored(self, arrays: Arrays) -> Curve:
        return Curve(self.kind, self.surface.restored(arrays), arrays["across"], float(arrays["squared_frequency"]))

    def sizes(self, u: np.ndarray) -> np.ndarray:
        return self.surface.sizes(u)

    def signature(self, u: np.ndarray) -> np.ndarray:
        return self.surface.signature(u)

    def check(self, u: np.ndarray) -> None:
        self.surface.check(u)

    def linearise(self, u: np.ndarray, rows: np.ndarray, gaps: np.ndarray) -> Linear:
        rows, sizes = np.array([rows[0], self.across]), self.sizes(u)
        linear = self.surface.linearise(u, rows, np.append(gaps, 0.0))
        on_surface, (forward, sideways) = u + linear.step, linear.directions
        here = self._test(on_surface, rows)
        nudges = _NUDGE * self.tolerance / np.linalg.norm(linear.directions / sizes, axis=1)
        ahead, aside = (
            (self._test(on_surface + nudge * direction, rows) - here) / nudge
            for nudge, direction in zip(nudges, linear.directions)
        )
        directions = np.array([forward - ahead / aside * sideways, sideways])
        return Linear(linear.step - here / aside * sideways, directions, linear.spectrum)

    def _test(self, u: np.ndarray, rows: np.ndarray) -> np.float64:
        if self.kind == HOPF:
            assert isinstance(self.surface, Equilibria)
            return self._pair(np.linalg.eigvals(self.surface.jacobian(u))).sum().real
        linear = self.surface.linearise(u, rows, np.zeros(2))
        if self.kind == DOUBLING:
            return np.float64(passing(-1, linear.spectrum()))
        # At a fold, the surface's shadow on the parameter plane has no area.
        return np.linalg.det(linear.directions[:, -2:] / self.field.widths)

    def _pair(self, spectrum: np.ndarray) -> np.ndarray:
        """The critical eigenvalues. Their sum and product stay smooth where they meet and turn real."""
        target = 1j * cmath.sqrt(self.squared_frequency)
        first = int(np.argmin(np.abs(spectrum - target)))
        others = np.delete(spectrum, first)
        mate = spectrum[first].conjugate() if spectrum[first].imag else -target
        return np.array([spectrum[first], others[np.argmin(np.abs(others - mate))]])

    def _product(self, point: Point) -> float:
        return float(self._pair(point.spectrum).prod().real)

    def renewed(self, point: Point) -> Point:
        point = self.surface.renewed(replace(point, problem=self.surface))
        tangent, sideways = point.directions
        sideways = sideways - (along(point.problem, point.u, tangent) @ sideways) * tangent
        squared = self._product(point) if self.kind == HOPF else math.nan
        return replace(point, problem=Curve(self.kind, point.problem, along(point.problem, point.u, sideways), squared))

    def step_limit(self, point: Point) -> float:
        return self.surface.step_limit(point)

    def ending(self, point: Point) -> str | None:
        if self.kind == HOPF and self._product(point) <= 0:
            return TAKENS
        return self.surface.ending(point)

    def specials(self, step: Step) -> Iterator[Special]:
        if self.kind == HOPF and step.changes(self._product):
            yield Special(TAKENS, step.locate(self._product))


def follow_curves(
    field: Field, starts: Sequence[tuple[Special, int, float]], steps: int, watch: Watch
) -> tuple[list[tuple[str, Branch]], list[tuple[tuple[int, int], np.ndarray]], list[tuple[str, np.ndarray, str]]]:
    """The curves through special points, each found with one of the field's parameters (0 or 1) held at a value.

    Returns the curves with their kinds, where two of them cross, and the starts that failed: what, where and why.
    """
    curves: list[tuple[str, Branch]] = []
    failures = []
    field.scales = np.max([field.scales, *(special.point.problem.field.scales for special, _, _ in starts)], axis=0)

    for done, (special, held, value) in enumerate(starts):
        known = special.point.problem
        base = (
            Orbits(field, known.mesh, known.reference, known.roughness)
            if isinstance(known, Orbits)
            else Equilibria(field)
        )
        place = len(special.point.u) - 1 + held
        u = np.insert(special.point.u, place, value)
        if any(kind == special.kind and branch.passes_through(u, base.signature(u)) for kind, branch in curves):
            continue
        across = along(base, u, np.insert(special.point.tangent, place, 0.0))
        problem = Curve(special.kind, base, across, special.frequency**2)
        try:
            start = correct(problem, u, axis(len(u), place))[0]
        except Unconverged as error:
            failures.append((special.kind, u[-2:], str(error)))
            continue
        part = watch.part(done, len(starts))
        if isinstance(base, Orbits):
            branch = trace_both_ways(start, steps, part)
        else:  # quicker to follow again than to keep
            branch = trace_both_ways(start, EQUILIBRIUM_STEPS, replace(part, journal=None))
        # The step that passed a Bogdanov-Takens point ended on a neutral saddle, which is no Hopf point.
        first, last = (reason == TAKENS for reason in branch.ends)
        curves.append((special.kind, replace(branch, points=branch.points[first : len(branch.points) - last])))
    crossings = [
        ((i, j), place)
        for (i, (_, first)), (j, (_, second)) in itertools.combinations(enumerate(curves), 2)
        for place in _crossings(field, first, second)
    ]
    return curves, crossings, failures


def _crossings(field: Field, first: Branch, second: Branch) -> Iterator[np.ndarray]:
    """Where two curves cross in the plane. Touching, as at a Bogdanov-Takens point, is not crossing."""
    a, b = (
        np.array([point.parameters for point in branch.points]) / field.widths @ [1, 1j] for branch in (first, second)
    )
    chords, others, gaps = np.diff(a)[:, None], np.diff(b), b[:-1] - a[:-1, None]
    with np.errstate(all="ignore"):
        area = (chords.conj() * others).imag
        here, there = (gaps.conj() * others).imag / area, (gaps.conj() * chords).imag / area
    for i, j in np.argwhere((here >= 0) & (here < 1) & (there >= 0) & (there < 1)):
        # Newton's method: each curve in turn is solved for where the two tangents meet.
        points = [first.points[i], second.points[j]]
        with contextlib.suppress(Unconverged, np.linalg.LinAlgError):
            points = [point.problem.renewed(point) for point in points]
            for _ in range(_CROSSING_ITERATIONS):
                tangents = np.array([point.tangent[-2:] / field.widths for point in points])
                gap = (points[1].parameters - points[0].parameters) / field.widths
                if abs(np.linalg.det(tangents)) < _TOUCHING * np.prod(np.linalg.norm(tangents, axis=1)):
                    break
                if np.abs(gap).max() < _MET:
                    yield points[0].parameters
                    break
                points = [
                    correct(each.problem, each.u + length * each.tangent, along(each.problem, each.u, each.tangent))[0]
                    for each, length in zip(points, np.linalg.solve(tangents.T * [1, -1], gap))
                ]
