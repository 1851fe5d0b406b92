"""Nagornov et al. 2016, Fig. 3: the lone cell's bursts against the injected current.

Bursts begin near I_ext -0.14 with many spikes, and lose them one by one as the current rises.
"""

import numpy as np

import brianhco as hco


def reproduce(report):
    step = 0.001 if report.full else 0.005
    currents = np.concatenate([np.arange(-0.145, -0.1005, 0.001), np.arange(-0.1, 0.6, step)]).round(3)
    sweep = report.run(hco.Sweep(hco.load_cell("rebound"), {"I_ext": currents}, 8, transient=3), save_as="bursts")
    report.figure(sweep.plot())

    regime = sweep.data["regime"].values
    spikes = np.where(regime == "tonic", 1, np.nan_to_num(sweep.spikes_per_burst))
    report.check("I_ext at which bursting begins", -0.14, currents[spikes > 0].min(), within=0.005)
    report.check("I_ext at which spikes end", 0.5, currents[spikes > 0].max(), within=0.05)
    most = currents[spikes == spikes.max()]
    report.check(
        "I_ext of the largest burst",
        -0.136,
        float(np.median(most)),
        within=0.002,
        note=f"The largest has {spikes.max():.0f} spikes, from {most.min()} to {most.max()}; "
        f"there are {spikes[currents == -0.136][0]:.0f} at -0.136.",
    )
    rises = np.count_nonzero(np.diff(spikes[currents >= most.max()]) > 0)
    report.check("times that a higher current adds spikes, beyond the largest burst", 0, rises)
