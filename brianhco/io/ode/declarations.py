"""What an .ode file declares. Formulas stay as text here, and every name is looked up in lower case."""

import math
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from brianhco.errors import ModelError, suggest
from brianhco.io.ode.lines import Line, joined_lines, statements, with_included
from brianhco.io.ode.old_format import in_new_format, is_old_format
from brianhco.model.expressions.grammar import MAX_EQUATIONS, NAME, NUMBER
from brianhco.model.model_file import MAX_PARAMETERS, MAX_PRESETS

Kind = Literal["state", "fixed", "derived", "parameter", "number", "function", "aux", "wiener", "table", "special"]

# fmt: off
FUNCTIONS = {  # XPPAUT's name: that of a model file
    "sin": "sin", "cos": "cos", "tan": "tan", "asin": "arcsin", "acos": "arccos", "atan": "arctan", "sinh": "sinh",
    "cosh": "cosh", "tanh": "tanh", "exp": "exp", "ln": "log", "log": "log", "log10": "log10", "sqrt": "sqrt",
    "abs": "abs", "sign": "sign", "flr": "floor", "max": "maximum", "min": "minimum",
}
# fmt: on
RESERVED = {*FUNCTIONS, "t", "pi", "heav", "mod", "atan2", "if", "then", "else", "not", "sum", "of", "shift"}
FUNCTIONS |= {name: name for name in ("erf", "erfc", "lgamma", "besselj", "bessely", "besseli")}
UNSUPPORTED_FUNCTIONS = {
    "delay": "delays",
    "del_shft": "delays",
    "poisson": "Poisson numbers",
    "ishift": "assignments to arrays",
    "set": "assignments to arrays",
}
_UNSUPPORTED_COMMANDS = {
    r"ma\w* \S+ [0-9]+": "Markov states (markov)",
    r"group \S+ [0-9]+": "groups (group)",
    r"v(o|ol|olt|olterra)? \w+ ?=.*": "Volterra equations (volterra)",
    r"so(l|lv|lve)? \w+( ?=.*)?": "algebraic conditions (solve)",
    r"ex\w* ?\{.*": "compiled libraries (export)",
    r"0 ?=.*": "algebraic conditions (0=)",
}
_ANY_NAME = r"(?=[^ =/'(]{0,63}[a-z_])[^ =/'(!][^ =/'(]{0,63}"  # XPPAUT takes nearly any word, 5ht and Ca2+ among them
_HEADS: dict[str, re.Pattern[str]] = {
    kind: re.compile(rf"(?:{head}) ?=(?P<formula>.*)", re.IGNORECASE | re.ASCII)
    for kind, head in {
        "state": rf"({_ANY_NAME})'[^=]*|d({_ANY_NAME}) ?/[^=]*",
        "fixed": rf"({_ANY_NAME})",
        "derived": rf"! ?({_ANY_NAME})",
        "initial": rf"({_ANY_NAME})\( ?0 ?\)",
        "map": rf"({_ANY_NAME})\( ?t ?\+ ?1 ?\)",
        "function": rf"({_ANY_NAME})\((?P<arguments> ?{NAME}(?: ?, ?{NAME}){{0,19}} ?)\)",
    }.items()
}
_LIST_WORDS = re.compile(r"p(ar?|ara?m?s?|arameters?)?|n(um?s?|umb|umbers?)?|i(ni?|nit|nitials?)?")
_IDLE_WORDS = ("b", "bdry", "bndry", "bdy", "boundary", "only", "end")  # none of these changes a solution
_GLOBAL = re.compile(r"([-+]?[0-9]{1,9}) ?\{?([^{}]+)\}? ?\{([^{}]*)\}.*")
_LIKE_AN_EQUATION = re.compile(r"[\w)'] ?=|[\w)] ?[*^] ?[\w(]|^[-+] ?\w+$|^\w+ ?' ")
_LEADING_NUMBER = re.compile(rf"[-+]?{NUMBER}")


@dataclass(frozen=True)
class Definition:
    kind: Kind
    name: str  # as the file spells it
    line: Line
    formula: str = ""
    value: float = 0.0
    arguments: tuple[str, ...] = ()


@dataclass(frozen=True)
class Global:
    """An event: `global sign condition {name=formula; ...}`."""

    sign: int
    condition: str
    assignments: tuple[tuple[str, str], ...]
    line: Line


@dataclass(frozen=True)
class Misreading:
    """Text that was surely meant as a value, and what XPPAUT has for it."""

    name: str
    text: str
    value: float | None  # `None` if XPPAUT passes over it
    line: Line


@dataclass
class Declarations:
    folder: Path | None = None  # where its tables' files are
    names: dict[str, Definition] = field(default_factory=dict)  # all that formulas can use, in the file's order
    auxiliaries: list[Definition] = field(default_factory=list)
    initial: dict[str, tuple[float, Line]] = field(default_factory=dict)
    array_initial: dict[str, tuple[str, Line]] = field(default_factory=dict)  # formulas, which XPPAUT applies last
    options: dict[str, tuple[str, Line]] = field(default_factory=dict)
    sets: dict[str, tuple[dict[str, str], Line]] = field(default_factory=dict)
    events: list[Global] = field(default_factory=list)
    misreadings: list[Misreading] = field(default_factory=list)
    notes: dict[tuple[int, str], str] = field(default_factory=dict)  # by line and first words, so an array has one
    spaced: list[str] = field(default_factory=list)  # names whose value follows a space

    def of_kind(self, *kinds: Kind) -> dict[str, Definition]:
        return {key: found for key, found in self.names.items() if found.kind in kinds}

    def option(self, name: str, default: float) -> float:
        if name not in self.options:
            return default
        return self.number(name, *self.options[name])

    @property
    def method(self) -> str:
        """XPPAUT knows it by its first letter, and Runge-Kutta is its default."""
        return next(
            (value.lower() for key, (value, _) in reversed(self.options.items()) if key.startswith("meth")), "r"
        )

    def note(self, line: Line, text: str) -> None:
        self.notes.setdefault((line.number, text[:20]), f"Line {line.number}: {text}.")

    def number(self, name: str, text: str, line: Line) -> float:
        """XPPAUT reads a number as far as it can and drops the rest: `1/4` is 1 to it, and `pi` is 0."""
        value = leading_number(text, line)
        if not _LEADING_NUMBER.fullmatch(text):
            self.misreadings.append(Misreading(name, text, value, line))
        return value


def leading_number(text: str, line: Line) -> float:
    found = _LEADING_NUMBER.match(text)
    if not math.isfinite(value := float(found[0]) if found else 0.0):
        raise line.error(f"the number {text[:40]} is too large")
    return value


def read_declarations(text: str, file: Declarations | None = None) -> Declarations:
    """Those of the text. A caller who passes the empty `file` still has its notes if the text is refused."""
    file = file or Declarations()
    lines = with_included(joined_lines(text, file.note), file.folder, file.note, [])
    for line in statements(in_new_format(lines) if is_old_format(text) else lines, file.note):
        for pattern, feature in _UNSUPPORTED_COMMANDS.items():
            if re.fullmatch(pattern, line.text, re.IGNORECASE):
                raise line.unsupported(feature)
        if line.text.startswith("@"):
            for name, value in _assignments(line.text[1:]):
                if value:
                    _check_option(name.lower(), value, line)
                    file.options[name.lower()] = value, line
        elif not _read_equation(file, line) and not _read_command(file, line):
            _pass_over(file, line)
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
    for kind, head in _HEADS.items():
        if not (match := head.fullmatch(line.text)):
            continue
        name, formula = match[1] or match[2], match["formula"].strip()
        if kind == "map":
            raise line.unsupported(f"maps ({name}(t+1)=)")
        if kind == "initial" and line.in_array:
            file.array_initial[name.lower()] = formula, line
        elif kind == "initial":
            file.initial[name.lower()] = _starting_value(file, name, formula, line), line
            file.spaced += [name] * match["formula"].startswith(" -")
        else:
            arguments = tuple(re.findall(NAME, (match.groupdict().get("arguments") or "").lower()))
            if len(set(arguments)) < len(arguments):
                raise line.error(f"two arguments of {name} have the same name")
            if kind == "state" and not re.match(r"[^'/]*('|/ ?dt) ?=", line.text, re.IGNORECASE):
                file.note(line, f"XPPAUT reads {line.text.partition('=')[0][:30]}= as {name}'=")
            if kind == "function" and "int{" in formula:
                raise line.unsupported("Volterra integrals (int{...})")
            _define(file, Definition(kind, name, line, formula, arguments=arguments))  # type: ignore[arg-type]
        return True
    return False


def _starting_value(file: Declarations, name: str, formula: str, line: Line) -> float:
    """In `x(0)=`, a number that runs into a word, as 3mV does, is 0 to XPPAUT unless it is negative."""
    text = formula.removesuffix(";").replace(" ", "")
    if re.match(rf"(?>{NUMBER})[^-+*/^,)<>=&|eE]", text):
        file.misreadings.append(Misreading(name, text, 0.0, line))
        return 0.0
    return file.number(name, text, line)


def _read_command(file: Declarations, line: Line) -> bool:
    """XPPAUT knows a command by its first letter or two, whatever follows them."""
    word, _, rest = line.text.partition(" ")
    command = word.lower()
    if re.search(r"[=/'(]", word) or (command[:1] == "v" and rest[:1] in ("'", "(") and "=" in rest):
        raise line.error(f"{line.text[:50]!r} is neither an equation nor a known command")
    name, equals, formula = (part.strip() for part in rest.partition("="))
    if rest.startswith(("'", "(")) and command not in _IDLE_WORDS:
        return False
    if command.startswith(("p", "n", "i")):
        return _read_list(file, line, command, rest)
    if command.startswith("au") and equals:
        file.auxiliaries.append(Definition("aux", name, line, formula))
    elif re.match("sp...a", command) and equals:
        _define(file, Definition("special", name, line, formula))
    elif command.startswith("tab") or command == "ta":
        name, _, source = rest.partition(" ")
        _define(file, Definition("table", name, line, source))
    elif re.match("w(i?e|ei|i?$)", command) and not re.match("we($|[^i])", command):
        for name, _ in _assignments(rest):
            _define(file, Definition("wiener", name, line))
    elif command.startswith("g") and (_GLOBAL.fullmatch(rest) or command == "global"):
        file.events.append(_global(line, rest))
    elif command.startswith("se") and (match := re.fullmatch(r"([^{}]{1,64}?) ?\{([^{}]*)(?:\}.*)?", rest)):
        file.sets[match[1]] = {name.lower(): value for name, value in _assignments(match[2]) if value}, line
    elif command.startswith("opt") and rest:
        file.note(line, f"the option file {rest[:40]} is not read; it holds only settings of XPPAUT's")
    else:
        return command in _IDLE_WORDS
    return True


def _read_list(file: Declarations, line: Line, command: str, text: str) -> bool:
    """Parameters, numbers or initial values. Of a sentence that only starts like them, the assignments count."""
    is_meant = bool(_LIST_WORDS.fullmatch(command))
    items = [(name, value) for name, value in _assignments(text) if is_meant or value]
    if items and not is_meant:
        kind = {"p": "par", "n": "number", "i": "init"}[command[0]]
        file.note(line, f'XPPAUT takes "{line.text.partition(" ")[0][:30]}" for {kind}, and so sets {items[0][0][:40]}')
    file.spaced += re.findall(r"(?<![^ ,;=])([^ ,;=]++)(?: = ?|= )[^ ,;]", text)
    for name, written in items:
        if not re.fullmatch(_ANY_NAME if written else NAME, name, re.IGNORECASE):
            file.misreadings += [Misreading(name.removesuffix("(0)"), written, None, line)] * bool(written)
        elif command[0] == "i":
            file.initial[name.lower()] = file.number(name, written or "0", line), line
        else:
            value = file.number(name, written or "0", line)
            _define(file, Definition("parameter" if command[0] == "p" else "number", name, line, value=value))
    return is_meant or bool(items)


def _global(line: Line, text: str) -> Global:
    found = _GLOBAL.fullmatch(text)
    parts = [part.partition("=") for part in found[3].split(";") if part.strip()] if found else []
    if not found or not parts or not all(equals for _, equals, _ in parts):
        raise line.error("an event is written as: global SIGN CONDITION {name=formula; name=formula}")
    return Global(int(found[1]), found[2], tuple((name.strip().lower(), formula) for name, _, formula in parts), line)


def _pass_over(file: Declarations, line: Line) -> None:
    if _LIKE_AN_EQUATION.search(line.text):
        file.note(line, f"{line.text[:60]!r} is passed over, as it is by XPPAUT, though it may be a mistyped equation")


def _define(file: Declarations, new: Definition) -> None:
    key = new.name.lower()
    if key in RESERVED:
        raise new.line.error(f'"{new.name}" is one of XPPAUT\'s own names and cannot be defined')
    if not re.fullmatch(_ANY_NAME, key, re.ASCII):
        raise new.line.error(f"{new.name[:40]!r} cannot be a name")
    if old := file.names.get(key):
        case = " (names ignore case)" * (old.name != new.name)
        raise new.line.error(f"{new.name} is already defined on line {old.line.number}{case}")
    file.names[key] = new


def _assignments(text: str) -> list[tuple[str, str]]:
    """`a=1, b=2 c` as names and values, of which c's is empty. A formula with spaces, `a=2 * 3`, stays whole."""
    whole = re.sub(r"(?<=[\w.)]) ?([-+*/^]) (?=[\w.(])| ([*/^])(?=[\w.(])", r" \1\2", re.sub(" ?= ?", "=", text))
    items = re.split(r"[,;][ ,;]*| (?![-+*/^][\w.(][^ ,;=]*(?:[ ,;]|$))", whole)
    return [(item.partition("=")[0], item.partition("=")[2]) for item in items if item]


def _check_option(name: str, value: str, line: Line) -> None:
    if name.startswith("meth") and value.lower().startswith("d"):
        raise line.unsupported("maps (meth=discrete)")
    if name.startswith("dll_"):
        raise line.unsupported(f"compiled libraries ({name[:20]})")
    if name == "dt" and leading_number(value, line) <= 0:
        raise line.unsupported("steps that do not go forward in time (dt)")


def set_values(file: Declarations, name: str) -> dict[str, float]:
    """The parameters and initial values that a named set changes. All else in it is an option of XPPAUT's."""
    given, line = file.sets[name]
    values = {}
    for key, text in given.items():
        if key in file.names and file.names[key].kind in ("parameter", "state"):
            values[key] = file.number(file.names[key].name, text, line)
        elif key == "t0" and leading_number(text, line) != file.option("t0", 0.0):
            raise line.unsupported("sets that change the starting time (t0)")
        else:
            _check_option(key, text, line)
    return values
