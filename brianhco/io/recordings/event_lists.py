"""Lists of spike times: a column for each channel, or rows of a name and a time."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from brianhco.errors import InputError
from brianhco.io.recordings.roles import SAME_TIME, TIME, Reading, is_counter, is_even, is_label, is_time, rises
from brianhco.io.recordings.table import MAX_COLUMNS, Column, Table

_MOST_SPIKES = 5_000_000  # a longer column is a trace, and not worth a copy without its NaN
_UNBROKEN = 0.99  # of the steps: a sampling clock has so many even ones, and regular spikes with pauses have fewer
_ID = re.compile(r"(?:unit|neuron|cluster|sender|gid|id)s?(?:[ _]?(?:id|index))?", re.I)  # no trace is so named
_VOLTAGE = re.compile(r"v|v_?m|voltage|value", re.I)
_FEWEST_IN_ROW = 6


def spike_lists(table: Table, columns: list[Column], reading: Reading, notes: list[str]) -> list[Column]:
    """A list for each column, or for each name in a column of names beside one of times. Empty for traces."""
    if any(each.timeline for each in columns) and not reading.spike_times:
        return []
    if rows := _named_rows(table, columns, reading, notes):
        names, clock = rows
        lists = [Column(name, clock.unit, clock.values[own]) for name, own in rows_by(names, clock, reading)]
    elif reading.spike_times or table.holds_spikes or all(map(_lists_spikes, columns)):
        lists = _upright(columns[1:] if len(columns) > 1 and is_counter(columns[0]) else columns, reading)
        if len(lists) == 2 and not (reading.spike_times or lists[0].name) and alternate(lists):
            notes.append("The two columns were read as spike times; if they start and end bursts, add --burst-times.")
    else:
        return []
    found: list[Column] = []
    for column in lists:
        known = np.flatnonzero(np.isfinite(column.values))
        values = np.sort(column.values[known])
        values = values[np.diff(values, prepend=-np.inf) > SAME_TIME]
        if lost := known.max(initial=-1) + 1 - len(values):
            notes.append(f"Missing or repeated spike times were left out: {lost:,} in list {len(found) + 1}.")
        name = "" if TIME.fullmatch(column.name) else column.name
        found.append(Column(name, "", values * seconds_of(column, values, reading)))
    return found


def seconds_of(column: Column, values: np.ndarray, reading: Reading) -> float:
    counts_samples = not (values[np.isfinite(values)] % 1).any()
    unit = reading.unit_of(column) or (1 / reading.rate if reading.rate and counts_samples else None)
    if unit is None and len(values):
        raise reading.no_unit()
    return unit or 1.0


def rows_by(names: Column, clock: Column, reading: Reading) -> Iterator[tuple[str, np.ndarray]]:
    """Each name with its rows. Of names that differ only in letter case or a full stop, the commonest is kept."""
    codes = np.unique(names.values[np.isfinite(names.values)])
    if len(codes) > MAX_COLUMNS or len(names.values) != len(clock.values):
        raise InputError(f"{reading.source} must give each row one of at most {MAX_COLUMNS:,} channel names.")
    spellings: dict[str, list[tuple[str, float]]] = {}
    for code in codes:
        name = f"{code:.15g}" if names.labels is None else names.labels[int(code)]
        spellings.setdefault(name.casefold().rstrip("."), []).append((name, code))
    for key, own in spellings.items():
        rows = np.isin(names.values, [code for _, code in own])
        if any(map(str.isalnum, key)) or np.isfinite(clock.values[rows]).any():  # else a rule or a fence
            yield max(own, key=lambda each: np.count_nonzero(names.values == each[1]))[0], rows


def _named_rows(
    table: Table, columns: Sequence[Column], reading: Reading, notes: list[str]
) -> tuple[Column, Column] | None:
    """The column of names and that of times, if each row is a spike. Of several, the names that differ most."""
    labels = [each for each in table.columns if is_label(each) and len(each.values) < _MOST_SPIKES]
    labels = [each for each in labels if not each.unit and _are_counts(each.values)]
    if not labels:
        return _unheaded_rows(columns, reading.spike_times)
    names = max(labels, key=lambda each: len(np.unique(each.values)))
    others = [each for each in columns if not any(each is label for label in labels)]
    clocks = others if len(others) == 1 else [each for each in others if is_time(each)]
    if len(clocks) != 1 or len(clocks[0].values) != len(names.values):
        return None
    (clock,) = clocks
    is_declared = reading.spike_times or "spike" in clock.name.lower()
    if len(others) > 1:  # with a column of values, these may be the samples of several traces
        is_named = bool(_ID.fullmatch(names.name)) or len(names.labels or ()) > 1
        has_trace = any(_VOLTAGE.fullmatch(each.name) for each in others)
        is_sampled = any(
            is_even(each, _UNBROKEN) for each in (clock.values, clock.values[names.values == names.values[0]])
        )
        if not is_declared and (has_trace or not is_named or is_sampled):
            return None
        notes.append(f"Other columns were left out: {', '.join(each.name for each in others if each is not clock)}.")
    elif names.labels is not None:
        if not (is_declared or is_time(clock) or rises(clock.values)):
            return None
    elif not (is_declared or _ID.fullmatch(names.name)) and is_even(clock.values, _UNBROKEN):
        return None
    return names, clock


def _unheaded_rows(columns: Sequence[Column], is_declared: bool) -> tuple[Column, Column] | None:
    """Of two columns with no headings, one of a few whole numbers, within each of which the other's times rise."""
    if len(columns) != 2 or any(each.name or each.unit or len(each.values) > _MOST_SPIKES for each in columns):
        return None
    for names, clock in (columns, columns[::-1]):
        is_trace = clock is columns[0] and not is_declared and is_even(clock.values, _UNBROKEN)
        if len(names.values) != len(clock.values) or not _are_counts(names.values) or is_trace:
            continue
        order = np.argsort(names.values, kind="stable")
        same = np.diff(names.values[order]) == 0
        if 2 * np.count_nonzero(same) >= len(order) and not (np.diff(clock.values[order])[same] <= 0).any():
            return names, clock
    return None


def _upright(lists: list[Column], reading: Reading) -> list[Column]:
    """A single row of times is one list. Several rows that run side by side in time are refused."""
    count = len(lists[0].values)
    if len(lists) < max(_FEWEST_IN_ROW, count) or any(each.name or len(each.values) != count for each in lists):
        return lists
    rows = np.column_stack([each.values for each in lists])
    if count == 1:
        return [Column("", lists[0].unit, rows[0])]
    if not (np.diff(rows) <= 0).any() and (rows[1:, 0] < np.nan_to_num(rows[:-1, len(lists) // 2])).any():
        raise InputError(f"{reading.source} seems to have a row of spike times for each channel; give each a column.")
    return lists


def _are_counts(values: np.ndarray) -> bool:
    known = values[np.isfinite(values)]
    return not (known % 1).any() and bool((known >= 0).all())


def _lists_spikes(column: Column) -> bool:
    """Whether a column can only be spike times: its heading says so, or it always rises and is no voltage."""
    if column.unit.endswith(("V", "A")):
        return False
    values = column.values[np.isfinite(column.values)] if len(column.values) < _MOST_SPIKES else column.values
    always_rises = bool((values[1:] > values[:-1]).all() and (values[:1] >= 0).all())
    return "spike" in column.name.lower() or (is_time(column) and not is_even(values)) or always_rises


def alternate(columns: Sequence[Column]) -> bool:
    """Whether the times rise along each row and on into the next, as the starts and ends of bursts do."""
    if len({len(each.values) for each in columns}) > 1:
        return False
    return bool((np.diff(np.column_stack([each.values for each in columns]).ravel()) > 0).all())
