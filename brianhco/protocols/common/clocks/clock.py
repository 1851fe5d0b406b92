"""A cell as a clock: what marks the start of its cycles, how long they last, and its state at any phase."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from brianhco.analysis.rhythm.cycles import least_burst
from brianhco.engine.ensemble import Ensemble, Measures, Sampling, Watch
from brianhco.engine.methods.stepping import NEVER
from brianhco.engine.run import Run
from brianhco.errors import InputError
from brianhco.model.cell import Cell
from brianhco.protocols.common.clocks.orbit import Orbits, find_orbits
from brianhco.protocols.datasets import Variables
from brianhco.protocols.session import Session

# A rule says what starts a cycle. One of 0 or more is a pause: the first spike after so many seconds without one.
EVERY_ONSET = -1.0  # each rise through the onset level
LAST_ONSET = -2.0  # the last such rise before a spike: inhibition or noise can turn the voltage back
_CYCLES = 6  # are run to find the state at the start of one
FINE_TOLERANCE = 1e-10  # for runs whose phases are compared over many cycles
SAME_MARK = 1e-3  # of a period: a mark this soon after the one that a run starts on is that one again
_TONIC_PAUSE = 0.01  # of the period: short enough that every tonic spike starts a cycle
_SAME_PERIOD = 0.02  # a cycle further than this from the rhythm's mean period is one of unequal cycles
_STEPS_PER_SAMPLE = 10
_SAMPLES_PER_SPIKE, _FEWEST_SAMPLES, _MOST_SAMPLES = 60, 1000, 20_000  # in the trace of one cycle


def mark_times(run: Run, cell: int, rule: float, fewest: int = 1) -> np.ndarray:
    """The times at which a cell's cycles start. After a pause it takes so many spikes at the `fewest`."""
    if rule == EVERY_ONSET:
        return run.onsets(cell).times
    spikes = run.spikes(cell).times
    if rule >= 0:
        firsts = np.flatnonzero(np.diff(spikes, prepend=0.0) > rule)
        return spikes[firsts[np.diff(firsts, append=len(spikes)) >= fewest]]
    onsets = run.onsets(cell).times
    earlier = np.searchsorted(spikes, onsets)
    return onsets[np.append(earlier[1:], len(spikes)) > earlier]


@dataclass(frozen=True)
class Clock:
    """Arrays have a row for each point of a grid, in SI units. The period is NaN where the cell is no clock."""

    orbits: Orbits  # anchored at the start of a cycle
    rows: np.ndarray  # each point's row in `orbits`
    period: np.ndarray
    rule: np.ndarray
    level: np.ndarray  # NaN where spikes mark the cycles
    threshold: np.ndarray  # NaN where the cell does not spike
    fewest: np.ndarray  # spikes that make a burst

    def watch(self, points: np.ndarray) -> Watch:
        return _watch(self.threshold[points], self.level[points])

    def watch_alone(self, points: np.ndarray) -> list[Watch]:
        """For an ensemble in which no other cell is read."""
        return [*[Watch()] * self.orbits.index, self.watch(points)]

    def states_at(self, session: Session, phases: np.ndarray, points: np.ndarray) -> np.ndarray:
        wanted, back = np.unique(np.column_stack([self.rows[points], phases % 1]), axis=0, return_inverse=True)
        rows = wanted[:, 0].astype(int)
        states, later = self.orbits.state[rows], wanted[:, 1] > 0
        if later.any():
            delays = wanted[later, 1] * self.orbits.period[rows[later]]
            states[later] = self.orbits.states_after(session, delays, rows[later])
        return states[back.ravel()]


def find_clock(
    session: Session,
    cell: Cell,
    values: Mapping[str, np.ndarray],
    size: int,
    purpose: str,
    who: str = "",
    by_spikes: bool = False,
) -> Clock:
    """Let a cell settle at `size` points, with `values` named as in its own system, or refuse it if it has no cycle.

    Cycles start at the cell's onset level. With none, they start at an estimate of it, at a tonic cell's threshold, or
    at a burst's first spike, which `by_spikes` asks for in any case. `who` names the cell in messages.
    """
    rows, own = np.zeros(size, int), {}
    if values:
        distinct, rows = np.unique(np.column_stack(list(values.values())), axis=0, return_inverse=True)
        rows, own = rows.ravel(), dict(zip(values, distinct.T))
    orbits = find_orbits(session, cell, own, int(rows.max()) + 1)
    clock = time_orbits(session, orbits, purpose, rows=rows, who=who, by_spikes=by_spikes)
    usable = np.isfinite(clock.period)
    if not orbits.settled[rows[usable]].all():
        session.note(f"On its own {cell.name} had not quite settled, so its phases are approximate.")
    if cell.spikes.onset is None and not by_spikes:
        marker = clock.level[usable][np.argmin(rows[usable])]
        event = "its first spike" if np.isnan(marker) else f"a rise through {_voltage(cell, marker)}"
        varies = " (at the first point)" * (len(orbits.period) > 1)
        session.note(f"{cell.name} has no onset level, so a cycle starts at {event}{varies}. Override with --onset.")
    return clock


def time_orbits(
    session: Session,
    orbits: Orbits,
    purpose: str,
    *,
    wanted: np.ndarray | bool = True,
    rows: np.ndarray | None = None,
    who: str = "",
    by_spikes: bool,
) -> Clock:
    """The clock of those orbits that are `wanted`. `rows` has the orbit of each point, if some points share one."""
    rows = np.arange(len(orbits.period)) if rows is None else rows
    threshold, level, rule = _markers(orbits, by_spikes)
    jitters = orbits.jitter > 0
    fewest = np.where(jitters & (orbits.regime == "bursting"), least_burst(orbits.spikes_per_burst), 1)
    untimed = Clock(orbits, rows, orbits.period, rule, level, threshold, fewest)

    period, state, counts = np.full(len(rule), np.nan), orbits.state.copy(), np.zeros(len(rule))
    timed = wanted & orbits.oscillating
    if (chosen := np.flatnonzero(timed)).size:
        values = {**orbits.values, **dict(zip(orbits.system.states, state.T))}
        ensemble = Ensemble(
            orbits.system,
            len(chosen),
            (_CYCLES + 0.5) * orbits.period[chosen],
            partial(_last_cycle, orbits.index, rule[chosen], fewest[chosen]),
            {name: np.asarray(each)[chosen] for name, each in values.items()},
            untimed.watch_alone(chosen),
            event_states=True,
        )
        tolerance = None if jitters[chosen].all() else FINE_TOLERANCE
        found = session.run(ensemble, f"Timing {orbits.name}", tolerance=tolerance, verify=False).checked()
        period[chosen], state[chosen], counts[chosen] = found["period"], found["state"], found["count"]
    period = np.where(jitters & np.isfinite(period), orbits.period, period)
    period[~(np.abs(period / orbits.period - 1) < _SAME_PERIOD) | (np.abs(counts - _CYCLES) > 1)] = np.nan

    bad = np.isnan(period)
    if (failed := bad & wanted).any():
        first = int(np.argmax(failed))
        reason = who + orbits.describe(first) + _about_level(orbits.cell, level[first], counts[first], timed[first])
        if bad.all():
            raise InputError(f"{purpose} needs a cell with a regular cycle, but {reason}.")
        session.note(f"{np.count_nonzero(bad[rows])} of {len(rows)} points are left out. At the first, {reason}.")
    anchored = replace(orbits, state=state, period=period)
    return Clock(anchored, rows, *(each[rows] for each in (period, rule, level, threshold, fewest)))


def _markers(orbits: Orbits, by_spikes: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The spike threshold, the onset level and the rule that mark the cycles at each point."""
    spiking, tonic = orbits.periodic, orbits.regime == "tonic"
    threshold = np.where(spiking, orbits.threshold, np.nan)
    level = orbits.onset_level.copy()
    if orbits.cell.spikes.onset is None or by_spikes:
        level = np.where(spiking, np.where(tonic, threshold, level), (orbits.lowest + orbits.highest) / 2)
        level[spiking & by_spikes] = np.nan
    pause = np.where(tonic, _TONIC_PAUSE * orbits.period, orbits.burst_gap)
    rule = np.where(np.isnan(level), pause, np.where(spiking, LAST_ONSET, EVERY_ONSET))
    return threshold, level, rule


def trace_cycle(session: Session, clock: Clock) -> Variables:
    """Dataset variables for one cycle of the cell at the first point: its voltage, and the phases of its spikes."""
    orbits, period = clock.orbits, float(clock.period[0])
    system, unit = orbits.system, orbits.cell.voltage_unit
    wanted = _SAMPLES_PER_SPIKE * np.nan_to_num(orbits.spikes_per_burst[0])
    if system.solver.dt:  # the model's own fixed step tells how brief its spikes are
        wanted = max(wanted, period / (_STEPS_PER_SAMPLE * system.solver.dt))
    samples = int(np.clip(wanted, _FEWEST_SAMPLES, _MOST_SAMPLES))
    ensemble = Ensemble(
        system,
        1,
        period,
        partial(_cycle, orbits.index),
        dict(zip(system.states, orbits.state[0].tolist())),
        clock.watch_alone(np.zeros(1, int)),
        sampling=Sampling(period / samples, names=[system.voltages[orbits.index]]),
    )
    found = session.run(ensemble, "Tracing one cycle", verify=False).checked()
    return {
        "cycle_phase": ("cycle_phase", found["times"][0] / period),
        "voltage": ("cycle_phase", found["voltage"][0] / unit.factor, {"units": unit.name}),
        "spike_phases": ("spike", found["spikes"][0] / period, {"units": "1"}),
    }


def _cycle(cell: int, run: Run) -> Measures:
    return {"times": run.sample_times, "voltage": run.samples[:, 0], "spikes": run.spikes(cell).times}


def _watch(threshold: np.ndarray, level: np.ndarray) -> Watch:
    return Watch(np.nan_to_num(threshold, nan=NEVER), np.nan_to_num(level, nan=NEVER))


def _last_cycle(cell: int, rules: np.ndarray, fewest: np.ndarray, run: Run) -> Measures:
    rule = rules[run.element]
    marks, events = mark_times(run, cell, rule, fewest[run.element]), run.onsets(cell) if rule < 0 else run.spikes(cell)
    if len(marks) < 2:
        return {"count": len(marks), "period": np.nan, "state": run.state}
    state = events.states[np.searchsorted(events.times, marks[-1])]
    return {"count": len(marks), "period": marks[-1] - marks[-2], "state": state}


def _about_level(cell: Cell, level: float, count: float, oscillating: bool) -> str:
    if not oscillating:
        return ""
    if np.isnan(level) or abs(count - _CYCLES) <= 1:
        return ", with cycles of unequal length"
    how = "never reaches" if not count else f"rises about {count / _CYCLES:.1g} times a cycle through"
    return f", and {how} the onset level of {_voltage(cell, level)}; give another with --onset"


def _voltage(cell: Cell, si: float) -> str:
    unit = cell.voltage_unit
    return f"{si / unit.factor:.4g} {unit.name}".removesuffix(" 1")
