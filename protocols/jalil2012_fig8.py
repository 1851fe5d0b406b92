"""Jalil, Belykh & Shilnikov 2012, Fig. 8: where in-phase bursting is stable, over synaptic threshold and strength.

The paper uses the slow leech cell and gives neither its g axis nor its starting offset. Here cell 2 starts 10
microvolts off at phase 0.1, and the default four-spike cell is drawn as well.
"""

import numpy as np
from matplotlib import pyplot

import brianhco as hco

SYNAPSES = ("heaviside", "ftm", "alpha", "leech_dynamic")
CELLS = {"slow": ("slow", 0.2), "default": (None, 1.0)}  # the preset, and the largest g (nS)


def reproduce(report):
    thresholds, strengths = (22, 16) if report.full else (8, 8)
    figure, axes = pyplot.subplots(len(CELLS), len(SYNAPSES), figsize=(18, 8))
    for row, (name, (preset, largest)) in zip(axes, CELLS.items()):
        vary = {"theta_syn": f"-0.03:0.005:{thresholds}", "g": f"{largest / strengths}:{largest}:{strengths}"}
        for ax, synapse in zip(row, SYNAPSES):
            pair = hco.half_center(hco.load_cell("leech", preset), synapse=synapse, g=largest)
            result = report.run(hco.InPhaseStability(pair, vary), save_as=f"{name}_{synapse}")
            result.plot(ax=ax)
            ax.set_title(f"{name} cell, {synapse}", loc="left")
            if preset == "slow":
                theta, shares = result.data["theta_syn"].values, result.in_phase.mean(axis=1)
                claimed = np.abs(theta + 0.01) < 0.00501
                inside, outside = shares[claimed].max(), shares[~claimed].max()
                report.check(
                    f"{synapse}: most in phase at theta_syn -0.015 to -0.005",
                    True,
                    inside > outside,
                    note=f"{synapse}: in phase at up to {inside:.0%} of the strengths there, {outside:.0%} elsewhere.",
                )
    report.figure(figure)
