"""The names of a circuit's cells and synapses, and which of them the prefix of a name such as "LP.g_Na" reaches."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from brianhco.errors import InputError, suggest
from brianhco.model.expressions.units import parse_count
from brianhco.model.synapse import Synapse

CellId = int | str  # a cell's number, counted from 1, or its name
ALL_SYNAPSES = "syn"
_NAME = re.compile(r"[^\W\d_]\w{0,31}")  # so that it can head a column and a figure's label, and is never a number
_NUMBER = re.compile(r"[0-9]{1,9}")


def check_name(name: object) -> None:
    if not isinstance(name, str) or not _NAME.fullmatch(name):
        raise InputError(
            f"{str(name)[:40]!r} cannot be a name; use a letter and then up to 31 letters, digits and underscores."
        )
    if name == ALL_SYNAPSES:
        raise InputError(f'"{ALL_SYNAPSES}" cannot be a name, for it stands for all synapses.')


def check_names(cells: Sequence[str], synapses: Sequence[Synapse]) -> None:
    """Each name is used once, but the two directions of a connection may share one."""
    owners: dict[str, list[object]] = {}
    for number, name in enumerate(cells, 1):
        if name != str(number):
            check_name(name)
            owners.setdefault(name, []).append(number)
    for synapse in synapses:
        if synapse.name != "":
            check_name(synapse.name)
            others = owners.setdefault(synapse.name, [])
            others.append((synapse.pre, synapse.post))
    for name, found in owners.items():
        first = found[0]
        is_both_ways = isinstance(first, tuple) and first[0] != first[1] and found == [first, first[::-1]]
        if len(found) > 1 and not is_both_ways:
            raise InputError(f'The name "{name}" is used twice; each cell and synapse needs its own.')


@dataclass(frozen=True)
class Directory:
    """Finds cells and synapses by name or number. Parts are counted from 0: the cells, and then the synapses."""

    circuit: str  # what messages call it
    cells: Sequence[str]
    synapses: Sequence[Synapse]

    def number(self, cell: CellId) -> int:
        """A cell's number, counted from 1."""
        if isinstance(cell, str) and not _NUMBER.fullmatch(cell):
            if cell not in self.cells:
                raise InputError(f'The {self.circuit} has no cell "{cell[:40]}"{suggest(cell, self.cells)}')
            return self.cells.index(cell) + 1
        number = parse_count(int(cell) if isinstance(cell, str) else cell, "A cell's number")
        if number > len(self.cells):
            raise InputError(f"There is no cell {number}: the {self.circuit} has {len(self.cells)}.")
        return number

    def reach(self, prefix: str, name: str) -> tuple[list[int], list[int]]:
        """The cells and the synapses that a prefix stands for. `name` is the whole name, for messages."""
        synapses = dict(enumerate(self.synapses, len(self.cells)))
        if prefix in ("", ALL_SYNAPSES):
            return ([] if prefix else list(range(len(self.cells)))), list(synapses)
        if named := [index for index, synapse in synapses.items() if synapse.name == prefix]:
            return [], named
        if self._is_cell(prefix):
            post = self.number(prefix)
            return [post - 1], [index for index, synapse in synapses.items() if synapse.post == post]
        source, _, target = prefix.partition("-")
        target, _, place = (target, "", "") if self._is_cell(target) else target.rpartition("_")
        if self._is_cell(source) and self._is_cell(target) and (not place or _NUMBER.fullmatch(place)):
            return [], self._between(source, target, int(place) if place else None)
        if names := [*filter(_NAME.fullmatch, self.cells), *(each.name for each in self.synapses if each.name)]:
            raise InputError(f'The {self.circuit} has no cell or synapse "{prefix[:80]}"{suggest(prefix, names)}')
        raise InputError(f'Cannot read the name "{name}"; write NAME, 2.NAME for cell 2 or 1-2.NAME for a synapse.')

    def _is_cell(self, text: str) -> bool:
        return text in self.cells or bool(_NUMBER.fullmatch(text))

    def _between(self, source: str, target: str, place: int | None) -> list[int]:
        """The synapses from one cell to another, or the one at a place among them, counted from 1."""
        ends = self.number(source), self.number(target)
        found = [index for index, each in enumerate(self.synapses, len(self.cells)) if (each.pre, each.post) == ends]
        if not found:
            raise InputError(f"The {self.circuit} has no synapse from cell {source} to cell {target}.")
        if place is not None and not 1 <= place <= len(found):
            raise InputError(f"There is no synapse {place} from cell {source} to cell {target}, only {len(found)}.")
        return found if place is None else [found[place - 1]]

    def prefixes(self) -> list[str]:
        """For each part the plainest prefix that reaches no other of its kind."""
        found = list(self.cells)
        for index, synapse in enumerate(self.synapses, len(self.cells)):
            source, target = self.cells[synapse.pre - 1], self.cells[synapse.post - 1]
            parallel = self._between(source, target, None)
            if synapse.name and sum(each.name == synapse.name for each in self.synapses) == 1:
                found.append(synapse.name)
            else:
                found.append(f"{source}-{target}" + f"_{parallel.index(index) + 1}" * (len(parallel) > 1))
        return found
