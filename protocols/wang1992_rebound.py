"""Wang & Rinzel 1992: release, escape and synchrony in a pair of rebound cells that inhibit each other.

A to C are the pairs of Figs. 1, 3a and 4, from initial states chosen here. D tells the two mechanisms apart: in release
the period depends on the synaptic threshold, and in escape it hardly does. The references are from an independent
integration of the same equations.
"""

import numpy as np

import brianhco as hco

# For each preset: its panel, what the paper shows, and the reference period in ms
PAIRS = {
    "release": ("A", "alternating spikes", 82.6783),
    "escape": ("B", "alternating spikes", 113.1619),
    "slow": ("C", "in-phase spikes", 95.1699),
    "bistable": (None, "alternating spikes", 60.8239),
}
AT_REST = {"1.V": -34.3, "1.h": 0.0141, "2.V": -50.5, "2.h": 0.0587}  # of the bistable pair; V in mV
END, TRANSIENT = 6, 4  # s


def pair(preset):
    return hco.half_center(hco.load_cell("wang_rinzel", preset))


def reproduce(report):
    figure, ax = report.panels("AB;CD", size=(10, 6.5))
    for preset, (panel, mode, period) in PAIRS.items():
        run = report.run(hco.Coupling(pair(preset), END, transient=TRANSIENT), save_as=preset)
        report.claim(f"Wang-Rinzel {preset} pair", mode, run.mode)
        found = 1000 * float(run.data["period"][0])
        report.reference(f"Wang-Rinzel {preset} pair's period (ms)", period, found, within=1e-4)
        if panel:
            run.plot(view="traces", ax=ax[panel], since=END - 0.3)
            ax[panel].set_title(preset, loc="left")
    resting = report.run(hco.Coupling(pair("bistable").with_initial(AT_REST), END, transient=TRANSIENT))
    report.claim("Wang-Rinzel bistable pair from another start", "both silent", resting.mode)

    thresholds, periods = np.arange(-55, -35.9, 0.1 if report.full else 0.5).round(6), {}
    for preset in ("release", "escape"):
        coupling = hco.Coupling(pair(preset), END, transient=TRANSIENT, vary={"theta_syn": thresholds})
        periods[preset] = 1000 * report.run(coupling, save_as=f"{preset}_thresholds").data["period"].sel(cell=1)
        ax["D"].plot(thresholds, periods[preset], ".-", label=preset)
    ax["D"].set(xlabel=report.label("theta_syn", "mV"), ylabel="period (ms)")
    ax["D"].legend()
    report.figure(figure)

    release, escape = periods["release"].sel(theta_syn=[-40, -44.5]), periods["escape"].sel(theta_syn=[-46, -55])
    for name, ends, is_sensitive in (("release", release, True), ("escape", escape, False)):
        change = float(ends[1] / ends[0] - 1)
        words = "over 10% from -40 to -44.5 mV" if is_sensitive else "under 10% from -46 to -55 mV"
        check = f"change of the period with theta_syn in {name}"
        report.claim(check, words, change, agrees=abs(change) > 0.1 if is_sensitive else abs(change) < 0.1)
