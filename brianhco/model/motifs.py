"""Constructors for the usual circuits."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

import numpy as np

from brianhco.errors import InputError, suggest
from brianhco.model.cell import Cell
from brianhco.model.circuit import MAX_CELLS, Circuit, SynapseModel
from brianhco.model.expressions.units import Amount, Amounts, Value, items_of, parse_count
from brianhco.model.model_file import builtin_names
from brianhco.model.synapse import STRENGTH

G = TypeVar("G", bound=Amounts)
_MODEL, _USUAL_SYNAPSE = "model", "ftm"  # the key of [synapses] that names a cell's own kind, and its default
PARTNER = "partner"  # the preset from whose initial state the second of two like cells starts
_NUDGE = 0.2  # of the voltage's scale, so 10 mV, for a cell without that preset
# Barnett & Cymbalyuk 2014, by the source's position less the target's
CHAIN_STRENGTHS = {-1: 0.03, 1: 3.0, 2: 0.3, 3: 0.3}


def half_center(
    cell: Cell,
    other: Cell | None = None,
    *,
    synapse: SynapseModel | None = None,
    g: Amounts | None = None,
    **options: Any,
) -> Circuit:
    """Two cells that inhibit each other. `g` is one strength, or a pair: from 1 to 2 and from 2 to 1.

    `synapse` and `g` default to those in the first cell's file, and else the synapse to "ftm". `options` are the
    synapse's parameters, or `excitatory=True`.
    """
    pair = Circuit([cell, other or cell])
    synapse, g = _connection(cell, synapse, g)
    strengths = items_of(g) if isinstance(g, list | tuple) or np.asarray(g).ndim else items_of(g) * 2
    if len(strengths) != 2:
        raise InputError(f"g is one strength or a pair of them, not {len(strengths)}.")
    return pair.connect(1, 2, synapse, g=strengths[0], **options).connect(2, 1, synapse, g=strengths[1], **options)


def all_to_all(
    cell: Cell | Sequence[Cell],
    cells: int = 3,
    *,
    synapse: SynapseModel | None = None,
    g: Amount | None = None,
    **options: Any,
) -> Circuit:
    """Copies of a cell, or a list of cells, each with the same synapse onto every other. The rest is as for a pair."""
    circuit = Circuit(cell if isinstance(cell, Sequence) else _copies(cell, cells))
    synapse, strength = _connection(circuit.cells[0], synapse, g)
    for pre, post in itertools.permutations(range(1, len(circuit.cells) + 1), 2):
        circuit = circuit.connect(pre, post, synapse, g=strength, **options)
    return circuit


def own_strength(cell: Cell, synapse: SynapseModel | None) -> Amount | None:
    """The strength that a cell's file gives for its own kind of synapse; `None` for another kind."""
    is_own = synapse in (None, cell.synapse_defaults.get(_MODEL))
    return cell.synapse_defaults.get(STRENGTH) if is_own else None


def _connection(cell: Cell, synapse: SynapseModel | None, g: G | None) -> tuple[SynapseModel, G | Amount]:
    strength = own_strength(cell, synapse) if g is None else g
    if strength is None:
        raise InputError(f"Give the coupling strength g, for {cell.name} has none of its own for this synapse.")
    if synapse is not None:
        return synapse, strength
    own = cell.synapse_defaults.get(_MODEL, _USUAL_SYNAPSE)
    if own not in builtin_names("synapse"):
        hint = suggest(str(own), builtin_names("synapse"))
        raise InputError(f'The [synapses] {_MODEL} of {cell.name} must be a built-in synapse, not "{own}"{hint}')
    return own, strength


def started_apart(cell: Cell, rank: int = 1) -> Cell:
    """The cell in the initial state of its preset "partner", or else with its voltage raised.

    A cell that starts as its preset NAME does takes the preset "NAME_partner" if there is one. `rank` counts the like
    cells before it: from the third on, each starts at a lower voltage.
    """
    paired = [name for name in cell.presets if f"{name}_{PARTNER}" in cell.presets]
    partners = [f"{name}_{PARTNER}" for name in paired if cell.with_preset(name).initial == cell.initial]
    if (partner := next(iter(partners), PARTNER)) in cell.presets and rank == 1:
        return cell.with_initial(cell.presets[partner].get("initial", {}))
    name, share = cell.spikes.variable, _NUDGE if rank == 1 else -2 * _NUDGE * (1 - 1 / rank)
    voltage = cell.initial[name]
    return cell.with_initial({name: Value(voltage.si + share * cell.file.scales[name], voltage.unit)})


def chain(
    cell: Cell,
    cells: int = 5,
    *,
    synapse: SynapseModel = "first_order",
    g: Mapping[int, Amount] | None = None,
    **options: Any,
) -> Circuit:
    """A row of identical cells, cell 1 in front.

    `g` gives the strength by the source's position less the target's: `{1: 3}` joins each cell to the one before it.
    The default is that of Barnett & Cymbalyuk 2014, in the cell's own unit of conductance.
    """
    if g is not None and not isinstance(g, Mapping):
        raise InputError("A chain's g gives a strength for each distance, such as {1: 3, -1: 0.03}.")
    strengths = CHAIN_STRENGTHS if g is None else g
    circuit = Circuit(_copies(cell, cells))
    for pre, post in itertools.permutations(range(1, cells + 1), 2):
        if pre - post in strengths:
            circuit = circuit.connect(pre, post, synapse, g=strengths[pre - post], **options)
    return circuit


def _copies(cell: Cell, cells: int) -> list[Cell]:
    if parse_count(cells, "The number of cells", 2) > MAX_CELLS:
        raise InputError(f"A circuit has at most {MAX_CELLS} cells, not {cells}.")
    return [cell] * cells
