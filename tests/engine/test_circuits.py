"""The built-in circuits and the papers' pairs, against values computed apart from this package."""

import numpy as np
import pytest

import brianhco as hco

pytestmark = pytest.mark.guard  # each program takes half a minute to compile


def mean_period(spikes, gap, after, end, least_spikes=2):
    """Of the bursts that begin after one time and are over by the end."""
    bursts = np.split(spikes, np.flatnonzero(np.diff(spikes) > gap) + 1)
    bursts = [burst for burst in bursts if burst[-1] < end - gap]
    return np.diff([burst[0] for burst in bursts if len(burst) >= least_spikes and burst[0] > after]).mean()


def trains(circuit, duration, **options):
    result = hco.Simulation(circuit, duration).run(**options)
    return [np.asarray(train) for train in result.spike_monitor.spike_trains().values()], result.notes


def test_pyloric_network_fires_as_the_reference():
    spikes, _ = trains(hco.load_circuit("pyloric"), 11)
    assert list(map(len, spikes)) == [212, 123, 61]
    assert [train[0] for train in spikes] == pytest.approx([0.085806, 1.119402, 1.263280], abs=1e-6)
    assert mean_period(spikes[0], 0.15, 3, 11) == pytest.approx(1.7206, abs=1e-4)


@pytest.mark.parametrize(("celsius", "period"), [(15, 1.0929), (20, 0.7760), (25, 0.5894)])
def test_pyloric_network_speeds_up_with_temperature(celsius, period):
    circuit = hco.load_circuit("pyloric").with_parameters(celsius=celsius)
    spikes, _ = trains(circuit, 11, method="rosenbrock")
    assert mean_period(spikes[0], 0.15, 3, 11) == pytest.approx(period, abs=2e-4)


# From 3 s to 11 s: the mean interval between spikes, or the period, spikes and duration of the bursts
STG_ALONE = {
    **{"abpd1": (1.5029, 17, 0.5699), "abpd2": (1.4961, 28, 0.5418), "abpd3": (1.5662, 19, 0.5142)},
    **{"abpd4": (1.6250, 29, 0.6595), "abpd5": (1.6762, 22, 0.6805), "lp1": (0.1768,), "lp2": (0.2017,)},
    **{"lp3": (0.1803,), "lp4": (0.0515,), "lp5": (0.0946,), "py1": (0.1077,), "py2": (), "py3": ()},
    **{"py4": (0.0954,), "py5": (0.0947,), "py6": (0.0871,)},
}


@pytest.mark.parametrize(("preset", "expected"), STG_ALONE.items())
def test_each_stg_cell_does_alone_what_the_reference_does(preset, expected):
    (spikes,), _ = trains(hco.load_cell("stg", preset), 11)
    late = spikes[spikes > 3]
    found = (np.diff(late).mean(),) if late.size else ()
    if preset.startswith("abpd"):
        bursts = np.split(spikes, np.flatnonzero(np.diff(spikes) > 0.15) + 1)
        whole = [burst for burst in bursts if burst[0] > 3 and burst[-1] < 11 - 0.15]
        found = (mean_period(spikes, 0.15, 3, 11), len(whole[-1]), np.mean([np.ptp(burst) for burst in whole]))
    assert found == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    ("preset", "changes", "period", "lag"),
    [
        ("release", {}, 82.6783, 0.5),
        ("escape", {}, 113.1619, 0.5),
        ("bistable", {}, 60.8239, 0.5),
        ("slow", {}, 95.1699, 0),
        ("slow", {"k_r": 0.5}, 93.9216, 0.5),
    ],
)
def test_wang_rinzel_pairs_have_the_reference_periods_and_lags(preset, changes, period, lag):
    run = hco.Coupling(hco.half_center(hco.load_cell("wang_rinzel", preset), **changes), 6, transient=4).run()
    assert (1000 * float(run.period[0]), run.phase_lag) == pytest.approx((period, lag), abs=1e-4)


def test_pacemaker_pair_bursts_as_the_reference():
    run = hco.Coupling(hco.half_center(hco.load_cell("pacemaker")), 100, transient=60).run()
    assert run.spikes_per_burst.tolist() == [30, 30] and run.phase_lag == pytest.approx(0.0020, abs=1e-4)
    assert np.asarray(run.period) == pytest.approx([4.68821] * 2, abs=1e-5)
    assert np.asarray(run.burst_duration) == pytest.approx([0.60822, 0.64918], abs=1e-5)


def test_heartbeat_oscillator_starts_as_the_reference():
    (first, second), _ = trains(hco.load_circuit("heartbeat"), 3)
    assert second[:3] == pytest.approx([0.042999, 0.122141, 0.201602], abs=1e-6)
    assert len(second) == 22
    assert first[:3] == pytest.approx([1.848317, 1.949662, 2.010307], abs=1e-5)


@pytest.mark.parametrize(
    ("changes", "duration", "period", "share"),
    [
        ({}, 220, 8.60, 0.03),
        ({"g_h": 8}, 100, 7.00, 0.02),
        ({"g_KF": 40}, 100, 7.21, 0.02),
        ({"g_leak": 9.9, "E_leak": -0.0635}, 100, 7.84, 0.02),
    ],
)
def test_heartbeat_oscillator_has_the_reference_periods(changes, duration, period, share):
    run = hco.Simulation(hco.load_circuit("heartbeat").with_parameters(changes), duration, transient=20).run()
    assert run.rhythmic and np.asarray(run.period) == pytest.approx([period] * 2, rel=share)
    spikes = [np.asarray(train) for train in run.spike_monitor.spike_trains().values()]
    assert np.mean([mean_period(train, 0.5, 20, duration, 5) for train in spikes]) == pytest.approx(period, rel=share)
