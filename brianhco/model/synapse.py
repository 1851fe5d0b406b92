"""Synapse models, and their values between two given cells."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

from brianhco.errors import InputError, ModelError
from brianhco.model import model_file
from brianhco.model.cell import SYNAPTIC_CURRENT, Cell, require_input
from brianhco.model.expressions.units import AMP, SIEMENS, VOLT, Amount, Unit, Value, parse_unit, parse_value
from brianhco.model.model_file import ModelFile, check_keys, text_field, updated

PRE, POST = "V_pre", "V_post"
STRENGTH, REVERSAL, THRESHOLD = "g", "E_syn", "theta_syn"
_EXCITATORY_REVERSAL = "E_excitatory"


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
    document = model_file.parse_toml(text)
    if text_field(document, "kind", "synapse") != "synapse":
        raise ModelError('it does not describe a synapse; such a file has kind = "synapse"')
    check_keys(document, model_file.COMMON_KEYS, "the file")
    file = model_file.parse_model_file(document, text, default_name)
    if SYNAPTIC_CURRENT in file.states or file.units.get(SYNAPTIC_CURRENT, VOLT).dimension != AMP.dimension:
        raise ModelError(f'a synapse must define its outward current, as "{SYNAPTIC_CURRENT} = ... : amp"')
    if STRENGTH not in file.parameters or file.parameters[STRENGTH].unit.dimension != SIEMENS.dimension:
        raise ModelError(f'a synapse must have a conductance among its parameters, such as {STRENGTH} = "0 nS"')
    file.check_units(dict.fromkeys((PRE, POST), VOLT.dimension))
    return file


def make_synapse(file: ModelFile, cells: tuple[Cell, ...], pre: int, post: int, excitatory: bool = False) -> Synapse:
    """A synapse with the defaults of its two cells: the target sets the reversal potential, the source the rest."""
    source, target = cells[pre - 1], cells[post - 1]
    require_input(target, SYNAPTIC_CURRENT)
    parameters = dict(file.parameters)
    parameters[STRENGTH] = Value(parameters[STRENGTH].bare * target.conductance_unit.factor, target.conductance_unit)
    for name, value in parameters.items():
        cell = target if name == REVERSAL else source
        if value.unit.dimension == VOLT.dimension:
            value = Value(value.si, _in_volts(cell))
        if name == THRESHOLD and cell.spikes.threshold is not None:
            value = Value(cell.spikes.threshold * cell.volts, value.unit)
        own = cell.synapse_defaults.get(file.name)
        defaults = {**cell.synapse_defaults, **(own if isinstance(own, dict) else {})}
        if excitatory and name == REVERSAL:
            defaults[name] = defaults.get(_EXCITATORY_REVERSAL, "0 mV")
        parameters[name] = parse_value(defaults.get(name, value), f"{cell.name}'s [synapses] {name}", value.unit)
    if excitatory and REVERSAL not in parameters:
        raise InputError(f"The {file.name} synapse has no reversal potential {REVERSAL}, so it cannot be excitatory.")
    return Synapse(file, pre, post, parameters, file.initial)


def _in_volts(cell: Cell) -> Unit:
    """The unit of a bare voltage for this cell, even if its equations have no units."""
    if cell.voltage_unit.dimension == VOLT.dimension:
        return cell.voltage_unit
    return parse_unit({1.0: "V", 1e-3: "mV"}.get(cell.volts, f"{cell.volts!r}*V"))
