"""XPPAUT's early format, rewritten line by line in the present one.

A file starts with the number of its equations. Names are declared in lists, and each right-hand side follows `ode`.
"""

import re
from collections.abc import Iterator

from brianhco.io.ode.lines import Line

_COMMANDS = {"p": "par", "n": "number", "w": "wiener", "g": "global", "t": "table", "x": "set", "c": "option"}
_UNSUPPORTED = dict.fromkeys("ik", "Volterra integrals") | dict.fromkeys("mr", "Markov states")


def is_old_format(text: str) -> bool:
    """A title may start with a number too, so there must be a right-hand side as well."""
    return bool(re.match(r"[ \t]*[1-9][^=\n]*\n", text) and re.search(r"(?im)^[ \t]*o\w*[ \t]+[^=\s]", text))


def in_new_format(lines: Iterator[Line]) -> Iterator[Line]:
    next(lines)
    names: dict[str, list[str]] = {"v": [], "f": [], "a": []}  # variables, fixed quantities and outputs
    formulas: list[Line] = []
    for line in lines:
        word, _, rest = line.text.partition(" ")
        letter = word[0].lower()
        if letter in _UNSUPPORTED:
            raise line.unsupported(f"{_UNSUPPORTED[letter]} ({word[:20]})")
        if letter in names:
            names[letter] += [item.partition("=")[0] for item in re.split("[ ,]+", rest) if item]
        if letter == "o":
            formulas.append(Line(line.number, rest))
        elif letter == "u":
            yield _function(Line(line.number, rest))
        elif letter in _COMMANDS or letter == "v":
            yield Line(line.number, f"{_COMMANDS.get(letter, 'init')} {rest}")
        elif letter == "@":
            yield line
    heads = [f"{name}'" for name in names["v"]] + names["f"]
    if len(formulas) < len(heads):
        raise Line(1, "").error(
            f"in this early format {len(heads)} names need an ode line, and {len(formulas)} have one"
        )
    unnamed = (f"aux{place}" for place in range(1, len(formulas) + 1))
    heads += [f"aux {name}" for name in (*names["a"], *unnamed)]
    for head, formula in zip(heads, formulas):
        yield Line(formula.number, f"{head}={formula.text}")


def _function(line: Line) -> Line:
    if not (found := re.fullmatch(r"(\S+) ([1-9]) (.+)", line.text)):
        raise line.error("a function in the early format is written as: user NAME COUNT FORMULA")
    arguments = ",".join(f"arg{place}" for place in range(1, int(found[2]) + 1))
    return Line(line.number, f"{found[1]}({arguments})={found[3]}")
