import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from recorded import CELLS, RATE, burster, simulated
from scipy import ndimage, signal

from brianhco.analysis.signals import peaks
from brianhco.analysis.signals.detection import detect_spikes, spikes_above


def spike_times(times, values):
    return np.interp(detect_spikes(values, 1 / times[1]).spikes, np.arange(len(times)), times)


def coloured(rng, count, samples):
    noise = signal.lfilter([1], [1, -np.exp(-1 / samples)], rng.normal(size=count))
    return noise / noise.std()


def shrunk(times, values, spikes):
    """The same slow wave, with spikes of 10 mV on it."""
    window = int(1.5 * np.median(np.diff(spikes)) / times[1])
    wave = ndimage.uniform_filter1d(ndimage.grey_opening(values, window), window)
    return wave + (values - wave) * 10 / np.median(np.interp(spikes, times, values - wave))


@pytest.mark.parametrize("cell", CELLS)
def test_coarse_clean_traces_give_the_reference_spikes_within_a_sample(cell):
    times, values, spikes = simulated(cell)
    assert spike_times(times, values) == pytest.approx(spikes, abs=times[1])


@pytest.mark.parametrize("cell", CELLS)
@pytest.mark.parametrize("damage", ["noise", "slow noise", "hum", "small spikes", "rounding", "clipping"])
def test_degraded_traces_give_every_spike_and_no_other(cell, damage):
    times, values, spikes = simulated(cell, finer=10)
    rng = np.random.default_rng(1)
    noise, drift = rng.normal(size=len(times)), 20 * times / times[-1] + 5 * np.sin(7 * times / times[-1])
    degraded = {
        "noise": lambda: values + 3 * noise + drift,
        "slow noise": lambda: values + coloured(rng, len(times), 50) + drift,
        "hum": lambda: values + np.sin(2 * np.pi * 50 * times) + 0.2 * noise,
        "small spikes": lambda: shrunk(times, values, spikes) + noise + drift,
        "rounding": lambda: np.round(values),
        "clipping": lambda: np.minimum(values + 0.3 * noise, np.interp(spikes, times, values).min() - 2),
    }[damage]()
    assert spike_times(times, 0.013 * degraded + 4) == pytest.approx(spikes, abs=0.3 * np.diff(spikes).min())


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.floats(-9, 9), st.floats(-1e6, 1e6))
def test_gain_and_offset_change_nothing(power, offset):
    times, values = burster(6)
    assert spike_times(times, 10**power * (values + offset)) == pytest.approx(spike_times(times, values), abs=1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_noise_of_any_colour_and_slow_waves_have_no_spikes(seed):
    rng = np.random.default_rng(seed)
    times = np.arange(20_000) / RATE
    white, wave = rng.normal(size=len(times)), np.sin(2 * np.pi * (0.3 + 0.2 * seed) * times)
    traces = {
        "white": white,
        "coloured": coloured(rng, len(times), 3**seed),
        "mixed": white + 2 * coloured(rng, len(times), 3**seed),
        "brown": np.cumsum(white),
        "filtered": signal.sosfilt(signal.bessel(4, 0.2, output="sos"), white),
        "rounded": np.round(0.3 * white),
        "flat": 0 * times,
        "hum": np.sin(2 * np.pi * 60 * times) + 0.1 * white,
        "clean wave": wave,
        "fast sine": np.sin(2 * np.pi * 9 * times) + 0.02 * white,
        "noisy wave": 15 * wave + white + times,
        "plateaus": 15 * np.tanh(5 * wave) + 0.5 * white,
    }
    assert [name for name, values in traces.items() if len(detect_spikes(values, RATE).spikes)] == []


def test_a_few_tall_artefacts_do_not_hide_the_spikes():
    times, values = burster(40)
    values[[3600, 23_900]] += 200
    assert len(spike_times(times, values)) == 20 * 6


def test_the_pieces_of_a_long_trace_join_without_loss(monkeypatch):
    times, values = burster()
    whole = spike_times(times, values)
    monkeypatch.setattr(peaks, "_BLOCK", 175)
    assert len(whole) == 36
    assert spike_times(times, values) == pytest.approx(whole)


def test_noise_on_a_slow_crossing_of_a_threshold_makes_no_extra_spikes():
    times, values, spikes = simulated("leech", finer=10)
    found = spikes_above(values + np.random.default_rng(0).normal(0, 1.5, len(values)), -20).spikes
    assert found * times[1] == pytest.approx(spikes, abs=0.03)


def test_spikes_of_very_different_heights_are_all_found():
    times, rng = np.arange(30_000) / RATE, np.random.default_rng(0)
    truth, heights = np.arange(0.25, 30, 0.5), rng.permutation(np.geomspace(3, 16, 60))
    values = sum(height * np.exp(-(((times - at) / 0.03) ** 2)) for at, height in zip(truth, heights))
    assert spike_times(times, values + rng.normal(0, 0.7, len(times))) == pytest.approx(truth, abs=0.02)
