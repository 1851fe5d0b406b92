"""Which of the kernel's rows belong to which of several like cells.

Like cells form a family. Their rows of one meaning, such as the gate of each, are the entries of one row of the family.
A row that is not recognised here stays the circuit's own, which is always right and only shares less code.
"""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from brianhco.engine.codegen.monitors import CELL_ROWS
from brianhco.model.expressions.expression import Expr, substitute, symbol, symbols
from brianhco.model.system import System

_BY_STATE = re.compile(r"([kw]\d+_|[xyfkwr]|scale|after|drift|course\d_|lu(?=\d+_))(\d+)(?:_(\d+))?")
_BY_CELL = re.compile(rf"({'|'.join(CELL_ROWS)})(\d+)")
_QUALIFIER = re.compile(r"(?<![\w.])(\d+)(?:-(\d+)(?:_\d+)?)?\.")  # "2." or "1-2.", also inside "<tangent 1 2.V>"


@dataclass(frozen=True)
class Entry:
    """A place in a family's row."""

    row: str
    index: int


class Families:
    """Cells are counted from 0. `constants` are the kernel's, with their formulas in the parameters."""

    def __init__(self, system: System, constants: Mapping[str, Expr]) -> None:
        self._constants = constants
        self._states: list[tuple[int, int] | None] = []  # each one's cell, and a number for its meaning there
        meanings: dict[tuple[str, int], int] = {}
        kinds: list[list[str]] = [[] for _ in system.voltages]
        seen: Counter[tuple[int, str]] = Counter()
        for name, slope in system.slopes.items():
            if (cell := _cell_of(name, slope)) is None:
                self._states.append(None)
                continue
            plain = _unqualified(name, cell)
            seen[cell, plain] += 1
            self._states.append((cell, meanings.setdefault((plain, seen[cell, plain]), len(meanings))))
            if "-" not in plain:
                kinds[cell].append(plain)
        alike = {tuple(kind): [cell for cell, other in enumerate(kinds) if other == kind] for kind in kinds}
        self.members: Sequence[Sequence[int]] = [cells for cells in alike.values() if len(cells) > 1]
        self._places = {cell: (at, index) for at, own in enumerate(self.members) for index, cell in enumerate(own)}
        self._forms: dict[tuple[Expr, int], int] = {}
        self._copies: dict[tuple[str, int], Entry] = {}
        self._repeats: Counter[tuple[int, Expr]] = Counter()

    def family_of(self, cell: int) -> int:
        return self._places[cell][0]

    def owner(self, row: str) -> int | None:
        """The cell whose row this is, if it has a family."""
        return found[0] if (found := self._read(row)) else None

    def entry(self, row: str) -> Entry | None:
        return self.entry_for(*found) if (found := self._read(row)) else None

    def entry_for(self, cell: int, meaning: str) -> Entry:
        family, index = self._places[cell]
        return Entry(f"all{family}_{meaning}", index)

    def is_constant(self, row: str) -> bool:
        return row in self._constants

    def copy_for(self, cell: int, constant: str) -> Entry:
        """Where a cell has its own copy of a constant: beside those that the others make by the same formula."""
        if (constant, cell) not in self._copies:
            formula = self._constants[constant]
            (form,) = substitute([formula], {name: symbol(_unqualified(name, cell)) for name in symbols(formula)})
            self._repeats[cell, form] += 1  # two synapses of one cell have the same form
            number = self._forms.setdefault((form, self._repeats[cell, form]), len(self._forms))
            self._copies[constant, cell] = self.entry_for(cell, f"c{number}")
        return self._copies[constant, cell]

    @property
    def copies(self) -> list[tuple[str, Entry]]:
        return [(constant, entry) for (constant, _), entry in self._copies.items()]

    def _read(self, row: str) -> tuple[int, str] | None:
        if match := _BY_CELL.fullmatch(row):
            cell, meaning = int(match[2]), match[1]
        elif match := _BY_STATE.fullmatch(row):
            states = [self._states[int(index)] for index in match.groups()[1:] if index]
            if len({state and state[0] for state in states}) > 1 or not states[0]:
                return None
            cell, meaning = states[0][0], match[1] + "_".join(str(state[1]) for state in states if state)
        else:
            return None
        return (cell, meaning) if cell in self._places else None


def _cell_of(state: str, slope: Expr) -> int | None:
    """A synapse's variable goes with its source if that drives it, and else with its target."""
    if not (match := _QUALIFIER.search(state)):
        return None
    driven = any(name.startswith(f"{match[1]}.") for name in symbols(slope)) if match[2] else True
    return int(match[1] if driven else match[2]) - 1


def _unqualified(name: str, cell: int) -> str:
    """A name as this cell sees it: its own, a synapse's to or from it, or another cell's."""

    def seen(match: re.Match[str]) -> str:
        return "-".join("own" if int(end) == cell + 1 else "other" for end in match.groups() if end) + "."

    return _QUALIFIER.sub(seen, name)
