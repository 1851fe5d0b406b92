import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from brianhco.errors import ModelError
from brianhco.model.expressions.expression import evaluate
from brianhco.model.expressions.grammar import parse_equations, parse_expression


def value(text, **names):
    return evaluate([parse_expression(text)], names)[0]


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        ("-2**2", -4),
        ("2**3**2", 512),
        ("2**-1 - 1e-1 + .5", 0.9),
        ("7 - 2 - 1", 4),
        ("8 / 4 / 2", 1),
        ("-7 % 3", 2),
        ("int(3 - 1 > 1) + int(-2.7)", -1),
        ("2 * (1 < 2)", 2),
        ("int(1 > 2 or not 1 > 2 and 3 != 4)", 1),
        ("where(0, 1, 2) + clip(5, 0, 3) + minimum(1, 2)", 6),
        ("exprel(0) + exprel(1)", math.e),
        ("007 + 1", 8),
    ],
)
def test_arithmetic_is_pythons(text, wanted):
    assert value(text) == pytest.approx(wanted)


@pytest.mark.parametrize("name", ["lambda", "I", "None", "import", "exp", "_0", "__import__", "if"])
def test_any_word_is_a_name(name):
    assert value(f"2 * {name} + exp(0)", **{name: 3.0}) == 7


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("__import__('os').system('true')", "not allowed"),
        ("x.real", "not allowed"),
        ("x[0]", "not allowed"),
        ("eval(x)", 'no function "eval"'),
        ("exp(x)(x)", "not plain arithmetic"),
        ("exp(*x)", "not plain arithmetic"),
        ("x, y", "not plain arithmetic"),
        ("1 < x < 2", "not plain arithmetic"),
        ("x if x else x", "cannot read"),
        ("x^2", r"write a power as \*\*"),
        ("Exp(x)", 'did you mean "exp"'),
        ("exp(x, x)", "takes 1"),
        ("2 x", "cannot read"),
        ("", "cannot read"),
        ("1e999", "too large"),
        pytest.param("(" * 300 + "x" + ")" * 300, "nested deeper", id="brackets"),
        pytest.param("-" * 9000 + "x", "nested deeper", id="signs"),
        pytest.param("x+" * 20_000 + "x", "longer than", id="length"),
    ],
)
def test_all_but_arithmetic_is_refused(text, message):
    with pytest.raises(ModelError, match=message):
        parse_expression(text)


def test_an_equation_runs_over_lines_up_to_its_unit():
    first, second = parse_equations("dx/dt = (1 +  # a comment: here\n\n  2) : volt\ndrive = x >= 1 : boolean")
    assert (first.name, first.differential, first.unit) == ("x", True, "volt")
    assert evaluate([first.expression, second.expression], {"x": 1.0}) == [3, 1]
    assert (second.name, second.differential, second.unit) == ("drive", False, "1")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("dx/dt = 1\ny = 2 : 1", '"dx/dt = 1" lacks its unit'),
        ("2*g : siemens", "is neither"),
        ("x : 1 (linked)", "linked to in its place"),
        ("x : 1 (konstant)", 'did you mean "constant"'),
        pytest.param("x = 1 : 1\n" * 1001, "limit of 1,000", id="equations"),
        pytest.param(("x = " + "1+" * 140 + "1 : 1\n") * 900, "limit of 250,000", id="terms"),
    ],
)
def test_a_wrong_equation_is_named(text, message):
    with pytest.raises(ModelError, match=message):
        parse_equations(text)


ARITHMETIC = st.recursive(
    st.sampled_from(["x", "y", "2.0", "0.25"]),
    lambda inner: st.one_of(
        st.tuples(inner, st.sampled_from([" + ", " - ", " * ", " * -"]), inner).map("".join),
        st.tuples(st.sampled_from(["({})", "-{}", "({})**2", "sin({})", "({})/3"]), inner).map(
            lambda p: p[0].format(p[1])
        ),
    ),
    max_leaves=8,
)


@settings(derandomize=True, database=None, deadline=None, max_examples=100)
@given(ARITHMETIC)
def test_generated_arithmetic_equals_pythons_own(text):
    assert value(text, x=0.7, y=-1.3) == pytest.approx(eval(text, {"x": 0.7, "y": -1.3, "sin": math.sin}))
