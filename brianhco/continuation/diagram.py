"""All the branches in the range of one parameter."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np

from brianhco.continuation.equilibria import EQUILIBRIUM_STEPS, Equilibria
from brianhco.continuation.field import Field
from brianhco.continuation.orbits import HALVED, HOPF_END
from brianhco.continuation.search import Domain, find_equilibria
from brianhco.continuation.solutions import Branch, Special, Unconverged, along, correct
from brianhco.continuation.starts import Cycle, half_of, orbit_at_hopf, orbit_from_cycle, orbits_of
from brianhco.continuation.tracing import trace, trace_both_ways

MOST_BRANCHES = 60
Tick = Callable[[float], None]


def equilibrium_branches(field: Field, domain: Domain, on_progress: Tick) -> tuple[list[Branch], bool]:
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
            tangent = np.linalg.svd(matrix / np.abs(matrix).max(axis=1, keepdims=True).clip(1e-300))[2][-1] * sizes
            start = correct(problem, seed, along(problem, seed, tangent * math.copysign(1, tangent[-1])))[0]
        except (Unconverged, np.linalg.LinAlgError):
            continue  # exactly on a branch point; other seeds lie beside it
        branch = trace_both_ways(start, EQUILIBRIUM_STEPS)
        if len(branch.points) > 1:
            branches.append(branch)
            seeds = seeds[~branch.holds(field.chart(seeds))]
        on_progress(1 - len(seeds) / total)
    return branches, not len(seeds)


def orbit_branches(
    field: Field,
    hopfs: Sequence[Special],
    cycles: Iterable[Cycle],
    steps: int,
    roughness: float,
    on_progress: Tick,
) -> tuple[list[Branch], list[tuple[str, float, str]]]:
    """The branches from Hopf points and through simulated cycles, and the starts that failed: what, where and why."""
    branches: list[Branch] = []
    failures = []
    waiting: list[Special | Cycle] = [*hopfs, *sorted(cycles, key=lambda cycle: cycle.peaks)]
    total, used = len(waiting), 0.0
    # Each number of spikes in a burst may have a branch of its own, so these share their steps, fewer in a large model.
    shared = 2.0 * steps / max(1.0, field.size / 4)

    def tick(cost: float) -> None:
        nonlocal used
        used += cost
        on_progress(min(0.99, (total - len(waiting) - 1 + min(1.0, used / steps)) / total))

    while waiting and len(branches) < MOST_BRANCHES:
        source, used = waiting.pop(0), 0.0
        try:
            if isinstance(source, Special):
                branch = trace(orbit_at_hopf(field, source, roughness), steps, tick)
                branch = replace(branch, ends=(HOPF_END, branch.ends[1]))
            else:
                start = orbit_from_cycle(field, source, roughness)
                if any(known.passes_through(start.u, start.problem.signature(start.u)) for known in branches):
                    continue
                share = shared / (2 + 2 * min(len(waiting), 3))
                branch = trace_both_ways(start, steps if source.peaks == 1 else share, tick)
                shared -= min(used, 2 * share) * (source.peaks > 1)
        except Unconverged as error:
            if isinstance(source, Special):
                failures.append(("Hopf point", float(source.point.u[-1]), str(error)))
            else:
                failures.append(("simulated cycle", source.parameter, str(error)))
            continue
        branches.append(branch)
        for reason, point in zip(branch.ends, (branch.points[0], branch.points[-1])):
            if reason == HALVED:
                waiting.insert(0, half_of(point))
                total += 1
            elif reason == HOPF_END:
                orbit = orbits_of(point)
                centre = field.chart(np.append(orbit.mesh.mean(orbit.profile(point.u)), point.u[-1]))
                waiting = [each for each in waiting if not _is_at(each, centre, orbit.period(point.u))]
    return branches, failures


def _is_at(source: Special | Cycle, centre: np.ndarray, period: float) -> bool:
    return (
        isinstance(source, Special)
        and abs(source.frequency * period / (2 * math.pi) - 1) < 0.05
        and bool(np.abs(source.point.problem.signature(source.point.u) - centre).max() < 5e-3)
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
            and np.abs(known - signature).max() < 10 * problem.sameness
            and abs(other.point.u[-1] - special.point.u[-1]) < 1e-6 * problem.field.widths[-1]
            for other, known in kept
        ):
            kept.append((special, signature))
    return sorted((special for special, _ in kept), key=lambda special: special.point.u[-1])
