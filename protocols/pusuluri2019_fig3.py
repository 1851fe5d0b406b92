"""Pusuluri, Ju & Shilnikov 2019, Fig. 3: a symbolic sweep of the leech cell over V_shift and I_app.

Each run becomes a string of symbols, one for each extremum of the voltage. Points are coloured by their repeating
word, and shaded by Lempel-Ziv complexity where there is none. The range of V_shift is the chapter's and that of I_app a
choice; a positive I_app hyperpolarises here, the opposite of the chapter's sign.
"""

import itertools

import numpy as np

import brianhco as hco


def reproduce(report):
    columns, rows = (400, 160) if report.full else (160, 60)
    plane = {"V_shift": np.linspace(-0.025, 0.0018, columns), "I_app": np.linspace(-0.03, 0.015, rows)}
    sweep = report.run(hco.SymbolicSweep(hco.load_cell("leech"), plane), save_as="plane")
    report.figure(sweep.plot())

    report.check("regions of rest and of tonic spiking", True, "rest" in sweep.kind and "Sb" in sweep.word)
    counts = np.arange(2, 9)
    report.check("a region for each number of spikes", counts, np.intersect1d(counts, sweep.spikes_per_burst))

    # Along V_shift, a stretch of aperiodic points lies on a border if the words on its two sides differ.
    borders = []
    for row in np.where(sweep.kind == "aperiodic", "?", sweep.word).T:
        words = [word for word, _ in itertools.groupby(row)]
        borders += [left != right for left, word, right in zip(words, words[1:], words[2:]) if word == "?"]
    report.check(
        "aperiodic points line the borders between words",
        "most",
        f"{sum(borders)} of {len(borders)} stretches",
        agrees=sum(borders) > 0.5 * len(borders),
    )
