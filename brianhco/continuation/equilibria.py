"""Branches of equilibria, with their folds and Hopf points."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from brianhco.continuation.field import Field
from brianhco.continuation.solutions import Linear, Point, Problem, Special, Step

UNBOUNDED = "unbounded"
FOLD, HOPF, BRANCH_POINT = "fold", "hopf", "branch_point"
EQUILIBRIUM_STEPS = 5000
_MOST_STRETCH = 5.0  # times the longest step
_BOUNDLESS = 1e9  # of a state's scale
_ON_AXIS = 1e-5  # of its imaginary part: the real part of an eigenvalue that has been located on the axis
# Shares of the largest eigenvalue that stand out from its rounding: a real eigenvalue, and a frequency
_RESOLVED, _RESOLVED_FREQUENCY = 1e-14, 1e-13
_CANCELLED = 1e-9  # of its terms: a Lyapunov coefficient that is only their rounding


class Equilibria(Problem):
    """The unknowns are a place of the field."""

    def __init__(self, field: Field) -> None:
        self.field = field

    def sizes(self, u: np.ndarray) -> np.ndarray:
        return self.field.sizes(u)

    def signature(self, u: np.ndarray) -> np.ndarray:
        return self.field.chart(u)

    def linearise(self, u: np.ndarray, rows: np.ndarray, gaps: np.ndarray) -> Linear:
        (slopes, derivatives), sizes, count = self.field(u), self.sizes(u), self.field.size
        matrix = np.concatenate([derivatives, rows]) * sizes
        sides = np.column_stack([np.concatenate([-slopes, gaps]), np.eye(len(u))[:, count:]])
        norms = np.abs(matrix).max(axis=1, keepdims=True)
        solved = np.linalg.solve(matrix / norms, sides / norms).T * sizes
        return Linear(solved[0], solved[1:], lambda: np.linalg.eigvals(self.jacobian(u + solved[0])).astype(complex))

    def jacobian(self, u: np.ndarray) -> np.ndarray:
        """By the states alone, each in units of its size."""
        sizes = self.sizes(u)[: self.field.size]
        return self.field(u)[1][:, : self.field.size] * sizes / sizes[:, None]

    def margins(self, point: Point) -> np.ndarray:
        return np.sort(point.spectrum.real)[::-1]

    def step_limit(self, point: Point) -> float:
        """Longer where only the relative size of some state changes, as on the way to infinity."""
        voltage = abs(point.tangent[self.field.voltage]) / self.sizes(point.u)[self.field.voltage]
        return self.longest_step / max(1 / _MOST_STRETCH, 2 * voltage, 2 * abs(point.heading))

    def ending(self, point: Point) -> str | None:
        states = point.u[: self.field.size]
        growing = states * point.tangent[: self.field.size] > 0
        return UNBOUNDED if np.any(growing & (np.abs(states) > _BOUNDLESS * self.field.scales)) else None

    def specials(self, step: Step) -> Iterator[Special]:
        """Only eigenvalues that cross the imaginary axis count, so a neutral saddle is never taken for a Hopf point."""
        fewer, more = sorted(np.count_nonzero(point.spectrum.real > 0) for point in (step.start, step.end))
        if (more - fewer) % 2:
            if step.changes(lambda point: point.heading):
                yield Special(FOLD, step.locate(lambda point: point.heading))
            elif _resolved(step.start.spectrum) or _resolved(step.end.spectrum):
                point = step.locate(_signed_least, singular=True)
                # Where a capacitance or a time constant passes zero, an eigenvalue changes sign through infinity.
                if abs(_signed_least(point)) < 0.5 * max(abs(_signed_least(end)) for end in (step.start, step.end)):
                    yield Special(BRANCH_POINT, point)
        if more - fewer == 1 and not (step.start.spectrum.imag.any() or step.end.spectrum.imag.any()):
            return
        rank = int(fewer)
        while rank < more:
            point = step.locate(partial(self._margin, rank))
            value = point.spectrum[np.argsort(-point.spectrum.real)[rank]]
            least = max(abs(value.real) / _ON_AXIS, _RESOLVED_FREQUENCY * abs(point.spectrum).max())
            is_hopf = abs(value.imag) > least
            if is_hopf:
                yield Special(HOPF, point, abs(value.imag), self.lyapunov_coefficient(point.u, abs(value.imag)))
            rank += 1 + is_hopf

    def _margin(self, rank: int, point: Point) -> float:
        return float(self.margins(point)[rank])

    def critical_vector(self, u: np.ndarray, frequency: float) -> np.ndarray:
        """The eigenvector of `1j * frequency`, of length one in units of the sizes."""
        values, vectors = np.linalg.eig(self.jacobian(u))
        return vectors[:, np.argmin(np.abs(values - 1j * frequency))]

    def lyapunov_coefficient(self, u: np.ndarray, frequency: float) -> float:
        """Negative at a supercritical Hopf point, and NaN if it is zero to within rounding.

        The formula is the invariant one of Kuznetsov's Elements of Applied Bifurcation Theory.
        """
        matrix, sizes = self.jacobian(u), self.sizes(u)[: self.field.size]

        def form(*vectors: np.ndarray) -> np.ndarray:
            return self.field.higher_derivative(u, *(vector * sizes for vector in vectors)) / sizes

        right = self.critical_vector(u, frequency)
        values, vectors = np.linalg.eig(matrix.T)
        left = vectors[:, np.argmin(np.abs(values - 1j * frequency))]
        try:
            steady = np.linalg.solve(matrix, form(right, right.conj()))
            doubled = np.linalg.solve(2j * frequency * np.eye(len(sizes)) - matrix, form(right, right))
        except np.linalg.LinAlgError:
            return math.nan
        parts = [form(right, right, right.conj()), -2 * form(right, steady), form(right.conj(), doubled)]
        terms = np.array(parts) @ left / (left @ right) / (2 * frequency)
        return float(terms.sum().real) if abs(terms.sum().real) > _CANCELLED * np.abs(terms).sum() else math.nan


def _signed_least(point: Point) -> float:
    """The size of the smallest eigenvalue, with the sign of the determinant."""
    return float(np.abs(point.spectrum).min() * (-1) ** np.count_nonzero(point.spectrum.real > 0))


def _resolved(spectrum: np.ndarray) -> bool:
    return bool(np.abs(spectrum).min() > _RESOLVED * np.abs(spectrum).max())
