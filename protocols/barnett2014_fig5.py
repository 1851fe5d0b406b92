"""Barnett & Cymbalyuk 2014, Fig. 5 and Table 3: ten chains at a duty cycle of 10%, from a period of 15 s to 85 s.

The table prints too few digits of theta_h to give its rhythms. Fig. 4 has three rows in full; in the others theta_h is
solved for the printed period of the cell, so that theta_h and the duty cycles are left to check. The segments keep
their phases as the period grows, because a burst gains spikes in proportion to it.
"""

import numpy as np

import brianhco as hco

ALIASES = ("barnett2014_table3",)
# theta_K2 and theta_h (V), the periods (s) of the cell and the chain, and their duty cycles
ROWS = [
    (0.0059, "0.040736", "15.1", "15.1", "10.0%", "9.9%"),
    (0.0019, "0.041048", "21.0", "21.0", "10.0%", "11.0%"),
    (-0.0001, "0.041145", "27.4", "27.4", "9.9%", "9.9%"),
    (-0.0011, "0.041183", "31.8", "31.8", "9.9%", "9.8%"),
    (-0.0031, "0.041244", "39.5", "39.5", "10.0%", "10.4%"),
    (-0.0041, "0.041268", "48.0", "48.0", "10.0%", "9.9%"),
    (-0.0057, "0.041298", "61.8", "61.8", "10.0%", "10.3%"),
    (-0.0061, "0.041306", "68.2", "68.1", "10.0%", "10.3%"),
    (-0.0069, "0.041318", "82.3", "82.1", "10.0%", "10.0%"),
    (-0.0070, "0.041319", "85.3", "85.1", "9.9%", "9.9%"),
]
IN_FULL = {
    0.0059: {"theta_K2": 0.005905, "theta_h": 0.04073603515625},
    -0.0041: {"theta_K2": -0.0040999, "theta_h": 0.041268055725098},
    -0.0070: {"theta_K2": -0.0069999, "theta_h": 0.041319316864014},
}
SEGMENTS = range(3, 8)  # from the front to the rear
FORMED = 0.01  # of a cycle, as in Fig. 4
ROUNDED_K2 = {-0.0057: "theta_K2 is rounded too: -0.00565 gives 0.0412984."}
ROUNDED_PERIOD = {-0.0001: "The period is rounded too: 27.44 s gives 9.947%."}
TUNED = "theta_h, for the cell's printed period"


def reproduce(report):
    cells, waves = zip(*(table_row(report, *row) for row in ROWS))
    periods, duties = (np.array([getattr(wave, name) for wave in waves]) for name in ("periods", "duty_cycles"))
    spikes = np.array([wave.spikes_per_burst for wave in waves])
    for name, values, most in (("period", periods, 2e-6), ("duty cycle", duties, 0.04)):
        largest = (values.std(axis=1) / values.mean(axis=1)).max()
        report.claim(f"largest coefficient of variation of the segments' {name}", 0, largest, within=most)
    for name, values, most in (("period", periods, 0.001), ("duty_cycle", duties, 0.03)):
        gap = np.abs(values.mean(axis=1) / [float(getattr(cell, name)) for cell in cells] - 1).max()
        what = f"largest share between the cell's and the chain's {name.replace('_', ' ')}"
        report.claim(what, 0, gap, within=most, explanation="The paper's own table exceeds this bound of its text.")
    others = [wave for row, wave in zip(ROWS, waves) if row[0] not in IN_FULL]
    unformed = max(np.nanmax(np.abs(wave.lag_history[1:] - wave.neighbour_lags)) for wave in others)
    report.claim("lags' change after two cycles in the seven other chains", 0, unformed, within=FORMED)
    report.claim("all ten waves run from rear to front", True, all((wave.neighbour_lags > 0).all() for wave in waves))
    report.printed("mean phase lag at a period of 21.0 s", "13.2%", waves[1].mean_phase_lag)
    period = periods[:, 0]
    slope, intercept = np.polyfit(period, spikes.mean(axis=1), 1)
    report.printed("spikes per burst against the period: slope (1/s)", "0.49", slope)
    report.printed("spikes per burst against the period: intercept", "0.93", intercept)

    figure, ax = report.panels("AB", size=(10, 4))
    for segment, phases, marker in zip(SEGMENTS, np.array([wave.phases for wave in waves]).T, "os^vD"):
        ax["A"].plot(period, phases, marker=marker, label=f"segment {segment}")
    ax["A"].set(xlabel="period (s)", ylabel="phase behind segment 7 (cycles)", ylim=(-0.03, 0.68))
    ax["A"].legend(ncols=3)
    ax["B"].errorbar(period, spikes.mean(axis=1), spikes.std(axis=1), fmt=".", capsize=4, label="mean and SD")
    ax["B"].plot(period, 0.49 * period + 0.93, "k", linewidth=0.7, label="the paper's 0.49 period + 0.93")
    ax["B"].set(xlabel="period (s)", ylabel="spikes per burst")
    ax["B"].legend()
    report.figure(figure)


def table_row(report, theta_K2, theta_h, cell_period, chain_period, cell_duty, chain_duty):
    """Run the cell alone and in its chain. Fig. 4 checks the chain's period in the rows that it has."""
    row = f"Table 3, theta_K2 {theta_K2}"
    cell = hco.load_cell("cornerstone", **IN_FULL.get(theta_K2, {"theta_K2": theta_K2}))
    if theta_K2 in IN_FULL:
        alone = report.run(hco.Simulation(cell))
        report.printed(f"{row}: cell's period (s)", cell_period, alone.period)
    else:
        alone = report.run(hco.Tuning(cell, {"theta_h": (0.04, 0.0414)}, period=float(cell_period)))
        why = ROUNDED_K2.get(theta_K2, "")
        report.printed(f"{row}: theta_h (V)", theta_h, alone.parameters["theta_h"], explanation=why)
        cell = alone.cell
    wave = report.run(hco.Wave(hco.chain(cell, cells=len(SEGMENTS))))
    if theta_K2 not in IN_FULL:
        report.printed(f"{row}: chain's period (s)", chain_period, wave.period, fitted=TUNED)
    report.printed(
        f"{row}: cell's duty cycle", cell_duty, alone.duty_cycle, explanation=ROUNDED_PERIOD.get(theta_K2, "")
    )
    report.printed(f"{row}: chain's mean duty cycle", chain_duty, wave.duty_cycles.mean())
    return alone, wave
