"""Blocks of Brian2 abstract code: the one form of the integrator that goes to C++, CUDA and NumPy."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

from brianhco.engine.codegen.primitives import PREFIX, PRIMITIVES
from brianhco.model.expressions.expression import LOGICAL, Expr, node_text, symbol, symbols, walk, where

_LONGEST_INLINE = 400  # characters: Brian2 parses a line recursively


@dataclass(frozen=True)
class Block:
    """Statements that read some rows, and define `_new_x` for each row `x` that they write.

    No statement after that one reads `x`, so the value may be stored at once.
    """

    code: str
    reads: tuple[str, ...]
    writes: tuple[str, ...]
    cells: int = 1  # if more, the block runs for each of so many like cells, and its rows have an entry for each
    spreads: tuple[tuple[str, str], ...] = ()  # before it runs, the first of each pair fills the second's entries


def make_block(assignments: Mapping[str, Expr], cells: int = 1) -> Block:
    """A block whose assignments all see the values from before it."""
    targets: dict[Expr, list[str]] = {}
    for name, root in assignments.items():
        targets.setdefault(where(root, 1, 0) if root.op in LOGICAL else root, []).append(name)
    nodes = walk(targets)
    uses = Counter(arg for node in nodes for arg in node.args) + Counter({root: len(targets[root]) for root in targets})
    lines: list[str] = []
    texts: dict[Expr, str] = {}
    results: dict[str, str] = {}  # that wait for the old value to be read; the sooner stored, the fewer registers

    def named(text: str) -> str:
        lines.append(f"_t{len(lines)} = {text}")
        return f"_t{len(lines) - 1}"

    for node in nodes:
        text = _text(node, [texts[arg] for arg in node.args])
        is_long = len(text) > _LONGEST_INLINE
        if node.op in LOGICAL:  # Brian2 would keep a condition in a char, which holds no vector
            text = f"({named(_text(where(node, 1, 0), [text, '1.0', '0.0']))} > 0.5)" if is_long else text
        elif node.value in assignments if node.op == "symbol" else node.args and (uses[node] > 1 or is_long):
            text = named(text)
        texts[node] = text
        results |= dict.fromkeys(targets.get(node, ()), _as_vector(node, text))
        for name in [name for name in results if symbol(name) in texts or symbol(name) not in uses]:
            lines.append(f"_new_{name} = {results.pop(name)}")
    return Block("\n".join(lines), tuple(symbols(*targets)), tuple(assignments), cells)


def _text(node: Expr, args: list[str]) -> str:
    if node.op in PRIMITIVES or all(arg.op == "number" for arg in node.args):
        args = [_as_vector(arg, text) for arg, text in zip(node.args, args)]
    return f"{PREFIX}{node.op}({', '.join(args)})" if node.op in PRIMITIVES else node_text(node, args)


def _as_vector(node: Expr, text: str) -> str:
    """C++ makes a vector of a number only beside another vector."""
    return f"{PREFIX}real({text})" if node.op == "number" else text
