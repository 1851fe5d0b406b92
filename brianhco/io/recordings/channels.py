"""Tell what a table's columns are: traces, spike times or bursts. Whatever is ambiguous is refused."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from brianhco.errors import InputError, suggest
from brianhco.io.recordings import traces
from brianhco.io.recordings.burst_tables import burst_lists
from brianhco.io.recordings.event_lists import spike_lists
from brianhco.io.recordings.roles import Reading, is_counter, is_label, is_time, rises
from brianhco.io.recordings.table import RATES, Column, Table, seconds_in

TRACES, SPIKE_TIMES, BURST_TIMES = "traces", "spike times", "burst times"
_ABSURD = 1e30  # no measurement is so large


@dataclass(frozen=True)
class Channels:
    """Traces, each with its `timeline`; lists of spike times; or the starts and ends of bursts, as rows. In seconds."""

    content: str
    columns: list[Column]
    spellings: dict[str, str]  # the name of each of the file's channels, by the ways to ask for it
    notes: list[str]


def channels_of(table: Table, reading: Reading) -> Channels:
    """The table's own arrays may be changed."""
    columns, notes = [each for each in table.columns if each.labels is None], list(table.notes)
    if not any(len(column.values) for column in columns):
        raise InputError(f"{reading.source} holds no numbers. {' '.join(notes)}".rstrip())
    if reading.rate is None and table.rate is not None:
        if not RATES[0] < table.rate < RATES[1]:
            raise InputError(f"{reading.source} gives a sampling rate of {table.rate:g} Hz; add --rate HZ.")
        reading = replace(reading, rate=table.rate)
    for column in columns:
        # Infinities, and the huge numbers that some programs write for a missing value
        column.values[~((column.values < _ABSURD) & (column.values > -_ABSURD))] = np.nan
        is_wanted = reading.wanted & {column.name.lower(), column.heading.lower()}
        if seconds_in(column.unit) and (column.timeline or (is_wanted and _wavers(column))):
            column.unit = ""  # a trace with a wrong unit
    if len(columns) > 1 and is_counter(columns[0]) and (any(map(is_time, columns)) or columns[0].name):
        del columns[0]
    if found := burst_lists(table, columns, reading, notes):
        return _lists(BURST_TIMES, found, reading, notes)
    if texts := [each.name for each in table.columns if each.labels is not None and not is_label(each)]:
        notes.append(f"Columns of text were left out: {', '.join(texts)}.")
    if found := spike_lists(table, columns, reading, notes):
        return _lists(SPIKE_TIMES, found, reading, notes)
    if any(each.labels is not None and is_label(each) and len(each.labels) > 1 for each in table.columns):
        notes.append("A column of names or other text was left out; each trace needs a column of its own.")
    return _traces(table, columns, reading, notes)


def _lists(content: str, lists: list[Column], reading: Reading, notes: list[str]) -> Channels:
    lists, spellings = _named(lists)
    return Channels(content, _chosen(lists, spellings, reading, notes), spellings, notes)


def _wavers(column: Column) -> bool:
    """Whether about as many of its steps go down as up, which no list of times does."""
    steps = np.diff(column.values[:2000])
    return not rises(column.values) and bool(np.sum(steps < 0) >= np.sum(steps > 0) / 4)


def _traces(table: Table, columns: list[Column], reading: Reading, notes: list[str]) -> Channels:
    clocks = traces.clocks_of(columns)
    found = [each for each in columns if not any(each is clock for clock in clocks) and not is_time(each)]
    if not found:
        raise InputError(f"{reading.source} has only times and no trace; if they are of spikes, add --spike-times.")
    timer = traces.Timer(table, reading, notes)
    clock_of = [traces.own_clock(each, columns, clocks) for each in found]
    if any(signals := traces.signals_of_sweeps(found, table, reading)):
        found = traces.joined(timer.timed(found, clock_of), signals, table, notes)
        clock_of = [None] * len(found)
    elif not any(each.name.lower() in reading.wanted for each in found):
        found = traces.by_signal(found, table)
    found, spellings = _named(found)
    clock_by_name = {column.name: clock for column, clock in zip(found, clock_of)}
    rates = {name_of(key, spellings, reading.source): rate for key, rate in reading.own_rates.items()}
    chosen = _chosen(found, spellings, reading, notes)
    chosen = chosen if reading.chosen else traces.without_short_arrays(chosen, notes)
    return Channels(TRACES, timer.timed(chosen, [clock_by_name[each.name] for each in chosen], rates), spellings, notes)


def name_of(wanted: str | int, spellings: dict[str, str], source: str) -> str:
    text = str(wanted).strip()
    if (name := spellings.get(text) or spellings.get(text.lower())) is None:
        raise InputError(f'{source} has no channel "{text[:60]}"{suggest(text, dict.fromkeys(spellings.values()))}')
    return name


def _named(columns: Sequence[Column]) -> tuple[list[Column], dict[str, str]]:
    """Give each channel a name of its own. It can also be asked for in any letter case, or by number."""
    by_name: dict[str, Column] = {}
    for place, column in enumerate(columns, 1):
        name = column.name or str(place)
        while name in by_name:
            name = f"{name} ({place})"
        by_name[name] = replace(column, name=name)
    spellings = {str(place): name for place, name in enumerate(by_name, 1)}
    spellings |= {each.heading.lower(): name for name, each in reversed(by_name.items()) if each.heading}
    spellings |= {name.lower(): name for name in by_name} | {name: name for name in by_name}
    return list(by_name.values()), spellings


def _chosen(columns: list[Column], spellings: dict[str, str], reading: Reading, notes: list[str]) -> list[Column]:
    if reading.chosen:
        by_name = {column.name: column for column in columns}
        names = [name_of(each, spellings, reading.source) for each in reading.chosen]
        return [by_name[name] for name in dict.fromkeys(names)]
    currents = [column.name for column in columns if column.is_current]
    if 0 < len(currents) < len(columns):
        notes.append(f"Currents were left out: {', '.join(currents)}. --channels can name them.")
        return [column for column in columns if not column.is_current]
    return columns
