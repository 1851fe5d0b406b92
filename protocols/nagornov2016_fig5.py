"""Nagornov et al. 2016, Fig. 5: the burst frequencies of two unlike bursters merge, later for a larger mismatch.

Cell 1 has I_ext 0.2, and cell 2 less by the mismatch. The text names only 0.2; the smaller ones are chosen here. The
arrows mark the 4:3 plateau. Its hysteresis is measured on runs that start from the end of a 1:1 run and of a 4:3 run.
"""

import numpy as np

import brianhco as hco

SECOND = [0.15, 0.1, 0.05, 0]  # I_ext of cell 2
STEP = 0.000025  # mS/cm2, across the hysteresis


def reproduce(report):
    pair = hco.half_center(hco.load_cell("rebound", I_ext=0.2), hco.load_cell("rebound", I_ext=0), g=0)
    vary = {"g": f"0:0.06:{41 if report.full else 21}", "2.I_ext": SECOND}
    sweep = report.run(hco.Coupling(pair, 36 if report.full else 28, vary=vary), save_as="frequencies")
    widest = sweep.data.sel({"2.I_ext": 0})
    plateau = widest.where(widest["locking"] == "4:3", drop=True)

    figure, ax = report.panels("_", size=(8, 5.5))
    for index, (current, marker) in enumerate(zip(SECOND, "os^v")):
        style = {"color": f"C{index}", "marker": marker, "linestyle": "-", "label": f"{0.2 - current:.2g}"}
        sweep.plot(view="frequency", at={"2.I_ext": current}, ax=ax["_"], **style)
    middle, frequencies = plateau["g"].mean(), plateau["frequency"].mean("g")
    for frequency in frequencies:
        arrow = {"arrowstyle": "-|>", "linestyle": "--", "color": "black"}
        ax["_"].annotate("4:3", (middle, frequency), (middle, frequencies.mean()), ha="center", arrowprops=arrow)
    ax["_"].set(ylabel="mean burst frequency (Hz)")
    ax["_"].legend(title=report.label("mismatch", "uA/cm2"), ncols=4, loc="lower center", bbox_to_anchor=(0.5, 1))
    report.figure(figure)

    strongest, rhythm = sweep.data.isel(g=-1), "1:1 alternating bursts"
    ends = [f"{ratio} {mode}" for ratio, mode in zip(strongest["locking"].values, strongest["mode"].values)]
    report.claim("unlike bursters: rhythm at g 0.06, each mismatch", rhythm, ends, agrees=set(ends) == {rhythm})
    thresholds = sweep.data["g"].where(sweep.data["locking"] == "1:1").min("g").values
    report.claim(
        "unlike bursters: threshold against mismatch", "rises", thresholds, agrees=all(np.diff(thresholds) > 0)
    )
    low, high = plateau["g"].values[[0, -1]]
    report.claim(
        "unlike bursters: the 4:3 plateau at mismatch 0.2",
        "wide, and before 1:1",
        f"g {low:g} to {high:g}",
        agrees=high - low > thresholds[-1] / 5 and high < thresholds[-1],
        note="Wide is taken as a fifth of the way to 1:1.",
    )

    strengths, edges = 0.04485 + STEP * np.arange(16), []
    for start in (0.0455, 0.0445):
        before = report.run(hco.Coupling(pair.with_parameters(g=start), 10))
        state = {name: before.trace(name)[-1] for name in before.data["variable"].values}
        after = report.run(hco.Coupling(pair.with_initial(state), 40, vary={"g": strengths}), save_as=f"from{start}")
        edges.append(strengths[after.locking == "1:1"].min(initial=np.inf))
    report.printed("unlike bursters: g at which 1:1 starts, mismatch 0.2", "0.045", edges[1])
    note = f"From {edges[0]:g} to {edges[1]:g}, in steps of {STEP:g}, which is coarser than the paper's last digit."
    report.printed(
        "unlike bursters: width of the hysteresis",
        "1.5e-4",
        edges[1] - edges[0],
        note=note,
        explanation="The upper end is not sharp, for slipping lasts there as an erratic transient: in runs of 240 s, "
        "g 0.04505 locked and 0.045075 did not.",
    )
