"""Cells with resets and synapses with on_pre, from Brian2 and back, against Brian2 at a fine step."""

import brian2
import numpy as np
import pytest
from brian2 import ms, mV, nS, pA, pF
from support import FIXTURES, cell_from

import brianhco as hco

ADAPTIVE_EXPONENTIAL = """
dv/dt = (g_L*(E_L - v) + g_L*slope*exp((v - V_T)/slope) - w + I)/C : volt (unless refractory)
dw/dt = (a*(v - E_L) - w)/tau_w : amp
"""
# Regular bursting (Naud, Marcille, Clopath & Gerstner 2008, Biol Cybern 99: 335)
BURSTER = {"C": 200 * pF, "g_L": 10 * nS, "E_L": -58 * mV, "V_T": -50 * mV, "slope": 2 * mV, "a": 2 * nS}
BURSTER |= {"tau_w": 120 * ms, "b": 100 * pA, "V_r": -46 * mV, "I": 210 * pA}


def spikes_in_brian(objects, duration, dt):
    monitor = brian2.SpikeMonitor(objects[0])
    for each in objects:
        each.clock.dt = dt
    brian2.Network(*objects, monitor).run(duration, namespace={})
    return [np.asarray(train + dt) for train in monitor.spike_trains().values()]


def spikes_here(model, duration, **options):
    result = hco.Simulation(model, duration).run(**options)
    return [np.asarray(train) for train in result.spike_monitor.spike_trains().values()]


@pytest.fixture(autouse=True)
def quick_brian():
    brian2.prefs.codegen.target = "numpy"


@pytest.mark.guard
@pytest.mark.parametrize("name", ["adaptive exponential", "izhikevich"])
def test_a_burster_fires_as_in_brian(name):
    if name == "izhikevich":
        equations = "dv/dt = (0.04*v**2 + 5*v + 150 - u)/ms : 1\ndu/dt = 0.02*(0.2*v - u)/ms : 1"
        group = brian2.NeuronGroup(1, equations, "euler", threshold="v >= 30", reset="v = -50\nu += 2")
        group.v, group.u = -65, -13
    else:
        spiking = {"threshold": "v > 20*mV", "reset": "v = V_r; w += b", "refractory": 1 * ms}
        group = brian2.NeuronGroup(1, ADAPTIVE_EXPONENTIAL, "euler", namespace=BURSTER, **spiking)
        group.v = -58 * mV
    (found,) = spikes_here(hco.from_brian(group), 0.18)
    (expected,) = spikes_in_brian([group], 180 * ms, 0.002 * ms)
    assert len(expected) > 4
    assert found == pytest.approx(expected, rel=3e-3)


def test_a_parameter_line_that_a_reset_changes_becomes_a_variable():
    equations = "dv/dt = 1/ms : 1\nlevel : 1\npause : second"
    group = brian2.NeuronGroup(1, equations, threshold="v > level", reset="v = 0; level += step", refractory="pause")
    group.level, group.pause = 1, 2.5 * ms
    (found,) = spikes_here(hco.from_brian(group, namespace={"step": 1}), 0.011, device="numpy")
    assert found * 1000 == pytest.approx([1, 3.5, 6.5, 10.5])  # the second waits out the refractory time


@pytest.mark.parametrize("synapse", ["depressing", "kick"])
@pytest.mark.guard
def test_to_brian_keeps_resets_on_pre_and_delays(synapse):
    cell = hco.load_cell(FIXTURES / "integrate_and_fire.toml").with_parameters(drive=50)
    if synapse == "kick":
        synapse = hco.make_synapse("w : volt", {"w": 1 * mV}, on_pre="v -= w", delay=1 * ms)
    pair = hco.half_center(cell, synapse=synapse, g=2).with_parameters({"1-2.delay": 3, "2-1.delay": 2.5})
    groups, synapses = pair.to_brian()
    expected = spikes_in_brian([*groups, *synapses], 20 * ms, 0.02 * ms)
    for found, theirs in zip(spikes_here(pair, 0.02, device="numpy", tolerance=1e-6), expected, strict=True):
        assert len(theirs) > 1
        assert found == pytest.approx(theirs, abs=1e-4)


def test_to_brian_refuses_what_brian_would_run_otherwise():
    timed = cell_from("dx/dt = 0 : 1", "", "x = 0", '[[events]]\ncondition = "t > 1*ms"\nreset = "x += 1"')
    with pytest.raises(hco.InputError, match="events other than one reset"):
        hco.Circuit([timed]).to_brian()
    with pytest.raises(hco.InputError, match="theta_syn"):
        hco.half_center(hco.load_cell("leech"), synapse="exponential", g=1, theta_syn=0).to_brian()
