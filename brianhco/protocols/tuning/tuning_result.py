"""The result of a tuning: the parameters that were found, and how their rhythm compares with the targets."""

from __future__ import annotations

import shlex
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from brianhco.analysis.rhythm.findings import MEASURES, REGIMES
from brianhco.files import PathLike
from brianhco.io.csv_files import write_columns
from brianhco.model.cell import Cell
from brianhco.model.circuit import Circuit
from brianhco.model.expressions.units import parse_time
from brianhco.protocols.common.activity import TIMING, SimulatedRhythmResult
from brianhco.protocols.common.rhythm_rows import circuit_rows, name_rows
from brianhco.protocols.datasets import Variables, labels, texts
from brianhco.protocols.measures import FLAGS, OF_PAIR, Range, cells_of, measure_named, table_measures
from brianhco.protocols.tables import Rows, Summary, measure_rows, show, values_of
from brianhco.protocols.tuning.adjustable import Adjustable
from brianhco.protocols.tuning.targets import Goal
from brianhco.protocols.tuning.trials import POINT, Found

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class TuningResult(SimulatedRhythmResult):
    """The `parameters` that were found, the measures of `Simulation` there, and whether the targets were `reached`.

    `errors` is how far each measure lies from its target or beyond its range, and `reachable` its least and greatest
    value anywhere in the search. Of a population, these describe the first of the `solutions`, and the figure is a
    corner plot of them all.
    """

    reached: bool
    settled: bool
    parameter: np.ndarray
    parameter_units: np.ndarray
    solution: np.ndarray
    searched: np.ndarray
    target: np.ndarray
    targets: np.ndarray
    target_ranges: np.ndarray
    errors: np.ndarray
    reachable: np.ndarray
    trial_parameters: np.ndarray
    trial_measures: np.ndarray
    measure: np.ndarray
    solution_parameters: np.ndarray
    solution_measures: np.ndarray

    @property
    def parameters(self) -> dict[str, float]:
        """Bare numbers in the units of the model file, with every digit that matters."""
        return self._by("parameter", "solution")

    @property
    def solutions(self) -> list[dict[str, float]]:
        """The parameters of each confirmed solution. There is none if the targets were not met."""
        if "solution_parameters" not in self.data:
            return [self.parameters] * bool(self.data["reached"])
        return [dict(zip(self.parameters, row)) for row in self.data["solution_parameters"].values.tolist()]

    @property
    def cell(self) -> Any:
        """The cell with these parameters; the same as `model`."""
        return self.model

    @property
    def model(self) -> Cell | Circuit:
        """The cell or circuit with these parameters."""
        return self.protocol.cell.with_parameters(self.parameters)

    def save_csv(self, path: PathLike) -> None:
        """Write a row for each solution: its parameters, then its measures. `Sweep` takes the file as a table."""
        columns = [(name, np.array([each[name] for each in self.solutions], float)) for name in self.parameters]
        if "solution_measures" in self.data:
            for name, values in zip(map(str, self.data["measure"].values), self.data["solution_measures"].values.T):
                columns.append((name, _from_numbers(name.rpartition(".")[2], values)))
        write_columns(path, columns)

    def _by(self, dimension: str, name: str) -> dict[str, Any]:
        return dict(zip(map(str, self.data[dimension].values), self.data[name].values.tolist()))

    @property
    def _goals(self) -> list[Goal]:
        single = {name: [value, value] for name, value in self._by("target", "targets").items()}
        ends = self._by("target", "target_ranges") if "target_ranges" in self.data else single
        return [Goal(measure_named(name, cells_of(self.data)), Range(*span)) for name, span in ends.items()]

    def _summary(self) -> Summary:
        data, asked = self.data, {goal.measure.name: goal.asked for goal in self._goals}
        summary = {
            "parameters": self.parameters,
            **values_of(data.isel(cell=0, missing_dims="ignore"), ("regime", *MEASURES, "reached")),
            "targets": {name: [span.low, span.high] if span.width else span.low for name, span in asked.items()},
            **{name: self._by("target", name) for name in ("errors", "reachable")},
            "searched": self._by("parameter", "searched"),
            "solutions": self.solutions,
        }
        if "cell" in data.dims:
            names = ("name", "regime", *MEASURES, *TIMING)
            summary["cells"] = [values_of(data.isel(cell=place), names) for place in range(data.sizes["cell"])]
            summary["rhythmic"] = data["rhythmic"].values
        return summary

    def _rows(self) -> Rows:
        units, data = self._by("parameter", "parameter_units"), self.data
        rows = [(name, show(repr(value), units[name])) for name, value in self.parameters.items()]
        measures = dict([*circuit_rows(data), *name_rows(data), *measure_rows(data, ("regime", *MEASURES))])
        for goal, error in zip(self._goals, data["errors"].values):
            name, unit = goal.measure.name, goal.measure.unit.name
            missed = f", off by {show(error, unit, 2)}" if error or not goal.asked.width else ""
            if goal.measure.kind not in FLAGS:
                text = f"{show(goal.measure.of(data), unit)} (wanted {goal.asked.text(unit)}{missed})"
                measures[name.replace("_", " ") if "cell" not in data.dims else self._full_name(goal)] = text
        if (count := len(self.solutions)) > 1:
            rows.insert(0, ("solutions", f"{count}; the first is below, and --csv or --json gives them all"))
            measures["least difference"] = f"{self._least_difference():.0%} of a parameter's range, between any two"
        return [*rows, *measures.items(), *measure_rows(data, ["reached"]), ("to use", self._flags())]

    def _full_name(self, goal: Goal) -> str:
        cells = "-".join(cells_of(self.data)[cell] for cell in goal.measure.cells)
        return f"{cells}.{goal.measure.kind}"

    def _flags(self) -> str:
        given = self._attribute("settings")["protocol"]["arguments"]
        flags = [f"--set {shlex.quote(name)}={value!r}" for name, value in self.parameters.items()]
        for name in ("duration", "transient"):
            if given.get(name) is not None:
                flags.append(f"--{name} {parse_time(getattr(self.protocol, name), name, allow_zero=True):g}")
        return " ".join(flags)

    def _least_difference(self) -> float:
        from scipy.spatial.distance import pdist

        shares = self.data["solution_parameters"].values / np.diff(self.data["searched"].values).T
        return float(pdist(shares, "chebyshev").min())

    def _figure(self, **options: Any) -> Figure:
        from brianhco.plotting.corner import plot_corner
        from brianhco.plotting.tuning import plot_ranges, plot_tuning

        data, goals = self.data, self._goals
        if len(self.solutions) > 1:
            axes = [self._across_solutions(name) for name in self.parameters]
            return plot_corner(axes, None, f"{data.attrs['model']}: {len(self.solutions)} solutions", **options)
        is_solved = all(not goal.asked.width and goal.measure.name in MEASURES for goal in goals)
        if is_solved and "cell" not in data.dims and max(len(goals), len(self.parameters)) <= 2:
            return plot_tuning(data, **options)
        shown = [goal for goal in goals if goal.measure.kind not in FLAGS] or goals
        panels = [
            (self._across_trials(goal), (goal.asked.low, goal.asked.high), float(goal.measure.numbers(data)))
            for goal in shown
        ]
        return plot_ranges(panels, data.attrs["model"], **options)

    def _across_solutions(self, name: str) -> xr.DataArray:
        own = self.data.sel(parameter=name)
        attributes = {"units": own["parameter_units"].item(), "swept_range": own["searched"].values}
        return xr.DataArray(own["solution_parameters"].values, name=name, attrs=attributes)

    def _across_trials(self, goal: Goal) -> xr.DataArray:
        values = self.data["trial_measures"].sel(target=goal.measure.name).values
        return xr.DataArray(values, name=goal.measure.name, attrs={"units": goal.measure.unit.name})


def _from_numbers(kind: str, values: np.ndarray) -> np.ndarray:
    if kind == "regime":
        return labels(values, REGIMES)
    return values == 1 if kind in FLAGS else values


def tuning_dataset(
    runs: xr.Dataset, found: Found, axes: Sequence[Adjustable], goals: Sequence[Goal], wanted: int
) -> xr.Dataset:
    """`runs` has the variables of a fresh run at each of the points that were found."""
    measured = np.array([goal.measure.numbers(runs) for goal in goals])
    met = found.are_solutions & np.all([goal.allowed.holds(row) for goal, row in zip(goals, measured)], axis=0)
    listed = [*table_measures(runs), *(goal.measure for goal in goals if goal.measure.kind in OF_PAIR)]
    variables: Variables = {
        "parameter": ("parameter", texts([axis.name for axis in axes])),
        "parameter_units": ("parameter", texts([axis.target.unit.name for axis in axes])),
        "solution": ("parameter", found.points[0]),
        "searched": (("parameter", "end"), [(axis.ladder[0], axis.ladder[-1]) for axis in axes]),
        "target": ("target", texts([goal.measure.name for goal in goals])),
        "targets": ("target", [goal.asked.middle for goal in goals]),
        "target_ranges": (("target", "end"), [(goal.asked.low, goal.asked.high) for goal in goals]),
        "errors": ("target", [goal.asked.miss(row[0]) for goal, row in zip(goals, measured)]),
        "reached": ((), bool(met.sum() == wanted)),
        "reachable": (("target", "end"), np.column_stack([found.measured.min(axis=0), found.measured.max(axis=0)])),
        "trial_parameters": (("trial", "parameter"), found.tried),
        "trial_measures": (("trial", "target"), found.measured),
        "measure": ("measure", texts([measure.name for measure in listed])),
        "solution_parameters": ((POINT, "parameter"), found.points[met]),
        "solution_measures": ((POINT, "measure"), np.column_stack([each.numbers(runs) for each in listed])[met]),
    }
    return runs.isel({POINT: 0}).drop_vars("cell", errors="ignore").assign(variables)
