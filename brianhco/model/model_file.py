"""What cell and synapse files share: finding them, their TOML tables, and their checked equations."""

import graphlib
import itertools
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from brianhco.errors import InputError, ModelError, suggest
from brianhco.files import PathLike, read_text, shipped
from brianhco.model.expressions.binding import TIME, bind, drawn_value
from brianhco.model.expressions.dimensions import check_dimension, check_equation
from brianhco.model.expressions.expression import ZERO, Expr, evaluate, number, symbol, symbols
from brianhco.model.expressions.grammar import (
    NAME,
    UNLESS_REFRACTORY,
    Declaration,
    Equation,
    advice_on,
    parse_equations,
    parse_expression,
)
from brianhco.model.expressions.randomness import FUNCTIONS_AND_DRAWS, SEED, is_noise_name, split_noise, with_counters
from brianhco.model.expressions.supplied import supplied
from brianhco.model.expressions.tables import ARGUMENT, INDEX, Lookup, parse_tables
from brianhco.model.expressions.units import (
    NO_DIMENSION,
    SECOND,
    VOLT,
    Amount,
    Dimension,
    Unit,
    Value,
    combine,
    parse_unit,
    parse_value,
    si_name,
)
from brianhco.model.rules import DRAW_COUNT, FIRST_DRAW, Queue, Rule, parse_rules
from brianhco.model.toml_tables import (
    MAX_FILE_BYTES,
    Table,
    check_keys,
    flag_field,
    names_in,
    parse_toml,
    table,
    text_field,
)

MAX_PARAMETERS = 2000
MAX_PRESETS = 100
COMMON_KEYS = (
    "name",
    "kind",
    "description",
    "citation",
    "notes",
    "errata",
    "equations",
    "parameters",
    "initial",
    "scales",
    "noise",
)
STRATONOVICH, ITO = "stratonovich", "ito"
_WHITE_NOISE = combine(NO_DIMENSION, SECOND.dimension, -0.5)
_VOLTAGE_SCALE = 0.05  # volts: about half a spike
_SCALE_OF_ZERO = 1e-3  # of its unit, for a variable that starts at zero
_MICRO = 1e-6  # a cell's currents, conductances and concentrations are small, even if written in SI units


@dataclass(frozen=True)
class Erratum:
    """A departure from the printed paper."""

    printed: str
    used: str
    evidence: str


@dataclass(frozen=True, repr=False)
class ModelFile:
    """The part of a model file that no setting changes. `text` is the whole file."""

    name: str
    description: str
    citation: str
    notes: str
    errata: tuple[Erratum, ...]
    equations: tuple[Equation, ...]  # subexpressions in the order of their use, then the differential equations
    units: Mapping[str, Unit]  # of each variable and subexpression
    parameters: Mapping[str, Value]
    initial: Mapping[str, Value]
    scales: Mapping[str, float]
    text: str
    ignore_case: bool = False  # users may spell its names in any case, as in the .ode file that it came from
    declared_inputs: Mapping[str, Unit] = field(default_factory=dict)  # those with a parameter's line, as Brian2 needs
    keep_values: bool = False  # a synapse's values hold whatever defaults its cells have
    rules: tuple[Rule, ...] = ()  # `units`, `initial` and `scales` also have the variables of their queues
    tables: Mapping[str, Lookup] = field(default_factory=dict)
    drawn: Mapping[str, Expr] = field(default_factory=dict)  # formulas for values, which are here those of seed 0
    calculus: str = STRATONOVICH  # by which noise is read if its factor depends on the state

    def __repr__(self) -> str:
        return f"<the equations of {self.name}>"

    @property
    def states(self) -> list[str]:
        return [equation.name for equation in self.equations if equation.differential]

    @cached_property
    def expressions(self) -> list[Expr]:
        """All that its equations, rules and tables hold."""
        in_rules = [expression for rule in self.rules for expression in rule.expressions]
        in_tables = [each.formula for each in self.tables.values() if each.formula is not None]
        return [*(equation.expression for equation in self.equations), *in_rules, *in_tables]

    @cached_property
    def used_names(self) -> list[str]:
        return symbols(*self.expressions)

    @cached_property
    def noise_names(self) -> list[str]:
        """Its sources of white noise: `xi` and `xi_` with any ending, unless it defines them."""
        return [
            name for name in self.used_names if is_noise_name(name) and name not in {**self.units, **self.parameters}
        ]

    @property
    def assigned_parameters(self) -> list[str]:
        """Those that events change. A system has them among its states."""
        assigned = {statement.name for rule in self.rules for statement in rule.statements}
        return [name for name in self.parameters if name in assigned]

    @property
    def queues(self) -> list[Queue]:
        return [rule.queue for rule in self.rules if rule.queue]

    @cached_property
    def clamped(self) -> list[str]:
        """The variables that stand still while the cell is refractory."""
        return [equation.name for equation in self.equations if UNLESS_REFRACTORY in equation.flags]

    @property
    def standing_notes(self) -> list[str]:
        """What the file wants said with every result: the lines of its notes that begin with "Note: "."""
        return [line.removeprefix("Note: ") for line in self.notes.splitlines() if line.startswith("Note: ")]

    @property
    def supplied(self) -> dict[str, Unit]:
        """The units and constants that its equations name."""
        return {name: unit for name in self.used_names if (unit := supplied(name))}

    def spelling(self, name: str) -> str:
        """A user's name as the file spells it; the name itself unless the file ignores case and has it."""
        if not self.ignore_case or not isinstance(name, str):
            return name
        return self._spellings.get(name.lower()) or self._spellings.get(f"_{name.lower()}", name)  # 5ht is _5ht

    @cached_property
    def _spellings(self) -> dict[str, str]:
        return {name.lower(): name for name in (*self.units, *self.parameters)}

    def check_units(self, inputs: Mapping[str, Dimension]) -> None:
        """Check that every name is defined and every equation consistent, given the inputs' dimensions."""
        own = {name: unit.dimension for name, unit in self.units.items()}
        own |= {name: value.unit.dimension for name, value in self.parameters.items()}
        if taken := sorted(own.keys() & inputs.keys()):
            raise ModelError(f"{taken[0]} is an input that BrianHCO supplies; use it without defining it")
        for name, unit in self.declared_inputs.items():
            if unit.dimension != inputs[name]:
                raise ModelError(f"{name} is declared in {unit.name}, but it is in {si_name(inputs[name])}")
        known = {name: unit.dimension for name, unit in self.supplied.items()}
        known |= dict.fromkeys((FIRST_DRAW, INDEX), NO_DIMENSION) | dict.fromkeys(self.noise_names, _WHITE_NOISE)
        for name, lookup in self.tables.items():
            if lookup.formula is not None:
                self._check_table(name, lookup.formula, known)
        known |= {TIME: SECOND.dimension} | own | dict(inputs)

        def require_defined(place: str, *expressions: Expr) -> None:
            for name in symbols(*expressions):
                if name not in known:
                    raise ModelError(f'{place} uses "{name}", which is not defined{advice_on(name, [*own, *inputs])}')

        for equation in self.equations:
            require_defined(f"the equation for {equation.name}", equation.expression)
            check_equation(equation, known)
        for index, rule in enumerate(self.rules, 1):
            place = f"event {index}" if rule.condition else "on_pre"
            require_defined(place, *rule.expressions)
            for statement in rule.statements:
                wanted = known[statement.name]
                check_dimension(statement.expression, wanted, known, f"what {place} assigns to {statement.name}")
            if rule.condition:
                check_dimension(rule.condition, NO_DIMENSION, known, f"the condition of {place}")
            if rule.wait:
                what = f"the refractory time of {place}" if rule.condition else "the delay"
                check_dimension(rule.wait, SECOND.dimension, known, what)
        if self.noise_names or any(len(each.values) for each in self.tables.values()):
            self._check_bound()

    def _check_table(self, name: str, formula: Expr, constants: Mapping[str, Dimension]) -> None:
        known = {key: each for key, each in constants.items() if key not in (*self.units, *self.noise_names)}
        known |= {key: value.unit.dimension for key, value in self.parameters.items()} | {ARGUMENT: NO_DIMENSION}
        if others := [used for used in symbols(formula) if used not in known]:
            raise ModelError(f'the table {name} uses "{others[0]}", which is neither {ARGUMENT} nor a parameter')
        check_dimension(formula, NO_DIMENSION, known, f"the table {name}")

    def _check_bound(self) -> None:
        """Refuse now what a system could not be made of: misplaced noise, or a table too long to write out."""
        own = {name: symbol(name) for name in (*self.parameters, *self.initial, *self.noise_names)}
        split_noise(self.expand(own)[0], self.noise_names)
        in_rules = bind([each for rule in self.rules for each in rule.expressions], self.meanings(own))
        if used := set(symbols(*in_rules)).intersection(self.noise_names):
            raise ModelError(f"white noise ({min(used)}) has no value at an instant, so an event cannot use it")

    def require_state(self, name: str) -> None:
        """Refuse to assign to anything but a state variable."""
        if name in self.parameters:
            raise ModelError(f'{name} is a parameter and cannot be assigned to; give it the equation "d{name}/dt = 0"')
        if name not in self.states:
            hint = suggest(name, self.states)
            raise ModelError(f'"{name}" is not a state variable of {self.name} and cannot be assigned to{hint}')

    def meanings(self, bindings: Mapping[str, Expr]) -> dict[str, Expr]:
        """What each name stands for in SI units, with states, parameters and inputs as bound.

        Unless they are bound too, noise is absent and the seed is 0.
        """
        known = {name: number(unit.factor) for name, unit in self.supplied.items()}
        known |= dict.fromkeys((*self.noise_names, SEED, FIRST_DRAW), ZERO)
        known |= {TIME: symbol(TIME)} | dict(bindings)
        for equation in self.equations:
            if not equation.differential:
                (known[equation.name],) = bind([equation.expression], known)
        return known

    def expand(self, bindings: Mapping[str, Expr]) -> tuple[dict[str, Expr], dict[str, Expr]]:
        """The derivatives and the subexpressions in SI units, with states, parameters and inputs as bound."""
        known = self.meanings(bindings)
        slopes = bind([equation.expression for equation in self.equations if equation.differential], known)
        subexpressions = {each.name: known[each.name] for each in self.equations if not each.differential}
        return dict(zip(self.states, slopes)), subexpressions

    def value_of(self, name: str, values: Mapping[str, float]) -> float:
        """A state's derivative or a subexpression, with the file's own values for whatever `values` leaves out."""
        slopes, subexpressions = self.expand({own: symbol(own) for own in (*self.parameters, *self.initial, *values)})
        own = {own: value.si for own, value in {**self.parameters, **self.initial}.items()}
        return float(evaluate([{**slopes, **subexpressions}[name]], {TIME: 0.0, **own, **values})[0])


def builtin_names(kind: str) -> list[str]:
    """The names of the built-in models of a kind: "cell" or "synapse"."""
    return sorted(path.stem for path in _builtin_folder(kind).glob("*.toml"))


def _builtin_folder(kind: str) -> Path:
    return shipped("equations", "equations") / f"{kind}s"


def read_model(model: PathLike, kind: str) -> str:
    """The text of a built-in model or of a user's file."""
    names = builtin_names(kind)
    if isinstance(model, str) and model in names:
        return read_text(_builtin_folder(kind) / f"{model}.toml", MAX_FILE_BYTES)
    if not isinstance(model, str | Path):
        raise InputError(f"A {kind} is given by a built-in name or the path of a file, not by {type(model).__name__}.")
    if isinstance(model, str) and re.fullmatch(r"[\w-]{0,100}", model) and not Path(model).is_file():
        raise InputError(f'There is no built-in {kind} or file "{model}"{suggest(model, names)}')
    return read_text(model, MAX_FILE_BYTES, names_in)


@contextmanager
def blaming(source: PathLike) -> Iterator[None]:
    """Name the file in any complaint about its contents."""
    try:
        yield
    except InputError as error:
        message = str(error)
        raise ModelError(f"{source}: {message}{'' if message.endswith(('.', '?')) else '.'}") from None


def parse_model_file(document: Table, text: str, default_name: str, inputs: Sequence[str] = ()) -> ModelFile:
    """Read the keys that cells and synapses share. The caller checks the units, for it knows the inputs."""
    places = itertools.count()
    tables = parse_tables(document, places)
    lines = parse_equations(text_field(document, "equations"), tables)
    equations = [line for line in lines if isinstance(line, Equation)]
    declarations = [line for line in lines if isinstance(line, Declaration)]
    if not equations and "on_pre" not in document:
        raise ModelError('it has no equations; give them as equations = """..."""')
    if len(table(document, "parameters")) > MAX_PARAMETERS:
        raise ModelError(f"there are more parameters than the limit of {MAX_PARAMETERS:,}")
    declared = {line.name: parse_unit(line.unit) for line in declarations}
    drawn = _random_formulas(table(document, "parameters") | table(document, "initial"), places)
    parameters = _parameters(_with_draws(table(document, "parameters"), drawn), declared, inputs)
    ignore_case = flag_field(document, "ignore_case")
    rules = parse_rules(document, parameters, tables, places)
    counters = {DRAW_COUNT: 0} if any(rule.assigns(DRAW_COUNT) for rule in rules) else {}
    equations += [Equation(name, ZERO, "1", differential=True) for name in counters]
    queues = [rule.queue for rule in rules if rule.queue]
    waiting = {name: value for queue in queues for name, value in queue.empty.items()}
    _check_names([*(equation.name for equation in equations), *parameters, *waiting], ignore_case)
    _check_names([line.name for line in lines], ignore_case)
    units = {equation.name: parse_unit(equation.unit) for equation in equations}
    states = [equation.name for equation in equations if equation.differential]
    given = counters | _with_draws(table(document, "initial", [*states, *waiting]), drawn)
    if missing := [name for name in states if name not in given]:
        raise ModelError(f"[initial] gives no value for {', '.join(missing[:10])}")
    initial = {name: _written_value(given[name], f"the initial {name}", units[name]) for name in states}
    scales = {name: _default_scale(value) for name, value in initial.items()}
    for name, size in table(document, "scales", states).items():
        scales[name] = parse_value(size, f"the scale of {name}", initial[name].unit).si
        if scales[name] <= 0:
            raise ModelError(f"the scale of {name} must be positive")
    for queue in queues:
        scales |= queue.scales
    for name, empty in waiting.items():
        units[name], initial[name] = empty.unit, parse_value(given.get(name, empty), f"the initial {name}", empty.unit)
    for equation in equations:
        if UNLESS_REFRACTORY in equation.flags and not (equation.differential and "events" in document and queues):
            raise ModelError(
                f'{equation.name} has the flag "{UNLESS_REFRACTORY}", which is for a differential equation of a cell '
                "whose [[events]] have a refractory time"
            )
    if (calculus := text_field(document, "noise", STRATONOVICH).lower()) not in (STRATONOVICH, ITO):
        raise ModelError(f'noise says how xi is read, and is "{STRATONOVICH}" or "{ITO}"')
    return ModelFile(
        name=text_field(document, "name", default_name),
        description=text_field(document, "description"),
        citation=text_field(document, "citation"),
        notes=text_field(document, "notes"),
        errata=_errata(document.get("errata", [])),
        equations=_in_order(equations),
        units=units,
        parameters=parameters,
        initial=initial,
        scales=scales,
        text=text,
        ignore_case=ignore_case,
        declared_inputs={name: unit for name, unit in declared.items() if name in inputs},
        keep_values=flag_field(document, "keep_values"),
        rules=rules,
        tables=tables,
        drawn=drawn,
        calculus=calculus,
    )


def _random_formulas(values: Table, places: Iterator[int]) -> dict[str, Expr]:
    """Those of the values that are written with rand() or randn()."""
    texts = {name: text for name, text in values.items() if isinstance(text, str) and re.search(r"randn? ?\(", text)}
    return {name: with_counters(parse_expression(text, FUNCTIONS_AND_DRAWS), places) for name, text in texts.items()}


def _with_draws(values: Table, drawn: Mapping[str, Expr]) -> Table:
    return {name: drawn_value(drawn[name], 0) if name in drawn else given for name, given in values.items()}


def _parameters(given: Table, declared: Mapping[str, Unit], inputs: Sequence[str]) -> dict[str, Value]:
    if missing := [name for name in declared if name not in given and name not in inputs]:
        raise ModelError(f"[parameters] gives no value for {', '.join(missing[:10])}")
    return {
        name: _written_value(value, name, declared[name]) if name in declared else parse_value(value, name)
        for name, value in given.items()
    }


def _check_names(names: Iterable[str], ignore_case: bool) -> None:
    seen: set[str] = set()
    for name in names:
        if not re.fullmatch(NAME, name) or name in ("and", "or", "not"):
            raise ModelError(f"{name[:64]!r} cannot be a name; use up to 64 letters, digits and underscores")
        if (key := name.lower() if ignore_case else name) in seen:
            raise ModelError(f"{name} is defined twice")
        seen.add(key)


def _written_value(given: object, what: str, declared: Unit) -> Value:
    """A value that keeps the unit it is written in, checked against the declared one."""
    value = parse_value(given, what)
    if value.unit.dimension == NO_DIMENSION != declared.dimension and value.si == 0:
        return Value(0.0, declared)
    parse_value(value, what, declared)
    return value


def _default_scale(initial: Value) -> float:
    """The size below which a variable's error is weighed absolutely, where the file does not say."""
    if initial.unit.dimension == VOLT.dimension:
        return _VOLTAGE_SCALE
    largest_unit = 1.0 if initial.unit.dimension == NO_DIMENSION else _MICRO
    return abs(initial.si) or _SCALE_OF_ZERO * min(initial.unit.factor, largest_unit)


def _errata(entries: object) -> tuple[Erratum, ...]:
    if not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
        raise ModelError("errata must be tables, each written [[errata]]")
    keys = ("printed", "used", "evidence")
    for entry in entries:
        check_keys(entry, keys, "[[errata]]")
    return tuple(Erratum(*(text_field(entry, key) for key in keys)) for entry in entries)


def _in_order(equations: list[Equation]) -> tuple[Equation, ...]:
    defined = {equation.name: equation for equation in equations if not equation.differential}
    order = in_order_of_use({name: equation.expression for name, equation in defined.items()})
    return (*(defined[name] for name in order), *(equation for equation in equations if equation.differential))


def in_order_of_use(definitions: Mapping[str, Expr]) -> list[str]:
    """The names, each after those that its expression uses."""
    needs = {name: [used for used in symbols(node) if used in definitions] for name, node in definitions.items()}
    try:
        return list(graphlib.TopologicalSorter(needs).static_order())
    except graphlib.CycleError as error:
        raise ModelError(f"these subexpressions define each other: {' -> '.join(error.args[1][:10])}") from None


def updated(values: Mapping[str, Value], changes: Mapping[str, Amount], owner: str, noun: str) -> dict[str, Value]:
    """`values` with some replaced; a bare number is in the unit of the value it replaces."""
    for name in changes:
        if name not in values:
            raise InputError(f'{owner} has no {noun} "{name}"{suggest(name, values)}')
    return {
        name: parse_value(changes[name], name, old.unit) if name in changes else old for name, old in values.items()
    }


def file_kind(path: PathLike) -> str | None:
    """What a TOML file describes: "cell", "synapse" or "circuit". `None` if there is no such file."""
    if Path(path).suffix.lower() != ".toml" or not os.path.isfile(path):
        return None
    text = read_text(path, MAX_FILE_BYTES, names_in)
    with blaming(path):
        return kind_of(parse_toml(text))


def kind_of(document: Table) -> str:
    return text_field(document, "kind", "circuit" if "cells" in document else "cell").lower()
