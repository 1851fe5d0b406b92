"""Barnett & Cymbalyuk 2014, Fig. 1: the duty cycle over theta_K2 and theta_h, and a trace from each corner.

Every point runs until its own rhythm has settled. The cell bursts between the
two bifurcation curves, beyond which the cell spikes tonically or is silent.
"""

from matplotlib import pyplot

import brianhco as hco

CORNERS = {"B": (-0.0105, 0.0413564925), "C": (-0.0075, 0.041326), "D": (-0.0075, 0.038), "E": (-0.0105, 0.038)}


def reproduce(report):
    cell = hco.load_cell("cornerstone")
    columns, rows = (114, 39) if report.full else (58, 20)
    plane = {"theta_K2": f"-0.01054:-0.00602:{columns}", "theta_h": f"0.0375:0.0413:{rows}"}
    sweep = report.run(hco.Sweep(cell, plane), save_as="map")
    figure, axes = pyplot.subplot_mosaic("AB;AC;AD;AE", figsize=(13, 6.5))
    sweep.plot(measure="duty_cycle", ax=axes["A"])

    for panel, (theta_K2, theta_h) in CORNERS.items():
        trace = report.run(hco.Simulation(cell.with_parameters(theta_K2=theta_K2, theta_h=theta_h)))
        trace.plot(ax=axes[panel])
        end = float(trace.duration)
        axes[panel].set(xlim=(end - 2 * float(trace.period), end), title=f"{panel}: duty cycle {trace.duty_cycle:.1%}")
        axes["A"].annotate(panel, (theta_K2, theta_h), color="#D55E00", weight="bold", annotation_clip=False)
        report.check(f"regime of trace {panel}", "bursting", trace.regime)
    report.figure(figure)

    beyond = sweep.data["regime"].sel(theta_K2=-0.01054).values
    report.check("regime beyond the blue sky catastrophe", "tonic", ", ".join(sorted(set(beyond))))
