"""Solve for the parameters at which a cell has a wanted rhythm."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from brianhco.analysis.rhythm.findings import MEASURES, REGIMES, measure_unit
from brianhco.analysis.search.target_search import Point, TargetSearch, distance
from brianhco.engine.ensemble import Outcome
from brianhco.errors import InputError
from brianhco.model.cell import Cell
from brianhco.model.circuit import as_circuit, system_of
from brianhco.model.expressions.units import ONE, Amount, parse_time, parse_value
from brianhco.protocols.base import Protocol
from brianhco.protocols.common.activity import Activity, SimulatedRhythmResult, activity_of
from brianhco.protocols.common.remarks import note_remarks
from brianhco.protocols.datasets import Variables
from brianhco.protocols.session import Session
from brianhco.protocols.tables import Rows, Summary, measure_rows, show, values_of
from brianhco.protocols.tuning.adjustable import Adjust, Adjustable, adjustables

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TIMES = ("period", "burst_duration", "interburst_interval")
_TIME_ERROR, _DUTY_ERROR = 0.005, 0.002  # a target is reached within this share of a time, or this much duty cycle
_FINALISTS, _CANDIDATES = 16, 200  # so many of the nearest so many are confirmed, most of them from the front
_STURDY = 0.5  # of the allowed error: the most that a finer tolerance may move a measure
_PATIENT_STRETCHES, _PATIENT_PERIODS = 10, 20  # a trial gets so many of the model's stretches and the target's periods
_ROUNDS_PER_LINE = 20  # of progress


class TuningResult(SimulatedRhythmResult):
    """The `parameters` that were found, the measures of `Simulation` there, and whether the targets were `reached`.

    `errors` is each measure less its target, and `reachable` its least and greatest value anywhere in the search.
    """

    reached: bool
    settled: bool
    parameter: np.ndarray
    parameter_units: np.ndarray
    solution: np.ndarray
    searched: np.ndarray
    target: np.ndarray
    targets: np.ndarray
    errors: np.ndarray
    reachable: np.ndarray
    trial_parameters: np.ndarray
    trial_measures: np.ndarray

    @property
    def parameters(self) -> dict[str, float]:
        """Bare numbers in the units of the model file, with every digit that matters."""
        return self._by("parameter", "solution")

    @property
    def cell(self) -> Cell:
        """The cell with these parameters."""
        return self.protocol.cell.with_parameters(self.parameters)

    def _by(self, dimension: str, name: str) -> dict[str, Any]:
        return dict(zip(map(str, self.data[dimension].values), self.data[name].values.tolist()))

    def _summary(self) -> Summary:
        return {
            "parameters": self.parameters,
            **values_of(self.data, ("regime", *MEASURES, "reached")),
            **{name: self._by("target", name) for name in ("targets", "errors", "reachable")},
            "searched": self._by("parameter", "searched"),
        }

    def _rows(self) -> Rows:
        units = self._by("parameter", "parameter_units")
        rows = [(name, show(repr(value), units[name])) for name, value in self.parameters.items()]
        wanted = {
            name.replace(
                "_", " "
            ): f" (wanted {show(target, measure_unit(name))}, off by {show(error, measure_unit(name), 2)})"
            for (name, target), error in zip(self._by("target", "targets").items(), self.data["errors"].values)
        }
        measures = measure_rows(self.data, ("regime", *MEASURES, "reached"))
        flags = " ".join(f"--set {name}={value!r}" for name, value in self.parameters.items())
        return [*rows, *((label, text + wanted.get(label, "")) for label, text in measures), ("to use", flags)]

    def _figure(self, **options: Any) -> Figure:
        from brianhco.plotting.tuning import plot_tuning

        return plot_tuning(self.data, **options)


@dataclass(frozen=True)
class Tuning(Protocol[TuningResult]):
    """Adjust one or two parameters until the cell has one or two wanted measures, or the nearest rhythm that exists.

    - `adjust`: the parameters' names, or a mapping from each to its range: `(low, high)`, "LOW:HIGH" or `None`.
    - `period`, `duty_cycle`, `burst_duration`, `interburst_interval`: the targets.
    - `regime`: "bursting" or "tonic". By default a period alone is sought in the regime that the cell starts in.
    """

    cell: Cell
    adjust: Adjust
    _: KW_ONLY
    period: Amount | None = None
    duty_cycle: Amount | None = None
    burst_duration: Amount | None = None
    interburst_interval: Amount | None = None
    regime: str | None = None

    result_type = TuningResult

    def compute(self, session: Session) -> xr.Dataset:
        circuit = as_circuit(self.cell)
        if len(circuit.cells) > 1:
            raise InputError(f"Tuning takes a single cell, not the {circuit.name}.")
        targets, axes = self._targets(), adjustables(circuit.cells[0], self.adjust)
        activity = activity_of(circuit, system_of(circuit), session)
        # A trial far slower than the target, or one that never settles, is not worth the whole of the model's limit.
        patience = _PATIENT_STRETCHES * activity.duration + _PATIENT_PERIODS * _slowest(targets)
        trials = _Trials(
            session, circuit.cells[0], axes, targets, replace(activity, limit=min(activity.limit or 0, patience))
        )
        start = tuple(axis.start for axis in axes)
        trials.regimes = self._regimes(targets, trials, start)
        notes, failures = len(session.notes), len(session.failures)
        ranked = TargetSearch(trials.evaluate, start, [axis.ladder for axis in axes], len(targets)).run()
        del session.notes[notes:], session.failures[failures:]  # trials at wild values are expected to fail

        point = trials.confirm(ranked, activity)
        if point is None:
            spans = " and ".join(axis.span for axis in axes)
            raise InputError(
                f"{circuit.name} has no steady {' or '.join(trials.regimes)} rhythm for {spans}. Start from values at "
                "which it has one, or give a range: --adjust NAME=LO:HI."
            )
        outcome = trials.run(np.array([point]), activity, "Measuring the tuned cell", verify=True).checked()
        data = xr.Dataset(activity.variables(outcome) | trials.variables(point, outcome))
        note_remarks(outcome, ["1"], session)
        if not data["reached"]:
            slow = f" Rhythms that take over {trials.activity.limit:.4g} s to settle were not followed."
            session.note(_shortfall(data, axes) + slow)
        return data

    def _targets(self) -> dict[str, float]:
        given = {name: value for name in _TIMES if (value := getattr(self, name)) is not None}
        targets = {name: parse_time(value, f"The {name.replace('_', ' ')}") for name, value in given.items()}
        if self.duty_cycle is not None:
            targets["duty_cycle"] = parse_value(self.duty_cycle, "The duty cycle", ONE).si
            if not 0 < targets["duty_cycle"] < 1:
                raise InputError(f"The duty cycle is a share between 0 and 1, not {targets['duty_cycle']:g}.")
        if not 1 <= len(targets) <= 2:
            raise InputError(
                "Give one or two of --period, --duty-cycle, --burst-duration and --interburst-interval; "
                "any two fix the others."
            )
        for name in _TIMES[1:]:
            if targets.get(name, 0) >= targets.get("period", math.inf):
                raise InputError(f"The {name.replace('_', ' ')} must be shorter than the period.")
        return targets

    def _regimes(self, targets: Mapping[str, float], trials: _Trials, start: Point) -> tuple[str, ...]:
        if self.regime not in (None, "bursting", "tonic"):
            raise InputError(f'The regime to tune is bursting or tonic, not "{str(self.regime)[:40]}".')
        if set(targets) != {"period"}:
            if self.regime == "tonic":
                raise InputError("A tonic cell has no bursts; only its period can be tuned.")
            return ("bursting",)
        if self.regime:
            return (self.regime,)
        code = trials.run(np.array([start]), trials.activity, "Trying the start")["regime"].item()
        return tuple(name for name in ("bursting", "tonic") if REGIMES.index(name) == code) or ("bursting", "tonic")


@dataclass
class _Trials:
    """Simulations at points of the search, and the measures of those that had a rhythm of the wanted kind."""

    session: Session
    cell: Cell
    axes: Sequence[Adjustable]
    targets: Mapping[str, float]
    activity: Activity
    regimes: tuple[str, ...] = ()
    rows: list[np.ndarray] = field(default_factory=list)

    def run(
        self, points: np.ndarray, activity: Activity, label: str, verify: bool = False, tolerance: float | None = None
    ) -> Outcome:
        values = {
            name: column * axis.target.unit.factor
            for axis, column in zip(self.axes, points.T)
            for name in axis.target.names
        }
        ensemble = activity.ensemble(system_of(self.cell), len(points), values=values)
        return self.session.run(ensemble, label, verify=verify, tolerance=tolerance)

    def measures(self, outcome: Outcome) -> np.ndarray:
        """A column for each target. Bursts of mixed sizes are left out, for their mean describes none of them."""
        wanted = np.isin(outcome["regime"].ravel(), [REGIMES.index(name) for name in self.regimes])
        wanted &= self.activity.settled(outcome).ravel() & ~(outcome["spikes_per_burst"].ravel() % 1 > 0)
        return np.column_stack([np.where(wanted, outcome[name].ravel(), np.nan) for name in self.targets])

    def residuals(self, measures: np.ndarray) -> np.ndarray:
        """In units of the allowed error; logarithms, so that half and double the target are equally far off."""
        allowed = [_DUTY_ERROR / value if name == "duty_cycle" else _TIME_ERROR for name, value in self.targets.items()]
        return np.log(measures / list(self.targets.values())) / np.log1p(allowed)

    def evaluate(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        outcome = self.run(points, self.activity, f"Tuning, round {len(self.rows) + 1}")
        self.rows.append(np.hstack([points, measures := self.measures(outcome)]))
        if len(self.rows) % _ROUNDS_PER_LINE == 0:
            self.session.progress.say(f"Tuning: {sum(map(len, self.rows)):,} trials so far.")
        spikes = np.where(np.isfinite(measures[:, 0]), np.nan_to_num(outcome["spikes_per_burst"].ravel()), 0)
        return self.residuals(measures), np.nan_to_num(outcome["regime"].ravel(), nan=-1) + len(REGIMES) * spikes

    def confirm(self, ranked: Sequence[Point], activity: Activity) -> Point | None:
        """The nearest point whose rhythm holds at a finer tolerance, as one on the very edge of a jump does not."""
        if not ranked:
            return None
        places = np.unique(np.geomspace(1, min(len(ranked), _CANDIDATES), _FINALISTS).round().astype(int)) - 1
        points = np.array([ranked[place] for place in places])
        usual, finer = (
            self.residuals(self.measures(self.run(points, activity, "Confirming", tolerance=tolerance)))
            for tolerance in (None, max(activity.tolerance / 100, 1e-14))
        )
        fragile = ~(np.abs(usual - finer).max(axis=1) < _STURDY)
        keys = [(distance(row)[1] > 1, shaky, distance(row)) for shaky, row in zip(fragile, usual)]
        chosen = keys.index(min(keys))
        if fragile[chosen]:
            self.session.note("The rhythm found changes with the solver's tolerance; it lies very near a bifurcation.")
        return ranked[places[chosen]]

    def variables(self, point: Point, outcome: Outcome) -> Variables:
        rows = np.vstack(self.rows)
        tried, measures = np.hsplit(rows[np.isfinite(rows).all(axis=1)], [len(self.axes)])
        errors = [outcome[name].item() - value for name, value in self.targets.items()]
        allowed = [_DUTY_ERROR if name == "duty_cycle" else _TIME_ERROR * value for name, value in self.targets.items()]
        return {
            "parameter": ("parameter", np.array([axis.name for axis in self.axes], dtype=object)),
            "parameter_units": ("parameter", np.array([axis.target.unit.name for axis in self.axes], dtype=object)),
            "solution": ("parameter", list(point)),
            "searched": (("parameter", "end"), [(axis.ladder[0], axis.ladder[-1]) for axis in self.axes]),
            "target": ("target", np.array(list(self.targets), dtype=object)),
            "targets": ("target", list(self.targets.values())),
            "errors": ("target", errors),
            "reached": ((), bool(np.all(np.abs(errors) <= allowed))),
            "reachable": (("target", "end"), np.column_stack([measures.min(axis=0), measures.max(axis=0)])),
            "trial_parameters": (("trial", "parameter"), tried),
            "trial_measures": (("trial", "target"), measures),
        }


def _slowest(targets: Mapping[str, float]) -> float:
    """About the period that the targets imply; infinite if they leave it open."""
    if "period" in targets:
        return targets["period"]
    duty = targets.get("duty_cycle")
    burst, pause = targets.get("burst_duration", 0), targets.get("interburst_interval", 0)
    return (burst + pause if duty is None else burst / duty + pause / (1 - duty)) or math.inf


def _shortfall(data: xr.Dataset, axes: Sequence[Adjustable]) -> str:
    spans, outside = [], False
    for name, target, (low, high) in zip(data["target"].values, data["targets"].values, data["reachable"].values):
        spans.append(f"{name.replace('_', ' ')} {show(low, digits=4)} to {show(high, measure_unit(name), 4)}")
        outside |= not low <= target <= high
    if outside:
        cause = "The target is out of reach"
    elif len(spans) == 1:
        cause = "No rhythm was found at the target, which falls in a jump such as a burst makes on gaining a spike"
    else:
        cause = "No rhythm was found that meets both targets at once"
    return (
        f"{cause}; this is the nearest one. With {' and '.join(axis.span for axis in axes)}, "
        f"the reachable range found is {' and '.join(spans)}."
    )
