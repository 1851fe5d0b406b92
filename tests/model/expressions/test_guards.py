import numpy as np
import pytest
import sympy

from brianhco.model.expressions.derivatives import differentiable, jacobian
from brianhco.model.expressions.expression import evaluate
from brianhco.model.expressions.grammar import parse_expression

VALUES = {"V": -0.065, "Ca": 1e-4, "half": -0.04, "k": 0.01, "zero": 0.0}
RATE = "(V - half)/k/(1 - exp(-(V - half)/k))"
GHK = "V*(Ca - 2*exp(-80*V))/(1 - exp(-80*V))"


def mended(text, names=("V", "Ca", "zero")):
    (root,), jumps = differentiable([parse_expression(text)], names, VALUES)
    return root, jumps


@pytest.mark.parametrize(
    ("guarded", "function", "centre"),
    [
        (f"where(abs(V - half) < 1e-9, 1, {RATE})", RATE, -0.04),
        (f"where(abs((V - half)/k) > 1e-4, {RATE}, 1 + (V - half)/k/2)", RATE, -0.04),
        (f"where(V == half, 1, {RATE})", RATE, -0.04),
        (f"where((V - half)**2 < 1e-16, 1, {RATE})", RATE, -0.04),
        (f"where(V > half - 1e-8 and V < half + 1e-8, 1, {RATE})", RATE, -0.04),
        (f"where(abs(1 - exp(-(V - half)/k)) < 1e-7, 1, {RATE})", RATE, -0.04),
        (f"where(abs(V) < 1e-7, (Ca - 2)/80, {GHK})", GHK, 0.0),
        ("where(V != 0, sin(90*V)/where(V != 0, V, 1), 90)", "sin(90*V)/V", 0.0),
    ],
)
def test_three_derivatives_are_right_at_and_near_a_guarded_point(guarded, function, centre):
    root, jumps = mended(guarded)
    assert not jumps
    exact = sympy.sympify(function).subs({name: sympy.Rational(VALUES[name]) for name in ("Ca", "half", "k")})
    for within in (1e-12, 1e-10, 1e-8, 1e-6):
        for offset in (0, 1e-15, -3e-9, 2e-7, -1e-5, 1e-4, 4e-4, -1e-3, 3e-3, 0.02):
            at = sympy.Rational(centre + offset) + sympy.Rational(1, 10**25)
            expected = float(exact.subs("V", sympy.Float(at, 150)))
            found = evaluate([root], VALUES | {"V": np.float64(centre + offset)})[0]
            size = abs(float(exact.subs("V", sympy.Float(centre + 0.01, 50))))
            assert found == pytest.approx(expected, abs=10 * within * size)
        root, exact = jacobian([root], ["V"])[0][0], exact.diff("V")


def test_the_singular_point_moves_with_a_free_parameter():
    root, jumps = mended(f"where(abs(V - half) < 1e-9, 1, {RATE})", ("V", "half", "k"))
    slopes = evaluate(jacobian([root], ["V", "half"])[0], {"V": np.float64(0.013), "half": 0.013, "k": 0.005})
    assert not jumps
    assert slopes == pytest.approx([100, -100], rel=1e-9)


@pytest.mark.parametrize(
    "text",
    [
        "where(V > half, (V - half)*Ca, 0)",
        "where(V > half, exp((V - half)/k), 1 + (V - half)/k)",
        "where(zero < 0, 0, zero**3)",
        "where(abs(V) < k, V/k, V/abs(V))",
        "where(V > Ca, V, Ca)",
    ],
)
def test_a_corner_is_no_jump(text):
    assert not mended(text)[1]


@pytest.mark.parametrize(
    "text",
    [
        "where(V > half, 1, 0)",
        "where(V > half, 1.001, 1)",
        "where(V > half, zero, 0)",
        "where(V > half and Ca > 1e-3, V - half, 0)",
        "where(abs(V - half) < 1e-6, 1, 0)",
        f"where(abs(V - half) < 1e-9, 1.1, {RATE})",
        f"where(V == half, 0, {RATE})",
        f"where(abs(V - half) < 1e-9 or V > 0.03, 1, {RATE})",
        f"where(abs(V) < 1e-7, -2/80 + zero, {GHK})",
        "where(abs(V - half) < 1e-9, 0, 1/(V - half))",
        "where(abs(V) < 1e-12, 1e-12, V)",
        "where(V > 1e9, 1, 0)",
    ],
)
def test_sides_that_do_not_meet_are_a_jump(text):
    assert mended(text)[1]


def test_sides_that_meet_at_one_value_of_a_free_parameter_are_a_jump():
    assert not mended("where(V > -0.04, V - half, 0)")[1]
    assert mended("where(V > -0.04, V - half, 0)", ("V", "half"))[1]
