"""Branches of periodic orbits, by orthogonal collocation on a mesh that adapts at every step."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from brianhco.continuation.cyclic import product_eigenvalues, solve_ring
from brianhco.continuation.equilibria import BRANCH_POINT
from brianhco.continuation.field import Field
from brianhco.continuation.mesh import DEGREE, GAUSS_WEIGHTS, SLOPES, VALUES, Mesh
from brianhco.continuation.solutions import Linear, Point, Problem, Special, Step, Unconverged

HOPF_END, HALVED, DIVERGES, TOO_LONG = "hopf", "period_halving", "period_diverges", "mesh_limit"
ROUGHNESS = 0.5  # of an interval, for an error near 1e-6 of each variable's range, and far less at the mesh points
MOST_INTERVALS = 2500
LEAST_AMPLITUDE = 5e-4


class Orbits(Problem):
    """The unknowns are the profile on the mesh, the logarithm of the period, and the free parameters.

    The phase is the one that keeps the orbit nearest to the `reference` profile.
    """

    tolerance = 1e-7
    longest_step = 0.05
    finest_approach = 2e-3
    sharpest_turn = 0.35
    sameness = 2e-4
    fixed_unknowns = False

    def __init__(self, field: Field, mesh: Mesh, reference: np.ndarray, roughness: float = ROUGHNESS) -> None:
        self.field, self.mesh, self.reference, self.roughness = field, mesh, reference, roughness
        self.cost = max(1.0, len(mesh) * roughness / 50)
        self._scales = np.hypot(field.scales, np.abs(reference).max(axis=0))
        self._ranges = np.maximum(np.ptp(reference, axis=0), 1e-3 * self._scales)
        # Half by time and half by interval, so that a brief spike in a long period still counts.
        self._shares = np.repeat(mesh.widths + 1 / len(mesh), DEGREE)[:, None] / (2 * DEGREE)

    def profile(self, u: np.ndarray) -> np.ndarray:
        return u[: self.reference.size].reshape(self.reference.shape)

    def period(self, u: np.ndarray) -> float:
        return math.exp(u[self.reference.size])

    def places(self, u: np.ndarray, states: np.ndarray) -> np.ndarray:
        return np.column_stack([states, np.tile(u[self.reference.size + 1 :], (len(states), 1))])

    def sizes(self, u: np.ndarray) -> np.ndarray:
        return np.concatenate([(self._scales / np.sqrt(self._shares)).ravel(), [3.0], self.field.widths])

    def signature(self, u: np.ndarray) -> np.ndarray:
        values, weights = self.mesh.quadrature(self.profile(u))
        mean = weights @ values
        spread = np.arcsinh(np.sqrt(weights @ (values - mean) ** 2) / self.field.scales)
        return np.concatenate([self.field.chart(self.places(u, mean[None])[0]), spread, [u[self.reference.size] / 3]])

    def linearise(self, u: np.ndarray, rows: np.ndarray, gaps: np.ndarray) -> Linear:
        count, size, free, scales = len(self.mesh), self.field.size, len(self.field.spans), self._scales
        pieces = self.mesh.pieces(self.profile(u))
        slopes, derivatives = self.field(self.places(u, (VALUES @ pieces).reshape(-1, size)))
        lengths = np.repeat(self.mesh.widths * np.exp(u[self.reference.size]), DEGREE)[:, None] / scales
        slopes = (slopes * lengths).reshape(count, -1, 1)
        derivatives = derivatives * lengths[..., None] * np.concatenate([scales, self.field.widths])

        # Within each interval, the later nodes in terms of the first, the period, the parameters and a constant.
        jacobians = derivatives[..., :size].reshape(count, DEGREE, size, 1, size)
        blocks = SLOPES[:, None, :, None] * np.eye(size)[:, None] - VALUES[:, None, :, None] * jacobians
        blocks = blocks.reshape(count, DEGREE * size, -1)
        defects = slopes - (SLOPES @ pieces / scales).reshape(count, -1, 1)
        sides = [-blocks[..., :size], slopes, derivatives[..., size:].reshape(count, -1, free), defects]
        local = np.linalg.solve(blocks[..., size:], np.concatenate(sides, axis=2))
        maps = local[:, -size:, :size]

        # Then all unknowns in terms of the very first node and those same few.
        firsts, closing = solve_ring(maps, local[:, -size:, size:])
        inner = local[:, :-size, :size] @ firsts
        inner[..., size:] += local[:, :-size, size:]
        width = size + free + 2
        nodes = np.concatenate([firsts, inner], axis=1).reshape(-1, size, width) * scales[:, None]
        rest = np.eye(free + 1, width, size) * np.concatenate([[1.0], self.field.widths])[:, None]
        basis = np.concatenate([nodes.reshape(-1, width), rest])

        phase = self._phase_row()
        matrix = np.concatenate([closing, phase[None] @ basis[: len(phase)], rows @ basis])
        wanted = np.concatenate([np.zeros(size), [phase @ (self.reference.ravel() - u[: len(phase)])], gaps])
        norms = np.abs(matrix[:, :-1]).max(axis=1, keepdims=True)
        targets = np.column_stack([wanted - matrix[:, -1], np.eye(width - 1)[:, size + 1 :]])
        solved = (basis[:, :-1] @ np.linalg.solve(matrix[:, :-1] / norms, targets / norms)).T
        step = solved[0] + basis[:, -1]
        return Linear(step, solved[1:], partial(self._multipliers, u + step, maps))

    def _phase_row(self) -> np.ndarray:
        weights = VALUES.T @ (GAUSS_WEIGHTS[:, None] * (SLOPES @ self.mesh.pieces(self.reference))) / self._scales**2
        weights[:, 0] += np.roll(weights[:, -1], 1, axis=0)
        return weights[:, :-1].ravel()

    def _multipliers(self, u: np.ndarray, maps: np.ndarray) -> np.ndarray:
        """All but the trivial one, largest first: each interval's map is taken across the flow.

        The maps must carry the flow's direction along and keep their orientation, as a flow does. Where
        they do not, the multipliers are NaN.
        """
        flow = self.field(self.places(u, self.profile(u)[::DEGREE]))[0] / self._scales
        frames = np.linalg.qr(flow[..., None], mode="complete")[0]
        turned = np.roll(frames, -1, axis=0).transpose(0, 2, 1) @ maps @ frames
        carried = np.linalg.norm(turned[:, 1:, 0], axis=1) < 0.03 * np.abs(turned[:, 0, 0])
        if not np.all(carried & (np.linalg.det(maps) > 0)):
            return np.full(self.field.size - 1, np.nan, complex)
        values = product_eigenvalues(turned[:, 1:, 1:])
        return values[np.argsort(-np.abs(values))]

    def renewed(self, point: Point) -> Point:
        # A canard is smooth, but its place depends on how fast its neighbours leave it, so that must be resolved too.
        jacobians = self.field(self.places(point.u, self.profile(point.u)[DEGREE // 2 :: DEGREE]))[1]
        rates = np.linalg.eigvals(np.nan_to_num(jacobians[..., : self.field.size])).real.max(axis=1).clip(0)
        growth = rates * self.mesh.widths * self.period(point.u)
        least = ROUGHNESS * (growth + growth.sum() * self.mesh.widths) / 3
        mesh = self.mesh.adapted(self.profile(point.u) / self._ranges, self.roughness, least)
        u, *directions = (
            np.concatenate([self.mesh.at(self.profile(vector), mesh.times).ravel(), vector[self.reference.size :]])
            for vector in (point.u, *point.directions)
        )
        reference = u[: len(mesh.times) * self.field.size].reshape(-1, self.field.size)
        problem = Orbits(self.field, mesh, reference, self.roughness)
        lengths = np.linalg.norm(directions / problem.sizes(u), axis=1, keepdims=True)
        return replace(point, problem=problem, u=u, directions=directions / lengths)

    def worst_roughness(self, profile: np.ndarray) -> float:
        return float(self.mesh.roughness(profile / np.maximum(self._ranges, np.ptp(profile, axis=0))).max())

    def check(self, u: np.ndarray) -> None:
        if self.worst_roughness(self.profile(u)) > 2 * max(self.roughness, self.worst_roughness(self.reference)):
            raise Unconverged("the mesh cannot resolve the orbit there")

    def margins(self, point: Point) -> np.ndarray:
        return 1 - 2 / (1 + np.abs(point.spectrum))

    def _shrinking(self, point: Point) -> Iterator[tuple[str, float, float]]:
        """The distance to an equilibrium and to an orbit that is run twice, each with the arclength left to there."""
        profiles = [self.profile(vector) / self._scales for vector in (point.u, point.tangent)]
        centred = [profile - self.mesh.mean(profile) for profile in profiles]
        halves = [profile - self.mesh.at(profile, self.mesh.times + 0.5) for profile in profiles]
        amplitude = math.sqrt(np.sum(self._shares * centred[0] ** 2))
        for reason, (gap, rate), unit in ((HOPF_END, centred, 1.0), (HALVED, halves, 10 * amplitude)):
            square, closing = np.sum(self._shares * gap**2), -np.sum(self._shares * gap * rate)
            if closing > 0:
                yield reason, math.sqrt(square) / unit, square / closing

    def step_limit(self, point: Point) -> float:
        """Never through an end, beyond which the same orbits come again and the turn would look like a fold."""
        return min([self.longest_step, *(0.6 * left for _, _, left in self._shrinking(point))])

    def ending(self, point: Point) -> str | None:
        for reason, distance, _ in self._shrinking(point):
            if distance < LEAST_AMPLITUDE:
                return reason
        if (growth := point.tangent[self.reference.size]) > 0:
            states, weights = self.mesh.quadrature(self.profile(point.u))
            speeds = np.abs(self.field(self.places(point.u, states))[0] / self._ranges).max(axis=1)
            dwell = weights[np.all(np.abs(states - states[np.argmin(speeds)]) < 0.02 * self._ranges, axis=1)].sum()
            drift = np.abs(point.tangent[self.reference.size + 1 :] / self.field.widths).max() / growth
            touches = speeds.min() * self.period(point.u) < 1e-4
            if (dwell > 0.9 and drift < 2e-5) or (touches and drift < 1e-6):
                return DIVERGES
        return TOO_LONG if len(self.mesh) * self.roughness > MOST_INTERVALS * ROUGHNESS else None

    def specials(self, step: Step) -> Iterator[Special]:
        ends = (step.start, step.end)
        turns = step.changes(lambda point: point.heading)
        if not all(np.isfinite(point.spectrum).all() for point in ends):
            # Along a canard or near a homoclinic orbit the parameter barely changes, and turns at random.
            if turns and min(abs(point.heading) for point in ends) > 1e-4:
                yield Special("orbit_fold", step.locate(lambda point: point.heading))
            return
        if step.changes(test := partial(_passing, 1)):
            clear = turns and max(abs(point.heading) for point in ends) > 1e-4
            point = step.locate((lambda point: point.heading) if clear else test)
            yield Special("orbit_fold" if turns or abs(point.heading) < 1e-3 else BRANCH_POINT, point)
        if step.changes(test := partial(_passing, -1)):
            yield Special("period_doubling", step.locate(test))
        fewer, more = sorted(np.count_nonzero(np.abs(point.spectrum) > 1) for point in ends)
        for rank in range(fewer, more - 1, 2):
            point = step.locate(partial(_growth, rank))
            if abs(_growth(rank, point)) < 1e-4 and abs(point.spectrum[rank].imag) > 1e-4:
                yield Special("torus", point)


def _passing(value: float, point: Point) -> float:
    """Changes sign when a real multiplier passes `value`."""
    return float(np.prod((point.spectrum - value) / (1 + np.abs(point.spectrum))).real)


def _growth(rank: int, point: Point) -> float:
    return float(np.log(np.abs(point.spectrum[rank]) + 1e-300))
