"""Constructors for the usual circuits."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from brianhco.errors import InputError
from brianhco.model.cell import Cell
from brianhco.model.circuit import MAX_CELLS, Circuit, SynapseModel
from brianhco.model.expressions.units import Amount, Amounts, items_of, parse_count

# Barnett & Cymbalyuk 2014, by the source's position less the target's
CHAIN_STRENGTHS = {-1: 0.03, 1: 3.0, 2: 0.3, 3: 0.3}


def half_center(
    cell: Cell, other: Cell | None = None, *, synapse: SynapseModel = "ftm", g: Amounts, **options: Any
) -> Circuit:
    """Two cells that inhibit each other. `g` is one strength, or a pair: from 1 to 2 and from 2 to 1.

    `options` are the synapse's parameters, or `excitatory=True`.
    """
    strengths = items_of(g) if isinstance(g, list | tuple) or np.asarray(g).ndim else items_of(g) * 2
    if len(strengths) != 2:
        raise InputError(f"g is one strength or a pair of them, not {len(strengths)}.")
    pair = Circuit([cell, other or cell]).connect(1, 2, synapse, g=strengths[0], **options)
    return pair.connect(2, 1, synapse, g=strengths[1], **options)


def all_to_all(
    cell: Cell | Sequence[Cell], cells: int = 3, *, synapse: SynapseModel = "ftm", g: Amount, **options: Any
) -> Circuit:
    """Copies of a cell, or a list of cells, each with the same synapse onto every other."""
    circuit = Circuit(cell if isinstance(cell, Sequence) else _copies(cell, cells))
    for pre, post in itertools.permutations(range(1, len(circuit.cells) + 1), 2):
        circuit = circuit.connect(pre, post, synapse, g=g, **options)
    return circuit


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
