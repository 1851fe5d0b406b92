"""The `brianhco` command."""

import importlib
import os
import pkgutil
import signal
import sys
from typing import Annotated

import typer

from brianhco.cli import commands
from brianhco.errors import BrianHCOError
from brianhco.version import __version__


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"brianhco {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Bursting neurons and the small circuits that make rhythms.

    A value may carry a unit (-7.5mV, 30ms). A bare number is in the model file's unit, and a bare time in seconds.
    """


def make_app() -> typer.Typer:
    """Each module of `commands` is the command of that name, and has a function `command`."""
    app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
    app.callback()(_root)
    for module in pkgutil.iter_modules(commands.__path__):
        name = module.name.rstrip("_").replace("_", "-")
        app.command(name)(importlib.import_module(f"{commands.__name__}.{module.name}").command)
    return app


def main() -> None:
    # The matrices here are tiny, and idle BLAS threads would take cores from the workers.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # a scheduler's stop is as clean as Ctrl-C
    try:
        make_app()(prog_name="brianhco")
    except BrianHCOError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
