"""The functions that abstract code may call, in NumPy. `templates/vector_math.h` holds their compiled forms."""

import math

import numpy as np

from brianhco.model.expressions.expression import NumpyForm, normal

PREFIX = "hco_"
_LN2 = math.log(2)
_MOST_DOUBLINGS = 1000  # powers of two stay finite, so that zero times one of them is zero


def _exp2rel(x: np.ndarray) -> np.ndarray:
    return np.where(x == 0, _LN2, np.expm1(np.clip(x, -_MOST_DOUBLINGS, _MOST_DOUBLINGS) * _LN2) / x)


# name: (NumPy form, arguments: f for a number and b for a condition, whether the result is a condition)
PRIMITIVES: dict[str, tuple[NumpyForm, str, bool]] = {
    "real": (np.asarray, "f", False),
    "exp2": (lambda x: np.exp2(np.minimum(x, _MOST_DOUBLINGS)), "f", False),
    "exp2m1": (lambda x: np.expm1(np.minimum(x, _MOST_DOUBLINGS) * _LN2), "f", False),
    "exp2rel": (_exp2rel, "f", False),
    "inverse_exp2rel": (lambda x: 1 / _exp2rel(x), "f", False),
    "logistic2": (lambda x: 1 / (1 + np.exp2(x)), "f", False),
    "tanh2": (lambda x: np.tanh(x * (_LN2 / 2)), "f", False),
    "pow": (np.power, "ff", False),
    "normal": (normal, "ff", False),
    "minimum": (np.minimum, "ff", False),
    "maximum": (np.maximum, "ff", False),
    "where": (np.where, "bff", False),
    "and": (np.logical_and, "bb", True),
    "or": (np.logical_or, "bb", True),
    "not": (np.logical_not, "b", True),
    **{
        name: (getattr(np, name), "f", False)
        for name in ("log", "log1p", "sqrt", "sin", "cos", "arcsin", "arccos", "arctan", "abs", "floor")
    },
}
