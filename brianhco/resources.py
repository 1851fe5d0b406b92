"""The cores, memory and disk that this process may use, and a refusal at once of what cannot fit."""

import contextlib
import math
import os
import re
import shutil
from collections.abc import Iterator
from pathlib import Path

import psutil

from brianhco.errors import InputError
from brianhco.files import PathLike

_TRIFLE = 1e6  # bytes that are not worth a look
_MEMBERSHIP, _CGROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
_MEMORY_FILES = (  # of each version of cgroups: the limit, the use, and the part of it that is cached files
    ("memory.max", "memory.current", "(?:in)?active_file"),
    ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_(?:in)?active_file"),
)


def available_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    for group in _control_groups("cpu"):
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            with contextlib.suppress(OSError, ValueError):  # no limit is written as "max" or -1
                quota, period = map(int, " ".join((group / name).read_text() for name in names).split())
                cores = min(cores, math.ceil(quota / period)) if quota > 0 else cores
    return cores


def available_memory() -> int:
    available = psutil.virtual_memory().available
    for group in _control_groups("memory"):
        for limit, use, cached in _MEMORY_FILES:
            with contextlib.suppress(OSError, ValueError):
                left = int((group / limit).read_text()) - int((group / use).read_text())
                left += sum(map(int, re.findall(rf"(?m)^{cached} (\d+)", (group / "memory.stat").read_text())))
                available = min(available, max(left, 0))
    return available


def _control_groups(controller: str) -> Iterator[Path]:
    """The folders in which Linux limits a container or a cluster's job. A limit may be on any level above its own."""
    with contextlib.suppress(OSError):
        for controllers, path in re.findall(r"(?m)^\d+:([^:\n]*):/(.*)", _MEMBERSHIP.read_text(errors="replace")):
            if not controllers or controller in controllers.split(","):
                yield from (_CGROUPS / controllers / level for level in (Path(path), *Path(path).parents))


def require_memory(size: float, what: str) -> None:
    """`size` is in bytes, and `what` names the request, such as "A sweep of 1,000 points"."""
    if size > _TRIFLE and size > (available := available_memory()):
        raise InputError(f"{what} needs about {_amount(size)} of memory, and {_amount(available)} is available.")


def require_disk(size: float, what: str, path: PathLike) -> None:
    folder = Path(path).resolve().parent
    free = shutil.disk_usage(folder).free
    if size > free:
        raise InputError(f"{what} needs about {_amount(size)} of disk in {folder}, and {_amount(free)} is free.")


def _amount(size: float) -> str:
    if size >= 1e15:
        return f"{size / 1e9:.1e} GB"
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{size / 1e6:,.1f} MB"
