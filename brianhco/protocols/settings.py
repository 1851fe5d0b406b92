"""A protocol's arguments as JSON and back, so that a stored result can be run again."""

import dataclasses
import importlib
import pkgutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from brianhco.errors import InputError
from brianhco.model.cell import Cell
from brianhco.model.circuit import Circuit
from brianhco.model.expressions.units import Dimension, Unit, Value, dimension_of, si_name, to_quantity
from brianhco.model.stored import model_from_data, model_to_data

T = TypeVar("T", bound=type)
_STORABLE: dict[str, type] = {}


def storable(cls: T) -> T:
    """Let a dataclass appear in stored settings. A file can name these classes and no others."""
    if cls.__module__.startswith("brianhco.") or cls.__name__ not in _STORABLE or not _is_ours(_STORABLE[cls.__name__]):
        _STORABLE[cls.__name__] = cls
    return cls


def _is_ours(cls: type) -> bool:
    return cls.__module__.startswith("brianhco.")


def stored_class(name: str) -> type:
    if name not in _STORABLE:
        for module in pkgutil.walk_packages([str(Path(__file__).parent)], "brianhco.protocols."):
            importlib.import_module(module.name)
    if name not in _STORABLE:
        raise InputError(
            f'The file was made by "{name[:60]}", which this BrianHCO does not have; import or upgrade it.'
        )
    return _STORABLE[name]


def encode(value: object) -> object:
    if isinstance(value, Cell | Circuit):
        return {"type": "model", "data": model_to_data(value)}
    if isinstance(value, Value):
        return _quantity(value.si, value.unit.dimension)
    if hasattr(value, "dim"):
        return _quantity(np.asarray(value).tolist(), dimension_of(value))
    if dataclasses.is_dataclass(value):
        given = {field.name: encode(getattr(value, field.name)) for field in dataclasses.fields(value) if field.init}
        return {"type": type(value).__name__, "arguments": given}
    if isinstance(value, Mapping):
        return {"type": "mapping", "items": {str(key): encode(item) for key, item in value.items()}}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple | range):
        return [encode(item) for item in value]
    if isinstance(value, Path):
        return str(value)
    if value is None or isinstance(value, str | int | float):
        return value
    raise InputError(f"A protocol cannot take {type(value).__name__} as an argument; use numbers, quantities or text.")


def _quantity(si: float | list[float], dimension: Dimension) -> dict[str, object]:
    powers = [float(power) for power in dimension]
    return {"type": "quantity", "si": si, "unit": si_name(tuple(powers)), "dimension": powers}


def decode(data: object) -> Any:
    if isinstance(data, list):
        return [decode(item) for item in data]
    if not isinstance(data, dict):
        return data
    match data["type"]:
        case "model":
            return model_from_data(data["data"])
        case "quantity":
            unit = Unit(data["unit"], 1.0, tuple(data["dimension"]))
            return to_quantity(np.array(data["si"]), unit) if isinstance(data["si"], list) else Value(data["si"], unit)
        case "mapping":
            return {key: decode(item) for key, item in data["items"].items()}
    return stored_class(data["type"])(**{key: decode(item) for key, item in data["arguments"].items()})
