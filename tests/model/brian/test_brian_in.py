"""Models written for Brian2 give here what they give there."""

import brian2
import numpy as np
import pytest
from brian2 import Equations, cm, mM, ms, msiemens, mV, nA, nS, pA, pF, second, uA, uF
from brian2.units import constants
from support import cell_from

import brianhco as hco
from brianhco.model.expressions.expression import evaluate
from brianhco.model.expressions.supplied import PHYSICAL_CONSTANTS, supplied

GATE = "dx/dt = opening*(1 - x) - closing*x : 1"
SQUID = (
    Equations(
        """
        dv/dt = (I - g_leak*(v + 54.4*mV) - g_na*m**3*h*(v - E_na) - g_k*n**4*(v + 77*mV)) / C_m : volt
        E_na = gas_constant*T/faraday_constant*log(outside/inside) : volt (constant over dt)
        am = 1/exprel(-(v + 40*mV)/(10*mV))/ms : Hz
        bm = 4*exp(-(v + 65*mV)/(18*mV))/ms : Hz
        ah = 0.07*exp(-(v + 65*mV)/(20*mV))/ms : Hz
        bh = 1/(1 + exp(-(v + 35*mV)/(10*mV)))/ms : Hz
        an = 0.1/exprel(-(v + 55*mV)/(10*mV))/ms : Hz
        bn = clip(0.125*exp(-(v + 65*mV)/(80*mV)), 0, inf)/ms : Hz
        I : amp/meter**2
        g_na : siemens/meter**2 (constant)
        T : kelvin (shared, constant)
        """,
        C_m=1 * uF / cm**2,
    )
    + Equations(GATE, x="m", opening="am", closing="bm")
    + Equations(GATE, x="h", opening="ah", closing="bh")
    + Equations(GATE, x="n", opening="an", closing="bn")
)
CONSTANTS = {"g_leak": 0.3 * msiemens / cm**2, "g_k": 36 * msiemens / cm**2, "outside": 440 * mM, "inside": 55 * mM}
MORRIS_LECAR = """
    dv/dt = (I_e + I_syn + 2*nS*(-60*mV - v) + 8*nS*w*(-84*mV - v)  # leak: and potassium
             + 4.4*nS*(1 + tanh((v + 1.2*mV)/(18*mV)))/2*(120*mV - v))/C : volt
    dw/dt = 40*Hz*cosh((v - 2*mV)/(60*mV))*((1 + tanh((v - 2*mV)/(30*mV)))/2 - w) : 1
    I_e : amp
    I_syn : amp
"""
GRADED = """
    ds/dt = (1/(1 + exp(-v_pre/(5*mV))) - s)/(5*ms) : 1 (clock-driven)
    I_syn_post = g_max*s*(E_syn - v_post) : amp (summed)
    g_max : siemens
"""


def squid_group():
    group = brian2.NeuronGroup(3, SQUID, threshold="v > -20*mV", refractory="v > -20*mV", method="rk4", dt=0.01 * ms)
    group.namespace.update(CONSTANTS, gas_constant=constants.gas_constant, faraday_constant=constants.faraday_constant)
    group.v, group.h, group.n, group.T = -65 * mV, 0.6, 0.32, 279 * brian2.kelvin
    group.I, group.g_na = [10, 15, 0] * uA / cm**2, 120 * msiemens / cm**2
    return group


def peaks_in_brian(duration, group, *others):
    """Each neuron's spike times, from the parabola through the highest three samples."""
    brian2.prefs.codegen.target = "numpy"
    monitor = brian2.StateMonitor(group, "v", record=True)
    brian2.Network(group, monitor, *others).run(duration, namespace={})
    found = []
    for v in monitor.v_:
        top = 1 + np.flatnonzero((v[1:-1] > v[:-2]) & (v[1:-1] >= v[2:]) & (v[1:-1] > 0))
        shift = (v[top - 1] - v[top + 1]) / (2 * (v[top - 1] - 2 * v[top] + v[top + 1]))
        found.append((top + shift) * group.clock.dt_)
    return found


@pytest.mark.guard
def test_a_group_fires_as_it_does_in_brian():
    group = squid_group()
    cells = [hco.from_brian(group), hco.from_brian(group[1:])]
    assert cells[0].spikes.threshold == -0.02
    for cell, expected in zip(cells, peaks_in_brian(40 * ms, group)):
        assert len(expected) >= 3
        assert hco.Simulation(cell, 40 * ms).run().spike_monitor.t_ == pytest.approx(expected, abs=5e-6)


@pytest.mark.guard
def test_a_pair_with_a_summed_synapse_fires_as_it_does_in_brian():
    dt = 0.05 * ms
    group = brian2.NeuronGroup(2, MORRIS_LECAR, method="rk4", namespace={"C": 20 * pF}, dt=dt)
    group.v, group.I_e = [-60, -20] * mV, 100 * pA
    synapses = brian2.Synapses(group, group, GRADED, method="rk4", namespace={"E_syn": -80 * mV}, dt=dt)
    synapses.connect("i != j")
    synapses.g_max = 0.5 * nS
    synapse = hco.make_synapse(GRADED, {"E_syn": -80 * mV})
    pair = hco.half_center(hco.from_brian(group), hco.from_brian(group[1:]), synapse=synapse, g=0.5 * nS)
    trains = hco.Simulation(pair, 0.3).run().spike_monitor.spike_trains()
    for cell, expected in enumerate(peaks_in_brian(0.3 * second, group, synapses)):
        assert len(expected) >= 3
        assert np.asarray(trains[cell]) == pytest.approx(expected, abs=1e-4)  # Brian2's coupling is first order in dt


def slope_of(model, name="2.v", **state):
    system = hco.system_of(model)
    return float(evaluate([system.slopes[name]], {**system.parameters, **system.initial, "t": 0.0, **state})[0])


@pytest.mark.parametrize(
    "right_side",
    [
        "(g_L*(E_L - v) + I)/C : volt\nI : amp",
        "(g_L*(E_L - v) - I_K)/C : volt\nI_K = 0*nS*v : amp",
        "(E_L - v + I/g_L)/(C/g_L) : volt\nI : amp",
        "(g_L*(E_L - v) + I_syn)/C : volt",
        "(g_L*(E_L - v) - I_syn)/C : volt\nI_syn : amp",
        "-(g_L*(v - E_L) - I_stim + I_syn)/C : volt",
    ],
)
@pytest.mark.parametrize(
    "current",
    [
        None,
        "I_syn = g*(V_post - E_syn) : amp",
        "I_syn = g*(E_syn - v_post) : amp",
        "I_in_post = w*(E_syn - v) : amp (summed)\nw : siemens",
        "I_syn = g*(v_post - E_syn) : amp\nI_syn_post = I_syn : amp (summed)",
    ],
)
def test_inhibition_inhibits_and_a_stimulus_depolarises_whichever_way_currents_are_written(right_side, current):
    cell = hco.make_cell(f"dv/dt = {right_side}", {"g_L": 2 * nS, "E_L": -60 * mV, "C": 20 * pF}, {"v": "E_L"})
    synapse = hco.make_synapse(current, {"E_syn": -80 * mV}) if current else "heaviside"
    pair = hco.Circuit([cell, cell]).connect(1, 2, synapse, g=1 * nS, E_syn=-80 * mV)
    assert slope_of(pair, **{"1.v": 0.05}) == pytest.approx(-1e-9 * 0.02 / 20e-12)
    assert slope_of(cell, "1.v", **{"1.I_stim": 1e-10}) == pytest.approx(1e-10 / 20e-12)


def test_a_made_synapse_keeps_its_own_values_on_a_cell_that_has_defaults():
    leech, synapse = hco.load_cell("leech"), hco.make_synapse(GRADED, {"E_syn": -90 * mV})
    pair = hco.half_center(leech, synapse=synapse, g=1).with_initial(s=1)
    pull = slope_of(pair, "2.V") - slope_of(leech, "1.V")
    assert pull == pytest.approx(1e-9 * (-0.09 - leech.initial["V"].si) / 0.5e-9)


def test_constants_are_found_where_brian_finds_them():
    tau, rest = 10 * ms, -70 * mV
    group = brian2.NeuronGroup(4, "dv/dt = (rest - v + (i + 7//2)*mV/N)/tau : volt", namespace={"rest": -60 * mV})
    assert slope_of(hco.from_brian(group[1:]), "1.v") == pytest.approx(float((rest + 11 * mV) / tau))
    assert hco.from_brian(group, namespace={"tau": 5 * ms}).parameters["tau"].bare == 5


@pytest.mark.parametrize("name", PHYSICAL_CONSTANTS)
def test_constants_are_brians(name):
    theirs = getattr(constants, name)
    assert (supplied(name).factor, supplied(name).dimension) == (pytest.approx(float(theirs), 1e-14), theirs.dim._dims)


def test_a_model_file_takes_what_brian_does():
    cell = cell_from(
        "dv/dt = (clip(E - v, -inf, inf) + (-7//2)*mV + gas_constant*zero_celsius/faraday_constant)/tau : volt\n"
        "E : volt (constant, shared)",
        'E = "-60 mV"\ntau = "1 s"',
        'v = "-50 mV"',
    )
    assert slope_of(cell, "1.v") == pytest.approx(-0.014 + 8.3144598 * 273.15 / 96485.33289)
    with pytest.raises(hco.InputError, match="E takes a unit like volt"):
        cell_from("dv/dt = (E - v)/second : volt\nE : volt", 'E = "1 nA"', "v = 0")
    with pytest.raises(hco.ModelError, match="no value for E"):
        cell_from("dv/dt = (E - v)/second : volt\nE : volt", "", "v = 0")


def test_a_made_circuit_is_stored_and_written_like_any_other(tmp_path):
    cell = hco.make_cell(MORRIS_LECAR, {"C": 20 * pF, "I_e": 100 * pA}, {"v": -60 * mV}).with_parameters(
        I_e=95
    )  # in the unit that it shows: pA
    hco.save_cell(cell, tmp_path / "cell.toml")
    assert hco.system_of(hco.load_cell(tmp_path / "cell.toml")) == hco.system_of(cell)
    pair = hco.half_center(
        cell, cell.with_initial(v=-20 * mV), synapse=hco.make_synapse(GRADED, {"E_syn": -80 * mV}), g=1
    )
    result = hco.Simulation(pair, 0.05).run(device="numpy", out=tmp_path / "pair.nc")
    assert hco.load_result(tmp_path / "pair.nc").rerun(device="numpy").data.equals(result.data)
    hco.save_ode(pair, tmp_path / "pair.ode")
    written = hco.Simulation(hco.load_ode(tmp_path / "pair.ode"), 0.05).run(device="numpy")
    assert written.trace("v1")[-1] == pytest.approx(result.trace("1.v")[-1] / mV, abs=1e-4)
    (group,), synapses = pair.to_brian()
    brian2.prefs.codegen.target, brian2.defaultclock.dt = "numpy", 0.1 * ms
    brian2.Network(group, synapses).run(50 * ms)
    assert group.v_[:] == pytest.approx(result.state_monitor.v_[:, -1], abs=2e-4)


def test_a_parameter_left_unset_is_zero_and_the_result_says_so():
    cell = hco.make_cell(MORRIS_LECAR, {"C": 20 * pF}, {"v": -60 * mV})
    assert "no value for I_e" in hco.Simulation(cell, 0.01).run(device="numpy").notes[0]


@pytest.mark.parametrize(
    ("equations", "message"),
    [
        ("dv/dt = (rand()*mV - v)/ms : volt", '"rand".*written xi'),
        ("dv/dt = -v/dt : volt", '"dt".*adaptive'),
        ("dv/dt = -v/tau : volt", '"tau", which is not defined'),
        ("dv/dt = -v/ms : volt\nx : 1 (linked)", "linked"),
        ("dv/dt = __import__('os').getcwd() : volt", "not allowed"),
        (3, "Equations or their text"),
    ],
)
def test_what_cannot_be_taken_is_refused_by_name(equations, message):
    with pytest.raises(hco.InputError, match=message):
        hco.make_cell(equations)


def test_what_a_group_does_beside_its_equations_is_never_dropped():
    group = brian2.NeuronGroup(1, "dv/dt = -v/ms : volt")
    group.run_regularly("v += 1*mV")
    with pytest.raises(hco.InputError, match="regularly"):
        hco.from_brian(group)
    with pytest.raises(hco.InputError, match='refractory while "v > 0'):
        hco.from_brian(
            brian2.NeuronGroup(1, "dv/dt = -v/ms : 1", threshold="v > 1", reset="v = 0.5", refractory="v > 0.1")
        )
    played = {"drive": brian2.TimedArray([0, 1], 1 * ms)}
    with pytest.raises(hco.InputError, match=r"drive is a TimedArray.*Waveform\(drive\)"):
        hco.from_brian(brian2.NeuronGroup(1, "dv/dt = (drive(t) - v)/ms : 1", namespace=played))
    with pytest.raises(hco.InputError, match="drive is a ndarray"):
        hco.from_brian(brian2.NeuronGroup(2, "dv/dt = drive/ms : 1", namespace={"drive": np.ones(2)}))
    with pytest.raises(hco.InputError, match="not a PoissonGroup"):
        hco.from_brian(brian2.PoissonGroup(1, 1 / second))
    with pytest.raises(hco.InputError, match='no parameter "I"'):
        hco.make_cell(MORRIS_LECAR, {"C": 20 * pF, "I_e": 1 * nA}, current="I")
