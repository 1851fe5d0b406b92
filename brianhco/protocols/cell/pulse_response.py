"""A cell's answer to one current pulse: a burst from rest, or a pause in its firing."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from brianhco.engine.ensemble import Change, Sampling
from brianhco.engine.run import Run
from brianhco.errors import InputError
from brianhco.model.cell import Cell
from brianhco.model.circuit import as_circuit, stimulus_target
from brianhco.model.expressions.units import ONE, parse_time, parse_value
from brianhco.protocols.base import Protocol
from brianhco.protocols.common import traces
from brianhco.protocols.common.activity import Activity, activity_of
from brianhco.protocols.common.orbit import find_orbits
from brianhco.protocols.grid import make_grid
from brianhco.protocols.result import Result
from brianhco.protocols.session import Session
from brianhco.protocols.tables import Rows, measure_rows

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MEASURES = ("regime_before", "n_spikes", "burst_duration", "latency")


class PulseResult(Result):
    """`n_spikes` and `burst_duration` of the burst that follows the pulse, and the `latency` from the pulse's end to
    the next spike. `regime_before` is what the cell did until then; a tonic cell has a latency and no burst.
    """

    def trace(self, name: str) -> Any:
        """The values of a state variable at the times `time`, if nothing was varied."""
        return traces.stored_trace(self.data, name)

    def _summary(self) -> dict[str, Any]:
        return {name: self.data[name].values for name in _MEASURES}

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
    amplitude: Any
    width: Any
    _: KW_ONLY
    phase: Any = 0.5
    vary: Mapping[str, Any] | None = None

    result_type = PulseResult

    def compute(self, session: Session) -> xr.Dataset:
        circuit, target = as_circuit(self.cell), stimulus_target(self.cell)
        amplitude = parse_value(self.amplitude, "The amplitude", target.unit).si
        width, phase = parse_time(self.width, "The width"), parse_value(self.phase, "The phase", ONE).si
        if not 0 <= phase <= 1:
            raise InputError(f"The phase must lie between 0 and 1, not {phase:g}.")
        grid = make_grid(circuit, self.vary, _MEASURES)
        orbits = find_orbits(session, self.cell, grid.values(), grid.size)
        if (unsteady := ~orbits.settled | ~(orbits.periodic | (orbits.regime == "silent"))).any():
            session.note(
                f"Before the pulse {orbits.describe(int(np.argmax(unsteady)))}; the answer depends on its timing."
            )
        system = orbits.system
        activity = activity_of(circuit, system, session)
        stretch = activity.duration
        start = np.where(orbits.periodic, (1 + phase) * orbits.period, stretch / 16)
        changes = [Change(target.names[0], start, amplitude), Change(target.names[0], start + width, 0.0)]
        activity = replace(activity.after(changes), transient=None)
        answer = _Answer(activity, start, width, orbits.regime == "tonic")
        values = grid.values() | dict(zip(system.states, np.nan_to_num(orbits.state).T))
        ensemble = activity.ensemble(
            system, grid.size, values=values, changes=changes, shape=grid.shape or None,
            duration=start + width + stretch / 4, measure=answer.measure, extend=answer.extend,
        )  # fmt: skip
        outcome = session.run(ensemble, "Following the response")
        for unfinished, text in (
            (outcome["_endless"] == 1, "the firing that the pulse started did not stop"),
            (orbits.periodic & np.isnan(outcome["latency"]), "the cell did not fire again after the pulse"),
        ):
            if unfinished.any():
                session.note(
                    f"In {np.count_nonzero(unfinished)} of {grid.size} run(s) {text} "
                    f"(followed for up to {outcome.end_time.max():g} s)."
                )

        data: dict[str, Any] = {"regime_before": (grid.dims, grid.fold(orbits.regime))}
        data |= {
            name: (grid.dims, grid.fold(outcome[name]), {"units": "1" if name == "n_spikes" else "s"})
            for name in _MEASURES[1:]
        }
        if not grid.axes:
            duration = float(outcome.checked().end_time[0])
            sampling = Sampling(traces.sample_interval(system, duration))
            data |= traces.trace_again(session, circuit, activity, ensemble, duration, sampling)
            data |= {"pulse_start": ((), start[0], {"units": "s"}), "pulse_end": ((), start[0] + width, {"units": "s"})}
        return xr.Dataset(data, grid.coords)


@dataclass(frozen=True)
class _Answer:
    activity: Activity
    start: np.ndarray
    width: float
    tonic: np.ndarray

    def measure(self, run: Run) -> dict[str, Any]:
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
        switched = rhythm.settled and run.time > 4 * (self.start[run.element] + self.width)
        return None if switched else self.activity.later(run, 0.3 * run.time)

    def _at_rest(self, run: Run) -> bool:
        rhythm = self.activity.rhythm(run)
        return rhythm.settled and rhythm.regime == "silent"
