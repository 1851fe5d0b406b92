"""Each cell's dynamics among the measures of a run, and in a Dataset."""

from collections.abc import Sequence

import numpy as np

from brianhco.analysis.rhythm.dynamics import agreed_codes, dynamics_codes, dynamics_name
from brianhco.engine.ensemble import BatchMeasure, Outcome
from brianhco.engine.run import Run, Runs
from brianhco.protocols.common.activity import Activity
from brianhco.protocols.datasets import Variables
from brianhco.protocols.tables import UNDETERMINED


def dynamics_measure(activity: Activity) -> BatchMeasure:
    """`Activity.measure`, and each cell's dynamics as a code."""
    return activity.measure.adding(_dynamics, activity)


def cell_dynamics(activity: Activity, run: Run, cell: int) -> float:
    """One cell's dynamics as a code for `dynamics_names`."""
    return float(run.batch.once(_codes, activity)[run.place, cell])


def dynamics_names(codes: np.ndarray) -> np.ndarray:
    """The names for an array of codes."""
    found, places = np.unique(np.nan_to_num(codes, nan=-1).astype(int), return_inverse=True)
    names = [UNDETERMINED if code < 0 else dynamics_name(code) for code in found.tolist()]
    return np.array(names, dtype=object)[places.ravel()].reshape(codes.shape)


def rhythm_variables(
    activity: Activity, outcome: Outcome, dims: Sequence[str] = (), shape: Sequence[int] = ()
) -> Variables:
    """What `dynamics_measure` returned, as variables of a Dataset."""
    variables = activity.variables(outcome, dims, shape)
    own_dims, regimes, *_ = variables["regime"]
    codes = outcome.rows("dynamics", len(activity.cells)).reshape(np.shape(regimes))
    return variables | {"dynamics": (own_dims, dynamics_names(codes))}


def _dynamics(activity: Activity, runs: Runs) -> dict[str, np.ndarray]:
    return {"dynamics": runs.once(_codes, activity)}


def _codes(runs: Runs, activity: Activity) -> np.ndarray:
    """A row for each run and a column for each cell."""
    verdicts = [activity.verdicts(runs, cell) for cell in range(len(activity.cells))]
    codes = [
        dynamics_codes(own, activity.reading(cell), runs.times, runs.going_on) for cell, own in enumerate(verdicts)
    ]
    steady, regimes = [own.rhythms.steady for own in verdicts], [own.rhythms.regime for own in verdicts]
    return agreed_codes(*map(np.column_stack, (codes, steady, regimes)))
