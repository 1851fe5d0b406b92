"""Solve for one or two parameters of a cell, so that one or two of its measures have given values."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from brianhco.analysis.rhythm.findings import REGIMES
from brianhco.analysis.search.target_search import Point, TargetSearch, distance
from brianhco.engine.ensemble import Outcome
from brianhco.errors import InputError
from brianhco.protocols.tuning.targets import SHARE_ERROR, TIME_ERROR
from brianhco.protocols.tuning.trials import Found, Trials

_FINALISTS, _CANDIDATES = 16, 200  # so many of the nearest so many are confirmed, most of them from the front
_STURDY = 0.5  # of the allowed error: the most that a finer tolerance may move a measure
_PATIENT_STRETCHES, _PATIENT_PERIODS = 10, 20  # a trial gets so many of the model's stretches and the target's periods
_ROUNDS_PER_LINE = 20  # of progress


class Solving:
    def __init__(self, trials: Trials, targets: Mapping[str, float], regimes: Sequence[str]) -> None:
        self._trials, self._targets, self._regimes = trials, targets, regimes
        # A trial far slower than the target, or one that never settles, is not worth the whole of the model's limit.
        patience = _PATIENT_STRETCHES * trials.activity.duration + _PATIENT_PERIODS * _slowest(targets)
        self.hasty = replace(trials.activity, limit=min(trials.activity.limit or 0, patience))
        self._rows: list[np.ndarray] = []

    def search(self) -> Found:
        trials, axes = self._trials, self._trials.axes
        start, ladders = tuple(axis.start for axis in axes), [axis.ladder for axis in axes]
        with trials.unreported():
            ranked = TargetSearch(self._evaluate, start, ladders, len(self._targets)).run()
        if not ranked:
            raise InputError(
                f"{trials.circuit.name} has no steady {' or '.join(self._regimes)} rhythm for {trials.spans}. Start "
                "from values at which it has one, or give a range: --adjust NAME=LO:HI."
            )
        rows = np.vstack(self._rows)
        tried, measured = np.hsplit(rows[np.isfinite(rows).all(axis=1)], [len(axes)])
        return Found(np.array([self._confirm(ranked)]), True, tried, measured)

    def _measures(self, outcome: Outcome) -> np.ndarray:
        """A column for each target. Bursts of mixed sizes are left out, for their mean describes none of them."""
        wanted = np.isin(outcome["regime"].ravel(), [REGIMES.index(name) for name in self._regimes])
        wanted &= self.hasty.settled(outcome).ravel() & ~(outcome["spikes_per_burst"].ravel() % 1 > 0)
        return np.column_stack([np.where(wanted, outcome[name].ravel(), np.nan) for name in self._targets])

    def _residuals(self, measures: np.ndarray) -> np.ndarray:
        """In units of the allowed error; logarithms, so that half and double the target are equally far off."""
        allowed = [SHARE_ERROR / value if name == "duty_cycle" else TIME_ERROR for name, value in self._targets.items()]
        return np.log(measures / list(self._targets.values())) / np.log1p(allowed)

    def _evaluate(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        outcome = self._trials.run(points, f"Tuning, round {len(self._rows) + 1}", hasty=self.hasty)
        self._rows.append(np.hstack([points, measures := self._measures(outcome)]))
        if len(self._rows) % _ROUNDS_PER_LINE == 0:
            self._trials.session.progress.say(f"Tuning: {sum(map(len, self._rows)):,} trials so far.")
        spikes = np.where(np.isfinite(measures[:, 0]), np.nan_to_num(outcome["spikes_per_burst"].ravel()), 0)
        return self._residuals(measures), np.nan_to_num(outcome["regime"].ravel(), nan=-1) + len(REGIMES) * spikes

    def _confirm(self, ranked: Sequence[Point]) -> Point:
        """The nearest point whose rhythm holds at a finer tolerance, as one on the very edge of a jump does not."""
        places = np.unique(np.geomspace(1, min(len(ranked), _CANDIDATES), _FINALISTS).round().astype(int)) - 1
        points = np.array([ranked[place] for place in places])
        usual, finer = (
            self._residuals(self._measures(self._trials.run(points, "Confirming", tolerance=tolerance)))
            for tolerance in (None, self._trials.finer_tolerance)
        )
        fragile = ~(np.abs(usual - finer).max(axis=1) < _STURDY)
        keys = [(distance(row)[1] > 1, shaky, distance(row)) for shaky, row in zip(fragile, usual)]
        chosen = keys.index(min(keys))
        if fragile[chosen]:
            self._trials.session.note(
                "The rhythm found changes with the solver's tolerance; it lies very near a bifurcation."
            )
        return ranked[places[chosen]]


def _slowest(targets: Mapping[str, float]) -> float:
    """About the period that the targets imply; infinite if they leave it open."""
    if "period" in targets:
        return targets["period"]
    duty = targets.get("duty_cycle")
    burst, pause = targets.get("burst_duration", 0), targets.get("interburst_interval", 0)
    return (burst + pause if duty is None else burst / duty + pause / (1 - duty)) or math.inf
