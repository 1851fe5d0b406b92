"""A user's own protocol, and what a type checker makes of results."""

import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest
import xarray as xr

import brianhco as hco
from brianhco.engine.ensemble import Ensemble, Watch
from brianhco.model.circuit import system_of
from brianhco.protocols.base import Protocol
from brianhco.protocols.grid import make_grid


def count_spikes(run):
    return {"count": len(run.spikes())}


@dataclass(frozen=True)
class SpikeCount(Protocol):
    cell: hco.Cell
    vary: dict
    result_type = hco.Result

    def compute(self, session):
        grid = make_grid(self.cell, self.vary)
        watch = [Watch(self.cell.spikes.threshold)]
        ensemble = Ensemble(system_of(self.cell), grid.size, 10.0, count_spikes, grid.values(), watch)
        counts = session.run(ensemble, "Counting spikes")["count"]
        return xr.Dataset({"count": (grid.dims, grid.fold(counts))}, grid.coords)


def test_a_protocol_written_with_the_imports_of_release_0_1_still_runs():
    leech, vary = hco.load_cell("leech"), {"V_shift": [-0.024, -0.02]}
    alone = [hco.Simulation(leech.with_parameters(V_shift=shift), 10).run() for shift in vary["V_shift"]]
    assert SpikeCount(leech, vary).run().count.tolist() == [len(each.spike_times) for each in alone]


def test_every_protocols_result_class_is_public():
    protocols = [each for name in hco.__all__ if Protocol in getattr(each := getattr(hco, name), "__mro__", ())]
    assert len(protocols) > 20
    assert [each for each in protocols if getattr(hco, each.result_type.__name__, None) is not each.result_type] == []


@pytest.mark.guard
def test_mypy_knows_a_results_attributes_and_rejects_a_misspelt_one(tmp_path):
    (script := tmp_path / "script.py").write_text(
        "import brianhco as hco\n"
        "result = hco.Simulation(hco.load_cell('leech'), '2 s').run()\n"
        "print(result.period, result.spike_monitor.count, result.rerun().duty_cycle)\n"
        "print(result.perod)\n"
    )
    done = subprocess.run(
        [sys.executable, "-m", "mypy", script], cwd=Path(hco.__file__).parents[1], capture_output=True, text=True
    )
    (error,) = [line for line in done.stdout.splitlines() if ": error:" in line]
    assert 'script.py:4: error: "SimulationResult" has no attribute "perod"' in error
