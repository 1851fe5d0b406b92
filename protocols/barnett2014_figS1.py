"""Barnett & Cymbalyuk 2014, Fig. S1: the inverse-square-root laws of periodic bursting.

The interburst interval diverges at the saddle-node of equilibria, and the burst duration at the blue sky catastrophe.
The paper does not list the points that it fitted; these span durations from 20 s or 45 s to 400 s.
"""

import numpy as np

import brianhco as hco

# What is held, and the paper's b, c and critical value. Its d is minus the critical theta_K2, and is fitted.
LAWS = {
    "A": ({"theta_K2": -0.010}, "0.00687614", "15.85933790", "0.0413523801025906"),
    "B": ({"theta_K2": -0.009}, "0.00652804", "15.10833261", "0.0413430845706376"),
    "C": ({"theta_h": 0.040}, "0.97192591", "-11.80755281", "-0.01050511"),
    "D": ({"theta_h": 0.039}, "0.97039764", "-15.81396058", "-0.01050462"),
}
# By what is held: what varies, the side of its critical value on which the cell bursts, and the measure
VARIED = {"theta_K2": ("theta_h", -1, "interburst_interval"), "theta_h": ("theta_K2", 1, "burst_duration")}
ON_THE_LAW = 0.02  # of the span of the durations; an exponent of 1/3 in place of 1/2 is off by more


def reproduce(report):
    figure, axes = report.panels("AB;CD", size=(10, 7.5))
    for letter, (held, b, c, critical) in LAWS.items():
        [(fixed, value)] = held.items()
        name, side, measure = VARIED[fixed]
        what = f"{measure.replace('_', ' ')} at {fixed} {value}"
        distances = (float(b) / np.linspace(30, 400, 48 if report.full else 16)) ** 2
        values, known = float(critical) + side * distances, float(critical) if name == "theta_h" else None
        cell = hco.load_cell("cornerstone", **held)
        found = report.run(hco.Sweep(cell, {name: values}), save_as=f"{fixed}_{value}").data[measure].values
        fit = hco.fit_inverse_square_root(values, found, known)

        report.claim(f"{what}: misfit of the law", 0, fit.misfit, within=ON_THE_LAW)
        for key, text in ({"b": b, "c": c} if known else {"b": b, "c": c, "d": critical.lstrip("-")}).items():
            low, high = fit.ranges[key]
            why = f"It depends on the points, which the paper omits: halves of ours give {low:.8g} to {high:.8g}."
            report.printed(f"{what}: {key}", text, getattr(fit, key), explanation=why * (low <= float(text) <= high))
        if letter in "AC":
            faster = report.run(hco.Sweep(cell.with_parameters(tau_K2=0.9), {name: values})).data[measure].values
            misfit = hco.fit_inverse_square_root(values, faster, known).misfit
            report.claim(f"{what}, tau_K2 0.9 s: misfit", 0, misfit, within=ON_THE_LAW)

        ax, fine = axes[letter], np.geomspace(distances[0], distances[-1])
        ax.loglog(fine, float(b) / np.sqrt(fine) + float(c), color="black", label="the paper's fit")
        ax.loglog(distances, found, "o", markersize=4, label="computed")
        ax.set_xlabel(report.label(f"distance of {name} from the bifurcation", "V"))
        ax.set(ylabel=f"{measure.replace('_', ' ')} (s)", title=report.label(f"{fixed} = {value} V"))
    axes["A"].legend()
    report.figure(figure)
