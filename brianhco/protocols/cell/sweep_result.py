"""The result of a sweep: its measures by name, the points that lie in given ranges, and a table of them."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import pandas
import xarray as xr

from brianhco.analysis.rhythm.findings import MEASURES
from brianhco.errors import InputError
from brianhco.files import PathLike
from brianhco.io.csv_files import write_columns
from brianhco.model.cell import Cell
from brianhco.model.circuit import Circuit, as_circuit, as_network
from brianhco.model.expressions.units import Quantity, parse_count
from brianhco.protocols.cell.criteria import criteria
from brianhco.protocols.cell.population import POINT, held, stored_name
from brianhco.protocols.cell.simulation import Simulation, SimulationResult
from brianhco.protocols.common.activity import SimulatedRhythmResult
from brianhco.protocols.common.carry import DIRECTION
from brianhco.protocols.common.points import GridResult, grid_dims, model_at, nearest_point
from brianhco.protocols.common.rhythm_rows import verdict_counts
from brianhco.protocols.common.traces import each_cell
from brianhco.protocols.measures import (
    OF_PAIR,
    Measure,
    cells_of,
    measure_named,
    table_measures,
)
from brianhco.protocols.session import RunOptions
from brianhco.protocols.tables import Rows, Summary, count_rows, point_counts, show, span_text, tally

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_LEVELS = 12  # of a parameter that is taken to have been chosen from a list
_NUMBER = "_number"  # of each point, which picks its noise
_KEPT = "kept"  # among the settings of a result that `keep` made: the ranges, and how many points there were


class SweepResult(SimulatedRhythmResult, GridResult):
    """The measures of a simulation as arrays, with `status` and `end_time`.

    A grid has a dimension for each varied name. A table or a sample has the one dimension `point`, and its figure is a
    corner plot, of which `plot(parameters=[...])` chooses the axes. `plot(measure="period")` chooses what to draw.
    """

    dynamics: np.ndarray
    phase_lag: np.ndarray
    settled: np.ndarray
    lyapunov: Quantity
    lyapunov_error: Quantity
    cell: np.ndarray
    point: np.ndarray

    @property
    def protocol(self) -> Any:
        """The sweep that gives this result; after `keep`, that of the points kept."""
        sweep = super().protocol
        if sweep.carry or (sweep.table is None and self._kept is None):
            return sweep
        columns = {name: self.data[stored].values for name, stored in self._parameters.items()}
        table = held({name: each.astype(object) if each.dtype.kind == "U" else each for name, each in columns.items()})
        return replace(sweep, vary=None, sample=None, table=table)

    def measure(self, name: str) -> np.ndarray:
        """One measure or varied parameter at every point, such as "LP.period" or "LP-PY.gap", with times in seconds."""
        return self._named(name).values

    def keep(self, ranges: Mapping[str, object] | None = None, /, **more: object) -> SweepResult:
        """The points at which each measure or varied parameter lies in its range, along the dimension `point`.

        A range is `(low, high)` or "LOW:HIGH", with its ends, one of which may be left open; or else one value, such as
        `rhythmic=True` or `regime="bursting"`. The points keep their numbers.
        """
        wanted = criteria(as_network(super().protocol.model), self._parameters, {**(ranges or {}), **more})
        flat = SweepResult(self._flat())
        chosen = np.ones(flat.data.sizes[POINT], bool)
        for name, criterion in wanted.items():
            chosen &= criterion.holds(flat.measure(name))
        words = {name: criterion.words for name, criterion in wanted.items()}
        earlier = self._kept or {"ranges": [], "of": len(chosen)}
        kept = {"ranges": [*earlier["ranges"], *words.items()], "of": earlier["of"]}
        data = flat.data.isel({POINT: chosen}).assign_attrs(settings=json.dumps(self._settings | {_KEPT: kept}))
        if self._kept is None:
            notes = [f"Of the whole sweep: {note}" for note in self.notes]
            data = data.assign_attrs(notes=json.dumps(notes))
            for name in self._parameters.values():
                data[name].attrs = flat.data[name].attrs | _extent(flat.data[name].values)
        return SweepResult(data)

    def model_at(self, point: int) -> Cell | Circuit:
        """The model at the point with this number. Those of a grid count from 0, the last name changing fastest."""
        return self._simulation(self._numbered(point)).model

    def simulate(self, point: int, **options: Unpack[RunOptions]) -> SimulationResult:
        """Run the point with this number again, for its traces. `options` are those of `run`."""
        return self._simulation(self._numbered(point)).run(**(self._solver_options() | options))

    def save_csv(self, path: PathLike) -> None:
        """Write a row for each point: its parameters, its measures and its number."""
        data = self._flat()
        filtered = [name for name, _ in (self._kept or {}).get("ranges", ()) if name not in self._parameters]
        pairs = [measure for name in filtered if (measure := self._measure(name)).kind in OF_PAIR]
        names = [*self._parameters.values(), *[DIRECTION] * (DIRECTION in data.coords)]
        columns = {name: data[name].values for name in names}
        measures = {measure.name: measure.of(data) for measure in (*table_measures(data), *pairs)}
        write_columns(path, [*columns.items(), *measures.items(), (POINT, data[POINT].values)])

    @property
    def _settings(self) -> dict[str, Any]:
        return self._attribute("settings")

    @property
    def _kept(self) -> dict[str, Any] | None:
        return self._settings.get(_KEPT)

    @property
    def _is_population(self) -> bool:
        return POINT in self.data.dims and "units" not in self.data[POINT].attrs

    @cached_property
    def _parameters(self) -> dict[str, str]:
        """The varied names, each with that of its coordinate."""
        names = super().protocol.varied
        return dict(zip(names, map(stored_name, names) if self._is_population else grid_dims(self.data)))

    def _flat(self) -> xr.Dataset:
        """The Dataset with the one dimension `point`."""
        if self._is_population:
            return self.data
        status = self.data["status"]
        places = np.unravel_index(np.arange(status.size), status.shape)
        flat = self.data.isel({dim: xr.DataArray(each, dims=POINT) for dim, each in zip(status.dims, places)})
        return flat.assign_coords({POINT: np.arange(status.size)})

    def _measure(self, name: str) -> Measure:
        return measure_named(name, cells_of(self.data), list(self._parameters))

    def _named(self, name: str) -> xr.DataArray:
        status = self.data["status"]
        if name in self._parameters:
            return self.data[self._parameters[name]].broadcast_like(status)
        measure = self._measure(name)
        return xr.DataArray(measure.of(self.data), dims=status.dims, name=name, attrs={"units": measure.unit.name})

    def _with_numbers(self) -> xr.Dataset:
        status = self.data["status"]
        numbers = self.data[POINT].values if self._is_population else np.arange(status.size).reshape(status.shape)
        return self.data.assign({_NUMBER: (status.dims, numbers)})

    def _numbered(self, point: int) -> xr.Dataset:
        data, number = self._with_numbers(), parse_count(point, "A point's number", 0)
        numbers = data[_NUMBER]
        if not len(places := np.argwhere(numbers.values == number)):
            some = show(numbers.values.ravel()[:20].tolist())
            raise InputError(f"There is no point {number} in this result; it has {some}.")
        return data.isel(dict(zip(numbers.dims, places[0])))

    def _simulation(self, point: xr.Dataset) -> Simulation:
        sweep, names = super().protocol, self._parameters
        model = model_at(sweep.model, names, list(names.values()), point)
        shared = {name: getattr(sweep, name) for name in ("transient", "pulses", "noise", "seed")}
        return Simulation(model, sweep.duration, stream=int(point[_NUMBER]), **shared)

    def _simulation_at(self, x: float, y: float) -> Simulation:
        if self._is_population:
            raise InputError("A corner plot shows many points at one place; run one by its number, with --point N.")
        return self._simulation(nearest_point(self._with_numbers(), x, y).isel({DIRECTION: 0}, missing_dims="ignore"))

    def _summary(self) -> Summary:
        tallies = _tallies(self.data)
        if "cell" in self.data.dims and len(as_circuit(super().protocol.model).cells) == 1:  # a network in one file
            cells = [{"name": str(each["name"].item()), **_tallies(each)} for each in each_cell(self.data)]
            tallies = _tallies(each_cell(self.data)[0]) | {"cells": cells}
        kept = {"kept_from": self._kept["of"]} if self._kept else {}
        return {**point_counts(self.data), **kept, **verdict_counts(self.data), **tallies}

    def _rows(self) -> Rows:
        data = self.data
        regimes = {name + " cells" * ("cell" in data.dims): count for name, count in tally(data["regime"]).items()}
        rows = count_rows(point_counts(data) | verdict_counts(data) | regimes)
        if kept := self._kept:
            rows[0] = ("points", f"{data['status'].size:,} kept of {kept['of']:,}")
            rows[1:1] = [("kept with", show([f"{name} {words}" for name, words in kept["ranges"]]))]
        if "dynamics" in data:
            rows.append(("dynamics", show([f"{name} ({count:,})" for name, count in tally(data["dynamics"]).items()])))
        for name in (*(self._parameters.values() if self._is_population else grid_dims(data)), *MEASURES, "lyapunov"):
            if name in data.variables and data[name].dtype.kind in "OU":
                rows.append((name, show(list(tally(data[name])))))
            elif name in data.variables and np.isfinite(data[name].values).any():
                rows.append((name.replace("_", " ") if name in MEASURES else name, span_text(data[name])))
        if self._kept and data.sizes[POINT]:
            rows.append(("their numbers", show(data[POINT].values[:20].tolist())))
        return rows

    def _with_measure(self, name: str | None) -> xr.Dataset:
        """The Dataset with one more variable, if the name is such as "LP.period"."""
        return self.data.assign({name: self._named(name)}) if name and "." in name else self.data

    def _figure(self, **options: Any) -> Figure:
        from brianhco.plotting.corner import plot_corner
        from brianhco.plotting.sweeps import plot_sweep

        if not self._is_population:
            return plot_sweep(self._with_measure(options.get("measure")), **options)
        names = options.pop("parameters", None)
        axes = [self._named(name) for name in ([names] if isinstance(names, str) else names or self._parameters)]
        axes = [
            each if self._kept or each.name not in self.data.coords else each.assign_attrs(_extent(each.values))
            for each in axes
        ]
        count = f"{self.data.sizes[POINT]:,}" + (f" of {self._kept['of']:,}" if self._kept else "")
        measure, cell = options.pop("measure", None) or "period", options.pop("cell", None)
        colour = self._named(measure if cell is None or "." in measure else f"{cell}.{measure}")
        return plot_corner(axes, colour, f"{self.data.attrs['model']}: {count} points", every=bool(names), **options)


def _tallies(data: xr.Dataset) -> Summary:
    return {key: tally(data[name]) for key, name in (("regimes", "regime"), ("dynamics", "dynamics")) if name in data}


def _extent(values: np.ndarray) -> dict[str, object]:
    """Attributes by which a figure of some points still shows all that was swept."""
    levels = pandas.unique(values)
    if values.dtype.kind in "OU" or len(levels) <= min(_MOST_LEVELS, len(values) / 2):
        return {"swept_values": json.dumps(sorted(levels.tolist()))}
    return {"swept_range": [values.min(), values.max()]}
