"""Jalil, Belykh & Shilnikov 2012, Fig. 6: return maps of the lag for two leech pairs, a Sherman and a Purkinje pair.

Each map takes the lag to its value many cycles later, so that the stable states show as flat steps on the diagonal.
"""

import numpy as np
from matplotlib import pyplot

import brianhco as hco

# The cell, its changed parameters, g, the degree of the map, and the paper's count of stable lags
CASES = [
    ("leech", {"V_shift": -0.022}, 0.005, 345, 4, "Those at 0.127 and 0.148 are close together."),
    ("leech", {"V_shift": -0.024}, 0.005, 40, 7, ""),
    ("sherman", {}, 0.001, 80, 6, "Anti-phase attracts too, but a hundred times more slowly than most of the others."),
]


def reproduce(report):
    figure, axes = pyplot.subplots(2, 2, figsize=(10, 10))
    for number, (ax, (name, changes, g, degree, count, note)) in enumerate(zip(axes.flat, CASES), 1):
        pair = hco.half_center(hco.load_cell(name, **changes), synapse="ftm", g=g)
        protocol = hco.PhaseLags(pair, points=200 if report.full else 48, cycles=degree + degree // 4)
        lags = report.run(protocol, save_as=f"{number}_{name}")
        lags.plot(view="return_map", degree=degree, ax=ax)
        title = " ".join([name, *(f"{key} {value}" for key, value in changes.items())])
        ax.set_title(title, loc="left", pad=22)
        report.check(f"stable lags, {title}", count, len(lags.stable_lags), note=note)

    # A Purkinje cycle has 64 spikes. The quick run counts the crossings of the diagonal and does not refine them.
    pair = hco.half_center(hco.load_cell("purkinje"), synapse="ftm", g=0.001)
    coarse, fine = (64, 96) if report.full else (16, 40)
    starts = np.append(np.linspace(0.005, 0.4, coarse, endpoint=False), np.linspace(0.4, 0.499, fine))
    lags = report.run(hco.PhaseLags(pair, cycles=40, initial_lags=starts, find_states=report.full), "4_purkinje")
    lags.plot(view="return_map", degree=35, ax=axes[1, 1])
    axes[1, 1].set_title("purkinje", loc="left", pad=22)
    before, after = (each[:, -1] for each in lags.return_map(35))
    crossings = before[:-1][(after > before)[:-1] & (after < before)[1:]]
    stable = lags.stable_lags if report.full else crossings
    crowded = np.count_nonzero(stable > 0.4)
    report.check(
        "purkinje: stable lags between 0.4 and 0.5",
        "many, most of all",
        f"{crowded} of {len(stable)}",
        agrees=crowded >= 5 and crowded > len(stable) / 2,
    )
    report.figure(figure)
