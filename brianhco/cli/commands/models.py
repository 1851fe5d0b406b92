from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from brianhco.cli.options import AsJson, print_json
from brianhco.errors import InputError

if TYPE_CHECKING:
    from brianhco.model.cell import Cell
    from brianhco.model.circuit import Circuit
    from brianhco.model.model_file import ModelFile

Entry = dict[str, Any]


def command(
    model: Annotated[
        str | None, Argument(metavar="[MODEL]", help="A cell, synapse or circuit to describe in full.")
    ] = None,
    plot: Annotated[Path | None, Option(metavar="FILE", help="Draw a circuit's wiring (.png, .pdf, .svg).")] = None,
    as_json: AsJson = False,
) -> None:
    """List the built-in cells, circuits and synapses, or show one's equations, values and errata."""
    from brianhco.io.models import load_circuit, model_kind
    from brianhco.model.model_file import builtin_names

    is_circuit = model is not None and model_kind(model) == "circuit"
    if plot is not None:
        if model is None or not is_circuit:
            raise InputError("--plot draws the wiring of a circuit; name one, such as pyloric, or a circuit file.")
        from brianhco.plotting.circuits.wiring import plot_circuit

        plot_circuit(load_circuit(model), plot)
    names = [model] if model else builtin_names("cell") + builtin_names("synapse")
    parts = [entry for name in names for entry in _describe(name)]
    circuits = [_circuit_entry(name) for name in ([model] * is_circuit if model else builtin_names("circuit"))]
    if as_json:
        listed = [entry for entry in parts if model or entry["kind"] == "cell"]
        synapses = [entry for entry in parts if entry["kind"] == "synapse"]
        print_json({"models": listed, "synapses": synapses, "circuits": circuits})
    elif model:
        pages = [*map(_circuit_page, circuits), *map(_page, _as_written(load_circuit(model)) if is_circuit else parts)]
        print("\n\n".join([*pages, *[f"Wrote {plot}"] * (plot is not None)]))
    else:
        for kind in ("cell", "circuit", "synapse"):
            rows = [(each["name"], each["description"]) for each in (*parts, *circuits) if each["kind"] == kind]
            print(f"{kind.capitalize()}s", *_table(rows), sep="\n  ")


def _describe(name: str) -> list[Entry]:
    """A synapse, a cell, or each cell and synapse of a circuit."""
    from brianhco.io.models import load_model, model_kind
    from brianhco.model.circuit import as_circuit, load_synapse

    if model_kind(name) == "synapse":
        synapse = load_synapse(name)
        return [_entry("synapse", synapse, synapse, {})]
    circuit = as_circuit(load_model(name))
    return [*map(_cell_entry, circuit.cells), *(_entry("synapse", each.file, each, {}) for each in circuit.synapses)]


def _as_written(circuit: "Circuit") -> list[Entry]:
    """Each model that a circuit uses, once and with the values of its own file."""
    from brianhco.model.cell import parse_cell

    cells = {cell.file.text: cell.name for cell in circuit.cells}
    synapses = {synapse.file.text: synapse.file for synapse in circuit.synapses}
    found = [_cell_entry(parse_cell(text, name)) for text, name in cells.items()]
    return found + [_entry("synapse", file, file, {}) for file in synapses.values()]


def _circuit_entry(name: str) -> Entry:
    from brianhco.io.models import load_circuit
    from brianhco.io.overview import cell_overviews, synapse_overviews
    from brianhco.model.model_file import read_model
    from brianhco.model.toml_tables import parse_toml

    circuit, document = load_circuit(name), parse_toml(read_model(name, "circuit"))
    return {
        "name": str(document.get("name", Path(name).stem)),
        "kind": "circuit",
        **{key: str(document.get(key, "")).strip() for key in ("description", "citation", "notes")},
        "cells": [*map(asdict, cell_overviews(circuit))],
        "synapses": [*map(asdict, synapse_overviews(circuit))],
        "aliases": dict(circuit.aliases),
    }


def _cell_entry(cell: "Cell") -> Entry:
    presets = {key: str(preset.get("description", "")) for key, preset in cell.presets.items()}
    return _entry("cell", cell.file, cell, presets)


def _entry(kind: str, file: "ModelFile", values: Any, presets: dict[str, str]) -> Entry:
    import tomllib

    document = tomllib.loads(file.text)
    return {
        "name": file.name,
        "kind": kind,
        "description": file.description,
        "citation": file.citation,
        "notes": file.notes,
        "equations": document.get("equations", "").strip(),
        "events": document.get("events", []),
        "on_pre": document.get("on_pre"),
        "parameters": {name: value.bare for name, value in values.parameters.items()},
        "initial": {name: values.initial[name].bare for name in file.states},
        "units": {name: value.unit.name for name, value in {**values.parameters, **values.initial}.items()},
        "presets": presets,
        "errata": [vars(erratum) for erratum in file.errata],
    }


def _page(entry: Entry) -> str:
    def values(key: str) -> list[str]:
        return [f"{name} = {value!r} {entry['units'][name]}".removesuffix(" 1") for name, value in entry[key].items()]

    sections = {
        "Equations": entry["equations"].splitlines(),
        "Events": [", ".join(f"{key}: {text}" for key, text in event.items()) for event in entry["events"]],
        "At each presynaptic spike": (entry["on_pre"] or "").strip().splitlines(),
        "Parameters": values("parameters"),
        "Initial state": values("initial"),
        "Presets": [f"{name}: {description}" for name, description in entry["presets"].items()],
        "Errata": [f"Printed: {e['printed']}. Used: {e['used']}. {e['evidence']}" for e in entry["errata"]],
    }
    return _with_heading(entry, sections)


def _circuit_page(entry: Entry) -> str:
    def values(part: Entry) -> str:
        return ", ".join(f"{name} = {value}" for name, value in part["parameters"].items())

    cells = [(c["name"], c["model"], f"preset {c['preset']}" if c["preset"] else values(c)) for c in entry["cells"]]
    synapses = [(s["name"], f"{s['pre']} to {s['post']}", s["model"], s["kind"], values(s)) for s in entry["synapses"]]
    aliases = [(alias, ", ".join(meant)) for alias, meant in entry["aliases"].items()]
    return _with_heading(entry, {"Cells": _table(cells), "Synapses": _table(synapses), "Aliases": _table(aliases)})


def _table(rows: Sequence[tuple[str, ...]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows)]
    return ["  ".join(text.ljust(width) for text, width in zip(row, widths)).rstrip() for row in rows]


def _with_heading(entry: Entry, sections: dict[str, list[str]]) -> str:
    head = [f"{entry['name']}: {entry['description']}".removesuffix(": "), entry["citation"], entry["notes"]]
    body = ["\n  ".join([title, *lines]) for title, lines in sections.items() if lines]
    return "\n\n".join(["\n".join(filter(None, head)), *body])
