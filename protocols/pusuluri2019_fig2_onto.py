"""Pusuluri, Ju & Shilnikov 2019, Fig. 2: the onto map where the leech cell's burst gains its third spike.

The chapter prints no parameter values. The cell is chaotic at V_shift -0.0200811398 V, where the second minimum of a
burst lands on the map's steep flank: from one side of it the burst ends, and from the other it has one more spike.
"""

import numpy as np
from matplotlib import pyplot

import brianhco as hco

PANELS = [(-0.0200, 2), (-0.0200811398, None), (-0.0202, 3)]  # V_shift (V) and the spikes in a burst


def reproduce(report):
    figure, axes = pyplot.subplots(1, len(PANELS), sharey=True, figsize=(15, 5.2))
    for ax, (V_shift, spikes) in zip(axes, PANELS):
        cell = hco.load_cell("leech", V_shift=V_shift)
        protocol = hco.OntoMap(cell, {"V_shift": "-0.03:0.002"}, points=4000 if report.full else 1000)
        onto = report.run(protocol, save_as=f"{spikes}_spikes" if spikes else "transition")
        onto.plot(ax=ax)
        ax.set_title(f"V_shift = {V_shift} V")
        if spikes:
            report.check(f"period of the map's orbit at V_shift {V_shift} V", spikes, len(onto.cycle))
            continue
        moves = np.diff(onto.data["next_minima"].values)
        report.check("turning points of the map", 1, np.count_nonzero(np.diff(np.sign(moves[np.abs(moves) > 1e-6]))))
        report.check("stable fixed points", 0, sum(point["stable"] for point in onto.fixed_points))
        report.check(
            "the map's orbit at the transition",
            "chaotic",
            f"period {len(onto.cycle)}" if len(onto.cycle) else "chaotic",
            note="The map leaves out the cell's approach to the spiking manifold. That moves its own transition by "
            "far more than the width of the cell's chaotic window; pusuluri2019_fig2 shows the chaos itself.",
        )
    report.figure(figure)
