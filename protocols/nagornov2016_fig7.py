"""Nagornov et al. 2016, Fig. 7: spikes per burst against the coupling, once two unlike bursters have locked.

The cells have I_ext 0.2 and 0. The faster cell's count is irregular, then alternates, and then is constant.
"""

import numpy as np

import brianhco as hco


def reproduce(report):
    pair = hco.half_center(hco.load_cell("rebound", I_ext=0.2), hco.load_cell("rebound", I_ext=0), g=0)
    near = np.linspace(0.045, 0.0512, 125 if report.full else 32)
    sweep = report.run(hco.Coupling(pair, 60 if report.full else 40, vary={"g": near}), save_as="spikes")
    report.figure(sweep.plot(view="spikes"))
    varies = sweep.most_spikes[:, 0] > sweep.fewest_spikes[:, 0]
    note = "A fine grid finds that the count also alternates, narrowly, where the burst gains its 20th spike."
    last = near[varies].max()
    report.check("g beyond which the spike count is constant", 0.0485, last, rel=0.02, note=note * bool(last > 0.05))

    strong = report.run(hco.Coupling(pair, 15, vary={"g": [0.05, 0.07, 0.1, 0.15, 0.2, 0.3, 0.4, 0.464]}), "lags")
    report.figure(strong.plot(view="lag"), "lags")
    lags = strong.phase_lag
    report.check(
        "phase difference as g grows (g 0.464)",
        0.25,
        min(lags[-1], 1 - lags[-1]),
        within=0.05,
        note=f"It is near a quarter just after locking (lag {lags[0]:.2f} at g 0.05), then tends to antiphase.",
    )
