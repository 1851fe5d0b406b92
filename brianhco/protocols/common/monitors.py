"""A run's spikes and traces, to be read as Brian2's monitors are."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import xarray as xr

from brianhco.errors import InputError, suggest
from brianhco.io.names import cell_names
from brianhco.model.expressions.units import SECOND, Quantity, Unit, parse_unit, si_name, to_quantity


class SpikeMonitor:
    """Reads like Brian2's `SpikeMonitor`. Cells are counted from 0, and a spike's time is that of its peak."""

    def __init__(self, data: xr.Dataset) -> None:
        table = np.atleast_2d(data["spike_times"].values)
        cells, places = np.nonzero(np.isfinite(table))
        times = table[cells, places]
        order = np.argsort(times, kind="stable")
        self.t_: np.ndarray = times[order]
        self.i: np.ndarray = cells[order].astype(np.int32)
        self.count: np.ndarray = np.bincount(cells, minlength=len(table)).astype(np.int32)
        self.num_spikes: int = len(times)

    @property
    def t(self) -> Quantity:
        return to_quantity(self.t_, SECOND)

    @property
    def it(self) -> tuple[np.ndarray, Quantity]:
        return self.i, self.t

    @property
    def it_(self) -> tuple[np.ndarray, np.ndarray]:
        return self.i, self.t_

    def spike_trains(self) -> dict[int, Quantity]:
        return {cell: self.t[self.i == cell] for cell in range(len(self.count))}

    def __len__(self) -> int:
        return self.num_spikes

    def __repr__(self) -> str:
        return f"<SpikeMonitor of {len(self.count)} cell(s) with {self.num_spikes} spikes>"


class StateMonitor:
    """Reads like Brian2's `StateMonitor`: `V[k]` is the trace of cell k from 0, and `V_` is the same without units.

    The row of a cell that has no such variable is NaN.
    """

    def __init__(self, data: xr.Dataset, cells: int | Sequence[int] | slice = slice(None)) -> None:
        self._data, self._cells = data, cells
        self._count = data.sizes.get("cell", 1)
        self._rows: dict[str, dict[int, int]] = {}  # for each name: the cells that have it, and their rows of traces
        names = cell_names(data, self._count)
        for row, qualified in enumerate(data["variable"].values):
            owner, _, name = str(qualified).rpartition(".")
            if not owner or owner in names:  # a synapse's variable belongs to no cell
                self._rows.setdefault(name, {})[names.index(owner) if owner else 0] = row
        self.record_variables: list[str] = list(self._rows)
        self.record: np.ndarray = np.arange(self._count, dtype=np.int32)
        self.t_: np.ndarray = data["time"].values

    @property
    def t(self) -> Quantity:
        return to_quantity(self.t_, SECOND)

    def __getitem__(self, cells: int | Sequence[int] | slice) -> StateMonitor:
        self.record[cells]  # raises IndexError for a cell that is not there
        return StateMonitor(self._data, cells)

    def __getattr__(self, name: str) -> Quantity:
        known = self.__dict__.get("_rows", {})
        if name in known:
            return self._traces(name)
        if name.removesuffix("_") in known:
            return np.asarray(self._traces(name.removesuffix("_")))
        raise AttributeError(f'No variable "{name}" was traced{suggest(name, known)}')

    def _traces(self, name: str) -> Quantity:
        rows = self._rows[name]
        units = {cell: parse_unit(str(self._data["trace_units"].values[row])) for cell, row in rows.items()}
        dimension, *others = {unit.dimension for unit in units.values()}
        if others:
            raise InputError(f'{name} has different units in different cells; use trace("1.{name}") and the like.')
        table = np.full((self._count, len(self.t_)), np.nan)
        for cell, row in rows.items():
            table[cell] = self._data["traces"].values[row] * units[cell].factor
        return to_quantity(table[self._cells], Unit(si_name(dimension), 1.0, dimension))

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self._rows]

    def __len__(self) -> int:
        return len(self.t_)

    def __repr__(self) -> str:
        return f"<StateMonitor of {self._count} cell(s), recording {', '.join(self._rows)}>"
