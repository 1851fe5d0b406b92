"""Jalil, Belykh & Shilnikov 2012, Fig. 4B: the difference of the two cells' mean synaptic currents, cycle by cycle.

The difference settles to a level of its own in each locked state, and to zero when the cells burst in phase.
"""

import numpy as np

import brianhco as hco


def reproduce(report):
    pair = hco.half_center(hco.load_cell("leech"), synapse="ftm", g=0.005)
    protocol = hco.PhaseLags(pair, points=600 if report.full else 100, cycles=300, currents=True)
    lags = report.run(protocol, save_as="currents")
    report.figure(lags.plot(view="currents"))

    last, locked = lags.data["net_current"].values[:, -1], lags.fate == "locked"
    levels = np.array([np.median(last[locked & (lags.destination == index)]) for index in range(len(lags.stable_lags))])
    scale = np.abs(levels).max()
    report.check("net current in phase, over the largest", 0, levels[0] / scale, within=0.001)
    report.check(
        "levels at which the net current settles",
        4,
        1 + np.count_nonzero(np.diff(np.sort(levels)) > 0.01 * scale),
        note=f"One for each stable lag: {', '.join(f'{1e3 * level:.2g}' for level in levels)} pA.",
    )
