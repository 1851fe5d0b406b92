"""Tell what kind of signal a trace is, and read it as that kind."""

from dataclasses import replace

import numpy as np

from brianhco.analysis.signals import nerves
from brianhco.analysis.signals.cells import read_cell
from brianhco.analysis.signals.cleaning import locked_to_mains, remove_hum
from brianhco.analysis.signals.fields import read_envelope, read_muscle, read_nerve
from brianhco.analysis.signals.findings import EMG, ENVELOPE, EXTRACELLULAR, INTRACELLULAR, Finding, Settings
from brianhco.analysis.signals.peaks import excerpt, noise_over
from brianhco.analysis.signals.trace import RESTLESS, SLOWEST_NERVE, SYNAPTIC_HEIGHT, Trace

_SLOWEST_UNIT = 4000.0  # Hz: no single unit is sampled more slowly
_BEYOND_PICKUP = 5  # standard deviations of the noise
_RARE = 0.12  # of the time: artefacts take less
_NOW_AND_THEN = 0.005  # of the time: a unit that fires takes more


def read_trace(name: str, values: np.ndarray, rate: float, unit: str, settings: Settings) -> Finding:
    """The trace is changed: hum and artefacts are taken out of it."""
    if not len(excerpt(values)):
        return Finding(settings.kind or INTRACELLULAR)
    return _finding(Trace(name, values, rate, unit, settings))


def _finding(trace: Trace) -> Finding:
    settings = trace.settings
    if settings.threshold is None and (mains := remove_hum(trace.values, trace.rate, trace.millivolt)):
        trace.remarks.append(f"had hum at {mains:g} Hz, which was subtracted.")
    kind = settings.kind or (EXTRACELLULAR if _is_extracellular(trace) else INTRACELLULAR)
    read = {INTRACELLULAR: read_cell, EXTRACELLULAR: read_nerve, EMG: read_muscle, ENVELOPE: read_envelope}
    found = read[kind](trace)
    if kind == EXTRACELLULAR and trace.is_free and not (len(found.spikes) or found.kind == EMG):
        found = read_cell(trace)
    if trace.is_free and (mains := locked_to_mains(found.spikes, trace.rate, len(trace.values))):
        found = _pickup(trace, found, mains)
    trace.face(1)
    if not (len(found.spikes) or found.bursts is not None or found.waves is not None or trace.doubts):
        trace.remarks.append(
            "has no spikes or bursts that stand out from its noise. If it should, add --kind, --threshold or "
            "--least-height."
        )
    return replace(found, remarks=tuple(trace.remarks), doubts=tuple(trace.doubts))


def _is_extracellular(trace: Trace) -> bool:
    if (trace.millivolt and trace.unit) or trace.settings.widest or trace.rate < SLOWEST_NERVE:
        return False
    swinging = nerves.swings_both_ways(trace.values, trace.rate)
    if trace.millivolt or swinging or trace.rate < _SLOWEST_UNIT:
        return swinging > (_RARE if trace.millivolt else 0)
    return nerves.swings_both_ways(trace.values, trace.rate, nerves.BRIEF_BLOCK) > _NOW_AND_THEN


def _above_pickup(trace: Trace, found: Finding, mains: float) -> Finding:
    heights = np.abs(trace.fast[np.rint(found.spikes).astype(np.intp)])
    least = float(np.nanmedian(heights)) + _BEYOND_PICKUP * nerves.quiet_noise(trace.fast, trace.rate)
    trace.settings, trace.doubts = replace(trace.settings, least_height=least), []
    trace.doubts.append(
        f"has peaks that keep in step with mains at {mains:g} Hz. They were taken for pickup, and only those over "
        f"{trace.size(least)} were counted; --least-height decides."
    )
    return read_nerve(trace)


def _pickup(trace: Trace, found: Finding, mains: float) -> Finding:
    """A model cell may well fire at exactly that rate, but with spikes that dwarf its noise."""
    noise = noise_over(trace.values, trace.block // 2 + 1)
    is_tall = found.least_height > (SYNAPTIC_HEIGHT * trace.millivolt if trace.millivolt else RESTLESS * noise)
    if is_tall and trace.millivolt:
        return found
    if found.kind == EXTRACELLULAR and not is_tall:
        return _above_pickup(trace, found, mains)
    verdict = "They were counted" if is_tall else "They were taken for pickup and not counted"
    trace.doubts.append(f"has peaks that keep in step with mains at {mains:g} Hz. {verdict}; --least-height decides.")
    return found if is_tall else Finding(found.kind)
