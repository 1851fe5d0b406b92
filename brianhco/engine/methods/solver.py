"""The numerical settings of a run."""

from dataclasses import dataclass, field

from brianhco.engine.methods.fixed_step import FIXED_STEP_METHODS, NOISE_METHODS
from brianhco.engine.methods.tableaus import EXPLICIT_PAIRS
from brianhco.errors import InputError, suggest
from brianhco.model.cell import STIFF_METHOD
from brianhco.model.system import System

ADAPTIVE_METHODS = (*EXPLICIT_PAIRS, STIFF_METHOD)
METHODS = (*ADAPTIVE_METHODS, *FIXED_STEP_METHODS)
DEFAULT_STEP = 1e-5  # seconds: short enough for sodium spikes


@dataclass(frozen=True)
class Solver:
    method: str
    tolerance: float
    dt: float | None  # for a fixed-step method
    # A run that proves stiff starts again with the stiff method. Not in the repr, which names checkpoints' journals.
    may_change: bool = field(default=False, repr=False)


def choose_solver(system: System, method: str | None, tolerance: float | None, dt: float | None) -> Solver:
    """Fill in what the user left open from the model's own settings."""
    if method is None and (not system.noise or system.solver.method in NOISE_METHODS):
        method = system.solver.method
    may_change = method is None and not system.noise
    method = method or ("stochastic_rk2" if system.noise else "dop853")
    if method not in METHODS:
        raise InputError(f'There is no method "{method}"{suggest(method, METHODS)}')
    if system.noise and method not in NOISE_METHODS:
        raise InputError(f"The {method} method cannot integrate noise; choose from {', '.join(NOISE_METHODS)}.")
    dt = None if method in ADAPTIVE_METHODS else dt or system.solver.dt or DEFAULT_STEP
    return Solver(method, tolerance or system.solver.tolerance, dt, may_change)
