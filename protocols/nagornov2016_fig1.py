"""Nagornov et al. 2016, Fig. 1: a burst of the rebound cell on its spiking and quiescent manifolds.

The manifolds are the orbits and equilibria of the fast subsystem, with hT frozen. The planes are the synaptic threshold
and the surface on which hT stands still.
"""

import numpy as np

import brianhco as hco

THETA_SYN, HT, N = 20, (0.001, 0.25), (0, 0.7)  # mV, and the ranges of two axes


def reproduce(report):
    cell = hco.load_cell("rebound", I_ext=0)
    protocol = hco.SlowFast(cell, vary={"hT": HT}, steps=400 if report.full else 50)
    result = report.run(protocol, save_as="manifolds")
    figure, panels = report.panels([["_"]], size=(11, 7.5), three_d=["_"])
    ax = panels["_"]
    result.plot(third="n", ax=ax, hide=["means", "nullclines", "key"])
    ax.plot_surface(*np.meshgrid(HT, N), np.full((2, 2), THETA_SYN), color="#009E73", alpha=0.12, label="V = 20 mV")
    still = result.data["nullcline"].isel(level=result.data["nullcline"].sel(variable="hT").values < HT[1])
    hT, voltage = (np.tile(still.sel(variable=name), (2, 1)) for name in ("hT", "V"))
    ax.plot_surface(hT, np.c_[list(N)], voltage, color="#E69F00", alpha=0.2, shade=False, label="dhT/dt = 0")
    keys = dict(zip(*ax.get_legend_handles_labels()[::-1]))
    figure.legend(keys.values(), keys.keys(), loc="outside right upper")
    ax.set(xlim=(0, HT[1]), ylim=N)
    ax.view_init(20, -58)
    report.figure(figure)

    folds = [point["state"]["V"] for point in result.summary()["special_points"] if point["kind"] == "fold"]
    report.printed("V at the lower fold of the rebound cell's quiescent manifold (mV)", "-80", min(folds))
    (rest,) = (each for each in result.crossings if each["kind"] == "equilibrium")
    quiescent = result.data.isel(point=np.isnan(result.data["period"].values))
    nearest = np.argmin(np.abs(quiescent["mean"].sel(variable="V").values - rest["state"]["V"]))
    report.claim("the rebound cell's equilibrium lies on the repelling branch", True, not quiescent["stable"][nearest])

    lower = report.run(hco.Continuation(cell, {"I_ext": "-0.5:0"}), save_as="equilibria")
    (hopf,) = (point for point in lower.special_points if point["kind"] == "hopf")
    note = f"At I_ext {hopf['value']:.5f} uA/cm2 the first Lyapunov coefficient is {hopf['lyapunov_coefficient']:.3g}."
    report.claim(
        "the Hopf point where the rebound cell starts to burst", "supercritical", hopf["criticality"], note=note
    )

    # The trajectory is two bursts. Its angle is taken about the middle of the spiking manifold.
    axis = result.data.isel(point=np.isfinite(result.data["period"].values))
    middle, path = ((axis["lowest"] + axis["highest"]) / 2).sortby(axis["value"]), result.data["trajectory"]
    n, voltage = (
        path.sel(variable=name) - np.interp(path.sel(variable="hT"), *middle.sel(variable=["hT", name]).T)
        for name in ("n", "V")
    )
    angle = np.unwrap(np.arctan2(n / n.std(), voltage / voltage.std()))
    spikes = report.run(hco.Simulation(cell)).spikes_per_burst
    turns = round(abs(angle[-1] - angle[0]) / (2 * np.pi)) / 2
    report.claim("turns round the spiking manifold for each spike of the rebound cell", 1, turns / spikes)
