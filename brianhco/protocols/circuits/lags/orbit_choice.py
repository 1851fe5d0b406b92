"""Where the cells start in a study of lags: on their own orbits, or on the rhythm that they only make together."""

import numpy as np

from brianhco.errors import InputError
from brianhco.model.circuit import Circuit, is_mirrored, system_of
from brianhco.protocols.circuits.phasing import Phasing, prepare
from brianhco.protocols.common.clocks.clock import time_orbits
from brianhco.protocols.common.clocks.orbit import Orbits
from brianhco.protocols.common.clocks.together import circuit_orbits, in_bursts, share_a_period
from brianhco.protocols.grid import Grid
from brianhco.protocols.session import Session

_STARTS = 8  # from which a common rhythm is sought: they fill one vector


def choose_orbits(session: Session, circuit: Circuit, grid: Grid, together: bool | None, purpose: str) -> Phasing:
    """Unless told, the cells' own orbits, if all have one and none that is tonic alone bursts in the circuit."""
    if together is False:
        return prepare(session, circuit, grid, purpose)
    if together:
        return _searched(session, circuit, grid, purpose)
    earlier_notes = list(session.notes)
    try:
        alone = prepare(session, circuit, grid, purpose)
    except InputError as refusal:
        session.notes[:] = earlier_notes
        try:
            return _searched(session, circuit, grid, "Starting them together")
        except InputError as also:
            raise InputError(f"{refusal} {also}") from None
    if (cells := _bursting_only_together(alone, grid)) is None:
        return alone
    session.notes[:] = earlier_notes
    return _on_circuit(session, circuit, grid, cells, purpose)


def _searched(session: Session, circuit: Circuit, grid: Grid, purpose: str) -> Phasing:
    cells = circuit_orbits(session, circuit, grid.values(), grid.size, _STARTS)
    if not share_a_period(cells).any():
        raise InputError(f"{purpose} needs a rhythm that all cells share, but in the circuit {_described(cells, 0)}.")
    return _on_circuit(session, circuit, grid, cells, purpose)


def _bursting_only_together(alone: Phasing, grid: Grid) -> list[Orbits] | None:
    """The circuit's orbits, if at most points they are bursts of a cell that has none on its own."""
    lone = [clock.orbits.regime[clock.rows] for clock in alone.clocks]
    if 2 * np.count_nonzero(np.any([regime != "bursting" for regime in lone], axis=0)) <= grid.size:
        return None
    cells = circuit_orbits(alone.session, alone.circuit, alone.values, grid.size)
    gained = np.any([(regime != "bursting") & in_bursts([own]) for regime, own in zip(lone, cells)], axis=0)
    return cells if 2 * np.count_nonzero(gained & share_a_period(cells)) > grid.size else None


def _on_circuit(session: Session, circuit: Circuit, grid: Grid, cells: list[Orbits], purpose: str) -> Phasing:
    shared, values = share_a_period(cells), grid.values()
    session.note("Each cell starts at a phase of its part in the circuit's rhythm. --alone starts it on its own orbit.")
    if not shared.all():
        session.note(
            f"{np.count_nonzero(~shared)} of {grid.size} points are left out, for the cells share no rhythm. At the "
            f"first, {_described(cells, int(np.argmin(shared)))}."
        )
    clocks = tuple(
        time_orbits(
            session, own, purpose, wanted=shared, who="in the circuit ", by_spikes=own.cell.spikes.onset is None
        )
        for own in cells
    )
    mirrored = is_mirrored(circuit, values) and circuit.cells[0].spikes == circuit.cells[1].spikes
    phasing = Phasing(session, circuit, system_of(circuit), values, clocks, mirrored, together=True)
    if not phasing.usable.size:
        raise InputError(f"{purpose} needs cells with regular cycles, and at no point do they all have them.")
    return phasing


def _described(cells: list[Orbits], point: int) -> str:
    return "; ".join(orbits.describe(point) for orbits in cells)
