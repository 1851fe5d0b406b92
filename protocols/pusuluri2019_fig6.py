"""Pusuluri, Ju & Shilnikov 2019, Fig. 6: two kinds of chaos in the Plant cell.

One lies between tonic spiking and bursting. The other mixes spikes with slow oscillations round a stable rest. The
chapter prints no values, so both points are choices, and only the kind of behaviour can be compared.
"""

from matplotlib import pyplot

import brianhco as hco


def reproduce(report):
    between = hco.load_cell("plant", Delta_Ca=-51.5)
    mixed = hco.load_cell("plant", Delta_Ca=-4.6, Delta_x=-1.995)
    duration = 30_000 if report.full else 3000
    figure = pyplot.figure(figsize=(13, 9))
    panels = figure.subplot_mosaic("AA;BB;CD", height_ratios=[1, 1, 3], per_subplot_kw={"C": {"projection": "3d"}})

    for name, cell, shown in (("A", between, 100), ("B", mixed, 400)):
        exponent = report.run(hco.Lyapunov(cell, duration), save_as=f"exponent_{name}")
        rate, error = float(exponent.exponents[0]), float(exponent.errors[0])
        report.run(hco.Simulation(cell, shown)).plot(ax=panels[name])
        panels[name].set_title(f"{cell}: largest exponent {rate:.3f} ± {error:.3f} 1/s")
        report.check(f"chaos in panel {name}", True, exponent.chaotic, note=f"The largest exponent is {rate:.3f} 1/s.")

    sides = report.run(hco.Sweep(between, {"Delta_Ca": [-60, -45]}))
    report.check("the regimes on either side of panel A", ["tonic", "bursting"], sides.regime)

    found = report.run(hco.Attractors(mixed, starts=256 if report.full else 32), save_as="attractors")
    found.plot(portrait=["Ca", "x", "V"], ax=panels["C"])
    report.run(hco.ReturnMap(mixed, duration, transient=300)).plot(ax=panels["D"], cobweb=False)
    report.check("what coexists in panels B and C", ["chaotic mixed-mode", "rest"], sorted(found.dynamics))
    report.figure(figure)
