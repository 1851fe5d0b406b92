"""Refuse at once what cannot fit in memory or on disk."""

import shutil
from pathlib import Path

import psutil

from brianhco.errors import InputError
from brianhco.files import PathLike


def require_memory(size: float, what: str) -> None:
    """`size` is in bytes, and `what` names the request, such as "A sweep of 1,000 points"."""
    available = psutil.virtual_memory().available
    if size > available:
        raise InputError(f"{what} needs about {_amount(size)} of memory, and {_amount(available)} is available.")


def require_disk(size: float, what: str, path: PathLike) -> None:
    folder = Path(path).resolve().parent
    free = shutil.disk_usage(folder).free
    if size > free:
        raise InputError(f"{what} needs about {_amount(size)} of disk in {folder}, and {_amount(free)} is free.")


def _amount(size: float) -> str:
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{size / 1e6:,.1f} MB"
