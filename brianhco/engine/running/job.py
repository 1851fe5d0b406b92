"""The work that a worker is given, and the columns of what it gives back."""

from dataclasses import dataclass

import numpy as np

from brianhco.engine.codegen.kernel import Kernel
from brianhco.engine.ensemble import Ensemble
from brianhco.engine.methods.solver import Solver

# Columns that go with the measures of finished elements
ELEMENT, STATUS, END_TIME, LAST_STATE = "_element", "_status", "_end_time", "_last_state"


@dataclass(frozen=True)
class Job:
    """Some elements of an ensemble, and all that a worker needs to run them."""

    ensemble: Ensemble
    elements: np.ndarray  # their positions in the whole ensemble
    numbers: np.ndarray  # what their runs give as `element`
    kernel: Kernel
    solver: Solver
