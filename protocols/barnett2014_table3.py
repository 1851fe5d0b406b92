"""Barnett & Cymbalyuk 2014, Table 3: ten periods at a duty cycle of 10%, in the cell and in the chain.

The table prints too few digits of theta_h to give its rhythms, so theta_h is solved for at each theta_K2. The paper
holds the duty cycle within 0.1 of 10%, which leaves the period open by 1%.
"""

from matplotlib import pyplot

import brianhco as hco

# theta_K2 (V), and the paper's periods (s) of the cell and of the chain
ROWS = [
    (0.0059, 15.1, 15.1),
    (0.0019, 21.0, 21.0),
    (-0.0001, 27.4, 27.4),
    (-0.0011, 31.8, 31.8),
    (-0.0031, 39.5, 39.5),
    (-0.0041, 48.0, 48.0),
    (-0.0057, 61.8, 61.8),
    (-0.0061, 68.2, 68.1),
    (-0.0069, 82.3, 82.1),
    (-0.0070, 85.3, 85.1),
]


def reproduce(report):
    table = []
    for theta_K2, cell_period, chain_period in ROWS:
        cell = hco.load_cell("cornerstone", theta_K2=theta_K2)
        tuned = report.run(hco.Tuning(cell, {"theta_h": (0.04, 0.0414)}, duty_cycle=0.1))
        wave = report.run(hco.Wave(hco.chain(tuned.cell, cells=5)))
        theta_h = tuned.parameters["theta_h"]
        name = f"cell period at theta_K2 {theta_K2}, theta_h {theta_h!r} (s)"
        report.check(name, cell_period, tuned.period, rel=0.01)
        report.check(f"chain period at theta_K2 {theta_K2} (s)", chain_period, wave.period, rel=0.01)
        table.append((theta_K2, theta_h, float(tuned.period), float(wave.period)))

    theta_K2, theta_h, cell_periods, chain_periods = zip(*table)
    figure, (left, right) = pyplot.subplots(1, 2, figsize=(10, 4))
    left.plot(theta_K2, theta_h, "o-")
    left.set(xlabel="theta_K2 (V)", ylabel="theta_h (V)", title="where the duty cycle is 10%")
    right.plot(theta_K2, cell_periods, "o-", label="cell")
    right.plot(theta_K2, chain_periods, "x", label="chain")
    right.plot(theta_K2, [row[1] for row in ROWS], "s", color="black", fillstyle="none", markersize=10, label="paper")
    right.set(xlabel="theta_K2 (V)", ylabel="period (s)")
    right.legend()
    report.figure(figure)
