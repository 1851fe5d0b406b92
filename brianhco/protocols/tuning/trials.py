"""Runs of the model at the points that a tuning tries, and what either method finds among them."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
import xarray as xr

from brianhco.engine.ensemble import Outcome
from brianhco.engine.methods.solver import choose_solver
from brianhco.model.circuit import Circuit, system_of
from brianhco.protocols.common.activity import Activity
from brianhco.protocols.common.synchrony import synchrony_of
from brianhco.protocols.session import Session
from brianhco.protocols.tuning.adjustable import Adjustable

POINT = "point"


@dataclass(frozen=True)
class Found:
    """Rows of parameters, as bare numbers in the units of the model file."""

    points: np.ndarray  # the solutions, or else the one point that came nearest
    are_solutions: bool  # as far as the search can tell
    tried: np.ndarray  # the trials that had a rhythm of the wanted kind,
    measured: np.ndarray  # and their measures, with a column for each target


@dataclass(frozen=True)
class Trials:
    session: Session
    circuit: Circuit
    axes: Sequence[Adjustable]
    activity: Activity  # as a `Simulation` would run and read a point

    @property
    def finer_tolerance(self) -> float:
        return max(self.activity.tolerance / 100, 1e-14)

    @property
    def confirming_tolerances(self) -> list[float]:
        """The user's and a hundredth of it; and the model's own if that is finer still, for `simulate` will use it."""
        own = choose_solver(system_of(self.circuit), None, None, None).tolerance
        return [self.activity.tolerance, self.finer_tolerance, *[own] * (own < self.finer_tolerance)]

    def run(
        self,
        points: np.ndarray,
        label: str,
        *,
        hasty: Activity | None = None,
        verify: bool = False,
        tolerance: float | None = None,
    ) -> Outcome:
        """A `hasty` activity gives up on a run sooner, and does not ask whether a synchrony is stable."""
        values = {
            name: column * axis.target.unit.factor
            for axis, column in zip(self.axes, points.T)
            for name in axis.target.names
        }
        activity, synchrony = hasty or self.activity, synchrony_of(self.circuit, self.activity)
        measure = activity.measure if hasty else synchrony.watching(activity.measure)
        ensemble = activity.ensemble(system_of(self.circuit), len(points), values=values, measure=measure)
        outcome = self.session.run(ensemble, label, verify=verify, tolerance=tolerance)
        return synchrony.tested(self.session, ensemble, outcome)

    def regimes_at_start(self) -> list[str]:
        with self.unreported():
            outcome = self.run(np.array([[axis.start for axis in self.axes]]), "Trying the start", hasty=self.activity)
        return self.dataset(outcome)["regime"].values.ravel().tolist()

    def dataset(self, outcome: Outcome) -> xr.Dataset:
        return xr.Dataset(self.activity.variables(outcome, (POINT,), (len(outcome.status),)))

    @contextmanager
    def unreported(self) -> Iterator[None]:
        """Trials at wild values are expected to fail."""
        notes, failures = len(self.session.notes), len(self.session.failures)
        yield
        del self.session.notes[notes:], self.session.failures[failures:]

    @property
    def spans(self) -> str:
        return " and ".join(axis.span for axis in self.axes) if len(self.axes) < 4 else "the ranges searched"
