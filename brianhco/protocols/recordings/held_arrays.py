"""Arrays as the argument of a protocol, whose arguments are stored as JSON in every result."""

import base64
import binascii
import hashlib
import io
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from brianhco.errors import InputError
from brianhco.io.recordings.arrays import load_arrays
from brianhco.model.expressions.units import SECOND, si_name
from brianhco.protocols.settings import storable

_MOST_STORED = 500_000  # values; of more, a result keeps only a digest


@storable
@dataclass(frozen=True, repr=False)
class HeldArrays:
    names: list[str]
    digest: str
    packed: str | None
    _arrays: dict[str, np.ndarray] = field(default_factory=dict, init=False, compare=False)

    def __repr__(self) -> str:
        return "the arrays"

    def copies(self) -> dict[str, np.ndarray]:
        if self._arrays:
            return {name: values.copy() for name, values in self._arrays.items()}
        if self.packed is None:
            raise InputError("The arrays were too long to be stored in the result; pass them to Recording again.")
        try:
            data = base64.b64decode(self.packed)
        except binascii.Error:
            raise InputError("The arrays stored in the result are damaged.") from None
        return dict(zip(self.names, load_arrays(io.BytesIO(data), len(data)).values()))


def hold(given: Any) -> HeldArrays:
    """From one array, a list of them, or a mapping of names to them. A Brian2 quantity keeps its unit."""
    if isinstance(given, list | tuple) and len(given) and np.ndim(given[0]) == 1 and len(given) <= len(given[0]):
        given = {str(number): each for number, each in enumerate(given, 1)}
    arrays = {}
    for name, values in given.items() if isinstance(given, Mapping) or hasattr(given, "columns") else [("", given)]:
        dimension = tuple(values.dim._dims) if hasattr(values, "dim") else ()
        unit = f" ({si_name(dimension)})" if any(dimension) else ""
        try:
            arrays[f"{'time' if dimension == SECOND.dimension and not name else name}{unit}"] = np.asarray(
                values, float
            )
        except (TypeError, ValueError):
            raise InputError(
                "A recording is a file's path, an array of numbers, or a mapping of names to arrays."
            ) from None
    digest, packed = hashlib.sha256(), io.BytesIO()
    for values in arrays.values():
        digest.update(np.ascontiguousarray(values).data)
    if is_small := sum(values.size for values in arrays.values()) <= _MOST_STORED:
        np.savez(packed, *arrays.values())
    held = HeldArrays(
        list(arrays), digest.hexdigest(), base64.b64encode(packed.getvalue()).decode() if is_small else None
    )
    held._arrays.update(arrays)
    return held
