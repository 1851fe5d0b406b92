"""AUTO-07p on equations typed in Fortran: the peer of the benchmark of continuation, and of its tests."""

import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
from scipy.integrate import solve_ivp

LIBRARY = Path(os.environ.get("AUTO_DIR", "/usr/lib/auto-07p")) / "lib"
INSTALLED = LIBRARY.is_dir() and shutil.which("gfortran") is not None
FOLD, HOPF, ORBIT_FOLD, DOUBLING = 2, 3, 5, 7  # AUTO's types of point
TYPE, PARAMETER = 2, 4  # columns of its rows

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
CONSTANTS = {
    "NTST": 100, "NCOL": 4, "IAD": 3, "ISP": 2, "ISW": 1, "ILP": 1, "IPLT": 0, "JAC": 0, "NMX": 4000, "NPR": 4000,
    "MXBF": 0, "IID": 0, "NPAR": 14, "ITMX": 12, "ITNW": 8, "NWTN": 3, "EPSL": 1e-9, "EPSU": 1e-9, "EPSS": 1e-7,
    "DS": 0.05, "DSMIN": 1e-6, "DSMAX": 0.5, "IADS": 1,
}  # fmt: skip

# In mV and ms; the parameter is I_app in pA.
MORRIS_LECAR = """
  calcium = 4.4d0 * (1 + tanh((u(1) + 1.2d0) / 18)) / 2 * (u(1) - 120)
  f(1) = (par(1) - 2 * (u(1) + 60) - 8 * u(2) * (u(1) + 84) - calcium) / 20
  f(2) = 0.04d0 * cosh((u(1) - 2) / 60) * ((1 + tanh((u(1) - 2) / 30)) / 2 - u(2))
"""
# In mV and s; I_app in pA and V_shift in mV are to be filled in.
LEECH = """
  v = u(1) / 1000
  sodium = 200 * u(2) * (v - 0.045d0) / (1 + exp(-150 * (v + 0.0305d0)))**3
  f(1) = -2000 * (sodium + 30 * u(3)**2 * (v + 0.07d0) + 8 * (v + 0.046d0) + {I_app} / 1d3)
  f(2) = (1 / (1 + exp(500 * (v + 0.0333d0))) - u(2)) / 0.0405d0
  f(3) = (1 / (1 + exp(-83 * (v + 0.018d0 + ({V_shift}) / 1d3))) - u(3)) / 0.25d0
"""
# The parameters are c and a.
ROSSLER = """
  f(1) = -u(2) - u(3)
  f(2) = u(1) + par(2) * u(2)
  f(3) = 0.2d0 + u(3) * (u(1) - par(1))
"""


class Auto:
    """A compiled model. Each run may start from a labelled point of the last one that was kept."""

    def __init__(self, folder, slopes, start, size):
        self.folder, self.size = Path(folder), size
        (self.folder / "model.f90").write_text(SOURCE.format(slopes=slopes, start=start))
        subprocess.run(["gfortran", "-O2", "-fopenmp", "model.f90", *LIBRARY.glob("*.o")], cwd=folder, check=True)

    def run(self, keep=True, **constants):
        """The rows of numbers of a branch."""
        given = CONSTANTS | {"NDIM": self.size} | constants
        (self.folder / "fort.2").write_text("".join(f"{name}={value!r}\n" for name, value in given.items()))
        subprocess.run(["./a.out"], cwd=self.folder, check=True, capture_output=True, env={"OMP_NUM_THREADS": "1"})
        if keep:
            (self.folder / "fort.8").replace(self.folder / "fort.3")
        rows = [line.split() for line in (self.folder / "fort.7").read_text().splitlines()]
        return np.array([row for row in rows if row and row[0] != "0"], dtype=float)

    def give_cycle(self, slopes, state, settling, peaks):
        """Write the cycle from which a run with `dat="cycle"` starts: the last so many peaks of a run by SciPy."""

        def peak(_, u):
            return slopes(*u)[0]

        peak.direction = -1
        options = {"dense_output": True, "events": peak, "rtol": 1e-10, "atol": 1e-12}
        run = solve_ivp(lambda _, u: slopes(*u), (0, settling), state, "DOP853", **options)
        times = np.linspace(*run.t_events[0][[-1 - peaks, -1]], 500 * peaks)
        np.savetxt(self.folder / "cycle.dat", np.column_stack([times - times[0], run.sol(times).T]))


def points_of(rows, kind):
    """The first parameter's values at the special points of one type, from low to high."""
    return np.sort(rows[np.fmod(rows[:, TYPE], 10) == kind, PARAMETER])
