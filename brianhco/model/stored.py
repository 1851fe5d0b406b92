"""Cells and circuits as plain data, exact to the last bit, for result files and checkpoints."""

from dataclasses import asdict, replace
from typing import Any

from brianhco.model.cell import Cell, SpikeSettings, parse_cell
from brianhco.model.circuit import Circuit
from brianhco.model.expressions.units import Value
from brianhco.model.synapse import Synapse, make_synapse, parse_synapse


def model_to_data(model: Cell | Circuit) -> dict[str, Any]:
    if isinstance(model, Cell):
        return {**_values(model), "spikes": asdict(model.spikes), "synapse_defaults": dict(model.synapse_defaults)}
    return {
        "cells": [model_to_data(cell) for cell in model.cells],
        "synapses": [{**_values(synapse), "pre": synapse.pre, "post": synapse.post} for synapse in model.synapses],
    }


def model_from_data(data: dict[str, Any]) -> Any:
    if "cells" not in data:
        cell = _restored(parse_cell(data["file"], data["name"]), data)
        return replace(cell, spikes=SpikeSettings(**data["spikes"]), synapse_defaults=data["synapse_defaults"])
    cells = tuple(model_from_data(cell) for cell in data["cells"])
    synapses = [
        _restored(make_synapse(parse_synapse(each["file"], each["name"]), cells, each["pre"], each["post"]), each)
        for each in data["synapses"]
    ]
    return Circuit(cells, synapses)


def _values(part: Cell | Synapse) -> dict[str, Any]:
    return {
        "name": part.file.name,
        "file": part.file.text,
        "parameters": {name: value.si for name, value in part.parameters.items()},
        "initial": {name: value.si for name, value in part.initial.items()},
    }


def _restored(part: Any, data: dict[str, Any]) -> Any:
    changes = {
        kind: {name: Value(float(data[kind][name]), old.unit) for name, old in getattr(part, kind).items()}
        for kind in ("parameters", "initial")
    }
    return replace(part, **changes)
