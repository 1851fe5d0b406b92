"""Pusuluri, Ju & Shilnikov 2019, Fig. 5: the hair cell's invariant circles and their breakdown.

Successive voltage minima lie on a closed curve while the cell moves on a torus. The curve grows with g_K1, and gives
way to chaotic bursting. The model is a reconstruction: see the notes and errata in its file.
"""

import numpy as np
from matplotlib import pyplot

import brianhco as hco

CIRCLES = (29.185, 29.192, 29.195, 29.197, 29.2, 29.2073)  # nS; the first and the last are the chapter's
BREAKDOWN = 29.213


def reproduce(report):
    cell = hco.load_cell("hair_cell").with_preset("B")  # the default start bursts at 29.2073 nS
    duration = 400 if report.full else 160
    circles = report.run(hco.OrbitDiagram(cell, {"g_K1": CIRCLES}, duration, keep=800), save_as="circles")
    chaotic = cell.with_parameters(g_K1=BREAKDOWN)
    minima = report.run(hco.ReturnMap(chaotic, duration / 2, transient=10), save_as="breakdown")
    exponent = report.run(hco.Lyapunov(chaotic, 1000 if report.full else 100))

    figure, panels = pyplot.subplot_mosaic("AB;CD", figsize=(12, 8), height_ratios=[3, 1])
    for g_K1, values, kind, marker in zip(CIRCLES, circles.data["minima"].values, circles.dynamics, "*...sD"):
        panels["A"].plot(values[:-1], values[1:], marker, markersize=4, label=f"{g_K1} nS: {kind}")
    panels["A"].set(xlabel="minimum n (mV)", ylabel="minimum n + 1 (mV)")
    panels["A"].legend()
    minima.plot(ax=panels["B"], cobweb=False)
    panels["B"].set_title(f"{BREAKDOWN} nS: largest exponent {float(exponent.exponents[0]):.2f} 1/s")
    for name, g_K1 in (("C", 29.197), ("D", BREAKDOWN)):
        report.run(hco.Simulation(cell.with_parameters(g_K1=g_K1), 14)).plot(ax=panels[name])
        panels[name].set(xlim=(10, 14), title=f"{g_K1} nS")
    report.figure(figure)

    kinds, spans = circles.dynamics, np.ptp(circles.data["minima"].values[:, -200:], axis=1)
    note = "This reconstruction is still tonic here; its torus is born at 29.189 nS."
    report.check("an invariant circle at 29.185 nS", "quasi-periodic", kinds[0], note=note)
    report.check("an invariant circle at 29.195 nS", "quasi-periodic", kinds[2])
    report.check(
        "an invariant circle at 29.2073 nS",
        "a torus",
        kinds[-1],
        agrees=kinds[-1] in ("quasi-periodic", "period-8 spiking"),
        note="The motion on the torus is locked at eight spikes a cycle, so the minima are eight points of the circle.",
    )
    report.check("the circles grow with g_K1", True, bool(np.all(np.diff(spans) > 0)))
    note = "The torus itself is lost a little earlier, at 29.2084 nS."
    report.check(f"chaos at {BREAKDOWN} nS", True, exponent.chaotic, note=note)
