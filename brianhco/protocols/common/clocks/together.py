"""The rhythm that a circuit's cells make together, as the orbit of each. None of them need have one alone."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from brianhco.analysis.rhythm.cycles import COMMON_PERIOD
from brianhco.analysis.rhythm.findings import Rhythm
from brianhco.engine.ensemble import Measures
from brianhco.engine.run import Run
from brianhco.io.names import cell_label
from brianhco.model.circuit import Circuit, system_of
from brianhco.model.motifs import started_apart
from brianhco.protocols.common.activity import Activity, activity_of
from brianhco.protocols.common.clocks.orbit import Orbits, orbit_measures, orbits_from
from brianhco.protocols.session import Session

_SCATTER = 0.5  # of the voltage's scale, so 25 mV: how far the further starts lie from the circuit's own
_ENOUGH_BURSTS, _ENOUGH_SPIKES = 30, 200  # cycles of a rhythm that shows no sign of repeating
_LEAST_JITTER = 1e-4  # of the period: less is the solver's error, or the last of a transient
_GROWTH = 0.5  # of its length: by so much a run goes on


def circuit_orbits(
    session: Session, circuit: Circuit, values: Mapping[str, np.ndarray], size: int, starts: int = 1
) -> list[Orbits]:
    """Let a circuit settle at `size` points, and return each cell's part in that.

    It starts from its own state, with like cells apart. With more `starts`, the first to give a common rhythm is taken,
    and bursts before single spikes.
    """
    system = system_of(circuit)
    activity = activity_of(circuit, system, session)
    every = {name: np.repeat(each, starts) for name, each in values.items()}
    own = system_of(_apart(circuit)).initial
    every = {name: np.full(size * starts, own[name]) for name in system.states} | every
    offsets = np.random.default_rng(0).uniform(-_SCATTER, _SCATTER, (len(circuit.cells), starts))
    offsets[:, 0] = 0
    for voltage, offset in zip(system.voltages, offsets):
        every[voltage] = every[voltage] + system.scales[voltage] * np.tile(offset, size)
    measure, extend = partial(_measure, activity), partial(_extend, activity)
    ensemble = activity.ensemble(system, size * starts, values=every, measure=measure, extend=extend)
    outcome = session.run(ensemble, f"Settling the {circuit.name}", verify=False).checked_any()

    def of_runs(runs: np.ndarray) -> list[Orbits]:
        summaries, states, variation = (outcome[name][runs] for name in ("summary", "state", "variation"))
        cells = [
            replace(orbits_from(cell, system, values, summaries[:, index], states[:, index]), index=index, name=name)
            for index, (cell, name) in enumerate(zip(circuit.cells, map(cell_label, circuit.names)))
        ]
        return [_as_regular(orbits, variation[:, index]) for index, orbits in enumerate(cells)]

    tried = of_runs(np.arange(size * starts))
    merit = share_a_period(tried) * (1 + in_bursts(tried))
    return of_runs(np.arange(size) * starts + merit.reshape(size, starts).argmax(axis=1))


def share_a_period(cells: list[Orbits]) -> np.ndarray:
    """The points at which every cell has cycles, and all of one length."""
    periods = np.array([np.where(orbits.oscillating, orbits.period, np.nan) for orbits in cells])
    return periods.max(axis=0) <= (1 + COMMON_PERIOD) * periods.min(axis=0)


def in_bursts(cells: list[Orbits]) -> np.ndarray:
    """The points at which some cell bursts."""
    return np.any([orbits.regime == "bursting" for orbits in cells], axis=0)


def _apart(circuit: Circuit) -> Circuit:
    """Like cells that start alike would stay in step, even where that is unstable."""
    ranks = [circuit.cells[:index].count(cell) for index, cell in enumerate(circuit.cells)]
    return replace(
        circuit, cells=[started_apart(cell, rank) if rank else cell for cell, rank in zip(circuit.cells, ranks)]
    )


def _as_regular(orbits: Orbits, variation: np.ndarray) -> Orbits:
    """Cycles that never repeat but keep their length will do for a clock, one with some jitter."""
    steady_enough = (orbits.regime == "irregular") & (variation <= COMMON_PERIOD)
    regime = np.where(steady_enough, np.where(orbits.spikes_per_burst > 1, "bursting", "tonic"), orbits.regime)
    jitter = np.where((variation > _LEAST_JITTER) & (variation <= COMMON_PERIOD), variation, 0.0)
    return replace(orbits, regime=regime.astype(object), jitter=jitter)


def _measure(activity: Activity, run: Run) -> Measures:
    cells = range(len(activity.cells))
    each = [orbit_measures(activity, None, run, cell) for cell in cells]
    found: Measures = {name: np.array([own[name] for own in each]) for name in each[0]}
    return found | {"variation": [activity.rhythm(run, cell).period_cv for cell in cells]}


def _extend(activity: Activity, run: Run) -> float | None:
    """Go on until every cell is steady, or has long been irregular or tonic beside the others."""
    rhythms = [activity.rhythm(run, cell) for cell in range(len(activity.cells))]
    is_irregular = any(rhythm.regime == "irregular" for rhythm in rhythms)

    def has_shown(rhythm: Rhythm) -> bool:
        if rhythm.spikes_per_burst > 1:
            return is_irregular and run.time > _ENOUGH_BURSTS * rhythm.period
        return run.time > _ENOUGH_SPIKES * rhythm.period

    done = all(rhythm.steady or has_shown(rhythm) for rhythm in rhythms)
    return None if done else activity.later(run, _GROWTH * run.time)
