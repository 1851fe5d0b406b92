"""A circuit as ordinary Brian2 groups and synapses, for a user's own script."""

import re
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import replace

import brian2
import numpy as np
from brian2.core.functions import DEFAULT_FUNCTIONS

from brianhco.errors import InputError
from brianhco.model.brian.namespace import NOT_ZERO, SELECT, brian_namespace
from brianhco.model.cell import STIMULUS, SYNAPTIC_CURRENT, Cell
from brianhco.model.expressions.expression import (
    ZERO,
    Expr,
    fold,
    node_text,
    split_linear,
    symbol,
    symbols,
    walk,
    where,
)
from brianhco.model.expressions.randomness import DRAWS
from brianhco.model.expressions.special import FORMS
from brianhco.model.expressions.units import NO_DIMENSION, VOLT, Dimension, combine, si_name
from brianhco.model.model_file import STRATONOVICH, ModelFile
from brianhco.model.rules import DELAY, Rule
from brianhco.model.synapse import POST, PRE, STRENGTH, THRESHOLD, Synapse, borrowed_names, current_sign, has_current

_TAKEN = {SELECT, NOT_ZERO}
_TAKEN |= {
    "i",
    "j",
    "N",
    "t",
    "dt",
    "xi",
    "delay",
    "lastspike",
    "lastupdate",
    "name",
    "clock",
    "order",
    "when",
    "start",
}
_TAKEN |= {"stop", "source", "target", "active", "id", "auto", "double", "float", "const", "new", "long", "default"}


def to_brian(
    cells: Sequence[Cell], synapses: Sequence[Synapse], method: str
) -> tuple[list[brian2.NeuronGroup], list[brian2.Synapses]]:
    _refuse_what_would_differ(cells, synapses)
    members: dict[Hashable, list[int]] = {}
    for number, cell in enumerate(cells, 1):
        members.setdefault((cell.file.text, replace(cell.spikes, fixed=())), []).append(number)
    place = {number: (key, index) for key, numbers in members.items() for index, number in enumerate(numbers)}
    pathways: dict[tuple[str, Hashable, Hashable], list[Synapse]] = {}
    for synapse in synapses:
        pathways.setdefault((synapse.file.text, place[synapse.pre][0], place[synapse.post][0]), []).append(synapse)
    # Brian2 lets only one Synapses object sum into a variable, so each pathway gets its own.
    inlets = {pathway: f"{SYNAPTIC_CURRENT}_{number}" for number, pathway in enumerate(pathways, 1)}

    groups = {
        key: _group([cells[n - 1] for n in numbers], [inlets[way] for way in pathways if way[2] == key], method)
        for key, numbers in members.items()
    }
    connections = []
    for pathway, own in pathways.items():
        ends = cells[own[0].pre - 1], cells[own[0].post - 1]
        equations, on_pre = _synapse_code(own[0].file, *ends, inlets[pathway])
        connection = brian2.Synapses(
            groups[pathway[1]], groups[pathway[2]], equations, on_pre, method=method, namespace=brian_namespace()
        )
        connection.connect(i=[place[each.pre][1] for each in own], j=[place[each.post][1] for each in own])
        _set_values(connection, own)
        if own[0].file.queues:
            connection.delay = [each.parameters[DELAY].si for each in own] * brian2.second
        connections.append(connection)
    return list(groups.values()), connections


def _refuse_what_would_differ(cells: Sequence[Cell], synapses: Sequence[Synapse]) -> None:
    """Brian2 fires an event at every step for which its condition holds, and a group has one kind of spike."""
    for file in [cell.file for cell in cells] + [synapse.file for synapse in synapses]:
        if file.tables or any(node.op in (*FORMS, *DRAWS) for node in walk(file.expressions)):
            raise InputError(f"{file.name} has tables, random resets or special functions, which to_brian cannot give.")
        if file.noise_names and file.calculus != STRATONOVICH:
            raise InputError(f"The noise of {file.name} is Ito's, and Brian2 would read it as Stratonovich's.")
    for cell in cells:
        if len(cell.file.rules) > cell.fires_by_reset:
            raise InputError(f"{cell.name} has events other than one reset of its voltage, which to_brian cannot give.")
    for synapse in (each for each in synapses if each.file.rules):
        source, target = cells[synapse.pre - 1], cells[synapse.post - 1]
        threshold = None if source.spikes.threshold is None else source.spikes.threshold * source.volts
        if not source.fires_by_reset and synapse.parameters[THRESHOLD].si != threshold:
            raise InputError(
                f"In Brian2 on_pre runs at the spike threshold of {source.name}; set that to the {THRESHOLD} of the "
                f"{synapse.file.name} synapse with with_spikes."
            )
        if synapse.file.rules[0].assigns(POST) and target.voltage_unit.dimension == NO_DIMENSION:
            raise InputError(
                f"to_brian cannot give an on_pre that sets the voltage of {target.name}, which has no unit."
            )


def _group(cells: Sequence[Cell], inlets: Sequence[str], method: str) -> brian2.NeuronGroup:
    first, file = cells[0], cells[0].file
    current = _unit(first.current_unit.dimension)
    lines = _equations(file, {}, {})
    lines += [f"{name} : {current}" for name in (STIMULUS, *inlets)]
    lines.append(
        f"{SYNAPTIC_CURRENT} = {' + '.join(inlets)} : {current}" if inlets else f"{SYNAPTIC_CURRENT} : {current}"
    )
    spiking = {}
    if first.fires_by_reset:
        (rule,), write = file.rules, _writer(file, {})
        assert rule.condition
        spiking = {"threshold": write(rule.condition), "reset": _statements(rule, write)}
        spiking |= {"refractory": write(rule.wait)} if rule.wait else {}
    elif first.spikes.threshold is not None:
        above = f"{_safe(first.spikes.variable)} > {first.spikes.threshold!r}*{_unit(first.voltage_unit.dimension)}"
        spiking = {"threshold": above, "refractory": above}
    group = brian2.NeuronGroup(len(cells), "\n".join(lines), method=method, namespace=brian_namespace(), **spiking)
    _set_values(group, cells)
    return group


def _synapse_code(file: ModelFile, source: Cell, target: Cell, inlet: str) -> tuple[str, str | None]:
    """The equations and `on_pre`. They are in volts and amps, and `g` takes the unit of the target's conductances."""

    def in_volts(cell: Cell, end: str) -> str:
        name = f"{_safe(cell.spikes.variable)}_{end}"
        return f"({name}*{cell.volts!r}*volt)" if cell.voltage_unit.dimension == NO_DIMENSION else name

    names = {PRE: in_volts(source, "pre"), POST: in_volts(target, "post"), SYNAPTIC_CURRENT: "I_synapse"}
    names |= {name: f"{_safe(own)}_{end}" for name, (own, end) in borrowed_names(file).items()}
    on_pre = _statements(file.rules[0], _writer(file, names)) if file.rules else None
    if not has_current(file):
        return "\n".join(_equations(file, names, {}, clock_driven=True)), on_pre
    conductance = target.conductance_unit.dimension
    current = combine(conductance, VOLT.dimension)
    dimensions = {
        file.parameters[STRENGTH].unit.dimension: conductance,
        file.units[SYNAPTIC_CURRENT].dimension: current,
    }
    lines = _equations(file, names, dimensions, clock_driven=True)
    back = f"/({target.volts!r}*volt)" if target.voltage_unit.dimension == NO_DIMENSION else ""
    sign = "-" if current_sign(file, target) < 0 else ""
    lines.append(f"{inlet}_post = {sign}I_synapse{back} : {_unit(target.current_unit.dimension)} (summed)")
    return "\n".join(lines), on_pre


def _statements(rule: Rule, write: Callable[[Expr], str]) -> str:
    """A sum is written with +=, so that Brian2 adds up the spikes of one step."""
    lines = []
    for statement in rule.statements:
        target, value = symbol(statement.name), statement.expression
        is_sum = value.op in ("+", "-") and value.args[0] is target
        lines.append(
            f"{write(target)} {value.op}= {write(value.args[1])}" if is_sum else f"{write(target)} = {write(value)}"
        )
    return "\n".join(lines)


def _writer(file: ModelFile, names: Mapping[str, str]) -> Callable[[Expr], str]:
    """What writes the file's expressions for Brian2, with these of its names replaced."""
    known = {name: _safe(name) for name in [*file.units, *file.parameters]} | dict(names)
    has_branches = any(node.op == "where" for node in walk(equation.expression for equation in file.equations))

    def text(node: Expr, args: list[str]) -> str:
        match node.op:
            case "symbol":
                return known.get(node.value, node.value)
            case "/" if has_branches and not file.supplied.keys() >= set(symbols(node.args[1])):
                return f"({args[0]} / {NOT_ZERO}({args[1]}))"
            case "where":
                return f"{SELECT}(int({args[0]}), {args[1]}, {args[2]})"
            case "minimum" | "maximum":
                return (
                    f"{SELECT}(int({args[0]} {'<' if node.op == 'minimum' else '>'} {args[1]}), {args[0]}, {args[1]})"
                )
            case "exprel":  # Brian2 would expand it into a singular quotient
                return f"(expm1({args[0]} + 1e-100*int({args[0]} == 0))/({args[0]} + 1e-100*int({args[0]} == 0)))"
        return node_text(node, args)

    return lambda expression: fold([expression], text)[0]


def _equations(
    file: ModelFile, names: Mapping[str, str], dimensions: Mapping[Dimension, Dimension], clock_driven: bool = False
) -> list[str]:
    write = _writer(file, names)

    def unit(dimension: Dimension) -> str:
        return _unit(dimensions.get(dimension, dimension))

    lines = []
    for equation in file.equations:
        left = ("d{}/dt" if equation.differential else "{}").format(write(symbol(equation.name)))
        flag = " (clock-driven)" * (clock_driven and equation.differential)
        flag += " (unless refractory)" * (equation.name in file.clamped)
        expression = (
            _linear_outside(equation.expression, equation.name) if equation.differential else equation.expression
        )
        lines.append(f"{left} = {write(expression)} : {unit(file.units[equation.name].dimension)}{flag}")
    return lines + [f"{write(symbol(name))} : {unit(value.unit.dimension)}" for name, value in file.parameters.items()]


def _linear_outside(slope: Expr, name: str) -> Expr:
    """Move a variable out of each `where` that is linear in it, for Brian2's exponential Euler to see."""

    def visit(node: Expr, args: list[Expr]) -> Expr:
        if node.op == "where" and name in symbols(*args[1:]):
            factors, rests = zip(*(split_linear(branch, name) for branch in args[1:]))
            if name not in symbols(args[0], *factors, *rests):
                rest = ZERO if rests == (ZERO, ZERO) else where(args[0], *rests)
                return where(args[0], *factors) * symbol(name) + rest
        return Expr(node.op, tuple(args), node.value)

    return fold([slope], visit)[0]


def _set_values(owner: brian2.Group, parts: Sequence[Cell | Synapse]) -> None:
    for name in [*parts[0].file.parameters, *parts[0].file.states]:
        setattr(owner, f"{_safe(name)}_", np.array([{**part.parameters, **part.initial}[name].si for part in parts]))


def _safe(name: str) -> str:
    """The name itself, or with "_var" added if Brian2, Python or C++ has another use for it."""
    try:
        brian2.Equations.check_identifier(name)
    except SyntaxError:
        return f"{name.lstrip('_')}_var"
    return f"{name}_var" if name in _TAKEN or name in DEFAULT_FUNCTIONS or name.endswith("_") else name


def _unit(dimension: Dimension) -> str:
    """Brian2 declares units by base names alone, so `metre3` must be `metre**3`."""
    return re.sub(r"metre(\d)", r"metre**\1", si_name(dimension, spelled_out=True))
