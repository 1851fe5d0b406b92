"""Jalil, Belykh & Shilnikov 2012, Fig. 1: a burst, and how far it opens each of four synapses.

The Heaviside and threshold-modulated synapses follow the spikes at once. The alpha synapse closes more slowly, and the
leech's own builds up over the burst.
"""

import numpy as np
from matplotlib import pyplot

import brianhco as hco

SYNAPSES = ("heaviside", "ftm", "alpha", "leech_dynamic")


def reproduce(report):
    figure, axes = pyplot.subplots(len(SYNAPSES), sharex=True, figsize=(8, 8))
    for ax, synapse in zip(axes, SYNAPSES):
        pair = hco.half_center(hco.load_cell("leech"), synapse=synapse, g=0)
        run = report.run(hco.Simulation(pair, duration=10, record=["1-2.S"]))
        time, spikes = np.asarray(run.time), np.asarray(run.spike_times)[0]
        first = spikes[1:][np.diff(spikes) > 0.35][-2]
        shown = (time > first - 0.2) & (time < first + 1.1)
        gate = np.asarray(run.trace("1-2.S"))[shown]

        ax.plot(time[shown] - first, 1e3 * np.asarray(run.trace("1.V"))[shown], color="black")
        ax.set(ylabel="V (mV)", title=synapse)
        right = ax.twinx()
        right.fill_between(time[shown] - first, gate, alpha=0.4)
        right.set(ylabel="S (shaded)", ylim=(0, 1.05))
        right.spines["right"].set_visible(True)
        openings = np.count_nonzero((gate[:-1] < 0.25) & (gate[1:] >= 0.25))
        report.check(f"{synapse}: openings in a four-spike burst", 4, openings)
    axes[-1].set_xlabel("time from the first spike (s)")
    report.figure(figure)
