"""Join the equations of cells and synapses into one system."""

from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass

from brianhco.model.cell import STIMULUS, SYNAPTIC_CURRENT, Cell, SolverSettings
from brianhco.model.expressions.expression import ZERO, Expr, symbol, symbols
from brianhco.model.expressions.units import Unit
from brianhco.model.model_file import ModelFile
from brianhco.model.synapse import POST, PRE, STRENGTH, Synapse, current_sign
from brianhco.model.system import System


@dataclass(frozen=True)
class Wiring:
    system: System
    names: Sequence[Mapping[str, str]]  # for each cell and then each synapse: its own names, qualified
    units: Mapping[str, Unit]


def wire(cells: Sequence[Cell], synapses: Sequence[Synapse]) -> Wiring:
    parts: list[Cell | Synapse] = [*cells, *synapses]
    names = [_qualified(cell, str(number)) for number, cell in enumerate(cells, 1)] + _synapse_names(synapses)
    voltages = tuple(own[cell.spikes.variable] for cell, own in zip(cells, names))
    in_volts = [symbol(name) * cell.volts for name, cell in zip(voltages, cells)]
    slopes: dict[str, Expr] = {}
    outputs: dict[str, Expr] = {}

    def add(index: int, inputs: dict[str, Expr]) -> dict[str, Expr]:
        own = names[index]
        derivatives, subexpressions = parts[index].file.expand({name: symbol(own[name]) for name in own} | inputs)
        slopes.update({own[name]: expression for name, expression in derivatives.items()})
        outputs.update({own[name]: expression for name, expression in subexpressions.items()})
        return subexpressions

    currents = [ZERO] * len(cells)
    for index, synapse in enumerate(synapses, len(cells)):
        found = add(index, {PRE: in_volts[synapse.pre - 1], POST: in_volts[synapse.post - 1]})
        target = cells[synapse.post - 1]
        currents[synapse.post - 1] += current_sign(synapse.file, target) * found[SYNAPTIC_CURRENT] / target.volts
    parameters, units = {}, {}
    for index, cell in enumerate(cells):
        stimulus, synaptic = f"{index + 1}.{STIMULUS}", f"{index + 1}.{SYNAPTIC_CURRENT}"
        add(index, {STIMULUS: symbol(stimulus), SYNAPTIC_CURRENT: currents[index]})
        parameters[stimulus], outputs[synaptic] = 0.0, currents[index]
        units[stimulus] = units[synaptic] = cell.current_unit

    initial: dict[str, float] = {}
    scales: dict[str, float] = {}
    for part, own in zip(parts, names):
        parameters |= {own[name]: value.si for name, value in part.parameters.items()}
        initial |= {own[name]: value.si for name, value in part.initial.items()}
        scales |= {own[name]: size for name, size in part.file.scales.items()}
        units |= {own[name]: unit for name, unit in part.file.units.items()}
        units |= {own[name]: value.unit for name, value in {**part.parameters, **part.initial}.items()}
    ordered = {name: slopes[name] for name in initial}
    return Wiring(System(ordered, initial, scales, parameters, outputs, voltages, _solver(cells)), names, units)


def _qualified(part: Cell | Synapse, prefix: str) -> dict[str, str]:
    return {name: f"{prefix}.{name}" for name in [*part.file.units, *part.parameters]}


def _synapse_names(synapses: Sequence[Synapse]) -> list[dict[str, str]]:
    """Synapses that leave one cell with the same kinetics share them: a chain integrates one gate per cell."""
    names = []
    repeats: Counter[str] = Counter()
    shared: dict[Hashable, dict[str, str]] = {}
    for synapse in synapses:
        ends = f"{synapse.pre}-{synapse.post}"
        repeats[ends] += 1
        own = _qualified(synapse, ends if repeats[ends] == 1 else f"{ends}_{repeats[ends]}")
        kinetics = _presynaptic_names(synapse.file)
        values = {**synapse.parameters, **synapse.initial}
        key = (synapse.file.text, synapse.pre, tuple(values[name].si for name in kinetics if name in values))
        names.append(own | shared.setdefault(key, {name: own[name] for name in kinetics}))
    return names


def _presynaptic_names(file: ModelFile) -> list[str]:
    """The variables that depend on neither the target's voltage nor the strength, and the parameters they use."""
    uses = {equation.name: set(symbols(equation.expression)) for equation in file.equations}
    private = {POST, STRENGTH}
    while more := {name for name, used in uses.items() if used & private} - private:
        private |= more
    variables = [name for name in uses if name not in private]
    return variables + [name for name in file.parameters if any(name in uses[variable] for variable in variables)]


def _solver(cells: Sequence[Cell]) -> SolverSettings:
    """The most careful of the cells' settings."""

    def given(key: str) -> list[float]:
        return [value for cell in cells if (value := getattr(cell.solver, key)) is not None]

    return SolverSettings(
        tolerance=min(given("tolerance")),
        duration=max(given("duration"), default=None),
        max_duration=max(given("max_duration"), default=None),
        dt=min(given("dt"), default=None),
        max_step=min(given("max_step"), default=None),
    )
