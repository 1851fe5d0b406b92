import warnings

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib import pyplot

from brianhco.plotting.figures import lettered_panels, with_unit


@pytest.mark.parametrize(
    ("name", "unit", "expected"),
    [
        ("theta_K2", "V", r"θ$_\mathrm{K2}$ (V)"),
        ("2.I_ext", "uA/cm2", r"2.I$_\mathrm{ext}$ (µA/cm²)"),
        ("minimum of V_s_1", "uM/(pA*ms)", r"minimum of V$_\mathrm{s,1}$ (µM/(pA·ms))"),
        ("tau", "m**-2", "τ (m⁻²)"),
        ("left_nerve", "units", "left_nerve (units)"),
        ("alpha synapse", "1", "alpha synapse"),
        ("$V_x$", "$", r"\$V_x\$ (\$)"),
    ],
)
def test_symbols_and_units_are_typeset_and_other_text_is_not(name, unit, expected):
    assert with_unit(name, unit) == expected


def test_no_text_breaks_the_typesetting():
    figure = pyplot.figure()
    pieces = st.lists(st.sampled_from(["V_a", "tau_1", "_", "$", "\\", "{", "}", "^", " ", "\n", "%", "#", "é", "cm2"]))

    @settings(max_examples=60, derandomize=True, deadline=None)
    @given(pieces, pieces)
    def measure(name, unit):
        with warnings.catch_warnings(action="ignore"):
            text = figure.text(0, 0, "x" + with_unit("".join(name), "".join(unit)))
            assert text.get_window_extent().width > 0

    measure()


def test_panels_show_their_letters_and_may_be_3d():
    figure, panels = lettered_panels([["A", "B1"], ["A", "B1_lower"]], (6, 4), three_d=["A"])
    figure.canvas.draw()
    letters = {name: [text.get_text() for text in ax.texts] for name, ax in panels.items()}
    assert letters == {"A": ["A"], "B1": ["B1"], "B1_lower": []}
    assert [ax.name for ax in panels.values()] == ["3d", "rectilinear", "rectilinear"]
