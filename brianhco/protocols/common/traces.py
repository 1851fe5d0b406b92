"""One run with its traces: their spacing, keeping them however long the run goes on, and their place in a Dataset."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from brianhco.engine.ensemble import Ensemble, Measures, Outcome, Sampling
from brianhco.engine.run import Run
from brianhco.engine.schedule import levels_at
from brianhco.errors import InputError, suggest
from brianhco.io.names import cell_label, stored_variable, variable_coordinate
from brianhco.model.circuit import Circuit, unit_of, variable_names, watched_cells
from brianhco.model.expressions.units import Quantity, parse_unit, to_quantity
from brianhco.model.system import System
from brianhco.protocols.common.activity import RHYTHM_VARIABLES, Activity
from brianhco.protocols.common.monitors import SpikeMonitor, StateMonitor
from brianhco.protocols.datasets import Variables, texts
from brianhco.protocols.result import Result
from brianhco.protocols.session import Session
from brianhco.protocols.tables import Summary, measure_rows, values_of
from brianhco.resources import require_memory

LEVELS = ("threshold", "burst_gap", "onset_level")
_FEWEST_SAMPLES, _USUAL_SAMPLES, _MOST_SAMPLES = 5000, 50_000, 200_000  # of a trace whose spacing is left open
_MANY_COLUMNS = 12  # from here on a trace gets half as many, to keep result files small
_STEPS_PER_SAMPLE = 10  # a step that integrates a spike is far finer than one that draws it
_TIME_COLUMNS = 4  # among the samples, in the result and in its index, and one to spare
_ROWS_AT_ONCE = 2**16  # of a trace, for which subexpressions are computed
_ROUNDING = 1e-9  # so that a spacing that is round already stays as it is


class TracedResult(Result):
    """A result that may hold one run's traces and spikes."""

    time: Quantity
    variable: np.ndarray
    traces: np.ndarray
    trace_units: np.ndarray
    is_voltage: np.ndarray
    spike_times: Quantity
    spike_peaks: Quantity
    threshold: Quantity | None
    burst_gap: Quantity | None
    onset_level: Quantity | None

    def trace(self, name: str) -> Quantity:
        """The values of a variable at the times `time`: "V" for a cell, "2.V" or "LP.V" in a circuit."""
        chosen = self.data.sel(variable=stored_variable(self._one_run, name))
        return to_quantity(chosen["traces"].values, parse_unit(str(chosen["trace_units"].values)))

    @property
    def spike_monitor(self) -> SpikeMonitor:
        """The spikes' peaks, as from Brian2's `SpikeMonitor`: `t`, `i`, `count`, `num_spikes`, `spike_trains()`."""
        return SpikeMonitor(self._one_run)

    @property
    def state_monitor(self) -> StateMonitor:
        """The traces, read as from Brian2's `StateMonitor`: `t`, and `V[k]` for cell k from 0."""
        return StateMonitor(self._one_run)

    @property
    def _one_run(self) -> xr.Dataset:
        if "traces" not in self.data:
            raise InputError("A sweep keeps no traces; run one of its points on its own.")
        return self.data


@dataclass(frozen=True)
class TracePlan:
    """How a run is sampled, given where it ends."""

    dt: float | None  # the model's own fixed step, which tells how brief its spikes are
    columns: int
    every: float | None = None  # the user's own spacing
    window: float = math.inf  # only so many seconds at the end are kept
    states: int = 0  # that the program samples, from which the columns are computed

    def spacing(self, end: float) -> float:
        """A round spacing that resolves the spikes, unless that would take more than the most samples."""
        if self.every:
            return self.every
        digit, decade = self._round_spacing(end)
        return digit * decade

    def sampling(self, end: float) -> Sampling:
        return self._sampling(self.spacing(end), end)

    def thinnable(self, end: float) -> Sampling:
        """For a run that may go on: a spacing that divides every later one, as 1 and 5 do and 2 does not."""
        digit, decade = self._round_spacing(end)
        return self._sampling(self.every or (1 if digit == 2 else digit) * decade, end)

    def size(self, end: float) -> tuple[float, str]:
        """The bytes that the samples and the trace made of them take together, and its name in a refusal."""
        count = min(end, self.window) / self.spacing(end)
        return 8 * (self.states + self.columns + _TIME_COLUMNS) * count, f"A trace of {count:,.0f} samples"

    def _sampling(self, every: float, end: float) -> Sampling:
        require_memory(*self.size(end))
        return Sampling(every, every * math.floor(max(end - self.window, 0) / every))

    @property
    def _most(self) -> int:
        if self.window < math.inf:
            return _USUAL_SAMPLES
        return _MOST_SAMPLES if self.columns < _MANY_COLUMNS else _MOST_SAMPLES // 2

    def _round_spacing(self, end: float) -> tuple[int, float]:
        span = min(end, self.window)
        fine = min(span / _FEWEST_SAMPLES, _STEPS_PER_SAMPLE * self.dt if self.dt else span / _USUAL_SAMPLES)
        wanted = max(fine, span / self._most)
        decade = 10.0 ** math.floor(math.log10(wanted) + _ROUNDING)
        return max(digit for digit in (1, 2, 5) if digit * decade <= wanted * (1 + _ROUNDING)), decade


def run_traced(
    session: Session,
    circuit: Circuit,
    activity: Activity,
    ensemble: Ensemble,
    plan: TracePlan,
    label: str,
    names: Sequence[str] | None = None,
) -> tuple[Outcome, Variables]:
    """Run an ensemble of one. Returns its outcome, and its spikes and the traces of `names` or else of its states."""
    system, first_end = ensemble.system, float(np.max(ensemble.duration))
    plan = replace(plan, states=len(system.states))
    size, what = plan.size(first_end)
    session.reserve(size / 2, what)  # which counts two copies
    traced = replace(ensemble, measure=partial(_with_trace, ensemble.measure, activity))
    if ensemble.extend:
        traced = replace(traced, sampling=plan.thinnable(first_end), resample=plan.thinnable)
    else:
        traced = replace(traced, sampling=plan.sampling(first_end))
    outcome = session.run(traced, label).checked()

    end = float(outcome.end_time[0])
    stride = int(np.rint(plan.spacing(end) / plan.thinnable(end).every)) if ensemble.extend else 1
    times, states = outcome["_times"][0, ::stride], outcome["_samples"][0, ::stride]
    names = names or [name for name in system.states if name not in system.bookkeeping]
    columns = np.empty((len(names), len(times))).T
    for start in range(0, len(times), _ROWS_AT_ONCE):
        rows = slice(start, start + _ROWS_AT_ONCE)
        levels = levels_at(system, ensemble.changes, times[rows])
        columns[rows] = system.evaluate(names, states[rows], times[rows], **levels)
    return outcome, trace_variables(circuit, system, names, times, columns) | spike_variables(circuit, outcome.measures)


def measure_samples(run: Run) -> Measures:
    return {"times": run.sample_times, "samples": run.samples}


def qualified_name(circuit: Circuit, system: System, name: str) -> str:
    """The state variable or subexpression that a user's name stands for."""
    every = [*system.states, *system.outputs]
    known = dict(zip(variable_coordinate(circuit, every)[1], every))
    if len(circuit.cells) > 1:
        known |= {written: each for written, each in variable_names(circuit).items() if each in every}
    prefix, dot, own = name.rpartition(".")
    spellings = (prefix + dot + cell.file.spelling(own) for cell in circuit.cells)
    name = next((spelled for spelled in spellings if spelled in known), name)
    if name not in known and name not in known.values():
        raise InputError(f'{circuit.name} has no variable "{name}"{suggest(name, known)}')
    return known.get(name, name)


def trace_variables(
    circuit: Circuit, system: System, names: Sequence[str], times: np.ndarray, columns: np.ndarray
) -> Variables:
    """Dataset variables for traces. The `columns` are converted in place, from SI to the units of the model file."""
    units = [unit_of(circuit, name) for name in names]
    columns /= [unit.factor for unit in units]
    return {
        "time": ("time", np.ascontiguousarray(times), {"units": "s"}),
        "variable": variable_coordinate(circuit, names),
        "traces": (("variable", "time"), columns.T),
        "trace_units": ("variable", texts([unit.name for unit in units])),
        "is_voltage": ("variable", np.array([name in system.voltages for name in names])),
    }


def _with_trace(measure: Callable[[Run], Mapping[str, ArrayLike]], activity: Activity, run: Run) -> Measures:
    """The measures with the samples, and every cell's spikes and levels for `spike_variables`."""
    firings = [activity.firing(run, cell) for cell in range(len(activity.cells))]
    spikes = np.full((2, len(firings), max(len(firing.spikes) for firing in firings)), np.nan)
    for cell, firing in enumerate(firings):
        spikes[:, cell, : len(firing.spikes)] = firing.spikes.times, firing.spikes.values
    levels = [
        (firing.threshold, firing.burst_gap, activity.onset_level(run, cell)) for cell, firing in enumerate(firings)
    ]
    sampled = {"_times": run.sample_times, "_samples": run.samples}
    return {**measure(run), "spike_times": spikes[0], "_spike_peaks": spikes[1], "_levels": levels, **sampled}


def spike_variables(circuit: Circuit, measures: Mapping[str, np.ndarray]) -> Variables:
    """Dataset variables from `_with_trace` of the first run. Voltages are in the unit of the first cell's."""
    cells = list(watched_cells(circuit).values())
    unit = cells[0].voltage_unit
    scale = np.array([cell.volts / cells[0].volts for cell in cells]) / unit.factor
    threshold, gap, onset = measures["_levels"][0].T
    columns = {
        "spike_times": (measures["spike_times"][0], "s"),
        "spike_peaks": (measures["_spike_peaks"][0] * scale[:, None], unit.name),
        "threshold": (threshold * scale, unit.name),
        "burst_gap": (np.where(np.isfinite(gap), gap, np.nan), "s"),
        "onset_level": (onset * scale, unit.name),
    }
    alone = len(cells) == 1
    return {
        name: (("cell", "spike")[alone : values.ndim], values[0] if alone else values, {"units": units})
        for name, (values, units) in columns.items()
    }


def each_cell(data: xr.Dataset) -> list[xr.Dataset]:
    return [data.isel(cell=index) for index in range(data.sizes["cell"])] if "cell" in data.dims else [data]


def note_estimates(circuit: Circuit, data: xr.Dataset, session: Session) -> None:
    """Report the levels in `spike_variables` that the model file did not give."""
    cells = watched_cells(circuit)
    for (own_name, cell), found in zip(cells.items(), each_cell(data)):
        if cell.spikes.threshold is not None and cell.spikes.burst_gap is not None:
            continue
        given = (cell.spikes.threshold, cell.spikes.burst_gap, cell.spikes.onset)
        names = [name for name, value in zip(LEVELS, given) if value is None and np.isfinite(found[name])]
        if estimates := ", ".join(" ".join(row) for row in measure_rows(found, names)):
            owner = f"{cell_label(own_name)}'s" if len(cells) > 1 else "the"
            session.note(f"Estimated from {owner} trace: {estimates}. Override with --threshold, --burst-gap, --onset.")


def cell_summaries(data: xr.Dataset) -> list[Summary]:
    """Each cell's rhythm, levels and spike times in one run."""
    names = [name for name in ("name", *RHYTHM_VARIABLES, "dynamics", *LEVELS) if name in data]
    names += ["phase_lag"] if "phase_lag" in data and "cell" in data["phase_lag"].dims else []
    return [
        values_of(cell, names) | {"spike_times": cell["spike_times"].dropna("spike").values} for cell in each_cell(data)
    ]
