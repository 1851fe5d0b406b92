"""Turn an .ode file into the text of a model file."""

import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from brianhco.errors import InputError, ModelError, suggest
from brianhco.files import PathLike, read_text
from brianhco.io.ode.declarations import Declarations, Misreading, read_declarations, set_values
from brianhco.io.ode.document import Document
from brianhco.io.ode.equations import Equations
from brianhco.io.ode.events import Reset, is_paced, read_events, thresholds
from brianhco.io.ode.inputs import DEFAULT_STEP, add_current, add_draws, add_wieners, is_noisy, require_plain_noise
from brianhco.io.ode.lines import MAX_ODE_BYTES, Unsupported, first_comment
from brianhco.io.ode.voltages import Voltages, find_voltages
from brianhco.model.cell import voltage_names
from brianhco.model.expressions.binding import TIME
from brianhco.model.expressions.expression import number, symbol, symbols, walk
from brianhco.model.expressions.randomness import has_draws
from brianhco.model.expressions.tables import Lookup
from brianhco.model.expressions.units import SECOND, Unit, parse_unit
from brianhco.model.model_file import ITO
from brianhco.model.toml_tables import Table, toml_text

_FIXED_STEP_METHODS = ("r", "e", "m", "a", "b", "y")  # by their first letter; for the others dt only spaces the output
# Noise takes Heun's method. So many of its steps are as stable as one of XPPAUT's method, or else fill one row.
_NOISY_STEPS, _STEPS_PER_OUTPUT = {"e": 1, "m": 1, "r": 2}, 10
_TOTAL = 20.0  # XPPAUT's default
# A run that does not settle is given so many of the file's totals, or else up to so many of its time units or seconds.
_TOTALS, _MOST_TICKS, _MOST_SECONDS = 20, 50_000, 2000
_MOST_NOTES, _MOST_NAMES = 30, 10  # on lines of the file; and in one note


def parse_time_unit(given: Any) -> Unit:
    """A unit of time, such as "ms", "10 ms" or Brian2's `ms`. Seconds if `None`."""
    if given is None:
        return SECOND
    if hasattr(given, "dim") and tuple(given.dim._dims) == SECOND.dimension and not given.shape:
        given = {1.0: "s", 1e-3: "ms"}.get(float(given), f"{float(given)!r}*s")
    try:
        unit = parse_unit(re.sub(r"^([0-9.]+) *(?=[a-df-z])", r"\1*", str(given).strip()[:100]))
    except InputError:
        unit = None
    if unit is None or unit.dimension != SECOND.dimension:
        raise InputError(f'The time unit must be a unit of time, such as s or ms, not "{str(given)[:40]}".')
    return unit


def read_ode(path: PathLike) -> str:
    def names(text: str) -> list[str]:
        file = read_declarations(text, Declarations(Path(path).parent))
        # The second byte of a Japanese character may be a backslash, which cuts its statement short.
        cut = re.findall(r'(?m)^[^#%"\n]*?([^\0-\x7f]\\)', text)
        return [*cut, *file.sets, *(each.name for each in (*file.names.values(), *file.auxiliaries))]

    return read_text(path, MAX_ODE_BYTES, names)


def translate(
    text: str,
    name: str,
    time_unit: Unit = SECOND,
    voltage: str | Sequence[str] | None = None,
    current: str | None = None,
    folder: Path | None = None,
) -> str:
    """`name` is the model's, and `folder` holds its tables' files. The other arguments are those of `load_ode`."""
    file = Declarations(folder)
    try:
        equations = Equations.of(read_declarations(text, file))
    except ModelError as error:  # a line that was passed over is often why a name is missing
        skipped = [note for note in file.notes.values() if re.search("passed over|for done|skips this", note)]
        is_missing = re.search("not defined|no function|no differential", str(error))
        raise ModelError(f"{error}. {skipped[0]}".replace("?.", "?")) if skipped and is_missing else error from None
    add_wieners(equations)
    add_draws(equations)
    require_plain_noise(equations)
    _fill_arrays(equations)
    resets = read_events(equations)
    sizes = thresholds(resets, equations)
    voltages = _voltages(equations, voltage, sizes)
    notes = _choices(equations, name, time_unit, voltages) + _add_outputs(equations)
    if current is not None:
        notes.append(add_current(current, equations, voltages.keys[0]))
    notes += _pin(equations)
    presets, solver = _presets(equations), _solver(equations, resets, time_unit)
    notes += _cautions(equations)

    document = Document(equations, resets, time_unit)
    parts, watched = document.parts(), [equations.spellings[key] for key in voltages.keys]
    entries = {
        "name": name,
        "description": first_comment(text),
        "notes": "\n".join(f"Note: {note}" for note in notes),
        "ignore_case": True,
        "noise": ITO if equations.noise and file.method.startswith("e") else None,
        "equations": parts["equations"],
        "parameters": document.values(equations.parameters),
        "initial": document.values(equations.initial),
        "scales": {equations.spellings[key]: size for key, size in sizes.items() if 0 < size < math.inf},
        "spikes": {"variable": watched if len(watched) > 1 else watched[0]},
        "solver": solver,
        "presets": presets,
    }
    return toml_text({key: value for key, value in (entries | parts).items() if value})


def _fill_arrays(equations: Equations) -> None:
    """Only the initial values of an array are formulas to XPPAUT, which works them out from the other values."""
    values = {}
    for key, (formula, line) in equations.file.array_initial.items():
        graph = equations.read(formula, line)
        if used := [name for name in symbols(graph) if name in equations.parameters or name in equations.order]:
            equations.file.note(line, f"these initial values are from the file's {used[0]}, and do not follow --set")
        graph = equations.frozen(graph)
        (values[key],) = equations.at_start([graph])
        if not math.isfinite(values[key]):
            raise line.error("the initial value is not a finite number")
        tables = [node.op for node in walk([graph]) if isinstance(node.op, Lookup)]
        if any(has_draws(graph) or (table.formula is not None and has_draws(table.formula)) for table in tables):
            raise line.unsupported("initial values that are both random and from a table")
        if has_draws(graph):
            equations.random[key] = graph
    equations.initial |= values


def _voltages(equations: Equations, given: str | Sequence[str] | None, reset: Mapping[str, float]) -> Voltages:
    states = equations.file.of_kind("state")
    if given is None:
        slopes = dict(zip(states, equations.written_out([equations.graphs[key] for key in states])))
        return find_voltages(slopes, equations.initial, reset)
    for name in voltage_names(given):
        if name.lower() not in states:
            hint = suggest(name, [each.name for each in states.values()])
            raise ModelError(f'the voltage "{name[:64]}" has no differential equation{hint}')
    return Voltages([name.lower() for name in voltage_names(given)])


def _choices(equations: Equations, name: str, time_unit: Unit, voltages: Voltages) -> list[str]:
    """Notes on what the file leaves open."""
    names, parts = ([equations.file.names[key].name for key in keys] for keys in (voltages.keys, voltages.compartments))
    unit = {1.0: "seconds", 1e-3: "milliseconds"}.get(time_unit.factor, f"units of {time_unit.name}")
    which = f"{names[0]} is the voltage" if len(names) == 1 else f"the voltages of its cells are {_listed(names)}"
    notes = [f"Time in {name}.ode is read in {unit} (--time-unit), and {which}."]
    if voltages.is_guess and len(equations.initial) > 1:
        notes.append("That choice of voltage is a guess; --voltage names one, or a list with each cell's.")
    if parts:
        notes.append(
            f"{_listed(parts)} is taken for a compartment, not a cell; --voltage {names[0]},{parts[0]} has both."
        )
    if voltages.too_many:
        notes.append(f"The file seems to hold {voltages.too_many} cells, too many to report; --voltage lists some.")
    return notes


def _add_outputs(equations: Equations) -> list[str]:
    """Make subexpressions of the aux quantities, and say which cannot be computed."""
    dropped: dict[str, list[str]] = {}
    noisy, defined = equations.depending_on(equations.noise), set(equations.graphs)
    for auxiliary in equations.file.auxiliaries:
        try:
            graph = equations.read(auxiliary.formula, auxiliary.line)
            if is_noisy(graph, noisy):
                raise auxiliary.line.unsupported("traces of white noise")
        except Unsupported as error:
            dropped.setdefault(str(error).partition(": ")[2], []).append(auxiliary.name)
            continue
        if graph is not symbol(auxiliary.name.lower()) or auxiliary.name.lower() not in defined:
            equations.graphs[equations.unused(auxiliary.name).lower()] = graph
    for key, cause in equations.uncomputable.items():
        dropped.setdefault(str(cause).partition(": ")[2], []).append(equations.file.names[key].name)
    return [
        f"Outputs that do not act on the equations are left out, since {cause}: {_listed(names)}."
        for cause, names in dropped.items()
    ]


def _pin(equations: Equations) -> list[str]:
    """Sums are written out, so what their limits depend on can no longer change."""
    pinned = sorted(equations.formulas.pinned)
    equations.graphs |= {key: number(equations.parameters.pop(key)) for key in pinned}
    equations.order[:0] = pinned
    names = [each.name for each in map(equations.file.names.__getitem__, pinned) if each.kind == "parameter"]
    return [f"The shape of a sum depends on {_listed(names)}, which only the file can change."] if names else []


def _presets(equations: Equations) -> Table:
    file, presets = equations.file, {}
    for name, (_, line) in file.sets.items():
        values = set_values(file, name)
        if any(values.get(key, file.names[key].value) != file.names[key].value for key in equations.formulas.pinned):
            file.note(line, f"the set {name} is left out, for it would change the shape of a sum")
            continue
        tables = {
            kind: {equations.spellings[key]: value for key, value in values.items() if key in known}
            for kind, known in (("parameters", equations.parameters), ("initial", equations.initial))
        }
        presets[name] = {kind: table for kind, table in tables.items() if table}
    first_words = [name.partition(" ")[0] for name in presets]  # by which XPPAUT knows them
    return presets | {
        word: preset for word, preset in zip(first_words, presets.values()) if first_words.count(word) == 1
    }


def _solver(equations: Equations, resets: Sequence[Reset], unit: Unit) -> dict[str, str]:
    file = equations.file
    total, step = abs(file.option("total", _TOTAL)) or _TOTAL, file.option("dt", DEFAULT_STEP)
    times = {"duration": total, "max_duration": max(_TOTALS * total, min(_MOST_TICKS, _MOST_SECONDS / unit.factor))}
    if equations.noise:
        times["dt"] = step / _NOISY_STEPS.get(file.method[0], _STEPS_PER_OUTPUT)
    elif file.method.startswith(_FIXED_STEP_METHODS):
        times["dt"] = step
    forced = equations.depending_on({TIME}).intersection(symbols(*(equations.graphs[key] for key in equations.initial)))
    if forced or any(is_paced(reset, equations) for reset in resets):
        times["max_step"] = step  # a step that grew long at rest could pass over a brief input
    return {key: f"{value * unit.factor:.12g} s" for key, value in times.items()}


def _cautions(equations: Equations) -> list[str]:
    file, notes = equations.file, []
    if start := file.option("t0", 0.0):
        notes.append(f"Times are counted from the file's t0 = {start:g}.")
    if "fold" in file.options:
        notes.append("Angles are not wrapped round (@ fold).")
    if lines := sorted(equations.formulas.surprises):
        notes.append(
            f"On line {', '.join(map(str, lines[:_MOST_NAMES]))}, XPPAUT's precedence is followed: "
            "a-b<c means a-(b<c), and a^b^c means (a^b)^c."
        )
    if file.spaced:
        notes.append(f"XPPAUT 6.11 loses a value that follows a space; here it counts, for {_listed(file.spaced)}.")
    on_lines = [(line, note) for (line, _), note in file.notes.items()]
    misreadings = list(dict.fromkeys(file.misreadings))
    on_lines += [(each.line.number, _explained(each, equations)) for each in misreadings[:_MOST_NOTES]]
    told = [note for _, note in sorted(on_lines) if note]
    untold = len(told[_MOST_NOTES:]) + len(misreadings[_MOST_NOTES:])
    return notes + told[:_MOST_NOTES] + [f"There are {untold} more such lines."] * bool(untold)


def _explained(found: Misreading, equations: Equations) -> str:
    """What XPPAUT has where a formula was written, and how to get what was meant."""
    key, name, text = found.name.lower(), found.name[:64], found.text[:60]
    graph = equations.constant(found.text, found.line)
    meant = math.nan if graph is None or has_draws(graph) else equations.at_start([graph])[0]
    if found.value is not None:
        note = f"XPPAUT reads only a number in {name}={text}, and takes {found.value:.15g}, as is done here"
    elif key not in equations.initial:
        note = f"XPPAUT passes over {name}={text} in this list"
    elif meant != equations.initial[key]:
        note = f"XPPAUT passes over {name}(0)={text} in this list, so {name} starts at {equations.initial[key]:.15g}"
    else:
        return ""
    if math.isfinite(meant):
        flag = "--init" if key in equations.initial else "--set" if key in equations.parameters else None
        note += f". The author probably meant {meant:.15g}" + f"; {flag} {name}={meant:.15g} gives that" * bool(flag)
    return f"Line {found.line.number}: {note}."


def _listed(names: Sequence[str]) -> str:
    distinct = list(dict.fromkeys(name[:64] for name in names))
    return ", ".join(distinct[:_MOST_NAMES]) + f" and {len(distinct) - _MOST_NAMES} more" * (
        len(distinct) > _MOST_NAMES
    )
