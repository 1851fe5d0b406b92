"""Pusuluri, Ju & Shilnikov 2019, Fig. 1: tonic spiking beside a seven-spike burst in the leech cell, and its onto map.

The chapter prints no parameter values; the cell has the two attractors that it describes at V_shift -0.0238 V.
Bursting gives way to tonic spiking at a lower V_shift, which is found by narrowing sweeps.
"""

import numpy as np

import brianhco as hco

ALIASES = ("pusuluri2019_fig1_onto",)
FOLLOWED = {"V_shift": "-0.03:0.002"}
FITTED = {"fitted": "V_shift, for a seven-spike burst beside tonic spiking"}
PAUSE = 0.35  # s: a longer interval ends a burst


def reproduce(report):
    cell = hco.load_cell("leech", V_shift=-0.0238)
    onto = report.run(hco.OntoMap(cell, FOLLOWED, points=4000 if report.full else 1000), save_as="map")
    manifolds = report.run(hco.SlowFast(cell, vary={"V_shift": "-0.03:0.03"}, steps=60), save_as="manifolds")
    tonic, saddle, _ = manifolds.crossing_ring[manifolds.crossing_kind == "orbit", 0]  # their lowest states

    def started(state):
        return report.run(hco.Simulation(cell.with_initial(dict(zip(manifolds.variable, state))), 30))

    figure, ax = report.panels([["A1", "A2"], ["A3", "A4"]], size=(14, 9), three_d=["A1"], height_ratios=[4, 1])
    manifolds.plot(third="h_Na", ax=ax["A1"], hide=["means", "nullclines", "special_points"])
    ax["A1"].get_legend().set(loc="upper right", bbox_to_anchor=(0.02, 0.9))
    ax["A1"].view_init(18, -72)
    figure.get_layout_engine().set(wspace=0.08)
    onto.plot(ax=ax["A2"])
    for panel, trace in (("A3", report.run(hco.Simulation(cell, 30))), ("A4", started(tonic))):
        trace.plot(ax=ax[panel])
        ax[panel].set(xlim=(24, 30), ylim=(-55, 45))
    report.figure(figure)

    moves, stable = np.diff(onto.data["next_minima"].values), [point["stable"] for point in onto.fixed_points]
    turns = np.count_nonzero(np.diff(np.sign(moves[np.abs(moves) > 1e-6])))
    report.claim("critical points of the leech cell's onto map", 1, turns)
    report.claim("stability of the onto map's fixed points, from left to right", [False, False, True], stable, **FITTED)
    report.claim("period of the onto map's stable orbit", 7, len(onto.cycle), **FITTED)
    sides = [started(saddle + share * (tonic - saddle)).regime for share in (0.02, -0.02)]
    report.claim("leech regimes from just either side of the saddle orbit", ["tonic", "bursting"], sides)

    ends = (-0.025, -0.0245)
    for _ in range(4):  # to within 1e-8 V
        values = np.linspace(*ends, 17)
        regimes = report.run(hco.Sweep(cell, {"V_shift": values}), tolerance=1e-10).regime
        ends = values[np.flatnonzero(regimes == "tonic").max() + np.arange(2)]
    distances = np.geomspace(3e-8, 3e-5, 25 if report.full else 7)
    longest = [max(map(np.ptp, bursts(report, cell, ends[1] + distance)[1:-1])) for distance in distances]
    logarithm, root = (np.corrcoef(law, longest)[0, 1] for law in (-np.log(distances), distances**-0.5))
    found = f"correlation {logarithm:.4f} (with an inverse root, {root:.4f})"
    name = "the longest leech burst against the distance to tonic spiking"
    report.claim(name, "grows as its logarithm", found, agrees=logarithm > max(root, 0.99))
    starts = (cell.with_initial({"m_K2": 0.1 + 1e-3 * index}) for index in range(8))
    runs = [bursts(report, start, ends[0] - 3e-8) for start in starts]
    counts = [len(run) - 1 for run in runs if np.ptp(run[-1]) > 5 * max(longest)]
    name = "leech bursts before tonic spiking, from eight close starts"
    report.claim(name, "unpredictable", counts, agrees=len(counts) == len(runs) and len(set(counts)) > len(runs) / 2)


def bursts(report, cell, V_shift):
    """The spike times of each burst."""
    run = report.run(hco.Simulation(cell.with_parameters(V_shift=V_shift), 1000), tolerance=1e-10)
    spikes = np.asarray(run.spike_times)
    return np.split(spikes, np.flatnonzero(np.diff(spikes) > PAUSE) + 1)
