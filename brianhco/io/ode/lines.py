"""The lines of an .ode file, with continuations joined, comments dropped and arrays written out."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from brianhco.errors import ModelError

MAX_STATEMENTS = 5000
MAX_EXPANDED_LENGTH = 500_000

_RANGE = re.compile(r"\[\s*(-?[0-9]{1,9})\s*\.\.\s*(-?[0-9]{1,9})\s*\]")
_BRACKETS = re.compile(r"\[([^\[\]]*)\]|[\[\]]")
_SUBSCRIPT = re.compile(r"(-?[0-9]{1,9})|j(?:([-+*])([0-9]{1,9}))?")
_DONE = re.compile(r"(?:d|do|don|done)[.;]?|done [^=]*", re.IGNORECASE)
_LIST = re.compile(r"@|[pni][a-z]* [a-z_]", re.IGNORECASE)
_INTEGRAL = re.compile(r"\bint ?(?:\{|\[[^\[\]]*\] ?\{)", re.IGNORECASE)


@dataclass(frozen=True)
class Line:
    """One statement, and the line of the file on which it starts."""

    number: int
    text: str
    in_array: bool = False  # it is one of the statements that a line with a range stands for

    def error(self, problem: str) -> ModelError:
        return ModelError(f"line {self.number}: {problem}")

    def unsupported(self, feature: str) -> ModelError:
        return self.error(f"{feature} are not supported")


def first_comment(text: str) -> str:
    """The first of the comments that open a file to hold more than the file's name."""
    for line in text.split("\n"):
        if line.strip() and not line.lstrip().startswith(("#", "%", '"')):
            break
        words = re.sub(r"^\S+\.ode\b", "", line.strip('#%"*=- \t')[:200], flags=re.IGNORECASE).strip(":- \t")
        if re.search(r"[A-Za-z]", words):
            return words
    return ""


def statements(text: str) -> Iterator[Line]:
    """Given one at a time, so that a file is refused for the first of its faults."""
    count = length = 0
    for line in _expanded(_joined(text)):
        count, length = count + 1, length + len(line.text)
        if count > MAX_STATEMENTS:
            raise line.error(f"with its arrays written out, the file passes the limit of {MAX_STATEMENTS:,} statements")
        if length > MAX_EXPANDED_LENGTH:
            raise line.error(
                f"with its arrays written out, the file passes the limit of {MAX_EXPANDED_LENGTH:,} characters"
            )
        yield line


def _joined(text: str) -> Iterator[Line]:
    pieces: list[str] = []
    swallowing = False
    for number, raw in enumerate([*text.split("\n"), ""], 1):
        is_comment = not pieces and raw.lstrip()[:1] in ("#", "%", '"', "")
        if swallowing and not is_comment:
            raise Line(number - 1, "").error(
                "a backslash in a comment makes XPPAUT skip the next line; remove one of them"
            )
        swallowing = is_comment and "\\" in raw
        if raw.rstrip().endswith("\\") and not is_comment:
            pieces.append(raw.rstrip()[:-1])
            continue
        line = Line(number - len(pieces), " ".join("".join([*pieces, raw]).split()))
        pieces = []
        if line.text.startswith("#include "):
            raise line.unsupported("included files (#include)")
        if line.text.startswith("%"):
            yield line
        elif line.text and line.text[0] not in '#"':
            # In a formula, % is more likely a mistaken remainder than a comment.
            code = re.split("[#%]" if _LIST.match(line.text) else "#|; ?%", line.text, maxsplit=1)[0].strip()
            if _INTEGRAL.search(code):
                raise line.unsupported("Volterra integrals (int{...})")
            if _DONE.fullmatch(code):
                return
            yield Line(line.number, code)


def _expanded(lines: Iterator[Line]) -> Iterator[Line]:
    for line in lines:
        found = _RANGE.search(line.text)
        if not line.text.startswith("%"):
            block = [Line(line.number, _RANGE.sub("[j]", line.text, count=1), in_array=True)]
        elif found and not line.text[1 : found.start()].strip():
            block = _block(line, lines)
        else:
            continue  # XPPAUT passes over such a line, and many authors write their comments so
        if not found:
            yield _subscripted(line, None)
            continue
        first, last = int(found[1]), int(found[2])
        step = 1 if first <= last else -1
        for index in range(first, last + step, step) if block else ():
            yield from (_subscripted(each, index) for each in block)


def _block(opening: Line, lines: Iterator[Line]) -> list[Line]:
    block: list[Line] = []
    for line in lines:
        if line.text.startswith("%"):
            return block
        block.append(line)
    raise opening.error('this block of arrays is never closed by a line with "%"')


def _subscripted(line: Line, index: int | None) -> Line:
    def written(brackets: re.Match[str]) -> str:
        if brackets[1] is None:
            raise line.error("its square brackets do not match")
        match = _SUBSCRIPT.fullmatch(brackets[1].replace(" ", ""))
        if not match:  # XPPAUT takes these for something else without a word: [2*j] for 2, [J] for 0
            raise line.error(f"the subscript [{brackets[1][:20]}] is none of [j], [j+n], [j-n], [j*n] and [n]")
        if match[1]:
            return str(int(match[1]))
        if index is None:
            raise line.error("it uses [j] without a range such as [1..5]")
        return str(index * int(match[3]) if match[2] == "*" else index + int((match[2] or "") + (match[3] or "0")))

    return Line(line.number, _BRACKETS.sub(written, line.text), line.in_array)
