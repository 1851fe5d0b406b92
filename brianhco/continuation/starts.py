"""The first orbit of a branch: beside a Hopf point, or from one simulated cycle."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline

from brianhco.continuation.equilibria import Equilibria
from brianhco.continuation.field import Field
from brianhco.continuation.mesh import Mesh
from brianhco.continuation.orbits import LEAST_AMPLITUDE, MOST_INTERVALS, ROUGHNESS, Orbits
from brianhco.continuation.solutions import Point, Special, Unconverged, along, axis, correct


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
    for amplitude in LEAST_AMPLITUDE * np.array([2, 0.2, 0.02, 0.002]):
        problem = Orbits(field, mesh, rest[: field.size] + amplitude * wave, roughness)
        guess = np.concatenate([problem.reference.ravel(), [math.log(2 * math.pi / hopf.frequency)], rest[-1:]])
        try:
            point = correct(problem, guess, along(problem, guess, np.concatenate([wave.ravel(), [0, 0]])))[0]
        except Unconverged:
            continue
        # A start far from the Hopf point, in a narrow range or a canard explosion, could lie beyond a fold.
        if abs(point.u[-1] - rest[-1]) < 1e-3 * field.widths[0] and abs(point.u[-2] - guess[-2]) < 0.01:
            return point
    raise Unconverged("Newton's method finds no small orbit there")


def orbit_from_cycle(field: Field, cycle: Cycle, roughness: float) -> Point:
    """The orbit near a cycle, on a mesh that has been fitted to it."""
    phases = cycle.times / cycle.times[-1]
    states = cycle.states - phases[:, None] * (cycle.states[-1] - cycle.states[0])
    ranges = np.maximum(np.ptp(states, axis=0), 1e-3 * np.hypot(field.scales, states[0]))
    lengths = np.abs(np.diff(states, axis=0) / ranges).max(axis=1)
    mesh = Mesh.sharing(phases, lengths / lengths.sum() + np.diff(phases), min(40 * cycle.peaks, MOST_INTERVALS))
    spline = CubicSpline(phases, states)
    for _ in range(4):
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
    if np.max(np.ptp(orbits_of(point).profile(point.u), axis=0) / ranges) < 0.5:
        raise Unconverged("it dies away")
    return point


def half_of(point: Point) -> Cycle:
    """The first half of an orbit that runs nearly the same way twice."""
    problem = orbits_of(point)
    phases = np.append(problem.mesh.times[problem.mesh.times < 0.5 - 1e-9], 0.5)
    states = problem.mesh.at(problem.profile(point.u), phases)
    return Cycle(point.u[-1], phases * problem.period(point.u), states, max(1, count_peaks(point) // 2))


def count_peaks(point: Point) -> int:
    """The maxima of the voltage on an orbit, leaving out ripples of the size of the discretisation's error."""
    voltage = orbits_of(point).profile(point.u)[:, point.problem.field.voltage]
    moves = np.diff(np.round(voltage / (1e-4 * np.ptp(voltage) or 1.0)), append=np.nan)[:-1]
    rising = moves[moves != 0] > 0
    return int(np.count_nonzero(rising & ~np.roll(rising, -1)))


def orbits_of(point: Point) -> Orbits:
    assert isinstance(point.problem, Orbits)
    return point.problem
