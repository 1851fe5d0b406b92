"""Pusuluri, Ju & Shilnikov 2019, Fig. 4: the Chay cell's period-doubling route to chaotic bursting.

The chapter has period 4 at g_KC = 11.12 and chaotic bursting at 11.5, and prints none of the fixed parameters. With
the standard ones the same sequence comes at lower g_KC. The preset "fitted" changes k_C so that both printed values
hold; it is a fit, and the portraits and the map here use it.
"""

import numpy as np
from matplotlib import pyplot

import brianhco as hco

PRINTED = {11.12: "period-4 spiking", 11.5: "chaotic"}


def reproduce(report):
    standard = hco.load_cell("chay")
    fitted = standard.with_preset("fitted")
    figure = pyplot.figure(figsize=(13, 9))
    panels = figure.subplot_mosaic("AB;CC", per_subplot_kw={"A": {"projection": "3d"}})

    for (g_KC, kind), colour, width in zip(PRINTED.items(), ("C1", "C0"), (1.2, 0.3)):
        cell, style = fitted.with_parameters(g_KC=g_KC), {"color": colour, "label": f"g_KC = {g_KC}"}
        run = report.run(hco.Simulation(cell, 160, sample_interval="1 ms"))
        run.plot(portrait=["C", "n", "V"], since=100, ax=panels["A"], linewidth=width, **style)
        minima = report.run(hco.ReturnMap(cell, 3000, transient=300), save_as=f"map_{g_KC}")
        minima.plot(ax=panels["B"], cobweb=False, **style)
        report.check(f"g_KC {g_KC} with k_C fitted to this figure", kind, minima.dynamics)
        found = report.run(hco.Simulation(standard.with_parameters(g_KC=g_KC), 900, transient=300)).dynamics
        note = "The standard k_C gives period 4 at 10.75 and chaos at 11 to 11.12; the chapter does not print its own."
        report.check(f"g_KC {g_KC} with the standard k_C", kind, found, note=note)
    panels["A"].legend()

    span = {"g_KC": np.linspace(10.4, 11.6, 1201 if report.full else 241)}
    diagram = report.run(hco.OrbitDiagram(standard, span, 700, transient=300, of="intervals"), save_as="cascade")
    diagram.plot(ax=panels["C"])
    panels["C"].set_title("with the standard k_C")
    report.figure(figure)

    before_chaos = diagram.cycle_length[: np.argmax(diagram.dynamics == "chaotic")]
    periods = list(dict.fromkeys(before_chaos[np.isfinite(before_chaos)]))
    report.check("the first periods on the way to chaos", [1, 2, 4, 8], periods[:4])
