"""What the protocols on two coupled cells share: where the cells start, and how a run of them is read."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from brianhco.analysis.locking.pairs import MODES, Pair, Train, read_pair
from brianhco.analysis.locking.ratios import FEWEST_CYCLES, PRECISION
from brianhco.engine.ensemble import BatchMeasure, Change, Ensemble, Measures
from brianhco.engine.run import Run
from brianhco.errors import InputError
from brianhco.io.names import cell_label
from brianhco.model.cell import Cell
from brianhco.model.circuit import Circuit, as_circuit, cell_number, is_mirrored
from brianhco.model.expressions.units import Amount
from brianhco.model.motifs import PARTNER, started_apart
from brianhco.model.naming import CellId
from brianhco.model.system import System
from brianhco.protocols.common.activity import Activity, activity_of
from brianhco.protocols.common.points import START
from brianhco.protocols.common.stimulus import Stimulus, noisy_system, stays_on, stimulus_changes
from brianhco.protocols.common.synchrony import Synchrony, synchrony_of
from brianhco.protocols.datasets import padded
from brianhco.protocols.session import Session

KEPT_CYCLES, KEPT_INTERVALS = 32, 200  # of each cell, at each point of a sweep
_PHASES = ("onset_phase", "end_phase")
_JITTER, _COARSEST = 2e3, 1e-2  # under a steep synapse cycles repeat within so many tolerances, and this at worst
_NEAR_THE_END = 0.9  # of the run: pulses that last so long are part of what is measured
_CONVINCING = 50  # cycles: a run with no duration accepts irregular locking once it has seen so many
_CONVINCING_DRIFT = 100  # and drift after so many, for a transient looks just like it


def pair_of(model: Cell | Circuit, apart: bool) -> Circuit:
    """A circuit of two cells. With `apart`, the second is moved if both would start from their file's own state."""
    circuit = as_circuit(model)
    if len(circuit.cells) != 2:
        advice = "build a pair with half_center" if len(circuit.cells) == 1 else "couple and lags take any circuit"
        raise InputError(f"This is measured between two cells, not {len(circuit.cells)}; {advice}.")
    first, second = circuit.cells
    if not apart or first.initial != second.initial:
        return circuit
    written = replace(second, initial=second.file.initial)
    defaults = [written, *(written.with_preset(name) for name in second.presets if name.rpartition("_")[2] != PARTNER)]
    if any(second.initial == each.initial for each in defaults):
        return replace(circuit, cells=[first, started_apart(second)])
    return circuit


def with_a_pair(model: Cell | Circuit, apart: bool) -> Circuit:
    """A pair as by `pair_of`, or a larger circuit as it is."""
    circuit = as_circuit(model)
    return circuit if len(circuit.cells) > 2 else pair_of(circuit, apart)


def chosen_pair(circuit: Circuit, pair: Sequence[CellId] | None) -> tuple[int, int]:
    """The two cells to compare, counted from 0: by default the first two."""
    if pair is None:
        return 0, 1
    if not isinstance(pair, list | tuple) or len(pair) != 2:
        raise InputError(f"The pair is two of the circuit's cells, such as {', '.join(circuit.names[-2:])}.")
    first, second = (cell_number(circuit, cell) - 1 for cell in pair)
    if first == second:
        raise InputError(f"The pair is two different cells, not {cell_label(circuit.names[first])} twice.")
    return first, second


def of_pair(data: xr.Dataset, cells: tuple[int, int]) -> xr.Dataset:
    """A circuit's measures for two of its cells, which become cells 1 and 2. The others keep only their traces."""
    if cells == tuple(range(data.sizes["cell"])):
        return data
    if "is_voltage" in data:
        voltages = np.flatnonzero(data["is_voltage"].values)[list(cells)]
        data = data.isel(variable=[*voltages, *np.delete(np.arange(data.sizes["variable"]), voltages)])
        data = data.assign(is_voltage=("variable", np.arange(data.sizes["variable"]) < 2))
    data = data.isel(cell=list(cells)).assign_coords(cell=[1, 2])
    start = data["onset_phase"].values[..., :1]
    return data.assign({name: data[name].copy(data=(data[name].values - start) % 1) for name in _PHASES})


@dataclass(frozen=True, eq=False)
class PairReader:
    """How the runs of one pair are made and read."""

    system: System
    activity: Activity
    changes: Sequence[Change]
    seed: int
    transient: float | None  # as the user gave it
    last_edge: float  # of the pulses, unless they go on to the end
    alike: bool
    synchrony: Synchrony
    rhythms: BatchMeasure  # each cell's own
    cells: tuple[int, int]  # the two that are compared, counted from 0

    def ensemble(self, size: int, values: Mapping[str, np.ndarray], **settings: Any) -> Ensemble:
        own = {"measure": self.measure, "extend": self.extend if self.activity.limit else None}
        return self.activity.ensemble(
            self.system, size, values=values, changes=self.changes, seed=self.seed, **(own | settings)
        )

    def _read(
        self, spikes: Sequence[np.ndarray], burst_gaps: Sequence[float], regimes: Sequence[str | None], end: float
    ) -> Pair:
        """After the transient; or else the second half, or the last quarter if the rhythm repeats only there."""
        precision = min(max(PRECISION, _JITTER * self.activity.tolerance), _COARSEST)
        after = (self.last_edge + end) / 2 if self.transient is None else self.transient
        pair = read_pair(spikes, burst_gaps, regimes, after, end, precision, self.alike)
        if self.transient is not None or pair.locking.settled or not all(pair.frequencies) or self.activity.noisy:
            return pair
        later = read_pair(spikes, burst_gaps, regimes, (after + end) / 2, end, precision, self.alike)
        return later if later.locking.settled and _fewest_cycles(later) >= FEWEST_CYCLES else pair

    def pair(self, run: Run) -> tuple[Pair, list[np.ndarray]]:
        """What the two cells do together, and their spike times."""
        return run.once(self._pair)

    def _pair(self, run: Run) -> tuple[Pair, list[np.ndarray]]:
        firings = [self.activity.firing(run, cell) for cell in self.cells]
        spikes, gaps = [each.spikes.times for each in firings], [each.burst_gap for each in firings]
        regimes = [self.activity.rhythm(run, cell).regime for cell in self.cells]
        return self._read(spikes, gaps, regimes, run.time), spikes

    def extend(self, run: Run) -> float | None:
        """A later end for a run that has not shown what the pair does, up to the limit."""
        pair, _ = self.pair(run)
        if pair.mode is None:
            done = False
        elif not all(pair.frequencies):
            rhythms = [self.activity.rhythm(run, cell) for cell in self.cells]
            done = all(rhythm.steady for rhythm in rhythms) or _most_cycles(pair) >= _CONVINCING
        else:
            enough = _CONVINCING if pair.locking.locked else _CONVINCING_DRIFT
            restless = pair.locking.irregular or not pair.locking.locked
            done = pair.locking.settled or (restless and _fewest_cycles(pair) >= enough)
        return None if done else self.activity.later(run, 0.5 * run.time)

    def measure(self, run: Run) -> Measures:
        pair, spikes = self.pair(run)
        cycles = cycle_table([train.since(pair.after) for train in pair.trains])
        intervals = padded([np.diff(own[own >= pair.after][-KEPT_INTERVALS - 1 :]) for own in spikes], KEPT_INTERVALS)
        kept = np.array([padded([each[-KEPT_CYCLES:] for each in column], KEPT_CYCLES) for column in cycles])
        found: Measures = {"_cycles": kept, "_intervals": intervals, START: run.samples[0]}
        rhythms = self.rhythms(run)
        if pair.locking.settled:  # a steep synapse leaves more jitter in the cycles than a lone cell's test allows
            compared = np.isin(np.arange(len(self.activity.cells)), self.cells)
            found["_settled"] = np.where(compared, 1.0, rhythms["_settled"])
        return rhythms | pair_measures(pair) | found


def pair_reader(
    circuit: Circuit,
    session: Session,
    values: Mapping[str, np.ndarray],
    duration: Amount | None,
    transient: Amount | None,
    pulses: Sequence[Stimulus] = (),
    noise: Amount | None = None,
    seed: int = 0,
    cells: tuple[int, int] = (0, 1),
) -> PairReader:
    """`values` are those that will differ from point to point."""
    system, changes = noisy_system(circuit, noise, seed), stimulus_changes(circuit, pulses)
    given = activity_of(circuit, system, session, duration, transient)
    activity = given.after(changes)
    edges = [float(change.time) for change in changes if change.time < activity.duration]
    last_edge = max(edges, default=0.0)
    if not activity.limit and last_edge > _NEAR_THE_END * activity.duration:
        last_edge = 0.0
    if last_edge and activity.transient is None:
        activity = replace(activity, transient=last_edge)
    lasting = any(map(stays_on, pulses)) or (bool(edges) and not last_edge)
    parameters = {name: each for name, each in values.items() if name not in system.initial}
    alike = not lasting and not system.noise and is_mirrored(circuit, parameters)
    synchrony = synchrony_of(circuit, activity)
    rhythms = synchrony.watching(activity.measure)
    return PairReader(system, activity, changes, seed, given.transient, last_edge, alike, synchrony, rhythms, cells)


def pair_measures(pair: Pair) -> Measures:
    """The mode as an index into `MODES`, and the numbers. The ratio is 0:0 if there is no locking."""
    locking = pair.locking
    counts = [train.since(pair.after).spikes[:-1] for train in pair.trains]
    firing = [rate > 0 and len(own) > 0 for rate, own in zip(pair.frequencies, counts)]
    return {
        "mode": MODES.index(pair.mode) if pair.mode else math.nan,
        "ratio": (math.nan, math.nan) if locking.locked is None else (locking.locked and locking.ratio) or (0, 0),
        "irregular": locking.irregular if locking.irregular or locking.repeat else math.nan,
        "phase_lag": pair.phase_lag,
        "slips": pair.slips,
        "frequency": pair.frequencies,
        "fewest_spikes": [own.min() if fires else math.nan for own, fires in zip(counts, firing)],
        "most_spikes": [own.max() if fires else math.nan for own, fires in zip(counts, firing)],
        "_bursting": [train.bursting and fires for train, fires in zip(pair.trains, firing)],
        "_repeat": locking.repeat or math.nan,
        "_moving": bool(locking.locked and not locking.settled and not locking.irregular),
        "_suspected": (locking.locked is None and locking.ratio) or (math.nan, math.nan),
        "_after": pair.after,
    }


def cycle_table(trains: Sequence[Train]) -> list[list[np.ndarray]]:
    """The start, period, burst duration and spike count of each cell's whole cycles."""
    columns = [(train.start[:-1], np.diff(train.start), train.duration[:-1], train.spikes[:-1]) for train in trains]
    return [list(column) for column in zip(*columns)]


def _fewest_cycles(pair: Pair) -> int:
    return min(len(train.since(pair.after).start) for train in pair.trains)


def _most_cycles(pair: Pair) -> int:
    return max(len(train.since(pair.after).start) for train in pair.trains)
