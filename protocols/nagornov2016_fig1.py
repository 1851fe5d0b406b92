"""Nagornov et al. 2016, Fig. 1: the rebound neuron from rest through bursting and rest again to tonic spiking.

Equilibria are followed in the applied current, and the small orbits from the upper Hopf point. Bursts are simulated.
"""

import numpy as np
from matplotlib import pyplot

import brianhco as hco


def reproduce(report):
    cell = hco.load_cell("rebound")
    rest = report.run(hco.Continuation(cell, {"I_ext": "-0.5:5"}), save_as="equilibria")
    waves = report.run(hco.Continuation(cell, {"I_ext": "0.55:0.8"}, orbits=True), save_as="orbits")
    currents = np.arange(-0.15, 0.55, 0.002 if report.full else 0.01).round(3)
    bursts = report.run(hco.Sweep(cell, {"I_ext": currents}), save_as="bursts")

    figure, axes = pyplot.subplot_mosaic("AAABB;AAACC", figsize=(13, 6))
    rest.plot(ax=axes["A"])
    waves.plot(ax=axes["B"])
    axes["B"].set_ylim(-65, -15)
    axes["B"].get_legend().remove()
    bursts.plot(measure="spikes_per_burst", ax=axes["C"])
    report.figure(figure)

    lower, upper = (point for point in rest.special_points if point["kind"] == "hopf")
    folds = rest.values_of("fold")
    report.check("I_ext at the saddle-node where tonic spiking starts (uA/cm2)", 4, folds.max(), within=0.05)
    report.check("the upper Hopf point", "supercritical", upper["criticality"])
    report.check(
        "I_ext at the upper Hopf point (uA/cm2)",
        0.8,
        upper["value"],
        within=0.05,
        note="No other reading of the printed equations that was tried puts it at 0.8.",
    )
    report.check(
        "saddle-nodes of equilibria near I_ext -0.14",
        1,
        np.count_nonzero(np.abs(folds + 0.14) < 0.1),
        note=f"Rest loses its stability in a Hopf point, at I_ext = {lower['value']:.5f}; bursts coexist just below.",
    )
    report.check(
        "the Hopf point where bursting starts",
        "supercritical",
        lower["criticality"],
        note="Its first Lyapunov coefficient is positive, and the cell jumps from rest to full bursts.",
    )
    between = rest.stable & (rest.data["value"].values > upper["value"])
    voltages = rest.data["mean"].sel(variable="V").values[between]
    report.check(
        "rest between the upper Hopf point and the saddle-node",
        "hyperpolarized",
        f"{voltages.min():.0f} to {voltages.max():.0f} mV",
        agrees=voltages.max() < -50,
        note="It rises from the level of the slow wave to that of the tonic spikes.",
    )
