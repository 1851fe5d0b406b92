"""TOML as model and circuit files use it: read within limits, with each key and value checked."""

import re
import tomllib
from collections.abc import Iterable, Iterator
from typing import Any

from brianhco.errors import ModelError, suggest
from brianhco.model.expressions.units import LARGEST_INTEGER_BITS

Table = dict[str, Any]  # as tomllib reads it
MAX_FILE_BYTES = 3_000_000
MAX_TOML_NESTING = 32
_NAMING_KEYS = ("name", "cells", "model", "preset", "pre", "post")
_KEY_PART = r"""(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+\.[ \t]*+"""
_LONG_DOTTED_KEY = re.compile(rf"(?:^|[{{,])[ \t]*+\[*+[ \t]*+(?:{_KEY_PART}){{{MAX_TOML_NESTING}}}", re.MULTILINE)


def parse_toml(text: str) -> Table:
    if len(text) > MAX_FILE_BYTES:
        raise ModelError(f"it is longer than the limit of {MAX_FILE_BYTES:,} characters")
    too_deep = ModelError(f"its tables are nested deeper than the limit of {MAX_TOML_NESTING}")
    # tomllib takes quadratic time over a long dotted key, so that is looked for first.
    if _LONG_DOTTED_KEY.search(text):
        raise too_deep
    try:
        document = tomllib.loads(text)
    except RecursionError:
        raise too_deep from None
    except ValueError as error:
        raise ModelError(f"it is not valid TOML: {error}") from None
    level: list[object] = [document]
    for _ in range(MAX_TOML_NESTING):
        level = [item for each in level if isinstance(each, dict | list) for item in _items(each)]
        if any(isinstance(item, int) and item.bit_length() > LARGEST_INTEGER_BITS for item in level):
            raise ModelError("it holds a number that is too large")
    if level:
        raise too_deep
    return document


def _items(container: Table | list[object]) -> Iterable[object]:
    return container.values() if isinstance(container, dict) else container


def names_in(text: str) -> Iterator[str]:
    """The keys of a model or circuit file, and the values that name something, as prose and units do not."""
    pending: list[tuple[str, object]] = [("", parse_toml(text))]
    while pending:
        key, value = pending.pop()
        if isinstance(value, dict):
            yield from value
            pending += value.items()
        elif isinstance(value, list):
            pending += [(key, each) for each in value]
        elif isinstance(value, str) and key in _NAMING_KEYS:
            yield value


def toml_text(document: Table) -> str:
    import tomli_w

    return tomli_w.dumps(document, multiline_strings=True)


def table(document: Table, key: str, allowed: Iterable[str] | None = None) -> Table:
    """An optional table of a TOML document, with its keys checked."""
    found = document.get(key, {})
    if not isinstance(found, dict):
        raise ModelError(f"{key} must be a table, written [{key}]")
    if allowed is not None:
        check_keys(found, allowed, f"[{key}]")
    return found


def check_keys(document: Table, allowed: Iterable[str], place: str) -> None:
    names = dict.fromkeys(allowed)
    for key in document:
        if key not in names:
            raise ModelError(f'{place} has an unknown key "{key[:64]}"{suggest(key, names)}')


def text_field(document: Table, key: str, default: str = "") -> str:
    found = document.get(key, default)
    if not isinstance(found, str):
        raise ModelError(f"{key} must be text in quotes")
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", " ", found).strip()  # control codes would reach the terminal


def flag_field(document: Table, key: str) -> bool:
    found = document.get(key, False)
    if not isinstance(found, bool):
        raise ModelError(f"{key} must be true or false, without quotes")
    return found
