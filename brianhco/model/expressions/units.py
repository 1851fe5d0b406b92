"""Brian2's units as plain data. Importing Brian2 takes longer than most runs, so it is left to the Python border."""

from __future__ import annotations

import math
import re
import typing
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from brianhco.errors import InputError, ModelError
from brianhco.model.expressions.expression import Expr, evaluate, fold, symbols
from brianhco.model.expressions.grammar import NUMBER, parse_expression

if TYPE_CHECKING:
    from brian2 import Quantity as Quantity
else:
    Quantity = np.ndarray  # its base class, so that annotations can be read without importing Brian2

Dimension = tuple[float, ...]  # powers of metre, kilogram, second, amp, kelvin, mole and candela, as in Brian2
NO_DIMENSION: Dimension = (0,) * 7


@lru_cache(maxsize=4096)
def combine(first: Dimension, second: Dimension, power: float = 1) -> Dimension:
    """The dimension of `first * second**power`."""
    return tuple(round(a + float(power) * b, 9) + 0.0 for a, b in zip(first, second))


@dataclass(frozen=True)
class Unit:
    """A unit as it was written, with its size in SI units."""

    name: str
    factor: float
    dimension: Dimension

    def __truediv__(self, other: Unit) -> Unit:
        name = f"{self.name}/({other.name})" if other.name != "1" else self.name
        return _tidy(Unit(name, self.factor / other.factor, combine(self.dimension, other.dimension, -1)))

    def __mul__(self, other: Unit) -> Unit:
        name = f"{self.name}*{other.name}" if other.name != "1" else self.name
        return _tidy(Unit(name, self.factor * other.factor, combine(self.dimension, other.dimension)))


@dataclass(frozen=True)
class Value:
    """A number in SI units, and the unit in which it is written and shown."""

    si: float
    unit: Unit

    @property
    def bare(self) -> float:
        """The shortest number in `unit` that gives this value back."""
        exact = self.si / self.unit.factor
        short = float(f"{exact:.15g}")
        return short if short * self.unit.factor == self.si else exact

    @property
    def written(self) -> float | str:
        """As a model file holds it."""
        return self.bare if self.unit == ONE else str(self)

    def __str__(self) -> str:
        return repr(self.bare).removesuffix(".0") + ("" if self.unit.name == "1" else f" {self.unit.name}")


class HasDimension(typing.Protocol):
    """A Brian2 quantity."""

    @property
    def dim(self) -> object: ...


Amount = float | str | np.number | HasDimension | Value  # a bare number, text such as "-7.5 mV", or a quantity
Amounts = Amount | Sequence[Amount] | np.ndarray


def _dimension(m: int = 0, kg: int = 0, s: int = 0, amp: int = 0, kelvin: int = 0, mole: int = 0) -> Dimension:
    return (m, kg, s, amp, kelvin, mole, 0)


_PREFIXES = {"": 1.0, "f": 1e-15, "p": 1e-12, "n": 1e-9, "u": 1e-6, "m": 1e-3, "c": 1e-2, "k": 1e3, "M": 1e6, "G": 1e9}
_BASES = [  # symbol, names, size, dimension
    ("V", "volt", 1.0, _dimension(2, 1, -3, -1)),
    ("A", "amp ampere", 1.0, _dimension(amp=1)),
    ("S", "siemens", 1.0, _dimension(-2, -1, 3, 2)),
    ("F", "farad", 1.0, _dimension(-2, -1, 4, 2)),
    ("s", "second", 1.0, _dimension(s=1)),
    ("Hz", "hertz", 1.0, _dimension(s=-1)),
    ("m", "metre meter", 1.0, _dimension(1)),
    ("m2", "metre2 meter2", 1.0, _dimension(2)),
    ("m3", "metre3 meter3", 1.0, _dimension(3)),
    ("M", "molar", 1e3, _dimension(-3, mole=1)),
    ("mol", "mole mol", 1.0, _dimension(mole=1)),
    ("L", "litre liter", 1e-3, _dimension(3)),
    ("ohm", "ohm", 1.0, _dimension(2, 1, -3, -2)),
    ("C", "coulomb", 1.0, _dimension(s=1, amp=1)),
    ("J", "joule", 1.0, _dimension(2, 1, -2)),
    ("W", "watt", 1.0, _dimension(2, 1, -3)),
    ("K", "kelvin", 1.0, _dimension(kelvin=1)),
    ("g", "gram gramme", 1e-3, _dimension(kg=1)),
]
_BRIAN_SYMBOLS = "mV mA uA nA pA pF uF nF nS uS mS ms us Hz kHz MHz cm cm2 cm3 mm mm2 mm3 um um2 um3 mM uM nM"


def _table(short: bool) -> dict[str, Unit]:
    return {
        prefix + name: Unit(prefix + name, scale ** (int(sign[-1]) if sign[-1].isdigit() else 1) * size, dimension)
        for sign, names, size, dimension in _BASES
        for name in ([sign] if short else names.split())
        for prefix, scale in _PREFIXES.items()
    }


_SYMBOLS = _table(short=True)
# In an equation `V`, `F` and `m` are the modeller's names. In a value they can only be units.
EQUATION_UNITS = _table(short=False) | {name: _SYMBOLS[name] for name in _BRIAN_SYMBOLS.split()}
EQUATION_UNITS |= {name: replace(_SYMBOLS["kg"], name=name) for name in ("kilogram", "kilogramme")}
_VALUE_UNITS = _SYMBOLS | EQUATION_UNITS | {"sec": _SYMBOLS["s"], "min": Unit("min", 60.0, _dimension(s=1))}

ONE = Unit("1", 1.0, NO_DIMENSION)
VOLT, AMP, SIEMENS, SECOND = (_SYMBOLS[name] for name in "VASs")
_FAMILIAR = [  # a unit, its usual prefixes from the largest down, and the one for a zero
    ("{}V", "m", "m"),
    ("1/{}V", "m", "m"),
    ("{}s", ("", "m"), "m"),
    ("{}A", "unp", "n"),
    ("{}S", "mun", "n"),
    ("{}F", "unp", "p"),
    ("{}ohm", "GMk", "M"),
    ("{}M", "mun", "u"),
    ("{}A/cm2", "u", "u"),
    ("{}S/cm2", "m", "m"),
    ("{}F/cm2", "u", "u"),
]
LARGEST_INTEGER_BITS = 1000  # a float holds no more
_LONGEST_VALUE = 200  # characters
_VALUE = re.compile(rf"\s*([-+]?{NUMBER})\s*(.*?)\s*", re.DOTALL)


def parse_unit(text: str) -> Unit:
    """A product of powers of units, such as `uA/cm2`, `1/(mV*s)` or `/volt`."""
    name = text.strip().removeprefix("*").strip().replace("\u00b5", "u").replace("\u03bc", "u")
    name = "1" + name if not name or name.startswith("/") else name
    try:
        expression = _unit_expression(name)
        sizes = {unit: _VALUE_UNITS[unit].factor for unit in symbols(expression)}
        dimension = fold([expression], _unit_dimension)[0]
        factor = float(evaluate([expression], sizes)[0])
    except (KeyError, ModelError):
        factor = math.nan
    if not 0 < factor < math.inf:
        raise InputError(f'"{text.strip()[:40]}" is not a unit; write units as in Brian2, such as mV, nS or uA/cm2')
    return Unit(name, factor, dimension)


def _unit_expression(name: str) -> Expr:
    spelled = re.sub(r"(?<=\w) +(?=[A-Za-z])", "*", name.replace("^", "**").replace("\u00b2", "**2"))
    return parse_expression(spelled, {})


def unit_powers(unit: Unit) -> dict[str, float]:
    """The power of each symbol in a parsed unit, however it is spelled: `mvolt/msecond` gives `{"mV": 1, "ms": -1}`."""
    signs = {
        prefix + name: prefix + sign for sign, names, *_ in _BASES for name in names.split() for prefix in _PREFIXES
    } | {"kilogram": "kg", "kilogramme": "kg", "sec": "s"}

    def powers(node: Expr, args: list[dict[str, float]]) -> dict[str, float]:
        if node.op == "symbol":
            return {signs.get(node.value, node.value): 1.0}
        if node.op == "**":
            return {sign: power * float(evaluate([node.args[1]], {})[0]) for sign, power in args[0].items()}
        if node.op in ("*", "/"):
            way = 1 if node.op == "*" else -1
            return {sign: args[0].get(sign, 0) + way * args[1].get(sign, 0) for sign in args[0] | args[1]}
        return args[0] if args else {}

    return {sign: power for sign, power in fold([_unit_expression(unit.name)], powers)[0].items() if power}


def _unit_dimension(node: Expr, args: list[Dimension]) -> Dimension:
    if node.op == "symbol":
        return _VALUE_UNITS[node.value].dimension
    if node.op in ("*", "/"):
        return combine(args[0], args[1], 1 if node.op == "*" else -1)
    if node.op == "**" and not symbols(node.args[1]):
        return combine(NO_DIMENSION, args[0], float(evaluate([node.args[1]], {})[0]))
    if node.op in ("number", "neg"):
        return NO_DIMENSION
    raise KeyError(node.op)


def _tidy(unit: Unit) -> Unit:
    """The same unit under a familiar name, if it has one."""
    for suffix, area in (("", ONE), ("/cm2", _SYMBOLS["cm2"])):
        dimension = combine(unit.dimension, area.dimension)
        for known in (ONE, *_SYMBOLS.values()):
            if known.dimension == dimension and math.isclose(known.factor, unit.factor * area.factor):
                return Unit(known.name + suffix, known.factor / area.factor, unit.dimension)
    return unit


def si_name(dimension: Dimension, spelled_out: bool = False) -> str:
    """The SI unit of a dimension: `V` or `A/m**2`, or for Brian2's equations `volt` or `amp/metre**2`."""
    bases = [(names.split()[0] if spelled_out else sign, known) for sign, names, size, known in _BASES if size == 1]
    metre, second = ("metre", "second") if spelled_out else ("m", "s")
    for suffix, per in (("", NO_DIMENSION), (f"/{second}", SECOND.dimension), (f"/{metre}**2", _dimension(2))):
        for name, known in [("1", NO_DIMENSION), *bases]:
            if known == combine(dimension, per):
                return name + suffix
    names = "metre kilogram second amp kelvin mole candela" if spelled_out else "m kg s A K mol cd"
    return "*".join(f"{name}**{power:g}" for name, power in zip(names.split(), dimension) if power)


def familiar_unit(value: Value) -> Unit:
    """The unit in which a modeller would write a value: mV for any voltage, or else one that gives 1 to 1,000."""
    dimension = value.unit.dimension
    for pattern, prefixes, of_zero in _FAMILIAR:
        units = [parse_unit(pattern.format(prefix)) for prefix in prefixes]
        if units[0].dimension == dimension:
            fitting = (unit for unit in units if abs(value.si) >= 0.999 * unit.factor)
            return next(fitting, units[-1]) if value.si else parse_unit(pattern.format(of_zero))
    return Unit(si_name(dimension), 1.0, dimension)


def parse_value(given: object, what: str, unit: Unit | None = None) -> Value:
    """Read a bare number, text such as "-7.5 mV" or a Brian2 quantity.

    With a `unit`, a bare number is taken in it and any other must have its dimension.
    """
    if isinstance(given, Value):
        value = given
    elif isinstance(given, str):
        match = _VALUE.fullmatch(given.replace("\u2212", "-")[:_LONGEST_VALUE])
        if not match or re.match(r"[,.\d](?!\s*/)", match[2]):
            raise InputError(f'{what} must be a finite number, with or without a unit, not "{given[:40]}".')
        try:
            written = parse_unit(match[2]) if match[2] else unit or ONE
        except InputError as error:
            raise InputError(f"{what}: {error}.") from None
        value = Value(float(match[1]) * written.factor, written)
        if unit is None and re.match(r"[*/]\s*[\d.]", match[2]):  # "1/3" would make thirds the unit of bare numbers
            raise InputError(f'{what} must be a single number, with or without a unit, not "{given[:40]}".')
    elif hasattr(given, "dim") and np.asarray(given).ndim == 0:
        dimension = dimension_of(given)
        value = Value(float(np.asarray(given)), Unit(si_name(dimension), 1.0, dimension))
    elif isinstance(given, int | float | np.integer | np.floating) and not isinstance(given, bool):
        bare = math.inf if isinstance(given, int) and given.bit_length() > LARGEST_INTEGER_BITS else float(given)
        value = Value(bare * (unit or ONE).factor, unit or ONE)
    else:
        raise InputError(f"{what} must be a number, with or without a unit, not {str(given)[:40]}.")
    if not math.isfinite(value.si):
        raise InputError(f"{what} must be a finite number, not {str(given)[:40]}.")
    if unit is not None and value.unit.dimension != unit.dimension:
        wanted = "no unit" if unit.dimension == NO_DIMENSION else f"a unit like {unit.name}"
        raise InputError(f"{what} takes {wanted}, but was given {value}.")
    return value if unit is None else Value(value.si, unit)


def parse_values(given: Amounts, what: str, unit: Unit) -> np.ndarray:
    """Read one value or a sequence of them, as `parse_value` does, into a one-dimensional array in SI units."""
    if isinstance(given, np.ndarray) and given.ndim == 1 and given.dtype.kind in "fiu" and given.size:
        parse_value(given[np.argmin(np.isfinite(np.asarray(given)))], what, unit)
        return np.asarray(given, dtype=float) * (1.0 if hasattr(given, "dim") else unit.factor)
    items = items_of(given)
    if not items:
        raise InputError(f"{what} has no values.")
    return np.array([parse_value(item, what, unit).si for item in items])


def items_of(given: Any) -> list[Amount]:
    """The entries of a list or an array, or else the one value."""
    return list(given) if isinstance(given, list | tuple | range) or np.ndim(given) else [given]


def parse_ends(given: Amounts, what: str, unit: Unit) -> tuple[Value, Value]:
    """The two ends of a range, from the text "LOW:HIGH" or a pair, in the order given."""
    ends = given.split(":") if isinstance(given, str) else items_of(given)
    if len(ends) != 2:
        raise InputError(f'The range of {what} must be LOW:HIGH, two ends with no count, not "{str(given)[:60]}".')
    low, high = (parse_value(end, f"An end of the range of {what}", unit) for end in ends)
    return low, high


def parse_phase(given: object) -> float:
    """A share of a cycle."""
    phase = parse_value(given, "The phase", ONE).si
    if not 0 <= phase <= 1:
        raise InputError(f"The phase must lie between 0 and 1, not {phase:g}.")
    return phase


def parse_time(given: object, what: str, *, allow_zero: bool = False) -> float:
    """A positive time in seconds."""
    seconds = parse_value(given, what, SECOND).si
    if seconds < 0 or (seconds == 0 and not allow_zero):
        raise InputError(f"{what} must be {'zero or more' if allow_zero else 'positive'}, not {seconds:g} s.")
    return seconds


def parse_count(given: object, what: str, least: int = 1) -> int:
    if isinstance(given, bool) or not isinstance(given, int | np.integer) or given < least:
        shown = f'the text "{given[:40]}"' if isinstance(given, str) else given
        raise InputError(f"{what} must be a whole number of at least {least}, not {shown}.")
    return int(given)


def dimension_of(quantity: Quantity) -> Dimension:
    return tuple(quantity.dim._dims)


def to_quantity(bare: float | np.ndarray, unit: Unit) -> Quantity:
    """Numbers in `unit` as a Brian2 quantity."""
    if unit.dimension == NO_DIMENSION:
        return bare * unit.factor
    from brian2.units.fundamentalunits import Quantity, get_or_create_dimension

    return Quantity(np.asarray(bare, dtype=float) * unit.factor, dim=get_or_create_dimension(unit.dimension))
