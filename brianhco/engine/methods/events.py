"""Jumps of the state, such as resets.

An event's condition is made of switches, so a step ends just past the point where it becomes true. The step of length
zero that follows fires it. Those that are due together apply in the system's order, each to what the one before left;
those that they set off follow in the next step of length zero.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import reduce

from brianhco.engine.methods.stepping import CLOCK, STEP, TOLERANCE, maximum, variables
from brianhco.model.expressions.expression import ZERO, Expr, substitute, symbol, total, where

ROUNDS, FIRED = symbol("rounds"), symbol("fired")  # of firing since the last real step; whether this attempt is one
_MOST_ROUNDS = 100  # at one instant: longer than any chain of cells that set each other off
# An event that comes back sooner than either of these is chattering, and its next crossing could be missed.
_LEAST_GAP = 1e-7  # seconds
_LEAST_TOLERANCES = 100  # of a step


@dataclass(frozen=True)
class Trigger:
    """An event in the kernel's terms. `jumps` has the new values of states by their index."""

    holds: Expr
    jumps: Mapping[int, Expr]
    insistent: bool
    cell: int | None


@dataclass(frozen=True)
class Firing:
    block: dict[str, Expr]  # finds what fires, and the state after it; the rest is in terms of what this writes
    after: dict[int, Expr]  # the states that can jump
    spiked: list[Expr]  # for each cell: 1 if an event of its own lowered the voltage
    updates: dict[str, Expr]
    chattering: Expr


def initial_fields(count: int) -> dict[str, float]:
    """A condition that holds at the start has not become true, and what fires then was not reached by the flow."""
    fields = {"rounds": 1.0}
    for number in range(count):
        fields |= {f"held{number}": 1.0, f"fired_at{number}": -1.0}
    return fields


def fire(triggers: Sequence[Trigger], voltages: Sequence[int], count: int, armed: Expr) -> Firing:
    """`armed` says that this attempt has length zero, and that the switches have settled."""
    state = variables("x", count)
    block: dict[str, Expr] = {}
    updates: dict[str, Expr] = {}
    spikes = [ZERO] * len(voltages)
    too_soon = []
    for number, trigger in enumerate(triggers):
        fires = armed & (trigger.holds > 0.5)
        if not trigger.insistent:
            held = symbol(f"held{number}")
            fires &= held < 0.5
            block[f"holds{number}"] = where(armed, trigger.holds, held)
            updates[f"held{number}"] = symbol(f"holds{number}")
        before = {f"x{index}": value for index, value in enumerate(state)}
        for index, value in zip(trigger.jumps, substitute(list(trigger.jumps.values()), before)):
            if trigger.cell is not None and index == voltages[trigger.cell]:
                spikes[trigger.cell] = where(fires & (value < state[index]), 1, spikes[trigger.cell])
            state[index] = where(fires, value, state[index])
        block[f"fires{number}"] = where(fires, 1, 0)

        fired, last = symbol(f"fires{number}") > 0, symbol(f"fired_at{number}")
        updates[f"fired_at{number}"] = where(fired, CLOCK, last)
        too_soon.append(
            fired & (last >= 0) & (CLOCK - last < maximum(_LEAST_TOLERANCES * TOLERANCE * STEP, _LEAST_GAP))
        )

    moved = sorted({index for trigger in triggers for index in trigger.jumps})
    block["fired"] = where(total(block[f"fires{number}"] for number in range(len(triggers))) > 0, 1, 0)
    block |= {f"after{index}": state[index] for index in moved}
    block |= {f"spiked{cell}": spiked for cell, spiked in enumerate(spikes)}
    updates["rounds"] = where(symbol("kept") > 0, 0, ROUNDS + FIRED)
    return Firing(
        block,
        after={index: symbol(f"after{index}") for index in moved},
        spiked=variables("spiked", len(voltages)),
        updates=updates,
        chattering=(ROUNDS > _MOST_ROUNDS) | ((ROUNDS < 0.5) & reduce(Expr.__or__, too_soon)),
    )
