"""The options that can be set for each channel, from the user's words to numbers on that channel's scale."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias, TypeVar

from brianhco.analysis.signals.findings import KINDS, Settings
from brianhco.errors import InputError, suggest
from brianhco.io.recordings.channels import name_of
from brianhco.io.recordings.table import Column, known_unit
from brianhco.model.expressions.units import ONE, Amount, parse_time, parse_unit, parse_value

T = TypeVar("T")
PerChannel: TypeAlias = T | Mapping[str, T] | None
OTHERS = "*"  # the key for the channels that a mapping does not name
_POLARITIES = {"up": 1, "positive": 1, "+": 1, "down": -1, "negative": -1, "-": -1, "auto": None}
_KINDS = {name: name for name in KINDS} | {"nerve": "extracellular", "muscle": "emg", "auto": None}
_KINDS |= {"calcium": "envelope", "integrated": "envelope"}


def by_channel(given: PerChannel[T]) -> dict[str, T]:
    if isinstance(given, Mapping):
        return {str(name): value for name, value in given.items()}
    return {} if given is None else {OTHERS: given}


def in_any_case(time: Amount) -> Amount:
    """A time such as "5 Ms" with the usual spelling of its unit. Nobody records for megaseconds."""
    return re.sub(r"[^\W\d]+\s*$", lambda unit: known_unit(unit[0]) or unit[0], time) if isinstance(time, str) else time


@dataclass(frozen=True)
class Controls:
    """`given` has each option `by_channel`, and `spellings` the channels' names."""

    given: Mapping[str, Mapping[str, object]]
    spellings: dict[str, str]
    source: str

    def value(self, option: str, channel: str) -> Any:
        values = {
            key if key == OTHERS else name_of(key, self.spellings, self.source): value
            for key, value in self.given[option].items()
        }
        return values.get(channel, values.get(OTHERS))

    def time(self, option: str, channel: str) -> float | None:
        given = self.value(option, channel)
        return None if given is None else parse_time(in_any_case(given), f"The {option.replace('_', ' ')}")

    def settings(self, column: Column) -> Iterator[tuple[str, Settings]]:
        """The name and settings of each channel that a trace gives: one, or one for each amplitude window."""
        name = column.name
        least = _level(self.value("least_height", name), "The least height", column)
        if least is not None and least <= 0:
            raise InputError(f"The least height must be positive, not {least:g}; --polarity down is for spikes below.")
        settings = Settings(
            _choice(self.value("kind", name), _KINDS, "kind of signal"),
            _choice(self.value("polarity", name), _POLARITIES, "polarity"),
            _level(self.value("threshold", name), "The threshold", column),
            least,
            widest=self.time("spike_width", name),
        )
        if (windows := self.value("amplitude_windows", name)) is None:
            yield name, settings
            return
        if settings.threshold is not None or least or settings.kind in KINDS[2:]:
            raise InputError(f"Amplitude windows for {name} cannot go with a threshold, a least height or an envelope.")
        for number, (low, high) in enumerate(_windows(windows, column), 1):
            yield f"{name}.{number}", replace(settings, least_height=low or None, most_height=high)


def _choice(given: object, choices: Mapping[str, T | None], what: str) -> T | None:
    text = "auto" if given is None else str(given).strip().lower()
    if text not in choices:
        raise InputError(f'There is no {what} "{text[:40]}"{suggest(text, choices)}')
    return choices[text]


def _level(given: object, what: str, column: Column) -> float | None:
    """In the channel's own unit."""
    if given is None:
        return None
    if not column.unit and parse_value(given, what).unit.dimension != ONE.dimension:
        raise InputError(f"Channel {column.name} has no unit; give {what.lower()} as a bare number on its scale.")
    return parse_value(given, f"{what} of channel {column.name}", parse_unit(column.unit)).bare


def _windows(given: object, column: Column) -> Iterator[tuple[float, float]]:
    windows = given.split(",") if isinstance(given, str) else given
    for window in windows if isinstance(windows, Sequence) and windows else [None]:
        ends = window.split(":") if isinstance(window, str) else window
        if not isinstance(ends, Sequence) or len(ends) != 2:
            raise InputError(f'Amplitude windows are LOW:HIGH, such as 40:90,90: and not "{str(given)[:60]}".')
        low, high = (_level(None if str(end).strip() == "" else end, "An amplitude", column) for end in ends)
        low, high = low or 0.0, math.inf if high is None else high
        if not 0 <= low < high:
            raise InputError(f"An amplitude window takes sizes from zero up, the lower first, not {low:g}:{high:g}.")
        yield low, high
