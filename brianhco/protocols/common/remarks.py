"""Put into words what the verdicts on an ensemble's runs leave to be said."""

from collections.abc import Sequence

import numpy as np

from brianhco.analysis.rhythm.findings import DOUBTS, IRREGULAR, Remark
from brianhco.engine.ensemble import Outcome
from brianhco.io.names import cell_label
from brianhco.protocols.session import Session

REMARKS = "_remarks"  # the measure that holds each cell's
SPIKE_INTERVAL = "_spike_interval"  # measured only if the unit of time is assumed
_SLOWEST_FIRING = 1.5  # seconds between spikes: a model that fires no faster is more likely written in milliseconds
_WORDS = {
    Remark.THRESHOLD_OVERRULED: "the model's spike threshold does not part the spikes from the rest, and was "
    "overruled. A level given with --threshold is obeyed.",
    Remark.GAP_OVERRULED: "the model's burst gap does not fit the intervals between spikes, and was overruled. A gap "
    "given with --burst-gap is obeyed.",
    Remark.PLATEAU: "spikes ride on a plateau, and each maximum that stands out by 2% of the voltage's range counts "
    "as one. --threshold counts only the rises through a level.",
    Remark.LONE_SPIKE: "a lone spike or a stray few fall between the bursts and are counted in none. A longer "
    "--burst-gap joins them to one.",
    Remark.UNLIKE_CYCLES: "the rhythm repeats only after several unlike bursts or intervals, and the measures are "
    "their means. --burst-gap decides which intervals are pauses.",
    Remark.SPIKES_IN_DOUBT: "some maxima could be read as spikes or as lesser oscillations, so the reading is in "
    "doubt. --threshold decides.",
    Remark.PAUSES_IN_DOUBT: "the longer intervals could be read as pauses between bursts or as uneven spiking, so the "
    "reading is in doubt. --burst-gap decides.",
    Remark.UNSTABLE_SYNCHRONY: "like cells are exactly in step, and that synchrony is unstable: it does not survive a "
    "nudge. Start them apart with --init to see what they settle into.",
    Remark.UNJUDGED: "the checkpoint holds the verdict of an earlier release, which is taken to be in doubt. --force "
    "runs every point afresh.",
}


def stored_rows(outcome: Outcome, name: str, cells: int) -> np.ndarray:
    """A measure of each cell that the points in an earlier release's checkpoint lack: NaN for those."""
    return outcome.rows(name, cells) if name in outcome.measures else np.full((len(outcome.status), cells), np.nan)


def remarks_of(outcome: Outcome, cells: int) -> np.ndarray:
    """The bits of `Remark`, for each run and cell."""
    found = stored_rows(outcome, REMARKS, cells)
    return np.where(np.isnan(found), Remark.UNJUDGED * (outcome.status[:, None] == 0), found).astype(int)


def doubts_of(outcome: Outcome, cells: int) -> np.ndarray:
    return remarks_of(outcome, cells) & DOUBTS > 0


def note_remarks(outcome: Outcome, names: Sequence[str], session: Session, noun: str = "runs") -> None:
    """`names` are those of the cells."""
    remarks = remarks_of(outcome, len(names))
    for remark, words in _WORDS.items():
        found = remarks & remark > 0
        if not found.any():
            continue
        places = []
        if len(found) > 1:
            places.append(f"{np.count_nonzero(found.any(axis=1)):,} of {len(found):,} {noun}")
        if some := _some_cells(names, found.any(axis=0)):
            places.append(some)
        session.note(f"In {', in '.join(places)}, {words}" if places else words[0].upper() + words[1:])


def _some_cells(names: Sequence[str], chosen: np.ndarray) -> str:
    """The chosen cells in words, or nothing if they are all or none."""
    if chosen.all() or not chosen.any():
        return ""
    first, *others = (names[cell] for cell in np.flatnonzero(chosen))
    return " and ".join([cell_label(first), *others])


def note_time_unit(outcome: Outcome, session: Session) -> None:
    """For a file whose time was taken to be in seconds: say so if its fastest firing is too slow for that."""
    if (shortest := np.fmin.reduce(stored_rows(outcome, SPIKE_INTERVAL, 1), axis=None)) >= _SLOWEST_FIRING:
        session.note(
            f"Spikes come {shortest:.3g} s or more apart, which suggests that the file's time is in milliseconds. "
            "If so, add --time-unit ms."
        )


def note_unfinished(outcome: Outcome, names: Sequence[str], ending: str, is_limit: bool, session: Session) -> None:
    """Say so if runs were too short to tell the regime, or ended before their rhythm had settled."""
    cells = len(names)
    ok, regimes = outcome.status == 0, outcome.rows("regime", cells)
    unknown = np.isnan(regimes).any(axis=1) & ok
    restless = outcome.rows("_settled", cells) == 0
    if not is_limit:  # chaos or a torus that has been recognised is not expected to settle
        restless &= (regimes != IRREGULAR) | np.isnan(stored_rows(outcome, "dynamics", cells))
    advice = "A longer duration may decide it."
    whose = _some_cells(names, np.isnan(regimes[ok]).any(axis=0))
    session.note_runs(unknown, f"too short at {ending} to tell the regime{whose and ' of '}{whose}. {advice}")
    session.note_runs(
        restless.any(axis=1) & ok & ~unknown,
        f"not settled by {ending}; the measures describe the last cycles. {advice}",
    )
