"""Start a circuit's cells at chosen phases of their orbits, and read their lags cycle by cycle."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from brianhco.analysis.locking.lags import running_lags
from brianhco.engine.ensemble import Ensemble, Measures, Outcome, PerElement, Watch
from brianhco.engine.run import Run
from brianhco.errors import InputError
from brianhco.io.names import cell_label
from brianhco.model.cell import Cell
from brianhco.model.circuit import Circuit, is_mirrored, system_of
from brianhco.model.expressions.expression import evaluate
from brianhco.model.model_file import TIME
from brianhco.model.system import System
from brianhco.protocols.common.clocks.clock import FINE_TOLERANCE, SAME_MARK, Clock, find_clock, mark_times
from brianhco.protocols.grid import Grid
from brianhco.protocols.session import Session

_PATIENCE = 10  # a cell that has been quiet for so many of its own periods has lost its rhythm
_MOST_SLOWING = 100  # times: coupling that slows the cycles more is not waited for
_SPARE_CYCLES = 2.6  # two close the first and the last lag, and the rest lets most runs finish without an extension
_RECENT = 8  # cycles that tell a cell's present pace
_SAME_ORBIT = 1e-4  # like cells whose periods differ by more are on different orbits
_FINEST_TOLERANCE = 1e-13  # below this, rounding decides the error
_LAG_ERROR = 100  # tolerances: what the solver may add to a lag in one cycle
_LEAST_FLOOR, _FIXED_STEP_FLOOR = 1e-9, 1e-6  # of a cycle: the error of locating its start, and of a fixed step


@dataclass(frozen=True)
class Histories:
    """Arrays with a row for each run. NaN stands for the cycles that a run did not complete."""

    lags: np.ndarray  # (run, cycle, cell 2 onwards), counted on past 0 and 1
    periods: np.ndarray  # the length of the last cycle
    states: np.ndarray  # where each run ended
    failed: np.ndarray
    outcome: Outcome  # for the other measures

    def joined(self, more: Histories) -> Histories:
        names = ("lags", "periods", "states", "failed")
        return replace(self, **{name: np.concatenate([getattr(self, name), getattr(more, name)]) for name in names})


@dataclass(frozen=True)
class Phasing:
    """A circuit and the orbits of its cells at each point of a grid. States are rows in the system's order."""

    session: Session
    circuit: Circuit
    system: System
    values: Mapping[str, np.ndarray]
    clocks: tuple[Clock, ...]
    mirrored: bool  # a pair whose cells can be exchanged
    together: bool = False  # the orbits are the cells' parts in the circuit's rhythm, and not those of lone cells

    @property
    def usable(self) -> np.ndarray:
        """The points at which every cell has a rhythm."""
        return np.flatnonzero(np.all([np.isfinite(clock.period) for clock in self.clocks], axis=0))

    @property
    def tight(self) -> float:
        """The tolerance for telling a small drift from none."""
        return max(min(self.session.solver(self.system).tolerance / 10, FINE_TOLERANCE), _FINEST_TOLERANCE)

    @property
    def floor(self) -> float:
        """The least change of lag per cycle that is not numerical error at that tolerance."""
        return _FIXED_STEP_FLOOR if self.session.solver(self.system).dt else max(_LAG_ERROR * self.tight, _LEAST_FLOOR)

    def columns(self, cell: int) -> list[int]:
        """Where a cell's own variables are in a state. Cells are counted from 0."""
        return [index for index, name in enumerate(self.system.states) if name.startswith(f"{cell + 1}.")]

    def placed_columns(self, cell: int) -> list[int]:
        """What a cell's orbit gives: in the circuit's rhythm, also the state of the synapses that leave it."""
        leaving = [index for index, name in enumerate(self.system.states) if name.startswith(f"{cell + 1}-")]
        return self.columns(cell) + leaving * self.together

    def place(self, points: np.ndarray, phases: np.ndarray) -> np.ndarray:
        """States with each cell at a phase of its orbit (a column for each) and the rest as in the files."""
        initial = [self.values.get(name, np.array(self.system.initial[name])) for name in self.system.states]
        states = np.column_stack([each[points] if each.ndim else np.full(len(points), each) for each in initial])
        for cell, clock in enumerate(self.clocks):
            columns, found = self.placed_columns(cell), clock.states_at(self.session, phases[:, cell], points)
            states[:, columns] = found[:, columns] if self.together else found
        return states

    def behind(self, points: np.ndarray, lags: np.ndarray) -> np.ndarray:
        """States with cell 1 at its onset and the others these lags behind."""
        return self.place(points, np.column_stack([np.zeros(len(points)), -lags]))

    def nudged(self, points: np.ndarray, states: np.ndarray, cell: int, phase: float) -> np.ndarray:
        """The states with one cell moved on by a small share of a cycle."""
        columns, names = self.columns(cell), self.system.states
        known: dict[str, PerElement] = {**self.system.parameters, **self.at(points, states), TIME: 0.0}
        slopes = evaluate([self.system.slopes[names[column]] for column in columns], known)
        moved = states.copy()
        for column, slope in zip(columns, slopes):
            moved[:, column] += phase * self.clocks[cell].period[points] * slope
        return moved

    def at(self, points: np.ndarray, states: np.ndarray) -> dict[str, np.ndarray]:
        """An ensemble's values for runs from these states."""
        return {name: each[points] for name, each in self.values.items()} | dict(zip(self.system.states, states.T))

    def ensemble(self, points: np.ndarray, states: np.ndarray, cycles: int, **settings: Any) -> Ensemble:
        """Runs that each go on until the lags of cycles 0 to `cycles` are known. `settings` replace its fields."""
        reader = LagReader.of(self.clocks, points, cycles).keeping(lengths=self.together, charges=0)
        own: dict[str, Any] = {
            "system": self.system,
            "size": len(points),
            "duration": (cycles + _SPARE_CYCLES) * self.clocks[0].period[points],
            "measure": reader.measure,
            "extend": reader.extend,
            "values": self.at(points, states),
            "watch": self.watch(points),
        }
        return Ensemble(**(own | settings))

    def watch(self, points: np.ndarray) -> list[Watch]:
        return [clock.watch(points) for clock in self.clocks]

    def run(
        self, ensemble: Ensemble, cycles: int, label: str, tolerance: float | None = None, verify: bool = True
    ) -> Histories:
        outcome = self.session.run(ensemble, label, tolerance=tolerance, verify=verify)
        shape = (ensemble.size, cycles + 1, len(self.clocks) - 1)
        if not outcome.measures:  # every run failed
            states = np.full((ensemble.size, len(self.system.states)), np.nan)
            return Histories(np.full(shape, np.nan), states[:, 0], states, outcome.status > 0, outcome)
        states = outcome["_state"][:, : len(self.system.states)]
        return Histories(outcome["lags"], outcome["period"], states, outcome.status > 0, outcome)

    def follow(self, points: np.ndarray, states: np.ndarray, cycles: int, label: str, tight: bool = True) -> Histories:
        """Working runs, by default at the tight tolerance."""
        ensemble = self.ensemble(points, states, cycles)
        return self.run(ensemble, cycles, label, tolerance=self.tight if tight else None, verify=False)


def prepare(session: Session, circuit: Circuit, grid: Grid, purpose: str) -> Phasing:
    """Find each cell's own orbit. A point at which one has none is noted; a circuit with none is refused."""
    values = grid.values()
    found: dict[Hashable, Clock] = {}
    clocks = []
    for number, cell in enumerate(circuit.cells, 1):
        own = {f"1.{name.partition('.')[2]}": each for name, each in values.items() if name.startswith(f"{number}.")}
        initial = tuple(value.si for value in cell.initial.values())
        key = (_identity(cell), initial, tuple((name, each.tobytes()) for name, each in own.items()))
        if key not in found:
            who = (
                f"{cell_label(circuit.names[number - 1])}, "
                if found or len({_identity(each) for each in circuit.cells}) > 1
                else ""
            )
            found[key] = find_clock(session, cell, own, grid.size, purpose, who)
        clocks.append(found[key])
    phasing = Phasing(
        session, circuit, system_of(circuit), values, tuple(clocks), _is_mirrored(circuit, values, clocks)
    )
    if not phasing.usable.size:
        raise InputError(f"{purpose} needs cells that oscillate, and at no point do they all.")
    return phasing


def require_coupled(circuit: object, purpose: str) -> Circuit:
    if not isinstance(circuit, Circuit) or len(circuit.cells) < 2:
        raise InputError(f"{purpose} needs a circuit of two or more cells; make one with half_center or all_to_all.")
    return circuit


def _identity(cell: Cell) -> Hashable:
    """What makes two cells alike, whatever their initial states."""
    return cell.file.text, tuple(value.si for value in cell.parameters.values()), cell.spikes


def _is_mirrored(circuit: Circuit, values: Mapping[str, np.ndarray], clocks: Sequence[Clock]) -> bool:
    """Like cells must also be read alike, and be on the same one of their orbits."""
    if not is_mirrored(circuit, values) or circuit.cells[0].spikes != circuit.cells[1].spikes:
        return False
    return np.allclose(clocks[0].period, clocks[1].period, rtol=_SAME_ORBIT, atol=0, equal_nan=True)


@dataclass(frozen=True, eq=False)
class LagReader:
    """Arrays have a row for each point of the grid and a column for each cell."""

    points: np.ndarray  # of each run
    cycles: int
    periods: np.ndarray
    rules: np.ndarray
    fewest: np.ndarray
    lengths: bool = False  # also keep every cycle's length
    charges: int = 0  # the last so many state variables are integrals, whose mean slope in each cycle is kept

    @classmethod
    def of(cls, clocks: tuple[Clock, ...], points: np.ndarray, cycles: int) -> LagReader:
        periods, rules, fewest = (
            np.stack([getattr(clock, name) for clock in clocks], axis=1) for name in ("period", "rule", "fewest")
        )
        return cls(points, cycles, periods, rules, fewest)

    def keeping(self, *, lengths: bool, charges: int) -> LagReader:
        return replace(self, lengths=lengths, charges=charges)

    def marks(self, run: Run) -> list[np.ndarray]:
        """When each cell's cycles start. Cell 1's first is the one after that on which a run may be started."""
        return run.once(self._marks)

    def _marks(self, run: Run) -> list[np.ndarray]:
        point = self.points[run.element]
        rules = zip(self.rules[point].tolist(), self.fewest[point].tolist())
        marks = [mark_times(run, cell, *rule) for cell, rule in enumerate(rules)]
        marks[0] = marks[0][marks[0] > SAME_MARK * self.periods[point, 0]][: self.cycles + 2]
        return marks

    def extend(self, run: Run) -> float | None:
        marks, period = self.marks(run), self.periods[self.points[run.element]].max()
        missing = self.cycles + 2 - len(marks[0])
        awaited = marks[:1] if missing else [own for own in marks[1:] if not len(own) or own[-1] < marks[0][-2]]
        if not awaited or run.time > _MOST_SLOWING * (self.cycles + 3) * period:
            return None
        for own in awaited:
            longest = np.diff(own[-_RECENT:]).max(initial=0)
            if run.time - (own[-1] if len(own) else 0) > max(_PATIENCE * period, 3 * longest):
                return None
        pace = np.diff(marks[0][-_RECENT:]).mean() if len(marks[0]) > 1 else period
        return run.time + (missing + 0.5) * pace

    def measure(self, run: Run) -> Measures:
        first, *others = self.marks(run)
        lengths = np.diff(first)
        lags = np.full((self.cycles + 1, len(others)), np.nan)
        for column, other in enumerate(others):
            lags[: len(lengths), column] = running_lags(first, other)
        found: Measures = {"lags": lags, "period": lengths[-1] if len(lengths) else math.nan, "_state": run.state}
        found["_last_start"] = first[-1] if len(first) else math.nan
        if self.lengths:
            found["_lengths"] = np.append(lengths, np.full(len(lags) - len(lengths), np.nan))
        if self.charges:
            events = run.onsets() if self.rules[self.points[run.element], 0] < 0 else run.spikes()
            charges = events.states[np.searchsorted(events.times, first), -self.charges :]
            currents = np.full((len(lags), self.charges), np.nan)
            currents[: len(lengths)] = np.diff(charges, axis=0) / lengths[:, None]
            found["currents"] = currents
        return found
