"""Barnett & Cymbalyuk 2014, Fig. 3: slow manifolds on the four sides of the cornerstone point.

The manifolds are swept out by the cell's equilibria and periodic orbits as theta_K2 varies. The cell can rest where the
slow nullcline cuts the lower quiescent branch, and can spike tonically where the averaged nullcline cuts the orbits'
mean near the fold. With neither, it bursts.
"""

from matplotlib import pyplot

import brianhco as hco

# The paper's name for the region, theta_K2 (V), theta_h (V), and whether it has rest and tonic spiking
REGIONS = [
    ("tonic or silent", -0.0107, 0.0415, True, True),
    ("silent", -0.0077, 0.0415, True, False),
    ("tonic", -0.0107, 0.038, False, True),
    ("bursting", -0.0075, 0.038, False, False),
]


def reproduce(report):
    figure, axes = pyplot.subplots(2, 2, sharex=True, sharey=True, figsize=(13, 8))
    for ax, (name, theta_K2, theta_h, rests, spikes) in zip(axes.flat, REGIONS):
        cell = hco.load_cell("cornerstone", theta_K2=theta_K2, theta_h=theta_h)
        dissection = hco.SlowFast(cell, "m_K2", vary={"theta_K2": "-0.018:0.035"}, duration=30)
        result = report.run(dissection, save_as=name.replace(" ", "_"))
        result.plot(ax=ax)
        ax.set_title(f"{name}: theta_K2 = {theta_K2} V, theta_h = {theta_h} V")
        keys = ax.get_legend_handles_labels()
        ax.get_legend().remove()

        stable = [crossing["kind"] for crossing in result.crossings if crossing["stable"]]
        report.check(f"{name}: a stable equilibrium on the slow nullcline", rests, "equilibrium" in stable)
        report.check(f"{name}: a stable orbit on the averaged nullcline", spikes, "orbit" in stable)
    named = dict(zip(keys[1], keys[0]))
    figure.legend(named.values(), named.keys(), loc="outside right upper")
    report.figure(figure)
