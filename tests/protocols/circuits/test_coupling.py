"""Values for the rebound cell come from a separate Dormand-Prince 5(4) program at a tolerance of 1e-10."""

import json

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.special import expit, exprel
from support import MORRIS_LECAR, reference

import brianhco as hco


def rebound_pair(first, second, g=0, **shared):
    pair = hco.half_center(hco.load_cell("rebound", **shared), g=g)
    return pair.with_parameters({"1.I_ext": first, "2.I_ext": second})


def sweep(pair, strengths, duration, **options):
    data = hco.Coupling(pair, duration, vary={"g": strengths}, **options).run().data
    return {g: data.sel(g=g) for g in strengths}


def counts(point, cell):
    return point["cycle_spikes"].sel(cell=cell).dropna("cycle").values.astype(int).tolist()


def assert_locked(point, period, spikes, lag=None):
    assert (point["locking"], point["locked_state"], point["slips"]) == ("1:1", "periodic", 0)
    assert 1e3 / point["frequency"].values == pytest.approx([period] * 2, rel=1e-3)
    assert point["fewest_spikes"].values.tolist() == point["most_spikes"].values.tolist() == spikes
    assert lag is None or float(point["phase_lag"]) == pytest.approx(lag, abs=0.002)


def test_the_rebound_cell_follows_the_reference():
    run = hco.Simulation(hco.load_cell("rebound"), 0.9, sample_interval=5e-4).run()
    assert run.data["spike_times"].values == pytest.approx(reference("rebound_spikes"), abs=1e-7)
    assert np.asarray(run.trace("V")) == pytest.approx(reference("rebound_trace")[:, 1], abs=1e-6)


def test_the_rebound_cell_starts_where_its_rates_are_zero_over_zero():
    run = hco.Sweep(hco.load_cell("rebound"), {"V": [13, 15, 40]}, 3).run()
    assert run.data["period"].values == pytest.approx([0.38986] * 3, rel=1e-4)


def test_the_lone_rebound_cell_has_the_known_regimes():
    rows = {
        -0.2: ("silent", None, None), -0.138: ("bursting", 1018.35, 36), -0.136: ("bursting", 946.77, 38),
        -0.13: ("bursting", 874.38, 39), 0: ("bursting", 550.70, 30), 0.15: ("bursting", 420.48, 18),
        0.4: ("bursting", 296.44, 3), 0.45: ("tonic", 279.14, None), 0.6: ("subthreshold", 237.16, None),
        2: ("silent", None, None), 3.9: ("silent", None, None), 3.975: ("tonic", 866.67, None),
        4: ("tonic", 179.42, None), 4.1: ("tonic", 81.215, None), 5: ("tonic", 23.029, None),
        10: ("tonic", 6.7236, None),
    }  # fmt: skip
    data = hco.Sweep(hco.load_cell("rebound"), {"I_ext": list(rows)}).run().data
    regimes, periods, spikes = zip(*rows.values())
    assert tuple(data["regime"].values) == regimes
    np.testing.assert_allclose(1e3 * data["period"], np.array(periods, float), rtol=1e-3)
    np.testing.assert_array_equal(data["spikes_per_burst"], np.array(spikes, float))


@pytest.mark.guard
def test_similar_bursters_slip_and_then_lock():
    points = sweep(rebound_pair(0.2, 0.15), [0.016, 0.017, 0.05, 0.1], 60)
    assert (points[0.016]["mode"], points[0.016]["locking"]) == ("unlocked", "none")
    assert points[0.016]["slips"] >= 1
    assert_locked(points[0.017], 415.95, [16, 17], 0.735)
    assert_locked(points[0.05], 390.17, [17, 18], 0.5701)
    assert_locked(points[0.1], 373.26, [19, 20], 0.5351)


@pytest.mark.guard
def test_unlike_bursters_go_from_drift_through_four_to_three_and_chaos_to_locking():
    points = sweep(rebound_pair(0.2, 0), [0.02, 0.028, 0.03, 0.04, 0.0445, 0.0464, 0.048, 0.05], 80, transient=30)
    assert [point["locking"] for point in points.values()] == ["none"] * 2 + ["4:3"] * 3 + ["1:1"] * 3
    assert 1e3 / points[0.02]["frequency"].values == pytest.approx([397.5, 553.5], rel=2e-3)
    for g, cycle, first, second in (
        (0.04, 1635.1, [12, 14, 18, 20], [29, 30, 32]),
        (0.0445, 1644.3, [10, 14, 18, 21], [29, 30, 33]),
    ):
        assert points[g]["locked_state"] == "periodic"
        assert [4e3, 3e3] / points[g]["frequency"].values == pytest.approx([cycle] * 2, rel=1e-3)
        assert (sorted(counts(points[g], 1)[-4:]), sorted(counts(points[g], 2)[-3:])) == (first, second)
    chaotic = points[0.0464]
    assert chaotic["locked_state"] == "irregular"
    assert (chaotic["fewest_spikes"].values.tolist(), chaotic["most_spikes"].values.tolist()) == ([13, 30], [18, 30])
    assert 1e3 / chaotic["frequency"].values[0] == pytest.approx(530.8, rel=2e-3)
    assert (points[0.048]["repeat"], counts(points[0.048], 1)[-4:]) in [(2, [18, 19] * 2), (2, [19, 18] * 2)]
    assert sorted(1e3 * points[0.048]["cycle_period"].values[0, -2:]) == pytest.approx([525.91, 532.36], rel=1e-3)
    assert_locked(points[0.05], 527.97, [19, 30], 0.7171)


def test_tonic_cells_alternate_then_one_is_silenced_then_both_burst():
    points = sweep(rebound_pair(5, 4.98, g_Ca=1), [0.2, 0.37, 2, 4], 20)
    modes = ["alternating spikes", "unlocked", "cell 2 silent", "alternating bursts"]
    assert [point["mode"] for point in points.values()] == modes
    assert_locked(points[0.2], 37.830, [1, 1], 0.510)
    assert points[2]["period"].values[0] == pytest.approx(0.023031, rel=1e-3)
    assert sorted(1e3 * points[4]["cycle_period"][0].dropna("cycle")[-2:]) == pytest.approx([333.67, 346.99], rel=1e-3)
    assert (counts(points[4], 1)[-2:], sorted(counts(points[4], 2)[-2:])) == ([13, 13], [12, 13])


@pytest.mark.guard
def test_a_tonic_cell_recruits_a_quiescent_one_at_two_spikes_to_one():
    points = sweep(rebound_pair(4.1, 3.7), [1, 1.75, 1.8, 2, 2.5], 20)
    assert [point["locking"] for point in points.values()] == ["none", "2:1", "2:1", "1:1", "1:1"]
    assert points[1]["mode"] == "cell 2 silent"
    assert [1e3 / points[g]["frequency"].values[1] for g in (1.75, 1.8)] == pytest.approx([155.63, 143.73], rel=1e-3)
    assert sorted(1e3 * points[1.8]["intervals"][0].values[:2]) == pytest.approx([41.856, 101.87], rel=1e-3)
    assert points[2]["locked_state"] == points[2.5]["locked_state"] == "irregular"
    assert 1e3 / points[2.5]["frequency"].values[0] == pytest.approx(211.7, rel=0.01)


@pytest.mark.guard
def test_a_burster_recruits_a_quiescent_cell():
    points = sweep(rebound_pair(1, 0.4), [0.4, 0.5, 0.6, 1], 20)
    assert points[0.4]["mode"] == "cell 1 silent"
    assert_locked(points[0.5], 256.64, [15, 21])
    assert_locked(points[0.6], 278.58, [19, 25], 0.5212)
    assert_locked(points[1], 324.27, [27, 32], 0.5182)


def test_quiescent_cells_burst_when_started_apart_and_not_from_one_quiet_state():
    pair = rebound_pair(2, 1.98, 1.24)
    apart = hco.Coupling(pair, 10).run()
    assert (apart.mode, apart.locked_state) == ("alternating bursts", "irregular")
    assert apart.phase_lag == pytest.approx(0.5, abs=0.005)
    assert apart.data["period"].values == pytest.approx([0.191] * 2, abs=0.002)
    together = hco.Coupling(pair.with_initial(V=-60, hT=0.01), 3).run()
    assert (together.mode, together.locking, together.data["spike_times"].count()) == ("both silent", None, 0)


def test_a_pulse_switches_a_resting_pair_to_bursting():
    resting = rebound_pair(2, 1.98, 1.5).with_initial(V=-60, hT=0.01)
    run = hco.Coupling(resting, 14, pulses=[hco.Pulse(-2, 2, 0.2)]).run()
    assert run.mode == "alternating bursts"
    assert run.data["spike_times"].min() > 2.2


@pytest.mark.parametrize(("g_Ca", "spikes"), [(1.75, 38), (0.1, 0)])
def test_release_from_a_pulse_gives_a_rebound_burst_only_with_enough_calcium_current(g_Ca, spikes):
    run = hco.Coupling(rebound_pair(2, 2, g_Ca=g_Ca), 4.5, pulses=[hco.Pulse(-2, 3, 0.2, cell=2)]).run()
    times = run.data["spike_times"].values
    assert np.count_nonzero(times > 3, axis=1).tolist() == [0, spikes]
    if spikes:  # the peak follows the crossing of 20 mV, at 11.509 ms, by a fraction of a millisecond
        assert 11.509e-3 < times[1][times[1] > 3][0] - 3.2 < 12e-3


def rebound_slopes(state, current, other, g):
    V, m, h, n, mT, hT, Ca = state
    IT = 1.75 * mT**2 * hT * (V - 1000 * 8.31441 * 309.15 / (2 * 96469) * np.log(2 / Ca))
    ionic = 0.05 * (V + 78) + 100 * m**3 * h * (V - 50) + 10 * n**4 * (V + 95) + IT
    return [
        current - ionic - g * (V + 80) * expit(100 * (other - 20)),
        1.28 / exprel((13 - V) / 4) * (1 - m) - 1.4 / exprel((V - 40) / 5) * m,
        0.128 * np.exp((17 - V) / 18) * (1 - h) - 4 * expit((V - 40) / 5) * h,
        0.16 / exprel((15 - V) / 5) * (1 - n) - 0.5 * np.exp((10 - V) / 40) * n,
        (expit((V + 52) / 7.4) - mT) / (0.44 + 0.15 / (np.exp((V + 27) / 10) + np.exp(-(V + 102) / 15))),
        (expit(-(V + 80) / 5) - hT) / (62.7 + 0.27 / (np.exp((V + 48) / 4) + np.exp(-(V + 407) / 50))),
        -0.1 * IT / (2 * 96469) - 1e-4 * Ca / (Ca + 1e-4),
    ]


def test_a_step_and_a_train_into_a_pair_agree_with_scipy():
    pulses = [hco.Pulse(0.5, "70 ms"), hco.Pulse(8, "20 ms", "15 ms", cell=2, count=3, interval="40 ms")]
    run = hco.Coupling(rebound_pair(0.2, 0, 0.1), "200 ms", pulses=pulses).run()
    state, edges = [-70, 0, 1, 0, 0.1, 0.1, 1e-6, -60, 0, 1, 0, 0.1, 0.01, 1e-6], [0, 20, 35, 60, 70, 75, 100, 115, 200]
    for start, end, train in zip(edges, edges[1:], [0, 8, 0, 8, 8, 0, 8, 0]):

        def slopes(_, y, first=0.2 + 0.5 * (start >= 70), second=train):
            return rebound_slopes(y[:7], first, y[7], 0.1) + rebound_slopes(y[7:], second, y[0], 0.1)

        state = solve_ivp(slopes, (start, end), state, "LSODA", rtol=1e-10, atol=1e-14).y[:, -1]
    assert run.data["spike_times"].count("spike").min() > 0
    assert [1e3 * float(run.trace(name)[-1]) for name in ("1.V", "2.V")] == pytest.approx(state[[0, 7]], abs=0.02)


def test_a_run_too_short_to_tell_a_ratio_from_drift_says_so():
    run = hco.Coupling(rebound_pair(0.2, 0.15, 0.016), 10).run()
    assert (run.locking, run.mode, run.phase_lag) == (None, None, None)
    assert any("too short to tell 1:1 locking from drift" in note for note in run.notes)


@pytest.mark.slow
def test_carrying_the_state_shows_the_narrow_hysteresis():
    protocol = hco.Coupling(rebound_pair(0.2, 0), 30, vary={"g": [0.0445, 0.0448, 0.045, 0.0455]}, carry="both")
    up, down = protocol.run().locking == "1:1"
    assert (up.tolist(), down.tolist()) == ([False, False, False, True], [False, False, True, True])


@pytest.fixture(scope="module")
def own_pair(tmp_path_factory):
    """A user's cell, with no settings for its spikes and no second start."""
    path = tmp_path_factory.mktemp("model") / "own.toml"
    path.write_text(MORRIS_LECAR.read_text().partition("[spikes]")[0])
    return hco.half_center(hco.load_cell(path), g=0.5)


def test_like_cells_start_apart_unless_told_otherwise(own_pair):
    assert hco.Coupling(own_pair).run().phase_lag == pytest.approx(0.5, abs=1e-3)
    together = hco.Coupling(own_pair.with_parameters(g=0.05), 2, apart=False).run()
    assert together.mode == "in-phase spikes"
    assert any("start alike" in note for note in together.notes)


def test_swapping_the_cells_mirrors_the_lag(own_pair):
    lags = [hco.Coupling(own_pair.with_parameters({f"{cell}.I_app": 110})).run().phase_lag for cell in (1, 2)]
    assert sum(lags) == pytest.approx(1, abs=1e-4)
    assert abs(lags[0] - 0.5) > 0.02


def test_an_arnold_tongue_widens_and_survives_saving(own_pair, tmp_path):
    vary = {"g": [0, 0.1, 0.5], "2.I_app": [104, 120]}
    hco.Coupling(own_pair, 8, vary=vary).run(out=tmp_path / "tongue.nc")
    loaded = hco.load_result(tmp_path / "tongue.nc")
    assert (loaded.locking == "1:1").tolist() == [[False, False], [True, False], [True, True]]
    assert loaded.rerun().summary() == json.loads(json.dumps(loaded.summary()))
    assert loaded.plot().axes[0].get_xlabel() == "g (nS)"
    assert loaded.plot(view="lag").axes[0].get_ylabel() == r"2.I$_\mathrm{app}$ (pA)"
    point = loaded._simulation_at(0.4, 118).run()
    assert point.data["period"].values == pytest.approx(loaded.data["period"].values[2, 1], rel=1e-9)


def test_a_carried_point_is_run_again_from_its_own_start(own_pair):
    pair = own_pair.with_parameters({"2.I_app": 120})
    result = hco.Coupling(pair, 4, vary={"g": [0.05, 0.1, 0.5]}, carry="both").run()
    assert len(result.plot().axes) == 5
    assert "down: g" in repr(result)
    own = result.data.sel(direction="down", g=0.05)
    again = result._simulation_at(0.04, float(own["frequency"][0])).run().data["spike_times"][0].dropna("spike")
    assert again.values[-2] == pytest.approx(own["cycle_start"][0].dropna("cycle").values[-1], abs=1e-6)


def test_a_single_run_survives_saving_and_draws_every_view(own_pair, tmp_path):
    result = hco.Coupling(own_pair, 3).run(out=tmp_path / "run.nc")
    loaded = hco.load_result(tmp_path / "run.nc")
    assert (loaded.summary(), repr(loaded)) == (result.summary(), repr(result))
    assert len(loaded.plot().axes) == 4
    assert loaded.plot(view="lissajous").axes[0].get_xlabel() == "1.w"
    with pytest.raises(hco.InputError, match="no trace"):
        loaded.plot(view="lissajous", variables=("1.w", "3.w"))


@pytest.mark.guard
def test_noise_is_seeded_whatever_the_number_of_workers():
    pair = hco.half_center(hco.load_cell("leech"), g=2.5)
    runs = [
        hco.Coupling(pair, 60, vary={"g": "2:3:9"}, noise=0.003, seed=seed).run(workers=workers).data
        for seed, workers in ((1, 1), (1, 2), (2, 2))
    ]
    assert runs[0]["cycle_period"].equals(runs[1]["cycle_period"])
    assert not runs[0]["cycle_period"].equals(runs[2]["cycle_period"])
    assert runs[0]["phase_lag"].median() == pytest.approx(0.5, abs=0.02)


@pytest.mark.guard
def test_a_point_that_blows_up_leaves_the_others(own_pair):
    result = hco.Coupling(own_pair, 3, vary={"g_L": [2, -2000]}).run()
    assert (result.summary()["failed"], result.locking.tolist()) == (1, ["1:1", "undetermined"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"carry": "up"}, "needs a parameter"),
        ({"carry": "round", "vary": {"g": [0, 1]}}, "carry must be"),
        ({"vary": {"g": [-1, 1]}}, "negative"),
        ({"transient": 5}, "shorter than the duration"),
        ({"pulses": [hco.Pulse(1, 0, cell=3)]}, "no cell 3"),
    ],
)
def test_bad_arguments_are_refused(own_pair, options, message):
    with pytest.raises(hco.InputError, match=message):
        hco.Coupling(own_pair, 1, **options).run()


def test_only_two_cells_are_taken():
    with pytest.raises(hco.InputError, match="half_center"):
        hco.Coupling(hco.load_cell("leech"), 1).run()
