"""Nagornov et al. 2016, Fig. 9: strong inhibition makes two tonic cells burst, sooner with more calcium current.

The cells have I_ext 5 and 4.98. (a) has cell 1's intervals at three values of g_Ca, of which the two larger are chosen
here; the dashed lines and (b) are the g at which both cells start to burst. Left of them one cell silences the
other, and there is no dot where cell 2 wins.
"""

import numpy as np

import brianhco as hco

CALCIUM = {"a": 1, "a_2": 1.75, "a_3": 2.5}  # mS/cm2, by panel
SEARCH = {"between": (1, 4), "criterion": "bursting", "duration": 6, "points": 4}


def reproduce(report):
    pair = hco.half_center(hco.load_cell("rebound", g_Ca=1), g=0).with_parameters({"1.I_ext": 5, "2.I_ext": 4.98})
    vary = {"g": f"1:5:{200 if report.full else 64}", "g_Ca": list(CALCIUM.values())}
    sweep = report.run(hco.Coupling(pair, 5, vary=vary), save_as="intervals")
    calcium = np.linspace(1, 2.5, 13 if report.full else 5)
    onset = report.run(hco.CouplingThreshold(pair, vary={"g_Ca": calcium}, **SEARCH), save_as="onset")
    onsets = onset.data["threshold"]

    figure, ax = report.panels([[name, "b"] for name in CALCIUM], size=(11, 7), width_ratios=(3, 2))
    for name, g_Ca in CALCIUM.items():
        sweep.plot(view="intervals", at={"g_Ca": g_Ca}, cell=1, ax=ax[name])
        ax[name].axvline(onsets.sel(g_Ca=g_Ca), color="black", linestyle="--")
        ax[name].set(title=report.label(f"g_Ca = {g_Ca} mS/cm²"), ylim=(0.002, 0.5))
    onset.plot(runs=False, ax=ax["b"])
    ax["b"].set(ylabel=report.label("g at the onset of bursts", "mS/cm2"))
    report.figure(figure)

    g = onsets.values
    basis = "read as 3.0, for the paper gives other onsets to a decimal or more"
    report.printed("tonic pair: g at which bursting starts, g_Ca 1", "3", g[0], within=0.05, basis=basis)
    report.claim("tonic pair: onset as g_Ca rises from 1 to 2.5", "falls", g.round(2), agrees=all(np.diff(g) < 0))

    intervals = np.sort(sweep.data["intervals"].sel(cell=1).values)
    branches = 1 + np.sum(intervals[..., 1:] > 2 * intervals[..., :-1], axis=-1)  # parted by a factor of two
    right = (sweep.data["g"] > onsets.sel(g_Ca=vary["g_Ca"])).values
    fires = np.isfinite(intervals[..., 0])
    found = [np.unique(branches[side]).tolist() for side in (~right & fires, right)]
    report.claim("tonic pair: branches of intervals left and right of the onset", [[1], [2]], found)

    unlike = float(
        report.run(hco.CouplingThreshold(pair.with_parameters({"2.I_ext": 4.8}), **SEARCH)).data["threshold"]
    )
    report.claim(
        "tonic pair: onset at ten times the mismatch",
        "changes little",
        f"{unlike:.3g} against {g[0]:.3g}",
        agrees=abs(unlike - g[0]) < 0.1 * g[0],
        note="Little is taken as under a tenth.",
    )
