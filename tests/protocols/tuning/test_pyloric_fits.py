"""Two fits of the pyloric circuit, each judged from the spike times of a separate, accurate run."""

import itertools
import runpy
from pathlib import Path

import numpy as np
import pandas
import pytest
from scipy.spatial.distance import pdist

import brianhco as hco

pytestmark = pytest.mark.slow

PAPER = runpy.run_path(str(Path(__file__).parents[3] / "protocols" / "prinz2004_database.py"))
NETWORK = hco.load_circuit("pyloric")
RUN = {"duration": 11, "transient": 3}
OPTIONS = {"tolerance": 1e-3, "workers": 1, "progress": True}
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


def test_twenty_unlike_networks_in_the_lobsters_ranges_are_found_from_random_starts(tmp_path):
    ranges = {name: ends for name, ends in parameter_ranges().items() if name.endswith((".g", ".g_A", ".g_H"))}
    tuning = hco.Tuning(NETWORK, ranges, targets=PAPER["LOBSTER"], population=20, **RUN)
    found = tuning.run(out=tmp_path / "found.nc", **OPTIONS)
    print(found, f"{found.data.attrs['model_seconds'] / RUN['duration']:,.0f} runs", sep="\n")
    assert found.reached and len(found.solutions) == 20
    assert pdist(pandas.DataFrame(found.solutions) / np.ptp(list(ranges.values()), axis=1), "chebyshev").min() >= 0.1
    alone = [measures_from_spikes(NETWORK.with_parameters(solution)) or {} for solution in found.solutions]
    outside = [
        (number, name, measures.get(name))
        for number, measures in enumerate(alone)
        for name, (low, high) in PAPER["LOBSTER"].items()
        if not low <= measures.get(name, np.nan) <= high
    ]
    assert outside == []


def test_the_rhythm_of_a_hidden_network_is_recovered_from_a_noisy_recording(tmp_path):
    presets, strengths = HIDDEN
    hidden = NETWORK.with_presets(presets).with_parameters(strengths)
    run = hco.Simulation(hidden, 23, sample_interval="0.1 ms").run()
    times, volts = np.asarray(run.state_monitor.t), np.asarray(run.state_monitor.V)
    noisy = 1e3 * volts + np.random.default_rng(0).normal(0, NOISE, volts.shape) + HUM * np.sin(100 * np.pi * times)
    table = pandas.DataFrame({"time (s)": times} | {f"{cell} (mV)": row for cell, row in zip(NETWORK.names, noisy)})
    table[times >= RUN["transient"]].to_csv(tmp_path / "recording.csv", index=False, float_format="%.4f")

    tuning = hco.Tuning(NETWORK, parameter_ranges(), like=tmp_path / "recording.csv", **RUN)
    found = tuning.run(out=tmp_path / "found.nc", **OPTIONS)
    print(found, f"{found.data.attrs['model_seconds'] / RUN['duration']:,.0f} runs", sep="\n")
    networks = {"hidden": hidden, "start": NETWORK, "fit": found.model}
    measures = pandas.DataFrame({name: measures_from_spikes(network) for name, network in networks.items()})
    print(measures := measures.filter(regex="(period|duty_cycle|onset_phase)$", axis=0))
    allowed = np.where(measures.index == "period", 0.02 * measures["hidden"], 0.03)
    is_alike = measures.sub(measures["hidden"], axis=0).abs().le(allowed, axis=0).all()
    assert found.reached and is_alike["fit"] and not is_alike["start"]
