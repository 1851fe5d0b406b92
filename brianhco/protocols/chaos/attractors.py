"""The attractors that coexist at one set of parameter values, found from many starts."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from brianhco.analysis.chaos.grouping import SAME, group_rhythms, group_runs
from brianhco.analysis.rhythm.findings import IRREGULAR, MEASURES
from brianhco.analysis.rhythm.sequences import sequence_period
from brianhco.engine.ensemble import BatchMeasure, Ensemble, Measures, Outcome, Sampling
from brianhco.engine.run import Events, Run
from brianhco.errors import InputError
from brianhco.model.cell import Cell
from brianhco.model.circuit import Circuit, as_circuit, system_of
from brianhco.model.expressions.units import Amount, Amounts, parse_count
from brianhco.protocols.base import Protocol
from brianhco.protocols.chaos.starts import parse_box, starting_states
from brianhco.protocols.common.activity import TIMING, Activity, SimulatedRhythmResult, activity_of
from brianhco.protocols.common.dynamics import dynamics_measure, dynamics_names, rhythm_variables
from brianhco.protocols.common.points import state_variables, with_stored_state
from brianhco.protocols.common.remarks import note_remarks
from brianhco.protocols.common.rhythm_rows import name_rows
from brianhco.protocols.common.synchrony import synchrony_of
from brianhco.protocols.datasets import Variables
from brianhco.protocols.session import Session
from brianhco.protocols.tables import MOST_ROWS, Rows, Summary, count_rows, show, values_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_POINTS = 48  # of each run's deepest minima are compared
_SAMPLES, _MOST_TRACED = 6000, 8  # in the figure
_OVERSAMPLING = 20  # evenly in time, from which those are picked
_TRACED_MINIMA = 60  # of an attractor that does not repeat
_LATE = 0.75  # of the run: a cell with no minimum after this has stopped oscillating
_RESTING_SPAN = 0.01  # of the first stretch, for which a state of rest is traced
# The most that a run at rest may move, and a cycle miss itself or drift: all well within what makes one attractor
_RESTS, _RETURNS, _DRIFTS = SAME / 100, SAME / 4, SAME / 50
_TOLERANCES = 100  # or so many, if that is a larger drift
_WANDERING = ("quasi-periodic", "chaotic", "chaotic mixed-mode")


class AttractorsResult(SimulatedRhythmResult):
    """For each attractor, commonest first: its `share` of the starts, a `state` on it, and a simulation's measures.

    The shares refer to the `box`, given by its low and its high corner. `reached` gives the attractor's number for each
    `start_state`, or 0 for none. `plot(portrait=[...])` chooses two or three variables to draw the attractors in.
    """

    attractor: np.ndarray
    share: np.ndarray
    state: np.ndarray
    dynamics: np.ndarray
    reached: np.ndarray
    start_state: np.ndarray
    box: np.ndarray
    variable: np.ndarray
    state_units: np.ndarray
    is_voltage: np.ndarray
    orbits: np.ndarray
    cell: np.ndarray

    def model(self, attractor: int) -> Cell | Circuit:
        """The cell or circuit with its initial state on an attractor, counted from 1."""
        if parse_count(attractor, "An attractor's number") > self.data.sizes["attractor"]:
            raise InputError(f"There is no attractor {attractor}: {self.data.sizes['attractor']} were found.")
        model = self.protocol.model
        circuit = with_stored_state(as_circuit(model), self.data["state"].values[attractor - 1])
        return circuit.cells[0] if isinstance(model, Cell) else circuit

    def _attractors(self) -> list[xr.Dataset]:
        return [self.data.isel(attractor=index) for index in range(self.data.sizes["attractor"])]

    def _counts(self) -> dict[str, int]:
        return {"starts": self.data.sizes["start"], "unassigned": int((self.data["reached"] == 0).sum())}

    def _summary(self) -> Summary:
        wanted = ("share", "name", "regime", "dynamics", *MEASURES, *TIMING, "rhythmic", "doubtful")
        names = [name for name in wanted if name in self.data]
        attractors = [
            values_of(each, names) | {"state": dict(zip(each["variable"].values, each["state"].values))}
            for each in self._attractors()
        ]
        box = dict(zip(self.data["variable"].values, self.data["box"].values.T)) if "box" in self.data else None
        return {"attractors": attractors, **self._counts(), "box": box}

    def _rows(self) -> Rows:
        rows = [*count_rows(self._counts() | {"attractors": self.data.sizes["attractor"]}), *name_rows(self.data)]
        if "box" in self.data:
            ranges = zip(self.data["variable"].values, *self.data["box"].values, self.data["state_units"].values)
            spans = [
                f"{name} {show(low, digits=3)} to {show(high, unit, 3)}"
                for name, low, high, unit in ranges
                if not _is_idle(name, high)
            ]
            rows.append(("shares of the box", ", ".join(spans)))
        for number, found in enumerate(self._attractors()[: MOST_ROWS // 2], 1):
            parts = [f"{float(found['share']):.1%} of the starts", show(found["dynamics"].values)]
            for name, form in (("spikes_per_burst", "{} spikes per burst"), ("period", "period {} s")):
                if np.isfinite(found[name]).any():
                    parts.append(form.format(show(found[name].values)))
            if "cell" in found.dims and np.isfinite(found.get("onset_phase", np.nan)).all():
                parts.append(f"onset phases {show(found['onset_phase'].values, digits=4)}")
            state = zip(*(found[name].values for name in ("variable", "state", "state_units")))
            rows.append((f"attractor {number}", "; ".join(parts)))
            values = [f"{name} = {show(value, unit, 7)}" for name, value, unit in state if not _is_idle(name, value)]
            rows.append(("  state", ", ".join(values)))
        return rows

    def _figure(self, **options: Any) -> Figure:
        from brianhco.plotting.portraits import plot_attractors

        return plot_attractors(self.data, **options)


@dataclass(frozen=True)
class Attractors(Protocol[AttractorsResult]):
    """Run a cell or a circuit from many `starts`, and group the runs by where they end up.

    The first start is the model's own. The others are spread evenly, as picked by `seed`, over a box, to which
    the shares refer. More runs start beside every equilibrium and across the range of the voltage, and the box is a
    little larger than what those and the first reach. `box` replaces a variable's range with a pair or "LOW:HIGH".
    With no `duration`, each run goes on until its state repeats, up to the model's limit.
    """

    model: Cell | Circuit
    starts: int = 128
    duration: Amount | None = None
    _: KW_ONLY
    box: Mapping[str, Amounts] | None = None
    seed: int = 0

    result_type = AttractorsResult

    def compute(self, session: Session) -> xr.Dataset:
        circuit = as_circuit(self.model)
        system, size = system_of(circuit), parse_count(self.starts, "The number of starts")
        box, seed = parse_box(circuit, self.box), parse_count(self.seed, "The seed", 0)
        session.reserve(8.0 * size * (_POINTS + 4) * len(system.states), f"A search from {size:,} starts")
        activity = activity_of(circuit, system, session, self.duration)
        starts = starting_states(session, circuit, activity.duration, box, size, seed)
        every, synchrony = np.vstack([starts.spread, starts.probes]), synchrony_of(circuit, activity)
        ensemble = activity.ensemble(
            system,
            len(every),
            values=dict(zip(system.states, every.T)),
            measure=partial(_measure, activity, synchrony.watching(dynamics_measure(activity))),
            extend=partial(_extend, activity) if activity.limit else None,
        )
        outcome = session.run(ensemble, f"Following {size:,} starts").checked_any()
        outcome = synchrony.tested(session, ensemble, outcome)

        groups = _groups(outcome)
        founders = np.unique(groups[groups >= 0])
        counts = np.count_nonzero(groups[:size] == founders[:, None], axis=1)
        order = np.argsort(-counts, kind="stable")
        founders, counts = founders[order], counts[order]
        numbers = np.zeros(len(every) + 1, int)  # the last entry serves the group -1
        numbers[founders] = np.arange(1, len(founders) + 1)
        _remark(session, int(np.sum(((groups < 0) & (outcome.status == 0))[:size])), counts, activity)
        note_remarks(outcome.part(founders), circuit.names, session, "attractors")

        rhythms = xr.Dataset(rhythm_variables(activity, outcome, ["attractor"], [len(every)])).isel(attractor=founders)
        data = rhythms.drop_vars("settled").assign(
            share=("attractor", counts / size, {"units": "1"}), reached=("start", numbers[groups[:size]])
        )
        data = data.assign(state_variables(circuit, "box", ["end"], starts.box))
        data = data.assign(state_variables(circuit, "state", ["attractor"], outcome["_state"][founders]))
        data = data.assign(state_variables(circuit, "start_state", ["start"], starts.spread))
        data = data.assign(_orbits(session, circuit, outcome, founders[:_MOST_TRACED]))
        return data.assign_coords(attractor=np.arange(1, len(founders) + 1))


def _is_idle(name: str, value: float) -> bool:
    """Whether a variable is no model's own, but a timer or a queue of spikes that holds nothing."""
    return name.rpartition(".")[2].startswith("_") and value == 0


def _groups(outcome: Outcome) -> np.ndarray:
    """Each run's attractor, named by the first run on it, or -1."""
    exact = outcome["_exact"] == 1
    wandering = np.isin(dynamics_names(outcome["dynamics"]), _WANDERING).any(axis=1) & ~exact
    phases = np.hstack([outcome["_onset_phase"], outcome["_end_phase"]])
    phased = (outcome["rhythmic"] == 1) & np.isfinite(phases).all(axis=1) & ~exact & (outcome["regime"].shape[1] > 1)
    points = [each[np.isfinite(each[:, 0])] for each in outcome["_points"]]
    groups = group_runs(points, exact, wandering & ~phased)
    restless = wandering | (outcome["regime"] == IRREGULAR).any(axis=1)
    # Those whose dynamics are known found the groups, for a group's first run describes it.
    runs = np.flatnonzero(phased & ((groups < 0) | wandering))
    runs = runs[np.argsort(np.isnan(outcome["dynamics"][runs]).sum(axis=1), kind="stable")]
    periods, jitter = outcome["period"][runs].mean(axis=1), outcome["_period_cv"][runs].max(axis=1)
    groups[runs] = np.append(runs, -1)[group_rhythms(periods, phases[runs], jitter, restless[runs])]
    return groups


def _section(activity: Activity, run: Run) -> Events | None:
    """The voltage minima in the second half of the run, of the first cell that still has any."""
    for cell in range(len(activity.cells)):
        minima = run.minima(cell)
        if len(minima) and minima.times[-1] > _LATE * run.time:
            late = minima.times > run.time / 2
            return Events(minima.times[late], minima.values[late], minima.states[late] / activity.scales)
    return None


def _rests(activity: Activity, run: Run) -> bool:
    silent = all(activity.rhythm(run, cell).regime == "silent" for cell in range(len(activity.cells)))
    return silent and activity.drift(run)[1] < _RESTS


def _cycle_length(activity: Activity, run: Run) -> int:
    """Each cell's rhythm can be steady while the lags between them still drift, so the whole state must repeat."""
    section = _section(activity, run)
    regimes = [activity.rhythm(run, cell).regime for cell in range(len(activity.cells))]
    if section is None or None in regimes or set(regimes) == {"silent"}:
        return 0
    # A flat minimum's time is uncertain, and with it the state of a cell that is spiking then. Means are steadier.
    length = sequence_period(section.states, _RETURNS)
    if not length:
        return 0
    turns = section.states[(len(section) - 1) % length :: length]
    third = len(turns) // 3
    drift = np.abs(turns[:third].mean(axis=0) - turns[-third:].mean(axis=0)).max()
    return length if drift < max(_DRIFTS, _TOLERANCES * activity.tolerance) else 0


def _extend(activity: Activity, run: Run) -> float | None:
    return None if _rests(activity, run) or _cycle_length(activity, run) else activity.later(run, run.time)


def _measure(activity: Activity, rhythms: BatchMeasure, run: Run) -> Measures:
    rests, length = _rests(activity, run), _cycle_length(activity, run)
    section = None if rests else _section(activity, run)
    if section is None:
        state, points, span = run.state, run.state[None] / activity.scales, _RESTING_SPAN * activity.duration
    else:
        last = slice(-length, None) if length else slice(None)
        points = section.states[last][np.argsort(section.values[last])[:_POINTS]]
        state = points[0] * activity.scales
        span = section.times[-1] - section.times[max(0, len(section) - 1 - (length or _TRACED_MINIMA))] or run.time / 2
    exact = rests or length > 0
    return rhythms(run) | {"_points": points, "_state": state, "_exact": exact, "_span": span}


def _samples(scales: np.ndarray, run: Run) -> Measures:
    """Samples evenly spaced along the orbit's length, so that few are spent on the silence between spikes."""
    length = np.cumsum(np.linalg.norm(np.diff(run.samples, axis=0, prepend=run.samples[:1]) / scales, axis=1))
    places = np.searchsorted(length, np.linspace(0, length[-1], _SAMPLES))
    return {"samples": run.samples[np.minimum(places, len(length) - 1)]}


def _orbits(session: Session, circuit: Circuit, outcome: Outcome, runs: np.ndarray) -> Variables:
    """A turn round each of the commonest attractors, or some sixty oscillations on it, for the figure."""
    system = system_of(circuit)
    samples = np.empty((0, _SAMPLES, len(system.states)))
    if len(runs):
        spans, values = outcome["_span"][runs], dict(zip(system.states, outcome["_state"][runs].T))
        measure = partial(_samples, np.array([system.scales[name] for name in system.states]))
        ensemble = Ensemble(
            system, len(runs), spans, measure, values, sampling=Sampling(spans / (_OVERSAMPLING * _SAMPLES))
        )
        samples = session.run(ensemble, "Tracing the attractors", verify=False).checked()["samples"]
    voltages = ("variable", np.array([name in system.voltages for name in system.states]))
    return state_variables(circuit, "orbits", ["traced", "sample"], samples) | {"is_voltage": voltages}


def _remark(session: Session, unsettled: int, counts: np.ndarray, activity: Activity) -> None:
    if unsettled:
        session.note(
            f"{unsettled:,} runs had reached no attractor by {activity.limit or activity.duration:g} s and are left "
            "unassigned. A longer duration may decide them."
        )
    if unreached := np.count_nonzero(counts == 0):
        session.note(
            f"{unreached:,} of the attractors took none of the starts in the box. They were reached from beside an "
            "equilibrium, or from the model's own state at another voltage."
        )
    if (lone := np.count_nonzero(counts == 1)) > max(3, len(counts) / 2):
        session.note(
            f"{lone:,} attractors were each reached once. They may be one continuous family, as the lags of uncoupled "
            "cells are, or runs that drift too slowly to be seen."
        )
