from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument

from brianhco.cli.options import AsJson, print_json

if TYPE_CHECKING:
    from brianhco.model.model_file import ModelFile


def command(
    model: Annotated[str | None, Argument(metavar="[MODEL]", help="A cell or synapse to describe in full.")] = None,
    as_json: AsJson = False,
) -> None:
    """List the built-in cells and synapses, or show one's equations, values and errata."""
    from brianhco.model.model_file import builtin_names

    names = [model] if model else builtin_names("cell") + builtin_names("synapse")
    entries = [entry for name in names for entry in _describe(name)]
    if as_json:
        listed = [entry for entry in entries if model or entry["kind"] == "cell"]
        print_json({"models": listed, "synapses": [entry for entry in entries if entry["kind"] == "synapse"]})
    elif model:
        print("\n\n".join(map(_page, entries)))
    else:
        for kind in ("cell", "synapse"):
            print(
                f"{kind.capitalize()}s",
                *(f"  {e['name']:<14} {e['description']}" for e in entries if e["kind"] == kind),
                sep="\n",
            )


def _describe(name: str) -> list[dict[str, Any]]:
    from brianhco.io.models import load_model
    from brianhco.model.circuit import as_circuit, load_synapse
    from brianhco.model.model_file import builtin_names, file_kind

    if name in builtin_names("synapse") or file_kind(name) == "synapse":
        synapse = load_synapse(name)
        return [_entry("synapse", synapse, synapse, {})]
    circuit = as_circuit(load_model(name))
    cells = [
        _entry(
            "cell", cell.file, cell, {key: str(preset.get("description", "")) for key, preset in cell.presets.items()}
        )
        for cell in circuit.cells
    ]
    return cells + [_entry("synapse", synapse.file, synapse, {}) for synapse in circuit.synapses]


def _entry(kind: str, file: "ModelFile", values: Any, presets: dict[str, str]) -> dict[str, Any]:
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


def _page(entry: dict[str, Any]) -> str:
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
    head = [f"{entry['name']}: {entry['description']}".removesuffix(": "), entry["citation"], entry["notes"]]
    body = ["\n  ".join([title, *lines]) for title, lines in sections.items() if lines]
    return "\n\n".join(["\n".join(filter(None, head)), *body])
