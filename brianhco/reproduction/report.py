"""What a script that reproduces a figure or a table is given, and what it finds."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar, Unpack

import numpy as np

from brianhco.protocols.base import Protocol
from brianhco.protocols.result import Result
from brianhco.protocols.session import RunOptions
from brianhco.protocols.tables import plain

if TYPE_CHECKING:
    from matplotlib.figure import Figure

R = TypeVar("R", bound=Result)


@dataclass(frozen=True)
class Check:
    """A published number or statement beside the computed one."""

    name: str
    paper: object
    computed: object
    agrees: bool
    note: str


@dataclass
class Report:
    """What a script in `protocols/` is given. `full` asks for the paper's resolution instead of a quicker one."""

    name: str
    title: str
    folder: Path
    full: bool
    options: RunOptions
    checks: list[Check] = field(default_factory=list)
    figures: list[Path] = field(default_factory=list)
    seconds: float = 0.0

    def run(self, protocol: Protocol[R], save_as: str | None = None, **options: Unpack[RunOptions]) -> R:
        """Run a protocol on the user's device and workers. With `save_as`, its result file goes into the folder."""
        out = None if save_as is None else self.folder / f"{self.name}_{save_as}.nc"
        return protocol.run(**(options | self.options | RunOptions(out=out, force=True)))

    def check(
        self,
        name: str,
        paper: object,
        computed: object,
        *,
        rel: float = 0.0,
        within: float = 0.0,
        agrees: bool | None = None,
        note: str = "",
    ) -> None:
        """Compare with the paper. Numbers agree `within` an amount or a share `rel` of the paper's; the rest if equal.

        Give `agrees` where the paper's claim is not a number. Quantities are taken in SI units.
        """
        paper, computed = plain(_unitless(paper)), plain(_unitless(computed))
        if agrees is None and isinstance(paper, int | float) and isinstance(computed, int | float):
            agrees = abs(computed - paper) <= max(within, rel * abs(paper))
        self.checks.append(Check(name, paper, computed, bool(paper == computed if agrees is None else agrees), note))

    def figure(self, figure: Figure, save_as: str | None = None) -> None:
        """Save a figure as a PNG in the folder, and close it."""
        from brianhco.plotting.figures import save_figure

        self.figures.append(self.folder / f"{self.name}{'_' + save_as if save_as else ''}.png")
        save_figure(figure, self.figures[-1], close=True)


def _unitless(value: object) -> object:
    return np.asarray(value) if hasattr(value, "dim") else value
