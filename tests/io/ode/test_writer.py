import re

import numpy as np
import pytest
from support import MORRIS_LECAR, OWN_CELLS, SILENT_ALONE, guard, reference
from xppaut_support import needs_xppaut, peak_times, run_xppaut

import brianhco as hco
from brianhco.model.cell import parse_cell
from brianhco.model.circuit import load_synapse, system_of
from brianhco.model.expressions.expression import evaluate
from brianhco.model.model_file import builtin_names


def exported(model, folder, total, **options):
    """What XPPAUT makes of the model's file, run for `total` in 100,000 samples."""
    path = folder / "model.ode"
    hco.save_ode(model, path, **options)
    path.write_text(path.read_text().replace("\ndone", f"\n@ total={total}, dt={total / 1e5}, maxstor=100010\ndone"))
    return run_xppaut(path)


def slopes(model):
    system = system_of(model)
    return np.array(evaluate(list(system.slopes.values()), {**system.parameters, **system.initial, "t": 0.0}), float)


@needs_xppaut
@pytest.mark.parametrize("name", [name for name in builtin_names("cell") if name not in SILENT_ALONE])
def test_xppaut_runs_each_built_in_cell_to_the_reference_spike_times(name, tmp_path):
    cell = hco.load_cell(name)
    wanted = reference(f"{name}_spikes")[:12]
    table = exported(cell, tmp_path, total=1.02 * wanted[-1] + 0.05)
    voltage = table[:, 1 + cell.file.states.index(cell.spikes.variable)] * cell.voltage_unit.factor
    found = peak_times(table[:, 0], voltage, cell.spikes.threshold)[: len(wanted)]
    np.testing.assert_allclose(found, wanted, atol=1e-5 * wanted[-1], rtol=0)


@needs_xppaut
@pytest.mark.parametrize("synapse", ["ftm", guard("alpha")])
def test_xppaut_runs_a_half_centre_to_the_same_spike_times(synapse, tmp_path):
    pair = hco.half_center(hco.load_cell("leech"), synapse=synapse, g=[0.5, 0.8]).with_initial({"2.V": -0.05})
    table = exported(pair, tmp_path, total=4000, time_unit="ms")
    result = hco.Simulation(pair, 4).run(tolerance=1e-10)
    for column, times in zip((1, 4), result.data["spike_times"].values):
        found = peak_times(table[:, 0] / 1000, table[:, column], -0.02)
        assert len(found) >= max(3, np.isfinite(times).sum() - 1)
        np.testing.assert_allclose(found, times[: len(found)], atol=2e-5, rtol=0)


@pytest.mark.parametrize(
    "synapse", [name for name in builtin_names("synapse") if not load_synapse(name).rules and name not in OWN_CELLS]
)
@pytest.mark.parametrize("names", [("leech", "leech"), ("rebound", "sherman"), (MORRIS_LECAR, "hair_cell")], ids=str)
def test_a_circuit_read_back_has_the_same_slopes(names, synapse, tmp_path):
    pair = hco.half_center(*map(hco.load_cell, names), synapse=synapse, g=[0.3, 0.7])
    pair = pair.with_initial({"1.V": "-19.5 mV", "2.V": "-33 mV"})
    for index, each in enumerate(pair.synapses, 1):
        pair = pair.with_initial({f"{each.pre}-{each.post}.{name}": 0.2 * index for name in each.initial})
    hco.save_ode(pair, tmp_path / "pair.ode", time_unit="ms")
    factors = [value.unit.factor for part in (*pair.cells, *pair.synapses) for value in part.initial.values()]
    back = hco.load_ode(tmp_path / "pair.ode", time_unit="ms")
    np.testing.assert_allclose(slopes(back) * factors, slopes(pair), rtol=1e-10, atol=1e-14)


AWKWARD = '''
equations = """
dv/dt = (V + sum + T + a_very_long_name_1 - a_very_long_name_2 + _x*arg1) / second : 1
dV/dt = (2**3**0.5 - -2**2 + (-3)**2 + 2**-1 + v*-3 + e + pi) / second : 1
da/dt = (int(V-1 < 2) + 2*int(2 != v) + 4*int(V > 0 and not v > 0 or V < -1) + where(v + 1 > V*2, 8, -16)) / second : 1
db/dt = (v % 0.3 + V % -0.3 + ceil(V) + floor(v) + int(v*9) + clip(V, 0, 0.5) + sign(v) + abs(v)) / second : 1
dc/dt = (exprel(v) + exprel(0*V + 1e-4) + expm1(v) + log1p(V) + log(V) + log10(V) + arctan(v) + arcsin(v)) / second : 1
dq/dt = sqrt(area) * (length/um)**1.5 / ms + minimum(length, 2*mm) / second : metre
dlong/dt = (LONG) / second : 1
"""
initial = { v = -0.4, V = 0.7, a = 0, b = 0, c = 0, q = "1 cm", long = 0 }
[parameters]
sum = 2
T = 3
a_very_long_name_1 = 5
a_very_long_name_2 = 7
_x = 11
arg1 = 13
area = "4 um2"
length = "0.3 um"
'''.replace("LONG", " + ".join(f"sin({k}.123456*v + a_very_long_name_1)" for k in range(150)))


@needs_xppaut
def test_awkward_names_and_formulas_mean_the_same_to_xppaut(tmp_path):
    cell, path = parse_cell(AWKWARD), tmp_path / "model.ode"
    hco.save_ode(cell, path)
    text = path.read_text()
    assert max(map(len, text.splitlines())) < 1000
    shown = "".join(f"aux s{k}={formula}\n" for k, formula in enumerate(re.findall(r"(?m)^\w+'=(.*)", text)))
    path.write_text(text.replace("\ndone", f"\n{shown}@ meth=euler, total=1e-9, dt=1e-9\ndone"))
    factors = [value.unit.factor for value in cell.initial.values()]
    np.testing.assert_allclose(run_xppaut(path)[0, 8:] * factors, slopes(cell), rtol=3e-7)


def test_present_values_are_written_in_the_files_units(tmp_path):
    hco.save_ode(hco.load_cell(MORRIS_LECAR, I_app="0.09 nA").with_initial(V="-0.05 V"), tmp_path / "ml.ode")
    back = hco.load_ode(tmp_path / "ml.ode")
    assert (back.parameters["I_app"].bare, back.initial["V"].bare) == pytest.approx((90, -50))


def test_a_circuit_too_large_for_xppaut_is_refused(tmp_path):
    leech = hco.load_cell("leech")
    cells = [leech.with_parameters(dict.fromkeys(["C", "g_Na", "g_K2", "g_leak"], k)) for k in range(1, 65)]
    with pytest.raises(hco.InputError, match="XPPAUT holds no more than 290"):
        hco.save_ode(hco.Circuit(cells), tmp_path / "big.ode")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("name", "current"), [("leech", "I_app"), ("leech", "1/C"), ("plant", "I_stim")])
def test_an_imported_cell_couples_as_the_original_does(name, current, tmp_path):
    cell = hco.load_cell(name)
    hco.save_ode(cell, tmp_path / "cell.ode", time_unit="s" if name == "leech" else "ms")
    imported = hco.load_ode(tmp_path / "cell.ode", time_unit="s" if name == "leech" else "ms", current=current)
    synapse = {"synapse": "alpha", "g": 0.4, "E_syn": "-70 mV", "theta_syn": "-60 mV"}
    original, copy = (hco.half_center(each, **synapse).with_initial({"syn.S": 0.3}) for each in (cell, imported))
    factors = [value.unit.factor for part in (*original.cells, *original.synapses) for value in part.initial.values()]
    np.testing.assert_allclose(slopes(copy) * factors, slopes(original), rtol=1e-10, atol=1e-14)
