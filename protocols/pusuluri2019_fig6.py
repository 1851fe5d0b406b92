"""Pusuluri, Ju & Shilnikov 2019, Fig. 6: two kinds of chaos in the Plant cell.

One lies between tonic spiking and bursting (A). The other mixes bursts with slow waves round a stable rest, from which
a saddle orbit parts it (B, C). The chapter prints no values, so both points were searched for. The two runs of B and C
start at rest with more calcium: a tenth short of the most on the saddle orbit, and a tenth beyond.
"""

import numpy as np

import brianhco as hco

DELTA_X, SIDES = -1.995, (-2.1, -1.9)  # mV
SHOWN = 400  # s
POINT = "Delta_Ca and Delta_x"


def reproduce(report):
    between = hco.load_cell("plant", Delta_Ca=-51.5)
    mixed = hco.load_cell("plant", "B", Delta_Ca=-4.6, Delta_x=DELTA_X)  # "B" starts at rest
    branches = report.run(hco.Continuation(mixed, {"Delta_x": (DELTA_X, -1.98)}, orbits=True, steps=30), "saddle")
    (hopf,) = (point for point in branches.special_points if point["kind"] == "hopf")
    saddle = branches.data.where(branches.data["period"].notnull(), drop=True).sortby("value").isel(point=0)
    calcium, reach = hopf["state"]["Ca"], float(saddle["highest"].sel(variable="Ca")) - hopf["state"]["Ca"]
    inside, outside = (mixed.with_initial({"Ca": calcium + share * reach}) for share in (0.9, 1.1))

    figure, ax = report.panels("AC;BC", size=(14, 6), three_d="C", width_ratios=(4, 3))
    report.run(hco.Simulation(between, 150)).plot(ax=ax["A"])
    for cell, style in ((outside, {"color": "C0", "label": "chaos"}), (inside, {"color": "C1", "label": "to rest"})):
        run = report.run(hco.Simulation(cell, SHOWN))
        run.plot(ax=ax["B"])
        ax["B"].lines[-1].set(**style)
        run.plot(portrait=["Ca", "x", "V"], ax=ax["C"], **style)
    ax["B"].legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2)
    ax["C"].view_init(elev=40, azim=-70)
    report.figure(figure)

    for name, cell in (("beside tonic firing", between), ("of the mixed mode", outside)):
        exponent = report.run(hco.Lyapunov(cell, 10_000 if report.full else 3000)).summary()
        found = f"{exponent['exponents'][0]:.3f} ± {exponent['errors'][0]:.3f}"
        report.claim(f"Plant cell: exponent {name} (1/s)", "positive", found, agrees=exponent["chaotic"], fitted=POINT)
    regimes = report.run(hco.Sweep(between, {"Delta_Ca": [-60, -45]})).regime
    report.claim("Plant cell: regimes on either side of the first chaos", ["tonic", "bursting"], regimes, fitted=POINT)

    report.claim("Plant cell: the Hopf point beside the mixed mode", "subcritical", hopf["criticality"])
    fates = [report.run(hco.Simulation(cell, 3000)).dynamics for cell in (inside, outside)]
    name = "Plant cell: fates from inside and outside the saddle orbit"
    report.claim(name, ["rest", "chaotic mixed-mode"], fates, fitted=POINT)
    starts = 128 if report.full else 32
    low, high = (report.run(hco.Attractors(mixed.with_parameters(Delta_x=x), starts=starts)) for x in SIDES)
    report.claim("Plant cell: attractors on one side of the coexistence", ["rest"], np.ravel(low.dynamics))
    found = f"{', '.join(np.ravel(high.dynamics))}; {np.ravel(high.spikes_per_burst).min():.1f} spikes a burst"
    agrees = all(np.ravel(high.spikes_per_burst) > 1)
    report.claim("Plant cell: attractors on the other side", "bursting alone", found, agrees=agrees)
