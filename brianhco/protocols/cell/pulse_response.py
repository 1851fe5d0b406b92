"""A cell's answer to one current pulse: a burst from rest, or a pause in its firing."""

from __future__ import annotations

import math
from dataclasses import KW_ONLY, dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from brianhco.engine.ensemble import Change, Measures, Outcome
from brianhco.engine.run import Run
from brianhco.model.cell import Cell
from brianhco.model.circuit import as_circuit, stimulus_target
from brianhco.model.expressions.units import Amount, Quantity, parse_phase, parse_time, parse_value
from brianhco.protocols.base import Protocol
from brianhco.protocols.common.activity import Activity, activity_of
from brianhco.protocols.common.clocks.orbit import find_orbits
from brianhco.protocols.common.traces import TracedResult, TracePlan, note_estimates, run_traced
from brianhco.protocols.datasets import Variables
from brianhco.protocols.grid import Vary, make_grid
from brianhco.protocols.result import Label, Number
from brianhco.protocols.session import Session
from brianhco.protocols.tables import Rows, Summary, measure_rows, values_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MEASURES = ("regime_before", "n_spikes", "burst_duration", "latency")
# Shares of the model's first stretch: the rest shown before the pulse, and the wait for a first look at the answer
_REST_SHOWN, _FIRST_LOOK = 1 / 16, 1 / 4
_GROWTH = 0.3  # of the run so far, added while the answer is not over
_SWITCHED_AFTER = 4  # times the pulse's end: a new steady rhythm that has lasted so long will not stop


class PulseResult(TracedResult):
    """`n_spikes` and `burst_duration` of the burst that follows the pulse, and the `latency` from the pulse's end to
    the next spike. `regime_before` is what the cell did until then; a tonic cell has a latency and no burst.
    """

    regime_before: Label
    n_spikes: Number
    burst_duration: Quantity | None
    latency: Quantity | None
    pulse_start: Quantity
    pulse_end: Quantity

    def _summary(self) -> Summary:
        return values_of(self.data, _MEASURES)

    def _rows(self) -> Rows:
        return measure_rows(self.data, [*map(str, self.data["latency"].dims), *_MEASURES])

    def _figure(self, **options: Any) -> Figure:
        from brianhco.plotting.traces import plot_pulse_response

        return plot_pulse_response(self.data, **options)


@dataclass(frozen=True)
class PulseResponse(Protocol[PulseResult]):
    """Let a cell settle, give it one pulse, and follow it until its answer is over.

    - `amplitude`: a positive current depolarises.
    - `phase`: for a cell that fires, when the pulse starts, as a share of the period after a spike or a burst's first.
    - `vary`: repeat at every point of a grid, as in `Sweep`, keeping no trace.
    """

    cell: Cell
    amplitude: Amount
    width: Amount
    _: KW_ONLY
    phase: Amount = 0.5
    vary: Vary | None = None

    result_type = PulseResult

    def compute(self, session: Session) -> xr.Dataset:
        circuit, target = as_circuit(self.cell), stimulus_target(self.cell)
        amplitude = parse_value(self.amplitude, "The amplitude", target.unit).si
        width, phase = parse_time(self.width, "The width"), parse_phase(self.phase)
        grid = make_grid(circuit, self.vary, _MEASURES)
        orbits = find_orbits(session, self.cell, grid.values(), grid.size)
        if (unsteady := ~orbits.settled | ~(orbits.periodic | (orbits.regime == "silent"))).any():
            session.note(
                f"Before the pulse {orbits.describe(int(np.argmax(unsteady)))}; the answer depends on its timing."
            )
        system = orbits.system
        activity = activity_of(circuit, system, session)
        stretch = activity.duration
        start = np.where(orbits.periodic, (1 + phase) * orbits.period, _REST_SHOWN * stretch)
        changes = [Change(target.names[0], start, amplitude), Change(target.names[0], start + width, 0.0)]
        activity = replace(activity.after(changes), transient=None)
        answer = _Answer(activity, start, width, orbits.regime == "tonic")
        values = grid.values() | dict(zip(system.states, np.nan_to_num(orbits.state).T))
        ensemble = activity.ensemble(
            system,
            grid.size,
            values=values,
            changes=changes,
            shape=grid.shape or None,
            duration=start + width + _FIRST_LOOK * stretch,
            measure=answer.measure,
            extend=answer.extend,
        )
        traced: Variables = {}
        if grid.axes:
            outcome = session.run(ensemble, "Following the response")
        else:
            plan = TracePlan(system.solver.dt, len(system.states))
            outcome, traced = run_traced(session, circuit, activity, ensemble, plan, "Following the response")
            traced["pulse_start"] = ((), start[0], {"units": "s"})
            traced["pulse_end"] = ((), start[0] + width, {"units": "s"})
        _remark(session, outcome, orbits.periodic)
        if traced:
            note_estimates(circuit, xr.Dataset(traced), session)

        data: Variables = {"regime_before": (grid.dims, grid.fold(orbits.regime))}
        for name, unit in (("n_spikes", "1"), ("burst_duration", "s"), ("latency", "s")):
            data[name] = (grid.dims, grid.fold(outcome[name]), {"units": unit})
        return xr.Dataset(data | traced, grid.coords)


def _remark(session: Session, outcome: Outcome, periodic: np.ndarray) -> None:
    for unfinished, text in (
        (outcome["_endless"] == 1, "the firing that the pulse started did not stop"),
        (periodic & np.isnan(outcome["latency"]), "the cell did not fire again after the pulse"),
    ):
        if unfinished.any():
            session.note(
                f"In {np.count_nonzero(unfinished)} of {unfinished.size} run(s) {text} "
                f"(followed for up to {outcome.end_time.max():g} s)."
            )


@dataclass(frozen=True)
class _Answer:
    activity: Activity
    start: np.ndarray
    width: float
    tonic: np.ndarray

    def measure(self, run: Run) -> Measures:
        start, firing = self.start[run.element], self.activity.firing(run)
        spikes = firing.spikes.times
        following = spikes[spikes > start + self.width]
        latency = following[0] - start - self.width if following.size else math.nan
        if self.tonic[run.element]:
            return {
                "n_spikes": math.nan,
                "burst_duration": math.nan,
                "latency": latency,
                "_over": following.size > 0,
                "_endless": False,
            }
        evoked = spikes[spikes > start]
        pauses = np.flatnonzero(np.diff(evoked, append=run.time) > firing.burst_gap)
        closed = bool(pauses.size and following.size)
        over = closed or self._at_rest(run)
        burst = evoked[: pauses[0] + 1] if pauses.size else evoked
        endless = bool(burst.size and not pauses.size and not over)
        return {
            "n_spikes": math.nan if endless else len(burst),
            "burst_duration": burst[-1] - burst[0] if len(burst) > 1 and not endless else math.nan,
            "latency": latency,
            "_over": over,
            "_endless": endless,
        }

    def extend(self, run: Run) -> float | None:
        if self.measure(run)["_over"] or self._at_rest(run):
            return None
        rhythm = self.activity.rhythm(run)
        switched = rhythm.steady and run.time > _SWITCHED_AFTER * (self.start[run.element] + self.width)
        return None if switched else self.activity.later(run, _GROWTH * run.time)

    def _at_rest(self, run: Run) -> bool:
        rhythm = self.activity.rhythm(run)
        return rhythm.steady and rhythm.regime == "silent"
