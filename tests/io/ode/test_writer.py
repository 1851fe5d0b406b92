import re

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support import FIXTURES, MORRIS_LECAR, OWN_CELLS, SILENT_ALONE, guard, reference
from xppaut_support import needs_xppaut, peak_times, read, run_xppaut, xppaut_table

import brianhco as hco
from brianhco.model.cell import parse_cell
from brianhco.model.circuit import as_circuit, load_synapse, system_of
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


@pytest.mark.parametrize("name", ["pyloric", "heartbeat"])
def test_a_built_in_circuit_read_back_has_the_same_slopes(name, tmp_path):
    circuit = hco.load_circuit(name)
    hco.save_ode(circuit, tmp_path / "circuit.ode")
    factors = [value.unit.factor for part in (*circuit.cells, *circuit.synapses) for value in part.initial.values()]
    back = slopes(hco.load_ode(tmp_path / "circuit.ode")) * factors
    assert set(np.round(back, 6)) == set(np.round(slopes(circuit), 6))


def ends_in_both(model, folder, duration, **options):
    """The state at the end of a run of the model, and of XPPAUT's run of its file, in the units of the model file."""
    hco.save_ode(model, folder / "my model.ode", time_unit="ms")
    text = (folder / "my model.ode").read_text().replace("\ndone", f"\n@ total={duration * 1000}\ndone")
    table = xppaut_table(text, folder)
    assert table[-1, 0] == pytest.approx(duration * 1000, rel=1e-6)
    result = hco.Simulation(model, float(table[-1, 0]) / 1000, sample_interval=table[-1, 0] / 1e5).run(device="numpy")
    count = sum(len(cell.file.states) for cell in as_circuit(model).cells)
    return result.data["traces"].values[:count, -1], table[-1, 1 : 1 + count]


IMPORTED = {
    "reset": "v'=1+v^2-u\nu'=-u/5\nglobal 1 v-8 {v=-2;u=u+.3}",
    "timed": "par a=0,b=2\nv'=a-v\nglobal 0 t {a=b/2}\nglobal 1 t-2 {a=b}\nglobal 1 t-4 {a=a/2}",
    "old values": "par a=1\nf=v+3\nv'=a-v\ny'=0\nglobal 1 t-1 {a=5;v=a;y=f+a}\nglobal 0 t {a=a+1}",
    "curved": "v'=-v\nglobal 1 sin(8*t) {v=v+1}\nglobal -1 mod(t,1.1)-.3 {v=v+1}",
    "tiny": "v'=-v\nc'=1e-9\ninit c=1e-9\nglobal 1 c-3.3e-9 {v=1}",
    "tables": "par a=2\ntable f % 5 0 4 a*sin(t)\ntable g g.tab\nv'=f(t)+g(v)-v",
    "random": "table w % 9 0 8 ran(1)\nspecial k=mmult(2,2,w,v0)\nv[0..1]'=w(t)-k([j])\nv[0..1](0)=ran(1)",
    "functions": "v'=erf(v)+lgamma(t+1)-besselj(1,v)-v",
}


@needs_xppaut
@pytest.mark.parametrize(
    "name", ["timed", "old values", *map(guard, ["reset", "curved", "tiny", "tables", "random", "functions"])]
)
def test_xppaut_runs_events_and_tables_to_the_same_state(name, tmp_path):
    (tmp_path / "g.tab").write_text("4\n0\n3\n1\n2\n-2\n0.5\n")
    cell = read(f"{IMPORTED[name]}\n@ dt=.01,total=5", time_unit="ms", folder=tmp_path)
    (tmp_path / "g.tab").unlink()
    np.testing.assert_allclose(*ends_in_both(cell, tmp_path, 0.005), atol=2e-4, rtol=2e-4)


@needs_xppaut
@pytest.mark.parametrize("peak", [0, 20])
def test_xppaut_gets_past_the_spikes_of_an_exponential_cell(peak, tmp_path):
    text = "rise=exp((v+50)/2)\nv'=(50-v-58+2*rise-w)/20\nw'=(.2*(v+58)-w)/120\ninit v=-58\n@ total=50,dt=.01"
    hco.save_ode(read(f"{text}\nglobal 1 v-{peak} {{v=-46;w=w+6}}", time_unit="ms"), tmp_path / "model.ode")
    table = run_xppaut(tmp_path / "model.ode")

    def field(_, y):
        return [(-8 - y[0] + 2 * np.exp((y[0] + 50) / 2) - y[1]) / 20, (0.2 * (y[0] + 58) - y[1]) / 120]

    def is_on_its_way(_, y):  # the rest of the rise takes under 1e-5 ms
        return y[0] + 20

    is_on_its_way.terminal, times, state = True, [0], [-58, 0]
    while (run := solve_ivp(field, (times[-1], 50), state, events=is_on_its_way, rtol=1e-9, atol=1e-9)).status == 1:
        times, state = [*times, run.t[-1]], [-46, run.y[1, -1] + 6]
    np.testing.assert_allclose(table[np.flatnonzero(np.diff(table[:, 2]) > 3), 0] * 1000, times[1:], atol=0.05)


@pytest.mark.guard
@needs_xppaut
@pytest.mark.parametrize(("synapse", "delay"), [("exponential", 0), ("exponential", 25), ("depressing", 3)])
def test_xppaut_runs_refractory_cells_with_delayed_synapses_to_the_same_state(synapse, delay, tmp_path):
    cell = hco.load_cell(FIXTURES / "integrate_and_fire.toml")
    pair = hco.half_center(cell, synapse=synapse, g=[1, 2], delay=f"{delay} ms").with_initial({"2.V": "-45 mV"})
    np.testing.assert_allclose(*ends_in_both(pair, tmp_path, 0.1), atol=2e-3)


@needs_xppaut
def test_xppaut_runs_a_synapse_that_a_threshold_triggers_and_that_reads_its_source(tmp_path):
    cell = parse_cell(
        'equations = "dV/dt = (U - I_syn/nS)/ms : volt\\ndU/dt = -V/ms : volt"\n'
        'initial = { V = "-10 mV", U = "0 mV" }\nsolver = { dt = "0.002 ms" }'
    )
    (tmp_path / "synapse.toml").write_text(
        'kind = "synapse"\nequations = "I_syn = g*S*U_pre : amp\\ndS/dt = -S/ms : 1"\non_pre = "S += 1"\n'
        'parameters = { g = "0 nS", theta_syn = "5 mV" }\ninitial = { S = 0 }'
    )
    pair = hco.Circuit([cell] * 2).connect(1, 2, tmp_path / "synapse.toml", g="1 nS")
    ours, theirs = ends_in_both(pair, tmp_path, 0.01)
    np.testing.assert_allclose(ours, theirs, atol=1e-3)
    assert abs(ours[1] - ours[3]) > 1  # the synapse has moved the second cell


@needs_xppaut
@pytest.mark.parametrize(("key", "mean"), [("", 1 / (1 - 0.125)), ('noise = "ito"', 1)])
def test_xppaut_has_the_same_noise(key, mean, tmp_path):
    equations = "dV/dt = (-V + 3*mV*xi*ms**0.5)/ms : volt\\ndx/dt = (1 - x + x*xi_x*ms**0.5/2)/ms : 1"
    solver = 'solver = { dt = "0.05 ms", duration = "10 s" }'
    cell = parse_cell(f'{key}\nequations = "{equations}"\ninitial = {{ V = "0 mV", x = 1 }}\n{solver}')
    hco.save_ode(cell, tmp_path / "model.ode")
    table = run_xppaut(tmp_path / "model.ode")
    assert (table[:, 1].var(), table[:, 2].mean()) == pytest.approx((4.5, mean), rel=0.04)
