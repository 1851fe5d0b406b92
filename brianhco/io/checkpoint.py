"""Checkpoints: a folder beside the result file, holding the run's settings and the measures finished so far.

Each file is an NPZ archive of plain arrays that appears atomically, so a checkpoint is valid at every instant.
"""

import json
import shutil
import sys
import time
import tomllib
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import filelock
import numpy as np

from brianhco.errors import InputError
from brianhco.files import PathLike, locked, replacing

FORMAT_VERSION = 1
_FLUSH_SECONDS = 1.0
_FORMER_DEFAULTS = {"kinds": ["fold", "hopf", "orbit_fold"], "cycles": 100}

Arrays = dict[str, np.ndarray]


class Checkpoint:
    """Use it as a context manager: the folder goes once the block ends well, or if nothing was ever kept in it."""

    def __init__(self, result_path: PathLike, settings: Mapping[str, object], force: bool) -> None:
        self.folder = Path(f"{result_path}.checkpoint")
        self._settings, self._force = settings, force
        self._lock = ExitStack()

    def __enter__(self) -> "Checkpoint":
        try:
            if self.folder.is_dir() and not (self.folder / "settings.json").exists() and self._files("[!l.]*"):
                raise InputError(
                    f"{self.folder} is in the way and is not a checkpoint; move it, or choose another --out."
                )
            self.folder.mkdir(exist_ok=True)
            self._lock.enter_context(locked(self.folder / "lock", wait=False))
        except filelock.Timeout:
            raise InputError(f"Another run is using {self.folder}; wait for it, or choose another --out.") from None
        except OSError as error:
            raise InputError(f"Cannot write the checkpoint {self.folder}: {error.strerror}.") from None
        try:
            self._adopt()
        except BaseException:
            self._lock.close()
            raise
        return self

    def __exit__(self, error_type: type | None, *details: object) -> None:
        self._lock.close()  # first, for Windows and NFS keep a folder that has an open file
        if error_type is None or not self.has_work:
            shutil.rmtree(self.folder, ignore_errors=True)
        elif error_type is KeyboardInterrupt:
            print(f"Stopped. The same command carries on from {self.folder}.", file=sys.stderr)

    @property
    def has_work(self) -> bool:
        return bool(self._files("[!.]*.npz"))

    def journal(self, key: str, kernel: str) -> "Journal":
        return Journal(self.folder, key, kernel)

    def _files(self, pattern: str) -> list[Path]:
        return list(self.folder.glob(pattern))

    def _adopt(self) -> None:
        file = self.folder / "settings.json"
        if self.has_work and (objection := self._objection(file)):
            if not self._force:
                raise InputError(
                    f"The checkpoint {self.folder} {objection}. Use --force to discard it and start again."
                )
            for old in self._files("*.npz"):
                old.unlink()
        for partial in self._files(".partial-*"):
            partial.unlink()
        with replacing(file) as temporary:
            temporary.write_text(json.dumps({"format_version": FORMAT_VERSION, "settings": self._settings}))

    def _objection(self, file: Path) -> str | None:
        try:
            stored = json.loads(file.read_text())
            if stored["format_version"] > FORMAT_VERSION:
                return "was written by a later BrianHCO"
            changed = differences(stored["settings"], self._settings)
        except (OSError, ValueError, KeyError, TypeError):
            return "has damaged settings"
        return f"is from a run with other settings: {changed}" if changed else None


class Journal:
    """The part of a checkpoint that belongs to one ensemble. Snapshots hold only for the kernel that made them."""

    def __init__(self, folder: Path, key: str, kernel: str) -> None:
        self._folder, self._key, self._snapshot_key = folder, key, f"{key}-running-{kernel}"
        self._waiting: list[Arrays] = []
        self._flushed = time.monotonic()

    def finished(self) -> Iterator[Arrays]:
        for archive in self._read(f"{self._key}-done-*.npz"):
            parts: dict[str, Arrays] = {}
            for key, values in archive.items():
                part, _, name = key.partition(":")
                parts.setdefault(part, {})[name] = values
            yield from parts.values()

    def snapshots(self) -> Iterator[Arrays]:
        return self._read(f"{self._snapshot_key}-*.npz")

    def add(self, finished: Arrays) -> None:
        self._waiting.append(finished)
        if time.monotonic() - self._flushed > _FLUSH_SECONDS:
            self.flush()

    def keep_snapshot(self, snapshot: Arrays, batch: int) -> None:
        self._write(f"{self._snapshot_key}-{batch}.npz", snapshot)

    def flush(self) -> None:
        waiting, self._waiting, self._flushed = self._waiting, [], time.monotonic()
        if waiting:
            arrays = {f"{index}:{name}": values for index, part in enumerate(waiting) for name, values in part.items()}
            self._write(f"{self._key}-done-{time.time_ns():x}.npz", arrays)

    def _write(self, name: str, arrays: Mapping[str, Any]) -> None:
        with replacing(self._folder / name) as temporary:
            np.savez(temporary, **arrays)

    def _read(self, pattern: str) -> Iterator[Arrays]:
        for file in sorted(self._folder.glob(pattern), key=lambda file: file.stat().st_mtime_ns):
            try:
                with np.load(file, allow_pickle=False) as archive:
                    arrays = dict(archive)
            except (OSError, ValueError, EOFError, zipfile.BadZipFile):
                continue  # its elements are simply run again
            yield arrays


def differences(old: object, new: object) -> str:
    """What differs between two sets of settings, in words; empty if nothing does."""
    found = list(_differences(old, new, ""))
    return "; ".join(found[:4]) + (f"; and {len(found) - 4} more" if len(found) > 4 else "")


def _differences(old: object, new: object, path: str) -> Iterator[str]:
    if isinstance(old, dict) and isinstance(new, dict) and "si" not in old:
        for key in {**old, **new}:
            inner = path if key in ("arguments", "data", "items") else f"{path} {key}"
            was, now = (_dynamics(each.get(key)) if key == "file" else each.get(key) for each in (old, new))
            if not _is_default(key, old, now):
                yield from _differences(was, now, inner)
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for index, pair in enumerate(zip(old, new), 1):
            yield from _differences(*pair, f"{path} {index}")
    elif old != new:
        before, after = (
            f"{each['si']} {each['unit']}" if isinstance(each, dict) and "si" in each else str(each)
            for each in (old, new)
        )
        yield (
            f"{path.strip()} was {before} and is now {after}"
            if len(before + after) < 120
            else f"{path.strip()} differs"
        )


def _is_default(key: str, old: Mapping[str, object], now: object) -> bool:
    """Whether a setting is left unset, and an earlier release did not have it or wrote its own default for it."""
    return not now and (key not in old or (key in _FORMER_DEFAULTS and old[key] == _FORMER_DEFAULTS[key]))


def _dynamics(text: object) -> object:
    """What in a model file shapes a run, beside the values. A release that rewords its notes makes no difference."""
    if not isinstance(text, str):
        return text
    try:
        document = tomllib.loads(text)
    except (ValueError, RecursionError):
        return text
    return {key: document.get(key) for key in ("equations", "scales", "solver", "units", "events", "on_pre", "queue")}
