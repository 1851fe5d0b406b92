"""Each voltage minimum, maximum or interspike interval of one run against the one before it."""

from __future__ import annotations

import math
from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from brianhco.analysis.chaos.maps import passed_fixed_points
from brianhco.engine.ensemble import Measures
from brianhco.engine.run import Run
from brianhco.model.cell import Cell
from brianhco.model.circuit import Circuit, as_circuit, system_of
from brianhco.model.expressions.units import Amount, Quantity
from brianhco.model.naming import CellId
from brianhco.protocols.base import Protocol
from brianhco.protocols.chaos.series import SEQUENCES, Series, sequence_unit, series_of
from brianhco.protocols.common.dynamics import cell_dynamics, dynamics_names
from brianhco.protocols.datasets import Variables
from brianhco.protocols.result import Result
from brianhco.protocols.session import Session
from brianhco.protocols.tables import Rows, Summary, measure_rows, plain, show, values_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ENOUGH = 2000  # entries, to draw a map that does not repeat
_FEWEST = 3  # entries, which make two dots of a map
_DIMS = {"minima": "minimum", "maxima": "maximum", "intervals": "interval"}


class ReturnMapResult(Result):
    """The sequences `minima`, `maxima` and `intervals`, and for the one that was chosen its `cycle` and `fixed_points`.

    `cycle` is one turn of a sequence that repeats. `plot(of="intervals")` draws another sequence; `cobweb=False` and
    `fixed_points=False` leave those out.
    """

    minima: Quantity
    maxima: Quantity
    intervals: Quantity
    cycle: Quantity
    fixed_value: Quantity
    fixed_slope: np.ndarray
    of: str
    dynamics: str | None
    duration: Quantity

    @property
    def fixed_points(self) -> list[dict[str, Any]]:
        """A stable cycle of one, or the unstable points that a chaotic orbit passes, which also have a `slope`.

        `value` is a bare number in the sequence's unit.
        """
        pairs = zip(self.data["fixed_value"].values.tolist(), self.data["fixed_slope"].values.tolist())
        return [{"value": value, "stable": not abs(slope) > 1, "slope": plain(slope)} for value, slope in pairs]

    def _summary(self) -> Summary:
        names = (*SEQUENCES, "cycle", "of", "dynamics", "duration")
        return values_of(self.data, names) | {"fixed_points": self.fixed_points}

    def _rows(self) -> Rows:
        chosen = self.data[str(self.data["of"].values)]
        unit = chosen.attrs["units"]
        span = f", from {show(chosen.values.min())} to {show(chosen.values.max(), unit)}" if chosen.size else ""
        rows = [(str(chosen.name), f"{chosen.size:,}{span}"), *measure_rows(self.data, ["dynamics", "cycle"])]
        for point in self.fixed_points:
            slope = "" if point["slope"] is None else f", slope {point['slope']:.3g}"
            rows.append(
                (f"{'stable' if point['stable'] else 'unstable'} fixed point", show(point["value"], unit) + slope)
            )
        return [*rows, *measure_rows(self.data, ["duration"])]

    def _figure(self, **options: Any) -> Figure:
        from brianhco.plotting.chaos.return_maps import plot_return_map

        return plot_return_map(self.data, **options)


@dataclass(frozen=True)
class ReturnMap(Protocol[ReturnMapResult]):
    """The return map along the run from a model's initial state.

    - `duration`: if left out, the run goes on until the sequence repeats or has 2,000 entries, up to the model's limit.
    - `transient`: only what follows is kept. If left out, the second half of the run is.
    - `of`: "minima", "maxima" or "intervals" (between spikes).
    - `cell`: whose voltage is read, by its name or its number from 1.
    """

    model: Cell | Circuit
    duration: Amount | None = None
    _: KW_ONLY
    transient: Amount | None = None
    of: str = "minima"
    cell: CellId = 1

    result_type = ReturnMapResult

    def compute(self, session: Session) -> xr.Dataset:
        circuit = as_circuit(self.model)
        series = series_of(circuit, session, self.duration, self.transient, self.cell, self.of, _ENOUGH)
        ensemble = series.ensemble(system_of(circuit), 1, measure=partial(_measure, series))
        outcome = session.run(ensemble, f"Collecting the {self.of}").checked()
        data: Variables = {}
        for name in SEQUENCES:
            factor, attrs = sequence_unit(circuit, self.cell, name)
            data[name] = (_DIMS[name], outcome[f"_{name}"][0] / factor, attrs)
        factor, attrs = sequence_unit(circuit, self.cell, self.of)
        dynamics = dynamics_names(outcome["dynamics"])[0]
        data |= {
            "cycle": ("turn", outcome["cycle"][0] / factor, attrs),
            "fixed_value": ("fixed_point", outcome["fixed_points"][0] / factor, attrs),
            "fixed_slope": ("fixed_point", outcome["_slopes"][0], {"units": "1"}),
            "of": ((), np.array(self.of, dtype=object)),
            "dynamics": ((), np.array(dynamics, dtype=object)),
            "duration": ((), outcome.end_time[0], {"units": "s"}),
        }
        if dynamics == "rest":
            session.note("The cell comes to rest, so it has no return map.")
        elif (count := outcome[f"_{self.of}"].size) < _FEWEST:
            session.note(f"The run has {count} {self.of} after the transient, which is too few for a map.")
        elif not outcome["cycle"].size and "chaotic" not in dynamics and dynamics != "quasi-periodic":
            session.note(f"The {self.of} have not been seen to repeat three times. A longer duration may decide it.")
        return xr.Dataset(data)


def _measure(series: Series, run: Run) -> Measures:
    chosen, length = series.events(run, series.of), series.cycle_length(run)
    cycle = chosen.values[len(chosen) - length :]
    if length:
        cycle = np.roll(cycle, -np.argmin(cycle))
        fixed = [(cycle[0], math.nan)] if length == 1 else []
    else:
        fixed = passed_fixed_points(chosen.values)
    return {
        **{f"_{name}": series.events(run, name).values for name in SEQUENCES},
        "cycle": cycle,
        "fixed_points": [value for value, _ in fixed],
        "_slopes": [slope for _, slope in fixed],
        "dynamics": cell_dynamics(series.activity, run, series.cell),
    }
