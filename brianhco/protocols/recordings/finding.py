"""From a recording's channels to their trains of spikes and bursts."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from brianhco.analysis.signals.findings import Settings
from brianhco.analysis.signals.sampling import Timeline, bridge_gaps, outline, stretches_of
from brianhco.analysis.trains.train import Coverage, Train, burst_train, spike_train
from brianhco.errors import InputError
from brianhco.io.recordings.channels import BURST_TIMES, Channels
from brianhco.io.recordings.table import Column
from brianhco.protocols.recordings.controls import Controls

MOST_KEPT = 1_000_000  # samples of each trace in a result; a longer trace is kept as an outline
Note = Callable[[str], None]
Window = tuple[float, float]


@dataclass(frozen=True)
class Drawn:
    """What a result keeps of a trace."""

    times: np.ndarray
    values: np.ndarray
    unit: str
    rate: float
    is_outline: bool


@dataclass(frozen=True)
class Found:
    """What was seen on one channel from `start` to `end`."""

    name: str
    kind: str
    train: Train
    start: float
    end: float
    peaks: np.ndarray = field(default_factory=lambda: np.empty(0))
    polarity: float = math.nan
    threshold: float = math.nan
    least_height: float = math.nan
    waves: np.ndarray | None = None
    is_understood: bool = True
    is_doubtful: bool = False
    drawn: Drawn | None = None

    @property
    def gaps(self) -> np.ndarray:
        """The start and end of each, as rows."""
        between = np.concatenate([[self.start], self.train.coverage.spans.ravel(), [self.end]]).reshape(-1, 2)
        return between[between[:, 1] > between[:, 0]]


def in_lists(channels: Channels, controls: Controls, window: Window) -> list[Found]:
    """A list does not say when its record began: at zero if the first spike follows soon after, or else with it."""
    lists = [column.values.ravel() for column in channels.columns if len(column.values)] or [np.zeros(1)]
    first, last = min(each[0] for each in lists), max(each[-1] for each in lists)
    first = 0 if 0 < first < 2 * max(np.diff(each).max(initial=0) for each in lists) else first
    start, end = _within(first, last, window, "The recording")
    coverage, found = Coverage(np.array([[start, end]], dtype=float)), []
    for column in channels.columns:
        inside, gap = (column.values >= start) & (column.values <= end), controls.time("burst_gap", column.name)
        if channels.content == BURST_TIMES:
            train = burst_train(column.values[inside.all(axis=1)], coverage, gap)
        else:
            train = spike_train(column.values[inside], coverage, gap)
        found.append(Found(column.name, channels.content, train, start, end, np.full(len(train.spikes), np.nan)))
    return found


def _within(first: float, last: float, window: Window, what: str) -> Window:
    if window[0] > last or window[1] < first:
        raise InputError(f"{what} runs from {first:.6g} to {last:.6g} s, and --start and --end leave none of it.")
    return max(first, window[0]), min(last, window[1])


def in_traces(columns: Sequence[Column], controls: Controls, window: Window, bridge: float, note: Note) -> list[Found]:
    plans = [(column, list(controls.settings(column)), controls.time("burst_gap", column.name)) for column in columns]
    return [found for plan in plans for found in _in_trace(*plan, window, bridge, note)]


def _in_trace(
    column: Column, plan: list[tuple[str, Settings]], gap: float | None, window: Window, bridge: float, note: Note
) -> Iterator[Found]:
    assert column.timeline is not None
    first, last = column.timeline.times[[0, -1]]
    part, timeline = column.timeline.window(*_within(first, last, window, f"Channel {column.name}"))
    values = column.values[part]
    if len(values) < 2:
        raise InputError(f"--start and --end leave fewer than two samples of channel {column.name}.")
    if bridge and (bridged := bridge_gaps(timeline, values, bridge + 1.01 * timeline.step)):
        note(f"Channel {column.name}: {bridged:,} gaps of at most {bridge:g} s were bridged by straight lines.")
    places, kept = outline(values, MOST_KEPT)
    drawn = Drawn(timeline.at(places), kept, column.unit, 1 / timeline.step, len(values) > MOST_KEPT)
    for name, settings in plan:
        own = replace(column, name=name, values=values.copy() if len(plan) > 1 else values)
        found = replace(_read(own, timeline, settings, gap, note), drawn=drawn)
        _note_gaps(found, note)
        yield found


def _read(column: Column, timeline: Timeline, settings: Settings, gap: float | None, note: Note) -> Found:
    from brianhco.analysis.signals.kinds import read_trace  # SciPy is slow to import

    values = column.values
    coverage = Coverage(timeline.at(stretches_of(values)), timeline.cuts)
    finding = read_trace(column.name, values, 1 / timeline.step, column.unit, settings)
    doubts = finding.doubts
    if column.is_current and not settings.kind and settings.threshold is None:
        doubts += ("is a current, whose peaks need not be spikes. --kind confirms how to read it.",)
    for remark in (*finding.remarks, *doubts):
        note(f"Channel {column.name} {remark}")
    if finding.bursts is None:
        train = spike_train(timeline.at(finding.spikes), coverage, gap)
    else:
        train = burst_train(timeline.at(finding.bursts), coverage, gap, 2 * timeline.step)
    return Found(
        column.name,
        finding.kind,
        train,
        timeline.times[0],
        timeline.times[-1],
        peaks=values[np.rint(finding.spikes).astype(np.intp)],
        polarity=finding.polarity,
        threshold=math.nan if settings.threshold is None else settings.threshold,
        least_height=finding.least_height,
        waves=None if finding.waves is None else timeline.at(finding.waves),
        is_understood=finding.is_understood,
        is_doubtful=bool(doubts),
    )


def _note_gaps(found: Found, note: Note) -> None:
    coverage, gaps = found.train.coverage, found.gaps
    if not len(coverage.spans):
        note(f"Channel {found.name} has no samples, only NaN.")
        return
    between_sweeps = np.diff(np.searchsorted(coverage.cuts, gaps, side="right"))[:, 0] > 0
    if between_sweeps.any():
        note(f"The record has {between_sweeps.sum() + 1:,} sweeps. No cycle is measured from one into the next.")
    if len(gaps := gaps[~between_sweeps]):
        count = "1 gap" if len(gaps) == 1 else f"{len(gaps):,} gaps"
        note(
            f"Channel {found.name} has {count} (missing samples or NaN), {np.diff(gaps).sum():.4g} s in all, the first "
            f"from {gaps[0, 0]:.8g} to {gaps[0, 1]:.8g} s. A burst that a gap touches is not measured, nor a cycle in "
            "which one may hide a burst; --bridge T joins those up to T long."
        )
