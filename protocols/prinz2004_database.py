"""Prinz, Bucher & Marder 2004: how many of the 20,250,000 pyloric networks have the lobster's rhythm.

A Sobol sample of the paper's grid of cells and synapses runs for 11 s, and is measured after the first 3 s. A share
agrees if the paper's lies in the sample's 95% Wilson interval. The paper's counts and ranges are quoted from secondary
sources. `--sample N` sets the number of networks.
"""

import numpy as np
from scipy.stats import binomtest, norm

import brianhco as hco

CELLS = {"ABPD": 5, "LP": 5, "PY": 6}  # how many models of each there are
STRONG, ANY = [0, 3, 10, 30, 100], [0, 1, 3, 10, 30, 100]  # nS
SYNAPSES = {
    "ab_lp": STRONG,
    "pd_lp": STRONG,
    "ab_py": ANY,
    "pd_py": ANY,
    "lp_pd": STRONG,
    "lp_py": ANY,
    "py_lp": STRONG,
}
LOBSTER = {  # the ranges of 99 animals, in seconds and as shares of the cycle
    "period": (0.952, 2.067),
    "ABPD.burst_duration": (0.317, 0.847),
    "LP.burst_duration": (0.172, 0.625),
    "PY.burst_duration": (0.230, 0.830),
    "ABPD-LP.gap": (0.004, 0.439),
    "LP-PY.gap": (-0.181, 0.059),
    "ABPD-LP.delay": (0.464, 1.142),
    "ABPD-PY.delay": (0.709, 1.572),
    "ABPD.duty_cycle": (0.305, 0.464),
    "LP.duty_cycle": (0.146, 0.383),
    "PY.duty_cycle": (0.240, 0.456),
    "ABPD-LP.gap_phase": (0.018, 0.278),
    "LP-PY.gap_phase": (-0.108, 0.029),
    "LP.onset_phase": (0.426, 0.640),
    "PY.onset_phase": (0.638, 0.877),
}
TOLERANCE = 3e-5


def is_pyloric_like(networks):
    """One burst of each cell in a cycle: ABPD ends before LP starts, and LP starts and ends before PY does."""
    measure = networks.measure
    starts_first = measure("LP.onset_phase") < measure("PY.onset_phase")
    ends_first = measure("LP-PY.gap") + measure("PY.burst_duration") > 0
    return networks.rhythmic & (measure("ABPD-LP.gap") > 0) & starts_first & ends_first


def check_share(report, name, printed, count, total):
    paper = float(printed.removesuffix("%")) / 100
    low, high = binomtest(count, total).proportion_ci(method="wilson")
    within = norm.ppf(0.975) * np.sqrt(paper * (1 - paper) / total)  # the paper's share is then in that interval
    note = f"{count:,} of {total:,}; the 95% interval is {low:.2%} to {high:.2%}."
    report.printed(
        name, printed, count / total, within=within, basis="the paper ran them all, and this is a sample", note=note
    )


def reproduce(report):
    grid = {f"{cell}.preset": [f"{cell.lower()}{n + 1}" for n in range(count)] for cell, count in CELLS.items()}
    grid |= {f"{synapse}.g": strengths for synapse, strengths in SYNAPSES.items()}
    size = report.sample or (4096 if report.full else 512)
    sweep = hco.Sweep(hco.load_circuit("pyloric"), grid, duration=11, transient=3, sample=size)
    networks = report.run(sweep, save_as="networks", tolerance=TOLERANCE)
    pyloric = networks.keep(LOBSTER, rhythmic=True)
    report.figure(pyloric.plot())

    check_share(report, "share of pyloric-like networks", "20%", int(is_pyloric_like(networks).sum()), size)
    check_share(report, "share of pyloric networks", "2.2%", len(pyloric.point), size)
    if len(pyloric.point):
        strong, total = int(np.sum(pyloric.measure("lp_py.g") > 3)), len(pyloric.point)
        low, high = binomtest(strong, total).proportion_ci()  # exact, for the count is small
        found = f"{strong} of {total:,}, or {low:.2%} to {high:.2%}"
        report.claim("pyloric networks with lp_py above 3 nS", "0.1%", found, agrees=low <= 0.001 <= high)
