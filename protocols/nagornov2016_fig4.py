"""Nagornov et al. 2016, Fig. 4: two similar bursters lock under weak inhibition.

The cells have I_ext 0.2 and 0.15. They lock with a lag near three quarters, which tends to a half as the coupling
grows. The calcium conductance hardly moves the threshold.
"""

import numpy as np
from matplotlib import pyplot

import brianhco as hco

CALCIUM = [1.5, 1.75, 2, 2.5]  # mS/cm2
COARSE = [0.01, 0.013, 0.015, 0.016, 0.017, 0.018, 0.019, 0.02, 0.025, 0.03, 0.04, 0.06, 0.08, 0.1]


def reproduce(report):
    pair = hco.half_center(hco.load_cell("rebound", I_ext=0.2), hco.load_cell("rebound", I_ext=0.15), g=0)
    strengths = np.union1d(COARSE, np.arange(12, 100, 3) / 1000) if report.full else COARSE
    protocol = hco.Coupling(pair, 60 if report.full else 30, vary={"g": strengths, "g_Ca": CALCIUM})
    data = report.run(protocol, save_as="lags").data

    figure, ax = pyplot.subplots(figsize=(7, 4.5))
    for g_Ca, marker in zip(CALCIUM, "os^v"):
        ax.plot(data["g"], data["phase_lag"].sel(g_Ca=g_Ca), marker + "-", markersize=4, label=f"g_Ca {g_Ca} mS/cm2")
    ax.set(xlabel="g (mS/cm2)", ylabel="lag of cell 2 (cycles)", xlim=(0, 0.102))
    ax.legend()
    report.figure(figure)

    lags = data["phase_lag"].sel(g_Ca=1.75).dropna("g")
    report.check("lag just above the threshold", 0.75, float(lags[0]), within=0.03)
    report.check("lag at strong coupling (g 0.1)", 0.5, float(lags[-1]), within=0.05)
    thresholds = data["g"].where(data["locking"] == "1:1").min("g").values
    report.check(
        "locking threshold for g_Ca from 1.5 to 2.5",
        "barely changes",
        f"{thresholds.min():g} to {thresholds.max():g}",
        agrees=thresholds.max() < 1.3 * thresholds.min(),
    )
