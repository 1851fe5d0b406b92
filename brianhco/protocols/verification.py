"""Repeat a sample of an ensemble more accurately, and say what moved."""

from dataclasses import replace
from typing import TypedDict

import numpy as np

from brianhco.engine.ensemble import Outcome
from brianhco.engine.methods.solver import Solver

SAMPLE_SIZE = 64
SPIKE_COUNT = "_spike_count"  # a measure that must not move, if a run ends at the same time again
_BORDER_SHARE = 0.75  # of the sample at most, so that the inside of each region is seen too
_MOST_COUNTS = 8  # in one measure of one run; a longer array is a sequence, and tells no border


class Report(TypedDict):
    stage: str
    points: int
    tolerance: float | None
    dt: float | None
    passed: bool
    changed_points: list[int]
    largest_change: dict[str, float]


def finer(solver: Solver) -> Solver:
    """A hundredth of the tolerance, or a quarter of a fixed step."""
    return replace(solver, tolerance=max(solver.tolerance / 100, 1e-15), dt=solver.dt and solver.dt / 4)


def choose_points(outcome: Outcome, shape: tuple[int, ...] | None) -> np.ndarray:
    """Borders between regimes first, then those where a count changes, then points spread over the rest."""
    size = len(outcome.status)
    shape = shape or (size,)
    regimes = [outcome.status, *(values for name, values in outcome.measures.items() if name == "regime")]
    counts = [
        values
        for name, values in outcome.measures.items()
        if name != SPIKE_COUNT and values.size <= _MOST_COUNTS * size and _is_discrete(values)
    ]
    chosen = np.empty(0, int)
    for candidates, room in (
        (_borders(regimes, shape), _BORDER_SHARE * SAMPLE_SIZE),
        (_borders(counts, shape), _BORDER_SHARE * SAMPLE_SIZE),
        (np.arange(size), SAMPLE_SIZE),
    ):
        candidates = np.setdiff1d(candidates, chosen)
        places = np.linspace(0, len(candidates) - 1, min(len(candidates), int(room) - len(chosen)))
        chosen = np.union1d(chosen, candidates[places.round().astype(int)])
    return chosen


def _is_discrete(values: np.ndarray) -> bool:
    return bool(np.all(np.nan_to_num(values) % 1 == 0))


def _borders(measures: list[np.ndarray], shape: tuple[int, ...]) -> np.ndarray:
    border = np.zeros(shape, bool)
    for values in measures:
        grid = np.nan_to_num(values, nan=-1).reshape(*shape, -1)
        for axis in range(len(shape)):
            differs = np.moveaxis((np.diff(grid, axis=axis) != 0).any(axis=-1), axis, 0)
            along = np.moveaxis(border, axis, 0)
            along[1:] |= differs
            along[:-1] |= differs
    return np.flatnonzero(border)


def compare(label: str, first: Outcome, again: Outcome, chosen: np.ndarray, solver: Solver, start: int = 0) -> Report:
    """The points at which a regime, count or status changed, and each other measure's largest relative change.

    Measures whose names start with an underscore are a protocol's working values, and are left out. `start` is
    the number of the ensemble's first point.
    """
    changed = first.status[chosen] != again.status
    if SPIKE_COUNT in first.measures.keys() & again.measures.keys():
        moved = (np.abs(first[SPIKE_COUNT][chosen] - again[SPIKE_COUNT]) > 0).any(axis=1)
        changed |= moved & (first.end_time[chosen] == again.end_time)
    largest = {}
    for name in sorted(name for name in first.measures.keys() & again.measures.keys() if not name.startswith("_")):
        common = (slice(None), *map(slice, np.minimum(first[name].shape, again[name].shape)[1:]))
        old, new = (values[common].reshape(len(chosen), -1) for values in (first[name][chosen], again[name]))
        gap = np.nan_to_num(np.abs(new - old))
        if _is_discrete(old) and _is_discrete(new):
            changed |= ((gap > 0) | (np.isnan(old) != np.isnan(new))).any(axis=1)
        elif gap.size:
            size = np.nan_to_num(np.abs(old)).max(axis=1)
            largest[name] = float(np.max(gap.max(axis=1) / np.where(size > 0, size, 1)))
    return {
        "stage": label,
        "points": len(chosen),
        "tolerance": None if solver.dt else solver.tolerance,
        "dt": solver.dt,
        "passed": not changed.any(),
        "changed_points": (start + chosen[changed]).tolist(),
        "largest_change": largest,
    }


def joined(reports: list[Report]) -> Report:
    """One report for the parts of a large ensemble."""
    whole = reports[0].copy()
    whole["points"] = sum(report["points"] for report in reports)
    whole["changed_points"] = [point for report in reports for point in report["changed_points"]]
    whole["passed"] = not whole["changed_points"]
    changes = [report["largest_change"] for report in reports]
    whole["largest_change"] = {name: max(each.get(name, 0.0) for each in changes) for part in changes for name in part}
    return whole


def describe(report: Report) -> str:
    setting = f"step {report['dt']:g} s" if report["dt"] else f"tolerance {report['tolerance']:g}"
    changed = report["changed_points"]
    verdict = (
        f"verification failed, for a regime or count changed at {len(changed)} (numbers {changed[:10]})"
        if changed
        else "no regime or count changed"
    )
    moved = sorted(report["largest_change"].items(), key=lambda item: -item[1])[:3]
    sizes = "; largest relative changes: " + ", ".join(f"{name} {size:.1e}" for name, size in moved) if moved else ""
    return f"{report['stage']}: {report['points']} run(s) repeated at {setting}; {verdict}{sizes}."
