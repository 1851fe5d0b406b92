"""Nagornov et al. 2016, Fig. 12: a tonic cell recruits a quiescent one, and the two come to burst.

The cells have I_ext 4.1 and 3.7. The paper gives no initial state. Every run starts from the rhythm at g 1, in which
cell 1 fires alone, as a sweep upwards would. Cell 2 joins at the dotted line, and bursts start at the dashed one.
"""

import numpy as np

import brianhco as hco

DURATION = 8  # s


def reproduce(report):
    pair = hco.half_center(hco.load_cell("rebound", I_ext=4.1), hco.load_cell("rebound", I_ext=3.7), g=1)
    weak = report.run(hco.Coupling(pair, 4))
    settled = pair.with_initial({name: weak.trace(name)[-1] for name in weak.data["variable"].values})
    vary = {"g": f"1.4:3.2:{361 if report.full else 91}"}
    sweep = report.run(hco.Coupling(settled, DURATION, vary=vary), save_as="intervals")
    searches = (
        hco.CouplingThreshold(start, (1.6, 1.9), "firing", duration=DURATION, points=8, precision=0.001)
        for start in (settled, pair)
    )
    onset, unsettled = (float(report.run(search).data["threshold"]) for search in searches)
    g, bursting = sweep.data["g"].values, sweep.mode == "alternating bursts"

    figure, ax = report.panels("_", size=(8, 5))
    sweep.plot(view="intervals", ax=ax["_"])
    ax["_"].axvline(onset, color="black", linestyle=":")
    ax["_"].axvline(g[bursting].min(), color="black", linestyle="--")
    report.figure(figure)

    note = f"From the model file's initial states it joins at {unsettled:.3f}: the two rhythms coexist in between."
    report.printed("tonic and quiescent cell: g at which cell 2 joins", "1.75", onset, note=note, fitted="the start")
    report.printed(
        "tonic and quiescent cell: g at which antiphase bursts start",
        "2",
        g[bursting].min(),
        within=0.1,
        basis="the paper tells it from 1.8, where it shows single spikes",
    )
    share = bursting[g > 2].mean()
    report.claim("tonic and quiescent cell: share of g above 2 with antiphase bursts", 1, share, within=0.05)

    counts = sweep.data["cycle_spikes"].sel(cell=1)
    below, above = (counts.sel(g=slice(*ends)) for ends in ((2, 2.5), (2.5, None)))
    scatter = [float((each.std("cycle") / each.mean("cycle")).mean()) for each in (below, above)]
    report.claim(
        "tonic and quiescent cell: scatter of spike counts above g 2.5",
        "less than from 2 to 2.5",
        f"{scatter[1]:.1%} of the mean against {scatter[0]:.1%}",
        agrees=scatter[1] < scatter[0],
        note=f"Above 2.5, {np.mean(sweep.locked_state[g > 2.5] == 'periodic'):.0%} of the runs are strictly periodic.",
    )
