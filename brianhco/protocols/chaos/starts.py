"""Where a search for attractors starts: all over a box of states, beside each equilibrium, and at every voltage."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from brianhco.continuation.field import Field, Span
from brianhco.continuation.search import Domain, find_equilibria
from brianhco.engine.ensemble import Ensemble, Measures, Sampling
from brianhco.engine.run import Run
from brianhco.errors import InputError
from brianhco.model.cell import LARGEST_POTENTIAL
from brianhco.model.circuit import Circuit, resolve, system_of
from brianhco.model.expressions.units import Amounts, parse_ends
from brianhco.model.system import System
from brianhco.protocols.common.activity import membrane_volts
from brianhco.protocols.session import Session

_MARGIN = 0.1  # of the range that a variable covers
_LEAST_RANGE = 0.1  # of its scale, for one that hardly moves
_ROUNDING = 1e-9  # of its scale: a variable that has been no further below zero has stayed positive
_SAMPLES = 20_000  # of a run whose range is wanted, enough to catch its spikes
_PHYSIOLOGICAL = (-0.09, 0.04)  # volts: from about the potassium reversal to the top of a spike
_VOLTAGES_TRIED = 14  # so one for every 10 mV of that
_BESIDE = 0.005  # of a variable's size: inside a stable equilibrium's basin, and soon away from an unstable one
_SAME_DIGITS = 4  # to which two equilibria agree if they are one
_MOST_EQUILIBRIA, _MOST_STATES = 32, 64  # beyond these, the search would take longer than the runs
_IDLE = "<idle>"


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


@dataclass(frozen=True)
class Starts:
    """Rows of states. Those `spread` over the box give the shares, and `probes` only look for more attractors."""

    spread: np.ndarray  # the system's own state, and then a scrambled Halton sequence
    probes: np.ndarray
    box: np.ndarray  # its low and its high corner


def starting_states(
    session: Session, circuit: Circuit, duration: float, box: Mapping[str, np.ndarray], count: int, seed: int
) -> Starts:
    """The ranges not in `box` hold the run from the system's own state, and wherever the probes lead."""
    from scipy.stats import qmc

    system = system_of(circuit)
    own, scales = (np.array([each[name] for name in system.states]) for each in (system.initial, system.scales))
    probes = _probes(circuit, own, scales)
    ends = np.array([own, own])
    if box.keys() != set(system.states):
        ends = _widened(*_covered(session, system, np.vstack([own, probes]), duration), scales)
    for index in map(system.states.index, system.bookkeeping):  # timers and queues start as the model has them
        ends[:, index] = probes[:, index] = own[index]
    for name, given in box.items():
        ends[:, system.states.index(name)] = given
    spread = ends[0] + qmc.Halton(len(own), seed=seed).random(count - 1) * (ends[1] - ends[0])
    return Starts(np.vstack([own, spread]), probes, ends)


def _probes(circuit: Circuit, own: np.ndarray, scales: np.ndarray) -> np.ndarray:
    """States on both sides of every equilibrium, and the model's own with its voltages across their range."""
    system, random = system_of(circuit), np.random.default_rng(0)
    voltages = [system.states.index(name) for name in system.voltages]
    equilibria = _equilibria(circuit, scales)
    # A share of its own size keeps a concentration positive, and a gate nearly in its range.
    sizes = np.abs(equilibria)
    sizes[:, voltages] = scales[voltages]
    steps = _BESIDE * sizes * random.choice([-1.0, 1.0], sizes.shape) * random.uniform(0.5, 1, sizes.shape)
    across = np.tile(own, (_VOLTAGES_TRIED, 1))
    for cell, index in zip(circuit.cells, voltages):
        if volts := membrane_volts(cell):
            low, high = np.array(_PHYSIOLOGICAL) / volts
        else:
            known = [own[index], *equilibria[:, index]]
            low, high = min(known) - scales[index], max(known) + scales[index]
        across[:, index] = random.permutation(np.linspace(low, high, _VOLTAGES_TRIED))
    return np.vstack([equilibria + steps, equilibria - steps, across])


def _equilibria(circuit: Circuit, scales: np.ndarray) -> np.ndarray:
    """Rows of states; none where the equations jump, depend on time or have no isolated equilibrium."""
    system, volts = system_of(circuit), membrane_volts(circuit.cells[0])
    if len(scales) > _MOST_STATES:
        return np.empty((0, len(scales)))
    try:
        # The search is made along a parameter, so it gets one that acts on nothing.
        field = Field(replace(system, parameters={**system.parameters, _IDLE: 0.0}), [Span((_IDLE,), 0.0, 1.0)])
        found = find_equilibria(field, Domain(LARGEST_POTENTIAL / volts if volts else None))[:, :-1]
    except InputError:
        return np.empty((0, len(scales)))
    distinct = np.unique(np.arcsinh(found / scales).round(_SAME_DIGITS), axis=0, return_index=True)[1]
    return found[np.sort(distinct)][:_MOST_EQUILIBRIA]


def _covered(session: Session, system: System, starts: np.ndarray, duration: float) -> tuple[np.ndarray, np.ndarray]:
    """Each variable's lowest and highest value in the first start's run, and in the second half of the others'."""
    since = np.where(np.arange(len(starts)) > 0, duration / 2, 0.0)
    values, sampling = dict(zip(system.states, starts.T)), Sampling(duration / _SAMPLES, since)
    ensemble = Ensemble(system, len(starts), duration, _extent, values, sampling=sampling)
    extents = session.run(ensemble, "Finding the range of each variable", verify=False).checked_any()["extent"]
    return np.nanmin(extents[:, 0], axis=0), np.nanmax(extents[:, 1], axis=0)


def _widened(low: np.ndarray, high: np.ndarray, scales: np.ndarray) -> np.ndarray:
    """What has stayed positive may be a concentration, and what has also stayed below one a gate."""
    margin = np.maximum(_MARGIN * (high - low), (_LEAST_RANGE * scales - (high - low)) / 2)
    positive = low > -_ROUNDING * scales
    floor, ceiling = np.where(positive, low / 2, -np.inf), np.where(positive & (high <= 1), 1, np.inf)
    return np.array([np.maximum(low - margin, floor), np.minimum(high + margin, ceiling)])


def _extent(run: Run) -> Measures:
    return {"extent": [run.samples.min(axis=0), run.samples.max(axis=0)]}
