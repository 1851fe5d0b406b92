"""The numerical settings of a run."""

from dataclasses import dataclass

from brianhco.engine.methods.fixed_step import FIXED_STEP_METHODS, NOISE_METHODS
from brianhco.engine.methods.tableaus import ADAPTIVE_METHODS
from brianhco.errors import InputError, suggest
from brianhco.model.system import System

METHODS = (*ADAPTIVE_METHODS, *FIXED_STEP_METHODS)
DEFAULT_STEP = 1e-5  # seconds: short enough for sodium spikes


@dataclass(frozen=True)
class Solver:
    method: str
    tolerance: float
    dt: float | None  # for a fixed-step method


def choose_solver(system: System, method: str | None, tolerance: float | None, dt: float | None) -> Solver:
    """Fill in what the user left open from the model's own settings."""
    method = method or ("stochastic_rk2" if system.noise else "dop853")
    if method not in METHODS:
        raise InputError(f'There is no method "{method}"{suggest(method, METHODS)}')
    if system.noise and method not in NOISE_METHODS:
        raise InputError(f"The {method} method cannot integrate noise; choose from {', '.join(NOISE_METHODS)}.")
    dt = None if method in ADAPTIVE_METHODS else dt or system.solver.dt or DEFAULT_STEP
    return Solver(method, tolerance or system.solver.tolerance, dt)
