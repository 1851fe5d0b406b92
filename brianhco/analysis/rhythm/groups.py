"""Flat arrays that hold the events of many runs, one run after another.

Nothing here lets one run's numbers touch another's, so a run gives the same bits in any batch.
"""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike


class Groups:
    """Run `k` owns the entries from `offsets[k]` up to `offsets[k + 1]`."""

    def __init__(self, offsets: np.ndarray) -> None:
        self.offsets = offsets
        self.starts, self.stops = offsets[:-1], offsets[1:]
        self.counts = self.stops - self.starts
        self.filled = self.counts > 0

    @classmethod
    def sized(cls, counts: ArrayLike) -> Groups:
        return cls(np.concatenate([[0], np.cumsum(counts)]).astype(np.intp))

    def __len__(self) -> int:
        return len(self.counts)

    def span(self, run: int) -> slice:
        return slice(self.offsets[run], self.offsets[run + 1])

    def spread(self, values: np.ndarray) -> np.ndarray:
        """A value of each run, at each of its entries."""
        return values.repeat(self.counts, axis=0)

    @cached_property
    def owner(self) -> np.ndarray:
        return self.spread(np.arange(len(self)))

    @cached_property
    def index(self) -> np.ndarray:
        return np.arange(self.offsets[-1])

    def select(self, chosen: np.ndarray) -> tuple[Groups, np.ndarray]:
        """The groups that the chosen entries form, and where those entries are."""
        places = np.flatnonzero(chosen)
        return Groups(places.searchsorted(self.offsets)), places

    def ranges(self, starts: np.ndarray, stops: np.ndarray) -> tuple[Groups, np.ndarray]:
        """Like `select`, for one range of entries in each run."""
        part = Groups.sized(np.maximum(stops - starts, 0))
        return part, part.index + part.spread(starts - part.starts)

    def tail(self, counts: np.ndarray) -> tuple[Groups, np.ndarray]:
        """Like `select`, for the last so many entries of each run."""
        return self.ranges(np.maximum(self.stops - counts, self.starts), self.stops)

    def count(self, chosen: np.ndarray) -> np.ndarray:
        return self.select(chosen)[0].counts

    def any(self, chosen: np.ndarray) -> np.ndarray:
        return self.count(chosen) > 0

    def max(self, values: np.ndarray, empty: float = math.nan) -> np.ndarray:
        return self._reduce(np.maximum, values, empty)

    def min(self, values: np.ndarray, empty: float = math.nan) -> np.ndarray:
        return self._reduce(np.minimum, values, empty)

    def mean(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.owner, values, len(self)) / np.where(self.filled, self.counts, np.nan)

    def first(self, values: np.ndarray, empty: float = math.nan) -> np.ndarray:
        return pick(values, self.starts, self.filled, empty)

    def last(self, values: np.ndarray, empty: float = math.nan) -> np.ndarray:
        return pick(values, self.stops - 1, self.filled, empty)

    def last_where(self, chosen: np.ndarray) -> np.ndarray:
        """The place of each run's last chosen entry, or -1."""
        part, places = self.select(chosen)
        return part.last(places, -1)

    def previous(self, values: np.ndarray, at_start: float | np.ndarray) -> np.ndarray:
        """Each entry's predecessor in its run. `at_start` is one value, or one for each run."""
        shifted = np.empty_like(values)
        shifted[1:] = values[:-1]
        shifted[self.starts[self.filled]] = at_start[self.filled] if isinstance(at_start, np.ndarray) else at_start
        return shifted

    def next(self, values: np.ndarray, at_end: float | np.ndarray) -> np.ndarray:
        shifted = np.empty_like(values)
        shifted[:-1] = values[1:]
        shifted[self.stops[self.filled] - 1] = at_end[self.filled] if isinstance(at_end, np.ndarray) else at_end
        return shifted

    def chains(self, begins: np.ndarray) -> tuple[Groups, Groups]:
        """Cut the runs before what `begins` marks. Returns the entries of each piece, and the pieces of each run."""
        begins = begins.copy()
        begins[self.starts[self.filled]] = True
        pieces, firsts = self.select(begins)
        return Groups(np.append(firsts, len(begins))), pieces

    def order(self, values: np.ndarray) -> np.ndarray:
        """The permutation that sorts each run's entries."""
        by_value = values.argsort()
        owners = self.owner.astype(np.min_scalar_type(len(self)))  # NumPy sorts short integers in linear time
        return by_value[owners[by_value].argsort(kind="stable")]

    def _reduce(self, function: np.ufunc, values: np.ndarray, empty: float) -> np.ndarray:
        found = np.full(len(self), empty, np.result_type(values, empty))
        found[self.filled] = function.reduceat(values, self.starts[self.filled])
        return found


def pick(values: np.ndarray, places: np.ndarray, valid: np.ndarray, otherwise: float = math.nan) -> np.ndarray:
    """The values at those of the places that are valid."""
    if not len(values):
        return np.full((len(places), *values.shape[1:]), otherwise)
    found = values.take(places, axis=0, mode="clip")
    return np.where(valid.reshape(-1, *[1] * (values.ndim - 1)), found, otherwise)
