"""Special functions, tables, random numbers and noise in a model file."""

import numpy as np
import pytest
from scipy import special, stats
from support import cell_from

import brianhco as hco
from brianhco.engine.ensemble import Ensemble
from brianhco.engine.methods.solver import choose_solver
from brianhco.engine.running.dispatch import Workers, run_ensemble
from brianhco.model.circuit import system_of
from brianhco.model.expressions.binding import bind
from brianhco.model.expressions.expression import call, evaluate, symbol
from brianhco.model.expressions.randomness import SEED

X = np.concatenate([np.geomspace(1e-3, 60, 300), [0.5, 1, 2]])


def at(op, x, *first):
    return evaluate(bind([call(op, *first, symbol("x"))], {}), {"x": x, SEED: 1.0})[0]


def test_error_and_gamma_functions_agree_with_scipy():
    x = np.concatenate([-X[:-2], [0], X, [1e6]])
    np.testing.assert_allclose(at("erf", x), special.erf(x), atol=1e-13)
    np.testing.assert_allclose(at("erfc", x), special.erfc(x), rtol=1e-12, atol=1e-300)
    np.testing.assert_allclose(at("lgamma", x[x > -59]), special.gammaln(x[x > -59]), rtol=1e-11, atol=1e-12)


@pytest.mark.parametrize("order", [0, 1, 4, 20, -3])
def test_bessel_functions_agree_with_scipy_or_are_undefined(order):
    np.testing.assert_allclose(at("besselj", X, order), special.jv(order, X), atol=1e-10)
    np.testing.assert_allclose(at("bessely", X, order), special.yv(order, X), rtol=1e-10, atol=1e-10)
    np.testing.assert_allclose(at("besseli", X, order) / np.exp(X), special.ive(order, X), atol=1e-10)
    assert np.isnan(at("besselj", 61.0, order))


@pytest.mark.parametrize(("op", "distribution"), [("rand", "uniform"), ("randn", "norm")])
def test_random_numbers_have_their_distribution(op, distribution):
    draws = at(op, np.arange(1.0, 20_000))
    assert stats.kstest(draws, distribution).pvalue > 0.01
    assert abs(np.corrcoef(draws[1:], draws[:-1])[0, 1]) < 0.03


def final_states(system, duration, size=4000):
    ensemble = Ensemble(system, size, duration, lambda run: {"state": run.state})
    return run_ensemble(ensemble, choose_solver(system, None, None, 0.01), Workers("numpy", 1))["state"]


def test_each_source_of_noise_is_its_own_and_may_enter_any_equation():
    equations = "dx/dt = (xi + 2*xi_b)/second**0.5 : 1\ndy/dt = kick : 1\nkick = 3*xi/second**0.5 : Hz"
    ends = final_states(system_of(cell_from(equations, initial="x = 0\ny = 0")), 0.5)
    np.testing.assert_allclose(np.cov(ends.T), 0.5 * np.array([[5, 3], [3, 9]]), rtol=0.12)


@pytest.mark.parametrize(("key", "mean"), [("", np.exp(0.25)), ('noise = "ito"', 1)])
def test_noise_that_depends_on_the_state_is_stratonovichs_as_in_brian2(key, mean, tmp_path):
    (tmp_path / "x.toml").write_text(f'{key}\nequations = "dx/dt = x*xi/second**0.5 : 1"\ninitial = {{ x = 1 }}')
    assert final_states(system_of(hco.load_cell(tmp_path / "x.toml")), 0.5).mean() == pytest.approx(mean, rel=0.04)


def test_noise_of_zero_strength_costs_nothing_until_it_is_varied():
    equations = "dV/dt = (sigma*xi*second**0.5 - V)/tau : volt"
    cell = cell_from(equations, 'sigma = "0 mV"\ntau = "1 s"', 'V = "1 mV"', '[solver]\ndt = "0.1 s"')
    assert not system_of(cell).varying(["1.tau"]).noise
    assert system_of(cell.with_parameters(sigma=1)).noise
    assert "stochastic_rk2" in hco.Sweep(cell, {"sigma": [0, 1]}, 1).run(device="numpy").data.attrs["solver"]


def test_a_random_value_keeps_its_unit():
    cell = cell_from("dV/dt = -V/ms : volt", initial='V = "-60*mV + 5*mV*rand()"')
    assert cell.initial["V"].unit.name == "mV" and -60 < cell.initial["V"].bare < -55


@pytest.mark.parametrize(
    ("slope", "more", "complaint"),
    [
        ("xi**2", "", "must be a plain term"),
        ("xi", "", "units"),
        ("f(t)/ms", "[tables.f]\nrange = [0, 1]\nvalues = [1, 2]", "needs a pure number"),
        ("f(x)/ms", "[tables.f]\nvalues = [1, 2]", "first and last point"),
        ("f(x)/ms", "[tables.f]\nrange = [1, 1]\nvalues = [1, 2]", "must rise"),
        ("f(x)/ms", '[tables.f]\nrange = [0, 1]\nvalues = "1 nan"', "finite values"),
        ("f(x)/ms", '[tables.f]\nrange = [0, 1]\npoints = 2\nformula = "x"', "neither t nor a parameter"),
        ("1/ms", "[tables.exp]\nrange = [0, 1]\nvalues = [1, 2]", "cannot be the name"),
    ],
)
def test_bad_noise_and_tables_are_refused(slope, more, complaint):
    with pytest.raises(hco.InputError, match=complaint):
        cell_from(f"dx/dt = {slope} : 1", initial="x = 0", more=more)
