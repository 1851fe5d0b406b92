import shutil

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from support import FIXTURES, MORRIS_LECAR

import brianhco as hco
from brianhco.io.models import load_model
from brianhco.model.circuit import system_of
from brianhco.model.model_file import read_model

PAIR = FIXTURES / "leech_pair.toml"


def load(text, folder):
    (folder / "circuit.toml").write_text(text)
    return hco.load_circuit(folder / "circuit.toml")


def test_a_file_gives_the_circuit_that_python_builds():
    cell = hco.load_cell("leech", V_shift=-0.021)
    wanted = hco.half_center(cell, cell.with_initial(V=-0.05), synapse="alpha", g=0.5, E_syn="-70 mV")
    assert system_of(load_model(PAIR)) == system_of(wanted)


def test_paths_start_from_the_files_folder(tmp_path, monkeypatch):
    (tmp_path / "parts").mkdir()
    shutil.copy(MORRIS_LECAR, tmp_path / "parts" / "ml.toml")
    shutil.copy(FIXTURES / "burster.ode", tmp_path)
    (tmp_path / "mine.toml").write_text(read_model("ftm", "synapse"))
    monkeypatch.chdir(tmp_path / "parts")
    circuit = load(
        """
        cells = ['parts\\ml.toml', {model = "burster.ode", time_unit = "ms", current = "i", count = 2}]
        synapses = [{model = "mine.toml", pre = 1, post = 3, g = 0.1, excitatory = true}]
        """,
        tmp_path,
    )
    assert [cell.name for cell in circuit.cells] == ["morris_lecar", "burster", "burster"]
    assert circuit.cells[2].solver.duration == 2
    assert circuit.synapses[0].parameters["E_syn"].si == 0


def test_a_preset_applies_to_every_cell_under_the_files_own_values():
    for cell in load_model(PAIR, "slow").cells:
        assert (cell.parameters["g_Na"].bare, cell.parameters["V_shift"].bare) == (160, -0.021)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('kind = "circuit"', "from 1 to 64 cells"),
        ('cells = ["leech", "leach"]', 'cell 2: .*did you mean "leech"'),
        ('cells = ["absent.toml"]', "cell 1: Cannot read"),
        ('cells = ["circuit.toml"]', "describes a circuit, not a cell"),
        ("cells = [{}]", "needs a model"),
        ("cells = 2", r"\[\[cells\]\]"),
        ('cells = [{model = "leech", V_shift = 1}]', 'unknown key "V_shift"'),
        ('cells = [{model = "leech", time_unit = "ms"}]', "is for .ode files"),
        ('cells = [{model = "leech", count = 999999999999}]', "limit of 64"),
        ('cells = ["leech"]\nsynapses = [{pre = 1, post = 2, g = 1}]', "synapse 1: There is no cell 2"),
        ('cells = ["leech"]\nsynapses = [{pre = 0, post = 1, g = 1}]', "pre must be a whole number of at least 1"),
        ('cells = ["leech"]\nsynapses = [{pre = 1, post = 1}]', "needs g"),
        ('cells = ["leech"]\nsynapses = [{pre = 1, post = 1, g = -1}]', "cannot be negative"),
        ('cells = ["leech"]\nsynapses = [{pre = 1, post = 1, g = 1, both_ways = "no"}]', "true or false"),
        pytest.param('cells = ["leech"]\n' + "[[synapses]]\n" * 1025, "limit of 1,024", id="synapses"),
        (MORRIS_LECAR.read_text()[:22], "describes a cell, not a circuit"),
    ],
)
def test_a_mistake_is_named_with_its_place(text, message, tmp_path):
    with pytest.raises(hco.ModelError, match=f"circuit.toml: .*{message}"):
        load(text, tmp_path)


def test_a_circuit_file_is_no_cell():
    with pytest.raises(hco.ModelError, match="describes a circuit"):
        hco.load_cell(PAIR)


VALUES = st.sampled_from(
    [
        "1",
        "2",
        "-1",
        "1.5",
        "nan",
        "true",
        '""',
        '"leech"',
        '"gap"',
        '"."',
        '"a\\u0000.ode"',
        f'"{"a" * 300}"',
        "[]",
        "{V = 1}",
    ]
)
CELL_KEYS = st.sampled_from(["model", "count", "preset", "parameters", "initial", "spikes", "voltage", "current"])
SYNAPSE_KEYS = st.sampled_from(["model", "pre", "post", "g", "both_ways", "excitatory", "parameters", "initial"])


@settings(derandomize=True, database=None, deadline=None, max_examples=200, suppress_health_check=list(HealthCheck))
@given(cell=st.dictionaries(CELL_KEYS, VALUES, max_size=1), synapse=st.dictionaries(SYNAPSE_KEYS, VALUES, max_size=2))
def test_any_values_give_a_circuit_or_an_input_error(cell, synapse, tmp_path):
    tables = {"cells": {"model": '"leech"', "count": "2"} | cell, "synapses": {"pre": 1, "post": 2, "g": 1} | synapse}
    text = "".join(f"[[{name}]]\n" + "".join(f"{k} = {v}\n" for k, v in keys.items()) for name, keys in tables.items())
    try:
        circuit = load(text, tmp_path)
    except hco.InputError:
        return
    assert len(system_of(circuit).voltages) == len(circuit.cells)
