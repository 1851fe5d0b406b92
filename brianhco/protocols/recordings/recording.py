"""Spikes, bursts and phases in a recording, by the measures that simulations use."""

import math
import os
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import xarray as xr

from brianhco.errors import InputError
from brianhco.io.recordings.arrays import array_table
from brianhco.io.recordings.channels import TRACES, Channels, channels_of, name_of
from brianhco.io.recordings.reading import read_table
from brianhco.io.recordings.roles import Reading
from brianhco.io.recordings.table import RATES, seconds_in
from brianhco.model.expressions.units import SECOND, Amount, parse_time, parse_unit, parse_value
from brianhco.protocols.base import Protocol
from brianhco.protocols.recordings.controls import OTHERS, Controls, PerChannel, by_channel, in_any_case
from brianhco.protocols.recordings.finding import Found, Window, in_lists, in_traces
from brianhco.protocols.recordings.held_arrays import HeldArrays, hold
from brianhco.protocols.recordings.measures import measure_variables, trace_variables
from brianhco.protocols.recordings.result import RecordingResult
from brianhco.protocols.session import Session

_DETECTING = ("kind", "polarity", "threshold", "least_height", "amplitude_windows", "spike_width")


@dataclass(frozen=True)
class Recording(Protocol[RecordingResult]):
    """Find the spikes or bursts in recorded traces, or take lists of their times, and measure each channel's rhythm.

    - `source`: a text, NumPy, MATLAB, Igor, NWB or ABF file or another that Neo reads; or an array, or a mapping of
      names to arrays.
    - `time_unit`: "s", "ms", "us" or "min", where the file does not say.
    - `channels`: the names or numbers, from 1, of those to use.
    - `reference`: the channel in whose cycles phases are measured, which is listed first; by default the first.
    - `start`, `end`: the part of the record to use.
    - `spike_times`, `burst_times`: the source lists spike times, or the starts and ends of bursts. Headings make
      these needless.
    - `sweeps`: whether the columns are sweeps of one channel; by default their headings say.
    - `invert`: spikes point down wherever `polarity` does not say.
    - `bridge`: gaps up to this long are joined by straight lines; by default none is.
    - `decimal`: "." or ",", where a text file leaves it open.

    The rest take one value, or a mapping from channels to values in which "*" stands for all others:

    - `rate`: the sampling rate, in Hz if bare, where there is no time column.
    - `kind`: "intracellular", "extracellular", "emg" or "envelope"; by default the trace shows it.
    - `polarity`: "up" or "down".
    - `threshold`: a fixed level that spikes or an envelope cross, in place of the automatic detection.
    - `least_height`: what a spike or an envelope's burst must rise by.
    - `amplitude_windows`: such as "40:90,90:", for a channel of its own for the spikes of each range of heights.
    - `spike_width`: the widest a spike may be at half its height; 0.25 s by default.
    - `burst_gap`: a longer interval between spikes ends a burst; estimated by default.
    """

    source: Any  # any kind of array or table
    _: KW_ONLY
    rate: PerChannel[Amount] = None
    time_unit: str | None = None
    channels: str | Sequence[str | int] = ()
    reference: str | int | None = None
    start: Amount | None = None
    end: Amount | None = None
    spike_times: bool = False
    burst_times: bool = False
    sweeps: bool | None = None
    kind: PerChannel[str] = None
    polarity: PerChannel[str] = None
    threshold: PerChannel[Amount] = None
    least_height: PerChannel[Amount] = None
    amplitude_windows: PerChannel[str | Sequence[Sequence[Amount | None]]] = None
    spike_width: PerChannel[Amount] = None
    invert: bool = False
    burst_gap: PerChannel[Amount] = None
    bridge: Amount | None = None
    decimal: str | None = None

    result_type = RecordingResult
    uses_engine = False

    def __post_init__(self) -> None:
        if isinstance(self.source, os.PathLike):
            object.__setattr__(self, "source", os.fspath(self.source))
        elif not isinstance(self.source, str | HeldArrays):
            object.__setattr__(self, "source", hold(self.source))

    def compute(self, session: Session) -> xr.Dataset:
        window = self._window()
        bridge = parse_time(in_any_case(self.bridge or 0), "The gap to bridge", allow_zero=True)
        given = {name: by_channel(getattr(self, name)) for name in (*_DETECTING, "burst_gap")}
        given["polarity"] = ({OTHERS: "down"} if self.invert else {}) | given["polarity"]
        channels = self._read()
        controls = Controls(given, channels.spellings, self._name)
        for note in channels.notes:
            session.note(note)
        if channels.content == TRACES:
            found = in_traces(channels.columns, controls, window, bridge, session.note)
        else:
            if bridge or any(given[name] for name in _DETECTING):
                session.note(
                    f"These are {channels.content} already, so the options for detecting spikes had no effect."
                )
            found = in_lists(channels, controls, window)
        found = self._reference_first(found, channels.spellings)
        del channels  # a long record's samples need not outlive its outline
        return xr.Dataset(measure_variables(found, session.note) | trace_variables(found))

    @property
    def _name(self) -> str:
        return "The recording" if isinstance(self.source, HeldArrays) else self.source

    def _window(self) -> Window:
        start = -math.inf if self.start is None else parse_value(in_any_case(self.start), "The start", SECOND).si
        end = math.inf if self.end is None else parse_value(in_any_case(self.end), "The end", SECOND).si
        if end <= start:
            raise InputError(f"The end must come after the start, and {end:g} s is not after {start:g} s.")
        return start, end

    def _reference_first(self, found: list[Found], spellings: dict[str, str]) -> list[Found]:
        if self.reference is None:
            return found
        names = [each.name for each in found]
        wanted = name_of(self.reference, {name.lower(): name for name in names} | spellings, self._name)
        if wanted not in names:
            raise InputError(f"The reference {wanted} is not among the channels that are used: {', '.join(names)}.")
        return sorted(found, key=lambda each: each.name != wanted)

    def _read(self) -> Channels:
        rates = {name: _rate(given) for name, given in by_channel(self.rate).items()}
        unit = None if self.time_unit is None else seconds_in(str(self.time_unit))
        if unit is None and self.time_unit is not None:
            raise InputError(f'The time unit must be s, ms, us or min, not "{str(self.time_unit)[:40]}".')
        if self.decimal not in (None, ".", ","):
            raise InputError(f'The decimal mark must be "." or ",", not "{str(self.decimal)[:40]}".')
        if self.spike_times and self.burst_times:
            raise InputError("A file lists spike times or burst times; give only one of the two flags.")
        chosen = str(self.channels).split(",") if isinstance(self.channels, str | int) else self.channels
        if isinstance(self.source, HeldArrays):
            table = array_table(self.source.copies(), self._name)
        else:
            table = read_table(self.source, self.decimal, self.spike_times)
        rate = rates.pop(OTHERS, None)
        reading = Reading(self._name, rate, unit, chosen, self.spike_times, self.burst_times, self.sweeps, rates)
        return channels_of(table, reading)


def _rate(given: object) -> float:
    rate = parse_value(given, "The sampling rate", parse_unit("Hz")).si
    if not RATES[0] < rate < RATES[1]:
        raise InputError(f"The sampling rate must be positive and under 1e12 Hz, not {rate:g} Hz.")
    return rate
