"""The jumps of a system's state, and how a circuit's rules, refractory times and delays become such jumps."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from brianhco.model.expressions.expression import ZERO, Expr, call, substitute, symbol, where
from brianhco.model.rules import Queue

# A symbol for jumps: 1 if another event set this one off at the same instant, and 0 if the flow reached its condition
SET_OFF = "<set off>"
Jumps = Mapping[str, Expr]


@dataclass(frozen=True)
class Event:
    """When `condition` becomes true, some states take new values, all computed from the state before.

    An `insistent` event fires whenever its condition holds, so also at the start of a run. One that belongs to a
    `cell`, counted from 0, is that cell's spike if it lowers its voltage.
    """

    condition: Expr
    jumps: tuple[tuple[str, Expr], ...]
    insistent: bool = False
    cell: int | None = None


def in_turn(assignments: Iterable[tuple[str, Expr]]) -> dict[str, Expr]:
    """What assignments come to when each sees those before it."""
    jumps: dict[str, Expr] = {}
    for name, value in assignments:
        (jumps[name],) = substitute([value], jumps)
    return jumps


def only_if(condition: Expr, jumps: Jumps) -> dict[str, Expr]:
    return {name: where(condition, value, symbol(name)) for name, value in jumps.items()}


def countdown(queue: Queue) -> dict[str, Expr]:
    """The slopes of a queue's variables: each wait that is running falls at the rate of time."""
    count = symbol(queue.count)
    return {queue.count: ZERO} | {wait: -call("clip", count - place, 0, 1) for place, wait in enumerate(queue.waits)}


def joining(queue: Queue, wait: Expr) -> dict[str, Expr]:
    """The jumps that add a wait to the end. If there is no room, the count shows it and the run fails."""
    count = symbol(queue.count)
    placed = {name: where(call("==", count, place), wait, symbol(name)) for place, name in enumerate(queue.waits)}
    return placed | {queue.count: count + 1}


def leaving(queue: Queue, jumps: Jumps) -> Event:
    """The event of the first wait running out: these jumps, and the other waits move up."""
    count, waits = symbol(queue.count), [symbol(name) for name in queue.waits]
    moved = dict(zip(queue.waits, [*waits[1:], ZERO])) | {queue.count: count - 1}
    return Event((count > 0.5) & (waits[0] <= 0), tuple({**jumps, **moved}.items()), insistent=True)
