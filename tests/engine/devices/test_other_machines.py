"""Compilers, file systems and limits that are not this machine's, played by wrappers and stand-ins."""

import os
import shutil
import subprocess
import sys

import numpy as np
import pytest
from support import reference

import brianhco as hco
from brianhco import resources
from brianhco.engine.codegen.kernel import kernel_for
from brianhco.engine.devices.program import cpp_program
from brianhco.model.circuit import system_of

LEECH = hco.load_cell("leech")
PERIOD = 1.441236
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="uses shell scripts and Linux's loader")


def compiler(monkeypatch, folder, body):
    (script := folder / "cxx").write_text(f"#!/bin/sh\n{body}\n")
    script.chmod(0o755)
    monkeypatch.setenv("CXX", str(script))


def period():
    return float(hco.Simulation(LEECH.with_parameters(V_shift=-0.022), 10).run().period)


@pytest.fixture
def program(monkeypatch, tmp_path):
    """The leech cell's, in a cache of its own."""
    shared = cpp_program(kernel_for(system_of(LEECH), "dop853")).folder
    monkeypatch.setenv("BRIANHCO_CACHE", str(tmp_path))
    return shutil.copytree(shared, tmp_path / shared.name) / "main"


@linux_only
@pytest.mark.guard
def test_a_compiler_that_rejects_the_native_flag_is_tried_without_it(monkeypatch, tmp_path):
    compiler(monkeypatch, tmp_path, 'case "$*" in *=native*) echo "bad value"; exit 1;; esac; exec g++ "$@"')
    for _ in ("compiled", "from the cache"):
        result = hco.Simulation(LEECH.with_parameters(V_shift=-0.022), 10).run()
        assert float(result.period) == pytest.approx(PERIOD, abs=1e-5)
        assert any("rejects -m" in note for note in result.notes)


@linux_only
@pytest.mark.guard
def test_a_corrupt_program_of_the_right_size_is_rebuilt(program):
    program.write_bytes(bytes(program.stat().st_size))
    assert period() == pytest.approx(PERIOD, abs=1e-5)


@linux_only
@pytest.mark.parametrize(("name", "cause"), [("XFSZ", "limit on a file's size"), ("KILL", "memory runs out")])
def test_a_signal_is_named_with_its_cause(program, monkeypatch, name, cause):
    program.write_text(f"#!/bin/sh\nkill -{name} $$\n")
    monkeypatch.setattr("brianhco.engine.devices.program._is_whole", lambda entry: True)
    with pytest.raises(hco.DeviceError, match=f"SIG{name}.*{cause}"):
        period()


@pytest.mark.parametrize(
    "protocol",
    [hco.Simulation(LEECH, 1e30), hco.Sweep(LEECH, {"V_shift": "-0.023:-0.02:3"}, 1e30)],
    ids=["one", "many"],
)
def test_a_run_that_cannot_finish_is_refused_with_the_estimate(protocol):
    with pytest.raises(hco.InputError, match=r"1e\+30 s cannot finish: it would take about \de\+3[12] steps"):
        protocol.run()
    with pytest.raises(hco.InputError, match=r"about 1e\+33 steps"):
        protocol.run(method="rk4", dt=1e-3, device="numpy")


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        (
            "0::/job/step\n",
            {
                "job/cpu.max": "50000 100000",
                "job/step/cpu.max": "max 100000",
                "job/step/memory.max": "max",
                "job/memory.max": "90000000",
                "job/memory.current": "80000000",
                "job/memory.stat": "anon 5\nactive_file 15000000\ninactive_file 25000000\n",
            },
        ),
        (
            "4:cpu,cpuacct:/docker/unseen\n3:memory:/slurm\n",
            {
                "cpu,cpuacct/cpu.cfs_quota_us": "100000",
                "cpu,cpuacct/cpu.cfs_period_us": "100000",
                "memory/slurm/memory.limit_in_bytes": "90000000",
                "memory/slurm/memory.usage_in_bytes": "50000000",
                "memory/slurm/memory.stat": "inactive_file 7\ntotal_inactive_file 10000000\n",
            },
        ),
    ],
    ids=["version 2", "version 1"],
)
def test_the_limits_of_a_control_group_count(monkeypatch, tmp_path, membership, files):
    for name, text in (files | {"cgroup": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(resources, "_MEMBERSHIP", tmp_path / "cgroup")
    monkeypatch.setattr(resources, "_CGROUPS", tmp_path)
    assert resources.available_cores() == 1
    with pytest.raises(hco.InputError, match=r"memory, and 50\.0 MB is available"):
        hco.Simulation(LEECH, 1000, sample_interval=1e-4).run()


NO_LOCKS = """
#include <errno.h>
extern "C" int flock(int, int) { errno = ENOLCK; return -1; }
"""


@linux_only
@pytest.mark.guard
def test_a_file_system_without_locks_takes_the_cache_a_checkpoint_and_a_result(cli, tmp_path):
    shim = tmp_path / "no_locks.so"
    subprocess.run(["g++", "-shared", "-fPIC", "-xc++", "-", "-o", shim], input=NO_LOCKS, text=True, check=True)
    env = {"LD_PRELOAD": str(shim), "BRIANHCO_CACHE": str(tmp_path / "cache")}
    probe = [sys.executable, "-c", "import fcntl; fcntl.flock(1, fcntl.LOCK_SH)"]
    assert b"No locks available" in subprocess.run(probe, env=os.environ | env, capture_output=True).stderr
    for command in (("simulate", "leech", "--out", "run.nc"), ("plot", "run.nc")):
        done = cli(*command, env=env)
        assert done.returncode == 0, done.stderr
    assert hco.load_result(tmp_path / "run.nc").regime == "bursting"
    assert not (tmp_path / "run.nc.checkpoint").exists()


@pytest.mark.slow
@pytest.mark.skipif(
    not (shutil.which("qemu-aarch64") and shutil.which("aarch64-linux-gnu-g++")),
    reason="needs qemu-user and g++-aarch64-linux-gnu",
)
@pytest.mark.parametrize("name", ["leech", "cornerstone", "purkinje", "stg"])
def test_the_arm_build_follows_the_reference_traces(monkeypatch, tmp_path, name):
    build = """case "$*" in --version) exec aarch64-linux-gnu-g++ --version;; esac
aarch64-linux-gnu-g++ "$@" && mv main arm || exit 1
printf '#!/bin/sh\\nexec qemu-aarch64 "$(dirname "$0")/arm"\\n' > main; chmod +x main"""
    compiler(monkeypatch, tmp_path, build)
    monkeypatch.setenv("BRIANHCO_CXXFLAGS", "-static -march=armv8-a")
    trace, spikes = reference(f"{name}_trace"), reference(f"{name}_spikes")
    result = hco.Simulation(hco.load_cell(name), trace[-1, 0], sample_interval=trace[1, 0]).run(device="cpp")
    assert np.asarray(result.spike_times) == pytest.approx(spikes, abs=2e-3 * np.diff(spikes).min())
    assert np.asarray(result.trace("V")) == pytest.approx(trace[:, 1], abs=0.005 * np.ptp(trace[:, 1]))
