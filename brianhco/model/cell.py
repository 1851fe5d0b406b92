"""A cell: a model file with values for its parameters and its initial state."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from brianhco.errors import InputError, ModelError, suggest
from brianhco.model import model_file
from brianhco.model.expressions.binding import bind
from brianhco.model.expressions.expression import evaluate, margin_of, symbol
from brianhco.model.expressions.grammar import SUMMED
from brianhco.model.expressions.units import (
    NO_DIMENSION,
    ONE,
    VOLT,
    Amount,
    Unit,
    Value,
    combine,
    parse_time,
    parse_unit,
    parse_value,
)
from brianhco.model.model_file import TIME, ModelFile, updated
from brianhco.model.rules import Rule, inequalities
from brianhco.model.toml_tables import Table, check_keys, parse_toml, table, text_field

STIMULUS, SYNAPTIC_CURRENT = "I_stim", "I_syn"
_KEYS = (*model_file.COMMON_KEYS, "spikes", "solver", "units", "synapses", "presets", "ignore_case", "events", "tables")
MAX_CELLS = 64
STIFF_METHOD = "rosenbrock"
LONGEST_RUN = 2000.0  # seconds: where a run that has not settled gives up, if its file has no max_duration
LARGEST_POTENTIAL = 0.15  # volts: no membrane holds more
_MOST_UNITS_TRIED = 12  # each try checks every equation
_CURRENT_UNITS = ("nA", "uA/cm2", "mV/s", "mV", "1", "Hz")  # tried in turn where the file names none


@dataclass(frozen=True)
class SpikeSettings:
    """How a cell's activity is read, in SI units. What is `None` is estimated from the trace."""

    variable: str
    threshold: float | None = None
    burst_gap: float | None = None
    onset: float | None = None  # a burst starts when the voltage rises through this level
    fixed: tuple[str, ...] = ()  # those of "burst_gap" and "threshold" that the user gave; the others are hints
    others: tuple[str, ...] = ()  # the voltages of further cells, in a file that holds a whole network


@dataclass(frozen=True)
class SolverSettings:
    """A cell's default accuracy and time scales, in seconds."""

    tolerance: float = 1e-9
    duration: float | None = None  # the first stretch of a run that goes on until its rhythm has settled
    max_duration: float | None = None  # and where such a run gives up
    dt: float | None = None  # for the fixed-step methods
    max_step: float | None = None
    method: str | None = None


@dataclass(frozen=True, repr=False)
class Cell:
    """A neuron model with its values, from `load_cell` or `make_cell`. Methods return changed copies."""

    file: ModelFile
    parameters: Mapping[str, Value]
    initial: Mapping[str, Value]
    spikes: SpikeSettings
    solver: SolverSettings
    current_unit: Unit
    conductance_unit: Unit
    volts: float  # the size in volts of one SI unit of the voltage variable: 1, unless the model has no units
    synapse_defaults: Table = field(default_factory=dict)
    presets: Mapping[str, Table] = field(default_factory=dict)
    time_is_assumed: bool = False  # it comes from an .ode file, and nobody has said what that file's unit of time is

    @property
    def name(self) -> str:
        return self.file.name

    @property
    def voltage_unit(self) -> Unit:
        """The unit in which the file writes the voltage variable."""
        return self.initial[self.spikes.variable].unit

    @property
    def fires_by_reset(self) -> bool:
        """Whether an event resets the voltage when that rises through a level, as in an integrate-and-fire cell."""
        return bool(spike_rules(self))

    def __repr__(self) -> str:
        changed = [f"{name}={value}" for name, value in self.parameters.items() if value != self.file.parameters[name]]
        return f"Cell({', '.join([self.name, *changed])})"

    def with_parameters(self, values: Mapping[str, Amount] | None = None, /, **more: Amount) -> Cell:
        """The cell with other parameter values: quantities, text such as "-7.5 mV", or numbers in the file's unit."""
        changes = self._spelled({**(values or {}), **more})
        return replace(self, parameters=updated(self.parameters, changes, self.name, "parameter"))

    def with_initial(self, values: Mapping[str, Amount] | None = None, /, **more: Amount) -> Cell:
        """The cell with another initial state."""
        changes = self._spelled({**(values or {}), **more})
        return replace(self, initial=updated(self.initial, changes, self.name, "state variable"))

    def _spelled(self, values: Mapping[str, Amount]) -> dict[str, Amount]:
        return {self.file.spelling(name): value for name, value in values.items()}

    def with_spikes(
        self,
        *,
        variable: str | Sequence[str] | None = None,
        threshold: Amount | None = None,
        burst_gap: Amount | None = None,
        onset: Amount | None = None,
    ) -> Cell:
        """The cell with another voltage variable, spike threshold, burst gap or burst onset level.

        If its equations are those of a whole network, `variable` may be a list with each cell's voltage.
        """
        spikes = self.spikes
        if variable is not None:
            first, *others = self._voltages(variable)
            if first != spikes.variable:
                kept = tuple(name for name in spikes.fixed if name == "burst_gap")
                spikes = SpikeSettings(first, burst_gap=spikes.burst_gap, fixed=kept)
            spikes = replace(spikes, others=tuple(others))
        unit = self.initial[spikes.variable].unit
        if threshold is not None:
            spikes = replace(spikes, threshold=parse_value(threshold, "The spike threshold", unit).si)
        if onset is not None:
            spikes = replace(spikes, onset=parse_value(onset, "The onset level", unit).si)
        if burst_gap is not None:
            spikes = replace(spikes, burst_gap=parse_time(burst_gap, "The burst gap"))
        given = [name for name, level in (("burst_gap", burst_gap), ("threshold", threshold)) if level is not None]
        return replace(self, spikes=replace(spikes, fixed=tuple(sorted({*spikes.fixed, *given}))))

    def _voltages(self, given: str | Sequence[str]) -> list[str]:
        names = [self.file.spelling(name) for name in voltage_names(given)]
        for name in names:
            if name not in self.initial:
                raise InputError(f'{self.name} has no state variable "{name}"{suggest(name, self.initial)}')
            if self.initial[name].unit.dimension != self.initial[names[0]].unit.dimension:
                raise InputError(f"The voltages {names[0]} and {name} have different units.")
        if len(set(names)) < len(names):
            raise InputError(f"A voltage is named twice in {', '.join(names)}.")
        return names

    def with_preset(self, name: str) -> Cell:
        """The cell with one of its file's named sets of values."""
        if self.file.ignore_case and name not in self.presets:
            name = next((own for own in self.presets if own.lower() == name.lower()), name)
        if name not in self.presets:
            raise InputError(f'{self.name} has no preset "{name}"{suggest(name, self.presets)}')
        preset = self.presets[name]
        check_keys(preset, ("description", "parameters", "initial", "spikes", "synapses"), f"[presets.{name}]")
        text_field(preset, "description")
        cell = self.with_parameters(table(preset, "parameters")).with_initial(table(preset, "initial"))
        cell = with_hints(cell, **table(preset, "spikes", ("threshold", "burst_gap", "onset")))
        return replace(cell, synapse_defaults={**self.synapse_defaults, **_synapse_defaults(preset)})


def voltage_names(given: object) -> list[str]:
    """The names in a list, or in text with commas between them."""
    names = given.split(",") if isinstance(given, str) else given
    if not isinstance(names, list | tuple) or not all(isinstance(name, str) and name.strip() for name in names):
        raise InputError('The voltage is given by its name, and those of a network as a list, such as "v1,v2".')
    if not 1 <= len(names) <= MAX_CELLS:
        raise InputError(f"There may be from 1 to {MAX_CELLS} voltages, not {len(names)}.")
    return [name.strip() for name in names]


def members(cell: Cell) -> list[Cell]:
    """The same equations once for each of their voltages."""
    voltages = (cell.spikes.variable, *cell.spikes.others)
    return [replace(cell, spikes=replace(cell.spikes, variable=name, others=())) for name in voltages]


def with_hints(cell: Cell, variable: str | Sequence[str] | None = None, **levels: Amount | None) -> Cell:
    """The cell with levels that the evidence of a run may overrule."""
    hinted = cell.with_spikes(variable=variable, **levels)
    fixed = tuple(name for name in hinted.spikes.fixed if levels.get(name) is None)
    return replace(hinted, spikes=replace(hinted.spikes, fixed=fixed))


def spike_rules(cell: Cell) -> list[Rule]:
    """The rules that reset the voltage, and whose condition a higher voltage brings on."""
    file, voltage = cell.file, cell.spikes.variable
    resets = [rule for rule in file.rules if rule.assigns(voltage)]
    if not resets:
        return []
    values = {name: value.si for name, value in {**file.parameters, **file.initial}.items()}
    values |= dict.fromkeys((TIME, STIMULUS, SYNAPTIC_CURRENT), 0.0)
    meanings = file.meanings({name: symbol(name) for name in values})
    raised = values | {voltage: values[voltage] + file.scales[voltage]}

    def is_brought_on(rule: Rule) -> bool:
        assert rule.condition
        margins = bind([margin_of(each) for each in inequalities([rule.condition])], meanings)
        return any(high > low for low, high in zip(evaluate(margins, values), evaluate(margins, raised)))

    return list(filter(is_brought_on, resets))


def require_input(cell: Cell, name: str) -> None:
    """Refuse to stimulate or couple a cell whose equations have no place for the current."""
    if name not in cell.file.used_names:
        verb = "stimulated" if name == STIMULUS else "coupled"
        hint = f" Add {name} to the equation of its voltage."
        if cell.file.ignore_case:
            hint = " Say how a current enters an .ode file with --current, such as --current Iapp or --current 1/C."
        raise InputError(f"{cell.name} cannot be {verb}: its equations do not use {name}.{hint}")


def parse_cell(text: str, default_name: str = "cell") -> Cell:
    """A cell from the text of its model file."""
    document = parse_toml(text)
    if (kind := model_file.kind_of(document)) != "cell":
        raise ModelError(f"it describes a {kind[:20]}, not a cell")
    check_keys(document, _KEYS, "the file")
    file = model_file.parse_model_file(document, text, default_name, (STIMULUS, SYNAPTIC_CURRENT))
    if not file.states:
        raise ModelError("it has no differential equation")
    if summed := [equation.name for equation in file.equations if SUMMED in equation.flags]:
        raise ModelError(f'{summed[0]} has the flag "{SUMMED}", which belongs in a synapse')
    for rule in file.rules:
        for statement in rule.statements:
            if statement.name not in file.parameters:
                file.require_state(statement.name)
    spikes = table(document, "spikes", ("variable", "threshold", "burst_gap", "onset", "fixed"))
    variable, *others = voltage_names(spikes.get("variable") or likely_voltage(file))
    if variable not in file.states:
        raise ModelError(f'[spikes] names "{variable}", which is not a state variable{suggest(variable, file.states)}')
    units = table(document, "units", ("current", "conductance", "voltage"))
    current, conductance = _input_units(file, units, file.initial[variable].unit)
    presets = table(document, "presets")
    if len(presets) > model_file.MAX_PRESETS:
        raise ModelError(f"there are more presets than the limit of {model_file.MAX_PRESETS}")
    cell = Cell(
        file=file,
        parameters=file.parameters,
        initial=file.initial,
        spikes=SpikeSettings(variable),
        solver=_solver_settings(document),
        current_unit=current,
        conductance_unit=conductance,
        volts=_volts(units, file.initial[variable]),
        synapse_defaults=_synapse_defaults(document),
        presets={name: table(presets, name) for name in presets},
    )
    cell = _with_levels(cell.with_spikes(variable=[variable, *others]), spikes)
    for name in presets:
        cell.with_preset(name)
    return cell


def _with_levels(cell: Cell, spikes: Table) -> Cell:
    levels = {key: value for key, value in spikes.items() if key not in ("variable", "fixed")}
    fixed = spikes.get("fixed", [])
    if not isinstance(fixed, list) or not all(name in ("threshold", "burst_gap") and name in levels for name in fixed):
        raise ModelError('[spikes] fixed lists those of "threshold" and "burst_gap" that the table gives')
    return with_hints(cell, **levels).with_spikes(**{name: levels[name] for name in fixed})


def _synapse_defaults(document: Table) -> Table:
    """Values for any synapse, and tables of values for one kind. Their units are checked when a synapse takes them."""
    defaults = table(document, "synapses")
    text_field(defaults, "model")  # the kind of synapse that joins a pair of these cells
    for key, entry in defaults.items():
        if key == "model":
            continue
        for name, value in entry.items() if isinstance(entry, dict) else [(key, entry)]:
            parse_value(value, f"[synapses] {name[:64]}")
    return defaults


def likely_voltage(file: ModelFile) -> str:
    in_volts = [name for name in file.states if file.units[name].dimension == VOLT.dimension]
    return (in_volts or [name for name in file.states if name.lower() in ("v", "vm")] or file.states)[0]


def _volts(units: Table, initial: Value) -> float:
    """Synapses are written in volts. A voltage without a unit is in [units] voltage, or else judged by its size."""
    if initial.unit.dimension != NO_DIMENSION:
        return 1.0
    if "voltage" in units:
        unit = parse_unit(text_field(units, "voltage"))
        parse_value(Value(1.0, unit), "voltage", VOLT)
        return unit.factor
    return 1.0 if 0 < abs(initial.si) < LARGEST_POTENTIAL else 1e-3


def _input_units(file: ModelFile, units: Table, voltage: Unit) -> tuple[Unit, Unit]:
    """The units of a bare current and a bare conductance. Finding the first checks all the equations."""
    written = [value.unit for value in file.parameters.values()]
    is_named = "current" in units
    candidates = [parse_unit(text_field(units, "current"))] if is_named else _likely_currents(file, voltage)
    current = _first_consistent(file, candidates)

    per_volt = combine(current.dimension, voltage.dimension, -1)
    conductance = next((unit for unit in written if unit.dimension == per_volt), None)
    if "conductance" in units:
        conductance = parse_unit(text_field(units, "conductance"))
        parse_value(Value(conductance.factor, conductance), "[units] conductance", current / voltage)
    if not is_named:
        implied = conductance * voltage if conductance else current
        current = next((unit for unit in written if unit.dimension == current.dimension), implied)
    return current, conductance or current / voltage


def _likely_currents(file: ModelFile, voltage: Unit) -> list[Unit]:
    """The usual units of a current, and the file's own units. Those whose dimension the file uses come first."""
    own = {unit.dimension: unit for unit in [*file.units.values(), *(value.unit for value in file.parameters.values())]}
    candidates = [ONE] if voltage.dimension == NO_DIMENSION else []
    candidates += [*map(parse_unit, _CURRENT_UNITS), *own.values()]
    if declared := list(file.declared_inputs.values()):
        return [unit for unit in (*candidates, *declared) if unit.dimension == declared[0].dimension]
    return sorted(candidates, key=lambda unit: unit.dimension not in own)


def _first_consistent(file: ModelFile, currents: list[Unit]) -> Unit:
    """The first unit of the input currents under which the equations agree, or else the likeliest one's error."""
    takes_input = {STIMULUS, SYNAPTIC_CURRENT} & set(file.used_names)
    errors = []
    for current in currents[: _MOST_UNITS_TRIED if takes_input else 1]:
        try:
            file.check_units(dict.fromkeys((STIMULUS, SYNAPTIC_CURRENT), current.dimension))
        except ModelError as error:
            errors.append(error)
        else:
            return current
    raise next((error for error in errors if "I_s" not in str(error)), errors[0])


def _solver_settings(document: Table) -> SolverSettings:
    given = table(document, "solver", ("tolerance", "duration", "max_duration", "dt", "max_step", "method"))
    times = {key: parse_time(given[key], f"[solver] {key}") for key in given if key not in ("tolerance", "method")}
    tolerance = parse_tolerance(given.get("tolerance", SolverSettings.tolerance))
    return SolverSettings(tolerance, method=text_field(given, "method") or None, **times)


def parse_tolerance(given: object) -> float:
    tolerance = parse_value(given, "The tolerance", ONE).si
    if not 1e-14 <= tolerance <= 1e-2:
        raise InputError(f"The tolerance must lie between 1e-14 and 0.01, not {tolerance:g}.")
    return tolerance


def input_sign(file: ModelFile, voltage: str, name: str) -> float:
    """1 if more of an input or a parameter depolarises the cell, -1 if it hyperpolarises, and 0 if it does neither."""
    quiet = dict.fromkeys((STIMULUS, SYNAPTIC_CURRENT), 0.0)
    less, more = (file.value_of(voltage, quiet | {name: level}) for level in (-1.0, 1.0))
    return float(more > less) - float(more < less)
