"""Cells and synapses from equations as people write them for Brian2.

Each becomes the text of a model file, so it is checked, stored and sent to workers as any other is.
"""

from __future__ import annotations

import re
import textwrap
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from brianhco.errors import InputError, suggest
from brianhco.model.brian.currents import with_inputs
from brianhco.model.cell import STIMULUS, SYNAPTIC_CURRENT, Cell, parse_cell
from brianhco.model.expressions.dimensions import dimension_in
from brianhco.model.expressions.expression import Expr, evaluate, substitute, symbols
from brianhco.model.expressions.grammar import (
    NAME,
    SUMMED,
    Declaration,
    Equation,
    advice_on,
    parse_equations,
    parse_expression,
    parse_statements,
)
from brianhco.model.expressions.supplied import supplied
from brianhco.model.expressions.units import (
    SECOND,
    SIEMENS,
    Amount,
    Unit,
    Value,
    dimension_of,
    familiar_unit,
    parse_count,
    parse_time,
    parse_unit,
    parse_value,
    si_name,
)
from brianhco.model.model_file import TIME, ModelFile, blaming, in_order_of_use
from brianhco.model.rules import DELAY
from brianhco.model.synapse import STRENGTH, has_current, is_summed, outward_sign, parse_synapse
from brianhco.model.toml_tables import Table, text_field, toml_text

if TYPE_CHECKING:
    import brian2

_INPUTS = (STIMULUS, SYNAPTIC_CURRENT)
_CONDUCTANCES = (SIEMENS.dimension, parse_unit("S/m2").dimension)


def make_cell(
    equations: brian2.Equations | str,
    parameters: Mapping[str, Amount] | None = None,
    initial: Mapping[str, Amount] | None = None,
    *,
    name: str = "cell",
    voltage: str | None = None,
    current: str | None = None,
) -> Cell:
    """A cell from Brian2 `Equations` or their text.

    - `parameters`: the values of the parameter lines, and of the constants that the equations use.
    - `initial`: the starting state, as values or as expressions such as "E_L + 5*mV". What is left out is 0.
    - `voltage`: the variable in which spikes are found. If left out, the first in volts.
    - `current`: a current in the voltage's equation, such as "I", beside which pulses and synapses enter. It is found
      unaided in most equations, and those that use `I_stim` and `I_syn` need none.
    """
    return cell_with_events(equations, parameters, initial, name, voltage, current, [])


def cell_with_events(
    equations: brian2.Equations | str,
    parameters: Mapping[str, Amount] | None,
    initial: Mapping[str, Amount] | None,
    name: str,
    voltage: str | None,
    current: str | None,
    events: Sequence[Mapping[str, str]],
) -> Cell:
    """`make_cell`, with `events` as the tables of a model file."""
    with blaming(name):
        document = _document(equations, parameters, initial, name)
        if events:
            document["events"] = list(events)
            _make_states_of_assigned(document, "\n".join(event["reset"] for event in events))
        if voltage is not None:
            document["spikes"] = {"variable": voltage}
        plain = parse_cell(toml_text(document))
        return parse_cell(toml_text(document | {"equations": with_inputs(plain, document["equations"], current)}))


def make_synapse(
    equations: brian2.Equations | str,
    parameters: Mapping[str, Amount] | None = None,
    initial: Mapping[str, Amount] | None = None,
    *,
    name: str = "synapse",
    on_pre: str | None = None,
    delay: Amount | None = None,
    queue: int | None = None,
) -> ModelFile:
    """A synapse from Brian2 `Equations` or their text. It goes wherever a synapse's name does.

    Its current is its `(summed)` variable, or else `I_syn`. Its strength `g` is its one conductance, whatever its name.
    `parameters` and `initial` are as in `make_cell`. The statements `on_pre` run at each spike of the source, or a
    `delay` later, which is then a parameter like any other. `queue` makes room for other than 8 spikes in transit.
    """
    with blaming(name):
        document: Table = {"kind": "synapse", "keep_values": True} | _document(
            equations, parameters, initial, name, True
        )
        if on_pre is not None:
            document["on_pre"] = text_field({"on_pre": on_pre}, "on_pre")
            _make_states_of_assigned(document, on_pre)
        if delay is not None:
            if on_pre is None:
                raise InputError(
                    "a delay needs on_pre; equations that read the source at an earlier time cannot be run"
                )
            document["parameters"][DELAY] = _value(
                Value(parse_time(delay, "the delay", allow_zero=True), SECOND), DELAY
            ).written
        if queue is not None:
            document["queue"] = parse_count(queue, "queue")
        _name_the_strength(document)
        synapse = parse_synapse(toml_text(document))
        is_inward = has_current(synapse) and outward_sign(synapse) < 0
        if is_inward and not is_summed(synapse):  # only a summed current may be written so
            document["equations"] += f"{SYNAPTIC_CURRENT}_post = {SYNAPTIC_CURRENT} : "
            document["equations"] += f"{synapse.units[SYNAPTIC_CURRENT].name} ({SUMMED})\n"
        return parse_synapse(toml_text(document))


def equations_text(equations: brian2.Equations | str) -> str:
    """Brian2's own printing would add comments and units that are not ours to parse, so its parts are read."""
    if isinstance(equations, str):
        return textwrap.dedent(equations).strip() + "\n"
    if not hasattr(equations, "diff_eq_names"):
        raise InputError(f"equations are Brian2 Equations or their text, not {type(equations).__name__}")
    lines = []
    for each in equations.values():
        left = f"d{each.varname}/dt" if each.varname in equations.diff_eq_names else each.varname
        right = "" if each.expr is None else f" = {' '.join(each.expr.code.split())}"
        flags = f" ({', '.join(each.flags)})" if each.flags else ""
        lines.append(f"{left}{right} : {si_name(dimension_of(each), spelled_out=True)}{flags}\n")
    return "".join(lines)


def _document(
    equations: brian2.Equations | str,
    parameters: Mapping[str, Amount] | None,
    initial: Mapping[str, Amount] | None,
    name: str,
    is_synapse: bool = False,
) -> Table:
    for given, what in ((parameters, "parameters"), (initial, "initial")):
        if given is not None and not (isinstance(given, Mapping) and all(isinstance(key, str) for key in given)):
            raise InputError(f'{what} maps names to values, such as {{"E_L": -60*mV}}')
    if not isinstance(name, str):
        raise InputError("the name must be text")
    text = equations_text(equations)
    lines = parse_equations(text)
    declared = {line.name: line.unit for line in lines if isinstance(line, Declaration) and line.name not in _INPUTS}
    states = {line.name: line.unit for line in lines if isinstance(line, Equation) and line.differential}

    values = {key: _value(given, key) for key, given in (parameters or {}).items()}
    starts = dict(initial or {})
    # In Brian2 a parameter line is set as a state variable is.
    values |= {key: _value(starts.pop(key), key) for key in declared if key in starts and key not in values}
    unset = [key for key, unit in declared.items() if key not in values and not _may_be_unset(unit, is_synapse)]
    values |= {key: _zero(unit) for key, unit in declared.items() if key not in values}
    document: Table = {"name": name}
    if unset:
        document["notes"] = f"Note: {name} was given no value for {', '.join(unset)}, and takes 0 as Brian2 does."
    return document | {
        "equations": text,
        "parameters": {key: value.written for key, value in values.items()},
        "initial": {key: value.written for key, value in _initial_state(starts, states, values, lines).items()},
    }


def _may_be_unset(unit: str, is_synapse: bool) -> bool:
    """A synapse gets its strength when it is connected."""
    return is_synapse and parse_unit(unit).dimension in _CONDUCTANCES


def _value(given: object, what: str) -> Value:
    """A quantity has forgotten the unit in which it was typed, so it gets a familiar one."""
    value = parse_value(float(given) if isinstance(given, bool | np.bool_) else given, what)
    return value if isinstance(given, str) else Value(value.si, familiar_unit(value))


def _zero(unit: str) -> Value:
    return _value(Value(0.0, parse_unit(unit)), "zero")


def _initial_state(
    given: Mapping[str, Amount],
    states: Mapping[str, str],
    parameters: Mapping[str, Value],
    lines: Sequence[Equation | Declaration],
) -> dict[str, Value]:
    """An expression sees the parameters, the subexpressions and the values before it, as in Brian2."""
    state = {name: _zero(unit) for name, unit in states.items()}
    defined = {line.name: line.expression for line in lines if isinstance(line, Equation) and not line.differential}
    for name, start in given.items():
        if name not in states:
            raise InputError(f'it has no state variable "{name}"{suggest(name, states)}')
        try:
            state[name] = _value(start, f"the initial {name}")
        except InputError:
            if not isinstance(start, str):
                raise
            state[name] = _value(constant_value(start, {**parameters, **state}, defined), f"the initial {name}")
    return state


def constant_value(text: str, values: Mapping[str, Value], defined: Mapping[str, Expr]) -> Value:
    """An expression in named values, subexpressions, units and constants, at time 0."""
    expression = parse_expression(text)
    for name in reversed(in_order_of_use(defined)):
        (expression,) = substitute([expression], {name: defined[name]})
    known = {TIME: Value(0.0, SECOND), **values}
    for name in symbols(expression):
        if name not in known:
            if (unit := supplied(name)) is None:
                raise InputError(f'"{text[:60]}" uses "{name}", which is not defined{advice_on(name, values)}')
            known[name] = Value(unit.factor, unit)
    dimension = dimension_in(expression, {name: value.unit.dimension for name, value in known.items()})
    (size,) = evaluate([expression], {name: value.si for name, value in known.items()})
    return Value(float(size), Unit(si_name(dimension), 1.0, dimension))


def _make_states_of_assigned(document: Table, statements: str) -> None:
    """A parameter line that statements assign to is a variable that only jumps."""
    for name in {statement.name for statement in parse_statements(statements)} & document["parameters"].keys():
        text, found = re.subn(rf"(?m)^\s*{name}\s*:", f"d{name}/dt = 0 :", document["equations"])
        if found:
            document["equations"], document["initial"][name] = text, document["parameters"].pop(name)


def _name_the_strength(document: Table) -> None:
    """A synapse's only conductance is its strength `g`; or the weight `w` of one that has just `on_pre`."""
    parameters = document["parameters"]
    if STRENGTH in document["initial"]:
        raise InputError(f"{STRENGTH} names a synapse's strength; give this variable another name, or write it as g*S")
    if STRENGTH in parameters:
        return
    conductances = [
        name for name, value in parameters.items() if parse_value(value, name).unit.dimension in _CONDUCTANCES
    ]
    texts = [key for key in ("equations", "on_pre") if key in document]
    if not conductances and any(STRENGTH in re.findall(NAME, document[key]) for key in texts):
        parameters[STRENGTH] = "0 nS"
    elif not conductances and "on_pre" in document and "w" in parameters:
        conductances = ["w"]
    if len(conductances) == 1:
        (name,) = conductances
        parameters[STRENGTH] = parameters.pop(name)
        document |= {key: re.sub(rf"(?<![\w.]){name}\b", STRENGTH, document[key]) for key in texts}
