"""Files written at each format version. Every later release must open them: never write these fixtures again."""

import json
import shutil

import pytest
from support import FIXTURES

import brianhco as hco
from brianhco.engine.running.batch import Batch
from brianhco.protocols.settings import decode

VERSION_1 = FIXTURES / "format_1"


def test_a_sweep_of_format_1_opens_draws_and_runs_again():
    result = hco.load_result(VERSION_1 / "sweep.nc")
    assert result.data.attrs["format_version"] == 1
    assert result.regime.tolist() == ["tonic", "bursting", "bursting"]
    assert result.data["period"].values == pytest.approx([0.169627, 2.157268, 1.441236], rel=1e-5)
    assert result.plot().axes
    assert result.rerun().data["period"].values == pytest.approx(result.data["period"].values, rel=1e-5)


def test_phase_lags_of_format_1_open_with_their_circuit():
    result = hco.load_result(VERSION_1 / "lags.nc")
    assert result.stable_lags == pytest.approx([0, 0.437178], abs=1e-4)
    assert [synapse.parameters["g"].bare for synapse in result.protocol.circuit.synapses] == [0.4, 0.4]
    assert result.plot().axes


def test_a_checkpoint_of_format_1_is_taken_up(tmp_path, monkeypatch):
    folder = shutil.copytree(VERSION_1 / "map.nc.checkpoint", tmp_path / "map.nc.checkpoint")
    stored = decode(json.loads((folder / "settings.json").read_text())["settings"]["protocol"])
    sweep = hco.Sweep(hco.load_cell("leech"), stored.vary, stored.duration)
    started, start = [], Batch.__init__
    monkeypatch.setattr(Batch, "__init__", lambda self, job: started.extend(job.elements) or start(self, job))
    resumed = sweep.run(out=tmp_path / "map.nc").data
    assert sorted(started) == list(range(16, 40))
    assert resumed["period"].values == pytest.approx(sweep.run().data["period"].values, rel=1e-5)
