import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import MORRIS_LECAR

import brianhco as hco
from brianhco.model.cell import parse_cell
from brianhco.model.circuit import system_of
from brianhco.model.model_file import read_model
from brianhco.model.stored import model_from_data, model_to_data
from brianhco.model.synapse import parse_synapse

TEXT = MORRIS_LECAR.read_text()


def test_values_keep_their_units_and_set_those_of_currents():
    cell = hco.load_cell(MORRIS_LECAR, I_app=90, g_K="0.009 uS")
    assert (str(cell.parameters["I_app"]), cell.parameters["g_K"].bare) == ("90 pA", pytest.approx(9))
    assert (cell.current_unit.name, cell.conductance_unit.name, cell.voltage_unit.name) == ("pA", "nS", "mV")
    assert (cell.spikes.threshold, cell.spikes.burst_gap) == (0, pytest.approx(0.2))


def test_a_models_names_shadow_units_and_constants():
    cell = parse_cell(
        'equations = "dx/dt = (e + ms + pi) / second : 1"\nparameters = {e = 1, ms = 2}\ninitial = {x = 0}'
    )
    system = system_of(cell)
    assert repr(system.slopes["1.x"]) == "((1.e + 1.ms) + 3.141592653589793)"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("g_L*(V - E_L)", "g_l*(V - E_L)", 'did you mean "g_L"'),
        ("g_L*(V - E_L)", "g_L*(V - 60)", "V is in V but 60.0 in 1"),
        ('"20 pF"', '"20 pA"', "equation for dV/dt do not agree"),
        ("/ (18*mV)", "/ 18", "tanh needs a pure number"),
        ('"20 pF"', '"20 pf"', '"pf" is not a unit'),
        ('"20 pF"', "20 pF", "not valid TOML"),
        ('"20 pF"', "1979-05-27", "C must be a number"),
        ("w = 0.01", "w = nan", "finite"),
        ("w = 0.01", 'w = "1/3"', "single number"),
        ("w = 0.01", "", "no value for w"),
        ("w = 0.01", "w = 0.01\nn = 1", 'unknown key "n"'),
        ("[spikes]", "[spike]", 'did you mean "spikes"'),
        ('variable = "V"', 'variable = "m_inf"', "not a state variable"),
        ('"200 ms"', '"200 mV"', "takes a unit like s"),
        ('phi = "40 Hz"', 'phi = "40 Hz"\nw = 1', "w is defined twice"),
        ('phi = "40 Hz"', 'phi = "40 Hz"\nI_stim = "0 pA"', "BrianHCO supplies"),
        ("m_inf = (1", "m_inf = I_ion/pA + (1", "define each other"),
        ("[spikes]", "[synapses]\nE_syn = 12:00:00\n[spikes]", r"\[synapses\] E_syn must be a number"),
        ("[spikes]", "[presets.a]\nparameters = {gK = 1}\n[spikes]", 'did you mean "g_K"'),
        ("[spikes]", "[solver]\ntolerance = 1\n[spikes]", "tolerance must lie"),
        ("citation", 'ignore_case = "yes"\ncitation', "true or false"),
        ("citation", 'kind = "synapse"\ncitation', "describes a synapse"),
    ],
)
def test_a_mistake_is_named_with_its_file(old, new, message, tmp_path):
    assert old in TEXT
    (tmp_path / "cell.toml").write_text(TEXT.replace(old, new, 1))
    with pytest.raises(hco.ModelError, match=f"cell.toml: .*{message}"):
        hco.load_cell(tmp_path / "cell.toml")


LIMITS = {
    "size": ("#" * 3_000_001, "limit of 3,000,000"),
    "arrays": ("a = " + "[" * 100_000, "nested deeper"),
    "shallower arrays": ("a = " + "[" * 40 + "]" * 40, "nested deeper"),
    "dotted key": ("a." * 100_000 + "a = 1", "nested deeper"),
    "dotted header": ("[[ " + "a . " * 50_000 + "a]]", "nested deeper"),
    "inline dotted key": ("a = {b = 1, " + "'a b'." * 40_000 + "c = 1}", "nested deeper"),
    "number": ("a = 0x" + "f" * 100_000, "too large"),
    "parameters": (TEXT.replace("phi = ", "".join(f"p{k} = 1\n" for k in range(2000)) + "phi = "), "limit of 2,000"),
    "presets": (TEXT + "".join(f"[presets.p{k}]\n" for k in range(101)), "limit of 100"),
}


@pytest.mark.parametrize(("text", "message"), LIMITS.values(), ids=LIMITS)
def test_a_file_past_a_limit_is_refused(text, message, tmp_path):
    (tmp_path / "cell.toml").write_text(text)
    with pytest.raises(hco.InputError, match=message):
        hco.load_cell(tmp_path / "cell.toml")


def test_a_long_chain_of_doubling_definitions_stays_small():
    chain = "".join(f"a{k + 1} = a{k} * a{k} + a{k} : 1\n" for k in range(900))
    system = system_of(parse_cell(f'equations = """da0/dt = a900 / second : 1\n{chain}"""\ninitial = {{a0 = 0}}'))
    assert system.evaluate(["1.a900"], [0.0]) == 0


@pytest.mark.parametrize(
    ("encoding", "end"), [("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("utf-16-be", "\n"), ("cp1252", "\r")]
)
def test_encodings_and_line_ends_do_not_matter(encoding, end, tmp_path):
    (tmp_path / "cell.toml").write_bytes(TEXT.replace('"2 nS"', '"0.002 µS"').replace("\n", end).encode(encoding))
    found = system_of(hco.load_cell(tmp_path / "cell.toml"))
    assert found.parameters == pytest.approx(system_of(hco.load_cell(MORRIS_LECAR)).parameters, rel=1e-15, abs=0)


def test_case_is_ignored_only_where_the_file_says_so():
    assert parse_cell("ignore_case = true\n" + TEXT).with_parameters(i_APP=1).parameters["I_app"].bare == 1
    with pytest.raises(hco.InputError, match='did you mean "I_app"'):
        parse_cell(TEXT).with_parameters(i_APP=1)
    with pytest.raises(hco.ModelError, match="defined twice"):
        parse_cell("ignore_case = true\n" + TEXT.replace("phi = ", "W = 1\nphi = "))


VALUES = [
    "0",
    "-1",
    "1e308",
    "nan",
    "true",
    '""',
    '"V"',
    '"0 mV"',
    '"1e-320 V"',
    '"1 V**400"',
    "[]",
    "[{}]",
    "{}",
    "{a = {}}",
]
PIECES = [*"Vt=\"'()[]{}+-*/:<,.#\\ \n01µ", "**", "e308", "I_stim", "volt", "exp(", "[units]\n", "[[errata]]\n"]


def edited(text, edits):
    lines = text.split("\n")
    for place, column, change in edits:
        line = lines[place % len(lines)]
        if isinstance(change, str):
            line = f"{line.partition('=')[0]}= {change}"
        else:
            column %= len(line) + 1
            line = line[:column] + "".join(change) + line[column + 1 :]
        lines[place % len(lines)] = line
    return "\n".join(lines)


EDITS = st.lists(
    st.tuples(
        st.integers(0, 90), st.integers(0, 90), st.sampled_from(VALUES) | st.lists(st.sampled_from(PIECES), max_size=3)
    ),
    max_size=2,
)


@settings(derandomize=True, database=None, deadline=None, max_examples=300)
@given(EDITS)
def test_any_edit_of_a_cell_gives_a_storable_pair_or_an_input_error(edits):
    try:
        pair = hco.half_center(parse_cell(edited(read_model("leech", "cell"), edits)), g=1)
    except hco.InputError:
        return
    stored = model_from_data(json.loads(json.dumps(model_to_data(pair), allow_nan=False)))
    assert system_of(stored).slopes == system_of(pair).slopes


@settings(derandomize=True, database=None, deadline=None, max_examples=150)
@given(EDITS)
def test_any_edit_of_a_synapse_gives_one_or_an_input_error(edits):
    try:
        file = parse_synapse(edited(read_model("alpha", "synapse"), edits))
    except hco.InputError:
        return
    assert "g" in file.parameters
