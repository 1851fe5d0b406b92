"""Lay measures out as the variables of a Dataset."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from brianhco.protocols.tables import UNDETERMINED

Dims = str | Sequence[str]
Variable = tuple[Dims, ArrayLike] | tuple[Dims, ArrayLike, Mapping[str, str]]  # the last entry holds the attributes
Variables = dict[str, Variable]


def labels(codes: np.ndarray, names: Sequence[str]) -> np.ndarray:
    """The names for an array of indices into them, with "undetermined" for NaN."""
    return np.array([*names, UNDETERMINED], dtype=object)[np.nan_to_num(codes, nan=len(names)).astype(int), ...]


def texts(items: Sequence[object]) -> np.ndarray:
    """Labels as a NetCDF file can hold them, even when there are none."""
    return np.array(items, dtype=object if len(items) else str)


def padded(rows: Sequence[np.ndarray], length: int = 0) -> np.ndarray:
    """Rows of unequal length as a table of at least `length` columns, with NaN for what is missing."""
    table = np.full((len(rows), max(length, *map(len, rows))), np.nan)
    for place, row in zip(table, rows):
        place[: len(row)] = row
    return table
