"""Split a block into what like cells do alike, which is compiled once and runs over them all, and the rest."""

import functools
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

from brianhco.engine.codegen.blocks import Block, make_block
from brianhco.engine.codegen.families import Entry, Families
from brianhco.model.expressions.expression import LOGICAL, ZERO, Expr, call, fold, symbol, walk

_NOBODY, _SEVERAL = -1, -2  # owners of a node, beside a cell's number
Term = tuple[str, Expr]  # "+" or "-", and what is added or taken


class Sharing:
    """`rows` are all the names that the kernel's blocks use. Collects where they, and the rows made here, are kept."""

    def __init__(self, families: Families, rows: Collection[str]) -> None:
        self._families = families
        self.entries = {row: entry for row in rows if (entry := families.entry(row))}
        self._spread_from: dict[str, str] = {}  # a family's rows whose entries all repeat one of the circuit's
        self.sizes: dict[str, int] = {}
        for row, entry in self.entries.items():
            self._note(entry, self._owner_of(row))
        self._holders = Counter(entry.row for entry in self.entries.values())

    def split(self, name: str, assignments: Mapping[str, Expr]) -> dict[str, Block]:
        """The blocks that do the same in turn: one for each family that has anything to share, and then the rest."""
        blocks, rest = {}, dict(assignments)
        if self._families.members:
            rest = dict(zip(rest, self._grouped(list(rest.values()))))
        for family, cells in enumerate(self._families.members):
            shared, rest = self._take_shared(rest, cells)
            if shared:
                blocks[f"{name}_cells{family}"] = make_block(shared, len(cells))
        return blocks | ({name: make_block(rest)} if rest else {})

    def with_spreads(self, blocks: Mapping[str, Block], orders: Sequence[Sequence[str]]) -> dict[str, Block]:
        """The blocks, each told to spread the rows that it would else find out of date in one of these orders."""
        due: dict[str, dict[str, str]] = {name: {} for name in blocks}
        for order in orders:
            fresh: dict[str, str] = {}
            for name in order:
                needed = {row: self._spread_from[row] for row in blocks[name].reads if row in self._spread_from}
                due[name] |= {row: source for row, source in needed.items() if row not in fresh}
                fresh = {row: source for row, source in (fresh | needed).items() if source not in blocks[name].writes}
        return {
            name: replace(block, spreads=tuple((source, row) for row, source in due[name].items()))
            for name, block in blocks.items()
        }

    def _take_shared(self, block: Mapping[str, Expr], cells: Sequence[int]) -> tuple[dict[str, Expr], dict[str, Expr]]:
        nodes = walk(block.values())
        owners = self._owners(nodes)
        forms = self._forms(block, nodes, owners, cells)
        counts = Counter(form for own in forms.values() for form in set(own.values()))
        least = max(2, len(cells) / 2)  # the others compute it for nothing

        written: dict[str, dict[str, Expr | None]] = {}  # by the family's row: each cell's row, and its new value
        for row, root in block.items():
            if (cell := self._owner_of(row)) in cells:
                written.setdefault(self.entries[row].row, {})[row] = forms[cell].get(root)
        shared, rest = {}, dict(block)
        for family_row, own in written.items():
            form, count = Counter(own.values()).most_common(1)[0]
            if form and count >= least and len(own) == self._holders[family_row]:
                shared[family_row] = form
                for row in (row for row in own if own[row] is form):
                    del rest[row]

        # What the rest needs of the shared part is handed over in rows of its own.
        overwritten, handed = set(shared), dict[Expr, str]()
        needed, replaced = set(rest.values()), {}
        for node in reversed(nodes):
            form = forms.get(owners[node], {}).get(node)
            if node not in needed:
                continue
            if form and (counts[form] >= least if node.args else form.value in overwritten):
                entry = self._families.entry_for(owners[node], handed.setdefault(form, f"out{len(handed)}"))
                shared[entry.row] = form
                self.entries[f"{entry.row}_{entry.index}"] = self._note(entry, owners[node])
                value = symbol(f"{entry.row}_{entry.index}")
                replaced[node] = value > 0.5 if node.op in LOGICAL else value
            else:
                needed.update(node.args)

        def rewrite(node: Expr, args: list[Expr]) -> Expr:
            return replaced.get(node) or (Expr(node.op, tuple(args)) if args else node)

        return shared, dict(zip(rest, fold(list(rest.values()), rewrite)))

    def _forms(
        self, block: Mapping[str, Expr], nodes: Sequence[Expr], owners: Mapping[Expr, int], cells: Sequence[int]
    ) -> dict[int, dict[Expr, Expr]]:
        """For each cell, what depends on no other, and the same in terms of the family's rows."""
        own: dict[int, list[Expr]] = {cell: [] for cell in cells}
        for node in nodes:
            own.get(owners[node], []).append(node)
        for row, root in block.items():
            if owners[root] == _NOBODY:
                own.get(self._owner_of(row), []).append(root)
        forms: dict[int, dict[Expr, Expr]] = {cell: {} for cell in cells}
        for cell, found in forms.items():
            for node in walk(own[cell]):
                if node.op == "symbol":
                    found[node] = symbol(self._family_row(node.value, cell))
                else:
                    found[node] = Expr(node.op, tuple(found[arg] for arg in node.args), node.value)
        return forms

    def _family_row(self, row: str, cell: int) -> str:
        if row in self.entries:
            return self.entries[row].row
        if self._families.is_constant(row):
            return self._note(self._families.copy_for(cell, row), cell).row
        spread = self._note(self._families.entry_for(cell, f"same_{row}"), cell).row
        self._spread_from[spread] = row
        return spread

    def _note(self, entry: Entry, cell: int) -> Entry:
        self.sizes[entry.row] = len(self._families.members[self._families.family_of(cell)])
        return entry

    def _owner_of(self, row: str) -> int:
        if (cell := self._families.owner(row)) is not None:
            return cell
        return _SEVERAL if row in self.entries else _NOBODY  # another family handed it over

    def _owners(self, nodes: Sequence[Expr]) -> dict[Expr, int]:
        owners: dict[Expr, int] = {}
        for node in nodes:
            found = {self._owner_of(node.value)} if node.op == "symbol" else {owners[arg] for arg in node.args}
            found.discard(_NOBODY)
            owners[node] = _SEVERAL if len(found) > 1 else next(iter(found), _NOBODY)
        return owners

    def _grouped(self, roots: Sequence[Expr]) -> list[Expr]:
        """Sums over several cells with each cell's terms added up first, so that a cell hands over one number."""
        nodes = walk(roots)
        owners, uses = self._owners(nodes), Counter([*roots, *(arg for node in nodes for arg in node.args)])
        sums = {node for node in nodes if node.op in ("+", "-") and owners[node] == _SEVERAL}
        inner = {node.args[0] for node in sums if node.args[0] in sums and uses[node.args[0]] == 1}
        new: dict[Expr, Expr] = {}
        for node in (node for node in nodes if node not in inner):
            if node not in sums:
                new[node] = Expr(node.op, tuple(new[arg] for arg in node.args), node.value)
                continue
            terms, first = [(node.op, node.args[1])], node.args[0]
            while first in inner:
                terms, first = [(first.op, first.args[1]), *terms], first.args[0]
            terms = [("+", first), *terms]
            cells = Counter(owners[term] for _, term in terms if owners[term] >= 0)
            main = max(cells, key=cells.__getitem__, default=_SEVERAL)  # takes the terms that belong to nobody
            groups: dict[int, list[Term]] = {cell: [] for cell in (*cells, _SEVERAL)}
            for sign, term in terms:
                groups[main if owners[term] == _NOBODY else owners[term]].append((sign, new[term]))
            mixed = groups.pop(_SEVERAL)
            new[node] = _sum([*(("+", _sum(group)) for group in groups.values()), *mixed])
        return [new[root] for root in roots]


def _sum(terms: Sequence[Term]) -> Expr:
    return functools.reduce(lambda done, term: call(term[0], done, term[1]), terms, ZERO)
