"""Nagornov et al. 2016, Fig. 2: post-inhibitory rebound needs the T-type calcium current.

A cell rests at I_ext 2. The current is withdrawn for 200 ms and then restored. The paper gives no values: the pulse
is chosen here, the larger g_Ca is the paper's usual one, and the smaller is chosen to give no spike.
"""

import numpy as np

import brianhco as hco

HELD, START, WIDTH, END = 2, 3.0, 0.2, 3.7  # uA/cm2, and s
SHOWN_FROM = START - 0.1


def reproduce(report):
    figure, ax = report.panels([["_V"], ["_I"]], size=(8, 5), sharex=True, height_ratios=(4, 1))
    spikes = {}
    for g_Ca, style in ((1.75, {"color": "C0"}), (0.1, {"color": "C1", "linestyle": "--", "linewidth": 1.5})):
        cell = hco.load_cell("rebound", I_ext=HELD, g_Ca=g_Ca)
        run = report.run(hco.Simulation(cell, END, pulses=[hco.Pulse(-HELD, START, WIDTH)]), save_as=f"gCa{g_Ca}")
        run.plot(ax=ax["_V"])
        ax["_V"].lines[-1].set(label=f"{g_Ca}", **style)
        times = run.data["spike_times"].values.ravel()
        spikes[g_Ca] = np.count_nonzero(times > START + WIDTH)
    ax["_V"].set(xlabel="")
    ax["_V"].legend(title=report.label("g_Ca", "mS/cm2"))
    ax["_I"].stairs([HELD, 0, HELD], [0, START, START + WIDTH, END], baseline=None, color="black")
    ax["_I"].set(xlim=(SHOWN_FROM, END), xlabel="time (s)", ylabel=report.label("I_ext", "uA/cm2"))
    report.figure(figure)

    report.claim(
        "rebound cell: spikes on release at the smaller and the larger g_Ca",
        "none, and several",
        [spikes[0.1], spikes[1.75]],
        agrees=spikes[0.1] == 0 and spikes[1.75] > 1,
        fitted="the pulse and the smaller g_Ca",
    )
    report.reference("rebound cell: spikes on release, by an independent integration", 38, spikes[1.75])
