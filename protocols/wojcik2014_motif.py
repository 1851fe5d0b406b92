"""Wojcik, Schwabedal, Clewley & Shilnikov 2014: the five rhythms of three cells that inhibit one another.

The lags of cells 2 and 3 behind cell 1 live on a torus. Under weak inhibition it is shared by two travelling waves and
three pacemakers, in each of which one cell alternates with the other two.
"""

import numpy as np

import brianhco as hco

NEAR_SYNCHRONY = (
    "Starts within about 0.02 of synchrony lock spike to spike, with one cell a spike behind the other two. "
    "Only a fine grid of starts finds so small a basin."
)


def reproduce(report):
    motif = hco.all_to_all(hco.load_cell("leech", "motif"), cells=3, synapse="ftm", g=0.0005)
    lags = report.run(hco.PhaseLags(motif, points=400 if report.full else 80, cycles=100), save_as="lags")
    report.figure(lags.plot())

    names = list(lags.rhythm_names)
    pacemakers, waves = (
        lags.stable_lags[[name.startswith(kind) for name in names]] for kind in ("pacemaker", "travel")
    )
    others = len(names) - len(pacemakers) - len(waves)
    report.claim("pacemakers of the motif", 3, len(pacemakers))
    report.claim("travelling waves of the motif", 2, len(waves))
    explanation = NEAR_SYNCHRONY if others == names.count("synchrony") else ""
    report.claim("other stable rhythms of the motif", 0, others, explanation=explanation)
    uneven = np.abs(np.sort(waves) - [1 / 3, 2 / 3]).max() if len(waves) else None
    report.claim("largest distance of the waves' lags from thirds", 0, uneven, within=0.001)
