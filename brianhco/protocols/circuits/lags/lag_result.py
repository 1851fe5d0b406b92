"""The result of a study of phase lags."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from brianhco.analysis.locking.lags import torus_distance
from brianhco.errors import InputError
from brianhco.io.names import cell_names
from brianhco.model.circuit import as_circuit, started_at
from brianhco.model.expressions.units import Quantity, parse_count
from brianhco.protocols.base import Protocol
from brianhco.protocols.common.points import model_at, simulation_of
from brianhco.protocols.result import Flag, Result
from brianhco.protocols.tables import Rows, Summary, show

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_OF_RHYTHMS = ("stable_slopes", "lag_jitter", "basins", "periods", "rhythm_names", "time_in_rhythm", "time_shares")
_SHOWN_SWITCHES = 12  # the commonest
_SHOWN_CYCLES = 200  # at most, when one start is run again


class LagResult(Result):
    """`stable_lags` with their `stable_slopes`, `basins`, `periods` and `rhythm_names`; a pair's `unstable_lags` and
    `slow_lags`; and for each start its `lags` by cycle, its `fate` and its `destination` among the rhythms.

    A rhythm whose cycles never repeat has mean lags, their standard deviation `lag_jitter`, and no slope. If the cells
    started from the rhythm that they make `together`, `lone_period` is that rhythm's, and a pair has no drift curve.

    `plot(view=...)` draws one of "histories", "drift", "potential", "return_map" (with a `degree`), "currents",
    "traces", "torus", "basins", "diagram", "switching" and "cycle", in an `ax` of your own if you give one.
    """

    initial_lags: np.ndarray
    lags: np.ndarray
    slips: np.ndarray
    fate: np.ndarray
    destination: np.ndarray
    start_states: np.ndarray
    state: np.ndarray
    cycle: np.ndarray
    follower: np.ndarray
    cell: np.ndarray
    lone_period: Quantity
    name: np.ndarray
    mirrored: bool
    together: bool
    # One cycle of cell 1, unless a parameter is varied
    cycle_phase: np.ndarray
    voltage: Quantity
    spike_phases: np.ndarray
    # The rhythms
    stable_lags: np.ndarray
    stable_slopes: np.ndarray
    lag_jitter: np.ndarray
    basins: np.ndarray
    periods: Quantity
    rhythm_names: np.ndarray
    phase: np.ndarray
    voltages: Quantity
    # A pair's drift
    drift_lags: np.ndarray
    drift: np.ndarray
    potential: np.ndarray
    neutral: Flag
    unstable_lags: np.ndarray
    unstable_slopes: np.ndarray
    slow_lags: np.ndarray
    # With `currents`
    synaptic_current: Quantity
    net_current: Quantity
    # With `noise`
    visited: np.ndarray
    time_in_rhythm: Quantity
    time_shares: np.ndarray
    switches: np.ndarray

    def at(self, index: int) -> LagResult:
        """The result at one value of the varied parameter, counted from 0."""
        dims = self.data["lone_period"].dims
        if not dims:
            raise InputError("No parameter was varied in this result.")
        if parse_count(index, "The index", 0) >= self.data.sizes[dims[0]]:
            raise InputError(f"There is no value number {index}: {dims[0]} has {self.data.sizes[dims[0]]}.")
        data = self.data.isel({dims[0]: index})
        for dim, name in (
            ("rhythm", "periods"),
            ("unstable", "unstable_lags"),
            ("slow", "slow_lags"),
            ("sample", "drift"),
        ):
            if name in data:
                kept = slice(int(data[name].count()))
                data = data.isel({dim: kept} | ({"to_rhythm": kept} if dim == "rhythm" else {}), missing_dims="ignore")
        return LagResult(data)

    def return_map(self, degree: int = 1) -> tuple[np.ndarray, np.ndarray]:
        """Every lag of the histories, and the lag `degree` cycles later."""
        cycles = self.data.sizes["cycle"] - 1
        if parse_count(degree, "The degree of the return map") > cycles:
            raise InputError(f"A return map of degree {degree} needs that many cycles, and the result has {cycles}.")
        lags = self.data["lags"]
        return lags.isel(cycle=slice(None, -degree)).values, lags.isel(cycle=slice(degree, None)).values

    def simulation(self, start: int, cycles: int) -> Protocol[Result]:
        """The `Simulation` of one start, counted from 0, for so many periods of cell 1. Run it for the traces."""
        data, protocol = self.data, self.protocol
        if data["lone_period"].dims:
            raise InputError("A parameter was varied in this result; pick one value with at(index) first.")
        if parse_count(start, "The start", 0) >= data.sizes["start"]:
            raise InputError(f"There is no start number {start}: the result has {data.sizes['start']}.")
        if not np.isfinite(data["lone_period"]):
            raise InputError("Nothing was run at this value, for a cell has no rhythm there.")
        states = data["start_states"].isel(start=start)
        varied = list(protocol.vary or {})
        circuit = as_circuit(model_at(protocol.circuit, protocol.vary or {}, varied, data))
        circuit = started_at(circuit, dict(zip(map(str, states["state"].values), states.values.tolist())))
        duration = float(data["lone_period"]) * parse_count(cycles, "The number of cycles")
        return simulation_of(circuit, duration, noise=protocol.noise, seed=protocol.seed)

    def _simulation_at(self, x: float, y: float) -> Protocol[Result]:
        """The run that is nearest to a place in the first panel of the default figure."""
        data = self.data
        if dims := data["lone_period"].dims:
            usable = np.flatnonzero(np.isfinite(data["lone_period"].values))
            data = data.isel({dims[0]: usable[np.argmin(np.abs(data[dims[0]].values[usable] - x))]})
        if "follower" in data.dims and not dims:
            distances = torus_distance(data["initial_lags"].values[:, :2], np.array([x, y]))
        else:  # a diagram shows where runs end, and the histories every cycle
            lags = data["lags"].isel(cycle=-1) if dims else data["lags"].sel(cycle=x, method="nearest")
            distances = np.abs(lags.values.reshape(data.sizes["start"], -1)[:, 0] - y)
        nearest = int(np.argmin(np.nan_to_num(distances, nan=np.inf)))
        return LagResult(data).simulation(nearest, min(data.sizes["cycle"] - 1, _SHOWN_CYCLES) + 2)

    def _summary(self) -> Summary:
        dims = self.data["lone_period"].dims
        if dims:
            each = [_findings(self.at(index).data) for index in range(self.data.sizes[dims[0]])]
            found: Summary = {"parameter": dims[0], "values": self.data[dims[0]].values}
            found |= {key: [own[key] for own in each] for key in each[0]}
        else:
            found = _findings(self.data)
        found |= {"cells": _names(self.data), "together": bool(self.data.get("together", False))}
        return found | {"model_seconds": self.data.attrs["model_seconds"]}

    def _rows(self) -> Rows:
        data = self.data
        rows = [("starts", f"{data.sizes['start']:,}, followed to cycle {data.sizes['cycle'] - 1:,}")]
        rows.append(("runs", ", ".join(f"{count:,} {fate}" for fate, count in _fates(data).items())))
        first, *others = _names(data)
        if not first.isdigit():
            rows.append(("lags", f"of {', '.join(others)} behind {first}"))
        if "stable_lags" not in data:
            return rows
        if dims := data["lone_period"].dims:
            for index, value in enumerate(data[dims[0]].values):
                own = self.at(index).data
                text = ", ".join(_brief(own.isel(rhythm=rhythm)) for rhythm in range(own.sizes["rhythm"]))
                nothing = "no stable lag" if np.isfinite(own["lone_period"]) else "left out"
                rows.append((f"{dims[0]} {show(value, data[dims[0]].attrs['units'])}", text or nothing))
            return rows
        rows += [_rhythm_row(data.isel(rhythm=rhythm)) for rhythm in range(data.sizes["rhythm"])]
        if not data.sizes["rhythm"]:
            rows.append(("stable lags", "none"))
        if "unstable_lags" in data:
            rows.append(("unstable lags", ", ".join(map(_lag_text, data["unstable_lags"].values)) or "-"))
            if data.sizes["slow"]:
                rows.append(("slow, not fixed", ", ".join(f"{lag:.3f}" for lag in data["slow_lags"].values)))
        if "switches" in data:
            lags, counts = data["stable_lags"].values, data["switches"].values
            rows.append(("switches", f"{counts.sum():,.0f}"))
            for old, new in sorted(np.argwhere(counts).tolist(), key=lambda pair: -counts[*pair])[:_SHOWN_SWITCHES]:
                rows.append((f"  {_lag_text(lags[old])} to {_lag_text(lags[new])}", f"{counts[old, new]:,.0f}"))
        return rows

    def _figure(self, **options: Any) -> Figure:
        from brianhco.plotting.circuits.lags import plot_lags

        if options.get("view") == "return_map":
            self.return_map(options.get("degree", 1))
        return plot_lags(self.data, **options)


def _names(data: xr.Dataset) -> list[str]:
    return cell_names(data, 1 + data.sizes.get("follower", 1))


def _findings(data: xr.Dataset) -> Summary:
    found = {name: data[name].values if name in data else None for name in ("stable_lags", "unstable_lags")}
    more = (*_OF_RHYTHMS, "switches", "unstable_slopes", "slow_lags")
    return found | {name: data[name].values for name in more if name in data} | {"fates": _fates(data)}


def _fates(data: xr.Dataset) -> dict[str, int]:
    return dict(zip(*np.unique(data["fate"].values.astype(str), return_counts=True)))


def _lag_text(lags: np.ndarray) -> str:
    text = ", ".join(show(round(float(lag), 5)) for lag in np.ravel(lags))
    return f"({text})" if np.ndim(lags) else text


def _brief(rhythm: xr.Dataset) -> str:
    share = rhythm["basins" if "basins" in rhythm else "time_shares"]
    return f"{_lag_text(rhythm['stable_lags'].values)} ({float(share):.0%})"


def _rhythm_row(rhythm: xr.Dataset) -> tuple[str, str]:
    if "basins" in rhythm:
        share = f"{float(rhythm['basins']):6.1%} of starts"
    else:
        share = f"{float(rhythm['time_shares']):6.1%} of the time ({show(rhythm['time_in_rhythm'].values, 's', 5)})"
    jitter = float(rhythm.get("lag_jitter", 0))
    hold = f"jitter {jitter:.2g} cycles" if jitter else f"slope {float(rhythm['stable_slopes']):.3g} per cycle"
    text = f"{share}, {hold}, period {show(rhythm['periods'].values, 's')}"
    return f"stable {_lag_text(rhythm['stable_lags'].values)}", f"{text}, {rhythm['rhythm_names'].item()}"
