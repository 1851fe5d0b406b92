"""The leech half-centre oscillator over initial lag, from weak to strong inhibition (Jalil, Belykh & Shilnikov 2012).

Two four-spike bursters inhibit each other. Weak inhibition locks them at several lags, one for each way in which
their spikes can interleave. Strong inhibition leaves alternation and, from a narrow range of starts, in-phase bursting.
This is no figure of the paper. It makes checks of Figs. 3, 5 and 7 only in a run that leaves those out.
"""

import numpy as np

import brianhco as hco

STRENGTHS = (0.005, 0.01, 0.05, 0.4)  # nS


def reproduce(report):
    pair = hco.half_center(hco.load_cell("leech"), synapse="ftm", g=STRENGTHS[0])
    points, cycles = (400, 200) if report.full else (64, 100)
    sweep = report.run(hco.PhaseLags(pair, points, cycles, vary={"g": STRENGTHS}), save_as="lags")
    results = [sweep.at(index) for index in range(len(STRENGTHS))]

    figure, ax = report.panels("ABCD;EFGH", size=(15, 7.5))
    for upper, lower, g, result in zip("ABCD", "EFGH", STRENGTHS, results):
        result.plot(view="histories", ax=ax[upper])
        result.plot(view="drift", ax=ax[lower])
        ax[upper].set_title(f"g = {g} nS")
    report.figure(figure)

    weak, doubled, _, strong = results
    if report.stands_in_for("jalil2012_fig3"):
        found = f"At {np.round(weak.stable_lags, 3).tolist()}."
        report.printed("stable lags at g 0.005", "4", len(weak.stable_lags), note=found)
        report.claim("in-phase is stable at g 0.005", True, 0 in weak.stable_lags)
        report.claim("anti-phase is unstable at g 0.005", True, 0.5 in weak.unstable_lags)
    if report.stands_in_for("jalil2012_fig5"):
        moved = np.abs(doubled.stable_lags[:, None] - weak.stable_lags).min(axis=0).max()
        report.claim("largest move of a stable lag from g 0.005 to 0.01", 0, moved, within=0.002)
    report.claim("in-phase is stable at g 0.4", True, 0 in strong.stable_lags)
    if report.stands_in_for("jalil2012_fig7"):
        note = "The paper calls this state anti-phase. The cells alternate, but a lag of exactly 0.5 is unstable."
        report.claim("lag of the alternating state at g 0.4", 0.5, strong.stable_lags.max(), within=0.005, note=note)
