"""Barnett & Cymbalyuk 2014, Fig. S1: the inverse-square-root laws of periodic bursting.

The interburst interval diverges at the saddle-node of equilibria, and the burst duration at the blue sky catastrophe.
The paper does not list the points that it fitted; these span durations from about 20 s to 400 s.
"""

import numpy as np
from matplotlib import pyplot

import brianhco as hco

# The measure, what is held, what varies, the side on which the cell bursts, and the paper's b, c and critical value
LAWS = [
    ("interburst_interval", {"theta_K2": -0.010}, "theta_h", -1, 0.00687614, 15.8593379, 0.0413523801025906),
    ("interburst_interval", {"theta_K2": -0.009}, "theta_h", -1, 0.00652804, 15.10833261, 0.0413430845706376),
    ("burst_duration", {"theta_h": 0.040}, "theta_K2", 1, 0.97192591, -11.80755281, -0.01050511),
    ("burst_duration", {"theta_h": 0.039}, "theta_K2", 1, 0.97039764, -15.81396058, -0.01050462),
]
OFFSET = "The offset c of a fit depends on which points are fitted, and the paper does not list its own."


def reproduce(report):
    figure, axes = pyplot.subplots(2, 2, figsize=(10, 7))
    for ax, (measure, held, name, side, b, c, critical) in zip(axes.flat, LAWS):
        distances = (b / np.linspace(30, 400, 48 if report.full else 16)) ** 2
        values = critical + side * distances
        where = ", ".join(f"{key} {value}" for key, value in held.items())
        sweep = hco.Sweep(hco.load_cell("cornerstone", **held), {name: values})
        found = report.run(sweep, save_as=where.replace(" ", "_")).data[measure].values
        fit = hco.fit_inverse_square_root(values, found, critical if name == "theta_h" else None)

        ax.semilogx(distances, b / np.sqrt(distances) + c, label="the paper's fit")
        ax.semilogx(distances, found, "o", markersize=4, label="computed")
        ax.set(xlabel=f"distance of {name} from the bifurcation (V)", ylabel=f"{measure.replace('_', ' ')} (s)")
        ax.set_title(f"{where} V")
        report.check(f"{measure} at {where}: b", b, fit.b, rel=0.02)
        report.check(f"{measure} at {where}: c (s)", c, fit.c, rel=0.1, note=OFFSET)
        if name == "theta_K2":
            report.check(f"{measure} at {where}: d (V)", -critical, -fit.critical, within=1e-6)
    axes[0, 0].legend()
    report.figure(figure)
