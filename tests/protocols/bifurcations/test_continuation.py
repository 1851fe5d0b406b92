import numpy as np
import pytest
from support import FIXTURES, MORRIS_LECAR, cell_from
from toy_models import bautin, toy

import brianhco as hco
from brianhco.continuation import tracing


def follow(model, orbits=False, **vary):
    return hco.Continuation(model, vary, orbits=orbits).run()


def ends(result):
    return [tuple(pair) for pair in result.branch_ends]


def kinds(result):
    return [point["kind"] for point in result.special_points]


@pytest.mark.parametrize(
    ("theta_K2", "fold"), [(-0.0107, 0.04135804734545), (-0.010, 0.04135238010258), (-0.009, 0.04134308457063)]
)
@pytest.mark.parametrize("span", ["0.03:0.05", "0.04134:0.04136"])
def test_cornerstone_folds_in_wide_and_narrow_ranges(theta_K2, fold, span):
    result = follow(hco.load_cell("cornerstone", theta_K2=theta_K2), theta_h=span)
    assert kinds(result) == ["fold"]
    assert result.values_of("fold") == pytest.approx([fold], abs=1e-13)
    assert len(result.branch) == 2


@pytest.mark.parametrize(
    ("model", "parameters", "vary", "expected", "within"),
    [
        (MORRIS_LECAR, {}, {"I_app": "0:300"}, [(93.8576, "subcritical"), (212.0188, "subcritical")], 5e-5),
        ("rebound", {}, {"I_ext": "-1:6"}, [(-0.12874, "subcritical"), (0.72384, "supercritical")], 5e-6),
        ("plant", {"Delta_Ca": -4.6}, {"Delta_x": "-4:0"}, [(-1.9861, "subcritical")], 5e-5),
        ("hair_cell", {}, {"g_K1": "20:50"}, [(27.594, "supercritical"), (42.251, "supercritical")], 5e-4),
    ],
)
def test_hopf_points_and_their_criticality(model, parameters, vary, expected, within):
    found = [
        each for each in follow(hco.load_cell(model, **parameters), **vary).special_points if each["kind"] == "hopf"
    ]
    assert [each["value"] for each in found] == pytest.approx([value for value, _ in expected], abs=within)
    assert [each["criticality"] for each in found] == [name for _, name in expected]


def test_no_branch_has_a_negative_concentration():
    assert follow(hco.load_cell("hair_cell"), g_K1="26:30").data["mean"].sel(variable="Ca").min() > 0


@pytest.mark.parametrize("seed", range(4))
def test_an_s_shaped_branch_is_found_once_from_any_initial_state(tmp_path, seed):
    a, start = np.random.default_rng(seed).uniform([0.01, -3], [1.5, 3]).tolist()
    result = follow(toy(tmp_path, {"x": f"p + {a}*x - x**3"}, {"p": 0}, [start * bool(seed)]), p=(-1, 1))
    assert result.values_of("fold") == pytest.approx(2 * (a / 3) ** 1.5 * np.array([-1, 1]), abs=1e-13)
    assert len(result.branch) == 1
    slopes = a - 3 * result.mean[:, 0] ** 2
    assert np.array_equal(result.stable[np.abs(slopes) > 1e-6], slopes[np.abs(slopes) > 1e-6] < 0)


def test_a_small_closed_branch_is_found(tmp_path):
    result = follow(toy(tmp_path, {"x": "1e-4 - (x - 2)**2 - (p - 0.37)**2", "y": "x - y"}, {"p": 0}, [1, 0]), p="-5:5")
    assert result.values_of("fold") == pytest.approx([0.36, 0.38])
    assert ends(result) == [("closed", "closed")]


def test_a_neutral_saddle_is_no_hopf_point(tmp_path):
    assert not follow(toy(tmp_path, {"x": "y", "y": "x + p*y"}, {"p": 0}, [0.1, 0]), p="-1:1").special_points


def test_two_hopf_points_close_together_do_not_cancel(tmp_path):
    rate = "(1e-6 - (p - 0.3)**2)"
    result = follow(toy(tmp_path, {"x": f"{rate}*x - y", "y": f"{rate}*y + x"}, {"p": 0}, [0.1, 0]), p="-1:1")
    assert result.values_of("hopf") == pytest.approx([0.299, 0.301])
    assert result.special_points[0]["criticality"] is None  # the equations are linear


def test_a_pitchfork_is_a_branch_point_and_no_fold(tmp_path):
    lorenz = toy(tmp_path, {"x": "10*(y - x)", "y": "x*(r - z) - y", "z": "x*y - 8/3*z"}, {"r": 28}, [1, 1, 1])
    result = follow(lorenz, r="0:30")
    assert kinds(result) == ["hopf", "hopf"]
    assert result.values_of("hopf") == pytest.approx([470 / 19] * 2, rel=1e-11)
    assert [each["value"] for each in result.summary()["branch_points"]] == pytest.approx([1])


def test_an_eigenvalue_that_passes_through_infinity_is_no_branch_point():
    assert follow(hco.load_cell("leech"), C="-1:1").summary()["branch_points"] == []


def test_a_name_varies_in_every_cell_of_a_circuit():
    cell = hco.load_cell(MORRIS_LECAR)
    result = follow(hco.Circuit([cell, cell.with_parameters(C=22)]), I_app="0:150")
    alone = follow(cell.with_parameters(C=22), I_app="0:150").values_of("hopf")
    assert result.values_of("hopf") == pytest.approx([93.8576184, *alone])


def test_a_branch_that_fails_keeps_its_points_and_says_where_and_why(tmp_path):
    result = follow(toy(tmp_path, {"x": "sqrt(p - 0.25) - x"}, {"p": 1}, [1]), p="0:1")
    assert ends(result) == [("no_convergence", "range")]
    np.testing.assert_allclose(result.mean[:, 0] ** 2, result.value - 0.25, atol=1e-9)  # Newton's tolerance
    assert "fails to converge at p = 0.25: " in result.notes[0]


def test_a_range_with_no_equilibrium_says_so_and_survives_saving(tmp_path):
    follow(toy(tmp_path, {"x": "p + x**2"}, {"p": 1}, [1]), p="1:2").save(tmp_path / "none.nc")
    result = hco.load_result(tmp_path / "none.nc")
    assert result.summary()["special_points"] == []
    assert "No equilibrium" in repr(result)
    assert not result.plot().axes[0].lines


@pytest.mark.guard
def test_orbits_have_the_exact_size_period_multipliers_and_fold(tmp_path):
    result = follow(bautin(tmp_path), orbits=True, p="-1:1")
    assert kinds(result) == ["orbit_fold", "hopf"]
    assert result.values_of("orbit_fold") == pytest.approx([-0.25], abs=1e-8)
    assert ends(result) == [("range", "range"), ("hopf", "range")]
    orbits = result.data.isel(point=result.on_branch == 2)
    squared = orbits["highest"].values[:, 0] ** 2
    np.testing.assert_allclose(orbits["value"], squared**2 - squared, atol=1e-5)
    np.testing.assert_allclose(orbits["period"], np.pi, rtol=1e-8)
    np.testing.assert_allclose(
        orbits["multiplier_real"][:, 0], np.exp(2 * np.pi * (squared - 2 * squared**2)), rtol=1e-3
    )
    away = np.abs(squared - 0.5) > 1e-3
    assert np.array_equal(orbits["stable"][away], squared[away] > 0.5)


@pytest.mark.guard
def test_orbits_with_no_hopf_point_in_range_come_from_a_simulation(tmp_path):
    result = follow(bautin(tmp_path), orbits=True, p="-0.3:-0.1")
    assert result.values_of("orbit_fold") == pytest.approx([-0.25], abs=1e-8)
    assert len(result.branch) == 2


@pytest.mark.slow
def test_orbits_are_found_where_the_initial_state_leads_to_rest():
    cell = hco.load_cell("cornerstone", theta_h=0.0415)
    assert hco.Simulation(cell.with_parameters(theta_K2=-0.0107)).run().regime == "silent"
    assert follow(cell, orbits=True, theta_K2="-0.011:-0.01").values_of("orbit_fold") == pytest.approx(
        [-0.010505], abs=1e-6
    )


@pytest.mark.guard
def test_cornerstone_orbit_folds_doubling_and_diverging_period():
    result = follow(hco.load_cell("cornerstone", theta_h=0.041356538), orbits=True, theta_K2="-0.02:0.035")
    assert kinds(result) == ["orbit_fold", "period_doubling", "fold", "orbit_fold", "fold"]
    printed = [-0.013027, -0.011948, -0.010506, -0.010500, 0.029936]
    assert [point["value"] for point in result.special_points] == pytest.approx(printed, abs=1e-5)
    assert ends(result)[1] == ("range", "period_diverges")
    assert any("period diverges" in note for note in result.notes)


@pytest.mark.slow
def test_the_period_diverges_at_a_saddle_node_on_the_orbit(tmp_path):
    radial = "(1 - x**2 - y**2)"
    cell = toy(tmp_path, {"x": f"{radial}*x - (p - y)*y", "y": f"{radial}*y + (p - y)*x"}, {"p": 2}, [1.0, 0.5])
    result = follow(cell, orbits=True, p="0.5:2")
    assert kinds(result) == ["fold"]
    assert ends(result)[-1] == ("period_diverges", "range")
    orbits = result.data.isel(point=result.on_branch == len(result.branch))
    assert orbits["value"][0] == pytest.approx(1, abs=1e-4)
    np.testing.assert_allclose(orbits["period"], 2 * np.pi / np.sqrt(orbits["value"] ** 2 - 1), rtol=1e-4)


@pytest.mark.guard
def test_the_hair_cell_has_a_torus_point():
    result = follow(hco.load_cell("hair_cell"), orbits=True, g_K1="27:29.2")
    assert kinds(result) == ["hopf", "torus"]
    assert result.values_of("torus") == pytest.approx([29.189], abs=5e-4)


@pytest.mark.slow
def test_a_canard_explosion_has_one_fold_and_no_invented_points(tmp_path):
    cell = toy(tmp_path, {"v": "v - v**3/3 - w + I", "w": "0.01*(v + 0.7 - 0.8*w)"}, {"I": 0.5}, [0, 0])
    result = follow(cell, orbits=True, I="0:2")
    assert kinds(result) == ["orbit_fold", "hopf", "hopf", "orbit_fold"]
    assert result.values_of("orbit_fold").sum() == pytest.approx(1.75, abs=1e-7)  # the model's symmetry


@pytest.mark.slow
def test_a_doubled_orbit_ends_on_its_parent_without_a_fold():
    result = hco.Continuation(hco.load_cell("chay", g_KC=10.7), {"g_KC": "10:10.72"}, orbits=True).run()
    assert kinds(result) == ["period_doubling"]
    assert any("period_halving" in pair for pair in ends(result))


def test_a_hopf_point_on_a_guarded_singular_point_has_the_exact_value_and_coefficient(tmp_path):
    found = [
        follow(toy(tmp_path, {"x": f"p*x + 1 - {rate} - y", "y": "x"}, {"p": 0}, [0.1, 0]), p="-1:1").special_points
        for rate in ("where(abs(x) < 1e-6, 1, x/(exp(x) - 1))*(1 + x**3)", "(1 + x**3)/exprel(x)")
    ]
    (guarded,), (exact,) = found
    assert guarded["value"] == pytest.approx(-0.5, abs=1e-11)
    assert guarded["lyapunov_coefficient"] == pytest.approx(exact["lyapunov_coefficient"], rel=1e-7)


def test_a_model_with_events_is_refused():
    cell = cell_from("dx/dt = (p - x)/second : 1", "p = 2", "x = 0", '[[events]]\ncondition = "x > 1"\nreset = "x = 0"')
    with pytest.raises(hco.InputError, match="has events"):
        follow(cell, p="0:2")


@pytest.mark.guard
def test_rossler_s_cascade_gives_feigenbaum_s_ratio(cli):
    found = cli.json("continue", FIXTURES / "rossler.toml", "--vary", "c=2.5:4.2007", "--orbits", "--doublings", "4")
    (cascade,) = found["cascades"]
    assert cascade["values"] == pytest.approx(
        [2.83244503, 3.83735817, 4.12421473, 4.186997, 4.20053729], abs=2e-7
    )  # AUTO
    assert cascade["ratios"][-1] == pytest.approx(4.6692, rel=0.01)
    assert [branch["kind"] for branch in found["branches"]].count("orbits") == 5


@pytest.mark.guard
def test_a_burst_of_twenty_spikes_is_followed_through_a_spike_adding():
    cell = hco.load_cell(FIXTURES / "hindmarsh_rose.toml")
    result = follow(cell, orbits=True, I="2:2.1")
    assert ends(result) == [("range", "range")] * 2
    assert 1 <= len(result.special_points) <= 4
    assert "orbit_fold" in kinds(result) or "changes its stability near I = 2.01852" in " ".join(result.notes)
    assert [point["value"] for point in result.special_points] == pytest.approx(
        [2.018526] * len(kinds(result)), abs=1e-6
    )
    sweep = hco.Sweep(cell, {"I": [2, 2.1]}).run(tolerance=1e-10)
    orbits = result.data.isel(point=result.on_branch == 2).isel(point=[0, -1]).sortby("value")
    np.testing.assert_allclose(orbits["period"], sweep.data["period"], rtol=1e-5)
    assert np.diff(sweep.spikes_per_burst) == 1


def test_doublings_need_orbits(cli):
    assert "add --orbits" in cli.error("continue", MORRIS_LECAR, "--vary", "I_app=0:1", "--doublings", "1")


@pytest.mark.guard
@pytest.mark.parametrize(
    "protocol",
    [
        lambda cell: hco.Continuation(cell, {"p": "-0.3:0.1"}, orbits=True),
        pytest.param(
            lambda cell: hco.BifurcationCurve(cell, {"p": "-1:1", "q": "0.9:1.5"}, orbits=True), marks=pytest.mark.guard
        ),
    ],
)
def test_an_interrupted_run_repeats_no_step_and_gives_the_same_bits(tmp_path, monkeypatch, protocol):
    protocol, stride, taken = protocol(bautin(tmp_path)), tracing._stride, []

    def counted(last, length):
        if len(last.u) > 4:  # an orbit
            if len(taken) == stop:
                raise KeyboardInterrupt
            taken.append(length)
        return stride(last, length)

    monkeypatch.setattr(tracing, "_stride", counted)
    stop = None
    whole, needed = protocol.run(), len(taken)
    stop = 2 * needed - 5
    with pytest.raises(KeyboardInterrupt):
        protocol.run(out=tmp_path / "run.nc")
    stop = None
    assert protocol.run(out=tmp_path / "run.nc").data.equals(whole.data)
    assert len(taken) == 2 * needed


@pytest.mark.parametrize(
    ("equations", "message"),
    [
        ({"x": "p - x + int(x > 0)"}, "smooth equations.*int.*x"),
        ({"x": "p - x + where(x > 0, 1, 0)"}, "sides do not meet"),
        ({"x": "p - x + sin(t/second)"}, "depend on the time"),
        ({"x": "p*y - x", "y": "x - p*y"}, "conserved"),
    ],
)
def test_equations_that_cannot_be_continued_are_refused(tmp_path, equations, message):
    with pytest.raises(hco.InputError, match=message):
        follow(toy(tmp_path, equations, {"p": 1}, [1, 1]), p="1:2")


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ({}, "one parameter"),
        ({"I_ap": "0:1"}, 'did you mean "I_app"'),
        ({"V": "0:1"}, "state variable"),
        ({"I_app": "0:1:5"}, "no count"),
        ({"I_app": 3}, "LOW:HIGH"),
        ({"I_app": "1:1"}, "empty"),
        ({"I_app": "0mV:1mV"}, "unit like pA"),
    ],
)
def test_bad_ranges_are_refused(vary, message):
    with pytest.raises(hco.InputError, match=message):
        hco.Continuation(hco.load_cell(MORRIS_LECAR), vary).run()


@pytest.mark.guard
def test_the_command_prints_special_points_and_its_file_plots_and_reruns(cli, tmp_path):
    found = cli.json("continue", MORRIS_LECAR, "--vary", "I_app=0:0.3nA", "--orbits", "--verify", "--out", "ml.nc")
    assert [point["kind"] for point in found["special_points"]] == ["orbit_fold", "hopf", "hopf", "orbit_fold"]
    assert found["special_points"][1]["value"] == pytest.approx(93.8576, abs=5e-5)
    assert [end["reason"] for end in found["branches"][1]["ends"]] == ["hopf", "hopf"]
    assert "moved by at most" in found["notes"][-1]
    result = hco.load_result(tmp_path / "ml.nc")
    assert result.summary() == found
    assert result.plot().axes[0].get_ylabel() == "V (mV)"
    assert result.rerun().special_points == result.special_points
