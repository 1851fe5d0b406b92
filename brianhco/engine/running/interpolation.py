"""The solution inside a recorded step: the quintic through its values and slopes at both ends and the middle."""

from collections.abc import Sequence

import numpy as np

_ITERATIONS = 5  # from a straight line's root, enough for the last digits
_AT_THE_END = 1e-9  # of its value at the start: a polynomial this small at the end changes sign there


def quintic(h: np.ndarray, course: np.ndarray) -> list[np.ndarray]:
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


def value_at(coefficients: Sequence[np.ndarray], u: np.ndarray | float) -> np.ndarray:
    result = coefficients[-1] * u + coefficients[-2]
    for coefficient in coefficients[-3::-1]:
        result *= u
        result += coefficient
    return result


def derivative(coefficients: Sequence[np.ndarray]) -> list[np.ndarray]:
    return [power * coefficient for power, coefficient in enumerate(coefficients[1:], 1)]


def root(coefficients: Sequence[np.ndarray]) -> np.ndarray:
    """Where each polynomial changes sign between -1 and 1, by Newton's method kept inside a shrinking bracket.

    One that has the same sign at both ends changed it at the very start, across a stimulus edge.
    """
    start, end = value_at(coefficients, -1.0), value_at(coefficients, 1.0)
    slopes = derivative(coefficients)
    low, high = np.full(start.shape, -1.0), np.ones(start.shape)
    with np.errstate(all="ignore"):
        u = (start + end) / (start - end)
        for _ in range(_ITERATIONS):
            value = value_at(coefficients, u)
            before = value * start > 0
            low, high = np.where(before, u, low), np.where(before, high, u)
            u = u - value / value_at(slopes, u)
            u = np.where((u >= low) & (u <= high), u, 0.5 * (low + high))
    return np.where(start * end < 0, u, np.where(np.abs(end) < _AT_THE_END * np.abs(start), 1.0, -1.0))
