"""Join the equations and rules of cells and synapses into one system."""

import math
from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace

from brianhco.errors import InputError
from brianhco.model.cell import STIFF_METHOD, STIMULUS, SYNAPTIC_CURRENT, Cell, SolverSettings, members, spike_rules
from brianhco.model.events import Event, countdown, in_turn, joining, leaving, only_if
from brianhco.model.expressions.binding import bind
from brianhco.model.expressions.derivatives import directional_derivative
from brianhco.model.expressions.expression import ONE, ZERO, Expr, substitute, symbol, symbols, where
from brianhco.model.expressions.randomness import SEED, has_draws, split_noise
from brianhco.model.expressions.units import Unit
from brianhco.model.model_file import STRATONOVICH, ModelFile
from brianhco.model.rules import FIRST_DRAW, Queue, Rule
from brianhco.model.synapse import POST, PRE, STRENGTH, THRESHOLD, Synapse, borrowed_names, current_sign, has_current
from brianhco.model.system import System

_DRAWS_PER_CELL = 2**29  # resets for which a cell has random numbers of its own


@dataclass(frozen=True)
class Wiring:
    system: System
    names: Sequence[Mapping[str, str]]  # for each cell and then each synapse: its own names, qualified
    units: Mapping[str, Unit]


@dataclass(frozen=True)
class _Placed:
    """A file's equations in a circuit: `meanings` has each name that they use, in terms of the system's."""

    file: ModelFile
    names: Mapping[str, str]
    meanings: Mapping[str, Expr]

    @classmethod
    def of(cls, file: ModelFile, names: Mapping[str, str], inputs: Mapping[str, Expr]) -> "_Placed":
        bindings = {own: symbol(name) for own, name in names.items()} | {SEED: symbol(SEED)}
        return cls(file, names, file.meanings(bindings | dict(inputs)))

    def written(self, expression: Expr) -> Expr:
        return bind([expression], self.meanings)[0]

    def queue(self, own: Queue) -> Queue:
        return Queue(self.names[own.count], tuple(self.names[wait] for wait in own.waits))

    @property
    def free(self) -> Expr:
        """0 while a cell is refractory, and else 1."""
        return math.prod((1 - self.meanings[queue.count] for queue in self.file.queues), start=ONE)

    def slopes(self) -> dict[str, Expr]:
        equations = [equation for equation in self.file.equations if equation.differential]
        written = bind([equation.expression for equation in equations], self.meanings)
        slopes = {
            self.names[equation.name]: self.free * slope if equation.name in self.file.clamped else slope
            for equation, slope in zip(equations, written)
        }
        for queue in self.file.queues:
            slopes |= countdown(self.queue(queue))
        return slopes | {self.names[own]: ZERO for own in self.file.assigned_parameters}

    def outputs(self) -> dict[str, Expr]:
        subexpressions = [equation.name for equation in self.file.equations if not equation.differential]
        return {self.names[own]: self.meanings[own] for own in subexpressions}


def wire(cells: Sequence[Cell], synapses: Sequence[Synapse], every_voltage: bool = False) -> Wiring:
    """With `every_voltage`, the further voltages of a lone cell are watched too."""
    parts: list[Cell | Synapse] = [*cells, *synapses]
    cell_names = [_qualified(cell, str(number)) for number, cell in enumerate(cells, 1)]
    synapse_names = _synapse_names(synapses)
    currents = _currents(cells, cell_names, synapses, synapse_names)
    placed_cells = _place_cells(cells, cell_names, currents)
    placed_synapses = [_place_synapse(*each, cells, placed_cells) for each in zip(synapses, synapse_names)]

    slopes: dict[str, Expr] = {}
    outputs: dict[str, Expr] = {}
    for placed in (*placed_synapses, *placed_cells):
        slopes |= placed.slopes()
        outputs |= placed.outputs()
    parameters, units = {}, {}
    for number, (cell, current) in enumerate(zip(cells, currents), 1):
        stimulus, synaptic = f"{number}.{STIMULUS}", f"{number}.{SYNAPTIC_CURRENT}"
        parameters[stimulus], outputs[synaptic] = 0.0, current
        units[stimulus] = units[synaptic] = cell.current_unit

    initial: dict[str, float] = {}
    scales: dict[str, float] = {}
    drawn: dict[str, Expr] = {}
    sources: dict[str, str] = {}
    for part, own in zip(parts, cell_names + synapse_names):
        parameters |= {own[name]: value.si for name, value in part.parameters.items()}
        initial |= {own[name]: value.si for name, value in part.initial.items()}
        scales |= {own[name]: size for name, size in part.file.scales.items()}
        units |= {own[name]: unit for name, unit in part.file.units.items()}
        units |= {own[name]: value.unit for name, value in {**part.parameters, **part.initial}.items()}
        for name in part.file.assigned_parameters:
            initial[own[name]] = parameters.pop(own[name])
            scales[own[name]] = abs(part.file.parameters[name].si) or part.parameters[name].unit.factor
        drawn |= {own[name]: formula for name, formula in _still_drawn(part).items()}
        sources |= {own[name]: part.file.calculus for name in part.file.noise_names}
    if drawn or any(has_draws(*part.file.expressions) for part in parts):
        parameters[SEED] = 0.0

    # As in Brian2, synapses act before the resets of the same instant.
    events = [event for each in zip(synapses, placed_synapses) for event in _synapse_events(*each, cells, placed_cells)]
    for index, cell in enumerate(cells):
        events += _cell_events(cell, placed_cells[index], index, every_voltage)
    voltages = [own[cell.spikes.variable] for cell, own in zip(cells, cell_names)]
    voltages += [cell_names[0][name] for name in cells[0].spikes.others if every_voltage]
    system = System(
        slopes={name: slopes[name] for name in initial},
        initial=initial,
        scales=scales,
        parameters=parameters,
        outputs=outputs,
        voltages=tuple(voltages),
        solver=_solver(cells),
        events=tuple(events),
        queues=tuple(each.queue(own) for each in (*placed_cells, *placed_synapses) for own in each.file.queues),
        drawn=drawn,
    )
    return Wiring(_noise_apart(system, sources) if sources else system, cell_names + synapse_names, units)


def _still_drawn(part: Cell | Synapse) -> dict[str, Expr]:
    """The formulas of the random values that nobody has replaced."""
    written, present = ({**each.parameters, **each.initial} for each in (part.file, part))
    return {name: formula for name, formula in part.file.drawn.items() if present[name].si == written[name].si}


def _noise_apart(system: System, sources: Mapping[str, str]) -> System:
    """Take the noise out of the slopes. `sources` has the calculus of each, and the engine's is Ito's."""
    terms = dict(zip(system.slopes, split_noise(system.slopes, sources)))
    slopes = {state: own[ONE] for state, own in terms.items()}
    noise: dict[tuple[str, int], Expr] = {}
    for place, (name, calculus) in enumerate(sources.items()):
        factors = {state: own[symbol(name)] for state, own in terms.items() if own.get(symbol(name), ZERO) is not ZERO}
        noise |= {(state, place): factor for state, factor in factors.items()}
        if calculus == STRATONOVICH:
            for state, drift in zip(factors, directional_derivative(list(factors.values()), factors)):
                slopes[state] += drift / 2
    means = substitute(list(system.outputs.values()), dict.fromkeys(sources, ZERO))
    return replace(system, slopes=slopes, outputs=dict(zip(system.outputs, means)), muted=noise).varying(())


def _place_cells(cells: Sequence[Cell], names: Sequence[Mapping[str, str]], currents: Sequence[Expr]) -> list[_Placed]:
    placed = []
    for index, (cell, own, current) in enumerate(zip(cells, names, currents)):
        inputs = {STIMULUS: symbol(f"{index + 1}.{STIMULUS}"), SYNAPTIC_CURRENT: current}
        placed.append(_Placed.of(cell.file, own, inputs | {FIRST_DRAW: ZERO + index * _DRAWS_PER_CELL}))
    return placed


def _place_synapse(
    synapse: Synapse, names: Mapping[str, str], cells: Sequence[Cell], placed: Sequence[_Placed]
) -> _Placed:
    ends = {"pre": synapse.pre - 1, "post": synapse.post - 1}
    inputs = {name: placed[ends[end]].meanings[own] for name, (own, end) in borrowed_names(synapse.file).items()}
    for name, index in zip((PRE, POST), ends.values()):
        inputs[name] = placed[index].meanings[cells[index].spikes.variable] * cells[index].volts
    return _Placed.of(synapse.file, names, inputs)


def _currents(
    cells: Sequence[Cell],
    cell_names: Sequence[Mapping[str, str]],
    synapses: Sequence[Synapse],
    synapse_names: Sequence[Mapping[str, str]],
) -> list[Expr]:
    """Each cell's `I_syn`."""
    unknown = f"<{SYNAPTIC_CURRENT}>"
    placed = _place_cells(cells, cell_names, [symbol(unknown)] * len(cells))
    currents = [ZERO] * len(cells)
    for synapse, names in zip(synapses, synapse_names):
        if has_current(synapse.file):
            current = _place_synapse(synapse, names, cells, placed).meanings[SYNAPTIC_CURRENT]
            if unknown in symbols(current):
                raise InputError(
                    f"The current of the {synapse.file.name} synapse depends on a cell's {SYNAPTIC_CURRENT} at the "
                    "same instant; put a variable with an equation of its own between them."
                )
            target = cells[synapse.post - 1]
            currents[synapse.post - 1] += current_sign(synapse.file, target) * current / target.volts
    return currents


def _cell_events(cell: Cell, placed: _Placed, index: int, every_voltage: bool) -> list[Event]:
    events, spiking = [], [spike_rules(member) for member in members(cell)]
    for rule in cell.file.rules:
        member = next((place for place, rules in enumerate(spiking) if rule in rules), None)
        event = _firing(placed, rule, resets_at_threshold=member is not None)
        if member is None:
            event = replace(event, cell=None if rule.crossing_only else index)
        elif member == 0 or every_voltage:
            event = replace(event, cell=index + member)
        events += [event, leaving(placed.queue(rule.queue), {})] if rule.queue else [event]
    return events


def _firing(placed: _Placed, rule: Rule, resets_at_threshold: bool) -> Event:
    assert rule.condition
    condition = placed.written(rule.condition)
    assignments = [(placed.names[each.name], placed.written(each.expression)) for each in rule.statements]
    if rule.queue and rule.wait:
        queue = placed.queue(rule.queue)
        condition &= symbol(queue.count) < 0.5
        assignments += joining(queue, placed.written(rule.wait)).items()
    return Event(
        condition, tuple(in_turn(assignments).items()), insistent=resets_at_threshold and not rule.crossing_only
    )


def _synapse_events(synapse: Synapse, placed: _Placed, cells: Sequence[Cell], ends: Sequence[_Placed]) -> list[Event]:
    if not synapse.file.rules:
        return []
    (rule,) = synapse.file.rules
    jumps = _on_pre(rule, placed, cells[synapse.post - 1], ends[synapse.post - 1])
    arrivals = []
    if rule.queue and rule.wait:
        queue = placed.queue(rule.queue)
        arrivals, jumps = [leaving(queue, jumps)], joining(queue, placed.written(rule.wait))

    source, placed_source = cells[synapse.pre - 1], ends[synapse.pre - 1]
    voltage, events = placed_source.names[source.spikes.variable], []
    spiking = spike_rules(source)
    for reset in source.file.rules:
        if reset in spiking or (reset.assigns(source.spikes.variable) and not reset.crossing_only):
            spike = _firing(placed_source, reset, resets_at_threshold=reset in spiking)
            lowers = dict(spike.jumps)[voltage] < symbol(voltage)
            events.append(Event(spike.condition, tuple(only_if(lowers, jumps).items()), spike.insistent))
    if not source.fires_by_reset:
        events.append(Event(placed.meanings[PRE] > placed.meanings[THRESHOLD], tuple(jumps.items())))
    return arrivals + events


def _on_pre(rule: Rule, placed: _Placed, target: Cell, placed_target: _Placed) -> dict[str, Expr]:
    assignments = []
    for statement in rule.statements:
        value = placed.written(statement.expression)
        if statement.name in placed.names:
            assignments.append((placed.names[statement.name], value))
            continue
        own = statement.name.removesuffix("_post")
        if statement.name == POST:
            own, value = target.spikes.variable, value / target.volts
        if own in target.file.clamped:
            value = where(placed_target.free > 0.5, value, placed_target.meanings[own])
        assignments.append((placed_target.names[own], value))
    return in_turn(assignments)


def _qualified(part: Cell | Synapse, prefix: str) -> dict[str, str]:
    return {name: f"{prefix}.{name}" for name in [*part.file.units, *part.parameters, *part.file.noise_names]}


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
    """The variables that depend on neither the target nor the strength, and the parameters they use."""
    if file.rules:  # each has a delay of its own
        return []
    uses = {equation.name: set(symbols(equation.expression)) for equation in file.equations}
    private = {
        POST,
        STRENGTH,
        *file.noise_names,
        *(name for name, (_, end) in borrowed_names(file).items() if end == "post"),
    }
    while more := {name for name, used in uses.items() if used & private} - private:
        private |= more
    variables = [name for name in uses if name not in private]
    return variables + [name for name in file.parameters if any(name in uses[variable] for variable in variables)]


def _solver(cells: Sequence[Cell]) -> SolverSettings:
    """The most careful of the cells' settings."""

    def given(key: str) -> list[float]:
        return [value for cell in cells if (value := getattr(cell.solver, key)) is not None]

    methods = [cell.solver.method for cell in cells if cell.solver.method]
    return SolverSettings(
        tolerance=min(given("tolerance")),
        duration=max(given("duration"), default=None),
        max_duration=max(given("max_duration"), default=None),
        dt=min(given("dt"), default=None),
        max_step=min(given("max_step"), default=None),
        method=STIFF_METHOD if STIFF_METHOD in methods else next(iter(methods), None),
    )
