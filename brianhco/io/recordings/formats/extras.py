"""The optional libraries that read recordings, and their failures as our own errors."""

import importlib
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType

from brianhco.errors import BrianHCOError, DeviceError, InputError
from brianhco.io.recordings.table import printable

_EXTRAS = {"neo": ("Neo", "recordings"), "igor2": ("igor2", "recordings"), "pynwb": ("PyNWB", "nwb")}


def import_extra(module: str, purpose: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError:
        library, extra = _EXTRAS[module.partition(".")[0]]
        raise DeviceError(
            f'{purpose} needs {library}, the `{extra}` extra: run pip install ".[{extra}]" in the checkout.'
        ) from None


@contextmanager
def reading_as(form: str, path: Path) -> Iterator[None]:
    """A library's reader raises whatever a damaged file leads it into."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except BrianHCOError:
        raise
    except Exception as error:
        raise InputError(
            f"{path} cannot be read as {form} ({printable(str(error)) or type(error).__name__})."
        ) from None
