"""What can be checked of the cuda device without a GPU. Stand-in scripts play `nvidia-smi` and `nvcc`."""

import importlib.util
import json
import re
import subprocess

import pytest
from support import needs_cuda_extra

import brianhco as hco
from brianhco.engine.codegen.kernel import kernel_for
from brianhco.engine.devices import cuda
from brianhco.engine.devices.program import generate_sources
from brianhco.model.circuit import system_of

GPU = 'case "$*" in *query*) echo "NVIDIA A100, 8.0";; *) echo "| Driver Version: 550.54  CUDA Version: 12.4 |";; esac'
THREE_GPUS = """case "$*" in
--id=0*) echo "V100, 7.0";; --id=2*) echo "T4, 7.5";; *query*) echo "V100, 7.0"; echo "A100, 8.0"; echo "T4, 7.5";;
esac"""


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
        ({"nvcc": "echo release 13.0", "nvidia-smi": "echo Tesla V100, 7.0"}, r"V100 .* too old for CUDA 13.0"),
    ],
)
def test_each_missing_piece_has_its_own_message_and_no_fallback(machine, tools, message):
    machine(tools)
    with pytest.raises(hco.DeviceError, match=message) as raised:
        hco.Simulation(hco.load_cell("leech"), 1).run(device="cuda")
    assert len(str(raised.value).splitlines()) == 2


def test_a_whole_installation_is_recognised(machine):
    machine({"nvcc": "echo release 12.6", "nvidia-smi": GPU})
    (gpu,), toolkit = cuda.find_gpus()
    assert (gpu.name, gpu.compute_capability, toolkit.version) == ("NVIDIA A100", "8.0", "12.6")


@pytest.mark.parametrize(("visible", "numbers"), [(None, ["1", "2"]), ("2", ["2"]), ("2,0,-1,1", ["2"])])
def test_every_visible_gpu_that_is_new_enough_is_chosen_by_its_place_on_the_bus(machine, monkeypatch, visible, numbers):
    machine({"nvcc": "echo release 13.0", "nvidia-smi": THREE_GPUS})
    if visible:
        monkeypatch.setenv("CUDA_VISIBLE_DEVICES", visible)
    expected = [{"CUDA_DEVICE_ORDER": "PCI_BUS_ID", "CUDA_VISIBLE_DEVICES": number} for number in numbers]
    assert [gpu.environment for gpu in cuda.find_gpus()[0]] == expected


@pytest.mark.skipif(importlib.util.find_spec("brian2cuda") is not None, reason="the extra is installed")
def test_the_missing_extra_is_named(cli):
    assert ".[cuda]" in cli.error("doctor", "--device", "cuda")


def registers_and_spills(folder):
    """What ptxas says of the stepping kernel: registers, bytes of local memory, and bytes spilled."""
    log = (folder / "build.log").read_text()
    report = re.search(r"properties for \S*advance_elements(?s:.*?)Used (\d+) registers", log)
    stack, stores = re.search(r"(\d+) bytes stack frame, (\d+) bytes spill stores", report[0]).groups()
    return int(report[1]), int(stack), int(stores)


@needs_cuda_extra
def test_an_exported_sweep_of_pairs_compiles_links_and_does_not_spill(cli, tmp_path):
    cli.json("couple", "leech", "--vary", "g=0:0.01:1000", "--duration", 20, "--export-cuda", "project")
    project = tmp_path / "project"
    assert json.loads((project / "layout.json").read_text())["states"][:3] == ["1.V", "1.h_Na", "1.m_K2"]
    assert "fast" not in (project / "makefile").read_text()
    cuda.compile_cuda(project)
    assert "not found" not in subprocess.run(["ldd", project / "main"], capture_output=True, text=True).stdout
    local = registers_and_spills(project)[1]
    assert set(re.findall(r"(\d+) bytes spill", (project / "build.log").read_text())) == {"0"}
    assert local <= 8 * 50  # only the record of a step with an event, which is passed by its address


@needs_cuda_extra
def test_a_chain_of_64_cells_compiles(tmp_path):
    generate_sources(kernel_for(system_of(hco.chain(hco.load_cell("cornerstone"), 64)), "dop853"), "8.0", tmp_path)
    cuda.compile_cuda(tmp_path)
    assert registers_and_spills(tmp_path)[1] > 64 * 3 * 8  # its stages are in local memory
