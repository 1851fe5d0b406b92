"""Nagornov et al. 2016, Fig. 10: the coupling at which two quiescent cells keep each other bursting.

The cells have I_ext 2 and 1.98, and start from different states. (a) has cell 1's intervals at three values of g_Ca,
chosen here; the dashed lines and (b) are the g from which bursting lasts to the end of the run.
"""

import numpy as np

import brianhco as hco

CALCIUM = {"a": 1, "a_2": 1.75, "a_3": 2.5}  # mS/cm2, by panel
DURATION = 6  # s


def reproduce(report):
    pair = hco.half_center(hco.load_cell("rebound", I_ext=2), hco.load_cell("rebound", I_ext=1.98), g=0)
    vary = {"g": f"0.5:5:{200 if report.full else 48}", "g_Ca": list(CALCIUM.values())}
    sweep = report.run(hco.Coupling(pair, DURATION, vary=vary), save_as="intervals")
    calcium = {"g_Ca": np.linspace(1, 2.5, 13 if report.full else 5)}
    search = hco.CouplingThreshold(
        pair, (0.5, 4), "bursting", duration=DURATION, vary=calcium, points=4, precision=0.01
    )
    onset = report.run(search, save_as="onset")
    onsets = onset.data["threshold"]

    figure, ax = report.panels([[name, "b"] for name in CALCIUM], size=(11, 7), width_ratios=(3, 2))
    for name, g_Ca in CALCIUM.items():
        sweep.plot(view="intervals", at={"g_Ca": g_Ca}, cell=1, ax=ax[name])
        ax[name].axvline(onsets.sel(g_Ca=g_Ca), color="black", linestyle="--")
        ax[name].set(title=report.label(f"g_Ca = {g_Ca} mS/cm²"), xlim=(0.4, 5.1), ylim=(0.002, 0.5))
    onset.plot(runs=False, ax=ax["b"])
    ax["b"].set(ylabel=report.label("g at the onset of bursts", "mS/cm2"))
    report.figure(figure)

    g = onsets.values
    report.claim("quiescent pair: onset as g_Ca rises from 1 to 2.5", "falls", g.round(2), agrees=all(np.diff(g) < 0))
    below = (sweep.data["g"] < onsets.sel(g_Ca=vary["g_Ca"])).values
    report.claim("quiescent pair: rhythms below the onset", ["both silent"], np.unique(sweep.mode[below]))

    alike = hco.half_center(*(hco.load_cell("rebound", "partner", I_ext=current) for current in (2, 1.98)), g=1.5)
    pulse = hco.Pulse(-2, start=1, width="200 ms", cell=1)
    left, pulsed = (report.run(hco.Coupling(alike, 15, pulses=each, apart=False)) for each in ([], [pulse]))
    report.claim("quiescent pair: rhythm from equal starts, above the onset", "both silent", left.mode)
    report.claim("quiescent pair: the same after a negative pulse to cell 1", "alternating bursts", pulsed.mode)
