"""The `numpy` device: the kernel's abstract code run as it stands, for machines with no compiler."""

import time
from typing import Any

import numpy as np

from brianhco.engine.codegen.blocks import Block
from brianhco.engine.codegen.kernel import Kernel
from brianhco.engine.codegen.primitives import PREFIX, PRIMITIVES
from brianhco.engine.devices.launch import Answer, Launch
from brianhco.engine.devices.layout import Layout, layout_of
from brianhco.engine.devices.numpy_records import Steps

_FUNCTIONS = {PREFIX + name: numpy_form for name, (numpy_form, _, _) in PRIMITIVES.items()}
_MOST_RECORDED = 1 << 21


class NumpyProgram:
    """The code that this executes is the kernel's own: generated names, numbers and primitives, and no user's text."""

    is_scarce = False
    remark = None

    def __init__(self, kernel: Kernel) -> None:
        self._kernel, self._layout = kernel, layout_of(kernel)
        self._blocks = {name: _Runnable(block, self._layout) for name, block in kernel.blocks.items()}

    def __reduce__(self) -> tuple[object, ...]:
        return NumpyProgram, (self._kernel,)

    def advance(self, launch: Launch) -> Answer:
        kernel, slots = self._kernel, self._layout.slots
        values = np.zeros((len(self._layout.indices), launch.count))
        values[: len(self._layout.sources)] = self._layout.pack(launch.fields)
        columns = np.array([slots[row] for row in kernel.columns])
        owners, records = [np.empty(0, int)], [np.empty((len(columns), 0))]
        deadline, recorded = time.monotonic() + launch.seconds, 0

        def run(names: tuple[str, ...]) -> None:
            for name in names:
                self._blocks[name].run(values)

        with np.errstate(all="ignore"):
            while True:
                for name, column in launch.table.items():
                    values[slots[name]] = column[values[slots["row"]].astype(int)]
                run(kernel.attempt)
                if (noticed := np.flatnonzero(values[slots["noticed"]] > 0)).size:
                    run(kernel.record)
                    owners.append(noticed)
                    records.append(values[np.ix_(columns, noticed)])
                    recorded += records[-1].size
                run(kernel.commit)
                # Once half have stopped it pays to return, and be called again with the rest.
                is_thinned = 2 * values[slots["going"]].sum() <= launch.count
                if is_thinned or recorded > _MOST_RECORDED or time.monotonic() > deadline:
                    break
            steps = Steps(np.concatenate(owners), np.hstack(records), kernel.voltages, launch.count)
            return Answer(self._layout.unpack(values), steps.events(launch.event_states), steps.samples(launch.sampled))

    def close(self) -> None:
        pass


class _Runnable:
    """In a block a row's value has a line for each of the block's cells, and a column for each element."""

    def __init__(self, block: Block, layout: Layout) -> None:
        def lines(row: str) -> slice:
            return slice(layout.slots[row], layout.slots[row] + block.cells)

        self._code, self._reads = compile(block.code, "<kernel>", "exec"), block.reads
        self._read_from = np.add.outer([layout.slots[row] for row in block.reads], np.arange(block.cells)).astype(int)
        self._spreads = [(layout.slots[source], lines(row)) for source, row in block.spreads]
        self._writes = [(f"_new_{row}", lines(row)) for row in block.writes]

    def run(self, values: np.ndarray) -> None:
        for source, target in self._spreads:
            values[target] = values[source]
        scope: dict[str, Any] = dict(zip(self._reads, values[self._read_from]))
        exec(self._code, _FUNCTIONS, scope)
        for name, target in self._writes:
            values[target] = scope[name]
