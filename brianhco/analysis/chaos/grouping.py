"""Sort runs by the attractor that they reach. Each run is a few points on it, in comparable units."""

from collections.abc import Sequence

import numpy as np

SAME = 2e-3  # points of two runs that lie closer than this are on one attractor
_APPROACHING = 10 * SAME
_SPACINGS = 3  # two samples of one wandering attractor lie within so many of their own spacings


def group_runs(points: Sequence[np.ndarray], exact: np.ndarray, wandering: np.ndarray) -> np.ndarray:
    """Each run's group, named by the first run in it; -1 for a run that is in none.

    An `exact` run has converged to a rest or a cycle. A `wandering` one only samples a torus or a chaotic set, so two
    of those match within the spacing of their points. Any other run joins a group that it has come close to, and founds
    none. A run that could not be followed has no points.
    """
    groups = np.full(len(points), -1)
    founders: list[int] = []
    spacing = {run: _spacing(points[run]) for run in np.flatnonzero(wandering).tolist()}
    for run in np.lexsort((~wandering, ~exact)).tolist():
        if not len(points[run]):
            continue
        # A wandering run may have fallen on to a cycle in the end, but is not on one because it passes near it.
        reach = [
            max(SAME, _SPACINGS * spacing[run], _SPACINGS * spacing[other])
            if run in spacing and other in spacing
            else SAME
            for other in founders
        ]
        reach = reach if exact[run] or wandering[run] else [_APPROACHING] * len(founders)
        distances = np.array([_distance(points[run], points[other]) for other in founders]) / reach
        if len(founders) and distances.min() <= 1:
            groups[run] = founders[int(distances.argmin())]
        elif exact[run] or wandering[run]:
            groups[run] = run
            founders.append(run)
    return groups


def _separations(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.abs(first[:, None] - second).max(axis=2)


def _distance(first: np.ndarray, second: np.ndarray) -> float:
    """How far a typical point of one set lies from the other, taken the way round that is shorter."""
    separations = _separations(first, second)
    return float(min(np.median(separations.min(axis=axis)) for axis in (0, 1)))


def _spacing(points: np.ndarray) -> float:
    return _distance(points[::2], points[1::2]) if len(points) > 1 else 0.0
