"""Parameters that change so often that the program follows a table of them, and does not stop at each edge."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from brianhco.engine.ensemble import Change
from brianhco.engine.methods.edges import Piecewise
from brianhco.model.system import System


@dataclass(frozen=True)
class Playback(Change):
    """A parameter follows a `course`, the same in every element, and has its last `value` from `time` on."""

    course: Piecewise

    @classmethod
    def of(cls, name: str, course: Piecewise) -> "Playback":
        return cls(name, float(course.times[-1]), float(course.levels[-1]), course)


def played(changes: Sequence[Change]) -> dict[str, Piecewise]:
    return {change.name: change.course for change in changes if isinstance(change, Playback)}


def levels_at(system: System, changes: Sequence[Change], times: np.ndarray) -> dict[str, np.ndarray]:
    """Each changing parameter of a single run at these times."""
    levels = {name: course.at(times) for name, course in played(changes).items()}
    for name in {change.name for change in changes} - levels.keys():
        own = [(np.max(change.time), np.max(change.value)) for change in changes if change.name == name]
        edges, values = np.array(own).T
        levels[name] = np.append(system.parameters[name], values)[np.searchsorted(edges, times, side="right")]
    return levels
