"""Turn an .ode file into the text of a model file."""

import math
import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from brianhco.errors import InputError, ModelError, suggest
from brianhco.io.ode.declarations import Declarations, read_declarations, set_values
from brianhco.io.ode.formulas import Formulas
from brianhco.io.ode.lines import Line, first_comment
from brianhco.io.ode.printing import ATOM, CONDITION, POWER, PRODUCT, SUM, Printer, Text, arithmetic
from brianhco.model.cell import STIMULUS, SYNAPTIC_CURRENT
from brianhco.model.expressions.expression import (
    COMPARISONS,
    Expr,
    call,
    evaluate,
    fold,
    number,
    substitute,
    symbol,
    symbols,
    walk,
    where,
)
from brianhco.model.expressions.grammar import NAME
from brianhco.model.expressions.units import SECOND, Unit, parse_unit
from brianhco.model.model_file import TIME, in_order_of_use
from brianhco.model.toml_tables import Table, toml_text

_TINY_DIVISOR = 2.23e-15  # what XPPAUT divides by in place of zero
_FIXED_STEP_METHODS = ("r", "e", "m", "a", "b", "y")  # by their first letter; for the others dt only spaces the output
# Names that a model file keeps for itself. Since case is ignored, users' own spelling still finds them.
_RESPELLED = {STIMULUS: "i_stim", SYNAPTIC_CURRENT: "i_syn", "second": "Second", "and": "And", "or": "Or"}
_TOTAL, _DT = 20.0, 0.05  # XPPAUT's defaults
# A run that does not settle is given so many of the file's totals, or else up to so many of its time units or seconds.
_TOTALS, _MOST_TICKS, _MOST_SECONDS = 20, 50_000, 2000
_MOST_NAMED_CALLS = 200  # so that naming them keeps a large file under the limit on equations
_LONGEST_LINE = 2000  # characters; a longer formula is split into parts


def parse_time_unit(given: Any) -> Unit:
    """A unit of time, such as "ms", "10 ms" or Brian2's `ms`. Seconds if `None`."""
    if given is None:
        return SECOND
    if hasattr(given, "dim") and tuple(given.dim._dims) == SECOND.dimension and not given.shape:
        given = {1.0: "s", 1e-3: "ms"}.get(float(given), f"{float(given)!r}*s")
    try:
        unit = parse_unit(re.sub(r"^([0-9.]+) *(?=[a-df-z])", r"\1*", str(given).strip()[:100]))
    except InputError:
        unit = None
    if unit is None or unit.dimension != SECOND.dimension:
        raise InputError(f'The time unit must be a unit of time, such as s or ms, not "{str(given)[:40]}".')
    return unit


def translate(
    text: str, name: str, time_unit: Unit = SECOND, voltage: str | None = None, current: str | None = None
) -> str:
    """`name` is the model's. The other arguments are those of `load_ode`."""
    file = read_declarations(text)
    formulas = Formulas(file)
    defined = file.of_kind("derived", "fixed", "state")
    graphs = {key: formulas.read(each.formula, each.line) for key, each in defined.items()}
    order = _checked_order(file, graphs)
    for key, (formula, line) in file.array_initial.items():
        file.initial[key] = _constant(formulas.read(formula, line), line), line
    watched = _voltage(file, voltage)
    unit_name = {1.0: "seconds", 1e-3: "milliseconds"}.get(time_unit.factor, f"units of {time_unit.name}")
    notes = [f"Time in {name}.ode is read in {unit_name} (--time-unit), and {file.names[watched].name} is the voltage."]

    spellings = {key: _RESPELLED.get(each.name, each.name) for key, each in file.names.items()}
    for auxiliary in file.auxiliaries:
        graph = formulas.read(auxiliary.formula, auxiliary.line)
        if graph is not symbol(auxiliary.name.lower()) or auxiliary.name.lower() not in graphs:
            new = _unused(auxiliary.name, spellings)
            graphs[new.lower()] = graph
    if current is not None:
        notes.append(_add_current(current, formulas, graphs, order, watched))
    start = file.option("t0", 0.0)
    notes += _cautions(file, formulas, start)

    graphs |= {key: number(file.names[key].value) for key in sorted(formulas.pinned)}
    parameters = {key: each.value for key, each in file.of_kind("parameter", "number").items() if key not in graphs}
    states = {key: file.initial[key][0] if key in file.initial else 0.0 for key in file.of_kind("state")}
    zero_divisors = _zero_divisors(graphs, _starting_values(file, graphs, order))
    document = {
        "name": name,
        "description": first_comment(text),
        "notes": "\n".join(f"Note: {note}" for note in notes),
        "ignore_case": True,
        "equations": _equations(graphs, states, spellings, formulas, zero_divisors, time_unit, start),
        "parameters": {spellings[key]: value for key, value in parameters.items()},
        "initial": {spellings[key]: value for key, value in states.items()},
        "spikes": {"variable": spellings[watched]},
        "solver": _solver(
            file, time_unit, forced=any(_varying(graphs, order, {TIME}) & {*symbols(graphs[key])} for key in states)
        ),
        "presets": {each: _preset(set_values(file, each), states, spellings) for each in file.sets},
    }
    return toml_text({key: value for key, value in document.items() if value})


def _constant(graph: Expr, line: Line) -> float:
    if names := set(symbols(graph)) - {"pi"}:
        raise line.unsupported(f"initial values that depend on a name ({min(names)})")
    if not math.isfinite(value := float(evaluate([graph], {"pi": math.pi})[0])):
        raise line.error("the initial value is not a finite number")
    return value


def _checked_order(file: Declarations, graphs: Mapping[str, Expr]) -> list[str]:
    """The fixed and derived quantities, each after those it uses, if XPPAUT's way of updating them gives the same."""
    quantities = file.of_kind("fixed", "derived")
    place = {key: index for index, key in enumerate(quantities)}
    try:
        order = in_order_of_use({key: graphs[key] for key in quantities})
    except ModelError as error:
        first = str(error).rpartition(" ")[2]
        raise quantities.get(first, next(iter(quantities.values()))).line.error(str(error)) from None
    varying = _varying(graphs, order, {TIME, *file.of_kind("state")})
    for key, each in quantities.items():
        for used in symbols(graphs[key]):
            if each.kind == "derived" and (
                used in varying or (used in quantities and quantities[used].kind == "fixed")
            ):
                raise each.line.error(f"the derived parameter {each.name} uses {used}, which is not a parameter")
            if used in varying and place.get(used, -1) > place[key]:
                raise each.line.error(
                    f"{each.name} uses {quantities[used].name} before line {quantities[used].line.number} defines it, "
                    "so XPPAUT would take an outdated value; swap the two lines"
                )
    return order


def _varying(graphs: Mapping[str, Expr], order: Iterable[str], sources: set[str]) -> set[str]:
    """The `sources` and the quantities that depend on them."""
    found = set(sources)
    for key in order:
        if found.intersection(symbols(graphs[key])):
            found.add(key)
    return found


def _voltage(file: Declarations, given: str | None) -> str:
    states = file.of_kind("state")
    if given is None:
        return min(states, key=lambda key: (key not in ("v", "vm"), not re.fullmatch(r"v_?([0-9]+|s|soma)", key)))
    if given.lower() not in states:
        hint = suggest(given, [each.name for each in states.values()])
        raise ModelError(f'the voltage "{given[:64]}" has no differential equation{hint}')
    return given.lower()


def _unused(wanted: str, spellings: dict[str, str]) -> str:
    """A new name that a model file can hold, as near to `wanted` as may be. It is added to `spellings`."""
    stem = re.sub(r"[^A-Za-z0-9_]+", "_", wanted[:56]).strip("_")
    stem = _RESPELLED.get(stem, stem) if re.fullmatch(NAME, stem) else f"aux_{stem}"
    name, count = stem, 1
    while name.lower() in spellings or name.lower() in (TIME, "pi", "not"):
        count += 1
        name = f"{stem}_{count}"
    spellings[name.lower()] = name
    return name


def _starting_values(
    file: Declarations, graphs: Mapping[str, Expr], order: list[str], **changes: float
) -> dict[str, float | np.ndarray]:
    values: dict[str, float | np.ndarray] = {key: each.value for key, each in file.names.items()}
    values |= {key: value for key, (value, _) in file.initial.items()}
    values |= {TIME: file.option("t0", 0.0), "pi": math.pi, STIMULUS: 0.0, SYNAPTIC_CURRENT: 0.0} | changes
    for key in order:
        (values[key],) = evaluate(_guarded([graphs[key]], None), values)
    return values


def _zero_divisors(graphs: Mapping[str, Expr], values: Mapping[str, float | np.ndarray]) -> set[Expr]:
    """Files count on XPPAUT to get past a division by zero at the start, as when a gate's 0/0 lies at V(0)."""
    divisors = [node.args[1] for node in walk(graphs.values()) if node.op == "/"]
    return {node for node, value in zip(divisors, evaluate(_guarded(divisors, None), values)) if value == 0}


def _guarded(roots: list[Expr], divisors: set[Expr] | None) -> list[Expr]:
    """With XPPAUT's rule for dividing by zero applied to these divisors, or to all."""

    def visit(node: Expr, args: list[Expr]) -> Expr:
        if node.op == "/" and (divisors is None or node.args[1] in divisors):
            return args[0] / where(call("==", args[1], 0), _TINY_DIVISOR, args[1])
        return call(node.op, *args) if args else node

    return fold(roots, visit)


def _add_current(given: str, formulas: Formulas, graphs: dict[str, Expr], order: list[str], watched: str) -> str:
    """Give the stimulus and the synaptic current their place in `graphs`, and say where that is."""
    file, key = formulas.file, given.strip().lower()
    inward, voltage = symbol(STIMULUS) - symbol(SYNAPTIC_CURRENT), file.names[watched].name
    choices = file.of_kind("parameter", "number", "fixed", "derived")
    if not re.fullmatch(NAME, key):
        try:
            graphs[watched] += inward * formulas.read(given, Line(0, given))
        except ModelError as error:
            raise ModelError(f"the current's factor {given[:40]!r}: {str(error).removeprefix('line 0: ')}") from None
        return f"Currents enter d{voltage}/dt multiplied by {' '.join(given.split())}."
    if key not in choices:
        hint = suggest(given, [each.name for each in choices.values()])
        raise ModelError(f'the current "{given[:64]}" is neither a parameter nor a factor such as 1/C{hint}')

    def changed(term: Expr) -> dict[str, Expr]:
        return dict(zip(graphs, substitute(list(graphs.values()), {key: call("+", symbol(key), term)})))

    trial = changed(inward)
    slopes = [
        evaluate(_guarded([trial[watched]], None), _starting_values(file, trial, order, **{STIMULUS: step}))[0]
        for step in (0.0, 1.0)
    ]
    name = choices[key].name
    if not abs(slopes[1] - slopes[0]) > 0:
        raise ModelError(f"{name} does not move {voltage} at the start; give the current as a factor, such as 1/C")
    depolarises = slopes[1] > slopes[0]
    graphs |= trial if depolarises else changed(symbol(SYNAPTIC_CURRENT) - symbol(STIMULUS))
    reached = _varying(graphs, order, {STIMULUS})
    others = [
        each.name
        for state, each in file.of_kind("state").items()
        if state != watched and reached & {*symbols(graphs[state])}
    ]
    also = f", and so also enter the equations of {', '.join(others[:10])}" if others else ""
    return f"Depolarising currents are {'added to' if depolarises else 'subtracted from'} {name}{also}."


def _cautions(file: Declarations, formulas: Formulas, start: float) -> list[str]:
    notes = []
    if start:
        notes.append(f"Times are counted from the file's t0 = {start:g}.")
    if "fold" in file.options:
        notes.append("Angles are not wrapped round (@ fold).")
    if lines := sorted(formulas.surprises):
        notes.append(
            f"On line {', '.join(map(str, lines[:10]))}, XPPAUT's precedence is followed: "
            "a-b<c means a-(b<c), and a^b^c means (a^b)^c."
        )
    return notes


def _equations(
    graphs: Mapping[str, Expr],
    states: Mapping[str, float],
    spellings: dict[str, str],
    formulas: Formulas,
    zero_divisors: set[Expr],
    time_unit: Unit,
    start: float,
) -> str:
    in_ms = time_unit.factor == 1e-3 and "ms" not in spellings.values()
    tick = symbol("ms") if in_ms else time_unit.factor * symbol("second")
    bindings = {key: symbol(name) for key, name in spellings.items()} | {TIME: symbol(TIME) / tick + start}
    # The result of a call on plain names, such as minf(v), keeps a name of its own: minf_v.
    calls = {
        result: "_".join([function.name, *(spellings.get(each.value, each.value) for each in arguments)])
        for result, (function, arguments) in list(formulas.calls.items())[:_MOST_NAMED_CALLS]
        if all(each.op == "symbol" for each in arguments)
    }
    final = substitute(_guarded([*graphs.values(), *calls], zero_divisors), bindings)
    roots = {key: graph / tick if key in states else graph for key, graph in zip(graphs, final)}
    titles = dict(zip(final[len(graphs) :], calls.values()))
    lines: list[str] = []

    def define(node: Expr, text: str) -> str:
        name = _unused(titles.get(node, f"part{len(lines) + 1}"), spellings)
        lines.append(f"{name} = {text} : 1")
        return name

    printer = Printer(roots.values(), _write, define, longest=_LONGEST_LINE, named=titles)
    for key, root in roots.items():
        text = printer.text(root)
        lines.append(f"d{spellings[key]}/dt = {text} : 1" if key in states else f"{spellings[key]} = {text} : 1")
    return "\n".join(lines) + "\n"


def _write(node: Expr, args: list[Text]) -> Text:
    """One node in the grammar of a model file."""
    if written := arithmetic(node, args, " ", "**"):
        return written
    if node.op == "%":
        return Text(f"{args[0].within(POWER)} % {args[1].within(ATOM)}", PRODUCT)
    if node.op in (*COMPARISONS, "and", "or"):
        return Text(f"{args[0].within(SUM)} {node.op} {args[1].within(SUM)}", CONDITION)
    if node.op == "not":
        return Text(f"not {args[0].within(SUM)}", CONDITION)
    return Text(f"{node.op}({', '.join(arg.text for arg in args)})")


def _solver(file: Declarations, unit: Unit, forced: bool) -> dict[str, str]:
    total, step = abs(file.option("total", _TOTAL)) or _TOTAL, file.option("dt", _DT)
    method = next((value.lower() for key, (value, _) in reversed(file.options.items()) if key.startswith("meth")), "r")
    times = {"duration": total, "max_duration": max(_TOTALS * total, min(_MOST_TICKS, _MOST_SECONDS / unit.factor))}
    if method.startswith(_FIXED_STEP_METHODS) and not method.startswith("rb"):
        times["dt"] = step
    if forced:  # a step that grew long at rest could pass over a brief input
        times["max_step"] = step
    return {key: f"{value * unit.factor:.12g} s" for key, value in times.items()}


def _preset(values: Mapping[str, float], states: Mapping[str, float], spellings: Mapping[str, str]) -> Table:
    tables = {
        "parameters": {spellings[key]: value for key, value in values.items() if key not in states},
        "initial": {spellings[key]: value for key, value in values.items() if key in states},
    }
    return {key: table for key, table in tables.items() if table}
