"""Barnett & Cymbalyuk 2014, Fig. S2: equilibria and the tonic orbit through the cornerstone point.

theta_K2 varies at the cornerstone's theta_h, where a fold of equilibria and a fold of orbits share one value of it.
"""

import brianhco as hco

# The paper's theta_K2 (V) at each kind of point, from low to high
POINTS = {"orbit_fold": [-0.013027, -0.010500], "period_doubling": [-0.011948], "fold": [-0.010506, 0.029936]}


def reproduce(report):
    cell = hco.load_cell("cornerstone", theta_h=0.041356538)
    result = report.run(hco.Continuation(cell, {"theta_K2": "-0.02:0.035"}, orbits=True), save_as="branches")
    for kind, printed in POINTS.items():
        found = result.values_of(kind)
        for value in printed:
            nearest = min(found, key=lambda each: abs(each - value), default=None)
            report.check(f"theta_K2 at the {kind.replace('_', ' ')} near {value} (V)", value, nearest, within=1e-5)
    report.figure(result.plot())
