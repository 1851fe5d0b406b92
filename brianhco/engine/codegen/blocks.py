"""Blocks of Brian2 abstract code: the one form of the integrator that goes to C++, CUDA and NumPy."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

from brianhco.engine.codegen.primitives import PREFIX, PRIMITIVES
from brianhco.model.expressions.expression import LOGICAL, Expr, node_text, symbols, walk

_LONGEST_INLINE = 400


@dataclass(frozen=True)
class Block:
    """Statements that read some variables and define `_new_x` for each variable `x` that they write."""

    code: str
    reads: tuple[str, ...]
    writes: tuple[str, ...]


def make_block(assignments: Mapping[str, Expr]) -> Block:
    """A block whose assignments all take effect together, at its end."""
    roots = list(assignments.values())
    nodes = walk(roots)
    uses = Counter([*roots, *(arg for node in nodes for arg in node.args)])
    lines: list[str] = []
    texts: dict[Expr, str] = {}
    for node in nodes:
        args = [texts[arg] for arg in node.args]
        text = f"{PREFIX}{node.op}({', '.join(args)})" if node.op in PRIMITIVES else node_text(node, args)
        if node.args and (uses[node] > 1 or len(text) > _LONGEST_INLINE):
            # Brian2 would keep a condition in a char, and a loop that mixes widths vectorises badly.
            is_condition = node.op in LOGICAL
            name = f"_t{len(lines)}"
            if not is_condition or len(text) > _LONGEST_INLINE:
                lines.append(f"{name} = {f'{PREFIX}where({text}, 1.0, 0.0)' if is_condition else text}")
                text = f"({name} > 0.5)" if is_condition else name
        texts[node] = text
    lines += [f"_new_{name} = {texts[root]}" for name, root in assignments.items()]
    return Block("\n".join(lines), tuple(symbols(*roots)), tuple(assignments))
