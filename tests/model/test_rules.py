"""Events, on_pre and a synapse's use of its cells' variables, as files write them."""

import pytest
from support import FIXTURES, cell_from

import brianhco as hco
from brianhco.model.circuit import system_of
from brianhco.model.expressions.expression import evaluate
from brianhco.model.stored import model_from_data, model_to_data
from brianhco.model.synapse import parse_synapse

LEAKY = hco.load_cell(FIXTURES / "integrate_and_fire.toml")
CALCIUM = cell_from(
    "dV/dt = (I_in - I_syn)/nF : volt\ndCa/dt = -Ca/second : mmolar\nI_in = p*Ca/uM : amp\nI_all = I_in - I_syn : amp",
    'p = "2 nA"',
    'V = "10 mV"\nCa = "3 uM"',
)


def synapse(current="g*V_post", more=""):
    return parse_synapse(f'kind = "synapse"\nequations = "I_syn = {current} : amp"\n{more}\n[parameters]\ng = "0 nS"')


@pytest.mark.parametrize(
    ("event", "complaint"),
    [
        ('reset = "V = 0"', "needs a condition"),
        ('condition = "V > 0"', "needs a reset"),
        ('condition = "V == 0"\nreset = "V = 0"', "must compare with < or >"),
        ('condition = "V > 1"\nreset = "V = 0"', "units in the condition of event 1"),
        ('condition = "V > 0"\nreset = "V = 1"', "units in what event 1 assigns to V"),
        ('condition = "V > 0"\nreset = "V = V_rest"', 'event 1 uses "V_rest"'),
        ('condition = "V > 0"\nreset = "V += xi*mV*ms**0.5"', "no value at an instant"),
        ('condition = "V > 0"\nreset = "V == 0"', "is not an assignment"),
        ('condition = "V > 0"\nreset = "import os"', "is not an assignment"),
        ('condition = "V > 0"\nreset = "V = V.real"', "is not allowed"),
        ('condition = "V > open(1)"\nreset = "V = 0"', 'no function "open"'),
        ('condition = "V > 0"\nreset = "V = 0"\nrefractory = "-1 ms"', "zero or more"),
        ('condition = "V > 0"\nreset = "V = 0"\nrefractory = "V"', "units in the refractory time"),
        ('condition = "V > 0"\nresets = "V = 0"', 'did you mean "reset"'),
    ],
)
def test_a_bad_event_is_refused(event, complaint):
    with pytest.raises(hco.InputError, match=complaint):
        cell_from("dV/dt = -V/tau : volt", 'tau = "1 ms"', 'V = "1 mV"', f"[[events]]\n{event}")


def test_unless_refractory_needs_a_refractory_time():
    with pytest.raises(hco.ModelError, match="have a refractory time"):
        cell_from("dx/dt = 1/second : 1 (unless refractory)", initial="x = 0")


@pytest.mark.parametrize(
    ("current", "more", "complaint"),
    [
        ("g*V_post*Cb_pre/uM", "", 'did you mean "Ca_pre"'),
        ("g*V_post*Ca_pre", "", "units in the equation for I_syn"),
        ("g*V_post + I_all_pre", "", "at the same instant"),
        ("g*V_post", 'on_pre = "Ca_pre += uM"', '"Ca_pre" is not a state variable'),
        ("g*V_post", 'on_pre = "I_in_post += nA"', '"I_in" is not a state variable'),
        ("g*V_post", 'on_pre = "Ca_post += nA"', "what on_pre assigns to Ca_post"),
        ("g*V_post", 'on_pre = "Ca_post += eval(1)"', 'no function "eval"'),
        ("g*V_post", 'on_pre = "Ca_post += uM"\nqueue = 1000', "limit of 128"),
    ],
)
def test_a_bad_synapse_is_refused(current, more, complaint):
    with pytest.raises(hco.InputError, match=complaint):
        system_of(hco.Circuit([CALCIUM] * 2).connect(1, 2, synapse(current, more), g=1))


def test_a_synapse_reads_variables_subexpressions_and_parameters_of_its_cells():
    pair = hco.Circuit([CALCIUM, CALCIUM.with_initial(Ca=5).with_parameters(p=7)])
    system = system_of(pair.connect(1, 2, synapse("g*V_post*Ca_post/uM + I_in_pre + p_post"), g="100 nS"))
    (current,) = evaluate([system.outputs["2.I_syn"]], {**system.parameters, **system.initial})
    assert current * 1e9 == pytest.approx(5 + 6 + 7)


def test_a_delay_cannot_be_negative_and_says_when_it_does_nothing():
    pair = hco.half_center(LEAKY, synapse="exponential", g=1)
    with pytest.raises(hco.InputError, match="delay cannot be negative"):
        pair.with_parameters(delay=-1)
    with pytest.raises(hco.InputError, match="delay cannot be negative"):
        hco.Sweep(pair, {"delay": [-1, 1]}, 1).run()
    with pytest.raises(hco.InputError, match="delay needs on_pre"):
        hco.make_synapse("I_syn = g*V_post : amp", delay="1 ms")
    idle = parse_synapse(synapse().text + '\ndelay = "1 ms"')
    assert "has no effect" in idle.standing_notes[0]


def test_events_and_delays_survive_storing(tmp_path):
    pair = hco.half_center(LEAKY.with_parameters(t_ref=3), synapse="depressing", g=1, delay=2)
    assert system_of(model_from_data(model_to_data(pair))) == system_of(pair)
    hco.save_cell(pair.cells[0], tmp_path / "cell.toml")
    assert system_of(hco.load_cell(tmp_path / "cell.toml")) == system_of(pair.cells[0])
