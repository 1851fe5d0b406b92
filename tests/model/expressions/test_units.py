import brian2
import numpy as np
import pytest
from brian2.core.functions import DEFAULT_FUNCTIONS
from brian2.core.namespace import DEFAULT_UNITS
from brian2.core.variables import Variable
from brian2.parsing.expressions import parse_expression_dimensions
from hypothesis import given, settings
from hypothesis import strategies as st

from brianhco.errors import InputError, ModelError
from brianhco.model.expressions.dimensions import check_equation
from brianhco.model.expressions.grammar import Equation, parse_expression
from brianhco.model.expressions.units import (
    EQUATION_UNITS,
    NO_DIMENSION,
    parse_time,
    parse_unit,
    parse_value,
    parse_values,
    si_name,
    to_quantity,
)

MILLIVOLT = parse_unit("mV")


def test_every_unit_that_brian2_also_has_is_the_same_there():
    shared = EQUATION_UNITS.keys() & DEFAULT_UNITS.keys()
    assert len(shared) > 200
    for name in shared:
        assert EQUATION_UNITS[name].factor == pytest.approx(float(DEFAULT_UNITS[name]), rel=1e-14), name
        assert EQUATION_UNITS[name].dimension == tuple(DEFAULT_UNITS[name].dim._dims), name


def test_all_of_brian2s_short_unit_names_work_in_equations():
    assert set(brian2.units.stdunits.__all__) <= EQUATION_UNITS.keys()


@pytest.mark.parametrize(
    ("text", "quantity"),
    [
        ("uA/cm2", brian2.uA / brian2.cm**2),
        ("µF / cm²", brian2.uF / brian2.cm**2),
        ("mS/cm^2", brian2.msiemens / brian2.cm**2),
        ("/ms", 1 / brian2.ms),
        ("1/(mV s)", 1 / (brian2.mV * brian2.second)),
        ("mol/L", brian2.molar),
        ("J/(mol*K)", brian2.joule / (brian2.mole * brian2.kelvin)),
        ("Mohm", brian2.Mohm),
        ("ms**-0.5", brian2.ms**-0.5),
    ],
)
def test_a_written_unit_is_brian2s(text, quantity):
    unit = parse_unit(text)
    assert (unit.factor, unit.dimension) == (pytest.approx(float(quantity)), tuple(quantity.dim._dims))
    assert parse_unit(si_name(unit.dimension)).dimension == unit.dimension
    assert brian2.have_same_dimensions(to_quantity(1.0, unit), quantity)


DIMENSIONS = {"v": brian2.volt.dim, "w": brian2.volt.dim, "s": brian2.second.dim, "x": brian2.get_dimensions(1)}
FORMS = ["({} + {})", "({} - {})", "({} * {})", "({} / {})", "({} % {})", "int({} > {})", "clip({}, {}, {})", "(-{})"]
FORMS += [
    "({}**2)",
    "({}**-0.5)",
    "({}**x)",
    *(f"{name}({{}})" for name in ("exp", "sqrt", "abs", "sign", "floor", "int")),
]
EXPRESSIONS = st.recursive(
    st.sampled_from([*DIMENSIONS, "2.5"]),
    lambda inner: st.builds(str.format, st.sampled_from(FORMS), inner, inner, inner),
    max_leaves=9,
)


@settings(derandomize=True, database=None, deadline=None, max_examples=300)
@given(EXPRESSIONS)
def test_the_unit_rules_are_brian2s(text):
    variables = DEFAULT_FUNCTIONS | {name: Variable(name, dimensions=dim) for name, dim in DIMENSIONS.items()}
    known = {name: tuple(dim._dims) for name, dim in DIMENSIONS.items()}
    equation = Equation("left", parse_expression(text), "", differential=False)
    try:
        wanted = tuple(brian2.get_dimensions(parse_expression_dimensions(text, variables))._dims)
    except (brian2.DimensionMismatchError, SyntaxError):
        with pytest.raises(ModelError, match=r"but"):
            check_equation(equation, known | {"left": NO_DIMENSION})
    else:
        check_equation(equation, known | {"left": wanted})
        with pytest.raises(ModelError, match="the left side is in"):
            check_equation(equation, known | {"left": parse_unit("mole").dimension})


@pytest.mark.parametrize(
    "given", [-7.5, "-7.5", "-7.5mV", " −0.0075 V ", "-7.5*mV", -7.5 * brian2.mV, np.float32(-7.5)]
)
def test_a_value_may_be_written_in_many_ways(given):
    value = parse_value(given, "V", MILLIVOLT)
    assert value.si == pytest.approx(-0.0075)
    assert value.unit == MILLIVOLT


@pytest.mark.parametrize(
    "given", ["", "mV", "1,5 mV", "1.2.3", "3 nS", 3 * brian2.nS, "3 mv", "nan", float("inf"), "1e999", True, None, [1]]
)
def test_a_wrong_value_is_refused_by_name(given):
    with pytest.raises(InputError, match="theta"):
        parse_value(given, "theta", MILLIVOLT)


def test_a_fraction_never_becomes_the_unit():
    with pytest.raises(InputError, match="single number"):
        parse_value("1/3", "a")
    assert parse_value("1/4", "a", parse_unit("1")).bare == 0.25


def test_sequences_and_times():
    np.testing.assert_allclose(parse_values([1, "2 V", 3 * brian2.mV], "V", MILLIVOLT), [0.001, 2, 0.003])
    np.testing.assert_allclose(parse_values(np.array([1, 2]) * brian2.volt, "V", MILLIVOLT), [1, 2])
    assert (parse_time(2, "T"), parse_time("30ms", "T"), parse_time("2 min", "T")) == (2, 0.03, 120)
    with pytest.raises(InputError, match="positive"):
        parse_time(0, "T")


@settings(derandomize=True, database=None, deadline=None, max_examples=100)
@given(st.floats(-1e12, 1e12, allow_subnormal=False), st.sampled_from(["mV", "uA/cm2", "nS", "1", "/ms"]))
def test_a_value_that_is_shown_reads_back_the_same(number, unit):
    value = parse_value(number, "x", parse_unit(unit))
    assert parse_value(str(value), "x").si == pytest.approx(value.si, rel=1e-15)
