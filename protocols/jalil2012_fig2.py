"""Jalil, Belykh & Shilnikov 2012, Fig. 2: how the pair is started, and how its lag is measured.

Cell 1 starts where the bursting orbit rises through the onset level, and cell 2 some way behind on the same orbit; the
beads are 24 of the paper's 7,200 starts. A cycle's lag is the delay from cell 1's onset to cell 2's, over its period.
"""

import numpy as np

import brianhco as hco

ONSET = -0.0425  # V
STARTS = np.arange(1, 25) / 48
SHOWN = 11  # the start at a lag of 0.25


def reproduce(report):
    cell = hco.load_cell("leech")
    pair = hco.half_center(cell, synapse="ftm", g=0.005)
    lags = report.run(hco.PhaseLags(pair, cycles=2, initial_lags=STARTS, find_states=False))
    figure, ax = report.panels("AB", size=(12, 5.6), three_d="A", width_ratios=(1, 1.1))

    orbit = report.run(hco.Simulation(cell, duration=6, sample_interval="0.2 ms"))
    orbit.plot(portrait=["m_K2", "h_Na", "V"], since=4.5, ax=ax["A"], color="grey", linewidth=1)
    corners = np.meshgrid(ax["A"].get_xlim(), ax["A"].get_ylim())
    ax["A"].plot_surface(*corners, np.full((2, 2), 1e3 * ONSET), color="C2", alpha=0.15)
    for number, colour, size in ((1, "black", 9), (2, "C5", 5)):
        m_K2, h_Na, V = (lags.data["start_states"].sel(state=f"{number}.{name}") for name in ("m_K2", "h_Na", "V"))
        ax["A"].plot(m_K2, h_Na, 1e3 * V, "o", color=colour, mec="k", mew=0.4, ms=size, label=f"cell {number} starts")
    ax["A"].view_init(elev=18, azim=-100)
    ax["A"].set_yticks((0, 1))
    ax["A"].legend(loc="upper right")

    run = report.run(lags.simulation(SHOWN, cycles=4))
    first, second = (onsets(run, name) for name in ("1.V", "2.V"))
    start, end, follower = first[0], first[1], second[second > first[0]][0]
    run.plot(ax=ax["B"], since=start - 0.3, until=end + 1.3)
    ax["B"].axhline(1e3 * ONSET, color="C2", linestyle="--", linewidth=0.8)
    for times in (first, second):
        ax["B"].plot(times, np.full(len(times), 1e3 * ONSET), "o", mec="black")
    for text, until, height in (("τ(n)", follower, -56), ("T(n)", end, -64)):
        ax["B"].annotate("", (start, height), (until, height), arrowprops={"arrowstyle": "<->"})
        ax["B"].text((start + until) / 2, height + 1, text, ha="center", va="bottom")
    ax["B"].vlines([start, follower, end], [-66, -58, -66], 1e3 * ONSET, color="grey", linewidth=0.6)
    ax["B"].set_ylim(bottom=-68)
    report.figure(figure)

    drawn = (follower - start) / (end - start)
    report.reference("lag read off the traces, against that of PhaseLags", lags.lags[SHOWN, 0], drawn, within=1e-4)


def onsets(run, name):
    """When a voltage rises through the onset level, after the start."""
    time, above = np.asarray(run.time), np.asarray(run.trace(name)) - ONSET
    before = 1 + np.flatnonzero((above[1:-1] < 0) & (above[2:] >= 0))
    return time[before] + (time[before + 1] - time[before]) * above[before] / (above[before] - above[before + 1])
