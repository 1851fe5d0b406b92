"""The folder of compiled programs. An entry is built under a lock and appears whole or not at all."""

import os
import secrets
import shutil
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import platformdirs

from brianhco.errors import DeviceError
from brianhco.files import locked


def cache_folder() -> Path:
    """`BRIANHCO_CACHE`, or the user's cache folder, or a private temporary one if the home is read-only."""
    if named := os.environ.get("BRIANHCO_CACHE"):
        if not _usable(Path(named)):
            raise DeviceError(f"Cannot write to the cache folder BRIANHCO_CACHE={named}.")
        return Path(named).resolve()
    if _usable(usual := platformdirs.user_cache_path("brianhco")):
        return usual
    if sys.platform == "win32":  # where each user has a temporary folder
        spare = Path(tempfile.gettempdir()) / "brianhco-cache"
        is_own = _usable(spare)
    else:  # programs in the cache get run, so it must not be a folder that somebody else prepared
        spare = Path(tempfile.gettempdir()) / f"brianhco-cache-{os.getuid()}"
        is_own = _usable(spare) and spare.lstat().st_uid == os.getuid()
    if is_own:
        return spare
    raise DeviceError(f"Cannot write to the cache folder {usual}; name another in BRIANHCO_CACHE.")


def _usable(folder: Path) -> bool:
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


def cached(key: str, is_whole: Callable[[Path], bool], build: Callable[[Path], None]) -> Path:
    """The entry for a key, built now unless a whole one is there."""
    entry = cache_folder() / key
    if is_whole(entry):
        return entry
    try:
        with locked(entry.with_suffix(".lock"), wait=True) as is_alone:
            if not is_whole(entry):
                partial = entry.with_suffix(".partial" if is_alone else f".partial-{secrets.token_hex(4)}")
                for stale in (entry, partial):
                    shutil.rmtree(stale, ignore_errors=True)
                try:
                    partial.mkdir()
                    build(partial)
                    partial.rename(entry)
                finally:
                    shutil.rmtree(partial, ignore_errors=True)
    except OSError as error:
        if not is_whole(entry):  # with no lock, another process may have been quicker
            raise DeviceError(f"Cannot build in the cache folder {entry.parent}: {error.strerror}.") from None
    return entry
