"""A real Dask scheduler with two worker processes, all on loopback."""

import socket
import threading
import time

import psutil
import pytest

import brianhco as hco

distributed = pytest.importorskip("distributed")


@pytest.fixture
def client():
    cluster = distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    )
    with cluster, distributed.Client(cluster, set_as_default=False) as connection:
        yield connection


def use_cache(folder):
    import os

    os.environ["BRIANHCO_CACHE"] = f"{folder}/{os.getpid()}"
    return os.getpid()


@pytest.mark.guard
def test_result_equals_the_local_one_though_a_worker_dies(client, tmp_path, cli):
    workers = client.run(use_cache, str(tmp_path / "caches"))  # nothing is shared on disk
    killed = []

    def kill_midway():
        deadline = time.monotonic() + 300
        while not killed and time.monotonic() < deadline:
            done = client.run(lambda dask_worker: dask_worker.state.executed_count)
            for address, tasks in client.processing().items():
                if tasks and done[address] and not killed:
                    killed.append(workers[address])
                    psutil.Process(workers[address]).kill()
            time.sleep(0.01)

    sweep = hco.Sweep(hco.load_cell("leech"), {"V_shift": "-0.025:-0.02:4000"}, 150)
    killer = threading.Thread(target=kill_midway, daemon=True)
    killer.start()
    remote = sweep.run(client=client)
    (pid,) = killed
    assert remote.data.equals(sweep.run().data)
    assert len(list((tmp_path / "caches" / str(pid)).glob("*/main"))) == 1

    rows = hco.Sweep(sweep.model, duration=6, table={"g_K2": list(range(20, 60))})
    assert rows.run(client=client, verify=True).data.equals(rows.run().data)

    by_address = cli.json("simulate", "leech", "--duration", 10, "--scheduler", client.scheduler.address)
    assert by_address["period"] == float(hco.Simulation(hco.load_cell("leech"), 10).run().period)


def break_worker(fault):
    import os

    import brianhco

    if fault == "version":
        brianhco.__version__ = "0.0"
    else:
        os.environ.update({"compiler": {"CXX": "absent"}, "cache": {"BRIANHCO_CACHE": os.devnull}}[fault])


def fail_once(marker):
    from pathlib import Path

    from brianhco.engine.running import cluster

    segments = cluster.segments

    def flaky(*arguments):
        if not Path(marker).exists():
            Path(marker).touch()
            raise MemoryError
        return segments(*arguments)

    cluster.segments = flaky


@pytest.mark.guard
@pytest.mark.parametrize(
    ("fault", "said"), [("version", "BrianHCO 0.0"), ("compiler", "CXX=absent"), ("cache", "cache")]
)
def test_an_unfit_worker_is_left_out_and_a_failed_batch_is_tried_again(client, tmp_path, fault, said):
    first, second = client.nthreads()
    client.run(break_worker, fault, workers=[first])
    client.run(fail_once, str(tmp_path / "failed"), workers=[second])
    sweep = hco.Sweep(hco.load_cell("leech"), {"V_shift": "-0.025:-0.02:600"}, 6)
    remote = sweep.run(client=client)
    assert remote.data.equals(sweep.run().data)
    assert (tmp_path / "failed").exists()
    assert any("left out" in note and said in note for note in remote.notes)

    client.run(break_worker, fault, workers=[second])
    brief = hco.Simulation(sweep.model, 0.2)
    if fault == "compiler":
        assert brief.run(client=client).data.attrs["device"] == "numpy"
    with pytest.raises(hco.DeviceError, match=f"No worker of the cluster can run this.*{said}"):
        brief.run(client=client, device="cpp")


@pytest.mark.guard
def test_an_adaptive_cluster_with_no_workers_is_woken():
    options = {"n_workers": 0, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster, set_as_default=False) as client:
        cluster.adapt(minimum=0, maximum=1, interval="200ms", wait_count=50)
        assert hco.Simulation(hco.load_cell("leech"), 10).run(client=client).regime == "bursting"


def test_an_unreachable_scheduler_is_named(monkeypatch):
    monkeypatch.setattr("brianhco.engine.running.cluster._CONNECT_SECONDS", 0.5)
    with socket.socket() as reserved:  # bound and not listening, so nobody else can be behind the port
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        with pytest.raises(hco.DeviceError, match=f"Cannot reach a Dask scheduler at {address}"):
            hco.Simulation(hco.load_cell("leech"), 1).run(client=address)


LEECH = hco.load_cell("leech")
PAIR = hco.half_center(LEECH, g=0.4)
LINE = {"V_shift": "-0.023:-0.021:4"}
EVERY_PROTOCOL = [
    hco.Simulation(LEECH, 5, noise=0.001),
    hco.Sweep(LEECH, LINE, 10, carry="both"),
    hco.PulseResponse(LEECH, -0.1, 0.1),
    hco.Wave(hco.chain(LEECH, 2, synapse="ftm", g={1: 0.4, -1: 0.4}), cycles=5),
    hco.PhaseLags(PAIR, 16, 10),
    hco.PhaseResponse(LEECH, -0.05, 0.03, points=6),
    hco.InPhaseBasin(PAIR, 2, 2, cycles=8),
    hco.InPhaseStability(PAIR, {"g": [0.1, 0.8]}, cycles=8),
    hco.Coupling(PAIR, 40, vary={"g": [0.3, 0.4]}),
    hco.CouplingThreshold(PAIR.with_parameters({"2.V_shift": -0.0225}), "0:0.3", duration=150, precision=0.2),
    hco.Lyapunov(LEECH, 60),
    hco.Simulation(hco.make_cell("dv/dt = (E - v)/second : volt\nE : volt", {"E": "-60 mV"}), 1),
    hco.ReturnMap(LEECH, 10),
    hco.OrbitDiagram(LEECH, LINE, 10),
    hco.SymbolicSweep(LEECH, LINE),
    hco.Attractors(LEECH.with_parameters(V_shift=-0.0238), 16),
    hco.Tuning(LEECH, {"I_app": (0, 0.02)}, period=2),
]


@pytest.mark.slow
def test_every_protocol_gives_the_same_on_a_cluster_and_from_its_file(client, tmp_path):
    for number, protocol in enumerate(EVERY_PROTOCOL):
        path = tmp_path / f"{number}_{type(protocol).__name__}.nc"
        remote = protocol.run(client=client, out=path, verify=True)
        stored = hco.load_result(path)
        assert stored.summary() == remote.summary(), path.name
        assert stored.rerun().data.equals(remote.data), path.name
        assert "<img" in stored._repr_html_()
