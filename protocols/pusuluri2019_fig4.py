"""Pusuluri, Ju & Shilnikov 2019, Fig. 4: the Chay cell's period-doubling route to chaotic bursting.

The chapter has period 4 at g_KC 11.12 (green) and chaotic bursting at 11.5 (grey), and prints none of the fixed
parameters. The figure uses the preset "fitted", whose k_C was chosen so that both hold. The checks use the standard
k_C, with which the same sequence comes at lower g_KC.
"""

import numpy as np
from scipy.signal import argrelmin

import brianhco as hco

# g_KC (1/s): the chapter's dynamics, and the colour, line width and trace panel that it gets
PRINTED = {11.5: ("chaotic", "0.55", 0.4, "C_chaos"), 11.12: ("period-4 spiking", "C2", 1.2, "C")}
TRANSIENT, END = 100, 200  # s


def reproduce(report):
    standard = hco.load_cell("chay")
    figure, ax = report.panels([["A", "B"], ["C", "C"], ["C_chaos"] * 2], size=(11, 8.5), height_ratios=(3, 1, 1))
    for g_KC, (kind, colour, width, trace) in PRINTED.items():
        cell, name = standard.with_preset("fitted").with_parameters(g_KC=g_KC), report.label(f"g_KC = {g_KC} /s")
        run = report.run(hco.Simulation(cell, END, sample_interval="1 ms"))
        run.plot(portrait=["C", "V"], since=TRANSIENT, ax=ax["A"], color=colour, linewidth=width, label=name)
        minima = report.run(hco.ReturnMap(cell, 3000, transient=300), save_as=f"map_{g_KC}")
        minima.plot(ax=ax["B"], cobweb=False, fixed_points=False, color=colour)
        voltage = run.data["traces"].sel(variable="V", time=slice(END - 30, None))
        ax[trace].plot(voltage["time"], voltage, ".-", color=colour, markevery=argrelmin(voltage.values)[0], mfc="k")
        ax[trace].set(xlim=(END - 30, END), xlabel="time (s)", ylabel="V (mV)")

        found = report.run(hco.Simulation(standard.with_parameters(g_KC=g_KC), 900, transient=300)).dynamics
        explanation = f"The chapter gives no k_C; with 3.5/18 for the standard 3.3/18 mV it is {minima.dynamics}."
        report.claim(f"Chay cell: dynamics at g_KC {g_KC}", kind, found, explanation=explanation)
    ax["A"].set(xlabel="calcium, C")
    ax["A"].legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2)
    report.figure(figure)

    span = {"g_KC": np.linspace(10.4, 11.6, 601 if report.full else 241)}
    cascade = report.run(hco.OrbitDiagram(standard, span, 700, transient=300, of="intervals"), save_as="cascade")
    before_chaos = cascade.cycle_length[: np.argmax(cascade.dynamics == "chaotic")]
    periods = list(dict.fromkeys(before_chaos[np.isfinite(before_chaos)]))
    report.claim("Chay cell: the first periods on the way to chaos", [1, 2, 4, 8], periods[:4])

    g_KC = span["g_KC"]
    pauses = cascade.data["intervals"].max("entry").values > float(run.data["burst_gap"])
    first, last = g_KC[pauses][0], g_KC[cascade.dynamics == "chaotic"][-1]
    exponent = report.run(hco.Lyapunov(standard.with_parameters(g_KC=first), 2000)).summary()
    found = f"{exponent['exponents'][0]:.2f} ± {exponent['errors'][0]:.2f} at g_KC {first:.4g}"
    report.claim("Chay cell: exponent of the first bursts (1/s)", "positive", found, agrees=exponent["chaotic"])
    note = f"At g_KC {g_KC[-1]:g}; the last chaos is at {last:.4g}."
    report.claim("Chay cell: dynamics beyond the chaos", "period-1 bursting", cascade.dynamics[-1], note=note)
