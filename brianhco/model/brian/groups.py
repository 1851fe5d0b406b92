"""A cell from a Brian2 `NeuronGroup`."""

from __future__ import annotations

import inspect
import re
from collections import ChainMap
from collections.abc import Mapping, Sequence
from itertools import count
from typing import TYPE_CHECKING

import numpy as np

from brianhco.errors import InputError
from brianhco.model.brian.making import cell_with_events, constant_value, equations_text
from brianhco.model.cell import STIMULUS, SYNAPTIC_CURRENT, Cell, with_hints
from brianhco.model.expressions.expression import symbols
from brianhco.model.expressions.grammar import NAME, UNLESS_REFRACTORY, Equation, parse_equations, parse_expression
from brianhco.model.expressions.supplied import PHYSICAL_CONSTANTS, supplied
from brianhco.model.expressions.units import Amount, Quantity, Value, parse_value, to_quantity
from brianhco.model.model_file import TIME, blaming
from brianhco.model.rules import parse_rules

if TYPE_CHECKING:
    import brian2


def from_brian(
    group: brian2.NeuronGroup,
    *,
    namespace: Mapping[str, Amount] | None = None,
    voltage: str | None = None,
    current: str | None = None,
) -> Cell:
    """The first neuron of a Brian2 `NeuronGroup`, or of a slice of one, with its present values.

    Constants are found as Brian2's `run` finds them: in the group's namespace, and then in `namespace` or else among
    the caller's variables. A threshold with a reset or a refractory time becomes an event, and one such as
    "v > -20*mV" without them the spike threshold. `voltage` and `current` are as in `make_cell`.
    """
    import brian2

    index = 0
    if isinstance(group, brian2.Subgroup):
        group, index = group.source, group.start
    if type(group) is brian2.SpatialNeuron or not isinstance(group, brian2.NeuronGroup):
        raise InputError(f"from_brian takes a NeuronGroup, not a {type(group).__name__}; make_cell takes equations.")
    caller = inspect.currentframe().f_back  # type: ignore[union-attr]
    assert caller
    outside = ChainMap(caller.f_locals, caller.f_globals) if namespace is None else namespace
    scope = {**outside, **group.namespace, "i": index, "N": len(group)}

    with blaming(group.name):
        _refuse_what_would_be_lost(group, scope)
        equations = group.user_equations
        text, events = equations_text(equations), _events(group)
        if not any("refractory" in event for event in events):  # the flag then does nothing
            text = text.replace(f" ({UNLESS_REFRACTORY})", "")
        in_events = [each for rule in parse_rules({"events": events}, {}, {}, count()) for each in rule.expressions]
        used = symbols(*(line.expression for line in parse_equations(text) if isinstance(line, Equation)), *in_events)
        own = {name: _value_of(group, name, index) for name in equations if name not in equations.subexpr_names}
        parameters = _constants([name for name in used if name not in equations.names], scope)
        parameters |= {name: own[name] for name in equations if name in equations.parameter_names}
        initial = {name: own[name] for name in equations if name in equations.diff_eq_names}
        parameters.pop(SYNAPTIC_CURRENT, None)  # what the group's synapses last left there
        if float(parameters.pop(STIMULUS, 0)):
            raise InputError(f"{STIMULUS} is the input for pulses and must be 0; give a steady current another name")
        variable, level = _threshold(group, scope | own, voltage)
    cell = cell_with_events(text, parameters, initial, group.name, variable, current, events)
    return cell if cell.fires_by_reset else with_hints(cell, threshold=level)


def _events(group: brian2.NeuronGroup) -> list[dict[str, str]]:
    """Those of the group's events that change anything, as the tables of a model file."""
    clamps = any(UNLESS_REFRACTORY in each.flags for each in group.user_equations.values())
    events = []
    for name, condition in group.events.items():
        event = {"condition": " ".join(condition.split()), "reset": group.event_codes.get(name) or ""}
        if name == "spike" and (event["reset"].strip() or clamps):
            event |= _refractory(group._refractory, event["condition"], clamps)
        if event["reset"].strip() or "refractory" in event:
            events.append(event)
    return events


def _refractory(given: Quantity | str | bool, threshold: str, clamps: bool) -> dict[str, str]:
    if given is False:
        return {}
    if not isinstance(given, str):
        return {"refractory": f"{float(given)!r} s"}
    expression = parse_expression(given)
    if expression.op != "int":
        return {"refractory": given}
    if expression is parse_expression(threshold) and not clamps:  # an event fires only on becoming true anyway
        return {}
    raise InputError(f'it is refractory while "{given[:60]}"; only a refractory time can be taken')


def _refuse_what_would_be_lost(group: brian2.NeuronGroup, scope: Mapping[str, object]) -> None:
    import brian2

    for name in sorted(group.user_equations.identifiers):
        if isinstance(scope.get(name), brian2.TimedArray):
            raise InputError(
                f"{name} is a TimedArray, which is a stimulus and no part of a cell; write I_stim in place of "
                f"{name}(t), and run with pulses=[Waveform({name})]"
            )
    for runner in group.contained_objects:
        if type(runner) is brian2.CodeRunner:
            raise InputError(
                f'it runs "{runner.abstract_code.strip()[:60]}" regularly; write that as an equation, or use a Pulse'
            )


def _value_of(group: brian2.NeuronGroup, name: str, index: int) -> Quantity:
    try:
        values = getattr(group, name)[:]
    except NotImplementedError:
        raise InputError(
            f"the value of {name} is not known until the standalone project has run; give it to make_cell instead"
        ) from None
    return values[index] if np.ndim(values) else values


def _constants(names: Sequence[str], scope: Mapping[str, object]) -> dict[str, Quantity]:
    """Units and constants keep their meaning, as in Brian2. A name that is not found is reported by `make_cell`."""
    constants = {}
    for name in names:
        if name in (TIME, "dt") or name not in scope:
            continue
        value, known = scope[name], supplied(name)
        if known is None or (name in PHYSICAL_CONSTANTS and value != to_quantity(1.0, known)):
            if np.asarray(value).ndim or callable(value):
                raise InputError(f"{name} is a {type(value).__name__}, and a constant must be one number")
            constants[name] = value
    return constants


def _threshold(
    group: brian2.NeuronGroup, scope: Mapping[str, object], voltage: str | None
) -> tuple[str | None, Value | None]:
    """The variable and the level of a threshold such as "v > -20*mV". Any other is estimated from the trace."""
    found = re.fullmatch(rf"\s*({NAME})\s*>=?([^<>=]*)", group.events.get("spike", ""))
    states = group.user_equations.diff_eq_names
    if not found or found[1] not in states or voltage not in (None, found[1]):
        return voltage, None
    try:
        names = symbols(parse_expression(found[2]))
        values = {name: parse_value(value, name) for name, value in _constants(names, scope).items()}
        return found[1], None if states & set(names) else constant_value(found[2], values, {})
    except InputError:
        return found[1], None
