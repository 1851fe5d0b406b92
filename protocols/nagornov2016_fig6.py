"""Nagornov et al. 2016, Fig. 6: four rhythms on the route to locking, as traces and Lissajous figures.

The cells have I_ext 0.2 and 0. The paper prints g 0.464 for (c), a misprint for 0.0464. Chaos is told from
quasi-periodicity by the largest Lyapunov exponent, and as in the paper by the autocorrelation of cell 1's spike counts.
"""

import numpy as np

import brianhco as hco

STRENGTHS = {"a": 0.02, "b": 0.0445, "c": 0.0464, "d": 0.048}  # mS/cm2
TRANSIENT = 20  # s
SHIFTS = range(10, 40)  # bursts: long enough for a chaotic sequence to forget


def reproduce(report):
    pair = hco.half_center(hco.load_cell("rebound", I_ext=0.2), hco.load_cell("rebound", "partner", I_ext=0), g=0)
    layout = [[row, f"{row}_hT"] for row in STRENGTHS]
    figure, ax = report.panels(layout, size=(12, 12), width_ratios=(2, 1))
    duration, runs = 120 if report.full else 70, {}
    for row, g in STRENGTHS.items():
        protocol = hco.Coupling(pair.with_parameters(g=g), duration if row in "ac" else 40, transient=TRANSIENT)
        runs[row] = run = report.run(protocol, save_as=f"g{g}")
        end = float(run.duration)
        run.plot(since=end - 3.5, ax=ax[row])
        run.plot(view="lissajous", variables=("1.hT", "2.hT"), since=end - 20, markers="os", ax=ax[f"{row}_hT"])
        ax[row].set_title(f"g = {g} mS/cm²")
        ax[f"{row}_hT"].set(xlabel=report.label("h_T of cell 1"), ylabel=report.label("h_T of cell 2"))
    report.figure(figure)

    report.claim("unlike bursters: rhythm at g 0.02", "unlocked", runs["a"].mode)
    for row, locking, state in (("b", "4:3", "periodic"), ("c", "1:1", "irregular"), ("d", "1:1", "periodic")):
        found = [runs[row].locking, runs[row].locked_state]
        report.claim(f"unlike bursters: rhythm at g {STRENGTHS[row]}", [locking, state], found)
    report.printed("unlike bursters: fewest spikes of cell 1 at g 0.0464", "13", runs["c"].fewest_spikes[0])
    report.printed("unlike bursters: most spikes of cell 1 at g 0.0464", "18", runs["c"].most_spikes[0])
    counts = spike_counts(runs["d"])
    turns = [np.unique(counts[first::2]).tolist() for first in (0, 1)]
    report.claim("unlike bursters: spikes of cell 1, in turn, at g 0.048", [[18], [19]], sorted(turns))

    torus, chaos = (recurrence(spike_counts(runs[row])) for row in "ac")
    note = "The largest autocorrelation for shifts of 10 to 39 bursts."
    report.claim("unlike bursters: autocorrelation at g 0.02 returns to", 1, torus, within=0.1, note=note)
    counts = spike_counts(runs["c"])
    for first in (0, 1):
        counts[first::2] -= counts[first::2].mean()
    report.claim(
        "unlike bursters: autocorrelation at g 0.0464",
        "decays",
        chaos,
        agrees=chaos < 0.5,
        note=note,
        explanation=f"Large and small bursts alternate. Without that it does decay, to {recurrence(counts):.2f}.",
    )

    protocol = hco.Sweep(pair, {"g": [0.02, 0.0464]}, 180 if report.full else 100, lyapunov=True)
    exponents = report.run(protocol, save_as="exponents").data
    (zero, rate), (doubt, error) = exponents["lyapunov"].values, exponents["lyapunov_error"].values
    report.claim("unlike bursters: exponent of the quasi-periodicity at g 0.02 (1/s)", 0, zero, within=doubt)
    found = f"{rate:.2f} ± {error:.2f}"
    report.claim("unlike bursters: exponent of the chaos at g 0.0464 (1/s)", "positive", found, agrees=rate > error)


def spike_counts(run):
    first = run.data.sel(cell=1)
    return first["cycle_spikes"].values[first["cycle_start"].values > TRANSIENT]


def recurrence(counts):
    return max(np.corrcoef(counts[:-shift], counts[shift:])[0, 1] for shift in SHIFTS)
