"""Barnett & Cymbalyuk 2014, Fig. 2: pulse-triggered bursts and pauses, and their inverse-square-root laws.

A pulse of -0.2 nA for 30 ms draws one burst from the silent cell and a pause from the tonic one. Each grows as the
inverse square root of the distance to its bifurcation. The fits span the paper's three examples; the paper does not
list the points that it fitted.
"""

import numpy as np
from matplotlib import pyplot

import brianhco as hco

BLUE_SKY, SADDLE_NODE = -0.01050536, 0.04135804734566  # the paper's critical values (V)
BURSTS = {-0.0077: 10.327403, -0.01043: 103.48097, -0.010496: 309.27622}
LATENCIES = {0.04134: 10.287, 0.041358041: 103.378, 0.0413580468: 317.679}
CLOCK = "Latencies lie a constant 0.2 s above the paper's, which does not say where it starts its clock."
OFFSET = "The offset c of a fit depends on which points are fitted, and the paper does not list its own."


def reproduce(report):
    figure, axes = pyplot.subplots(4, 2, figsize=(12, 9), height_ratios=(1, 1, 1, 2))
    silent = hco.load_cell("cornerstone", theta_h=0.0415)
    fit = law(report, axes[:, 0], silent, "theta_K2", BURSTS, "burst_duration", BLUE_SKY, fit_critical=True)
    report.check("burst law: b", 0.97239439, fit.b, rel=0.02)
    report.check("burst law: d (V)", -BLUE_SKY, -fit.critical, within=1e-6)
    report.check("burst law: c (s)", -8.48809474, fit.c, rel=0.1, note=OFFSET)

    tonic = hco.load_cell("cornerstone", theta_K2=-0.0107)
    fit = law(report, axes[:, 1], tonic, "theta_h", LATENCIES, "latency", SADDLE_NODE, note=CLOCK)
    report.check("latency law: b", 0.00709613, fit.b, rel=0.02)
    report.check("latency law: c (s)", 14.47354286, fit.c, rel=0.1, note=OFFSET)
    report.figure(figure)


def law(report, axes, cell, name, examples, measure, critical, fit_critical=False, note=""):
    """Trace the paper's examples, then fill in between them and fit."""
    for ax, (value, paper) in zip(axes, examples.items()):
        response = report.run(hco.PulseResponse(cell.with_parameters({name: value}), "-0.2 nA", "30 ms"))
        response.plot(ax=ax)
        ax.set_title(f"{name} = {value} V")
        report.check(
            f"{measure.replace('_', ' ')} at {name} {value} (s)",
            paper,
            getattr(response, measure),
            within=0.05,
            note=note,
        )

    nearest, *_, farthest = np.array(list(examples))[::-1] - critical
    values = (
        critical + np.sign(nearest) / np.linspace(*np.abs([farthest, nearest]) ** -0.5, 48 if report.full else 16) ** 2
    )
    found = report.run(hco.PulseResponse(cell, "-0.2 nA", "30 ms", vary={name: values}), save_as=measure).data[measure]
    fit = hco.fit_inverse_square_root(values, found.values, None if fit_critical else critical)
    curve = critical + np.geomspace(nearest, farthest, 200)
    axes[-1].semilogx(abs(curve - critical), fit(curve), label=f"{fit.b:.4g} / sqrt(distance) {fit.c:+.3g}")
    axes[-1].semilogx(abs(values - critical), found, "o", markersize=4, label="computed")
    axes[-1].semilogx([abs(value - critical) for value in examples], examples.values(), "kx", label="paper")
    axes[-1].set(xlabel=f"distance of {name} from the bifurcation (V)", ylabel=f"{measure.replace('_', ' ')} (s)")
    axes[-1].legend()
    return fit
