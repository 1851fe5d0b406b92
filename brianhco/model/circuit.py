"""Cells joined by synapses, and the names by which their parameters and variables are reached."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from brianhco.errors import InputError, suggest
from brianhco.files import PathLike
from brianhco.model.cell import STIMULUS, Cell, require_input
from brianhco.model.expressions.units import Amount, Unit, Value, parse_count
from brianhco.model.model_file import ModelFile, blaming, read_model
from brianhco.model.synapse import STRENGTH, Synapse, parse_synapse, synapse_between
from brianhco.model.system import System
from brianhco.model.wiring import Wiring, wire

if TYPE_CHECKING:
    import brian2

MAX_CELLS = 64
SynapseModel = PathLike | ModelFile  # a built-in name, a file, or what `make_synapse` returns


@dataclass(frozen=True)
class Target:
    """What a user's name stands for: one or more names of the circuit's system, and the unit of a bare number."""

    names: tuple[str, ...]
    unit: Unit


@dataclass(frozen=True, repr=False)
class Circuit:
    """A few cells, counted from 1, and the synapses between them. Methods return changed copies.

    `V_shift` names a parameter of every cell that has it and `2.V_shift` that of cell 2 alone. `g` names the strength
    of every synapse, `2.g` of those onto cell 2 and `1-2.g` of that from 1 to 2. Where a cell and a synapse use the
    same name it means the cell's, and `syn.g` the synapses'.
    """

    cells: Sequence[Cell]
    synapses: Sequence[Synapse] = ()

    def __post_init__(self) -> None:
        if not isinstance(self.cells, Sequence) or not all(isinstance(cell, Cell) for cell in self.cells):
            raise InputError("A circuit is made of a list of cells; load each with load_cell.")
        if not 1 <= len(self.cells) <= MAX_CELLS:
            raise InputError(f"A circuit has from 1 to {MAX_CELLS} cells, not {len(self.cells)}.")
        object.__setattr__(self, "cells", tuple(self.cells))
        object.__setattr__(self, "synapses", tuple(self.synapses))

    @property
    def name(self) -> str:
        names = list(dict.fromkeys(cell.name for cell in self.cells))
        return names[0] if len(self.cells) == 1 else f"{len(self.cells)}-cell {' and '.join(names)} circuit"

    def __repr__(self) -> str:
        return f"Circuit({list(self.cells)}, {list(self.synapses)})"

    def connect(
        self,
        pre: int,
        post: int,
        synapse: SynapseModel = "ftm",
        *,
        g: Amount,
        excitatory: bool = False,
        **parameters: Amount,
    ) -> Circuit:
        """The circuit with one more synapse: built in, from a file or from `make_synapse`.

        An electrical one needs both directions.
        """
        for end in (pre, post):
            self.cell(end)
        new = synapse_between(load_synapse(synapse), tuple(self.cells), pre, post, excitatory)
        return replace(self, synapses=(*self.synapses, new.with_parameters({STRENGTH: g, **parameters})))

    def cell(self, number: int) -> Cell:
        """The cell with this number, counted from 1."""
        if parse_count(number, "A cell's number") > len(self.cells):
            raise InputError(f"There is no cell {number}: the {self.name} has {len(self.cells)}.")
        return self.cells[number - 1]

    def with_parameters(self, values: Mapping[str, Amount] | None = None, /, **more: Amount) -> Circuit:
        """The circuit with other parameter values, such as `{"2.V_shift": -0.021, "g": 0.01}`."""
        return self._changed({**(values or {}), **more}, "parameters")

    def with_initial(self, values: Mapping[str, Amount] | None = None, /, **more: Amount) -> Circuit:
        """The circuit with another initial state."""
        return self._changed({**(values or {}), **more}, "initial")

    def to_brian(self, method: str = "rk4") -> tuple[list[brian2.NeuronGroup], list[brian2.Synapses]]:
        """Ordinary Brian2 objects for a script of your own: a list of `NeuronGroup`s and a list of `Synapses`.

        Cells of one model share a group, in order. Brian2 holds the summed synaptic current fixed during a step, so the
        coupling is only first-order accurate there.
        """
        from brianhco.model.brian.to_brian import to_brian

        return to_brian(self.cells, self.synapses, method)

    @cached_property
    def _wiring(self) -> Wiring:
        return wire(self.cells, self.synapses)

    @property
    def _system(self) -> System:
        return self._wiring.system

    @property
    def _parts(self) -> list[Cell | Synapse]:
        return [*self.cells, *self.synapses]

    def _changed(self, values: Mapping[str, Amount], what: str) -> Circuit:
        parts = self._parts
        # The most general names go first, so that "2.g" wins over "g" whatever their order.
        for name, value in sorted(values.items(), key=lambda item: ("." in item[0]) + ("-" in item[0])):
            own, owners = self._owners(name, what)
            for index in owners:
                parts[index] = getattr(parts[index], f"with_{what}")({own: value})
        return _from_parts(parts)

    def _owners(self, name: str, *kinds: str) -> tuple[str, list[int]]:
        """A name without its prefix, and which of the cells and synapses, counted together, it reaches."""
        prefix, _, own = name.rpartition(".")
        match = re.fullmatch(r"(?:(?:([0-9]{1,9})-)?([0-9]{1,9})|(syn))?", prefix)
        if not match:
            raise InputError(f'Cannot read the name "{name}"; write NAME, 2.NAME for cell 2 or 1-2.NAME for a synapse.')
        pre, post = (int(end) if end else None for end in match.group(1, 2))
        for end in (pre, post):
            if end is not None:
                self.cell(end)
        cells = [] if pre or match[3] else [index for index in range(len(self.cells)) if post in (None, index + 1)]
        synapses = [
            index
            for index, synapse in enumerate(self.synapses, len(self.cells))
            if pre in (None, synapse.pre) and post in (None, synapse.post)
        ]
        if pre and not synapses:
            raise InputError(f"The {self.name} has no synapse from cell {pre} to cell {post}.")
        parts = self._parts
        known = {index: [key for kind in kinds for key in getattr(parts[index], kind)] for index in cells + synapses}
        for group in (cells, synapses):
            if owners := [index for index in group if parts[index].file.spelling(own) in known[index]]:
                return own, owners
        noun = " or ".join({"parameters": "parameter", "initial": "state variable"}[kind] for kind in kinds)
        hint = suggest(own, dict.fromkeys(key for keys in known.values() for key in keys))
        owner = self.name if len(self.cells) == 1 else f"The {self.name}"
        raise InputError(f'{owner} has no {noun} "{name}"{hint}')


def _from_parts(parts: Sequence[Cell | Synapse]) -> Circuit:
    cells = [part for part in parts if isinstance(part, Cell)]
    return Circuit(cells, [part for part in parts if isinstance(part, Synapse)])


def load_synapse(synapse: SynapseModel) -> ModelFile:
    if isinstance(synapse, ModelFile):
        return synapse
    text = read_model(synapse, "synapse")
    with blaming(synapse):
        return parse_synapse(text)


def as_circuit(model: Cell | Circuit) -> Circuit:
    if isinstance(model, Cell):
        return Circuit([model])
    if not isinstance(model, Circuit):
        raise InputError(f"Expected a cell or a circuit, not {type(model).__name__}; load a cell with load_cell.")
    return model


def system_of(model: Cell | Circuit) -> System:
    """The model as one system of equations in SI units, as an `Ensemble` takes it."""
    return as_circuit(model)._system


def resolve(model: Cell | Circuit, name: str) -> Target:
    """The parameter or initial value that a user's name stands for, to be set point by point in an ensemble."""
    circuit = as_circuit(model)
    own, owners = circuit._owners(name, "parameters", "initial")
    parts = circuit._parts
    spelled = [part.file.spelling(own) for part in parts]
    units = [{**parts[index].parameters, **parts[index].initial}[spelled[index]].unit for index in owners]
    if any(unit.dimension != units[0].dimension for unit in units):
        raise InputError(f"{name} has different units in different cells; name one, such as 1.{own}.")
    qualified = circuit._wiring.names
    names = tuple(dict.fromkeys(qualified[index][spelled[index]] for index in owners))
    if any(index not in owners and found.get(spelled[index]) in names for index, found in enumerate(qualified)):
        raise InputError(f'The synapses that leave one cell share {own}, so "{name}" cannot vary alone; vary "{own}".')
    return Target(names, units[0])


def stimulus_target(model: Cell | Circuit, cell: int = 1) -> Target:
    """The stimulus current of a cell, counted from 1."""
    found = as_circuit(model).cell(cell)
    require_input(found, STIMULUS)
    return Target((f"{cell}.{STIMULUS}",), found.current_unit)


def unit_of(model: Cell | Circuit, qualified: str) -> Unit:
    """The unit in which a state, parameter or subexpression of the system is written."""
    return as_circuit(model)._wiring.units[qualified]


def started_at(circuit: Circuit, state: Mapping[str, float]) -> Circuit:
    """The circuit with other initial values, given by qualified name and in SI units."""
    parts = []
    for part, names in zip(circuit._parts, circuit._wiring.names):
        given = {own: Value(state[names[own]], old.unit) for own, old in part.initial.items() if names[own] in state}
        parts.append(part.with_initial(given))
    return _from_parts(parts)


def is_mirrored(circuit: Circuit, varied: Mapping[str, np.ndarray]) -> bool:
    """Whether exchanging the cells of a pair leaves it as it is, at each point of the `varied` values.

    Initial values count only where they are varied.
    """
    if len(circuit.cells) != 2:
        return False

    def identity(part: Cell | Synapse, names: Mapping[str, str]) -> Hashable:
        values = {own: value.si for own, value in part.parameters.items()}
        changing = {own: varied[name].tobytes() for own, name in names.items() if name in varied}
        return part.file.text, frozenset((values | changing).items())

    first, second, *synapses = map(identity, circuit._parts, circuit._wiring.names)
    wires = Counter((synapse.pre, synapse.post, kind) for synapse, kind in zip(circuit.synapses, synapses))
    return first == second and all(
        wires[3 - pre, 3 - post, kind] == count for (pre, post, kind), count in wires.items()
    )
