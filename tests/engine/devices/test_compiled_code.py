"""The compiled loops: that they vectorise, and that their arithmetic is that of the equations."""

import platform
import re
import shutil
import subprocess

import numpy as np
import pytest
from ensembles import stiff_pair_with_resets_delays_and_a_table
from hypothesis import given, settings
from hypothesis import strategies as st
from support import cases, cell_from, guard

import brianhco as hco
from brianhco.engine.codegen.blocks import make_block
from brianhco.engine.codegen.kernel import kernel_for
from brianhco.engine.codegen.lowering import Lowering
from brianhco.engine.codegen.primitives import PREFIX, PRIMITIVES
from brianhco.engine.devices.program import cpp_program
from brianhco.engine.ensemble import Ensemble
from brianhco.engine.methods.solver import Solver
from brianhco.engine.running.dispatch import Workers, run_ensemble
from brianhco.engine.running.job import kernel_of
from brianhco.model.circuit import system_of
from brianhco.model.expressions.expression import call, evaluate, number, symbol, walk
from brianhco.model.model_file import builtin_names

needs_x86 = pytest.mark.skipif(
    platform.machine() != "x86_64" or not shutil.which("objdump"), reason="reads x86 instructions with objdump"
)
SCALAR = re.compile(r"\t(?:v?(?:add|sub|mul|div|sqrt|min|max|u?comi|fn?m\w+)sd |call .*<(?!spread|mem))")


def scalar_blocks(kernel):
    """The blocks whose machine code computes on single numbers, calls out, or branches inside its loop."""
    command = ["objdump", "-dC", "--no-show-raw-insn", cpp_program(kernel).folder / "main"]
    listing = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    blocks = dict(re.findall(r"<block_(\w+)\(.*>:\n((?:.+\n)+)", listing))
    assert len(blocks) > len(kernel.blocks) / 2  # the compiler merges those that are the same
    return [name for name, code in blocks.items() if SCALAR.search(code) or len(re.findall(r"\tj(?!mp)", code)) > 3]


def scalar_loops(model):
    return scalar_blocks(kernel_for(system_of(model), "dop853"))


@needs_x86
@pytest.mark.parametrize("name", cases(builtin_names("cell")))
def test_every_loop_of_a_cell_vectorises(name):
    assert scalar_loops(hco.load_cell(name)) == []


@needs_x86
@pytest.mark.parametrize("synapse", ["ftm", guard("heaviside"), pytest.param("depressing", marks=pytest.mark.slow)])
def test_every_loop_of_a_pair_vectorises(synapse):
    assert scalar_loops(hco.half_center(hco.load_cell("leech"), synapse=synapse, g=0.005)) == []


@needs_x86
@pytest.mark.guard
@pytest.mark.parametrize(
    ("name", "value"), [("BRIANHCO_CXXFLAGS", "-march=haswell"), ("BRIANHCO_CXXFLAGS", "-msse4.2"), ("CXX", "clang++")]
)
def test_other_compilers_and_vector_widths_give_the_same_rhythm(monkeypatch, name, value):
    if name == "CXX" and not shutil.which(value):
        pytest.skip("clang is not installed")
    pair = hco.half_center(hco.load_cell("leech"), g=0.005).with_initial({"1.V": -0.03})
    expected = hco.Simulation(pair, 10).run().data["spike_times"].values
    monkeypatch.setenv(name, value)
    assert hco.Simulation(pair, 10).run().data["spike_times"].values == pytest.approx(expected, abs=1e-6, nan_ok=True)
    assert value == "-msse4.2" or scalar_loops(pair) == []


@needs_x86
@pytest.mark.guard
def test_a_loop_that_calls_the_maths_library_is_found():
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


@needs_x86
@pytest.mark.guard
def test_every_loop_of_the_stiff_method_and_of_events_vectorises():
    assert scalar_blocks(kernel_of(*stiff_pair_with_resets_delays_and_a_table())) == []
