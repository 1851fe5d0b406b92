"""What a tuning aims at: for each of some measures a range, or a value with its allowed error."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from brianhco.errors import InputError
from brianhco.protocols.measures import FLAGS, LABELS, OF_RUN, Measure, Range, measure_named, range_of

TIME_ERROR, SHARE_ERROR = 0.005, 0.002  # a single value is met within this share of a time, or this much of a cycle
_AIM = 0.8  # of a range, about its middle: a search goes on to here, so that its answer holds with room to spare
_POSITIVE = ("period", "burst_duration", "interburst_interval", "duty_cycle", "spikes_per_burst")
_WHOLE = ("spikes_per_burst", *FLAGS)  # their ends are as good as their middle


@dataclass(frozen=True)
class Goal:
    measure: Measure
    asked: Range  # of no width for a single value

    @property
    def allowed(self) -> Range:
        asked, kind = self.asked, self.measure.kind
        if asked.width or kind in _WHOLE:
            return asked
        error = TIME_ERROR * abs(asked.low) or SHARE_ERROR if self.measure.unit.name == "s" else SHARE_ERROR
        low, high = asked.low - error, asked.low + error
        return Range(low % 1, high % 1, True) if asked.is_circular else Range(low, high)

    def excess(self, values: np.ndarray) -> np.ndarray:
        """How far each value lies beyond what a search aims at, in halves of the range."""
        allowed = self.allowed
        if self.measure.kind in _WHOLE:
            return np.abs(allowed.miss(values))
        if math.isinf(allowed.width):
            return np.abs(allowed.miss(values)) / (abs(allowed.middle) or 1.0)
        if allowed.is_circular and allowed.width == 1:
            return 0 * values
        return np.maximum(np.abs(allowed.offset(values)) / (allowed.width / 2) - _AIM, 0)


def goals_of(ranges: Sequence[tuple[str, object]], cells: Sequence[str]) -> list[Goal]:
    goals: dict[tuple[str, tuple[int, ...]], Goal] = {}
    for name, given in ranges:
        measure = measure_named(name, cells)
        if measure.kind in LABELS or (measure.kind in OF_RUN and measure.kind != "rhythmic"):
            raise InputError(f"{measure.kind} cannot be a target{'; use --regime' * (measure.kind == 'regime')}.")
        if (measure.kind, measure.cells) in goals:
            raise InputError(f"There are two targets for {name}.")
        asked = range_of(measure, given)
        if measure.kind in _POSITIVE and asked.high <= 0:
            raise InputError(f"The target for {name} must be positive, not {asked.text(measure.unit.name)}.")
        if measure.kind == "duty_cycle" and asked.low >= 1:
            raise InputError(f"The duty cycle is a share between 0 and 1, not {asked.text('1')}.")
        goals[measure.kind, measure.cells] = Goal(measure, asked)
    return list(goals.values())


def listed(targets: object) -> list[tuple[str, object]]:
    if targets is not None and not isinstance(targets, Mapping):
        raise InputError('targets maps measures to ranges, such as {"period": (1, 2)}.')
    return list((targets or {}).items())
