"""Long trains of pulses, waveforms, and inputs written in terms of time."""

import brian2
import numpy as np
import pytest
from scipy.signal import lfilter
from support import cell_from

import brianhco as hco
from brianhco.engine.devices.program import CompiledProgram
from brianhco.engine.methods.forcing import longest_steps
from brianhco.engine.methods.stepping import NEVER
from brianhco.model.circuit import system_of

# 10 ms, and 100 mV for each nA
MEMBRANE = cell_from(
    "dV/dt = (I - g_L*V)/C : volt\nI = I_stim : amp",
    'g_L = "10 nS"\nC = "100 pF"',
    'V = "0 mV"',
    '[spikes]\nthreshold = "1 V"\n[units]\ncurrent = "nA"',
)


def voltage(duration, *pulses, every="1 ms", **options):
    result = hco.Simulation(MEMBRANE, duration, pulses=pulses, sample_interval=every).run(**options)
    return np.asarray(result.trace("V"))


def held_response(nanoamps, dt):
    decay = np.exp(-dt / 0.01)
    return np.append(0, lfilter([0.1 * (1 - decay)], [1, -decay], nanoamps))


@pytest.mark.guard
def test_ten_thousand_pulses_are_exact_and_take_few_launches(monkeypatch):
    launches, advance = [], CompiledProgram.advance
    monkeypatch.setattr(CompiledProgram, "advance", lambda *given: launches.append(1) or advance(*given))
    found = voltage(30, hco.Pulse(0.1, "2 ms", "1 ms", count=10_000, interval="3 ms"))
    assert found == pytest.approx(held_response(np.tile([0, 0, 0.1], 10_000), 1e-3), abs=1e-9)
    assert len(launches) < 20


@pytest.mark.guard
def test_points_of_any_speed_get_the_same_bits_through_a_long_table():
    waveform = hco.Waveform(np.random.default_rng(0).normal(size=40_000), np.arange(40_000) * 1e-4)
    cell = MEMBRANE.with_spikes(threshold="10 mV")
    together = hco.Sweep(cell, {"C": [0.1, 100]}, 4, pulses=[waveform]).run(workers=1).data
    alone = hco.Sweep(cell, {"C": [100]}, 4, pulses=[waveform]).run(workers=1).data
    assert np.isfinite(alone["period"]).all()
    assert together.isel(C=[1]).equals(alone)


def test_a_timed_array_holds_each_value_and_keeps_the_last():
    values = np.random.default_rng(1).normal(size=20)
    found = voltage(0.03, hco.Waveform(brian2.TimedArray(values * brian2.nA, 1 * brian2.ms)), device="numpy")
    assert found == pytest.approx(held_response(np.append(values, [values[-1]] * 10), 1e-3), abs=1e-9)


@pytest.mark.parametrize("method", ["dop853", "rosenbrock"])
def test_a_file_is_linear_between_its_samples_and_adds_to_pulses(tmp_path, method):
    (tmp_path / "ramp.csv").write_text("Time (ms);I (pA)\n10;0\n30,0;200\n")
    found = voltage(0.05, hco.Waveform(tmp_path / "ramp.csv"), hco.Pulse(0.05, "20 ms"), device="numpy", method=method)

    def since(start):
        return np.maximum(np.arange(51) / 1000 - start, 0)

    ramps = [since(start) + 0.01 * np.expm1(-since(start) / 0.01) for start in (0.01, 0.03)]
    exact = ramps[0] - ramps[1] + 0.02 * np.expm1(-since(0.03) / 0.01) - 0.005 * np.expm1(-since(0.02) / 0.01)
    assert found == pytest.approx(exact, abs=2e-9)


@pytest.mark.guard
def test_a_result_keeps_its_waveform_and_traces_it(tmp_path, cli):
    hco.save_cell(MEMBRANE, tmp_path / "cell.toml")
    (tmp_path / "in.txt").write_text("-1 0\n1 2\n1 -1\n2 -1\n")
    cli.json("simulate", "cell.toml", "--duration=3", "--waveform=1:in.txt", "--record=I", "--out=run.nc")
    (tmp_path / "in.txt").unlink()
    again = hco.load_result(tmp_path / "run.nc").rerun()
    currents = np.interp([0, 0.5, 1.5, 2.5], np.asarray(again.time), np.asarray(again.trace("I")))
    assert currents * 1e9 == pytest.approx([1, 1.5, -1, 0])


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("t,I\n0,1\n2,1\n1,1\n", "back in time at sample 3"),
        ("t,I\n0,1\n1,nan\n2,1\n", "missing or infinite value in sample 2"),
        ("t;I\n0;0\n1,5;2,5\n2,5;1\n1.500;1.200,5\n", "Correct or delete"),
        ("t (ms),I (pA)\nabout 0,0\n1.5,2\n3,4\n5,6\n", "neither a heading nor all numbers"),
        ("t,a,b\n0,1,1\n1,2,2\n", "a column of times and one of currents"),
        ("t (s),V (mV)\n0,1\n1,2\n", "waveform's current"),
        ("t (s),I (uA/cm2)\n0,1\n1,2\n", "waveform's current"),
    ],
)
def test_a_bad_waveform_is_refused(tmp_path, text, complaint):
    (tmp_path / "bad.csv").write_text(text)
    with pytest.raises(hco.InputError, match=complaint):
        voltage(1, hco.Waveform(tmp_path / "bad.csv"))


@pytest.mark.guard
def test_a_brief_smooth_input_is_not_passed_over():
    cell = cell_from(
        "dV/dt = (-60*mV - V + 50*mV*exp(-((t - 1*second)/(2*ms))**2))/(20*ms) : volt", initial='V = "-60 mV"'
    )
    result = hco.Simulation(cell, 2, sample_interval="0.05 ms").run(verify=True)
    assert np.max(np.asarray(result.trace("V"))) == pytest.approx(-0.052493, abs=1e-6)
    assert any("Steps are at most 0.000977 s" in note for note in result.notes)


def longest(term, end=100.0, **values):
    cell = cell_from(f"dx/dt = (-x + {term})/second : 1\nT = t/second : 1", "w = 0.001\nA = 1", "x = 0")
    return longest_steps(system_of(cell), values, end)


@pytest.mark.parametrize(
    ("term", "width"),
    [
        ("exp(-(T - 37.3)**2/(2*w**2))", 2.355e-3),
        ("1/(1 + ((T - 99)/w)**2)", 2e-3),
        ("3*T + x/cosh((T - 5)/w)", 2.634e-3),
        ("1/(1 + exp(-(T - 7)/1e-5)) - 1/(1 + exp(-(T - 7 - w)/1e-5))", 1e-3),
        ("exp(1e6*(cos(T + 1) - 1))", 2.355e-3),
        ("int(T % 0.7 < w)", 1e-3),
        ("int(sin(T) > 1 - w**2/8)", 1e-3),
        ("clip(1 - abs(T - 50)/w, 0, 1)", 1e-3),
        ("where(T > 3, (T - 3)/w*exp(-(T - 3)/w), 0)", 2.446e-3),
        ("sin(2*pi*T/w)", 5e-4),
        ("sin(60*T) + exp(-((T - 90)/w)**2)", 1.665e-3),
    ],
)
def test_the_longest_step_is_a_fraction_of_the_briefest_input(term, width):
    assert width / 5 < longest(term) <= width / 1.9


@pytest.mark.parametrize("term", ["x", "A*T", "exp(-T/w)", "tanh((T - 5)/w)", "int(T > 5 and T < 5 + w)"])
def test_ramps_steps_and_located_pulses_leave_the_step_free(term):
    assert longest(term) > 1 or longest(term) == NEVER


def test_each_point_gets_the_longest_step_of_its_own_input():
    term, widths = "A*exp(-((T - 1)/w)**2)", np.array([1e-3, 1e-1, 1e-3])
    together = longest(term, **{"1.w": widths, "1.A": np.arange(3.0)})
    assert together.tolist() == [longest(term, **{"1.w": width}) for width in widths]
    assert together[1] > 50 * together[0]
