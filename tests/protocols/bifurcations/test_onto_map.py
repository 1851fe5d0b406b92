import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support import MORRIS_LECAR

import brianhco as hco


@pytest.fixture(scope="module")
def bistable():
    return hco.OntoMap(hco.load_cell("leech", V_shift=-0.0238)).run()


def test_the_map_has_the_tonic_orbit_and_two_unstable_fixed_points(bistable):
    points = bistable.fixed_points
    assert bistable.summary()["parameter"] == "V_shift"
    assert [point["stable"] for point in points] == [False, False, True]
    assert [abs(point["slope"]) < 1 for point in points] == [False, False, True]
    assert (points[2]["value"], points[2]["period"]) == pytest.approx((-0.031092, 0.172434), abs=1e-6)
    values = [point["value"] for point in points]
    assert np.interp(values, bistable.data["minima"], bistable.data["next_minima"]) == pytest.approx(values, abs=2e-6)


def test_the_map_s_cycle_is_the_burst_that_scipy_finds(bistable):
    def slopes(_, state):
        v, h, m = state
        current = (
            200 * h * (v - 0.045) / (1 + np.exp(-150 * (v + 0.0305))) ** 3 + 30 * m * m * (v + 0.07) + 8 * (v + 0.046)
        )
        gates = 1 / (1 + np.exp(500 * (v + 0.0333))), 1 / (1 + np.exp(-83 * (v + 0.018 - 0.0238)))
        return [-2 * current, (gates[0] - h) / 0.0405, (gates[1] - m) / 0.25]

    def minimum(time, state):
        return slopes(time, state)[0]

    minimum.direction = 1
    minima = solve_ivp(slopes, (0, 8), [-0.04, 0.5, 0.1], "LSODA", events=minimum, rtol=1e-9, atol=1e-12).y_events[0][
        -7:, 0
    ]
    np.testing.assert_allclose(bistable.cycle, np.roll(minima, -np.argmin(minima)), atol=1e-4)


def test_the_map_survives_saving(bistable, tmp_path):
    bistable.save(tmp_path / "map.nc")
    loaded = hco.load_result(tmp_path / "map.nc")
    assert loaded.summary() == bistable.summary()
    assert "orbit of period 7" in loaded.plot().axes[0].get_legend_handles_labels()[1]


def test_a_time_constant_is_not_taken_for_a_parameter_that_shifts_the_nullcline():
    with pytest.raises(hco.InputError, match=r"no parameter that only shifts.*--vary"):
        hco.OntoMap(hco.load_cell(MORRIS_LECAR)).run()


def test_a_range_without_orbits_is_refused():
    with pytest.raises(hco.InputError, match="no branch of orbits"):
        hco.OntoMap(hco.load_cell(MORRIS_LECAR), {"I_app": "0:50"}).run()
