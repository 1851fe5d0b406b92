"""Write a cell or a circuit as an .ode file."""

import re
import textwrap
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from brianhco.errors import InputError
from brianhco.io.ode.declarations import FUNCTIONS, RESERVED, UNSUPPORTED_FUNCTIONS
from brianhco.io.ode.printing import ATOM, SUM, Printer, Text, arithmetic, number_text
from brianhco.io.ode.scaling import Scaled, without_units
from brianhco.model.cell import STIMULUS, SYNAPTIC_CURRENT, Cell
from brianhco.model.circuit import Circuit, system_of
from brianhco.model.expressions.expression import (
    COMPARISONS,
    LOGICAL,
    ONE,
    Expr,
    call,
    fold,
    number,
    symbol,
    total,
    walk,
)
from brianhco.model.expressions.units import NO_DIMENSION, Unit, Value
from brianhco.model.model_file import TIME
from brianhco.model.synapse import POST, PRE, Synapse, borrowed_names, current_sign

# What XPPAUT 6.11 can hold. Past these it fails or overruns its buffers.
LONGEST_NAME = 9
MOST_PARAMETERS = 290
MOST_EQUATIONS = 1900
_LONGEST_PART = 200  # characters; a line has room for 1,024, and an operation joins up to three parts
_TOTAL, _DT = 2.0, 2e-5  # seconds, for a model that gives no duration or step
_STEPS_PER_ROW, _FEWEST_ROWS, _MOST_ROWS = 5, 2000, 1e6  # of XPPAUT's output: enough to show a spike, and to store

_TAKEN = {*RESERVED, *UNSUPPORTED_FUNCTIONS, "ceil", "int", "start", "end", "hom_bcs", "nxxqq", "exprel"}
_TAKEN |= {f"arg{place}" for place in range(1, 21)} | {f"mouse_{end}" for end in ("x", "y", "vx", "vy")}
_XPPAUT_NAMES = {ours: theirs for theirs, ours in reversed(FUNCTIONS.items())}
_EXPREL = "exprel(arg1)=if(abs(arg1)<0.001)then(1+arg1*(1+arg1*(1+arg1/4)/3)/2)else((exp(arg1)-1)/arg1)"


@dataclass
class _Draft:
    """The file as it is put together. Its names are XPPAUT's."""

    time_unit: Unit
    parameters: dict[str, Value] = field(default_factory=dict)
    initial: dict[str, Value] = field(default_factory=dict)
    fixed: dict[str, Expr] = field(default_factory=dict)
    slopes: dict[str, Expr] = field(default_factory=dict)
    renamed: list[str] = field(default_factory=list)
    taken: set[str] = field(default_factory=lambda: set(_TAKEN))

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

    def add_equations(self, part: Cell | Synapse, suffix: str, names: Mapping[str, Scaled]) -> dict[str, Scaled]:
        known = {name: _supplied(unit) for name, unit in part.file.supplied.items()}
        known |= {TIME: Scaled(symbol(TIME), self.time_unit.factor), **names}
        for equation in part.file.equations:
            found = without_units(equation.expression, known)
            if equation.differential:
                state = known[equation.name]
                self.slopes[state.formula.value] = found.in_units_of(state.scale / self.time_unit.factor)
            else:
                pure = part.file.units[equation.name].dimension == NO_DIMENSION
                known[equation.name] = self.define(
                    equation.name, suffix, Scaled(found.in_units_of(1)) if pure else found
                )
        return known


def _supplied(unit: Unit) -> Scaled:
    """A unit only scales what it multiplies, and a pure number is written out."""
    if unit.dimension != NO_DIMENSION:
        return Scaled(ONE, unit.factor)
    return Scaled(symbol("pi") if unit.name == "pi" else number(unit.factor))


def write_circuit(circuit: Circuit, time_unit: Unit) -> str:
    for part in _parts(circuit):
        if part.file.rules:
            what = "[[events]]" if isinstance(part, Cell) else "on_pre"
            raise InputError(f"{part.file.name} has {what}, which cannot be written to an .ode file.")
        if isinstance(part, Synapse) and (borrowed := list(borrowed_names(part.file))):
            raise InputError(f"{part.file.name} reads {borrowed[0]}, which cannot be written to an .ode file.")
    draft = _drafted(circuit, time_unit)
    fixed = dict(zip(draft.fixed, _elementary(draft.fixed.values())))
    slopes = dict(zip(draft.initial, _elementary(draft.slopes[name] for name in draft.initial)))
    roots = [*fixed.values(), *slopes.values()]
    formulas = [_EXPREL] if any(node.op == "exprel" for node in walk(roots)) else []

    def define(node: Expr, text: str) -> str:
        formulas.append(f"{(name := draft.name(f'part{len(formulas) + 1}'))}={text}")
        return name

    printer = Printer(roots, _write, define, _LONGEST_PART)
    for head, root in [*fixed.items(), *((f"{name}'", slope) for name, slope in slopes.items())]:
        text = printer.text(root)
        formulas.append(f"{head}={text}")
    for count, limit, what in (
        (len(draft.parameters), MOST_PARAMETERS, "parameters"),
        (len(formulas), MOST_EQUATIONS, "equations"),
    ):
        if count > limit:
            raise InputError(f"The {circuit.name} needs {count:,} {what}, and XPPAUT holds no more than {limit:,}.")
    sections = [
        _heading(circuit, draft),
        _values("par", draft.parameters),
        _values("init", draft.initial),
        formulas,
        [*_options(circuit, draft), "done"],
    ]
    return "\n\n".join("\n".join(section) for section in sections if section) + "\n"


def _parts(circuit: Circuit) -> list[Cell | Synapse]:
    return [*circuit.cells, *circuit.synapses]


def _drafted(circuit: Circuit, time_unit: Unit) -> _Draft:
    draft, cells = _Draft(time_unit), circuit.cells
    parts = _parts(circuit)
    suffixes = [str(number) * (len(cells) > 1) for number in range(1, len(cells) + 1)]
    suffixes += [f"{each.pre}{'_' * (len(cells) > 9)}{each.post}" for each in circuit.synapses]
    names = [
        {own: draft.declare(draft.initial, own, suffix, value) for own, value in part.initial.items()}
        for part, suffix in zip(parts, suffixes)
    ]
    # A value that all the parts of one model agree on is one parameter, so that XPPAUT can vary it in all at once.
    for text in dict.fromkeys(part.file.text for part in parts):
        group = [index for index, part in enumerate(parts) if part.file.text == text]
        for own in parts[group[0]].parameters:
            values = [parts[index].parameters[own] for index in group]
            if len(set(values)) == 1 and (len(group) > 1 or len(parts) == 1):
                shared = draft.declare(draft.parameters, own, "", values[0])
                for index in group:
                    names[index][own] = shared
            else:
                for index, value in zip(group, values):
                    names[index][own] = draft.declare(draft.parameters, own, suffixes[index], value)

    def volts(number: int) -> Scaled:
        found = names[number - 1][cells[number - 1].spikes.variable]
        return Scaled(found.formula, found.scale * cells[number - 1].volts)

    currents: list[list[Expr]] = [[] for _ in cells]
    for index, synapse in enumerate(circuit.synapses, len(cells)):
        inputs = {PRE: volts(synapse.pre), POST: volts(synapse.post)}
        found = draft.add_equations(synapse, suffixes[index], names[index] | inputs)[SYNAPTIC_CURRENT]
        target = cells[synapse.post - 1]
        current = found.in_units_of(target.current_unit.factor * target.volts)
        currents[synapse.post - 1].append(current if current_sign(synapse.file, target) > 0 else -current)
    for cell, suffix, own_names, terms in zip(cells, suffixes, names, currents):
        synaptic = Scaled(total(terms), cell.current_unit.factor)
        inputs = {SYNAPTIC_CURRENT: draft.define(SYNAPTIC_CURRENT, suffix, synaptic) if terms else synaptic}
        if STIMULUS in cell.file.used_names:
            inputs[STIMULUS] = draft.declare(draft.parameters, STIMULUS, suffix, Value(0.0, cell.current_unit))
        draft.add_equations(cell, suffix, own_names | inputs)
    return draft


def _elementary(roots: Iterable[Expr]) -> list[Expr]:
    """With only the functions that XPPAUT has, and exprel."""

    def visit(node: Expr, args: list[Expr]) -> Expr:
        match node.op, args:
            case "expm1", [x]:
                return x * call("exprel", x)
            case "log1p", [x]:
                return call("log", 1 + x)
            case "ceil", [x]:
                return -call("floor", -x)
            case "int", [x]:
                return x if x.op in LOGICAL else call("sign", x) * call("floor", call("abs", x))
            case "%", [x, y]:
                return x - y * call("floor", x / y)
            case "clip", [x, low, high]:
                return call("minimum", call("maximum", x, low), high)
        return call(node.op, *args) if args else node

    return fold(list(roots), visit)


def _write(node: Expr, args: list[Text]) -> Text:
    """One node in XPPAUT's syntax. A condition is bracketed inside and out, for its precedence is peculiar."""
    if written := arithmetic(node, args, "", "^"):
        return written
    if node.op in (*COMPARISONS, "and", "or"):
        left = f"({args[0].text})" if node.op == "!=" else args[0].within(ATOM)  # XPPAUT cannot read 2!=x
        return Text(left + {"and": "&", "or": "|"}.get(node.op, node.op) + args[1].within(ATOM), SUM - 1)
    if node.op == "not":
        return Text(f"(not({args[0].text}))")
    if node.op == "where":
        return Text(f"(if({args[0].text})then({args[1].text})else({args[2].text}))")
    return Text(f"{_XPPAUT_NAMES.get(node.op, node.op)}({','.join(arg.text for arg in args)})")


def _comment(text: str) -> list[str]:
    """Printable ASCII with no backslash, which would join the next line to the comment."""
    plain = re.sub(r"[^ -\[\]-~]", "?", " ".join(text.split()))
    return [f"# {line}" for line in textwrap.wrap(plain, 100, max_lines=40)]


def _heading(circuit: Circuit, draft: _Draft) -> list[str]:
    files = {part.file.text: part.file for part in _parts(circuit)}.values()
    paragraphs = [f"{circuit.name}, written by BrianHCO"]
    paragraphs += [f"{file.name}: {file.citation}" for file in files if file.citation]
    paragraphs.append(f"The unit of time is {draft.time_unit.name}.")
    if len(circuit.cells) > 1:
        paragraphs.append("A name ends with the number of its cell, or with those of a synapse's source and target.")
    if draft.renamed:
        paragraphs.append(f"Renamed for XPPAUT: {', '.join(draft.renamed)}.")
    return [line for paragraph in paragraphs for line in _comment(paragraph)]


def _values(command: str, values: Mapping[str, Value]) -> list[str]:
    """In order, with a comment wherever the unit changes."""
    lines: list[str] = []
    unit, with_units = None, any(value.unit.name != "1" for value in values.values())
    for name, value in values.items():
        entry = f"{name}={number_text(value.bare)}"
        if value.unit.name != unit and with_units:
            lines += _comment("no unit" if value.unit.name == "1" else value.unit.name)
        if value.unit.name == unit and len(lines[-1]) < 80:
            lines[-1] += f", {entry}"
        else:
            lines.append(f"{command} {entry}")
        unit = value.unit.name
    return lines


def _options(circuit: Circuit, draft: _Draft) -> list[str]:
    """CVODE at a tolerance that leaves spike times good to many digits, and output fine enough to show them."""
    system, tick = system_of(circuit), draft.time_unit.factor
    duration = system.solver.duration or _TOTAL
    step = max(min(_STEPS_PER_ROW * (system.solver.dt or _DT), duration / _FEWEST_ROWS), duration / _MOST_ROWS)
    step = min(step, system.solver.max_step or step)
    parts = _parts(circuit)
    smallest = min(size / part.initial[name].unit.factor for part in parts for name, size in part.file.scales.items())
    voltage = list(draft.initial)[circuit.cells[0].file.states.index(circuit.cells[0].spikes.variable)]
    return [
        f"@ meth=cvode, tol=1e-11, atol={1e-11 * smallest:.1g}, bound=1e30",
        f"@ total={duration / tick:.12g}, dt={step / tick:.12g}, maxstor={min(round(duration / step), 10**7) + 10}",
        f"@ xp=t, yp={voltage}, xlo=0, xhi={duration / tick:.12g}",
    ]
