"""The maxima of a voltage that are more than a ripple, each with the troughs beside it."""

from dataclasses import dataclass

import numpy as np

from brianhco.analysis.rhythm.groups import Groups

RIPPLE = 0.005  # of the voltage's range: a smaller turn is no oscillation


@dataclass(frozen=True)
class Turns:
    """A voltage's maxima and minima in order of time, with the state at each if that is known."""

    runs: Groups
    times: np.ndarray
    values: np.ndarray
    is_maximum: np.ndarray
    states: np.ndarray

    def extent(self, since: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each run's lowest and highest turn from a time on; NaN if it has none."""
        late, places = self.runs.select(self.times >= self.runs.spread(since))
        values = self.values[places]
        return late.min(values), late.max(values)


@dataclass(frozen=True)
class Peaks:
    runs: Groups
    turn: np.ndarray  # where each is among the turns
    times: np.ndarray
    values: np.ndarray
    before: np.ndarray  # the lowest voltage since the last peak; minus infinity before a run's first, if not seen
    after: np.ndarray  # and until the next; minus infinity after a run's last, if not seen

    @property
    def prominence(self) -> np.ndarray:
        """How far a peak stands above the trough that parts it from a higher neighbour; infinite if it has none."""
        rise = np.where(self.runs.previous(self.values, -np.inf) >= self.values, self.values - self.before, np.inf)
        fall = np.where(self.runs.next(self.values, -np.inf) > self.values, self.values - self.after, np.inf)
        return np.minimum(rise, fall)


def find_peaks(turns: Turns, swing: np.ndarray, last_voltage: np.ndarray, least_turn: float) -> Peaks:
    """Turns that follow one another within a ripple of each run's `swing` count as one, or as none on a slope.

    A voltage that has come to rest at its highest point has no peak there.
    """
    runs, values = turns.runs, turns.values
    steps = values - runs.previous(values, np.nan)
    members, knots = runs.chains(np.abs(steps) > runs.spread(RIPPLE * np.nan_to_num(swing)))
    top, bottom, highest = values, values, runs.index
    if len(members) < len(values):
        top, bottom = members.max(values), members.min(values)
        highest = members.last_where(values == members.spread(top))
    rises = steps[members.starts] > 0
    firsts, lasts = knots.starts[knots.filled], knots.stops[knots.filled] - 1
    rises[firsts] = turns.is_maximum[highest[firsts]]
    falls = ~knots.next(rises, False)
    falls[lasts] = turns.is_maximum[highest[lasts]] & (top[lasts] > last_voltage[knots.filled] + least_turn)
    is_peak = rises & falls

    # A trough is the lowest point of a stretch that begins at a peak, or at the start of a run.
    stretches, _ = knots.chains(is_peak)
    troughs = stretches.min(np.where(is_peak, np.inf, bottom))
    troughs[np.isinf(troughs)] = -np.inf
    peaks, places = knots.select(is_peak)
    own = np.flatnonzero(is_peak[stretches.starts])
    before = np.where(places > peaks.spread(knots.starts), troughs[own - 1], -np.inf)
    return Peaks(peaks, highest[places], turns.times[highest[places]], top[places], before, troughs[own])
