"""The compiled loops: that they vectorise, and that their arithmetic is that of the equations."""

import platform
import shutil
import subprocess

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import FIXTURES, OWN_CELLS, cases, cell_from, guard

import brianhco as hco
from brianhco.engine.codegen.blocks import make_block
from brianhco.engine.codegen.kernel import kernel_for
from brianhco.engine.codegen.lowering import Lowering
from brianhco.engine.codegen.primitives import PREFIX, PRIMITIVES
from brianhco.engine.devices.program import build_program, cpp_program
from brianhco.engine.ensemble import Ensemble, Sampling, Watch
from brianhco.engine.methods.solver import Solver
from brianhco.engine.running.batch import Batch
from brianhco.engine.running.dispatch import Workers, run_ensemble
from brianhco.engine.running.job import ELEMENT, Job, kernel_of
from brianhco.model.circuit import system_of
from brianhco.model.expressions.expression import call, evaluate, number, symbol, walk
from brianhco.model.model_file import builtin_names
from brianhco.protocols.common.stimulus import stimulus_changes


def scalar_loops(model, method="dop853"):
    report = cpp_program(kernel_for(system_of(model), method)).manifest["vectorised"]
    assert {"stage1", "slopes", "judge", "commit"} <= report.keys()
    return [loop for loop, vectorised in report.items() if not vectorised]


@pytest.mark.parametrize("name", cases(builtin_names("cell")))
def test_every_loop_of_a_cell_vectorises(name):
    assert scalar_loops(hco.load_cell(name)) == []


ON_PRE = ("exponential", "double_exponential", "depressing")  # slow to compile; a test below has their kinds of loop


@pytest.mark.parametrize(
    "synapse",
    [
        pytest.param(name, marks=pytest.mark.slow) if name in ON_PRE else name if name == "ftm" else guard(name)
        for name in builtin_names("synapse")
        if name not in OWN_CELLS and not name.startswith(("heart_", "wang_rinzel_"))
    ],
)
def test_every_loop_of_a_pair_vectorises(synapse):
    assert scalar_loops(hco.half_center(hco.load_cell("leech"), synapse=synapse, g=0.005)) == []


@pytest.mark.guard
@pytest.mark.skipif(platform.machine() != "x86_64", reason="AVX2 is an x86 extension")
def test_loops_vectorise_with_avx2_alone(monkeypatch):
    monkeypatch.setenv("BRIANHCO_CXXFLAGS", "-march=haswell")
    assert scalar_loops(hco.half_center(hco.load_cell("rebound"), synapse="heaviside", g=0.1)) == []


@pytest.mark.guard
@pytest.mark.skipif(not shutil.which("clang++"), reason="clang is not installed")
def test_loops_vectorise_with_clang_and_give_the_same_rhythm(monkeypatch):
    monkeypatch.setenv("CXX", "clang++")
    assert scalar_loops(hco.load_cell("leech")) == []
    assert float(hco.Simulation(hco.load_cell("leech")).run().period) == pytest.approx(1.441236, rel=1e-5)


@pytest.mark.guard
def test_report_shows_a_loop_that_calls_the_maths_library():
    assert scalar_loops(cell_from("dx/dt = arctan(x)/second : 1", initial="x = 1")) == ["slopes"]


FUNCTIONS = {
    "exp(x)": np.exp,
    "expm1(x)": np.expm1,
    "tanh(x)": np.tanh,
    "sinh(x)": np.sinh,
    "cosh(x)": np.cosh,
    "exprel(x)": lambda x: np.expm1(x + 1e-300) / (x + 1e-300),
    "1/exprel(x)": lambda x: (x + 1e-300) / np.expm1(x + 1e-300),
    "1/(1 + exp(40*x))": lambda x: np.exp(-np.logaddexp(0, 40 * x)),
    "sin(x)": np.sin,
    "cos(x)": np.cos,
    "tan(x)": np.tan,
    "log(x*x + 1e-11)": lambda x: np.log(x * x + 1e-11),
    "log1p(abs(x))": lambda x: np.log1p(abs(x)),
    "log10(1 + x*x)": lambda x: np.log10(1 + x * x),
    "abs(x)**0.37": lambda x: abs(x) ** 0.37,
    "x**p": lambda x: x**3,
    "(1 + x*x)**-2.5": lambda x: (1 + x * x) ** -2.5,
    "x % 0.7": lambda x: x % 0.7,
    "ceil(x) + int(x)": lambda x: np.ceil(x) + np.trunc(x),
    "sign(x)*clip(x, -1, 2)": lambda x: np.sign(x) * np.clip(x, -1, 2),
}


def final_state(run):
    return {"state": run.state}


@pytest.mark.guard
@pytest.mark.parametrize("device", ["cpp", "numpy"])
def test_inline_functions_agree_with_numpy(device):
    # x stays put, so after one second each other variable holds its function of x.
    lines = ["dx/dt = 0/second : 1", *(f"df{i}/dt = ({text})/second : 1" for i, text in enumerate(FUNCTIONS))]
    initial = "\n".join(["x = 1", *(f"f{i} = 0" for i in range(len(FUNCTIONS)))])
    cell = cell_from("\n".join(lines), "p = 3", initial)
    rng = np.random.default_rng(0)
    x = np.concatenate([[0.0], rng.uniform(-40, 40, 200), rng.normal(size=200) * 10.0 ** rng.integers(-12, 1, 200)])
    ensemble = Ensemble(system_of(cell), len(x), 1.0, final_state, {"1.x": x})
    found = run_ensemble(ensemble, Solver("dop853", 1e-6, None), Workers(device, 1)).checked()["state"]
    for column, (text, function) in zip(found.T[1:], FUNCTIONS.items()):
        assert column == pytest.approx(function(x), rel=1e-12, abs=1e-250 if "exp" in text else 1e-15), text
    assert scalar_loops(cell) == []


LEAVES = st.sampled_from([symbol("x"), symbol("y"), symbol("p"), symbol("q"), *map(number, (1, 2, -1, 0.5, 3))])
EXPRESSIONS = st.recursive(
    LEAVES,
    lambda inner: (
        st.builds(call, st.sampled_from(["+", "-", "*", "/", "minimum"]), inner, inner)
        | st.builds(call, st.sampled_from(["neg", "exp", "tanh", "cosh", "exprel", "abs", "sin"]), inner)
        | st.builds(lambda base, power: base**power, inner, st.sampled_from([0, 2, 3, -1, -2, 0.5, 1.5]))
        | st.builds(lambda a, b, c: call("where", (a < b) | (c > 1.1), b, c), inner, inner, inner)
        | st.builds(lambda a: 1 / (1 + call("exp", a)), inner)
    ),
    max_leaves=10,
)


@given(EXPRESSIONS)
@settings(max_examples=400, derandomize=True, deadline=None)
def test_lowering_keeps_the_value_of_an_expression(expression):
    values = {"x": np.float64(0.731), "y": np.float64(-0.413), "p": np.float64(1.379), "q": np.float64(-0.617)}
    nodes = walk([expression])
    parts = evaluate(nodes, values)
    # Reordering may move a tie or a pole, and neither has a value to keep.
    tied = any(node.op == "<" and np.isclose(*evaluate(node.args, values)) for node in nodes)
    if tied or not all(abs(part) < 1e6 for part in parts):
        return
    lowering = Lowering({"p", "q"})
    block = make_block({"out": lowering.lower([expression])[0]})
    scope = {PREFIX + name: form for name, (form, _, _) in PRIMITIVES.items()} | values
    scope |= dict(zip(lowering.constants, map(np.float64, evaluate(list(lowering.constants.values()), values))))
    with np.errstate(all="ignore"):
        exec(block.code, scope)
    assert scope["_new_out"] == pytest.approx(parts[-1], rel=1e-7, abs=1e-7)


def spikes_and_samples(run):
    return {"spikes": run.spikes().times, "samples": run.samples, "onsets": run.onsets().states}


def smooth_cell():
    values = {"1.V_shift": np.linspace(-0.023, -0.02, 5)}
    settings = {"sampling": Sampling(0.5), "event_states": True}
    system = system_of(hco.load_cell("leech"))
    ensemble = Ensemble(
        system, 5, np.linspace(2, 6, 5), spikes_and_samples, values, [Watch(-0.02, -0.0425)], **settings
    )
    return ensemble, Solver("dop853", 1e-10, None)


def stiff_pair_with_resets_delays_and_a_table():
    pair = hco.half_center(hco.load_cell(FIXTURES / "integrate_and_fire.toml"), synapse="exponential", g=1)
    changes = stimulus_changes(pair, [hco.Pulse("0.1 nA", 0, "1 ms", count=60, interval="3 ms")])
    settings = {"sampling": Sampling(0.01), "event_states": True, "changes": changes}
    values = {"1-2.delay": np.linspace(0, 0.03, 5)}
    ensemble = Ensemble(system_of(pair), 5, 0.2, spikes_and_samples, values, [Watch(onset=0.01)], **settings)
    return ensemble, Solver("rosenbrock", 1e-9, None)


@pytest.mark.guard
def test_every_loop_of_the_stiff_method_and_of_events_vectorises():
    report = cpp_program(kernel_of(*stiff_pair_with_resets_delays_and_a_table())).manifest["vectorised"]
    assert {"factor", "solve", "events"} <= report.keys()
    assert all(report.values()), report


@pytest.mark.guard
@pytest.mark.parametrize(
    "case", [smooth_cell, pytest.param(stiff_pair_with_resets_delays_and_a_table, marks=pytest.mark.slow)]
)
def test_the_project_for_cuda_gives_the_same_events_when_built_for_the_processor(case):
    """The fused code, Brian2's event monitors, the padding and the host's loop are those that the GPU gets."""
    ensemble, solver = case()
    kernel, size = kernel_of(ensemble, solver), ensemble.size

    def make(folder):
        subprocess.run(["make", "-j2"], cwd=folder, check=True, capture_output=True)
        return {}

    threads = build_program(kernel, {"target": "threads", "capacity": 8}, "make", make, lambda: None)
    everyone = np.arange(size)
    expected = run_ensemble(ensemble, solver, Workers("cpp", 1))
    batch, seen = Batch(Job(ensemble, everyone, everyone, kernel, solver)), 0
    while batch.live.any():
        found = batch.advance(threads, 1e-3)
        for row, element in enumerate(found.get(ELEMENT, [])):
            seen += 1
            for name in ("spikes", "samples", "onsets"):
                ours, theirs = found[name][row], expected[name][int(element)]
                assert ours[np.isfinite(ours)] == pytest.approx(theirs[np.isfinite(theirs)], abs=1e-6)
    assert seen == size
