"""Files that hold several cells, and what is said of a file's unit of time."""

import numpy as np
import pytest
from xppaut_support import read

import brianhco as hco
from brianhco.model.circuit import as_network, system_of


def cell_of(v, n, extra=""):
    return f"{v}'=10-8*({v}+80)-20*({v}-60)/(1+exp(-{v}/15))-10*{n}*({v}+90){extra}\n{n}'=1/(1+exp(-{v}/5))-{n}\n"


VOLTAGES = {
    "numbered": (cell_of("v1", "n1") + cell_of("v2", "n2"), ["v1", "v2"], False),
    "array": ("v[1..3]'=1-v[j]", ["v1", "v2", "v3"], False),
    "plain first": (cell_of("v2", "n2") + cell_of("v", "n"), ["v", "v2"], False),
    "lettered": (cell_of("v", "n") + cell_of("va", "na") + "vol'=-vol", ["v", "va"], True),
    "not first": ("pool'=n-pool\nvesicles'=-vesicles\n" + cell_of("Vcell", "n"), ["Vcell"], True),
    "other letter": ("ca'=-ca\n" + cell_of("Em", "n"), ["Em"], True),
    "compartments": (cell_of("vs", "n", "+vd-vs") + cell_of("vd", "m", "+vs-vd"), ["vs"], False),
    "cubic": ("x[1..2]'=x[j]-x[j]^3-y[j]\ny[1..2]'=x[j]", ["x1", "x2"], True),
    "cubic as a product": ("w'=va\nva'=va*(1-va)*(va-.1)-w\nvb'=va-vb*vb*vb/3", ["va", "vb"], True),
    "cubic not first": ("z'=x-z\nx'=3*x^2-x^3-z", ["x"], True),
    "no soma": (cell_of("vb", "n", "+va") + cell_of("va", "m", "+vb"), ["vb", "va"], True),
    "unlike": (cell_of("v1", "n") + "v2'=2-v2\nglobal 1 v2-1 {v2=0}", ["v1", "v2"], False),
    "reset": ("s'=-s\nu[1..2]'=1\nglobal 1 u[1..2]-1 {u[j]=0}", ["u1", "u2"], True),
    "no cells": ("x1'=x2\nx2'=-x1", ["x1"], True),
    "too many": ("v[1..65]'=1", ["v1"], False),
}


@pytest.mark.parametrize(("text", "voltages", "is_guess"), VOLTAGES.values(), ids=VOLTAGES)
def test_the_voltages_are_found(text, voltages, is_guess):
    cell = read(text)
    assert [cell.spikes.variable, *cell.spikes.others] == voltages
    assert ("is a guess" in cell.file.notes) == is_guess


def test_a_cells_own_states_leave_out_the_synapses_onto_it():
    synapses = "s1'=1/(1+exp(-v1))-s1\ns2'=1/(1+exp(-v2))-s2"
    cell = read(cell_of("v1", "n1", "-s2*(v1+80)") + cell_of("v2", "n2", "-s1*(v2+80)") + synapses)
    assert system_of(as_network(cell)).own_states() == [["1.v1", "1.n1"], ["1.v2", "1.n2"]]


# Two cells that burst with a period of 10, the second a quarter of a cycle after the first
PAIR = """par rate=1.4
v1'=rate*heav(sin(2*pi*t/10))
v2'=rate*heav(sin(2*pi*(t-2.5)/10))
global 1 v[1..2]-1 {v[j]=0}
init v1=0.5, v2=0.5
@ dt=1
"""


@pytest.fixture
def pair(tmp_path):
    (tmp_path / "pair.ode").write_text(PAIR)
    return tmp_path / "pair.ode"


@pytest.mark.guard
def test_each_voltage_is_reported_as_a_cell(pair, tmp_path):
    result = hco.Simulation(hco.load_ode(pair, voltage=["V2", "v1"]), 60).run()
    summary = result.summary()
    assert summary["rhythmic"] and [cell["spikes_per_burst"] for cell in summary["cells"]] == [7, 7]
    assert summary["cells"][1]["onset_phase"] == pytest.approx(0.75)
    assert summary["spike_times"] == summary["cells"][0]["spike_times"]
    assert summary["spike_times"][0] == pytest.approx(2.5 + 0.5 / 1.4)
    assert list(result.data["variable"].values) == ["v2", "v1"]
    result.save(tmp_path / "run.nc")
    assert hco.load_result(tmp_path / "run.nc").protocol.model.spikes.others == ("v1",)


def test_a_sweep_tallies_each_cell_and_keeps_the_first_at_the_top(tmp_path):
    cell = read("par a=1\nv1'=1\nv2'=a-v2\nglobal 1 v[1..2]-1 {v[j]=0}")
    summary = hco.Sweep(cell, {"a": [0.5, 2]}, 30).run(device="numpy").summary()
    assert summary["regimes"] == summary["cells"][0]["regimes"] == {"tonic": 2}
    assert summary["cells"][1]["regimes"] == {"silent": 1, "tonic": 1}


def test_tonic_cells_have_a_lag_if_they_fire_at_one_rate():
    cell = read("par a=1\nv1'=1\nv2'=a\ninit v2=.7\nglobal 1 v[1..2]-1 {v[j]=0}")
    result = hco.Simulation(cell, 12).run(device="numpy")
    assert [each["phase_lag"] for each in result.summary()["cells"]] == pytest.approx([0, 0.3])
    assert "phase lag" in str(result)
    lags = hco.Sweep(cell, {"a": [1, 1.5]}, 12).run(device="numpy").data["phase_lag"]
    np.testing.assert_allclose(lags, [[0, 0.3], [0, np.nan]], atol=1e-6)


@pytest.mark.parametrize("voltage", ["v1,v1", "v1,", [], "v1,w", 3])
def test_a_bad_list_of_voltages_is_refused(voltage, pair):
    with pytest.raises(hco.InputError, match="voltage"):
        hco.load_ode(pair, voltage=voltage)


@pytest.mark.parametrize(("rate", "unit", "is_noted"), [(0.1, None, True), (0.1, "s", False), (10, None, False)])
def test_slow_firing_suggests_milliseconds_unless_the_unit_was_given(rate, unit, is_noted, tmp_path):
    (tmp_path / "cell.ode").write_text(f"v'={rate}\nglobal 1 v-1 {{v=0}}")
    result = hco.Simulation(hco.load_ode(tmp_path / "cell.ode", time_unit=unit), 8 / rate).run(device="numpy")
    assert np.isclose(result.data["period"], 1 / rate)
    assert any("--time-unit ms" in note for note in result.notes) == is_noted
