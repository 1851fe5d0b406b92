"""Pusuluri, Ju & Shilnikov 2019, Fig. 1: tonic spiking beside a seven-spike burst in the leech cell.

The chapter prints no parameter values. At V_shift = -0.0238 V many starts sort into the two attractors that it
describes. Carrying the state up and down in V_shift shows how far they coexist.
"""

import numpy as np
from matplotlib import pyplot

import brianhco as hco


def reproduce(report):
    cell = hco.load_cell("leech", V_shift=-0.0238)
    found = report.run(hco.Attractors(cell, starts=1024 if report.full else 128), save_as="attractors")
    span = {"V_shift": np.linspace(-0.0252, -0.023, 221 if report.full else 45)}
    diagram = report.run(hco.OrbitDiagram(cell, span, carry="both"), save_as="hysteresis")

    figure = pyplot.figure(figsize=(13, 7))
    panels = figure.subplot_mosaic("AB;AC;AD", height_ratios=[1, 1, 3], per_subplot_kw={"A": {"projection": "3d"}})
    found.plot(portrait=["m_K2", "h_Na", "V"], ax=panels["A"])
    for number, name in zip(found.attractor, "BC"):
        report.run(hco.Simulation(found.model(number), 6)).plot(ax=panels[name])
        panels[name].set_title(f"attractor {number}", loc="left")
    diagram.plot(ax=panels["D"])
    report.figure(figure)

    report.check("coexisting attractors", "bursting, tonic", ", ".join(sorted(found.regime)))
    report.check("spikes in the burst", 7, np.nanmax(found.spikes_per_burst))
