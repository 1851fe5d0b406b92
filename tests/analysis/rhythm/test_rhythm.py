import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from brianhco.analysis.fits import fit_inverse_square_root
from brianhco.analysis.phases import circular_mean, phase_lags
from brianhco.analysis.rhythm.bursts import estimate_burst_gap, find_bursts
from brianhco.analysis.rhythm.regimes import has_stopped, spiking_rhythm


def train(period, spikes, interval, bursts, first=0.0):
    return (first + period * np.arange(bursts)[:, None] + interval * np.arange(spikes)).ravel()


@given(st.integers(2, 12), st.floats(0.01, 0.1), st.floats(0, 3), st.floats(0, 3))
@settings(max_examples=200, derandomize=True, deadline=None)
def test_measures_do_not_depend_on_where_the_record_is_cut(spikes, interval, start, trim):
    times, end = train(3.0, spikes, interval, 9), 24 - trim
    rhythm = spiking_rhythm(times[(times >= start) & (times <= end)], 0.5, start, end)
    assert (rhythm.regime, rhythm.spikes_per_burst, rhythm.settled) == ("bursting", spikes, True)
    assert (rhythm.period, rhythm.burst_duration) == pytest.approx((3.0, (spikes - 1) * interval))


@pytest.mark.parametrize("gap", [0.05, 0.5, np.inf])
def test_tonic_spiking_is_neither_one_long_burst_nor_many_short_ones(gap):
    rhythm = spiking_rhythm(np.arange(0.1, 20, 0.2), gap, 0, 20)
    assert (rhythm.regime, rhythm.period) == ("tonic", pytest.approx(0.2))
    assert np.isnan(rhythm.burst_duration)


def test_a_stray_spike_is_not_a_burst():
    times = np.sort([*train(3.0, 4, 0.1, 8, first=1), 14.6])
    assert len(find_bursts(times, 0.5, 0, 24)) == 8
    rhythm = spiking_rhythm(times, 0.5, 0, 24)
    assert (rhythm.spikes_per_burst, rhythm.period) == (4, pytest.approx(3))


@pytest.mark.parametrize("end", [1.25, 2.5, 4.15])
def test_a_record_without_a_whole_cycle_is_too_short(end):
    times = train(3.0, 4, 0.1, 2, first=0.1)
    assert spiking_rhythm(times[times < end], 0.5, 0, end).regime is None


def test_alternating_bursts_are_a_pattern_and_random_ones_irregular():
    alternating = np.sort([*train(6.0, 4, 0.1, 8, first=1), *train(6.0, 5, 0.1, 8, first=3.9)])
    rhythm = spiking_rhythm(alternating, 0.5, 0, 49)
    assert (rhythm.regime, rhythm.pattern, rhythm.spikes_per_burst, rhythm.period) == (
        "bursting",
        2,
        4.5,
        pytest.approx(3),
    )
    starts = np.cumsum(np.random.default_rng(0).uniform(2, 4, 30))
    assert spiking_rhythm((starts[:, None] + 0.1 * np.arange(4)).ravel(), 0.5, 0, starts[-1] + 1).regime == "irregular"


def test_firing_that_ends_early_has_stopped():
    times = train(3.0, 4, 0.1, 3)
    assert has_stopped(times, 40)
    assert not has_stopped(times, 9)


def test_burst_gap_is_estimated_only_where_the_intervals_split():
    assert 0.1 < estimate_burst_gap(train(3.0, 4, 0.1, 5)) < 2.7
    assert estimate_burst_gap(np.arange(20.0)) == np.inf


def test_phase_lags_and_their_mean_across_zero():
    lags = phase_lags(np.arange(4.0) * 2, np.array([0.5, 2.6]))
    assert lags == pytest.approx([0.25, 0.3, np.nan], nan_ok=True)
    assert circular_mean(np.array([0.98, 0.04])) == pytest.approx(0.01)


@pytest.mark.parametrize("side", [1, -1])
def test_inverse_square_root_fit_recovers_an_exact_law(side):
    x = 0.04 + side * np.geomspace(1e-8, 1e-3, 12)
    fit = fit_inverse_square_root(x, 0.7 / np.sqrt(abs(x - 0.04)) - 3)
    assert (fit.b, fit.c, fit.critical) == pytest.approx((0.7, -3, 0.04), rel=1e-4)
