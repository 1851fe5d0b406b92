"""Barnett & Cymbalyuk 2014, Fig. 3: bifurcation curves at the cornerstone point, and the slow manifolds around it.

The manifolds are swept out by the cell's equilibria and orbits as theta_K2 varies, and are labelled by whether they
attract in the fast subsystem. The paper gives no points for C to F. The third period doubling (the fourth in a full
run) stands for the end of the cascade, which lies less than 1e-5 V beyond it.
"""

from itertools import groupby, pairwise

import numpy as np

import brianhco as hco

PANELS = {  # theta_K2 and theta_h (V)
    "B": ("cornerstone point", -0.010505, 0.041356538),
    "C": ("I: tonic", -0.0112, 0.038),
    "D": ("II: bursting", -0.0075, 0.038),
    "E": ("III: silent", -0.0075, 0.0415),
    "F": ("IV: tonic or silent", -0.0112, 0.0415),
}
STRIPS = {-0.0125: ("B1", "T"), -0.01187: ("C1", "C2"), -0.0111: ("M", "B2")}  # below the fold of equilibria, and above
FOLLOWED = {"theta_K2": "-0.018:0.04"}
SPIKING = {"V": -0.03, "h_Na": 0.1, "m_h": 0, "m_K2": 0.06}  # where the trajectories start


def reproduce(report):
    figure, ax = report.panels("ABC;DEF", size=(15, 9.5))
    cell, plane = (
        hco.load_cell("cornerstone", theta_h=0.041),
        {"theta_K2": "-0.0134:-0.0102", "theta_h": "0.0409:0.0418"},
    )
    protocol = hco.BifurcationCurve(cell, plane, orbits=True, doublings=3 if report.full else 2)
    curves = report.run(protocol, save_as="curves")
    curves.plot(ax=ax["A"], colours={"fold": "black"})
    for theta_K2, names in STRIPS.items():
        for theta_h, name in zip((0.04122, 0.04155), names):
            ax["A"].text(theta_K2, theta_h, name, ha="center", bbox={"color": "white", "pad": 0.5})

    found, keys = {}, {}
    for panel, (title, theta_K2, theta_h) in PANELS.items():
        there = cell.with_parameters(theta_K2=theta_K2, theta_h=theta_h).with_initial(SPIKING)
        protocol = hco.SlowFast(there, "m_K2", vary=FOLLOWED, duration=40, steps=400 if report.full else 60)
        found[panel] = report.run(protocol, save_as=panel)
        hidden = ["means", "nullclines", "special_points", "key", *(["crossings"] if panel == "B" else [])]
        found[panel].plot(ax=ax[panel], hide=hidden, saddle_nodes=theta_K2 if panel == "B" else None)
        ax[panel].set(title=title, xlim=(0, 0.3), ylim=(-0.052, 0.036))
        keys |= dict(zip(*ax[panel].get_legend_handles_labels()[::-1]))
    figure.legend(keys.values(), keys.keys(), loc="outside lower center", ncols=6)
    report.figure(figure)

    places = [curves.data["first"].values[curves.on_branch == number].mean() for number in curves.branch]
    order = [kind for _, kind in sorted(zip(places, curves.branch_kind), reverse=True) if kind != "fold"]
    runs = [kind for kind, _ in groupby(order)]
    report.claim("curves of orbits from right to left", ["orbit_fold", "period_doubling", "orbit_fold"], runs)
    doubling = found["C"].special_index[found["C"].special_kind == "period_doubling"][0]
    large = cell.with_initial(dict(zip(found["C"].variable, found["C"].ring[doubling, 0])))
    runs = [report.run(hco.Simulation(large.with_parameters(theta_K2=theta_K2), 200)) for theta_K2 in STRIPS]
    lasts = [bool(np.asarray(run.spike_peaks)[-1] > 0.02) for run in runs]
    report.claim("the large orbit's spikes last in the strips B1, C1 and M", [True, True, False], lasts)

    for panel, stable in {"C": ["orbit"], "D": [], "E": ["equilibrium"], "F": ["equilibrium", "orbit"]}.items():
        kinds = sorted(each["kind"] for each in found[panel].crossings if each["stable"])
        report.claim(f"stable states on the slow manifolds in region {PANELS[panel][0]}", stable, kinds)
    for panel, kind, region in (("C", "orbit", "I"), ("F", "orbit", "IV"), ("F", "equilibrium", "IV")):
        own = sorted((each["state"]["m_K2"], each["stable"]) for each in found[panel].crossings if each["kind"] == kind)
        beside = any(a[1] != b[1] for a, b in pairwise(own))
        report.claim(f"an unstable {kind} beside the stable one in region {region}", True, beside)
    slow, voltage = (found["D"].data["trajectory"].sel(variable=name).values for name in ("m_K2", "V"))
    sense = "clockwise" if (voltage[1:] - voltage.mean()) @ np.diff(slow) > 0 else "anticlockwise"
    report.claim("the burst's way round the plane of m_K2 and V", "clockwise", sense)
