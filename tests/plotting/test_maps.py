import numpy as np
import pytest

import brianhco as hco


@pytest.mark.parametrize("carry", [None, "both"])
def test_an_orbit_diagram_draws_each_value_as_a_map(carry):
    diagram = hco.OrbitDiagram(hco.load_cell("leech"), {"V_shift": [-0.025, -0.022]}, carry=carry).run()
    *maps, _diagonal = diagram.plot(maps=True).axes[0].lines
    rows = diagram.data["minima"].values.reshape(-1, diagram.data.sizes["entry"])
    for line, row in zip(maps, rows, strict=True):
        assert np.array_equal(line.get_xydata(), np.column_stack([row[:-1], row[1:]]), equal_nan=True)
    assert maps[0].get_label().startswith("-0.025, up: " if carry else "-0.025: ")


def test_too_many_maps_are_refused():
    diagram = hco.OrbitDiagram(hco.load_cell("leech"), {"V_shift": "-0.022:-0.02:13"}, 5).run()
    with pytest.raises(hco.InputError, match="At most 12 maps"):
        diagram.plot(maps=True)


def test_a_map_can_leave_its_fixed_point_unmarked():
    tonic = hco.ReturnMap(hco.load_cell("leech", V_shift=-0.025)).run()
    keys = [tonic.plot(fixed_points=shown).axes[0].get_legend_handles_labels()[1] for shown in (True, False)]
    assert keys == [["fixed point"], []]


def test_the_key_of_a_symbolic_plane_says_what_its_words_mean():
    plane = hco.SymbolicSweep(hco.load_cell("leech"), {"V_shift": [-0.026, -0.022], "I_app": [0, 1e-6]}).run()
    assert [text.get_text() for text in plane.plot().axes[0].get_legend().texts] == ["Sb: tonic", "(Sb)3S-a: 4 spikes"]
