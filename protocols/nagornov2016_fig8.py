"""Nagornov et al. 2016, Fig. 8: two tonic cells spike in turn, then chaotically, then one wins, then both burst.

The cells have I_ext 5 and 4.98, and g_Ca 1. To see whether either can win in (c), their starts are exchanged.
"""

import brianhco as hco

STRENGTHS = {"a": 0.2, "b": 0.37, "c": 2, "d": 4}  # mS/cm2
SHOWN = 1.2  # s


def pair_at(g, starts=(None, "partner")):
    cells = (hco.load_cell("rebound", start, g_Ca=1, I_ext=current) for start, current in zip(starts, (5, 4.98)))
    return hco.half_center(*cells, g=g)


def reproduce(report):
    figure, ax = report.panels("a;b;c;d", size=(10, 9))
    duration, runs = 20 if report.full else 10, {}
    for row, g in STRENGTHS.items():
        runs[row] = report.run(hco.Coupling(pair_at(g), duration), save_as=f"g{g}")
        runs[row].plot(since=duration - SHOWN, ax=ax[row])
        ax[row].set_title(f"g = {g} mS/cm²")
    report.figure(figure)

    found = [runs["a"].locked_state, runs["a"].mode]
    report.claim("tonic pair: rhythm at g 0.2", ["periodic", "alternating spikes"], found)
    exponent = report.run(hco.Lyapunov(pair_at(0.37), duration), save_as="exponent").summary()
    found = f"{exponent['exponents'][0]:.1f} ± {exponent['errors'][0]:.1f}"
    report.claim("tonic pair: exponent of the chaos at g 0.37 (1/s)", "positive", found, agrees=exponent["chaotic"])
    report.claim("tonic pair: regimes at g 2", ["tonic", "subthreshold"], runs["c"].regime)
    exchanged = report.run(hco.Coupling(pair_at(2, ("partner", None)), 5))
    report.claim("tonic pair: regimes at g 2 from exchanged starts", ["subthreshold", "tonic"], exchanged.regime)
    report.claim("tonic pair: rhythm at g 4", "alternating bursts", runs["d"].mode)
