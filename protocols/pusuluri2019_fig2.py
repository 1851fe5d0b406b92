"""Pusuluri, Ju & Shilnikov 2019, Fig. 2: chaos where the leech cell's burst gains its third spike.

The chapter prints no parameter values. With I_app = 0 the three-spike burst ends at V_shift = -0.0200817 V, and the
two-spike burst reaches down to -0.020103 V, so the two overlap. Just above the first value most starts mix both kinds
of burst for a while and then settle on two spikes. Lasting chaos was found in one narrow window there: a pattern of
eleven bursts appears at -0.020081133 V, doubles its period, and is chaotic from -0.0200811387 V to -0.02008114 V.
"""

import numpy as np
from matplotlib import pyplot

import brianhco as hco

START = {"V": -0.04929039, "h_Na": 0.9723259, "m_K2": 0.2182742}  # the deepest minimum of the eleven bursts
CHAOS = -0.0200811398
FINE = {"tolerance": 1e-10}  # the default tolerance would shift a window this narrow


def reproduce(report):
    cell = hco.load_cell("leech", V_shift=CHAOS).with_initial(START)
    overlap = hco.OrbitDiagram(hco.load_cell("leech"), {"V_shift": "-0.02011:-0.020075:36"}, 20, carry="both")
    window = {"V_shift": np.linspace(-0.0200811399, -0.020081136, 200 if report.full else 48)}
    cascade = report.run(hco.OrbitDiagram(cell, window, 800, keep=900), save_as="window", **FINE)
    trace = report.run(hco.Simulation(cell, 30), save_as="trace", **FINE)
    minima = report.run(hco.ReturnMap(cell, 1000), save_as="map", **FINE)
    exponent = report.run(hco.Lyapunov(cell, 3000), save_as="exponent", **FINE)

    figure, panels = pyplot.subplot_mosaic("AAA;BCD", figsize=(14, 7.5), height_ratios=[1, 2])
    trace.plot(ax=panels["A"])
    panels["A"].set_title(f"V_shift = {CHAOS} V: largest exponent {float(exponent.exponents[0]):.3f} 1/s")
    minima.plot(ax=panels["B"])
    report.run(overlap, **FINE).plot(ax=panels["C"])
    # The eleven bands lie far apart, so the doublings show only within one of them.
    lowest = np.sort(cascade.data["minima"].values, axis=1)[:, :24]
    panels["D"].plot((window["V_shift"] + 0.02008114) * 1e9, lowest * 1e3, ".", color="C0", markersize=2)
    panels["D"].set(xlabel="V_shift + 0.02008114 V (nV)", ylabel="deepest minima (mV)")
    panels["C"].locator_params(axis="x", nbins=3)
    report.figure(figure)

    spikes = np.asarray(trace.spike_times)
    counts = np.diff(np.flatnonzero(np.diff(spikes) > 0.35))
    report.check("spikes in the bursts at the transition", [2, 3], np.unique(counts))
    report.check(
        "the bursting is chaotic",
        True,
        exponent.chaotic,
        note=f"Largest exponent {float(exponent.exponents[0]):.3f} 1/s at V_shift {CHAOS} V, in a window 1.3 nV wide.",
    )
