"""Read a trace as one cell's voltage, or find that its spikes do not describe it."""

import math

import numpy as np

from brianhco.analysis.signals.cleaning import find_artefacts
from brianhco.analysis.signals.detection import WIDEST_SPIKE, Detection, detect_spikes, spikes_above
from brianhco.analysis.signals.envelopes import Envelope, barrages, envelope_bursts, is_rough
from brianhco.analysis.signals.fields import activity_of, burst_finding, dense_finding, read_nerve
from brianhco.analysis.signals.findings import ENVELOPE, INTRACELLULAR, Finding
from brianhco.analysis.signals.heights import FEW
from brianhco.analysis.signals.peaks import excerpt, noise_over
from brianhco.analysis.signals.sampling import stretches_of
from brianhco.analysis.signals.trace import RESTLESS, SLOWEST_NERVE, SYNAPTIC_HEIGHT, Trace
from brianhco.analysis.trains.train import Coverage, burst_train

_BELOW_ZERO = 0.3  # of its height: how far under zero an envelope's floor may be
_RIPPLE = 0.6  # of its height: slow peaks that are smaller ride on it
_ALIKE = 0.03  # of their height: by how much the tops of successive spikes differ
_PEAKED = 0.45  # of the cycle: a sine wave is up for longer
_EVOKED = 0.03  # seconds after an artefact, within which a synaptic potential has its peak
_MANY_ARTEFACTS = 0.25  # of the spikes
_SLOW_EVENT = 0.04  # seconds at half height: a wider one may be a burst's envelope
_SYNAPTIC_TOP, _NOTABLE = -45.0, 3.0  # mV


def read_cell(trace: Trace) -> Finding:
    settings, values = trace.settings, trace.values
    polarity = settings.polarity or 1
    trace.face(polarity)
    if settings.threshold is not None:
        return Finding(INTRACELLULAR, polarity, spikes_above(values, polarity * settings.threshold).spikes)
    artefacts = find_artefacts(values, trace.rate, trace.millivolt)
    if not (trace.millivolt or settings.kind) and artefacts.share > 0.8 and len(artefacts.places) > 4 * FEW:
        trace.face(1)
        return read_nerve(trace)
    artefacts.blank(values)
    found = _detect(trace)
    if trace.is_free and _may_be_synaptic(trace, found) and artefacts.lead(found.spikes, _EVOKED * trace.rate):
        trace.doubts.append(
            f"has {len(found.spikes):,} peaks of only about {trace.size(found.height)}, each after an artefact, "
            "which were taken for evoked potentials and not counted. --least-height counts them."
        )
        return Finding(INTRACELLULAR, polarity)
    if not (trace.millivolt or settings.polarity) and (downward := _downward(trace, found)):
        found = downward
    elif trace.is_free and (bursts := _bursts_instead(trace, found)):
        return bursts
    if count := len(artefacts.places):
        (trace.doubts if count > _MANY_ARTEFACTS * len(found.spikes) else trace.remarks).append(
            f"has peaks shaped like artefacts, which were left out: {count:,}. If they are spikes, add --threshold "
            "or --kind extracellular."
        )
    return _spikes(trace, found, trace.facing)


def _downward(trace: Trace, upward: Detection) -> Detection | None:
    """The spikes of the trace turned over, which it then stays, if they are the better ones."""
    if not _hangs_down(excerpt(trace.values)):
        return None
    trace.face(-1)
    found = _detect(trace)
    if len(found.spikes) > max(FEW, len(upward.spikes) / 2) and not found.width > min(upward.width, _SLOW_EVENT):
        trace.remarks.append("has spikes that point down; --polarity up overrules this.")
        return found
    trace.face(1)
    return None


def _detect(trace: Trace) -> Detection:
    least, most = trace.settings.least_height, trace.settings.most_height
    heights = (least or 0.0, most) if least or most < math.inf else None
    return detect_spikes(trace.values, trace.rate, trace.settings.widest or WIDEST_SPIKE, trace.millivolt, heights)


def _spikes(trace: Trace, found: Detection, polarity: int) -> Finding:
    spikes, (lesser, lesser_height) = found.spikes, found.lesser
    if lesser > 0:
        notes = trace.remarks if lesser_height < _NOTABLE * (trace.millivolt or 0) else trace.doubts
        notes.append(
            f"also has {lesser:,} peaks of about {trace.size(lesser_height)}, far smaller than its spikes, which "
            "were left out. --least-height takes them in."
        )
    if trace.is_free and _may_be_synaptic(trace, found):
        is_rhythm = trace.regime(spikes) in ("tonic", "bursting")
        verdict = "They were counted as spikes, being rhythmic" if is_rhythm else "They were not counted"
        trace.doubts.append(
            f"has {len(spikes):,} peaks of only about {trace.size(found.height)}, which may be synaptic "
            f"potentials. {verdict}; --least-height decides."
        )
        spikes = spikes if is_rhythm else spikes[:0]
    elif not found.is_clear:
        trace.doubts.append(
            f"has no clear space between its spikes and its lesser peaks. Those over "
            f"{trace.size(found.least_height)} were counted; check the plot, and set --least-height."
        )
    if found.waves is not None:
        (trace.remarks if trace.millivolt or trace.settings.kind else trace.doubts).append(
            "has peaks too wide, too small or too like a sine wave to be spikes. If they are spikes, check the "
            "time unit, or add --spike-width or --threshold; if they are bursts, add --kind envelope."
        )
    is_understood = bool(trace.millivolt or trace.settings.kind or len(spikes) or found.waves is None)
    return Finding(INTRACELLULAR, polarity, spikes, None, found.waves, found.least_height, is_understood)


def _may_be_synaptic(trace: Trace, found: Detection) -> bool:
    if not (trace.millivolt and len(found.spikes)):
        return False
    top = np.median(trace.values[np.rint(found.spikes).astype(np.intp)])
    return bool(found.height < SYNAPTIC_HEIGHT * trace.millivolt and top < _SYNAPTIC_TOP * trace.millivolt)


def _bursts_instead(trace: Trace, found: Detection) -> Finding | None:
    """The bursts of a trace whose spikes, if it has any, do not describe it."""
    train = trace.train(found.spikes)
    is_slow = found.width > _SLOW_EVENT and not trace.millivolt and not _are_stereotyped(trace, found)
    is_plain = found.is_clear and not is_slow and not _may_be_synaptic(trace, found)
    is_bursting = len(train.bursts) > 1 and train.rhythm().regime == "bursting" and (found.is_clear or trace.millivolt)
    if len(found.spikes) and (is_plain or (is_bursting and not is_slow)):
        return None
    level = envelope_bursts(trace.level, trace.rate / trace.block)
    if is_bursting and not (found.height < _RIPPLE * level.height and level.floor > -_BELOW_ZERO * level.height):
        return None
    is_seen_twice = found.waves is not None and 0.5 < len(level.bursts) / max(len(found.waves), 1) < 2
    is_real = level.is_proven or (is_seen_twice and len(level.bursts) > FEW)
    if trace.millivolt:  # a muscle fibre, whose junction potentials run together
        is_large = is_real and level.height > _NOTABLE * trace.millivolt and _has_cycles(trace, level)
        is_taken = is_large and is_rough(trace.level, level)
        if is_large and not (is_taken or len(found.spikes)):
            return _smooth_waves(trace, level, found)
        if not (is_taken or len(found.spikes)):
            level = barrages(trace.level, trace.rate / trace.block)
            is_taken = level.height > trace.millivolt
    else:
        is_taken = is_real and _may_be_envelope(trace, level)
    if is_taken:
        trace.doubts.append(
            "has no spikes that can be counted, and was read as the envelope of bursts. If it is a cell's voltage, "
            "add --kind intracellular, or if bursts point down, --polarity down; --kind envelope confirms it."
        )
        return burst_finding(trace, ENVELOPE, level)
    if trace.millivolt or len(found.spikes):
        return None
    if (activity := activity_of(trace)).is_regular:
        return dense_finding(trace, activity)
    if found.waves is None and _is_restless(trace):
        trace.doubts.append(
            "varies far more than its noise, but shows neither spikes nor clear bursts. If it has them, add --kind "
            "with --least-height or --threshold."
        )
        return Finding(INTRACELLULAR, trace.facing, is_understood=False)
    return None


def _are_stereotyped(trace: Trace, found: Detection) -> bool:
    """One cell's spikes reach the same level, and the bursts of an envelope do not."""
    steps = np.abs(np.diff(trace.values[np.rint(found.spikes).astype(np.intp)]))
    return trace.rate >= SLOWEST_NERVE and len(steps) > FEW and bool(np.median(steps) < _ALIKE * found.height)


def _may_be_envelope(trace: Trace, level: Envelope) -> bool:
    """Below zero, a wave that is as long down as up is more likely a cell's voltage at an unknown gain."""
    if trace.unit.endswith("A"):
        return False
    is_above_zero = level.floor > -_BELOW_ZERO * level.height
    return is_above_zero or trace.rate < SLOWEST_NERVE or level.duty_cycle < _PEAKED or is_rough(trace.level, level)


def _is_restless(trace: Trace) -> bool:
    low, high = np.quantile(excerpt(trace.values), [0.001, 0.999])
    return bool(high - low > RESTLESS * noise_over(trace.values, trace.block))


def _has_cycles(trace: Trace, level: Envelope) -> bool:
    return len(burst_train(level.bursts, Coverage(stretches_of(trace.level))).cycles) > 1


def _smooth_waves(trace: Trace, level: Envelope, found: Detection) -> Finding:
    """Slow depolarisations are no bursts unless the user says so, but neither are they silence."""
    trace.doubts.append(
        f"has slow waves of about {trace.size(level.height)} and no spikes. If they are bursts, add --kind "
        "envelope; if they are spikes, check the time unit or add --spike-width."
    )
    waves = level.bursts.mean(axis=1) * trace.block if found.waves is None or level.is_regular else found.waves
    return Finding(INTRACELLULAR, trace.facing, waves=waves, is_understood=False)


def _hangs_down(sample: np.ndarray) -> bool:
    low, middle, high = np.quantile(sample, [0.001, 0.5, 0.999])
    return bool(middle - low > 1.3 * (high - middle))
