"""Nagornov et al. 2016, Fig. 2: post-inhibitory rebound needs the T-type calcium current.

A cell rests at I_ext 2. The current is withdrawn for 200 ms and then restored. (The pulse is chosen here.)
"""

import numpy as np
from matplotlib import pyplot

import brianhco as hco

START, WIDTH = 3.0, 0.2  # s


def reproduce(report):
    figure, axes = pyplot.subplots(2, sharex=True, sharey=True, figsize=(8, 5))
    for ax, g_Ca, paper in zip(axes, (0.1, 1.75), ("no spike", "a burst")):
        cell = hco.load_cell("rebound", I_ext=2, g_Ca=g_Ca)
        run = report.run(hco.Simulation(cell, START + 1, pulses=[hco.Pulse(-2, START, WIDTH)]), save_as=f"gCa{g_Ca}")
        run.plot(ax=ax)
        ax.axvspan(START, START + WIDTH, color="0.9", zorder=0)
        ax.set(xlim=(START - 0.2, START + 1), title=f"g_Ca {g_Ca} mS/cm2")
        spikes = np.count_nonzero(run.data["spike_times"] > START)
        agrees = spikes == 0 if paper == "no spike" else spikes > 1
        report.check(f"response to release at g_Ca {g_Ca}", paper, f"{spikes} spikes", agrees=agrees)
    report.figure(figure)
