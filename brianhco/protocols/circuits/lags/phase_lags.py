"""Which rhythms a circuit has, how stable each is, and which starts lead to it."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass, replace

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from brianhco.analysis.locking.lags import spread_lags
from brianhco.errors import InputError
from brianhco.model.cell import SYNAPTIC_CURRENT
from brianhco.model.circuit import Circuit
from brianhco.model.expressions.units import Amount, parse_count
from brianhco.model.system import IGNORED, System
from brianhco.protocols.base import Protocol
from brianhco.protocols.circuits.lags import lag_data
from brianhco.protocols.circuits.lags.drift_survey import survey_drift
from brianhco.protocols.circuits.lags.lag_notes import remark
from brianhco.protocols.circuits.lags.lag_result import LagResult
from brianhco.protocols.circuits.lags.locked_states import take_census
from brianhco.protocols.circuits.lags.orbit_choice import choose_orbits
from brianhco.protocols.circuits.phasing import Histories, LagReader, Phasing, require_coupled
from brianhco.protocols.common.stimulus import noisy_system
from brianhco.protocols.grid import Vary, make_grid
from brianhco.protocols.session import Session

_PURPOSE = "A study of phase lags"
USUAL_CYCLES, _CYCLES_TOGETHER = 100, 20  # coupling that makes the bursts themselves locks them in a few cycles
_SCOUTED_CYCLES = 100  # where the user's own runs are noisy, and so no guide
_SCOUTS = (16, 48)  # rhythms are sought from at least so many even starts: for a pair, and for more cells


@dataclass(frozen=True)
class PhaseLags(Protocol[LagResult]):
    """Start the cells of a circuit at many lags on their orbits, and find the rhythms into which they lock.

    - `points`: the number of starts in all, spread evenly over the lags.
    - `cycles`: each start is followed from cycle 0 to this one. By default 100, or 20 if they start `together`.
    - `initial_lags`: starts of your own instead: a list of lags, or for three or more cells a row of lags for each.
    - `vary`: one parameter and its values, as in `Sweep`, for a diagram of the locked states against it.
    - `currents`: also keep each cell's mean synaptic current in every cycle.
    - `noise`, `seed`: as in `Simulation`. The result then has the time spent in each rhythm of the noiseless circuit.
    - `find_states`: with `False`, only the lag histories are computed.
    - `together`: whether each cell's orbit is its part in the circuit's rhythm, and not what it does alone. By default
      it is, if some cell has no regular cycle alone or bursts only in the circuit.
    """

    circuit: Circuit
    points: int = 100
    cycles: int | None = None
    _: KW_ONLY
    initial_lags: ArrayLike | None = None
    vary: Vary | None = None
    currents: bool = False
    noise: Amount | None = None
    seed: int = 0
    find_states: bool = True
    together: bool | None = None

    result_type = LagResult

    def compute(self, session: Session) -> xr.Dataset:
        circuit = require_coupled(self.circuit, _PURPOSE)
        cells = len(circuit.cells)
        cycles = USUAL_CYCLES if self.cycles is None else parse_count(self.cycles, "The number of cycles")
        given = None if self.initial_lags is None else _parse_lags(self.initial_lags, cells - 1)
        count = parse_count(self.points, "The number of points") if given is None else len(given)
        grid = make_grid(circuit, self.vary, lag_data.RESERVED)
        if len(grid.axes) > 1:
            raise InputError(f"Phase lags can be drawn against one parameter, not {len(grid.axes)}.")
        system = noisy_system(circuit, self.noise, self.seed)
        session.solver(system)
        if self.currents:
            system = _with_charges(circuit, system)
        per_cycle = cells - 1 + cells * self.currents + 2 * bool(system.noise)  # lags, currents, lengths and visits
        each = 8 * ((cycles + 1) * per_cycle + 3 * len(system.states))
        session.reserve(2.0 * grid.size * count * each, f"{grid.size * count:,} histories of {cycles:,} cycles")

        phasing = choose_orbits(session, circuit, grid, self.together, _PURPOSE)
        cycles = _CYCLES_TOGETHER if self.cycles is None and phasing.together else cycles
        lags = _even_lags(phasing, count) if given is None else given
        points = np.repeat(phasing.usable, count)
        starts = phasing.behind(points, np.tile(lags, (len(phasing.usable), 1)))
        ensemble = phasing.ensemble(points, starts, cycles, system=system, seed=self.seed, event_states=self.currents)
        reader = LagReader.of(phasing.clocks, points, cycles)
        reader = reader.keeping(lengths=bool(system.noise), charges=cells * self.currents)
        ensemble = replace(ensemble, measure=reader.measure, extend=reader.extend)
        runs = phasing.run(ensemble, cycles, f"Following {len(points):,} starts for {cycles:,} cycles")
        runs.outcome.checked_any()

        table = lag_data.LagTable(phasing, grid, count)
        table.add_histories(lags, starts, runs)
        if self.find_states:
            curves = survey_drift(phasing, count) if cells == 2 and not phasing.together else {}
            enough = given is None and count >= _SCOUTS[cells > 2]
            seen_points, seen = _evidence(phasing, points, None if system.noise else runs, enough, cycles)
            census = take_census(phasing, seen_points, seen, curves)
            table.add_drift(curves)
            table.add_rhythms(census)
            if system.noise:
                table.add_switching(census, runs)
            else:
                table.add_fates(census, runs)
        data = table.dataset()
        remark(session, circuit, data)
        return data


def _even_lags(phasing: Phasing, count: int) -> np.ndarray:
    """No start is exactly in phase or anti-phase, where symmetry would hold it even if that state is unstable."""
    if len(phasing.clocks) > 2:
        return spread_lags(count, len(phasing.clocks) - 1)
    return ((np.arange(count) + 0.5) / count / (1 + phasing.mirrored))[:, None]


def _evidence(
    phasing: Phasing, points: np.ndarray, runs: Histories | None, enough: bool, cycles: int
) -> tuple[np.ndarray, Histories]:
    """The noiseless runs from which rhythms are sought: the user's, and after them scouts if those are too few."""
    if runs is not None and enough:
        return points, runs
    lags = _even_lags(phasing, _SCOUTS[len(phasing.clocks) > 2])
    more = np.repeat(phasing.usable, len(lags))
    starts = phasing.behind(more, np.tile(lags, (len(phasing.usable), 1)))
    scouts = phasing.follow(
        more, starts, _SCOUTED_CYCLES if runs is None else cycles, "Looking for other rhythms", tight=False
    )
    return (more, scouts) if runs is None else (np.append(points, more), runs.joined(scouts))


def _parse_lags(given: ArrayLike, width: int) -> np.ndarray:
    shape = "a list of numbers" if width == 1 else f"a row of {width} numbers for each start"
    try:
        lags = np.array(given, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"The initial lags must be {shape}.") from None
    if lags.ndim < 2:
        lags = lags.reshape((-1, 1) if width == 1 else (1, -1))
    if lags.ndim != 2 or lags.shape[1] != width or not lags.size:
        raise InputError(f"The initial lags must be {shape}.")
    if not ((lags >= 0) & (lags <= 1)).all():
        raise InputError("Initial lags are shares of a cycle, and must lie between 0 and 1.")
    return lags


def _with_charges(circuit: Circuit, system: System) -> System:
    """The system with the integral of each cell's synaptic current, which has no say in the choice of steps."""
    if len({cell.current_unit.dimension for cell in circuit.cells}) > 1:
        raise InputError("The synaptic currents cannot be compared: the cells' currents have different dimensions.")
    numbers = range(1, len(circuit.cells) + 1)
    slopes = {f"{number}.<charge>": system.outputs[f"{number}.{SYNAPTIC_CURRENT}"] for number in numbers}
    return system.with_states(slopes, dict.fromkeys(slopes, 0.0), dict.fromkeys(slopes, IGNORED))
