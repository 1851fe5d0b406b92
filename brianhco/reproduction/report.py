"""What a script that reproduces a figure or a table is given, and what it finds."""

from __future__ import annotations

import io
import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, TypedDict, Unpack

import numpy as np

from brianhco.errors import InputError
from brianhco.protocols.base import Protocol, R
from brianhco.protocols.session import RunOptions
from brianhco.protocols.tables import plain
from brianhco.reproduction.checks import Check, Source, read_printed

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_ROUNDING = 1 + 1e-9  # a difference of exactly the tolerance agrees, however its decimals round in binary


class Remarks(TypedDict, total=False):
    """What any check may add."""

    note: str  # always shown
    explanation: str  # shown if the check differs; give only one that you tested
    fitted: str  # what was searched for or fitted to get the behaviour; the check then never counts as agreement


@dataclass
class Report:
    """What a script in `protocols/` is given. `full` asks for the paper's resolution instead of a quicker one.

    A check's name says what it is without its script, for no two checks of any scripts share one. Quantities are
    compared in SI units.
    """

    name: str
    title: str
    folder: Path
    full: bool
    options: RunOptions
    method: str = ""
    figure_format: str = "png"
    companions: Collection[str] = ()  # the scripts of the same run
    sample: int | None = None  # how many points a script that draws a sample is to draw, if the user said
    checks: list[Check] = field(default_factory=list)
    gaps: list[tuple[str, str]] = field(default_factory=list)
    figures: list[Path] = field(default_factory=list)
    previews: list[bytes] = field(default_factory=list)  # each figure as a PNG, for the page
    seconds: float = 0.0

    def run(self, protocol: Protocol[R], save_as: str | None = None, **options: Unpack[RunOptions]) -> R:
        """Run a protocol on the user's device and workers. With `save_as`, its result file goes into the folder."""
        out = None if save_as is None else self.folder / f"{self.name}_{save_as}.nc"
        return protocol.run(**(options | self.options | RunOptions(out=out, force=True)))

    def printed(
        self,
        name: str,
        text: str,
        computed: object,
        *,
        within: float | None = None,
        basis: str = "",
        **remarks: Unpack[Remarks],
    ) -> None:
        """Check a number that the paper prints, given as its text: "15.1", "1.5e-4" or "13.0%" (for 0.130).

        It agrees within half a unit of its last digit. Another tolerance needs the paper's stated method as `basis`.
        """
        if (within is None) == bool(basis):
            raise InputError(f'The check "{name}" needs both `within` and its `basis` in the paper, or neither.')
        value, half_unit = read_printed(text)
        tolerance = half_unit if within is None else within
        self._add(name, "printed", value, computed, tolerance, None, remarks, text, basis)

    def claim(
        self,
        name: str,
        paper: object,
        computed: object,
        *,
        within: float = 0.0,
        agrees: bool | None = None,
        **remarks: Unpack[Remarks],
    ) -> None:
        """Check what the paper says in words. Numbers agree `within` an amount, and other values if they are equal.

        Give `agrees` where the claim is a phrase, and `computed` is the evidence.
        """
        self._add(name, "claim", paper, computed, within, agrees, remarks)

    def reference(
        self,
        name: str,
        expected: object,
        computed: object,
        *,
        within: float = 0.0,
        agrees: bool | None = None,
        **remarks: Unpack[Remarks],
    ) -> None:
        """Check, as `claim` does, against something that is not the paper's. The headline leaves it out."""
        self._add(name, "reference", expected, computed, within, agrees, remarks)

    def lacks(self, what: str, why: str) -> None:
        """State a part of the paper's figure or claims that the script cannot give."""
        self.gaps.append((what, why))

    def stands_in_for(self, script: str) -> bool:
        """Whether another script is left out of this run, so that this one may make a check that belongs there."""
        return script not in self.companions

    def panels(
        self,
        layout: str | Sequence[Sequence[str]],
        size: tuple[float, float],
        three_d: Collection[str] = (),
        **options: object,
    ) -> tuple[Figure, dict[str, Axes]]:
        """A figure of `size` inches and its lettered panels by name; see `plotting.figures.lettered_panels`."""
        from brianhco.plotting.figures import lettered_panels

        return lettered_panels(layout, size, three_d, **options)

    def label(self, text: str, unit: str | None = None) -> str:
        """A label or title with its symbols typeset, and its unit: `label("theta_K2", "V")`."""
        from brianhco.plotting.figures import with_unit

        return with_unit(text, unit)

    def figure(self, figure: Figure, save_as: str | None = None) -> None:
        """Save a figure in the folder, in the user's format, and close it."""
        from brianhco.plotting.figures import DPI, save_figure

        path = self.folder / f"{self.name}{'_' + save_as if save_as else ''}.{self.figure_format}"
        save_figure(figure, path, close=True)
        self.figures.append(path)
        if self.figure_format == "png":
            self.previews.append(path.read_bytes())
        else:
            preview = io.BytesIO()
            figure.savefig(preview, format="png", dpi=DPI)
            self.previews.append(preview.getvalue())

    def _add(
        self,
        name: str,
        source: Source,
        paper: object,
        computed: object,
        within: float,
        agrees: bool | None,
        remarks: Remarks,
        text: str = "",
        basis: str = "",
    ) -> None:
        if unknown := set(remarks) - set(Remarks.__annotations__):
            raise InputError(f'The check "{name}" takes no {", ".join(sorted(unknown))}.')
        if any(check.name == name for check in self.checks):
            raise InputError(f'{self.name} has two checks named "{name}".')
        paper, computed = plain(_unitless(paper)), plain(_unitless(computed))
        tolerance = None
        if agrees is None and not math.isnan(_number(paper)):
            tolerance = float(within)
            agrees = abs(_number(computed) - _number(paper)) <= tolerance * _ROUNDING
        elif agrees is None:
            agrees = computed is not None and paper == computed
        fitted, explanation, note = remarks.get("fitted", ""), remarks.get("explanation", ""), remarks.get("note", "")
        self.checks.append(
            Check(name, source, paper, computed, bool(agrees), tolerance, text, basis, fitted, explanation, note)
        )


def _unitless(value: object) -> object:
    return np.asarray(value) if hasattr(value, "dim") else value


def _number(value: object) -> float:
    """NaN, which agrees with nothing, for what is no number."""
    return value if isinstance(value, int | float) and not isinstance(value, bool) else math.nan
