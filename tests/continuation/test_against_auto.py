"""AUTO-07p, on Morris-Lecar and leech equations that are typed here in Fortran."""

import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from scipy.interpolate import CubicSpline
from support import MORRIS_LECAR

import brianhco as hco

LIBRARY = Path(os.environ.get("AUTO_DIR", "/usr/lib/auto-07p")) / "lib"
pytestmark = pytest.mark.skipif(
    not (LIBRARY.is_dir() and shutil.which("gfortran")) and "CI" not in os.environ, reason="needs auto-07p and gfortran"
)

SOURCE = """
subroutine func(ndim, u, icp, par, ijac, f, dfdu, dfdp)
  implicit double precision (a-h, o-z)
  dimension u(ndim), icp(*), par(*), f(ndim), dfdu(*), dfdp(*)
  {slopes}
end
subroutine stpnt(ndim, u, par, t)
  implicit double precision (a-h, o-z)
  dimension u(ndim), par(*)
  {start}
end
""" + "".join(f"subroutine {name}\nend\n" for name in ("bcnd", "icnd", "fopt", "pvls"))
IN_MV_AND_MS = """
  calcium = 4.4d0 * (1 + tanh((u(1) + 1.2d0) / 18)) / 2 * (u(1) - 120)
  f(1) = (par(1) - 2 * (u(1) + 60) - 8 * u(2) * (u(1) + 84) - calcium) / 20
  f(2) = 0.04d0 * cosh((u(1) - 2) / 60) * ((1 + tanh((u(1) - 2) / 30)) / 2 - u(2))
"""
LEECH_IN_MV_AND_PA = """
  v = u(1) / 1000
  sodium = 200 * u(2) * (v - 0.045d0) / (1 + exp(-150 * (v + 0.0305d0)))**3
  f(1) = -2000 * (sodium + 30 * u(3)**2 * (v + 0.07d0) + 8 * (v + 0.046d0) + par(1) / 1000)
  f(2) = (1 / (1 + exp(500 * (v + 0.0333d0))) - u(2)) / 0.0405d0
  f(3) = (1 / (1 + exp(-83 * (v + 0.018d0 - 0.022d0))) - u(3)) / 0.25d0
"""
CONSTANTS = """NTST=100, NCOL=4, IAD=3, ISP=2, ISW=1, ILP=1, IPLT=0, JAC=0, NMX=4000, NPR=4000, MXBF=0, IID=0, NPAR=11
ITMX=12, ITNW=8, NWTN=3, EPSL=1e-9, EPSU=1e-9, EPSS=1e-7, DS=0.05, DSMIN=1e-6, DSMAX=0.5, IADS=1
"""
FOLD, HOPF, ORBIT_FOLD, DOUBLING = 2, 3, 5, 7


def auto(folder, slopes, start, size, ends):
    """The equilibria from the start, and the orbits from the first Hopf point: AUTO's rows of numbers."""
    (folder / "model.f90").write_text(SOURCE.format(slopes=slopes, start=start))
    subprocess.run(["gfortran", "-O", "-fopenmp", "model.f90", *LIBRARY.glob("*.o")], cwd=folder, check=True)
    for own, stops in zip(("IPS=1, IRS=0, ICP=[1]", "IPS=2, IRS='HB1', ICP=[1,11]"), ends):
        (folder / "fort.2").write_text(f"NDIM={size}, {own}, UZSTOP={{1: {stops}}}\n{CONSTANTS}")
        subprocess.run(["./a.out"], cwd=folder, check=True, capture_output=True, env={"OMP_NUM_THREADS": "1"})
        rows = [line.split() for line in (folder / "fort.7").read_text().splitlines()]
        (folder / "fort.8").replace(folder / "fort.3")
        yield np.array([row for row in rows if row and row[0] != "0"], dtype=float)


def points_of(rows, kind):
    return np.sort(rows[np.fmod(rows[:, 2], 10) == kind, 4])


def test_morris_lecar_equilibria_and_orbits_agree_with_auto(tmp_path):
    start = "par(1) = 0; u = [-60.8554d0, 0.014915d0]"
    rest, orbits = auto(tmp_path, IN_MV_AND_MS, start, 2, ([300], [215]))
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
    rest, orbits = auto(tmp_path, LEECH_IN_MV_AND_PA, start, 3, ([0], [0]))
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
