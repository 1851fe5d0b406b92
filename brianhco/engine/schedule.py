"""Parameters that change so often that the program follows a table of them, and does not stop at each edge."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from brianhco.engine.ensemble import Change, Ensemble
from brianhco.engine.methods.edges import Piecewise
from brianhco.model.expressions.binding import pace_of
from brianhco.model.expressions.expression import Expr, call, fold, symbol
from brianhco.model.expressions.tables import Lookup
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


def with_tables_played(ensemble: Ensemble) -> Ensemble:
    """The ensemble with a parameter that follows each of the model's tables of time, in place of looking it up."""
    system = ensemble.system
    playbacks: list[Playback] = []

    def visit(node: Expr, args: list[Expr]) -> Expr:
        if not isinstance(node.op, Lookup):
            return call(node.op, *args) if args else node
        playbacks.append(Playback.of(f"<table {len(playbacks)}>", _course(node.op, args[0])))
        return symbol(playbacks[-1].name)

    in_events = [each for event in system.events for each in (event.condition, *dict(event.jumps).values())]
    roots = [*system.slopes.values(), *system.noise.values(), *in_events]
    new = dict(zip(roots, fold(roots, visit)))
    if not playbacks:
        return ensemble
    events = [
        replace(event, condition=new[event.condition], jumps=tuple((name, new[value]) for name, value in event.jumps))
        for event in system.events
    ]
    system = replace(
        system,
        slopes={name: new[slope] for name, slope in system.slopes.items()},
        noise={key: new[factor] for key, factor in system.noise.items()},
        events=tuple(events),
        parameters={**system.parameters, **{each.name: float(each.course.levels[0]) for each in playbacks}},
    )
    return replace(ensemble, system=system, changes=[*ensemble.changes, *playbacks])


def _course(table: Lookup, argument: Expr) -> Piecewise:
    rate, start = pace_of(argument) or (np.nan, np.nan)
    times = (table.low + table.spacing * np.arange(table.points) - start) / rate
    times = np.append(0.0, times[times > 0])
    arguments = start + rate * times
    return Piecewise(
        times, table(arguments), table.rises((arguments - table.low) / table.spacing) * rate / table.spacing
    )


def levels_at(system: System, changes: Sequence[Change], times: np.ndarray) -> dict[str, np.ndarray]:
    """Each changing parameter of a single run at these times."""
    levels = {name: course.at(times) for name, course in played(changes).items()}
    for name in {change.name for change in changes} - levels.keys():
        own = [(np.max(change.time), np.max(change.value)) for change in changes if change.name == name]
        edges, values = np.array(own).T
        levels[name] = np.append(system.parameters[name], values)[np.searchsorted(edges, times, side="right")]
    return levels
