"""Nagornov et al. 2016, Fig. 9: strong inhibition makes two tonic cells burst, sooner with more calcium current.

The cells have I_ext 5 and 4.98.
"""

import numpy as np

import brianhco as hco


def reproduce(report):
    pair = hco.half_center(hco.load_cell("rebound", g_Ca=1), g=0).with_parameters({"1.I_ext": 5, "2.I_ext": 4.98})
    vary = {"g": f"0:5:{400 if report.full else 64}"}
    report.figure(report.run(hco.Coupling(pair, 8, vary=vary), save_as="intervals").plot(view="intervals"))

    calcium = np.linspace(1, 2.5, 7 if report.full else 3)
    search = hco.CouplingThreshold(pair, (1, 4), "bursting", duration=10, vary={"g_Ca": calcium}, points=8)
    onset = report.run(search, save_as="onset")
    report.figure(onset.plot(), "onset")
    g = onset.data["threshold"].values
    report.check("g at which bursting starts, g_Ca 1", 3, g[0], rel=0.05)
    report.check("onset as g_Ca rises to 2.5", "falls", f"{g[0]:.3g} to {g[-1]:.3g}", agrees=(np.diff(g) < 0).all())
