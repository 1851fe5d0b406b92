import numpy as np
import pytest
from matplotlib import pyplot
from support import MORRIS_LECAR
from toy_models import bautin, toy

import brianhco as hco


def curve(result, kind):
    (number,) = result.branch[result.branch_kind == kind]
    return result.data.isel(point=result.on_branch == number)


def test_a_fold_is_followed_through_a_cusp(tmp_path):
    cell = toy(tmp_path, {"x": "p + q*x - x**3"}, {"p": 0, "q": 0.5}, [1])
    fold = curve(hco.BifurcationCurve(cell, {"p": "-1:1", "q": "-1:1"}).run(), "fold")
    np.testing.assert_allclose(27 * fold["first"] ** 2, 4 * fold["second"] ** 3, atol=1e-11)
    assert sorted(fold["first"].values[[0, -1]]) == pytest.approx(np.sqrt(4 / 27) * np.array([-1, 1]))


def test_a_hopf_curve_ends_where_it_meets_the_fold(tmp_path):
    cell = toy(tmp_path, {"x": "y", "y": "p + q*x + x**2 - x*y"}, {"p": 0.1, "q": -0.5}, [1, 1])
    result = hco.BifurcationCurve(cell, {"p": "-1:1", "q": "-1:1"}).run()
    hopf, fold = curve(result, "hopf"), curve(result, "fold")
    np.testing.assert_allclose(fold["first"], fold["second"] ** 2 / 4, atol=1e-11)
    np.testing.assert_allclose(hopf["first"], 0, atol=1e-11)
    assert sorted(hopf["second"].values[[0, -1]]) == pytest.approx([-1, 0], abs=1e-7)
    assert "bogdanov_takens" in result.branch_ends
    assert not result.crossings


@pytest.mark.slow
def test_a_fold_of_orbits_is_followed_down_to_the_hopf_curve(tmp_path):
    result = hco.BifurcationCurve(bautin(tmp_path), {"p": "-1:1", "q": "-1:1.5"}, orbits=True).run()
    fold = curve(result, "orbit_fold")
    np.testing.assert_allclose(fold["first"], -(fold["second"] ** 2) / 4, atol=1e-7)
    assert sorted(fold["second"].values[[0, -1]]) == pytest.approx([0, 1.5], abs=1e-3)


@pytest.mark.guard
def test_the_curves_cross_at_the_cornerstone_point(tmp_path):
    plane = {"theta_K2": "-0.011:-0.01", "theta_h": "0.041:0.0415"}
    hco.BifurcationCurve(hco.load_cell("cornerstone"), plane, orbits=True).run(out=tmp_path / "curves.nc")
    (crossing,) = hco.load_result(tmp_path / "curves.nc").summary()["crossings"]
    assert sorted(crossing["kinds"]) == ["fold", "orbit_fold"]
    assert crossing["values"]["theta_K2"] == pytest.approx(-0.010505, abs=5e-7)
    assert crossing["values"]["theta_h"] == pytest.approx(0.041356538, abs=1e-8)


@pytest.mark.guard
def test_curves_follow_the_axes_that_they_are_drawn_over(cli, tmp_path):
    cli.json("continue", MORRIS_LECAR, "--vary", "I_app=50:250", "--vary", "g_Ca=4:5", "--out", "curves.nc")
    ax = pyplot.subplots()[1]
    ax.pcolormesh([4.2, 4.8], [80, 100], [[1]])
    ax.set_xlabel("g_Ca (nS)")
    hco.load_result(tmp_path / "curves.nc").plot(ax=ax)
    assert ax.get_xlim() == (4.2, 4.8)
    assert np.interp(4.4, *ax.lines[0].get_xydata()[np.argsort(ax.lines[0].get_xdata())].T) == pytest.approx(
        93.8576, abs=1e-3
    )


@pytest.mark.parametrize(("kinds", "message"), [(["hopff"], 'did you mean "hopf"'), (["orbit_fold"], "needs orbits")])
def test_bad_kinds_are_refused(kinds, message):
    with pytest.raises(hco.InputError, match=message):
        hco.BifurcationCurve(hco.load_cell(MORRIS_LECAR), {"I_app": "0:1", "g_Ca": "4:5"}, kinds=kinds).run()
