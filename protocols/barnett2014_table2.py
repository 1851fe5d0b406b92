"""Barnett & Cymbalyuk 2014, Table 2: bursts and pauses triggered by a pulse of -0.2 nA for 30 ms.

A silent cell answers with one burst, whose length theta_K2 sets. A tonic cell answers with a pause, whose length
theta_h sets.
"""

import brianhco as hco

BURSTS = {-0.0077: 10.327403, -0.01043: 103.48097, -0.010496: 309.27622}
LATENCIES = {0.04134: 10.287, 0.041358041: 103.378, 0.0413580468: 317.679}
CLOCK = "Latencies lie a constant 0.2 s above the paper's, which does not say where it starts its clock."


def reproduce(report):
    silent = hco.load_cell("cornerstone", theta_h=0.0415)
    bursts = report.run(hco.PulseResponse(silent, "-0.2 nA", "30 ms", vary={"theta_K2": list(BURSTS)}), "bursts")
    for (theta_K2, paper), computed in zip(BURSTS.items(), bursts.burst_duration):
        report.check(f"burst duration at theta_K2 {theta_K2} (s)", paper, computed, rel=1e-3)

    tonic = hco.load_cell("cornerstone", theta_K2=-0.0107)
    pauses = report.run(hco.PulseResponse(tonic, "-0.2 nA", "30 ms", vary={"theta_h": list(LATENCIES)}), "pauses")
    for (theta_h, paper), computed in zip(LATENCIES.items(), pauses.latency):
        report.check(f"latency at theta_h {theta_h} (s)", paper, computed, within=0.05, note=CLOCK)
