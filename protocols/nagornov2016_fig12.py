"""Nagornov et al. 2016, Fig. 12: a tonic cell recruits a quiescent one, and the two come to burst.

The cells have I_ext 4.1 and 3.7.
"""

import brianhco as hco


def reproduce(report):
    pair = hco.half_center(hco.load_cell("rebound", I_ext=4.1), hco.load_cell("rebound", I_ext=3.7), g=0)
    sweep = report.run(hco.Coupling(pair, 12, vary={"g": f"1.4:3.2:{361 if report.full else 64}"}), save_as="intervals")
    report.figure(sweep.plot(view="intervals"))

    onset = report.run(hco.CouplingThreshold(pair, (1.4, 2), "firing", duration=8, points=8), save_as="onset")
    report.check("g at which cell 2 starts to fire", 1.75, float(onset.data["threshold"]), rel=0.02)
    strong = sweep.data.sel(g=slice(2.5, None))
    share = float((strong["mode"] == "alternating bursts").mean())
    report.check("share of g above 2.5 with alternating bursts", 1, share, within=0.05)
    report.check(
        "share of g above 2.5 with regular bursts",
        1,
        float((strong["locked_state"] == "periodic").mean()),
        within=0.05,
        note="The bursts alternate reliably, but their lengths stay irregular.",
    )
