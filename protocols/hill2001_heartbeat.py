"""Hill, Lu, Masino, Olsen & Calabrese 2001: the leech's heartbeat half-centre, and what sets its period.

Two interneurons that fire tonically alone burst in turn under each other's inhibition. The rhythm is irregular from
cycle to cycle, so the measures are means over both cells after the first 20 s. The references are from an independent
integration of the same equations.
"""

import numpy as np

import brianhco as hco

TRANSIENT = 20  # s
PERIODS = {(2, 60): 10.32, (8, 60): 7.00, (4, 120): 15.00}  # s, at g_h and g_syn_spike in nS


def reproduce(report):
    figure, ax = report.panels(
        [["A", "A"], ["A_2", "A_2"], ["B", "C"]], size=(10, 7), height_ratios=(1, 1, 2.2), width_ratios=(2, 3)
    )
    circuit = hco.load_circuit("heartbeat")
    run = report.run(hco.Simulation(circuit, 220 if report.full else 100, transient=TRANSIENT), save_as="default")
    for panel, cell, colour in (("A", "HN_L", "C0"), ("A_2", "HN_R", "C1")):
        run.plot(variables=f"{cell}.V", ax=ax[panel], since=TRANSIENT, until=TRANSIENT + 30, color=colour)
    ax["A"].set(xlabel="", xticklabels=[])
    period = float(run.data["period"].mean())
    report.printed("heartbeat period (s)", "8.6", period, note="The value is quoted; it was not read from the page.")
    report.claim("heartbeat cells' lag", 0.5, run.onset_phase[1], within=0.03)
    report.reference("heartbeat spikes per burst", 56.6, np.mean(run.spikes_per_burst), within=5.7)

    vary = {"g_h": [2, 3, 4, 6, 8] if report.full else [2, 4, 8], "g_syn_spike": [0, 60, 120]}
    sweep = report.run(hco.Sweep(circuit, vary, 100, transient=TRANSIENT), save_as="sweep").data
    periods = sweep["period"].mean("cell")
    for strength, marker in ((60, "o"), (120, "s")):
        ax["B"].plot(vary["g_h"], periods.sel(g_syn_spike=strength), marker=marker, label=f"{strength} nS")
    ax["B"].set(xlabel=report.label("g_h", "nS"), ylabel="period (s)")
    ax["B"].legend(title="spike-mediated synapse")
    hco.plot_circuit(circuit, ax=ax["C"])
    report.figure(figure)

    for (g_h, strength), expected in PERIODS.items():
        found = float(periods.sel(g_h=g_h, g_syn_spike=strength))
        name = f"heartbeat period at g_h {g_h} nS and g_syn_spike {strength} nS (s)"
        report.reference(name, expected, found, within=0.02 * expected)
    graded_alone = sweep["regime"].sel(g_h=4, g_syn_spike=0).values.tolist()
    report.reference("heartbeat cells with the graded synapse alone", ["tonic", "tonic"], graded_alone)
