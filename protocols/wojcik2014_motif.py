"""Wojcik, Schwabedal, Clewley & Shilnikov 2014: the five rhythms of three cells that inhibit one another.

The lags of cells 2 and 3 behind cell 1 live on a torus. Under weak inhibition it is shared by two travelling waves and
three pacemakers, in each of which one cell alternates with the other two.
"""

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
    report.check("stable rhythms", 5, len(names), note=NEAR_SYNCHRONY * ("synchrony" in names))
    report.check("pacemakers", 3, sum(name.startswith("pacemaker") for name in names))
    waves = [each for name, each in zip(names, lags.stable_lags) if name.startswith("travelling wave")]
    report.check("travelling waves", 2, len(waves))
    for wave in waves:
        report.check(f"shorter lag of the wave at ({wave[0]:.2f}, {wave[1]:.2f})", 1 / 3, wave.min(), within=0.001)
