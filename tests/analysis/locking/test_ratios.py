import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from brianhco.analysis.locking.pairs import read_pair
from brianhco.analysis.locking.ratios import find_locking

quick = settings(max_examples=60, derandomize=True, deadline=None)


def circle_map(detuning, coupling, cycles=400, skip=200):
    """A clock, and the onsets of a cell whose phase follows Arnold's map. It locks 1:1 if |detuning| <= coupling."""
    phase = [0.3]
    for _ in range(cycles):
        phase.append(phase[-1] + 1 + detuning + coupling * math.sin(2 * math.pi * phase[-1]))
    return np.arange(skip, phase[-1] + 1), np.array(phase[skip:])


def bursts(starts, spikes=5, interval=0.02):
    return (np.asarray(starts)[:, None] + interval * np.arange(spikes)).ravel()


def pair_of(first, second, end=40.0, regimes=("bursting", "bursting")):
    return read_pair([first, second], [0.1, 0.1], regimes, end / 2, end)


@quick
@given(st.integers(1, 9), st.integers(1, 9), st.floats(0.01, 0.99), st.floats(1e-3, 1e3))
def test_an_exact_ratio_is_found_in_its_lowest_terms_at_any_time_scale(p, q, shift, scale):
    first, second = np.arange(10 * p) / p * scale, (np.arange(10 * q) + shift) / q * scale
    common = math.gcd(p, q)
    assert find_locking(first, second).ratio == (p // common, q // common)
    assert find_locking(second, first).ratio == (q // common, p // common)
    assert find_locking(first, second).settled


@quick
@given(st.floats(1.0, 3.0), st.integers(4, 200))
def test_independent_clocks_are_never_called_locked(ratio, cycles):
    found = find_locking(np.arange(int(cycles * ratio) + 2) / ratio, np.arange(cycles) + 0.3)
    assert not found.locked or found.ratio[0] / found.ratio[1] == pytest.approx(ratio, abs=2e-6)


@quick
@given(st.floats(0.005, 0.1), st.floats(0.0, 0.15))
def test_the_verdict_never_contradicts_the_exact_border_of_arnolds_tongue(detuning, coupling):
    found = find_locking(*circle_map(detuning, coupling))
    if coupling > 1.02 * detuning:
        assert (found.locked, found.ratio) == (True, (1, 1))
    elif coupling < 0.9999 * detuning:
        assert not (found.locked and found.ratio == (1, 1))


def test_slow_drift_is_undecided_until_it_has_slipped():
    assert find_locking(np.arange(30.0), 1.01 * np.arange(30) + 0.2).locked is None
    assert find_locking(np.arange(300.0), 1.01 * np.arange(300) + 0.2).locked is False


def test_like_cells_whose_lag_still_moves_are_locked_but_not_settled():
    found = find_locking(np.arange(30.0), 1.003 * np.arange(30) + 0.2, alike=True)
    assert (found.locked, found.ratio, found.settled) == (True, (1, 1), False)


def test_a_bounded_random_lag_is_irregular_locking():
    jitter = np.random.default_rng(1).normal(0, 0.03, (2, 80))
    found = find_locking(np.arange(80) + jitter[0], np.arange(80) + 0.5 + jitter[1])
    assert (found.ratio, found.irregular) == ((1, 1), True)


def test_noise_neither_hides_a_drift_nor_fakes_one():
    noises = np.random.default_rng(3).normal(0, 0.01, (50, 30))
    assert all(find_locking(np.arange(30.0), np.arange(30) + 0.5 + noise).irregular for noise in noises)
    assert not any(find_locking(np.arange(30.0), 1.004 * np.arange(30) + 0.5 + noise).locked for noise in noises)


def test_chaotic_synchrony_is_irregular_though_the_lag_is_constant():
    onsets = np.cumsum(np.random.default_rng(2).uniform(0.8, 1.2, 60))
    found = find_locking(onsets, onsets)
    assert (found.ratio, found.irregular) == ((1, 1), True)


def test_a_doubled_period_stays_one_to_one():
    found = find_locking(np.arange(40) + 0.02 * (np.arange(40) % 2), np.arange(40) + 0.5)
    assert (found.ratio, found.repeat) == ((1, 1), 2)


@pytest.mark.parametrize(
    ("lag", "spikes", "mode"),
    [
        (0.5, 5, "alternating bursts"),
        (0.2, 5, "alternating bursts"),
        (0.5, 35, "alternating bursts"),
        (0.15, 25, "overlapping bursts"),
        (0.99, 5, "in-phase bursts"),
        (0.4, 1, "alternating spikes"),
        (0.01, 1, "in-phase spikes"),
    ],
)
def test_one_to_one_rhythms_are_named_by_their_lag_and_overlap(lag, spikes, mode):
    pair = pair_of(bursts(np.arange(40), spikes), bursts(np.arange(40) + lag, spikes), end=40.2)
    assert (pair.mode, pair.phase_lag, pair.slips) == (mode, pytest.approx(lag), 0)


def test_silence_is_told_from_a_run_that_has_only_begun():
    firing, early, nothing = bursts(np.arange(40)), bursts([0.0, 1.0]), np.empty(0)
    assert pair_of(firing, early, regimes=("bursting", None)).mode == "cell 2 silent"
    assert pair_of(nothing, firing, regimes=("subthreshold", "bursting")).mode == "cell 1 silent"
    assert pair_of(early, nothing, regimes=("silent", "silent")).mode == "both silent"
    assert pair_of(nothing, nothing, regimes=(None, None)).mode is None


def test_the_inside_of_one_long_burst_is_not_taken_for_locked_spiking():
    spikes = np.arange(0, 40, 0.05)
    assert pair_of(spikes, spikes + 0.02, regimes=(None, None)).mode is None


def test_slips_count_the_cycles_that_one_cell_gains():
    pair = pair_of(bursts(np.arange(400)), bursts(np.arange(0, 399, 1.0513)), end=400)
    assert (pair.mode, pair.slips) == ("unlocked", round(200 - 200 / 1.0513))


def test_a_burst_cut_to_one_spike_is_a_cycle_but_a_stray_spike_is_not():
    cut = np.sort([*bursts(np.delete(np.arange(40), 30)), 30.0])
    stray = np.sort([*bursts(np.arange(40)), 30.3])
    for spikes in (cut, stray):
        assert pair_of(spikes, bursts(np.arange(40) + 0.5)).locking.ratio == (1, 1)


@pytest.mark.parametrize("cycles", [12, 30, 60])
def test_a_pair_on_its_way_to_a_long_ratio_is_not_unlocked(cycles):
    slow = np.arange(cycles + 1.0)
    count = np.arange(int(1.2 * cycles) + 4)
    fast = (count - 1) / 1.2 + 0.05 * cycles * (np.exp(-4 * count / len(count)) - 1)
    assert find_locking(fast, slow).locked is not False


def test_a_pair_whose_frequencies_still_change_is_not_unlocked():
    fast = np.cumsum(np.linspace(0.55, 0.79, 150))
    assert find_locking(fast, np.arange(100.0)).locked is None
