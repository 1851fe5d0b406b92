import re

import numpy as np
import pytest
from support import MORRIS_LECAR, guard, reference

import brianhco as hco
from brianhco.files import shipped
from tests.protocols import leech_by_scipy as scipy_leech

FOUR_SPIKES = [0, 0.12714, 0.14825, 0.2832, 0.40711]


def leech_pair(g=0.005, synapse="ftm", **changes):
    return hco.half_center(hco.load_cell("leech", **changes), synapse=synapse, g=g)


@pytest.fixture(scope="module")
def weak():
    return hco.PhaseLags(leech_pair(), points=200, cycles=200).run()


@pytest.mark.parametrize(
    ("synapse", "start", "history"),
    [
        ("ftm", 0.10, [0.100761, 0.106042, 0.110873, 0.117166]),
        ("ftm", 0.25, [0.250876, 0.253139, 0.255340, 0.260607]),
        guard("heaviside", 0.10, [0.100788, 0.106303, 0.111168, 0.117154]),
        guard("alpha", 0.10, [0.101015, 0.110963, 0.120592, 0.129250]),
        guard("leech_dynamic", 0.10, [0.102228, 0.122660, 0.133129, 0.140910]),
    ],
)
def test_lag_histories_match_the_reference(synapse, start, history):
    result = hco.PhaseLags(leech_pair(synapse=synapse), cycles=40, initial_lags=[start], find_states=False).run()
    assert result.lags[0, [0, 10, 20, 40]] == pytest.approx(history, abs=1e-4)


def test_the_benchmark_lags_come_out_from_their_initial_lags_alone():
    table = reference("leech_pair_benchmark")
    result = hco.PhaseLags(leech_pair(), points=256, cycles=18, find_states=False).run()
    assert result.initial_lags == pytest.approx(table[:, 0])
    assert result.lags[:, 18] == pytest.approx(np.minimum(table[:, -1], 1 - table[:, -1]), abs=3e-5)


@pytest.mark.guard
def test_a_start_runs_again_with_its_traces(weak):
    run = weak.simulation(100, cycles=3).run()
    first, second = (own[own > 1.3][0] for own in np.asarray(run.spike_times))
    assert (second - first) / 1.441236 == pytest.approx(weak.initial_lags[100], abs=2e-3)
    assert run.plot(since=1, until="2 s").axes[0].get_xlim() == pytest.approx((1, 2), abs=0.01)
    with pytest.raises(hco.InputError, match="No trace lies between"):
        run.plot(since=5)
    with pytest.raises(hco.InputError, match="no start number 200"):
        weak.simulation(200, cycles=3)


def test_the_lone_cycle_and_the_potential_by_its_total(weak):
    assert np.ptp(weak.spike_phases) == pytest.approx(0.649404 / 1.441236, abs=1e-5)
    assert weak.plot(view="cycle").axes[0].get_xlim() == pytest.approx((0, 1.441236), abs=1e-5)
    sums = np.append(0, np.cumsum(np.diff(weak.drift_lags) * (weak.drift[1:] + weak.drift[:-1])))
    drawn = weak.plot(view="potential", by_total=True).axes[0].lines[0].get_ydata()
    assert drawn == pytest.approx(-sums / abs(sums[-1]))


def test_the_four_spike_pair_has_five_states_and_says_so(weak):
    assert weak.stable_lags == pytest.approx(FOUR_SPIKES, abs=2e-5)
    assert weak.unstable_lags[-1] == 0.5
    assert (np.diff(np.column_stack([weak.stable_lags, weak.unstable_lags]).ravel()) > 0).all()
    assert re.search(r"Five stable lags .* count four", repr(weak))


def test_runs_that_linger_at_the_slow_spot_are_bound_for_the_next_state(weak):
    assert weak.slow_lags == pytest.approx([0.385], abs=0.005)
    lingering = np.abs(weak.lags[:, -1] - 0.38) < 0.01
    assert lingering.sum() > 10
    assert set(weak.destination[lingering]) == {4}
    assert set(weak.fate[lingering]) == {"approaching"}


def test_basins_lie_between_the_unstable_lags(weak):
    assert weak.basins == pytest.approx(2 * np.diff([0, *weak.unstable_lags]), abs=0.01)


def test_a_slope_is_the_rate_at_which_runs_close_in(weak):
    offsets = weak.lags[np.argmin(np.abs(weak.initial_lags - 0.287))] - weak.stable_lags[3]
    assert (offsets[40] / offsets[30]) ** 0.1 - 1 == pytest.approx(weak.stable_slopes[3], rel=0.05)


def test_the_states_do_not_depend_on_how_many_starts_are_asked_for():
    assert hco.PhaseLags(leech_pair(), 1, 1).run().stable_lags == pytest.approx(FOUR_SPIKES, abs=2e-5)


def test_the_eight_spike_pair_has_seven_states_and_no_erratum():
    result = hco.PhaseLags(leech_pair(V_shift=-0.024), 20, 20).run()
    assert result.stable_lags == pytest.approx([0, 0.07739, 0.16608, 0.2519, 0.35102, 0.42488, 0.5], abs=2e-5)
    assert result.notes == []


@pytest.mark.guard
def test_the_sherman_pair_has_six_states_and_a_slow_anti_phase():
    result = hco.PhaseLags(hco.half_center(hco.load_cell("sherman"), g=0.001), 20, 20).run()
    assert result.stable_lags == pytest.approx([0, 0.070, 0.131, 0.186, 0.251, 0.307, 0.5], abs=6e-4)
    assert result.stable_slopes[-1] > 0.1 * result.stable_slopes[:-1].max()


def test_strong_inhibition_leaves_alternation_and_a_narrow_in_phase_basin():
    result = hco.PhaseLags(leech_pair(0.4), cycles=40, initial_lags=[0.005, 0.01, 0.02, 0.1, 0.3]).run()
    assert result.stable_lags == pytest.approx([0, 0.437178], abs=2e-6)
    assert result.destination.tolist() == [0, 0, 1, 1, 1]
    assert float(result.periods[1]) == pytest.approx(1.566, abs=5e-4)


def test_a_diagram_agrees_with_single_runs_and_skips_a_cell_with_no_onset(tmp_path):
    result = hco.PhaseLags(leech_pair(0.01), 16, 20, vary={"V_shift": [-0.025, -0.022]}).run(out=tmp_path / "a.nc")
    assert result.summary()["stable_lags"][0] == []
    assert result.at(1).stable_lags == pytest.approx([0, 0.12722, 0.14889, 0.28335, 0.4068], abs=2e-5)
    assert "never reaches the onset level" in result.notes[0]
    loaded = hco.load_result(tmp_path / "a.nc")
    assert loaded.summary() == result.summary()
    assert loaded.plot().axes[0].get_xlabel() == r"V$_\mathrm{shift}$ (V)"
    assert loaded._simulation_at(-0.03, 0.2).model.cell(2).parameters["V_shift"].bare == -0.022


def test_exchanging_unequal_strengths_mirrors_the_circle_of_lags():
    one, other = (hco.PhaseLags(leech_pair(g), 16, 20).run().stable_lags for g in ((0.005, 0.008), (0.008, 0.005)))
    assert one.max() > 0.5
    assert one == pytest.approx(1 - other[::-1], abs=1e-5)


def test_excitation_makes_in_phase_unstable_where_inhibition_makes_it_stable():
    result = hco.PhaseLags(hco.half_center(hco.load_cell("leech"), g=0.005, excitatory=True), 16, 20).run()
    assert 0 in result.unstable_lags
    assert 0 not in result.stable_lags


def test_unequal_cells_slip_at_the_difference_of_their_frequencies():
    result = hco.PhaseLags(leech_pair(0.001).with_parameters({"2.V_shift": -0.021}), 4, 60).run()
    assert result.stable_lags.size == 0
    assert set(result.fate) == {"slipping"}
    assert result.slips == pytest.approx([60 * (1.441236 / 1.217358 - 1)] * 4, abs=1.1)


def test_a_cell_that_is_held_down_has_lost_its_rhythm():
    result = hco.PhaseLags(leech_pair((30, 0)).with_parameters(theta_syn=-0.06), 4, 10).run()
    assert set(result.fate) == {"lost"}
    assert result.summary()["stable_lags"] == []
    assert "lost the rhythm" in result.notes[0]


def test_uncoupled_cells_have_no_states():
    result = hco.PhaseLags(leech_pair(0), 16, 10).run()
    assert result.lags == pytest.approx(np.repeat(result.initial_lags[:, None], 11, axis=1), abs=1e-5)
    assert result.stable_lags.size == result.unstable_lags.size == 0
    assert "does not drift" in result.notes[0]


@pytest.mark.parametrize(("marker", "within"), [("a rise through", 5e-4), ("its first spike", 2e-3)])
def test_a_burster_with_no_spike_settings_has_the_same_states(tmp_path, monkeypatch, marker, within):
    if "spike" in marker:  # as for a burster whose troughs no level separates
        monkeypatch.setattr("brianhco.protocols.common.activity.estimate_onset", lambda *_: np.nan)
    text = (shipped("equations", "equations") / "cells" / "leech.toml").read_text().partition("[presets")[0]
    (tmp_path / "own.toml").write_text(re.sub(r"\[spikes\].*?\n\n", "", text, flags=re.S))
    result = hco.PhaseLags(hco.half_center(hco.load_cell(tmp_path / "own.toml"), g=0.005), 16, 10).run()
    assert result.stable_lags == pytest.approx(FOUR_SPIKES, abs=within)
    assert marker in result.notes[0]


@pytest.mark.guard
def test_tonic_cells_with_a_gap_junction_fire_together():
    result = hco.PhaseLags(hco.half_center(hco.load_cell(MORRIS_LECAR), synapse="gap", g=0.05), 16, 40).run()
    assert result.stable_lags.tolist() == [0]
    assert result.periods[0] / result.lone_period == pytest.approx(1, abs=1e-6)  # no current flows in phase


@pytest.mark.guard
def test_mean_synaptic_currents_match_scipy():
    result = hco.PhaseLags(leech_pair(), cycles=1, initial_lags=[0.2], currents=True, find_states=False).run()

    def slopes(y):
        currents = scipy_leech.ftm(0.005, y[3], y[0]), scipy_leech.ftm(0.005, y[0], y[3])
        return [*scipy_leech.cell(y[:3], -currents[0]), *scipy_leech.cell(y[3:6], -currents[1]), *currents]

    run = scipy_leech.integrate(slopes, (0, 4.6), [*result.start_states[0], 0, 0], scipy_leech.rising(0))
    expected = np.diff(run.y_events[0][-3:, 6:], axis=0) / np.diff(run.t_events[0][-3:])[:, None]
    assert result.data["synaptic_current"].values[0] == pytest.approx(expected, rel=2e-4)
    assert result.data["net_current"].values[0] == pytest.approx(expected[:, 1] - expected[:, 0], rel=2e-3)


@pytest.mark.guard
def test_three_cells_have_two_waves_and_three_pacemakers():
    result = hco.PhaseLags(hco.all_to_all(hco.load_cell("leech", "motif"), 3, g=0.0005), 48, 60).run()
    expected = [(0, 0.54167), (1 / 3, 2 / 3), (0.45833, 0.45833), (0.54167, 0), (2 / 3, 1 / 3)]
    assert result.stable_lags == pytest.approx(np.array(expected), abs=3e-5)
    assert [name.split()[-1] for name in result.rhythm_names] == ["3", "1-2-3", "1", "2", "1-3-2"]
    assert result.basins.sum() == pytest.approx(1)
    assert result.plot().axes[0].get_xlabel().startswith("initial lag")


@pytest.mark.guard
def test_stronger_inhibition_turns_the_waves_into_pacemakers():
    motif = hco.all_to_all(hco.load_cell("leech", "motif"), 3, g=0.005)
    result = hco.PhaseLags(motif, cycles=30, initial_lags=[(1 / 3, 2 / 3), (2 / 3, 1 / 3)]).run()
    expected = [(0, 0.527486), (0.472514, 0.472514), (0.527486, 0)]
    assert result.stable_lags == pytest.approx(np.array(expected), abs=1e-5)
    assert result.basins.sum() == 1


@pytest.mark.guard
def test_noise_makes_runs_switch_alike_for_any_number_of_workers():
    protocol = hco.PhaseLags(leech_pair(0.01), 16, 30, noise=0.005, seed=3)
    one, two = protocol.run(workers=1), protocol.run(workers=2)
    np.testing.assert_array_equal(one.lags, two.lags)
    assert one.summary() == two.summary()
    assert one.switches.sum() > 0
    assert np.trace(one.switches) == 0


@pytest.mark.guard
def test_faint_noise_leaves_a_run_in_its_rhythm():
    result = hco.PhaseLags(leech_pair(0.01), cycles=7, initial_lags=[0.283], noise=1e-5).run(dt=4e-6)
    assert result.time_shares.tolist() == pytest.approx([0, 0, 0, 1, 0])
    assert float(result.time_in_rhythm[3]) == pytest.approx(8 * float(result.periods[3]), rel=1e-3)
    assert result.switches.sum() == 0


def test_a_click_runs_the_nearest_start_again(weak, tmp_path):
    weak.save(tmp_path / "lags.nc")
    spikes = np.asarray(hco.load_result(tmp_path / "lags.nc")._simulation_at(200, 0.283).run().spike_times)
    first, second = (own[1:][np.diff(own) > 0.35] for own in spikes)
    assert (second[second > first[-3]][0] - first[-3]) / (first[-2] - first[-3]) == pytest.approx(0.283, abs=0.003)


def test_a_return_map_pairs_lags_so_many_cycles_apart(weak):
    before, after = weak.return_map(40)
    assert (before[7, 3], after[7, 3]) == (weak.lags[7, 3], weak.lags[7, 43])
    assert weak.plot(view="return_map", degree=40).axes[0].get_ylabel() == "lag in cycle n + 40"
    with pytest.raises(hco.InputError, match="degree 201"):
        weak.return_map(201)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: hco.PhaseLags(leech_pair(V_shift=0.02)), "is silent, at rest"),
        (lambda: hco.PhaseLags(leech_pair(V_shift=-0.025)), "spikes tonically .* never reaches the onset level"),
        (lambda: hco.PhaseLags(hco.half_center(hco.load_cell("leech").with_spikes(onset=-0.02), g=1)), "4 times"),
        (lambda: hco.PhaseLags(hco.load_cell("leech")), "two or more cells"),
        (lambda: hco.PhaseLags(leech_pair(), points=0), "number of points"),
        (lambda: hco.PhaseLags(leech_pair(), points=10**12), "memory"),
        (lambda: hco.PhaseLags(leech_pair(), initial_lags=[float("nan")]), "between 0 and 1"),
        (lambda: hco.PhaseLags(leech_pair(), initial_lags=[[0.1, 0.2]]), "a list of numbers"),
        (lambda: hco.PhaseLags(leech_pair(), vary={"g": [1], "C": [1]}), "one parameter"),
    ],
)
def test_what_cannot_be_studied_is_refused_with_its_cause(make, message):
    with pytest.raises(hco.InputError, match=message):
        make().run()


@pytest.mark.slow
def test_the_purkinje_states_crowd_below_anti_phase_and_hold_at_a_tighter_tolerance():
    pair = hco.half_center(hco.load_cell("purkinje"), g=0.001)
    found = hco.PhaseLags(pair, 16, 4).run()
    crowd = found.stable_lags[found.stable_lags > 0.4]
    assert len(crowd) == len(found.stable_lags) - 1 == 8
    starts = np.concatenate([crowd, crowd + 7e-4])  # the first cycles take about 3.5e-4 off a start's lag
    lags = hco.PhaseLags(pair, cycles=10, initial_lags=starts, find_states=False).run(tolerance=1e-12).lags
    assert np.sign(lags[:, 2] - np.tile(crowd, 2)).tolist() == [-1] * 8 + [1] * 8
    assert np.sign(lags[:, -1] - lags[:, 2]).tolist() == [1] * 8 + [-1] * 8


@pytest.mark.slow
def test_a_half_centre_drives_two_more_cells_in_a_row():
    circuit = hco.Circuit([hco.load_cell("leech")] * 4)
    for pre, post in ((1, 2), (2, 1), (2, 3), (3, 4)):
        circuit = circuit.connect(pre, post, g=5)
    result = hco.PhaseLags(circuit, 48, 30).run()
    assert result.stable_lags.shape[1] == 3
    assert result.stable_lags[:, 0] == pytest.approx(0.5, abs=1e-4)  # cells 1 and 2 feel no others
    assert result.basins.sum() == pytest.approx(1)
