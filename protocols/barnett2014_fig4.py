"""Barnett & Cymbalyuk 2014, Fig. 4: the five-cell chain's wave at three periods.

Five identical cells start together. Within two cycles a wave runs from the rear to the front, and its lag stays near
a tenth of the cycle while the period grows more than fivefold.
"""

from matplotlib import pyplot

import brianhco as hco

# theta_K2 (V), theta_h (V), and the paper's period (s) and mean lag
ROWS = [
    (0.005905, 0.04073603515625, 15.1, 0.130),
    (-0.0040999, 0.041268055725098, 48.0, None),
    (-0.0069999, 0.041319316864014, 85.1, 0.105),
]


def reproduce(report):
    figure, axes = pyplot.subplots(5, len(ROWS), sharex="col", sharey=True, figsize=(13, 6))
    for column, (theta_K2, theta_h, period, lag) in zip(axes.T, ROWS):
        cell = hco.load_cell("cornerstone", theta_K2=theta_K2, theta_h=theta_h)
        wave = report.run(hco.Wave(hco.chain(cell, cells=5)), save_as=f"{period:.0f}s")
        wave.plot(axes=column)
        report.check(f"chain period at theta_K2 {theta_K2} (s)", period, wave.period, within=0.05)
        if lag is not None:
            report.check(f"mean phase lag at theta_K2 {theta_K2}", lag, wave.mean_phase_lag, within=0.0005)
    report.figure(figure)
