"""Jalil, Belykh & Shilnikov 2012, Fig. 5: stability diagrams and effective potentials of the leech pair.

The change of lag in one cycle is zero at a locked state, and falls through zero at a stable one. Doubling the coupling
doubles the drift and leaves its zeros in place. A burst of eight spikes has more of them than one of four.
"""

import numpy as np
from matplotlib import pyplot

import brianhco as hco

CASES = [(-0.022, 0.005), (-0.022, 0.01), (-0.024, 0.005)]  # V_shift (V), g (nS)


def reproduce(report):
    figure, axes = pyplot.subplots(2, len(CASES), sharex=True, figsize=(14, 7))
    results = []
    for (drift, potential), (V_shift, g) in zip(axes.T, CASES):
        pair = hco.half_center(hco.load_cell("leech", V_shift=V_shift), synapse="ftm", g=g)
        protocol = hco.PhaseLags(pair, points=800 if report.full else 200, cycles=20)
        results.append(report.run(protocol, save_as=f"{-1e3 * V_shift:.0f}mV_{1e3 * g:.0f}pS"))
        results[-1].plot(view="drift", ax=drift)
        results[-1].plot(view="potential", ax=potential)
        drift.set_title(f"V_shift = {V_shift} V, g = {g} nS", pad=22)
    report.figure(figure)

    four, doubled, eight = (result.stable_lags for result in results)
    report.check("stable lags with four spikes", 4, len(four), note="Those at 0.127 and 0.148 are close together.")
    moved = np.abs(doubled[:, None] - four).min(axis=0).max()
    report.check("largest move of a stable lag from g 0.005 to 0.01", 0, moved, within=0.002)
    report.check("stable lags with eight spikes", 7, len(eight))
    report.check("anti-phase is stable with four spikes", False, 0.5 in four)
    report.check("anti-phase is stable with eight spikes", True, 0.5 in eight)
