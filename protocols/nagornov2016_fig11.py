"""Nagornov et al. 2016, Fig. 11: two quiescent cells burst in antiphase by rebound alone.

The cells have I_ext 2 and 1.98, and g is 1.24. Their bursts vary from cycle to cycle. If that modulation were
quasi-periodic, the largest Lyapunov exponent would be zero.
"""

import numpy as np

import brianhco as hco


def reproduce(report):
    first, second = hco.load_cell("rebound", I_ext=2), hco.load_cell("rebound", "partner", I_ext=1.98)
    pair, duration = hco.half_center(first, second, g=1.24), 40 if report.full else 15
    run = report.run(hco.Coupling(pair, duration), save_as="bursts")

    figure, ax = report.panels("ab", size=(12, 4.5), width_ratios=(3, 2))
    run.plot(since=duration - 1, ax=ax["a"])
    run.plot(view="lissajous", variables=("1.hT", "2.hT"), since=duration - 7, markers="ox", ax=ax["b"])
    ax["b"].set(xlabel=report.label("h_T of cell 1"), ylabel=report.label("h_T of cell 2"))
    report.figure(figure)

    report.claim("quiescent pair: rhythm at g 1.24", "alternating bursts", run.mode)
    spikes = np.sort(run.data["spike_times"].values.ravel())
    silence = 1000 * np.diff(spikes[spikes > duration / 2]).max()
    intervals = run.data["intervals"].values
    inside = 1000 * intervals[intervals < float(run.data["burst_gap"][0])].max()
    report.claim(
        "quiescent pair: silence between the two cells' bursts at g 1.24",
        "none",
        f"at most {silence:.1f} ms, against {inside:.1f} ms inside a burst",
        agrees=silence <= inside,
        note="A gap is taken as any silence longer than the intervals inside a burst.",
    )
    exponent = report.run(hco.Lyapunov(pair, duration), save_as="exponent").summary()
    report.claim(
        "quiescent pair: exponent of the quasi-periodic modulation at g 1.24 (1/s)",
        0,
        exponent["exponents"][0],
        within=exponent["errors"][0],
        note="A positive exponent means that the modulation is chaotic.",
    )
