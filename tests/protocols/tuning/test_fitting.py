"""Ranges, circuits, populations and recordings as targets."""

import numpy as np
import pandas
import pytest
from scipy.spatial.distance import pdist

import brianhco as hco
from brianhco.analysis.search.evolution import Evolution
from brianhco.protocols.measures import Range

LEECH = hco.load_cell("leech")
FOUR = {"V_shift": (-0.026, -0.019), "g_K2": (20, 40), "tau_K2": (0.1, 0.5), "I_app": (-0.02, 0.02)}


def pair():
    cells = hco.half_center(LEECH, synapse="ftm", g=0.4).with_initial({"2.V": -0.03, "2.h_Na": 0.2})
    return hco.Circuit(cells.cells, cells.synapses, names=["L", "R"])


@pytest.mark.parametrize("dimensions", [1, 12])
def test_the_search_finds_unlike_points_of_a_thin_shell_and_repeats_itself(dimensions):
    def cost(points):
        return np.log1p(np.maximum(np.abs(np.linalg.norm(points - 0.5, axis=1) - 0.3) / 0.0005 - 1, 0))

    def found():
        return np.array(Evolution(cost, lambda points: np.ones(len(points), bool), dimensions, 2, 10_000, seed=1).run())

    state = np.random.get_state()[1].tolist()
    one, other = points = found()
    assert np.linalg.norm(points - 0.5, axis=1) == pytest.approx(0.3, abs=0.0005)
    assert np.abs(one - other).max() >= 0.1
    assert np.array_equal(found(), points) and np.random.get_state()[1].tolist() == state


def test_a_search_goes_on_after_its_point_is_refuted_and_gives_only_those_that_hold():
    asked = []

    def cost(points):
        return np.maximum(np.linalg.norm(points - 0.5, axis=1) - 0.2, 0)

    def confirm(points):
        asked.extend(points)
        return points[:, 0] > 0.5

    points = np.array(Evolution(cost, confirm, 6, 5, 10_000, seed=0).run())
    assert len(points) == 5 < len(asked)
    assert not cost(points).any() and confirm(points).all() and pdist(points, "chebyshev").min() >= 0.1


def test_a_range_of_phases_may_pass_through_zero():
    around = Range(0.95, 0.05, is_circular=True)
    assert around.holds(np.array([0.99, 0.02, 0.5, np.nan])).tolist() == [True, True, False, False]
    assert around.miss(np.array([0.9, 0.0, 0.15])) == pytest.approx([-0.05, 0, 0.1])


def test_every_solution_of_a_population_has_the_rhythm_when_simulated_alone(tmp_path):
    targets = {"period": "1.9:2.1", "duty_cycle": (0.48, 0.52)}
    hco.Tuning(LEECH, FOUR, targets=targets, population=4).run(out=tmp_path / "found.nc")
    result = hco.load_result(tmp_path / "found.nc")
    assert result.reached and len(result.summary()["solutions"]) == 4
    assert result.summary()["targets"] == {"period": [1.9, 2.1], "duty_cycle": [0.48, 0.52]}
    result.save_csv(tmp_path / "found.csv")
    table = pandas.read_csv(tmp_path / "found.csv")
    for solution, period in zip(result.solutions, table["period"]):
        alone = hco.Simulation(LEECH.with_parameters(solution)).run()
        assert 1.9 <= float(alone.period) <= 2.1 and 0.48 <= alone.duty_cycle <= 0.52
        assert period == pytest.approx(float(alone.period), rel=1e-12)
    shares = table[list(FOUR)].to_numpy() / np.diff(list(FOUR.values())).T
    assert min(np.abs(one - other).max() for k, one in enumerate(shares) for other in shares[:k]) >= 0.1
    assert len(result.plot().axes) == 10


def test_a_range_out_of_reach_has_no_solution_and_says_so():
    result = hco.Tuning(LEECH, {"I_app": (0, 0.002)}, targets={"period": "5:6"}, trials=200).run()
    assert not result.reached and result.solutions == []
    assert result.errors[0] == pytest.approx(float(result.period) - 5)
    assert "limit of 200 trials" in result.notes[0] and "out of reach" in result.notes[1]
    assert result.plot().axes[0].get_ylabel() == "period (s)"


def test_a_trial_that_a_fresh_run_refutes_is_no_solution():
    """At so loose a tolerance the period is wrong by more than the range is wide."""
    rough = float(hco.Simulation(LEECH, 12).run(tolerance=3e-3).period)
    assert abs(rough - float(hco.Simulation(LEECH).run().period)) > 2e-4
    targets = {"period": (rough - 1e-4, rough + 1e-4)}
    tuning = hco.Tuning(LEECH, {"I_app": (0, 1e-12)}, targets=targets, trials=64, duration=12)
    result = tuning.run(tolerance=3e-3)
    assert not result.reached and result.solutions == []
    assert any("were dropped" in note for note in result.notes)


@pytest.mark.guard
def test_the_rhythm_of_a_hidden_circuit_is_recovered_from_a_noisy_recording(cli, tmp_path):
    hidden = pair().with_parameters({"L.V_shift": -0.0237, "R.V_shift": -0.0212, "g": 0.7})
    truth = hco.Simulation(hidden, 40, sample_interval="1 ms").run()
    voltages = 1e3 * np.asarray(truth.state_monitor.V) + np.random.default_rng(0).normal(0, 1, (2, 1 + 40_000))
    frame = {"time (s)": np.asarray(truth.state_monitor.t), "r (mV)": voltages[1], "l (mV)": voltages[0]}
    pandas.DataFrame(frame)[8000:].to_csv(tmp_path / "recording.csv", index=False)
    adjust = {"L.V_shift": (-0.025, -0.02), "R.V_shift": (-0.025, -0.02), "g": (0.1, 1)}
    result = hco.Tuning(pair(), adjust, like=tmp_path / "recording.csv").run()
    again = hco.Simulation(result.model).run()
    assert result.reached and again.rhythmic
    assert np.asarray(again.period) == pytest.approx(np.asarray(truth.period), rel=0.015)
    assert again.duty_cycle == pytest.approx(truth.duty_cycle, abs=0.025)
    assert again.onset_phase == pytest.approx(truth.onset_phase, abs=0.025)
    (tmp_path / "recording.csv").unlink()
    assert result.rerun().parameters == result.parameters


def test_channels_are_matched_to_cells_by_name_or_else_in_order():
    first = np.concatenate([start + np.arange(5) * 0.1 for start in np.arange(10) * 2.0])
    second = np.concatenate([start + np.arange(7) * 0.1 for start in 0.6 + np.arange(10) * 2.0])

    def targets(**channels):
        return hco.Tuning(pair(), "g", like=hco.Recording(channels, spike_times=True, time_unit="s")).like.targets

    assert targets(a=first, b=second) == targets(r=second, l=first)
    assert targets(a=first, b=second) == {
        "rhythmic": [1, 1],
        "L.period": [1.98, 2.02],
        "L.duty_cycle": [0.18, 0.22],
        "R.period": [1.98, 2.02],
        "R.duty_cycle": [0.28, 0.32],
        "R.onset_phase": [0.28, 0.32],
    }
    for channels, message in [({"a": first}, "1 channel"), ({"R": first, "b": second}, "not in the place")]:
        with pytest.raises(hco.InputError, match=message):
            targets(**channels)


@pytest.mark.parametrize(
    ("adjust", "arguments", "message"),
    [
        ("g", {"targets": {"R.perod": "1:2"}}, 'did you mean "R.period"'),
        ("g", {"targets": {"period": "1:2", "L.period": "1:3"}}, "two targets"),
        ("g", {"targets": {"period": "2:1"}}, "empty"),
        ("g", {"targets": {"regime": "tonic"}}, "--regime"),
        ("g", {"targets": {"R.onset_phase": "10:50"}}, "share of the cycle"),
        ("g", {"targets": "period=1:2"}, "maps measures"),
        ("g", {"period": 2, "population": 0}, "at least 1"),
        ("g=-1:1", {"period": 2}, "negative"),
        ("g,L.g", {"period": 2}, "same parameter"),
        ("V_shift=0.01:0.02", {"duty_cycle": 0.5, "trials": 32, "duration": 5}, "no bursting rhythm"),
    ],
)
def test_a_mistake_is_named(adjust, arguments, message):
    with pytest.raises(hco.InputError, match=message):
        hco.Tuning(pair(), adjust, **arguments).run()
