"""Barnett & Cymbalyuk 2014, Fig. 4: the five-cell chain's wave at three periods.

Five identical cells start together. Within two cycles a wave runs from the rear to the front, and its lag stays near
a tenth of the cycle while the period grows more than fivefold. The panels show the last three cycles of each run.
"""

import numpy as np

import brianhco as hco

# theta_K2 (V), theta_h (V), and the paper's period (s) and mean lag
PANELS = {
    "A": (-0.0069999, 0.041319316864014, "85.1", "10.5%"),
    "B": (-0.0040999, 0.041268055725098, "48.0", None),
    "C": (0.005905, 0.04073603515625, "15.1", "13.0%"),
}
SEGMENTS = range(3, 8)  # from the front to the rear
FORMED = 0.01  # of a cycle: the wave has formed once every lag stays this near its last value


def reproduce(report):
    layout = [[f"{letter}_{segment}" if segment > 3 else letter for letter in PANELS] for segment in SEGMENTS]
    figure, ax = report.panels(layout, size=(13, 6.5), sharey=True)
    for names, (theta_K2, theta_h, period, lag) in zip(zip(*layout), PANELS.values()):
        cell = hco.load_cell("cornerstone", theta_K2=theta_K2, theta_h=theta_h)
        wave = report.run(hco.Wave(hco.chain(cell, cells=len(SEGMENTS))), save_as=f"{float(period):.0f}s")
        wave.plot(axes=[ax[name] for name in names], names=[f"segment {segment}" for segment in SEGMENTS])

        report.printed(f"chain period at theta_K2 {theta_K2} (s)", period, wave.period)
        if lag:
            report.printed(f"mean phase lag at theta_K2 {theta_K2}", lag, wave.mean_phase_lag)
        unformed = np.nanmax(np.abs(wave.lag_history[1:] - wave.neighbour_lags))
        report.claim(f"lags' change after two cycles at theta_K2 {theta_K2}", 0, unformed, within=FORMED)
    for panel in ax.values():
        panel.label_outer()
    report.figure(figure)
