"""Pusuluri, Ju & Shilnikov 2019, Fig. 1: the onto map where tonic spiking and bursting coexist.

The chapter prints no parameter values; the leech cell has the two attractors that it describes at V_shift -0.0238 V.
"""

import numpy as np
from matplotlib import pyplot

import brianhco as hco


def reproduce(report):
    cell, vary = hco.load_cell("leech", V_shift=-0.0238), {"V_shift": "-0.03:0.002"}
    onto = report.run(hco.OntoMap(cell, vary, points=4000 if report.full else 1000), save_as="map")
    manifolds = report.run(hco.SlowFast(cell, vary=vary), save_as="manifolds")

    figure = pyplot.figure(figsize=(16, 6))
    manifolds.plot(third="h_Na", ax=figure.add_subplot(1, 2, 1, projection="3d"))
    figure.axes[0].get_legend().set(loc="upper right", bbox_to_anchor=(0, 1))
    onto.plot(ax=figure.add_subplot(1, 2, 2))
    figure.get_layout_engine().set(wspace=0.12)
    report.figure(figure)

    stable = [point["stable"] for point in onto.fixed_points]
    moves = np.diff(onto.data["next_minima"].values)
    report.check("turning points of the map", 1, np.count_nonzero(np.diff(np.sign(moves[np.abs(moves) > 1e-6]))))
    report.check("stable fixed points (tonic spiking)", 1, stable.count(True))
    report.check("unstable fixed points", 2, stable.count(False))
    report.check("period of the stable orbit (bursting)", 7, len(onto.cycle))
