"""Barnett & Cymbalyuk 2014, Fig. 1A: the two bifurcation curves over the duty cycle.

Bursts grow without bound towards the fold of orbits (the blue sky catastrophe), and the pauses between them towards the
fold of equilibria (a saddle-node on an invariant circle). The curves cross at the cornerstone point.
"""

import brianhco as hco

FOLDS = {-0.0107: 0.04135804734566, -0.010: 0.0413523801025906, -0.009: 0.0413430845706376}  # theta_K2: theta_h (V)


def reproduce(report):
    cell = hco.load_cell("cornerstone")
    columns, rows = (114, 39) if report.full else (20, 13)
    grid = {"theta_K2": f"-0.01054:-0.00602:{columns}", "theta_h": f"0.0375:0.0413:{rows}"}
    sweep = report.run(hco.Sweep(cell, grid), save_as="duty_cycle")
    plane = {"theta_K2": "-0.011:-0.0058", "theta_h": "0.0373:0.0418"}
    curves = report.run(hco.BifurcationCurve(cell, plane, orbits=True), save_as="curves")

    figure = sweep.plot(measure="duty_cycle")
    curves.plot(ax=figure.axes[0])
    figure.axes[0].set(xlim=(-0.011, -0.0058), ylim=(0.0373, 0.0418))
    report.figure(figure)

    (crossing,) = curves.crossings
    for name, value in (("theta_K2", -0.010505), ("theta_h", 0.041356538)):
        report.check(f"{name} at the cornerstone point (V)", value, crossing["values"][name], within=1e-6)
    for theta_K2, theta_h in FOLDS.items():
        line = report.run(hco.Continuation(cell.with_parameters(theta_K2=theta_K2), {"theta_h": "0.04:0.042"}))
        (fold,) = line.values_of("fold")
        report.check(f"theta_h at the fold of equilibria, theta_K2 {theta_K2} (V)", theta_h, fold, within=1e-11)
