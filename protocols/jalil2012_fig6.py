"""Jalil, Belykh & Shilnikov 2012, Fig. 6: bursts and return maps of two leech pairs, a Sherman and a Purkinje pair.

Each map takes the lag to its value many cycles later, so that the stable states show as flat steps on the diagonal. The
box covers half a period, and the dashed line is the synaptic threshold. Figs. 3 and 5 count the leech pairs' states.
"""

import numpy as np

import brianhco as hco

# The cell, its changed parameters, g, theta_syn (mV) and the degree of the map
CASES = {
    "AB": ("leech", {"V_shift": -0.022}, 0.005, -22.5, 345),
    "CD": ("leech", {"V_shift": -0.024}, 0.005, -22.5, 40),
    "EF": ("sherman", {}, 0.001, -30, 80),
    "GH": ("purkinje", {}, 0.001, -36, 35),
}
SLOW = "The seventh is anti-phase, which attracts a hundred times more slowly than most of the others."


def reproduce(report):
    figure, ax = report.panels(";".join(CASES), size=(10, 14), width_ratios=(1.5, 1))
    results = []
    for (left, right), (name, changes, g, theta_syn, degree) in CASES.items():
        pair = hco.half_center(hco.load_cell(name, **changes), synapse="ftm", g=g)
        protocol = hco.PhaseLags(pair, points=200 if report.full else 48, cycles=degree + degree // 4)
        if name == "purkinje":  # only the enlarged range, and there the crossings are counted and not refined
            starts = np.linspace(0.4, 0.499, 160 if report.full else 60)
            protocol = hco.PhaseLags(pair, cycles=degree + 5, initial_lags=starts, find_states=False)
        results.append(report.run(protocol, save_as=f"{len(results) + 1}_{name}"))
        results[-1].plot(view="cycle", ax=ax[left])
        results[-1].plot(view="return_map", degree=degree, ax=ax[right])
        ax[left].axhline(theta_syn, color="C1", linestyle="--")
        ax[left].set_title(report.label(", ".join([name, *(f"{key} = {value} V" for key, value in changes.items())])))
    four, eight, sherman, purkinje = results
    before, after = (each[:, -1] for each in purkinje.return_map(35))
    stable = before[:-1][(after > before)[:-1] & (after < before)[1:]]
    ax["H"].plot(stable, stable, "o", mec="black")
    ax["H"].set(xlim=(0.4, 0.5), ylim=(0.4, 0.5))
    report.figure(figure)

    for name, text, lags in (
        ("leech (V_shift -0.024)", "8", eight),
        ("Sherman", "6", sherman),
        ("Purkinje", "62", purkinje),
    ):
        report.printed(f"spikes in a burst of the {name} cell", text, len(lags.spike_phases))
    report.printed("stable lags of the Sherman pair", "6", len(sherman.stable_lags), note=SLOW)
    report.claim("the map with four spikes has near-tangencies", True, len(four.slow_lags) > 0)
    report.claim("near-tangencies of the map with eight spikes", 0, len(eight.slow_lags))
    surplus = [len(lags.stable_lags) - np.sum(lags.spike_phases < 0.5) for lags in results[:3]]
    report.claim("stable lags less spikes in the box, in B, D and F", "the same", surplus, agrees=np.ptp(surplus) == 0)

    report.claim(
        "Purkinje: stable lags from 0.4 to 0.5", "many", len(stable), agrees=len(stable) > len(eight.stable_lags)
    )
    halves = np.histogram(stable, (0.4, 0.45, 0.5))[0]
    report.claim("Purkinje: those below and above 0.45", "crowd towards 0.5", halves, agrees=halves[1] > halves[0])
    troughs = np.minimum.reduceat(
        purkinje.data["voltage"].values, np.searchsorted(purkinje.cycle_phase, purkinje.spike_phases)
    )
    crossing = np.array_split(troughs[:-1] < CASES["GH"][3], 2)[0]
    report.claim("Purkinje: early spikes that cross theta_syn", 0, crossing.sum())
