"""Find the parameters at which a cell or a circuit has a wanted rhythm."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import xarray as xr

from brianhco.errors import InputError
from brianhco.model.cell import Cell
from brianhco.model.circuit import Circuit, as_circuit, system_of
from brianhco.model.expressions.units import ONE, Amount, parse_count, parse_time, parse_value
from brianhco.protocols.base import Protocol
from brianhco.protocols.common.activity import activity_of
from brianhco.protocols.session import Session
from brianhco.protocols.tables import show
from brianhco.protocols.tuning.adjustable import Adjust, adjustables
from brianhco.protocols.tuning.fitting import Fitting, Regimes
from brianhco.protocols.tuning.likeness import Likeness, likeness_of
from brianhco.protocols.tuning.solving import Solving
from brianhco.protocols.tuning.targets import Goal, goals_of, listed
from brianhco.protocols.tuning.trials import Trials
from brianhco.protocols.tuning.tuning_result import TuningResult, tuning_dataset

_TIMES = ("period", "burst_duration", "interburst_interval")
_FIRING = ("bursting", "tonic")
_OF_SPIKES_TOO = ("period", "period_cv", "settled", "doubtful")  # the other measures need bursts
_MOST_SOLUTIONS = 10_000


@dataclass(frozen=True)
class Tuning(Protocol[TuningResult]):
    """Adjust parameters until a cell or a circuit has the wanted measures, or else the nearest rhythm that was found.

    - `adjust`: the parameters' names, or a mapping from each to its range: `(low, high)`, "LOW:HIGH" or `None`.
    - `period`, `duty_cycle`, `burst_duration`, `interburst_interval`: one or two values to meet.
    - `targets`: a mapping from measures to ranges, as `SweepResult.keep` takes it.
    - `like`: a recording with a channel for each cell, whose periods, duty cycles and phases are to be met: a file,
      arrays, a `Recording` or its result.
    - `regime`: "bursting" or "tonic". By default a period alone is sought in the regime that the model starts in.
    - `population`: seek so many unlike solutions, from starts that `seed` picks.
    - `trials`: the most points to try; by default 2,000 and 400 for each parameter, for each solution sought.
    - `duration`, `transient`: of each run, as in `Simulation`.
    """

    cell: Cell | Circuit
    adjust: Adjust
    _: KW_ONLY
    period: Amount | None = None
    duty_cycle: Amount | None = None
    burst_duration: Amount | None = None
    interburst_interval: Amount | None = None
    targets: Mapping[str, object] | None = None
    like: Any = None
    regime: str | None = None
    population: int | None = None
    seed: int = 0
    trials: int | None = None
    duration: Amount | None = None
    transient: Amount | None = None

    result_type = TuningResult

    def __post_init__(self) -> None:
        if self.like is not None and not isinstance(self.like, Likeness):
            object.__setattr__(self, "like", likeness_of(self.like, as_circuit(self.cell).names))

    def compute(self, session: Session) -> xr.Dataset:
        circuit, values = as_circuit(self.cell), self._values()
        goals, axes = self._goals(values, circuit.names), adjustables(circuit, self.adjust)
        self._check_counts()
        activity = activity_of(circuit, system_of(circuit), session, self.duration, self.transient)
        trials = Trials(session, circuit, axes, activity)
        for note in self.like.notes if self.like else ():
            session.note(note)
        regimes = self._regimes(goals, trials)
        extras = (self.targets, self.like, self.population, self.trials, self.duration, self.transient)
        method: Solving | Fitting
        if len(circuit.cells) == 1 and len(axes) <= 2 and not any(extras):
            method = Solving(trials, values, regimes[0])
        else:
            method = Fitting(trials, goals, regimes, self.population, self.trials, self.seed)
        found = method.search()
        outcome = trials.run(found.points, "Measuring the tuned model", verify=True).checked()
        activity.remark(outcome, session)
        data = tuning_dataset(trials.dataset(outcome), found, axes, goals, self.population or 1)
        if not data["reached"]:
            limit = method.hasty.limit
            slow = f" Rhythms that take over {limit:.4g} s to settle were not followed." if limit else ""
            session.note(_shortfall(data, goals, trials.spans, self.population) + slow)
        return data

    def _values(self) -> dict[str, float]:
        """The targets that have arguments of their own."""
        given = {name: value for name in _TIMES if (value := getattr(self, name)) is not None}
        values = {name: parse_time(value, f"The {name.replace('_', ' ')}") for name, value in given.items()}
        if self.duty_cycle is not None:
            values["duty_cycle"] = parse_value(self.duty_cycle, "The duty cycle", ONE).si
            if not 0 < values["duty_cycle"] < 1:
                raise InputError(f"The duty cycle is a share between 0 and 1, not {values['duty_cycle']:g}.")
        if len(values) > 2 or not (values or self.targets or self.like):
            raise InputError(
                "Give one or two of --period, --duty-cycle, --burst-duration and --interburst-interval, for any two "
                "fix the others; or ranges with --target, or a recording with --like."
            )
        for name in _TIMES[1:]:
            if values.get(name, 0) >= values.get("period", math.inf):
                raise InputError(f"The {name.replace('_', ' ')} must be shorter than the period.")
        return values

    def _goals(self, values: Mapping[str, float], cells: Sequence[str]) -> list[Goal]:
        """A target that the user gives replaces the recording's for the same measure."""
        given = goals_of([*values.items(), *listed(self.targets)], cells)
        taken = {(goal.measure.kind, goal.measure.cells) for goal in given}
        recorded = goals_of(listed(self.like.targets), cells) if self.like else []
        return [*(goal for goal in recorded if (goal.measure.kind, goal.measure.cells) not in taken), *given]

    def _check_counts(self) -> None:
        parse_count(self.seed, "The seed", 0)
        if self.trials is not None:
            parse_count(self.trials, "The number of trials")
        if self.population is not None and parse_count(self.population, "The population") > _MOST_SOLUTIONS:
            raise InputError(f"A population has at most {_MOST_SOLUTIONS:,} solutions; for more, filter a sweep.")

    def _regimes(self, goals: Sequence[Goal], trials: Trials) -> Regimes:
        """Those that each cell with a target may be in."""
        if self.regime not in (None, *_FIRING):
            raise InputError(f'The regime to tune is bursting or tonic, not "{str(self.regime)[:40]}".')
        targeted = sorted({cell for goal in goals for cell in goal.measure.cells})
        bursting = {cell for goal in goals if goal.measure.kind not in _OF_SPIKES_TOO for cell in goal.measure.cells}
        if bursting and self.regime == "tonic":
            raise InputError("A tonic cell has no bursts; only its period can be tuned.")
        if self.regime or len(bursting) == len(targeted):
            return dict.fromkeys(targeted, (self.regime or "bursting",))
        usual = self.like.regimes if self.like else trials.regimes_at_start()
        own = {cell: "bursting" if cell in bursting else usual[cell] for cell in targeted}
        return {cell: (regime,) if regime in _FIRING else _FIRING for cell, regime in own.items()}


def _shortfall(data: xr.Dataset, goals: Sequence[Goal], searched: str, population: int | None) -> str:
    if found := data.sizes["point"]:
        return f"Only {found} unlike solution(s) of the {population} sought were found, with {searched}."
    spans, outside = [], False
    for goal, (low, high) in zip(goals, data["reachable"].values):
        name, unit = goal.measure.name.replace("_", " "), goal.measure.unit.name
        spans.append(f"{name} {show(low, digits=4)} to {show(high, unit, 4)}")
        outside |= not goal.asked.is_circular and (goal.asked.high < low or goal.asked.low > high)
    if not data["errors"].values.any():
        cause = "No rhythm was found that stays on target in the runs that confirm it"
    elif outside:
        cause = "The target is out of reach"
    elif len(spans) == 1:
        cause = "No rhythm was found at the target, which falls in a jump such as a burst makes on gaining a spike"
    else:
        cause = f"No rhythm was found that meets {'both' if len(spans) == 2 else 'all'} targets at once"
    return f"{cause}; this is the nearest one. With {searched}, the reachable range found is {' and '.join(spans)}."
