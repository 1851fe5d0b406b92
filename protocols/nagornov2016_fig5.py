"""Nagornov et al. 2016, Fig. 5: burst frequencies of two unlike bursters, from drift through 4:3 to 1:1.

The cells have I_ext 0.2 and 0. Near g 0.045 the 1:1 rhythm coexists with one that slips, which shows when runs start
from the end of a locked run and from the end of a 4:3 run.
"""

import numpy as np

import brianhco as hco


def reproduce(report):
    pair = hco.half_center(hco.load_cell("rebound", I_ext=0.2), hco.load_cell("rebound", I_ext=0), g=0)
    vary, duration = ({"g": "0:0.06:121"}, 60) if report.full else ({"g": "0.004:0.066:32"}, 36)
    sweep = report.run(hco.Coupling(pair, duration, vary=vary), save_as="frequencies")
    report.figure(sweep.plot(view="frequency"))
    report.figure(sweep.plot(view="ratio"), "ratio")

    g, locking = sweep.data["g"].values, sweep.locking
    plateau = g[locking == "4:3"]
    report.check("4:3 plateau", "wide", f"g {plateau.min():g} to {plateau.max():g}", agrees=np.ptp(plateau) > 0.01)

    strengths, edges = np.linspace(0.04485, 0.0452, 15 if report.full else 8), []
    for start in (0.0455, 0.0445):
        before = report.run(hco.Coupling(pair.with_parameters(g=start), 10))
        state = {name: before.trace(name)[-1] for name in before.data["variable"].values}
        after = report.run(hco.Coupling(pair.with_initial(state), 40, vary={"g": strengths}), save_as=f"from{start}")
        edges.append(strengths[after.locking == "1:1"].min())
    report.check("g at which 1:1 locking starts", 0.045, edges[0], rel=0.01)
    report.check(
        "width of the hysteresis",
        1.5e-4,
        edges[1] - edges[0],
        within=1.01 * (strengths[1] - strengths[0]),
        note="Resolved to one step of g. Both ends are long transients, so the width depends on the duration.",
    )
