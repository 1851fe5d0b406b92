"""A run depends on its own values alone, and leaves the machine as it found it."""

import json
import os
import signal
import subprocess
import sys
import time

import numpy as np
import psutil
import pytest
from support import cell_from, guard

import brianhco as hco
from brianhco.engine.running import dispatch, worker

LEECH = hco.load_cell("leech")


def periods(shifts, **options):
    return hco.Sweep(LEECH, {"V_shift": shifts}).run(**options).data["period"].values


@pytest.mark.guard
def test_a_point_is_the_same_in_any_place_batch_and_number_of_workers(monkeypatch):
    shifts = np.linspace(-0.0244, -0.019, 1100)
    together = periods(shifts, workers=1)
    order = np.random.default_rng(1).permutation(len(shifts))[:77]
    assert np.array_equal(periods(shifts[order], workers=3), together[order])
    assert periods(shifts[500:501]) == together[500]
    monkeypatch.setattr(worker, "SEGMENT_SECONDS", 0.0)
    assert np.array_equal(periods(shifts[:9]), together[:9])


def test_workers_in_processes_of_their_own_give_the_same_and_end_with_the_run(monkeypatch):
    shifts, used = np.linspace(-0.0244, -0.019, 600), []
    alone = periods(shifts, workers=1)
    for name in ("_BUSY_SHARE", "_WORTH_A_PROCESS", "SEGMENT_SECONDS"):
        monkeypatch.setattr(dispatch, name, 0.0)
    monkeypatch.setattr(dispatch, "WorkerProcess", lambda: used.append(worker.WorkerProcess()) or used[-1])
    assert np.array_equal(periods(shifts, workers=2), alone)
    assert [process._process.returncode for process in used] == [0]


def test_a_then_b_then_a_gives_a_twice():
    first = hco.Simulation(LEECH, 5).run()
    hco.Simulation(hco.load_cell("cornerstone"), 5).run()
    assert hco.Simulation(LEECH, 5).run().data.identical(first.data)


@pytest.mark.guard
def test_a_users_brian_script_works_before_and_after(tmp_path):
    script = """
import brian2 as b2, brianhco as hco
b2.prefs.codegen.target = "numpy"
def own():
    group = b2.NeuronGroup(1, "dv/dt = -v/(10*ms) : 1", method="exact")
    group.v = 1
    b2.Network(group).run(10*b2.ms)
    return float(group.v[0]), b2.get_device(), dict(b2.prefs), float(b2.defaultclock.dt)
before = own()
hco.Simulation(hco.load_cell("leech", V_shift=-22*b2.mV), 1*b2.second).run(method="rk4")
assert own() == before and abs(before[0] - 0.36787944) < 1e-7
"""
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert list(tmp_path.iterdir()) == []


def start(cache, *arguments):
    command = [sys.executable, "-m", "brianhco", *arguments]
    environment = os.environ | {"BRIANHCO_CACHE": str(cache)}
    return subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


@pytest.mark.guard
def test_two_processes_share_an_empty_cache_and_ctrl_c_leaves_it_clean(tmp_path):
    cache = tmp_path / "a caché"
    arguments = ("simulate", "leech", "--duration", "10", "--json")
    interrupted = start(cache, *arguments)
    while not list(cache.glob("*.partial/main.cpp")):
        assert interrupted.poll() is None
        time.sleep(0.02)
    time.sleep(0.3)
    children = psutil.Process(interrupted.pid).children(recursive=True)
    interrupted.send_signal(signal.SIGINT)
    assert "Traceback" not in interrupted.communicate()[1]
    assert children
    assert all(child.status() == psutil.STATUS_ZOMBIE for child in psutil.wait_procs(children, timeout=2)[1])
    assert [entry for entry in cache.iterdir() if entry.is_dir()] == []

    outputs = [process.communicate() for process in [start(cache, *arguments) for _ in range(2)]]
    assert [json.loads(out)["spikes_per_burst"] for out, _ in outputs] == [4, 4]
    assert sum("Compiling" in said for _, said in outputs) == 1
    assert len([entry for entry in cache.iterdir() if entry.is_dir()]) == 1


@pytest.mark.parametrize("device", [guard("cpp"), "numpy"])
def test_a_point_that_blows_up_is_marked_while_the_others_finish(device):
    cell = cell_from("dx/dt = a*x**2/second : 1", "a = 1", "x = 1")
    result = hco.Sweep(cell, {"a": [-1, 2, 0, 0.25]}, 1).run(device=device)
    assert list(result.status) == ["ok", "diverged", "ok", "ok"]
    (failure,) = result.failures
    assert failure["time"] == pytest.approx(0.5, abs=1e-6)
    assert failure["state"]["1.x"] > 1e6
    assert failure["point"] == {"1.a": 2}
    assert result.summary()["failed"] == 1
    with pytest.raises(hco.NumericalError, match=r"t = 0\.5 s, with 1\.x = "):
        hco.Simulation(cell.with_parameters(a=2), 1).run(device=device)


def test_a_point_too_stiff_for_the_named_method_is_marked_as_stalled():
    result = hco.Sweep(LEECH, {"tau_Na": [0.0405, 1e-13]}, 10).run(method="dop853")
    assert list(result.status) == ["ok", "stalled"]
    assert result.regime[0] == "bursting"


@pytest.mark.guard
def test_without_a_compiler_numpy_takes_over_with_a_notice(cli):
    done = cli("simulate", "leech", "--duration", "0.3", "--json", env={"CXX": "no-such-compiler"})
    assert "numpy device" in done.stderr
    assert json.loads(done.stdout)["spike_times"] == pytest.approx([0.0580206, 0.2866862], abs=1e-5)
    assert "install g++" in cli.error("simulate", "leech", "--device", "cpp", env={"CXX": "no-such-compiler"})
