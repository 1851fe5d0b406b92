"""Every built-in cell against traces from an independent integrator, on every device that this machine has."""

import numpy as np
import pytest
from support import SILENT_ALONE, cases, reference

import brianhco as hco
from brianhco.engine.devices.cuda import find_gpus
from brianhco.engine.ensemble import Ensemble, Watch
from brianhco.engine.methods.solver import choose_solver
from brianhco.engine.running.dispatch import Workers, run_ensemble
from brianhco.model.circuit import system_of
from brianhco.model.model_file import builtin_names


@pytest.fixture(params=["cpp", "numpy", "cuda"])
def device(request):
    if request.param == "cuda":
        try:
            find_gpus()
        except hco.DeviceError:
            pytest.skip("there is no usable GPU")
    return request.param


@pytest.mark.parametrize("name", cases(name for name in builtin_names("cell") if name not in SILENT_ALONE))
def test_cell_follows_its_reference_trace_and_spike_times(name, device):
    trace, spikes = reference(f"{name}_trace"), reference(f"{name}_spikes")
    if device == "numpy":  # slow, so up to the fourth spike
        trace = trace[trace[:, 0] < (spikes[3] + spikes[4]) / 2]
        spikes = spikes[:4]
    cell = hco.load_cell(name)
    result = hco.Simulation(cell, trace[-1, 0], sample_interval=trace[1, 0]).run(device=device)
    assert np.asarray(result.spike_times) == pytest.approx(spikes, abs=2e-3 * np.diff(spikes).min())
    assert np.asarray(result.trace("V")) == pytest.approx(trace[:, 1], abs=0.005 * np.ptp(trace[:, 1]))


def final_lag(run):
    first, second = (times[times > 1e-3] for times in (run.onsets(0).times, run.onsets(1).times))
    return {"lag": (second[np.searchsorted(second, first[18])] - first[18]) / (first[19] - first[18])}


def test_benchmark_pairs_end_at_their_reference_lags(device):
    if device == "numpy":
        pytest.skip("too slow; the traces cover this device")
    table = reference("leech_pair_benchmark")
    system = system_of(hco.half_center(hco.load_cell("leech"), g=0.005))
    starts = dict(zip(system.states, table[:, 1:7].T))
    ensemble = Ensemble(system, len(table), 30.0, final_lag, starts, [Watch(onset=-0.0425)] * 2)
    lags = run_ensemble(ensemble, choose_solver(system, None, None, None), Workers(device, 2))["lag"]
    assert np.abs(lags - table[:, 7]).max() <= 3e-5
