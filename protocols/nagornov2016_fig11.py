"""Nagornov et al. 2016, Fig. 11: two quiescent cells burst in antiphase by rebound alone.

The cells have I_ext 2 and 1.98, and g is 1.24. Their bursts vary from cycle to cycle. If that modulation were
quasi-periodic, the largest Lyapunov exponent would be zero.
"""

import brianhco as hco


def reproduce(report):
    first, second = hco.load_cell("rebound", I_ext=2), hco.load_cell("rebound", preset="partner", I_ext=1.98)
    pair, duration = hco.half_center(first, second, g=1.24), 60 if report.full else 15
    run = report.run(hco.Coupling(pair, duration), save_as="bursts")
    report.figure(run.plot())
    report.check("rhythm", "alternating bursts", run.mode)
    report.check("phase lag", 0.5, run.phase_lag, within=0.01)

    exponent = report.run(hco.Lyapunov(pair, duration), save_as="exponent").summary()["exponents"][0]
    report.check(
        "largest Lyapunov exponent of the quasi-periodic modulation (1/s)",
        0,
        exponent,
        within=0.5,
        note="The modulation is chaotic: nearby runs separate exponentially.",
    )
