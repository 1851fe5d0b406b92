"""What all figures share: their style, labels with units, and saving."""

from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import matplotlib
import xarray as xr
from matplotlib import pyplot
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


def styled() -> AbstractContextManager[None]:
    return matplotlib.rc_context(_STYLE)


def literal(text: object) -> str:
    """A user's text, safe from being typeset as mathematics."""
    return str(text).replace("$", r"\$")


def with_unit(name: object, unit: object) -> str:
    return literal(name if unit in ("1", "", None) else f"{name} ({unit})")


def label(variable: xr.DataArray) -> str:
    """An axis label. A measure's underscores become spaces; a parameter, which is its own dimension, keeps its name."""
    name = str(variable.name)
    return with_unit(name if name in variable.coords else name.replace("_", " "), variable.attrs.get("units"))


def check_figure_path(path: PathLike) -> None:
    kinds = sorted(set(FigureCanvasBase.get_supported_filetypes()) - {"pgf"})
    if Path(path).suffix.lower()[1:] not in kinds:
        raise InputError(f"Cannot tell what kind of figure {path} is; end its name in .png, .pdf or .svg.")
    check_writable(path)


def save_figure(figure: Figure, path: PathLike, close: bool = False) -> None:
    with replacing(path) as temporary, styled():
        figure.savefig(temporary, dpi=130, format=Path(path).suffix.lower()[1:])
    if close:
        pyplot.close(figure)
