"""Tell what a table's columns are: times, traces or lists of spike times. Whatever is ambiguous is refused."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from brianhco.errors import InputError, suggest
from brianhco.io.recordings.table import MAX_COLUMNS, Column, Table, seconds_in

_TIME = re.compile(r"(?:(?:elapsed|rel|relative|sample|spike)[ _]?)?(?:t|times?|timestamps?|zeit|temps|tiempo)", re.I)
_COUNTER = re.compile(r"(?:|index|idx|row|n|no\.?|#|samples?|sample[ _](?:index|number)|unnamed: 0)", re.I)
_LABEL = re.compile(r"(?:channel|chan|cell|unit|neuron|cluster|id|name|i)(?:[ _]?(?:id|name|index))?", re.I)
_ABSURD = 1e30  # no measurement is so large
_SAME_TIME = 1e-12  # times this close differ only by rounding
_FIRST_ROWS, _TIMED_ROWS = 2000, 100_000  # from which a column's kind is judged, and its sampling step
_RATE_ERROR = 0.02  # times printed with few digits fit their rate no better
_EARLY_BACKSTEPS, _BACKSTEPS = 0.005, 0.001  # shares of steps back that a clock may have: a few restarts, and no noise
_EVEN, _MOSTLY = 0.01, 0.95  # a clock is even if its steps are this near their median in this share of the rows
_MOST_SPIKES = 5_000_000  # a longer column is a trace, and not worth a copy without its NaN


@dataclass(frozen=True)
class Channels:
    """Traces at `times`, or if that is `None`, lists of spike times. All times are in seconds."""

    columns: list[Column]
    times: np.ndarray | None
    notes: list[str]


@dataclass(frozen=True)
class Reading:
    """What the user has said about a table."""

    source: str
    rate: float | None = None
    time_unit: float | None = None  # in seconds
    chosen: Sequence[str | int] = ()
    spike_times: bool = False

    def channels(self, table: Table) -> Channels:
        """The table's own arrays may be changed."""
        columns, notes = [each for each in table.columns if each.labels is None], list(table.notes)
        if not any(len(column.values) for column in columns):
            raise InputError(f"{self.source} holds no numbers.")
        if self.rate is None and table.rate is not None:
            if not 0 < table.rate < math.inf:
                raise InputError(f"{self.source} gives a sampling rate of {table.rate:g} Hz; add --rate HZ.")
            return replace(self, rate=table.rate).channels(table)
        for column in columns:  # infinities, and the huge numbers that some programs write for a missing value
            column.values[(column.values > _ABSURD) | (column.values < -_ABSURD)] = np.nan
        if len(columns) > 1 and _is_counter(columns[0]) and (any(map(_is_time, columns)) or columns[0].name):
            del columns[0]
        texts = [each.name for each in table.columns if each.labels is not None and not _is_label(each)]
        if texts:
            notes.append(f"Columns of text were left out: {', '.join(texts)}.")
        if (lists := self._spike_lists(table, columns, notes)) is not None:
            return Channels(self._select(lists, notes), None, notes)
        if len({len(column.values) for column in columns}) > 1:
            raise InputError(
                f"The arrays of {self.source} differ in length; if they are spike times, add --spike-times."
            )
        if any(column.labels is not None and _is_label(column) and len(column.labels) > 1 for column in table.columns):
            notes.append("A column of names or other text was left out; each trace needs a column of its own.")
        clock = next(filter(_is_time, columns), None)
        if clock is None and len(columns) > 1 and _rises(columns[0].values):
            clock = columns[0]
        traces = self._select([each for each in columns if each is not clock and not _is_time(each)], notes)
        if clock is not None:
            return self._timed(clock, traces, notes)
        if self.rate is None:
            raise InputError(
                f"{self.source} has no time column; add --rate HZ for its sampling rate, "
                "or --spike-times if it lists spike times."
            )
        if table.empty_rows:
            notes.append(f"Empty rows were skipped: {table.empty_rows:,}. Write NaN where a sample is missing.")
        if len(traces[0].values) < 2:
            raise InputError(f"{self.source} needs two or more samples.")
        times = np.arange(len(traces[0].values), dtype=float)
        times /= self.rate
        return Channels(traces, times, notes)

    def _timed(self, clock: Column, traces: list[Column], notes: list[str]) -> Channels:
        times = clock.values
        if not (known := np.isfinite(times)).all():
            notes.append(f"Rows with no time were left out: {len(times) - np.count_nonzero(known):,}.")
            times, traces = times[known], [replace(trace, values=trace.values[known]) for trace in traces]
        if (back := times[1:] < times[:-1]).any():
            row = int(back.argmax())
            raise InputError(
                f"In {self.source} the time goes back from {times[row]:g} to {times[row + 1]:g} at row {row + 2:,} of "
                "the data; sort the rows, or give each sweep its own file."
            )
        if len(times) < 2 or times[-1] - times[0] < _SAME_TIME:
            raise InputError(f"{self.source} needs samples at two or more different times.")
        unit = self._unit_of(clock)
        if self.rate is not None:
            steps = np.diff(times[:_TIMED_ROWS])
            step = float(np.mean(steps[steps <= 2 * np.median(steps[steps > 0])])) if steps.any() else math.inf
            candidates = [unit] if unit else [1.0, 1e-3, 1e-6, 1 / self.rate]
            unit = next((each for each in candidates if abs(each * step * self.rate - 1) < _RATE_ERROR), None)
            if unit is None:
                raise InputError(
                    f"The times in {self.source} go up in steps of {step:g} {clock.unit}".rstrip()
                    + f", which does not fit a rate of {self.rate:g} Hz; correct --rate, or give --time-unit alone."
                )
        if unit is None:
            raise self._no_unit()
        times *= unit
        return Channels(traces, times, notes)

    def _unit_of(self, column: Column) -> float | None:
        own = seconds_in(column.unit) or (seconds_in(column.name) if _is_time(column) else None)
        if own and self.time_unit and not math.isclose(own, self.time_unit):
            raise InputError(f"{self.source} gives its times in {column.unit or column.name}, but --time-unit differs.")
        return own or self.time_unit

    def _no_unit(self) -> InputError:
        return InputError(
            f"{self.source} does not say what unit its times are in; add --time-unit s or --time-unit ms."
        )

    def _spike_lists(self, table: Table, columns: list[Column], notes: list[str]) -> list[Column] | None:
        """A list for each column, or for each name in a column of names beside one of times."""
        names = next((each for each in table.columns if _is_label(each)), None)
        others = [column for column in columns if column is not names]
        if names is not None and len(others) == 1 and _names_spikes(names, others[0], self.spike_times):
            lists = self._by_name(names, others[0])
        elif self.spike_times or table.holds_spikes or all(map(_lists_spikes, columns)):
            lists = columns
            if len(lists) > 1 and _is_counter(lists[0]):
                del lists[0]
        else:
            return None
        found: list[Column] = []
        for column in lists:
            known = np.flatnonzero(np.isfinite(column.values))
            values = np.sort(column.values[known])
            values = values[np.diff(values, prepend=-np.inf) > _SAME_TIME]
            if lost := known.max(initial=-1) + 1 - len(values):
                notes.append(f"Missing or repeated spike times were left out: {lost:,} in list {len(found) + 1}.")
            counts_samples = self.rate is not None and not (values % 1).any()
            unit = self._unit_of(column) or (1 / self.rate if self.rate and counts_samples else None)
            if unit is None and len(values):
                raise self._no_unit()
            found.append(Column("" if _TIME.fullmatch(column.name) else column.name, "", values * (unit or 1)))
        return found

    def _by_name(self, names: Column, clock: Column) -> list[Column]:
        codes = np.unique(names.values[np.isfinite(names.values)])
        if len(codes) > MAX_COLUMNS or len(names.values) != len(clock.values):
            raise InputError(f"{self.source} must give each spike one of at most {MAX_COLUMNS:,} channel names.")
        labels = [f"{code:g}" if names.labels is None else names.labels[int(code)] for code in codes]
        return [Column(label, clock.unit, clock.values[names.values == code]) for label, code in zip(labels, codes)]

    def _select(self, columns: list[Column], notes: list[str]) -> list[Column]:
        """Give each channel a name of its own, and keep those that were asked for by name or by number."""
        by_name: dict[str, Column] = {}
        for place, column in enumerate(columns, 1):
            name = column.name or str(place)
            while name in by_name:
                name = f"{name} ({place})"
            by_name[name] = replace(column, name=name)
        if not by_name:
            raise InputError(f"{self.source} has only times and no trace; if they are of spikes, add --spike-times.")
        if not self.chosen:
            currents = [name for name, column in by_name.items() if column.is_current]
            if 0 < len(currents) < len(by_name):
                notes.append(f"Currents were left out: {', '.join(currents)}. --channels can name them.")
                return [column for column in by_name.values() if not column.is_current]
            return list(by_name.values())
        spellings = {str(place): name for place, name in enumerate(by_name, 1)}
        spellings |= {name.lower(): name for name in by_name} | {name: name for name in by_name}
        picked = []
        for wanted in (str(each).strip() for each in self.chosen):
            if (name := spellings.get(wanted) or spellings.get(wanted.lower(), "")) == "":
                raise InputError(f'{self.source} has no channel "{wanted}"{suggest(wanted, by_name)}')
            picked.append(name)
        return [by_name[name] for name in dict.fromkeys(picked)]


def _is_time(column: Column) -> bool:
    is_unit = seconds_in(column.name) is not None and len(column.name) > 1 and _rises(column.values)
    is_named = _TIME.fullmatch(column.name) is not None and not column.unit.endswith(("V", "A"))
    return is_unit or is_named or seconds_in(column.unit) is not None


def _is_label(column: Column) -> bool:
    return _LABEL.fullmatch(column.name) is not None or (column.labels is not None and not column.name)


def _is_counter(column: Column) -> bool:
    start = column.values[: _FIRST_ROWS // 2]
    return bool(_COUNTER.fullmatch(column.name) and not column.unit and len(start) > 1 and (np.diff(start) == 1).all())


def _rises(values: np.ndarray) -> bool:
    """Whether a column with no telling name can be the time: nearly all its first steps are forward."""
    steps = np.diff(values[:_FIRST_ROWS])
    steps = steps[np.isfinite(steps)]
    forward = len(steps) > 0 and np.mean(steps < 0) < _EARLY_BACKSTEPS and np.mean(steps > 0) > 0.5
    return bool(forward and np.count_nonzero(values[1:] < values[:-1]) <= _BACKSTEPS * len(values))


def _is_even(values: np.ndarray) -> bool:
    steps = np.diff(values[:_FIRST_ROWS])
    return len(steps) > 1 and bool(np.mean(np.abs(steps - np.median(steps)) <= _EVEN * np.median(steps)) > _MOSTLY)


def _lists_spikes(column: Column) -> bool:
    """Whether a column can only be spike times: its heading says so, or it always rises and is no voltage."""
    if column.unit.endswith(("V", "A")):
        return False
    values = column.values[np.isfinite(column.values)] if len(column.values) < _MOST_SPIKES else column.values
    rises = bool((values[1:] > values[:-1]).all() and (values[:1] >= 0).all())
    return "spike" in column.name.lower() or (_is_time(column) and not _is_even(values)) or rises


def _names_spikes(names: Column, clock: Column, declared: bool) -> bool:
    """Whether two columns are a channel's name or number and a spike's time, rather than a trace and its times."""
    if names.labels is not None:
        return declared or _is_time(clock) or "spike" in clock.name.lower() or _rises(clock.values)
    known = names.values[np.isfinite(names.values)]
    numbers = not names.unit and not (known % 1).any() and bool((known >= 0).all())
    return numbers and (declared or not _is_even(clock.values))
