"""A check of a computed value, its verdict, and the count of many."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal, InvalidOperation
from typing import Literal, get_args

from brianhco.errors import InputError
from brianhco.protocols.tables import Summary, show

Source = Literal["printed", "claim", "reference"]
Verdict = Literal["agrees", "differs", "fitted"]
SOURCES: dict[Source, str] = {
    "printed": "Numbers that the papers print",
    "claim": "Claims that the papers make",
    "reference": "Our own references",
}
COLUMNS = ("check", "source", "paper", "computed", "tolerance", "verdict")
_DIGITS = 8  # of a computed number, unless its tolerance is finer
_DIGITS_PAST_PRINTED = 2


@dataclass(frozen=True)
class Check:
    """A published number or statement, or a reference of our own, beside the computed one."""

    name: str
    source: Source
    paper: object
    computed: object
    holds: bool
    tolerance: float | None = None  # the largest difference that agrees; None if no numbers are compared
    text: str = ""  # the number as the paper prints it
    basis: str = ""  # the paper's stated method, where that sets the tolerance
    fitted: str = ""  # what was searched for or fitted to get the behaviour
    explanation: str = ""  # of a difference; only one that was tested
    remark: str = ""

    @property
    def verdict(self) -> Verdict:
        if not self.holds:
            return "differs"
        return "fitted" if self.fitted else "agrees"

    @property
    def note(self) -> str:
        parts = [self.remark]
        if self.basis:
            parts.append(f"Basis of the tolerance: {self.basis}")
        if self.fitted:
            parts.append(f"Searched for or fitted, so not counted as agreement: {self.fitted}")
        if not self.holds:
            parts.append(self.explanation or "The difference is unexplained.")
        return " ".join(part if part.endswith(".") else f"{part}." for part in parts if part)

    def row(self) -> tuple[str, ...]:
        """The texts under `COLUMNS`. A paper's percentage is met by a percentage."""
        scale, sign = (100, "%") if self.text.endswith("%") else (1, "")
        digits = max(_DIGITS, len(_decimal(self.text).as_tuple().digits) + _DIGITS_PAST_PRINTED if self.text else 0)

        def shown(value: object) -> str:
            if isinstance(value, int | float) and not isinstance(value, bool):
                return show(value * scale, digits=digits) + sign
            return show(value, digits=digits)

        paper = self.text or shown(self.paper)
        return self.name, self.source, paper, shown(self.computed), shown(self.tolerance), self.verdict

    def summary(self) -> Summary:
        """The keys of `reproduce --json`."""
        keys = ("name", "source", "paper", "computed", "tolerance", "verdict", "note")
        return {key: getattr(self, key) for key in keys} | {"agrees": self.verdict == "agrees"}


def read_printed(text: str) -> tuple[float, float]:
    """The value of a number as a paper prints it, and half a unit of its last digit."""
    number = _decimal(text)
    half_unit = Decimal(5).scaleb(int(number.as_tuple().exponent) - 1)
    return float(number), float(half_unit)


def _decimal(text: str) -> Decimal:
    if not isinstance(text, str):
        raise InputError(f'Give a printed number as text, such as "{text}": its digits set the tolerance.')
    try:
        number = Decimal(text.removesuffix("%"))
    except InvalidOperation:
        number = Decimal("nan")
    if not number.is_finite():
        raise InputError(f'"{text}" is not a printed number, such as "15.1", "1.5e-4" or "13.0%".')
    return number.scaleb(-2) if text.endswith("%") else number


Counts = dict[str, dict[str, int]]


def count(verdicts: Iterable[tuple[str, str]]) -> Counts:
    """How many checks of each source have each verdict, from pairs of the two."""
    pairs = list(verdicts)
    return {source: {each: pairs.count((source, each)) for each in get_args(Verdict)} for source in SOURCES}


def count_lines(counts: Counts) -> list[str]:
    """The headline, which counts the papers' checks alone, and then a line for each source."""
    papers = _sentence([counts["printed"], counts["claim"]], " checks", " with the papers")
    return [papers, *(f"{title}: {_sentence([counts[source]])}" for source, title in SOURCES.items())]


def _sentence(counts: Sequence[dict[str, int]], noun: str = "", whom: str = "") -> str:
    agree, differ, fitted = (sum(each[verdict] for each in counts) for verdict in get_args(Verdict))
    text = f"{agree} of {agree + differ + fitted}{noun} agree{whom}; {differ} differ"
    return text + (f"; {fitted} hold with a parameter that was searched for or fitted." if fitted else ".")
