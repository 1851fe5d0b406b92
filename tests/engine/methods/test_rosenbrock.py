"""The stiff method: its parts, the classic problems against SciPy's Radau, and the change to it."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from support import cell_from

import brianhco as hco
from brianhco.engine.codegen.blocks import make_block
from brianhco.engine.codegen.lowering import Lowering
from brianhco.engine.codegen.primitives import PREFIX, PRIMITIVES
from brianhco.engine.ensemble import Ensemble, Sampling
from brianhco.engine.methods.elimination import factorise
from brianhco.engine.methods.gradients import gradients
from brianhco.engine.methods.solver import Solver, choose_solver
from brianhco.engine.methods.tableaus import RODAS5P
from brianhco.engine.running.dispatch import Workers, run_ensemble
from brianhco.model.circuit import system_of
from brianhco.model.expressions.expression import evaluate, number, symbol
from brianhco.model.expressions.grammar import parse_expression

VAN_DER_POL = cell_from(
    "dx/dt = y/second : 1\ndy/dt = (mu*(1 - x**2)*y - x)/second : 1",
    "mu = 1000",
    "x = 2\ny = 0",
    "[spikes]\nthreshold = 1.5\n[solver]\ntolerance = 1e-8",
)


def trees(order):
    """The rooted trees with so many nodes, each as the sorted tuple of its subtrees."""
    if order == 1:
        return {()}
    return {
        tuple(sorted((*rest, branch)))
        for size in range(1, order)
        for branch in trees(size)
        for rest in trees(order - size)
    }


def test_coefficients_meet_the_order_conditions():
    def lower(rows):
        return np.array([[*row, *[0] * (8 - len(row))] for row in ((), *rows)], dtype=float)

    gammas = np.linalg.inv(np.eye(8) / RODAS5P.gamma - lower(RODAS5P.couplings))
    alphas = lower(RODAS5P.stages) @ gammas
    assert alphas.sum(axis=1)[1:] == pytest.approx(RODAS5P.nodes, abs=1e-12)
    assert gammas.sum(axis=1) == pytest.approx(RODAS5P.drifts, abs=1e-12)

    def stage_weights(tree):  # Hairer & Wanner 1996, IV.7: a lone branch meets the Jacobian too
        matrix = alphas + gammas if len(tree) == 1 else alphas
        return np.prod([np.ones(8), *(matrix @ stage_weights(branch) for branch in tree)], axis=0)

    def size_and_density(tree):
        sizes, densities = np.array([(0, 1), *map(size_and_density, tree)]).T
        return 1 + sizes.sum(), (1 + sizes.sum()) * densities.prod()

    solution = np.array(RODAS5P.solution)
    at_a_third = (solution + 2 / 3 * np.polynomial.polynomial.polyval(1 / 3, RODAS5P.dense)) / 3
    for weights, share, order in ((solution, 1, 5), (solution - np.eye(8)[7], 1, 4), (at_a_third, 1 / 3, 4)):
        for tree in set().union(*map(trees, range(1, order + 1))):
            size, density = size_and_density(tree)
            assert weights @ gammas @ stage_weights(tree) == pytest.approx(share**size / density, abs=1e-11)


@pytest.mark.parametrize(
    "text",
    [
        *(
            f"{name}(x*y)"
            for name in [
                "exp",
                "expm1",
                "exprel",
                "log",
                "log10",
                "log1p",
                "sqrt",
                "sin",
                "cos",
                "tan",
                "sinh",
                "cosh",
                "tanh",
            ]
        ),
        *("arcsin(x)", "arccos(x)", "arctan(x)", "abs(x - y)", "x % y", "x**y", "y**-2.5", "clip(x, 0, y)", "-x/y"),
        *("1/exprel(x)", "1/exprel(x - 0.299)", "1/(1 + exp(3*x))", "where(x > y, x, y*y)", "maximum(x*x, y)"),
    ],
)
def test_gradient_of_lowered_code_matches_differences(text):
    expression, point = parse_expression(text), {"x": np.float64(0.3), "y": np.float64(0.7)}
    (gradient,) = gradients(Lowering(()).lower([expression]), point)
    scope = {PREFIX + name: form for name, (form, _, _) in PRIMITIVES.items()} | point
    exec(make_block({name: gradient.get(name, number(0)) for name in point}).code, scope)
    for name, value in point.items():
        low, high = evaluate([expression], point | {name: value + np.array([-1e-6, 1e-6])})[0] * np.ones(2)
        assert scope[f"_new_{name}"] == pytest.approx((high - low) / 2e-6, abs=1e-7)


@given(st.integers(0, 10**6), st.integers(1, 12))
@settings(max_examples=40, derandomize=True, deadline=None)
def test_elimination_solves_sparse_systems(seed, size):
    rng = np.random.default_rng(seed)
    matrix = rng.uniform(-1, 1, (size, size)) * (rng.random((size, size)) < 0.3) + size * np.eye(size)
    factors = factorise({i: {j: number(entry) for j, entry in enumerate(row) if entry} for i, row in enumerate(matrix)})
    solution = factors.solve({i: number(i + 1) for i in range(size)})
    assert matrix @ [solution[i].value for i in range(size)] == pytest.approx(np.arange(size) + 1)


def test_gates_cause_no_fill_and_a_full_matrix_is_refused():
    entry = symbol("entry")
    arrow = {0: dict.fromkeys(range(30), entry)} | {gate: {0: entry, gate: entry} for gate in range(1, 30)}
    assert sum(map(len, factorise(arrow).rows.values())) == sum(map(len, arrow.values()))
    with pytest.raises(hco.InputError, match="too entangled"):
        factorise(dict.fromkeys(range(200), dict.fromkeys(range(200), entry)))


def sampled(run):
    return {"times": run.sample_times, "samples": run.samples, "state": run.state}


def traces(cell, end, tolerance, device="numpy"):
    ensemble = Ensemble(system_of(cell), 1, end, sampled, sampling=Sampling(end / 400))
    found = run_ensemble(ensemble, Solver("rosenbrock", tolerance, None), Workers(device, 1)).checked()
    return found["times"][0], found["samples"][0]


def radau(slopes, start, times):
    return solve_ivp(slopes, (0, times[-1]), start, "Radau", times, rtol=1e-9, atol=1e-13).y.T


def test_robertson_matches_radau():
    cell = cell_from(
        """da/dt = (-0.04*a + 1e4*b*c)/second : 1
        db/dt = (0.04*a - 1e4*b*c - 3e7*b**2)/second : 1
        dc/dt = 3e7*b**2/second : 1""",
        initial="a = 1\nb = 0\nc = 0",
        more="[scales]\na = 1e-3\nb = 1e-8",
    )

    def slopes(t, state):
        a, b, c = state
        return [-0.04 * a + 1e4 * b * c, 0.04 * a - 1e4 * b * c - 3e7 * b**2, 3e7 * b**2]

    times, found = traces(cell, 1e5, 1e-7)
    assert found == pytest.approx(radau(slopes, [1, 0, 0], times), rel=2e-6)


@pytest.mark.guard
def test_oregonator_matches_radau():
    cell = cell_from(
        """da/dt = 77.27*(b + a*(1 - 8.375e-6*a - b))/second : 1
        db/dt = (c - (1 + a)*b)/(77.27*second) : 1
        dc/dt = 0.161*(a - c)/second : 1""",
        initial="a = 1\nb = 2\nc = 3",
        more="[scales]\nb = 1e-3",
    )

    def slopes(t, state):
        a, b, c = state
        return [77.27 * (b + a * (1 - 8.375e-6 * a - b)), (c - (1 + a) * b) / 77.27, 0.161 * (a - c)]

    times, found = traces(cell, 360, 1e-9, "cpp")
    assert found == pytest.approx(radau(slopes, [1, 2, 3], times), rel=1e-5)


def test_a_slaved_variable_is_right_between_the_steps_too():
    # Prothero and Robinson's problem: a step of any length ends on sin(t).
    cell = cell_from("dx/dt = (cos(t/second) - 1e8*(x - sin(t/second)))/second : 1", "", "x = 0", "[scales]\nx = 1")
    times, found = traces(cell, 10, 1e-6)
    assert found[:, 0] == pytest.approx(np.sin(times), abs=5e-6)


def test_a_root_at_zero_does_not_spoil_the_jacobian():
    times, found = traces(cell_from("dx/dt = 1/second : 1\ndy/dt = sqrt(x)/second : 1", "", "x = 0\ny = 0"), 1, 1e-6)
    assert found[:, 1] == pytest.approx(times**1.5 / 1.5, abs=1e-5)


@pytest.mark.guard
def test_van_der_pol_changes_method_by_itself_and_matches_radau():
    result = hco.Simulation(VAN_DER_POL, 3000, sample_interval=10).run()
    assert any("stiff, so the rosenbrock method" in note for note in result.notes)
    exact = radau(lambda t, s: [s[1], 1000 * (1 - s[0] ** 2) * s[1] - s[0]], [2, 0], np.asarray(result.time))
    assert np.asarray(result.trace("x")) == pytest.approx(exact[:, 0], abs=1e-5)
    assert np.asarray(result.trace("y")) == pytest.approx(exact[:, 1], rel=1e-3, abs=1e-9)


@pytest.mark.guard
def test_each_point_changes_method_for_itself_and_a_review_leaves_no_trace():
    system, mus = system_of(VAN_DER_POL), np.array([1.0, 1000.0, 3.0, 2000.0])

    def ends(values, method):
        changed = []
        ensemble = Ensemble(system, len(values), 6000.0, sampled, {"1.mu": values}, sampling=Sampling(100.0))
        solver = choose_solver(system, method, None, None)
        return run_ensemble(ensemble, solver, Workers("cpp", 1), on_stiff=changed.extend)["samples"], changed

    together, changed = ends(mus, None)
    assert changed == [False, True, False, True]
    assert np.array_equal(together[::2], ends(mus[::2], "dop853")[0])
    assert np.array_equal(together[3], ends(mus[3:], "rosenbrock")[0][0])


def test_a_model_file_names_its_method():
    system = system_of(cell_from("dx/dt = -x/second : 1", "", "x = 1", '[solver]\nmethod = "rosenbrock"'))
    assert [choose_solver(system, method, None, None).method for method in (None, "dopri5")] == ["rosenbrock", "dopri5"]
