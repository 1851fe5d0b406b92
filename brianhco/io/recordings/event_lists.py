"""Tables of times: lists of spikes, and the starts and ends of bursts."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from brianhco.errors import InputError
from brianhco.io.recordings.roles import SAME_TIME, TIME, Reading, is_counter, is_even, is_label, is_time, rises
from brianhco.io.recordings.table import MAX_COLUMNS, Column, Table

_MOST_SPIKES = 5_000_000  # a longer column is a trace, and not worth a copy without its NaN
_EDGES = {
    **dict.fromkeys(("start", "starts", "onset", "onsets", "begin", "beginning", "on", "first", "tstart"), "start"),
    **dict.fromkeys(("end", "ends", "offset", "offsets", "stop", "stops", "off", "last", "tend", "tstop"), "end"),
    **dict.fromkeys(("duration", "durations", "dur"), "duration"),
}
_FILLERS = ("burst", "bursts", "time", "times", "t", "spike", "of")
_WORD = re.compile(r"[A-Z]{2,}(?=on|off|start|end|stop|dur)|[A-Z]?[a-z]+[0-9]*|[^\W_a-z]+(?![a-z])|[^\W_]+")


def spike_lists(table: Table, columns: list[Column], reading: Reading, notes: list[str]) -> list[Column]:
    """A list for each column, or for each name in a column of names beside one of times. Empty for traces."""
    if any(each.timeline for each in columns) and not reading.spike_times:
        return []
    names = next(filter(is_label, table.columns), None) or _unheaded_names(columns)
    others = [column for column in columns if column is not names]
    if names is not None and len(others) == 1 and _names_spikes(names, others[0], reading.spike_times):
        lists = [
            Column(name, others[0].unit, others[0].values[rows]) for name, rows in _rows_by(names, others[0], reading)
        ]
    elif reading.spike_times or table.holds_spikes or all(map(_lists_spikes, columns)):
        lists = columns[1:] if len(columns) > 1 and is_counter(columns[0]) else columns
        if len(lists) == 2 and not (reading.spike_times or lists[0].name) and _alternate(*lists):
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
        found.append(Column(name, "", values * _seconds(column, values, reading)))
    return found


def _seconds(column: Column, values: np.ndarray, reading: Reading) -> float:
    counts_samples = not (values[np.isfinite(values)] % 1).any()
    unit = reading.unit_of(column) or (1 / reading.rate if reading.rate and counts_samples else None)
    if unit is None and len(values):
        raise reading.no_unit()
    return unit or 1.0


def _rows_by(names: Column, clock: Column, reading: Reading) -> Iterator[tuple[str, np.ndarray]]:
    codes = np.unique(names.values[np.isfinite(names.values)])
    if len(codes) > MAX_COLUMNS or len(names.values) != len(clock.values):
        raise InputError(f"{reading.source} must give each row one of at most {MAX_COLUMNS:,} channel names.")
    for code in codes:
        yield f"{code:.15g}" if names.labels is None else names.labels[int(code)], names.values == code


def _unheaded_names(columns: Sequence[Column]) -> Column | None:
    """Of two columns with no headings, one of a few whole numbers, within each of which the other's times rise."""
    if len(columns) != 2 or any(each.name or each.unit or len(each.values) > _MOST_SPIKES for each in columns):
        return None
    for names, clock in (columns, columns[::-1]):
        if len(names.values) != len(clock.values) or not _are_counts(names.values) or is_even(clock.values):
            continue
        order = np.argsort(names.values, kind="stable")
        same = np.diff(names.values[order]) == 0
        if 2 * np.count_nonzero(same) >= len(order) and (np.diff(clock.values[order])[same] > 0).all():
            return names
    return None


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


def _names_spikes(names: Column, clock: Column, declared: bool) -> bool:
    """Whether two columns are a channel's name or number and a spike's time, rather than a trace and its times."""
    if names.labels is not None:
        return declared or is_time(clock) or "spike" in clock.name.lower() or rises(clock.values)
    return not names.unit and _are_counts(names.values) and (declared or not is_even(clock.values))


def _alternate(starts: Column, ends: Column) -> bool:
    return len(starts.values) == len(ends.values) and bool(
        (np.diff(np.column_stack([starts.values, ends.values]).ravel()) > 0).all()
    )


def burst_lists(table: Table, columns: list[Column], reading: Reading, notes: list[str]) -> list[Column]:
    """For each channel, the start and end of each burst as rows. Empty unless the headings or the user say so."""
    if reading.spike_times or any(each.timeline for each in columns):
        return []
    names = next(filter(is_label, table.columns), None)
    pairs = _headed_pairs(columns)
    if not pairs and reading.burst_times:
        times = [each for each in columns if each is not names]
        if len(times) % 2 and names is None:
            names, *times = times
        if not times or len(times) % 2:
            raise InputError(f"{reading.source} needs a column of starts and one of ends for each channel.")
        pairs = [("", first, last, False) for first, last in zip(times[::2], times[1::2])]
    found: list[Column] = []
    for name, first, last, is_duration in pairs:
        if len(first.values) != len(last.values):
            raise InputError(f"{reading.source} has {len(first.values):,} starts but {len(last.values):,} ends.")
        starts = first.values * _seconds(first, first.values, reading)
        ends = last.values * _seconds(last if last.unit else first, last.values, reading)
        edges = np.column_stack([starts, starts + ends if is_duration else ends])
        for label, rows in _rows_by(names, first, reading) if names else [("", np.ones(len(edges), bool))]:
            own = f"{label} {name}".strip()
            found.append(Column(own, "", _checked(edges[rows], own or str(len(found) + 1), reading, notes)))
    return found


def _headed_pairs(columns: Sequence[Column]) -> list[tuple[str, Column, Column, bool]]:
    """From headings such as "PD start" and "PD end": the name, the two columns, and whether the second is a length."""
    channels: dict[str, dict[str, Column]] = {}
    for column in columns:
        words = _WORD.findall(column.name)
        edges = [_EDGES[word.lower()] for word in words if word.lower() in _EDGES]
        rest = [word for word in words if word.lower() not in (*_EDGES, *_FILLERS)]
        if len(edges) == 1 and not column.unit.endswith(("V", "A")) and "phase" not in map(str.lower, rest):
            channels.setdefault(" ".join(rest), {}).setdefault(edges[0], column)
    is_sampled = any(TIME.fullmatch(each.name) and is_even(each.values) for each in columns)
    return [
        (name, own["start"], own.get("end") or own["duration"], "end" not in own)
        for name, own in channels.items()
        if "start" in own and len(own) > 1 and not is_sampled
    ]


def _checked(edges: np.ndarray, name: str, reading: Reading, notes: list[str]) -> np.ndarray:
    known = np.isfinite(edges)
    if halves := np.count_nonzero(known[:, 0] != known[:, 1]):
        notes.append(f"Bursts with no start or no end were left out: {halves:,} of channel {name}.")
    edges = np.unique(edges[known.all(axis=1)], axis=0)
    if len(wrong := np.flatnonzero(np.diff(edges.ravel()) < 0)):
        start, end = edges[wrong[0] // 2]
        fault = "after the next has started" if wrong[0] % 2 else "before it starts"
        raise InputError(
            f"In {reading.source} the burst of channel {name} from {start:g} to {end:g} s ends {fault}; correct it, or "
            'add a column headed "channel" if the rows are of several.'
        )
    return edges
