"""The leech half-centre oscillator over initial lag, from weak to strong inhibition (Jalil, Belykh & Shilnikov 2012).

Two four-spike bursters inhibit each other. Weak inhibition locks them at several lags, one for each way in which
their spikes can interleave. Strong inhibition leaves alternation and, from a narrow range of starts, in-phase bursting.
"""

import numpy as np
from matplotlib import pyplot

import brianhco as hco

STRENGTHS = (0.005, 0.01, 0.05, 0.4)  # nS


def reproduce(report):
    pair = hco.half_center(hco.load_cell("leech"), synapse="ftm", g=STRENGTHS[0])
    points, cycles = (400, 200) if report.full else (64, 100)
    sweep = report.run(hco.PhaseLags(pair, points, cycles, vary={"g": STRENGTHS}), save_as="lags")
    results = [sweep.at(index) for index in range(len(STRENGTHS))]

    figure, axes = pyplot.subplots(2, len(STRENGTHS), figsize=(15, 7.5))
    for (histories, drift), g, result in zip(axes.T, STRENGTHS, results):
        result.plot(view="histories", ax=histories)
        result.plot(view="drift", ax=drift)
        histories.set_title(f"g = {g} nS")
    report.figure(figure)

    weak, doubled, _, strong = results
    report.check(
        "stable lags at g 0.005",
        4,
        len(weak.stable_lags),
        note=f"At {', '.join(f'{lag:.3f}' for lag in weak.stable_lags)}; two lie only 0.02 apart.",
    )
    report.check("in-phase is stable at g 0.005", True, 0 in weak.stable_lags)
    report.check("anti-phase is unstable at g 0.005", True, 0.5 in weak.unstable_lags)
    moved = np.abs(doubled.stable_lags[:, None] - weak.stable_lags).min(axis=0).max()
    report.check("largest move of a stable lag from g 0.005 to 0.01", 0, moved, within=0.002)
    report.check("in-phase is stable at g 0.4", True, 0 in strong.stable_lags)
    report.check(
        "lag of the alternating state at g 0.4",
        0.5,
        strong.stable_lags.max(),
        within=0.005,
        note="The paper calls this state anti-phase. The cells alternate, but a lag of exactly 0.5 is unstable.",
    )
