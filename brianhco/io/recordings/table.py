"""What every reader returns: columns of numbers, with the names and units that the file gives them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from brianhco.analysis.signals.sampling import Timeline
from brianhco.errors import InputError

MAX_COLUMNS = 1024
RATES = (1e-9, 1e12)  # Hz: no recording is sampled more slowly or quickly

_SECONDS = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("ms", "msec", "msecs", "msecond", "millisecond", "milliseconds"), 1e-3),
    **dict.fromkeys(("us", "usec", "usecond", "microsecond", "microseconds"), 1e-6),
    **dict.fromkeys(("min", "minute", "minutes"), 60.0),
}
_VOLTAGES = {"v": "V", "volt": "V", "volts": "V", "mv": "mV", "mvolt": "mV", "millivolts": "mV", "uv": "uV"}
_VOLTAGES |= {"millivolt": "mV", "uvolt": "uV", "microvolt": "uV", "microvolts": "uV"}
_CURRENTS = {"a": "A", "ma": "mA", "ua": "uA", "na": "nA", "pa": "pA", "amperes": "A", "ampere": "A"}
_BRACKETED = re.compile(r"(.*)[(\[{]([^()\[\]{}]*)[)\]}]")
_SUFFIXED = re.compile(r"(.*?)(?:[ _/,]in)?[ _/,]+([^ _/,]+)")


@dataclass
class Column:
    name: str  # empty if the file gives none
    unit: str
    values: np.ndarray
    labels: list[str] | None = None  # a column of text holds indices into these
    heading: str = ""  # as a text file has it, for the unit in a name such as tau_s may be none
    timeline: Timeline | None = None  # if the file gives this column a clock of its own

    @property
    def is_current(self) -> bool:
        return self.unit in _CURRENTS.values()


@dataclass
class Table:
    columns: list[Column]
    notes: list[str] = field(default_factory=list)
    rate: float | None = None  # if the file states it
    holds_spikes: bool = False  # the file itself says that these are spike times
    empty_rows: int = 0  # that were skipped between rows of data
    titles: list[str] = field(default_factory=list)  # the lines above the data
    step: float | None = None  # between samples, if the file states that but not its unit


def _folded(unit: str) -> str:
    return unit.replace(" ", "").replace("\u00b5", "u").replace("\u03bc", "u").lower()


def seconds_in(unit: str) -> float | None:
    """The size of a unit of time in any letter case, or `None` if it is not one."""
    return _SECONDS.get(_folded(unit))


def known_unit(text: str) -> str | None:
    """The usual spelling of a unit of time, voltage or current."""
    folded = _folded(text)
    return folded if folded in _SECONDS else _VOLTAGES.get(folded) or _CURRENTS.get(folded)


def printable(text: str) -> str:
    """A name from a file, without the control characters that a terminal would obey."""
    return " ".join("".join(each if each.isprintable() else " " for each in text[:200]).split())


def named(heading: str, values: np.ndarray) -> Column:
    """A column from a heading such as `Time (ms)`, `Vm [mV]`, `V_volt` or `t/s`."""
    heading = printable(heading)
    if (match := _BRACKETED.fullmatch(heading)) and (unit := known_unit(match[2])):
        return Column(match[1].strip(" _"), unit, values)
    match = _SUFFIXED.fullmatch(heading)
    if match and match[2].lower() not in ("a", "v", "na") and (unit := known_unit(match[2])):  # "cell_A" is a name
        return Column(match[1], unit, values)
    return Column(heading, "", values)


def of_sweeps(name: str, unit: str, sweeps: Sequence[np.ndarray], rate: float, starts: Sequence[float]) -> Column:
    """One channel, with a missing sample between its sweeps so that none is joined to the next."""
    if not RATES[0] < rate < RATES[1] or not np.isfinite(starts).all():
        raise InputError(f'"{name}" has a sampling rate of {rate:g} Hz or no start; the file\'s header is damaged.')
    timeline = Timeline.of_sweeps(rate, starts, [len(each) for each in sweeps])
    if len(sweeps) == 1:
        return Column(name, unit, np.require(sweeps[0], float, "W"), timeline=timeline)
    parts = [part for sweep in sweeps for part in (sweep, [np.nan])]
    return Column(name, unit, np.concatenate(parts[:-1], dtype=float), timeline=timeline)


def check_width(count: int, source: object) -> None:
    if count > MAX_COLUMNS:
        raise InputError(
            f"{source} has {count:,} columns, and the limit is {MAX_COLUMNS:,}; give each channel a column."
        )
