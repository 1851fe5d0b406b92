import numpy as np
import pytest
from support import FIXTURES, MORRIS_LECAR

import brianhco as hco


def test_chays_period_four_has_the_reference_minima_and_no_fixed_point(cli):
    found = cli.json("map", "chay", "--set", "g_KC=10.75")
    assert sorted(found["cycle"]) == pytest.approx([-45.9408, -45.8966, -45.7819, -45.7494], abs=1e-4)
    assert found["minima"][-4:] == pytest.approx(found["minima"][-8:-4], abs=1e-4)
    assert found["fixed_points"] == []


def test_tonic_spiking_is_a_stable_fixed_point():
    cell = hco.load_cell("leech", V_shift=-0.0238).with_initial(V=-0.0310, h_Na=0.0982, m_K2=0.1423)
    for of, value in (("minima", -0.031092), ("intervals", 0.172434)):
        (point,) = hco.ReturnMap(cell, of=of).run().fixed_points
        assert (point["value"], point["stable"]) == (pytest.approx(value, abs=2e-6), True)


@pytest.mark.guard
def test_lorenzs_map_crosses_the_diagonal_at_the_shortest_periodic_orbit():
    cell = hco.load_cell(FIXTURES / "lorenz.toml").with_spikes(variable="z")
    (point,) = hco.ReturnMap(cell, of="maxima").run().fixed_points
    # That orbit has two maxima and the multiplier 4.713 (Viswanath 2003, Nonlinearity 16: 1035).
    assert point["slope"] ** 2 == pytest.approx(4.713, rel=0.03)
    assert not point["stable"]


def test_the_hair_cells_minima_lie_on_a_circle_without_fixed_points():
    result = hco.ReturnMap(hco.load_cell("hair_cell", g_K1=29.195), 160, transient=120).run()
    minima = result.data["minima"].values
    assert np.ptp(minima) == pytest.approx(1.802, abs=0.005)
    angles = np.unwrap(np.arctan2(minima[:-1] - minima.mean(), minima[1:] - minima.mean()))
    assert 2 * np.pi / np.polyfit(np.arange(len(angles)), angles, 1)[0] == pytest.approx(8.11, abs=0.01)
    assert (result.fixed_points, result.dynamics) == ([], "quasi-periodic")


@pytest.mark.parametrize(("g_KC", "duration", "note"), [(30, None, "comes to rest"), (11.12, 2, "too few")])
def test_a_run_without_a_map_says_why(tmp_path, g_KC, duration, note):
    hco.ReturnMap(hco.load_cell("chay", g_KC=g_KC), duration).run(out=tmp_path / "map.nc")
    result = hco.load_result(tmp_path / "map.nc")
    assert result.summary()["fixed_points"] == []
    assert note in result.notes[0]
    assert result.plot().axes[0].texts


def test_a_model_without_spike_settings_has_an_orbit_diagram(tmp_path):
    (tmp_path / "own.toml").write_text(MORRIS_LECAR.read_text().partition("[spikes]")[0])
    vary = {"I_app": [0, 100, 150]}
    own = hco.OrbitDiagram(hco.load_cell(tmp_path / "own.toml"), vary, of="intervals").run().data
    periods = hco.Sweep(hco.load_cell(MORRIS_LECAR), vary).run().data["period"].values
    assert own["intervals"].values[:, 0] == pytest.approx(periods, rel=1e-4, nan_ok=True)
    assert list(np.isfinite(own["rest"].values)) == [True, False, False]


@pytest.mark.guard
def test_an_orbit_diagram_carried_both_ways_holds_both_attractors(cli, tmp_path):
    arguments = ("--vary", "V_shift=-0.0252:-0.0231:10", "--carry", "both", "--out", "both.nc", "--plot", "both.png")
    found = cli.json("map", "leech", *arguments)
    place = found["values"].index(-0.0238)
    assert [way[place] for way in found["cycle_length"]] == [1, 7]
    assert found["minima"][0][place][-1] == pytest.approx(-0.031092, abs=2e-6)
    result = hco.load_result(tmp_path / "both.nc")
    assert [result._simulation_at(-0.0238, y).run().regime for y in (-0.031, -0.047)] == ["tonic", "bursting"]


def test_a_point_that_blows_up_leaves_the_others():
    result = hco.OrbitDiagram(hco.load_cell("leech"), {"g_leak": [8, -1e5]}, 10, carry="down").run()
    assert list(result.status) == ["ok", "diverged"]
    assert result.summary()["minima"][1] == []


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda cell: hco.ReturnMap(cell, of="minimum"), "minima"),
        (lambda cell: hco.ReturnMap(cell, cell=2), "no cell 2"),
        (lambda cell: hco.OrbitDiagram(cell, {"V_shift": [0], "I_app": [0]}), "one name"),
        (lambda cell: hco.OrbitDiagram(cell, {"V_shift": [0]}, keep=0), "at least 1"),
    ],
)
def test_bad_settings_are_refused(make, message):
    with pytest.raises(hco.InputError, match=message):
        make(hco.load_cell("leech")).run()
