"""Nagornov et al. 2016, Fig. 13: a tonic and a quiescent cell at three coupling strengths.

The cells have I_ext 4.1 and 3.7. Cell 1 fires alone, then twice for each spike of cell 2, and then both burst
chaotically, which the largest Lyapunov exponent tests.
"""

import brianhco as hco

STRENGTHS = {"a": 1, "b": 1.8, "c": 2}  # mS/cm2
SHOWN = 1.5  # s


def reproduce(report):
    pair = hco.half_center(hco.load_cell("rebound", I_ext=4.1), hco.load_cell("rebound", "partner", I_ext=3.7), g=2)
    figure, ax = report.panels("a;b;c", size=(10, 7))
    duration, runs = 60 if report.full else 30, {}
    for row, g in STRENGTHS.items():
        runs[row] = report.run(hco.Coupling(pair.with_parameters(g=g), duration), save_as=f"g{g}")
        runs[row].plot(since=duration - SHOWN, ax=ax[row])
        ax[row].set_title(f"g = {g} mS/cm²")
    report.figure(figure)

    report.claim("tonic and quiescent cell: regimes at g 1", ["tonic", "subthreshold"], runs["a"].regime)
    found = [runs["b"].locking, runs["b"].locked_state]
    report.claim("tonic and quiescent cell: rhythm at g 1.8", ["2:1", "periodic"], found)
    fewest, most = runs["c"].fewest_spikes[0], runs["c"].most_spikes[0]
    report.claim(
        "tonic and quiescent cell: rhythm at g 2",
        "alternating bursts of varying size",
        f"{runs['c'].mode} of {fewest:.0f} to {most:.0f} spikes",
        agrees=runs["c"].mode == "alternating bursts" and fewest < most,
    )
    exponent = report.run(hco.Lyapunov(pair, duration), save_as="exponent").summary()
    found = f"{exponent['exponents'][0]:.1f} ± {exponent['errors'][0]:.1f}"
    name = "tonic and quiescent cell: exponent of the chaos at g 2 (1/s)"
    report.claim(name, "positive", found, agrees=exponent["chaotic"])
