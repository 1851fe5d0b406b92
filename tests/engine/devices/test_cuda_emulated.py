"""The cuda device from end to end, with its generated sources built for the processor by `tests/emulated_gpu`.

That shows the logic and the data path. It shows nothing of races, of a GPU's memory or of its speed. The buffer of
records is made small, so that it fills.
"""

import json
import os
import subprocess
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from ensembles import assert_alike, stiff_pair_with_resets_delays_and_a_table
from support import cell_from, needs_cuda_extra, reference

import brianhco as hco
from brianhco.deployment import doctor
from brianhco.engine.devices import choice
from brianhco.engine.devices.program import CompiledProgram
from brianhco.engine.running import dispatch
from brianhco.engine.running.dispatch import Workers, run_ensemble

LEECH = hco.load_cell("leech")


@pytest.fixture(autouse=True)
def launches(monkeypatch, tmp_path):
    """Gives the GPU of each start of the stepping kernel so far."""
    monkeypatch.setenv("PATH", f"{Path(__file__).parents[2] / 'emulated_gpu'}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setenv("EMULATED_LAUNCHES", str(log := tmp_path / "launches"))
    for name in ("CUDA_PATH", "CUDA_VISIBLE_DEVICES"):
        monkeypatch.delenv(name, raising=False)
    return lambda: [line.split()[1] for line in log.read_text().splitlines() if line.startswith("advance_elements")]


def assert_same_on_both(protocol, names, allowed, **options):
    on_gpu, on_cpu = (protocol.run(device=device, **options).data for device in ("cuda", "cpp"))
    assert on_gpu.attrs["device"] == "cuda"
    for name in names:
        assert np.isfinite(on_cpu[name].values).any()
        assert on_gpu[name].values == pytest.approx(on_cpu[name].values, abs=allowed, nan_ok=True), name


@needs_cuda_extra
@pytest.mark.parametrize("name", ["leech", "cornerstone", "purkinje"])
def test_a_cell_follows_its_reference_trace(name):
    trace, spikes = reference(f"{name}_trace"), reference(f"{name}_spikes")
    result = hco.Simulation(hco.load_cell(name), trace[-1, 0], sample_interval=trace[1, 0]).run(device="cuda")
    assert np.asarray(result.spike_times) == pytest.approx(spikes, abs=2e-3 * np.diff(spikes).min())
    assert np.asarray(result.trace("V")) == pytest.approx(trace[:, 1], abs=0.005 * np.ptp(trace[:, 1]))


@needs_cuda_extra
def test_a_step_with_more_samples_than_the_buffer_holds_loses_none():
    assert_same_on_both(hco.Simulation(LEECH, 0.5, sample_interval=1e-6), ["traces"], 1e-8)


@needs_cuda_extra
def test_a_sweep_takes_at_most_one_launch_for_500_steps(launches, monkeypatch):
    attempts, advance = [], CompiledProgram.advance

    def counting(program, launch):
        answer = advance(program, launch)
        attempts.append((answer.fields["attempts"] - launch.fields["attempts"]).max() * program.is_scarce)
        return answer

    monkeypatch.setattr(CompiledProgram, "advance", counting)
    assert_same_on_both(hco.Sweep(LEECH, {"V_shift": "-0.023:-0.02:4"}, 60), ["period", "spikes_per_burst"], 1e-6)
    assert 0 < len(launches()) <= sum(attempts) / 500


@needs_cuda_extra
def test_batches_go_to_every_gpu_and_are_measured_in_other_processes(launches, monkeypatch):
    sweep = hco.Sweep(LEECH, {"V_shift": "-0.023:-0.02:200"}, 8)
    alone = sweep.run(device="cuda", workers=1).data
    monkeypatch.setitem(choice.CAPACITIES, "cuda", 16)
    for name in ("_BUSY_SHARE", "_WORTH_A_PROCESS", "SEGMENT_SECONDS"):
        monkeypatch.setattr(dispatch, name, -1)
    assert sweep.run(device="cuda", workers=3).data.equals(alone)
    assert Counter(launches()).keys() == {"0", "1"}


@needs_cuda_extra
def test_lags():
    assert_same_on_both(hco.PhaseLags(hco.half_center(LEECH, g=0.005), points=8, cycles=10), ["lags"], 1e-5)


@needs_cuda_extra
def test_a_pulse_response():
    assert_same_on_both(hco.PulseResponse(LEECH, -0.05, 0.2), ["latency"], 1e-6)


@needs_cuda_extra
def test_the_chain():
    chain = hco.chain(hco.load_cell("cornerstone")).with_initial({f"{n}.m_K2": 0.02 * n for n in range(1, 6)})
    assert_same_on_both(hco.Simulation(chain, 20), ["spike_times"], 1e-5)


@needs_cuda_extra
def test_noise_is_the_same_for_the_same_seed():
    cell = cell_from("dx/dt = -x/second + xi/sqrt(second) : 1", initial="x = 0")
    assert_same_on_both(hco.Simulation(cell, 1, seed=3), ["traces"], 1e-9, dt=1e-3)


@needs_cuda_extra
def test_the_stiff_pyloric_circuit():
    assert_same_on_both(hco.Simulation(hco.load_circuit("pyloric"), 1.5), ["spike_times"], 1e-5)


@needs_cuda_extra
def test_resets_delays_and_a_table_of_pulses():
    ensemble, solver = stiff_pair_with_resets_delays_and_a_table()
    assert_alike(*(run_ensemble(ensemble, solver, Workers(device, 1)) for device in ("cuda", "cpp")), 1e-6)


@needs_cuda_extra
def test_an_exported_project_runs_by_itself(cli, tmp_path):
    cli.json("sweep", "leech", "--vary", "V_shift=-0.025:-0.02:10", "--duration", 5, "--export-cuda", "project")
    subprocess.run([tmp_path / "project" / "run.sh"], check=True, capture_output=True)
    layout, results = json.loads((tmp_path / "project" / "layout.json").read_text()), tmp_path / "project" / "results"
    assert np.fromfile(results / layout["fields"]["clock"]).tolist() == [5] * 10
    offsets, events = (np.fromfile(results / name) for name in layout["records"]["events"])
    assert (np.diff(offsets) > 0).all()
    assert len(events) == offsets[-1] * layout["event_columns"]


@needs_cuda_extra
def test_doctor_sets_the_speed_beside_the_processors(monkeypatch):
    monkeypatch.setattr(doctor, "CUDA_CAPACITY", 64)
    facts = doctor.examine("cuda")
    assert facts["ok"]
    assert min(facts["model-seconds per second on cuda"], facts["model-seconds per second on cpp"]) > 0
