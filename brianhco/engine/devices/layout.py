"""Where a program keeps each of a kernel's rows: in numbered slots, a family's row in one for each of its cells."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from brianhco.engine.codegen.families import Entry
from brianhco.engine.codegen.kernel import Kernel


@dataclass(frozen=True)
class Layout:
    """First come the slots that a launch is given and gives back, then those that it only reads, then the rest."""

    slots: Mapping[str, int]  # of each row; of a family's row the first
    sources: Sequence[str | None]  # the field that fills each slot that is given; some cells have no use for theirs
    changing: int  # how many are given back
    indices: Sequence[int]  # of every slot within its row

    def pack(self, fields: Mapping[str, np.ndarray]) -> np.ndarray:
        unused = np.zeros_like(fields["going"])
        return np.array([fields[name] if name else unused for name in self.sources])

    def unpack(self, values: np.ndarray) -> dict[str, np.ndarray]:
        return {name: row for name, row in zip(self.sources[: self.changing], values) if name}


def layout_of(kernel: Kernel) -> Layout:
    def entry(row: str) -> Entry:
        return kernel.entries.get(row, Entry(row, 0))

    blocks = kernel.blocks.values()
    names = [row for block in blocks for rows in (block.reads, block.writes, *block.spreads) for row in rows]
    names += [*kernel.columns, *kernel.table]
    written = {entry(row).row for block in blocks for row in block.writes}
    filled = {entry(name): name for name in kernel.fields} | {place: name for name, place in kernel.copies}
    given = {place.row for place in filled}

    firsts: dict[str, int] = {}
    places: list[Entry] = []
    rows = dict.fromkeys(entry(name).row for name in names)
    for row in sorted(rows, key=lambda row: (row not in given, row not in written)):
        firsts[row] = len(places)
        places += [Entry(row, index) for index in range(kernel.sizes.get(row, 1))]
    return Layout(
        slots={name: firsts[entry(name).row] + entry(name).index for name in names},
        sources=[filled.get(place) for place in places if place.row in given],
        changing=sum(place.row in given and place.row in written for place in places),
        indices=[place.index for place in places],
    )
