import errno
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

import brianhco as hco
from brianhco.engine.running import batch, worker
from brianhco.io import checkpoint

LEECH = hco.load_cell("leech")
ARGUMENTS = ["sweep", "leech", "--vary", "V_shift=-0.025:-0.02:4000", "--duration", "150", "--workers", "1"]


@pytest.fixture
def segments(monkeypatch):
    """Counts the model time of each segment. Set `stop_at` to interrupt the run after that many."""

    class Counter:
        stop_at, count, model_time = None, 0, 0.0

    advance = batch.Batch.advance

    def counted(self, program, seconds):
        if Counter.count == Counter.stop_at:
            raise KeyboardInterrupt
        before = self.fields["clock"].sum()
        finished = advance(self, program, seconds)
        Counter.count += 1
        Counter.model_time += self.fields["clock"].sum() - before
        return finished

    monkeypatch.setattr(batch.Batch, "advance", counted)
    return Counter


@pytest.mark.guard
@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_the_same_command_carries_on_after_a_signal(cli, tmp_path, how):
    command = [sys.executable, "-m", "brianhco", *ARGUMENTS, "--out", "map.nc"]
    process = subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True)
    while not list(tmp_path.glob("map.nc.checkpoint/*-done-*.npz")):
        assert process.poll() is None
        time.sleep(0.02)
    process.send_signal(how)
    assert "Traceback" not in process.communicate()[1]
    assert not (tmp_path / "map.nc").exists()

    assert "duration was 150 and is now 41" in cli.error(*ARGUMENTS, "--out", "map.nc", "--duration", 41)
    assert "Resuming" in cli(*ARGUMENTS, "--out", "map.nc", "--workers", 2).stderr
    assert hco.load_result(tmp_path / "map.nc").data.equals(
        hco.Sweep(LEECH, {"V_shift": "-0.025:-0.02:4000"}, 150).run().data
    )
    assert [path.name for path in tmp_path.iterdir()] == ["map.nc"]


@pytest.mark.parametrize("is_readable", [True, False], ids=["of today", "of another release"])
def test_one_long_run_resumes_from_its_snapshot_or_starts_again(tmp_path, monkeypatch, segments, is_readable):
    monkeypatch.setattr(worker, "SEGMENT_SECONDS", 0.0)
    monkeypatch.setattr(worker, "SNAPSHOT_SECONDS", 0.0)
    simulation = hco.Simulation(LEECH, 20, pulses=[hco.Pulse(0.05, 0.1, 15)])
    whole = simulation.run()
    segments.stop_at = segments.count + 15
    with pytest.raises(KeyboardInterrupt):
        simulation.run(out=tmp_path / "run.nc")
    for file in [] if is_readable else list(tmp_path.glob("run.nc.checkpoint/*-running-*")):
        file.rename(file.with_name(file.name.replace("-running-", "-running-0")))  # as if by another kernel
    segments.stop_at, segments.model_time = None, 0
    assert simulation.run(out=tmp_path / "run.nc").data.equals(whole.data)
    assert 0 < segments.model_time < 20 if is_readable else segments.model_time == pytest.approx(20)


def test_a_full_disk_keeps_the_work_done_so_far(tmp_path, monkeypatch, segments):
    sweep, savez, written = hco.Sweep(LEECH, {"V_shift": "-0.025:-0.02:2500"}, 6), np.savez, []

    def filling(file, **arrays):
        if written:
            file.write_bytes(b"half")
            raise OSError(errno.ENOSPC, "No space left on device")
        written.append(savez(file, **arrays))

    monkeypatch.setattr(checkpoint, "_FLUSH_SECONDS", 0.0)
    with monkeypatch.context() as full:
        full.setattr(np, "savez", filling)
        with pytest.raises(hco.InputError, match="No space left"):
            sweep.run(out=tmp_path / "map.nc", workers=1)
    segments.model_time = 0
    resumed = sweep.run(out=tmp_path / "map.nc")
    assert 0 < segments.model_time < 2500 * 6
    assert resumed.data.equals(sweep.run().data)


@pytest.mark.parametrize(
    "points",
    [{"vary": {"V_shift": "-0.025:-0.02"}, "sample": 12}, {"table": {"V_shift": np.linspace(-0.025, -0.02, 12)}}],
    ids=["sample", "table"],
)
def test_a_population_takes_up_its_finished_parts(tmp_path, monkeypatch, segments, points):
    monkeypatch.setattr("brianhco.protocols.cell.sweep._PART", 4)
    sweep = hco.Sweep(LEECH, duration=6, **points)
    whole = sweep.run(workers=1)
    segments.stop_at = 2 * segments.count - 1
    with pytest.raises(KeyboardInterrupt):
        sweep.run(out=tmp_path / "rows.nc", workers=1)
    segments.stop_at, segments.model_time = None, 0
    assert sweep.run(out=tmp_path / "rows.nc", workers=1).data.equals(whole.data)
    assert 0 < segments.model_time <= 4 * 6.001


def test_a_result_is_replaced_only_by_the_same_run_or_with_force(tmp_path):
    path = tmp_path / "run.nc"
    for _ in range(2):
        hco.Simulation(LEECH, 2).run(out=path)
    other = hco.Simulation(LEECH.with_parameters(V_shift=-0.021), 2)
    with pytest.raises(hco.InputError, match=r"V_shift was -0\.022 and is now -0\.021"):
        other.run(out=path)
    with pytest.raises(hco.InputError, match="different run"):
        other.run().save(path)
    other.run(out=path, force=True)
    assert hco.load_result(path).protocol.model.parameters["V_shift"].bare == -0.021

    (notes := tmp_path / "notes.nc").write_text("mine")
    with pytest.raises(hco.InputError, match="not a result"):
        other.run(out=notes)
    assert notes.read_text() == "mine"
