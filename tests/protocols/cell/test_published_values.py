"""Default settings against values from an independent integrator (GSL's Prince-Dormand 8(9) at tolerance 1e-12)."""

import numpy as np
import pytest

import brianhco as hco


def cornerstone(theta_K2, theta_h):
    return hco.load_cell("cornerstone", theta_K2=theta_K2, theta_h=theta_h)


@pytest.mark.parametrize(
    ("theta_K2", "theta_h", "burst", "pause", "spikes"),
    [
        (-0.0105, 0.0413564925, 412.0279, 281.5956, 2025),
        (-0.0075, 0.041326, 9.71216, 217.5877, 48),
        (-0.0075, 0.038, 5.387823, 1.975499, 26),
        (-0.0105, 0.038, 488.3139, 1.922306, 2397),
    ],
)
def test_cornerstone_bursts(theta_K2, theta_h, burst, pause, spikes):
    found = hco.Simulation(cornerstone(theta_K2, theta_h)).run().summary()
    assert (found["regime"], found["spikes_per_burst"], found["settled"]) == ("bursting", spikes, True)
    assert (found["burst_duration"], found["interburst_interval"]) == pytest.approx((burst, pause), rel=1e-5)


def test_cornerstone_plane_has_its_regimes():
    found = hco.Sweep(hco.load_cell("cornerstone"), {"theta_K2": [-0.0107, -0.0075], "theta_h": [0.038, 0.0415]}).run()
    (tonic, bistable), (bursting, silent) = found.regime
    assert (tonic, bursting, silent) == ("tonic", "bursting", "silent")
    assert bistable in ("tonic", "silent")
    assert found.data["settled"].all()


@pytest.mark.parametrize(("theta_K2", "duration"), [(-0.0105, 100), (-0.0075, 3)])
def test_part_of_one_burst_is_never_a_settled_rhythm(theta_K2, duration):
    result = hco.Simulation(cornerstone(theta_K2, 0.038), duration).run()
    assert not result.settled
    assert result.burst_duration is None
    assert "longer duration" in result.notes[0]


def test_a_long_pause_is_not_taken_for_silence():
    result = hco.Simulation(cornerstone(-0.0075, 0.041326), 150).run()
    assert result.regime is None
    assert "too short" in result.notes[0]


def test_pulse_triggered_bursts():
    vary = {"theta_K2": [-0.0077, -0.01043, -0.010496]}
    found = hco.PulseResponse(cornerstone(-0.0077, 0.0415), -0.2, "30 ms", vary=vary).run()
    assert found.n_spikes.tolist() == [51, 508, 1520]
    assert np.asarray(found.burst_duration) == pytest.approx([10.32813, 103.4803, 309.2764], rel=1e-5)


def test_a_weak_pulse_triggers_nothing():
    found = hco.PulseResponse(cornerstone(-0.0077, 0.0415), -0.1, "30 ms").run()
    assert (found.n_spikes, found.burst_duration, found.latency) == (0, None, None)


@pytest.mark.parametrize("phase", [0.4, 0.5, 0.7])
def test_pulse_triggered_pauses(phase):
    vary = {"theta_h": [0.04134, 0.041358041, 0.0413580468]}
    latency = np.asarray(
        hco.PulseResponse(cornerstone(-0.0107, 0.04134), -0.2, 0.03, phase=phase, vary=vary).run().latency
    )
    assert (latency >= [10.477, 103.584, 317.870]).all()
    assert (latency <= [10.545, 103.651, 317.938]).all()


@pytest.mark.parametrize(
    ("theta_K2", "theta_h", "period", "lag"),
    [
        (0.005905, 0.04073603515625, 15.130, 0.1297),
        (-0.0040999, 0.041268055725098, 48.019, 0.1097),
        (-0.0069999, 0.041319316864014, 85.126, 0.1051),
    ],
)
def test_chain_wave(theta_K2, theta_h, period, lag):
    wave = hco.Wave(hco.chain(cornerstone(theta_K2, theta_h))).run()
    assert float(wave.period) == pytest.approx(period, abs=0.001)
    assert wave.mean_phase_lag == pytest.approx(lag, abs=1e-4)
    assert wave.phases == pytest.approx(lag * np.arange(4, -1, -1), abs=0.01)


LEECH = {
    -0.020: (2, 0.240976, 0.994203), -0.021: (3, 0.436438, 1.217358), -0.022: (4, 0.649404, 1.441236),
    -0.023: (5, 0.826098, 1.599718), -0.0238: (7, 1.205102, 1.966682), -0.024: (8, 1.397097, 2.157268),
    -0.0245: (14, 2.579815, 3.355847), -0.025: (np.nan, np.nan, 0.169627),
}  # fmt: skip


@pytest.mark.parametrize("duration", [None, 60])
def test_leech_table(duration):
    found = hco.Sweep(hco.load_cell("leech"), {"V_shift": list(LEECH)}, duration).run().data
    assert found["regime"].values.tolist() == ["bursting"] * 7 + ["tonic"]
    table = found[["spikes_per_burst", "burst_duration", "period"]].to_array().values.T
    assert table == pytest.approx(np.array(list(LEECH.values())), rel=1e-4, nan_ok=True)


@pytest.mark.parametrize(("preset", "row"), [("slow", (9, 1.643309, 10.486499)), ("motif", (21, 3.667891, 10.455926))])
def test_leech_presets(preset, row):
    found = hco.Simulation(hco.load_cell("leech", preset)).run().summary()
    assert (found["spikes_per_burst"], found["burst_duration"], found["period"]) == pytest.approx(row, rel=1e-4)
