"""Synapse models, and their values between two given cells."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

from brianhco.errors import InputError, ModelError
from brianhco.model import model_file
from brianhco.model.cell import LARGEST_POTENTIAL, STIMULUS, SYNAPTIC_CURRENT, Cell, input_sign, require_input
from brianhco.model.expressions.binding import bind
from brianhco.model.expressions.expression import evaluate, substitute, symbol
from brianhco.model.expressions.grammar import SUMMED, Assignment
from brianhco.model.expressions.units import AMP, VOLT, Amount, Dimension, Unit, Value, combine, parse_unit, parse_value
from brianhco.model.model_file import TIME, ModelFile, blaming, updated
from brianhco.model.rules import DELAY
from brianhco.model.toml_tables import check_keys, parse_toml, text_field

PRE, POST = "V_pre", "V_post"
STRENGTH, REVERSAL, THRESHOLD = "g", "E_syn", "theta_syn"
_EXCITATORY_REVERSAL = "E_excitatory"
CURRENT_DIMENSIONS = (AMP.dimension, parse_unit("A/m2").dimension)
_MOMENT = 1e-5  # seconds: shorter than any synapse takes to open
_SPIKING = 0.05  # volts: a source this high has opened any synapse
_USUAL_THRESHOLD = "-0.02 V"  # for on_pre, where neither the file nor the source has one
# In Brian2 a name with no suffix is the target's.
_VOLTAGE_NAMES = {
    name + suffix: ours
    for name in ("V", "v", "Vm", "vm", "V_m", "v_m")
    for suffix, ours in (("_pre", PRE), ("_post", POST), ("", POST))
    if name + suffix != ours
}


@dataclass(frozen=True, repr=False)
class Synapse:
    """A synapse from cell `pre` to cell `post`, counted from 1. Make one with `Circuit.connect`."""

    file: ModelFile
    pre: int
    post: int
    parameters: Mapping[str, Value]
    initial: Mapping[str, Value]
    name: str = ""

    def __repr__(self) -> str:
        name = f"{self.name}: " if self.name else ""
        return f"Synapse({name}{self.file.name}, {self.pre} to {self.post}, g={self.parameters[STRENGTH]})"

    def with_parameters(self, values: Mapping[str, Amount]) -> Synapse:
        parameters = updated(self.parameters, values, f"The {self.file.name} synapse", "parameter")
        check_strength(parameters[STRENGTH].bare)
        if self.file.queues:
            check_delay(parameters[DELAY].si)
        return replace(self, parameters=parameters)

    def with_initial(self, values: Mapping[str, Amount]) -> Synapse:
        return replace(self, initial=updated(self.initial, values, f"The {self.file.name} synapse", "state variable"))


def check_strength(g: float) -> None:
    if g < 0:
        raise InputError(f"The coupling strength g cannot be negative ({g:g}); for excitation raise E_syn instead.")


def check_delay(seconds: float) -> None:
    if seconds < 0:
        raise InputError(f"A synapse's delay cannot be negative ({seconds:g} s).")


def parse_synapse(text: str, default_name: str = "synapse") -> ModelFile:
    """A synapse model from the text of its file. It is written in volts, amps and siemens whatever the cell's units."""
    document = parse_toml(text)
    if text_field(document, "kind", "synapse") != "synapse":
        raise ModelError('it does not describe a synapse; such a file has kind = "synapse"')
    check_keys(document, (*model_file.COMMON_KEYS, "keep_values", "on_pre", "queue"), "the file")
    file = _in_our_names(model_file.parse_model_file(document, text, default_name))
    assigned = [statement.name for rule in file.rules for statement in rule.statements]
    on_target = [name for name in assigned if name.endswith("_post") and name not in {*file.units, *file.parameters}]
    for name in assigned:
        if name not in on_target:
            file.require_state(name)
    if has_current(file) or not on_target:
        _check_current(file)
    elif STRENGTH not in file.parameters:
        raise ModelError(f'a synapse must have its strength among its parameters, such as {STRENGTH} = "0 mV"')
    if file.queues:
        check_delay(file.parameters[DELAY].si)
    elif DELAY in file.parameters and DELAY not in file.used_names:
        note = f"Note: the {DELAY} of the {file.name} synapse has no effect, for it delays only on_pre."
        file = replace(file, notes=f"{file.notes}\n{note}".strip())
    if not borrowed_names(file):  # or else the units are known only once it has its cells
        file.check_units(dict.fromkeys((PRE, POST), VOLT.dimension))
    return file


def _check_current(file: ModelFile) -> None:
    current = file.units.get(SYNAPTIC_CURRENT, VOLT).dimension
    if SYNAPTIC_CURRENT in file.states or current not in CURRENT_DIMENSIONS:
        raise ModelError(f'a synapse must define its outward current, as "{SYNAPTIC_CURRENT} = ... : amp"')
    if STRENGTH not in file.parameters or combine(file.parameters[STRENGTH].unit.dimension, VOLT.dimension) != current:
        raise ModelError(f'a synapse must have a conductance among its parameters, such as {STRENGTH} = "0 nS"')


def has_current(file: ModelFile) -> bool:
    """A synapse without one acts only through what `on_pre` assigns to its target."""
    return SYNAPTIC_CURRENT in file.units


def borrowed_names(file: ModelFile) -> dict[str, tuple[str, str]]:
    """The names such as `Ca_pre` that a synapse takes from its cells: each one's name there, and "pre" or "post"."""
    own = {*file.units, *file.parameters, PRE, POST}
    parted = {name: name.rpartition("_") for name in file.used_names if name not in own}
    return {name: (stem, end) for name, (stem, _, end) in parted.items() if stem and end in ("pre", "post")}


def _in_our_names(file: ModelFile) -> ModelFile:
    """Brian2's summed variable is the current, and the usual spellings of the two voltages are ours."""
    summed = [equation.name for equation in file.equations if SUMMED in equation.flags]
    if len(summed) > 1 or any(name.endswith("_pre") for name in summed):
        raise ModelError(f"it sums into {' and '.join(summed)}; a synapse gives one current, to its target")
    own = {*file.units, *file.parameters}
    names = {name: ours for name, ours in _VOLTAGE_NAMES.items() if name not in own}
    if summed and summed != [SYNAPTIC_CURRENT] and SYNAPTIC_CURRENT in own:  # "I_syn_post = I_syn (summed)"
        names[SYNAPTIC_CURRENT] = f"{SYNAPTIC_CURRENT}_own"
    names |= dict.fromkeys(summed, SYNAPTIC_CURRENT)
    assigned = {statement.name for rule in file.rules for statement in rule.statements}
    names |= {name: f"{name}_post" for name in assigned - own - names.keys() if not name.endswith(("_pre", "_post"))}
    renamed = {name: symbol(ours) for name, ours in names.items()}
    if not renamed.keys() & {*summed, *file.used_names}:
        return file
    equations = tuple(
        replace(each, name=names.get(each.name, each.name), expression=substitute([each.expression], renamed)[0])
        for each in file.equations
    )

    def in_ours(statement: Assignment) -> Assignment:
        return Assignment(names.get(statement.name, statement.name), substitute([statement.expression], renamed)[0])

    rules = tuple(replace(rule, statements=tuple(map(in_ours, rule.statements))) for rule in file.rules)
    units = {names.get(name, name): unit for name, unit in file.units.items()}
    return replace(file, equations=equations, units=units, rules=rules)


def is_summed(file: ModelFile) -> bool:
    return any(SUMMED in equation.flags for equation in file.equations)


def outward_sign(file: ModelFile) -> float:
    """1 if the synapse's current is a conductance's outward one, -1 if its inward one, and 0 if it is neither."""
    opened = {name: max(abs(value.si), file.scales[name]) for name, value in file.initial.items()}
    if file.rules:
        opened |= _after_a_spike(file, opened | {STRENGTH: 1.0, PRE: _SPIKING, POST: 0.0})
    opened |= {STRENGTH: 1.0, PRE: _SPIKING} | dict.fromkeys(borrowed_names(file), 1.0)
    below, above = (
        file.value_of(SYNAPTIC_CURRENT, opened | {POST: voltage}) for voltage in (-LARGEST_POTENTIAL, LARGEST_POTENTIAL)
    )
    return float(above > below) - float(above < below)


def _after_a_spike(file: ModelFile, opened: Mapping[str, float]) -> dict[str, float]:
    """The state a moment after `on_pre`: a double exponential, being a difference, is zero until then."""
    values = {name: value.si for name, value in {**file.parameters, **file.initial}.items()}
    values |= {name: opened[name] for name in (STRENGTH, PRE, POST)} | dict.fromkeys(borrowed_names(file), 1.0)
    meanings = file.meanings({name: symbol(name) for name in values})
    for statement in file.rules[0].statements:
        (value,) = evaluate(bind([statement.expression], meanings), values | {TIME: 0.0})
        values[statement.name] = float(value)
    return {name: values[name] + _MOMENT * file.value_of(name, values) for name in file.states}


def current_sign(file: ModelFile, target: Cell) -> float:
    """The factor with which a synapse's current goes into its target's `I_syn`.

    Our own currents are outward. Brian2's users write either kind, so where the cell declares `I_syn` or the synapse
    sums into it, as they do in Brian2, the direction is read from the equations.
    """
    if not is_summed(file) and SYNAPTIC_CURRENT not in target.file.declared_inputs:
        return 1.0
    outward = outward_sign(file) if is_summed(file) else 1.0
    return -outward * input_sign(target.file, target.spikes.variable, SYNAPTIC_CURRENT) or 1.0


def synapse_between(file: ModelFile, cells: tuple[Cell, ...], pre: int, post: int, excitatory: bool = False) -> Synapse:
    """A synapse with the defaults of its two cells: the target sets the reversal potential, the source the rest."""
    source, target = cells[pre - 1], cells[post - 1]
    if has_current(file):
        require_input(target, SYNAPTIC_CURRENT)
    with blaming(file.name):
        _check_borrowed(file, source, target)
    parameters = dict(file.parameters)
    conductance = target.conductance_unit
    if has_current(file) or parameters[STRENGTH].unit.dimension == conductance.dimension:
        parameters[STRENGTH] = Value(parameters[STRENGTH].bare * conductance.factor, conductance)
    if file.rules and not source.fires_by_reset:
        parameters.setdefault(THRESHOLD, parse_value(_USUAL_THRESHOLD, THRESHOLD))
    for name, value in parameters.items():
        if name == STRENGTH:  # whoever connects the cells gives it
            continue
        cell = target if name == REVERSAL else source
        if value.unit.dimension == VOLT.dimension:
            value = Value(value.si, _in_volts(cell))
        is_kept = file.keep_values and name in file.parameters
        if name == THRESHOLD and cell.spikes.threshold is not None and not is_kept:
            value = Value(cell.spikes.threshold * cell.volts, value.unit)
        own = cell.synapse_defaults.get(file.name)
        defaults = {**cell.synapse_defaults, **(own if isinstance(own, dict) else {})}
        if excitatory and name == REVERSAL:
            defaults[name] = defaults.get(_EXCITATORY_REVERSAL, "0 mV")
        elif file.keep_values:
            defaults = {}
        parameters[name] = parse_value(defaults.get(name, value), f"{cell.name}'s [synapses] {name}", value.unit)
    if excitatory and REVERSAL not in parameters and not _borrows_excitation(file, target):
        raise InputError(f"The {file.name} synapse has no reversal potential {REVERSAL}, so it cannot be excitatory.")
    return Synapse(file, pre, post, parameters, file.initial)


def _borrows_excitation(file: ModelFile, target: Cell) -> bool:
    """Whether the synapse takes its reversal potential from its target, and that is an excitatory one."""
    reversal = target.parameters.get(REVERSAL)
    return f"{REVERSAL}_post" in borrowed_names(file) and reversal is not None and reversal.si >= 0


def _check_borrowed(file: ModelFile, source: Cell, target: Cell) -> None:
    """Check the units of a synapse that uses its cells' variables, and what it assigns to."""
    if not (borrowed := borrowed_names(file)):
        return
    offered: dict[str, Dimension] = {}
    for end, cell in (("pre", source), ("post", target)):
        units = {**cell.file.units, **{name: value.unit for name, value in cell.parameters.items()}}
        units |= dict.fromkeys((STIMULUS, SYNAPTIC_CURRENT), cell.current_unit)
        offered |= {f"{name}_{end}": unit.dimension for name, unit in units.items()}
    inputs = {name: found for name, found in offered.items() if name not in {*file.units, *file.parameters}}
    file.check_units(inputs | dict.fromkeys((PRE, POST), VOLT.dimension))
    for statement in (statement for rule in file.rules for statement in rule.statements):
        if statement.name in borrowed:
            target.file.require_state(borrowed[statement.name][0])


def _in_volts(cell: Cell) -> Unit:
    """The unit of a bare voltage for this cell, even if its equations have no units."""
    if cell.voltage_unit.dimension == VOLT.dimension:
        return cell.voltage_unit
    return parse_unit({1.0: "V", 1e-3: "mV"}.get(cell.volts, f"{cell.volts!r}*V"))
