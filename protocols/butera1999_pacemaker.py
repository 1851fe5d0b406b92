"""Butera, Rinzel & Smith 1999: the respiratory pacemaker from silence to beating, and its excitatory pair.

Raising E_leak depolarises the cell. The paper's range of burst frequencies is that of its abstract, and is sought here
along E_leak alone. The references are from an independent integration of the same equations.
"""

import itertools

import numpy as np

import brianhco as hco

BURSTS = {-60.5: (11.3329, 32), -59: (3.70940, 17), -57.5: (1.56419, 7)}  # E_leak in mV: the period in s, and spikes
PAIR_PERIODS = {2: 4.68821, 4: 6.4263, 8: 10.2395}  # g_syn in nS: the period in s
NEAR_SILENCE = np.linspace(-60.6, -60.5, 21)[:-1]  # mV: the slowest bursts are just above silence


def reproduce(report):
    figure, ax = report.panels([["A", "B"], ["C", "C"]], size=(9, 6))
    cell = hco.load_cell("pacemaker")
    levels = np.unique(np.append(np.arange(-61, -55.9, 0.1 if report.full else 0.5), NEAR_SILENCE).round(6))
    sweep = report.run(hco.Sweep(cell, {"E_leak": np.union1d(levels, [-56.7])}), save_as="cell").data
    bursting = sweep.where(sweep["regime"] == "bursting", drop=True)
    rates = 1 / bursting["period"].values
    ax["A"].semilogy(bursting["E_leak"], rates, ".-")
    ax["A"].set(xlabel=report.label("E_leak", "mV"), ylabel="burst frequency (Hz)")

    known = [regime for regime in sweep["regime"].values if regime in ("silent", "bursting", "tonic")]
    order = [regime for regime, _ in itertools.groupby(known)]
    report.claim("pacemaker's regimes as it is depolarised", ["silent", "bursting", "tonic"], order)
    note = "Sought along E_leak alone, in steps of 0.005 mV."
    report.claim("pacemaker's slowest bursts (Hz)", 0.05, rates.min(), within=0.005, note=note)
    report.claim("pacemaker's fastest bursts (Hz)", "above 1", rates.max(), agrees=bool(rates.max() > 1))
    for level, (period, spikes) in BURSTS.items():
        point = sweep.sel(E_leak=level)
        report.reference(f"pacemaker's period at {level} mV (s)", period, float(point["period"]), within=1e-4 * period)
        report.reference(f"pacemaker's spikes per burst at {level} mV", spikes, float(point["spikes_per_burst"]))

    pair = hco.half_center(cell)
    coupled = report.run(hco.Coupling(pair, 150, transient=60, vary={"g": [0, *PAIR_PERIODS]}), save_as="pair").data
    periods = 1 / coupled["frequency"].mean("cell")
    ax["B"].plot(coupled["g"], periods, "o-")
    ax["B"].set(xlabel=report.label("g_syn", "nS"), ylabel="period of the pair (s)")
    report.run(hco.Coupling(pair, 40)).plot(view="traces", ax=ax["C"], since=25)
    report.figure(figure)

    report.claim("excitatory pacemaker pair", ["in-phase bursts"] * 3, coupled["mode"].values[1:].tolist())
    for g, period in PAIR_PERIODS.items():
        found = float(periods.sel(g=g))
        report.reference(f"pacemaker pair's period at {g} nS (s)", period, found, within=1e-3 * period)
