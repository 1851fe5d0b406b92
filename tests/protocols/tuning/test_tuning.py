import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support import MORRIS_LECAR

import brianhco as hco
from brianhco.reproduction.scripts import reproduce


@pytest.mark.guard
def test_simulate_finds_the_rhythm_at_the_printed_parameters(cli):
    tuned = cli.json("tune", "cornerstone", "--period", 40, "--duty-cycle", 0.1, "--adjust", "theta_K2,theta_h")
    flags = [part for name, value in tuned["parameters"].items() for part in ("--set", f"{name}={value}")]
    found = cli.json("simulate", "cornerstone", *flags, "--duration", 300)
    assert tuned["reached"]
    assert found["period"] == pytest.approx(40, rel=0.005)
    assert found["duty_cycle"] == pytest.approx(0.1, abs=0.002)
    assert tuned["period"] == pytest.approx(found["period"], rel=1e-4)


@pytest.mark.guard
def test_a_long_pause_gives_back_the_theta_h_of_table_1():
    result = hco.Tuning(hco.load_cell("cornerstone"), "theta_h", interburst_interval=217.5877).run()
    assert result.parameters["theta_h"] == pytest.approx(0.041326, abs=1e-11)
    assert repr(result.parameters["theta_h"]) in repr(result)


def test_a_users_tonic_cell_has_the_period_by_scipy_too(tmp_path):
    (path := tmp_path / "cell.toml").write_text(MORRIS_LECAR.read_text().partition("[spikes]")[0])
    current = hco.Tuning(hco.load_cell(path), ["I_app"], period="75 ms").run().parameters["I_app"]

    def rates(t, state):
        v, w = state
        calcium = 4.4 * (1 + np.tanh((v + 1.2) / 18)) / 2 * (v - 120)
        return (
            (current - 2 * (v + 60) - 8 * w * (v + 84) - calcium) / 20,
            0.04 * np.cosh((v - 2) / 60) * ((1 + np.tanh((v - 2) / 30)) / 2 - w),
        )

    crossings = solve_ivp(rates, (0, 600), [-60, 0.01], events=lambda t, y: y[0], rtol=1e-8, atol=1e-10).t_events[0]
    assert crossings[-1] - crossings[-3] == pytest.approx(75, rel=5e-4)


@pytest.mark.guard
def test_a_rhythm_that_exists_is_found_with_two_parameters_of_the_leech_cell():
    cell = hco.load_cell("leech")
    wanted = hco.Simulation(cell.with_parameters(V_shift=-0.0235, tau_K2=0.4)).run()
    result = hco.Tuning(cell, "V_shift,tau_K2", period=wanted.period, burst_duration=wanted.burst_duration).run()
    again = hco.Simulation(result.cell).run()
    assert float(again.period) == pytest.approx(float(wanted.period), rel=0.005)
    assert float(again.burst_duration) == pytest.approx(float(wanted.burst_duration), rel=0.005)


@pytest.mark.guard
def test_a_target_in_a_jump_gives_the_nearest_rhythm_and_its_error(tmp_path):
    cell, span = hco.load_cell("leech"), {"V_shift": ("-24 mV", -0.023)}
    result = hco.Tuning(cell, span, duty_cycle=0.6).run(out=tmp_path / "tuned.nc")
    swept = hco.Sweep(cell, {"V_shift": "-0.024:-0.023:60"}).run()
    assert not result.reached
    assert "jump" in result.notes[0]
    assert result.errors[0] == pytest.approx(result.duty_cycle - 0.6)
    steady = swept.duty_cycle[swept.regime == "bursting"]  # the bursts are chaotic inside the jump
    assert abs(result.errors[0]) < np.abs(steady - 0.6).min() + 1e-5
    loaded = hco.load_result(tmp_path / "tuned.nc")
    assert loaded.summary() == result.summary()
    assert loaded.plot().axes[0].get_xlabel() == r"V$_\mathrm{shift}$ (V)"
    assert loaded.rerun().parameters == result.parameters


def test_a_target_out_of_reach_gives_the_reachable_range():
    cell = hco.load_cell(MORRIS_LECAR)
    result = hco.Tuning(cell, "I_app=95:200", period=5).run()
    periods = np.asarray(hco.Sweep(cell, {"I_app": "95:200:40"}).run().period)
    assert "out of reach" in result.notes[0]
    assert result.summary()["reachable"]["period"] == pytest.approx([periods.min(), periods.max()], rel=0.01)
    assert result.parameters == {"I_app": 95}


@pytest.mark.parametrize(
    ("adjust", "targets", "message"),
    [
        ("Vshift", {"period": 2}, 'did you mean "V_shift"'),
        ("V", {"period": 2}, "no parameter"),
        ("V_shift,V_shift", {"period": 2}, "two different"),
        ("V_shift=1", {"period": 2}, "LOW:HIGH"),
        ("V_shift=1:1", {"period": 2}, "empty"),
        ("V_shift=1nA:2nA", {"period": 2}, "unit"),
        ("V_shift", {}, "--period"),
        ("V_shift", {"period": -1}, "positive"),
        ("V_shift", {"duty_cycle": 10}, "between 0 and 1"),
        ("V_shift", {"period": 1, "burst_duration": 2}, "shorter"),
        ("V_shift", {"duty_cycle": 0.5, "regime": "tonic"}, "no bursts"),
        ("V_shift=0.01:0.02", {"duty_cycle": 0.5}, "no steady bursting rhythm"),
    ],
)
def test_a_mistake_is_named(adjust, targets, message):
    with pytest.raises(hco.InputError, match=message):
        hco.Tuning(hco.load_cell("leech"), adjust, **targets).run()


@pytest.mark.slow
def test_table_3_and_the_line_of_fig_5_come_out(tmp_path):
    table, figure = reproduce(["barnett2014_table3", "barnett2014_fig5"], tmp_path, False, {})
    assert [check.agrees for check in table.checks] == [True] * 20
    assert [check.agrees for check in figure.checks if "spikes per burst" in check.name] == [True, True]
