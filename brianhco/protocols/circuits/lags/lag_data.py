"""Lay out what a study of phase lags found as a Dataset."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from brianhco.analysis.locking.drift import DriftCurve, potential
from brianhco.analysis.locking.lags import (
    count_slips,
    count_switches,
    folded,
    group_leaders,
    rhythm_name,
    torus_distance,
    visited_rhythms,
)
from brianhco.engine.ensemble import Ensemble, Sampling
from brianhco.protocols.circuits.lags.drift_survey import DOUBT
from brianhco.protocols.circuits.lags.locked_states import FATES, REACH, SAME, UNSETTLED, Census, tidy, troubles
from brianhco.protocols.circuits.phasing import Histories, Phasing
from brianhco.protocols.common.clocks.clock import trace_cycle
from brianhco.protocols.common.traces import measure_samples
from brianhco.protocols.datasets import Variable, Variables, texts
from brianhco.protocols.grid import Grid

RESERVED: tuple[str, ...] = ("lags", "start", "cycle", "cell", "rhythm", "drift", "potential", "sample", "slips")
RESERVED += ("fate", "periods", "name", "together")
_ARRIVED = 0.002  # a run that ends this near its rhythm is locked
_TRACED_CYCLES = 2
_SAMPLES_PER_SPIKE, _FEWEST_SAMPLES, _MOST_SAMPLES = 100, 500, 3000  # in each of them


class LagTable:
    """Gathers variables point by point. Those of unequal length are padded, with NaN unless another `fill` is given."""

    def __init__(self, phasing: Phasing, grid: Grid, count: int) -> None:
        self._phasing, self._grid, self._count = phasing, grid, count
        self._points = phasing.usable.tolist()
        self._is_pair = len(phasing.clocks) == 2
        self._variables: Variables = {}
        self._coords: dict[str, Variable | np.ndarray] = dict(grid.coords)

    def dataset(self) -> xr.Dataset:
        return xr.Dataset(self._variables, self._coords)

    def add_histories(self, lags: np.ndarray, starts: np.ndarray, runs: Histories) -> None:
        phasing, cells = self._phasing, len(self._phasing.clocks)
        self._coords["cycle"] = np.arange(runs.lags.shape[1])
        if not self._is_pair:
            self._coords["follower"] = np.arange(2, cells + 1)
        self._coords["cell"] = np.arange(1, cells + 1)
        self._variables["name"] = ("cell", texts(phasing.circuit.names))
        self._variables |= {"mirrored": ((), phasing.mirrored), "together": ((), phasing.together)}
        self._variables["initial_lags"] = (("start",), lags[:, 0]) if self._is_pair else (("start", "follower"), lags)
        self._put_lags("lags", ("start", "cycle"), self._by_point(self._shown(runs.lags)))
        self._put("slips", ("start",), self._by_point(count_slips(runs.lags)), fill=0)
        self._put_fates(troubles(runs), known=False)
        columns = [column for cell in range(cells) for column in phasing.placed_columns(cell)]
        self._coords["state"] = np.array([phasing.system.states[column] for column in columns], dtype=object)
        self._put("start_states", ("start", "state"), self._by_point(starts[:, columns]))
        self._put("lone_period", (), phasing.clocks[0].period[self._points], "s")
        if not self._grid.axes:
            self._variables |= trace_cycle(phasing.session, phasing.clocks[0])
        if "currents" in runs.outcome.measures:
            unit = phasing.circuit.cells[0].current_unit
            currents = runs.outcome["currents"] / unit.factor
            self._put("synaptic_current", ("start", "cycle", "cell"), self._by_point(currents), unit.name)
            if self._is_pair:
                net = currents[..., 1] - currents[..., 0]
                self._put("net_current", ("start", "cycle"), self._by_point(net), unit.name)

    def add_drift(self, curves: Mapping[int, DriftCurve]) -> None:
        if not curves:
            return
        mirrored, own = self._phasing.mirrored, [curves[point] for point in self._points]
        samples = [np.array(curve.samples()) for curve in own]
        samples = [each[:, each[0] <= 0.5] if mirrored else each for each in samples]
        self._put("drift_lags", ("sample",), [lags for lags, _ in samples])
        self._put("drift", ("sample",), [drift for _, drift in samples])
        self._put("potential", ("sample",), [potential(*each) for each in samples])
        self._put("neutral", (), [curve.is_flat for curve in own], fill=False)
        unstable = [self._distinct(_unstable_zeros(curve)) for curve in own]
        self._put("unstable_lags", ("unstable",), [each[:, 0] for each in unstable])
        self._put("unstable_slopes", ("unstable",), [each[:, 1] for each in unstable])
        slow = [self._distinct([(lag, 0) for lag in curve.slow_spots()])[:, 0] for curve in own]
        self._put("slow_lags", ("slow",), slow)

    def add_rhythms(self, census: Census) -> None:
        rhythms = [census.rhythms.get(point, []) for point in self._points]
        self._put_lags("stable_lags", ("rhythm",), [self._rhythm_lags(census, point) for point in self._points])
        self._put("stable_slopes", ("rhythm",), [[each.slope for each in own] for own in rhythms])
        self._put("periods", ("rhythm",), [[each.period for each in own] for own in rhythms], "s")
        self._put("lag_jitter", ("rhythm",), [[each.jitter for each in own] for own in rhythms])
        names = [[rhythm_name(each.lags, self._phasing.circuit.names) for each in own] for own in rhythms]
        self._put("rhythm_names", ("rhythm",), names, fill="")
        if not self._grid.axes and rhythms[0]:
            self._add_traces(census)

    def add_fates(self, census: Census, runs: Histories) -> None:
        """The census may hold scouts after the user's runs."""
        destinations = census.destinations[: len(runs.lags)]
        arrived, basins = [], []
        for point, own, ends in zip(self._points, self._by_point(destinations), self._by_point(runs.lags[:, -1])):
            lags = self._rhythm_lags(census, point)
            goals = np.append(lags, np.full((1, lags.shape[1]), np.nan), axis=0)[np.maximum(own, -1)]
            reach = np.array([*(REACH * each.jitter for each in census.rhythms.get(point, [])), 0])[np.maximum(own, -1)]
            arrived.append(torus_distance(self._shown(ends), goals) < _ARRIVED + reach)
            basins.append(np.bincount(own[own >= 0], minlength=len(lags)) / self._count)
        self._put_fates(np.where(destinations >= 0, np.concatenate(arrived) - 1, destinations), known=True)
        self._put("destination", ("start",), self._by_point(np.maximum(destinations, -1)), fill=-1)
        self._put("basins", ("rhythm",), basins)

    def add_switching(self, census: Census, runs: Histories) -> None:
        visits, times, shares, switches = [], [], [], []
        histories = zip(self._by_point(self._shown(runs.lags)), self._by_point(runs.outcome["_lengths"]))
        for point, (lags, lengths) in zip(self._points, histories):
            rhythms = self._rhythm_lags(census, point)
            visits.append(visited := visited_rhythms(lags, rhythms))
            times.append(np.bincount(visited[visited >= 0], lengths[visited >= 0], minlength=len(rhythms)))
            shares.append(times[-1] / (np.nansum(lengths) or 1))
            switches.append(count_switches(visited, len(rhythms)))
        self._put("visited", ("start", "cycle"), visits, fill=-1)
        self._put("time_in_rhythm", ("rhythm",), times, "s")
        self._put("time_shares", ("rhythm",), shares)
        self._put("switches", ("rhythm", "to_rhythm"), switches)

    def _put_fates(self, codes: np.ndarray, known: bool) -> None:
        """`codes` count down from 0 through `FATES`. With no rhythms `known`, a sound run is just "completed"."""
        names = np.array(FATES, dtype=object)[-codes]
        names[(codes == UNSETTLED) & (not known)] = "completed"
        self._put("fate", ("start",), self._by_point(names), fill="not run")

    def _add_traces(self, census: Census) -> None:
        """The voltages during each rhythm, with cell 1 at the start of a cycle at time 0."""
        phasing, rhythms = self._phasing, census.rhythms[0]
        spikes = max(np.nan_to_num(clock.orbits.spikes_per_burst[0]) for clock in phasing.clocks)
        samples = int(np.clip(spikes * _SAMPLES_PER_SPIKE, _FEWEST_SAMPLES, _MOST_SAMPLES))
        periods, points = np.array([each.period for each in rhythms]), np.zeros(len(rhythms), int)
        ensemble = phasing.ensemble(points, np.array([each.state for each in rhythms]), 0)
        first = phasing.session.run(ensemble, "Timing the rhythms", verify=False).checked()["_last_start"]
        sampling = Sampling(periods / samples, first, phasing.system.voltages)
        ensemble = Ensemble(
            phasing.system,
            len(points),
            first + _TRACED_CYCLES * periods,
            measure_samples,
            ensemble.values,
            sampling=sampling,
        )
        found = phasing.session.run(ensemble, "Tracing the rhythms", verify=False).checked()["samples"]
        cells = phasing.circuit.cells
        unit, length = cells[0].voltage_unit, _TRACED_CYCLES * samples
        scale = np.array([cell.volts for cell in cells]) / cells[0].volts / unit.factor
        self._coords["phase"] = np.arange(length) / samples
        self._variables["voltages"] = (("rhythm", "phase", "cell"), found[:, :length] * scale, {"units": unit.name})

    def _shown(self, lags: np.ndarray) -> np.ndarray:
        return folded(lags) if self._phasing.mirrored else lags % 1

    def _distinct(self, rows: list[tuple[float, float]]) -> np.ndarray:
        """Rows of a lag and a value, in order of lag and without repeats or mirror images."""
        table = np.array(rows).reshape(-1, 2)
        table[:, 0] = tidy(self._shown(table[:, 0]), self._phasing.mirrored)
        table = table[np.unique(group_leaders(table[:, :1], SAME))]
        return table[np.argsort(table[:, 0])]

    def _rhythm_lags(self, census: Census, point: int) -> np.ndarray:
        return np.array([each.lags for each in census.rhythms.get(point, [])]).reshape(
            -1, len(self._phasing.clocks) - 1
        )

    def _by_point(self, values: np.ndarray) -> list[np.ndarray]:
        return list(values.reshape(len(self._points), self._count, *values.shape[1:]))

    def _put_lags(self, name: str, dims: tuple[str, ...], values: Sequence[np.ndarray]) -> None:
        if self._is_pair:
            self._put(name, dims, [each[..., 0] for each in values])
        else:
            self._put(name, (*dims, "follower"), values)

    def _put(
        self,
        name: str,
        dims: tuple[str, ...],
        values: Sequence[ArrayLike] | np.ndarray,
        units: str = "1",
        fill: float | str = np.nan,
    ) -> None:
        shape = [max(sizes) for sizes in zip(*map(np.shape, values))]
        table = np.full((self._grid.size, *shape), fill, dtype=object if isinstance(fill, str) else type(fill))
        for point, each in zip(self._points, values):
            table[(point, *map(slice, np.shape(each)))] = each
        attributes = {} if isinstance(fill, str) else {"units": units}
        self._variables[name] = ((*self._grid.dims, *dims), self._grid.fold(table), attributes)


def _unstable_zeros(curve: DriftCurve) -> list[tuple[float, float]]:
    """Lags and slopes, the surest first. Runs leave such a zero, so it is never as sure as a stable one."""
    zeros = sorted(curve.zeros(), key=lambda zero: zero.doubt)
    return [(zero.lag, zero.slope) for zero in zeros if zero.slope > 0 and zero.doubt < 10 * DOUBT]
