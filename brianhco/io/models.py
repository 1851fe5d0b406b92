"""Load a model by its built-in name or from a file, and write one for XPPAUT."""

from pathlib import Path
from typing import Any

from brianhco.errors import InputError
from brianhco.files import PathLike
from brianhco.io.circuit_file import read_circuit
from brianhco.model.cell import Cell, parse_cell
from brianhco.model.circuit import Circuit
from brianhco.model.model_file import blaming, file_kind, read_model


def load_cell(model: PathLike, /, preset: str | None = None, **parameters: Any) -> Cell:
    """A built-in cell or one from a model file, with a named preset and parameter values if given.

    A value is a Brian2 quantity, text such as "-7.5 mV", or a bare number in the unit that the file uses for it.
    """
    text = read_model(model, "cell")
    with blaming(model):
        cell = parse_cell(text, Path(model).stem)
    return (cell if preset is None else cell.with_preset(preset)).with_parameters(parameters)


def load_circuit(path: PathLike, /) -> Circuit:
    """The cells and synapses that a circuit file lists. Paths in it start from the file's own folder."""
    return read_circuit(path, _cell)


def _cell(model: PathLike, **options: Any) -> Cell:
    if options:
        raise InputError("Not yet.")
    return load_cell(model)


def load_model(
    model: PathLike,
    /,
    preset: str | None = None,
    *,
    time_unit: str | None = None,
    voltage: str | None = None,
    current: str | None = None,
) -> Cell | Circuit:
    """Whatever a name or a file describes: a cell or a circuit."""
    if file_kind(model) == "circuit":
        return read_circuit(model, _cell, preset)
    return load_cell(model, preset)
