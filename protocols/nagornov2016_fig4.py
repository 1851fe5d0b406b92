"""Nagornov et al. 2016, Fig. 4: two similar bursters lock under weak inhibition.

The cells have I_ext 0.2 and 0.15. The phase difference is that of the bursts' first spikes, once they have locked 1:1.
The dashed line is the threshold at g_Ca 1.75. The paper's values of g_Ca are not in its text, and are chosen here.
"""

import numpy as np

import brianhco as hco

CALCIUM = [1.5, 1.75, 2, 2.5]  # mS/cm2
COARSE = [0.014, 0.015, 0.016, 0.017, 0.018, 0.019, 0.02, 0.025, 0.03, 0.04, 0.06, 0.08, 0.1]
STRONG = [0.4, 0.8, 1.6]  # beyond the figure, for the limit


def reproduce(report):
    pair = hco.half_center(hco.load_cell("rebound", I_ext=0.2), hco.load_cell("rebound", I_ext=0.15), g=0)
    fine = np.r_[np.arange(145, 200, 10), 220, 350, 500, 700, 900] / 10_000
    vary = {"g": np.union1d(COARSE, fine) if report.full else COARSE, "g_Ca": CALCIUM}
    sweep = report.run(hco.Coupling(pair, 60 if report.full else 30, vary=vary), save_as="lags")
    thresholds = sweep.data["g"].where(sweep.data["locking"] == "1:1").min("g")

    figure, ax = report.panels("_", size=(7, 4.5))
    for index, (g_Ca, marker) in enumerate(zip(CALCIUM, "os^v")):
        style = {"color": f"C{index}", "marker": marker, "linestyle": "-", "label": f"{g_Ca}"}
        sweep.plot(view="phase", at={"g_Ca": g_Ca}, ax=ax["_"], **style)
    ax["_"].axvline(thresholds.sel(g_Ca=1.75), color="black", linestyle="--")
    ax["_"].set(xlim=(0, 0.102), ylim=(0.9 * np.pi, 1.6 * np.pi))
    ax["_"].legend(title=report.label("g_Ca", "mS/cm2"))
    report.figure(figure)

    report.claim(
        "similar bursters: locking threshold for g_Ca from 1.5 to 2.5",
        "about the same",
        thresholds.values,
        agrees=thresholds.max() < 1.25 * thresholds.min(),
        note="Taken as within a quarter of each other, while g_Ca grows by two thirds.",
    )
    lags = sweep.data["phase_lag"]
    first = float(lags.sel(g_Ca=1.75).dropna("g")[0])
    report.claim("similar bursters: lag at the threshold (cycles)", 0.75, first, within=0.025, note="Near 3π/2.")
    offsets = abs(lags.sel(g=slice(0.025, None)) - 0.5)
    means, exceptions = offsets.mean("g").values, offsets.diff("g_Ca") >= 0
    report.claim(
        "similar bursters: steps up in g_Ca that do not bring the lag nearer to π",
        0,
        exceptions.values.sum(),
        note=f"Of {exceptions.size}, at g from 0.025. The mean distances are {means.round(3).tolist()} cycles.",
    )
    limit = report.run(hco.Coupling(pair, 10, vary={"g": STRONG})).phase_lag.mean()
    report.claim("similar bursters: mean lag for g from 0.4 to 1.6 (cycles)", 0.5, limit, within=0.025, note="Near π.")
