"""The names that equations may use without defining them: Brian2's units and constants."""

import math

from brianhco.model.expressions.units import EQUATION_UNITS, NO_DIMENSION, Unit, combine, parse_unit

# Stands for infinity, which a program's arguments cannot carry. Its square is still finite.
_INFINITY = 1e150

# CODATA 2014, as in Brian2
_CONSTANTS = {
    "pi": (math.pi, "1"),
    "e": (math.e, "1"),
    "inf": (_INFINITY, "1"),
    "True": (1.0, "1"),
    "False": (0.0, "1"),
    "avogadro_constant": (6.022140857e23, "1/mol"),
    "boltzmann_constant": (1.38064852e-23, "J/K"),
    "electric_constant": (8.854187817e-12, "F/m"),
    "electron_mass": (9.10938356e-31, "kg"),
    "elementary_charge": (1.6021766208e-19, "C"),
    "faraday_constant": (96485.33289, "C/mol"),
    "gas_constant": (8.3144598, "J/(mol*K)"),
    "magnetic_constant": (4e-7 * math.pi, "J/(m*A**2)"),
    "molar_mass_constant": (1e-3, "kg/mol"),
    "zero_celsius": (273.15, "K"),
}
PHYSICAL_CONSTANTS = tuple(name for name in _CONSTANTS if "_" in name)


def supplied(name: str) -> Unit | None:
    """A unit or a constant, as its size in SI units and its dimension."""
    if name in _CONSTANTS:
        value, unit = _CONSTANTS[name]
        return Unit(name, value, NO_DIMENSION if unit == "1" else parse_unit(unit).dimension)
    if name in EQUATION_UNITS:
        return EQUATION_UNITS[name]
    # Brian2 prints a squared quantity in units such as mvolt2.
    if (
        name.endswith(("2", "3"))
        and name[-2:-1].islower()
        and len(name) > 3
        and (base := EQUATION_UNITS.get(name[:-1]))
    ):
        power = int(name[-1])
        return Unit(name, base.factor**power, combine(NO_DIMENSION, base.dimension, power))
    return None
