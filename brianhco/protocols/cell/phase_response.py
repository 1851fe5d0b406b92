"""How far a pulse shifts a periodic cell's rhythm, against the phase at which it comes."""

from __future__ import annotations

import math
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from brianhco.analysis.phases import wrapped
from brianhco.engine.ensemble import Change, Ensemble, Measures
from brianhco.engine.run import Run
from brianhco.errors import InputError
from brianhco.model.cell import Cell
from brianhco.model.circuit import stimulus_target
from brianhco.model.expressions.units import (
    ONE,
    Amount,
    Amounts,
    Quantity,
    parse_count,
    parse_time,
    parse_value,
    parse_values,
)
from brianhco.protocols.base import Protocol
from brianhco.protocols.common.lone_clock import FINE_TOLERANCE, SAME_MARK, find_clock, mark_times, trace_cycle
from brianhco.protocols.datasets import Variables
from brianhco.protocols.result import Result
from brianhco.protocols.session import Session
from brianhco.protocols.tables import Rows, Summary, measure_rows, show, values_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MEASURES = ("shifts", "first_shifts", "spike_changes")
_FIRST_CYCLES, _MOST_CYCLES, _GROWTH = 4, 200, 1.5  # after the pulse: at first, at most, and the factor between
_OVERDUE = 1.5  # periods without a new cycle: the cell has not taken up its rhythm
_SETTLED, _SETTLED_SHARE = 2e-7, 1e-5  # a cycle adds less than this to the shift, or than this share of it
_BYTES_PER_PHASE = 200
_SAME_PERIOD = 1e-4  # a cell whose cycles end up longer or shorter than this has changed its rhythm


class PhaseResponseResult(Result):
    """At each of the `phases`: the lasting `shifts` in cycles, positive for an advance; the `first_shifts`, of the next
    cycle's start alone; and `spike_changes`, the spikes gained by the burst that the pulse meets.
    """

    phases: np.ndarray
    shifts: np.ndarray
    first_shifts: np.ndarray
    spike_changes: np.ndarray
    period: Quantity
    spikes_per_burst: float | None
    cycle_phase: np.ndarray
    voltage: Quantity
    spike_phases: np.ndarray

    def _summary(self) -> Summary:
        return values_of(self.data, ("phases", *_MEASURES, "period", "spikes_per_burst"))

    def _rows(self) -> Rows:
        data = self.data
        rows = [*measure_rows(data, ["period", "spikes_per_burst"]), ("phases", f"{data.sizes['phases']:,}")]
        for name, sign in (("advance", 1), ("delay", -1)):
            sizes = np.nan_to_num(sign * data["shifts"].values)
            place = f"{show(sizes.max(), digits=4)} cycles at phase {show(data['phases'].values[sizes.argmax()])}"
            rows.append((f"largest {name}", place if sizes.max() > 0 else "-"))
        changes = data["spike_changes"].values
        if np.isfinite(changes).any():
            rows.append(("change in spikes", f"{np.nanmin(changes):+.0f} to {np.nanmax(changes):+.0f}"))
        return rows

    def _figure(self, **options: Any) -> Figure:
        from brianhco.plotting.circuits.phases import plot_phase_response

        return plot_phase_response(self.data, **options)


@dataclass(frozen=True)
class PhaseResponse(Protocol[PhaseResponseResult]):
    """Give a periodic cell one pulse at each of many phases, and follow it until it is back on its orbit.

    Phase 0 is the peak of a burst's first spike, or of a tonic spike, as in `PulseResponse`.

    - `amplitude`: a positive current depolarises.
    - `points`: the number of evenly spaced phases; or give `phases` of your own.
    """

    cell: Cell
    amplitude: Amount
    width: Amount
    _: KW_ONLY
    points: int = 100
    phases: Amounts | None = None

    result_type = PhaseResponseResult

    def compute(self, session: Session) -> xr.Dataset:
        target = stimulus_target(self.cell)
        amplitude = parse_value(self.amplitude, "The amplitude", target.unit).si
        width, count = parse_time(self.width, "The width"), parse_count(self.points, "The number of points")
        session.reserve(_BYTES_PER_PHASE * count, f"A curve of {count:,} points")
        phases = np.arange(count) / count if self.phases is None else parse_values(self.phases, "A phase", ONE)
        if not ((phases >= 0) & (phases <= 1)).all():
            raise InputError("Phases are shares of a cycle, and must lie between 0 and 1.")
        clock = find_clock(session, self.cell, {}, 1, "A phase response curve", by_spikes=True)
        orbits, period, points = clock.orbits, float(clock.period[0]), np.zeros(len(phases), int)
        if width > period:
            raise InputError(f"The pulse ({width:g} s) must be shorter than the cell's period ({period:.4g} s).")

        starts = (1 + phases) * period
        usual = float(orbits.spikes_per_burst[0]) if orbits.regime[0] == "bursting" else math.nan
        reader = _Reader(starts, width, period, float(clock.rule[0]), usual)
        ensemble = Ensemble(
            orbits.system,
            len(phases),
            starts + width + _FIRST_CYCLES * period,
            reader.measure,
            dict(zip(orbits.system.states, orbits.state[0].tolist())),
            [clock.watch(points)],
            [Change(target.names[0], starts, amplitude), Change(target.names[0], starts + width, 0.0)],
            extend=reader.extend,
        )
        outcome = session.run(ensemble, f"Pulsing at {len(phases):,} phases", tolerance=FINE_TOLERANCE).checked_any()
        if gone := np.count_nonzero(np.isnan(outcome["shifts"]) & (outcome.status == 0)):
            session.note(
                f"After {gone} of {len(phases)} pulses the cell fell silent or took up another rhythm, so there is no "
                "lasting shift."
            )
        data: Variables = {name: ("phases", outcome[name], {"units": "1"}) for name in _MEASURES}
        data |= {"period": ((), period, {"units": "s"}), "spikes_per_burst": ((), usual, {"units": "1"})}
        return xr.Dataset(data | trace_cycle(session, clock), {"phases": ("phases", phases, {"units": "1"})})


@dataclass(frozen=True, eq=False)
class _Reader:
    starts: np.ndarray
    width: float
    period: float
    rule: float
    spikes_per_burst: float

    def shift(self, run: Run) -> tuple[float, float]:
        """The shift so far, and how far the last two cycles are from the cell's period."""
        marks = mark_times(run, 0, self.rule)
        marks = marks[marks > self.starts[run.element] + self.width]
        if len(marks) < 3 or run.time - marks[-1] > _OVERDUE * self.period:
            return math.nan, math.inf
        return float(wrapped(-marks[-1] / self.period)), float(np.abs(np.diff(marks[-3:]) / self.period - 1).max())

    def extend(self, run: Run) -> float | None:
        shift, excess = self.shift(run)
        if excess < _SETTLED + _SETTLED_SHARE * abs(shift) or run.time > _MOST_CYCLES * self.period:
            return None
        return _GROWTH * run.time

    def measure(self, run: Run) -> Measures:
        start, period = self.starts[run.element], self.period
        shift, excess = self.shift(run)
        marks = mark_times(run, 0, self.rule)
        following = marks[marks > max(start, period * (1 + SAME_MARK))]
        change = math.nan
        if math.isfinite(self.spikes_per_burst):
            spikes = run.spikes().times
            bursts = np.split(spikes, np.flatnonzero(np.diff(spikes) > self.rule) + 1)
            met = [burst for burst in bursts if burst.size and start - self.rule < burst[-1] < run.time - self.rule]
            change = len(met[0]) - self.spikes_per_burst if met else math.nan
        return {
            "shifts": shift if excess < _SAME_PERIOD else math.nan,
            "first_shifts": 2 - following[0] / period if following.size else math.nan,
            "spike_changes": change,
        }
