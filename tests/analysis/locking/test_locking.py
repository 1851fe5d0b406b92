import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from brianhco.analysis.locking.drift import DriftCurve, potential
from brianhco.analysis.locking.lags import (
    count_slips,
    count_switches,
    group_leaders,
    rhythm_name,
    running_lags,
    spread_lags,
    torus_distance,
    visited_rhythms,
)

quick = settings(max_examples=40, derandomize=True, deadline=None)


def iterated(drift, starts):
    windows = [starts]
    for _ in range(4):
        windows.append(windows[-1] + drift(windows[-1]))
    return np.column_stack(windows)


def refined(drift, count=200):
    starts = (np.arange(count) + 0.5) / count
    curve = DriftCurve(starts, iterated(drift, starts), 1e-10, closed=True)
    while gaps := curve.gaps():
        starts = np.concatenate([np.linspace(low, high, 10)[1:-1] for low, high in gaps]) % 1
        curve = curve.with_runs(starts, iterated(drift, starts))
    return curve


@quick
@given(st.floats(0.85, 1.3), st.floats(0.01, 0.99))
def test_running_lags_grow_without_jumps_between_two_clocks(period, first):
    lags = running_lags(np.arange(30.0), period * (first + np.arange(60)))
    assert np.abs(np.diff(lags)).max() < 0.5
    assert lags[-1] - lags[0] == pytest.approx(28 * (1 - 1 / period), abs=0.35)


def test_a_skipped_burst_is_one_slip_and_passing_through_zero_is_none():
    reference = np.arange(20.0)
    skipped = running_lags(reference, np.delete(reference + 0.3, 7))
    passing = running_lags(reference, np.arange(21) + np.linspace(0.05, -0.05, 21))
    assert count_slips(np.array([skipped, passing])[..., None]).tolist() == [1, 0]


@quick
@given(st.integers(1, 6), st.floats(0, 1), st.floats(1e-5, 2e-3))
def test_the_zeros_of_a_sine_are_found_all_round_the_circle(waves, shift, size):
    zeros = refined(lambda lag: -size * np.sin(2 * np.pi * waves * (lag - shift))).zeros()
    assert len(zeros) == 2 * waves
    for zero in zeros:
        halves = 2 * waves * (zero.lag - shift)
        assert halves == pytest.approx(round(halves), abs=1e-4)
        assert zero.slope == pytest.approx((1 if round(halves) % 2 else -1) * 2 * np.pi * waves * size, rel=1e-3)


def test_a_drift_that_nearly_vanishes_is_slow_and_not_a_state():
    curve = refined(lambda lag: 1e-3 * (1.0001 - np.cos(2 * np.pi * (lag - 0.38))))
    assert curve.zeros() == []
    assert curve.slow_spots() == pytest.approx([0.38], abs=1e-3)
    assert curve.is_one_way


def test_two_zeros_between_neighbouring_starts_are_both_found():
    curve = refined(lambda lag: 1e-3 * (np.cos(2 * np.pi * 0.001) - np.cos(2 * np.pi * (lag - 0.38))))
    assert [zero.lag for zero in curve.zeros()] == pytest.approx([0.379, 0.381], abs=1e-5)


def test_numerical_noise_has_no_zeros():
    starts = (np.arange(200) + 0.5) / 200
    curve = DriftCurve(starts, starts[:, None] + np.random.default_rng(0).normal(0, 1e-9, (200, 5)), 1e-8, True)
    assert curve.is_flat
    assert curve.zeros() == []


def test_the_potential_has_its_well_at_the_stable_lag():
    lags = np.linspace(0, 1, 201)
    assert potential(lags, np.sin(2 * np.pi * lags)) == pytest.approx((1 + np.cos(2 * np.pi * lags)) / 2, abs=1e-9)


@pytest.mark.parametrize(
    ("lags", "name"),
    [
        ([0.999], "in-phase"),
        ([0.5], "anti-phase"),
        ([0.3], "out of phase"),
        ([0.99, 0.01], "synchrony"),
        ([0.46, 0.46], "pacemaker 1"),
        ([0.54, 0.999], "pacemaker 2"),
        ([0, 0.54], "pacemaker 3"),
        ([2 / 3, 1 / 3], "travelling wave 1-3-2"),
        ([0.5, 0, 0.5], "clusters 1+3, 2+4"),
    ],
)
def test_rhythms_are_named_by_who_fires_together(lags, name):
    assert rhythm_name(np.array(lags)) == name


@quick
@given(st.integers(1, 200), st.integers(2, 4), st.floats(0.01, 0.4))
def test_every_lag_is_near_its_leader_and_leaders_are_apart(count, dimensions, radius):
    lags = spread_lags(count, dimensions)
    leaders = group_leaders(lags, radius)
    assert (torus_distance(lags, lags[leaders]) <= radius).all()
    own = lags[np.unique(leaders)]
    assert (torus_distance(own[:, None], own) + np.eye(len(own)) > radius).all()


def test_jitter_across_a_border_is_not_a_switch():
    lags = np.array([[0.2, 0.1, 0.26, 0.24, 0.27, 0.4, 0.24, 0.11, np.nan]])[..., None]
    visited = visited_rhythms(lags, np.array([[0.1], [0.4]]))
    assert visited.tolist() == [[-1, 0, 0, 0, 0, 1, 1, 0, -1]]
    assert count_switches(visited, 2).tolist() == [[0, 1], [1, 0]]
