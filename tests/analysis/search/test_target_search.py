import math

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from brianhco.analysis.search.target_search import TargetSearch

LADDER = list(np.linspace(-3, 3, 13))


def solve(function, start, targets):
    def evaluate(points):
        return np.array([function(*point) for point in points]).reshape(-1, targets), np.zeros(len(points))

    return TargetSearch(evaluate, start, [LADDER] * len(start), targets).run()


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.floats(0.1, 2.9), st.floats(0.5, 5))
@example(1.5625, 3.0)  # an early trial falls just short of the edge
def test_a_zero_is_found_however_near_it_lies_to_a_divergence(edge, digits):
    def residual(x):
        return 200 * math.log((edge - x) ** -0.5 / 10**digits) if x < edge else math.nan

    assert edge - solve(residual, (0.0,), 1)[0][0] == pytest.approx(10 ** (-2 * digits), rel=0.01)


def test_a_target_inside_a_jump_gives_the_nearer_side():
    (x,) = solve(lambda x: 10 * (math.floor(4 * x) - 5.3), (0.0,), 1)[0]
    assert 1.25 <= x < 1.5


def test_two_targets_are_met_in_a_curved_sliver():
    def residuals(x, y):
        room = 1 + 0.1 * x**2 - y
        return (200 * math.log(room**-0.5 / 1e4), 100 * (x - 1.2345)) if room > 0 else (math.nan, math.nan)

    x, y = solve(residuals, (0.0, 0.0), 2)[0]
    assert x == pytest.approx(1.2345, abs=0.01)
    assert 1 + 0.1 * x**2 - y == pytest.approx(1e-8, rel=0.01)


def test_nothing_is_returned_where_there_is_no_rhythm():
    assert solve(lambda x, y: (math.nan, math.nan), (0.0, 0.0), 2) == []
