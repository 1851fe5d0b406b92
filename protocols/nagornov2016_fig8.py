"""Nagornov et al. 2016, Fig. 8: two tonic cells spike in turn, then chaotically, then one wins, then both burst.

The cells have I_ext 5 and 4.98, and g_Ca 1.
"""

from matplotlib import pyplot

import brianhco as hco

# g (mS/cm2) and what the paper shows
ROWS = [(0.2, "alternating spikes"), (0.37, "chaotic"), (2, "cell 2 silent"), (4, "alternating bursts")]


def reproduce(report):
    pair = hco.half_center(hco.load_cell("rebound", g_Ca=1), g=0).with_parameters({"1.I_ext": 5, "2.I_ext": 4.98})
    figure, axes = pyplot.subplots(len(ROWS), figsize=(10, 9))
    for ax, (g, paper) in zip(axes, ROWS):
        run = report.run(hco.Coupling(pair.with_parameters(g=g), 30 if report.full else 15), save_as=f"g{g}")
        run.plot(ax=ax)
        ax.set_title(f"g {g} mS/cm2", loc="left")
        end = float(run.duration)
        ax.set_xlim(max(ax.get_xlim()[0], end - 1.5), end)
        found = str(run.dynamics[0]) if paper == "chaotic" else run.mode
        report.check(f"rhythm at g {g}", paper, found, agrees=str(found).startswith(paper))
    report.figure(figure)
