"""AUTO-07p, on equations that are typed apart from the model files, in Fortran."""

import os

import numpy as np
import pytest
from scipy.interpolate import CubicSpline
from support import MORRIS_LECAR

import brianhco as hco
from benchmarks import auto, continuation
from benchmarks.auto import DOUBLING, HOPF, ORBIT_FOLD, Auto, points_of

pytestmark = pytest.mark.skipif(not auto.INSTALLED and "CI" not in os.environ, reason="needs auto-07p and gfortran")


def rest_and_orbits(peer, ends):
    """The equilibria from the start, and the orbits from the first Hopf point."""
    yield peer.run(IPS=1, IRS=0, ICP=[1], UZSTOP={1: [ends[0]]})
    yield peer.run(IPS=2, IRS="HB1", ICP=[1, 11], UZSTOP={1: [ends[1]]})


@pytest.mark.guard
@pytest.mark.parametrize("work", [continuation.cascade, continuation.doubling_curve, continuation.burst])
def test_doublings_and_bursts_agree_with_auto(tmp_path, work):
    ours, theirs = work(tmp_path)
    np.testing.assert_allclose(ours(), theirs(), rtol=2e-7)


@pytest.mark.slow
def test_the_curves_of_a_burst_end_where_auto_finds_its_fold_and_doubling(tmp_path):
    cell, peer = continuation.leech(tmp_path)
    plane = {"V_shift": "-0.02454:-0.02449", "I_app": "-2e-5:2e-5"}
    data = (
        hco.BifurcationCurve(cell, plane, orbits=True, bursts=True, kinds=["orbit_fold", "period_doubling"]).run().data
    )
    start = {"IPS": 2, "ICP": [1, 11], "IRS": 0, "dat": "cycle", "NTST": 400, "DSMAX": 0.1, "ITMX": 30}
    for current in (-0.02, 0.02):
        for kind, label, step in (("period_doubling", "PD1", -0.05), ("orbit_fold", "LP1", 0.05)):
            rows = peer.run(**start, PAR={2: current}, DS=step, STOP=[label])
            own = np.isin(data["on_branch"], data["branch"][data["branch_kind"] == kind])
            ends = 1000 * data["first"].values[own & np.isclose(1000 * data["second"].values, current)]
            assert np.abs(ends - rows[-1, auto.PARAMETER]).min() < 5e-6


def test_morris_lecar_equilibria_and_orbits_agree_with_auto(tmp_path):
    start = "par(1) = 0; u = [-60.8554d0, 0.014915d0]"
    rest, orbits = rest_and_orbits(Auto(tmp_path, auto.MORRIS_LECAR, start, 2), (300, 215))
    result = hco.Continuation(hco.load_cell(MORRIS_LECAR), {"I_app": "0:300"}, orbits=True).run()
    data = result.data.sel(variable="V")
    np.testing.assert_allclose(result.values_of("hopf"), points_of(rest, HOPF), rtol=1e-7)
    np.testing.assert_allclose(result.values_of("orbit_fold")[:1], points_of(orbits, ORBIT_FOLD), rtol=1e-7)

    ours = data.isel(point=result.on_branch == 1)
    np.testing.assert_allclose(np.interp(ours["value"], rest[:, 4], rest[:, 6]), ours["mean"], atol=2e-3)
    away = np.abs(ours["value"].values[:, None] - result.values_of("hopf")).min(axis=1) > 1
    assert np.array_equal(np.interp(ours["value"], rest[:, 4], rest[:, 1] < 0)[away], ours["stable"][away])

    ours = data.isel(point=(result.on_branch == 2) & result.stable & (np.abs(data["value"].values - 150) < 55))
    stable = orbits[(orbits[:, 1] < 0) & (orbits[:, 4] > 90)]
    assert ours.sizes["point"] > 5
    np.testing.assert_allclose(CubicSpline(*stable[:, [4, -1]].T)(ours["value"]), 1000 * ours["period"], rtol=1e-6)
    np.testing.assert_allclose(np.interp(ours["value"], stable[:, 4], stable[:, 6]), ours["highest"], atol=5e-3)


@pytest.mark.slow
def test_leech_folds_and_period_doublings_agree_with_auto(tmp_path):
    cell = hco.load_cell("leech")
    result = hco.Continuation(cell, {"I_app": "-0.04:0"}, orbits=True, steps=200).run()
    start = "par(1) = -40; u = [{}d0, {}d0, {}d0]".format(*np.round(result.mean[0] * [1000, 1, 1], 6))
    peer = Auto(tmp_path, auto.LEECH.format(I_app="par(1)", V_shift="-22"), start, 3)
    rest, orbits = rest_and_orbits(peer, (0, 0))
    ours = [point for point in result.special_points if point["branch"] <= 2]
    for kind, theirs in (
        ("hopf", points_of(rest, HOPF)),
        ("orbit_fold", points_of(orbits, ORBIT_FOLD)),
        ("period_doubling", points_of(orbits, DOUBLING)),
    ):
        assert len(theirs)
        np.testing.assert_allclose(
            [1000 * point["value"] for point in ours if point["kind"] == kind], theirs, rtol=1e-6
        )
