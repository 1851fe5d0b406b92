"""Circuits as ordinary Brian2 objects."""

import brian2
import numpy as np
import pytest
from support import cell_from

import brianhco as hco
from brianhco.model.model_file import builtin_names

LEECH = hco.load_cell("leech")


@pytest.mark.parametrize("unit", ["um2", "L/s", "mM", "uF/cm2", "J/(mol*K)", "kohm*cm", "1/(mV*ms)", "mg", "Hz"])
def test_to_brian_declares_any_unit_in_a_form_that_brian_takes(unit):
    cell = cell_from("dx/dt = -x/second : 1", f'p = "2 {unit}"', "x = 1")
    (group,), _ = hco.Circuit([cell]).to_brian()
    assert group.p_[0] == cell.parameters["p"].si
    assert tuple(group.variables["p"].dim._dims) == cell.parameters["p"].unit.dimension


def run_in_brian(circuit, duration, dt):
    brian2.prefs.codegen.target = "numpy"
    brian2.defaultclock.dt = dt * brian2.second
    groups, synapses = circuit.to_brian()
    spikes = brian2.SpikeMonitor(groups[0])
    brian2.Network(groups, synapses, spikes).run(duration * brian2.second)
    return np.concatenate([group.V_[:] for group in groups]), spikes


def test_to_brian_gives_ordinary_objects_with_the_same_dynamics():
    circuit = hco.Circuit([LEECH, LEECH.with_initial(V=-0.05), hco.load_cell("cornerstone")])
    circuit = circuit.connect(1, 2, g=2).connect(1, 2, "first_order", g=1).connect(1, 3, g=3)
    voltages, spikes = run_in_brian(circuit, 0.15, 2e-4)
    own = hco.Simulation(circuit, 0.15).run(device="numpy")
    assert voltages == pytest.approx([float(own.trace(f"{cell}.V")[-1]) for cell in (1, 2, 3)], abs=5e-5)
    assert list(spikes.count) == [1, 0]


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (name != "chay")) for name in builtin_names("cell")]
)
def test_every_cell_converts_to_brian(name):
    cell = hco.load_cell(name)
    pair, dt = hco.half_center(cell, synapse="gap", g=0.01), cell.solver.dt
    voltages, _ = run_in_brian(pair, 20 * dt, dt)
    assert voltages[0] == pytest.approx(
        float(hco.Simulation(pair, 20 * dt).run(device="numpy").trace("1.V")[-1]), abs=1e-6
    )


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("target", ["numpy", pytest.param("cython", marks=pytest.mark.guard)])
@pytest.mark.parametrize("method", ["rk4", "exponential_euler"])
def test_a_branch_that_is_not_taken_does_no_harm(target, method):
    cell = cell_from(
        "dV/dt = (where(x > 0, sqrt(x)*mV, 0) + where(x == -1, 2*mV, mV/(x + 1)) + minimum(exp(-900*x), 1)*mV\n"
        "  + maximum(1e30*x, 1)*mV)/second : volt\n"
        "dy/dt = where(x > 0, (log(x) - y)/second, (faraday_constant*mole/coulomb - y)/(2*second)) : 1",
        "x = -1",
        'V = "0 mV"\ny = 0',
    )
    (group,), _ = hco.Circuit([cell]).to_brian(method)
    brian2.prefs.codegen.target, brian2.defaultclock.dt = target, 0.1 * brian2.second
    brian2.Network(group).run(1 * brian2.second)
    assert group.V_[0] == pytest.approx(0.004)
    assert group.y[0] == pytest.approx(96485.33289 * (1 - np.exp(-0.5)), rel=1e-6)
