import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support import MORRIS_LECAR, leech_pair_slopes

import brianhco as hco
from brianhco.model.circuit import resolve, system_of
from brianhco.model.expressions.binding import bind
from brianhco.model.expressions.derivatives import jacobian
from brianhco.model.expressions.expression import ARGUMENT_COUNTS, call, evaluate, symbol

LEECH = hco.load_cell("leech")


def test_asymmetric_pair_follows_separately_typed_equations():
    pair = hco.half_center(LEECH, g=(0.3, 0.05)).with_initial({"2.V": -0.05})
    result = hco.Simulation(pair, 3, sample_interval=0.5).run(tolerance=1e-10)
    start = [-0.04, 0.5, 0.1, -0.05, 0.5, 0.1]
    exact = solve_ivp(
        leech_pair_slopes, (0, 3), start, "DOP853", np.arange(7) / 2, rtol=1e-11, atol=1e-13, args=((0.05, 0.3),)
    )
    assert result.data["traces"].values == pytest.approx(exact.y, abs=1e-6)


def test_synapses_onto_one_cell_add_up_across_cell_types():
    cells = [LEECH, hco.load_cell("purkinje"), hco.load_cell(MORRIS_LECAR)]
    circuit = (
        hco.Circuit(cells).connect(1, 2, g=0.2).connect(3, 2, g=0.1, excitatory=True).connect(1, 2, g=0.05, E_syn=-70)
    )
    system = system_of(circuit.with_initial({"1.V": 0.03, "2.V": -50, "3.V": 40}))
    (current,) = system.evaluate(["2.I_syn"], np.array(list(system.initial.values())))
    assert current == pytest.approx((0.2 * 30 + 0.1 * -50 + 0.05 * 20) * 1e-2)  # uA/cm2 in A/m2


def test_names_reach_all_cells_one_cell_or_one_synapse():
    motif = hco.all_to_all(LEECH, 3, g=0.01).with_parameters({"1-2.g": 3, "2.g": 2, "g": 1, "3.V_shift": "-20 mV"})
    strengths = {(synapse.pre, synapse.post): synapse.parameters["g"].bare for synapse in motif.synapses}
    assert strengths == {(1, 2): 3, (3, 2): 2, (1, 3): 1, (2, 1): 1, (2, 3): 1, (3, 1): 1}
    assert [cell.parameters["V_shift"].bare for cell in motif.cells] == [-0.022, -0.022, -0.02]
    assert resolve(motif, "V_shift").names == ("1.V_shift", "2.V_shift", "3.V_shift")


def test_synapses_from_one_cell_share_their_gate_unless_their_kinetics_differ():
    chain = hco.chain(hco.load_cell("cornerstone"))
    assert (len(chain.synapses), len(system_of(chain).states)) == (13, 25)
    assert len(system_of(chain.with_parameters({"4-1.tau_syn": 0.02})).states) == 26
    with pytest.raises(hco.InputError, match="cannot vary alone"):
        resolve(chain, "4-1.tau_syn")


def test_a_name_reaches_every_spelling_of_it_in_files_that_ignore_case(tmp_path):
    for name, text in {"a": "par Iapp=1\nG=2\nv'=Iapp-G*v\n", "b": "par iapp=1\nv'=iapp-v\n"}.items():
        (tmp_path / f"{name}.ode").write_text(text)
    pair = hco.half_center(*(hco.load_ode(tmp_path / f"{name}.ode", current="iapp") for name in "ab"), g=1)
    assert resolve(pair, "IAPP").names == ("1.Iapp", "2.iapp")
    assert resolve(pair, "g").names == ("1-2.g", "2-1.g")


def test_no_digit_is_lost_on_the_way_in():
    cell = hco.load_cell("cornerstone", theta_h="0.04135804734566")
    assert system_of(cell).parameters["1.theta_h"] == 0.04135804734566


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: hco.load_cell("leech", Vshift=0), 'leech has no parameter "Vshift"; did you mean "V_shift"'),
        (lambda: hco.half_center(LEECH, g="5 mV"), "g takes a unit like nS"),
        (lambda: hco.half_center(LEECH, g=-1), "cannot be negative"),
        (lambda: hco.half_center(LEECH, synapse="fmt", g=1), 'did you mean "ftm"'),
        (lambda: hco.Circuit([LEECH]).connect(1, 2, g=1), "no cell 2"),
        (lambda: hco.chain(LEECH, 1), "at least 2"),
    ],
)
def test_mistakes_are_named(build, message):
    with pytest.raises(hco.InputError, match=message):
        build()


@pytest.mark.parametrize("op", sorted([*ARGUMENT_COUNTS.keys() - {"where"}, "+", "-", "*", "/", "**", "%"]))
def test_derivatives_agree_with_differences(op):
    names = "abc"[: ARGUMENT_COUNTS.get(op, 2)]
    (expression,) = bind([call(op, *map(symbol, names))], {})
    for point in ({"a": 0.6, "b": 0.37, "c": 0.9}, {"a": 0.004, "b": 0.37, "c": 0.9}):
        for name, slope in zip(names, jacobian([expression], names)[0]):
            ends = [evaluate([expression], point | {name: point[name] + step})[0] for step in (-1e-7, 1e-7)]
            assert evaluate([slope], point)[0] == pytest.approx((ends[1] - ends[0]) / 2e-7, rel=1e-6, abs=1e-8)
