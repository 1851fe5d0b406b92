import numpy as np
import pytest
from toy_models import toy

import brianhco as hco


@pytest.mark.guard
def test_an_elliptic_burster_has_its_exact_manifolds_and_averaged_nullcline(tmp_path):
    rate = "(u + 2*(x**2 + y**2) - (x**2 + y**2)**2)"
    equations = {"x": f"{rate}*x - 3*y", "y": f"{rate}*y + 3*x", "u": "0.05*(a - u - 2*(x**2 + y**2))"}
    cell = toy(tmp_path, equations, {"a": 2.25}, [1.0, 0.5, 0.1])
    result = hco.SlowFast(cell, vary={"u": "-1.5:0.5"}, duration=20).run()
    summary = result.summary()
    assert [(each["kind"], round(each["value"], 7)) for each in summary["special_points"]] == [
        ("orbit_fold", -1),
        ("hopf", 0),
    ]
    orbits = result.data.isel(point=result.on_branch == 2)
    squared = orbits["highest"].values[:, 0] ** 2
    np.testing.assert_allclose(orbits["averaged_nullcline"], 2.25 - 2 * squared, atol=1e-5)
    np.testing.assert_allclose(
        (orbits["ring"].values[..., :2] ** 2).sum(axis=2).T, np.tile(squared, (81, 1)), atol=1e-5
    )
    (crossing,) = result.crossings
    assert (crossing["kind"], crossing["stable"]) == ("orbit", True)
    assert crossing["state"]["u"] == pytest.approx(-0.75, abs=2e-3)


def test_the_manifolds_swept_by_a_parameter_hold_the_cell_s_own_orbits(tmp_path):
    cell = hco.load_cell("leech", V_shift=-0.0238)
    hco.SlowFast(cell, vary={"V_shift": "-0.03:0.002"}).run(out=tmp_path / "leech.nc")
    result = hco.load_result(tmp_path / "leech.nc")
    assert [each["stable"] for each in result.crossings if each["kind"] == "orbit"] == [True, False, False]
    orbits = result.data.isel(point=np.isfinite(result.data["period"].values))
    fold = int(np.argmax(orbits["mean"].sel(variable="m_K2").values))
    assert orbits["stable"].values.tolist() == [at <= fold for at in range(orbits.sizes["point"])]
    voltage, slow = (result.data["nullcline"].sel(variable=name) for name in ("V", "m_K2"))
    np.testing.assert_allclose(slow, 1 / (1 + np.exp(-83 * (voltage + 0.018 - 0.0238))), rtol=1e-9)
    assert np.ptp(result.data["time"].values) == pytest.approx(2 * 1.966682, rel=1e-3)
    assert result.plot().axes[0].get_xlabel() == r"m$_\mathrm{K2}$"
    assert result.plot(third="h_Na").axes[0].get_zlabel() == "V (V)"


@pytest.mark.guard
def test_a_manifold_swept_by_a_parameter_attracts_where_the_fast_subsystem_s_does(tmp_path):
    rate = "(u + 2*(x**2 + y**2) - (x**2 + y**2)**2)"
    equations = {"x": f"{rate}*x - 3*y", "y": f"{rate}*y + 3*x", "u": "0.05*(a - u - 2*(x**2 + y**2))"}
    cell = toy(tmp_path, equations, {"a": 2.25}, [1.0, 0.5, 0.1])
    result = hco.SlowFast(cell, vary={"a": "-0.5:3"}, duration=20).run()
    squared, u = result.highest[:, 0] ** 2, result.mean[:, 2]
    on_orbits = np.isfinite(result.data["period"].values)
    away = np.where(on_orbits, np.abs(squared - 1) > 0.1, np.abs(u) > 1e-6)
    assert np.array_equal(result.stable[away], np.where(on_orbits, squared > 1, u < 0)[away])
    with pytest.raises(hco.InputError, match='did you mean "nullclines"'):
        result.plot(hide=["nullcline"])
    assert "stable orbit" in result.plot().axes[0].get_legend_handles_labels()[1]
    del result.data["crossing_ring"]  # as in a file of the first release
    assert "stable orbit" in result.plot().axes[0].get_legend_handles_labels()[1]


@pytest.mark.guard
def test_the_manifold_attracts_on_both_sides_of_the_orbit_from_which_it_was_followed():
    cell = hco.load_cell("cornerstone", theta_K2=-0.0112, theta_h=0.0415).with_initial(
        {"V": -0.03, "h_Na": 0.1, "m_h": 0, "m_K2": 0.06}
    )
    data = hco.SlowFast(cell, "m_K2", vary={"theta_K2": "-0.018:0.04"}, duration=40, steps=60).run().data
    orbits = data.isel(point=data["period"].values < 1)
    slow = orbits["mean"].sel(variable="m_K2").values
    assert orbits["stable"].values.tolist() == [at <= np.argmax(slow) for at in range(len(slow))]


def test_the_command_names_the_variables_that_could_be_slow(cli):
    assert 'did you mean "m_K2"' in cli.error("slow-fast", "leech", "--slow", "mK2")
