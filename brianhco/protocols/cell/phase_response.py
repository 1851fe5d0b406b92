"""How far a pulse shifts the rhythm of a cell or a circuit, against the phase at which it comes."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from brianhco.analysis.phases import wrapped
from brianhco.analysis.rhythm.cycles import COMMON_PERIOD
from brianhco.engine.ensemble import Change, Ensemble, Measures
from brianhco.engine.run import Run
from brianhco.errors import InputError
from brianhco.io.names import cell_label, cell_labels
from brianhco.model.cell import Cell
from brianhco.model.circuit import Circuit, as_circuit, cell_number, stimulus_target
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
from brianhco.model.naming import CellId
from brianhco.protocols.base import Protocol
from brianhco.protocols.common.clocks.clock import (
    FINE_TOLERANCE,
    SAME_MARK,
    Clock,
    find_clock,
    mark_times,
    time_orbits,
    trace_cycle,
)
from brianhco.protocols.common.clocks.together import circuit_orbits
from brianhco.protocols.datasets import Variables
from brianhco.protocols.result import Result
from brianhco.protocols.session import Session
from brianhco.protocols.tables import Rows, Summary, measure_rows, show, values_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PURPOSE = "A phase response curve"
_MEASURES = ("shifts", "first_shifts", "spike_changes")
_OF_CIRCUIT = ("name", "into", "shift_error")
_FIRST_CYCLES, _MOST_CYCLES, _GROWTH = 4, 200, 1.5  # after the pulse: at first, at most, and the factor between
_OVERDUE = 1.5  # periods without a new cycle: the cell has not taken up its rhythm
_SETTLED, _SETTLED_SHARE = 2e-7, 1e-5  # a cycle adds less than this to the shift, or than this share of it
_JITTERS, _LEAST_MISS = 4, 0.005  # a jittering rhythm is back once a cycle is within so many jitters, and this share
_BYTES_PER_PHASE = 200
_SAME_PERIOD = 1e-4  # a cell whose cycles end up longer or shorter than this has changed its rhythm


class PhaseResponseResult(Result):
    """At each of the `phases`: the lasting `shifts` in cycles, positive for an advance; the `first_shifts`, of the next
    cycle's start alone; and `spike_changes`, the spikes gained by the burst that the pulse meets.

    `shift_error` is the standard deviation that the jitter of a circuit's own cycles adds to a lasting shift.
    """

    phases: np.ndarray
    shifts: np.ndarray
    first_shifts: np.ndarray
    spike_changes: np.ndarray
    shift_error: float
    name: str
    into: str
    period: Quantity
    spikes_per_burst: float | None
    cycle_phase: np.ndarray
    voltage: Quantity
    spike_phases: np.ndarray

    def _summary(self) -> Summary:
        of_circuit = [name for name in _OF_CIRCUIT if name in self.data]
        return values_of(self.data, ("phases", *_MEASURES, "period", "spikes_per_burst", *of_circuit))

    def _rows(self) -> Rows:
        data = self.data
        rows = [*measure_rows(data, ["period", "spikes_per_burst"]), ("phases", f"{data.sizes['phases']:,}")]
        if "into" in data:
            rows[:0] = [("pulses into", cell_label(str(data["into"].values))), ("cycles of", cell_labels(data, 1)[0])]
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
    """Give a periodic cell or circuit one pulse at each of many phases, and follow it until it is back on its orbit.

    Phase 0 is the peak of a burst's first spike, or of a tonic spike, as in `PulseResponse`. In a circuit that is the
    first cell's, unless another's cycles are longer; the result has its `name`. If the circuit's cycles jitter, each
    run is compared with an unpulsed one four cycles after the pulse.

    - `amplitude`: a positive current depolarises.
    - `points`: the number of evenly spaced phases; or give `phases` of your own.
    - `into`: the cell of a circuit that gets the pulses, by name or number. By default the first.
    """

    cell: Cell | Circuit
    amplitude: Amount
    width: Amount
    _: KW_ONLY
    points: int = 100
    phases: Amounts | None = None
    into: CellId | None = None

    result_type = PhaseResponseResult

    def compute(self, session: Session) -> xr.Dataset:
        circuit = as_circuit(self.cell)
        into = cell_number(circuit, 1 if self.into is None else self.into)
        target = stimulus_target(circuit, into)
        amplitude = parse_value(self.amplitude, "The amplitude", target.unit).si
        width, count = parse_time(self.width, "The width"), parse_count(self.points, "The number of points")
        session.reserve(_BYTES_PER_PHASE * count, f"A curve of {count:,} points")
        phases = np.arange(count) / count if self.phases is None else parse_values(self.phases, "A phase", ONE)
        if not ((phases >= 0) & (phases <= 1)).all():
            raise InputError("Phases are shares of a cycle, and must lie between 0 and 1.")
        clock = _clock(session, circuit)
        orbits, period, points = clock.orbits, float(clock.period[0]), np.zeros(len(phases), int)
        if width > period:
            raise InputError(f"The pulse ({width:g} s) must be shorter than the period ({period:.4g} s).")

        jitter, state = float(orbits.jitter[0]), dict(zip(orbits.system.states, orbits.state[0].tolist()))
        reader = _reader(session, clock, state, phases, width)
        starts = reader.starts
        ensemble = Ensemble(
            orbits.system,
            len(phases),
            starts + width + _FIRST_CYCLES * period,
            reader.measure,
            state,
            clock.watch_alone(points),
            [Change(target.names[0], starts, amplitude), Change(target.names[0], starts + width, 0.0)],
            extend=None if jitter else reader.extend,
        )
        tolerance = None if jitter else FINE_TOLERANCE
        outcome = session.run(ensemble, f"Pulsing at {len(phases):,} phases", tolerance=tolerance).checked_any()
        if gone := np.count_nonzero(np.isnan(outcome["shifts"]) & (outcome.status == 0)):
            who, slow = "circuit" if len(circuit.cells) > 1 else "cell", ", was slow to recover" * bool(jitter)
            session.note(
                f"After {gone} of {len(phases)} pulses the {who} fell silent{slow} or took up another rhythm, so there "
                "is no lasting shift."
            )
        data: Variables = {name: ("phases", outcome[name], {"units": "1"}) for name in _MEASURES}
        data["period"] = ((), period, {"units": "s"})
        data["spikes_per_burst"] = ((), reader.spikes_per_burst, {"units": "1"})
        error = jitter * math.sqrt(2 * _FIRST_CYCLES)  # at worst the cycles of two runs jitter independently
        if len(circuit.cells) > 1:
            data["name"], data["into"] = ((), circuit.names[orbits.index]), ((), circuit.names[into - 1])
            data["shift_error"] = ((), error)
        if jitter:
            session.note(
                f"The cycles jitter by {jitter:.2%}, so the lasting shifts are those after {_FIRST_CYCLES} cycles, and "
                f"uncertain by about {error:.2g} cycles."
            )
        return xr.Dataset(data | trace_cycle(session, clock), {"phases": ("phases", phases, {"units": "1"})})


def _clock(session: Session, circuit: Circuit) -> Clock:
    if len(circuit.cells) == 1:
        return find_clock(session, circuit.cells[0], {}, 1, _PURPOSE, by_spikes=True)
    cells = circuit_orbits(session, circuit, {}, 1)
    periods = np.array([orbits.period[0] if orbits.oscillating[0] else 0.0 for orbits in cells])
    slowest = cells[int(np.argmax((1 + COMMON_PERIOD) * periods >= periods.max()))]
    if not slowest.settled[0] and not slowest.jitter[0] and periods.any():
        session.note(f"The {circuit.name} had not quite settled, so its phases are approximate.")
    return time_orbits(session, slowest, _PURPOSE, who="in the circuit ", by_spikes=True)


def _reader(session: Session, clock: Clock, state: dict[str, float], phases: np.ndarray, width: float) -> _Reader:
    """The pulses come in the second cycle. Where cycles jitter, a run without one tells when they would start."""
    orbits, period, rule = clock.orbits, float(clock.period[0]), float(clock.rule[0])
    marker = partial(mark_times, cell=orbits.index, rule=rule, fewest=int(clock.fewest[0]))
    unpulsed = period * np.arange(1, 3)
    if jitter := float(orbits.jitter[0]):
        watch = clock.watch_alone(np.zeros(1, int))
        control = Ensemble(orbits.system, 1, (_FIRST_CYCLES + 4) * period, partial(_marks, marker), state, watch)
        marks = session.run(control, "Running without a pulse", verify=False).checked()["marks"][0]
        unpulsed = marks[marks > SAME_MARK * period]
        if len(unpulsed) < _FIRST_CYCLES + 2:
            raise InputError(f"{_PURPOSE} needs a lasting rhythm, but {orbits.name} missed some of its cycles.")
    starts = unpulsed[0] + phases * (unpulsed[1] - unpulsed[0])
    usual = float(orbits.spikes_per_burst[0]) if orbits.regime[0] == "bursting" else math.nan
    return _Reader(starts, width, period, marker, unpulsed, jitter, orbits.index, rule, usual)


def _marks(marker: Callable[[Run], np.ndarray], run: Run) -> Measures:
    return {"marks": marker(run)}


@dataclass(frozen=True, eq=False)
class _Reader:
    starts: np.ndarray
    width: float
    period: float
    marker: Callable[[Run], np.ndarray]
    unpulsed: np.ndarray  # when cycles start without a pulse: the first two, or all if they jitter
    jitter: float
    cell: int
    rule: float
    spikes_per_burst: float

    def shift(self, run: Run) -> tuple[float, float]:
        """The shift so far, and how far the last two cycles are from the cell's period."""
        marks = self.marker(run)
        marks = marks[marks > self.starts[run.element] + self.width]
        if len(marks) < 3 or run.time - marks[-1] > _OVERDUE * self.period:
            return math.nan, math.inf
        misses = np.abs(np.diff(marks[-3:]) / self.period - 1)
        if not self.jitter:
            return float(wrapped(-marks[-1] / self.period)), float(misses.max())
        nearest = self.unpulsed[np.argmin(np.abs(self.unpulsed - marks[-1]))]
        return float(wrapped((nearest - marks[-1]) / self.period)), float(misses[-1])

    def extend(self, run: Run) -> float | None:
        shift, excess = self.shift(run)
        if excess < _SETTLED + _SETTLED_SHARE * abs(shift) or run.time > _MOST_CYCLES * self.period:
            return None
        return _GROWTH * run.time

    def measure(self, run: Run) -> Measures:
        start, period = self.starts[run.element], self.period
        shift, excess = self.shift(run)
        marks = self.marker(run)
        following = marks[marks > max(start, self.unpulsed[0] + SAME_MARK * period)]
        change = math.nan
        if math.isfinite(self.spikes_per_burst):
            spikes = run.spikes(self.cell).times
            bursts = np.split(spikes, np.flatnonzero(np.diff(spikes) > self.rule) + 1)
            met = [burst for burst in bursts if burst.size and start - self.rule < burst[-1] < run.time - self.rule]
            change = len(met[0]) - self.spikes_per_burst if met else math.nan
        allowed = _JITTERS * self.jitter + _LEAST_MISS if self.jitter else _SAME_PERIOD
        return {
            "shifts": shift if excess < allowed else math.nan,
            "first_shifts": (self.unpulsed[1] - following[0]) / period if following.size else math.nan,
            "spike_changes": change,
        }
