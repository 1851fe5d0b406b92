"""Nagornov et al. 2016, Fig. 7: spikes per burst against the coupling, as two unlike bursters lock.

The cells have I_ext 0.2 and 0. Cell 1's count scatters, then alternates, and then is constant (until the burst gains
a spike, beyond the figure). The start of 1:1 locking is checked with Fig. 5, and the chaos at g 0.0464 with Fig. 6.
"""

import numpy as np

import brianhco as hco


def reproduce(report):
    pair = hco.half_center(hco.load_cell("rebound", I_ext=0.2), hco.load_cell("rebound", I_ext=0), g=0)
    fine = np.arange(4450 if report.full else 4830, 5001 if report.full else 4860, 5)
    g = np.union1d(np.arange(4460, 5001, 20), fine) / 100_000
    sweep = report.run(hco.Coupling(pair, 60 if report.full else 50, vary={"g": g}), save_as="spikes")
    report.figure(sweep.plot(view="spikes", ax=report.panels("_", size=(8, 4.5))[1]["_"]))

    scatter = sweep.most_spikes - sweep.fewest_spikes
    last = np.flatnonzero(scatter[:-1, 0]).max()
    report.printed(
        "unlike bursters: g from which cell 1's spike count is constant",
        "0.0485",
        g[last : last + 2].mean(),
        note=f"It varies at {g[last]:g} and not at {g[last + 1]:g}. The paper's method, RK4 at 0.01 ms, gave the same.",
    )
    first, second = scatter[sweep.locking == "1:1"].max(axis=0)
    report.claim(
        "unlike bursters: widest scatter of the spike counts under 1:1 locking",
        "cell 1 scatters, cell 2 hardly",
        f"{first:.0f} and {second:.0f} spikes",
        agrees=second <= 1 < first,
        note=f"Cycles slip up to g {g[sweep.slips > 0].max(initial=0):g}. The paper speaks of slipping at 0.0464, "
        "where its Fig. 6 and this run have 1:1 locking.",
    )
    lag, strong = sweep.phase_lag[-1], report.run(hco.Coupling(pair.with_parameters(g=0.2), 10)).phase_lag
    report.claim(
        "unlike bursters: phase difference at mismatch 0.2 and g 0.05 (cycles)",
        "π/2 rather than π",
        1 - lag,
        agrees=abs(1 - lag - 0.25) < abs(lag - 0.5),
        note=f"The paper names no g. Far beyond the figure it moves towards π: {1 - strong:.2f} at g 0.2.",
    )
    second = sweep.data.sel(cell=2)
    gaps = 1000 * ((1 - second["phase_lag"]) / second["frequency"] - second["burst_duration"])
    report.claim(
        "unlike bursters: the bursts under 1:1 locking",
        "overlap",
        f"cell 1's first spike comes {gaps.min():.0f} to {gaps.max():.0f} ms after cell 2's last",
        agrees=gaps.median() < 0,
    )
