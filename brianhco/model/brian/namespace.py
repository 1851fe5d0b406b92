"""What exported equations need beyond Brian2's own names: the physical constants, and a safe choice between branches.

Brian2 has no `where`, and a product with 0 would keep the NaN of a branch that is not taken. Both branches are still
computed, and Cython raises on a division by zero, so the divisors of such equations are kept from it.
"""

import brian2
import numpy as np
from brian2.units import constants

from brianhco.model.expressions.expression import NumpyForm
from brianhco.model.expressions.supplied import PHYSICAL_CONSTANTS

SELECT, NOT_ZERO = "select_branch", "not_zero"
_TINY = 1e-300


def brian_namespace() -> dict[str, object]:
    select = brian2.Function(np.where, arg_units=[1, None, None], return_unit=_either_unit)
    _implement(select, SELECT, np.where, "int chosen, double a, double b", "chosen", "a", "b")
    not_zero = brian2.Function(_not_zero, arg_units=[None], return_unit=lambda unit: unit)
    _implement(not_zero, NOT_ZERO, _not_zero, "double a", "a == 0", repr(_TINY), "a")
    return {SELECT: select, NOT_ZERO: not_zero} | {name: getattr(constants, name) for name in PHYSICAL_CONSTANTS}


def _implement(
    function: brian2.Function, name: str, numpy_form: NumpyForm, arguments: str, condition: str, then: str, other: str
) -> None:
    in_c = f"inline double {name}({arguments}) {{ return {condition} ? {then} : {other}; }}"
    codes = {
        "cpp": f"static {in_c}",
        "cuda": f"static __host__ __device__ {in_c}",
        "cython": f"cdef double {name}({arguments}):\n    return {then} if {condition} else {other}",
    }
    function.implementations.add_implementation("numpy", numpy_form)
    for target, code in codes.items():
        function.implementations.add_implementation(target, code, name=name)


def _not_zero(value: np.ndarray) -> np.ndarray:
    return np.where(value == 0, _TINY, value)


def _either_unit(chosen: object, first: object, second: object) -> object:
    """One of the two may be a plain 0."""
    return second if brian2.is_dimensionless(first) else first
