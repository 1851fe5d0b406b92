"""Nagornov et al. 2016, Fig. 14: a burster recruits a quiescent cell into antiphase bursting.

The cells have I_ext 1 and 0.4. As for Fig. 12, every run starts from the rhythm under weak coupling (g 0.3), in which
cell 2 fires alone. The dashed line is the g at which both cells start to burst.
"""

import numpy as np

import brianhco as hco

DURATION = 8  # s


def reproduce(report):
    pair = hco.half_center(hco.load_cell("rebound", I_ext=1), hco.load_cell("rebound", I_ext=0.4), g=0.3)
    weak = report.run(hco.Coupling(pair, 4))
    settled = pair.with_initial({name: weak.trace(name)[-1] for name in weak.data["variable"].values})
    vary = {"g": f"0.2:1:{321 if report.full else 81}"}
    sweep = report.run(hco.Coupling(settled, DURATION, vary=vary), save_as="intervals")
    searches = (
        hco.CouplingThreshold(start, (0.3, 0.7), "bursting", duration=DURATION, points=8) for start in (settled, pair)
    )
    onset, unsettled = (float(report.run(search).data["threshold"]) for search in searches)

    figure, ax = report.panels("_", size=(8, 5))
    sweep.plot(view="intervals", ax=ax["_"])
    ax["_"].axvline(onset, color="black", linestyle="--")
    report.figure(figure)

    g = sweep.data["g"].values
    report.printed(
        "burster and quiescent cell: g at which antiphase bursts start",
        "0.5",
        onset,
        note=f"Cell 1 starts to fire, single spikes at first, at {g[sweep.mode != 'cell 1 silent'].min():.2f}.",
        explanation=f"It depends on the initial state, which the paper does not give: from the model file's it is "
        f"{unsettled:.3f}, and the two rhythms coexist in between.",
    )
    modes = sweep.mode[g > onset]
    told = modes[modes != "undetermined"]
    note = f"{len(told)} of {len(modes)} runs were long enough to tell."
    name = "burster and quiescent cell: rhythms above the onset"
    report.claim(name, ["alternating bursts"], np.unique(told), note=note)
    lag = report.run(hco.Coupling(pair.with_parameters(g=1), 20)).phase_lag
    report.reference("burster and quiescent cell: lag at g 1, by an independent integration", 0.5182, lag, within=5e-5)
