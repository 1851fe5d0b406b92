"""The names of cells and variables in a result's Dataset."""

import json
from collections.abc import Sequence

import numpy as np
import xarray as xr

from brianhco.errors import InputError, suggest
from brianhco.model.circuit import Circuit, numbered, variable_names

_SYNONYMS = "synonyms"  # an attribute of the coordinate "variable": other names for its entries, as JSON


def variable_coordinate(circuit: Circuit, qualified: Sequence[str]) -> tuple[str, np.ndarray, dict[str, str]]:
    """The system's variables as users write them: "V" for a lone cell, "LP.V" for a named one, and else "2.V"."""
    if len(circuit.cells) == 1:
        return "variable", np.array([name.removeprefix("1.") for name in qualified], object), {}
    if circuit.names == numbered(len(circuit.cells)) and not any(synapse.name for synapse in circuit.synapses):
        return "variable", np.array(qualified, object), {}
    meanings = variable_names(circuit)
    shown = {own: name for name, own in reversed(meanings.items())}  # synapses that share a gate: the first names it
    stored = {own: shown.get(own, own) for own in qualified}
    synonyms = stored | {name: stored[own] for name, own in meanings.items() if own in stored}
    return "variable", np.array(list(stored.values()), object), {_SYNONYMS: json.dumps(synonyms)}


def stored_variable(data: xr.Dataset | xr.DataArray, name: str, noun: str = "trace of") -> str:
    """The entry of the coordinate "variable" that a user's name stands for."""
    known = [str(each) for each in data["variable"].values]
    found = json.loads(data["variable"].attrs.get(_SYNONYMS, "{}")).get(name, name)
    if found in known:
        return found
    # As "1.V" for a lone cell, or in another case for a model that ignores it
    alike = [each for each in known if each.lower() == str(found).lower().removeprefix("1.")]
    if len(alike) != 1:
        raise InputError(f'The result has no {noun} "{name}"{suggest(name, known)}')
    return alike[0]


def cell_names(data: xr.Dataset, count: int) -> list[str]:
    """Their numbers in a result that stores no names."""
    return [str(name) for name in np.atleast_1d(data["name"].values)] if "name" in data else list(numbered(count))


def cell_label(name: str) -> str:
    """What a sentence or an axis calls a cell: "LP", or "cell 2"."""
    return f"cell {name}" if name.isdigit() else name


def cell_labels(data: xr.Dataset, count: int) -> list[str]:
    return [cell_label(name) for name in cell_names(data, count)]
