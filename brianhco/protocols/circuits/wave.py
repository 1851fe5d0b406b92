"""The wave of bursts along a chain of cells."""

from __future__ import annotations

import itertools
import math
from dataclasses import KW_ONLY, dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from brianhco.analysis.phases import phase_lags, wrapped
from brianhco.analysis.rhythm.bursts import cycle_starts
from brianhco.engine.ensemble import Measures
from brianhco.engine.run import Run
from brianhco.errors import InputError
from brianhco.model.circuit import Circuit, as_circuit, system_of
from brianhco.model.expressions.units import Quantity, parse_count
from brianhco.protocols.base import Protocol
from brianhco.protocols.common.activity import Activity, activity_of
from brianhco.protocols.common.clocks.orbit import Orbits, find_orbits
from brianhco.protocols.common.traces import TracedResult, TracePlan, note_estimates, run_traced
from brianhco.protocols.datasets import texts
from brianhco.protocols.session import Session
from brianhco.protocols.tables import Rows, Summary, measure_rows, values_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NUDGE = 1e-8  # volts, added to every other cell so that the start is not exactly symmetric
_FEWEST_CYCLES, _MOST_CYCLES, _TRACED_CYCLES = 6, 200, 3
_SAME_PERIOD = 0.2  # cells whose last cycles differ by more do not burst one to one
_STEADY = 2e-5  # the wave has settled once no lag moves by more than this in a cycle
_MEASURES = ("period", "mean_phase_lag", "phases", "neighbour_lags", "spikes_per_burst", "cell_period", "settled")


class WaveResult(TracedResult):
    """The `period` of the wave, and each cell's `phases`: the delay of its burst after the last cell's, in cycles.

    `neighbour_lags` and their `mean_phase_lag` are positive for a wave from the rear to the front. `cell_period` is
    that of the first cell alone. `lag_history` has the neighbours' lags in up to 200 cycles from the second on, and
    `periods` and `duty_cycles` have each cell's own.
    """

    period: Quantity | None
    mean_phase_lag: float | None
    phases: np.ndarray
    neighbour_lags: np.ndarray
    lag_history: np.ndarray
    spikes_per_burst: np.ndarray
    periods: Quantity
    duty_cycles: np.ndarray
    cell_period: Quantity
    settled: bool
    cell: np.ndarray
    name: np.ndarray

    def _summary(self) -> Summary:
        return values_of(self.data, _MEASURES)

    def _rows(self) -> Rows:
        return measure_rows(self.data, _MEASURES)

    def _figure(self, **options: Any) -> Figure:
        from brianhco.plotting.traces import plot_wave

        return plot_wave(self.data, **options)


@dataclass(frozen=True)
class Wave(Protocol[WaveResult]):
    """Start all cells of a chain together and measure the wave that forms, from the first spikes of their bursts.

    Each cell starts on its own orbit, in the trough after its burst's second spike, as in Barnett & Cymbalyuk 2014.
    The run lasts `cycles` periods of the first cell, or by default until the lags have settled, at most 200.
    """

    circuit: Circuit
    _: KW_ONLY
    cycles: int | None = None

    result_type = WaveResult

    def compute(self, session: Session) -> xr.Dataset:
        circuit, system = as_circuit(self.circuit), system_of(self.circuit)
        if len(circuit.cells) < 2:
            raise InputError("A wave needs two or more cells; build them with chain().")
        cycles = _FEWEST_CYCLES if self.cycles is None else parse_count(self.cycles, "The number of cycles", 3)
        values, orbits = _starts(circuit, session)
        period = float(orbits[0].period[0])
        activity = activity_of(circuit, system, session, (cycles + 1) * period)
        found = [
            replace(cell, threshold=float(orbit.threshold[0]), burst_gap=float(orbit.burst_gap[0]))
            for cell, orbit in zip(activity.cells, orbits)
        ]
        activity = replace(activity, cells=tuple(found), limit=None if self.cycles else _MOST_CYCLES * period)
        ensemble = activity.ensemble(
            system, 1, values=values, measure=partial(_measure, activity), extend=partial(_extend, activity)
        )
        plan = TracePlan(system.solver.dt, len(system.states), window=_TRACED_CYCLES * period)
        outcome, traced = run_traced(session, circuit, activity, ensemble, plan, "Running the chain", system.voltages)
        lags, duration = outcome["neighbour_lags"][0], float(outcome.end_time[0])
        if np.isnan(lags).any():
            session.note("There is no wave: not every cell bursts once in each cycle.")
        elif not outcome["_settled"][0]:
            session.note(
                f"The lags were still changing after {duration / period:.0f} cycles; these are the last cycle's."
            )

        note_estimates(circuit, xr.Dataset(traced), session)
        data = traced | {
            "cell": ("cell", np.arange(1, len(circuit.cells) + 1)),
            "name": ("cell", texts(circuit.names)),
            "period": ((), outcome["periods"][0, 0], {"units": "s"}),
            "periods": ("cell", outcome["periods"][0], {"units": "s"}),
            "duty_cycles": ("cell", outcome["duty_cycles"][0]),
            "lag_history": (("cycle", "pair"), outcome["_history"][0, : int(outcome["_cycles"][0])]),
            "mean_phase_lag": ((), lags.mean()),
            "phases": ("cell", np.append(np.cumsum(lags[::-1])[::-1], 0) % 1),
            "neighbour_lags": ("pair", lags),
            "spikes_per_burst": ("cell", outcome["spikes_per_burst"][0]),
            "cell_period": ((), period, {"units": "s"}),
            "settled": ((), bool(outcome["_settled"][0])),
        }
        return xr.Dataset(data)


def _starts(circuit: Circuit, session: Session) -> tuple[dict[str, float], list[Orbits]]:
    values: dict[str, float] = {}
    orbits: list[Orbits] = []
    for number, cell in enumerate(circuit.cells, 1):
        orbit = next((known for known in orbits if known.cell == cell), None) or find_orbits(
            session, cell, anchor="trough"
        )
        orbit.require_periodic("A wave")
        orbits.append(orbit)
        values |= {f"{number}.{name}": value for name, value in zip(cell.initial, orbit.state[0])}
        values[f"{number}.{cell.spikes.variable}"] += number % 2 * _NUDGE / cell.volts
    return values, orbits


def _measure(activity: Activity, run: Run) -> Measures:
    firings = [activity.firing(run, cell) for cell in range(len(activity.cells))]
    starts = [cycle_starts(firing.spikes.times, firing.burst_gap, 0, run.time) for firing in firings]
    periods = np.array([each[-1] - each[-2] if len(each) > 3 else math.nan for each in starts])
    histories = [wrapped(phase_lags(rear, front)) for front, rear in itertools.pairwise(starts)]
    lags = np.full((len(histories), 2), np.nan)
    in_step = np.all(np.abs(periods / periods[0] - 1) < _SAME_PERIOD)
    if in_step and all(run.time - each[-1] < 2 * periods[0] for each in starts):
        for pair, history in enumerate(histories):
            lags[pair] = np.append([np.nan] * 2, history[np.isfinite(history)])[-2:]
    table = np.full((_MOST_CYCLES, len(histories)), np.nan)
    for column, history in zip(table.T, histories):
        column[: len(history)] = history[:_MOST_CYCLES]
    rhythms = [activity.rhythm(run, cell) for cell in range(len(starts))]
    return {
        "periods": periods,
        "neighbour_lags": lags[:, 1],
        "spikes_per_burst": [rhythm.spikes_per_burst for rhythm in rhythms],
        "duty_cycles": [rhythm.duty_cycle for rhythm in rhythms],
        "_history": table,
        "_cycles": min(map(len, histories)),
        "_settled": np.abs(wrapped(lags[:, 1] - lags[:, 0])).max() < _STEADY,
    }


def _extend(activity: Activity, run: Run) -> float | None:
    return None if _measure(activity, run)["_settled"] else activity.later(run, run.time / 2)
