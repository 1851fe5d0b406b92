"""Reading .ode files, and running XPPAUT, the independent reference for them."""

import os
import shutil
import subprocess

import numpy as np
import pytest

import brianhco as hco
from brianhco.io.ode.reader import parse_time_unit, translate
from brianhco.model.cell import parse_cell
from brianhco.model.circuit import system_of
from brianhco.model.expressions.expression import evaluate

needs_xppaut = pytest.mark.skipif(
    not shutil.which("xppaut") and "CI" not in os.environ, reason="the xppaut program is not installed"
)


def read(text, time_unit=None, **options):
    return parse_cell(translate(text, "model", parse_time_unit(time_unit), **options))


def slopes(cell, t=0.0, **inputs):
    system = system_of(cell)
    values = {**system.parameters, **system.initial, "t": t} | {f"1.{name}": value for name, value in inputs.items()}
    return [float(value) for value in evaluate(list(system.slopes.values()), values)]


def bare(values):
    return {name: value.bare for name, value in values.items()}


def xppaut_table(text, folder):
    (folder / "model.ode").write_text(f"{text}\ndone\n")
    return run_xppaut(folder / "model.ode")


def final_state(cell, duration=None, **options):
    """Where a run ends, found without a compiler."""
    result = hco.Simulation(cell, duration or cell.solver.duration, **options).run(device="numpy")
    return [float(result.trace(name)[-1]) for name in cell.file.states]


def run_xppaut(path):
    """The table that `xppaut -silent` writes: the time, the variables, then the aux quantities."""
    output = path.with_name("output.dat")
    output.unlink(missing_ok=True)
    command = ["xppaut", path.name, "-silent"]
    done = subprocess.run(command, cwd=path.parent, stdin=subprocess.DEVNULL, capture_output=True, timeout=300)
    assert output.exists(), done.stdout.decode(errors="replace")[-500:]
    return np.loadtxt(output, ndmin=2)


def peak_times(time, voltage, threshold):
    """The time of the highest point of each whole excursion above the threshold, from a parabola."""
    above = voltage > threshold
    starts, ends = (np.flatnonzero(np.diff(above.astype(int)) == step) + 1 for step in (1, -1))
    ends = ends[ends > starts[0]] if len(starts) else ends
    tops = np.array([start + np.argmax(voltage[start:end]) for start, end in zip(starts, ends)], dtype=int)
    before, top, after = voltage[tops - 1], voltage[tops], voltage[tops + 1]
    step = (time[-1] - time[0]) / (len(time) - 1)
    return time[0] + step * (tops + 0.5 * (before - after) / np.minimum(before - 2 * top + after, -1e-300))
