"""Circuit files: TOML that lists cells and the synapses between them."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from pathlib import Path

from brianhco.errors import ModelError
from brianhco.files import PathLike
from brianhco.model.cell import Cell
from brianhco.model.circuit import MAX_CELLS, Circuit, cell_number, load_synapse, numbered, resolve
from brianhco.model.expressions.units import parse_count
from brianhco.model.model_file import ModelFile, blaming, builtin_names, kind_of, read_model
from brianhco.model.naming import check_name
from brianhco.model.synapse import STRENGTH, Synapse, synapse_between
from brianhco.model.toml_tables import Table, check_keys, flag_field, parse_toml, table, text_field

MAX_SYNAPSES = 1024
MAX_ALIASES = 100
MAX_CIRCUIT_EQUATIONS = 10_000
ODE_OPTIONS = ("time_unit", "voltage", "current")
_KEYS = ("kind", "name", "description", "citation", "notes", "cells", "synapses", "aliases")
_CELL_KEYS = ("name", "model", "count", "preset", "parameters", "initial", "spikes", *ODE_OPTIONS)
_SYNAPSE_KEYS = ("name", "model", "pre", "post", STRENGTH, "both_ways", "excitatory", "parameters", "initial")


def read_circuit(path: PathLike, load: Callable[..., Cell], preset: str | None = None) -> Circuit:
    """A built-in circuit or one from a file.

    `load(model, **options)` makes each cell. A `preset` takes the place of those that the file names.
    """
    text = read_model(path, "circuit")
    folder = Path(path).parent
    with blaming(path):
        document = parse_toml(text)
        if (kind := kind_of(document)) != "circuit":
            raise ModelError(f"it describes a {kind[:20]}, not a circuit; a circuit file lists [[cells]]")
        check_keys(document, _KEYS, "the file")
        cell_entries = _entries(document, "cells", MAX_CELLS)
        synapse_entries = _entries(document, "synapses", MAX_SYNAPSES)
        circuit = _with_synapses(_cells(cell_entries, folder, cache(load), preset), synapse_entries, folder)
        # A file that names no cell gives the circuit that its parts alone make, and so resumes that one's checkpoints.
        title = " ".join(text_field(document, "name").split()) if circuit.names != numbered(len(circuit.cells)) else ""
        return _with_aliases(replace(circuit, title=title), table(document, "aliases"))


def _cells(entries: list[Table], folder: Path, load: Callable[..., Cell], preset: str | None) -> Circuit:
    cells: list[Cell] = []
    names: list[str] = []
    for entry in entries:
        with blaming(f"cell {len(cells) + 1}"):
            count = parse_count(entry.get("count", 1), "count")
            if len(cells) + count > MAX_CELLS:
                raise ModelError(f"there are more cells than the limit of {MAX_CELLS}")
            cells += [_cell(entry, folder, load, preset)] * count
            if name := _name(entry):
                names += [name] if count == 1 else [name + number for number in numbered(count)]
            else:
                names += numbered(len(cells))[len(names) :]
        _check_size(sum(len(cell.file.equations) for cell in cells))
    return Circuit(cells, names=names)


def _with_synapses(circuit: Circuit, entries: list[Table], folder: Path) -> Circuit:
    synapses: list[Synapse] = []
    size, load = sum(len(cell.file.equations) for cell in circuit.cells), cache(load_synapse)
    for number, entry in enumerate(entries, 1):
        with blaming(f"synapse {number}"):
            made = _synapses(entry, folder, load, circuit)
            if made[0].name and any(each.name == made[0].name for each in synapses):
                raise ModelError(f'the name "{made[0].name}" is used twice; each synapse needs its own')
        synapses += made
        _check_size(size := size + sum(len(synapse.file.equations) for synapse in made))
    if len(synapses) > MAX_SYNAPSES:
        raise ModelError(f"there are more synapses than the limit of {MAX_SYNAPSES:,}")
    return replace(circuit, synapses=synapses)


def _with_aliases(circuit: Circuit, aliases: Table) -> Circuit:
    if len(aliases) > MAX_ALIASES:
        raise ModelError(f"there are more aliases than the limit of {MAX_ALIASES}")
    circuit = replace(circuit, aliases=aliases)
    for alias in aliases:
        with blaming(f"the alias {alias}"):
            resolve(circuit, alias)
    return circuit


def _name(entry: Table) -> str:
    if "name" in entry:
        check_name(text_field(entry, "name"))
    return text_field(entry, "name")


def _check_size(equations: int) -> None:
    if equations > MAX_CIRCUIT_EQUATIONS:
        raise ModelError(f"its cells and synapses have more equations than the limit of {MAX_CIRCUIT_EQUATIONS:,}")


def _entries(document: Table, key: str, limit: int) -> list[Table]:
    """The [[cells]] or the [[synapses]]. A cell with no settings may be given by its model alone."""
    found = document.get(key, [])
    if isinstance(found, list) and key == "cells":
        found = [{"model": entry} if isinstance(entry, str) else entry for entry in found]
    if not isinstance(found, list) or not all(isinstance(entry, dict) for entry in found):
        raise ModelError(f"{key} must be a list of tables, each written [[{key}]]")
    if len(found) > limit:
        raise ModelError(f"there are more {key} than the limit of {limit:,}")
    return found


def _located(model: str, kind: str, folder: Path) -> str:
    """A built-in name as it is, and a path from the circuit file's folder."""
    if not model:
        raise ModelError(f'it needs a model, such as model = "{builtin_names(kind)[0]}"')
    path = folder / model.replace("\\", "/")
    is_name = model in builtin_names(kind) or (model.replace("-", "_").isidentifier() and not _exists(path))
    return model if is_name else str(path)


def _exists(path: Path) -> bool:
    try:
        return path.is_file()
    except OSError:
        return False


def _cell(entry: Table, folder: Path, load: Callable[..., Cell], preset: str | None) -> Cell:
    check_keys(entry, _CELL_KEYS, "it")
    options = {key: text_field(entry, key) for key in ODE_OPTIONS if key in entry}
    cell = load(_located(text_field(entry, "model"), "cell", folder), **options)
    if chosen := preset or text_field(entry, "preset"):
        cell = cell.with_preset(chosen)
    cell = cell.with_parameters(table(entry, "parameters")).with_initial(table(entry, "initial"))
    return cell.with_spikes(**table(entry, "spikes", ("threshold", "burst_gap", "onset")))


def _synapses(entry: Table, folder: Path, load: Callable[[str], ModelFile], circuit: Circuit) -> list[Synapse]:
    check_keys(entry, _SYNAPSE_KEYS, "it")
    values = {STRENGTH: entry[STRENGTH]} if STRENGTH in entry else {}
    if values.keys() & table(entry, "parameters"):
        raise ModelError(f"it gives {STRENGTH} twice")
    values |= table(entry, "parameters")
    if missing := [key for key in ("pre", "post", STRENGTH) if key not in {**entry, **values}]:
        raise ModelError(f"it needs {' and '.join(missing)}")
    given = [entry[key] if isinstance(entry[key], str) else parse_count(entry[key], key) for key in ("pre", "post")]
    pre, post = (cell_number(circuit, end) for end in given)
    file = load(_located(text_field(entry, "model", "ftm"), "synapse", folder))
    ends = dict.fromkeys([(pre, post), (post, pre)] if flag_field(entry, "both_ways") else [(pre, post)])
    made = [synapse_between(file, tuple(circuit.cells), *each, flag_field(entry, "excitatory")) for each in ends]
    return [
        replace(synapse, name=_name(entry)).with_parameters(values).with_initial(table(entry, "initial"))
        for synapse in made
    ]
