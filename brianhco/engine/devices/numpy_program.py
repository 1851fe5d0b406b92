"""The `numpy` device: the kernel's abstract code run as it stands, for machines with no compiler."""

import time
from types import CodeType
from typing import Any

import numpy as np

from brianhco.engine.codegen.blocks import Block
from brianhco.engine.codegen.kernel import COMMIT, Kernel
from brianhco.engine.codegen.primitives import PREFIX, PRIMITIVES
from brianhco.engine.devices.program import Arrays

_FUNCTIONS = {PREFIX + name: numpy_form for name, (numpy_form, _, _) in PRIMITIVES.items()}
_MOST_RECORDED = 1 << 21


class NumpyProgram:
    """The code that this executes is the kernel's own: generated names, numbers and primitives, and no user's text."""

    def __init__(self, kernel: Kernel) -> None:
        self._kernel = kernel
        blocks = {name: _compiled(block) for name, block in kernel.blocks.items()}
        self._attempt = [blocks[name] for name in kernel.attempt]
        self._commit = blocks[COMMIT]
        self._monitors = {name: _compiled(block) for name, block in kernel.monitors.items()}

    def advance(self, fields: Arrays, table: Arrays, seconds: float) -> tuple[Arrays, Arrays]:
        values: dict[str, Any] = {**_FUNCTIONS, **fields}
        found = {name: [np.empty((0, 1 + len(block.writes)))] for name, block in self._kernel.monitors.items()}
        deadline, count, recorded = time.monotonic() + seconds, len(fields["going"]), 0
        with np.errstate(all="ignore"):
            while True:
                values |= {name: column[values["row"].astype(int)] for name, column in table.items()}
                for code in self._attempt:
                    exec(code, values)
                for name in found:
                    if (rows := np.flatnonzero(values[f"flags_{name}"])).size:
                        found[name].append(self._record(name, values, rows))
                        recorded += found[name][-1].size
                exec(self._commit, values)
                # Once half have stopped it pays to return, and be called again with the rest.
                if 2 * values["going"].sum() <= count or recorded > _MOST_RECORDED or time.monotonic() > deadline:
                    break
        changed = {name: values[name] for name in self._kernel.changing}
        return changed, {name: np.concatenate(parts) for name, parts in found.items()}

    def _record(self, name: str, values: dict[str, Any], rows: np.ndarray) -> np.ndarray:
        block = self._kernel.monitors[name]
        chosen = {
            **_FUNCTIONS,
            **{read: values[read][rows] if np.ndim(values[read]) else values[read] for read in block.reads},
        }
        exec(self._monitors[name], chosen)
        return np.column_stack(np.broadcast_arrays(rows, *(chosen[column] for column in block.writes)))


def _compiled(block: Block) -> CodeType:
    return compile("\n".join([block.code, *(f"{name} = _new_{name}" for name in block.writes)]), "<kernel>", "exec")
