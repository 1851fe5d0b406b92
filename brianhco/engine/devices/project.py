"""What the two kinds of Brian2 project share. Brian2 is imported only by the process that generates them."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from brianhco.engine.codegen.blocks import Block
from brianhco.engine.codegen.primitives import PREFIX, PRIMITIVES

if TYPE_CHECKING:
    import brian2

GROUP, TABLE = "circuits", "stimulus"
TABLE_ROWS = 16_384  # that one launch is given; a longer table goes in parts
HEADER = Path(__file__).parent / "templates" / "vector_math.h"


def brian_functions(target: str) -> dict[str, brian2.Function]:
    """The primitives as Brian2 functions whose code is in `vector_math.h`."""
    import brian2

    functions = {}
    for name, (numpy_form, arguments, is_condition) in PRIMITIVES.items():
        function = functions[PREFIX + name] = brian2.Function(
            numpy_form,
            arg_units=[1] * len(arguments),
            return_unit=bool if is_condition else 1,
            arg_types=["boolean" if kind == "b" else "float" for kind in arguments],
            return_type="boolean" if is_condition else "float",
        )
        function.implementations.add_implementation(target, "", name=PREFIX + name)
    return functions


def table_group(columns: Sequence[str]) -> brian2.NeuronGroup:
    """A group that only holds the table, which all elements share."""
    import brian2

    return brian2.NeuronGroup(
        TABLE_ROWS, "\n".join(f"{name} : 1" for name in columns), name=TABLE, dt=1 * brian2.second
    )


@dataclass(frozen=True)
class Request:
    """A kernel and what to make of it, as it passes to the generating process in `request.json`."""

    target: str  # "lanes", "cuda", or "threads" for the CUDA project's objects on the processor
    capacity: int  # the most elements in one launch
    fields: Sequence[str]
    changing: Sequence[str]
    attempt: Sequence[str]
    blocks: Mapping[str, Block]
    monitors: Mapping[str, Block]
    table: Sequence[str]  # columns; before each attempt an element reads them at its field `row`
    compute_capability: str = ""

    def write(self, folder: Path) -> None:
        (folder / "request.json").write_text(json.dumps(asdict(self)))

    @classmethod
    def read(cls, folder: Path) -> Request:
        stored = json.loads((folder / "request.json").read_text())
        for key in ("blocks", "monitors"):
            stored[key] = {name: Block(**block) for name, block in stored[key].items()}
        return cls(**stored)
