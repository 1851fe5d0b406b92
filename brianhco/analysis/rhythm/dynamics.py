"""The kind of motion behind a regime: its period, a mixed mode, a torus or chaos."""

import math

import numpy as np

from brianhco.analysis.rhythm.findings import BURSTING, SILENT, SUBTHRESHOLD, TONIC
from brianhco.analysis.rhythm.sequences import CHAOTIC, LEAST_APERIODIC, QUASI_PERIODIC, aperiodic_kind, sequence_period
from brianhco.analysis.rhythm.verdict import Reading, Verdicts

_PERIODIC = {TONIC: "period-{} spiking", BURSTING: "period-{} bursting", SUBTHRESHOLD: "period-{} oscillation"}
_MIXED, _CHAOTIC_MIXED = "mixed-mode", "chaotic mixed-mode"
_KINDS = ("rest", *_PERIODIC.values(), _MIXED, QUASI_PERIODIC, CHAOTIC, _CHAOTIC_MIXED)
_PRECISION, _TOLERANCES = 1e-4, 1000  # of a sequence that repeats although the state was not seen to
_FEW_CYCLES = 16  # so few that agree within 1% hide no torus or chaos that could be told
_LARGE_RISE = 0.08  # of the voltage's range: a lesser single hump between spikes is an afterpotential


def dynamics_name(code: int) -> str:
    return _KINDS[code % len(_KINDS)].format(code // len(_KINDS))


def _code(kind: str, period: int | np.ndarray = 0) -> int | np.ndarray:
    return _KINDS.index(kind) + len(_KINDS) * period


def dynamics_codes(
    verdicts: Verdicts, reading: Reading, end: np.ndarray, unwanted: np.ndarray | None = None
) -> np.ndarray:
    """For each run a code for `dynamics_name`, or NaN if it is too short to tell. `unwanted` ones get no close look."""
    rhythms, marks = verdicts.rhythms, verdicts.marks
    codes = np.full(len(end), np.nan)
    if reading.noisy:
        return codes
    codes[rhythms.regime == SILENT] = _code("rest")
    # A longer pattern that does not repeat exactly may be the approach to a shorter one, or to a torus.
    periodic = rhythms.steady | (rhythms.pattern == 1)
    for regime, kind in _PERIODIC.items():
        codes = np.where(periodic & (rhythms.regime == regime), _code(kind, rhythms.pattern), codes)

    # Only a long run that never returns is looked at on its own.
    since = end / 2 if reading.transient is None else np.full(len(end), reading.transient)
    late, places = marks.runs.select(marks.times >= marks.runs.spread(since))
    plain = rhythms.steady | ((rhythms.pattern == 1) & (rhythms.cycles.runs.counts < _FEW_CYCLES))
    plain = plain if unwanted is None else plain | unwanted
    precision = max(_PRECISION, _TOLERANCES * reading.tolerance)
    for run in np.flatnonzero(~plain & (rhythms.regime > SILENT) & (late.counts > LEAST_APERIODIC)).tolist():
        own = places[late.span(run)]
        if rhythms.regime[run] == SUBTHRESHOLD:
            found = _of_crests(marks.values[own], precision * verdicts.swing[run])
        else:
            found = _of_intervals(marks.intervals[own[1:]], verdicts.burst_gap[run], precision)
        codes[run] = codes[run] if math.isnan(found) else found

    if reading.is_driven:  # synaptic potentials are no mixed mode
        return codes
    mixed = (rhythms.regime > SUBTHRESHOLD) & np.isfinite(codes) & (codes != _code(QUASI_PERIODIC)) & _mixes(verdicts)
    return np.where(mixed, np.where(codes == _code(CHAOTIC), _code(_CHAOTIC_MIXED), _code(_MIXED)), codes)


def agreed_codes(codes: np.ndarray, steady: np.ndarray, regimes: np.ndarray) -> np.ndarray:
    """The codes of a circuit's cells, a column for each, with NaN for those that the other cells contradict.

    Coupled cells have one motion between them. A cell whose state has returned needs no support. But cycles that only
    nearly repeat may be the faint echo of another cell's that do not, and a torus or chaos needs a majority.
    """
    moving = ~steady & (regimes != SILENT)
    kinds = np.where(moving, codes % len(_KINDS), np.nan)
    periodic = np.isin(kinds, [_KINDS.index(kind) for kind in _PERIODIC.values()])
    aperiodic = np.isfinite(kinds) & ~periodic
    restless = moving & ~periodic
    votes = (kinds[:, :, None] == kinds[:, None, :]).sum(axis=2)
    outvoted = aperiodic & (2 * votes <= np.isfinite(kinds).sum(axis=1, keepdims=True))
    return np.where(outvoted | (periodic & restless.any(axis=1, keepdims=True)), np.nan, codes)


def _of_crests(heights: np.ndarray, within: float) -> float:
    period = _period(heights, within)
    return float(_code(_PERIODIC[SUBTHRESHOLD], period)) if period else _aperiodic(heights)


def _of_intervals(intervals: np.ndarray, gap: float, precision: float) -> float:
    if not (period := _period(intervals, precision * intervals.max())):
        return _aperiodic(intervals)
    pauses = int(np.count_nonzero(intervals[-period:] > gap))
    return float(_code(_PERIODIC[BURSTING], pauses) if 0 < pauses < period else _code(_PERIODIC[TONIC], period))


def _period(values: np.ndarray, within: float) -> int:
    return sequence_period(values, within) or sequence_period(values[len(values) // 2 :], within, repeats=4)


def _aperiodic(values: np.ndarray) -> float:
    return float(_code(kind)) if (kind := aperiodic_kind(values)) else math.nan


def _mixes(verdicts: Verdicts) -> np.ndarray:
    """Whether two oscillations below the threshold, or one large one, come between two spikes of the recent cycles."""
    peaks, cycles = verdicts.peaks, verdicts.rhythms.cycles
    small, places = peaks.runs.select(~verdicts.is_spike)
    times, values = peaks.times[places], peaks.values[places]
    first, last = cycles.runs.first(cycles.start), cycles.runs.last(cycles.start + cycles.period)
    counted = (times > small.spread(first)) & (times < small.spread(last)) & (values < small.spread(verdicts.threshold))
    rises = values - np.maximum(peaks.before[places], peaks.after[places])
    follows = (places == small.previous(places, -2) + 1) & small.previous(counted, False)
    return small.any(counted & (follows | (rises > _LARGE_RISE * small.spread(verdicts.swing))))
