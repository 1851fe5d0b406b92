"""Synapse models, and their values between two given cells."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

from brianhco.errors import InputError, ModelError
from brianhco.model import model_file
from brianhco.model.cell import LARGEST_POTENTIAL, SYNAPTIC_CURRENT, Cell, input_sign, require_input
from brianhco.model.expressions.expression import substitute, symbol
from brianhco.model.expressions.grammar import SUMMED
from brianhco.model.expressions.units import AMP, VOLT, Amount, Unit, Value, combine, parse_unit, parse_value
from brianhco.model.model_file import ModelFile, updated
from brianhco.model.toml_tables import check_keys, parse_toml, text_field

PRE, POST = "V_pre", "V_post"
STRENGTH, REVERSAL, THRESHOLD = "g", "E_syn", "theta_syn"
_EXCITATORY_REVERSAL = "E_excitatory"
_CURRENTS = (AMP.dimension, parse_unit("A/m2").dimension)
_SPIKING = 0.05  # volts: a source this high has opened any synapse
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

    def __repr__(self) -> str:
        return f"Synapse({self.file.name}, {self.pre} to {self.post}, g={self.parameters[STRENGTH]})"

    def with_parameters(self, values: Mapping[str, Amount]) -> Synapse:
        parameters = updated(self.parameters, values, f"The {self.file.name} synapse", "parameter")
        check_strength(parameters[STRENGTH].bare)
        return replace(self, parameters=parameters)

    def with_initial(self, values: Mapping[str, Amount]) -> Synapse:
        return replace(self, initial=updated(self.initial, values, f"The {self.file.name} synapse", "state variable"))


def check_strength(g: float) -> None:
    if g < 0:
        raise InputError(f"The coupling strength g cannot be negative ({g:g}); for excitation raise E_syn instead.")


def parse_synapse(text: str, default_name: str = "synapse") -> ModelFile:
    """A synapse model from the text of its file. It is written in volts, amps and siemens whatever the cell's units."""
    document = parse_toml(text)
    if text_field(document, "kind", "synapse") != "synapse":
        raise ModelError('it does not describe a synapse; such a file has kind = "synapse"')
    check_keys(document, (*model_file.COMMON_KEYS, "keep_values"), "the file")
    file = _in_our_names(model_file.parse_model_file(document, text, default_name))
    current = file.units.get(SYNAPTIC_CURRENT, VOLT).dimension
    if SYNAPTIC_CURRENT in file.states or current not in _CURRENTS:
        raise ModelError(f'a synapse must define its outward current, as "{SYNAPTIC_CURRENT} = ... : amp"')
    if STRENGTH not in file.parameters or combine(file.parameters[STRENGTH].unit.dimension, VOLT.dimension) != current:
        raise ModelError(f'a synapse must have a conductance among its parameters, such as {STRENGTH} = "0 nS"')
    file.check_units(dict.fromkeys((PRE, POST), VOLT.dimension))
    return file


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
    renamed = {name: symbol(ours) for name, ours in names.items()}
    if not renamed.keys() & {*summed, *file.used_names}:
        return file
    equations = tuple(
        replace(each, name=names.get(each.name, each.name), expression=substitute([each.expression], renamed)[0])
        for each in file.equations
    )
    return replace(file, equations=equations, units={names.get(name, name): unit for name, unit in file.units.items()})


def is_summed(file: ModelFile) -> bool:
    return any(SUMMED in equation.flags for equation in file.equations)


def outward_sign(file: ModelFile) -> float:
    """1 if the synapse's current is a conductance's outward one, -1 if its inward one, and 0 if it is neither."""
    opened = {name: max(abs(value.si), file.scales[name]) for name, value in file.initial.items()}
    opened |= {STRENGTH: 1.0, PRE: _SPIKING}
    below, above = (
        file.value_of(SYNAPTIC_CURRENT, opened | {POST: voltage}) for voltage in (-LARGEST_POTENTIAL, LARGEST_POTENTIAL)
    )
    return float(above > below) - float(above < below)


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
    require_input(target, SYNAPTIC_CURRENT)
    parameters = dict(file.parameters)
    parameters[STRENGTH] = Value(parameters[STRENGTH].bare * target.conductance_unit.factor, target.conductance_unit)
    for name, value in parameters.items():
        cell = target if name == REVERSAL else source
        if value.unit.dimension == VOLT.dimension:
            value = Value(value.si, _in_volts(cell))
        if name == THRESHOLD and cell.spikes.threshold is not None and not file.keep_values:
            value = Value(cell.spikes.threshold * cell.volts, value.unit)
        own = cell.synapse_defaults.get(file.name)
        defaults = {**cell.synapse_defaults, **(own if isinstance(own, dict) else {})}
        if excitatory and name == REVERSAL:
            defaults[name] = defaults.get(_EXCITATORY_REVERSAL, "0 mV")
        elif file.keep_values:
            defaults = {}
        parameters[name] = parse_value(defaults.get(name, value), f"{cell.name}'s [synapses] {name}", value.unit)
    if excitatory and REVERSAL not in parameters:
        raise InputError(f"The {file.name} synapse has no reversal potential {REVERSAL}, so it cannot be excitatory.")
    return Synapse(file, pre, post, parameters, file.initial)


def _in_volts(cell: Cell) -> Unit:
    """The unit of a bare voltage for this cell, even if its equations have no units."""
    if cell.voltage_unit.dimension == VOLT.dimension:
        return cell.voltage_unit
    return parse_unit({1.0: "V", 1e-3: "mV"}.get(cell.volts, f"{cell.volts!r}*V"))
