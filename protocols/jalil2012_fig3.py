"""Jalil, Belykh & Shilnikov 2012, Fig. 3: the lags of a weakly inhibited leech pair converge to several locked states.

The paper follows 7,200 initial lags for 200 cycles. It has one locked state fewer, and prints no lag for B2 to B4, so
the names here go by order. Runs that linger near 0.38 are passing a slow spot, not a state.
"""

import numpy as np

import brianhco as hco

STATES = ("B1", "B2", "B3", "B4", "B4′", "B5")  # from anti-phase to in-phase
TAGS = {"B3": "X", "B4": "s"}
CLOSE = "Two of the stable lags lie only 0.02 apart, with an unstable one between them."


def reproduce(report):
    pair = hco.half_center(hco.load_cell("leech"), synapse="ftm", g=0.005)
    lags = report.run(hco.PhaseLags(pair, points=7200 if report.full else 400, cycles=200), save_as="lags")
    stable, unstable = lags.stable_lags, lags.unstable_lags

    figure, ax = report.panels([["A", name] for name in STATES], size=(12, 8.5), width_ratios=(1.5, 1))
    lags.plot(view="histories", ax=ax["A"])
    ax["A"].axhline(0.5, color="black", linestyle="--", linewidth=2.2)
    locked = [0.5, *stable[::-1]]
    starts = report.run(hco.PhaseLags(pair, cycles=1, initial_lags=locked, find_states=False))
    for start, (name, lag) in enumerate(zip(STATES, locked)):
        report.run(starts.simulation(start, cycles=4)).plot(ax=ax[name], since=2.8, key=not start)
        ax[name].set(title=f"lag {lag:.3f}", xlabel="time (s)" if name == STATES[-1] else "")
        ax["A"].annotate(name, (200, lag), (8, 0), textcoords="offset points", va="center")
        if name in TAGS:
            for panel, place in ((ax["A"], (185, lag)), (ax[name], (5.7, 25))):
                panel.plot(*place, TAGS[name], color="black", mec="white", markersize=11, zorder=5)
    report.figure(figure)

    report.printed("stable lags at g 0.005", "4", len(stable), note=f"At {np.round(stable, 3).tolist()}. {CLOSE}")
    report.printed("unstable lags at g 0.005", "4", len(unstable), note=f"At {np.round(unstable, 3).tolist()}.")
    report.claim("in-phase is stable at g 0.005", True, 0 in stable)
    report.claim("anti-phase is unstable at g 0.005", True, 0.5 in unstable)
    history = lags.lags[np.searchsorted(lags.initial_lags, 0.01)]
    early, late = history[100] / history[50], history[150] / history[100]
    report.claim("exponential approach to in-phase: ratio of two 50-cycle decays", 1, late / early, within=0.05)
