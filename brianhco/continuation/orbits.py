"""Branches of periodic orbits, by orthogonal collocation on a mesh that adapts at every step.

Within a step the mesh moves with the orbit: an interval whose end has fallen behind its place on the last orbit is
given more time. On a mesh fixed in time, a step could shift no spike by more than a small part of its width, and the
spikes of a long burst shift by many widths before its shape has changed at all.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from brianhco.continuation.cyclic import product_eigenvalues, solve_ring
from brianhco.continuation.equilibria import BRANCH_POINT
from brianhco.continuation.field import TINY, Field
from brianhco.continuation.mesh import DEGREE, GAUSS_WEIGHTS, SLOPES, VALUES, Mesh
from brianhco.continuation.solutions import Arrays, Linear, Point, Problem, Special, Step, Unconverged, along

ORBIT_FOLD, DOUBLING, TORUS = "orbit_fold", "period_doubling", "torus"
HOPF_END, HALVED, DIVERGES, TOO_LONG = "hopf", "period_halving", "period_diverges", "mesh_limit"
ROUGHNESS = 0.5  # of an interval, for an error near 1e-6 of each variable's range, and far less at the mesh points
MOST_INTERVALS = 5000
LEAST_AMPLITUDE = 5e-4  # of the variables' sizes: a smaller orbit has reached its Hopf point
LEAST_RANGE = 1e-3  # of a variable's size: the yardstick for one that barely moves

# An interval is lengthened by this many times the distance that its end lags, in the variables' sizes. A spike is then
# held in place, and a tiny orbit is not. From 20 to 100 the number of steps hardly changes.
_GRIP = 30.0
_PERIOD_SIZE = 3.0  # the change in the period's logarithm that counts as one: periods span decades near a saddle
_E_FOLDS = 3.0  # that nearby orbits may grow by within one interval, for its map to be accurate
_CARRIED = 0.03  # radians by which an interval's map may miss the flow's direction
_HALVING_SIZE = 10.0  # two halves count as alike at this many times `LEAST_AMPLITUDE`, of the orbit's own amplitude
_SHORT_OF_END = 0.6  # of the way that is left
_RIPPLE = 1e-4  # of the voltage's range: a smaller wiggle may be the mesh's error
# The period diverges if the orbit spends most of it within a small share of its range, or all but stops, while the
# parameter drifts by less than a share of its range for each e-fold of the period.
_MOST_OF_PERIOD, _LINGERING, _DRIFT_LINGERING = 0.9, 0.02, 2e-5
_STOPPED, _DRIFT_STOPPED = 1e-4, 1e-6
# Shares of the parameter's range for each unit of arclength: a heading that is more than noise, and one that is level
_CLEAR_HEADING, _LEVEL_HEADING = 1e-4, 1e-3
_ON_CIRCLE = 1e-4  # how near a located multiplier is to the unit circle, and how far from the real axis, at a torus


class Orbits(Problem):
    """The unknowns are the profile on the mesh, the logarithm of the period, and the free parameters.

    The phase is the one that keeps the orbit nearest to the `reference` profile, which lies on `mesh`. Any other
    profile lies on `mesh_at` its unknowns.
    """

    tolerance = 1e-7
    longest_step = 0.05
    finest_approach = 2e-3
    sharpest_turn = 0.35
    sameness = 2e-4
    fixed_unknowns = False

    def __init__(self, field: Field, mesh: Mesh, reference: np.ndarray, roughness: float = ROUGHNESS) -> None:
        self.field, self.mesh, self.reference, self.roughness = field, mesh, reference, roughness
        self._scales = np.hypot(field.scales, np.abs(reference).max(axis=0))
        self._ranges = np.maximum(np.ptp(reference, axis=0), LEAST_RANGE * self._scales)
        # Half by time and half by interval, so that a brief spike in a long period still counts.
        self._shares = np.repeat(mesh.widths + 1 / len(mesh), DEGREE)[:, None] / (2 * DEGREE)
        chords = (self._ends(reference) - reference[DEGREE - 1 :: DEGREE]) / self._scales
        self._grips = _GRIP * chords / np.linalg.norm(chords, axis=1, keepdims=True).clip(TINY)

    def stored(self) -> Arrays:
        return {"edges": self.mesh.edges, "reference": self.reference}

    def restored(self, arrays: Arrays) -> Orbits:
        return Orbits(self.field, Mesh(arrays["edges"]), arrays["reference"], self.roughness)

    def profile(self, u: np.ndarray) -> np.ndarray:
        return u[: self.reference.size].reshape(self.reference.shape)

    def period(self, u: np.ndarray) -> float:
        return math.exp(u[self.reference.size])

    def mesh_at(self, u: np.ndarray) -> Mesh:
        leads = np.sum(self._grips * self._ends(self.profile(u) - self.reference) / self._scales, axis=1)
        edges = np.append(0.0, np.cumsum(self.mesh.widths * np.exp(-leads)))
        return Mesh(edges / edges[-1])

    @staticmethod
    def _ends(profile: np.ndarray) -> np.ndarray:
        """The last node of each interval."""
        return np.roll(profile[::DEGREE], -1, axis=0)

    def places(self, u: np.ndarray, states: np.ndarray) -> np.ndarray:
        return np.column_stack([states, np.tile(u[self.reference.size + 1 :], (len(states), 1))])

    def quadrature(self, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The places at all Gauss points, and the weights that give a mean over the period."""
        states, weights = self.mesh_at(u).quadrature(self.profile(u))
        return self.places(u, states), weights

    def peaks(self, u: np.ndarray) -> int:
        """The number of the voltage's maxima."""
        voltage = self.profile(u)[:, self.field.voltage]
        moves = np.diff(np.round(voltage / (_RIPPLE * np.ptp(voltage) or 1.0)))
        rising = moves[moves != 0] > 0
        return int(np.count_nonzero(rising & ~np.roll(rising, -1)))

    def stage(self, point: Point) -> int:
        return self.peaks(point.u)

    def sizes(self, u: np.ndarray) -> np.ndarray:
        return np.concatenate([(self._scales / np.sqrt(self._shares)).ravel(), [_PERIOD_SIZE], self.field.widths])

    def signature(self, u: np.ndarray) -> np.ndarray:
        places, weights = self.quadrature(u)
        mean = weights @ places
        spread = np.arcsinh(np.sqrt(weights @ (places - mean) ** 2)[: self.field.size] / self.field.scales)
        return np.concatenate([self.field.chart(mean), spread, [u[self.reference.size] / _PERIOD_SIZE]])

    def _collocated(self, u: np.ndarray, states: Sequence[int] | slice = slice(None)) -> np.ndarray:
        """Within each interval, the changes of the later nodes of some `states`, each in units of its size.

        The columns are for the first node, the logarithm of the interval's duration, the parameters and a constant.
        """
        mesh, scales = self.mesh_at(u), self._scales
        pieces = mesh.pieces(self.profile(u))
        slopes, derivatives = self.field(self.places(u, (VALUES @ pieces).reshape(-1, self.field.size)))
        lengths = np.repeat(mesh.widths * np.exp(u[self.reference.size]), DEGREE)[:, None] / scales
        slopes = (slopes * lengths)[:, states].reshape(len(mesh), -1, 1)
        derivatives = (derivatives * lengths[..., None] * np.concatenate([scales, self.field.widths]))[:, states]
        by_states, by_parameters = derivatives[..., : self.field.size][..., states], derivatives[..., self.field.size :]

        count, size = len(mesh), by_states.shape[-1]
        jacobians = by_states.reshape(count, DEGREE, size, 1, size)
        blocks = SLOPES[:, None, :, None] * np.eye(size)[:, None] - VALUES[:, None, :, None] * jacobians
        blocks = blocks.reshape(count, DEGREE * size, -1)
        defects = slopes - (SLOPES @ pieces / scales)[..., states].reshape(count, -1, 1)
        sides = [-blocks[..., :size], slopes, by_parameters.reshape(count, DEGREE * size, -1), defects]
        return np.linalg.solve(blocks[..., size:], np.concatenate(sides, axis=2))

    def _gripped(self, local: np.ndarray) -> np.ndarray:
        """The same, with each interval's duration answering to how far its own end moves along the orbit."""
        size = self.field.size
        leads = self._grips[:, None] @ local[:, -size:]
        return local - local[..., size, None] * (leads / (1 + leads[..., size, None]))

    def linearise(self, u: np.ndarray, rows: np.ndarray, gaps: np.ndarray) -> Linear:
        size, free = self.field.size, len(self.field.spans)
        local = self._collocated(u)
        maps = local[:, -size:, :size]

        # All unknowns in terms of the very first node, a stretch of all intervals, the parameters and a constant.
        nodes, closing = _around(self._gripped(local), size)
        width = size + free + 2
        rest = np.eye(free + 1, width, size) * np.concatenate([[1.0], self.field.widths])[:, None]
        rest[0] -= np.tensordot(self.mesh_at(u).widths[:, None] * self._grips, self._ends(nodes), 2)
        basis = np.concatenate([(nodes * self._scales[:, None]).reshape(-1, width), rest])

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

    def _turned(self, u: np.ndarray, maps: np.ndarray, states: Sequence[int] | slice = slice(None)) -> np.ndarray:
        """Each interval's map in frames whose first axis lies along the flow."""
        flow = (self.field(self.places(u, self.profile(u)[::DEGREE]))[0] / self._scales)[:, states]
        frames = np.linalg.qr(flow[..., None], mode="complete")[0]
        return np.roll(frames, -1, axis=0).transpose(0, 2, 1) @ maps @ frames

    def _multipliers(self, u: np.ndarray, maps: np.ndarray) -> np.ndarray:
        """All but the trivial one, largest first: each interval's map is taken across the flow.

        The maps must carry the flow's direction along and keep their orientation, as a flow does. Where
        they do not, the multipliers are NaN.
        """
        turned = self._turned(u, maps)
        carried = np.linalg.norm(turned[:, 1:, 0], axis=1) < _CARRIED * np.abs(turned[:, 0, 0])
        if not np.all(carried & (np.linalg.det(maps) > 0)):
            return np.full(self.field.size - 1, np.nan, complex)
        values = product_eigenvalues(turned[:, 1:, 1:])
        return values[np.argsort(-np.abs(values))]

    def held_multipliers(self, u: np.ndarray, states: Sequence[int]) -> np.ndarray:
        """The multipliers of some states across their own flow, with the others held to their course on the orbit."""
        maps = self._collocated(u, states)[:, -len(states) :, : len(states)]
        return product_eigenvalues(self._turned(u, maps, states)[:, 1:, 1:])

    def flipping_mode(self, u: np.ndarray) -> np.ndarray:
        """At a period doubling, the profile of the perturbation that comes back with its sign changed."""
        size = self.field.size
        local = self._gripped(self._collocated(u))
        local[-1, -size:] *= -1
        nodes, closing = _around(local, size)
        return nodes[..., :size] @ np.linalg.svd(closing[:, :size])[2][-1] * self._scales

    def renewed(self, point: Point) -> Point:
        old, profile = self.mesh_at(point.u), self.profile(point.u)
        # A canard is smooth, but its place depends on how fast its neighbours leave it, so that must be resolved too.
        jacobians = self.field(self.places(point.u, profile[DEGREE // 2 :: DEGREE]))[1]
        rates = np.linalg.eigvals(np.nan_to_num(jacobians[..., : self.field.size])).real.max(axis=1).clip(0)
        growth = rates * old.widths * self.period(point.u)
        least = ROUGHNESS * (growth + growth.sum() * old.widths) / _E_FOLDS
        mesh = old.adapted(profile / self._ranges, self.roughness, least)
        u, *vectors = (
            np.concatenate([old.at(self.profile(vector), mesh.times).ravel(), vector[self.reference.size :]])
            for vector in (point.u, *point.directions)
        )
        reference = u[: len(mesh.times) * self.field.size].reshape(-1, self.field.size)
        problem, directions = Orbits(self.field, mesh, reference, self.roughness), np.array(vectors)
        # The new mesh moves in its own way, which changes how a direction looks on it.
        rows = np.array([along(problem, u, direction) for direction in directions])
        with contextlib.suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
            if np.isfinite(exact := problem.linearise(u, rows, np.zeros(len(rows))).directions).all():
                directions = directions @ rows.T @ exact
        lengths = np.linalg.norm(directions / problem.sizes(u), axis=1, keepdims=True)
        return replace(point, problem=problem, u=u, directions=directions / lengths)

    def _worst_roughness(self, mesh: Mesh, profile: np.ndarray) -> float:
        return float(mesh.roughness(profile / np.maximum(self._ranges, np.ptp(profile, axis=0))).max())

    def check(self, u: np.ndarray) -> None:
        allowed = 2 * max(self.roughness, self._worst_roughness(self.mesh, self.reference))
        if not self._worst_roughness(self.mesh_at(u), self.profile(u)) <= allowed:
            raise Unconverged("the mesh cannot resolve the orbit there")

    def margins(self, point: Point) -> np.ndarray:
        return 1 - 2 / (1 + np.abs(point.spectrum))

    def _gaps(self, u: np.ndarray) -> np.ndarray:
        """How far each node is from the orbit's mean, and from the orbit half a period later."""
        mesh, profile = self.mesh_at(u), self.profile(u) / self._scales
        return np.array([profile - mesh.mean(profile), profile - mesh.at(profile, mesh.times + 0.5)])

    def _shrinking(self, point: Point) -> Iterator[tuple[str, float, float]]:
        """The distance to an equilibrium and to an orbit that is run twice, each with the arclength left to there."""
        gaps = self._gaps(point.u)
        rates = (self._gaps(point.u + self.tolerance * point.tangent) - gaps) / self.tolerance
        amplitude = math.sqrt(np.sum(self._shares * gaps[0] ** 2))
        for reason, gap, rate, unit in zip((HOPF_END, HALVED), gaps, rates, (1.0, _HALVING_SIZE * amplitude)):
            square, closing = np.sum(self._shares * gap**2), -np.sum(self._shares * gap * rate)
            if closing > 0:
                yield reason, math.sqrt(square) / unit, square / closing

    def step_limit(self, point: Point) -> float:
        """Never through an end, beyond which the same orbits come again and the turn would look like a fold."""
        return min([self.longest_step, *(_SHORT_OF_END * left for _, _, left in self._shrinking(point))])

    def ending(self, point: Point) -> str | None:
        for reason, distance, _ in self._shrinking(point):
            if distance < LEAST_AMPLITUDE:
                return reason
        if self._diverges(point):
            return DIVERGES
        return TOO_LONG if len(self.mesh) * self.roughness > MOST_INTERVALS * ROUGHNESS else None

    def _diverges(self, point: Point) -> bool:
        if (growth := point.tangent[self.reference.size]) <= 0:
            return False
        places, weights = self.quadrature(point.u)
        states = places[:, : self.field.size] / self._ranges
        speeds = np.abs(self.field(places)[0] / self._ranges).max(axis=1)
        lingers = weights[np.abs(states - states[np.argmin(speeds)]).max(axis=1) < _LINGERING].sum() > _MOST_OF_PERIOD
        stops = speeds.min() * self.period(point.u) < _STOPPED
        drift = np.abs(point.tangent[self.reference.size + 1 :] / self.field.widths).max() / growth
        return bool((lingers and drift < _DRIFT_LINGERING) or (stops and drift < _DRIFT_STOPPED))

    def specials(self, step: Step) -> Iterator[Special]:
        ends = (step.start, step.end)
        turns = step.changes(lambda point: point.heading)
        if not all(np.isfinite(point.spectrum).all() for point in ends):
            # Along a canard or near a homoclinic orbit the parameter barely changes, and turns at random.
            if turns and min(abs(point.heading) for point in ends) > _CLEAR_HEADING:
                yield Special(ORBIT_FOLD, step.locate(lambda point: point.heading))
            return
        clear = max(abs(point.heading) for point in ends) > _CLEAR_HEADING
        tests = partial(_passing, 1), partial(_passing, -1)
        folds, doubles = map(step.changes, tests)
        if folds and doubles and not clear:
            return  # along a canard, the sign of a large multiplier is as random as the heading
        if folds:
            point = step.locate((lambda point: point.heading) if turns and clear else tests[0])
            yield Special(ORBIT_FOLD if turns or abs(point.heading) < _LEVEL_HEADING else BRANCH_POINT, point)
        if doubles:
            yield Special(DOUBLING, step.locate(tests[1]))
        fewer, more = sorted(np.count_nonzero(np.abs(point.spectrum) > 1) for point in ends)
        for rank in range(fewer, more - 1, 2):
            point = step.locate(partial(_growth, rank))
            if abs(_growth(rank, point)) < _ON_CIRCLE < abs(point.spectrum[rank].imag):
                yield Special(TORUS, point)


def _around(local: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    """Every node in terms of the very first and the other columns of `local`, and the equations that close the ring."""
    firsts, closing = solve_ring(local[:, -size:, :size], local[:, -size:, size:])
    inner = local[:, :-size, :size] @ firsts
    inner[..., size:] += local[:, :-size, size:]
    return np.concatenate([firsts, inner], axis=1).reshape(-1, size, local.shape[-1]), closing


def passing(value: float, multipliers: np.ndarray) -> float:
    """Changes sign when a real multiplier passes `value`."""
    return float(np.prod((multipliers - value) / (1 + np.abs(multipliers))).real)


def _passing(value: float, point: Point) -> float:
    return passing(value, point.spectrum)


def _growth(rank: int, point: Point) -> float:
    return float(np.log(np.abs(point.spectrum[rank]) + TINY))


def orbits_of(point: Point) -> Orbits:
    assert isinstance(point.problem, Orbits)
    return point.problem
