"""Progress on standard error: a bar in a terminal or notebook, and a line every few seconds in a log."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.progress import Progress as Bar

_BAR_AFTER, _LINE_EVERY = 0.4, 3.0  # seconds


class Progress:
    def __init__(self, shown: bool | None) -> None:
        self._interactive = sys.stderr.isatty() or "ipykernel" in sys.modules
        self._shown = self._interactive if shown is None else shown

    def say(self, message: str) -> None:
        if self._shown:
            notify(message)

    @contextmanager
    def task(self, label: str | None) -> Iterator[Callable[[float], None]]:
        """Give a function to call with the fraction done. Short tasks, and those with no label, show nothing."""
        last, highest = time.monotonic(), 0.0
        bar: Bar | None = None

        def update(fraction: float) -> None:
            nonlocal last, highest, bar
            highest, waited = max(highest, min(fraction, 1.0)), time.monotonic() - last
            if label is None or (fraction >= 1 and not bar):
                return
            if self._shown and self._interactive and waited > _BAR_AFTER:
                bar = bar or _start_bar(label)
                bar.update(bar.task_ids[0], completed=highest)
            elif self._shown and waited > _LINE_EVERY:
                notify(f"{label}: {highest:.0%}")
                last = time.monotonic()

        try:
            yield update
        finally:
            if bar:
                bar.stop()


def notify(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def _start_bar(label: str) -> "Bar":
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress as Bar

    bar = Bar(console=Console(stderr=True), transient=True, redirect_stdout=False)
    bar.add_task(escape(label), total=1)
    bar.start()
    return bar
