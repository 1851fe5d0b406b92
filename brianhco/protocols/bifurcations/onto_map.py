"""The onto map of voltage minima (Pusuluri, Ju & Shilnikov 2019)."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from scipy.interpolate import CubicSpline

from brianhco.continuation.field import Field, Span
from brianhco.continuation.orbits import orbits_of
from brianhco.continuation.slow import shifting_parameters, slowest_state
from brianhco.continuation.solutions import MARK, Branch, Point
from brianhco.engine.ensemble import Ensemble, Measures, Watch
from brianhco.engine.run import Run
from brianhco.errors import InputError
from brianhco.model.cell import Cell
from brianhco.model.circuit import Circuit, system_of, unit_of
from brianhco.model.expressions.units import Quantity, parse_count
from brianhco.protocols.base import Protocol
from brianhco.protocols.bifurcations import branches as shared
from brianhco.protocols.common.activity import FIRST_STRETCH
from brianhco.protocols.grid import Vary
from brianhco.protocols.result import Result
from brianhco.protocols.session import Session
from brianhco.protocols.tables import Rows, Summary, show, values_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_REFINEMENTS, _PARTS = 5, 8  # rounds, in each of which the steepest tenth of the graph is cut into so many parts
_ITERATES = 200  # that are kept, after nine times as many
_TOLERANCE = 1e-10  # the map stretches errors greatly where it is steep
_PATIENCE = 20  # of the longest orbit's periods, to wait for the next minimum
_BYTES_PER_POINT = 2000
# Shares of the range of the minima: iterates that repeat, a move back that is only rounding, and distinct knots
_REPEATS, _BACKLASH, _DISTINCT = 1e-6, 1e-7, 1e-5


class OntoMapResult(Result):
    """`next_minima` against `minima` is the graph. `iterates` is where the orbit of its lowest point settles."""

    minima: Quantity
    next_minima: Quantity
    iterates: Quantity
    fixed_value: Quantity
    fixed_stable: np.ndarray
    fixed_slope: np.ndarray
    fixed_period: Quantity
    limits: Quantity

    @property
    def fixed_points(self) -> list[dict[str, Any]]:
        """The orbits with one voltage minimum. `value` is that minimum, a bare number in the model file's unit."""
        keys = ("value", "stable", "slope", "period")
        return [dict(zip(keys, row)) for row in zip(*(self.data[f"fixed_{key}"].values.tolist() for key in keys))]

    @property
    def cycle(self) -> np.ndarray:
        """The minima of the periodic orbit on which `iterates` lies, from the lowest; empty if it lies on none."""
        values = self.data["iterates"].values
        for length in range(1, len(values) // 3):
            if np.abs(values[length:] - values[:-length]).max() < _REPEATS * np.ptp(self.data["minima"].values):
                return np.roll(values[-length:], -np.argmin(values[-length:]))
        return np.empty(0)

    def critical_orbit(self, count: int) -> np.ndarray:
        """The minimum at which the graph is lowest, and `count` iterates. `plot(critical=count)` draws them."""
        return _critical_orbit(
            self.data["minima"].values, self.data["next_minima"].values, parse_count(count, "The number of iterates")
        )

    def _summary(self) -> Summary:
        graph = values_of(self.data, ("minima", "next_minima"))
        limits = self.data["limits"]
        found = {"fixed_points": self.fixed_points, "cycle": self.cycle}
        return graph | found | {"parameter": limits.attrs["parameter"], "range": limits.values}

    def _rows(self) -> Rows:
        minima, limits, unit = self.data["minima"].values, self.data["limits"], self.data["minima"].attrs["units"]
        span = f"{show(limits.values[0])} to {show(limits.values[1], limits.attrs['units'])}"
        rows = [("orbits followed in", f"{limits.attrs['parameter']}, {span}")]
        rows.append(("minima", f"{len(minima):,} from {show(minima[0])} to {show(minima[-1], unit)}"))
        for point in self.fixed_points:
            text = f"{show(point['value'], unit)}, slope {point['slope']:.4g}, period {point['period']:.6g} s"
            rows.append((f"{'stable' if point['stable'] else 'unstable'} fixed point", text))
        return [*rows, (f"cycle of {len(self.cycle)}" if len(self.cycle) else "cycle", show(self.cycle, unit))]

    def _figure(self, critical: int = 0, **options: Any) -> Figure:
        from brianhco.plotting.bifurcations.manifolds import plot_onto_map

        return plot_onto_map(
            self.data, self.cycle, self.critical_orbit(critical) if critical else np.empty(0), **options
        )


@dataclass(frozen=True)
class OntoMap(Protocol[OntoMapResult]):
    """Map every voltage minimum that the spiking manifold has to the next, at the cell's own parameter values.

    The manifold is swept out by the periodic orbits as one parameter goes through a range: `vary`, as {"NAME":
    "LOW:HIGH"}. The default is a parameter that shifts the slowest variable's nullcline and does nothing else. `points`
    starts are spread evenly over the minima, and more are added where the map is steep.
    """

    model: Cell
    vary: Vary | None = None
    _: KW_ONLY
    points: int = 1000
    steps: int = shared.STEPS

    result_type = OntoMapResult

    def compute(self, session: Session) -> xr.Dataset:
        circuit = shared.lone_cell(self.model, "An onto map")
        system, count = system_of(circuit), parse_count(self.points, "The number of points", 10)
        reach = shared.parse_reach(session, self.steps)
        session.reserve(_BYTES_PER_POINT * count, f"A map of {count:,} points")
        varied = shared.parse_ranges(circuit, self.vary)[0] if self.vary else _natural_range(circuit)
        own = system.parameters[varied.span.names[0]]
        if not varied.span.low < own < varied.span.high:
            session.note(f"The cell's own {varied.at(own)} is not inside the range, so no fixed point can be found.")
        field = Field(system, [replace(varied.span, mark=own)])
        branches = shared.find_branches(session, circuit, field, varied, reach, bursts=False)
        stretches = [each for branch in branches if shared.kind_of(branch) == "orbits" for each in _stretches(branch)]
        if not stretches:
            raise InputError(
                f"{circuit.name} has no branch of orbits with one voltage minimum from {varied.at(varied.span.low)} to "
                f"{varied.at(varied.span.high)}; give another parameter or range with --vary NAME=LO:HI."
            )
        # The manifold that holds the cell's own orbits, and else the widest.
        marked = {id(each.point.u) for branch in branches for each in branch.specials if each.kind == MARK}
        branch, chosen, knots = max(
            stretches,
            key=lambda each: (
                any(id(each[0].points[at].u) in marked for at in each[1]),
                np.ptp(each[2][:, field.voltage]),
            ),
        )
        shared.note_endings(session, [varied], [branch], ["orbits"], ordinary=("period_diverges",))

        curve = CubicSpline(*_by_voltage(knots, field.voltage))
        longest = max(shared.period_of(branch.points[at]) for at in chosen)
        duration = max(_PATIENCE * longest, system.solver.duration or FIRST_STRETCH)

        def following(minima: np.ndarray) -> np.ndarray:
            ensemble = Ensemble(
                system,
                len(minima),
                duration,
                _next_minimum,
                dict(zip(field.states, curve(minima).T)),
                watch=[Watch(extrema_from=0.0)],
                stop_after=("minimum", 2),
            )
            return session.run(ensemble, "Mapping the minima", tolerance=_TOLERANCE)["next_minimum"]

        fixed = sorted(
            (knot[field.voltage], at) for at, knot in zip(chosen, knots) if id(branch.points[at].u) in marked
        )
        values, indices = np.array([value for value, _ in fixed]), [at for _, at in fixed]
        minima, images = _graph(following, np.union1d(np.linspace(curve.x[0], curve.x[-1], count), values))
        if lost := np.count_nonzero(np.isnan(images)):
            session.note(f"From {lost:,} of the {len(minima):,} starts the voltage has no further minimum.")
        unit = circuit.cells[0].voltage_unit
        voltages = {
            "minima": ("start", minima),
            "next_minima": ("start", images),
            "iterates": ("iterate", _critical_orbit(minima, images, 10 * _ITERATES + 1)[-_ITERATES:]),
            "fixed_value": ("fixed_point", values),
        }
        return xr.Dataset(
            {name: (dim, each / unit.factor, {"units": unit.name}) for name, (dim, each) in voltages.items()}
            | {
                "fixed_stable": ("fixed_point", shared.stability_of(branch)[indices]),
                "fixed_slope": ("fixed_point", np.gradient(images, minima)[np.searchsorted(minima, values)]),
                "fixed_period": (
                    "fixed_point",
                    [shared.period_of(branch.points[at]) for at in indices],
                    {"units": "s"},
                ),
                "limits": varied.variable("end", [varied.span.low, varied.span.high]),
            },
            attrs={"voltage": circuit.cells[0].spikes.variable},
        )


def _natural_range(circuit: Circuit) -> shared.Range:
    """A voltage goes one voltage scale each way; anything else from a tenth of its value to three times it."""
    system = system_of(circuit)
    slow, voltage = slowest_state(system), circuit.cells[0].voltage_unit
    names = shifting_parameters(system, slow)
    if not names:
        raise InputError(
            f"{circuit.name} has no parameter that only shifts the nullcline of its slowest variable, "
            f"{slow.removeprefix('1.')}. Name the one to follow its orbits in, with --vary NAME=LO:HI."
        )
    shifts = [
        name for name in names if any(voltage.dimension) and unit_of(circuit, name).dimension == voltage.dimension
    ]
    name = (shifts or names)[0]
    value, reach = system.parameters[name], system.scales[system.voltages[0]]
    ends = (value - reach, value + reach) if shifts or not value else (value / 10, 3 * value)
    return shared.Range(name.removeprefix("1."), unit_of(circuit, name), Span((name,), min(ends), max(ends)))


def _lowest_state(point: Point) -> np.ndarray:
    problem = orbits_of(point)
    mesh, profile = problem.mesh_at(point.u), problem.profile(point.u)
    return mesh.at(profile, mesh.lowest(profile[:, [problem.field.voltage]]))[0]


def _stretches(branch: Branch) -> list[tuple[Branch, Sequence[int], np.ndarray]]:
    """The parts of a branch along which the orbits have one minimum that moves one way, and the states there."""
    states = np.array([_lowest_state(point) for point in branch.points])
    simple = np.array([orbits_of(point).peaks(point.u) <= 1 for point in branch.points])
    moves = np.diff(states[:, branch.points[0].problem.field.voltage])
    ways = np.where(
        simple[1:] & simple[:-1], np.where(moves * np.sum(moves) > -_BACKLASH * np.sum(moves) ** 2, 1, -1), 0
    )
    parts = np.split(np.arange(len(ways)), np.flatnonzero(np.diff(ways)) + 1)
    chosen = [range(part[0], part[-1] + 2) for part in parts if len(part) >= 3 and ways[part[0]]]
    return [(branch, indices, states[indices]) for indices in chosen]


def _by_voltage(states: np.ndarray, voltage: int) -> tuple[np.ndarray, np.ndarray]:
    """Knots in order of the voltage, without those so close to the last that their errors would bend a spline."""
    states = states[np.argsort(states[:, voltage])]
    kept = [states[0]]
    for state in states[1:]:
        if state[voltage] - kept[-1][voltage] > _DISTINCT * np.ptp(states[:, voltage]):
            kept.append(state)
    return np.array(kept)[:, voltage], np.array(kept)


def _next_minimum(run: Run) -> Measures:
    """The start may count as a minimum itself, so it is the first after a maximum."""
    maxima, minima = run.maxima(), run.minima()
    later = minima.values[minima.times > (maxima.times[0] if len(maxima) else math.inf)]
    return {"next_minimum": later[0] if len(later) else math.nan}


def _graph(following: Callable[[np.ndarray], np.ndarray], minima: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    images, most = following(minima), len(minima) // 10 + 1
    for _ in range(_REFINEMENTS):
        jumps = np.nan_to_num(np.abs(np.diff(images))) / np.ptp(minima)
        steep = [at for at in np.argsort(-jumps)[:most] if jumps[at] > 0.5 / most]
        if not steep:
            break
        added = np.linspace(minima[steep], minima[np.add(steep, 1)], _PARTS + 1)[1:-1].ravel()
        minima, order = np.unique(np.concatenate([minima, added]), return_index=True)
        images = np.concatenate([images, following(added)])[order]
    return minima, images


def _critical_orbit(minima: np.ndarray, images: np.ndarray, count: int) -> np.ndarray:
    """NaN once the orbit has left the graph."""
    orbit = [minima[np.argmin(np.nan_to_num(images, nan=math.inf))]]
    for _ in range(count):
        orbit.append(np.interp(orbit[-1], minima, images, left=math.nan, right=math.nan))
    return np.array(orbit)
