"""Barnett & Cymbalyuk 2014, Fig. S2: equilibria and the tonic orbit through the cornerstone point.

theta_K2 varies at the cornerstone's theta_h, where a fold of equilibria and a fold of orbits share one value of it.
"""

import numpy as np

import brianhco as hco

# The paper's name and theta_K2 (V) for each kind of point, from low to high
POINTS = {
    "orbit_fold": {"SNo2": "-0.013027", "SNo1": "-0.010500"},
    "period_doubling": {"PD": "-0.011948"},
    "fold": {"SNe1": "-0.010506", "SNe2": "0.029936"},
}
OFFSETS = {
    "SNo2": (-34, 4),
    "PD": (4, -14),
    "SNo1": (7, -3),
    "SNe1": (-8, -15),
    "SNe2": (7, -3),
}  # of the names, in points


def reproduce(report):
    cell = hco.load_cell("cornerstone", theta_h=0.041356538)
    result = report.run(hco.Continuation(cell, {"theta_K2": "-0.02:0.035"}, orbits=True), save_as="branches")
    figure, ax = report.panels([["_"]], size=(10, 6))
    result.plot(ax=ax["_"], mean=True)
    ax["_"].get_legend().set(loc="upper left", bbox_to_anchor=(1, 1))

    values, voltage = result.data["value"].values, result.data.sel(variable="V")
    places = {}
    for kind, names in POINTS.items():
        for (name, printed), at in zip(names.items(), result.special_index[result.special_kind == kind], strict=True):
            places[name] = at
            ax["_"].annotate(name, (values[at], voltage["highest"][at]), OFFSETS[name], textcoords="offset points")
            note = f"Ours less the paper's is {values[at] - float(printed):.1e} V."
            report.printed(f"theta_K2 at {name} of the cornerstone cell (V)", printed, values[at], note=note)
    (number,) = result.branch[result.branch_kind == "orbits"]
    first, last = np.flatnonzero(result.on_branch == number)[[0, -1]]
    ax["_"].plot([values[last]] * 2, [voltage["lowest"][last], voltage["highest"][last]], ":", color="grey")
    ax["_"].annotate("Hom", (values[last], voltage["highest"][last]), (5, -3), textcoords="offset points")
    report.figure(figure)

    stops = [first, places["SNo1"], places["SNo2"], places["PD"], last + 1]
    stretches = {"up to SNo1": True, "from SNo1 to SNo2": False, "from SNo2 to PD": True, "beyond PD": False}
    for (name, stable), start, stop in zip(stretches.items(), stops, stops[1:]):
        report.claim(f"the tonic orbit is stable {name}", [stable], np.unique(result.stable[start + 1 : stop]))
    ending = result.branch_ends[number - 1, 1]
    note = f"At theta_K2 {values[last]:.6f} V, with a period of {float(result.period[last]):.0f} s."
    report.claim("the tonic orbit ends in a homoclinic orbit", "period_diverges", ending, note=note)
