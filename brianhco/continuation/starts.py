"""The first orbit of a branch: beside a Hopf point or a period doubling, or from one simulated cycle."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline

from brianhco.continuation.equilibria import Equilibria
from brianhco.continuation.field import Field
from brianhco.continuation.mesh import Mesh
from brianhco.continuation.orbits import LEAST_AMPLITUDE, LEAST_RANGE, MOST_INTERVALS, ROUGHNESS, Orbits, orbits_of
from brianhco.continuation.solutions import Point, Special, Unconverged, along, axis, correct

_HOPF_AMPLITUDES = LEAST_AMPLITUDE * np.array([2, 0.2, 0.02, 0.002])  # tried in turn
_BESIDE_HOPF, _PERIOD_BESIDE_HOPF = 1e-3, 0.01  # of the parameter's range, and of the period
_DOUBLED_AMPLITUDES = np.geomspace(3e-3, 3e-7, 9)  # each doubling of a cascade needs a smaller one
_BESIDE_DOUBLING = 0.1  # from 1 to the doubled orbit's multiplier, which reaches -1 at the next doubling
_INTERVALS_PER_PEAK, _FITTINGS = 40, 4  # of the first mesh, and how often it is adapted to the cycle
_ALIKE = 1e-4  # of each range: well above the mesh's error
_SURVIVES = 0.5  # of the cycle's range: a smaller orbit is something else, on which the cycle was closing


@dataclass(frozen=True)
class Cycle:
    """A trajectory that nearly closes, sampled from the time 0 to its period."""

    parameter: float
    times: np.ndarray
    states: np.ndarray
    peaks: int  # of the voltage


def orbit_at_hopf(field: Field, hopf: Special, roughness: float) -> Point:
    """A small orbit, with the tangent along which it grows."""
    rest, mesh = hopf.point.u, Mesh.uniform()
    vector = Equilibria(field).critical_vector(rest, hopf.frequency) * field.sizes(rest)[: field.size]
    wave = (np.exp(2j * np.pi * mesh.times)[:, None] * vector).real
    for amplitude in _HOPF_AMPLITUDES:
        problem = Orbits(field, mesh, rest[: field.size] + amplitude * wave, roughness)
        guess = np.concatenate([problem.reference.ravel(), [math.log(2 * math.pi / hopf.frequency)], rest[-1:]])
        try:
            point = correct(problem, guess, along(problem, guess, np.concatenate([wave.ravel(), [0, 0]])))[0]
        except Unconverged:
            continue
        # A start far from the Hopf point, in a narrow range or a canard explosion, could lie beyond a fold.
        period_moved, parameter_moved = np.abs(point.u[-2:] - guess[-2:])
        if parameter_moved < _BESIDE_HOPF * field.widths[0] and period_moved < _PERIOD_BESIDE_HOPF:
            return point
    raise Unconverged("Newton's method finds no small orbit there")


def orbit_at_doubling(doubling: Point) -> tuple[Point, float]:
    """An orbit of twice the period, with the tangent along which its halves part, and how far it is from the parent."""
    known = orbits_of(doubling)
    field, mesh, profile = known.field, known.mesh_at(doubling.u), known.profile(doubling.u)
    if 2 * len(mesh) * known.roughness > MOST_INTERVALS * ROUGHNESS:
        raise Unconverged(f"it needs more than {MOST_INTERVALS:,} mesh intervals")
    mode = Orbits(field, mesh, profile, known.roughness).flipping_mode(doubling.u).ravel()
    twice = Mesh(np.concatenate([mesh.edges[:-1], 1 + mesh.edges]) / 2)
    problem = Orbits(field, twice, np.tile(profile, (2, 1)), known.roughness)
    parent = np.concatenate([problem.reference.ravel(), doubling.u[-2:] + np.log([2, 1])])
    direction = np.concatenate([mode, -mode, [0, 0]])
    direction /= np.linalg.norm(direction / problem.sizes(parent))
    for amplitude in _DOUBLED_AMPLITUDES:
        try:
            point = correct(problem, parent + amplitude * direction, along(problem, parent, direction))[0]
        except Unconverged:
            continue
        if field.low[0] <= point.u[-1] <= field.high[0] and np.abs(point.spectrum - 1).min() < _BESIDE_DOUBLING:
            return point, float(amplitude)
    raise Unconverged("Newton's method finds no doubled orbit there")


def orbit_from_cycle(field: Field, cycle: Cycle, roughness: float) -> Point:
    """The orbit near a cycle, on a mesh that has been fitted to it."""
    phases = cycle.times / cycle.times[-1]
    states = cycle.states - phases[:, None] * (cycle.states[-1] - cycle.states[0])
    ranges = np.maximum(np.ptp(states, axis=0), LEAST_RANGE * np.hypot(field.scales, states[0]))
    lengths = np.abs(np.diff(states, axis=0) / ranges).max(axis=1)
    count = min(_INTERVALS_PER_PEAK * cycle.peaks, MOST_INTERVALS)
    mesh = Mesh.sharing(phases, lengths / lengths.sum() + np.diff(phases), count)
    spline = CubicSpline(phases, states)
    for _ in range(_FITTINGS):
        mesh = mesh.adapted(spline(mesh.times) / ranges, roughness)
        if len(mesh) * roughness > MOST_INTERVALS * ROUGHNESS:
            raise Unconverged(f"it needs more than {MOST_INTERVALS:,} mesh intervals")
    problem = Orbits(field, mesh, spline(mesh.times), roughness)
    guess = np.concatenate([problem.reference.ravel(), [math.log(cycle.times[-1]), cycle.parameter]])
    try:
        point = correct(problem, guess, axis(len(guess)))[0]
        point = problem.renewed(point)
        point = correct(point.problem, point.u, axis(len(point.u)))[0]
    except Unconverged:
        raise Unconverged("Newton's method finds no orbit near it") from None
    if np.max(np.ptp(orbits_of(point).profile(point.u), axis=0) / ranges) < _SURVIVES:
        raise Unconverged("it dies away")
    # A run that closes in on an orbit by turns from several sides repeats best after as many rounds.
    return point if (rounds := _rounds(point)) == 1 else orbit_from_cycle(field, first_round(point, rounds), roughness)


def _rounds(point: Point) -> int:
    """How often an orbit runs the same way."""
    problem = orbits_of(point)
    mesh, profile, peaks = problem.mesh_at(point.u), problem.profile(point.u), problem.peaks(point.u)
    for rounds in range(peaks, 1, -1):
        if not peaks % rounds:
            gaps = np.abs(mesh.at(profile, mesh.times + 1 / rounds) - profile)
            if np.all(gaps <= _ALIKE * np.maximum(np.ptp(profile, axis=0), LEAST_RANGE * problem.field.scales)):
                return rounds
    return 1


def first_round(point: Point, rounds: int) -> Cycle:
    """The first part of an orbit that runs nearly the same way several times."""
    problem, end = orbits_of(point), 1 / rounds
    mesh = problem.mesh_at(point.u)
    phases = np.append(mesh.times[(mesh.times < end) & ~np.isclose(mesh.times, end)], end)
    states = mesh.at(problem.profile(point.u), phases)
    return Cycle(point.u[-1], phases * problem.period(point.u), states, max(1, problem.peaks(point.u) // rounds))
