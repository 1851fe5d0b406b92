"""Barnett & Cymbalyuk 2014, Fig. 5: the chain's phases and spike counts as its period grows.

At each theta_K2 of Table 3, theta_h is solved for a duty cycle of 10%. The segments keep their phases over a more than
fivefold range of periods, because a burst gains spikes in proportion to the period.
"""

import numpy as np
from matplotlib import pyplot

import brianhco as hco

THETA_K2 = [0.0059, 0.0019, -0.0001, -0.0011, -0.0031, -0.0041, -0.0057, -0.0061, -0.0069, -0.0070]  # V
SEGMENTS = [3, 4, 5, 6, 7]  # from the front to the rear


def reproduce(report):
    waves = []
    for theta_K2 in THETA_K2:
        cell = hco.load_cell("cornerstone", theta_K2=theta_K2)
        tuned = report.run(hco.Tuning(cell, {"theta_h": (0.04, 0.0414)}, duty_cycle=0.1))
        waves.append(report.run(hco.Wave(hco.chain(tuned.cell, cells=len(SEGMENTS)))))
    periods = np.array([float(wave.period) for wave in waves])
    phases = np.array([wave.phases for wave in waves])
    spikes = np.array([wave.spikes_per_burst.mean() for wave in waves])
    slope, intercept = np.polyfit(periods, spikes, 1)

    report.check("mean phase lag at the shortest period", 0.130, waves[0].mean_phase_lag, within=0.001)
    why = "The lag follows the duty cycle: 10.00% here, and 9.92% at the paper's own values, which give 0.105 (Fig. 4)."
    report.check("mean phase lag at the longest period", 0.105, waves[-1].mean_phase_lag, within=0.001, note=why)
    report.check("the wave runs from rear to front at every period", True, bool(np.all(np.diff(phases) < 0)))
    report.check("spikes per burst against the period: slope (1/s)", 0.49, slope, within=0.005)
    report.check("spikes per burst against the period: intercept", 0.93, intercept, within=0.005)

    figure, (left, right) = pyplot.subplots(1, 2, figsize=(10, 4))
    for segment, column, marker in zip(SEGMENTS, phases.T, "os^vD"):
        left.plot(periods, column, marker=marker, label=f"segment {segment}")
    left.set(xlabel="period (s)", ylabel="phase after segment 7 (cycles)", ylim=(-0.03, 0.68))
    left.legend(ncols=3)
    right.plot(periods, spikes, "o", label="mean of the five segments")
    right.plot(periods, slope * periods + intercept, color="C0", label=f"fit: {slope:.3f} period + {intercept:.2f}")
    right.plot(periods, 0.49 * periods + 0.93, "k--", label="paper: 0.49 period + 0.93")
    right.set(xlabel="period (s)", ylabel="spikes per burst")
    right.legend()
    report.figure(figure)
