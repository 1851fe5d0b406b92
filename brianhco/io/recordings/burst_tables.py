"""Tables of the starts and ends of bursts."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from brianhco.errors import InputError
from brianhco.io.recordings.event_lists import alternate, rows_by, seconds_of
from brianhco.io.recordings.roles import SAME_TIME, TIME, Reading, is_even, is_label
from brianhco.io.recordings.table import MAX_COLUMNS, Column, Table, check_width

_EDGES = {
    **dict.fromkeys(("start", "starts", "onset", "onsets", "begin", "beginning", "on", "first", "tstart"), "start"),
    **dict.fromkeys(("end", "ends", "offset", "offsets", "stop", "stops", "off", "last", "tend", "tstop"), "end"),
    **dict.fromkeys(("duration", "durations", "dur"), "duration"),
}
_FILLERS = ("burst", "bursts", "time", "times", "t", "spike", "of")
_WORD = re.compile(r"[A-Z]{2,}(?=on|off|start|end|stop|dur)|[A-Z]?[a-z]+[0-9]*|[^\W_a-z]+(?![a-z])|[^\W_]+")
_DIGITS = "0123456789"


class _Pair(NamedTuple):
    name: str
    first: Column
    last: Column
    is_duration: bool = False  # of the last

    def edges(self, reading: Reading) -> np.ndarray:
        first, last = self.first, self.last
        if len(first.values) != len(last.values):
            raise InputError(f"{reading.source} has {len(first.values):,} starts but {len(last.values):,} ends.")
        starts = first.values * seconds_of(first, first.values, reading)
        ends = last.values * seconds_of(last if last.unit else first, last.values, reading)
        return np.column_stack([starts, starts + ends if self.is_duration else ends])


def burst_lists(table: Table, columns: list[Column], reading: Reading, notes: list[str]) -> list[Column]:
    """For each channel, the start and end of each burst as rows. Empty unless the headings or the user say so."""
    if reading.spike_times or any(each.timeline for each in columns):
        return []
    names = next(filter(is_label, table.columns), None)
    pairs = _headed_pairs(columns, notes)
    is_named_so = len(columns) == 2 and all("burst" in each.name.lower() for each in columns) and alternate(columns)
    if not pairs and (reading.burst_times or is_named_so):
        times = [each for each in columns if each is not names]
        if len(times) % 2 and names is None:
            names, *times = times
        if not times or len(times) % 2:
            raise InputError(f"{reading.source} needs a column of starts and one of ends for each channel.")
        pairs = [_Pair("", first, last) for first, last in zip(times[::2], times[1::2])]
    if not pairs:
        return []
    edges = [pair.edges(reading) for pair in pairs]
    texts = [each for each in table.columns if each.labels and len(each.values) == len(edges[0])]
    if _run_along_rows(edges, names, reading):
        check_width(len(edges[0]), reading.source)
        notes.append("Each row was read as one channel's bursts, for they follow one another along it.")
        lists = list(zip(_row_names(texts, len(edges[0])), np.stack(edges, axis=1)))
    else:
        if names is None and (
            names := next((each for each in texts if _names_channels(each, edges[0], reading)), None)
        ):
            notes.append(f'The column "{names.name}" was taken to name the channels.')
        groups = list(rows_by(names, pairs[0].first, reading)) if names else [("", slice(None))]
        lists = [
            (f"{label} {pair.name}".strip(), own[rows]) for pair, own in zip(pairs, edges) for label, rows in groups
        ]
    return [
        Column(name, "", _checked(own, name or str(place), reading, notes))
        for place, (name, own) in enumerate(lists, 1)
    ]


def _names_channels(names: Column, edges: np.ndarray, reading: Reading) -> bool:
    """Whether a column of text parts the bursts into series that run side by side, as conditions would not."""
    if not 1 < len(names.labels or ()) <= min(len(edges) / 2, MAX_COLUMNS):
        return False
    series = [np.sort(edges[rows & np.isfinite(edges[:, 0]), 0]) for _, rows in rows_by(names, names, reading)]
    spans = np.array(sorted((each[0], each[-1]) for each in series if len(each))).ravel()
    return bool((np.diff(spans) < 0).any())


def _run_along_rows(edges: list[np.ndarray], names: Column | None, reading: Reading) -> bool:
    """Whether each pair of columns is a further burst, as under "start A, end A, start B", and no further channel."""
    if len(edges) < 3 or len({len(each) for each in edges}) > 1 or not len(edges[0]):
        return False
    rows = np.hstack(edges)
    if (np.diff(rows) < 0).any():
        return False
    groups = [own for _, own in rows_by(names, Column("", "", rows[:, 0]), reading)] if names else [slice(None)]
    is_in_turn = [(rows[own][1:, 0] > rows[own][:-1, 2]).all() and len(rows[own]) > 1 for own in groups]
    return not all(is_in_turn)


def _row_names(texts: Sequence[Column], count: int) -> list[str]:
    """From a column of text that tells all the rows apart, if there is one."""
    for column in texts:
        if column.labels and np.isfinite(column.values).all() and len(np.unique(column.values)) == count:
            return [column.labels[int(code)] for code in column.values]
    return [""] * count


def _headed_pairs(columns: Sequence[Column], notes: list[str]) -> list[_Pair]:
    """From headings such as "PD start" and "PD end". A heading that comes again begins another channel."""
    channels: list[tuple[str, dict[str, Column]]] = []
    for column in columns:
        edges, rest = [], []
        for word in _WORD.findall(column.name):
            if (stem := word.rstrip(_DIGITS)).lower() in _EDGES:
                edges.append(_EDGES[stem.lower()])
                word = word[len(stem) :]
            rest += [word] if word and word.lower() not in _FILLERS else []
        if len(edges) == 1 and not column.unit.endswith(("V", "A")) and "phase" not in map(str.lower, rest):
            name = " ".join(rest)
            own = next((own for other, own in reversed(channels) if other == name), None)
            if own is None or edges[0] in own:
                channels.append((name, own := {}))
            own[edges[0]] = column
    is_sampled = any(TIME.fullmatch(each.name) and is_even(each.values) for each in columns)
    pairs = [
        _Pair(name, own["start"], own.get("end") or own["duration"], "end" not in own)
        for name, own in channels
        if "start" in own and len(own) > 1 and not is_sampled
    ]
    if pairs and (lone := [own["start"].name for _, own in channels if set(own) == {"start"}]):
        notes.append(f"Columns of starts with no column of ends were left out: {', '.join(lone)}.")
    return pairs


def _checked(edges: np.ndarray, name: str, reading: Reading, notes: list[str]) -> np.ndarray:
    known = np.isfinite(edges)
    if halves := np.count_nonzero(known[:, 0] != known[:, 1]):
        notes.append(f"Bursts with no start or no end were left out: {halves:,} of channel {name}.")
    edges = np.unique(edges[known.all(axis=1)], axis=0)
    is_wrong = np.diff(edges.ravel()) < 0
    is_wrong[1::2] |= np.diff(edges[:, 0]) < SAME_TIME
    if len(wrong := np.flatnonzero(is_wrong)):
        start, end = edges[wrong[0] // 2]
        fault = "after the next has started" if wrong[0] % 2 else "before it starts"
        raise InputError(
            f"In {reading.source} the burst of channel {name} from {start:g} to {end:g} s ends {fault}; correct it, or "
            'add a column headed "channel" if the rows are of several.'
        )
    return edges
