"""In-phase bursting under strong coupling: which offsets it survives, and where it is stable."""

from __future__ import annotations

import math
from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from brianhco.analysis.locking.lags import IN_PHASE, folded
from brianhco.analysis.phases import phase_lags
from brianhco.engine.ensemble import Measures, Sampling
from brianhco.engine.run import Run
from brianhco.errors import InputError
from brianhco.model.circuit import Circuit
from brianhco.model.expressions.units import ONE, Amount, Quantity, parse_count, parse_phase, parse_value
from brianhco.protocols.base import Protocol
from brianhco.protocols.circuits.phasing import LagReader, prepare, require_coupled
from brianhco.protocols.common.clocks.clock import trace_cycle
from brianhco.protocols.datasets import Variables, texts
from brianhco.protocols.grid import Vary, make_grid
from brianhco.protocols.result import Result
from brianhco.protocols.session import Session
from brianhco.protocols.tables import Rows, Summary, show, values_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PURPOSE = "A study of in-phase bursting"
_RETURNED = 0.002  # of a cycle, from the run that had no offset
_NEARLY_IN_PHASE = 0.02  # unequal cells or synapses lock at a small lag instead of none
_USUAL_OFFSET = 1e-5  # volts
_SAMPLES_PER_SPIKE, _FEWEST_SAMPLES, _MOST_SAMPLES = 60, 400, 10_000  # in a cycle, to catch the largest difference
_MOST_SPEEDING = 100  # times: coupling may quicken the cycles, and all of them must be read
_NUMBERS_PER_START = 50  # beside its lags
_MEASURED_CYCLES = 3
_STABILITY = ("in_phase", "final_lag", "voltage_difference")


class InPhaseBasinResult(Result):
    """Whether the pair `returns` to in-phase bursting, and its `final_lags`, for each of `phases` and `offsets`.

    At each phase every offset from `lower` to `upper` returns, and `widths` is the distance between them. That is
    synchrony spike for spike. From `burst_lower` to `burst_upper` the bursts end up overlapping by half or more.
    """

    phases: np.ndarray
    offsets: np.ndarray
    returns: np.ndarray
    final_lags: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    widths: np.ndarray
    burst_lower: np.ndarray
    burst_upper: np.ndarray
    name: np.ndarray
    cycle_phase: np.ndarray
    voltage: Quantity
    spike_phases: np.ndarray

    def _summary(self) -> Summary:
        return values_of(self.data, ("phases", "lower", "upper", "widths"))

    def _rows(self) -> Rows:
        data = self.data
        widths, phases = data["widths"].values, data["phases"].values
        return [
            ("starts", f"{len(phases)} phases by {data.sizes['offsets']} offsets"),
            ("return to in-phase", f"{float(data['returns'].mean()):.1%}"),
            ("widest basin", f"{show(widths.max())} cycles at phase {show(phases[widths.argmax()])}"),
            ("narrowest basin", f"{show(widths.min())} cycles at phase {show(phases[widths.argmin()])}"),
        ]

    def _figure(self, **options: Any) -> Figure:
        from brianhco.plotting.circuits.phases import plot_in_phase_basin

        return plot_in_phase_basin(self.data, **options)


@dataclass(frozen=True)
class InPhaseBasin(Protocol[InPhaseBasinResult]):
    """Start cell 1 at each phase of its own orbit and cell 2 a little behind or ahead, and see which pairs reunite.

    - `phases`: how many, evenly spaced from the onset of a burst.
    - `offsets`: how many on each side, up to `largest_offset` of a cycle. A positive one puts cell 2 behind.
    """

    circuit: Circuit
    phases: int = 40
    offsets: int = 20
    _: KW_ONLY
    largest_offset: Amount = 0.05
    cycles: int = 30

    result_type = InPhaseBasinResult

    def compute(self, session: Session) -> xr.Dataset:
        pair, cycles = _require_pair(self.circuit), parse_count(self.cycles, "The number of cycles")
        count = parse_count(self.phases, "The number of phases")
        side = parse_count(self.offsets, "The number of offsets")
        largest = parse_value(self.largest_offset, "The largest offset", ONE).si
        if not 0 < largest <= 0.5:
            raise InputError(f"The largest offset is a share of a cycle, above 0 and at most 0.5, not {largest:g}.")
        shape = (count, 2 * side + 1)
        session.reserve(
            8.0 * math.prod(shape) * (cycles + _NUMBERS_PER_START), f"A grid of {math.prod(shape):,} starts"
        )
        phases, offsets = np.arange(count) / count, np.arange(-side, side + 1) / side * largest

        phasing = prepare(session, pair, make_grid(pair, None), _PURPOSE)
        first, behind = (each.ravel() for each in np.meshgrid(phases, offsets, indexing="ij"))
        points = np.zeros(len(first), int)
        starts = phasing.place(points, np.column_stack([first, (first - behind).round(12)]))
        ensemble = phasing.ensemble(points, starts, cycles, shape=shape)
        ends = phasing.run(ensemble, cycles, f"Following {len(points):,} starts").lags[:, -1, 0].reshape(shape)

        unshifted = ends[:, [side]]
        returns = folded(ends - unshifted) <= np.minimum(_RETURNED, np.abs(offsets) / 2)
        returns &= folded(unshifted) < _NEARLY_IN_PHASE
        lower, upper = _unbroken(offsets, returns)
        cycle = xr.Dataset(trace_cycle(session, phasing.clocks[0]))
        half_burst = np.ptp(spikes) / 2 if (spikes := cycle["spike_phases"].values).size else 0
        burst_lower, burst_upper = _unbroken(offsets, returns | (folded(ends) < half_burst))
        if not (upper - lower).any():
            session.note(f"No offset of {largest / side:g} of a cycle returned to in-phase within {cycles} cycles.")
        if lost := np.count_nonzero(np.isnan(ends)):
            session.note(f"{lost:,} of {ends.size:,} runs lost the rhythm.")
        data: Variables = {
            "returns": (("phases", "offsets"), returns),
            "final_lags": (("phases", "offsets"), folded(ends) if phasing.mirrored else ends % 1),
            "lower": ("phases", lower),
            "upper": ("phases", upper),
            "widths": ("phases", upper - lower),
            "burst_lower": ("phases", burst_lower),
            "burst_upper": ("phases", burst_upper),
            "name": ("cell", texts(pair.names)),
        }
        return xr.Dataset(data, {"phases": phases, "offsets": offsets}).merge(cycle)


def _unbroken(offsets: np.ndarray, kept: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each row, the ends of the unbroken range of kept offsets round the middle one, which is 0."""
    middle = len(offsets) // 2
    below, above = (np.cumprod(half, axis=1).sum(axis=1) for half in (kept[:, middle::-1], kept[:, middle:]))
    return offsets[middle - np.maximum(below - 1, 0)], offsets[middle + np.maximum(above - 1, 0)]


class InPhaseStabilityResult(Result):
    """At each point: whether the pair ends `in_phase`, its `final_lag` from 0 to 0.5, and the largest
    `voltage_difference` between the cells in the last cycles. `plot(measure="final_lag")` chooses what to draw.
    """

    in_phase: np.ndarray
    final_lag: np.ndarray
    voltage_difference: Quantity

    def _summary(self) -> Summary:
        kept = self.data["in_phase"]
        counts = {"points": kept.size, "points_in_phase": int(kept.sum())}
        return {**counts, "values": values_of(self.data, map(str, kept.dims)), **values_of(self.data, _STABILITY)}

    def _rows(self) -> Rows:
        kept, difference = self.data["in_phase"], self.data["voltage_difference"]
        span = f"{show(float(difference.min()), digits=3)} to {show(float(difference.max()), difference.units, 3)}"
        return [("points", f"{kept.size:,}"), ("in phase", f"{int(kept.sum()):,}"), ("voltage difference", span)]

    def _figure(self, measure: str = "voltage_difference", **options: Any) -> Figure:
        from brianhco.plotting.circuits.phases import plot_in_phase_stability

        return plot_in_phase_stability(self.data, measure, **options)


@dataclass(frozen=True)
class InPhaseStability(Protocol[InPhaseStabilityResult]):
    """Start two cells together but for a small voltage, at every point of a grid, and see whether they stay together.

    - `vary`: one or two parameters and their values, as in `Sweep`.
    - `offset`: added to cell 2's voltage, 10 microvolts by default, at this `phase` after the onset of a burst.
    - `cycles`: the length of each run, in periods of cell 1 on its own.
    """

    circuit: Circuit
    vary: Vary
    _: KW_ONLY
    offset: Amount | None = None
    phase: Amount = 0.1
    cycles: int = 40

    result_type = InPhaseStabilityResult

    def compute(self, session: Session) -> xr.Dataset:
        pair = _require_pair(self.circuit)
        cycles = parse_count(self.cycles, "The number of cycles", _MEASURED_CYCLES + 1)
        first, second = pair.cells
        offset = _USUAL_OFFSET / second.volts
        if self.offset is not None:
            offset = parse_value(self.offset, "The offset", second.voltage_unit).si
        if not offset:
            raise InputError("The offset cannot be 0: identical cells that start together never part.")
        phase = parse_phase(self.phase)
        grid = make_grid(pair, self.vary, _STABILITY)
        if len(grid.axes) not in (1, 2):
            raise InputError(f"In-phase stability is mapped over one or two parameters, not {len(grid.axes)}.")

        phasing = prepare(session, pair, grid, _PURPOSE)
        points, system, clock = phasing.usable, phasing.system, phasing.clocks[0]
        starts = phasing.place(points, np.full((len(points), 2), phase))
        starts[:, system.states.index(system.voltages[1])] += offset
        periods = clock.period[points]
        spikes = np.nan_to_num(clock.orbits.spikes_per_burst[clock.rows[points]])
        samples = np.clip(_SAMPLES_PER_SPIKE * spikes, _FEWEST_SAMPLES, _MOST_SAMPLES)
        reader = LagReader.of(phasing.clocks, points, _MOST_SPEEDING * cycles)
        ensemble = phasing.ensemble(
            points,
            starts,
            cycles,
            duration=cycles * periods,
            extend=None,
            measure=partial(_last_cycles, reader, second.volts / first.volts),
            sampling=Sampling(periods / samples, (cycles - _MEASURED_CYCLES) * periods, system.voltages),
        )
        outcome = session.run(ensemble, f"Testing {len(points):,} points")

        lags, differences = np.full((2, grid.size), np.nan)
        lags[points], differences[points] = outcome["lag"], outcome["difference"] / first.voltage_unit.factor
        if lost := np.count_nonzero(np.isnan(outcome["lag"])):
            session.note(f"At {lost:,} of {grid.size:,} points a cell lost its rhythm, so there is no lag.")
        data = {
            "in_phase": (grid.dims, grid.fold(lags < IN_PHASE)),
            "final_lag": (grid.dims, grid.fold(lags), {"units": "1"}),
            "voltage_difference": (grid.dims, grid.fold(differences), {"units": first.voltage_unit.name}),
        }
        return xr.Dataset(data, grid.coords)


def _last_cycles(reader: LagReader, scale: float, run: Run) -> Measures:
    """The largest lag and voltage difference at the end of a run."""
    first, second = reader.marks(run)
    lags = phase_lags(first, second)[first[1:] > run.sample_times[0]]
    lags = lags[np.isfinite(lags)]
    return {
        "lag": folded(lags).max() if lags.size else math.nan,
        "difference": np.abs(run.samples[:, 0] - scale * run.samples[:, 1]).max(),
    }


def _require_pair(circuit: Circuit) -> Circuit:
    if len(require_coupled(circuit, _PURPOSE).cells) != 2:
        raise InputError(f"{_PURPOSE} takes a pair of cells, not {len(circuit.cells)}.")
    return circuit
