"""What all figures share: their style, lettered panels, labels with units, and saving."""

import re
from collections.abc import Collection, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import matplotlib
import xarray as xr
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from brianhco.errors import InputError
from brianhco.files import PathLike, check_writable, replacing

# Okabe and Ito's colours, which colour-blind readers can tell apart
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#F0E442")
_STYLE: Any = {
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": "medium",
    "axes.formatter.useoffset": False,
    "figure.constrained_layout.use": True,
    "figure.max_open_warning": 0,
    "legend.frameon": False,
    "legend.fontsize": "small",
    "lines.linewidth": 1.1,
    "agg.path.chunksize": 20_000,
}
DPI = 130
_LETTER_OFFSET = (-30, 6)  # points from a panel's top left corner: over the tick labels, clear of a title

_GREEK_NAMES = "alpha beta gamma delta epsilon eta theta kappa lambda mu nu xi rho sigma tau phi psi omega Delta"
_GREEK = dict(zip(_GREEK_NAMES.split(), "αβγδεηθκλμνξρστφψωΔ"))
# A letter, a Greek letter's name or an ion, and then a subscript. Only letters and digits get into mathematics.
_SYMBOL = re.compile(rf"\b({'|'.join(_GREEK)}|Ca|Na|Cl|[A-Za-z])((?:_[A-Za-z0-9]+)+)\b")
_MICRO = re.compile(r"\bu(?=(?:A|F|S|M|V|m|s|mol|L)\d?\b)")
_POWER = re.compile(r"(?:(?<=[A-Za-z])|\*\*|\^)(-?\d+)(?![\w.])")
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def styled() -> AbstractContextManager[None]:
    return matplotlib.rc_context(_STYLE)


def literal(text: object) -> str:
    """A user's text, safe from being typeset as mathematics."""
    return str(text).replace("$", r"\$")


def typeset(text: object) -> str:
    """Text with names such as V_shift and theta_K2 set as symbols. All else in it stays as it is."""

    def symbol(match: re.Match[str]) -> str:
        subscript = match[2][1:].replace("_", ",")
        return rf"{_GREEK.get(match[1], match[1])}$_\mathrm{{{subscript}}}$"

    text = str(text)
    if "$" in text or "\\" in text:
        return literal(text)
    return _GREEK.get(text) or _SYMBOL.sub(symbol, text)


def with_unit(name: object, unit: object) -> str:
    """A label of a typeset name and unit, in which uA/cm2 gets its mu and its power."""
    if unit in ("1", "", None):
        return typeset(name)
    powers = _POWER.sub(lambda match: match[1].translate(_RAISED), _MICRO.sub("µ", str(unit)))
    return f"{typeset(name)} ({literal(powers.replace('*', '·'))})"


def label(variable: xr.DataArray) -> str:
    """An axis label. A measure's underscores become spaces; a parameter, which is its own dimension, keeps its name."""
    name = str(variable.name)
    return with_unit(name if name in variable.coords else name.replace("_", " "), variable.attrs.get("units"))


def lettered_panels(
    layout: str | Sequence[Sequence[str]], size: tuple[float, float], three_d: Collection[str] = (), **options: Any
) -> tuple[Figure, dict[str, Axes]]:
    """A figure and its panels by name. `layout` and `options` are those of Matplotlib's `subplot_mosaic`.

    Each panel shows its name as its letter, unless the name has an underscore: "A_2" goes on with panel "A".
    """
    mosaic: Any = layout
    with styled():
        figure = pyplot.figure(figsize=size)
        projections: Any = {name: {"projection": "3d"} for name in three_d}
        panels = figure.subplot_mosaic(mosaic, per_subplot_kw=projections, **options)
    for name, ax in panels.items():
        if "_" not in name:
            offset = (0, 0) if name in projections else _LETTER_OFFSET
            ax.annotate(
                literal(name), (0, 1), offset, "axes fraction", "offset points", fontsize="x-large", fontweight="bold"
            )
    return figure, panels


def check_figure_path(path: PathLike) -> None:
    kinds = sorted(set(FigureCanvasBase.get_supported_filetypes()) - {"pgf"})
    if Path(path).suffix.lower()[1:] not in kinds:
        raise InputError(f"Cannot tell what kind of figure {path} is; end its name in .png, .pdf or .svg.")
    check_writable(path)


def save_figure(figure: Figure, path: PathLike, close: bool = False) -> None:
    with replacing(path) as temporary, styled():
        figure.savefig(temporary, dpi=DPI, format=Path(path).suffix.lower()[1:])
    if close:
        pyplot.close(figure)
