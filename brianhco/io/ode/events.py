"""XPPAUT's `global` events as those of a model file."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from brianhco.errors import suggest
from brianhco.io.ode.declarations import Global
from brianhco.io.ode.equations import Equations
from brianhco.io.ode.lines import Line
from brianhco.model.expressions.binding import TIME
from brianhco.model.expressions.expression import ZERO, Expr, call, margin_of, split_linear, substitute, symbol, symbols
from brianhco.model.expressions.randomness import has_draws

ELAPSED = "<elapsed>"  # the time since the start
_ZERO = 5e-16  # what XPPAUT takes for a condition of exactly zero
_LATEST_START = 1  # XPPAUT fires no event of sign 0 after this time
Statement = tuple[str, Expr]


@dataclass(frozen=True)
class Reset:
    condition: Expr
    statements: Sequence[Statement]  # each sees those before it
    line: Line


def read_events(equations: Equations) -> list[Reset]:
    file = equations.file
    read = [(each, equations.read(each.condition, each.line), _statements(each, equations)) for each in file.events]
    assigned = {key for _, _, statements in read for key, _ in statements}
    _require_fixed_shapes(equations, assigned)
    resets, at_start = [], []
    for event, margin, statements in read:
        if has_draws(margin):
            raise event.line.unsupported("events whose condition is drawn at random")
        if event.sign in (1, -1):
            condition = call(">=" if event.sign > 0 else "<=", *(margin.args if margin.op == "-" else (margin, ZERO)))
            resets += [Reset(condition, _in_turn(statements, equations), event.line)] if statements else []
            if _may_repeat(margin, statements, equations):
                file.note(
                    event.line,
                    "this event fires once at each crossing; XPPAUT may fire it twice, as its condition is not linear",
                )
            continue
        by_others = {key for other, _, own in read if other is not event for key, _ in own}
        if event.sign == 0 and equations.depending_on(by_others).intersection(symbols(margin)):
            raise event.line.unsupported("events of sign 0 that other events can set off")
        if event.sign == 0 and abs(equations.at_start([margin])[0]) < _ZERO and file.option("t0", 0) <= _LATEST_START:
            at_start += [(event.line, statement) for statement in statements]
        else:
            file.note(
                event.line,
                f"this event of sign {event.sign} never fires, nor does it in XPPAUT unless a step ends exactly on its "
                f"zero by t = {_LATEST_START}; 1 and -1 fire at a crossing",
            )
    return ([_start(at_start, resets, equations)] if at_start else []) + resets


def _statements(event: Global, equations: Equations) -> list[Statement]:
    statements = []
    for key, formula in event.assignments:
        if key in equations.initial or key in equations.parameters:
            statements.append((key, equations.read(formula, event.line)))
        elif key == "arret":
            equations.file.note(event.line, "the run goes on where XPPAUT would stop it (arret)")
        elif key != "out_put":
            hint = suggest(key, [*equations.initial, *equations.parameters])
            raise event.line.error(f'"{key[:64]}" is neither a variable nor a parameter, so no event can set it{hint}')
    return statements


def _may_repeat(margin: Expr, statements: Sequence[Statement], equations: Equations) -> bool:
    """XPPAUT finds a crossing on a straight line. If that falls short, the next step crosses again and adds again."""
    (margin,) = equations.written_out([margin])
    assigned = {key for key, _ in statements}
    is_cumulative = any(key in symbols(value) for key, value in statements)
    return (
        is_cumulative and assigned.isdisjoint(symbols(margin)) and not is_straight(margin, {TIME, *equations.initial})
    )


def is_straight(margin: Expr, variables: Collection[str]) -> bool:
    """Whether it is linear in them all."""
    parts = {name: split_linear(margin, name) for name in symbols(margin) if name in variables}
    return all(
        name not in symbols(rest) and parts.keys().isdisjoint(symbols(rate)) for name, (rate, rest) in parts.items()
    )


def _require_fixed_shapes(equations: Equations, assigned: set[str]) -> None:
    formulas = [table.formula for table in equations.formulas.tables.values() if table.formula is not None]
    if changed := assigned & {*equations.formulas.pinned, *symbols(*formulas)}:
        line = equations.file.events[0].line
        raise line.unsupported(f"events that change a table or the limits of a sum ({min(changed)})")


def _in_turn(statements: Sequence[Statement], equations: Equations) -> list[Statement]:
    """In XPPAUT a statement sees the new value of a variable, but the old one of a parameter or a fixed quantity.

    Such an old value is first put aside in a variable of its own.
    """
    kept: dict[str, Expr] = {}
    result: list[Statement] = []
    for key, graph in statements:
        changed = equations.depending_on(name for name, _ in result) - equations.initial.keys()
        for name in symbols(graph):
            if name in changed and name not in kept:
                aside = equations.unused(f"{equations.spellings[name]}_before").lower()
                kept[name], equations.graphs[aside], equations.initial[aside] = symbol(aside), ZERO, 0.0
        result.append((key, substitute([graph], kept)[0]))
    return [*((aside.value, symbol(name)) for name, aside in kept.items()), *result]


def _start(given: Sequence[tuple[Line, Statement]], others: Sequence[Reset], equations: Equations) -> Reset:
    """XPPAUT runs these statements twice as a run starts, before it has worked out any fixed quantity."""
    fixed = dict.fromkeys(equations.file.of_kind("fixed"), ZERO)
    changed = equations.depending_on(key for _, (key, _) in given) - fixed.keys()
    repeats = False
    for line, (_, graph) in given:
        if unknown := [name for name in symbols(graph) if name in fixed]:
            equations.file.note(line, f"XPPAUT has 0 for {unknown[0]} at the start; define it with ! to have its value")
        if changed.intersection(symbols(graph)):
            equations.file.note(line, "an event at the start fires twice, as it does in XPPAUT")
            repeats = True
    statements = [(key, substitute([graph], fixed)[0]) for _, (key, graph) in given]
    if not repeats:
        _start_from(statements, others, equations)
    return Reset(symbol(ELAPSED) > 0, _in_turn(statements, equations) * (1 + repeats), given[0][0])


def _start_from(statements: Sequence[Statement], others: Sequence[Reset], equations: Equations) -> None:
    """A file that sets its state so may have none that can be run otherwise. No jump that sets off an event is lost."""
    values = dict(zip((key for key, _ in statements), equations.at_start([graph for _, graph in statements])))
    values = {key: value for key, value in values.items() if key in equations.initial and abs(value) < float("inf")}
    conditions = [each.condition for each in others]
    if equations.at_start(conditions) == equations.at_start(conditions, values):
        equations.initial |= values


def thresholds(resets: Sequence[Reset], equations: Equations) -> dict[str, float]:
    """The variables that are reset as they rise through a level, each with a size that its level and reset have."""
    sizes = {}
    for reset, margin in zip(resets, equations.written_out([margin_of(each.condition) for each in resets])):
        for key, value in reset.statements:
            if key in equations.initial and key in symbols(margin):
                rate, offset, after = equations.at_start([*split_linear(margin, key), value])
                if rate > 0:
                    sizes[key] = max(abs(offset / rate), abs(after), abs(equations.initial[key]))
    return sizes


def is_paced(reset: Reset, equations: Equations) -> bool:
    """Whether time can make its condition true and false again, within what might be one long step."""
    (margin,) = equations.written_out([margin_of(reset.condition)])
    return TIME in symbols(*split_linear(margin, TIME))
