import subprocess
import sys

import pytest
import xarray as xr
from support import MORRIS_LECAR

from brianhco.cli.main import make_app
from brianhco.errors import BrianHCOError


def test_help_loads_no_numerical_library():
    script = "import sys; from brianhco.cli.main import make_app; make_app(); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert not {"numpy", "brian2", "xarray", "scipy", "matplotlib"} & set(loaded)


def test_simulate_takes_units_and_negative_values(cli):
    found = cli.json("simulate", "leech", "--duration", "20000ms", "--set", "V_shift=-21mV", "--threshold", "-15mV")
    assert (found["regime"], found["spikes_per_burst"]) == ("bursting", 3)
    assert found["period"] == pytest.approx(found["burst_duration"] + found["interburst_interval"])
    assert found["duty_cycle"] == pytest.approx(0.436438 / 1.217358, rel=1e-4)


def test_a_users_file_runs_like_a_built_in(cli):
    found = cli.json("simulate", MORRIS_LECAR, "--duration", 2)
    assert (found["regime"], found["burst_duration"]) == ("tonic", None)
    assert found["period"] == pytest.approx(0.0852906, rel=1e-5)


def test_pulse(cli):
    found = cli.json(
        "pulse",
        "cornerstone",
        "--set",
        "theta_K2=-0.0077",
        "--set",
        "theta_h=41.5mV",
        "--amplitude",
        "-0.2",
        "--width",
        "30ms",
    )
    assert (found["n_spikes"], found["burst_duration"]) == (51, pytest.approx(10.32813, rel=1e-5))


def test_chain(cli):
    found = cli.json("chain", "cornerstone", "--set", "theta_K2=0.005905", "--set", "theta_h=0.04073603515625")
    assert (found["period"], found["mean_phase_lag"], len(found["phases"])) == pytest.approx(
        (15.130, 0.1297, 5), abs=1e-3
    )


@pytest.mark.guard
def test_sweep_then_plot(cli, tmp_path):
    found = cli.json("sweep", "leech", "--vary", "V_shift=-22mV:-20mV:3", "--vary", "I_app=0:0.001:2", "--out", "a.nc")
    assert (found["points"], found["failed"]) == (6, 0)
    with xr.open_dataset(tmp_path / "a.nc") as data:
        assert data["spikes_per_burst"].sel(I_app=0, V_shift=[-0.022, -0.021, -0.02]).values.tolist() == [4, 3, 2]
    assert cli("plot", "a.nc", "--measure", "period").returncode == 0
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
    assert "needs a screen" in cli.error("plot", "a.nc", "--interactive", env={"MPLBACKEND": "Agg"})


def test_models_and_doctor(cli):
    assert {"leech", "cornerstone"} <= {entry["name"] for entry in cli.json("models")["models"]}
    assert "C = 2 nF" in cli("models", "cornerstone").stdout
    assert cli.json("doctor")["ok"] is True


def test_a_mistake_exits_with_2_and_one_message(cli):
    assert (
        cli.error("simulate", "leech", "--set", "Vshift=0")
        == 'Error: leech has no parameter "Vshift"; did you mean "V_shift"?\n'
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("simulate leach", 'did you mean "leech"'),
        ("simulate missing.toml", "Cannot read missing.toml"),
        ("simulate leech --set V_shift=3nA", "takes a unit like V"),
        ("simulate leech --set V_shift=nan", "finite"),
        ("simulate leech --set V_shift", "NAME=VALUE"),
        ("simulate leech --set 2.V_shift=0", "no cell 2"),
        ("simulate leech --init W=0", 'no state variable "W"'),
        ("simulate leech --preset fast", 'no preset "fast"'),
        ("simulate leech --duration -1", "must be positive"),
        ("simulate leech --duration 1 --transient 2", "shorter than the duration"),
        ("simulate leech --duration 1e9 --sample-interval 1us", "of memory"),
        ("simulate leech --tolerance 0", "tolerance must lie"),
        ("simulate leech --workers 0", "at least 1"),
        ("simulate leech --device gpu", 'no device "gpu"'),
        ("simulate leech --method rk5", 'no method "rk5"'),
        ("simulate leech --dt 1ms", "fixed-step"),
        ("simulate leech --noise 0.1", "give it a duration"),
        ("simulate leech --pulse 1", "--pulse takes"),
        ("simulate leech --out nowhere/a.nc", "no folder nowhere"),
        ("simulate leech --plot a.doc", "kind of figure"),
        ("sweep leech", "at least one name"),
        ("sweep leech --vary V_shift=0:1:0", "is empty"),
        ("sweep leech --vary V_shift=0:0:5", "is empty"),
        ("sweep leech --vary V_shift=0:1", "LOW:HIGH:COUNT"),
        ("sweep leech --vary V_shift=0:1:1000000 --vary C=1:2:1000000", "GB of memory"),
        ("pulse leech --amplitude 1 --width 0", "must be positive"),
        ("pulse leech --amplitude 1 --width 1 --phase 2", "between 0 and 1"),
        ("chain leech --cells 1", "at least 2"),
        ("plot missing.nc", "no file missing.nc"),
    ],
)
def test_bad_input_is_named_before_anything_runs(arguments, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("brianhco.protocols.session.run_ensemble", lambda *_, **__: pytest.fail("work was started"))
    with pytest.raises(BrianHCOError, match=message):
        make_app()(arguments.split(), standalone_mode=False)
    assert list(tmp_path.iterdir()) == []
