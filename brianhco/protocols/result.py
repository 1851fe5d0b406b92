"""What every result shares. A result is a view of an xarray Dataset, so one loaded from a file is as good as new."""

from __future__ import annotations

import base64
import html
import io
import json
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, Unpack

import numpy as np
import xarray as xr

from brianhco.errors import InputError, suggest
from brianhco.files import PathLike, check_writable
from brianhco.io.checkpoint import differences
from brianhco.io.netcdf import read_dataset, write_dataset
from brianhco.model.expressions.units import parse_unit, to_quantity
from brianhco.protocols.session import RunOptions
from brianhco.protocols.settings import decode, stored_class
from brianhco.protocols.tables import Rows, Summary, measure_rows, plain, show

if TYPE_CHECKING:
    import neo
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# An attribute is a single value for one run of one cell, and an array for a circuit or a grid.
Number = float | np.ndarray | None
Label = str | np.ndarray | None
Flag = bool | np.ndarray

_EXPLORED_CYCLES = 8  # at the end of a point's run, which a click shows


class Result:
    """The outcome of a protocol.

    `data` is an xarray Dataset. Each of its variables is also an attribute: a Brian2 quantity if it has a unit, and
    `None` if it is a single value that does not apply.
    """

    def __init__(self, data: xr.Dataset) -> None:
        self.data = data

    if not TYPE_CHECKING:  # a type checker knows the attributes that each kind of result declares, and no others

        def __getattr__(self, name: str) -> object:
            if name == "data" or name.startswith("_"):
                raise AttributeError(name)
            return self._variable(name)

    def _variable(self, name: str) -> object:
        if name not in self.data.variables:
            hint = suggest(name, map(str, self.data.variables))
            raise AttributeError(f'{type(self).__name__} has no measure "{name}"{hint}')
        variable = self.data[name]
        value = variable.values if variable.ndim else plain(variable.values)
        unit = variable.attrs.get("units", "1")
        return value if value is None or unit == "1" else to_quantity(value, parse_unit(unit))

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *map(str, self.data.variables)]

    @property
    def protocol(self) -> Any:
        """The protocol that made this result, rebuilt from the stored settings."""
        try:
            return decode(self._attribute("settings")["protocol"])
        except (KeyError, TypeError, AttributeError, IndexError) as error:
            raise InputError(f"The result's stored settings are damaged ({type(error).__name__}: {error}).") from None

    @property
    def notes(self) -> list[str]:
        """What the numbers do not say: a run too short to tell, a failed point, a level that was estimated."""
        return self._attribute("notes")

    @property
    def failures(self) -> list[dict[str, Any]]:
        """The runs that blew up or stalled (at most 1,000 a stage), each with its point, time and state in SI units."""
        return self._attribute("failures")

    def rerun(self, **options: Unpack[RunOptions]) -> Self:
        """Run the stored protocol again, with the stored solver settings unless `options` of `run` replace them."""
        return self.protocol.run(**(self._solver_options() | options))

    def summary(self) -> dict[str, Any]:
        """The main measures as `--json` prints them: times in seconds, and `None` for what does not apply."""
        extras = {key: found for key in ("failures", "verification") if (found := self._attribute(key))}
        return plain({**self._summary(), "notes": self.notes, **extras})

    def plot(self, path: PathLike | None = None, **options: Any) -> Figure:
        """Draw the result and return the Matplotlib figure, which is also saved if a path is given."""
        from brianhco.plotting.figures import check_figure_path, save_figure, styled

        if path is not None:
            check_figure_path(path)
        with styled():
            figure = self._figure(**options)
        if path is not None:
            save_figure(figure, path)
        return figure

    def explore(self, **options: Any) -> Figure:
        """Draw a sweep or a lag map so that a click on a point runs it again and shows its voltage traces.

        It needs an interactive Matplotlib backend: a window, or `%matplotlib widget` in a notebook.
        """
        from brianhco.plotting.explorer import attach_explorer

        if (simulation_at := getattr(self, "_simulation_at", None)) is None:
            raise InputError(
                f"A {self.data.attrs['protocol']} result has no points to click on; sweeps and lag maps do."
            )

        def draw_point(x: float, y: float, ax: Axes) -> None:
            point = simulation_at(x, y).run(**self._solver_options())
            point.plot(ax=ax)
            if np.isfinite(periods := point.data["period"].values).any():  # the toolbar leads back to the rest
                end = float(point.data["duration"])
                ax.set_xlim(max(0.0, end - _EXPLORED_CYCLES * np.nanmax(periods)), end)
            ax.set_title(f"near ({x:.6g}, {y:.6g}): {show(point.data['regime'].values)}")

        figure = self.plot(**options)
        attach_explorer(figure, draw_point)
        return figure

    def to_neo(self) -> neo.Block:
        """The spikes and traces as a Neo block. It needs the `recordings` extra."""
        from brianhco.io.recordings.neo_objects import to_neo

        return to_neo(self.data)

    def save(self, path: PathLike, force: bool = False) -> None:
        """Write a NetCDF file. One from a different run is replaced only with `force`."""
        check_replaceable(path, self._attribute("settings"), force)
        write_dataset(self.data, path)

    def __repr__(self) -> str:
        rows = self._rows()
        width = max((len(label) for label, _ in rows), default=0)
        lines = [self._title(), *(f"  {label:<{width}}  {text}" for label, text in rows)]
        return "\n".join([*lines, *(f"Note: {note}" for note in self.notes)])

    def _repr_html_(self) -> str:
        from matplotlib import pyplot

        figure, image = self.plot(), io.BytesIO()
        figure.savefig(image, format="png", dpi=90)
        pyplot.close(figure)
        rows = "".join(
            f"<tr><th>{html.escape(label)}</th><td>{html.escape(text)}</td></tr>" for label, text in self._rows()
        )
        notes = "".join(f"<p>{html.escape(note)}</p>" for note in self.notes)
        picture = f'<img alt="The result" src="data:image/png;base64,{base64.b64encode(image.getvalue()).decode()}">'
        return f"<p><b>{html.escape(self._title())}</b></p><table>{rows}</table>{notes}{picture}"

    def _solver_options(self) -> RunOptions:
        settings = self._attribute("settings")
        return RunOptions(method=settings["method"], tolerance=settings["tolerance"], dt=settings["dt"])

    def _title(self) -> str:
        return f"{self.data.attrs['protocol']}: {self.data.attrs['model']}".removesuffix(": ")

    def _attribute(self, name: str) -> Any:
        try:
            return json.loads(self.data.attrs[name])
        except (KeyError, TypeError, ValueError, RecursionError):
            raise InputError(f"The result's attribute {name} is missing or damaged.") from None

    # What each kind of result supplies

    def _summary(self) -> Summary:
        """The command's JSON keys. NumPy values and NaN are fine here."""
        return {str(name): variable.values for name, variable in self.data.data_vars.items() if not variable.ndim}

    def _rows(self) -> Rows:
        """The printed table, as pairs of a label and a value with its unit."""
        return measure_rows(self.data, [str(name) for name, each in self.data.data_vars.items() if not each.ndim])

    def _figure(self, **options: Any) -> Figure:
        raise InputError(f"A {self.data.attrs['protocol']} result has no figure.")


def load_result(path: PathLike) -> Any:
    """The result stored in a NetCDF file."""
    data = read_dataset(path)
    result_type = getattr(stored_class(str(data.attrs["protocol"])), "result_type", None)
    if result_type is None:
        raise InputError(f"{path} does not name a protocol.")
    return result_type(data)


def check_replaceable(path: PathLike, settings: Mapping[str, object], force: bool) -> None:
    """Refuse a path that cannot be written, or that holds anything but a result of the same settings."""
    check_writable(path)
    if force or not Path(path).exists() or not Path(path).stat().st_size:
        return
    try:
        changed = differences(Result(read_dataset(path, attributes_only=True))._attribute("settings"), settings)
    except InputError:
        raise InputError(f"{path} exists and is not a result that BrianHCO reads; use --force to replace it.") from None
    if changed:
        raise InputError(
            f"{path} holds the result of a different run: {changed}. Use --force (force=True) to replace it."
        )
