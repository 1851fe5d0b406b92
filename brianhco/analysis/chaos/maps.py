"""Fixed points of a return map that is known only along one orbit."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

_NEIGHBOURS = 12  # points through which a parabola is fitted: four for each coefficient
_FEWEST = 4 * _NEIGHBOURS  # entries, so that the neighbours are a small part of the orbit
_CLOSE = 0.1  # of the attractor's size: the longest step from which a fixed point is sought
_MOST_PLACES = 50  # that are examined
_VANISHED = 0.1  # of the neighbours' mean step
_DISTINCT = 0.01  # of the sequence's range, between two fixed points


def passed_fixed_points(values: np.ndarray) -> list[tuple[float, float]]:
    """The fixed points that an aperiodic orbit passes on both sides, each with the slope of the map there.

    A graph can cross the diagonal where the orbit moves on, as an invariant circle does, so a crossing counts only if
    the following steps vanish there too.
    """
    if len(values) < _FEWEST or not (size := 2 * np.ptp(values)):
        return []
    states = sliding_window_view(values, 2) / size
    here, moves, steps = states[:-1], np.diff(states, axis=0), np.diff(values)
    lengths = np.linalg.norm(moves, axis=1)
    found: list[tuple[float, float]] = []
    open_ = lengths < _CLOSE
    for _ in range(_MOST_PLACES):
        if not open_.any():
            break
        distances = np.linalg.norm(here - here[np.argmin(np.where(open_, lengths, np.inf))], axis=1)
        near = np.argsort(distances)[:_NEIGHBOURS]
        open_ &= distances > max(_CLOSE / 2, distances[near[-1]])
        if not steps[near].min() < 0 < steps[near].max():
            continue
        # Everything as a parabola in the step, read off where the step is zero
        reach = np.abs(steps[near]).max()
        _, rise, at_zero = np.polyfit(steps[near] / reach, np.column_stack([values[near], moves[near]]), 2)
        still = np.linalg.norm(at_zero[1:]) < _VANISHED * lengths[near].mean()
        if still and rise[0] and all(abs(at_zero[0] - other) > _DISTINCT * np.ptp(values) for other, _ in found):
            found.append((float(at_zero[0]), float(1 + reach / rise[0])))
    return sorted(found)
