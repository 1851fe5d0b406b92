"""The attractors that coexist at one set of parameter values, found from many starts."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from brianhco.analysis.chaos.grouping import SAME, group_runs
from brianhco.analysis.rhythm.dynamics import sequence_period
from brianhco.analysis.rhythm.regimes import MEASURES
from brianhco.engine.ensemble import Ensemble, Measures, Outcome, Sampling
from brianhco.engine.run import Events, Run
from brianhco.errors import InputError
from brianhco.model.cell import Cell
from brianhco.model.circuit import Circuit, as_circuit, system_of
from brianhco.model.expressions.units import Amount, Amounts, parse_count
from brianhco.protocols.base import Protocol
from brianhco.protocols.chaos.starts import parse_box, starting_states
from brianhco.protocols.common.activity import Activity, RhythmResult, activity_of
from brianhco.protocols.common.dynamics import dynamics_names, measure_with_dynamics, rhythm_variables
from brianhco.protocols.common.points import state_variables, with_stored_state
from brianhco.protocols.datasets import Variables
from brianhco.protocols.session import Session
from brianhco.protocols.tables import MOST_ROWS, Rows, Summary, count_rows, show, values_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_POINTS = 48  # of each run's deepest minima are compared
_SAMPLES, _MOST_TRACED = 6000, 8  # in the figure
_OVERSAMPLING = 20  # evenly in time, from which those are picked
_TRACED_MINIMA = 60  # of an attractor that does not repeat
_WANDERING = ("quasi-periodic", "chaotic", "chaotic mixed-mode")


class AttractorsResult(RhythmResult):
    """For each attractor, commonest first: its `share` of the starts, a `state` on it, and a simulation's measures.

    `reached` gives the attractor's number for each `start_state`, or 0 for none. `plot(portrait=[...])` chooses two or
    three variables to draw the attractors in.
    """

    attractor: np.ndarray
    share: np.ndarray
    state: np.ndarray
    dynamics: np.ndarray
    reached: np.ndarray
    start_state: np.ndarray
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
        names = ("share", "regime", "dynamics", *MEASURES)
        attractors = [
            values_of(each, names) | {"state": dict(zip(each["variable"].values, each["state"].values))}
            for each in self._attractors()
        ]
        return {"attractors": attractors, **self._counts()}

    def _rows(self) -> Rows:
        rows = count_rows(self._counts() | {"attractors": self.data.sizes["attractor"]})
        for number, found in enumerate(self._attractors()[: MOST_ROWS // 2], 1):
            parts = [f"{float(found['share']):.1%} of the starts", show(found["dynamics"].values)]
            for name, form in (("spikes_per_burst", "{} spikes per burst"), ("period", "period {} s")):
                if np.isfinite(found[name]).any():
                    parts.append(form.format(show(found[name].values)))
            state = zip(*(found[name].values for name in ("variable", "state", "state_units")))
            rows.append((f"attractor {number}", "; ".join(parts)))
            rows.append(("  state", ", ".join(f"{name} = {show(value, unit, 7)}" for name, value, unit in state)))
        return rows

    def _figure(self, **options: Any) -> Figure:
        from brianhco.plotting.portraits import plot_attractors

        return plot_attractors(self.data, **options)


@dataclass(frozen=True)
class Attractors(Protocol[AttractorsResult]):
    """Run a cell or a circuit from many `starts`, and group the runs by where they end up.

    The first start is the model's own. The others are spread evenly, as picked by `seed`, over a box a little larger
    than the one that the run from there covers. `box` replaces a variable's range with a pair or with "LOW:HIGH".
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
        starts = starting_states(session, system, activity.duration, box, size, seed)
        ensemble = activity.ensemble(
            system,
            size,
            values=dict(zip(system.states, starts.T)),
            watch=activity.watch(extrema=True),
            event_states=True,
            measure=partial(_measure, activity),
            extend=partial(_extend, activity) if activity.limit else None,
        )
        outcome = session.run(ensemble, f"Following {size:,} starts").checked_any()

        exact = outcome["_exact"] == 1
        wandering = np.isin(dynamics_names(outcome["dynamics"]), _WANDERING).any(axis=1) & ~exact
        groups = group_runs([each[np.isfinite(each[:, 0])] for each in outcome["_points"]], exact, wandering)
        founders, counts = np.unique(groups[groups >= 0], return_counts=True)
        order = np.argsort(-counts, kind="stable")
        founders, counts = founders[order], counts[order]
        numbers = np.zeros(size + 1, int)  # the last entry serves the group -1
        numbers[founders] = np.arange(1, len(founders) + 1)
        _remark(session, int(np.sum((groups < 0) & (outcome.status == 0))), counts, activity)

        rhythms = xr.Dataset(rhythm_variables(activity, outcome, ["attractor"], [size])).isel(attractor=founders)
        data = rhythms.drop_vars("settled").assign(
            share=("attractor", counts / size, {"units": "1"}), reached=("start", numbers[groups])
        )
        data = data.assign(state_variables(circuit, "state", ["attractor"], outcome["_state"][founders]))
        data = data.assign(state_variables(circuit, "start_state", ["start"], starts))
        data = data.assign(_orbits(session, circuit, outcome, founders[:_MOST_TRACED]))
        return data.assign_coords(attractor=np.arange(1, len(founders) + 1))


def _section(activity: Activity, run: Run) -> Events | None:
    """The voltage minima in the second half of the run, of the first cell that still has any."""
    for cell in range(len(activity.cells)):
        minima = run.minima(cell)
        if len(minima) and minima.times[-1] > 0.75 * run.time:
            late = minima.times > run.time / 2
            return Events(minima.times[late], minima.values[late], minima.states[late] / activity.scales)
    return None


def _rests(activity: Activity, run: Run) -> bool:
    silent = all(activity.rhythm(run, cell).regime == "silent" for cell in range(len(activity.cells)))
    return silent and activity.drift(run)[1] < SAME / 100


def _cycle_length(activity: Activity, run: Run) -> int:
    """Each cell's rhythm can be steady while the lags between them still drift, so the whole state must repeat."""
    section = _section(activity, run)
    regimes = [activity.rhythm(run, cell).regime for cell in range(len(activity.cells))]
    if section is None or None in regimes or set(regimes) == {"silent"}:
        return 0
    # A flat minimum's time is uncertain, and with it the state of a cell that is spiking then. Means are steadier.
    length = sequence_period(section.states, SAME / 4)
    if not length:
        return 0
    turns = section.states[(len(section) - 1) % length :: length]
    third = len(turns) // 3
    drift = np.abs(turns[:third].mean(axis=0) - turns[-third:].mean(axis=0)).max()
    return length if drift < max(SAME / 50, 100 * activity.tolerance) else 0


def _extend(activity: Activity, run: Run) -> float | None:
    return None if _rests(activity, run) or _cycle_length(activity, run) else activity.later(run, run.time)


def _measure(activity: Activity, run: Run) -> Measures:
    rests, length = _rests(activity, run), _cycle_length(activity, run)
    section = None if rests else _section(activity, run)
    if section is None:
        state, points, span = run.state, run.state[None] / activity.scales, activity.duration / 100
    else:
        last = slice(-length, None) if length else slice(None)
        points = section.states[last][np.argsort(section.values[last])[:_POINTS]]
        state = points[0] * activity.scales
        span = section.times[-1] - section.times[max(0, len(section) - 1 - (length or _TRACED_MINIMA))] or run.time / 2
    exact = rests or length > 0
    return measure_with_dynamics(activity, run) | {"_points": points, "_state": state, "_exact": exact, "_span": span}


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
    if (lone := np.count_nonzero(counts == 1)) > max(3, len(counts) / 2):
        session.note(
            f"{lone:,} attractors were each reached once. They may be one continuous family, as the lags of uncoupled "
            "cells are, or runs that drift too slowly to be seen."
        )
