"""Find where a current enters a Brian2 cell's voltage, so that it can be stimulated and coupled."""

import math
import re
from collections.abc import Mapping

from brianhco.errors import InputError, suggest
from brianhco.model.cell import STIMULUS, SYNAPTIC_CURRENT, Cell
from brianhco.model.expressions.expression import ZERO, Expr, evaluate, split_linear, symbol, symbols, to_text
from brianhco.model.expressions.units import SECOND, VOLT, Dimension, combine, parse_unit, si_name
from brianhco.model.model_file import ModelFile
from brianhco.model.synapse import CURRENT_DIMENSIONS

_CAPACITANCES = (parse_unit("F").dimension, parse_unit("F/m2").dimension)


def with_inputs(cell: Cell, text: str, current: str | None) -> str:
    """The cell's equations with whichever of `I_stim` and `I_syn` they lack, if it is clear where those go."""
    file, voltage = cell.file, cell.spikes.variable
    missing = [name for name in (STIMULUS, SYNAPTIC_CURRENT) if name not in file.used_names]
    unit = cell.current_unit.dimension
    if missing and (found := _entry(cell, current)):
        factor, unit = found
        text = _with_term(text, voltage, f"({' + '.join(missing)}) * {factor}")
    elif SYNAPTIC_CURRENT in missing:
        return text
    if SYNAPTIC_CURRENT in file.declared_inputs:
        return text
    return f"{text}{SYNAPTIC_CURRENT} : {si_name(unit, spelled_out=True)}\n"


def _entry(cell: Cell, current: str | None) -> tuple[str, Dimension] | None:
    """The factor that turns a depolarising current into the voltage's slope, and that current's dimension."""
    file, voltage = cell.file, cell.spikes.variable
    slope = _slope(file, voltage)
    dimensions = {name: value.unit.dimension for name, value in file.parameters.items()}
    dimensions |= {
        name: cell.current_unit.dimension for name in (STIMULUS, SYNAPTIC_CURRENT) if name in file.used_names
    }
    if current is not None and current not in dimensions:
        raise InputError(f'it has no parameter "{current}" for the current{suggest(str(current), dimensions)}')
    for names in [[current]] if current else _likely_currents(dimensions, cell):
        factors = {name: found for name in names if (found := _factor(slope, name, file)) is not None}
        if len({abs(size) for _, size in factors.values()}) == 1:
            name, (factor, size) = next(iter(factors.items()))
            return to_text(factor if size > 0 else -factor), dimensions[name]
    if current:
        raise InputError(f"{current} does not enter the equation for d{voltage}/dt as a plain term")
    for name, dimension in dimensions.items():
        if dimension in _CAPACITANCES and _divides(slope, name):
            return f"(1 / {name})", combine(combine(dimension, VOLT.dimension), SECOND.dimension, -1)
    return None


def _likely_currents(dimensions: Mapping[str, Dimension], cell: Cell) -> list[list[str]]:
    """Groups of names, the surest first. Those of one group must agree on the factor."""
    groups = [[name for name in (STIMULUS, SYNAPTIC_CURRENT) if name in dimensions]]
    if cell.voltage_unit.dimension == VOLT.dimension:
        groups.append([name for name, dimension in dimensions.items() if dimension in CURRENT_DIMENSIONS])
    return [*groups, [name for name in dimensions if re.fullmatch(r"I_?(app|ext|inj|in|e|0)?", name)]]


def _slope(file: ModelFile, voltage: str) -> Expr:
    """The voltage's right side with its subexpressions written out, and its units and constants still by name."""
    names = (*file.supplied, *file.parameters, *file.initial, STIMULUS, SYNAPTIC_CURRENT)
    return file.expand({name: symbol(name) for name in names})[0][voltage]


def _factor(slope: Expr, name: str, file: ModelFile) -> tuple[Expr, float] | None:
    """The constant factor of a name in a slope, and its value."""
    factor, rest = split_linear(slope, name)
    constants = {own: unit.factor for own, unit in file.supplied.items()}
    constants |= {own: value.si for own, value in file.parameters.items() if own != name}
    if factor is ZERO or name in symbols(rest) or not constants.keys() >= set(symbols(factor)):
        return None
    size = float(evaluate([factor], constants)[0])
    return (factor, size) if size and math.isfinite(size) else None


def _divides(node: Expr, name: str) -> bool:
    """Whether every term is divided by this name, and by nothing else."""
    pending = [node]
    while pending:
        node = pending.pop()
        if node.op in ("+", "-", "neg"):
            pending += node.args
        elif node.op == "*" and 1 / symbol(name) in node.args:
            continue
        elif node.op != "/" or node.args[1] is not symbol(name):
            return False
    return True


def _with_term(text: str, voltage: str, term: str) -> str:
    """The equations with a term added before the colon that ends the voltage's."""
    code = re.sub(r"#.*", lambda comment: " " * len(comment[0]), text)
    found = re.search(rf"(?m)^\s*d{voltage}\s*/\s*dt\s*=[^:]*", code)
    assert found
    return f"{text[: found.end()].rstrip(' ')} + {term} {text[found.end() :]}"
