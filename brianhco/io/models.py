"""Load a model by its built-in name or from a file."""

from pathlib import Path
from typing import Any

from brianhco.files import PathLike
from brianhco.model.cell import Cell, parse_cell
from brianhco.model.circuit import Circuit
from brianhco.model.model_file import blaming, read_model


def load_cell(model: PathLike, /, preset: str | None = None, **parameters: Any) -> Cell:
    """A built-in cell or one from a model file, with a named preset and parameter values if given.

    A value is a Brian2 quantity, text such as "-7.5 mV", or a bare number in the unit that the file uses for it.
    """
    text = read_model(model, "cell")
    with blaming(model):
        cell = parse_cell(text, Path(model).stem)
    return (cell if preset is None else cell.with_preset(preset)).with_parameters(parameters)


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
    return load_cell(model, preset)
