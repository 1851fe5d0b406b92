"""The work that a worker is given, and the columns of what it gives back."""

from dataclasses import dataclass

import numpy as np

from brianhco.engine.codegen.kernel import Kernel, kernel_for
from brianhco.engine.ensemble import Ensemble
from brianhco.engine.methods.solver import Solver
from brianhco.engine.schedule import played

# Columns that go with the measures of finished elements
ELEMENT, STATUS, END_TIME, LAST_STATE = "_element", "_status", "_end_time", "_last_state"
PROVED_STIFF = -1  # a status that no outcome has: the element is to start again with the stiff method
LONGEST_STEP = "<longest step>"  # among an ensemble's values: a bound on the step, beside the model's own


def kernel_of(ensemble: Ensemble, solver: Solver) -> Kernel:
    return kernel_for(ensemble.system, solver.method, tuple(played(ensemble.changes)))


@dataclass(frozen=True)
class Job:
    """Some elements of an ensemble, and all that a worker needs to run them."""

    ensemble: Ensemble
    elements: np.ndarray  # their positions in the whole ensemble
    numbers: np.ndarray  # what their runs give as `element`
    kernel: Kernel
    solver: Solver
