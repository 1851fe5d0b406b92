import numpy as np

from brianhco.analysis.rhythm.levels import estimate_threshold, spikes_among


def test_a_hump_after_each_burst_does_not_pull_the_threshold_down():
    maxima, minima = np.tile([49.0] * 14 + [-4], 3), np.tile([-76.0] + [-20] * 14, 3)
    times = np.arange(len(maxima), dtype=float)
    threshold = estimate_threshold(times + 0.5, maxima, times, minima)
    assert 0 < threshold < 45
    assert len(spikes_among(times + 0.5, maxima, times, minima, threshold)) == 42


def test_a_spike_with_two_humps_is_counted_once():
    chosen = spikes_among(np.array([1.0, 2, 4]), np.array([20.0, 30, 25]), np.array([1.5, 3]), np.array([10.0, -60]), 0)
    assert chosen.tolist() == [1, 2]
