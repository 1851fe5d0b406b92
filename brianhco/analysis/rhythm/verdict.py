"""The one verdict on a cell's rhythm, for a batch of runs at a time.

First the state decides whether a run rests, returns to itself, or does neither. Only then is its cycle described.
"""

from dataclasses import dataclass, replace

import numpy as np

from brianhco.analysis.rhythm.cycles import Cycles, Rhythms, cycles_of, exact_or_rough, noisy_rhythms, stray_spikes
from brianhco.analysis.rhythm.findings import BURSTING, SILENT, SUBTHRESHOLD, TONIC, Remark
from brianhco.analysis.rhythm.groups import Groups, pick
from brianhco.analysis.rhythm.levels import estimate_threshold
from brianhco.analysis.rhythm.pauses import CLEAR_BREAK, Gaps, Intervals, choose_gaps
from brianhco.analysis.rhythm.peaks import Peaks, Turns, find_peaks
from brianhco.analysis.rhythm.recurrence import Marks, Returns, find_returns, is_slowing, is_still
from brianhco.analysis.rhythm.spikes import Spikes, above_threshold, at_resets, choose_spikes, wave_crests

_PRECISION, _TOLERANCES = 1e-5, 200  # cycles agree within the first, or so many tolerances if that is more
_ROUGHEST = 2e-3  # however loose the tolerance, cycles that differ by more are not the same
_LEAST_SWING = 0.3  # of its size: the least spike of a voltage whose unit is unknown
_OVERDUE = 3  # longest intervals or periods: after such a silence, spikes or bursts have stopped
_LATE_SPIKE = 1.5  # longest intervals: a train that ends in such a silence may be a burst that is over
_HIGH_TROUGH = 0.5  # of the range: a voltage that stays above this is on a plateau, and not in a pause
_FADING_WAVE, _FADING_SPIKES = 0.99, 0.9  # what is left of the swing of an oscillation that is dying away
_FADED, _TINY = 0.3, 0.02  # ringing that has shrunk to the first share, or to the second of the scale, ends in rest
_FEWEST_CRESTS = 3


@dataclass(frozen=True)
class Reading:
    """How one cell is read, in SI units. A threshold or burst gap is a hint unless its name is in `fixed`."""

    threshold: float | None
    burst_gap: float | None
    fixed: tuple[str, ...]
    least_spike: float | None  # a smaller oscillation is a wave; `None` if the voltage's unit is unknown
    voltage_scale: float
    scales: np.ndarray  # of the states that must return
    tolerance: float
    transient: float | None
    noisy: bool = False
    is_driven: bool = False  # by other cells
    is_stimulated: bool = False


@dataclass(frozen=True)
class Record:
    """What was seen of one cell in each run."""

    turns: Turns
    end: np.ndarray
    last_voltage: np.ndarray
    least_turn: float
    drift: np.ndarray  # from `drifts`
    is_reset: np.ndarray | None = None  # for each turn, of a cell whose spikes are resets


@dataclass(frozen=True)
class Verdicts:
    rhythms: Rhythms
    peaks: Peaks
    is_spike: np.ndarray  # for each peak
    marks: Marks
    threshold: np.ndarray  # the levels that were used, given or estimated
    burst_gap: np.ndarray
    swing: np.ndarray  # the voltage's range in the second half


def judge(record: Record, reading: Reading) -> Verdicts:
    with np.errstate(divide="ignore", invalid="ignore"):  # NaN stands for whatever a run does not have
        return _Judge(record, reading).verdicts()


def has_stopped(spikes: np.ndarray, end: float, transient: float = -np.inf) -> bool:
    """Whether one record ends in a silence far longer than any before it."""
    spikes = spikes[spikes.searchsorted(transient) :]
    return bool(_have_stopped(Groups.sized([len(spikes)]), spikes, np.array([end]))[0])


def _have_stopped(runs: Groups, times: np.ndarray, end: np.ndarray) -> np.ndarray:
    longest = runs.max(runs.next(times, -np.inf) - times)
    return ~(end - runs.last(times) <= _OVERDUE * longest)


class _Judge:
    """The steps of one verdict, and what they share. Arrays have an entry for each run unless they say otherwise."""

    def __init__(self, record: Record, reading: Reading) -> None:
        self.record, self.reading, self.end = record, reading, record.end
        self.after = reading.transient or 0.0
        self.halfway = (self.after + self.end) / 2
        self.bottom, self.top = record.turns.extent(self.halfway)
        self.swing = self.top - self.bottom
        self.peaks = _peaks(record, reading, self.swing)
        self.late = self.peaks.times >= self.peaks.runs.spread(self.halfway)  # for each peak

    def verdicts(self) -> Verdicts:
        reading, peaks = self.reading, self.peaks
        spikes = self._spikes()
        fired, places = peaks.runs.select(spikes.chosen & (peaks.times >= self.after))
        stopped = _have_stopped(fired, peaks.times[places], self.end)
        last_spike = fired.last(peaks.times[places], -np.inf)
        waving = stopped & (last_spike < self.halfway) & (self.swing > 0) & (not reading.noisy)
        marks = self._marks(spikes.chosen, waving, last_spike)

        returns = self._returns(marks)
        lengths = self._pause_lengths(marks)
        gaps = self._gaps(marks, lengths, returns, stopped, waving)
        begins = lengths > marks.runs.spread(gaps.gap)
        # In a cycle that repeats, strays have a place. Elsewhere each counts as a lone spike, which is in no burst.
        begins |= stray_spikes(marks.runs, begins) & marks.runs.spread(returns.length == 0)
        rhythms = self._rhythms(marks, begins, returns, gaps.gap)
        remarks = self._remarks(rhythms, spikes, marks, begins, gaps, stopped)
        rhythms = self._quiet(replace(rhythms, remarks=remarks), marks, stopped, waving, last_spike)
        gap = np.where(waving, reading.burst_gap or np.inf, gaps.gap)
        return Verdicts(rhythms, peaks, spikes.chosen, marks, spikes.threshold, gap, self.swing)

    def _spikes(self) -> Spikes:
        reading, peaks = self.reading, self.peaks
        if reading.threshold is not None and (reading.noisy or "threshold" in reading.fixed):
            return above_threshold(peaks, np.full(len(self.end), reading.threshold))
        if self.record.is_reset is not None:
            return at_resets(peaks, self.record.is_reset[peaks.turn])
        if reading.noisy:
            return above_threshold(peaks, self._noisy_thresholds())
        whole = self.record.turns.extent(np.zeros(len(self.end)))
        size = np.fmax(reading.voltage_scale, np.maximum(np.abs(self.bottom), np.abs(self.top)))
        least = _LEAST_SWING * size if reading.least_spike is None else np.full(len(size), reading.least_spike)
        late, is_driven = (self.bottom, self.top), reading.is_driven or reading.is_stimulated
        return choose_spikes(peaks, self.late, late, whole, least, reading.threshold, is_driven)

    def _noisy_thresholds(self) -> np.ndarray:
        """Noise breaks a spike into many peaks, whose shapes say nothing. A level that they cross still does."""
        peaks, least = self.peaks, self.reading.least_spike or 0.0
        spans = map(peaks.runs.span, range(len(self.end)))
        return np.array([estimate_threshold(peaks.values[span], peaks.before[span], least) for span in spans])

    def _marks(self, is_spike: np.ndarray, waving: np.ndarray, last_spike: np.ndarray) -> Marks:
        """The spikes, or the crests that follow them in a run that is `waving`."""
        peaks, chosen = self.peaks, is_spike
        if waving.any():
            crests = wave_crests(peaks, self.bottom, self.top) & (peaks.times > peaks.runs.spread(last_spike))
            chosen = np.where(peaks.runs.spread(waving), crests, is_spike)
        runs, places = peaks.runs.select(chosen)
        leads, _ = peaks.runs.chains(peaks.runs.previous(chosen, True))  # the peaks that lead up to each mark
        troughs = leads.min(peaks.before)[chosen[leads.stops - 1]]
        times = peaks.times[places]
        intervals = times - runs.previous(times, np.nan)
        oscillating = (places - runs.previous(places, 0) > 1) & (not self.reading.noisy)
        return Marks(runs, times, intervals, troughs, oscillating, peaks.values[places], peaks.turn[places])

    def _returns(self, marks: Marks) -> Returns:
        reading, states = self.reading, self.record.turns.states
        if reading.noisy:
            return Returns(*np.zeros((3, len(self.end)), int))
        if not states.shape[1]:  # none were recorded, and the voltage must stand for them
            states, scales = self.record.turns.values[:, None], np.array([reading.voltage_scale])
        else:
            scales = reading.scales
        precision = min(max(_PRECISION, _TOLERANCES * reading.tolerance), _ROUGHEST)
        return find_returns(marks, states, scales, self.after, self.end, precision)

    def _trough_levels(self, marks: Marks) -> np.ndarray:
        if self.reading.noisy:
            return np.full(len(marks.times), np.nan)
        return (marks.troughs - marks.runs.spread(self.bottom)) / marks.runs.spread(self.swing)

    def _pause_lengths(self, marks: Marks) -> np.ndarray:
        """The time before each mark, as far as it can be a pause: a wait on a plateau counts as a usual interval."""
        runs = marks.runs
        lengths = marks.times - runs.previous(marks.times, 0.0)
        if "burst_gap" in self.reading.fixed:
            return lengths
        late, places = runs.select((marks.times >= runs.spread(self.halfway)) & (marks.intervals > 0))
        on_plateau, intervals = self._trough_levels(marks) > _HIGH_TROUGH, marks.intervals[places]
        longest_pause = late.max(np.where(on_plateau[places], 0, intervals))
        usual = np.minimum(1 / late.mean(1 / intervals), longest_pause / CLEAR_BREAK)
        return np.where(on_plateau & runs.spread(usual > 0), np.minimum(lengths, runs.spread(usual)), lengths)

    def _gaps(
        self, marks: Marks, lengths: np.ndarray, returns: Returns, stopped: np.ndarray, waving: np.ndarray
    ) -> Gaps:
        """From one cycle where the state returns, and else from all but the first quarter of the run."""
        reading, runs, cyclic = self.reading, marks.runs, returns.length > 0
        since = self.end / 4 if reading.transient is None else np.full(len(runs), self.after)
        first = runs.stops - runs.count(marks.times >= runs.spread(since)) + 1
        stops = np.where(cyclic, returns.anchor + 1, runs.stops)
        window, places = runs.ranges(np.where(cyclic, stops - returns.length, first), stops)
        seen = Intervals(window, lengths[places], self._trough_levels(marks)[places], marks.oscillating[places])
        gaps = choose_gaps(seen, cyclic, reading.burst_gap)
        if reading.burst_gap is None:
            return gaps
        obeyed = stopped | ("burst_gap" in reading.fixed)
        gap = np.where(obeyed, reading.burst_gap, gaps.gap)
        if waving.any():  # the gap is the spikes'; a wave has its own
            gap = np.where(waving, choose_gaps(seen, cyclic, None).gap, gap)
        return Gaps(gap, gaps.overruled & ~obeyed, gaps.in_doubt & ~obeyed)

    def _rhythms(self, marks: Marks, begins: np.ndarray, returns: Returns, gap: np.ndarray) -> Rhythms:
        reading, runs, cyclic = self.reading, marks.runs, returns.length > 0
        after, everyone = np.full(len(runs), self.after), np.ones(len(runs), bool)
        bursts = cycles_of(runs, marks.times, begins, everyone, after)
        starts_burst = begins & ~runs.next(begins, True)
        cycle, places = runs.ranges(returns.anchor - returns.length, returns.anchor)
        bursts_in_cycle = cycle.count(starts_burst[places])
        silence = self.end - bursts.runs.last(bursts.start + bursts.period)
        in_bursts = np.where(cyclic, bursts_in_cycle > 0, silence < _OVERDUE * bursts.runs.max(bursts.period))
        if reading.noisy:  # a few close spikes among many lone ones make no bursts
            in_bursts &= 2 * runs.count(~begins | starts_burst) >= runs.counts

        since = self.halfway if reading.transient is None and not reading.noisy else after
        if reading.transient is None:  # the interval that the halfway point falls in is part of the second half
            since = np.fmin(since, pick(marks.times, runs.last_where(marks.times < runs.spread(since)), runs.filled))
        cycles = cycles_of(runs, marks.times, begins, in_bursts, np.where(in_bursts | cyclic, after, since))
        if reading.noisy:
            return noisy_rhythms(cycles)
        unclear = ~in_bursts & ~cyclic & self._may_be_a_burst(cycles, since, gap)
        cycles = cycles.tail(cycles.runs.counts * ~unclear)
        exact = np.where(in_bursts, bursts_in_cycle, returns.length)
        exact *= cycles.runs.counts >= exact
        averaged = exact * np.where(in_bursts, 1, returns.cycles)
        return exact_or_rough(cycles, exact, averaged, reading.transient is None, reading.is_driven)

    def _may_be_a_burst(self, spikes: Cycles, since: np.ndarray, gap: np.ndarray) -> np.ndarray:
        """Whether single spikes have some pauses among them, or a silence at either end."""
        runs = spikes.runs
        longest, pauses = runs.max(spikes.period), runs.count(spikes.period > runs.spread(gap))
        silence = np.maximum(runs.first(spikes.start) - since, self.end - runs.last(spikes.start + spikes.period))
        overdue = np.where(np.isfinite(gap) & (pauses == 0), gap, _LATE_SPIKE * longest)
        return ((pauses > 0) & (pauses < runs.counts)) | (silence > overdue)

    def _remarks(
        self, rhythms: Rhythms, spikes: Spikes, marks: Marks, begins: np.ndarray, gaps: Gaps, stopped: np.ndarray
    ) -> np.ndarray:
        """What the recent cycles leave to be said."""
        peaks, cycles = self.peaks, rhythms.cycles
        first, last = cycles.runs.first(cycles.start), cycles.runs.last(cycles.start + cycles.period)

        def count(runs: Groups, times: np.ndarray, chosen: np.ndarray) -> np.ndarray:
            runs, places = runs.select(chosen)
            return runs.count((times[places] >= runs.spread(first)) & (times[places] < runs.spread(last)))

        def count_peaks(chosen: np.ndarray) -> np.ndarray:
            return count(peaks.runs, peaks.times, chosen)

        firing, bursting = ~stopped & cycles.runs.filled, ~stopped & cycles.of_bursts
        regular = firing & np.isin(rhythms.regime, (TONIC, BURSTING))
        lone = count(marks.runs, marks.times, begins & marks.runs.next(begins, False))
        mostly_lone = bursting & (lone > cycles.runs.counts * cycles.runs.mean(cycles.spikes))
        # Weak maxima matter only where they alone would make a burst of a single spike, and several do make one.
        weak, strong = count_peaks(spikes.weak), count_peaks(spikes.chosen & ~spikes.weak)
        weak_decide = (weak > 0) & (strong <= cycles.runs.counts) & ~(bursting & (weak >= 2 * cycles.runs.counts))
        uncrossed = spikes.chosen & (peaks.before > peaks.runs.spread(spikes.threshold))
        found = {
            Remark.THRESHOLD_OVERRULED: spikes.overruled & ~stopped,
            Remark.GAP_OVERRULED: gaps.overruled,
            Remark.PLATEAU: firing & (count_peaks(uncrossed) > 0) & (self.record.is_reset is None),
            Remark.UNLIKE_CYCLES: regular & rhythms.steady & (rhythms.pattern > 1) & (not self.reading.is_driven),
            Remark.LONE_SPIKE: bursting & (lone > 0),
            Remark.SPIKES_IN_DOUBT: (spikes.in_doubt & cycles.runs.filled)
            | (regular & (weak_decide | (count_peaks(spikes.borderline) > 0))),
            Remark.PAUSES_IN_DOUBT: regular & (gaps.in_doubt | mostly_lone) & ("burst_gap" not in self.reading.fixed),
        }
        return np.sum([remark.value * where for remark, where in found.items()], axis=0)

    def _quiet(
        self, rhythms: Rhythms, marks: Marks, stopped: np.ndarray, waving: np.ndarray, last_spike: np.ndarray
    ) -> Rhythms:
        """Correct the rhythms of the runs that have no spikes at their end, or whose spikes are fading."""
        reading, drift = self.reading, self.record.drift
        late, places = marks.runs.select(marks.times >= marks.runs.spread(self.halfway))
        times, swings = marks.times[places], (marks.values - marks.troughs)[places]
        second_half = 2 * late.index >= late.spread(late.starts + late.stops)
        left = late.max(np.where(second_half, swings, 0)) / late.max(np.where(second_half, 0, swings))
        goes_on = (late.counts >= _FEWEST_CRESTS) & ~_have_stopped(late, times, self.end)
        wave = waving & (rhythms.steady | (goes_on & (left > _FADING_WAVE)))
        fading = (rhythms.regime == TONIC) & ~rhythms.steady & (left < _FADING_SPIKES) & (not reading.noisy)

        if reading.noisy:
            still = silent = stopped & (last_spike < np.maximum(self.after, self.end / 2))
        else:
            still = stopped & ~wave & is_still(drift, reading.tolerance)
            ringing = waving & (self.peaks.runs.count(self.late) >= _FEWEST_CRESTS)
            last_swing = self.peaks.runs.last(self.peaks.values - self.peaks.before)
            faded = last_swing < np.maximum(_FADED * self.swing, _TINY * reading.voltage_scale)
            never_fired = np.isinf(last_spike) & (self.end - self.after > _OVERDUE * (reading.burst_gap or 0))
            silent = still | (stopped & ~wave & np.where(ringing, faded, is_slowing(drift, never_fired)))

        fires = ~stopped & ~fading
        regime = np.select([fires, wave, silent], [rhythms.regime, SUBTHRESHOLD, SILENT], np.nan)
        measures = {
            name: np.where(fires | (wave & name.startswith("period")), values, np.nan)
            for name, values in rhythms.measures.items()
        }
        crest_interval = (late.last(times) - late.first(times)) / (late.counts - 1)
        measures["period"] = np.where(wave & np.isnan(measures["period"]), crest_interval, measures["period"])
        kept = fires | wave
        remarks = np.where(kept, rhythms.remarks, rhythms.remarks & ~Remark.SPIKES_IN_DOUBT)
        cycles = rhythms.cycles.tail(rhythms.cycles.runs.counts * fires)
        return Rhythms(regime, measures, rhythms.pattern * kept, (rhythms.steady & kept) | still, remarks, cycles)


def _peaks(record: Record, reading: Reading, swing: np.ndarray) -> Peaks:
    """Under noise, with a threshold, the only turns that were recorded are the spikes themselves."""
    turns = record.turns
    if reading.noisy and reading.threshold is not None:
        unseen = np.full(len(turns.times), -np.inf)
        return Peaks(turns.runs, turns.runs.index, turns.times, turns.values, unseen, unseen)
    return find_peaks(turns, swing, record.last_voltage, record.least_turn)
