"""Resets, refractory times and delays, against exact solutions and SciPy."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from support import FIXTURES, cell_from

import brianhco as hco
from brianhco.engine.devices.numpy_program import NumpyProgram
from brianhco.engine.ensemble import STATUSES, Ensemble, Watch
from brianhco.engine.methods.solver import Solver
from brianhco.engine.running.batch import Batch
from brianhco.engine.running.dispatch import Workers, run_ensemble
from brianhco.engine.running.job import Job, kernel_of
from brianhco.model.circuit import system_of

LEAKY = hco.load_cell(FIXTURES / "integrate_and_fire.toml")
IZHIKEVICH = hco.load_cell(FIXTURES / "izhikevich.toml")
KICK = hco.make_synapse("w : volt", {"w": "0 mV"}, on_pre="v_post -= w", delay="3 ms", queue=1)


def observed(run):
    found = {f"spikes{cell}": run.spikes(cell).times for cell in range(len(run.voltages))}
    return found | {"state": run.state, "maxima": run.maxima().values, "minima": run.minima().states}


def run(model, duration, values=None, method="dop853", tolerance=1e-9, device="numpy", dt=None):
    size = max(map(np.size, (values or {"": 0}).values()))
    ensemble = Ensemble(
        system_of(model), size, duration, observed, values or {}, [Watch(extrema_from=0.0)], event_states=True
    )
    return run_ensemble(ensemble, Solver(method, tolerance, dt), Workers(device, 1))


def with_events(equations, initial, *events):
    return cell_from(
        equations, "", initial, "".join(f'[[events]]\ncondition = "{c}"\nreset = "{r}"\n' for c, r in events)
    )


@pytest.mark.parametrize(("method", "tolerance"), [("dop853", 1e-12), ("dop853", 1e-4), ("rosenbrock", 1e-7)])
def test_integrate_and_fire_cell_has_its_exact_period(method, tolerance):
    drive, refractory = np.array([0.025, 0.0205, 0.06]), np.array([0.002, 0, 0.005])
    found = run(LEAKY, 0.08, {"1.drive": drive, "1.t_ref": refractory}, method, tolerance).checked()
    for spikes, rise, wait in zip(found["spikes0"], 0.01 * np.log(drive / (drive - 0.02)), refractory):
        exact = np.arange(rise, 0.08, rise + wait)
        assert spikes[np.isfinite(spikes)] == pytest.approx(exact, rel=30 * tolerance)


def test_a_reset_is_a_maximum_before_the_jump_and_a_minimum_after_it():
    found = run(LEAKY.with_parameters(V_reset=5), 0.035)
    assert found["maxima"][0] == pytest.approx([0.02, 0.02], abs=1e-9)
    assert found["minima"][0] == pytest.approx(np.array([[0.005, 1, 0.002]] * 2))


def test_a_run_that_starts_from_the_state_of_another_goes_on_as_that_would():
    pair = hco.half_center(LEAKY, synapse=KICK, g=2).with_initial({"1.V": 19, "2.V": 0})
    whole = run(pair, 0.03)
    midway = run(pair, 0.003)["state"][0]  # cell 1 is refractory, and its spike is on the way
    rest = run(pair, 0.027, dict(zip(system_of(pair).states, midway)))
    assert rest["state"] == pytest.approx(whole["state"], abs=1e-9)
    assert rest["spikes1"] + 0.003 == pytest.approx(whole["spikes1"], abs=1e-9)


def test_a_run_that_is_interrupted_at_every_attempt_gives_the_same_bits():
    pair = hco.half_center(LEAKY, synapse=KICK, g=2).with_initial({"1.V": 19})
    ensemble = Ensemble(system_of(pair), 1, 0.008, observed, {}, [Watch(extrema_from=0.0)], event_states=True)
    solver = Solver("dop853", 1e-9, None)
    job = Job(ensemble, np.arange(1), np.arange(1), kernel_of(ensemble, solver), solver)
    program, batch = NumpyProgram(job.kernel), Batch(job)
    while not (finished := batch.advance(program, 0)):
        saved, batch = batch.snapshot(), batch if not batch.progress else Batch(job)
        batch.restore(saved)
    whole = run(pair, 0.008)
    assert all(np.array_equal(finished[name], whole[name]) for name in ("state", "spikes0", "minima"))


def test_a_cell_that_starts_above_its_threshold_fires_at_once():
    assert run(LEAKY.with_initial(V=30), 0.02)["spikes0"][0] == pytest.approx([0, 0.002 + 0.01 * np.log(5)])


def test_a_crossing_that_lasts_far_less_than_a_step_is_found():
    swing = "dx/dt = y/second : 1\ndy/dt = -x/second : 1\ndn/dt = 0 : 1"
    cell = with_events(swing, "x = 0\ny = 1\nn = 0", ("x > 0.999999", "n += 1"), ("x > 1.000001", "n += 100"))
    assert run(cell, 4 * np.pi)["state"][0, 2] == 2


def test_an_exponential_upstroke_reaches_its_reset_though_the_clock_stands_still():
    cell = with_events("dV/dt = exp(V)/second : 1", "V = 0", ("V > 45", "V = 0"))
    found = run(cell, 2.5, tolerance=1e-7).checked()
    assert found["spikes0"][0] == pytest.approx([1, 2], abs=1e-5)
    assert found["maxima"][0] == pytest.approx([45, 45], abs=1e-5)


def test_events_of_one_instant_apply_in_order_and_then_those_that_they_set_off():
    events = [
        ("n > 5", "n = 10*n"),
        ("t > 1*second", "n += 1; n *= 2"),
        ("t > 1*second", "n = n**2"),
        ("t > -1*ms", "n = 7"),
    ]
    assert run(with_events("dx/dt = 0 : 1\ndn/dt = 0 : 1", "x = 0\nn = 1", *events), 2)["state"][0, 1] == 160


@pytest.mark.parametrize(
    ("equations", "initial", "event", "time"),
    [
        ("dV/dt = 1/second : 1", "V = 0", ("V > 1", "V = 2"), 1),
        ("dx/dt = u/second : 1\ndu/dt = -2/second : 1", "x = 1\nu = 0", ("x < 0", "u = -u/4"), 5 / 3),
    ],
    ids=["a reset above the threshold", "a ball that bounces ever faster"],
)
def test_chatter_is_a_status(equations, initial, event, time):
    (failure,) = run(with_events(equations, initial, event), 3).failures
    assert (failure.status, failure.time) == ("chattering", pytest.approx(time, abs=1e-5))


def test_a_fixed_step_fires_at_the_end_of_the_step():
    spikes = run(LEAKY, 0.02, method="rk4", dt=1e-3)["spikes0"][0]
    assert spikes == pytest.approx([0.017])


@pytest.mark.guard
def test_delayed_pair_locks_at_its_exact_period_for_each_delay():
    # In phase, each cell is set back by g a delay after its own spike.
    delays, g = np.array([0.0025, 0.006, 0.012]), 0.004
    pair = hco.half_center(LEAKY, synapse=KICK, g="4 mV").with_initial({"2.V": 1})
    found = run(pair, 0.3, {"1-2.delay": delays, "2-1.delay": delays}, tolerance=1e-7).checked()
    exact = 0.002 + 0.01 * np.log((0.025 + g * np.exp((delays - 0.002) / 0.01)) / 0.005)
    for first, second, period in zip(found["spikes0"], found["spikes1"], exact):
        first, second = first[np.isfinite(first)], second[np.isfinite(second)]
        lag = first[-1] - second[len(first) - 1]
        assert abs(lag) < 0.3 * abs(first[0] - second[0])
        assert np.mean([np.diff(first)[-1], np.diff(second)[-1]]) == pytest.approx(period, abs=2e-7)


def test_a_kick_that_comes_while_its_target_is_refractory_is_lost():
    pair = hco.half_center(LEAKY, synapse=KICK, g="4 mV", delay="1 ms")
    assert np.diff(run(pair, 0.04)["spikes0"][0]) == pytest.approx([0.002 + 0.01 * np.log(5)])


def test_a_full_queue_is_a_status_and_a_nearly_full_one_loses_nothing():
    counter = hco.make_synapse("dn/dt = 0 : 1\nI_syn = 0*g*V_post : amp", on_pre="n += 1", delay=0)
    circuit = hco.Circuit([LEAKY.with_parameters(drive=200), LEAKY.with_parameters(drive=0)]).connect(
        1, 2, counter, g=0
    )
    rise = 0.01 * np.log(200 / 180)
    period = 0.002 + rise
    found = run(circuit, rise + 10.2 * period, {"1-2.delay": np.array([7.5, 8.5]) * period}, tolerance=1e-6)
    assert [STATUSES[status] for status in found.status] == ["ok", "overflowed"]
    assert found["state"][0, system_of(circuit).states.index("1-2.n")] == 3


def conductance_after(synapse, **parameters):
    """The opening that a regular source gives, the sample times, and when its spikes arrive."""
    source = LEAKY.with_parameters(t_ref=10)
    circuit = hco.Circuit([source, source.with_parameters(drive=0)]).connect(1, 2, synapse, g=1, delay=4, **parameters)
    result = hco.Simulation(circuit, 0.06, sample_interval="0.5 ms").run(device="numpy", tolerance=1e-8)
    arrivals = 0.01 * np.log(5) + 0.004 + np.arange(2) * (0.01 + 0.01 * np.log(5))
    return np.asarray(result.trace("1-2.S")), np.maximum(np.asarray(result.time) - arrivals[:, None], 0)


@pytest.mark.guard
def test_built_in_synapses_follow_their_formulas():
    found, since = conductance_after("exponential")
    decays = (since > 0) * np.exp(-since / 0.01)
    assert found == pytest.approx(decays.sum(axis=0), abs=1e-6)
    found, _ = conductance_after("depressing", use=0.4, tau_recovery=100)
    second = 1 - 0.4 * np.exp(-(since[0, -1] - since[1, -1]) / 0.1)
    assert found == pytest.approx(decays[0] + second * decays[1], abs=1e-6)
    found, _ = conductance_after("double_exponential", tau_fall=11)
    assert found == pytest.approx((np.exp(-since / 0.011) - np.exp(-since / 0.002)).sum(axis=0) / 0.560176, abs=1e-5)
    found, _ = conductance_after("double_exponential", tau_fall=2)
    assert found == pytest.approx((since / 0.002 * np.exp(1 - since / 0.002)).sum(axis=0), abs=1e-6)


def test_a_smooth_source_triggers_as_it_rises_through_theta_syn():
    swing = cell_from("dV/dt = U/second : volt\ndU/dt = -V/second : volt", "", 'V = "50 mV"\nU = "0 mV"')
    stamp = hco.make_synapse("dwhen/dt = 0 : second\nI_syn = 0*g*V_post : amp", on_pre="when += t")
    circuit = hco.Circuit([swing, LEAKY.with_parameters(drive=0, tau=1e4)]).connect(1, 2, stamp, g=0, theta_syn=25)
    when = run(circuit, 7)["state"][0, system_of(circuit).states.index("1-2.when")]
    assert when == pytest.approx(brentq(lambda t: np.cos(t) - 0.5, 4, 6), abs=1e-7)  # and not at the start


def izhikevich_by_scipy(end, a=0.02, b=0.2, c=-50, d=2, drive=10, state=(-65, -13)):
    """Spike times in ms, and the last state."""

    def crossing(t, y):
        return y[0] - 30

    crossing.terminal, time, spikes = True, 0, []
    while True:
        found = solve_ivp(
            lambda t, y: [0.04 * y[0] ** 2 + 5 * y[0] + 140 - y[1] + drive, a * (b * y[0] - y[1])],
            (time, end), state, "DOP853", events=crossing, rtol=1e-11, atol=1e-11,
        )  # fmt: skip
        if not found.status:
            return np.array(spikes), found.y[:, -1]
        time, state = found.t[-1], (c, found.y[1, -1] + d)
        spikes.append(time)


@pytest.mark.guard
def test_izhikevich_burster_matches_scipy_and_is_the_same_alone_and_in_a_batch():
    drives = np.linspace(0.006, 0.014, 41)
    batch = run(IZHIKEVICH, 0.4, {"1.drive": drives}, device="cpp").checked()
    alone = run(IZHIKEVICH, 0.4, {"1.drive": drives[20:21]}, device="cpp")
    assert np.array_equal(alone["state"][0], batch["state"][20])
    assert alone["spikes0"][0] * 1000 == pytest.approx(izhikevich_by_scipy(400)[0], abs=1e-4)


@pytest.mark.guard
def test_protocols_work_on_a_burster_with_a_reset():
    spikes, _ = izhikevich_by_scipy(1500)
    starts = spikes[1:][np.diff(spikes) > 20] / 1000
    result = hco.Simulation(IZHIKEVICH).run()
    assert (result.regime, result.spikes_per_burst) == ("bursting", 5)
    assert float(result.period) == pytest.approx(starts[-1] - starts[-2], rel=1e-6)
    sweep = hco.Sweep(IZHIKEVICH, {"drive": [0, 10], "c": [-65, -50]}).run(workers=1)
    assert sweep.regime.tolist() == [["silent", "silent"], ["tonic", "bursting"]]
    tuned = hco.Tuning(IZHIKEVICH, {"drive": (8, 14)}, period=0.055).run(workers=1)
    spikes, _ = izhikevich_by_scipy(1500, drive=tuned.parameters["drive"])
    assert np.diff(spikes[1:][np.diff(spikes) > 20])[-1] == pytest.approx(55, rel=2e-3)


@pytest.mark.guard
def test_lyapunov_exponents_take_account_of_the_jump():
    cell = IZHIKEVICH.with_parameters(c=-65, d=8)  # tonic
    spikes, _ = izhikevich_by_scipy(1000, c=-65, d=8)
    period = spikes[-1] - spikes[-2]

    def next_u(u):
        (spike,), _ = izhikevich_by_scipy(1.2 * period, c=-65, d=8, state=(-65, u))
        return izhikevich_by_scipy(spike + 1e-9, c=-65, d=8, state=(-65, u))[1][1]

    u = izhikevich_by_scipy(spikes[-1] + 1e-9, c=-65, d=8)[1][1]
    contraction = np.log(abs(next_u(u + 0.01) - next_u(u - 0.01)) / 0.02) / (period / 1000)
    found = np.asarray(hco.Lyapunov(cell, 100, count=2).run().exponents)
    assert found == pytest.approx([0, contraction], rel=5e-3, abs=0.05)


@pytest.mark.slow
def test_lyapunov_exponents_pass_through_refractory_times_and_delays():
    # Near in-phase firing, a lead x becomes (1 - 2 g e / (drive + g e)) x, with e = exp((delay - t_ref)/tau).
    pair = hco.half_center(LEAKY, synapse=KICK, g="4 mV", delay="6 ms").with_initial({"2.V": 1})
    setback = 0.004 * np.exp(0.4)
    period = 0.002 + 0.01 * np.log((0.025 + setback) / 0.005)
    found = np.asarray(hco.Lyapunov(pair, 40, count=2).run().exponents)
    assert found == pytest.approx([0, np.log(1 - 2 * setback / (0.025 + setback)) / period], rel=5e-3, abs=0.05)
