"""Nagornov et al. 2016, Fig. 6: four rhythms on the route to locking, as traces and Lissajous figures.

The cells have I_ext 0.2 and 0. The paper prints g 0.464 for the third rhythm, a misprint for 0.0464.
"""

from matplotlib import pyplot

import brianhco as hco

# g (mS/cm2), the duration (s), and the paper's locking and whether it is periodic
ROWS = [
    (0.02, 20, None, None),
    (0.0445, 30, "4:3", "periodic"),
    (0.0464, 40, "1:1", "irregular"),
    (0.048, 30, "1:1", "periodic"),
]


def reproduce(report):
    pair = hco.half_center(hco.load_cell("rebound", I_ext=0.2), hco.load_cell("rebound", I_ext=0), g=0)
    figure, axes = pyplot.subplots(len(ROWS), 2, figsize=(12, 12), width_ratios=(2, 1))
    spikes = {}
    for (left, right), (g, duration, locking, state) in zip(axes, ROWS):
        run = report.run(hco.Coupling(pair.with_parameters(g=g), 80 if report.full else duration), save_as=f"g{g}")
        run.plot(ax=left)
        run.plot(view="lissajous", variables=("1.hT", "2.hT"), ax=right)
        left.set_title(f"g {g} mS/cm2", loc="left")
        found = f"{run.locking}, {run.locked_state}" if run.locking else run.mode
        report.check(f"rhythm at g {g}", f"{locking}, {state}" if locking else "unlocked", found)
        spikes[g] = [run.fewest_spikes[0], run.most_spikes[0]]
    report.figure(figure)
    report.check("fewest and most spikes of cell 1 at g 0.0464", [13, 18], spikes[0.0464])
    report.check("spikes of cell 1, in turn, at g 0.048", [18, 19], spikes[0.048])
