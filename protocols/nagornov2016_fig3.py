"""Nagornov et al. 2016, Fig. 3: the lone cell's interspike intervals against the injected current.

Bursts give a low branch and a high one, the pauses; tonic firing gives one. The axis is broken over the silent middle.
The bifurcations that the text names come from a continuation of the equilibria. At a saddle-node an interval diverges
as the power -1/2 of the distance, which is measured at both ends.
"""

import itertools

import numpy as np

import brianhco as hco

EDGE = np.arange(-0.1385, -0.1379, 0.00001)  # uA/cm2: the start of bursting, finely
CALCIUM = [1, 1.75, 2.5]  # mS/cm2
LOW = -50  # mV: a generous limit for a hyperpolarised rest
STAGES = ["silent", "bursting", "subthreshold", "silent", "tonic"]


def reproduce(report):
    cell = hco.load_cell("rebound")
    rest = report.run(hco.Continuation(cell, {"I_ext": "-0.5:5"}), save_as="equilibria")
    step = 0.001 if report.full else 0.005
    low = np.union1d(np.arange(-0.145, -0.1, 0.001).round(3), np.arange(-0.1, 0.6, step).round(3))
    high = rest.values_of("fold").max() + np.geomspace(0.001, 2, 200 if report.full else 60)

    figure, ax = report.panels([["_low", "_high"]], size=(10, 5), sharey=True, width_ratios=(3, 2))
    for side, currents in (("low", low), ("high", high)):
        diagram = report.run(hco.OrbitDiagram(cell, {"I_ext": currents}, 8, of="intervals"), save_as=side)
        diagram.plot(ax=ax[f"_{side}"])
    ax["_low"].set(xlim=(-0.2, 0.6), yscale="log", ylabel="interspike interval (s)")
    ax["_high"].set(xlim=(3.8, 6), ylabel="")
    ax["_high"].spines["left"].set_visible(False)
    ax["_high"].tick_params(left=False, which="both")
    for panel, x in ((ax["_low"], 1), (ax["_high"], 0)):
        panel.text(x, 0, "/", transform=panel.transAxes, ha="center", va="center", size="xx-large")
    report.figure(figure)

    check_bursts(report, cell, low)
    check_rest(report, rest)
    check_tonic_firing(report, high, diagram.data["intervals"].max("entry").values, rest.values_of("fold").max())

    currents = np.r_[np.arange(-0.4, 1, 0.04), 2, 3, 4.5, 5]
    plane = report.run(hco.Sweep(cell, {"g_Ca": CALCIUM, "I_ext": currents}, 8))
    regimes = np.where((plane.regime == "tonic") & (currents < 1), "bursting", plane.regime)  # bursts of one spike
    stages = [[name for name, _ in itertools.groupby(row[row != "undetermined"])] for row in regimes]
    report.claim(
        "rebound cell: regimes as I_ext rises, at g_Ca 1, 1.75 and 2.5",
        STAGES,
        "; ".join(dict.fromkeys(", ".join(row) for row in stages)),
        agrees=all(row == STAGES for row in stages),
    )


def check_bursts(report, cell, currents):
    sweep = report.run(hco.Sweep(cell, {"I_ext": currents}, 8, transient=3), save_as="bursts")
    spikes = np.where(sweep.regime == "tonic", 1, np.nan_to_num(sweep.spikes_per_burst))
    most, first = currents[spikes == spikes.max()], spikes[spikes > 0][0]
    report.printed("rebound cell: I_ext at which bursting begins", "-0.14", currents[spikes > 0].min())
    report.printed("rebound cell: I_ext at which spikes end", "0.5", currents[spikes > 0].max())
    note = f"It has {spikes.max():.0f} spikes, from {most.min()} to {most.max()}."
    report.printed("rebound cell: I_ext of the largest burst", "-0.136", np.median(most), note=note)
    found = f"{first:.0f} against {spikes.max():.0f}"
    report.claim("rebound cell: spikes below the largest burst", "far fewer", found, agrees=first <= spikes.max() / 2)
    rises = np.count_nonzero(np.diff(spikes[currents >= most.max()]) > 0)
    report.claim("rebound cell: times that a higher I_ext adds spikes, above the largest burst", 0, rises)

    edge = EDGE[report.run(hco.Sweep(cell, {"I_ext": EDGE}, 8)).regime == "bursting"].min()
    pauses = report.run(hco.Sweep(cell, {"I_ext": edge + np.array([0, 0.001])}, 8)).data["interburst_interval"].values
    report.claim(
        "rebound cell: the pause as bursting ends",
        "diverges",
        f"{pauses[0]:.2f} s within 0.00001 of the end, {pauses[1]:.2f} s at 0.001",
        agrees=pauses[0] > 2 * pauses[1],
        note="A saddle-node would make the first ten times the second.",
    )


def check_rest(report, rest):
    lower, upper = (point for point in rest.special_points if point["kind"] == "hopf")
    folds, note = rest.values_of("fold"), f"Rest loses its stability in a Hopf point, at {lower['value']:.5f}."
    report.claim("rebound cell: a saddle-node near I_ext -0.14", True, any(abs(folds + 0.14) < 0.1), note=note)
    report.printed("rebound cell: I_ext of the upper Hopf point", "0.8", upper["value"])
    report.claim("rebound cell: the upper Hopf point", "supercritical", upper["criticality"])
    basis = "read as 4.0, for the paper gives the other currents to a decimal or more"
    report.printed("rebound cell: I_ext of the upper saddle-node", "4", folds.max(), within=0.05, basis=basis)

    quiet = rest.data.isel(point=rest.stable & (rest.data["value"].values > upper["value"])).sortby("value")
    voltages = quiet["mean"].sel(variable="V").values
    found = f"{voltages.min():.0f} to {voltages.max():.0f} mV"
    report.claim("rebound cell: rest from I_ext 0.8 to 4", "hyperpolarised", found, agrees=voltages.max() < LOW)
    kinds = np.where(quiet["eigenvalue_imag"][:, 0] == 0, "node", "focus")
    found = [kind for kind, _ in itertools.groupby(kinds)]
    report.claim("rebound cell: kinds of rest from I_ext 0.8 to 4", ["focus", "node"], found)


def check_tonic_firing(report, currents, intervals, fold):
    near = currents < fold + 0.01
    power = np.polyfit(np.log(currents[near] - fold), np.log(intervals[near]), 1)[0]
    report.claim("rebound cell: power with which the interval diverges at I_ext 4", -0.5, power, within=0.05)
    found = f"{intervals[0]:.3g} to {intervals[-1]:.3g} s"
    report.claim("rebound cell: tonic interval as I_ext rises", "falls", found, agrees=all(np.diff(intervals) < 0))
