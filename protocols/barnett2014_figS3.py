"""Barnett & Cymbalyuk 2014, Fig. S3: the slow manifolds at the cornerstone point, and a burst that follows them.

In A the slow nullcline touches the quiescent manifold, and the averaged nullcline touches the orbits' mean: the
saddle-node on an invariant circle and the blue sky catastrophe happen at once. The caption names no third axis.
"""

import numpy as np

import brianhco as hco

THETA_K2, FOLLOWED = -0.010505, {"theta_K2": "-0.018:0.035"}


def reproduce(report):
    steps = 400 if report.full else 60
    cell = hco.load_cell("cornerstone", theta_K2=THETA_K2, theta_h=0.041356538)
    corner = report.run(hco.SlowFast(cell, "m_K2", vary=FOLLOWED, duration=30, steps=steps), save_as="cornerstone")
    cell = cell.with_parameters(theta_K2=-0.0105, theta_h=0.038)
    period = float(report.run(hco.Simulation(cell)).period)
    one_burst = {"transient": period, "duration": 2 * period}
    burst = report.run(hco.SlowFast(cell, "m_K2", vary=FOLLOWED, steps=steps, **one_burst), save_as="burst")

    figure, ax = report.panels("AB", size=(14, 7), three_d="AB")
    hidden = ["special_points", "crossings", "key"]
    corner.plot(third="h_Na", ax=ax["A"], hide=[*hidden, "trajectory"], saddle_nodes=THETA_K2)
    burst.plot(third="h_Na", ax=ax["B"], hide=[*hidden, "means", "nullclines"])
    keys = {name: line for panel in ax.values() for line, name in zip(*panel.get_legend_handles_labels())}
    figure.legend(keys.values(), keys.keys(), loc="outside lower center", ncols=5)
    for panel in ax.values():
        panel.view_init(18, -72)
    report.figure(figure)

    # A curve can touch its nullcline only at a fold, so the gap there is the gap at their closest.
    gaps = np.abs(corner.data["averaged_nullcline"] - corner.data["mean"].sel(variable="m_K2")).values
    for kind, name in (("fold", "slow nullcline"), ("orbit_fold", "averaged nullcline")):
        gap = gaps[corner.special_index[corner.special_kind == kind]].min()
        note = "Rounding theta_K2 to its six decimals can open a gap of 1e-5."
        report.claim(f"gap in m_K2 from the {name} to its curve at the cornerstone", 0, gap, within=1e-5, note=note)

    # The burst's spikes should end where the attracting part of the spiking manifold does.
    slow, voltage = (burst.data["trajectory"].sel(variable=name).values for name in ("m_K2", "V"))
    spiking = burst.data.isel(point=burst.stable & (burst.data["highest"].sel(variable="V").values > -0.02))
    fold = float(spiking["mean"].sel(variable="m_K2").max())
    swing = float((spiking["highest"] - spiking["lowest"]).sel(variable="m_K2").max())
    last = slow[voltage > -0.02].max()
    note = "The fold of the spiking manifold, within the swing of m_K2 in one spike."
    report.claim("m_K2 at which the cornerstone cell's burst leaves the manifold", fold, last, within=swing, note=note)
