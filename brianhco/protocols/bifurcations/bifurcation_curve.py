"""Bifurcations followed through a plane of two parameters."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from brianhco.continuation.curves import follow_curves
from brianhco.continuation.diagram import distinct_specials
from brianhco.continuation.field import Field
from brianhco.continuation.solutions import Special
from brianhco.errors import InputError, suggest
from brianhco.model.cell import Cell
from brianhco.model.circuit import Circuit, as_circuit, system_of
from brianhco.model.expressions.units import Quantity
from brianhco.protocols.base import Protocol
from brianhco.protocols.bifurcations import branches as shared
from brianhco.protocols.grid import Vary
from brianhco.protocols.session import Session
from brianhco.protocols.tables import Rows, show

if TYPE_CHECKING:
    from matplotlib.figure import Figure

KINDS = ("fold", "hopf", "orbit_fold", "period_doubling")
_OF_ORBITS = KINDS[2:]


class BifurcationCurveResult(shared.BranchResult):
    """The curves lie end to end along the dimension "point". `first` and `second` are the two parameters.

    `plot(ax=...)` draws them over a sweep of the same two parameters, and `colours` maps kinds to other colours.
    """

    first: Quantity
    second: Quantity
    first_limits: Quantity
    second_limits: Quantity
    crossing_first: Quantity
    crossing_second: Quantity
    crossing_branches: np.ndarray

    @property
    def crossings(self) -> list[dict[str, Any]]:
        """Where two curves cross: their `kinds`, their numbers and the parameters' `values` as bare numbers."""
        data = self.data
        names = [data[axis].attrs["parameter"] for axis in ("first", "second")]
        columns = (data[f"crossing_{name}"].values.tolist() for name in ("branches", "first", "second"))
        return [
            {
                "kinds": data["branch_kind"].sel(branch=pair).values.tolist(),
                "branches": pair,
                "values": dict(zip(names, place)),
            }
            for pair, *place in zip(*columns)
        ]

    def _summary(self) -> dict[str, Any]:
        data = self.data
        names = [data[axis].attrs["parameter"] for axis in ("first", "second")]

        def values(at: np.ndarray) -> dict[str, np.ndarray]:
            return dict(zip(names, (data["first"].values[at], data["second"].values[at])))

        curves = [
            {"kind": kind, "values": values(data["on_branch"].values == number), "ends": ends}
            for number, kind, ends in zip(*(data[name].values for name in ("branch", "branch_kind", "branch_ends")))
        ]
        return {"parameters": names, "curves": curves, "crossings": self.crossings}

    def _rows(self) -> Rows:
        summary, units = self._summary(), [self.data[axis].attrs["units"] for axis in ("first", "second")]

        def place(values: Iterable[float]) -> str:
            return f"({', '.join(show(value, unit, 9) for value, unit in zip(values, units))})"

        rows = [("plane", f"({', '.join(summary['parameters'])})")]
        for number, curve in enumerate(summary["curves"], 1):
            first, last = (
                f"{place(values[at] for values in curve['values'].values())}, {reason.replace('_', ' ')}"
                for at, reason in zip((0, -1), curve["ends"])
            )
            rows.append((f"branch {number}", f"{curve['kind'].replace('_', ' ')}, from {first}, to {last}"))
        for crossing in summary["crossings"]:
            one, other = crossing["branches"]
            rows.append(("crossing", f"branches {one} and {other} at {place(crossing['values'].values())}"))
        return rows

    def _figure(self, **options: Any) -> Figure:
        from brianhco.plotting.bifurcations.diagrams import plot_curves

        return plot_curves(self.data, **options)


@dataclass(frozen=True)
class BifurcationCurve(Protocol[BifurcationCurveResult]):
    """Follow folds and Hopf points, and with `orbits` their folds and period doublings, through two parameters.

    `vary` maps two names to the text "LOW:HIGH" or to a pair of values. `kinds` keeps only some of "fold", "hopf",
    "orbit_fold" and "period_doubling". Curves of equilibria are sought on the plane's edges and on two lines across it.
    Those of orbits are sought on one: along the first parameter, with the second at the model's value (or else in
    mid-range), through `doublings` as in a `Continuation`. Simulated bursts count only with `bursts`.
    """

    model: Cell | Circuit
    vary: Vary
    _: KW_ONLY
    orbits: bool = False
    kinds: Sequence[str] | None = None
    steps: int = shared.STEPS
    doublings: int = 0
    bursts: bool = False

    result_type = BifurcationCurveResult

    def compute(self, session: Session) -> xr.Dataset:
        circuit = as_circuit(self.model)
        ranges = shared.parse_ranges(circuit, self.vary, 2)
        reach, kinds = shared.parse_reach(session, self.steps, self.doublings, self.orbits), self._kinds()
        if self.bursts and not self.orbits:
            raise InputError("Bursts are periodic orbits; add --orbits (orbits=True).")
        system = system_of(circuit)
        field = Field(system, [each.span for each in ranges])

        starts: list[tuple[Special, int, float]] = []
        for held in (1, 0):
            span, moving = ranges[held].span, ranges[1 - held]
            own = system.parameters[span.names[0]]
            through = own if span.low <= own <= span.high else (span.low + span.high) / 2
            for value in dict.fromkeys((through, span.low, span.high)):
                with_orbits = any(kind in _OF_ORBITS for kind in kinds) and held == 1 and value == through
                if not with_orbits and set(kinds) <= set(_OF_ORBITS):
                    continue
                line = Field(
                    replace(system, parameters={**system.parameters, **dict.fromkeys(span.names, value)}), [moving.span]
                )
                quiet = replace(session, notes=session.notes if with_orbits else [])
                try:
                    branches = shared.find_branches(
                        quiet, circuit, line, moving, reach if with_orbits else None, bursts=self.bursts
                    )
                except InputError:
                    if value == through:
                        raise
                    continue  # the equations may be singular on an edge, such as that of a time constant of zero
                session.model_seconds = quiet.model_seconds
                starts += [(each, held, value) for each in distinct_specials(branches) if each.kind in kinds]

        with shared.watched(session, "Following the curves") as watch:
            curves, crossings, failures = follow_curves(field, starts, reach.steps, watch)
        for kind, values, reason in failures:
            place = ", ".join(each.at(value) for each, value in zip(ranges, values))
            session.note(f"No curve could be started from the {kind.replace('_', ' ')} at {place}: {reason}.")
        if not starts:
            session.note("No bifurcation of these kinds was found to start from.")
        names, branches = [kind for kind, _ in curves], [branch for _, branch in curves]
        shared.note_endings(session, ranges, branches, names)

        points = np.reshape([point.parameters for branch in branches for point in branch.points], (-1, 2))
        variables = shared.branch_variables(circuit, field.states, branches, names)
        for column, (axis, each) in enumerate(zip(("first", "second"), ranges)):
            variables[axis] = each.variable("point", points[:, column])
            variables[f"{axis}_limits"] = each.variable("end", [each.span.low, each.span.high])
            variables[f"crossing_{axis}"] = each.variable("crossing", [place[column] for _, place in crossings])
        pairs = np.array([pair for pair, _ in crossings], dtype=int).reshape(-1, 2)
        return xr.Dataset(variables | {"crossing_branches": (("crossing", "end"), pairs + 1)})

    def _kinds(self) -> list[str]:
        given = [self.kinds] if isinstance(self.kinds, str) else list(KINDS if self.kinds is None else self.kinds)
        for kind in given:
            if kind not in KINDS:
                raise InputError(f'A curve cannot be of the kind "{kind}"{suggest(str(kind), KINDS)}')
        if not (kinds := [kind for kind in given if self.orbits or kind not in _OF_ORBITS]):
            raise InputError("Name a kind of curve to follow; that of an orbit needs orbits=True.")
        return kinds
