"""The points of a sweep that form no grid: the rows of a table, or a sample."""

from __future__ import annotations

import hashlib
import math
import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas

from brianhco.analysis.search.sobol import MOST_POINTS, sobol_blocks
from brianhco.errors import InputError
from brianhco.io.parameter_table import Entries, read_parameter_table, table_in_memory
from brianhco.model.circuit import Circuit, Target, resolve
from brianhco.model.expressions.units import Amounts, parse_count, parse_ends, parse_unit, parse_value, parse_values
from brianhco.protocols.common.points import PRESET, RESERVED, preset_cells
from brianhco.protocols.datasets import Variables
from brianhco.protocols.grid import Axis, Vary, axis_values, check_apart, check_values
from brianhco.protocols.measures import OF_CELL, OF_PAIR, OF_RUN
from brianhco.protocols.settings import storable
from brianhco.resources import require_memory

POINT = "point"
Columns = dict[str, np.ndarray]  # by the user's name: bare numbers in the model file's unit, or the names of presets


@storable
@dataclass(frozen=True, repr=False)
class HeldTable:
    """A table among a sweep's settings. Those keep only its digest, for the result has every row."""

    names: list[str]
    digest: str
    _columns: Columns = field(default_factory=dict, init=False, compare=False)
    _notes: list[str] = field(default_factory=list, init=False, compare=False)

    def __repr__(self) -> str:
        return f"<a table of {', '.join(self.names)}>"

    def population(self, circuit: Circuit) -> Population:
        if not self._columns:
            raise InputError("The table's rows are not at hand; give the table to Sweep again.")
        return Population(circuit, self._columns, self._notes)


@dataclass(frozen=True)
class Population:
    circuit: Circuit
    columns: Columns
    notes: Sequence[str] = ()

    def __post_init__(self) -> None:
        check_apart(self._targets)
        for name, target in self._targets.items():
            check_values(self.circuit, name, target, self.columns[name].min() * target.unit.factor)
        cells = [cell for name in self.columns for cell in preset_cells(self.circuit, name)]
        if len(set(cells)) < len(cells):
            raise InputError("Two names choose the preset of the same cell.")

    @cached_property
    def _targets(self) -> dict[str, Target]:
        return {name: resolve(self.circuit, name) for name, column in self.columns.items() if column.dtype != object}

    @property
    def size(self) -> int:
        return len(next(iter(self.columns.values())))

    @property
    def coords(self) -> Variables:
        units = {name: {"units": target.unit.name} for name, target in self._targets.items()}
        own: Variables = {stored_name(name): (POINT, each, units.get(name, {})) for name, each in self.columns.items()}
        return {POINT: (POINT, np.arange(self.size)), **own}

    def values(self, rows: slice) -> dict[str, np.ndarray]:
        """These rows' values by qualified name, as an ensemble takes them. A column wins over a preset."""
        values: dict[str, np.ndarray] = {}
        for name, column in self.columns.items():
            if cells := preset_cells(self.circuit, name):
                values |= _preset_values(self.circuit, cells, column[rows])
        for name, target in self._targets.items():
            values |= dict.fromkeys(target.names, self.columns[name][rows] * target.unit.factor)
        return values


def stored_name(name: str) -> str:
    return f"parameter_{name}" if name in RESERVED else name


def _preset_values(circuit: Circuit, cells: Sequence[int], presets: np.ndarray) -> dict[str, np.ndarray]:
    codes, names = pandas.factorize(presets)
    values = {}
    for number in cells:
        cell = circuit.cell(number)
        own, *changed = ({**each.parameters, **each.initial} for each in (cell, *map(cell.with_preset, names)))
        for name, value in own.items():
            if any(each[name].si != value.si for each in changed):
                values[f"{number}.{name}"] = np.array([each[name].si for each in changed])[codes]
    return values


def _checked_presets(circuit: Circuit, name: str, given: object) -> np.ndarray:
    listed = [each.strip() for each in given.split(",")] if isinstance(given, str) else given
    presets = np.asarray(listed, dtype=object).ravel()
    if not len(presets):
        raise InputError(f"{name} has no values.")
    for cell in map(circuit.cell, preset_cells(circuit, name)):
        for preset in pandas.unique(presets):
            if cell.with_preset(str(preset)).spikes != cell.spikes or not isinstance(preset, str):
                raise InputError(
                    f"The preset {preset} has spike levels of its own, and the points of a sweep share theirs; "
                    "sweep it apart, or fix the levels with --threshold, --burst-gap and --onset."
                )
    return presets


def hold_table(circuit: Circuit, table: Any) -> HeldTable:
    """From a file or from columns in memory."""
    if isinstance(table, str | os.PathLike):
        source, (entries, notes) = str(table), read_parameter_table(table)
    else:
        source, entries, notes = "The table", table_in_memory(table), []
    if (count := _parameter_count([each.name for each in entries])) < len(entries):
        notes.append(f"The measures in {source} were left out; only its parameters were read.")
    columns: Columns = {}
    for each in entries[:count]:
        try:
            name = _spelled(circuit, each.name)
            if name in columns:
                raise InputError("It is there twice.")
            columns[name] = _column(circuit, name, each)
        except InputError as error:
            raise InputError(f'{source}, column "{each.name[:80]}": {error}') from None
    if len({len(column) for column in columns.values()}) != 1:
        raise InputError(f"{source} needs one column or more, all of the same length.")
    return held(columns, notes)


def held(columns: Columns, notes: Sequence[str] = ()) -> HeldTable:
    digest = hashlib.sha256()
    for column in columns.values():
        digest.update("\n".join(column).encode() if column.dtype == object else np.ascontiguousarray(column).data)
    table = HeldTable(list(columns), digest.hexdigest()[:16])
    table._columns.update(columns)
    table._notes.extend(notes)
    return table


def _parameter_count(names: Sequence[str]) -> int:
    """How many columns come before the measures in a table that `--csv` wrote; all those of any other."""
    kinds = [name.rpartition(".")[2] for name in names]
    if "regime" not in kinds:
        return len(names)
    first = min(kinds.index(kind) for kind in ("rhythmic", "regime") if kind in kinds)
    return first if set(kinds[first:]) <= {*OF_CELL, *OF_PAIR, *OF_RUN, POINT} else len(names)


def _spelled(circuit: Circuit, heading: str) -> str:
    """The model's name for a heading, which may differ from it in letter case if only one name then fits."""
    try:
        if not preset_cells(circuit, heading):
            resolve(circuit, heading)
        return heading
    except InputError as error:
        if cells := [cell for cell in circuit.names if cell.lower() == heading.lower() and not cell.isdigit()]:
            raise InputError(f'That is a cell; a column of its presets is headed "{cells[0]}.{PRESET}".') from None
        stripped = heading.removeprefix("parameter_")
        if stripped != heading and stripped in RESERVED:
            return _spelled(circuit, stripped)
        spellings: dict[str, set[str]] = {}
        own = [word for cell in circuit.cells for word in (*cell.parameters, *cell.initial)]
        own += [word for synapse in circuit.synapses for word in (synapse.name, *synapse.parameters, *synapse.initial)]
        for word in (*own, *circuit.names, *circuit.aliases, PRESET):
            spellings.setdefault(word.lower(), set()).add(word)
        words = [spellings.get(word.lower(), {word}) for word in heading.split(".")]
        name = ".".join(min(each) for each in words)
        if name == heading or any(len(each) > 1 for each in words):
            raise error from None
        return _spelled(circuit, name)


def _column(circuit: Circuit, name: str, entries: Entries) -> np.ndarray:
    if preset_cells(circuit, name):
        return _checked_presets(circuit, name, entries.values)
    target, given = resolve(circuit, name), entries.values
    unit = target.unit
    written = parse_unit(entries.unit) if entries.unit else unit
    parse_value(f"1 {written.name}" if written.name != "1" else 1, name, unit)
    if not isinstance(given, np.ndarray) or given.dtype.kind not in "fiu" or hasattr(given, "dim"):
        return Axis(name, target, parse_values(given, name, written)).bare
    if given.ndim != 1 or not given.size:
        raise InputError("It must be a list of one value or more.")
    if not (finite := np.isfinite(given)).all():
        raise InputError(f"Row {np.argmin(finite) + 1:,} of the numbers has no finite value; each point needs one.")
    if written.factor == unit.factor:
        return given.astype(float, copy=False)
    return Axis(name, target, given * written.factor).bare


def sampled(circuit: Circuit, vary: Vary, count: int, seed: int) -> Population:
    """`count` points of a scrambled Sobol sequence over ranges and lists."""
    if parse_count(count, "The size of the sample") > MOST_POINTS:
        raise InputError(f"A sample has at most {MOST_POINTS:,} points, not {count:,}.")
    require_memory(8.0 * count * len(vary), f"A sample of {count:,} points")
    ranges = {name: ends for name, given in vary.items() if (ends := _ends(circuit, name, given))}
    lists = {name: _choices(circuit, name, given) for name, given in vary.items() if name not in ranges}
    columns = {name: np.empty(count, lists[name].dtype if name in lists else float) for name in vary}
    for rows, block in sobol_blocks(len(vary), count, parse_count(seed, "The seed", 0)):
        for name, shares in zip(vary, block.T):
            if name in ranges:
                low, high = ranges[name]
                columns[name][rows] = low + shares * (high - low)
            else:
                columns[name][rows] = lists[name][(shares * len(lists[name])).astype(int)]
    return Population(circuit, columns)


def combined(circuit: Circuit, vary: Vary) -> Population:
    """Every combination, the last name changing fastest. A choice of presets makes no axis of a grid."""
    lists = [_choices(circuit, name, given) for name, given in vary.items()]
    size = math.prod(map(len, lists))
    require_memory(8.0 * size * len(vary), f"A grid of {size:,} points")
    return Population(circuit, dict(zip(vary, (each.ravel() for each in np.meshgrid(*lists, indexing="ij")))))


def range_as_text(circuit: Circuit, name: str, given: Amounts) -> Amounts:
    """A tuple of two values as "LOW:HIGH", and anything else as it is."""
    if not isinstance(given, tuple) or len(given) != 2 or preset_cells(circuit, name):
        return given
    return ":".join(repr(end.bare) for end in parse_ends(given, name, resolve(circuit, name).unit))


def _ends(circuit: Circuit, name: str, given: Amounts) -> tuple[float, float] | None:
    """Those of "LOW:HIGH"; anything else is a list to choose from."""
    if not isinstance(given, str) or given.count(":") != 1 or preset_cells(circuit, name):
        return None
    target = resolve(circuit, name)
    low, high = sorted(end.bare for end in parse_ends(given, name, target.unit))
    if low == high:
        raise InputError(f"The range of {name} is empty; give two different ends.")
    check_values(circuit, name, target, low * target.unit.factor)
    return low, high


def _choices(circuit: Circuit, name: str, given: Any) -> np.ndarray:
    if preset_cells(circuit, name):
        return _checked_presets(circuit, name, given)
    target = resolve(circuit, name)
    return Axis(name, target, axis_values(name, given, target.unit)).bare
