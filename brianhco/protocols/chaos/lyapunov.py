"""Lyapunov exponents, from variational equations integrated beside the model."""

from __future__ import annotations

import math
from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from brianhco.engine.ensemble import Measures
from brianhco.engine.run import Run
from brianhco.errors import InputError
from brianhco.model.cell import Cell
from brianhco.model.circuit import Circuit, as_circuit, system_of
from brianhco.model.expressions.units import Amount, Quantity, parse_count
from brianhco.protocols.base import Protocol
from brianhco.protocols.common.activity import activity_of
from brianhco.protocols.common.exponents import Exponents
from brianhco.protocols.result import Result
from brianhco.protocols.session import Session
from brianhco.protocols.tables import Rows, Summary, measure_rows, show

if TYPE_CHECKING:
    from matplotlib.figure import Figure
_SAMPLES = 4096  # of the growth, which also draw the running estimate
_SURELY_NOT = 0.25  # of its error: an exponent below this is taken for zero or less


class LyapunovResult(Result):
    """`exponents`, largest first, and their `errors`, per second. Both are NaN if the run was too short."""

    exponents: Quantity
    errors: Quantity
    running_estimate: Quantity
    time: Quantity
    rank: np.ndarray
    duration: Quantity
    transient: Quantity

    @property
    def chaotic(self) -> bool | None:
        """Whether the largest exponent is positive by more than its error; `None` if the run cannot tell."""
        largest, error = float(self.data["exponents"][0]), float(self.data["errors"][0])
        return True if largest > error else False if largest <= _SURELY_NOT * error else None

    def _summary(self) -> Summary:
        short = self.data["exponents"].isnull().all()
        found = {name: None if short else self.data[name].values for name in ("exponents", "errors")}
        return {**found, "chaotic": self.chaotic, **super()._summary()}

    def _rows(self) -> Rows:
        pairs = zip(self.data["exponents"].values, self.data["errors"].values)
        rows = [
            (f"exponent {number}", "-" if math.isnan(rate) else f"{rate:.5g} +- {error:.2g} 1/s")
            for number, (rate, error) in enumerate(pairs, 1)
        ]
        if len(rows) > 1:
            rows.append(("sum", show(self.data["exponents"].values.sum(), "1/s")))
        return [*rows, ("chaotic", show(self.chaotic)), *measure_rows(self.data, ["duration", "transient"])]

    def _figure(self, **options: Any) -> Figure:
        from brianhco.plotting.chaos.exponents import plot_exponents

        return plot_exponents(self.data, **options)


@dataclass(frozen=True)
class Lyapunov(Protocol[LyapunovResult]):
    """The `count` largest Lyapunov exponents of a cell or a circuit, along the run from its initial state.

    The `duration` includes the `transient`, which is its first tenth unless given.
    """

    model: Cell | Circuit
    duration: Amount
    _: KW_ONLY
    count: int = 1
    transient: Amount | None = None

    result_type = LyapunovResult

    def compute(self, session: Session) -> xr.Dataset:
        circuit = as_circuit(self.model)
        count = parse_count(self.count, "The number of exponents")
        if self.duration is None:
            raise InputError("A Lyapunov exponent needs a duration.")
        activity = activity_of(circuit, system_of(circuit), session, self.duration, self.transient)
        exponents = Exponents(activity, count, _SAMPLES)
        ensemble = activity.ensemble(system_of(circuit), 1, measure=partial(_measure, exponents))
        outcome = session.run(exponents.prepare(ensemble), "Following the tangent vectors").checked()
        exponents.remark(outcome, session)
        return xr.Dataset(
            {
                "exponents": ("rank", outcome["exponents"][0], {"units": "1/s"}),
                "errors": ("rank", outcome["_errors"][0], {"units": "1/s"}),
                "running_estimate": (("time", "rank"), outcome["_running"][0], {"units": "1/s"}),
                "duration": ((), activity.duration, {"units": "s"}),
                "transient": ((), exponents.start, {"units": "s"}),
            },
            {"rank": np.arange(1, count + 1), "time": ("time", outcome["_times"][0], {"units": "s"})},
        )


def _measure(exponents: Exponents, run: Run) -> Measures:
    times, growth = exponents.growth(run)
    running = (growth[1:] - growth[0]) / (times[1:, None] - times[0])
    return exponents.measure(run) | {"_times": times[1:], "_running": running[:, np.argsort(-running[-1])]}
