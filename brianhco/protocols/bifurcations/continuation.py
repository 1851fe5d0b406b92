"""Equilibria and periodic orbits across the range of one parameter, with their bifurcations."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from brianhco.continuation.diagram import distinct_specials
from brianhco.continuation.equilibria import BRANCH_POINT
from brianhco.continuation.field import Field
from brianhco.continuation.orbits import HALVED
from brianhco.continuation.solutions import Branch, Special
from brianhco.errors import InputError, suggest
from brianhco.model.cell import Cell
from brianhco.model.circuit import Circuit, as_circuit, system_of
from brianhco.model.expressions.units import Quantity
from brianhco.protocols.base import Protocol
from brianhco.protocols.bifurcations import branches as shared
from brianhco.protocols.datasets import Variables
from brianhco.protocols.grid import Vary
from brianhco.protocols.session import Session
from brianhco.protocols.tables import Rows, Summary, plain, show

if TYPE_CHECKING:
    from matplotlib.figure import Figure

KINDS = ("fold", "hopf", "orbit_fold", "period_doubling", "torus")
_TWICE = 0.01  # how near a branch that ends at a doubling comes to twice the period there
_FINER = 100  # times, for `verify`


class ContinuationResult(shared.DiagramResult):
    """The branches lie end to end along the dimension "point"; `on_branch` tells them apart.

    `plot(variable="m_K2")` chooses what to draw, and `plot(variable="period")` draws the orbits' periods.
    `plot(mean=True)` adds each orbit's mean to its lowest and highest value.
    """

    eigenvalue_real: Quantity
    eigenvalue_imag: Quantity
    multiplier_real: np.ndarray
    multiplier_imag: np.ndarray

    @property
    def special_points(self) -> list[dict[str, Any]]:
        """The bifurcations in order of the parameter. Values and states are bare numbers in the model file's units."""
        return [point for point in self._specials() if point["kind"] in KINDS]

    def values_of(self, kind: str) -> np.ndarray:
        """The parameter's values, as bare numbers, at the special points of one kind."""
        if kind not in KINDS:
            raise InputError(f'There is no kind of special point "{kind}"{suggest(kind, KINDS)}')
        return np.array([point["value"] for point in self.special_points if point["kind"] == kind], dtype=float)

    @property
    def cascades(self) -> list[dict[str, list[float]]]:
        """Successive period doublings: their `values`, their `periods`, and the `ratios` of each gap to the next.

        The ratios tend to Feigenbaum's constant, 4.6692.
        """
        data = self.data
        values, periods, numbers = (data[name].values for name in ("value", "period", "on_branch"))
        doublings = data["special_index"].values[data["special_kind"].values == "period_doubling"]
        following = {}
        for number, reasons in zip(data["branch"].values, data["branch_ends"].values):
            own = doublings[numbers[doublings] == number]
            for reason, end in zip(reasons, np.flatnonzero(numbers == number)[[0, -1]]):
                halves = doublings[np.abs(2 * periods[doublings] / periods[end] - 1) < _TWICE]
                if reason == HALVED and own.size and halves.size:
                    parent = halves[np.argmin(np.abs(values[halves] - values[end]))]
                    following[parent] = own[np.argmin(np.abs(own - end))]
        chains = [[first] for first in doublings if first in following and first not in following.values()]
        for chain in chains:
            while chain[-1] in following and following[chain[-1]] not in chain:
                chain.append(following[chain[-1]])
        return [
            {"values": values[chain].tolist(), "periods": periods[chain].tolist(), "ratios": _ratios(values[chain])}
            for chain in chains
        ]

    def _specials(self) -> list[dict[str, Any]]:
        data, found = self.data, []
        for index, kind in enumerate(data["special_kind"].values):
            at = data.isel(point=int(data["special_index"][index]), special=index)
            point = {"kind": str(kind), "value": float(at["value"]), "branch": int(at["on_branch"])}
            point["period"] = plain(at["special_period"].values)
            if kind == "hopf":
                coefficient = float(at["special_lyapunov"])
                name = "subcritical" if coefficient > 0 else "supercritical" if coefficient < 0 else None
                point |= {"criticality": name, "lyapunov_coefficient": plain(coefficient)}
            found.append(point | {"state": dict(zip(map(str, data["variable"].values), at["mean"].values.tolist()))})
        return found

    def _branches(self) -> list[dict[str, Any]]:
        data, found = self.data, []
        for number, kind, reasons in zip(*(data[name].values for name in ("branch", "branch_kind", "branch_ends"))):
            own = np.flatnonzero(data["on_branch"].values == number)
            ends = [
                {"reason": reason, "value": data["value"].values[at], "period": data["period"].values[at]}
                for reason, at in zip(reasons, own[[0, -1]])
            ]
            found.append({"kind": kind, "points": len(own), "ends": ends})
        return found

    def _summary(self) -> Summary:
        return {
            "parameter": self.data["value"].attrs["parameter"],
            "special_points": self.special_points,
            "branch_points": [point for point in self._specials() if point["kind"] == BRANCH_POINT],
            "branches": self._branches(),
            "cascades": self.cascades,
        }

    def _rows(self) -> Rows:
        name, unit = (self.data["value"].attrs[key] for key in ("parameter", "units"))
        rows = []
        for point in self._specials():
            parts = [f"{name} = {show(point['value'], unit, 12)}", point.get("criticality")]
            parts += [point["period"] and f"period {show(point['period'], 's')}", f"branch {point['branch']}"]
            rows.append((point["kind"].replace("_", " ").replace("hopf", "Hopf"), ", ".join(filter(None, parts))))
        rows = rows or [("special points", "none")]
        for cascade in self.cascades:
            if cascade["ratios"]:
                ratios = ", ".join(f"{ratio:.4f}" for ratio in cascade["ratios"])
                rows.append(("Feigenbaum ratios", f"{ratios}, from {name} = {show(cascade['values'][0], unit)}"))
        for number, branch in enumerate(self._branches(), 1):
            first, last = (f"{show(end['value'], unit)} ({end['reason'].replace('_', ' ')})" for end in branch["ends"])
            rows.append((f"branch {number}", f"{branch['kind']}, from {first} to {last}"))
        return rows

    def _figure(self, **options: Any) -> Figure:
        from brianhco.plotting.bifurcations.diagrams import plot_diagram

        return plot_diagram(self.data, **options)


@dataclass(frozen=True)
class Continuation(Protocol[ContinuationResult]):
    """Find the equilibria in a parameter's range, with their stability, folds and Hopf points.

    `vary` maps one name to the text "LOW:HIGH" or to a pair of values. With `orbits`, periodic orbits are followed too,
    from each Hopf point and from simulations across the range. A branch gets `steps` steps in each direction, and as
    many again for each spike that its orbit gains or loses. The doubled orbit is taken up at `doublings` period
    doublings in succession.
    """

    model: Cell | Circuit
    vary: Vary
    _: KW_ONLY
    orbits: bool = False
    steps: int = shared.STEPS
    doublings: int = 0

    result_type = ContinuationResult

    def compute(self, session: Session) -> xr.Dataset:
        circuit = as_circuit(self.model)
        (varied,) = shared.parse_ranges(circuit, self.vary)
        reach = shared.parse_reach(session, self.steps, self.doublings, self.orbits)
        field = Field(system_of(circuit), [varied.span])
        branches = shared.find_branches(session, circuit, field, varied, reach if self.orbits else None)
        kinds = [shared.kind_of(branch) for branch in branches]
        shared.note_endings(session, [varied], branches, kinds)
        _note_unnamed_changes(session, varied, branches)
        specials = distinct_specials(branches)
        if session.verify and self.orbits:
            finer = replace(session, tolerance=min(session.tolerance or 1.0, shared.MESH_TOLERANCE) / _FINER, notes=[])
            again = shared.find_branches(
                finer, circuit, field, varied, shared.parse_reach(finer, self.steps, self.doublings)
            )
            session.note(_comparison(specials, distinct_specials(again), varied))

        variables = shared.diagram_variables(varied, branches, specials) | _spectra(branches, field.size)
        return xr.Dataset(variables | shared.branch_variables(circuit, field.states, branches, kinds))


def _note_unnamed_changes(session: Session, varied: shared.Range, branches: Sequence[Branch]) -> None:
    for number, branch in enumerate(branches, 1):
        for at in np.flatnonzero(np.diff(shared.stability_of(branch))):
            if not all(np.isfinite(point.spectrum).all() for point in branch.points[at : at + 2]):
                session.note(
                    f"Branch {number} changes its stability near {varied.at(branch.points[at].u[-1])}, where the "
                    "multipliers cannot be resolved, so a fold or period doubling there may not be listed."
                )


def _ratios(values: np.ndarray) -> list[float]:
    gaps = np.diff(values)
    with np.errstate(all="ignore"):
        return (gaps[:-1] / gaps[1:]).tolist()


def _spectra(branches: Sequence[Branch], size: int) -> Variables:
    """Eigenvalues by falling real part, and Floquet multipliers by falling size, without the trivial one."""
    points = [point for branch in branches for point in branch.points]
    table = np.full((2, len(points), size), complex(math.nan, math.nan))
    for at, point in enumerate(points):
        if len(point.spectrum) == size:
            table[0, at] = point.spectrum[np.argsort(-point.spectrum.real)]
        else:
            table[1, at, :-1] = point.spectrum
    return {
        f"{name}_{part}": (("point", "mode"), getattr(values, part), {"units": unit})
        for name, unit, values in zip(("eigenvalue", "multiplier"), ("1/s", "1"), table)
        for part in ("real", "imag")
    }


def _comparison(first: Sequence[Special], again: Sequence[Special], varied: shared.Range) -> str:
    start = "The orbits were followed again on a finer mesh"
    moves = [
        min((abs(other.point.u[-1] - each.point.u[-1]) for other in again if other.kind == each.kind), default=math.inf)
        for each in first
    ]
    if len(first) != len(again) or math.inf in moves:
        return f"{start}, which gave other special points: {len(again)} instead of {len(first)}."
    moved = show(max(moves, default=0.0) / varied.unit.factor, varied.unit.name, 2)
    return f"{start}; the special points moved by at most {moved}."
