"""Cells joined by synapses, and the names by which their parameters and variables are reached."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, fields, replace
from functools import cached_property
from itertools import chain
from typing import TYPE_CHECKING

import numpy as np

from brianhco.errors import InputError, suggest
from brianhco.files import PathLike
from brianhco.model.cell import MAX_CELLS, STIMULUS, SYNAPTIC_CURRENT, Cell, members, require_input
from brianhco.model.expressions.units import Amount, Unit, Value
from brianhco.model.model_file import ModelFile, blaming, read_model
from brianhco.model.naming import ALL_SYNAPSES, CellId, Directory, check_name, check_names
from brianhco.model.synapse import STRENGTH, Synapse, parse_synapse, synapse_between
from brianhco.model.system import System
from brianhco.model.wiring import Wiring, wire

if TYPE_CHECKING:
    import brian2

PAPERS_STRENGTH = "g_syn"  # what papers call the strength of every synapse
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
    of every synapse, `2.g` of those onto cell 2, `1-2.g` of those from 1 to 2 and `1-2_2.g` of the second of these.
    Where a cell and a synapse use the same name it means the cell's, and `syn.g` the synapses'.

    With `names`, one for each cell, a name serves wherever a number does: `LP.g_Na`, `LP-PY.g`. A named synapse is
    reached as `ab_lp.g`, and `ab_lp` alone is its strength. Each of the `aliases` stands for a list of such names.
    """

    cells: Sequence[Cell]
    synapses: Sequence[Synapse] = ()
    _: KW_ONLY
    names: Sequence[str] = ()
    aliases: Mapping[str, Sequence[str]] = field(default_factory=dict)
    title: str = ""

    def __post_init__(self) -> None:
        if not isinstance(self.cells, Sequence) or not all(isinstance(cell, Cell) for cell in self.cells):
            raise InputError("A circuit is made of a list of cells; load each with load_cell.")
        if not 1 <= len(self.cells) <= MAX_CELLS:
            raise InputError(f"A circuit has from 1 to {MAX_CELLS} cells, not {len(self.cells)}.")
        if not isinstance(self.names, list | tuple) or len(self.names) not in (0, len(self.cells)):
            raise InputError(f"names is a list with a name for each of the {len(self.cells)} cells.")
        object.__setattr__(self, "cells", tuple(self.cells))
        object.__setattr__(self, "synapses", tuple(self.synapses))
        object.__setattr__(self, "names", tuple(self.names) or numbered(len(self.cells)))
        object.__setattr__(self, "aliases", _checked_aliases(self.aliases))
        check_names(self.names, self.synapses)

    @property
    def name(self) -> str:
        if self.title:
            return f"{self.title.removesuffix(' circuit')} circuit"
        names = list(dict.fromkeys(cell.name for cell in self.cells))
        return names[0] if len(self.cells) == 1 else f"{len(self.cells)}-cell {' and '.join(names)} circuit"

    def __repr__(self) -> str:
        names = "" if self.names == numbered(len(self.cells)) else f", names={list(self.names)}"
        return f"Circuit({list(self.cells)}, {list(self.synapses)}{names})"

    def connect(
        self,
        pre: CellId,
        post: CellId,
        synapse: SynapseModel = "ftm",
        *,
        g: Amount,
        excitatory: bool = False,
        name: str = "",
        **parameters: Amount,
    ) -> Circuit:
        """The circuit with one more synapse: built in, from a file or from `make_synapse`.

        An electrical one needs both directions, which may share a `name`.
        """
        source, target = cell_number(self, pre), cell_number(self, post)
        new = synapse_between(load_synapse(synapse), tuple(self.cells), source, target, excitatory)
        new = replace(new, name=name).with_parameters({STRENGTH: g, **parameters})
        return replace(self, synapses=(*self.synapses, new))

    def cell(self, number: CellId) -> Cell:
        """The cell with this number, counted from 1, or with this name."""
        return self.cells[cell_number(self, number) - 1]

    def with_presets(self, presets: Mapping[str, str] | None = None, /, **more: str) -> Circuit:
        """The circuit with presets for some of its cells, such as `LP="lp1"`. The synapses stay as they are."""
        cells = list(self.cells)
        for cell, preset in {**(presets or {}), **more}.items():
            cells[cell_number(self, cell) - 1] = self.cell(cell).with_preset(preset)
        return replace(self, cells=cells)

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

    @property
    def _directory(self) -> Directory:
        return Directory(self.name, self.names, self.synapses)

    def _with_parts(self, parts: Sequence[Cell | Synapse]) -> Circuit:
        cells = [part for part in parts if isinstance(part, Cell)]
        return replace(self, cells=cells, synapses=[part for part in parts if isinstance(part, Synapse)])

    def _changed(self, values: Mapping[str, Amount], what: str) -> Circuit:
        parts = self._parts
        owners = {name: self._owners(name, what) for name in values}
        # The most general names go first, so that "2.g" wins over "g" whatever their order.
        for name in sorted(values, key=lambda name: (-len(owners[name]), ("." in name) + ("-" in name))):
            for index, own in owners[name]:
                parts[index] = getattr(parts[index], f"with_{what}")({own: values[name]})
        return self._with_parts(parts)

    def _owners(self, name: str, *kinds: str) -> list[tuple[int, str]]:
        """Each cell or synapse that a name reaches, counted together from 0, and its own name for the value."""
        return [owner for meant in self.aliases.get(name, [name]) for owner in self._direct_owners(meant, kinds)]

    def _direct_owners(self, name: str, kinds: Sequence[str]) -> list[tuple[int, str]]:
        prefix, _, own = name.rpartition(".")
        groups, parts = self._directory.reach(prefix, name), self._parts
        known = {index: [key for kind in kinds for key in getattr(parts[index], kind)] for index in chain(*groups)}
        for group in groups:
            spelled = [(index, parts[index].file.spelling(own)) for index in group]
            if owners := [(index, key) for index, key in spelled if key in known[index]]:
                return owners
        strengths = {} if prefix or "parameters" not in kinds else self._strength_names
        if name in strengths:
            return self._direct_owners(f"{strengths[name]}.{STRENGTH}", kinds)
        noun = " or ".join({"parameters": "parameter", "initial": "state variable"}[kind] for kind in kinds)
        hint = suggest(own, dict.fromkeys(chain(*known.values(), strengths, () if prefix else self.aliases)))
        owner = self.name if len(self.cells) == 1 else f"The {self.name}"
        raise InputError(f'{owner} has no {noun} "{name}"{hint}')

    @property
    def _strength_names(self) -> dict[str, str]:
        """The names that stand for a strength unless a parameter has them, each with its synapses' prefix."""
        named = {synapse.name: synapse.name for synapse in self.synapses if synapse.name}
        return {PAPERS_STRENGTH: ALL_SYNAPSES, **named} if self.synapses else {}


class _Network(Circuit):
    """One file's equations, in which each of several voltages is watched as a cell's."""

    @cached_property
    def _wiring(self) -> Wiring:
        return wire(self.cells, self.synapses, every_voltage=True)


def as_network(model: Cell | Circuit) -> Circuit:
    """`as_circuit`, for a protocol that reports on every voltage of a file that has several."""
    circuit = as_circuit(model)
    is_network = len(circuit.cells) == 1 and circuit.cells[0].spikes.others
    return _Network(**{each.name: getattr(circuit, each.name) for each in fields(circuit)}) if is_network else circuit


def watched_cells(circuit: Circuit) -> dict[str, Cell]:
    """By name, a cell for each voltage of the circuit's system."""
    if isinstance(circuit, _Network):
        cells = members(circuit.cells[0])
        return dict(zip(numbered(len(cells)), cells))
    return dict(zip(circuit.names, circuit.cells))


def _checked_aliases(aliases: Mapping[str, Sequence[str]]) -> dict[str, tuple[str, ...]]:
    if not isinstance(aliases, Mapping):
        raise InputError('aliases maps each new name to a list of names, such as {"g_PY": ["ab_py.g", "pd_py.g"]}.')
    checked = {}
    for alias, meant in aliases.items():
        check_name(alias)
        names = [meant] if isinstance(meant, str) else meant
        if not (isinstance(names, list | tuple) and names and all(isinstance(name, str) for name in names)):
            raise InputError(f'The alias {alias} must stand for a list of names, such as ["1-2.g", "2-1.g"].')
        checked[alias] = tuple(names)
    return checked


def numbered(cells: int) -> tuple[str, ...]:
    """The names of so many cells that have none of their own."""
    return tuple(str(number) for number in range(1, cells + 1))


def cell_number(model: Cell | Circuit, cell: CellId) -> int:
    """The number, counted from 1, of a cell that is given by its number or its name."""
    return as_circuit(model)._directory.number(cell)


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
    owners = circuit._owners(name, "parameters", "initial")
    parts, qualified = circuit._parts, circuit._wiring.names
    units = [{**parts[index].parameters, **parts[index].initial}[own].unit for index, own in owners]
    _, first = owners[0]
    if any(unit.dimension != units[0].dimension for unit in units):
        raise InputError(f"{name} has different units in different cells; name one, such as 1.{first}.")
    names = tuple(dict.fromkeys(qualified[index][own] for index, own in owners))
    sharing = {(index, own) for index, found in enumerate(qualified) for own in found if found[own] in names}
    if sharing - set(owners):
        raise InputError(
            f'The synapses that leave one cell share {first}, so "{name}" cannot vary alone; vary "{first}".'
        )
    return Target(names, units[0])


def stimulus_target(model: Cell | Circuit, cell: CellId = 1) -> Target:
    """The stimulus current of a cell, given by its name or its number from 1."""
    found = as_circuit(model).cell(cell)
    require_input(found, STIMULUS)
    return Target((f"{cell_number(model, cell)}.{STIMULUS}",), found.current_unit)


def variable_names(circuit: Circuit) -> dict[str, str]:
    """The system's name for each variable and subexpression as users write it: "2.V" for "LP.V"."""
    found: dict[str, str] = {}
    for prefix, part, qualified in zip(circuit._directory.prefixes(), circuit._parts, circuit._wiring.names):
        found |= {f"{prefix}.{own}": qualified[own] for own in part.file.units}
    for number, name in enumerate(circuit.names, 1):
        found[f"{name}.{SYNAPTIC_CURRENT}"] = f"{number}.{SYNAPTIC_CURRENT}"
    return found


def unit_of(model: Cell | Circuit, qualified: str) -> Unit:
    """The unit in which a state, parameter or subexpression of the system is written."""
    return as_circuit(model)._wiring.units[qualified]


def started_at(circuit: Circuit, state: Mapping[str, float]) -> Circuit:
    """The circuit with other initial values, given by qualified name and in SI units."""
    parts = []
    for part, names in zip(circuit._parts, circuit._wiring.names):
        given = {own: Value(state[names[own]], old.unit) for own, old in part.initial.items() if names[own] in state}
        jumped = {own: state[names[own]] for own in part.file.assigned_parameters if names[own] in state}
        values = {own: Value(level, part.parameters[own].unit) for own, level in jumped.items()}
        parts.append(part.with_initial(given).with_parameters(values))
    return circuit._with_parts(parts)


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
