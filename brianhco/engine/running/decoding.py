"""Turn the monitors' records of whole steps into events and samples."""

from collections.abc import Mapping, Sequence

import numpy as np

from brianhco.engine.codegen.monitors import HEADER, STATES, voltage_monitor
from brianhco.engine.run import FIRST_STATE, MAXIMUM, MINIMUM, ONSET, PEAK, event_code
from brianhco.engine.running import interpolation
from brianhco.engine.running.logbook import by_owner

Tagged = tuple[np.ndarray, np.ndarray]  # the element that each row belongs to, and the rows
_FLAGS = 3  # the column of a voltage's record that says what happened in the step
_COURSE = 6  # columns for a variable: its value and slope at the start, the middle and the end of a step
_AT_ONCE = 4096  # records, so that the many passes over them stay in the processor's cache


def decode_events(
    records: Mapping[str, np.ndarray], fields: Mapping[str, np.ndarray], cells: int, states: int
) -> Tagged:
    """The table of events that `Run` reads, with this many columns of state. A cell's turns stay in order of time."""
    owners, tables = [np.empty(0, int)], [np.empty((0, FIRST_STATE + states))]
    steps = _Steps(records[STATES]) if states else None
    for cell in range(cells):
        recorded = records[voltage_monitor(cell)]
        order = by_owner(recorded[:, 0])
        flags = recorded[:, _FLAGS].astype(int)[order]
        for kinds in (ONSET, PEAK, MAXIMUM | MINIMUM):
            chosen = order[flags & kinds > 0]
            for first in range(0, len(chosen), _AT_ONCE):
                rows = recorded.take(chosen[first : first + _AT_ONCE], axis=0)
                element, table = _events(rows, cell, kinds, fields, steps)
                owners.append(element)
                tables.append(table)
    return np.concatenate(owners), np.concatenate(tables)


class _Steps:
    """The records of all variables, to be found by element and time."""

    def __init__(self, records: np.ndarray) -> None:
        # Complex numbers compare by their real part and then their imaginary part: here by element and then time.
        keys = records[:, :2].view(complex).flatten()
        self._records, self._order = records, by_owner(keys.real)
        self._keys = keys[self._order]

    def states_at(self, element: np.ndarray, start: np.ndarray, h: np.ndarray, u: np.ndarray) -> np.ndarray:
        """A row for each variable."""
        keys = element + 1j * start
        places = self._keys.searchsorted(keys, "right") - 1
        places[h == 0] = self._keys.searchsorted(keys[h == 0])  # jumps come before the step that starts at their time
        return interpolation.value_at(_curves(self._records.take(self._order[places], axis=0), slice(None)), u)


def _events(rows: np.ndarray, cell: int, kinds: int, fields: Mapping[str, np.ndarray], steps: _Steps | None) -> Tagged:
    """The events of one kind, or the turns of both, in some records of a cell's voltage."""
    columns = np.ascontiguousarray(rows.T)
    position, start, h, flags, excursion = columns[: 1 + HEADER]
    element, curve = position.astype(int), interpolation.quintic(h, columns[1 + HEADER :])
    if kinds == ONSET:
        u = interpolation.root([curve[0] - fields[f"onset{cell}"][element], *curve[1:]])
    else:
        u = interpolation.root(interpolation.derivative(curve))
    value, kind = interpolation.value_at(curve, u), flags.astype(int) & kinds
    kind[kind == MAXIMUM | MINIMUM] = MAXIMUM
    state = steps.states_at(position, start, h, u) if steps else ()
    table = np.array([event_code(cell, 0) + kind, start + 0.5 * h * (u + 1), value, excursion, *state]).T
    if kinds == PEAK:  # the kernel records whatever might reach the threshold, and a jump only if it is a spike
        reached = (value > fields[f"threshold{cell}"][element]) | (h == 0)
        element, table = element[reached], table[reached]
    return element, np.ascontiguousarray(table)


def decode_samples(records: np.ndarray, fields: Mapping[str, np.ndarray], variables: Sequence[int]) -> Tagged:
    """Rows of the time and the chosen variables."""
    records = records.take(np.flatnonzero(records[:, 4] > records[:, 3]), axis=0)  # the others are there for events
    first, counts = records[:, 3], (records[:, 4] - records[:, 3]).astype(int)
    step = np.repeat(np.arange(len(records)), counts)
    number = first[step] + np.arange(len(step)) - (np.cumsum(counts) - counts)[step]
    element = records[step, 0].astype(int)
    times = fields["sample_start"][element] + number / fields["sample_rate"][element]
    u = 2 * (times - records[step, 1]) / records[step, 2] - 1
    values = interpolation.value_at([each.repeat(counts, axis=1) for each in _curves(records, list(variables))], u)
    return element, np.column_stack([times, values.T])


def _curves(records: np.ndarray, variables: list[int] | slice) -> list[np.ndarray]:
    """Each coefficient has a row for each variable and a column for each record."""
    count = (records.shape[1] - 1 - HEADER) // _COURSE
    courses = records[:, 1 + HEADER :].reshape(len(records), count, _COURSE)[:, variables]
    return interpolation.quintic(records[:, 2].copy(), np.ascontiguousarray(courses.T))
