"""Pusuluri, Ju & Shilnikov 2019, Fig. 2: chaos where the leech cell's burst gains its third spike.

The chapter prints no parameter values. With I_app = 0, lasting chaos was found in one narrow window: a pattern of
eleven bursts doubles its period and is chaotic from V_shift -0.0200811387 to -0.02008114 V. A and C show it. The onto
map leaves out the cell's approach to the spiking manifold, so B has a V_shift of its own: the one at which the third
iterate of the map's critical point lands on the fixed point, which is the primary homoclinic orbit.
"""

from functools import cache

import numpy as np
from scipy.optimize import brentq

import brianhco as hco

ALIASES = ("pusuluri2019_fig2_onto",)
START = {"V": -0.04929039, "h_Na": 0.9723259, "m_K2": 0.2182742}  # the deepest minimum of the eleven bursts
CHAOS, FOLLOWED = -0.0200811398, {"V_shift": "-0.03:0.002"}
FINE = {"tolerance": 1e-10}  # the default tolerance would shift a window this narrow


def reproduce(report):
    cell = hco.load_cell("leech", V_shift=CHAOS).with_initial(START)
    manifolds = report.run(
        hco.SlowFast(cell, vary={"V_shift": "-0.03:0.03"}, duration=30, steps=400 if report.full else 60),
        save_as="manifolds",
        **FINE,
    )
    trace = report.run(hco.Simulation(cell, 30), save_as="trace", **FINE)
    exponent = report.run(hco.Lyapunov(cell, 3000), save_as="exponent", **FINE)

    @cache
    def onto_at(V_shift):
        return report.run(hco.OntoMap(cell.with_parameters(V_shift=V_shift), FOLLOWED, points=4000))

    def miss(V_shift):
        return onto_at(V_shift).critical_orbit(3)[-1] - onto_at(V_shift).fixed_points[0]["value"]

    homoclinic = brentq(miss, -0.020066, -0.020062, xtol=1e-9 if report.full else 2e-8)
    onto = onto_at(homoclinic)

    figure, ax = report.panels("AB;CC", size=(14, 9), three_d="A", height_ratios=[4, 1])
    manifolds.plot(third="h_Na", ax=ax["A"], hide=["means", "nullclines", "special_points"])
    ax["A"].get_legend().set(loc="upper right", bbox_to_anchor=(0.02, 0.9))
    ax["A"].view_init(18, -72)
    figure.get_layout_engine().set(wspace=0.08)
    onto.plot(ax=ax["B"], critical=3)
    trace.plot(ax=ax["C"])
    ax["A"].set_title(report.label(f"V_shift = {CHAOS} V"))
    ax["B"].set_title(report.label(f"V_shift = {homoclinic:.8f} V"))
    report.figure(figure)

    window = {"fitted": "V_shift and the start, for a chaotic window 1.3 nV wide"}
    counts = np.diff(np.flatnonzero(np.diff(np.asarray(trace.spike_times)) > 0.35))
    report.claim("spikes in the leech cell's chaotic bursts", [2, 3], np.unique(counts), **window)
    note = f"The largest Lyapunov exponent is {float(exponent.exponents[0]):.3f} 1/s."
    report.claim("the leech cell is chaotic between 2 and 3 spikes", True, exponent.chaotic, note=note, **window)
    stable = [point["stable"] for point in onto.fixed_points]
    report.claim("stability of the onto map's fixed points between 2 and 3 spikes", [False], stable)
    fitted = "V_shift, for that homoclinic orbit"
    name = "from the critical point's third iterate to the onto map's fixed point (V)"
    report.claim(name, 0, miss(homoclinic), within=1e-4, fitted=fitted)
    if len(onto.cycle):
        report.lacks(
            "a lasting chaotic orbit in B",
            f"The homoclinic orbit is drawn, but what comes off it settles on an orbit of period {len(onto.cycle)}. "
            "Scans of interpolated maps found lasting chaos only in windows of V_shift under 1e-7 V wide.",
        )
