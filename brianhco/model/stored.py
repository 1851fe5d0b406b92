"""Cells and circuits as plain data, exact to the last bit, for result files and checkpoints."""

from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import TypeVar

from brianhco.model.cell import Cell, SpikeSettings, parse_cell
from brianhco.model.circuit import Circuit, numbered
from brianhco.model.expressions.units import Value
from brianhco.model.synapse import Synapse, parse_synapse, synapse_between
from brianhco.model.toml_tables import Table

Part = TypeVar("Part", Cell, Synapse)


def model_to_data(model: Cell | Circuit) -> Table:
    if isinstance(model, Cell):
        return {**_values(model), "spikes": _spikes(model), "synapse_defaults": dict(model.synapse_defaults)}
    names = list(model.names) if model.names != numbered(len(model.cells)) else None
    aliases = {alias: list(meant) for alias, meant in model.aliases.items()}
    return {
        "cells": [model_to_data(cell) for cell in model.cells],
        "synapses": [_synapse_to_data(synapse) for synapse in model.synapses],
        **_those_given(names=names, aliases=aliases, title=model.title),
    }


def model_from_data(data: Table) -> Cell | Circuit:
    if "cells" not in data:
        return _cell_from(data)
    cells = tuple(_cell_from(cell) for cell in data["cells"])
    synapses = [_synapse_from(each, cells) for each in data["synapses"]]
    return Circuit(cells, synapses, **{key: data[key] for key in ("names", "aliases", "title") if key in data})


def _those_given(**entries: object) -> Table:
    """Without its empty entries, a circuit that has no names is stored as it is in the files that know of none."""
    return {key: entry for key, entry in entries.items() if entry}


def _synapse_to_data(synapse: Synapse) -> Table:
    return {**_values(synapse), "pre": synapse.pre, "post": synapse.post, **_those_given(own_name=synapse.name)}


def _synapse_from(data: Table, cells: tuple[Cell, ...]) -> Synapse:
    synapse = synapse_between(parse_synapse(data["file"], data["name"]), cells, data["pre"], data["post"])
    return replace(_restored(synapse, data), name=data.get("own_name", ""))


def _values(part: Cell | Synapse) -> Table:
    return {
        "name": part.file.name,
        "file": part.file.text,
        "parameters": {name: value.si for name, value in part.parameters.items()},
        "initial": {name: value.si for name, value in part.initial.items()},
    }


def _cell_from(data: Table) -> Cell:
    cell = _restored(parse_cell(data["file"], data["name"]), data)
    levels = {key: value for key, value in data["spikes"].items() if key != "fixed"}
    levels["others"] = tuple(levels.get("others", ()))
    cell = replace(cell, spikes=SpikeSettings(**levels), synapse_defaults=data["synapse_defaults"])
    fixed = tuple(data["spikes"]["fixed"]) if "fixed" in data["spikes"] else _evidently_fixed(cell)
    return replace(cell, spikes=replace(cell.spikes, fixed=fixed))


def _spikes(cell: Cell) -> Table:
    """Which levels are fixed is stored only where it cannot be inferred, as it must be for files that lack it."""
    spikes = asdict(cell.spikes)
    fixed, others = spikes.pop("fixed"), spikes.pop("others")
    spikes |= _those_given(others=list(others))
    return spikes if fixed == _evidently_fixed(cell) else spikes | {"fixed": list(fixed)}


def _evidently_fixed(cell: Cell) -> tuple[str, ...]:
    """The levels that the file fixes, and those that are neither its own nor a preset's: the user gave them."""
    own = parse_cell(cell.file.text, cell.name)
    known = [each.spikes for each in (own, *map(own.with_preset, own.presets))]

    def is_fixed(name: str) -> bool:
        level = getattr(cell.spikes, name)
        return level is not None and (name in own.spikes.fixed or all(level != getattr(each, name) for each in known))

    return tuple(filter(is_fixed, ("burst_gap", "threshold")))


def _restored(part: Part, data: Table) -> Part:
    def stored(kind: str, values: Mapping[str, Value]) -> dict[str, Value]:
        return {name: Value(float(data[kind][name]), old.unit) for name, old in values.items()}

    return replace(part, parameters=stored("parameters", part.parameters), initial=stored("initial", part.initial))
