"""What can be checked of the cuda device without a GPU. Stand-in scripts play `nvidia-smi` and `nvcc`."""

import importlib.util
import json
import os
import subprocess

import pytest

import brianhco as hco
from brianhco.engine.devices import cuda

GPU = 'case "$*" in *query*) echo "NVIDIA A100, 8.0";; *) echo "| Driver Version: 550.54  CUDA Version: 12.4 |";; esac'


@pytest.fixture
def machine(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    for name in ("CUDA_PATH", "CUDA_VISIBLE_DEVICES"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr(cuda, "require_brian2cuda", lambda: "1.0b1")

    def install(tools):
        for name, body in tools.items():
            (tmp_path / name).write_text(f"#!/bin/sh\n{body}\n")
            (tmp_path / name).chmod(0o755)

    return install


@pytest.mark.parametrize(
    ("tools", "message"),
    [
        ({"nvcc": "echo release 12.4"}, "nvidia-smi was not found"),
        ({"nvcc": "echo release 12.4", "nvidia-smi": "echo No devices were found; exit 6"}, "No GPU was found"),
        ({"nvidia-smi": GPU}, "nvcc was not found"),
        ({"nvcc": "echo release 13.0", "nvidia-smi": GPU}, "nvcc is CUDA 13.0, but the driver runs up to 12.4"),
    ],
)
def test_each_missing_piece_has_its_own_message_and_no_fallback(machine, tools, message):
    machine(tools)
    with pytest.raises(hco.DeviceError, match=message) as raised:
        hco.Simulation(hco.load_cell("leech"), 1).run(device="cuda")
    assert len(str(raised.value).splitlines()) == 2


def test_a_whole_installation_is_recognised(machine):
    machine({"nvcc": "echo release 12.6", "nvidia-smi": GPU})
    gpu, toolkit = cuda.find_gpu()
    assert (gpu.name, gpu.compute_capability, toolkit.version) == ("NVIDIA A100", "8.0", "12.6")


@pytest.mark.skipif(importlib.util.find_spec("brian2cuda") is not None, reason="the extra is installed")
def test_the_missing_extra_is_named(cli):
    assert ".[cuda]" in cli.error("doctor", "--device", "cuda")


@pytest.mark.slow
@pytest.mark.skipif(
    not (importlib.util.find_spec("brian2cuda") or os.environ.get("BRIANHCO_TEST_CUDA")), reason="needs the cuda extra"
)
def test_an_exported_sweep_compiles_and_links(cli, tmp_path):
    cli.json("sweep", "leech", "--vary", "V_shift=-0.025:-0.02:1000", "--duration", 20, "--export-cuda", "project")
    project = tmp_path / "project"
    assert "circuits.waiting=1000" in (project / "run.sh").read_text()
    assert json.loads((project / "layout.json").read_text())["states"] == ["1.V", "1.h_Na", "1.m_K2"]
    assert "fast" not in (project / "makefile").read_text()
    cuda.compile_cuda(cuda.find_toolkit(), project)
    assert b"_run_kernel_attempt_codeobject" in (project / "main").read_bytes()
    assert "not found" not in subprocess.run(["ldd", project / "main"], capture_output=True, text=True).stdout
