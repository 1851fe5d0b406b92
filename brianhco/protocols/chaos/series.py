"""The sequences that return maps and orbit diagrams are made of: minima, maxima and interspike intervals."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from brianhco.analysis.rhythm.sequences import sequence_period
from brianhco.engine.ensemble import Ensemble
from brianhco.engine.run import Events, Run
from brianhco.errors import InputError, suggest
from brianhco.model.circuit import Circuit, cell_number, system_of
from brianhco.model.expressions.units import Amount
from brianhco.model.naming import CellId
from brianhco.model.system import System
from brianhco.protocols.common.activity import Activity, activity_of
from brianhco.protocols.session import Session

SEQUENCES = ("minima", "maxima", "intervals")
_FINEST, _JITTER = 2e-6, 200  # entries repeat within this share of their scale, or within so many tolerances
_INTERVAL_SCALE = 5  # times the longest: the solver's error shows more in a spike's time than in a voltage


@dataclass(frozen=True, eq=False)
class Series:
    """Reads one cell's sequences after the transient, or else in the second half of the run.

    A run with no duration goes on until the sequence named `of` repeats or has `enough` entries, or the cell rests.
    """

    activity: Activity
    cell: int  # counted from 0
    of: str
    enough: int
    voltage: int  # the cell's voltage among the states

    def ensemble(self, system: System, size: int, **settings: Any) -> Ensemble:
        extend = self.extend if self.activity.limit else None
        return self.activity.ensemble(system, size, watch=self.activity.watch(extrema=True), extend=extend, **settings)

    def since(self, run: Run) -> float:
        given = self.activity.transient
        return (given or 0) / 2 + run.time / 2 if given is None or self.activity.limit else given

    def rests(self, run: Run) -> bool:
        return self.activity.rhythm(run, self.cell).regime == "silent"

    def events(self, run: Run, name: str) -> Events:
        """An interval goes with the spike that begins it. The ripples of a cell on its way to rest are left out."""
        if name == "intervals":
            spikes = self.activity.firing(run, self.cell).spikes
            found = Events(spikes.times[:-1], np.diff(spikes.times), spikes.states[:-1])
        else:
            found = run.minima(self.cell) if name == "minima" else run.maxima(self.cell)
        first = len(found) if self.rests(run) else np.searchsorted(found.times, self.since(run))
        return Events(found.times[first:], found.values[first:], found.states[first:])

    def cycle_length(self, run: Run) -> int:
        """After how many entries the sequence repeats; 0 if it does not."""
        events = self.events(run, self.of)
        size = (
            events.values.max(initial=0) * _INTERVAL_SCALE
            if self.of == "intervals"
            else self.activity.scales[self.voltage]
        )
        return sequence_period(events.values, max(_FINEST, _JITTER * self.activity.tolerance) * size)

    def extend(self, run: Run) -> float | None:
        rhythm, count = self.activity.rhythm(run, self.cell), len(self.events(run, self.of))
        if (rhythm.steady and not count) or count >= self.enough or (rhythm.regime and self.cycle_length(run)):
            return None
        return self.activity.later(run, run.time)


def series_of(
    circuit: Circuit,
    session: Session,
    duration: Amount | None,
    transient: Amount | None,
    cell: CellId,
    of: str,
    enough: int,
) -> Series:
    index = cell_number(circuit, cell) - 1
    if of not in SEQUENCES:
        raise InputError(f'There is no sequence "{of}"{suggest(str(of), SEQUENCES)}')
    system = system_of(circuit)
    activity = activity_of(circuit, system, session, duration, transient)
    return Series(activity, index, of, enough, system.states.index(system.voltages[index]))


def sequence_unit(circuit: Circuit, cell: CellId, name: str) -> tuple[float, dict[str, str]]:
    """What to divide a sequence by, and the attributes that name its unit."""
    unit = circuit.cell(cell).voltage_unit
    return (1.0, {"units": "s"}) if name == "intervals" else (unit.factor, {"units": unit.name})
