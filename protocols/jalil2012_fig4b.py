"""Jalil, Belykh & Shilnikov 2012, Fig. 4B: the difference of the two cells' mean synaptic currents, cycle by cycle.

The difference settles to a level of its own in each locked state, here B3 (cross) and B4 (square) of Fig. 3. It is zero
when the cells burst in phase or in anti-phase.
"""

import numpy as np

import brianhco as hco

ALIASES = ("jalil2012_fig4",)
# Initial lags, and the style of their curves
STATES = {
    "B3": ([0.2, 0.24, 0.31], {"color": "C0", "marker": "X"}),
    "B4": ([0.136, 0.16, 0.18], {"color": "C1", "marker": "s"}),
    "in-phase": ([0.01], {"color": "black", "linestyle": ":"}),
    "anti-phase": (np.linspace(0.498, 0.502, 17), {"color": "C2", "linestyle": "--"}),
}
NIL = 0.05  # of the larger level: less cannot be told from zero in the figure


def reproduce(report):
    pair = hco.half_center(hco.load_cell("leech"), synapse="ftm", g=0.005)
    figure, panels = report.panels("B", size=(8, 4.5))
    ax, ends = panels["B"], {}
    for name, (starts, style) in STATES.items():
        protocol = hco.PhaseLags(pair, cycles=300, initial_lags=starts, currents=True, find_states=False)
        lags = report.run(protocol, save_as=name)
        currents = 1e3 * lags.data["net_current"].values
        if name == "anti-phase":  # which is unstable: keep the start that stays nearest to it
            currents = currents[[lags.lags[:, -1].argmax()]]
        ax.plot(currents.T, markevery=[-20], markersize=8, **style)[0].set_label(name)
        ends[name] = currents[:, -1]
    ax.set(xlabel="cycle", ylabel=report.label("mean I_syn, 1 to 2 less 2 to 1", "pA"), xlim=(0, 300))
    ax.legend(ncols=4, loc="lower right", bbox_to_anchor=(1, 1))
    report.figure(figure)

    levels = np.array([ends["B3"].mean(), ends["B4"].mean()])
    nil = NIL * np.abs(levels).max()
    settled = max(np.ptp(ends["B3"]), np.ptp(ends["B4"])) < nil
    distinct = np.diff(np.sort([0, *levels])).min() > nil
    report.claim("net currents of B3 and B4 (pA)", "two levels, not 0", levels, agrees=settled and distinct)
    for name in ("in-phase", "anti-phase"):
        report.claim(f"net current of {name} bursting (pA)", 0, ends[name][0], within=nil)
    report.lacks("panel A", "It is a schematic of how inhibition slows or hastens a spike, and has no data.")
