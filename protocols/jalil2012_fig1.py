"""Jalil, Belykh & Shilnikov 2012, Fig. 1: a burst, and how far it opens each of four synapses.

The Heaviside and threshold-modulated synapses follow the spikes at once. The alpha synapse closes more slowly, and the
leech's own builds up over the burst. The dashed line is the synaptic threshold.
"""

import numpy as np

import brianhco as hco

SYNAPSES = {"A": "heaviside", "B": "ftm", "C": "alpha", "D": "leech_dynamic"}
THETA_SYN = -0.0225  # V
SINCE, UNTIL = 7.1, 8.25  # s, round the sixth burst
NEAR = 0.1  # of a synapse's full opening, which is what "near 1" and "shuts off" are taken to allow


def reproduce(report):
    figure, axes = report.panels("AB;CD", size=(11, 6.5))
    gates = {}
    for letter, synapse in SYNAPSES.items():
        pair = hco.half_center(hco.load_cell("leech"), synapse=synapse, g=0.005)
        run = report.run(hco.Simulation(pair, duration=9, record=["1-2.S"], sample_interval="0.2 ms"))
        time, spikes = np.asarray(run.time), np.asarray(run.spike_times)[0]
        shown, spikes = (time > SINCE) & (time < UNTIL), spikes[(spikes > SINCE) & (spikes < UNTIL)]
        time, gate, voltage = time[shown], *(np.asarray(run.trace(name))[shown] for name in ("1-2.S", "1.V"))
        gates[synapse] = gate, np.searchsorted(time, spikes), voltage

        ax, right = axes[letter], axes[letter].twinx()
        run.plot(variables="1.V", since=SINCE, until=UNTIL, ax=ax, color="black")
        ax.axhline(1e3 * THETA_SYN, color="grey", linestyle="--")
        ax.set(ylabel="V (mV)", ylim=(-55, 85), yticks=(-40, -20, 0, 20, 40), title=synapse)
        right.fill_between(time, gate, alpha=0.7)
        right.set(ylim=(-3, 1.05), yticks=(0, 1))
        right.set_ylabel("S", y=0.87)
        right.spines["right"].set(visible=True, bounds=(0, 1))
    report.figure(figure)

    _, peaks, voltage = gates["ftm"]
    report.printed("spikes in the leech cell's burst at V_shift -0.022", "4", len(peaks))
    report.claim("every spike of that burst crosses theta_syn", len(peaks), np.diff(voltage > THETA_SYN).sum() / 2)
    sharp, smooth = (np.flatnonzero(np.diff(gates[name][0] > 0.5)) for name in ("heaviside", "ftm"))
    apart = 0.2 * np.abs((sharp - sharp[0]) - (smooth - smooth[0])).max() if len(sharp) == len(smooth) else None
    report.claim("heaviside and ftm open and close alike: largest gap (ms)", 0, apart, within=1)
    report.claim("peak of the alpha synapse", 1, gates["alpha"][0].max(), within=NEAR)
    gate, peaks, _ = gates["leech_dynamic"]
    troughs = np.minimum.reduceat(gate, peaks)[:-1]
    report.claim("leech_dynamic shuts off between spikes: highest trough", 0, troughs.max(), within=NEAR)
