"""All the branches in the range of one parameter."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from brianhco.continuation.equilibria import EQUILIBRIUM_STEPS, HOPF, Equilibria
from brianhco.continuation.field import TINY, Field
from brianhco.continuation.orbits import DOUBLING, HALVED, HOPF_END, orbits_of
from brianhco.continuation.search import Domain, find_equilibria
from brianhco.continuation.solutions import ROUGHLY, Branch, Point, Special, Unconverged, along, correct
from brianhco.continuation.starts import Cycle, first_round, orbit_at_doubling, orbit_at_hopf, orbit_from_cycle
from brianhco.continuation.strides import Watch
from brianhco.continuation.tracing import trace, trace_both_ways

MOST_BRANCHES = 60  # of each kind; more would be no diagram that anyone could read
# A branch stops just short of the point where it ends: this near in its signature, and in its period
_SAME_END, _SAME_PERIOD = 5e-3, 0.05
_SAME_VALUE = 1e-6  # of the range, between two findings of one special point


def equilibrium_branches(
    field: Field, domain: Domain, on_progress: Callable[[float], None]
) -> tuple[list[Branch], bool]:
    """The branches, and whether every equilibrium that the search found lies on one of them."""
    problem, seeds = Equilibria(field), find_equilibria(field, domain)
    branches: list[Branch] = []
    total = len(seeds)
    field.widen(seeds)
    while len(seeds) and len(branches) < MOST_BRANCHES:
        seed, seeds = seeds[0], seeds[1:]
        if any(known.passes_through(seed, field.chart(seed)) for known in branches):
            continue
        sizes = field.sizes(seed)
        matrix = field(seed)[1] * sizes
        try:
            tangent = np.linalg.svd(matrix / np.abs(matrix).max(axis=1, keepdims=True).clip(TINY))[2][-1] * sizes
            start = correct(problem, seed, along(problem, seed, tangent * math.copysign(1, tangent[-1])))[0]
        except (Unconverged, np.linalg.LinAlgError):
            continue  # exactly on a branch point; other seeds lie beside it
        branch = trace_both_ways(start, EQUILIBRIUM_STEPS)
        if len(branch.points) > 1:
            branches.append(branch)
            seeds = seeds[~branch.holds(field.chart(seeds))]
        on_progress(1 - len(seeds) / total)
    return branches, not len(seeds)


@dataclass(frozen=True)
class Reach:
    """How far orbits are followed."""

    steps: int  # each way along a branch, for each number of voltage maxima
    roughness: float
    doublings: int = 0  # in succession, at which the doubled orbit is taken up


@dataclass(frozen=True)
class _Source:
    """Where a branch of orbits may start."""

    origin: Special | Cycle
    doublings: int = 0  # that lead to it

    def described(self) -> tuple[str, float]:
        if isinstance(self.origin, Cycle):
            return "simulated cycle", self.origin.parameter
        return "period doubling" if self.doublings else "Hopf point", float(self.origin.point.u[-1])


def orbit_branches(
    field: Field, hopfs: Sequence[Special], cycles: Iterable[Cycle], reach: Reach, watch: Watch
) -> tuple[list[Branch], list[tuple[str, float, str]]]:
    """The branches from Hopf points, simulated cycles and doublings, and the starts that failed: what, where, why."""
    branches: list[Branch] = []
    failures = []
    waiting = [*map(_Source, hopfs), *map(_Source, sorted(cycles, key=lambda cycle: cycle.peaks))]
    while waiting and len(branches) < MOST_BRANCHES:
        # Cycles with as many peaks mostly lie on one branch, so they count as one part of the work.
        parts = {each.origin.peaks if isinstance(each.origin, Cycle) else id(each) for each in waiting}
        source, part = waiting.pop(0), watch.part(len(branches), len(branches) + len(parts))
        try:
            branch = _branch_from(source, field, branches, reach, part)
        except Unconverged as error:
            failures.append((*source.described(), str(error)))
            continue
        if branch is None:
            continue
        branches.append(branch)
        if source.doublings < reach.doublings:  # first, for the simulated cycles may lie on these
            waiting[:0] = [_Source(each, source.doublings + 1) for each in branch.specials if each.kind == DOUBLING]
        for reason, point in zip(branch.ends, (branch.points[0], branch.points[-1])):
            if reason == HALVED and not source.doublings:
                waiting.insert(0, _Source(first_round(point, 2)))
            elif reason == HOPF_END:
                waiting = [each for each in waiting if not _shrinks_to(point, each.origin)]
    return branches, failures + [(*each.described(), f"there are {MOST_BRANCHES} already") for each in waiting]


def _branch_from(source: _Source, field: Field, known: Sequence[Branch], reach: Reach, watch: Watch) -> Branch | None:
    """`None` if the branch is one of those known."""
    origin = source.origin
    if isinstance(origin, Cycle):
        start = orbit_from_cycle(field, origin, reach.roughness)
        if any(branch.passes_through(start.u, start.problem.signature(start.u)) for branch in known):
            return None
        return trace_both_ways(start, reach.steps, watch)
    if origin.kind != DOUBLING:
        branch = trace(orbit_at_hopf(field, origin, reach.roughness), reach.steps, watch)
        return replace(branch, ends=(HOPF_END, branch.ends[1]))
    if any(_halves_at(branch, origin.point) for branch in known):
        return None
    start, distance = orbit_at_doubling(origin.point)
    branch = trace(start, reach.steps, watch, distance)
    return replace(branch, ends=(HALVED, branch.ends[1]))


def _shrinks_to(point: Point, origin: Special | Cycle) -> bool:
    """Whether the last orbit of a branch surrounds this Hopf point."""
    if isinstance(origin, Cycle) or origin.kind != HOPF:
        return False
    orbit = orbits_of(point)
    places, weights = orbit.quadrature(point.u)
    gap = orbit.field.chart(origin.point.u) - orbit.field.chart(weights @ places)
    turns = origin.frequency * orbit.period(point.u) / (2 * math.pi)
    return abs(turns - 1) < _SAME_PERIOD and bool(np.abs(gap).max() < _SAME_END)


def _halves_at(branch: Branch, doubling: Point) -> bool:
    """Whether a branch ends on this period doubling of another."""
    twice = doubling.u.copy()
    twice[-2] += math.log(2)
    signature = doubling.problem.signature(twice)
    return any(
        reason == HALVED and np.abs(branch.signatures[end] - signature).max() < _SAME_END
        for reason, end in zip(branch.ends, (0, -1))
    )


def distinct_specials(branches: Sequence[Branch]) -> list[Special]:
    """Each special point once, in order of the parameter."""
    kept: list[tuple[Special, np.ndarray]] = []
    for special in (special for branch in branches for special in branch.specials):
        problem = special.point.problem
        signature = problem.signature(special.point.u)
        if not any(
            other.kind == special.kind
            and known.shape == signature.shape
            and np.abs(known - signature).max() < ROUGHLY * problem.sameness
            and abs(other.point.u[-1] - special.point.u[-1]) < _SAME_VALUE * problem.field.widths[-1]
            for other, known in kept
        ):
            kept.append((special, signature))
    return sorted((special for special, _ in kept), key=lambda special: special.point.u[-1])
