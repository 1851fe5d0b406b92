"""Slow-fast dissection: the manifolds along which a burster moves, and the nullclines that drive it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from brianhco.continuation.diagram import distinct_specials
from brianhco.continuation.field import Field, Span
from brianhco.continuation.orbits import Orbits
from brianhco.continuation.slow import attraction, averaged_rest, clamped_states, frozen, slowest_state
from brianhco.continuation.solutions import MARK, Branch, Point
from brianhco.engine.ensemble import Ensemble, Measures, Sampling
from brianhco.engine.run import Run
from brianhco.errors import InputError, suggest
from brianhco.model.cell import Cell
from brianhco.model.circuit import Circuit, system_of, unit_of
from brianhco.model.expressions.units import Amount, Quantity
from brianhco.protocols.base import Protocol
from brianhco.protocols.bifurcations import branches as shared
from brianhco.protocols.common.activity import Activity, activity_of
from brianhco.protocols.common.traces import measure_samples
from brianhco.protocols.datasets import Variables, texts
from brianhco.protocols.grid import Vary
from brianhco.protocols.session import Session
from brianhco.protocols.tables import Rows, show

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_RING, _SAMPLES, _LEVELS = 81, 50_000, 400  # points that draw an orbit, the trajectory and the nullcline
# How far beyond the trajectory the slow variable is followed: a share of the range visited, or of its value if that
# range is a small share of its scale, and at least a share of its scale
_MARGIN, _MARGIN_AT_REST, _AT_REST, _LEAST_MARGIN = 0.75, 0.25, 0.1, 1e-3


class SlowFastResult(shared.DiagramResult):
    """The manifolds lie end to end along the dimension "point", as in a `Continuation`.

    `stable` says whether a manifold attracts in the fast subsystem; `crossings` has the stability of the whole cell.
    `plot()` draws them in the plane of the slow variable and the voltage, and `plot(third="h_Na")` in space. `hide`
    lists parts to leave out, and `saddle_nodes=VALUE` draws the fold of each kind that is nearest to that value.
    """

    averaged_nullcline: Quantity
    ring: np.ndarray
    nullcline: np.ndarray
    time: Quantity
    trajectory: np.ndarray
    crossing_kind: np.ndarray
    crossing_stable: np.ndarray
    crossing_state: np.ndarray
    crossing_ring: np.ndarray

    @property
    def crossings(self) -> list[dict[str, Any]]:
        """Where a manifold meets its nullcline: an equilibrium or an orbit of the cell, with its mean state."""
        names = self.data["variable"].values.tolist()
        columns = (self.data[f"crossing_{key}"].values.tolist() for key in ("kind", "stable", "state"))
        return [
            {"kind": kind, "stable": stable, "state": dict(zip(names, state))} for kind, stable, state in zip(*columns)
        ]

    def _summary(self) -> dict[str, Any]:
        data, slow = self.data, self.data.attrs["slow"]
        names = data["variable"].values.tolist()
        means = data["mean"].values
        specials = [
            {"kind": kind, "value": data["value"].values[at], "state": dict(zip(names, means[at]))}
            for kind, at in zip(data["special_kind"].values, data["special_index"].values)
        ]
        parameter = data["value"].attrs["parameter"]
        return {"slow": slow, "parameter": parameter, "special_points": specials, "crossings": self.crossings}

    def _rows(self) -> Rows:
        summary, units = self._summary(), dict(zip(self.data["variable"].values, self.data["variable_units"].values))
        shown = [summary["slow"], self.data["variable"].values[self.data["is_voltage"].values][0]]

        def place(state: Mapping[str, float]) -> str:
            return ", ".join(f"{name} = {show(state[name], units[name])}" for name in shown)

        rows = [("slow variable", summary["slow"])]
        for point in summary["special_points"]:
            value = f"{summary['parameter']} = {show(point['value'], self.data['value'].attrs['units'], 9)}, "
            rows.append(
                (point["kind"].replace("_", " "), value * (summary["parameter"] != shown[0]) + place(point["state"]))
            )
        return rows + [
            (f"{'stable' if each['stable'] else 'unstable'} {each['kind']}", place(each["state"]))
            for each in summary["crossings"]
        ]

    def _figure(self, **options: Any) -> Figure:
        from brianhco.plotting.bifurcations.manifolds import plot_manifolds

        return plot_manifolds(self.data, **options)


@dataclass(frozen=True)
class SlowFast(Protocol[SlowFastResult]):
    """The quiescent and spiking manifolds of a cell, its slow and averaged nullclines, and a trajectory.

    `slow` names the slow variable; by default it is the one that relaxes most slowly. It is frozen, and the rest of the
    cell is followed around the values that the trajectory visits, or through `vary={slow: "LOW:HIGH"}`. If `vary`
    names a parameter that shifts the slow nullcline instead, the manifolds are swept out by the whole cell's equilibria
    and orbits. The trajectory is the last two cycles of a settled run, or else runs from `transient` to `duration`.
    """

    model: Cell
    slow: str | None = None
    _: KW_ONLY
    vary: Vary | None = None
    duration: Amount | None = None
    transient: Amount | None = None
    steps: int = shared.STEPS

    result_type = SlowFastResult

    def compute(self, session: Session) -> xr.Dataset:
        circuit = shared.lone_cell(self.model, "A slow-fast dissection")
        system, reach = system_of(circuit), shared.parse_reach(session, self.steps)
        whole, slow = Field(system, []), self._slow_state(circuit)
        given = None if self.vary is None else shared.parse_ranges(circuit, self.vary, state=slow)[0]
        activity = activity_of(circuit, system, session, self.duration, self.transient)
        times, trajectory = _trajectory(session, whole, activity)

        column = whole.states.index(slow)
        varied = given or _range_around(circuit, slow, trajectory[:, column], system.scales[slow])
        if varied.span.names == (slow,):
            field = Field(frozen(system, slow), [varied.span])
        else:
            field = Field(system, [replace(varied.span, mark=system.parameters[varied.span.names[0]])])
        branches = shared.find_branches(session, circuit, field, varied, reach, bursts=False)
        kinds = [shared.kind_of(branch) for branch in branches]
        shared.note_endings(session, [varied], branches, kinds)

        names = list(dict.fromkeys([*field.states, slow]))
        factors = np.array([unit_of(circuit, name).factor for name in names])
        into_whole = [names.index(name) for name in whole.states]
        from_whole = [whole.states.index(name) for name in names]
        points = [point for branch in branches for point in branch.points]
        variables = shared.branch_variables(circuit, names, branches, kinds)
        means, at = np.asarray(variables["mean"][1]), names.index(slow)
        rests = np.array([averaged_rest(whole, column, point, into_whole) for point in points]) / factors[at]
        rings = np.reshape([_ring(point)[:, : len(names)] for point in points], (-1, _RING, len(names)))
        voltages = np.concatenate([rings[..., field.voltage].ravel(), trajectory[:, whole.voltage]])
        nullcline = clamped_states(whole, np.linspace(voltages.min(), voltages.max(), _LEVELS))
        specials = [special for special in distinct_specials(branches) if special.kind != MARK]
        variables |= shared.diagram_variables(varied, branches, specials) | {
            "averaged_nullcline": ("point", rests, {"units": unit_of(circuit, slow).name}),
            "ring": (("point", "around", "variable"), rings / factors),
            "nullcline": (("level", "variable"), nullcline[:, from_whole] / factors),
            "time": ("time", times, {"units": "s"}),
            "trajectory": (("time", "variable"), trajectory[:, from_whole] / factors),
        }
        held = at if field.size < whole.size else None
        variables |= _crossings(branches, means, rings / factors, rests - means[:, at], held)
        if held is None:  # the solutions are the whole cell's, and so was their stability
            verdicts = [verdict for branch in branches for verdict in attraction(branch, column)]
            variables["stable"] = ("point", np.array(verdicts, dtype=bool))
        return xr.Dataset(variables, attrs={"slow": slow.removeprefix("1.")})

    def _slow_state(self, circuit: Circuit) -> str:
        system = system_of(circuit)
        known = [name.removeprefix("1.") for name in system.states if name not in system.voltages]
        if self.slow is None:
            named = [name for name in self.vary if name in known] if isinstance(self.vary, Mapping) else []
            return f"1.{named[0]}" if named else slowest_state(system)
        if self.slow not in known:
            raise InputError(
                f'"{self.slow}" cannot be the slow variable of {circuit.name}{suggest(str(self.slow), known)}'
            )
        return f"1.{self.slow}"


def _trajectory(session: Session, whole: Field, activity: Activity) -> tuple[np.ndarray, np.ndarray]:
    start, end = activity.transient or 0.0, activity.duration
    if activity.limit:
        settling = activity.ensemble(whole.system, 1, measure=partial(_stretch, activity))
        start, end = session.run(settling, "Settling", verify=False).checked()["stretch"][0]
    ensemble = Ensemble(whole.system, 1, end, measure_samples, sampling=Sampling((end - start) / _SAMPLES, start))
    found = session.run(ensemble, "Tracing", verify=False).checked()
    return found["times"][0], found["samples"][0]


def _stretch(activity: Activity, run: Run) -> Measures:
    """Two cycles, or the whole way to rest, or the last part of a run with no period."""
    rhythm = activity.rhythm(run)
    length = 2 * rhythm.period if rhythm.period > 0 else run.time if rhythm.regime == "silent" else activity.duration
    return {"stretch": [max(activity.transient or 0.0, run.time - length), run.time]}


def _range_around(circuit: Circuit, slow: str, visited: np.ndarray, scale: float) -> shared.Range:
    margin = max(_MARGIN * np.ptp(visited), _LEAST_MARGIN * scale)
    if np.ptp(visited) < _AT_REST * scale:
        margin = max(margin, _MARGIN_AT_REST * np.abs(visited).max())
    # A gate or a concentration means nothing below zero.
    low = max(visited.min() - margin, visited.min() / 20) if visited.min() > 0 else visited.min() - margin
    return shared.Range(slow.removeprefix("1."), unit_of(circuit, slow), Span((slow,), low, visited.max() + margin))


def _ring(point: Point) -> np.ndarray:
    """A closed curve around an orbit, from the lowest voltage to the highest in its first half, and back."""
    problem = point.problem
    if not isinstance(problem, Orbits):
        return np.tile(point.u, (_RING, 1))
    mesh, profile = problem.mesh_at(point.u), problem.profile(point.u)
    nodes, edges = np.arange(len(mesh) + 1), mesh.edges
    low, high = np.interp(mesh.lowest(profile[:, [problem.field.voltage]] * [1, -1]) % 1, edges, nodes)
    stops = [low, low + (high - low) % len(mesh), low + len(mesh)]
    positions = np.interp(np.linspace(0, 2, _RING), [0, 1, 2], stops) % len(mesh)
    return problem.places(point.u, mesh.at(profile, np.interp(positions, nodes, edges)))


def _crossings(
    branches: Sequence[Branch], means: np.ndarray, rings: np.ndarray, gaps: np.ndarray, held: int | None
) -> Variables:
    """Where the gap to the nullcline is zero. With a variable `held`, its drift must also lead back for stability."""
    kinds, verdicts, states, curves, first = [], [], [], [], 0
    for branch in branches:
        own, stable = slice(first, first + len(branch.points)), shared.stability_of(branch)
        first, mean, ring, gap = own.stop, means[own], rings[own], gaps[own]
        for at in np.flatnonzero((gap[:-1] * gap[1:] <= 0) & (gap[1:] != 0)):
            share, move = gap[at] / (gap[at] - gap[at + 1]), mean[at + 1] - mean[at]
            kinds.append("orbit" if shared.kind_of(branch) == "orbits" else "equilibrium")
            verdicts.append(stable[at + round(share)] and (held is None or (gap[at + 1] - gap[at]) * move[held] < 0))
            states.append(mean[at] + share * move)
            curves.append(ring[at] + share * (ring[at + 1] - ring[at]))
    return {
        "crossing_kind": ("crossing", texts(kinds)),
        "crossing_stable": ("crossing", np.array(verdicts, dtype=bool)),
        "crossing_state": (("crossing", "variable"), np.reshape(states, (-1, means.shape[1]))),
        "crossing_ring": (("crossing", "around", "variable"), np.reshape(curves, (-1, *rings.shape[1:]))),
    }
