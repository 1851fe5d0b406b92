"""Barnett & Cymbalyuk 2014, Fig. 1: the duty cycle between two bifurcation curves, and a trace from each corner.

Bursts grow without bound towards the fold of orbits (the blue sky catastrophe), and the pauses between them towards the
fold of equilibria (a saddle-node on an invariant circle). The curves cross at the cornerstone point. The full map has
the paper's steps and both ends of each range, 114 by 39 points; the paper's count of 4,294 is 113 by 38.
"""

import numpy as np
from scipy.stats import spearmanr

import brianhco as hco

ALIASES = ("barnett2014_fig1a_curves",)
# Points are (theta_K2, theta_h) in V.
CORNERS = {"B": (-0.0105, 0.0413564925), "C": (-0.0075, 0.041326), "D": (-0.0075, 0.038), "E": (-0.0105, 0.038)}
REGIONS = {"I": (-0.0108, 0.0395), "II": (-0.0085, 0.0395), "III": (-0.0085, 0.04157), "IV": (-0.0108, 0.04157)}
TEN_PERCENT = [(-0.0061, 0.041306), (-0.0069, 0.041318), (-0.0070, 0.041319)]  # the last rows of Table 3
FOLDS = {-0.0107: "0.04135804734566", -0.010: "0.0413523801025906", -0.009: "0.0413430845706376"}


def reproduce(report):
    cell = hco.load_cell("cornerstone")
    columns, rows = (114, 39) if report.full else (58, 20)
    grid = {"theta_K2": f"-0.01054:-0.00602:{columns}", "theta_h": f"0.0375:0.0413:{rows}"}
    sweep = report.run(hco.Sweep(cell, grid), save_as="map")
    plane = {"theta_K2": (-0.0111, -0.0058), "theta_h": (0.0373, 0.0418)}
    curves = report.run(hco.BifurcationCurve(cell, plane, orbits=True), save_as="curves")

    figure, ax = report.panels("AB;AC;AD;AE", size=(13, 7), width_ratios=[5, 4])
    sweep.plot(measure="duty_cycle", ax=ax["A"])
    for mesh in ax["A"].collections:
        if mesh.colorbar:
            mesh.set_clim(0, 1)
            mesh.colorbar.ax.yaxis.set_major_formatter("{x:.0%}")
    curves.plot(ax=ax["A"], colours={"fold": "black", "orbit_fold": "grey"})
    ax["A"].get_legend().set_loc("lower right")
    ax["A"].plot(*np.transpose(TEN_PERCENT), "o", mfc="none", mec="red", mew=1.5, zorder=4)
    ax["A"].set(xlim=plane["theta_K2"], ylim=plane["theta_h"])
    for name, point in REGIONS.items():
        ax["A"].text(*point, name, size="x-large", ha="center", va="center")
    for panel, (theta_K2, theta_h) in CORNERS.items():
        trace = report.run(hco.Simulation(cell.with_parameters(theta_K2=theta_K2, theta_h=theta_h)))
        trace.plot(ax=ax[panel])
        end = float(trace.duration)
        ax[panel].set(xlim=(end - 2 * float(trace.period), end), title=f"duty cycle {trace.duty_cycle:.1%}")
        ax["A"].plot(theta_K2, theta_h, "s", color="white", mec="black", markersize=5, zorder=5)
        ax["A"].annotate(panel, (theta_K2, theta_h), (5, 5), textcoords="offset points", weight="bold")
    report.figure(figure)

    (crossing,) = curves.crossings
    for name, printed in (("theta_K2", "-0.010505"), ("theta_h", "0.041356538")):
        report.printed(f"{name} at the cornerstone point (V)", printed, crossing["values"][name])
    for theta_K2, printed in FOLDS.items():
        line = report.run(hco.Continuation(cell.with_parameters(theta_K2=theta_K2), {"theta_h": "0.04:0.042"}))
        (fold,) = line.values_of("fold")
        name = f"theta_h at the fold of equilibria, theta_K2 {theta_K2} (V)"
        report.printed(name, printed, fold, note=f"They are {abs(fold - float(printed)):.0e} V apart.")

    beyond = sweep.data["theta_K2"] < crossing["values"]["theta_K2"]
    tonic, between = (sweep.data.isel(theta_K2=side) for side in (beyond, ~beyond))
    report.claim("regime in region I of the cornerstone cell", ["tonic"], np.unique(tonic["regime"]))
    duty = between["duty_cycle"]
    report.claim("share of region II in which the cornerstone cell bursts", 1, float(np.isfinite(duty).mean()))
    for name, other in (("theta_K2", "theta_h"), ("theta_h", "theta_K2")):
        weakest = max(spearmanr(line, duty[name], nan_policy="omit")[0] for line in duty.transpose(other, name))
        found = f"rank correlation {weakest:.3f} or lower on every line"
        report.claim(f"duty cycle as {name} falls", "rises", found, agrees=weakest < -0.9)
