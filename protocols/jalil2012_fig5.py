"""Jalil, Belykh & Shilnikov 2012, Fig. 5: stability diagrams and the effective potential of the leech pair.

The change of lag in one cycle is zero at a locked state, and falls through zero at a stable one. Doubling the coupling
doubles the drift and leaves its zeros in place. A burst of eight spikes has more of them than one of four.
"""

import numpy as np

import brianhco as hco

SAME = 0.002  # of a cycle: a tenth of the least distance between two stable lags


def reproduce(report):
    figure, ax = report.panels("A;B;C", size=(8, 10))
    results = {}
    for letter, V_shift in (("A", -0.022), ("C", -0.024)):
        for g, colour in ((0.01, "C1"), (0.005, "black")):
            pair = hco.half_center(hco.load_cell("leech", V_shift=V_shift), synapse="ftm", g=g)
            protocol = hco.PhaseLags(pair, points=800 if report.full else 200, cycles=20)
            results[letter, g] = report.run(protocol, save_as=f"{-1e3 * V_shift:.0f}mV_{1e3 * g:.0f}pS")
            results[letter, g].plot(view="drift", ax=ax[letter], color=colour, label=f"g = {g} nS")
    four, doubled, eight = results["A", 0.005], results["A", 0.01], results["C", 0.005]
    four.plot(view="potential", ax=ax["B"], by_total=True, color="black")
    report.figure(figure)

    nearest = np.abs(doubled.stable_lags[:, None] - four.stable_lags).argmin(axis=0)
    moved = np.abs(doubled.stable_lags[nearest] - four.stable_lags).max()
    report.claim("largest move of a stable lag from g 0.005 to 0.01", 0, moved, within=SAME)
    steepening = doubled.stable_slopes[nearest] / four.stable_slopes
    report.claim("slopes at g 0.01 over those at 0.005", "above 1", steepening.round(2), agrees=min(steepening) > 1)

    rates = -four.stable_slopes
    report.claim(
        "rates of the wells, from lag 0 up", "quick at 0", rates.round(3), agrees=rates[0] > np.median(rates[1:])
    )
    floors, rims = (np.interp(lags, four.drift_lags, four.potential) for lags in (four.stable_lags, four.unstable_lags))
    depths = np.minimum(np.append(np.inf, rims[:-1]), rims) - floors
    note = (
        f"A depth runs from the floor to the lower rim. {np.sum(floors < floors[0])} wells have a lower floor than 0's."
    )
    shallower = depths[0] < depths[1:].max()
    report.claim("depths of the wells, from lag 0 up", "shallower at 0", depths.round(3), agrees=shallower, note=note)

    report.printed("stable lags with eight spikes", "7", len(eight.stable_lags))
    report.claim("anti-phase is stable with eight spikes", True, 0.5 in eight.stable_lags)
    report.printed("spikes of the eight in half a period", "6", np.sum(eight.spike_phases < 0.5))
