"""Resets, refractory times and spike-triggered synapses as XPPAUT's `global` events."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from brianhco.io.ode.events import is_straight
from brianhco.io.ode.writing.draft import Draft, Part
from brianhco.model.cell import Cell, members, spike_rules
from brianhco.model.circuit import Circuit, system_of
from brianhco.model.expressions.binding import TIME, bind
from brianhco.model.expressions.expression import (
    ZERO,
    Expr,
    call,
    evaluate,
    margin_of,
    substitute,
    symbol,
    symbols,
    walk,
    where,
)
from brianhco.model.expressions.grammar import Assignment
from brianhco.model.rules import DELAY, Rule
from brianhco.model.synapse import POST, PRE, THRESHOLD, Synapse, borrowed_names

_A_MOMENT = 1e-12  # XPPAUT needs a margin that starts below zero
_TINY, _SMALL = 1e-100, 1e-3
_NOW = symbol(TIME)
Statement = tuple[str, Expr]


@dataclass(frozen=True)
class Global:
    """Statements that run in turn when the margin rises to zero."""

    margin: Expr
    statements: Sequence[Statement]


def drafted_events(circuit: Circuit, draft: Draft, step: float) -> list[Global]:
    """In the order in which those of one instant apply: synapses before resets. `step` is XPPAUT's dt."""
    if not draft.has_events:
        return []
    cells = [_CellEvents(circuit, place, draft, step) for place in range(len(circuit.cells))]
    for cell in cells:
        cell.cap_runaways()
    events = []
    for synapse, part in zip(circuit.synapses, draft.parts[len(cells) :]):
        for rule in synapse.file.rules:
            events += _synapse_events(synapse, rule, part, cells, draft)
    return events + [event for cell in cells for event in cell.events()]


class _CellEvents:
    def __init__(self, circuit: Circuit, place: int, draft: Draft, step: float) -> None:
        self.cell: Cell = circuit.cells[place]
        self._draft, self._part, self._prefix = draft, draft.parts[place], f"{place + 1}."
        system = system_of(circuit)
        self._start = {**system.parameters, **system.initial}
        self._free_at = {rule: draft.timer("t_free", self._part.suffix) for rule in self.cell.file.rules if rule.wait}
        # XPPAUT finds a crossing on a straight line, and would fire again where that falls short of a curve.
        curved = [rule for rule in self.cell.file.rules if not rule.wait and not self._is_straight(rule)]
        self._step, self._held_until = step, {rule: draft.timer("t_held", self._part.suffix) for rule in curved}
        self._spiking = [rule for member in members(self.cell) for rule in spike_rules(member)]
        for own in self.cell.file.clamped:
            name = self._part.known[own].formula.value
            draft.slopes[name] = self.unless_refractory(own, draft.slopes[name], 0 * _NOW)

    def cap_runaways(self) -> None:
        """A stage of a step may lie past a threshold, where an exponential would overflow. It sees the threshold."""
        draft = self._draft
        for rule in self._spiking:
            condition = draft.written(rule.condition or ZERO, self._part).formula
            if condition.op not in (">", ">=") or (voltage := condition.args[0]).value not in draft.slopes:
                continue
            name, level = voltage.value, draft.written_out(condition.args[1])
            after = dict(_statement(each, self._part, draft) for each in rule.statements).get(name, voltage)
            runs_away = any(
                node.op == "exp" and name in symbols(node) for node in walk([draft.written_out(draft.slopes[name])])
            )
            stays_above = rule.crossing_only and self._at_start(rule.condition or ZERO)
            if runs_away and not stays_above and name not in symbols(level, after):
                for table in (draft.fixed, draft.slopes):
                    capped = substitute(list(table.values()), {name: call("minimum", voltage, level)})
                    table.update(zip(list(table), capped))

    def unless_refractory(self, own: str, value: Expr, otherwise: Expr) -> Expr:
        for free_at in self._free_at.values() if own in self.cell.file.clamped else ():
            value = where(free_at <= _NOW, value, otherwise)
        return value

    def _margin(self, rule: Rule) -> Expr:
        assert rule.condition
        return margin_of(self._draft.written(rule.condition, self._part).formula)

    def _is_straight(self, rule: Rule) -> bool:
        return is_straight(self._draft.written_out(self._margin(rule)), {TIME, *self._draft.initial})

    def _magnification(self, margin: Expr) -> float:
        """XPPAUT overlooks a margin that moves by less than 1e-10 in a step, as a concentration in molar does."""
        used, file = symbols(self._draft.written_out(margin)), self.cell.file
        known = {own: self._part.known[own] for own in file.states}
        sizes = [file.scales[own] / each.scale for own, each in known.items() if each.formula.value in used]
        return 10.0 ** round(-math.log10(max(sizes))) if sizes and _TINY < max(sizes) < _SMALL else 1.0

    def margins(self, rule: Rule) -> list[Expr]:
        """One for the rule's crossings, and one more if it fires as the run starts."""
        assert rule.condition
        margin = self._margin(rule)
        margin *= self._magnification(margin)
        holds, height = self._at_start(rule.condition), self._at_start(margin_of(rule.condition))
        margin -= _A_MOMENT * (height == 0 and not holds)
        if rule in self._free_at:
            margin = call("minimum", margin, _NOW - self._free_at[rule])
        if rule in self._held_until:
            margin = where(self._held_until[rule] > _NOW, 1, margin)
        return [margin, _NOW - _A_MOMENT] if holds and rule in self._spiking and not rule.crossing_only else [margin]

    def _at_start(self, expression: Expr) -> float:
        values = {own: symbol(self._prefix + own) for own in (*self.cell.parameters, *self.cell.initial)}
        (bound,) = bind([expression], self.cell.file.meanings(values))
        return float(evaluate([bound], _Zeros(self._start))[0])

    def events(self) -> list[Global]:
        events = []
        for rule in self.cell.file.rules:
            statements = [_statement(each, self._part, self._draft) for each in rule.statements]
            if rule.wait:
                wait = self._draft.written(rule.wait, self._part).in_units_of(self._draft.time_unit.factor)
                statements.append((self._free_at[rule].value, _NOW + wait))
            if rule in self._held_until:
                statements.append((self._held_until[rule].value, _NOW + self._step))
            events += [Global(margin, statements) for margin in self.margins(rule)]
        return events


class _Zeros(dict[str, float]):
    """Time and the inputs are zero at the start."""

    def __missing__(self, name: str) -> float:
        return 0.0


def _statement(statement: Assignment, part: Part, draft: Draft) -> Statement:
    target = part.known[statement.name]
    return target.formula.value, draft.written(statement.expression, part).in_units_of(target.scale)


def _synapse_events(
    synapse: Synapse, rule: Rule, part: Part, cells: Sequence[_CellEvents], draft: Draft
) -> list[Global]:
    source, target = cells[synapse.pre - 1], cells[synapse.post - 1]
    on_target = {name: own for name, (own, _) in borrowed_names(synapse.file).items()}
    on_target[POST] = target.cell.spikes.variable
    statements = []
    for statement in rule.statements:
        name, value = _statement(statement, part, draft)
        statements.append((name, target.unless_refractory(on_target.get(statement.name, ""), value, symbol(name))))
    margins = [margin for reset in spike_rules(source.cell) for margin in source.margins(reset)]
    if not margins:
        margins = [margin_of(draft.written(symbol(PRE) > symbol(THRESHOLD), part).formula)]
    if not rule.queue or synapse.parameters[DELAY].si == 0:
        return [Global(margin, statements) for margin in margins]
    # The times at which the latest spikes arrive. Each spike moves the others along.
    due = [draft.timer(f"due{place}", part.suffix) for place in range(1, len(rule.queue.waits) + 1)]
    newest = _NOW + part.known[DELAY].in_units_of(draft.time_unit.factor)
    moves = [(later.value, earlier) for later, earlier in zip(due, [newest, *due])][::-1]
    return [Global(_NOW - each, statements) for each in due] + [Global(margin, moves) for margin in margins]
