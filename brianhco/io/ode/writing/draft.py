"""A circuit's equations under XPPAUT's names and without units."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from brianhco.errors import InputError
from brianhco.io.ode.declarations import FUNCTIONS, RESERVED, UNSUPPORTED_FUNCTIONS
from brianhco.io.ode.writing.scaling import Scaled, without_units
from brianhco.model.cell import STIMULUS, SYNAPTIC_CURRENT, Cell
from brianhco.model.circuit import Circuit
from brianhco.model.expressions.binding import TIME, bind
from brianhco.model.expressions.expression import (
    ONE,
    ZERO,
    Expr,
    call,
    evaluate,
    fold,
    number,
    substitute,
    symbol,
    symbols,
)
from brianhco.model.expressions.randomness import has_draws
from brianhco.model.expressions.tables import ARGUMENT, MAX_VALUES, Lookup
from brianhco.model.expressions.units import NO_DIMENSION, Unit, Value
from brianhco.model.expressions.units import ONE as NO_UNIT
from brianhco.model.model_file import ModelFile
from brianhco.model.rules import FIRST_DRAW
from brianhco.model.synapse import POST, PRE, Synapse, borrowed_names, current_sign, has_current

LONGEST_NAME = 9
TABLE = "table "  # starts the operation that looks up a table, before XPPAUT's name for it
_TAKEN = {*RESERVED, *FUNCTIONS, *UNSUPPORTED_FUNCTIONS, "ran", "normal", "ceil", "int", "start", "end"}
_TAKEN |= {"hom_bcs", "nxxqq", "exprel", "arret", "out_put"}
_TAKEN |= {f"arg{place}" for place in range(1, 21)} | {f"mouse_{end}" for end in ("x", "y", "vx", "vy")}


@dataclass
class Part:
    """A cell or a synapse in the draft. `known` has each name that its file uses."""

    model: Cell | Synapse
    suffix: str
    known: dict[str, Scaled] = field(default_factory=dict)
    tables: dict[str, str] = field(default_factory=dict)  # XPPAUT's name for each that has been used

    def values_of(self, table: Lookup, places: np.ndarray) -> np.ndarray:
        """With the present parameters, and the random numbers of seed 0."""
        if table.formula is None:
            return table(places)
        meanings = self.model.file.meanings({name: number(value.si) for name, value in self.model.parameters.items()})
        (values,) = evaluate(bind([call(table, symbol("<x>"))], meanings), {"<x>": places})
        return np.broadcast_to(values, places.shape)


@dataclass(frozen=True)
class DraftTable:
    lookup: Lookup
    part: Part
    formula: Expr | None  # if XPPAUT can work the values out

    @property
    def values(self) -> np.ndarray:
        if self.lookup.points > MAX_VALUES:
            raise InputError(f"The table {self.lookup.name} would need a file of more than {MAX_VALUES:,} values.")
        return self.part.values_of(self.lookup, np.linspace(self.lookup.low, self.lookup.high, self.lookup.points))


@dataclass
class Draft:
    """The file as it is put together. Its names are XPPAUT's."""

    time_unit: Unit
    parts: list[Part] = field(default_factory=list)  # the cells, and then the synapses
    parameters: dict[str, Value] = field(default_factory=dict)
    initial: dict[str, Value] = field(default_factory=dict)
    fixed: dict[str, Expr] = field(default_factory=dict)
    slopes: dict[str, Expr] = field(default_factory=dict)
    wieners: list[str] = field(default_factory=list)
    tables: dict[str, DraftTable] = field(default_factory=dict)
    renamed: list[str] = field(default_factory=list)
    taken: set[str] = field(default_factory=lambda: set(_TAKEN))

    @property
    def has_events(self) -> bool:
        return any(part.model.file.rules for part in self.parts)

    def written_out(self, formula: Expr) -> Expr:
        """Without the fixed quantities, once those are in order."""
        return substitute([formula], self._meanings)[0]

    @cached_property
    def _meanings(self) -> dict[str, Expr]:
        meanings: dict[str, Expr] = {}
        for name, formula in self.fixed.items():
            (meanings[name],) = substitute([formula], meanings)
        return meanings

    def name(self, own: str, suffix: str = "") -> str:
        """A name that is short enough and differs from all others by more than case."""
        stem = own if own[0].isalpha() else f"x{own}"
        wanted = stem + ("_" if suffix[:1].isdigit() and stem[-1].isdigit() else "") + suffix
        name, count = wanted, 0
        while len(name) > LONGEST_NAME or name.lower() in self.taken:
            ending = suffix + (f"_{count}" if count else "")
            name, count = stem.replace("_", "")[: max(1, LONGEST_NAME - len(ending))] + ending, count + 1
            suffix = suffix if len(name) <= LONGEST_NAME else ""
        self.taken.add(name.lower())
        if name != wanted or stem != own:
            self.renamed.append(f"{name} is {wanted if stem == own else own}")
        return name

    def declare(self, table: dict[str, Value], own: str, suffix: str, value: Value) -> Scaled:
        table[name := self.name(own, suffix)] = value
        return Scaled(symbol(name), value.unit.factor)

    def define(self, own: str, suffix: str, quantity: Scaled) -> Scaled:
        self.fixed[name := self.name(own, suffix)] = quantity.formula
        return Scaled(symbol(name), quantity.scale)

    def timer(self, own: str, suffix: str) -> Expr:
        """A variable that holds a time, and at first one that is past."""
        (name,) = symbols(self.declare(self.initial, own, suffix, Value(-1.0, NO_UNIT)).formula)
        self.slopes[name] = ZERO
        return symbol(name)

    def written(self, expression: Expr, part: Part) -> Scaled:
        """An expression of the part's file."""

        def visit(node: Expr, args: list[Expr]) -> Expr:
            if not isinstance(node.op, Lookup):
                return Expr(node.op, tuple(args), node.value)
            if node.op.formula is not None and has_draws(node.op.formula) and not symbols(*args):
                return number(float(part.values_of(node.op, np.array(evaluate(args, {})))[0]))
            return call(TABLE + self._table(node.op, part), *args)

        return without_units(fold([expression], visit)[0] if part.model.file.tables else expression, part.known)

    def _table(self, table: Lookup, part: Part) -> str:
        if table.name not in part.tables:
            name = part.tables[table.name] = self.name(table.name, part.suffix)
            formula = None
            if table.formula is not None and not has_draws(table.formula):
                formula = without_units(table.formula, part.known | {ARGUMENT: Scaled(symbol(TIME))}).in_units_of(1)
            self.tables[name] = DraftTable(table, part, formula)
        return part.tables[table.name]

    def add_equations(self, part: Part, inputs: Mapping[str, Scaled]) -> None:
        file, tick = part.model.file, self.time_unit.factor
        given = {name: _supplied(unit) for name, unit in file.supplied.items()}
        given |= {TIME: Scaled(symbol(TIME), tick), FIRST_DRAW: Scaled(ZERO)}
        for source in file.noise_names:
            self.wieners.append(self.name(source, part.suffix))
            given[source] = Scaled(symbol(self.wieners[-1]), tick**-0.5)
        part.known = given | part.known | dict(inputs)
        for equation in file.equations:
            found = self.written(equation.expression, part)
            if equation.differential:
                state = part.known[equation.name]
                self.slopes[state.formula.value] = found.in_units_of(state.scale / tick)
            else:
                pure = file.units[equation.name].dimension == NO_DIMENSION
                quantity = Scaled(found.in_units_of(1)) if pure else found
                part.known[equation.name] = self.define(equation.name, part.suffix, quantity)


def _supplied(unit: Unit) -> Scaled:
    """A unit only scales what it multiplies, and a pure number is written out."""
    if unit.dimension != NO_DIMENSION:
        return Scaled(ONE, unit.factor)
    return Scaled(symbol("pi") if unit.name == "pi" else number(unit.factor))


def drafted(circuit: Circuit, time_unit: Unit) -> Draft:
    cells = [Part(cell, str(place) * (len(circuit.cells) > 1)) for place, cell in enumerate(circuit.cells, 1)]
    synapses = [Part(each, f"{each.pre}{'_' * (len(cells) > 9)}{each.post}") for each in circuit.synapses]
    draft = Draft(time_unit, [*cells, *synapses])
    for part in draft.parts:
        for own in part.model.file.states:
            part.known[own] = draft.declare(draft.initial, own, part.suffix, part.model.initial[own])
    for text in dict.fromkeys(part.model.file.text for part in draft.parts):
        _declare_parameters(draft, [part for part in draft.parts if part.model.file.text == text])

    receiving = {each.post for each in circuit.synapses if has_current(each.file)}
    for place, (cell, part) in enumerate(zip(circuit.cells, cells), 1):
        inputs = {SYNAPTIC_CURRENT: Scaled(ZERO, cell.current_unit.factor), STIMULUS: Scaled(ZERO)}
        if place in receiving:
            inputs[SYNAPTIC_CURRENT] = draft.define(SYNAPTIC_CURRENT, part.suffix, inputs[SYNAPTIC_CURRENT])
        if STIMULUS in cell.file.used_names:
            inputs[STIMULUS] = draft.declare(draft.parameters, STIMULUS, part.suffix, Value(0.0, cell.current_unit))
        draft.add_equations(part, inputs)
    for synapse, part in zip(circuit.synapses, synapses):
        _add_synapse(draft, circuit, synapse, part)
    draft.fixed = _in_order(draft.fixed)
    return draft


def _declare_parameters(draft: Draft, alike: Sequence[Part]) -> None:
    """A value that all the parts of one model agree on is one parameter, so that XPPAUT can vary it in all at once."""
    file = alike[0].model.file
    jumping, read_again = file.assigned_parameters, _read_after_assignment(file)
    for own in alike[0].model.parameters:
        values = [part.model.parameters[own] for part in alike]
        if len(set(values)) == 1 and (len(alike) > 1 or len(draft.parts) == 1) and own not in jumping:
            shared = draft.declare(draft.parameters, own, "", values[0])
            for part in alike:
                part.known[own] = shared
            continue
        for part, value in zip(alike, values):
            part.known[own] = draft.declare(
                draft.initial if own in read_again else draft.parameters, own, part.suffix, value
            )
            if own in read_again:
                draft.slopes[part.known[own].formula.value] = ZERO


def _read_after_assignment(file: ModelFile) -> set[str]:
    """The parameters that must be variables: XPPAUT gives a parameter its new value only once an event is over."""
    found: set[str] = set()
    if jumping := set(file.assigned_parameters):
        meanings = file.meanings({name: symbol(name) for name in (*file.parameters, *file.initial)})
        for rule in file.rules:
            for place, statement in enumerate(rule.statements):
                earlier = jumping.intersection(each.name for each in rule.statements[:place])
                found |= earlier.intersection(symbols(*bind([statement.expression], meanings)))
    return found


def _add_synapse(draft: Draft, circuit: Circuit, synapse: Synapse, part: Part) -> None:
    ends = {"pre": synapse.pre - 1, "post": synapse.post - 1}
    inputs = {name: draft.parts[ends[end]].known[own] for name, (own, end) in borrowed_names(synapse.file).items()}
    for name, index in zip((PRE, POST), ends.values()):
        voltage = draft.parts[index].known[circuit.cells[index].spikes.variable]
        inputs[name] = Scaled(voltage.formula, voltage.scale * circuit.cells[index].volts)
    draft.add_equations(part, inputs)
    if has_current(synapse.file):
        target = circuit.cell(synapse.post)
        current = part.known[SYNAPTIC_CURRENT].in_units_of(target.current_unit.factor * target.volts)
        name = draft.parts[ends["post"]].known[SYNAPTIC_CURRENT].formula.value
        draft.fixed[name] += current if current_sign(synapse.file, target) > 0 else -current


def _in_order(fixed: Mapping[str, Expr]) -> dict[str, Expr]:
    """As they are, but each after those that it uses."""
    uses = {name: [used for used in symbols(formula) if used in fixed] for name, formula in fixed.items()}
    done: dict[str, Expr] = {}
    pending = list(fixed)[::-1]
    while pending:
        if missing := [used for used in uses[pending[-1]] if used not in done]:
            pending += reversed(missing)
        else:
            done.setdefault(name := pending.pop(), fixed[name])
    return done
