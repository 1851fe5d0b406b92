"""Lay measures out as the variables of a Dataset."""

from collections.abc import Sequence

import numpy as np

from brianhco.protocols.tables import UNDETERMINED


def labels(codes: np.ndarray, names: Sequence[str]) -> np.ndarray:
    """The names for an array of indices into them, with "undetermined" for NaN."""
    return np.array([*names, UNDETERMINED], dtype=object)[np.nan_to_num(codes, nan=len(names)).astype(int), ...]
