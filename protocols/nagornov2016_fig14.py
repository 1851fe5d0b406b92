"""Nagornov et al. 2016, Fig. 14: a burster recruits a quiescent cell into antiphase bursting.

The cells have I_ext 1 and 0.4.
"""

import numpy as np

import brianhco as hco


def reproduce(report):
    pair = hco.half_center(hco.load_cell("rebound", I_ext=1), hco.load_cell("rebound", I_ext=0.4), g=0)
    sweep = report.run(hco.Coupling(pair, 12, vary={"g": f"0.2:1:{321 if report.full else 48}"}), save_as="sweep")
    report.figure(sweep.plot())

    onset = report.run(hco.CouplingThreshold(pair, (0.3, 0.6), "bursting", duration=12, points=8), save_as="onset")
    report.check(
        "g at which antiphase bursting starts",
        0.5,
        float(onset.data["threshold"]),
        rel=0.05,
        note="Both cells already burst in every cycle well below the paper's value.",
    )
    lags = sweep.data["phase_lag"].sel(g=slice(0.5, None)).dropna("g").values  # a few runs are too short to tell
    report.check("lag furthest from antiphase above g 0.5", 0.5, lags[np.argmax(np.abs(lags - 0.5))], within=0.05)
