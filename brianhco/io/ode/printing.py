"""Expression graphs as text with few brackets, in a length that stays in proportion to the graph."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from brianhco.model.expressions.expression import LOGICAL, Expr, walk

CONDITION, SUM, PRODUCT, POWER, ATOM = range(5)
_SHORT = 40  # characters: a part this short is repeated rather than named
_DEEPEST = 60  # levels of brackets in one line, well inside what the parsers take


@dataclass(frozen=True)
class Text:
    """Written arithmetic, and how tightly its outermost operator binds."""

    text: str
    level: int = ATOM
    depth: int = 0

    def within(self, level: int) -> str:
        return self.text if self.level >= level else f"({self.text})"


def number_text(value: float) -> str:
    return repr(float(value)).removesuffix(".0")


def arithmetic(node: Expr, args: Sequence[Text], space: str, power: str) -> Text | None:
    """A number, a name or an operation that XPPAUT and Python write alike, once no sign follows an operator."""
    match node.op:
        case "number":
            return Text(number_text(node.value), ATOM if node.value >= 0 else PRODUCT)
        case "symbol":
            return Text(node.value)
        case "neg":
            return Text(f"-{args[0].within(POWER)}", PRODUCT)
        case "**":
            return Text(f"{args[0].within(ATOM)}{power}{args[1].within(ATOM)}", POWER)
        case "+" | "-" | "*" | "/":
            level, gap = (SUM, space) if node.op in "+-" else (PRODUCT, "")
            right = args[1].within(ATOM if args[1].text.startswith("-") else level + 1)
            return Text(f"{args[0].within(level)}{gap}{node.op}{gap}{right}", level)
    return None


class Printer:
    """Writes formulas one after another. A part that is long, deep or often used becomes a definition of its own.

    `write` gives one node's text from its arguments'. `define` is given such a part and its text, and returns its name.
    """

    def __init__(
        self,
        roots: Iterable[Expr],
        write: Callable[[Expr, list[Text]], Text],
        define: Callable[[Expr, str], str],
        longest: int,
        named: Iterable[Expr] = (),
    ) -> None:
        self._write, self._define, self._longest, self._named = write, define, longest, set(named)
        self._uses = Counter(arg for node in walk(roots) for arg in node.args)
        self._done: dict[Expr, Text] = {}

    def text(self, root: Expr) -> str:
        pending = [root]
        while pending:
            node = pending[-1]
            if missing := [arg for arg in node.args if arg not in self._done]:
                pending += reversed(missing)
            elif pending.pop() not in self._done:
                self._done[node] = self._written(node, node is root)
        return self._done[root].text

    def _written(self, node: Expr, whole: bool) -> Text:
        args = [self._done[arg] for arg in node.args]
        written = self._write(node, args)
        depth = 1 + max((arg.depth for arg in args), default=0)
        size, shared = len(written.text), self._uses[node] > 1
        unwieldy = size > self._longest or depth > _DEEPEST or (shared and size > _SHORT)
        if args and (unwieldy or node in self._named) and (self._uses[node] or not whole):
            name = self._define(node, written.text)
            return Text(f"{name} != 0", CONDITION) if node.op in LOGICAL and written.level == CONDITION else Text(name)
        return Text(written.text, written.level, depth)
