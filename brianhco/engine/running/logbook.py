"""The rows that a batch's runs have recorded so far, segment by segment."""

from dataclasses import dataclass

import numpy as np

from brianhco.engine.run import Log


@dataclass
class _Page:
    """One segment's table. A run's rows are together, with its own start and count."""

    table: np.ndarray
    starts: np.ndarray
    counts: np.ndarray

    def of(self, runs: np.ndarray) -> np.ndarray:
        return self.table.take(_ranges(self.starts[runs], self.counts[runs]), axis=0)

    def forget(self, runs: np.ndarray) -> None:
        self.counts[runs] = 0
        if 2 * self.counts.sum() < len(self.table):  # or one long run would keep every segment's table alive
            self.table = self.of(np.flatnonzero(self.counts))
            self.starts = np.cumsum(self.counts) - self.counts


class Logbook:
    """Runs are named by their position in a batch of this `size`."""

    def __init__(self, size: int, width: int) -> None:
        self._size, self._width = size, width
        self._pages: list[_Page] = []

    def add(self, runs: np.ndarray, log: Log) -> None:
        if len(log.table):
            starts, counts = np.zeros((2, self._size), np.intp)
            starts[runs], counts[runs] = log.offsets[:-1], np.diff(log.offsets)
            self._pages.append(_Page(log.table, starts, counts))

    def read(self, runs: np.ndarray) -> Log:
        """Rows that lie on several pages move to one, so that a long trace is never held twice."""
        counts = sum((page.counts[runs] for page in self._pages), np.zeros(len(runs), np.intp))
        offsets = np.concatenate([[0], np.cumsum(counts)])
        pages = [page for page in self._pages if page.counts[runs].any()]
        if len(pages) == 1:
            is_all = offsets[-1] == len(pages[0].table) and np.array_equal(pages[0].starts[runs], offsets[:-1])
            return Log(offsets, pages[0].table if is_all else pages[0].of(runs))
        table, filled = np.empty((offsets[-1], self._width)), offsets[:-1].copy()
        for page in pages:
            table[_ranges(filled, page.counts[runs])] = page.of(runs)
            filled += page.counts[runs]
            page.forget(runs)
        self._pages = [page for page in self._pages if len(page.table)]
        self.add(runs, log := Log(offsets, table))
        return log

    def forget(self, runs: np.ndarray) -> None:
        for page in self._pages:
            page.forget(runs)
        self._pages = [page for page in self._pages if len(page.table)]


def _ranges(starts: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """So many whole numbers from each start, one range after another."""
    return np.arange(counts.sum()) + (starts - (np.cumsum(counts) - counts)).repeat(counts)
