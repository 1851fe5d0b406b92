"""Bursting neurons and the small circuits that make rhythms, on Brian2.

The names below are the public interface. Each is imported on first use, so that the command line starts quickly.
"""

import importlib
from typing import Any

from brianhco.version import __version__

_PUBLIC = {
    "errors": ("BrianHCOError", "InputError", "ModelError", "DeviceError", "NumericalError"),
    "io.models": ("load_cell", "load_circuit", "load_ode", "save_ode"),
    "model.cell": ("Cell",),
    "model.circuit": ("Circuit",),
    "model.motifs": ("half_center", "all_to_all", "chain"),
    "analysis.fits": ("fit_inverse_square_root",),
    "protocols.result": ("Result", "load_result"),
    "protocols.stimulus": ("Pulse",),
    "protocols.simulation": ("Simulation",),
    "protocols.sweep": ("Sweep",),
    "protocols.pulse_response": ("PulseResponse",),
    "protocols.wave": ("Wave",),
    "protocols.phase_lags": ("PhaseLags",),
    "protocols.phase_response": ("PhaseResponse",),
    "protocols.in_phase": ("InPhaseBasin", "InPhaseStability"),
    "protocols.coupling": ("Coupling",),
    "protocols.coupling_threshold": ("CouplingThreshold",),
    "protocols.lyapunov": ("Lyapunov",),
    "protocols.return_map": ("ReturnMap",),
    "protocols.orbit_diagram": ("OrbitDiagram",),
    "protocols.symbolic_sweep": ("SymbolicSweep",),
    "protocols.attractors": ("Attractors",),
    "protocols.continuation": ("Continuation",),
    "protocols.bifurcation_curve": ("BifurcationCurve",),
    "protocols.slow_fast": ("SlowFast",),
    "protocols.onto_map": ("OntoMap",),
    "protocols.tuning": ("Tuning",),
    "protocols.recording": ("Recording",),
}
_HOMES = {name: module for module, names in _PUBLIC.items() for name in names}
__all__ = ["__version__", *_HOMES]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'brianhco' has no attribute '{name}'")
    return getattr(importlib.import_module(f"brianhco.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
