"""The exceptions BrianHCO raises."""

import difflib
from collections.abc import Iterable


class BrianHCOError(Exception):
    """The root of every error that BrianHCO raises on purpose."""


class InputError(BrianHCOError, ValueError):
    """An argument, a value or a file that cannot be used."""


class ModelError(InputError):
    """A model file that cannot be used."""


class DeviceError(BrianHCOError):
    """A compiler, GPU, cluster, disk or optional package that is missing or failed."""


class NumericalError(BrianHCOError):
    """A computation that blew up, stalled or did not converge."""


def suggest(name: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest known one, or else the list."""
    names = list(known)
    folded = {candidate.lower(): candidate for candidate in names}
    close = difflib.get_close_matches(name.lower()[:100], folded, n=1)
    if close:
        return f'; did you mean "{folded[close[0]]}"?'
    if not names:
        return "."
    return f"; choose from {', '.join(names[:30])}{', ...' if len(names) > 30 else '.'}"
