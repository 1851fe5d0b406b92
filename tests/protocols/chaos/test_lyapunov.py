import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support import FIXTURES, cell_from, guard

import brianhco as hco
from brianhco.model.circuit import system_of
from brianhco.model.expressions.expression import evaluate
from brianhco.model.tangent import with_tangents

LORENZ = FIXTURES / "lorenz.toml"


def largest(cell, duration, **settings):
    result = hco.Lyapunov(cell, duration, **settings).run()
    return float(result.exponents[0]), float(result.errors[0])


@pytest.mark.guard
def test_the_lorenz_spectrum_sums_to_its_divergence(cli):
    found = cli.json("lyapunov", LORENZ, "--duration", 5000, "--count", 3)
    assert found["exponents"] == pytest.approx([0.906, 0, -14.572], abs=0.01)
    assert np.all(np.abs(np.subtract(found["exponents"], [0.9056, 0, -14.5723])) < 1.5 * np.array(found["errors"]))
    assert sum(found["exponents"]) == pytest.approx(-41 / 3, abs=1e-5)
    assert found["chaotic"] is True


@pytest.mark.guard
def test_the_sparse_equations_of_a_large_stiff_model_give_the_lorenz_spectrum_too(monkeypatch):
    monkeypatch.setattr("brianhco.model.tangent._MOST_DENSE", 0)
    found = hco.Lyapunov(hco.load_cell(LORENZ), 400, count=3).run(method="rosenbrock").data
    assert np.all(np.abs(found["exponents"] - [0.9056, 0, -14.5723]) < np.minimum(found["errors"], 0.05))
    assert found["exponents"].sum() == pytest.approx(-41 / 3, abs=1e-4)


@pytest.mark.slow
def test_the_pyloric_exponent_is_the_rate_at_which_two_runs_part():
    pyloric = hco.load_circuit("pyloric")
    exponent, error = largest(pyloric, 120)
    first, second = (
        np.asarray(hco.Simulation(each, 40).run(tolerance=1e-10).spike_monitor.spike_trains()[0])[:600]
        for each in (pyloric, pyloric.with_parameters(ab_lp=100 + 1e-6))
    )
    apart = np.maximum.accumulate(np.abs(first - second))
    growing = (first > 3) & (apart < 1e-3)
    assert exponent > error
    assert np.polyfit(first[growing], np.log(apart[growing]), 1)[0] == pytest.approx(exponent, abs=error)


@pytest.mark.guard
def test_at_rest_the_exponents_are_the_real_parts_of_the_eigenvalues():
    x = np.sqrt(8 / 3 * 9)
    eigenvalues = np.linalg.eigvals([[-10, 10, 0], [1, -1, -x], [x, x, -8 / 3]])
    result = hco.Lyapunov(hco.load_cell(LORENZ, rho=10), 300, count=3).run()
    assert result.data["exponents"].values == pytest.approx(np.sort(eigenvalues.real)[::-1], abs=1e-4)
    assert result.chaotic is False


def test_tangent_vectors_return_to_orthonormality():
    system = with_tangents(system_of(hco.load_cell(LORENZ)), 3, restoring_rate=2)
    slopes = list(system.slopes.values())
    start = np.array([system.initial[name] for name in system.states])
    start[3:12] += 1e-3 * np.random.default_rng(0).normal(size=9)
    end = solve_ivp(
        lambda _, state: evaluate(slopes, {**system.parameters, **dict(zip(system.states, state))}),
        (0, 1), start, method="DOP853", rtol=1e-9, atol=1e-10,
    ).y[:, -1]  # fmt: skip
    before, after = (state[3:12].reshape(3, 3) @ state[3:12].reshape(3, 3).T - np.eye(3) for state in (start, end))
    assert np.linalg.norm(after) == pytest.approx(np.exp(-2) * np.linalg.norm(before), rel=0.05)


@pytest.mark.parametrize("duration", [20, 57.6, 300])
@pytest.mark.parametrize("V_shift", [-0.025, -0.022, -0.01])
def test_a_periodic_orbits_exponent_is_zero_within_its_error(V_shift, duration):
    rate, error = largest(hco.load_cell("leech", V_shift=V_shift), duration)
    assert abs(rate) < min(error, 0.02)


def test_the_error_covers_what_a_loose_tolerance_adds():
    result = hco.Lyapunov(hco.load_cell("leech"), 5000).run(tolerance=1e-4)
    assert abs(result.exponents[0]) < result.errors[0]


@pytest.mark.guard
def test_chays_exponents_match_the_reference_across_a_sweep():
    sweep = hco.Sweep(hco.load_cell("chay"), {"g_KC": [10, 10.75, 11, 11.12, 11.5]}, 2300, transient=300, lyapunov=True)
    data = sweep.run().data
    assert data["lyapunov"].values[2:4] == pytest.approx([0.49, 0.41], abs=0.04)
    assert np.all(np.abs(data["lyapunov"][[0, 1, 4]]) < np.minimum(data["lyapunov_error"][[0, 1, 4]], 0.001))
    assert list(data["dynamics"] == "chaotic") == list(data["lyapunov"] > data["lyapunov_error"])


@pytest.mark.guard
def test_the_plant_cell_is_chaotic_beside_a_stable_rest():
    cell = hco.load_cell("plant", Delta_Ca=-4.6, Delta_x=-1.995)
    assert largest(cell, 6000)[0] == pytest.approx(0.13, rel=0.15)
    assert largest(cell.with_preset("B"), 1000)[0] == pytest.approx(-0.005466, rel=0.001)
    assert largest(hco.load_cell("plant", Delta_Ca=-51.5), 3000)[0] == pytest.approx(0.28, abs=0.02)


@pytest.mark.slow
def test_the_hair_cells_torus_is_neutral_and_its_breakdown_chaotic():
    sweep = hco.Sweep(hco.load_cell("hair_cell"), {"g_K1": [29.195, 29.213]}, 1030, transient=30, lyapunov=True)
    torus, chaos = sweep.run().data["lyapunov"].values
    assert abs(torus) < 0.02
    assert chaos == pytest.approx(1.6, rel=0.15)


@pytest.mark.slow
def test_uncoupled_cells_have_a_zero_exponent_each():
    pair = hco.half_center(hco.load_cell("leech"), synapse="ftm", g=0).with_parameters({"2.V_shift": -0.021})
    assert hco.Lyapunov(pair, 300, count=2).run().data["exponents"].values == pytest.approx([0, 0], abs=0.002)


@pytest.mark.parametrize(
    ("name", "duration"), [("leech", 0.2), ("leech", 0.7), ("leech", 8), guard("chay", 4), guard("chay", 30)]
)
def test_a_short_run_gives_no_number(name, duration):
    summary = hco.Lyapunov(hco.load_cell(name), duration).run().summary()
    assert (summary["exponents"], summary["errors"], summary["chaotic"]) == (None, None, None)
    assert "too short" in summary["notes"][0]


def test_a_run_that_changes_its_motion_says_so():
    sweep = hco.Sweep(hco.load_cell("leech"), {"V_shift": [-0.022]}, 100, pulses=[hco.Pulse(-0.1, 55)], lyapunov=True)
    assert any("not steady" in note for note in sweep.run().notes)


def test_rest_on_a_guarded_singular_point_has_the_exact_exponent():
    cell = cell_from("dx/dt = (where(abs(x) < 1e-4, 1, x/(exp(x) - 1)) - 1) / second : 1", initial="x = 0")
    assert float(hco.Lyapunov(cell, 10).run(device="numpy").exponents[0]) == pytest.approx(-0.5, abs=1e-6)


def test_sides_must_meet_at_every_value_of_a_sweep():
    cell = cell_from("dx/dt = (where(x > 1, x - p, 0) - 2*x) / second : 1", "p = 1", "x = 1")
    with pytest.raises(hco.InputError, match="sides do not meet"):
        hco.Sweep(cell, {"p": [1, 2]}, 10, lyapunov=True).run()


@pytest.mark.parametrize("jump", ["where(x > 0.5, 1, 0)", "int(x > 0.5)", "sign(x)", "floor(x)"])
def test_a_discontinuous_model_is_refused_with_the_reason(jump):
    with pytest.raises(hco.InputError, match="is discontinuous"):
        hco.Lyapunov(cell_from(f"dx/dt = ({jump} - x) / second : 1", initial="x = 1"), 10).run()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"count": 4}, "only 3"),
        ({"count": 0}, "at least 1"),
        ({"transient": 10}, "shorter"),
        ({"transient": 9.99}, "2%"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(hco.InputError, match=message):
        hco.Lyapunov(hco.load_cell("leech"), 10, **settings).run()


@pytest.mark.parametrize(("settings", "message"), [({}, "needs a duration"), ({"duration": 9, "noise": 0.01}, "noise")])
def test_a_sweep_of_the_exponent_needs_a_duration_and_no_noise(settings, message):
    with pytest.raises(hco.InputError, match=message):
        hco.Sweep(hco.load_cell("leech"), {"V_shift": [-0.022]}, lyapunov=True, **settings).run()
