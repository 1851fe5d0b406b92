"""What the cells of a circuit do together: whether they share a rhythm, and where each bursts in its cycle."""

from collections.abc import Sequence

import numpy as np

from brianhco.analysis.rhythm.cycles import COMMON_PERIOD, Cycles
from brianhco.analysis.rhythm.groups import pick

FEWEST_BURSTS = 3
_NO_SLIP = 0.5  # cycles: a cell whose onsets range further over the first cell's does not keep a place in it
IN_STEP = 1e-6  # cycles: an onset this little before the first cell's is at phase 0, and not at 1


def is_rhythmic(cells: Sequence[Cycles]) -> np.ndarray:
    """For each run, whether every cell bursts at least three times with a common period."""
    periods = np.array([cell.runs.mean(cell.period) for cell in cells])
    regular = [
        cell.of_bursts & (cell.runs.counts + 1 >= FEWEST_BURSTS) & (cell.variation <= COMMON_PERIOD) for cell in cells
    ]
    return np.all(regular, axis=0) & (periods.max(axis=0) <= (1 + COMMON_PERIOD) * periods.min(axis=0))


def burst_phases(cell: Cycles, first: Cycles, with_tonic: bool = False) -> tuple[np.ndarray, np.ndarray]:
    """For each run, where a cell's bursts begin and end in the first cell's cycle; NaN unless one falls in each.

    `with_tonic` lets a tonic spike count as a burst.
    """
    # Complex numbers sort by their real part and then their imaginary part: here by run and then time.
    keys = [cycles.runs.owner + 1j * cycles.start for cycles in (first, cell)]
    place = keys[0].searchsorted(keys[1], side="right") - 1
    known = place >= cell.runs.spread(first.runs.starts)
    period = pick(first.period, place, known)
    phase = (cell.start - pick(first.start, place, known)) / period
    runs, inside = cell.runs.select(phase < 1 + _NO_SLIP)  # past the last whole cycle, the next is much like it
    # One burst a cycle keeps this constant, even where the phase itself jumps between 0 and 1.
    lead = place[inside] - inside
    onsets = phase[inside] + (lead - runs.spread(runs.first(lead, 0)))
    ratio = cell.runs.mean(cell.period) / first.runs.mean(first.period)
    once = (np.abs(ratio - 1) <= COMMON_PERIOD) & (runs.max(onsets) - runs.min(onsets) < _NO_SLIP)
    once &= cell.of_bursts | with_tonic
    onset = np.where(once, runs.mean(onsets) % 1, np.nan)
    onset[onset > 1 - IN_STEP] = 0
    return onset, (onset + runs.mean((cell.duration / period)[inside])) % 1
