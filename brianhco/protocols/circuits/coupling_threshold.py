"""The coupling strength at which two cells start to lock, burst or fire, found by refining ensembles."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from brianhco.engine.run import Run
from brianhco.errors import InputError, suggest
from brianhco.model.circuit import Circuit
from brianhco.model.expressions.units import ONE, Amount, Amounts, Quantity, items_of, parse_count, parse_value
from brianhco.protocols.base import Protocol
from brianhco.protocols.circuits.pair import PairReader, pair_measures, pair_of, pair_reader
from brianhco.protocols.grid import Grid, Vary, make_grid
from brianhco.protocols.result import Result
from brianhco.protocols.session import Session
from brianhco.protocols.tables import MOST_ROWS, Rows, Summary, measure_rows, show, values_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

CRITERIA = ("locking", "bursting", "firing")
_MOST_ROUNDS = 12
_BYTES_PER_TRIAL = 200
_SHRINKS = 0.7  # a round that leaves more of the bracket than this has met runs that cannot tell
_BRACKET = ("threshold", "below", "above")
_RESERVED = (*_BRACKET, "tried", "holds", "trial")


class CouplingThresholdResult(Result):
    """`threshold`, midway between the values `below` and `above` it; `tried` and `holds` list every run."""

    threshold: Quantity | None
    below: Quantity | None
    above: Quantity | None
    tried: Quantity
    holds: np.ndarray

    def _summary(self) -> Summary:
        threshold = self.data["threshold"]
        axes = {"axes": {str(dim): self.data[dim].values for dim in threshold.dims}} if threshold.ndim else {}
        about = {key: threshold.attrs[key] for key in ("parameter", "criterion")}
        return {**values_of(self.data, _BRACKET), **about, **axes}

    def _rows(self) -> Rows:
        threshold = self.data["threshold"]
        rows = [(key, threshold.attrs[key]) for key in ("criterion", "parameter")]
        if threshold.ndim != 1 or threshold.size > MOST_ROWS:
            return rows + measure_rows(self.data, _BRACKET)
        axis, unit = self.data[threshold.dims[0]], threshold.attrs["units"]
        for value, middle, below, above in zip(axis.values, *(self.data[name].values for name in _BRACKET)):
            found = f"{show(middle, unit)} ({show(below)} to {show(above)})" if np.isfinite(middle) else "-"
            rows.append((f"{axis.name} {show(value, axis.attrs['units'])}", found))
        return rows

    def _figure(self, **options: Any) -> Figure:
        from brianhco.plotting.circuits.coupling import plot_threshold

        return plot_threshold(self.data, **options)


@dataclass(frozen=True)
class CouplingThreshold(Protocol[CouplingThresholdResult]):
    """Find the coupling strength, `between` a low and a high one, at which a rhythm starts.

    - `criterion`: "locking" (1:1), another ratio such as "4:3", "bursting" (of both cells) or "firing" (of both).
    - `duration`, `transient`, `apart`: of each run, as in `Coupling`.
    - `vary`: other parameters, as in `Sweep`; the threshold is found at each of their values.
    - `parameter`: what to search along, if not the strength of all synapses.
    - `points`: how many values each round tries. `precision`: the bracket's final width, as a share of the threshold.

    If a round finds the rhythm in several stretches, the threshold is the start of the highest.
    """

    circuit: Circuit
    between: Amounts
    criterion: str = "locking"
    _: KW_ONLY
    duration: Amount | None = None
    transient: Amount | None = None
    vary: Vary | None = None
    parameter: str = "syn.g"
    points: int = 16
    precision: float = 0.005
    apart: bool = True

    result_type = CouplingThresholdResult

    def compute(self, session: Session) -> xr.Dataset:
        circuit, ratio = pair_of(self.circuit, self.apart), _ratio(self.criterion)
        points = parse_count(self.points, "The number of points", 3)
        precision = parse_value(self.precision, "The precision", ONE).si
        if not 1e-9 <= precision < 1:
            raise InputError(f"The precision is a share of the threshold, from 1e-9 to below 1, not {precision:g}.")
        ends = self.between.split(":") if isinstance(self.between, str) else items_of(self.between)
        if len(ends) != 2:
            raise InputError(f'The search needs two ends, such as "0:0.1" or (0, 0.1), not {self.between!r}.')
        grid = make_grid(circuit, self.vary, _RESERVED)
        if self.parameter in (self.vary or {}):
            raise InputError(f"The search runs along {self.parameter}, so it cannot be varied as well.")
        whole = make_grid(circuit, {**(self.vary or {}), self.parameter: list(ends)})
        axis, name = whole.axes[-1], self.parameter.removeprefix("syn.")
        if axis.si[0] >= axis.si[1]:
            raise InputError(f"The search must go from a lower {name} to a higher one.")
        session.reserve(_BYTES_PER_TRIAL * grid.size * points * _MOST_ROUNDS, f"A search at {grid.size:,} points")
        reader = pair_reader(circuit, session, whole.values(), self.duration, self.transient)
        run = partial(_try, session, reader, grid, axis.target.names, ratio or self.criterion)

        first_round = np.tile(np.linspace(axis.si[0], axis.si[1], points), (grid.size, 1))
        tried, holds, below, above = _search(run, first_round, precision)
        self._remark_on_range(session, name, tried, holds, below, above)
        if wide := int(np.sum(above - below > precision * np.abs(above + below) / 2)):
            session.note(
                f"The bracket is wider than asked{_where(wide, grid.size)}: the runs inside it failed or were too "
                "short to tell. A longer duration may narrow it."
            )

        unit = axis.target.unit
        attrs = {"units": unit.name, "parameter": name, "criterion": self.criterion}
        columns = dict(zip(_BRACKET, ((below + above) / 2, below, above)))
        data = {key: (grid.dims, grid.fold(values) / unit.factor, attrs) for key, values in columns.items()}
        trials = (*grid.dims, "trial")
        data |= {"tried": (trials, grid.fold(tried) / unit.factor, attrs), "holds": (trials, grid.fold(holds), {})}
        return xr.Dataset(data, grid.coords)

    def _remark_on_range(
        self, session: Session, name: str, tried: np.ndarray, holds: np.ndarray, below: np.ndarray, above: np.ndarray
    ) -> None:
        what = f"{self.criterion} locking" if ":" in self.criterion else self.criterion
        unknown = np.isnan(holds).any(axis=1) & np.isnan(above - below)
        for chosen, text in (
            (np.isnan(above), f"No {what} was found in the range of {name}{{}}."),
            (np.isfinite(above) & np.isnan(below), f"No {name} without {what} was found below those with it{{}}."),
            (unknown, "Some runs failed or were too short to tell{}. A longer duration may decide them."),
            (((holds == 1) & (tried < below[:, None])).any(axis=1), f"There is also {what} at a lower {name}{{}}."),
            (((holds == 0) & (tried > above[:, None])).any(axis=1), f"The {what} ends again at a higher {name}{{}}."),
        ):
            if count := int(chosen.sum()):
                session.note(text.replace("{}", _where(count, len(tried))))


def _search(
    run: Callable[[np.ndarray, np.ndarray, str], np.ndarray], tried: np.ndarray, precision: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Narrow the bracket in each row of `tried`. Returns all the values tried, whether each held, and the brackets."""
    size, points = tried.shape
    holds = run(np.arange(size), tried, "Searching, round 1")
    below, above = np.array([_bracket(*each) for each in zip(tried, holds)]).T
    shrinking = np.isfinite(above - below)
    for number in range(2, _MOST_ROUNDS + 1):
        width = above - below
        wide = np.flatnonzero(shrinking & (width > precision * np.abs(above + below) / 2))
        if not wide.size:
            break
        more, found = np.full((2, size, points), np.nan)
        more[wide] = np.linspace(below[wide], above[wide], points + 2, axis=1)[:, 1:-1]
        found[wide] = run(wide, more[wide], f"Searching, round {number}")
        for point in wide:
            values = np.array([below[point], *more[point], above[point]])
            below[point], above[point] = _bracket(values, np.array([0, *found[point], 1]))
        shrinking &= above - below < _SHRINKS * width
        tried, holds = np.hstack([tried, more]), np.hstack([holds, found])
    return tried, holds, below, above


def _where(count: int, size: int) -> str:
    return f" at {count:,} of {size:,} points" if size > 1 else ""


def _ratio(criterion: object) -> tuple[int, int] | None:
    """The locking ratio that a criterion asks for, in its lowest terms."""
    if criterion in CRITERIA:
        return (1, 1) if criterion == "locking" else None
    if not (match := re.fullmatch(r"([1-9][0-9]{0,3}):([1-9][0-9]{0,3})", str(criterion))):
        hint = suggest(str(criterion), CRITERIA)
        raise InputError(f'The criterion "{criterion}" is neither a ratio such as 4:3 nor a known name{hint}')
    first, second = map(int, match.groups())
    common = int(np.gcd(first, second))
    return first // common, second // common


def _try(
    session: Session,
    reader: PairReader,
    grid: Grid,
    names: tuple[str, ...],
    wanted: str | tuple[int, int],
    points: np.ndarray,
    values: np.ndarray,
    label: str,
) -> np.ndarray:
    """Run a row of values at each of some grid points: 1 where the criterion holds, 0 where not, NaN if unknown."""
    given = {name: np.repeat(column[points], values.shape[1]) for name, column in grid.values().items()}
    ensemble = reader.ensemble(
        values.size, given | dict.fromkeys(names, values.ravel()), measure=partial(_holds, reader, wanted)
    )
    return session.run(ensemble, label).checked_any()["holds"].reshape(values.shape)


def _holds(reader: PairReader, wanted: str | tuple[int, int], run: Run) -> dict[str, float]:
    pair, _ = reader.pair(run)
    if isinstance(wanted, tuple):
        locking = pair.locking
        unknown = locking.locked is None and locking.ratio in (None, wanted)
        return {"holds": np.nan if unknown else bool(locking.locked and locking.ratio == wanted)}
    if np.isnan(pair.frequencies).any():
        return {"holds": np.nan}
    return {"holds": bool(np.all(pair_measures(pair)["_bursting"] if wanted == "bursting" else pair.frequencies))}


def _bracket(values: np.ndarray, holds: np.ndarray) -> tuple[float, float]:
    """The values on either side of the highest change from not holding to holding; NaN for one that is missing."""
    yes = np.flatnonzero(holds == 1)
    if not yes.size:
        return np.nan, np.nan
    no = np.flatnonzero(holds[: yes[-1]] == 0)
    if not no.size:
        return np.nan, values[yes[0]]
    return values[no[-1]], values[yes[yes > no[-1]][0]]
