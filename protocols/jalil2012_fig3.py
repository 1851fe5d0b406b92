"""Jalil, Belykh & Shilnikov 2012, Fig. 3: the lags of a weakly inhibited leech pair converge to several locked states.

The paper follows 7,200 initial lags for 200 cycles. Runs that linger near 0.38 are passing a slow spot, not a state.
"""

from matplotlib import pyplot

import brianhco as hco


def reproduce(report):
    pair = hco.half_center(hco.load_cell("leech"), synapse="ftm", g=0.005)
    lags = report.run(hco.PhaseLags(pair, points=7200 if report.full else 400, cycles=200), save_as="lags")

    figure, (histories, traces) = pyplot.subplots(1, 2, figsize=(12, 6))
    lags.plot(view="histories", ax=histories)
    lags.plot(view="traces", ax=traces)
    report.figure(figure)

    found = ", ".join(f"{lag:.3f}" for lag in lags.stable_lags)
    report.check("stable lags", 4, len(lags.stable_lags), note=f"At {found}; two lie only 0.02 apart.")
    report.check("in-phase is stable", True, 0 in lags.stable_lags)
    report.check("anti-phase is unstable", True, 0.5 in lags.unstable_lags)
