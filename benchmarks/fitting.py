"""Two fits of the pyloric circuit, judged apart from the code that made them: `python -m benchmarks.fitting`.

`population` seeks 20 networks in the lobster's ranges from random starts. It passes if there are 20, each differs from
every other by a tenth of some parameter's range, and each is in all 15 ranges when run alone at a tolerance of 1e-8.

`recording` fits the default network to noisy traces of a hidden one. It passes if, run alone, the fit has the hidden
network's period within 2%, and its duty cycles and onset phases within 0.03.
"""

import argparse
import itertools
import runpy
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas
import psutil
from scipy.spatial.distance import pdist

import brianhco as hco

PAPER = runpy.run_path(str(Path(__file__).parents[1] / "protocols" / "prinz2004_database.py"))
NETWORK = hco.load_circuit("pyloric")
RUN = {"duration": 11, "transient": 3}
MARGINS = {"g_Na": 100, "g_CaT": 2.5, "g_CaS": 2, "g_A": 10, "g_KCa": 5, "g_Kd": 25, "g_H": 0.01, "g_leak": 0.01}
HIDDEN = {"ABPD": "abpd2", "LP": "lp4", "PY": "py1"}, dict(zip(PAPER["SYNAPSES"], (30, 30, 3, 10, 30, 1, 30)))
NOISE, HUM = 2.0, 1.0  # mV: white, and at 50 Hz


def parameter_ranges():
    """Each conductance a margin beyond the paper's models of that cell, and each synapse from 0.1 to 100 nS."""
    ranges = {}
    for cell, count in PAPER["CELLS"].items():
        models = [hco.load_cell("stg", f"{cell.lower()}{number + 1}") for number in range(count)]
        for name, margin in MARGINS.items():
            values = [model.parameters[name].bare for model in models]
            ranges[f"{cell}.{name}"] = (max(min(values) - margin, 0), max(values) + margin)
    return ranges | {f"{synapse}.g": (0.1, 100) for synapse in PAPER["SYNAPSES"]}


def measures_from_spikes(network):
    """The 15 measures, as means over the cycles after the transient; `None` unless each has a burst of each cell."""
    run = hco.Simulation(network, **RUN).run(tolerance=1e-8)
    starts, ends = [], []
    for spikes in run.data["spike_times"].values:
        spikes = spikes[np.isfinite(spikes)]
        bursts = np.split(spikes, np.flatnonzero(np.diff(spikes) > 0.15) + 1)
        starts.append(np.array([burst[0] for burst in bursts]))
        ends.append(np.array([burst[-1] for burst in bursts]))
    cycles = []
    edges = starts[0][starts[0] > RUN["transient"]]
    for begin, end in itertools.pairwise(edges):
        inside = [np.flatnonzero((begin <= each) & (each < end)) for each in starts]
        if any(len(each) != 1 for each in inside):
            return None
        cycles.append([end - begin, *(times[k][inside[k][0]] - begin for times in (starts, ends) for k in range(3))])
    period, _, lp_on, py_on, ab_off, lp_off, py_off = np.mean(cycles, axis=0)
    times = [ab_off, lp_off - lp_on, py_off - py_on, lp_on - ab_off, py_on - lp_off, lp_on, py_on]
    return dict(zip(PAPER["LOBSTER"], [period, *times, *np.divide(times, period)]))


def population(seed, options):
    ranges = parameter_ranges()
    found = hco.Tuning(NETWORK, ranges, targets=PAPER["LOBSTER"], population=20, seed=seed, **RUN).run(**options)
    print(found)
    inside = 0
    for solution in found.solutions:
        measures = measures_from_spikes(NETWORK.with_parameters(solution)) or {}
        outside = [name for name, (low, high) in PAPER["LOBSTER"].items() if not low <= measures.get(name, -1) <= high]
        inside += not outside
        if outside:
            print("outside:", {name: measures.get(name) for name in outside})
    apart = pdist(pandas.DataFrame(found.solutions) / np.ptp(list(ranges.values()), axis=1), "chebyshev").min()
    print(f"{len(found.solutions)} solutions, {inside} in all ranges when run alone; any two differ by {apart:.0%}")
    return found, inside == 20 and apart >= 0.1


def recording(seed, options):
    presets, strengths = HIDDEN
    hidden = NETWORK.with_presets(presets).with_parameters(strengths)
    run = hco.Simulation(hidden, 23, sample_interval="0.1 ms").run()
    times, volts = np.asarray(run.state_monitor.t), np.asarray(run.state_monitor.V)
    noisy = 1e3 * volts + np.random.default_rng(seed).normal(0, NOISE, volts.shape) + HUM * np.sin(100 * np.pi * times)
    table = pandas.DataFrame({"time (s)": times} | {f"{cell} (mV)": row for cell, row in zip(NETWORK.names, noisy)})
    with tempfile.TemporaryDirectory() as folder:
        table[times >= RUN["transient"]].to_csv(
            file := Path(folder) / "recording.csv", index=False, float_format="%.4f"
        )
        found = hco.Tuning(NETWORK, parameter_ranges(), like=file, seed=seed, **RUN).run(**options)
    print(found)
    truth, start, fit = (measures_from_spikes(network) for network in (hidden, NETWORK, found.model))
    names = [name for name in truth if name.endswith(("period", "duty_cycle", "onset_phase"))]
    print(pandas.DataFrame({"hidden": truth, "start": start, "fit": fit}).loc[names].round(3))
    allowed = {name: 0.02 * truth[name] if name == "period" else 0.03 for name in names}
    return found, fit is not None and all(abs(fit[name] - truth[name]) <= allowed[name] for name in names)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("fits", nargs="*", default=["population", "recording"])
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--workers", type=int)
    parser.add_argument("--out", type=Path, help="a folder for the results and their figures")
    arguments = parser.parse_args()
    for name in arguments.fits:
        out = arguments.out and arguments.out / f"{name}{arguments.seed}.nc"
        options = {"tolerance": PAPER["TOLERANCE"], "workers": arguments.workers, "out": out, "progress": True}
        started, before = time.monotonic(), sum(psutil.Process().cpu_times()[:4])
        found, passed = {"population": population, "recording": recording}[name](arguments.seed, options)
        seconds, processor = time.monotonic() - started, sum(psutil.Process().cpu_times()[:4]) - before
        runs = found.data.attrs["model_seconds"] / RUN["duration"]
        print(f"{name} {'passed' if passed else 'FAILED'}: {runs:,.0f} runs, {seconds:.0f} s, {processor:.0f} CPU s")
        if out:
            found.plot(out.with_suffix(".png"))


if __name__ == "__main__":
    main()
