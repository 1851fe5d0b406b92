"""What a cell settles into, and its state at any phase of that."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from brianhco.analysis.rhythm.bursts import find_bursts
from brianhco.analysis.rhythm.findings import REGIMES
from brianhco.engine.ensemble import Ensemble, Measures, PerElement
from brianhco.engine.run import Run
from brianhco.errors import InputError
from brianhco.model.cell import Cell
from brianhco.model.circuit import as_circuit, system_of
from brianhco.model.system import System
from brianhco.protocols.common.activity import Activity, activity_of
from brianhco.protocols.datasets import labels
from brianhco.protocols.session import Session

Anchor = Literal["spike", "trough"]


@dataclass(frozen=True)
class Orbits:
    """A cell's settled activity at each of some points. Arrays have a row for each point, in SI units.

    For a cell of a circuit, the system and its states are the whole circuit's.
    """

    cell: Cell
    system: System
    values: Mapping[str, PerElement]  # what tells the points apart
    regime: np.ndarray  # of names
    settled: np.ndarray
    period: np.ndarray
    spikes_per_burst: np.ndarray
    state: np.ndarray  # at the anchor if the cell is periodic, and else at the end of the run
    threshold: np.ndarray  # these three are the cell's own, or else estimated; NaN or infinite if there is none
    burst_gap: np.ndarray
    onset_level: np.ndarray
    lowest: np.ndarray  # the range of the voltage's extrema in the second half of the run
    highest: np.ndarray
    jitter: np.ndarray  # the standard deviation of a circuit's periods over their mean; 0 if they are alike
    name: str  # what messages call the cell
    index: int = 0  # its place in the system

    @property
    def periodic(self) -> np.ndarray:
        return (self.regime == "tonic") | (self.regime == "bursting")

    @property
    def oscillating(self) -> np.ndarray:
        return (self.periodic | (self.regime == "subthreshold")) & np.isfinite(self.period)

    def require_periodic(self, purpose: str) -> None:
        """Refuse, saying what the cell does instead, unless it fires periodically at every point."""
        if not self.periodic.all():
            point = int(np.argmin(self.periodic))
            place = f" at {np.count_nonzero(~self.periodic)} of the {len(self.period)} points" * (len(self.period) > 1)
            raise InputError(f"{purpose} needs a cell that fires periodically, but{place} {self.describe(point)}.")

    def describe(self, point: int = 0) -> str:
        unit = self.cell.voltage_unit
        voltage = self.state[point, self.system.states.index(self.system.voltages[self.index])]
        low, high, last = (value / unit.factor for value in (self.lowest[point], self.highest[point], voltage))
        suffix = "" if unit.name == "1" else f" {unit.name}"
        span = f"between {low:.4g} and {high:.4g}{suffix}"
        return f"{self.name} " + {
            "silent": f"is silent, at rest at {last:.4g}{suffix}",
            "subthreshold": f"oscillates {span} without reaching the spike threshold",
            "tonic": f"spikes tonically every {self.period[point]:.4g} s, {span}",
            "bursting": f"bursts every {self.period[point]:.4g} s, {span}",
            "irregular": f"fires irregularly, {span}",
        }.get(self.regime[point], "does not settle into any regime")

    def states_after(self, session: Session, delays: np.ndarray, points: np.ndarray | None = None) -> np.ndarray:
        """The state at each delay after the anchor, on the orbit of its entry in `points` (default: the first)."""
        points = np.zeros(len(delays), int) if points is None else points
        values = {
            name: value[points] if isinstance(value, np.ndarray) else value for name, value in self.values.items()
        }
        values |= dict(zip(self.system.states, self.state[points].T))
        ensemble = Ensemble(self.system, len(delays), np.asarray(delays, dtype=float), _final_state, values)
        return session.run(ensemble, "Placing the starts on the orbit", verify=False).checked()["state"]


def find_orbits(
    session: Session,
    cell: Cell,
    values: Mapping[str, PerElement] | None = None,
    size: int = 1,
    anchor: Anchor = "spike",
) -> Orbits:
    """Let a cell settle at `size` points, with `values` named as in its own system ("1.V_shift").

    The anchor is the first spike of a burst or any tonic spike, or the trough after a burst's second spike.
    """
    if not isinstance(cell, Cell):
        raise InputError(f"This protocol takes a single cell, not a {type(cell).__name__.lower()}.")
    system, values = system_of(cell), dict(values or {})
    activity = activity_of(as_circuit(cell), system, session)
    ensemble = activity.ensemble(
        system,
        size,
        values=values,
        measure=partial(orbit_measures, activity, anchor),
    )
    outcome = session.run(ensemble, f"Settling {cell.name}", verify=False).checked_any()
    return orbits_from(cell, system, values, outcome["summary"], outcome["state"])


def orbits_from(
    cell: Cell, system: System, values: Mapping[str, PerElement], summary: np.ndarray, state: np.ndarray
) -> Orbits:
    """From rows of what `orbit_measures` returns."""
    regime, settled, period, spikes, threshold, gap, onset, lowest, highest = summary.T
    found = (labels(regime, REGIMES), settled == 1, period, spikes, state, threshold, gap, onset, lowest, highest)
    return Orbits(cell, system, values, *found, jitter=np.zeros(len(summary)), name=cell.name)


def _final_state(run: Run) -> Measures:
    return {"state": run.state}


def orbit_measures(activity: Activity, anchor: Anchor | None, run: Run, cell: int = 0) -> Measures:
    """With no `anchor`, the state is the run's last."""
    rhythm, firing = activity.rhythm(run, cell), activity.firing(run, cell)
    minima, maxima = run.minima(cell), run.maxima(cell)
    spikes, state = firing.spikes, run.state
    if anchor and rhythm.regime in ("tonic", "bursting"):
        first = len(spikes) - 3
        if rhythm.regime == "bursting":
            bursts = find_bursts(spikes.times, firing.burst_gap, 0, run.time)
            first = int(np.searchsorted(spikes.times, bursts.first[bursts.whole_end][-1]))
        state = spikes.states[first]
        if anchor == "trough":
            state = minima.states[np.searchsorted(minima.times, spikes.times[first + 1])]
    turns = np.concatenate([each.values[each.times > run.time / 2] for each in (minima, maxima)])
    extent = (turns.min(), turns.max()) if turns.size else (math.nan, math.nan)
    regime = REGIMES.index(rhythm.regime) if rhythm.regime else math.nan
    levels = (firing.threshold, firing.burst_gap, activity.onset_level(run, cell))
    return {
        "summary": [regime, rhythm.steady, rhythm.period, rhythm.spikes_per_burst, *levels, *extent],
        "state": state,
    }
