"""Fit any number of parameters of a cell or a circuit, so that its measures lie in given ranges."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from brianhco.analysis.rhythm.findings import Remark
from brianhco.analysis.search.evolution import Evolution, distances, spread_out
from brianhco.engine.ensemble import Outcome
from brianhco.errors import InputError
from brianhco.protocols.common.remarks import remarks_of
from brianhco.protocols.measures import Measure
from brianhco.protocols.tuning.targets import Goal
from brianhco.protocols.tuning.trials import Found, Trials

Regimes = Mapping[int, Sequence[str]]  # those that each cell, counted from 0, may be in
_LACKING = 100.0  # the cost of each measure or condition that a trial lacks: more than any miss of a range
_UNTIDY = 0.5  # the cost of bursts that the model's own burst gap does not part cleanly: they serve if no others do
_PATIENT_PERIODS, _PATIENT_STRETCHES = 8, 4  # a trial gets so many of the target's periods, or else of first stretches
_TRIALS, _TRIALS_PER_PARAMETER = 2000, 400  # by default, for each solution sought
_COPIES, _NUDGE = 8, 2e-6  # of a point that is to be confirmed; the copies differ by up to this share of each range
_LAST_CANDIDATES = 16  # that are tried beside those lacking, when the search has ended short
_LEAST_APART = 0.01  # of a parameter's range: solutions that differ by less in each are the same
_GENERATIONS_PER_LINE = 10  # of progress


class Fitting:
    """Points of the search are places in the unit cube, which each parameter's `at` turns into values."""

    def __init__(
        self,
        trials: Trials,
        goals: Sequence[Goal],
        regimes: Regimes,
        population: int | None,
        budget: int | None,
        seed: int,
    ) -> None:
        self._trials, self._goals, self._regimes, self._population = trials, goals, regimes, population
        self._wanted = population or 1
        self._budget = budget or self._wanted * (_TRIALS + _TRIALS_PER_PARAMETER * len(trials.axes))
        self._evolution = Evolution(self._cost, self._confirm, len(trials.axes), self._wanted, self._budget, seed)
        is_free = ("tonic",) in regimes.values() or any(goal.measure.kind == "rhythmic" for goal in goals)
        self._is_rhythmic = len(trials.circuit.cells) > 1 and not is_free  # although no target says so
        activity = trials.activity
        period = max((goal.allowed.high for goal in goals if goal.measure.kind == "period"), default=math.inf)
        patience = _PATIENT_PERIODS * period if math.isfinite(period) else _PATIENT_STRETCHES * activity.duration
        self.hasty = replace(activity, limit=activity.limit and min(activity.limit, max(patience, activity.duration)))
        self._generations: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []  # places, measures, costs
        self._solutions: list[np.ndarray] = []
        self._refuted: list[np.ndarray] = []

    def search(self) -> Found:
        """With no population the model's own values are tried first; with one, all starts are drawn."""
        evolution, wanted, budget, session = self._evolution, self._wanted, self._budget, self._trials.session
        own = np.array([axis.place(axis.start) for axis in self._trials.axes])
        with self._trials.unreported():
            evolution.run(None if self._population else own)
            places, measured, costs = map(np.concatenate, zip(*self._generations))
            if len(self._solutions) < wanted:
                self._make_up(places[self._inside(measured) & (costs < _LACKING)])
        if not (valid := costs < _LACKING).any():
            raise InputError(self._hopeless(len(costs)))
        if self._refuted:
            session.note(
                f"{len(self._refuted)} point(s) met the targets in a trial but not in the fresh runs that confirm a "
                "solution, and were dropped."
            )
        if len(self._solutions) < wanted and evolution.is_spent:
            session.note(f"The search stopped at its limit of {budget:,} trials; --trials raises it.")
        points = np.array(self._solutions or [places[np.argmin(costs)]])
        return Found(self._values(points), bool(self._solutions), self._values(places[valid]), measured[valid])

    def _values(self, places: np.ndarray) -> np.ndarray:
        return np.column_stack([axis.at(column) for axis, column in zip(self._trials.axes, places.T)])

    def _read(self, data: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
        """The measures, with a column for each target, and how many measures and conditions each run lacks."""
        fitting = {cell: self._is_in_regime(data, cell) for cell in self._regimes}
        measured = np.column_stack([goal.measure.numbers(data) for goal in self._goals])
        for column, goal in zip(measured.T, self._goals):
            for cell in goal.measure.cells:
                column[~fitting[cell]] = np.nan
        faults = [~fits for fits in fitting.values()]
        faults += [Measure("", "doubtful", (cell,)).of(data) for cell in fitting]
        faults += [~data["rhythmic"].values] * self._is_rhythmic
        return measured, np.isnan(measured).sum(axis=1) + np.sum(faults, axis=0)

    def _is_in_regime(self, data: xr.Dataset, cell: int) -> np.ndarray:
        """The bursts of a cell in a rhythmic circuit count although they never quite repeat."""
        wanted = self._regimes[cell]
        shares_rhythm = data["rhythmic"].values & ("bursting" in wanted and "cell" in data.dims)
        return np.isin(Measure("", "regime", (cell,)).of(data), wanted) | shares_rhythm

    def _is_untidy(self, outcome: Outcome) -> np.ndarray:
        remarks = remarks_of(outcome, len(self._trials.activity.cells))[:, list(self._regimes)]
        return (remarks & (Remark.GAP_OVERRULED | Remark.LONE_SPIKE)).any(axis=1)

    def _inside(self, measured: np.ndarray) -> np.ndarray:
        return np.all([goal.allowed.holds(column) for goal, column in zip(self._goals, measured.T)], axis=0)

    def _cost(self, places: np.ndarray) -> np.ndarray:
        trials, number = self._trials, len(self._generations) + 1
        outcome = trials.run(self._values(places), f"Tuning, generation {number}", hasty=self.hasty)
        measured, lacking = self._read(trials.dataset(outcome))
        excess = np.nan_to_num([goal.excess(column) for goal, column in zip(self._goals, measured.T)])
        costs = _LACKING * lacking + _UNTIDY * self._is_untidy(outcome) + np.log1p(np.linalg.norm(excess, axis=0))
        self._generations.append((places, measured, costs.copy()))
        if number % _GENERATIONS_PER_LINE == 0:
            count = sum(len(each) for each, _, _ in self._generations)
            trials.session.progress.say(f"Tuning: {count:,} trials, {len(self._solutions)} of {self._wanted} found.")
        return costs

    def _confirm(self, places: np.ndarray, only_tidy: bool = True) -> np.ndarray:
        """Which points meet the targets in fresh runs of full length, also at finer tolerances; those are solutions.

        A search picks out the irregular rhythms that met the targets by luck, so copies that differ in the last digit
        of their parameters must meet them too.
        """
        trials, holds, is_untidy = self._trials, np.ones(len(places), bool), np.zeros(len(places), bool)
        nudges = np.random.default_rng(0).uniform(-_NUDGE, _NUDGE, (_COPIES, places.shape[1]))
        nudges[0] = 0
        for tolerance in trials.confirming_tolerances:
            if holds.any():
                copies = (places[holds, None] + nudges).reshape(-1, places.shape[1])
                outcome = trials.run(self._values(copies), "Confirming", tolerance=tolerance)
                measured, lacking = self._read(trials.dataset(outcome))
                is_untidy[holds] |= self._is_untidy(outcome).reshape(-1, _COPIES).any(axis=1)
                holds[holds] = (self._inside(measured) & (lacking == 0)).reshape(-1, _COPIES).all(axis=1)
        self._refuted += list(places[~holds])
        holds &= ~(is_untidy & only_tidy)
        self._solutions += list(places[holds][: self._wanted - len(self._solutions)])
        return holds

    def _make_up(self, inside: np.ndarray) -> None:
        """Try points that the search passed over, as untidy, or too near the end of a range or another solution."""
        inside = inside[distances(inside, self._refuted) > 0]
        count = self._wanted - len(self._solutions) + _LAST_CANDIDATES
        self._confirm(inside[spread_out(inside, self._solutions, count, _LEAST_APART)], only_tidy=False)

    def _hopeless(self, count: int) -> str:
        regimes = " or ".join(dict.fromkeys(name for own in self._regimes.values() for name in own))
        shared = " If its cells need not burst with a common period, add --target rhythmic=0:1." * self._is_rhythmic
        return (
            f"In {count:,} trials, the {self._trials.circuit.name} had no {regimes} rhythm with all the targeted "
            f"measures for {self._trials.spans}. Start from values at which it has one, give other ranges "
            f"(--adjust NAME=LO:HI), or a longer --duration.{shared}"
        )
