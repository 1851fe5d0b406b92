"""Pusuluri, Ju & Shilnikov 2019, Fig. 3: a symbolic sweep of the leech cell over V_shift and I_app.

Each run becomes a string of symbols, one for each extremum of the voltage. Points are coloured by their repeating
word, and shaded by Lempel-Ziv complexity where there is none. The chapter's text names neither the two parameters nor
their ranges, so the plane is chosen here. A positive I_app hyperpolarises, the opposite of the chapter's sign.
"""

import itertools

import numpy as np

import brianhco as hco

DISTANCES = np.geomspace(2e-6, 2e-5, 8)  # V, from the border of tonic firing
ROUNDS, POINTS = 4, 17  # of the search for that border, which leave it known to 1.5e-7 V


def reproduce(report):
    cell = hco.load_cell("leech")
    columns, rows = (400, 200) if report.full else (160, 80)
    plane = {"V_shift": np.linspace(-0.027, -0.015, columns), "I_app": np.linspace(-0.03, 0.015, rows)}
    sweep = report.run(hco.SymbolicSweep(cell, plane), save_as="plane")
    report.figure(sweep.plot(ax=report.panels("_", size=(10, 6.5))[1]["_"]))

    regions = "rest" in sweep.kind and "Sb" in sweep.word and np.isin([2, 3, 4, 5], sweep.spikes_per_burst).all()
    report.claim("leech plane: regions of rest, tonic firing, and 2, 3, 4 and more spikes", True, regions)

    # Along V_shift, a stretch of aperiodic points lies on a border if the words on its two sides differ.
    borders = []
    for row in np.where(sweep.kind == "aperiodic", "?", sweep.word).T:
        words = [word for word, _ in itertools.groupby(row)]
        borders += [left != right for left, word, right in zip(words, words[1:], words[2:]) if word == "?"]
    found = f"{sum(borders)} of {len(borders)} stretches"
    report.claim("leech plane: aperiodic points on borders", "most", found, agrees=sum(borders) > len(borders) / 2)

    power, blue_sky = growth_power(report, cell, 300), growth_power(report, cell.with_preset("motif"), 3000)
    report.claim(
        "leech cell: power of the distance with which bursts grow at the tonic border",
        -0.5,
        power,
        within=0.05,
        note="At I_app 0.",
        explanation="The law depends on the fixed parameters, which the chapter does not give for this figure: "
        f'with the preset "motif" the power is {blue_sky:.2f}.',
    )

    tonic = report.run(hco.Simulation(cell.with_parameters(V_shift=-0.025)))
    report.claim("leech cell: regime at V_shift -0.025 V", "tonic", tonic.regime)
    fold = report.run(hco.Continuation(cell, {"V_shift": "-0.01:0.01"})).values_of("fold").min()
    report.printed("leech cell: V_shift at which rest begins (V)", "0.0018", fold, note="The saddle-node at I_app 0.")


def growth_power(report, cell, duration):
    """The slope of the bursts' duration against the distance from tonic firing, on logarithmic axes."""
    tonic, bursting = -0.03, -0.02
    for _ in range(ROUNDS):
        shifts = np.linspace(tonic, bursting, POINTS)
        last = np.flatnonzero(report.run(hco.Sweep(cell, {"V_shift": shifts}, duration)).regime == "tonic").max()
        tonic, bursting = shifts[last : last + 2]
    bursts = report.run(hco.Sweep(cell, {"V_shift": bursting + DISTANCES}, duration))
    told = bursts.regime != "undetermined"
    return np.polyfit(np.log(DISTANCES[told]), np.log(bursts.data["burst_duration"][told]), 1)[0]
