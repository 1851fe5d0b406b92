"""Barnett & Cymbalyuk 2014, Fig. S3: the slow manifolds at the cornerstone point, in three dimensions.

Here the slow nullcline touches the quiescent manifold, and the averaged nullcline touches the orbits' mean: the
saddle-node on an invariant circle and the blue sky catastrophe happen at once.
"""

import numpy as np
from matplotlib import pyplot

import brianhco as hco


def reproduce(report):
    cell = hco.load_cell("cornerstone", theta_K2=-0.010505, theta_h=0.041356538)
    dissection = hco.SlowFast(cell, "m_K2", vary={"theta_K2": "-0.018:0.035"}, duration=30)
    result = report.run(dissection, save_as="manifolds")

    figure = pyplot.figure(figsize=(16, 6))
    space, plane = figure.add_subplot(1, 2, 1, projection="3d"), figure.add_subplot(1, 2, 2)
    result.plot(third="h_Na", ax=space)
    space.get_legend().remove()
    result.plot(ax=plane)
    plane.get_legend().set(loc="upper left", bbox_to_anchor=(1, 1))
    figure.get_layout_engine().set(wspace=0.1)
    report.figure(figure)

    # A curve can touch its nullcline only at a fold, so the gap there is the gap at their closest.
    data = result.data
    gaps = np.abs(data["averaged_nullcline"] - data["mean"].sel(variable="m_K2")).values[result.special_index]
    for kind, name in (
        ("fold", "slow nullcline to the quiescent manifold"),
        ("orbit_fold", "averaged nullcline to the orbits' mean"),
    ):
        report.check(
            f"gap in m_K2 from the {name}",
            0,
            gaps[result.special_kind == kind].min(),
            within=1e-5,
            note="The paper says that they touch. Rounding theta_K2 to its six decimals can open a gap of 1e-5.",
        )
