"""The order of each method on a coupled circuit, the switches, and the noise."""

import functools
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support import cell_from, guard, leech_pair_slopes

import brianhco as hco
from brianhco.engine.ensemble import Ensemble
from brianhco.engine.methods.solver import ADAPTIVE_METHODS, Solver
from brianhco.engine.methods.tableaus import EXPLICIT_PAIRS
from brianhco.engine.running.dispatch import Workers, run_ensemble
from brianhco.model.circuit import system_of

START = [-0.031, 0.3, 0.1, -0.025, 0.1, 0.15]
END = 0.064


def final_state(run):
    return {"state": run.state}


@functools.cache
def exact_end():
    arguments = ((2.0, 2.0), 200)
    return solve_ivp(leech_pair_slopes, (0, END), START, "DOP853", rtol=3e-14, atol=1e-16, args=arguments).y[:, -1]


def error_with_step(method, step, device="numpy"):
    system = system_of(hco.half_center(hco.load_cell("leech"), g=2, slope=200))
    # A tolerance that rejects nothing and a limit on the step turn an adaptive method into a fixed one.
    system = replace(system, solver=replace(system.solver, max_step=step))
    solver = Solver(method, 1e6, None if method in ADAPTIVE_METHODS else step)
    ensemble = Ensemble(system, 1, END, final_state, dict(zip(system.states, START)))
    return np.abs(run_ensemble(ensemble, solver, Workers(device, 1))["state"][0] - exact_end()).max()


@pytest.mark.parametrize(
    ("method", "order", "step"),
    [
        ("dop853", 8, 4e-3),
        ("dopri5", 5, 1e-3),
        ("rosenbrock", 5, 1e-3),
        ("rk4", 4, 1e-3),
        ("rk2", 2, 5e-4),
        ("stochastic_rk2", 2, 5e-4),
        ("euler", 1, 2e-4),
        ("exponential_euler", 1, 2e-4),
    ],
)
def test_method_keeps_its_order_on_a_strongly_coupled_pair(method, order, step):
    errors = [error_with_step(method, step / halvings) for halvings in (1, 4)]
    assert np.log2(errors[0] / errors[1]) / 2 == pytest.approx(order, rel=0.15)


@pytest.mark.guard
def test_compiled_fixed_step_method_agrees_with_numpy():
    assert error_with_step("rk4", 1e-3, "cpp") == pytest.approx(error_with_step("rk4", 1e-3), rel=1e-4)


@pytest.mark.parametrize(("name", "order"), [("dop853", 6), ("dopri5", 4)])
def test_middle_weights_meet_the_order_conditions_of_linear_and_quadrature_problems(name, order):
    tableau = EXPLICIT_PAIRS[name]
    matrix = np.zeros((len(tableau.stages) + 1,) * 2)
    for row, weights in enumerate(tableau.stages, 1):
        matrix[row, :row] = weights
    nodes = matrix.sum(axis=1)
    for power in range(order):
        assert np.dot(tableau.middle_value, nodes**power) == pytest.approx(0.5 ** (power + 1) / (power + 1), abs=1e-12)
        assert np.dot(tableau.middle_slope, nodes**power) == pytest.approx(0.5**power, abs=1e-12)
        chain = np.linalg.matrix_power(matrix, power).sum(axis=1)
        assert np.dot(tableau.middle_slope, chain) == pytest.approx(
            0.5**power / np.prod(range(1, power + 1)), abs=1e-12
        )


@pytest.mark.parametrize(("device", "method"), [guard("cpp", None), ("numpy", None), ("numpy", "rosenbrock")])
def test_switches_are_located_exactly_and_never_stepped_over(device, method):
    # x = sin(t); `above` is its time over 0.5 and `tip` over a level barely reached; `kick` is a short pulse.
    cell = cell_from(
        """dx/dt = y/second : 1
        dy/dt = -x/second : 1
        dabove/dt = int(x > 0.5)/second : 1
        dtip/dt = int(x > 0.9995)/second : 1
        dkick/dt = int(t > 5*second and t <= 5.001*second)/ms : 1""",
        initial="x = 0\ny = 1\nabove = 0\ntip = 0\nkick = 0",
    )
    result = hco.Simulation(cell, 4 * np.pi, sample_interval=np.pi).run(device=device, method=method, tolerance=1e-10)
    assert result.trace("above")[-1] == pytest.approx(4 * np.pi / 3, abs=1e-7)
    assert result.trace("tip")[-1] == pytest.approx(4 * np.arccos(0.9995), abs=1e-6)
    assert result.trace("kick")[-1] == pytest.approx(1, abs=1e-6)


def test_a_switch_may_guard_against_an_undefined_slope():
    cell = cell_from("dx/dt = 1/int(x > -1)/second : 1", initial="x = 0")
    assert hco.Simulation(cell, 1).run(device="numpy").trace("x")[-1] == pytest.approx(1)


def test_sliding_along_a_switch_is_reported_as_stalled():
    cell = cell_from("dx/dt = (1 - 2*int(x > 0))/second : 1", initial="x = -1")
    with pytest.raises(hco.NumericalError, match=r"stalled .* at t = 1(\.0000\d+)? s"):
        hco.Simulation(cell, 2).run(device="numpy")


MEMBRANE = cell_from(
    "dV/dt = (I_stim - g_L*V)/C : volt",
    'g_L = "10 nS"\nC = "100 pF"',
    'V = "0 mV"',
    '[spikes]\nthreshold = "100 mV"\n[solver]\ndt = "0.05 ms"',
)


@pytest.mark.guard
def test_pulse_edges_end_a_step_exactly():
    pulses = [hco.Pulse("0.1 nA", "10 ms", "3.7 ms", count=3, interval="20 ms"), hco.Pulse("-0.05 nA", "31 ms")]
    result = hco.Simulation(MEMBRANE, 0.1, pulses=pulses).run()
    times = np.asarray(result.time)
    edges = [(0.01 + 0.02 * k + late, size) for k in range(3) for late, size in ((0, 0.01), (0.0037, -0.01))]
    exact = sum(size * -np.expm1(-np.maximum(times - at, 0) / 0.01) for at, size in [*edges, (0.031, -0.005)])
    assert np.asarray(result.trace("V")) == pytest.approx(exact, abs=2e-8)


@pytest.mark.guard
def test_noise_gives_a_passive_membrane_its_variance():
    result = hco.Simulation(MEMBRANE, 200, noise="50 pA", seed=3, sample_interval="10 ms").run()
    # White noise of strength q gives q^2 / (2 g C); the noise's mean over 1 ms has the deviation q / sqrt(1 ms).
    assert np.var(np.asarray(result.trace("V"))) == pytest.approx(50e-12**2 * 1e-3 / (2 * 10e-9 * 100e-12), rel=0.04)


@pytest.mark.guard
def test_noise_follows_the_seed_on_every_device():
    def trace(seed, **options):
        return np.asarray(hco.Simulation(MEMBRANE, 0.02, noise="50 pA", seed=seed).run(**options).trace("V"))

    assert trace(1) == pytest.approx(trace(1, device="numpy"), abs=1e-12)
    assert trace(1) == pytest.approx(trace(1, device="numpy", method="milstein"), abs=2e-5)
    assert np.abs(trace(1) - trace(2)).max() > 1e-4


@pytest.mark.guard
def test_vanishing_noise_leaves_the_period_as_it_is():
    result = hco.Simulation(hco.load_cell("leech"), 15, transient=5, noise=1e-9).run()
    assert float(result.period) == pytest.approx(1.441236, rel=2e-4)


@pytest.mark.guard
def test_noisy_sweep_is_the_same_for_any_number_of_workers_and_counts_each_spike_once():
    sweep = hco.Sweep(hco.load_cell("leech"), {"V_shift": [-0.022] * 40}, 12, noise=0.002, seed=5)
    one, three = (sweep.run(workers=count).data for count in (1, 3))
    assert one.equals(three)
    assert len(set(one["period"].values)) == 40
    assert np.median(one["spikes_per_burst"]) == pytest.approx(4, abs=0.3)
