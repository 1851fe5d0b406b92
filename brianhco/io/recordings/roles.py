"""What a column is, by its heading and its numbers, and what the user has said of its table."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from brianhco.errors import InputError
from brianhco.io.recordings.table import Column, seconds_in

TIME = re.compile(r"(?:(?:elapsed|rel|relative|sample|spike)[ _]?)?(?:t|times?|timestamps?|zeit|temps|tiempo)", re.I)
_OWN_TIME = re.compile(r"(?:t|times?)(?:[ _.].+|[0-9]+)|.+[ _.](?:t|times?|timestamps)|tvec|tt", re.I)
_COUNTER = re.compile(r"(?:|index|idx|row|n|no\.?|#|samples?|sample[ _](?:index|number)|frames?|unnamed: 0)", re.I)
_LABEL = re.compile(
    r"(?:channel|chan|cell|unit|neuron|nerve|muscle|cluster|sender|gid|id|name|i)s?(?:[ _]?(?:id|name|index))?", re.I
)
SAME_TIME = 1e-12  # times this close differ only by rounding
_FIRST_ROWS = 2000  # from which a column's kind is judged
_EARLY_BACKSTEPS, _BACKSTEPS = 0.005, 0.001  # shares of steps back that a clock may have: a few restarts, and no noise
_EVEN, _MOSTLY = 0.01, 0.95  # a clock is even if its steps are this near their median in this share of the rows


@dataclass(frozen=True)
class Reading:
    """What the user has said about a table."""

    source: str
    rate: float | None = None
    time_unit: float | None = None  # in seconds
    chosen: Sequence[str | int] = ()
    spike_times: bool = False
    burst_times: bool = False
    sweeps: bool | None = None  # whether the columns are sweeps of one channel
    own_rates: Mapping[str, float] = field(default_factory=dict)  # by the channel's name or number

    @property
    def wanted(self) -> set[str]:
        return {str(each).strip().lower() for each in self.chosen}

    def unit_of(self, column: Column) -> float | None:
        own = seconds_in(column.unit) or (seconds_in(column.name) if is_time(column) else None)
        if own and self.time_unit and not math.isclose(own, self.time_unit):
            raise InputError(f"{self.source} gives its times in {column.unit or column.name}, but --time-unit differs.")
        return own or self.time_unit

    def no_unit(self) -> InputError:
        return InputError(
            f"{self.source} does not say what unit its times are in; add --time-unit s or --time-unit ms."
        )


def is_time(column: Column) -> bool:
    is_unit = seconds_in(column.name) is not None and len(column.name) > 1 and rises(column.values)
    is_named = TIME.fullmatch(column.name) is not None and not column.unit.endswith(("V", "A"))
    is_named |= _OWN_TIME.fullmatch(column.name) is not None and not column.unit and is_even(column.values)
    return is_unit or is_named or seconds_in(column.unit) is not None


def is_label(column: Column) -> bool:
    return _LABEL.fullmatch(column.name) is not None or (column.labels is not None and not column.name)


def is_counter(column: Column) -> bool:
    start = column.values[: _FIRST_ROWS // 2]
    return bool(_COUNTER.fullmatch(column.name) and not column.unit and len(start) > 1 and (np.diff(start) == 1).all())


def rises(values: np.ndarray) -> bool:
    """Whether a column with no telling name can be the time: nearly all its first steps are forward."""
    steps = np.diff(values[:_FIRST_ROWS])
    steps = steps[np.isfinite(steps)]
    forward = len(steps) > 0 and np.mean(steps < 0) < _EARLY_BACKSTEPS and np.mean(steps > 0) > 0.5
    return bool(forward and np.count_nonzero(values[1:] < values[:-1]) <= _BACKSTEPS * len(values))


def is_even(values: np.ndarray, share: float = _MOSTLY) -> bool:
    steps = np.diff(values[:_FIRST_ROWS])
    steps = steps[np.isfinite(steps)]
    typical = np.median(steps) if len(steps) > 1 else 0
    return bool(typical > 0 and np.mean(np.abs(steps - typical) <= _EVEN * typical) > share)
