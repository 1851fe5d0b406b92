"""Sort runs by the attractor that they reach. Each run is a few points on it, in comparable units."""

from collections.abc import Sequence

import numpy as np

from brianhco.analysis.phases import wrapped

SAME = 2e-3  # points of two runs that lie closer than this are on one attractor
_APPROACHING = 10 * SAME
_SAME_RHYTHM = 0.02  # of a cycle, beside the jitter: means of a few dozen cycles agree so well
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


def group_rhythms(periods: np.ndarray, phases: np.ndarray, jitter: np.ndarray, founding: np.ndarray) -> np.ndarray:
    """The same for runs of a circuit whose cycles jitter, from their mean period and their rows of mean phases.

    Their states cannot be compared, for at any event of one cell another may be anywhere in a spike. Only a `founding`
    run starts a group; any other joins one or is in none.
    """
    groups = np.full(len(periods), -1)
    for run in np.flatnonzero(founding):
        if groups[run] < 0:
            distances = np.maximum(np.abs(np.log(periods / periods[run])), np.abs(wrapped(phases - phases[run])).max(1))
            groups[(groups < 0) & (distances <= _SAME_RHYTHM + np.maximum(jitter, jitter[run]))] = run
    return groups


def _separations(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.abs(first[:, None] - second).max(axis=2)


def _distance(first: np.ndarray, second: np.ndarray) -> float:
    """How far a typical point of one set lies from the other, taken the way round that is shorter."""
    separations = _separations(first, second)
    return float(min(np.median(separations.min(axis=axis)) for axis in (0, 1)))


def _spacing(points: np.ndarray) -> float:
    return _distance(points[::2], points[1::2]) if len(points) > 1 else 0.0
