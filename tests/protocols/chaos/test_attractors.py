import numpy as np
import pytest
from support import FIXTURES

import brianhco as hco


@pytest.mark.guard
def test_the_leech_cell_has_a_burst_and_tonic_spiking(cli, tmp_path):
    found = cli.json("attractors", "leech", "--set", "V_shift=-0.0238", "--out", "found.nc", "--plot", "found.png")
    burst, tonic = found["attractors"]
    assert (burst["regime"], burst["spikes_per_burst"], tonic["regime"]) == ("bursting", 7, "tonic")
    assert [burst["period"], tonic["period"]] == pytest.approx([1.966682, 0.172434], rel=1e-4)
    assert tonic["state"]["V"] == pytest.approx(-0.031092, abs=2e-6)
    assert burst["share"] + tonic["share"] == 1
    result = hco.load_result(tmp_path / "found.nc")
    assert [hco.Simulation(result.model(number)).run().regime for number in (1, 2)] == ["bursting", "tonic"]
    with pytest.raises(hco.InputError, match="no attractor 3"):
        result.model(3)


@pytest.mark.guard
def test_states_far_from_the_models_own_are_found_unaided():
    result = hco.Attractors(hco.load_cell(FIXTURES / "rhythms" / "three_states.toml")).run()
    rests = result.regime == "silent"
    assert np.sort(result.state[rests, 0]) == pytest.approx([-34.460, 4.548], abs=1e-3)  # SciPy's DOP853 at 1e-10
    assert result.data["period"].values[~rests] == pytest.approx([0.029918], rel=1e-4)
    low, high = result.summary()["box"]["V"]
    assert low < -60 and high > 16.288


def test_a_lone_attractor_takes_every_start():
    assert list(hco.Attractors(hco.load_cell("leech"), 32).run().share) == [1]


@pytest.mark.guard
def test_two_rests_are_told_apart_by_their_states():
    box = {"x": "-10:10", "y": (-10, 10)}
    result = hco.Attractors(hco.load_cell(FIXTURES / "lorenz.toml", rho=10), 64, box=box).run()
    x = np.sqrt(8 / 3 * 9)
    assert np.sort(result.state, axis=0) == pytest.approx(np.array([[-x, -x, 9], [x, x, 9]]), abs=1e-3)
    assert result.share == pytest.approx([0.5, 0.5], abs=0.1)


@pytest.mark.guard
def test_mirror_image_cycles_count_as_two():
    result = hco.Attractors(hco.load_cell(FIXTURES / "lorenz.toml", rho=100.5), 24, 200).run()
    assert len(result.share) == 2
    assert result.share.sum() == 1
    assert result.data["orbits"].values[0, :, 0].max() == pytest.approx(-result.state[1, 0], abs=0.01)


def test_chaotic_runs_make_one_attractor_beside_the_plant_cells_rest():
    result = hco.Attractors(hco.load_cell("plant", Delta_Ca=-4.6, Delta_x=-1.995), 32).run()
    assert list(result.dynamics) == ["chaotic mixed-mode", "rest"]
    assert result.state[1] == pytest.approx([-48.79613, 0.762326, 0.058477, 0.617708, 0.967125], rel=1e-4)


def test_a_half_centres_alternation_is_one_attractor():
    pair = hco.half_center(hco.load_cell("leech"), synapse="ftm", g=0.5)
    result = hco.Attractors(pair, 8).run()
    assert result.summary()["unassigned"] == 0
    assert list(result.share) == [7 / 8, 1 / 8]  # the first start is symmetric, and stays in phase
    first, second = np.asarray(hco.Simulation(result.model(1), 10).run().spike_times)
    half_a_cycle_on = first[:8, None] + float(result.period[0, 0]) / 2
    assert np.nanmin(np.abs(second - half_a_cycle_on), axis=1).max() < 1e-3


def test_runs_that_have_not_arrived_are_left_unassigned():
    result = hco.Attractors(hco.load_cell("leech"), 8, 1).run()
    assert (result.summary()["attractors"], result.summary()["unassigned"]) == ([], 8)
    assert "no attractor" in result.notes[0]
    assert result.plot()


@pytest.mark.parametrize(("box", "message"), [({"V_shift": "0:1"}, "parameter"), ({"V": "0:1:5"}, "two ends")])
def test_a_bad_box_is_refused(box, message):
    with pytest.raises(hco.InputError, match=message):
        hco.Attractors(hco.load_cell("leech"), box=box).run()
