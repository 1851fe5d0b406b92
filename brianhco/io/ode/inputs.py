"""What drives an .ode file's equations from outside: its noise, and the currents of pulses and synapses."""

import math
import re
from dataclasses import replace

from brianhco.errors import ModelError, suggest
from brianhco.io.ode.equations import Equations
from brianhco.io.ode.lines import Line
from brianhco.model.cell import STIMULUS, SYNAPTIC_CURRENT
from brianhco.model.expressions.expression import Expr, call, fold, substitute, symbol, symbols, walk
from brianhco.model.expressions.grammar import NAME
from brianhco.model.expressions.randomness import DRAWS, has_draws, split_noise

DEFAULT_STEP = 0.05
_WITHOUT_NOISE = ("g", "c", "5", "8", "2")  # Gear, CVODE, Dormand-Prince and Rosenbrock leave every wiener at 0
# Each stage of a step draws anew. This is the sum of the squares of the stages' weights, for Euler, Heun and RK4.
_VARIANCE_LEFT = {"e": 1.0, "m": 1 / 2, "r": 10 / 36}


def add_wieners(equations: Equations) -> None:
    file = equations.file
    wieners = file.of_kind("wiener")
    if not file.method.startswith(_WITHOUT_NOISE):
        equations.noise += wieners
        for each in list(wieners.values())[: file.method.startswith(("q", "st"))]:
            file.note(each.line, f"{each.name} is white noise of unit strength, which XPPAUT's adaptive steps distort")
        return
    equations.parameters |= dict.fromkeys(wieners, 0.0)
    for each in list(wieners.values())[:1]:
        file.note(each.line, f"{each.name} stays 0, as it does in XPPAUT with meth={file.method[:12]}; euler has noise")


def add_draws(equations: Equations) -> None:
    """A random number in a derived parameter is drawn once. One in an equation is drawn at every step, and is noise."""
    file = equations.file
    meanings: dict[Expr, Expr] = {}
    for key, graph in equations.graphs.items():
        for draw in (node for node in walk([graph]) if node.op in DRAWS and node not in meanings):
            owner = file.names[key]
            name = equations.unused(f"{equations.spellings[key]}_draw").lower()
            if owner.kind == "derived":
                meanings[draw], equations.random[name] = symbol(name), draw
                (equations.parameters[name],) = equations.at_start([draw])
                continue
            step, share = file.option("dt", DEFAULT_STEP), _VARIANCE_LEFT.get(file.method[0])
            mean, variance = (0.5, 1 / 12) if draw.op == "rand" else (0.0, 1.0)
            meanings[draw] = mean + math.sqrt(variance * step * (share or 1)) * symbol(name)
            equations.noise.append(name)
            if _reaches_a_slope(equations, key):
                if share is None:
                    raise owner.line.unsupported(
                        f"random numbers in the equations of an adaptive method ({owner.name})"
                    )
                file.note(owner.line, f"a random number at every step is taken as the white noise it is at dt={step:g}")

    def visit(node: Expr, args: list[Expr]) -> Expr:
        return meanings.get(node) or (call(node.op, *args) if args else node)

    if meanings:
        equations.graphs = dict(zip(equations.graphs, fold(list(equations.graphs.values()), visit)))


def _reaches_a_slope(equations: Equations, key: str) -> bool:
    slopes = symbols(*(equations.graphs[state] for state in equations.initial))
    return key in equations.initial or not equations.depending_on([key]).isdisjoint(slopes)


def require_plain_noise(equations: Equations) -> None:
    slopes = equations.written_out([equations.graphs[key] for key in equations.initial]) if equations.noise else []
    for key, slope in zip(equations.initial, slopes):
        try:
            split_noise({key: slope}, equations.noise)
        except ModelError:
            feature = f"noise and random numbers inside a function, a power or a comparison (for {key}')"
            raise equations.file.names[key].line.unsupported(feature) from None


def is_noisy(graph: Expr, noisy_names: set[str]) -> bool:
    return has_draws(graph) or not noisy_names.isdisjoint(symbols(graph))


def add_current(given: str, equations: Equations, watched: str) -> str:
    """Give the stimulus and the synaptic current their place in the equations, and say where that is."""
    file, graphs, key = equations.file, equations.graphs, given.strip().lower()
    inward, voltage = symbol(STIMULUS) - symbol(SYNAPTIC_CURRENT), file.names[watched].name
    choices = file.of_kind("parameter", "number", "fixed", "derived")
    if key not in choices and not re.fullmatch(NAME, key):
        try:
            graphs[watched] += inward * equations.read(given, Line(0, given))
        except ModelError as error:
            raise ModelError(f"the current's factor {given[:40]!r}: {str(error).removeprefix('line 0: ')}") from None
        return f"Currents enter d{voltage}/dt multiplied by {' '.join(given.split())}."
    if key not in choices:
        hint = suggest(given, [each.name for each in choices.values()])
        raise ModelError(f'the current "{given[:64]}" is neither a parameter nor a factor such as 1/C{hint}')

    def changed(term: Expr) -> dict[str, Expr]:
        return dict(zip(graphs, substitute(list(graphs.values()), {key: call("+", symbol(key), term)})))

    trial = replace(equations, graphs=changed(inward))
    slopes = [trial.at_start([trial.graphs[watched]], {STIMULUS: step})[0] for step in (0.0, 1.0)]
    name = choices[key].name
    if not abs(slopes[1] - slopes[0]) > 0:
        raise ModelError(f"{name} does not move {voltage} at the start; give the current as a factor, such as 1/C")
    depolarises = slopes[1] > slopes[0]
    graphs |= trial.graphs if depolarises else changed(symbol(SYNAPTIC_CURRENT) - symbol(STIMULUS))
    reached = equations.depending_on({STIMULUS})
    others = [
        each.name
        for state, each in file.of_kind("state").items()
        if state != watched and reached & {*symbols(graphs[state])}
    ]
    also = f", and so also enter the equations of {', '.join(others[:10])}" if others else ""
    return f"Depolarising currents are {'added to' if depolarises else 'subtracted from'} {name}{also}."
