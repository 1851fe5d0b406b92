import dataclasses
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from brianhco.cli.options import AsJson, ModelFlags, print_json, with_flags
from brianhco.errors import InputError


@dataclasses.dataclass(frozen=True)
class TargetFlags:
    path: Annotated[Path, Argument(metavar="FILE", help="The .toml or .ode file to write.")]
    force: Annotated[bool, Option("--force", help="Replace a file with other contents.")] = False


@with_flags
def command(model: ModelFlags, output: TargetFlags, as_json: AsJson = False) -> None:
    """Write an XPPAUT file as a model file, or a cell or a circuit as an XPPAUT file.

    The values that flags set are written into the file. --time-unit is that of the .ode file, read or written.
    """
    from brianhco.files import check_writable
    from brianhco.io.models import cell_text, is_ode, ode_files, write_text
    from brianhco.model.cell import Cell
    from brianhco.model.circuit import as_circuit

    target = output.path
    if not is_ode(target) and target.suffix.lower() != ".toml":
        raise InputError(f"Cannot tell what to write to {target}; end its name with .toml or .ode.")
    check_writable(target)
    reads_time_unit = is_ode(model.model) or not is_ode(target)
    loaded = (model if reads_time_unit else dataclasses.replace(model, time_unit=None)).load()
    if is_ode(target):
        files = ode_files(loaded, target, model.time_unit)
        notes = [f"The unit of time in {target} is {model.time_unit or 's'}."]
        notes += [f"{path} holds a table; run XPPAUT in that folder." for path in files if path != target]
    elif isinstance(loaded, Cell):
        files, notes = {target: cell_text(loaded)}, []
    else:
        raise InputError(f"{model.model} is a circuit file already; it converts only to an .ode file.")
    for path, text in files.items():
        if path.exists() and not output.force and not _holds(path, text):
            raise InputError(f"{path} exists; add --force to replace it.")
    for path, text in files.items():
        write_text(path, text)

    notes[:0] = dict.fromkeys(note for cell in as_circuit(loaded).cells for note in cell.file.standing_notes)
    if as_json:
        print_json({"file": str(target), "notes": notes})
    else:
        print(f"Wrote {target}", *(f"Note: {note}" for note in notes), sep="\n")


def _holds(path: Path, text: str) -> bool:
    """Whether writing the text there loses nothing."""
    data = text.encode(errors="replace")
    try:
        return path.stat().st_size in (0, len(data)) and path.read_bytes() in (b"", data)
    except OSError:
        return False
