"""A circuit at a glance, as plain data: its cells, and what each synapse joins and does."""

from dataclasses import dataclass, replace

import numpy as np

from brianhco.model.cell import SYNAPTIC_CURRENT, Cell, parse_cell
from brianhco.model.circuit import Circuit, system_of
from brianhco.model.expressions.units import VOLT
from brianhco.model.synapse import STRENGTH, Synapse

INHIBITORY, EXCITATORY, ELECTRICAL, OTHER = "inhibitory", "excitatory", "electrical", "other"
_SCANNED = np.arange(-0.15025, 0.15, 0.0005)  # volts, between which the reversal of a current is sought
_SOURCES = (-0.02, 0.02)  # volts: a reversal that moves with the source's voltage is that of a gap junction
_EXCITING = -0.04  # volts: a synapse that reverses above this drives a membrane towards its threshold
_MEMBRANE = 0.02  # volts: a voltage without a unit that starts further from zero is a membrane potential


@dataclass(frozen=True)
class CellOverview:
    name: str
    model: str
    preset: str | None  # the first that has the cell's parameters, if they are not simply the file's
    parameters: dict[str, str]  # those that differ from the preset's, or from the file's


@dataclass(frozen=True)
class SynapseOverview:
    name: str  # by which its parameters are reached, such as "ab_lp" or "1-2"
    model: str
    pre: str
    post: str
    kind: str
    parameters: dict[str, str]


def cell_overviews(circuit: Circuit) -> list[CellOverview]:
    return [_cell_overview(name, cell) for name, cell in zip(circuit.names, circuit.cells)]


def synapse_overviews(circuit: Circuit) -> list[SynapseOverview]:
    prefixes = circuit._directory.prefixes()[len(circuit.cells) :]
    return [
        SynapseOverview(
            synapse.name or prefix,
            synapse.file.name,
            circuit.names[synapse.pre - 1],
            circuit.names[synapse.post - 1],
            _kind(synapse, circuit.cell(synapse.pre), circuit.cell(synapse.post)),
            {name: str(value) for name, value in synapse.parameters.items()},
        )
        for prefix, synapse in zip(prefixes, circuit.synapses)
    ]


def _cell_overview(name: str, cell: Cell) -> CellOverview:
    written = parse_cell(cell.file.text, cell.name)
    presets = [key for key, preset in cell.presets.items() if preset.get("parameters")]
    preset = next((key for key in presets if written.with_preset(key).parameters == cell.parameters), None)
    changed = {key: str(value) for key, value in cell.parameters.items() if value != written.parameters[key]}
    return CellOverview(name, cell.name, preset, {} if preset else changed)


def _kind(synapse: Synapse, source: Cell, target: Cell) -> str:
    """Read from where the current reverses, so that it needs no convention for a synapse's names."""
    reversals = [_reversal(synapse, source, target, volts) for volts in _SOURCES]
    found = [reversal for reversal in reversals if reversal is not None]
    if not found:
        return OTHER
    if np.ptp(found) > np.ptp(_SOURCES) / 2:
        return ELECTRICAL
    start = target.initial[target.spikes.variable].si * target.volts
    is_membrane = target.voltage_unit.dimension == VOLT.dimension or abs(start) > _MEMBRANE
    return EXCITATORY if found[0] > (_EXCITING if is_membrane else start) else INHIBITORY


def _reversal(synapse: Synapse, source: Cell, target: Cell, source_volts: float) -> float | None:
    """The target's voltage at which the synapse's current changes sign, with its gates partly and unequally open."""
    system = system_of(Circuit([source, target], [replace(synapse, pre=1, post=2).with_parameters({STRENGTH: 1})]))
    state = dict(system.initial)
    for order, name in enumerate(name for name in system.states if name.startswith("1-2.")):
        state[name] = system.scales[name] / (order + 2)
    states = np.tile([state[name] for name in system.states], (len(_SCANNED), 1))
    for name, values in zip(system.voltages, (source_volts / source.volts, _SCANNED / target.volts)):
        states[:, system.states.index(name)] = values
    with np.errstate(all="ignore"):
        signs = np.sign(system.evaluate([f"2.{SYNAPTIC_CURRENT}"], states)[:, 0])
    crossings = np.flatnonzero(signs[:-1] * signs[1:] < 0)
    return float(_SCANNED[crossings[0] : crossings[0] + 2].mean()) if crossings.size else None
