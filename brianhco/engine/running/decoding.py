"""Turn the monitors' records of whole steps into events and samples."""

from collections.abc import Mapping, Sequence

import numpy as np

from brianhco.engine.codegen.monitors import HEADER, STATES, voltage_monitor
from brianhco.engine.run import FIRST_STATE, MAXIMUM, MINIMUM, ONSET, PEAK, event_code
from brianhco.engine.running import interpolation

Tagged = tuple[np.ndarray, np.ndarray]  # the element that each row belongs to, and the rows


def decode_events(
    records: Mapping[str, np.ndarray], fields: Mapping[str, np.ndarray], cells: int, states: int
) -> Tagged:
    """The table of events that `Run` reads, with this many columns of state."""
    owners, tables = [np.empty(0, int)], [np.empty((0, FIRST_STATE + states))]
    for cell in range(cells):
        columns = np.ascontiguousarray(records[voltage_monitor(cell)].T)
        flags = columns[3].astype(int)
        for kinds in ((ONSET,), (PEAK, MAXIMUM, MINIMUM)):
            if not (chosen := np.flatnonzero(flags & sum(kinds))).size:
                continue
            position, start, h, _, excursion, *course = columns[:, chosen]
            element = position.astype(int)
            curve = interpolation.quintic(h, np.array(course))
            if kinds == (ONSET,):
                u = interpolation.root(np.array([curve[0] - fields[f"onset{cell}"][element], *curve[1:]]))
            else:
                u = interpolation.root(interpolation.derivative(curve))
            value = interpolation.value_at(curve, u)
            table = np.column_stack([value, start + 0.5 * h * (u + 1), value, excursion])
            if states:
                table = np.column_stack([table, _states_at(records[STATES], element, start, h, u)])
            for kind in kinds:
                found = flags[chosen] & kind > 0
                if (
                    kind == PEAK
                ):  # the kernel records whatever might reach the threshold, and a jump only if it is a spike
                    found &= (value > fields[f"threshold{cell}"][element]) | (h == 0)
                owners.append(element[found])
                tables.append(table[found])
                tables[-1][:, 0] = event_code(cell, kind)
    return np.concatenate(owners), np.concatenate(tables)


def _states_at(records: np.ndarray, element: np.ndarray, start: np.ndarray, h: np.ndarray, u: np.ndarray) -> np.ndarray:
    # Complex numbers sort by their real part and then their imaginary part: here by element and then time.
    keys = records[:, 0] + 1j * records[:, 1]
    order = np.argsort(keys, kind="stable")
    first, after = (np.searchsorted(keys[order], element + 1j * start, side) for side in ("left", "right"))
    steps = records[order[np.where(h == 0, first, after - 1)]]  # jumps come before the step that starts at their time
    return interpolation.value_at(_curves(steps, slice(None)), u[:, None])


def decode_samples(records: np.ndarray, fields: Mapping[str, np.ndarray], variables: Sequence[int]) -> Tagged:
    """Rows of the time and the chosen variables."""
    first, counts = records[:, 3], (records[:, 4] - records[:, 3]).astype(int)
    step = np.repeat(np.arange(len(records)), counts)
    number = first[step] + np.arange(len(step)) - (np.cumsum(counts) - counts)[step]
    element = records[step, 0].astype(int)
    times = fields["sample_start"][element] + number / fields["sample_rate"][element]
    u = 2 * (times - records[step, 1]) / records[step, 2] - 1
    values = interpolation.value_at(_curves(records, list(variables))[:, step], u[:, None])
    return element, np.column_stack([times, values])


def _curves(records: np.ndarray, variables: list[int] | slice) -> np.ndarray:
    courses = records[:, 1 + HEADER :].reshape(len(records), (records.shape[1] - 1 - HEADER) // 6, 6)[:, variables]
    return interpolation.quintic(records[:, 2:3], np.moveaxis(courses, 2, 0))
