"""Starting states spread over a box in the space of states."""

from collections.abc import Mapping

import numpy as np

from brianhco.engine.ensemble import Ensemble, Measures, Sampling
from brianhco.engine.run import Run
from brianhco.errors import InputError
from brianhco.model.circuit import Circuit, resolve, system_of
from brianhco.model.expressions.units import Amounts, parse_ends
from brianhco.model.system import System
from brianhco.protocols.session import Session

_MARGIN = 0.1  # of the range that a variable covers
_LEAST_RANGE = 0.1  # of its scale, for one that hardly moves


def parse_box(circuit: Circuit, box: Mapping[str, Amounts] | None) -> dict[str, np.ndarray]:
    """The two ends of each range that the user gave, by qualified name and in SI units."""
    if box is not None and not isinstance(box, Mapping):
        raise InputError('box maps state variables to ranges, such as {"V": "-60mV:-20mV"}.')
    found: dict[str, np.ndarray] = {}
    for name, given in (box or {}).items():
        target = resolve(circuit, name)
        if target.names[0] not in system_of(circuit).slopes:
            raise InputError(f"{name} is a parameter, and the box of starts takes state variables.")
        found |= dict.fromkeys(target.names, np.sort([end.si for end in parse_ends(given, name, target.unit)]))
    return found


def starting_states(
    session: Session, system: System, duration: float, box: Mapping[str, np.ndarray], count: int, seed: int
) -> np.ndarray:
    """Rows of states: the system's own, then a scrambled Halton sequence. A run finds the ranges not in `box`."""
    from scipy.stats import qmc

    own = np.array([system.initial[name] for name in system.states])
    ends = np.array([own, own])
    if box.keys() != set(system.states):
        ensemble = Ensemble(system, 1, duration, _extent, sampling=Sampling(duration / 20_000))
        low, high = session.run(ensemble, "Finding the range of each variable", verify=False).checked()["extent"][0]
        scales = np.array([system.scales[name] for name in system.states])
        margin = np.maximum(_MARGIN * (high - low), (_LEAST_RANGE * scales - (high - low)) / 2)
        # What has stayed positive may be a concentration, and what has also stayed below one a gate.
        ceiling = np.where((low > -1e-9 * scales) & (high <= 1), 1, np.inf)
        ends = np.array([np.maximum(low - margin, np.where(low > -1e-9 * scales, low / 2, -np.inf)), high + margin])
        ends[1] = np.minimum(ends[1], ceiling)
    for name, given in box.items():
        ends[:, system.states.index(name)] = given
    spread = qmc.Halton(len(own), seed=seed).random(count - 1)
    return np.vstack([own, ends[0] + spread * (ends[1] - ends[0])])


def _extent(run: Run) -> Measures:
    return {"extent": [run.samples.min(axis=0), run.samples.max(axis=0)]}
