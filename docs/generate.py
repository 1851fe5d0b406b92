"""Write the pages that follow from the code and the model files: `python docs/generate.py`."""

import dataclasses
import inspect
import re
import tomllib
from pathlib import Path

import brianhco as hco
from brianhco.model.circuit import load_synapse
from brianhco.model.model_file import builtin_names, read_model
from brianhco.protocols.base import Protocol

STAMP = "<!-- Written by docs/generate.py from {}; edit those. -->"
FOR_NEW_PROTOCOLS = ("Protocol", "Session", "Ensemble", "Watch", "Run", "make_grid", "system_of")
INTERNAL = ("part", "once", "solver", "note_runs", "sample_times", "samples")


def signature(name, function):
    parameters = [
        p.replace(annotation=p.empty) for p in inspect.signature(function).parameters.values() if p.name != "self"
    ]
    return f"`{name}{re.sub(r'<[^>]*>', '...', str(inspect.Signature(parameters))).replace('(/, ', '(')}`"


def is_public(cls):
    return cls.__name__ in hco.__all__


def attributes(cls):
    names = [name for each in reversed(cls.__mro__) for name in inspect.get_annotations(each)]
    return f"Attributes: {', '.join(f'`{name}`' for name in dict.fromkeys(names))}."


def members(cls):
    """A class's own, and those that it inherits from classes that are not public."""
    owners = [each for each in cls.__mro__[:0:-1] if each.__module__.startswith("brianhco.") and not is_public(each)]
    for name, member in {name: member for each in [*owners, cls] for name, member in vars(each).items()}.items():
        if (
            not name.startswith("_")
            and name not in INTERNAL
            and (name != "compute" or cls is Protocol)
            and (text := inspect.getdoc(member))
        ):
            if isinstance(member, property):
                yield f"**`.{name}`**\n\n{text}"
            elif inspect.isfunction(member):
                yield f"**{signature('.' + name, member)}**\n\n{text}"


def entry(name):
    item = getattr(hco, name)
    is_protocol = inspect.isclass(item) and issubclass(item, Protocol) and item is not Protocol
    called = inspect.isfunction(item) or (
        dataclasses.is_dataclass(item) and item not in (hco.Cell, hco.Session, hco.Run)
    )
    yield f"### {name}"
    if called:
        yield signature(name, item)
    yield inspect.getdoc(item)
    if inspect.isclass(item):
        yield from members(item)
    if is_protocol:
        yield f"#### {item.result_type.__name__}"
        yield inspect.getdoc(item.result_type)
        yield attributes(item.result_type)
        yield from members(item.result_type)


def api_page():
    groups = {"Models": [], "Protocols": [], "Results and analysis": [], "Writing a protocol": [], "Errors": []}
    for name in (name for name in hco.__all__ if name != "__version__"):
        module = getattr(hco, name).__module__
        if name.endswith("Result") and name != "Result":
            continue  # it stands under its protocol
        if name in FOR_NEW_PROTOCOLS:
            group = "Writing a protocol"
        elif module.endswith("errors"):
            group = "Errors"
        elif module.endswith("result") or ".analysis" in module:
            group = "Results and analysis"
        else:
            group = "Protocols" if ".protocols" in module else "Models"
        groups[group].append(name)
    parts = [
        "# API reference",
        STAMP.format("the docstrings"),
        "These are the public names, reached as `import brianhco as hco`. Anything imported from a submodule is "
        "internal and may change.",
    ]
    for title, names in groups.items():
        parts.append(f"## {title}")
        if title == "Protocols":
            parts += ["Every protocol has the same [`run`](#protocol), and returns a [`Result`](#result)."]
        parts += [part for name in names for part in entry(name)]
    return "\n\n".join(parts) + "\n"


def models_page():
    cells = [hco.load_cell(name) for name in builtin_names("cell")]
    parts = [
        "# Models and errata",
        STAMP.format("the files in equations/"),
        "`brianhco models NAME` prints a model's equations and values. Several papers cannot be reproduced as printed; "
        "each departure is listed with its evidence. No parameter is adjusted to hide a difference.",
    ]
    for name in builtin_names("circuit"):
        document = tomllib.loads(read_model(name, "circuit"))
        parts += [f"## `{name}` (circuit)", f"{document['description']}. {document['citation']}.", document["notes"]]
    for file, cell in [
        *((cell.file, cell) for cell in cells),
        *((load_synapse(n), None) for n in builtin_names("synapse")),
    ]:
        parts += [
            f"## `{file.name}` ({'cell' if cell else 'synapse'})",
            f"{file.description}. {file.citation}".strip() + "." * bool(file.citation),
        ]
        parts += [file.notes] * bool(file.notes)
        if cell and cell.presets:
            parts.append(
                "\n".join(
                    f"- Preset `{name}`: {preset.get('description', '')}" for name, preset in cell.presets.items()
                )
            )
        if file.errata:
            rows = [
                " | ".join(" ".join(text.split()).replace("|", r"\|") for text in dataclasses.astuple(e))
                for e in file.errata
            ]
            parts.append("\n".join(["| printed | used | evidence |", "|---|---|---|", *(f"| {row} |" for row in rows)]))
    return "\n\n".join(parts) + "\n"


PAGES = {"api.md": api_page, "models.md": models_page}

if __name__ == "__main__":
    for name, page in PAGES.items():
        (Path(__file__).parent / name).write_text(page(), encoding="utf-8")
