"""Give each trace its clock, and join the columns that are sweeps of one channel."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from brianhco.analysis.signals.sampling import Timeline, read_clock
from brianhco.errors import InputError
from brianhco.io.recordings.roles import SAME_TIME, Reading, is_even, is_time, rises
from brianhco.io.recordings.table import Column, Table, of_sweeps, printable

_TIMED_ROWS = 100_000  # from which the sampling step is judged
_RATE_ERROR = 0.02  # times printed with few digits fit their rate no better
_MOST_RESAMPLED = 20_000_000
_SHORT = 0.002  # of the longest array: a shorter one beside it is a setting or a result
_SWEEP = re.compile(r"(.*?)[ _.-]*(?:trace ?#|sweeps?[ _#-]*|episode[ _#-]*|trial[ _#-]*|section\[)[0-9]+\]?(.*)", re.I)


def clocks_of(columns: Sequence[Column]) -> list[Column]:
    free = [each for each in columns if each.timeline is None]
    clocks = [each for each in free if is_time(each)]
    if not clocks and len(free) > 1 and rises(free[0].values) and len(free[0].values) == len(free[1].values):
        return [each for each in free if each is free[0] or _ticks_alike(each, free[0])]
    return [each for each in clocks if each is clocks[0] or rises(each.values)]


def _ticks_alike(column: Column, clock: Column) -> bool:
    """As where each sweep or channel is an array of its own, of times beside values."""
    return is_even(column.values) and np.allclose(np.diff(column.values[:2]), np.diff(clock.values[:2]))


def own_clock(trace: Column, columns: Sequence[Column], clocks: Sequence[Column]) -> Column | None:
    """Of several columns of times, the one that ends with the trace, or else the one that heads its group."""
    if trace.timeline is not None:
        return None
    fitting = [each for each in clocks if len(each.values) == len(trace.values)]
    if len(fitting) > 1:
        fitting = [each for each in fitting if _extent(each) == _extent(trace)] or fitting
    places = {id(each): place for place, each in enumerate(columns)}
    if len(fitting) > 1 and columns[-1] is clocks[-1] and columns[0] is not clocks[0]:  # each follows its trace
        return next((each for each in fitting if places[id(each)] > places[id(trace)]), fitting[-1])
    earlier = [each for each in fitting if places[id(each)] < places[id(trace)]]
    while len(earlier) > 1 and places[id(earlier[-1])] == places[id(earlier[-2])] + 1:
        earlier.pop()
    return earlier[-1] if earlier else next(iter(fitting), None)


def _extent(column: Column) -> int:
    return len(column.values) - int(np.argmax(np.isfinite(column.values[::-1])))


def without_short_arrays(columns: list[Column], notes: list[str]) -> list[Column]:
    longest = max(len(each.values) for each in columns)
    least = 2 if longest > 1 else 0
    is_short = [len(each.values) < (least if each.timeline else max(least, _SHORT * longest)) for each in columns]
    if any(is_short):
        names = ", ".join(each.name for each, short in zip(columns, is_short) if short)
        notes.append(f"Arrays too short to be traces were left out: {names[:300]}.")
    return [each for each, short in zip(columns, is_short) if not short]


@dataclass(frozen=True)
class Timer:
    table: Table
    reading: Reading
    notes: list[str]

    def timed(
        self, traces: Sequence[Column], clocks: Sequence[Column | None], rates: Mapping[str, float] | None = None
    ) -> list[Column]:
        """The traces with even samples, a timeline, and NaN in every gap."""
        done, rates = dict(enumerate(traces)), rates or {}
        for clock in {id(each): each for each in clocks if each is not None}.values():
            places = [place for place, own in enumerate(clocks) if own is clock]
            rate = next((rates[traces[place].name] for place in places if traces[place].name in rates), None)
            done |= zip(places, self._by_clock(clock, [traces[place] for place in places], rate or self.reading.rate))
        free = {place: each for place, each in done.items() if each.timeline is None}
        if len({len(each.values) for each in free.values() if each.name not in rates}) > 1:
            raise InputError(
                f"The arrays of {self.reading.source} differ in length; choose some with --channels, give each its "
                "rate with --rate NAME=HZ, or add --spike-times if they are spike times."
            )
        done |= {place: self._by_rate(each, rates.get(each.name)) for place, each in free.items()}
        if any(len(each.values) < 2 for each in done.values()):
            raise InputError(f"{self.reading.source} needs two or more samples.")
        return list(done.values())

    def _by_rate(self, trace: Column, own_rate: float | None) -> Column:
        reading, table = self.reading, self.table
        if (rate := own_rate or reading.rate) is None:
            if table.step is None:
                raise InputError(
                    f"{reading.source} has no time column; add --rate HZ for its sampling rate, "
                    "or --spike-times if it lists spike times."
                )
            if reading.time_unit is None:
                raise reading.no_unit()
            rate = 1 / (table.step * reading.time_unit)
        if table.empty_rows:
            self._note(f"Empty rows were skipped: {table.empty_rows:,}. Write NaN where a sample is missing.")
        values = trace.values[: _extent(trace)] if own_rate else trace.values
        return of_sweeps(trace.name, trace.unit, [values], rate, [0.0])

    def _note(self, note: str) -> None:
        if note not in self.notes:
            self.notes.append(note)

    def _by_clock(self, clock: Column, traces: list[Column], rate: float | None) -> list[Column]:
        times, source = clock.values, self.reading.source
        if not (known := np.isfinite(times)).all():
            if lost := np.count_nonzero(np.any([np.isfinite(each.values[~known]) for each in traces], axis=0)):
                self._note(f"Rows with no time were left out: {lost:,}.")
            times, traces = times[known], [replace(trace, values=trace.values[known]) for trace in traces]
        restarts = np.flatnonzero(times[1:] < times[:-1]) + 1
        if len(restarts) and not self.reading.sweeps:
            row = int(restarts[0])
            raise InputError(
                f"In {source} the time goes back from {times[row - 1]:g} to {times[row]:g} at row {row + 1:,} of "
                "the data; sort the rows, or add --sweeps if a new sweep starts there."
            )
        first = times[: restarts[0]] if len(restarts) else times
        if len(first) < 2 or first[-1] - first[0] < SAME_TIME:
            raise InputError(f"{source} needs samples at two or more different times.")
        times *= self._unit(clock, first, rate)
        if not len(restarts):
            return self._evened(times, traces)
        rate, starts = 1 / read_clock(first).step, times[np.append(0, restarts)].tolist()
        return [of_sweeps(each.name, each.unit, np.split(each.values, restarts), rate, starts) for each in traces]

    def _unit(self, clock: Column, times: np.ndarray, rate: float | None) -> float:
        unit = self.reading.unit_of(clock)
        if rate is not None:
            steps = np.diff(times[:_TIMED_ROWS])
            step = float(np.mean(steps[steps <= 2 * np.median(steps[steps > 0])])) if steps.any() else math.inf
            candidates = [unit] if unit else [1.0, 1e-3, 1e-6, 1 / rate]
            unit = next((each for each in candidates if abs(each * step * rate - 1) < _RATE_ERROR), None)
            if unit is None:
                raise InputError(
                    f"The times in {self.reading.source} go up in steps of {step:g} {clock.unit}".rstrip()
                    + f", which does not fit a rate of {rate:g} Hz; correct --rate, or give --time-unit alone."
                )
        if unit is None:
            raise self.reading.no_unit()
        return unit

    def _evened(self, times: np.ndarray, traces: list[Column]) -> list[Column]:
        clock = read_clock(times)
        if clock.is_even:
            timeline = Timeline.of_times(times, clock.step, clock.jumps)
            values = [
                np.insert(each.values, clock.jumps, np.nan) if len(clock.jumps) else each.values for each in traces
            ]
        else:
            span = float(times[-1] - times[0])
            count = round(min(span / clock.step + 1, 20 * len(times), max(_MOST_RESAMPLED, len(times))))
            timeline = Timeline.of_sweeps((count - 1) / span, [times[0]], [count])
            values = [np.interp(np.linspace(times[0], times[-1], count), times, each.values) for each in traces]
            self._note(
                f"The samples are unevenly spaced, up to {np.diff(times).max():.3g} s apart, and were joined by "
                f"straight lines and sampled every {timeline.step:.3g} s. Only a NaN counts as a gap here."
            )
        return [replace(each, values=own, timeline=timeline) for each, own in zip(traces, values)]


def signals_of_sweeps(traces: Sequence[Column], table: Table, reading: Reading) -> list[str | None]:
    """For each column that is one of several sweeps, the name of its channel."""
    matches = [_SWEEP.fullmatch(each.name) for each in traces]
    is_one_wanted = any(match and match[0].lower() in reading.wanted for match in matches)
    if reading.sweeps is False or (is_one_wanted and not reading.sweeps):
        return [None] * len(traces)
    stated = [printable(name) for name in _axon_field(table, "Signals")]
    signals: list[str | None]
    if len(stated) == len(traces):
        signals = [*stated]
    elif any(matches):
        signals = [
            match and ((match[1] + match[2]).strip(" _.-") or ("current" if each.is_current else "sweeps"))
            for match, each in zip(matches, traces)
        ]
    elif reading.sweeps:
        signals = [re.sub(r"[ _#.-]*[0-9]+$", "", each.name) or "sweeps" for each in traces]
        if len(set(signals)) == len(signals) and all(rises(each.values) for each in clocks_of(table.columns)[:1]):
            signals = ["current" if each.is_current else "sweeps" for each in traces]
    else:
        return [None] * len(traces)
    return [name if signals.count(name) > 1 else None for name in signals]


def by_signal(traces: list[Column], table: Table) -> list[Column]:
    """In an Axon text file of one sweep every column is "Trace #1", and the header has their names."""
    stated = _axon_field(table, "Signals")
    if len(stated) != len(traces) or len({each.name for each in traces}) > 1 or len(traces) < 2:
        return traces
    return [replace(each, name=printable(name)) for each, name in zip(traces, stated)]


def _axon_field(table: Table, key: str) -> list[str]:
    """The values of a line such as "Signals=" in the header of an Axon text file."""
    for line in table.titles:
        name, equals, rest = line.replace('"', "").partition("=")
        if equals and name.strip().lower() == key.lower():
            return [value.strip() for value in re.split(r"[\t,;]", rest) if value.strip()]
    return []


def joined(traces: Sequence[Column], signals: Sequence[str | None], table: Table, notes: list[str]) -> list[Column]:
    """A column for each channel, with its sweeps in turn."""
    groups: dict[str | int, list[tuple[Column, Timeline]]] = {}
    for place, (trace, signal) in enumerate(zip(traces, signals)):
        assert trace.timeline is not None
        groups.setdefault(signal or place, []).append((trace, trace.timeline))
    try:
        delays = [float(value) / 1000 for value in _axon_field(table, "SweepStartTimesMS")]
    except ValueError:
        delays = []
    columns = []
    for name, group in groups.items():
        first, clock = group[0]
        if isinstance(name, int):
            columns.append(first)
            continue
        if any(not math.isclose(own.step, clock.step, rel_tol=1e-3) or each.unit != first.unit for each, own in group):
            raise InputError(
                f'The sweeps of "{name}" differ in their rate or unit; add --no-sweeps to keep them apart.'
            )
        starts = np.array([own.times[0] for _, own in group]) + (delays if len(delays) == len(group) else 0)
        sweeps = [each.values[: _extent(each)] for each, _ in group]
        columns.append(of_sweeps(name, first.unit, sweeps, 1 / clock.step, starts.tolist()))
    notes.append("Columns were read as sweeps of one channel; --no-sweeps makes each a channel.")
    return columns
