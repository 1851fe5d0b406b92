"""Turn recorded steps into events and samples, as `templates/records.h` does for the compiled devices.

Inside a step the solution is the quintic through its values and slopes at both ends and the middle.
"""

from collections.abc import Sequence

import numpy as np

from brianhco.engine.codegen.monitors import CELL_COLUMNS, STEP_COLUMNS
from brianhco.engine.methods.stepping import Course
from brianhco.engine.run import MAXIMUM, MINIMUM, ONSET, PEAK, Log, event_code

_ITERATIONS = 5  # from a straight line's root, enough for the last digits
_AT_THE_END = 1e-9  # of its value at the start: a polynomial this small at the end changes sign there


class Steps:
    """`records` has a line for each of the kernel's columns. `owners` names each step's element, of `count`."""

    def __init__(self, owners: np.ndarray, records: np.ndarray, voltages: Sequence[int], count: int) -> None:
        self._owners, self._voltages, self._count = owners, voltages, count
        own, cells, courses = np.split(records, np.cumsum([len(STEP_COLUMNS), len(voltages) * len(CELL_COLUMNS)]))
        self._step = dict(zip(STEP_COLUMNS, own))
        self._cells = [dict(zip(CELL_COLUMNS, cell)) for cell in np.split(cells, len(voltages))]
        self._courses = np.stack(np.split(courses, len(courses) // len(Course._fields)), axis=1)

    def events(self, states: int) -> Log:
        found, tables = [], []
        for cell, own in enumerate(self._cells):
            for kinds in (PEAK, ONSET, MAXIMUM | MINIMUM):
                steps = np.flatnonzero(own["flags"].astype(int) & kinds)
                kind, h = own["flags"][steps].astype(int) & kinds, self._step["h"][steps]
                kind[kind == MAXIMUM | MINIMUM] = MAXIMUM
                curve = [line[0] for line in self._curves([self._voltages[cell]], steps)]
                u = _root([curve[0] - own["onset"][steps], *curve[1:]] if kinds == ONSET else _derivative(curve))
                time, value = self._step["clock"][steps] + 0.5 * h * (u + 1), _value_at(curve, u)
                state = _value_at(self._curves(range(states), steps), u)
                # The kernel flags whatever might reach the threshold, and a jump only if it is a spike.
                is_event = (kinds != PEAK) | (value > own["threshold"][steps]) | (h == 0)
                found.append(steps[is_event])
                table = np.array([event_code(cell, 0) + kind, time, value, own["low_time"][steps], *state]).T
                tables.append(table[is_event])
        return self._log(np.concatenate(found), np.concatenate(tables))

    def samples(self, states: Sequence[int]) -> Log:
        counts = (self._step["samples_due"] - self._step["samples"]).astype(int)
        steps = np.arange(len(counts)).repeat(counts)
        step = {name: column[steps] for name, column in self._step.items()}
        numbers = step["samples"] + np.arange(len(steps)) - (np.cumsum(counts) - counts)[steps]
        times = step["sample_start"] + numbers / step["sample_rate"]
        values = _value_at(self._curves(states, steps), 2 * (times - step["clock"]) / step["h"] - 1)
        return self._log(steps, np.column_stack([times, values.T]))

    def _curves(self, states: Sequence[int], steps: np.ndarray) -> list[np.ndarray]:
        """Each coefficient has a line for each state. A step of length zero is a jump, seen from before it."""
        h, courses = self._step["h"][steps], self._courses[:, list(states)][:, :, steps]
        constant, *others = _quintic(h, courses)
        return [np.where(h == 0, courses[0], constant), *(np.where(h == 0, 0, other) for other in others)]

    def _log(self, steps: np.ndarray, table: np.ndarray) -> Log:
        owners = self._owners[steps]
        order = np.lexsort((steps, owners))
        return Log(owners[order].searchsorted(np.arange(self._count + 1)), table[order])


def _quintic(h: np.ndarray, course: np.ndarray) -> list[np.ndarray]:
    """Coefficients, lowest first, in `u` from -1 at the start of the step to 1 at its end.

    `course` has the value and the slope at the start, the middle and the end along its first axis.
    """
    v0, f0, vm, fm, v1, f1 = course
    half = 0.5 * h
    linear = half * fm
    even, odd = 0.5 * (v1 + v0) - vm, 0.5 * (v1 - v0) - linear
    even_slope, odd_slope = 0.5 * half * (f1 - f0), 0.5 * half * (f1 + f0) - linear
    fourth, fifth = 0.5 * even_slope - even, 0.5 * (odd_slope - 3 * odd)
    return [vm, linear, even - fourth, odd - fifth, fourth, fifth]


def _value_at(coefficients: Sequence[np.ndarray], u: np.ndarray | float) -> np.ndarray:
    result = coefficients[-1] * u + coefficients[-2]
    for coefficient in coefficients[-3::-1]:
        result *= u
        result += coefficient
    return result


def _derivative(coefficients: Sequence[np.ndarray]) -> list[np.ndarray]:
    return [power * coefficient for power, coefficient in enumerate(coefficients[1:], 1)]


def _root(coefficients: Sequence[np.ndarray]) -> np.ndarray:
    """Where each polynomial changes sign between -1 and 1, by Newton's method kept inside a shrinking bracket.

    One that has the same sign at both ends changed it at the very start, across a stimulus edge.
    """
    start, end = _value_at(coefficients, -1.0), _value_at(coefficients, 1.0)
    slopes = _derivative(coefficients)
    low, high = np.full(start.shape, -1.0), np.ones(start.shape)
    with np.errstate(all="ignore"):
        u = (start + end) / (start - end)
        for _ in range(_ITERATIONS):
            value = _value_at(coefficients, u)
            before = value * start > 0
            low, high = np.where(before, u, low), np.where(before, high, u)
            u = u - value / _value_at(slopes, u)
            u = np.where((u >= low) & (u <= high), u, 0.5 * (low + high))
    return np.where(start * end < 0, u, np.where(np.abs(end) < _AT_THE_END * np.abs(start), 1.0, -1.0))
