"""The lines of an .ode file, with continuations joined, comments dropped and arrays written out."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from brianhco.errors import InputError, ModelError
from brianhco.files import read_text

MAX_ODE_BYTES = 256_000
MAX_INCLUDED_FILES = 20
MAX_STATEMENTS = 5000
MAX_EXPANDED_LENGTH = 500_000

_RANGE = re.compile(r"\[\s*(-?[0-9]{1,9})\s*\.\.+\s*(-?[0-9]{1,9})\s*\]")
_BRACKETS = re.compile(r"\[([^\[\]]*)\]|[\[\]]")
_SUBSCRIPT = re.compile(r"(-?[0-9]{1,9})|j(?:([-+*])([0-9]{1,9}))?")
_DONE = re.compile(r"d[^ =/'(]*(?: [^=/].*)?", re.IGNORECASE)  # XPPAUT looks only at a command's first letter
_PROSE = re.compile(r"(?!.*=)(?!tab|wi)", re.IGNORECASE)  # nothing is defined here, so its brackets need not be sound
_LIST = re.compile(r"@|[pni][a-z]* [a-z_]", re.IGNORECASE)
_LOST_START = re.compile(r"\w+\(0\) ?= ?(?:\+[0-9.]|[0.]*[1-9][0-9.eE+-]{0,40} ?[#;])|\w+\[[0-9]+\]\(0\) ?=")
_INTEGRAL = re.compile(r"\bint ?(?:\{|\[[^\[\]]*\] ?\{)", re.IGNORECASE)


class Unsupported(ModelError):
    """A feature of XPPAUT's that a model cannot have. An output that needs it can be left out."""


@dataclass(frozen=True)
class Line:
    """One statement, and the line of the file on which it starts."""

    number: int
    text: str
    in_array: bool = False  # it is one of the statements that a line with a range stands for

    def error(self, problem: str) -> ModelError:
        return ModelError(f"line {self.number}: {problem}")

    def unsupported(self, feature: str) -> ModelError:
        return Unsupported(f"line {self.number}: {feature} are not supported")


Note = Callable[[Line, str], None]  # tells the user of something on a line that may surprise


def first_comment(text: str) -> str:
    """The first of the comments that open a file to hold more than the file's name."""
    for line in text.split("\n"):
        if line.strip() and not line.lstrip().startswith(("#", "%", '"')):
            break
        words = re.sub(r"^\S+\.ode\b", "", line.strip('#%"*=- \t')[:200], flags=re.IGNORECASE).strip(":- \t")
        if re.search(r"[A-Za-z]", words):
            return words
    return ""


def statements(lines: Iterator[Line], note: Note) -> Iterator[Line]:
    """The lines with their arrays written out; one at a time, so that a file is refused for the first of its faults."""
    count = length = 0
    for line in _expanded(lines, note):
        count, length = count + 1, length + len(line.text)
        if count > MAX_STATEMENTS:
            raise line.error(f"with its arrays written out, the file passes the limit of {MAX_STATEMENTS:,} statements")
        if length > MAX_EXPANDED_LENGTH:
            raise line.error(
                f"with its arrays written out, the file passes the limit of {MAX_EXPANDED_LENGTH:,} characters"
            )
        yield line


def beside(folder: Path | None, name: str, line: Line) -> Path | None:
    """A model may read no other file than one in its own folder. The letter case may be that of another system."""
    if folder is None:
        return None
    try:
        path = (folder / name).resolve()
        if not path.is_relative_to(folder.resolve()):
            raise line.error(f"the file {name[:80]} must be in the model's own folder")
        alike = [] if path.exists() else [each.name for each in folder.iterdir() if each.name.lower() == name.lower()]
        if len(alike) == 1 and alike[0] != name:
            return beside(folder, alike[0], line)
        return path if path.is_file() else None
    except (OSError, RuntimeError):  # a name that is too long, or a loop of links
        return None


def with_included(lines: Iterator[Line], folder: Path | None, note: Note, opened: list[Path]) -> Iterator[Line]:
    """The lines of an included file take the place and the number of the line that asks for them."""
    for line in lines:
        if not line.text.startswith("#include "):
            yield line
            continue
        name = line.text.partition(" ")[2]
        if (path := beside(folder, name, line)) is None:
            note(line, f"the included file {name[:60]} is not beside the model; it is passed over, as by XPPAUT")
            continue
        opened.append(path)
        if len(opened) > MAX_INCLUDED_FILES:
            raise line.error(f"the included files pass the limit of {MAX_INCLUDED_FILES}")
        try:
            text = read_text(path, MAX_ODE_BYTES).partition("\n#done")[0]
        except InputError as error:
            raise line.error(str(error)) from None
        yield from with_included(_renumbered(text, line, note), folder, note, opened)


def _renumbered(text: str, place: Line, note: Note) -> Iterator[Line]:
    return (Line(place.number, each.text) for each in joined_lines(text, lambda _, words: note(place, words)))


def joined_lines(text: str, note: Note) -> Iterator[Line]:
    """The lines up to the one that ends the file, without their comments."""
    pieces: list[str] = []
    hiding = False
    for number, raw in enumerate([*text.split("\n"), ""], 1):
        is_comment = not pieces and raw.lstrip()[:1] in ("#", "%", '"', "")
        if hiding and not is_comment:
            note(Line(number, raw), "XPPAUT skips this line, for the comment above it has a backslash")
        if hiding or (is_comment and "\\" in raw and number > 1):
            hiding = "\\" in raw
            continue
        if not is_comment and ("\\" in raw.partition("#")[0] or raw.rstrip().endswith("\\")):
            pieces.append(raw.partition("\\")[0])
            continue
        line = Line(number - len(pieces), " ".join("".join([*pieces, raw]).split()))
        pieces = []
        if _LOST_START.match(line.text):
            note(line, "XPPAUT 6.11 loses an initial value that is written so, and starts at 0; here it counts")
        if line.text.startswith(("%", "#include ")):
            yield line
        elif line.text and line.text[0] not in '#"':
            # In a formula, % is more likely a mistaken remainder than a comment.
            code = re.split("[#%]" if _LIST.match(line.text) else "#|; ?%", line.text, maxsplit=1)[0].strip()
            if _DONE.fullmatch(code):
                if not re.match(r"(d|do|don|done)\b[^=]*$", code, re.IGNORECASE):
                    note(line, f"XPPAUT takes {code[:30]!r} for done, and so nothing after it is read")
                return
            yield Line(line.number, _INTEGRAL.sub("int{", code))


def _expanded(lines: Iterator[Line], note: Note) -> Iterator[Line]:
    for line in lines:
        found = _RANGE.search(line.text)
        if not line.text.startswith("%"):
            block = [Line(line.number, _RANGE.sub("[j]", line.text, count=1), in_array=True)]
        elif found and not line.text[1 : found.start()].strip():
            block = _block(line, lines)
        else:
            continue  # XPPAUT passes over such a line, and many authors write their comments so
        if not found:
            yield line if _PROSE.match(line.text) else _subscripted(line, None, note)
            continue
        first, last = int(found[1]), int(found[2])
        step = 1 if first <= last else -1
        for index in range(first, last + step, step) if block else ():
            yield from (_subscripted(each, index, note) for each in block)


def _block(opening: Line, lines: Iterator[Line]) -> list[Line]:
    block: list[Line] = []
    for line in lines:
        if line.text.startswith("%"):
            return block
        block.append(line)
    raise opening.error('this block of arrays is never closed by a line with "%"')


def _subscripted(line: Line, index: int | None, note: Note) -> Line:
    def written(brackets: re.Match[str]) -> str:
        if brackets[1] is None:
            raise line.error("its square brackets do not match")
        inside = brackets[1].replace(" ", "")
        if not inside.startswith("j"):
            value = _leading_whole(inside)
        elif index is None:
            raise line.error("it uses [j] without a range such as [1..5]")
        else:
            digits, signs = _leading_whole(re.sub(r"[-+*]", "", inside[1:])), re.sub(r"[^-+]", "", inside)
            value = index * digits if "*" in inside else index + (-digits if signs.endswith("-") else digits)
        if not _SUBSCRIPT.fullmatch(inside):
            note(line, f"XPPAUT reads the subscript [{inside[:20]}] as {value}; it knows only [j], [j+n], [j-n], [j*n]")
        return str(value)

    return Line(line.number, _BRACKETS.sub(written, line.text), line.in_array)


def _leading_whole(text: str) -> int:
    return int(found[0]) if (found := re.match(r"[-+]?[0-9]{1,9}", text)) else 0
