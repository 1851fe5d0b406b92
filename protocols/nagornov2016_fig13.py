"""Nagornov et al. 2016, Fig. 13: a tonic and a quiescent cell at three coupling strengths.

The cells have I_ext 4.1 and 3.7. Cell 1 fires alone, then twice for each spike of cell 2, and then both burst
chaotically.
"""

from matplotlib import pyplot

import brianhco as hco


def reproduce(report):
    pair = hco.half_center(hco.load_cell("rebound", I_ext=4.1), hco.load_cell("rebound", I_ext=3.7), g=0)
    figure, axes = pyplot.subplots(3, figsize=(10, 7))
    runs = {}
    for ax, g in zip(axes, (1, 1.8, 2)):
        runs[g] = report.run(hco.Coupling(pair.with_parameters(g=g), 30 if report.full else 15), save_as=f"g{g}")
        runs[g].plot(ax=ax)
        ax.set_title(f"g {g} mS/cm2", loc="left")
    report.figure(figure)
    report.check("rhythm at g 1", "cell 2 silent", runs[1].mode)
    report.check("locking at g 1.8", "2:1", runs[1.8].locking)
    report.check("rhythm at g 2", "irregular alternating bursts", f"{runs[2].locked_state} {runs[2].mode}")
