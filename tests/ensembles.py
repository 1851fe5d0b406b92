"""Small ensembles that between them use every part of the kernel, for comparing one way of running it with another."""

import numpy as np
import pytest
from support import FIXTURES

import brianhco as hco
from brianhco.engine.ensemble import Ensemble, Sampling, Watch
from brianhco.engine.methods.solver import Solver
from brianhco.model.circuit import system_of
from brianhco.protocols.common.stimulus import stimulus_changes


def everything(run):
    cells = range(len(run.voltages))
    found = {f"spikes{cell}": run.spikes(cell).times for cell in cells}
    found |= {f"onsets{cell}": run.onsets(cell).states for cell in cells}
    return found | {"samples": run.samples, "state": run.state}


def observed(model, size, duration, values, watch, **settings):
    system = system_of(model)
    settings |= {"sampling": Sampling(np.max(duration) / 20), "event_states": True}
    return Ensemble(system, size, duration, everything, values, [watch] * len(system.voltages), **settings)


def stiff_pair_with_resets_delays_and_a_table(duration=0.2):
    pair = hco.half_center(hco.load_cell(FIXTURES / "integrate_and_fire.toml"), synapse="exponential", g=1)
    changes = stimulus_changes(pair, [hco.Pulse("0.1 nA", 0, "1 ms", count=60, interval="3 ms")])
    values = {"1-2.delay": np.linspace(0, 0.03, 5)}
    return observed(pair, 5, duration, values, Watch(onset=0.01), changes=changes), Solver("rosenbrock", 1e-9, None)


def assert_alike(found, expected, allowed):
    assert found.checked().measures.keys() == expected.checked().measures.keys()
    for name, values in expected.measures.items():
        assert found[name] == pytest.approx(values, abs=allowed, nan_ok=True), name
