"""What the protocols that follow branches share: ranges, finding the branches, and their place in a Dataset."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from brianhco.continuation import curves, equilibria, orbits, solutions
from brianhco.continuation.diagram import MOST_BRANCHES, Reach, distinct_specials, equilibrium_branches, orbit_branches
from brianhco.continuation.field import Field, Span
from brianhco.continuation.orbits import ROUGHNESS, Orbits
from brianhco.continuation.search import Domain
from brianhco.continuation.solutions import Branch, Point, Problem, Special
from brianhco.continuation.strides import Watch
from brianhco.errors import InputError
from brianhco.io.names import variable_coordinate
from brianhco.model.cell import LARGEST_POTENTIAL, Cell
from brianhco.model.circuit import Circuit, as_circuit, resolve, system_of, unit_of
from brianhco.model.expressions.units import NO_DIMENSION, VOLT, Quantity, Unit, parse_count, parse_ends, parse_unit
from brianhco.protocols.bifurcations.cycles import MOST_PEAKS, simulated_cycles
from brianhco.protocols.datasets import Dims, Variable, Variables, texts
from brianhco.protocols.grid import Vary
from brianhco.protocols.result import Result
from brianhco.protocols.session import Session
from brianhco.protocols.tables import show

STEPS = 400
MESH_TOLERANCE = 1e-7  # about the error of the default mesh
# Each doubling lies this many times closer to the last, so the mesh is made as much more accurate, for the first few.
_FEIGENBAUM, _REFINED_DOUBLINGS = 4.669, 3
_SIMULATIONS = 9  # across the range, to find orbits that no Hopf point leads to
_INSIDE = 0.001  # of the range: how far from its ends they begin
_KICK = 0.02  # of the voltage's size, off an unstable equilibrium
_NARROWEST = 1e-11  # of its ends: a narrower range is lost in rounding
_LEAST_MILLIVOLTS, _MOST_MILLIVOLTS = 20.0, 150.0  # below zero: an initial voltage without a unit that looks like mV
ENDINGS = {  # that need saying
    solutions.STEPS: "has used its steps (--steps allows more)",
    solutions.FAILED: "fails to converge",
    equilibria.UNBOUNDED: "grows without bound",
    orbits.DIVERGES: "ends because its period diverges",
    orbits.TOO_LONG: "needs more mesh intervals than are allowed",
}


class BranchResult(Result):
    """A result with branches, which lie end to end along the dimension "point"."""

    variable: np.ndarray
    variable_units: np.ndarray
    is_voltage: np.ndarray
    branch: np.ndarray
    branch_kind: np.ndarray
    branch_ends: np.ndarray
    on_branch: np.ndarray
    period: Quantity
    lowest: np.ndarray
    mean: np.ndarray
    highest: np.ndarray


class DiagramResult(BranchResult):
    """A result with branches in one parameter."""

    value: Quantity
    limits: Quantity
    stable: np.ndarray
    special_kind: np.ndarray
    special_index: np.ndarray
    special_period: Quantity
    special_lyapunov: np.ndarray


@dataclass(frozen=True)
class Range:
    """A parameter's range, with the name and the unit in which the user knows it."""

    name: str
    unit: Unit
    span: Span

    def at(self, si: float, digits: int = 9) -> str:
        return f"{self.name} = {show(si / self.unit.factor, self.unit.name, digits)}"

    def variable(self, dims: Dims, si: ArrayLike) -> Variable:
        return dims, np.asarray(si, dtype=float) / self.unit.factor, {"units": self.unit.name, "parameter": self.name}


def parse_ranges(circuit: Circuit, vary: Vary, count: int = 1, state: str | None = None) -> list[Range]:
    """`vary` gives each name the text "LOW:HIGH" or a pair of values. Of the states, only `state` may be named."""
    if not isinstance(vary, Mapping) or len(vary) != count:
        wanted = "one parameter" if count == 1 else "two parameters"
        raise InputError(f'Give {wanted} to vary, as --vary NAME=LO:HI or {{"NAME": "LO:HI"}}.')
    found: list[Range] = []
    for name, given in vary.items():
        target = resolve(circuit, str(name))
        if target.names[0] in system_of(circuit).slopes and target.names != (state,):
            raise InputError(
                f"{name} is a state variable, not a parameter; slow-fast can freeze it as its slow variable."
            )
        if found and set(found[0].span.names) & set(target.names):
            raise InputError(f"{found[0].name} and {name} vary the same parameter.")
        low, high = sorted(end.si for end in parse_ends(given, name, target.unit))
        if not _NARROWEST * max(abs(low), abs(high)) < high - low < math.inf:
            raise InputError(f"The range of {name} is empty or too narrow to follow; give two different ends.")
        found.append(Range(str(name), target.unit, Span(target.names, low, high)))
    return found


def lone_cell(model: Cell | Circuit, purpose: str) -> Circuit:
    circuit = as_circuit(model)
    if len(circuit.cells) > 1:
        raise InputError(f"{purpose} takes a single cell, not a circuit.")
    return circuit


def parse_reach(session: Session, steps: int, doublings: int = 0, orbits: bool = True) -> Reach:
    """A `tolerance` below the mesh's own refines it; the mesh's error goes as the fifth power of its roughness."""
    count = parse_count(doublings, "The number of doublings", 0)
    if count and not orbits:
        raise InputError("Period doublings are those of periodic orbits; add --orbits (orbits=True).")
    error = min(1.0, (session.tolerance or 1.0) / MESH_TOLERANCE) / _FEIGENBAUM ** min(count, _REFINED_DOUBLINGS)
    return Reach(parse_count(steps, "The number of steps"), ROUGHNESS * error ** (1 / 5), count)


@contextmanager
def watched(session: Session, label: str) -> Iterator[Watch]:
    """Progress under a label, and the session's checkpoint for the steps."""
    with session.progress.task(label) as update:
        yield Watch(update, partial(session.checkpoint.journal, kernel="") if session.checkpoint else None)


def domain_of(circuit: Circuit, field: Field) -> Domain:
    """A voltage in volts, or one that looks like millivolts, is a membrane potential."""
    cell = circuit.cells[0]
    initial, window = cell.initial[cell.spikes.variable], None
    if initial.unit.dimension == VOLT.dimension and abs(initial.si) < LARGEST_POTENTIAL:
        window = LARGEST_POTENTIAL
    elif initial.unit.dimension == NO_DIMENSION and -_MOST_MILLIVOLTS < initial.si < -_LEAST_MILLIVOLTS:
        window = _MOST_MILLIVOLTS
    molar = parse_unit("mM").dimension
    return Domain(
        window, tuple(at for at, name in enumerate(field.states) if unit_of(circuit, name).dimension == molar)
    )


def find_branches(
    session: Session,
    circuit: Circuit,
    field: Field,
    varied: Range,
    reach: Reach | None,
    *,
    bursts: bool = True,
) -> list[Branch]:
    """The branches of equilibria and, given a `reach` for them, of the orbits from Hopf points and simulations."""
    with session.progress.task("Following equilibria") as update:
        branches, complete = equilibrium_branches(field, domain_of(circuit, field), update)
    if not complete:
        session.note(f"There are more than {MOST_BRANCHES} branches of equilibria; the rest are left out.")
    if not branches:
        session.note(f"No equilibrium was found in this range of {varied.name}.")
    if reach is None or field.size == 1:
        return branches

    cycles, aperiodic = simulated_cycles(session, circuit, field, _starting_places(field, branches))
    if aperiodic and bursts:
        listed = show(np.unique(aperiodic) / varied.unit.factor, varied.unit.name)
        session.note(
            f"No orbit was started from the simulation at {varied.name} = {listed}: it does not repeat within "
            f"{MOST_PEAKS} voltage maxima."
        )
    hopfs = [special for special in distinct_specials(branches) if special.kind == "hopf"]
    cycles = [cycle for cycle in cycles if bursts or cycle.peaks == 1]
    with watched(session, "Following orbits") as watch:
        found, failures = orbit_branches(field, hopfs, cycles, reach, watch)
    for source, value, reason in failures:
        session.note(f"No branch of orbits could be started from the {source} at {varied.at(value)}: {reason}.")
    return branches + found


def _starting_places(field: Field, branches: Sequence[Branch]) -> np.ndarray:
    """The model's initial state across the range, and beside it the equilibria that an orbit may surround.

    Those give the spiking of a bistable cell whose initial state leads to rest.
    """
    span = field.spans[0]
    values = span.low + field.widths[0] * np.linspace(_INSIDE, 1 - _INSIDE, _SIMULATIONS)
    if span.low <= (own := field.system.parameters[span.names[0]]) <= span.high:
        values = np.concatenate([[own], values])
    places = [np.array([*(field.system.initial[name] for name in field.states), value]) for value in values]
    for a, b in (pair for branch in branches for pair in pairwise(branch.points)):
        if np.count_nonzero(a.spectrum.real > 0) >= 2:
            for value in values[(values - a.u[-1]) * (values - b.u[-1]) < 0]:
                place = np.append((a.u + (value - a.u[-1]) / (b.u[-1] - a.u[-1]) * (b.u - a.u))[:-1], value)
                place[field.voltage] += _KICK * field.sizes(place)[field.voltage]
                places.append(place)
    return np.array(places[: 4 * _SIMULATIONS])


def surface_of(point: Point) -> Problem:
    return point.problem.surface if isinstance(point.problem, curves.Curve) else point.problem


def period_of(point: Point) -> float:
    problem = surface_of(point)
    return problem.period(point.u) if isinstance(problem, Orbits) else math.nan


def extent_of(point: Point) -> np.ndarray:
    """Rows for the lowest, mean and highest value of each state and then of each free parameter."""
    problem = surface_of(point)
    if not isinstance(problem, Orbits):
        return np.tile(point.u, (3, 1))
    profile, mesh = problem.profile(point.u), problem.mesh_at(point.u)
    low, high = (np.diagonal(mesh.at(profile, mesh.lowest(sign * profile))) for sign in (1, -1))
    return problem.places(point.u, np.array([low, mesh.mean(profile), high]))


def stability_of(branch: Branch) -> np.ndarray:
    """A special point counts as stable if a neighbour is; unresolved multipliers take the nearest resolved verdict."""
    worst = np.array([np.max(point.problem.margins(point)) for point in branch.points])
    special = np.array(
        [
            any(each.point.u is point.u and each.kind != solutions.MARK for each in branch.specials)
            for point in branch.points
        ]
    )
    known = np.flatnonzero(np.isfinite(worst) & ~special)
    if not known.size:
        return np.zeros(len(worst), bool)
    between = np.interp(np.arange(len(worst)), known, worst[known] < 0)
    return np.where(special, between > 0, between > 0.5)


def note_endings(
    session: Session,
    ranges: Sequence[Range],
    branches: Sequence[Branch],
    kinds: Sequence[str],
    ordinary: Sequence[str] = (),
) -> None:
    """Say where and why each branch stopped, unless that was to be expected."""
    for number, (branch, kind) in enumerate(zip(branches, kinds), 1):
        for reason, detail, point in zip(branch.ends, branch.details, (branch.points[0], branch.points[-1])):
            if reason in ENDINGS and reason not in ordinary:
                place = ", ".join(each.at(value) for each, value in zip(ranges, point.parameters))
                period = f" (period {period:.6g} s)" if math.isfinite(period := period_of(point)) else ""
                why = f": {detail}" if detail else ""
                session.note(f"Branch {number} ({kind}) {ENDINGS[reason]} at {place}{period}{why}.")


def kind_of(branch: Branch) -> str:
    return "orbits" if isinstance(branch.points[0].problem, Orbits) else "equilibria"


def branch_variables(
    circuit: Circuit, names: Sequence[str], branches: Sequence[Branch], kinds: Sequence[str]
) -> Variables:
    """All branches end to end along the dimension "point", with the coordinates `names` in the model file's units."""
    points = [point for branch in branches for point in branch.points]
    units = [unit_of(circuit, name) for name in names]
    extents = np.reshape([extent_of(point)[:, : len(names)] for point in points], (-1, 3, len(names)))
    extents = extents / [unit.factor for unit in units]
    numbers = np.arange(1, len(branches) + 1)
    return {
        "variable": variable_coordinate(circuit, names),
        "variable_units": ("variable", texts([unit.name for unit in units])),
        "is_voltage": ("variable", np.array([name in system_of(circuit).voltages for name in names])),
        "branch": ("branch", numbers),
        "branch_kind": ("branch", texts(kinds)),
        "branch_ends": (("branch", "end"), texts([branch.ends for branch in branches]).reshape(-1, 2)),
        "on_branch": ("point", np.repeat(numbers, [len(branch.points) for branch in branches])),
        "period": ("point", np.array([period_of(point) for point in points]), {"units": "s"}),
        **{name: (("point", "variable"), extents[:, row]) for row, name in enumerate(("lowest", "mean", "highest"))},
    }


def diagram_variables(varied: Range, branches: Sequence[Branch], specials: Sequence[Special]) -> Variables:
    """What branches in one parameter have besides: its values, their stability and their special points."""
    points = [point for branch in branches for point in branch.points]
    index = {id(point.u): at for at, point in enumerate(points)}
    periods = [2 * math.pi / each.frequency if each.kind == "hopf" else period_of(each.point) for each in specials]
    return {
        "value": varied.variable("point", [point.u[-1] for point in points]),
        "limits": varied.variable("end", [varied.span.low, varied.span.high]),
        "stable": ("point", np.array([verdict for branch in branches for verdict in stability_of(branch)], dtype=bool)),
        "special_kind": ("special", texts([special.kind for special in specials])),
        "special_index": ("special", np.array([index[id(special.point.u)] for special in specials], dtype=int)),
        "special_period": ("special", np.array(periods), {"units": "s"}),
        "special_lyapunov": ("special", np.array([special.lyapunov for special in specials])),
    }
