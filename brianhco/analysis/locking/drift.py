"""The drift of a pair's lag from cycle to cycle: its zeros, its slow spots and its potential."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from brianhco.analysis.locking.lags import folded, group_leaders

_RESOLVED = 1e-4  # a zero is interpolated between lags this close
_NARROWEST = 1e-8  # starts this close whose lags still differ lie on either side of a jump
_JUMP = 0.03  # neighbouring starts whose lags differ by more do not trace one curve
_SLOW = 0.1  # of the median drift
_SPOT = 0.002  # dips closer than this are one slow spot
_EVEN_LAGS = 200  # at which the median is taken, for the runs crowd round the zeros
_FLAT = 0.9  # of the runs: if so many do not drift, the curve is flat
_WIDE = 50 * _RESOLVED  # more than one state's lags differ by
_STOPPED = 10 * _RESOLVED  # in a cycle
_BUNCHED, _SCATTERED = 0.3, 3  # neighbours whose distance has changed by these factors no longer sample the curve
_STEEPEST = 1e6  # neighbours that part by more lie on either side of a jump


@dataclass(frozen=True)
class Zero:
    start: float  # the initial lag that leads to it
    lag: float
    slope: float  # of the drift per cycle against the lag
    doubt: float  # how far it moves between the first and the second half of the cycles that were measured
    reach: tuple[float, float]  # the lags around it over which the drift keeps its sign

    def draws(self, earlier: np.ndarray, lags: np.ndarray) -> np.ndarray:
        """Which runs are within reach and closing in, given their lags in two successive cycles."""
        low, high = self.reach
        before, offsets = folded(earlier - self.lag), folded(lags - self.lag)
        return (((lags - low) % 1 <= high - low) | (offsets < _RESOLVED)) & (offsets < before + _RESOLVED / 10)


@dataclass(frozen=True)
class DriftCurve:
    """Short runs in the order of their initial lags, from 0 to 1 if `closed`.

    `windows` has a row for each: its running lag in an odd number of successive cycles, after a transient. A drift
    below `floor` is taken for numerical error.
    """

    starts: np.ndarray
    windows: np.ndarray
    floor: float
    closed: bool

    def with_runs(self, starts: np.ndarray, windows: np.ndarray) -> DriftCurve:
        starts, order = np.unique(np.append(self.starts, starts), return_index=True)
        return DriftCurve(starts, np.concatenate([self.windows, windows])[order], self.floor, self.closed)

    @cached_property
    def _table(self) -> tuple[np.ndarray, np.ndarray]:
        """Starts and windows with no jumps of a whole cycle between rows; a closed curve is laid out three times."""
        known = np.isfinite(self.windows).all(axis=1)
        starts, windows = self.starts[known], self.windows[known]
        if self.closed:
            starts, windows = np.concatenate([starts - 1, starts, starts + 1]), np.tile(windows, (3, 1))
        if not len(starts):
            return starts, windows
        lags = np.unwrap(windows[:, 0], period=1)
        lags -= np.round(np.median(lags - starts))
        return starts, windows + (lags - windows[:, 0])[:, None]

    @cached_property
    def _drift(self) -> np.ndarray:
        windows = self._table[1]
        return (windows[:, -1] - windows[:, 0]) / (windows.shape[1] - 1)

    @cached_property
    def _signs(self) -> np.ndarray:
        return np.sign(self._drift) * (np.abs(self._drift) > self.floor)

    @property
    def is_flat(self) -> bool:
        """Whether the lags stay where they start."""
        steps = np.diff(self._table[1][:, 0])
        return bool(steps.size and np.mean(self._signs == 0) > _FLAT and np.median(steps) > _RESOLVED)

    @property
    def is_one_way(self) -> bool:
        """Whether the lag goes round the circle for ever."""
        return bool(self.closed and np.isfinite(self.windows).all() and abs(self._signs.mean()) == 1)

    def samples(self) -> tuple[np.ndarray, np.ndarray]:
        """Lags in rising order, and the drift in the cycle that follows each."""
        starts, windows = self._table
        own = (starts >= 0) & (starts < 1) & (np.abs(self._drift) < 0.5)
        lags, drift = windows[own, 0] % 1, windows[own, 1] - windows[own, 0]
        order = np.argsort(lags)
        return lags[order], drift[order]

    def gaps(self) -> list[tuple[float, float]]:
        """The ranges of initial lag that need more runs: around zeros, and where two might hide in a dip."""
        starts, windows = self._table
        lags, size = windows[:, 0], np.abs(self._drift)
        pairs = [(low, high) for low, high in self._sign_changes() if high == low + 1]
        for row in self._dips():
            if size[row] < max(size[row - 1 : row + 2].max() / 2, _SLOW * np.median(size)):
                pairs += [(row - 1, row), (row, row + 1)]
        return [
            (starts[low], starts[high])
            for low, high in pairs
            if abs(lags[high] - lags[low]) > _RESOLVED and starts[high] - starts[low] > _NARROWEST
        ]

    def zeros(self) -> list[Zero]:
        starts, windows = self._table
        lags, drift, cycles = windows[:, 0], self._drift, windows.shape[1] - 1
        found = []
        for low, high in self._sign_changes():
            width = lags[high] - lags[low]
            inner = lags[low + 1 : high]
            if not width or (np.ptp(inner) > _WIDE if inner.size else abs(width) > _RESOLVED):
                continue  # a neutral stretch, or a jump
            growth = 1 + cycles * (drift[high] - drift[low]) / width
            if abs(width) > _JUMP or not 0 < growth < _STEEPEST:
                continue
            share = drift[low] / (drift[low] - drift[high])
            window = windows[low] + share * (windows[high] - windows[low])
            slope = growth ** (1 / cycles) - 1
            doubt = np.ptp(window) / max(min(abs(slope) * cycles / 4, 1), 1e-300)
            start = starts[low] + share * (starts[high] - starts[low])
            found.append(Zero(start, window[0], slope, doubt, (self._reach(low, -1), self._reach(high, 1))))
        return found

    def bunches(self) -> np.ndarray:
        """One start for each place at which neighbouring runs have come together and nearly stopped.

        Under strong coupling runs can reach a state from one side only, so that the drift never changes sign there.
        """
        starts, windows = self._table
        together = np.abs(np.diff(windows[:, -1])) < _BUNCHED * np.diff(starts)
        rows = np.flatnonzero(together & (np.abs(windows[:-1, -1] - windows[:-1, -2]) < _STOPPED))
        rows = rows[self._own(rows)]
        return starts[rows[np.unique(group_leaders(windows[rows, -1:], _WIDE))]]

    def slow_spots(self) -> list[float]:
        """The lags at which the drift nearly vanishes and keeps its sign."""
        lags, size = self._table[1][:, 0], np.abs(self._drift)
        spots = []
        for row in self._dips():
            typical = np.median(
                np.interp(np.linspace(lags.min(), lags.max(), _EVEN_LAGS), np.sort(lags), size[lags.argsort()])
            )
            near = np.abs(lags - lags[row]) < _SPOT
            if size[row] < _SLOW * typical and size[row] == size[near].min():
                spots.append(float(lags[row]))
        return spots

    def _own(self, rows: np.ndarray) -> np.ndarray:
        starts = self._table[0][rows]
        return (starts >= 0) & (starts < 1) if self.closed else np.ones(len(rows), bool)

    def _sign_changes(self) -> list[tuple[int, int]]:
        rows = np.flatnonzero(self._signs)
        changes = (np.diff(self._signs[rows]) != 0) & self._own(rows[:-1])
        return list(zip(rows[:-1][changes].tolist(), rows[1:][changes].tolist()))

    def _dips(self) -> np.ndarray:
        """Rows with less drift than both neighbours and of their sign, where the runs have not yet bunched up."""
        starts, windows = self._table
        rows, size, signs = np.arange(1, len(starts) - 1), np.abs(self._drift), self._signs
        stretch = (windows[rows + 1, 0] - windows[rows - 1, 0]) / (starts[rows + 1] - starts[rows - 1])
        lowest = (size[rows] < size[rows - 1]) & (size[rows] <= size[rows + 1])
        alike = np.abs(signs[rows - 1] + signs[rows] + signs[rows + 1]) == 3
        return rows[lowest & alike & (stretch > _BUNCHED) & (stretch < _SCATTERED) & self._own(rows)]

    def _reach(self, row: int, direction: int) -> float:
        """The farthest lag, going one way from a row, up to which the runs trace one curve with that row's sign."""
        lags, signs = self._table[1][row::direction, 0], self._signs[row::direction]
        steps = direction * np.diff(lags)
        goes_on = (signs[1:] == signs[0]) & (steps > -self.floor) & (steps < _JUMP)
        return float(lags[np.argmin(np.append(goes_on, False))])


def potential(lags: np.ndarray, drift: np.ndarray) -> np.ndarray:
    """Minus the running integral of the drift, scaled to run from 0 to 1: stable lags are its wells."""
    if len(lags) < 2:
        return np.full(len(lags), np.nan)
    depth = -np.append(0, np.cumsum(np.diff(lags) * (drift[1:] + drift[:-1]) / 2))
    return (depth - depth.min()) / (np.ptp(depth) or 1)
