"""A figure in which a click on a point shows that point's traces."""

from collections.abc import Callable

import matplotlib
from matplotlib import pyplot
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import Event, MouseEvent
from matplotlib.backends import BackendFilter, backend_registry
from matplotlib.figure import Figure

from brianhco.errors import BrianHCOError, DeviceError
from brianhco.plotting.figures import literal, styled


def require_screen() -> None:
    if matplotlib.get_backend().lower() in backend_registry.list_builtin(BackendFilter.NON_INTERACTIVE):
        raise DeviceError(
            "An interactive figure needs a screen and a window toolkit such as Tk or Qt, and none was found. "
            "Leave out --interactive to write the figure to a file."
        )


def show_windows() -> None:
    pyplot.show()


def attach_explorer(figure: Figure, draw_point: Callable[[float, float, Axes], None]) -> None:
    """Clicks count in the first panel and in those with the same axes. The traces go to one window of their own."""
    first = figure.axes[0]
    marker: list[Artist] = []

    def on_click(event: Event) -> None:
        toolbar = figure.canvas.toolbar
        if not isinstance(event, MouseEvent) or (toolbar is not None and toolbar.mode):  # zooming or panning
            return
        ax, x, y = event.inaxes, event.xdata, event.ydata
        if ax is None or x is None or y is None or not _has_same_axes(ax, first):
            return
        while marker:
            marker.pop().remove()
        marker.extend(ax.plot(x, y, "w+", markersize=12, markeredgecolor="#D55E00", scalex=False, scaley=False))
        figure.canvas.draw_idle()
        with styled():
            window = pyplot.figure("Traces", figsize=(9, 3.5), clear=True)
            panel = window.add_subplot()
            try:
                draw_point(x, y, panel)
            except BrianHCOError as error:
                panel.text(0.5, 0.5, literal(error), ha="center", wrap=True, transform=panel.transAxes)
        window.canvas.draw_idle()
        if window.canvas.required_interactive_framework:
            window.show()

    figure.canvas.mpl_connect("button_press_event", on_click)


def _has_same_axes(ax: Axes, other: Axes) -> bool:
    same_labels = (ax.get_xlabel(), ax.get_ylabel()) == (other.get_xlabel(), other.get_ylabel())
    return same_labels or ax.get_shared_x_axes().joined(ax, other)
