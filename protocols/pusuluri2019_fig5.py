"""Pusuluri, Ju & Shilnikov 2019, Fig. 5: the hair cell's invariant circles and their breakdown.

Successive voltage minima lie on a closed curve while the cell moves on a torus. The curve grows with g_K1, and gives
way to chaotic bursting. The model is a reconstruction, in which three signs were chosen to give a torus near these
values: see the notes and errata in its file. The chapter prints the first and last g_K1 of A and that of B.
"""

import numpy as np

import brianhco as hco

CIRCLES = (29.185, 29.19, 29.191, 29.192, 29.195, 29.199, 29.2073)  # nS
SMALL = slice(1, 4)  # the circles nearest to their birth
BREAKDOWN = 29.213
TRACES = {"C": 29, "C_torus": 29.199, "C_chaos": BREAKDOWN, "C_bursts": 30}
SIGNS = "three signs of the reconstruction"


def reproduce(report):
    cell = hco.load_cell("hair_cell", "B")  # the default start bursts at 29.2073 nS
    circles = report.run(hco.OrbitDiagram(cell, {"g_K1": CIRCLES}, 400, keep=800), save_as="circles")
    chaotic = cell.with_parameters(g_K1=BREAKDOWN)
    minima = report.run(hco.ReturnMap(chaotic, 800 if report.full else 200, transient=10), save_as="breakdown")

    layout = [["A", "B"], *([name] * 2 for name in TRACES)]
    figure, ax = report.panels(layout, size=(13, 11), height_ratios=(4, 1, 1, 1, 1))
    circles.plot(maps=True, ax=ax["A"])
    minima.plot(ax=ax["B"], cobweb=False, fixed_points=False)
    ax["B"].set_title(report.label(f"g_K1 = {BREAKDOWN} nS"))
    regimes = {}
    for name, g_K1 in TRACES.items():
        run = report.run(hco.Simulation(cell.with_parameters(g_K1=g_K1), 30))
        run.plot(ax=ax[name])
        lowest = float(run.data["traces"].sel(variable="V", time=slice(10, 27)).idxmin())  # a pause, if there is one
        ax[name].set(xlim=(lowest - 3, lowest + 3), ylim=(-90, -35), title=report.label(f"g_K1 = {g_K1} nS"), xlabel="")
        regimes[g_K1] = run.dynamics
    ax["C_bursts"].set(xlabel="time (s)")
    report.figure(figure)

    orbits = report.run(hco.Continuation(cell, {"g_K1": "29:29.195"}, orbits=True, steps=60), save_as="orbits")
    (torus,) = (point for point in orbits.special_points if point["kind"] == "torus")
    kinds, spans = circles.dynamics, np.ptp(circles.data["minima"].values[:, -200:], axis=1)
    note = f"The torus is born at {torus['value']:.4f} nS."
    report.claim("hair cell: dynamics at 29.185 nS", "quasi-periodic", kinds[0], note=note)
    fitted = f"{SIGNS}, and the start"
    resonant = circles.cycle_length[-1] > 1 and "spiking" in kinds[-1]
    report.claim("hair cell: circle at 29.2073 nS", "resonant", kinds[-1], agrees=resonant, fitted=fitted)
    report.claim("hair cell: the circles grow with g_K1", True, all(np.diff(spans) > 0))
    found = [regimes[29], regimes[30]]
    report.claim("hair cell: dynamics before and after", ["period-1 spiking", "period-1 bursting"], found)

    protocol = hco.Sweep(cell, {"g_K1": [29.195, BREAKDOWN]}, 400 if report.full else 150, lyapunov=True)
    exponents = report.run(protocol, save_as="exponents").data
    (zero, rate), (doubt, error) = exponents["lyapunov"].values, exponents["lyapunov_error"].values
    report.claim("hair cell: exponent on an ergodic circle, 29.195 nS (1/s)", 0, zero, within=doubt, fitted=SIGNS)
    found = f"{rate:.2f} ± {error:.2f}"
    report.claim(f"hair cell: exponent at {BREAKDOWN} nS (1/s)", "positive", found, agrees=rate > error)

    (birth,) = np.roots(np.polyfit(CIRCLES[SMALL], spans[SMALL] ** 2, 1))
    report.claim(
        "hair cell: the torus bifurcation",
        "supercritical",
        f"the circles' squared size extrapolates to zero at {birth:.5f} nS; the bifurcation is at {torus['value']:.5f}",
        agrees=abs(birth - torus["value"]) < 0.1 * (CIRCLES[SMALL][0] - torus["value"]),
    )
    at_birth = cell.with_parameters(g_K1=round(torus["value"], 4))
    manifold = report.run(hco.SlowFast(at_birth, slow="m_h", vary={"m_h": "0.11:0.14"})).summary()
    fold = next(point["value"] for point in manifold["special_points"] if point["kind"] == "orbit_fold")
    visited = report.run(hco.Simulation(at_birth, 30)).data["traces"].sel(variable="m_h", time=slice(29, None)).values
    report.claim(
        "hair cell: where the torus is born",
        "at the fold of the spiking manifold",
        f"m_h {visited.min():.3f} to {visited.max():.3f}; the fold is at {fold:.3f}",
        agrees=visited.min() <= fold <= visited.max(),
        note="The manifold is that of the cell with its slowest variable, m_h, frozen; the chapter's may be another.",
    )
