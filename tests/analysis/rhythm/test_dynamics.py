import numpy as np
import pytest

from brianhco.analysis.chaos.growth import growth_rates
from brianhco.analysis.chaos.maps import passed_fixed_points
from brianhco.analysis.rhythm.sequences import aperiodic_kind, sequence_period


def logistic(rate, count=600, start=0.3):
    values = [start]
    for _ in range(count + 2000):
        values.append(rate * values[-1] * (1 - values[-1]))
    return np.array(values[-count:])


def rotation(number, count=600, phase=0.0):
    angle = 2 * np.pi * (number * np.arange(count) + phase)
    return np.sin(angle) + 0.3 * np.cos(2 * angle)


@pytest.mark.parametrize(("rate", "period"), [(2.8, 1), (3.2, 2), (3.5, 4), (3.56, 8), (3.835, 3), (3.9, 0)])
def test_the_logistic_maps_periods_are_found(rate, period):
    assert sequence_period(logistic(rate), 1e-8) == period


def test_an_approach_from_alternate_sides_is_no_doubling():
    assert sequence_period(1 + 1e-5 * (-0.99) ** np.arange(30), 1e-6) == 1


def test_a_period_needs_three_repeats():
    assert [sequence_period(np.resize([1.0, 2, 3], count), 1e-9) for count in (0, 1, 8, 9)] == [0, 0, 0, 3]


def test_the_logistic_map_is_chaotic_wherever_its_exponent_is_positive():
    kinds = []
    for rate in np.random.default_rng(1).uniform(3.57, 4, 150):
        values = logistic(rate)
        if np.log(np.abs(rate * (1 - 2 * values))).mean() > 0.03:
            kinds.append(aperiodic_kind(values))
    assert set(kinds) <= {"chaotic", None}
    assert kinds.count("chaotic") > 0.95 * len(kinds) > 100


def test_rotations_are_never_called_chaotic():
    random = np.random.default_rng(2)
    kinds = [aperiodic_kind(rotation(random.uniform(0.02, 0.5), phase=random.random())) for _ in range(200)]
    assert set(kinds) <= {"quasi-periodic", None}
    assert kinds.count("quasi-periodic") > 180


def test_a_nearly_exact_return_does_not_hide_a_torus():
    values = rotation(9 / 73 + 1e-7) * (1 - 0.005 * np.exp(-np.arange(600) / 2000))
    assert aperiodic_kind(values) == "quasi-periodic"


def test_random_slips_are_chaos_and_ordered_ones_a_torus():
    def intervals(extra):
        return np.concatenate([[0.2] * (2 + int(more)) + [1.0] for more in extra])

    assert aperiodic_kind(intervals(np.random.default_rng(3).random(300) < 0.05)) == "chaotic"
    assert aperiodic_kind(intervals(np.arange(300) * (5**0.5 - 1) / 2 % 1 < (5**0.5 - 1) / 2)) == "quasi-periodic"


@pytest.mark.parametrize(
    "values", [logistic(3.9, 20), np.linspace(1, 2, 300), rotation(0.1234) * np.exp(-np.arange(600) / 1000)]
)
def test_short_drifting_and_fading_sequences_get_no_name(values):
    assert aperiodic_kind(values) is None


@pytest.mark.parametrize("rate", [3.7, 3.8, 3.95])
def test_the_logistic_maps_fixed_point_and_slope_are_read_from_its_chaos(rate):
    ((value, slope),) = passed_fixed_points(logistic(rate, 2000))
    assert value == pytest.approx(1 - 1 / rate, abs=1e-5)
    assert slope == pytest.approx(2 - rate, rel=0.01)


@pytest.mark.parametrize("number", [0.0123, 0.1234, 0.381966])
def test_a_circle_that_crosses_the_diagonal_has_no_fixed_point(number):
    assert passed_fixed_points(rotation(number, 2000)) == []


def test_the_error_of_a_growth_rate_covers_any_periodic_swing():
    random, times = np.random.default_rng(4), np.linspace(0, 100, 257)
    periods = [*random.uniform(0.05, 10, 500), 100 / 16, 100 / 256 * 1.002]  # also in step with blocks and samples
    growth = np.column_stack([0.3 * times + (times / period + random.random()) % 1 for period in periods])
    rates = growth_rates(times, growth)
    assert np.all(np.abs(rates.rate - 0.3) <= rates.error)


def test_the_error_of_a_growth_rate_covers_a_random_walk_nineteen_times_in_twenty():
    times = np.linspace(0, 100, 257)
    rates = growth_rates(times, np.cumsum(np.random.default_rng(5).normal(size=(257, 2000)), axis=0))
    assert 0.92 < np.mean(np.abs(rates.rate) <= rates.error) < 0.99
    assert rates.steady.mean() > 0.97
