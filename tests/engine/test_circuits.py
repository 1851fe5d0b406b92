"""Two circuits of the field, as model files, against values computed apart from this package."""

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


@pytest.mark.parametrize(("celsius", "period"), [(15, 1.0929), (20, 0.7760)])
def test_pyloric_network_speeds_up_with_temperature(celsius, period):
    circuit = hco.load_circuit("pyloric").with_parameters(celsius=celsius)
    spikes, _ = trains(circuit, 11, method="rosenbrock")
    assert mean_period(spikes[0], 0.15, 3, 11) == pytest.approx(period, abs=2e-4)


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
    spikes, _ = trains(hco.load_circuit("heartbeat").with_parameters(changes), duration)
    assert np.mean([mean_period(train, 0.5, 20, duration, 5) for train in spikes]) == pytest.approx(period, rel=share)
