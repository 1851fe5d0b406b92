"""What `models` says and draws of a circuit."""

import pytest
from support import OWN_CELLS

import brianhco as hco
from brianhco.io.overview import synapse_overviews
from brianhco.model.model_file import builtin_names

KINDS = {"gap": "electrical", "pacemaker_excitatory": "excitatory"}


@pytest.mark.parametrize("synapse", builtin_names("synapse"))
def test_a_synapse_s_kind_is_read_from_its_current(synapse):
    cell = hco.load_cell(OWN_CELLS.get(synapse, "leech"))
    kinds = [each.kind for each in synapse_overviews(hco.half_center(cell, synapse=synapse, g=[0, 1]))]
    assert kinds == [KINDS.get(synapse, "inhibitory")] * 2
    if synapse != "gap":
        assert synapse_overviews(hco.half_center(cell, synapse=synapse, g=1, excitatory=True))[0].kind == "excitatory"


def test_the_diagram_has_every_synapse_and_an_electrical_one_once():
    leech = hco.load_cell("leech")
    circuit = hco.Circuit([leech] * 3, names=["A", "B", "C"]).connect("A", "B", g=2, name="ab").connect(3, 3, g=0)
    circuit = circuit.connect(2, 3, "gap", g=0.5).connect(3, 2, "gap", g=0.5)
    (ax,) = hco.plot_circuit(circuit).axes
    assert {"A", "B", "C", "ab  2 nS", "0.5 nS"} <= {text.get_text() for text in ax.texts}
    assert sorted(line.get_linestyle() for line in ax.lines) == ["-", "-", "--"]


@pytest.mark.guard
def test_models_describes_and_draws_a_built_in_circuit(cli, tmp_path):
    (circuit,) = cli.json("models", "pyloric", "--plot", "wiring.svg")["circuits"]
    assert [cell["preset"] for cell in circuit["cells"]] == ["abpd4", "lp2", "py6"]
    assert [circuit["synapses"][1][key] for key in ("name", "pre", "post")] == ["pd_lp", "ABPD", "LP"]
    assert "pd_lp" in (tmp_path / "wiring.svg").read_text()
    assert "wiring of a circuit" in cli.error("models", "leech", "--plot", "wiring.svg")


def test_a_one_way_junction_has_an_arrow_and_crossing_wires_keep_their_labels_apart():
    circuit = hco.Circuit([hco.load_cell("leech")] * 4).connect(1, 3, "gap", g=1).connect(2, 4, g=2)
    (ax,) = hco.plot_circuit(circuit).axes
    assert len(ax.patches) == 4 + 2
    first, second = (text.get_window_extent() for text in ax.texts if "nS" in text.get_text())
    assert not first.overlaps(second)
