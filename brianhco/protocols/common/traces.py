"""Evenly sampled traces: choosing their spacing, and their place in a Dataset."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from brianhco.engine.ensemble import Ensemble, Sampling
from brianhco.engine.run import Run
from brianhco.errors import InputError, suggest
from brianhco.model.circuit import Circuit, unit_of
from brianhco.model.expressions.units import parse_unit, to_quantity
from brianhco.model.system import System
from brianhco.protocols.common.activity import Activity
from brianhco.protocols.session import Session
from brianhco.protocols.tables import measure_rows

LEVELS = ("threshold", "burst_gap", "onset_level")


def sample_interval(system: System, duration: float, most: int = 200_000) -> float:
    """A round spacing that resolves the spikes, unless that would take more than about `most` samples."""
    fine = min(duration / 5000, 10 * system.solver.dt if system.solver.dt else duration / 50_000)
    wanted = max(fine, duration / most)
    decade = 10.0 ** math.floor(math.log10(wanted) + 1e-9)
    return decade * max(step for step in (1, 2, 5) if step * decade <= wanted * (1 + 1e-9))


def short_name(circuit: Circuit, qualified: str) -> str:
    """A variable's name as users write it: with no prefix for a cell on its own."""
    return qualified.removeprefix("1.") if len(circuit.cells) == 1 else qualified


def qualified_name(circuit: Circuit, system: System, name: str) -> str:
    """The state variable or subexpression that a user's name stands for."""
    known = {short_name(circuit, each): each for each in [*system.states, *system.outputs]}
    prefix, dot, own = name.rpartition(".")
    spellings = (prefix + dot + cell.file.spelling(own) for cell in circuit.cells)
    name = next((spelled for spelled in spellings if spelled in known), name)
    if name not in known and name not in known.values():
        raise InputError(f'{circuit.name} has no variable "{name}"{suggest(name, known)}')
    return known.get(name, name)


def trace_variables(
    circuit: Circuit, system: System, names: Sequence[str], times: np.ndarray, columns: np.ndarray
) -> dict[str, Any]:
    """Dataset variables for traces in SI units, each stored in the unit that the model file writes it in."""
    units = [unit_of(circuit, name) for name in names]
    return {
        "time": ("time", times, {"units": "s"}),
        "variable": ("variable", np.array([short_name(circuit, name) for name in names], dtype=object)),
        "traces": (("variable", "time"), columns.T / np.array([[unit.factor] for unit in units])),
        "trace_units": ("variable", np.array([unit.name for unit in units], dtype=object)),
        "is_voltage": ("variable", np.array([name in system.voltages for name in names])),
    }


def stored_trace(data: xr.Dataset, name: str) -> Any:
    """One of a Dataset's traces, as a Brian2 quantity."""
    known = [str(each) for each in data["variable"].values]
    if name not in known:
        raise InputError(f'The result has no trace of "{name}"{suggest(name, known)}')
    chosen = data.sel(variable=name)
    return to_quantity(chosen["traces"].values, parse_unit(str(chosen["trace_units"].values)))


def trace_again(
    session: Session, circuit: Circuit, activity: Activity, ensemble: Ensemble, duration: float, sampling: Sampling
) -> dict[str, Any]:
    """Repeat an ensemble of one run, now that its length is known, for its traces and spikes."""
    again = replace(
        ensemble, duration=duration, extend=None, sampling=sampling, measure=partial(measure_trace, activity)
    )
    found = session.run(again, "Tracing", verify=False).checked()
    names = sampling.names or ensemble.system.states
    sampled = trace_variables(circuit, ensemble.system, names, found["_times"][0], found["_samples"][0])
    spikes = spike_variables(circuit, found.measures)
    note_estimates(circuit, xr.Dataset(spikes), session)
    return sampled | spikes


def measure_trace(activity: Activity, run: Run) -> dict[str, Any]:
    """The samples, and every cell's spikes and levels for `spike_variables`."""
    firings = [activity.firing(run, cell) for cell in range(len(activity.cells))]
    spikes = np.full((2, len(firings), max(len(firing.spikes) for firing in firings)), np.nan)
    for cell, firing in enumerate(firings):
        spikes[:, cell, : len(firing.spikes)] = firing.spikes.times, firing.spikes.values
    levels = [
        (firing.threshold, firing.burst_gap, activity.onset_level(run, cell)) for cell, firing in enumerate(firings)
    ]
    sampled = {"_times": run.sample_times, "_samples": run.samples}
    return {"spike_times": spikes[0], "_spike_peaks": spikes[1], "_levels": levels, **sampled}


def spike_variables(circuit: Circuit, measures: Any) -> dict[str, Any]:
    """Dataset variables from `measure_trace` of the first run. Voltages are in the unit of the first cell's."""
    unit = circuit.cells[0].voltage_unit
    scale = np.array([cell.volts / circuit.cells[0].volts for cell in circuit.cells]) / unit.factor
    threshold, gap, onset = measures["_levels"][0].T
    columns = {
        "spike_times": (measures["spike_times"][0], "s"),
        "spike_peaks": (measures["_spike_peaks"][0] * scale[:, None], unit.name),
        "threshold": (threshold * scale, unit.name),
        "burst_gap": (np.where(np.isfinite(gap), gap, np.nan), "s"),
        "onset_level": (onset * scale, unit.name),
    }
    alone = len(circuit.cells) == 1
    return {
        name: (("cell", "spike")[alone : values.ndim], values[0] if alone else values, {"units": units})
        for name, (values, units) in columns.items()
    }


def each_cell(data: xr.Dataset) -> list[xr.Dataset]:
    return [data.isel(cell=index) for index in range(data.sizes["cell"])] if "cell" in data.dims else [data]


def note_estimates(circuit: Circuit, data: xr.Dataset, session: Session) -> None:
    """Report the levels in `spike_variables` that the model file did not give."""
    for number, (cell, found) in enumerate(zip(circuit.cells, each_cell(data)), 1):
        if cell.spikes.threshold is not None and cell.spikes.burst_gap is not None:
            continue
        given = (cell.spikes.threshold, cell.spikes.burst_gap, cell.spikes.onset)
        names = [name for name, value in zip(LEVELS, given) if value is None and np.isfinite(found[name])]
        if estimates := ", ".join(" ".join(row) for row in measure_rows(found, names)):
            owner = f"cell {number}'s" if len(circuit.cells) > 1 else "the"
            session.note(f"Estimated from {owner} trace: {estimates}. Override with --threshold, --burst-gap, --onset.")
