"""Barnett & Cymbalyuk 2014, Fig. 2 and Table 2: pulse-triggered bursts and pauses, and their inverse-square-root laws.

A pulse of -0.2 nA for 30 ms draws one burst from the silent cell and a pause from the tonic one. Each grows as the
inverse square root of the distance to its bifurcation. The fits span the paper's three examples; the paper does not
list the points that it fitted.
"""

import numpy as np

import brianhco as hco

ALIASES = ("barnett2014_table2",)
PULSE = ("-0.2 nA", "30 ms")
BURSTS = {-0.0077: "10.327403", -0.01043: "103.48097", -0.010496: "309.27622"}  # s, by theta_K2
LATENCIES = {0.04134: "10.287", 0.041358041: "103.378", 0.0413580468: "317.679"}  # s, by theta_h
BURST_LAW = {"b": "0.97239439", "d (V)": "0.01050536", "c (s)": "-8.48809474"}  # b / sqrt(theta_K2 + d) + c
LATENCY_LAW, SADDLE_NODE = {"b": "0.00709613", "c (s)": "14.47354286"}, 0.04135804734566
ON_THE_LAW = 0.02  # of the span of the durations; an exponent of 1/3 in place of 1/2 is off by more
CLOSE = "The gap is under 1 ms, and stays when the solver's tolerance is 1e-12 in place of 1e-9."
CLOCK = "The paper does not define latency. Ours starts at the pulse's end; an earlier start would widen the gap."


def reproduce(report):
    figure, ax = report.panels("AE;BF;CG;DH", size=(12, 10), height_ratios=(1, 1, 1, 2.2))
    silent = hco.load_cell("cornerstone", theta_h=0.0415)
    examples(report, [ax[letter] for letter in "ABC"], silent, "theta_K2", BURSTS, "burst_duration", CLOSE)
    law(report, ax["D"], silent, "theta_K2", BURSTS, "burst_duration", BURST_LAW)

    tonic = hco.load_cell("cornerstone", theta_K2=-0.0107)
    examples(report, [ax[letter] for letter in "EFG"], tonic, "theta_h", LATENCIES, "latency", CLOCK)
    law(report, ax["H"], tonic, "theta_h", LATENCIES, "latency", LATENCY_LAW, SADDLE_NODE)
    report.figure(figure)


def examples(report, axes, cell, name, printed, measure, note):
    for ax, (value, text) in zip(axes, printed.items()):
        response = report.run(hco.PulseResponse(cell.with_parameters({name: value}), *PULSE))
        response.plot(ax=ax)
        ax.set_title(report.label(f"{name} = {value} V"))
        found = getattr(response, measure)
        report.printed(f"{measure.replace('_', ' ')} at {name} {value} (s)", text, found, note=note)


def law(report, ax, cell, name, printed, measure, coefficients, known=None):
    """Fill in between the examples, evenly in duration, and fit. The critical value is fitted unless it is `known`."""
    words, critical = measure.replace("_", " "), known or -float(coefficients["d (V)"])
    farthest, _, nearest = np.array(list(printed)) - critical
    distances = np.linspace(abs(farthest) ** -0.5, abs(nearest) ** -0.5, 48 if report.full else 16) ** -2
    values = critical + np.sign(nearest) * distances
    found = report.run(hco.PulseResponse(cell, *PULSE, vary={name: values}), save_as=measure).data[measure].values
    fit = hco.fit_inverse_square_root(values, found, known)

    title = f"{words.split()[0]} law"
    report.claim(f"{title}: misfit", 0, fit.misfit, within=ON_THE_LAW)
    for key, text in coefficients.items():
        low, high = fit.ranges[key[0]]
        why = f"It depends on the points, which the paper omits: halves of ours give {low:.8g} to {high:.8g}."
        explanation = why if low <= float(text) <= high else ""
        report.printed(f"{title}: {key}", text, getattr(fit, key[0]), explanation=explanation)

    b, c, fine = float(coefficients["b"]), float(coefficients["c (s)"]), np.geomspace(distances[0], distances[-1])
    ax.loglog(fine, b / np.sqrt(fine) + c, color="black", label="the paper's fit")
    ax.loglog(distances, found, "o", markersize=4, label="computed")
    ax.set(xlabel=report.label(f"distance of {name} from the bifurcation", "V"), ylabel=f"{words} (s)")
    ax.legend()
