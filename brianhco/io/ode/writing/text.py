"""The text of the .ode file for a cell or a circuit, and of its tables' files."""

import re
import textwrap
from collections.abc import Iterable, Mapping, Sequence

from brianhco.errors import InputError
from brianhco.io.ode.declarations import FUNCTIONS
from brianhco.io.ode.printing import ATOM, SUM, Printer, Text, arithmetic, number_text
from brianhco.io.ode.writing.draft import TABLE, Draft, drafted
from brianhco.io.ode.writing.events import Global, drafted_events
from brianhco.model.circuit import Circuit, numbered, system_of
from brianhco.model.expressions.expression import COMPARISONS, LOGICAL, Expr, call, fold, symbols
from brianhco.model.expressions.randomness import has_draws
from brianhco.model.expressions.units import Unit, Value
from brianhco.model.model_file import ITO, STRATONOVICH

# What XPPAUT 6.11 can hold. Past these it fails or overruns its buffers.
MOST_PARAMETERS, MOST_EQUATIONS, MOST_TABLES, MOST_EVENTS = 290, 1900, 50, 500
_MOST_STATEMENTS = 20  # of one event
_LONGEST_IN_EVENT, _LONGEST_TABLE, _LONGEST_LINE = 200, 120, 1000  # characters
_LONGEST_PART = 200  # characters; a line has room for 1,024, and an operation joins up to three parts
_TOTAL, _DT = 2.0, 2e-5  # seconds, for a model that gives no duration or step
_STEPS_PER_ROW, _FEWEST_ROWS, _MOST_ROWS = 5, 2000, 1e6  # of XPPAUT's output: enough to show a spike, and to store

_FINER = 10  # than the model's own step, for resets and for Euler's method, whose errors are of low order
_MOST_STEPS, _EXTREME = 1e8, 1e30
_TOLERANCE = 1e-12
_OFF_THE_GRID = 1 + 1e-8  # XPPAUT misses an event in the last 1e-10 of a step, where a round time would fall

_XPPAUT_NAMES = {ours: theirs for theirs, ours in reversed(FUNCTIONS.items())}
_DRAWS = {"rand": "ran(1)", "randn": "normal(0,1)"}
_EXPREL = "exprel(arg1)=if(abs(arg1)<0.001)then(1+arg1*(1+arg1*(1+arg1/4)/3)/2)else((exp(arg1)-1)/arg1)"


def write_circuit(circuit: Circuit, time_unit: Unit, stem: str) -> tuple[str, dict[str, str]]:
    """The file, and by name those that must lie beside it. Their names start with `stem`."""
    system_of(circuit)  # refuses equations that define each other
    draft = drafted(circuit, time_unit)
    step, options = _options(circuit, draft)
    events = drafted_events(circuit, draft, step)
    fixed = dict(zip(draft.fixed, _elementary(draft.fixed.values())))
    slopes = dict(zip(draft.initial, _elementary(draft.slopes[name] for name in draft.initial)))
    formulas: list[str] = []

    def define(node: Expr, text: str) -> str:
        formulas.append(f"{(name := draft.name(f'part{len(formulas) + 1}'))}={text}")
        return name

    printer = Printer([*fixed.values(), *slopes.values()], _write, define, _LONGEST_PART)
    for head, root in [*fixed.items(), *((f"{name}'", slope) for name, slope in slopes.items())]:
        text = printer.text(root)
        formulas.append(f"{head}={text}")
    globals_ = [line for event in events for line in _global(event, draft)]
    tables, files = _tables(draft, re.sub(r"[^A-Za-z0-9_-]", "_", stem)[:60])
    for count, limit, what in (
        (len(draft.parameters) + len(draft.wieners), MOST_PARAMETERS, "parameters"),
        (len(formulas), MOST_EQUATIONS, "equations"),
        (len(tables), MOST_TABLES, "tables"),
        (len(globals_), MOST_EVENTS, "events"),
    ):
        if count > limit:
            raise InputError(f"The {circuit.name} needs {count:,} {what}, and XPPAUT holds no more than {limit:,}.")
    sections = [
        _heading(circuit, draft),
        _values("par", draft.parameters),
        _values("init", draft.initial),
        [f"wiener {name}" for name in draft.wieners],
        [_EXPREL] * any("exprel(" in line for line in (*tables, *formulas, *globals_)) + tables + formulas,
        globals_,
        [*options, "done"],
    ]
    return "\n\n".join("\n".join(section) for section in sections if section) + "\n", files


def _short_text(root: Expr, longest: int) -> str | None:
    """A formula in one piece, unless that is longer."""

    def visit(node: Expr, args: list[Text | None]) -> Text | None:
        known = [arg for arg in args if arg is not None]
        written = _write(node, known) if len(known) == len(args) else None
        return written if written is not None and len(written.text) <= longest else None

    (found,) = fold(_elementary([root]), visit)
    return None if found is None else found.text


def _global(event: Global, draft: Draft) -> list[str]:
    """XPPAUT's fixed quantities lag during an event, and are written out where there is room."""

    def text(formula: Expr, changed: Sequence[str] = ()) -> str:
        lagging = symbols(*(draft.written_out(draft.fixed[name]) for name in symbols(formula) if name in draft.fixed))
        found = _short_text(draft.written_out(formula), _LONGEST_IN_EVENT)
        if found is None and set(changed).isdisjoint(lagging):
            found = _short_text(formula, _LONGEST_IN_EVENT)
        if found is None:
            raise InputError(
                f"An event has a formula of more than the {_LONGEST_IN_EVENT} characters that XPPAUT holds."
            )
        return found

    margin, names = event.margin, [name for name, _ in event.statements]
    head = f"global 1 {{{text(margin)}}}"
    groups: list[list[str]] = [[]]
    for place, (name, value) in enumerate(event.statements):
        statement = f"{name}={text(value, names[:place])}"
        if len(groups[-1]) == _MOST_STATEMENTS or len(";".join([head, *groups[-1], statement])) > _LONGEST_LINE:
            groups.append([])
        groups[-1].append(statement)
    return [f"{head} {{{';'.join(group)}}}" for group in groups]


def _tables(draft: Draft, stem: str) -> tuple[list[str], dict[str, str]]:
    lines, files = [], {}
    for name, table in draft.tables.items():
        lookup = table.lookup
        ends = [number_text(lookup.low), number_text(lookup.high)]
        if table.formula is not None and (formula := _short_text(table.formula, _LONGEST_TABLE)):
            lines.append(f"table {name} % {lookup.points} {' '.join(ends)} {formula}")
            continue
        rows = [f"{'i' * lookup.hold}{lookup.points}", *ends, *map(number_text, table.values)]
        files[f"{stem}_{name}.tab"] = "\n".join(rows) + "\n"
        lines.append(f"table {name} {stem}_{name}.tab")
    return lines, files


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
    if node.op in _DRAWS:
        return Text(_DRAWS[node.op])
    return Text(f"{_XPPAUT_NAMES.get(node.op, node.op.removeprefix(TABLE))}({','.join(arg.text for arg in args)})")


def _comment(text: str) -> list[str]:
    """Printable ASCII with no backslash, which would join the next line to the comment."""
    plain = re.sub(r"[^ -\[\]-~]", "?", " ".join(text.split()))
    return [f"# {line}" for line in textwrap.wrap(plain, 100, max_lines=40)]


def _heading(circuit: Circuit, draft: Draft) -> list[str]:
    files = {part.model.file.text: part.model.file for part in draft.parts}.values()
    paragraphs = [f"{circuit.name}, written by BrianHCO"]
    paragraphs += [f"{file.name}: {file.citation}" for file in files if file.citation]
    paragraphs.append(f"The unit of time is {draft.time_unit.name}.")
    if len(circuit.cells) > 1:
        paragraphs.append("A name ends with the number of its cell, or with those of a synapse's source and target.")
    if circuit.names != numbered(len(circuit.cells)):
        paragraphs.append(f"The cells are, from 1 on: {', '.join(circuit.names)}.")
    if named := [f"{each.name} ({each.pre} to {each.post})" for each in circuit.synapses if each.name]:
        paragraphs.append(f"The synapses are {', '.join(named)}.")
    if any(file.drawn or has_draws(*file.expressions) for file in files):
        paragraphs.append("Random values and tables are those of seed 0.")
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


def _options(circuit: Circuit, draft: Draft) -> tuple[float, list[str]]:
    """A method that leaves spike times good to many digits, and output fine enough to show them. Its dt comes first."""
    system, tick, has_events = system_of(circuit), draft.time_unit.factor, draft.has_events
    duration, own_step = system.solver.duration or _TOTAL, system.solver.dt or _DT
    times = (duration, own_step, system.solver.max_step or own_step)
    if not all(1 / _EXTREME < each / tick < _EXTREME for each in times):
        raise InputError(f"The duration or the step of the {circuit.name} is too large or too small for XPPAUT.")
    step = max(min(_STEPS_PER_ROW * own_step, duration / _FEWEST_ROWS), duration / _MOST_ROWS)
    step = min(step, system.solver.max_step or step)
    if method := _fixed_step_method(circuit, draft):
        dt = own_step if method == "modeuler" else max(min(own_step / _FINER, step), duration / _MOST_STEPS)
        stride = max(round(step / dt), 1)
        accuracy = f"meth={method}, nout={stride}"
    else:  # XPPAUT looks for events only between its rows
        dt, stride = max(min(step, own_step), duration / _MOST_ROWS) if has_events else step, 1
        files = [part.model for part in draft.parts]
        smallest = min(
            each.file.scales[name] / each.initial[name].unit.factor for each in files for name in each.file.states
        )
        # XPPAUT hands its two tolerances to CVODE the wrong way round.
        accuracy = f"meth=cvode, tol={_TOLERANCE * smallest:.1g}, atol={_TOLERANCE:g}"
    rows = min(round(duration / dt / stride), 10**7) + 10
    voltage = draft.parts[0].known[circuit.cells[0].spikes.variable].formula.value
    dt *= _OFF_THE_GRID if has_events else 1
    return dt / tick, [
        *["# dt is not quite round, since XPPAUT misses an event that falls at the very end of a step."] * has_events,
        f"@ {accuracy}, bound=1e30",
        f"@ total={duration / tick:.12g}, dt={dt / tick:.12g}, maxstor={rows}",
        f"@ xp=t, yp={voltage}, xlo=0, xhi={duration / tick:.12g}",
    ]


def _fixed_step_method(circuit: Circuit, draft: Draft) -> str | None:
    """CVODE takes no noise, nor a voltage that runs away before its reset. Only Euler's method is Ito's."""
    system = system_of(circuit)
    if not system.noise:
        return "rk4" if draft.wieners or any(cell.fires_by_reset for cell in circuit.cells) else None
    calculi = {part.model.file.calculus for part in draft.parts if part.model.file.noise_names}
    if ITO not in calculi or system.slopes.keys().isdisjoint(symbols(*system.noise.values())):
        return "modeuler"
    if STRATONOVICH in calculi:
        raise InputError(f"The {circuit.name} has both Ito's noise and Stratonovich's, and an .ode file has one kind.")
    return "euler"
