"""Load a model by its built-in name or from a file, and write one for XPPAUT."""

import os
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from brianhco.errors import InputError, suggest
from brianhco.files import PathLike, replacing
from brianhco.io.circuit_file import read_circuit
from brianhco.model.cell import Cell, parse_cell, voltage_names
from brianhco.model.circuit import Circuit, as_circuit
from brianhco.model.expressions.units import SECOND, Amount, Value
from brianhco.model.model_file import blaming, builtin_names, file_kind, read_model
from brianhco.model.toml_tables import parse_toml, toml_text


def load_cell(model: PathLike, /, preset: str | None = None, **parameters: Amount) -> Cell:
    """A built-in cell or one from a model file, with a named preset and parameter values if given.

    A value is a Brian2 quantity, text such as "-7.5 mV", or a bare number in the unit that the file uses for it.
    An .ode file is read as by `load_ode` with no options.
    """
    if is_ode(model):
        return load_ode(model, preset).with_parameters(parameters)
    if isinstance(model, str) and model in builtin_names("circuit"):
        raise InputError(f"{model} is a circuit, not a cell; load it with load_circuit.")
    text = read_model(model, "cell")
    with blaming(model):
        cell = parse_cell(text, Path(model).stem)
    return (cell if preset is None else cell.with_preset(preset)).with_parameters(parameters)


def load_ode(
    path: PathLike,
    /,
    preset: str | None = None,
    *,
    time_unit: Amount | None = None,
    voltage: str | Sequence[str] | None = None,
    current: str | None = None,
) -> Cell:
    """The equations of an XPPAUT file as a cell. Its names ignore case, and its named sets are the presets.

    - `time_unit`: what one unit of the file's time is, such as "ms". A second if left out.
    - `voltage`: the variable in which spikes are found, or a list with each cell's if the file is a network. If left
      out, they are found by their names and equations.
    - `current`: how pulses and synapses act. Either the parameter that is the applied current, such as "Iapp", or the
      factor with which a current enters the voltage's equation, such as "1/C".
    """
    from brianhco.io.ode.reader import parse_time_unit, read_ode, translate

    if not isinstance(path, str | os.PathLike):
        raise InputError(f"An .ode file is given by its path, not by {type(path).__name__}.")
    if not isinstance(current, str | None):
        raise InputError('The current is given as text, such as current="Iapp".')
    voltages = None if voltage is None else voltage_names(voltage)
    unit = parse_time_unit(time_unit)
    text = read_ode(path)
    with blaming(path):
        cell = parse_cell(translate(text, Path(path).stem, unit, voltages, current, Path(path).parent))
    cell = replace(cell, time_is_assumed=time_unit is None)
    return cell if preset is None else cell.with_preset(preset)


def save_ode(model: Cell | Circuit, path: PathLike, /, *, time_unit: Amount | None = None) -> None:
    """Write a cell or a circuit, with its present values, as a file that XPPAUT runs.

    Values keep the units in which the model file writes them. Time is in seconds, or in `time_unit`, such as "ms".
    A table of values goes into a file beside it.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"An .ode file is given by its path, not by {type(path).__name__}.")
    for each, text in ode_files(model, path, time_unit).items():
        write_text(each, text)


def save_cell(cell: Cell, path: PathLike, /) -> None:
    """Write a cell, with its present values, as a model file for `load_cell` and the commands."""
    if not isinstance(cell, Cell):
        raise InputError(f"save_cell takes a cell, not {type(cell).__name__}.")
    if not isinstance(path, str | os.PathLike) or Path(path).suffix.lower() != ".toml":
        raise InputError("A cell file is given by a path that ends in .toml; save_ode writes for XPPAUT.")
    write_text(path, cell_text(cell))


def ode_files(model: Cell | Circuit, path: PathLike, time_unit: Amount | None = None) -> dict[Path, str]:
    """The text for each file that the model needs in XPPAUT. The .ode file itself comes last."""
    from brianhco.io.ode.reader import parse_time_unit
    from brianhco.io.ode.writing.text import write_circuit

    text, tables = write_circuit(as_circuit(model), parse_time_unit(time_unit), Path(path).stem)
    return {Path(path).with_name(name): table for name, table in tables.items()} | {Path(path): text}


def cell_text(cell: Cell) -> str:
    """A model file with the cell's present values: its own file, comments and all, if none has changed."""
    original = parse_cell(cell.file.text, cell.name)
    document = parse_toml(cell.file.text)
    for key in ("parameters", "initial"):
        for name, value in getattr(cell, key).items():
            if value != getattr(original, key)[name]:
                document.setdefault(key, {})[name] = value.written
    if (spikes := cell.spikes) != original.spikes:
        units = {"threshold": cell.voltage_unit, "burst_gap": SECOND, "onset": cell.voltage_unit}
        levels = {key: Value(level, unit) for key, unit in units.items() if (level := getattr(spikes, key)) is not None}
        variable = [spikes.variable, *spikes.others] if spikes.others else spikes.variable
        document["spikes"] = {"variable": variable} | {key: value.written for key, value in levels.items()}
        if spikes.fixed:
            document["spikes"]["fixed"] = list(spikes.fixed)
    if cell.synapse_defaults != original.synapse_defaults:
        document["synapses"] = dict(cell.synapse_defaults)
    return cell.file.text if document == parse_toml(cell.file.text) else toml_text(document)


def write_text(path: PathLike, text: str) -> None:
    with replacing(path) as temporary:
        temporary.write_text(text, encoding="utf-8", errors="replace", newline="\n")


def load_circuit(path: PathLike, /) -> Circuit:
    """A built-in circuit, such as "pyloric", or the one that a file lists. Paths in it start from its folder."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"A circuit file is given by its path, not by {type(path).__name__}.")
    return read_circuit(path, _cell)


def load_model(
    model: PathLike,
    /,
    preset: str | None = None,
    *,
    time_unit: str | None = None,
    voltage: str | None = None,
    current: str | None = None,
) -> Cell | Circuit:
    """Whatever a name or a file describes: a cell or a circuit. For a circuit the options apply to every cell."""
    given = {"time_unit": time_unit, "voltage": voltage, "current": current}
    options = {key: value for key, value in given.items() if value is not None}
    if model_kind(model) == "circuit":
        return read_circuit(model, lambda each, **own: _cell(each, **(own | options)), preset)
    cell = _cell(model, **options)
    return cell if preset is None else cell.with_preset(preset)


def model_kind(model: PathLike) -> str | None:
    """What a built-in name or a TOML file describes: "cell", "synapse" or "circuit". `None` for any other file."""
    built_in = {name: kind for kind in ("synapse", "circuit", "cell") for name in builtin_names(kind)}
    if isinstance(model, str) and model in built_in and (built_in[model] != "synapse" or not Path(model).is_file()):
        return built_in[model]
    if isinstance(model, str) and re.fullmatch(r"[\w-]{1,100}", model) and not Path(model).is_file():
        names = builtin_names("cell") + builtin_names("circuit")
        raise InputError(f'There is no built-in cell or file "{model}"{suggest(model, names)}')
    return file_kind(model)


def is_ode(model: object) -> bool:
    return isinstance(model, str | os.PathLike) and Path(model).suffix.lower() == ".ode"


def _cell(model: PathLike, voltage: str | None = None, **options: str) -> Cell:
    if is_ode(model):
        return load_ode(model, time_unit=options.get("time_unit"), voltage=voltage, current=options.get("current"))
    if options:
        flag = "--" + next(iter(options)).replace("_", "-")
        raise InputError(f"{flag} is for .ode files; {model} states its own units and where currents enter.")
    return load_cell(model).with_spikes(variable=voltage)
