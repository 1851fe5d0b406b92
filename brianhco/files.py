"""Reading text as people save it, writing files atomically, and finding the files that ship with the package."""

import codecs
import errno
import os
import re
import secrets
import unicodedata
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import filelock

from brianhco.errors import InputError, ModelError

PathLike = str | os.PathLike[str]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGE = "cp1252"
# Letters that the Western, Central European and Turkish pages share, and the other usual ones of the Western page
_SURE, _WESTERN = "áâäçéëíîóôöúüßÁÂÄÇÉËÍÎÓÔÖÚÜ", "àãåæèêìïñòõøùûœÀÃÅÆÈÊÌÏÑÒÕØÙÛŒ"


def shipped(installed: str, checkout: str) -> Path:
    """A folder that lies beside the package in a checkout and inside it in a wheel."""
    package = Path(__file__).parent
    return package / installed if (package / installed).is_dir() else package.parent / checkout


def detect_encoding(start: bytes) -> str:
    """The encoding of a file that begins with these bytes."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    if start.count(0) > len(start) / 4:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        return _CODE_PAGE  # all of them agree on digits and ASCII names
    return "utf-8"


def read_text(path: PathLike, limit: int, names: Callable[[str], Iterable[str]] | None = None) -> str:
    """The text of a file of at most `limit` bytes in any common encoding, with plain line ends and spaces.

    `names` finds the words in it that must come out right. A file does not say which code page it is in, so it is
    refused if one of them depends on that; or, if they all look Western, read with a warning.
    """
    try:
        with open(path, "rb") as file:
            data = file.read(limit + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    if len(data) > limit:
        raise InputError(f"{path} is larger than the limit of {limit:,} bytes.")
    text = data.decode(encoding := detect_encoding(data), errors="replace").removesuffix("\x1a")
    if "\0" in text:
        raise InputError(f"{path} is not a text file.")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    text = unicodedata.normalize("NFC", text.replace("\u00a0", " ").replace("\u2212", "-").replace("\ufeff", ""))
    if names and encoding == _CODE_PAGE:
        _require_sure_names(path, text, names)
    return text


def _require_sure_names(path: PathLike, text: str, names: Callable[[str], Iterable[str]]) -> None:
    try:
        doubtful = [name for name in names(text) if not _is_spelled_with(_SURE, name)]
    except InputError as error:  # the second byte of a Japanese or Chinese character may be a backslash
        raise ModelError(
            f"{path}: {str(error).rstrip('.?')}. Its encoding is not UTF-8, and was taken for Windows-1252."
        ) from None
    foreign = [name for name in doubtful if not _is_spelled_with(_SURE + _WESTERN, name)]
    for name in (foreign or doubtful)[:1]:
        message = (
            f"{path}: its encoding is not UTF-8, and the name that Windows-1252 reads as {name[:40]!r} is another in "
            "other code pages. Save the file as UTF-8."
        )
        if foreign:
            raise ModelError(message)
        warnings.warn(message, UnicodeWarning, stacklevel=1)


def _is_spelled_with(letters: str, name: str) -> bool:
    """One or two at a time, beside plain ones. Other scripts give longer runs."""
    return re.sub(f"(?<=[A-Za-z])[{letters}]{{1,2}}|[{letters}]{{1,2}}(?=[A-Za-z])|[µ°±]", "", name).isascii()


def check_writable(path: PathLike) -> None:
    """Refuse an output path now that would fail after the work is done."""
    target = Path(path)
    try:
        if target.is_dir():
            raise InputError(f"Cannot write {path}: it is a folder.")
        if not target.parent.is_dir():
            raise InputError(f"Cannot write {path}: there is no folder {target.parent}.")
        if target.exists() and not target.is_file():
            raise InputError(f"Cannot write {path}: it is not an ordinary file.")
        trial = _beside(target)
        trial.touch()
        trial.unlink()
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from None


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Give a temporary path that takes the place of `path` only once it is wholly written."""
    check_writable(path)
    target = Path(path).resolve()
    temporary = _beside(target)
    try:
        yield temporary
        with open(temporary, "rb+") as file:
            os.fsync(file.fileno())
        temporary.replace(target)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}.") from None
    finally:
        temporary.unlink(missing_ok=True)


@contextmanager
def locked(path: Path, wait: bool) -> Iterator[bool]:
    """Hold a lock on this file and give `True`; or `False` on a file system that has none, as NFS and Lustre may not.

    A lock that is a mere file would outlive a killed run, and keep the next from resuming.
    """
    lock = filelock.FileLock(path, timeout=-1 if wait else 0)
    try:
        lock.acquire()
    except NotImplementedError:
        pass
    except OSError as error:
        if error.errno not in (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP):
            raise
    try:
        yield lock.is_locked
    finally:
        lock.release()


def _beside(target: Path) -> Path:
    return target.with_name(f".partial-{secrets.token_hex(4)}{target.suffix}")
