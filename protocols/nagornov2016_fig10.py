"""Nagornov et al. 2016, Fig. 10: the coupling at which two quiescent cells keep each other bursting.

The cells have I_ext 2 and 1.98, and start from different states. Bursting counts as lasting if it goes on for 10 s.
"""

import numpy as np

import brianhco as hco


def reproduce(report):
    pair = hco.half_center(hco.load_cell("rebound", I_ext=2), hco.load_cell("rebound", I_ext=1.98), g=0)
    calcium = np.linspace(1, 2.5, 13 if report.full else 5)
    search = hco.CouplingThreshold(
        pair, (0.5, 4), "bursting", duration=10, vary={"g_Ca": calcium}, points=8, precision=0.01
    )
    onset = report.run(search, save_as="onset")
    report.figure(onset.plot())
    g = onset.data["threshold"].values
    report.check(
        "onset as g_Ca rises from 1 to 2.5", "falls", f"{g[0]:.3g} to {g[-1]:.3g}", agrees=(np.diff(g) < 0).all()
    )
