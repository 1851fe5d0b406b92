"""What an .ode file declares. Formulas stay as text here, and every name is looked up in lower case."""

import math
import re
from dataclasses import dataclass, field
from typing import Literal

from brianhco.errors import ModelError, suggest
from brianhco.io.ode.lines import Line, statements
from brianhco.model.expressions.grammar import MAX_EQUATIONS, NAME, NUMBER
from brianhco.model.model_file import MAX_PARAMETERS, MAX_PRESETS

Kind = Literal["state", "fixed", "derived", "parameter", "number", "function", "aux"]

# fmt: off
FUNCTIONS = {  # XPPAUT's name: that of a model file
    "sin": "sin", "cos": "cos", "tan": "tan", "asin": "arcsin", "acos": "arccos", "atan": "arctan", "sinh": "sinh",
    "cosh": "cosh", "tanh": "tanh", "exp": "exp", "ln": "log", "log": "log", "log10": "log10", "sqrt": "sqrt",
    "abs": "abs", "sign": "sign", "flr": "floor", "max": "maximum", "min": "minimum",
}
UNSUPPORTED_FUNCTIONS = {
    "delay": "delays", "del_shft": "delays", "ran": "random numbers", "normal": "random numbers",
    "poisson": "random numbers", "besselj": "Bessel functions", "bessely": "Bessel functions",
    "besseli": "Bessel functions", "erf": "error functions", "erfc": "error functions", "lgamma": "gamma functions",
    "ishift": "assignments to arrays", "set": "assignments to arrays",
}
RESERVED = {*FUNCTIONS, "t", "pi", "heav", "mod", "atan2", "if", "then", "else", "not", "sum", "of", "shift"}
_UNSUPPORTED_COMMANDS = {  # XPPAUT knows a command by its first letters
    "ta": "tables (table)", "ma": "Markov states (markov)", "gr": "groups (group)", "g": "resets (global)",
    "w": "noise terms (wiener)", "v": "Volterra equations (volterra)", "so": "algebraic conditions (solve)",
    "sp": "network sums (special)", "ex": "compiled libraries (export)", "op": "option files (options)",
}
# fmt: on
_UNSUPPORTED_CALL = re.compile(rf"\b({'|'.join(UNSUPPORTED_FUNCTIONS)}) ?\(", re.IGNORECASE | re.ASCII)
_HEADS: dict[str, re.Pattern[str]] = {
    kind: re.compile(rf"(?:{head}) ?=(?P<formula>.*)", re.IGNORECASE | re.ASCII)
    for kind, head in {
        "state": rf"({NAME})'|d({NAME}) ?/ ?dt",
        "fixed": rf"({NAME})",
        "derived": rf"! ?({NAME})",
        "initial": rf"({NAME})\( ?0 ?\)",
        "map": rf"({NAME})\( ?t ?\+ ?1 ?\)",
        "function": rf"({NAME})\((?P<arguments> ?{NAME}(?: ?, ?{NAME}){{0,19}} ?)\)",
    }.items()
}


@dataclass(frozen=True)
class Definition:
    kind: Kind
    name: str  # as the file spells it
    line: Line
    formula: str = ""
    value: float = 0.0
    arguments: tuple[str, ...] = ()


@dataclass
class Declarations:
    names: dict[str, Definition] = field(default_factory=dict)  # all that formulas can use, in the file's order
    auxiliaries: list[Definition] = field(default_factory=list)
    initial: dict[str, tuple[float, Line]] = field(default_factory=dict)
    array_initial: dict[str, tuple[str, Line]] = field(default_factory=dict)  # formulas, which XPPAUT applies last
    options: dict[str, tuple[str, Line]] = field(default_factory=dict)
    sets: dict[str, tuple[dict[str, str], Line]] = field(default_factory=dict)

    def of_kind(self, *kinds: Kind) -> dict[str, Definition]:
        return {key: found for key, found in self.names.items() if found.kind in kinds}

    def option(self, name: str, default: float) -> float:
        if name not in self.options:
            return default
        return plain_number(name, *self.options[name])


def read_declarations(text: str) -> Declarations:
    file = Declarations()
    for line in statements(text):
        if call := _UNSUPPORTED_CALL.search(line.text):
            raise line.unsupported(f"{UNSUPPORTED_FUNCTIONS[call[1].casefold()]} ({call[1]})")
        if line.text.startswith("@"):
            for name, value in _assignments(line.text[1:]):
                _check_option(name.lower(), value, line)
                file.options[name.lower()] = value, line
        elif not _read_equation(file, line):
            _read_command(file, line)
    states = file.of_kind("state")
    if not states:
        raise ModelError("it has no differential equation, such as x'=-x")
    for name, (_, line) in (file.initial | file.array_initial).items():
        if name not in states:
            raise line.error(f'"{name}" has an initial value but no differential equation{suggest(name, states)}')
    for count, limit, what in (
        (len(file.of_kind("state", "fixed", "derived")) + len(file.auxiliaries), MAX_EQUATIONS, "equations"),
        (len(file.of_kind("parameter", "number")), MAX_PARAMETERS, "parameters"),
        (len(file.sets), MAX_PRESETS, "sets"),
    ):
        if count > limit:
            raise ModelError(f"there are {count:,} {what}, more than the limit of {limit:,}")
    return file


def _read_equation(file: Declarations, line: Line) -> bool:
    if re.match("0 ?=", line.text):
        raise line.unsupported("algebraic conditions (0=)")
    for kind, head in _HEADS.items():
        if not (match := head.fullmatch(line.text)):
            continue
        name, formula = match[1] or match[2], match["formula"].strip()
        if kind == "map":
            raise line.unsupported(f"maps ({name}(t+1)=)")
        if kind == "initial" and line.in_array:
            file.array_initial[name.lower()] = formula, line
        elif kind == "initial":
            file.initial[name.lower()] = plain_number(f"{name}(0)", formula, line), line
        else:
            arguments = tuple(re.findall(NAME, (match.groupdict().get("arguments") or "").lower()))
            if len(set(arguments)) < len(arguments):
                raise line.error(f"two arguments of {name} have the same name")
            _define(file, Definition(kind, name, line, formula, arguments=arguments))  # type: ignore[arg-type]
        return True
    return False


def _read_command(file: Declarations, line: Line) -> None:
    word, _, rest = line.text.partition(" ")
    command = word.lower() if word.isalpha() and not rest.startswith(("'", "=", "/")) else "?"
    if command.startswith(("p", "n", "i")):
        for name, text in _assignments(rest):
            if not re.fullmatch(NAME, name):
                raise line.error(f"{name[:40]!r} cannot be a name; write {word} a=1, b=2")
            value = plain_number(name, text, line)
            if command[0] == "i":
                file.initial[name.lower()] = value, line
            else:
                _define(file, Definition("parameter" if command[0] == "p" else "number", name, line, value=value))
    elif command.startswith("au") and "=" in rest:
        name, _, formula = rest.partition("=")
        file.auxiliaries.append(Definition("aux", name.strip(), line, formula))
    elif command.startswith("se") and (match := re.fullmatch(r"([\w.+-]{1,64}) ?\{([^{}]*)\}", rest)):
        file.sets[match[1]] = {name.lower(): value for name, value in _assignments(match[2])}, line
    elif feature := next((what for start, what in _UNSUPPORTED_COMMANDS.items() if command.startswith(start)), None):
        # A word that only happens to start so is more likely a slip than a command.
        if len(command) == 1 or f"({command[:3]}" in feature:
            raise line.unsupported(feature)
        raise _unreadable(line)
    elif command not in ("b", "bdry", "bndry", "bdy", "boundary", "only", "end"):  # none of these changes a solution
        raise _unreadable(line)


def _unreadable(line: Line) -> ModelError:
    return line.error(f"{line.text[:50]!r} is neither an equation nor a known command")


def _define(file: Declarations, new: Definition) -> None:
    key = new.name.lower()
    if key in RESERVED:
        raise new.line.error(f'"{new.name}" is one of XPPAUT\'s own names and cannot be defined')
    if old := file.names.get(key):
        case = " (names ignore case)" * (old.name != new.name)
        raise new.line.error(f"{new.name} is already defined on line {old.line.number}{case}")
    file.names[key] = new


def _assignments(text: str) -> list[tuple[str, str]]:
    """`a=1, b=2 c` as names and values. A name on its own is zero."""
    items = re.split("[ ,;]+", re.sub(" ?= ?", "=", text))
    return [(item.partition("=")[0], item.partition("=")[2] if "=" in item else "0") for item in items if item]


def plain_number(name: str, text: str, line: Line) -> float:
    """XPPAUT reads `1/4` as 1 and `pi` as 0 in such a place, which is not what its author meant."""
    if not re.fullmatch(rf"[-+]?{NUMBER}", text[:100]) or len(text) > 100 or not math.isfinite(float(text)):
        raise line.error(f"{name} must be a plain number, not {text[:40]!r}; XPPAUT does not work out a formula here")
    return float(text)


def _check_option(name: str, value: str, line: Line) -> None:
    if name.startswith("meth") and value.lower().startswith("d"):
        raise line.unsupported("maps (meth=discrete)")
    if name.startswith("dll_"):
        raise line.unsupported(f"compiled libraries ({name[:20]})")
    if name == "dt" and plain_number(name, value, line) <= 0:
        raise line.unsupported("steps that do not go forward in time (dt)")


def set_values(file: Declarations, name: str) -> dict[str, float]:
    """The parameters and initial values that a named set changes. All else in it is an option of XPPAUT's."""
    given, line = file.sets[name]
    values = {}
    for key, text in given.items():
        if key in file.names and file.names[key].kind in ("parameter", "state"):
            values[key] = plain_number(file.names[key].name, text, line)
        elif key == "t0" and plain_number(key, text, line) != file.option("t0", 0.0):
            raise line.unsupported("sets that change the starting time (t0)")
        else:
            _check_option(key, text, line)
    return values
