"""How two coupled cells lock: at one point, or over a grid of coupling strengths and other parameters."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from brianhco.analysis.locking.pairs import MODES
from brianhco.analysis.phases import phase_lags
from brianhco.analysis.rhythm.findings import MEASURES
from brianhco.engine.ensemble import Measures
from brianhco.engine.run import Run
from brianhco.errors import InputError
from brianhco.io.names import cell_label, cell_labels
from brianhco.model.circuit import Circuit
from brianhco.model.expressions.units import Amount, Quantity
from brianhco.model.naming import CellId
from brianhco.protocols.base import Protocol
from brianhco.protocols.circuits.pair import (
    KEPT_CYCLES,
    KEPT_INTERVALS,
    PairReader,
    chosen_pair,
    cycle_table,
    of_pair,
    pair_reader,
    with_a_pair,
)
from brianhco.protocols.common.activity import RHYTHM_VARIABLES, SimulatedRhythmResult
from brianhco.protocols.common.carry import DIRECTION, carried_grid, carried_layout, run_carried, status_variables
from brianhco.protocols.common.dynamics import dynamics_measure, rhythm_variables
from brianhco.protocols.common.points import RESERVED, GridResult, grid_dims, model_at, simulation_of, start_variables
from brianhco.protocols.common.remarks import note_remarks
from brianhco.protocols.common.rhythm_rows import circuit_rows, name_rows, timing_rows, verdict_counts
from brianhco.protocols.common.stimulus import Stimulus
from brianhco.protocols.common.traces import TracedResult, TracePlan, cell_summaries, note_estimates, run_traced
from brianhco.protocols.datasets import Variables, labels, padded
from brianhco.protocols.grid import Grid, Vary, make_grid
from brianhco.protocols.result import Label, Number, Result
from brianhco.protocols.session import Session
from brianhco.protocols.tables import (
    MOST_ROWS,
    UNDETERMINED,
    Rows,
    Summary,
    count_rows,
    measure_rows,
    plain,
    point_counts,
    show,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

NONE = "none"  # stands in the Dataset for a label that does not apply
_JOINT = ("mode", "locking", "locked_state", "repeat", "phase_lag", "slips", "frequency_ratio", "measured_from")
_SHOWN_BURSTS = 12
_MEASURES_PER_POINT = 60  # at most, beside the cycles, the intervals and the state
_PER_CELL = ("frequency", "fewest_spikes", "most_spikes")
_CYCLES = {"cycle_start": "s", "cycle_period": "s", "cycle_duration": "s", "cycle_spikes": "1"}
_RESERVED = (*RESERVED, *_JOINT, *_PER_CELL, *_CYCLES, "intervals", "interval", "cycle")


class CouplingResult(SimulatedRhythmResult, TracedResult, GridResult):
    """`locking`, `mode`, `locked_state`, `phase_lag` and `slips`, and each cell's measures, also cycle by cycle.

    `plot(view=...)` takes "traces", "cycles" or "lissajous" for one run, and "frequency", "ratio", "spikes", "lag",
    "intervals" or the name of a measure for a sweep.
    """

    mode: Label
    repeat: Number
    phase_lag: Number
    slips: Number
    frequency_ratio: Number
    measured_from: Quantity
    frequency: Quantity
    fewest_spikes: np.ndarray
    most_spikes: np.ndarray
    settled: np.ndarray
    cell: np.ndarray
    cycle_start: Quantity
    cycle_period: Quantity
    cycle_duration: Quantity
    cycle_spikes: np.ndarray
    intervals: Quantity
    # Only of a single run
    dynamics: np.ndarray
    lags: np.ndarray
    duration: Quantity

    @property
    def locking(self) -> Label:
        """Cell 1's cycles to cell 2's, such as "4:3", or `None`. A sweep's array has "none" or "undetermined"."""
        return _label(self.data["locking"])

    @property
    def locked_state(self) -> Label:
        """Whether the locked rhythm is "periodic" or "irregular"."""
        return _label(self.data["locked_state"])

    def _summary(self) -> Summary:
        data = self.data
        found = {name: _without_none(data[name].values) for name in _JOINT}
        found |= {"rhythmic": data["rhythmic"].values} if "rhythmic" in data else {}
        if "status" in data:
            names, counts = np.unique(data["locking"].values.astype(str), return_counts=True)
            own_names = [name for name in ("name", *RHYTHM_VARIABLES, *_PER_CELL) if name in data]
            cells: list[Summary] = [{name: data[name].values[..., cell] for name in own_names} for cell in (0, 1)]
            return {
                **point_counts(data),
                **verdict_counts(data),
                "axes": {str(name): data[name].values for name in data["status"].dims},
                **found,
                "lockings": dict(zip(names, counts)),
                "cells": cells,
            }
        cells = cell_summaries(data)
        for index, cell in enumerate(cells):
            own = data.isel(cell=index)
            cell |= {name: own[name].values for name in _PER_CELL}
            cell |= {name: own[name].dropna(own[name].dims[0]).values for name in (*_CYCLES, "intervals")}
        lags = data["lags"].values[: int(data["cycle_start"][0].count())]
        return {**found, "lags": lags, "cells": cells, "duration": data["duration"].values}

    def _rows(self) -> Rows:
        data = self.data
        if "status" in data:
            return self._sweep_rows()
        rows = [
            (name, UNDETERMINED if text == "-" and name in ("mode", "locking") else text)
            for name, text in measure_rows(data, _JOINT)
        ]
        rows += [*circuit_rows(data), *name_rows(data)]
        rows += measure_rows(data, [name for name in ("regime", *MEASURES, "dynamics", *_PER_CELL) if name in data])
        rows += timing_rows(data)
        for cell, name in enumerate(cell_labels(data, 2), 1):
            own = data.sel(cell=cell)
            if own["most_spikes"] > 1:
                rows.append(
                    (f"last bursts of {name}", show(own["cycle_spikes"].dropna("cycle").values[-_SHOWN_BURSTS:]))
                )
        return [*rows, *measure_rows(data, ["duration"])]

    def _sweep_rows(self) -> Rows:
        """Along one parameter, each stretch with one rhythm; over several, how many points have it."""
        data = self.data
        rows = [*name_rows(data), *count_rows(point_counts(data) | verdict_counts(data))]
        names = data["mode"].copy(data=np.vectorize(_describe)(data["locking"], data["locked_state"], data["mode"]))
        axes = grid_dims(data)
        legs = (
            {f"{leg}: ": names.sel({DIRECTION: leg}) for leg in ("up", "down")}
            if names.ndim > len(axes)
            else {"": names}
        )
        stretches = [row for leg, line in legs.items() if len(axes) == 1 for row in _stretches(leg, line)]
        if 0 < len(stretches) <= MOST_ROWS:
            return rows + stretches
        found, counts = np.unique(names.values, return_counts=True)
        return rows + [
            (str(found[index]), f"{counts[index]:,}") for index in np.argsort(-counts, kind="stable")[:MOST_ROWS]
        ]

    def _figure(self, **options: Any) -> Figure:
        from brianhco.plotting.circuits.coupling import plot_coupling
        from brianhco.plotting.circuits.phase_diagram import with_phase_diagram

        figure = plot_coupling(self.data, **options)
        return figure if options or "status" in self.data else with_phase_diagram(figure, self.data)

    def _simulation_at(self, x: float, y: float) -> Protocol[Result]:
        """The point of a sweep nearest to a place in the first axes of its default figure."""
        from brianhco.plotting.circuits.coupling import nearest_point

        if "status" not in self.data:
            raise InputError("This result is a single run, not a sweep.")
        protocol, point = self.protocol, self.data.isel(nearest_point(self.data, x, y))
        circuit = model_at(with_a_pair(protocol.circuit, protocol.apart), protocol.vary, grid_dims(self.data), point)
        duration = float(point["end_time"]) if point["status"] == "ok" else protocol.duration
        same = {name: getattr(protocol, name) for name in ("transient", "pulses", "noise", "seed")}
        return simulation_of(circuit, duration, **same)


@dataclass(frozen=True)
class Coupling(Protocol[CouplingResult]):
    """Run two coupled cells, alike or not, and measure how they lock.

    - `duration`: if left out, each run goes on until it has shown what the pair does.
    - `vary`: names and values as in `Sweep`, such as `{"g": "0:0.06:200"}`. Without it the traces are kept.
    - `carry`: "up", "down" or "both" starts each point where the one before it on the first varied name ended.
    - `transient`: only what follows this time is measured; by default the second half of the run.
    - `pulses`, `noise`, `seed`: as in `Simulation`.
    - `pair`: the two cells of a larger circuit to compare, by name or number; by default the first two. The result
      calls them cells 1 and 2, and has their `name`.
    - `apart`: if both cells would start from their file's own state, start cell 2 from its preset "partner", or else
      10 mV higher.
    """

    circuit: Circuit
    duration: Amount | None = None
    _: KW_ONLY
    vary: Vary | None = None
    carry: str | None = None
    transient: Amount | None = None
    pulses: Sequence[Stimulus] = ()
    noise: Amount | None = None
    seed: int = 0
    apart: bool = True
    pair: Sequence[CellId] | None = None

    result_type = CouplingResult

    def compute(self, session: Session) -> xr.Dataset:
        circuit = with_a_pair(self.circuit, self.apart)
        grid = make_grid(circuit, self.vary, _RESERVED)
        carried_grid(circuit, grid, self.carry)
        values, cells = grid.values(), chosen_pair(circuit, self.pair)
        reader = pair_reader(
            circuit, session, values, self.duration, self.transient, self.pulses, self.noise, self.seed, cells
        )
        starts = [name for name in values if name in reader.system.initial]
        if reader.alike and not (starts or self.pulses) and circuit.cells[0].initial == circuit.cells[1].initial:
            session.note("The cells are alike and start alike, so they stay in step even if that is unstable.")
        if len(circuit.cells) > 2 and self.pair is None:
            first, second = map(cell_label, circuit.names[:2])
            session.note(f"The measures are those of {first} and {second}. --pair chooses other cells.")
        if not circuit.synapses:
            session.note("There is no synapse between the cells.")
        return self._sweep(session, reader, circuit, grid) if grid.axes else self._single(session, reader, circuit)

    def _single(self, session: Session, reader: PairReader, circuit: Circuit) -> xr.Dataset:
        activity, system = reader.activity, reader.system
        ensemble = reader.ensemble(1, {}, measure=partial(_measure_single, reader))
        plan = TracePlan(system.solver.dt, len(system.states))
        outcome, traced = run_traced(session, circuit, activity, ensemble, plan, "Simulating")
        outcome = reader.synchrony.tested(session, ensemble, outcome)

        duration = float(outcome.end_time[0])
        replace(activity, duration=duration, limit=None).remark(outcome, session)  # the pair chose where to stop
        data = rhythm_variables(activity, outcome) | traced | {"duration": ((), duration, {"units": "s"})}
        note_estimates(circuit, xr.Dataset(data), session)
        _remark(outcome.measures, outcome.status == 0, session)
        joint = _variables(outcome.measures, (), ()) | _series((), outcome["_cycles"][0], outcome["_intervals"][0])
        return of_pair(xr.Dataset(data), reader.cells).assign(joint | {"lags": ("cycle", outcome["_lags"][0])})

    def _sweep(self, session: Session, reader: PairReader, circuit: Circuit, grid: Grid) -> xr.Dataset:
        dims, shape, coords = carried_layout(grid, self.carry)
        size, states = math.prod(shape), reader.system.states
        each = 8 * (2 * (4 * KEPT_CYCLES + KEPT_INTERVALS) + len(states) + _MEASURES_PER_POINT)
        session.reserve(each * size, f"A coupling sweep of {size:,} points")
        ensemble = reader.ensemble(grid.size, grid.values(), shape=grid.shape)
        outcome = run_carried(session, ensemble, grid, self.carry, f"Sweeping {size:,} points").checked_any()
        outcome = reader.synchrony.tested(session, ensemble, outcome)
        _remark(outcome.measures, outcome.status == 0, session)
        if reader.activity.limit:
            note_remarks(outcome, circuit.names, session)
        else:
            reader.activity.remark(outcome, session)

        def folded(values: np.ndarray) -> np.ndarray:
            return values.reshape(*shape, *values.shape[1:])

        rhythms = of_pair(xr.Dataset(reader.activity.variables(outcome, dims, shape), coords), reader.cells)
        data = _variables(outcome.measures, dims, shape)
        data |= _series(dims, np.moveaxis(folded(outcome["_cycles"]), -3, 0), folded(outcome["_intervals"]))
        data |= status_variables(outcome, grid, self.carry)
        if self.carry:
            data |= start_variables(circuit, outcome, dims, shape)
        return rhythms.assign(data)


def _measure_single(reader: PairReader, run: Run) -> Measures:
    """A sweep's measures, but with every cycle and interval, and each cell's dynamics."""
    pair, spikes = reader.pair(run)
    cycles = np.array([padded(column, 1) for column in cycle_table(pair.trains)])
    lags = phase_lags(*(train.start for train in pair.trains))
    return (
        dynamics_measure(reader.activity)(run)
        | reader.measure(run)
        | {
            "_cycles": cycles,
            "_intervals": padded([np.diff(times) for times in spikes], 1),
            "_lags": padded([lags], cycles.shape[-1])[0],
        }
    )


def _variables(measures: Mapping[str, np.ndarray], dims: Sequence[str], shape: Sequence[int]) -> Variables:
    """What `pair_measures` returned, as variables of a Dataset."""
    ratio, rates = measures["ratio"], measures["frequency"]
    locking = [UNDETERMINED if np.isnan(p) else f"{p:.0f}:{q:.0f}" if p else NONE for p, q in ratio]
    joint = {
        "mode": labels(measures["mode"], MODES),
        "locking": np.array(locking, dtype=object),
        "locked_state": np.where(ratio[:, 0] == 0, NONE, labels(measures["irregular"], ("periodic", "irregular"))),
        "repeat": measures["_repeat"],
        "phase_lag": measures["phase_lag"],
        "slips": measures["slips"],
        "frequency_ratio": rates[:, 0] / np.where(rates.min(axis=1) > 0, rates[:, 1], np.nan),
        "measured_from": measures["_after"],
    }
    units = {"measured_from": "s", "frequency": "Hz"}
    found: Variables = {
        name: (dims, values.reshape(shape), {"units": units.get(name, "1")}) for name, values in joint.items()
    }
    return found | {
        name: ((*dims, "cell"), measures[name].reshape(*shape, 2), {"units": units.get(name, "1")})
        for name in _PER_CELL
    }


def _series(dims: Sequence[str], cycles: np.ndarray, intervals: np.ndarray) -> Variables:
    found: Variables = {
        name: ((*dims, "cell", "cycle"), values, {"units": unit})
        for (name, unit), values in zip(_CYCLES.items(), cycles)
    }
    return found | {"intervals": ((*dims, "cell", "interval"), intervals, {"units": "s"})}


def _remark(measures: Mapping[str, np.ndarray], ok: np.ndarray, session: Session) -> None:
    """Say which runs were too short to tell a ratio from drift, and which ended with the lag still moving."""
    suspected = measures["_suspected"][0]
    ratio = f"{suspected[0]:.0f}:{suspected[1]:.0f} locking" if len(ok) == 1 and suspected[0] > 0 else "a locking ratio"
    short, moving = np.isnan(measures["mode"]) & ok, (measures["_moving"] == 1) & ok
    session.note_runs(short, f"too short to tell {ratio} from drift. A longer duration may decide it.")
    session.note_runs(moving, "locked, but with the lag still moving; the measures describe the last cycles.")


def _without_none(values: np.ndarray) -> np.ndarray:
    return np.where(values == NONE, UNDETERMINED, values) if values.dtype.kind in "OU" else values


def _label(variable: xr.DataArray) -> Label:
    return variable.values if variable.ndim else plain(_without_none(variable.values))


def _describe(locking: str, state: str, mode: str) -> str:
    if locking in (NONE, UNDETERMINED):
        return mode
    return ", ".join([locking, *[state] * (state != UNDETERMINED), *[mode] * (locking == "1:1")])


def _stretches(prefix: str, line: xr.DataArray) -> Rows:
    axis = line.dims[0]
    line = line.sortby(axis)
    values, unit = line[axis].values, line[axis].attrs.get("units", "1")
    edges = [0, *(np.flatnonzero(line.values[1:] != line.values[:-1]) + 1).tolist(), line.size]
    spans = {
        first: f"{show(values[first])} to " * (stop - first > 1) + show(values[stop - 1], unit)
        for first, stop in itertools.pairwise(edges)
    }
    return [(f"{prefix}{axis} {span}", str(line.values[first])) for first, span in spans.items()]
