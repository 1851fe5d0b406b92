"""Sweeps over tables and samples, and what is kept of them."""

import csv
import pickle

import numpy as np
import pandas
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import differential_evolution
from scipy.stats import qmc
from support import leech_pair_slopes

import brianhco as hco
from brianhco.cli.main import make_app
from brianhco.protocols.cell import sweep as sweeping

LEECH = hco.load_cell("leech")
POINTS = {"V_shift": [-0.0221, -0.0235, -0.021], "I_app": [0.0, 0.001, -0.002]}


def pair():
    cells = hco.half_center(LEECH, synapse="ftm", g=0.4).with_initial({"2.V": -0.03, "2.h_Na": 0.2})
    return hco.Circuit(cells.cells, cells.synapses, names=["L", "R"])


def columns_of(table, model=LEECH):
    return {name: each.tolist() for name, each in hco.Sweep(model, table=table).table._columns.items()}


def test_each_row_is_the_simulation_of_that_point_also_from_the_stored_file(tmp_path):
    hco.Sweep(LEECH, table=POINTS).run(out=tmp_path / "rows.nc")
    result = hco.load_result(tmp_path / "rows.nc")
    assert result.data["period"].dims == ("point",)
    for row, values in enumerate(zip(*POINTS.values())):
        alone = hco.Simulation(LEECH.with_parameters(dict(zip(POINTS, values)))).run()
        assert result.measure("period")[row] == float(alone.period) == float(result.simulate(row).period)
    assert result.rerun(out=tmp_path / "rows.nc").data.equals(result.data)
    with pytest.raises(hco.InputError, match="different run"):
        hco.Sweep(LEECH, table=POINTS | {"I_app": [0, 0, 0]}).run(out=tmp_path / "rows.nc")


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("V_shift,I_app\n-0.0221,0\n-0.0235,0.001\n-0.021,-0.002\n", "utf-8-sig"),
        ("Zellen für März\r\n\r\nV_shift;I_app\r\n-0,0221;0\r\n;\r\n-0,0235;0,001\r\n-0,021;-0,002", "cp1252"),
        ("v_shift (mV)\tI_APP [pA]\n-22.1\t0\n-23.5\t1\n-21\t-2\n", "utf-16"),
        (",V_shift,I_app\n0,-0.0221,0\n1,-0.0235,0.001\n2,-0.021,-0.002\n", "utf-8"),
        ('"","V_shift","I_app"\n"1",-0.0221,0\n"2",-0.0235,1e-3\n"3",-0.021,-2E-03\n', "utf-8"),
        ("# V_shift I_app\n-0.0221  0\n-0.0235  0.001\n-0.021  -0.002\n", "utf-8"),
    ],
)
def test_a_table_is_read_as_people_save_it(tmp_path, text, encoding):
    (path := tmp_path / "points.csv").write_bytes(text.encode(encoding))
    assert columns_of(path) == POINTS


def test_tables_of_one_column_or_one_row_and_tables_in_memory(tmp_path):
    path = tmp_path / "points.csv"
    for text, wanted in [
        ("V_shift\n-0,0221\n-0,0235\n", {"V_shift": [-0.0221, -0.0235]}),
        ("g_K2\n20,5\n31,25\n", {"g_K2": [20.5, 31.25]}),
        ("g_K2\n20\n30,5\n40\n", {"g_K2": [20, 30.5, 40]}),
        ("g_K2;g_Na\n20,500;150\n31,250;200\n", {"g_K2": [20.5, 31.25], "g_Na": [150, 200]}),
        ("g_K2\n20,500\n31,250\n", {"g_K2": [20.5, 31.25]}),
        ("g_K2,g_Na\n20,150\n", {"g_K2": [20], "g_Na": [150]}),
        ("g_K2;g_Na\n20,5;150\n", {"g_K2": [20.5], "g_Na": [150]}),
    ]:
        path.write_text(text)
        assert columns_of(path) == wanted
    assert columns_of(pandas.DataFrame(POINTS)) == POINTS
    assert columns_of({"V_shift": ["-22.1 mV", -0.0235, "-21mV"], "I_app (pA)": np.array([0, 1, -2])}) == POINTS


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Vshift,I_app\n-0.02,0\n", 'column "Vshift".*did you mean "V_shift"'),
        ("V_shift,period\n-0.02,0\n", 'column "period"'),
        ("V_shift,V_shift\n-0.02,0\n", "twice"),
        ("V_shift,1.V_shift\n-0.02,0\n", "same parameter"),
        ("V_shift (nA),I_app\n-0.02,0\n", "takes a unit like V"),
        ("V_shift,I_app\n-0.02,0\n-0.021,\n-0.022,0\n", 'column "I_app": Row 2'),
        ("V_shift,I_app\n-0.02,0\n-0.021,x\n-0.022,0\n", "line 3"),
        ("V_shift,I_app\n-0.02,0\n-0.022,0\n-0.02l,0\n", "line 4"),
        ("V_shift,I_app\n-0.02l,0\n-0.022,0\n-0.021,0\n", "line 2"),
        ("-0.02,0.1\n-0.021,0.2\n", "name of a parameter"),
        ("V_shift,I_app\n", "no rows"),
        ("V_shift,I_app\n-0.02\n-0.021,0\n-0.022,0\n", 'column "I_app": Row 1'),
        ("V_shift,I_app\n(0.02),0\n(0.021),0\n", "line 2"),
        ("g_K2\tg_Na\n20,500\t150\n31,250\t200\n", "decimal comma or a comma between thousands"),
    ],
)
def test_a_fault_in_a_table_is_named(tmp_path, text, message):
    (path := tmp_path / "points.csv").write_text(text)
    with pytest.raises(hco.InputError, match=message):
        hco.Sweep(LEECH, table=path).run()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"table": POINTS, "vary": {"C": [1]}}, "leave out --vary"),
        ({"table": POINTS, "carry": "up"}, "carried along an axis"),
        ({"table": {"C": [1, 2], "I_app": [0]}}, "same length"),
        ({"table": {"g": [0.1, -0.1]}}, "negative"),
        ({"table": {"l": ["motif"]}}, 'is headed "L.preset"'),
        ({"vary": {"C": "1:2"}}, "add --sample"),
        ({"sample": 4}, "at least one name"),
        ({"sample": 0, "vary": {"C": "1:2"}}, "at least 1"),
        ({"sample": 10**12, "vary": {"C": "1:2"}}, "at most"),
        ({"sample": 4, "vary": {"C": "1:1"}}, "empty"),
        ({"vary": {"L.preset": ["motiv"]}}, 'did you mean "motif"'),
    ],
)
def test_a_mistake_is_named(arguments, message):
    with pytest.raises(hco.InputError, match=message):
        hco.Sweep(pair(), **arguments).run()


def test_a_sample_is_scipys_sobol_sequence_over_ranges_and_lists():
    vary = {"V_shift": ("-25 mV", -0.02), "g_K2": [20, 30], "I_app": "0:0.01"}
    result = hco.Sweep(LEECH, vary, 0.1, sample=50, seed=3).run()
    shares = qmc.Sobol(3, seed=3).random(64)[:50]
    assert result.measure("V_shift") == pytest.approx(-0.025 + 0.005 * shares[:, 0])
    assert result.measure("g_K2").tolist() == np.where(shares[:, 1] < 0.5, 20, 30).tolist()
    assert result.measure("I_app") == pytest.approx(0.01 * shares[:, 2])
    assert result.rerun().data.equals(result.data)


def test_a_preset_is_varied_like_a_parameter_and_a_column_wins_over_it():
    cell = hco.load_cell("stg")
    table = {"preset": ["lp1", "py2", "lp1"], "g_A": [1, 2, 3]}
    values = hco.Sweep(cell, table=table).table.population(hco.Circuit([cell])).values(slice(0, 3))
    assert values["1.g_CaT"] == pytest.approx([0, 75, 0])  # S/m2
    assert values["1.g_A"] == pytest.approx([10, 20, 30])


def test_a_population_in_parts_has_the_measures_notes_and_numbers_of_one_run_whole(monkeypatch):
    table = {"V_shift": np.linspace(-0.025, -0.02, 11), "C": [0.5] * 4 + [0] * 5 + [0.5] * 2}
    whole = hco.Sweep(LEECH, None, 6, table=table).run(verify=True)
    monkeypatch.setattr(sweeping, "_PART", 4)  # so that one part fails altogether
    parts = hco.Sweep(LEECH, None, 6, table=table).run(verify=True)
    assert parts.data.equals(whole.data)
    assert parts.summary() == whole.summary()
    assert [failure["element"] for failure in parts.failures] == [4, 5, 6, 7, 8]


def test_a_noisy_point_is_run_again_with_the_noise_that_it_had():
    for points in ({"sample": 3, "vary": {"I_app": "0:1e-9"}}, {"vary": {"I_app": [0, 0, 0]}}):
        result = hco.Sweep(LEECH, duration=8, noise="0.02 nA", seed=4, **points).run()
        periods = result.measure("period")
        assert np.ptp(periods) > 0.01
        assert [float(result.simulate(point).period) for point in range(3)] == pytest.approx(periods, rel=1e-9)
        assert float(result.keep(period=periods[2]).simulate(2).period) == pytest.approx(periods[2], rel=1e-9)


def test_the_measures_between_two_cells_are_those_of_scipys_spikes():
    circuit = pair().with_initial({"R.V": -0.05, "R.h_Na": 0.99, "R.m_K2": 0.2, "L.V": -0.03, "L.h_Na": 0.5})
    result = hco.Sweep(circuit, None, 40, table={"R.g": [0.6]}).run()
    start = [hco.system_of(circuit).initial[f"{cell}.{name}"] for cell in "12" for name in ("V", "h_Na", "m_K2")]
    peaks = [lambda t, y, g, place=place: leech_pair_slopes(t, y, g)[place] for place in (0, 3)]
    run = solve_ivp(leech_pair_slopes, (0, 14), start, "LSODA", events=peaks, args=[(0.4, 0.6)], rtol=1e-8, atol=1e-10)
    left, right = (times[states[:, 3 * k] > -0.02] for k, (times, states) in enumerate(zip(run.t_events, run.y_events)))
    (*_, begin, again), onsets = (spikes[1:][np.diff(spikes) > 0.5] for spikes in (left, right))
    answer, end = onsets[onsets > begin][0], left[left < again][-1]
    assert 0.2 < (answer - begin) / (again - begin) < 0.8
    assert result.measure("L-R.delay") == pytest.approx(answer - begin, abs=0.003)
    assert result.measure("L-R.gap") == pytest.approx(answer - end, abs=0.003)
    assert result.measure("L-R.gap_phase") == pytest.approx((answer - end) / (again - begin), abs=0.003)
    assert result.measure("R-L.delay") == pytest.approx(again - answer, abs=0.003)


def test_what_is_kept_of_a_grid_is_drawn_saved_tabulated_and_run_again(tmp_path):
    grid = hco.Sweep(pair(), {"L.V_shift": "-0.024:-0.021:4", "g": [0, 0.4, 0.8]}, 20).run(out=tmp_path / "all.nc")
    kept = grid.keep({"R.period": "1500 ms:"}, rhythmic=True).keep({"g": (None, 0.5)})
    chosen = (grid.data["period"].sel(cell=2) >= 1.5) & grid.data["rhythmic"] & (grid.data["g"] <= 0.5)
    assert 0 < kept.summary()["points"] < 6
    assert kept.point.tolist() == np.flatnonzero(chosen).tolist()
    assert kept.rerun().measure("R.period") == pytest.approx(kept.measure("R.period"), rel=1e-5)
    assert float(kept.simulate(kept.point[-1]).period[1]) == pytest.approx(kept.measure("R.period")[-1], rel=1e-5)
    with pytest.raises(hco.InputError, match="different run"):
        kept.save(tmp_path / "all.nc")
    kept.save(tmp_path / "kept.nc")
    assert repr(hco.load_result(tmp_path / "kept.nc")) == repr(kept)
    assert {ax.get_xlabel() for ax in kept.plot(measure="L-R.gap").axes} >= {"g (nS)"}

    kept.save_csv(tmp_path / "kept.csv")
    table = pandas.read_csv(tmp_path / "kept.csv")
    assert list(table)[:4] == ["L.V_shift", "g", "rhythmic", "L.regime"]
    assert table["R.period"].tolist() == pytest.approx(kept.measure("R.period"), rel=1e-14)
    assert columns_of(tmp_path / "kept.csv", pair()) == {
        name: kept.measure(name).tolist() for name in ("L.V_shift", "g")
    }

    nothing = grid.keep(period=(100, 200))
    nothing.save_csv(tmp_path / "none.csv")
    nothing.save(tmp_path / "none.nc")
    assert "0 kept of 12" in repr(hco.load_result(tmp_path / "none.nc")) and nothing.plot()
    for name, given, message in [
        ("R.periods", "1:2", 'did you mean "R.period"'),
        ("X.period", "1:2", 'no cell "X"'),
        ("gap", "0:1", "L-R.gap"),
        ("period", "2:1", "empty"),
        ("period", "1 mV:2 mV", "unit"),
        ("regime", "burst", 'did you mean "bursting"'),
    ]:
        with pytest.raises(hco.InputError, match=message):
            grid.keep({name: given})


def test_no_name_reaches_a_spreadsheet_as_a_formula(tmp_path):
    (path := tmp_path / "cell.toml").write_text(LEECH.file.text + '\n[presets."=cmd|x"]\nparameters = { g_K2 = 31 }\n')
    result = hco.Sweep(hco.load_cell(path), {"preset": ["=cmd|x"], "V_shift": [-0.022]}, 6).run()
    result.save_csv(tmp_path / "rows.csv")
    (row,) = csv.DictReader((tmp_path / "rows.csv").read_text().splitlines())
    assert (row["preset"], row["V_shift"]) == ("'=cmd|x", "-0.022")
    assert result.model_at(0).parameters["g_K2"].bare == 31


def test_the_commands_sample_keep_and_refuse_a_slip_before_the_work(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(line):
        make_app()(line.split(), standalone_mode=False)

    run("sweep leech --vary V_shift=-25mV:-20mV --sample 16 --keep period=1.5:2 --csv kept.csv --out all.nc")
    periods = hco.load_result("all.nc").measure("period")
    assert pandas.read_csv("kept.csv")["point"].tolist() == np.flatnonzero((periods > 1.5) & (periods < 2)).tolist()
    monkeypatch.setattr("brianhco.protocols.session.run_ensemble", lambda *_, **__: pytest.fail("work was started"))
    for flags, message in [("--keep perod=1:2", "did you mean"), ("--csv kept.csv", "own"), ("--csv no/x", "folder")]:
        with pytest.raises(hco.InputError, match=message):
            run(f"sweep leech --table kept.csv {flags}")


def test_scipys_optimiser_finds_a_hidden_parameter_through_the_simulator():
    simulate = pickle.loads(pickle.dumps(hco.simulator(LEECH, ["tau_Na", "I_app"], ["period", "regime"], workers=1)))
    wanted = float(hco.Simulation(LEECH.with_parameters(I_app=0.0013)).run().period)
    own = LEECH.parameters["tau_Na"].bare
    assert simulate([own, 0.0013]).tolist() == [wanted, 3]
    assert np.isnan(simulate([[own, np.nan], [0, 0]])).all()

    def error(currents):
        return np.abs(simulate(np.column_stack([np.full(currents.shape[1], own), currents[0]]))[:, 0] - wanted)

    best = differential_evolution(
        error, [(0, 0.002)], vectorized=True, updating="deferred", maxiter=8, polish=False, seed=0
    )
    assert best.x[0] == pytest.approx(0.0013, abs=2e-5)
    assert simulate(pandas.DataFrame({"I_app": [0.0013], "tau_Na": [own]})).tolist() == [[wanted, 3]]
    with pytest.raises(hco.InputError, match="has no tau_Na"):
        simulate(pandas.DataFrame({"I_app": [0.0013], "tau": [own]}))
    with pytest.raises(hco.InputError, match="rows of 2"):
        simulate(np.zeros((2, 3)))
