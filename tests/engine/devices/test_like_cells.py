"""Like cells share their code, and that changes no result."""

import numpy as np
import pytest
from ensembles import assert_alike, observed, stiff_pair_with_resets_delays_and_a_table

import brianhco as hco
from brianhco.engine.codegen import kernel
from brianhco.engine.codegen.families import Families
from brianhco.engine.ensemble import Watch
from brianhco.engine.methods.solver import Solver
from brianhco.engine.running.dispatch import Workers, run_ensemble
from brianhco.model.circuit import system_of


class NoFamilies(Families):
    def __init__(self, *given):
        super().__init__(*given)
        self.members, self._places = [], {}


def random_circuit(seed):
    """Two kinds of cell in any order, wired unevenly by several kinds of synapse, with no two values the same."""
    rng = np.random.default_rng(seed)
    circuit = hco.Circuit([hco.load_cell(name) for name in rng.permutation(["leech"] * 3 + ["cornerstone"] * 2)])
    for pre, post in (rng.choice(5, 2, replace=False).tolist() for _ in range(7)):
        circuit = circuit.connect(pre + 1, post + 1, str(rng.choice(["ftm", "alpha", "heaviside", "gap"])), g=0.1)
    system = system_of(circuit)
    values = {name: value * rng.uniform(0.98, 1.02, 2) for name, value in system.parameters.items()}
    values |= {name: rng.uniform(-0.04, -0.02, 2) for name in system.voltages}
    method = ("dop853", "rosenbrock", "rk4")[seed % 3]
    solver = Solver(method, 1e-7, 2e-3 if method == "rk4" else None)
    return observed(circuit, 2, 0.05, values, Watch(-0.02, -0.03)), solver


@pytest.mark.parametrize(
    "case",
    [lambda seed=seed: random_circuit(seed) for seed in range(3)]
    + [pytest.param(lambda seed=seed: random_circuit(seed), marks=pytest.mark.slow) for seed in range(3, 30)]
    + [pytest.param(lambda: stiff_pair_with_resets_delays_and_a_table(0.03), marks=pytest.mark.guard)],
)
def test_shared_code_computes_what_each_cells_own_would(case, monkeypatch):
    ensemble, solver = case()
    shared = run_ensemble(ensemble, solver, Workers("numpy", 1))
    monkeypatch.setattr(kernel, "Families", NoFamilies)
    monkeypatch.setattr(kernel, "_KERNELS", {})
    assert_alike(shared, run_ensemble(ensemble, solver, Workers("numpy", 1)), 1e-8)


def test_the_code_hardly_grows_with_the_number_of_like_cells():
    def size(count):
        blocks = kernel.kernel_for(system_of(hco.chain(hco.load_cell("cornerstone"), count)), "dop853").blocks
        return sum(len(block.code) for block in blocks.values())

    assert size(16) < 2 * size(4)


def test_a_run_alone_whose_cells_share_a_vector_has_the_bits_that_it_has_in_a_batch():
    pair = hco.half_center(hco.load_cell("leech"), g=0.005)
    values = {"1.V": np.linspace(-0.05, -0.02, 41)}
    ensemble, solver = observed(pair, 41, np.linspace(1, 4, 41), values, Watch(-0.02)), Solver("dop853", 1e-8, None)
    together = run_ensemble(ensemble, solver, Workers("cpp", 1))
    for element in (0, 17, 40):
        alone = run_ensemble(ensemble.part(np.array([element])), solver, Workers("cpp", 1))
        assert np.array_equal(alone["state"][0], together["state"][element])
