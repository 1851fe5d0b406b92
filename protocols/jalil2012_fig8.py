"""Jalil, Belykh & Shilnikov 2012, Fig. 8: where in-phase bursting is stable, over synaptic threshold and strength.

The paper uses the slow leech cell and gives neither its axes' ranges nor its starting offset. Here cell 2 starts 10
microvolts off at phase 0.1.
"""

import numpy as np

import brianhco as hco

SYNAPSES = {"A": "heaviside", "B": "ftm", "C": "alpha", "D": "leech_dynamic"}
LARGEST_G, STRONG_G = 0.2, 0.025  # nS; the paper calls what lies above 0.02 strong
BELOW_TROUGHS = -0.036  # V; the lowest trough within a burst is at -0.0356
DARK = 0.008  # V: the islands are the lowest tenth of the paper's colours
ANTI_PHASE = 0.05  # of a cycle from 0.5


def reproduce(report):
    cell = hco.load_cell("leech", "slow")
    thresholds, strengths = (46, 32) if report.full else (19, 12)
    vary = {"theta_syn": f"-0.04:0.005:{thresholds}", "g": f"{LARGEST_G / strengths}:{LARGEST_G}:{strengths}"}
    figure, ax = report.panels("AB;CD", size=(11, 8.5))
    apart = []
    for letter, synapse in SYNAPSES.items():
        pair = hco.half_center(cell, synapse=synapse, g=STRONG_G)
        result = report.run(hco.InPhaseStability(pair, vary), save_as=f"slow_{synapse}")
        result.plot(ax=ax[letter], top=0.08)
        ax[letter].set_title(synapse)
        differences = result.data["voltage_difference"].values
        apart += differences[result.final_lag > 0.5 - ANTI_PHASE].tolist()

        theta, shares = result.data["theta_syn"].values.round(9), (differences < DARK).mean(axis=1)
        claimed = (theta >= -0.015) & (theta <= -0.005)
        inside, outside = shares[claimed].max(), shares[~claimed].max()
        what = f"{synapse}: share in phase at theta_syn -0.015 to -0.005, and elsewhere"
        report.claim(what, "larger there", np.round([inside, outside], 2), agrees=inside > outside)
        alternating = np.mean(result.final_lag[theta <= BELOW_TROUGHS] > 0.5 - ANTI_PHASE)
        what = f"{synapse}: share in anti-phase with theta_syn below the troughs"
        report.claim(what, "most", alternating.round(2), agrees=alternating > 0.5)
    report.figure(figure)
    report.printed("median voltage difference of the slow pair in anti-phase (V)", "0.08", np.median(apart))

    pair = hco.half_center(cell, synapse="ftm", g=STRONG_G)
    started = report.run(hco.PhaseLags(pair, cycles=2, initial_lags=[0.2, 0.3, 0.4], find_states=False))
    what = f"first lag at g {STRONG_G} if one cell starts active and one silent"
    report.claim(what, 0.5, started.lags[:, 0].min(), within=ANTI_PHASE)
