"""Jalil, Belykh & Shilnikov 2012, Fig. 7: the basin of in-phase bursting along the cycle, under strong inhibition.

Cell 2 is started up to 0.05 of a cycle behind or ahead of cell 1, at each phase of the cycle. The paper does not give
the cell's parameters; this is the four-spike cell. Bursts count as synchronous if they overlap by half or more. With
this cell those that do so also align spike for spike, so that the darker bars cover the lighter.
"""

import numpy as np

import brianhco as hco

# The synapse and g (nS)
CASES = {
    "B": ("heaviside", 0.4),
    "C": ("ftm", 0.4),
    "D": ("ftm", (0.4, 0.44)),
    "E": ("alpha", 0.4),
    "F": ("leech_dynamic", 0.4),
}
MARKEDLY = 1.5  # times: what parts "wide" from "narrow", and bounds "agree in size"
ALTERNATION = "The paper calls this state anti-phase. The cells alternate, but not at a lag of 0.5."


def reproduce(report):
    phases, offsets = (60, 30) if report.full else (24, 16)
    figure, ax = report.panels("A;B;C;D;E;F", size=(9, 13), sharex=True)
    basins, means = {}, {}
    for letter, (synapse, g) in CASES.items():
        pair = hco.half_center(hco.load_cell("leech"), synapse=synapse, g=g)
        basins[letter] = basin = report.run(hco.InPhaseBasin(pair, phases, offsets, cycles=20), f"{letter}_{synapse}")
        basin.plot(ax=ax[letter])
        ax[letter].set_title(f"{synapse}, g = {g} nS", loc="left")

        widths = basin.burst_upper - basin.burst_lower
        spiking = (basin.phases >= basin.spike_phases[0]) & (basin.phases <= basin.spike_phases[-1])
        during, between, means[letter] = np.median(widths[spiking]), np.median(widths[~spiking]), widths.mean()
        what = f"basin {letter}: median width in spiking and in quiescence"
        report.claim(what, "wide, narrow", np.round([during, between], 4), agrees=during > MARKEDLY * between)
    basins["C"].plot(view="cycle", ax=ax["A"])
    ax["A"].axhline(-22.5, color="C1", linestyle="--")
    for panel in ax.values():
        panel.label_outer()
    report.figure(figure)

    for letter in "BD":
        ratio = means[letter] / means["C"]
        report.claim(f"mean width of basin {letter} over C's", "about 1", ratio, agrees=1 / MARKEDLY < ratio < MARKEDLY)
    for letter in "EF":
        report.claim(
            f"mean width of basin {letter} over C's",
            "above 1",
            means[letter] / means["C"],
            agrees=means[letter] > means["C"],
        )
    apart = basins["C"].final_lags[~basins["C"].returns]
    report.claim("lag of the alternating state at g 0.4", 0.5, np.median(apart), within=0.005, note=ALTERNATION)
