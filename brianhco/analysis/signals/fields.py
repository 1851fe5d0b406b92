"""Read a trace as a nerve, a muscle or an envelope."""

import math
import shlex
from dataclasses import replace
from itertools import pairwise

import numpy as np

from brianhco.analysis.signals import nerves
from brianhco.analysis.signals.envelopes import Envelope, bursts_above, envelope_bursts
from brianhco.analysis.signals.findings import EMG, ENVELOPE, EXTRACELLULAR, Finding
from brianhco.analysis.signals.peaks import excerpt, noise_level
from brianhco.analysis.signals.trace import Trace

_CONTRAST = 1.3  # the least ratio of the activity in bursts to that between them
_FINE_RATE = 1000.0  # Hz, of the envelope of a rhythm as fast as a tadpole's swimming
_MARGINAL, _MANY_MARGINAL = 1.25, 0.15  # times the least height, and the share of the spikes below that
_TOGETHER, _DWARFED = 0.85, 0.1  # of the small spikes in the large ones' bursts; of all spikes, the fewest of a unit


def read_nerve(trace: Trace) -> Finding:
    settings = trace.settings
    polarity, least = settings.polarity or 0, settings.least_height
    if settings.threshold is not None:
        rise = settings.threshold - float(np.median(excerpt(trace.values)))
        polarity = polarity or (1 if rise >= 0 else -1)
        least = max(abs(rise), least or 0, noise_level(trace.values))
    found = nerves.nerve_spikes(trace.fast, trace.rate, polarity, least)
    if settings.most_height < math.inf:
        found = found.part(found.heights < settings.most_height)
    if least is None and settings.most_height == math.inf:
        found = found if found.is_crowded else _one_unit(trace, found)
        marginal = np.count_nonzero(found.heights < _MARGINAL * found.least_height)
        is_marginal = marginal > _MANY_MARGINAL * len(found.places)
        is_vague = found.is_crowded or is_marginal or trace.regime(found.places) not in ("tonic", "bursting")
        if is_vague and not settings.kind:
            activity = activity_of(trace, found.is_crowded)
            if len(activity.bursts) and (found.is_crowded or activity.is_regular):
                return dense_finding(trace, activity)
            if found.is_crowded:
                trace.doubts.append(
                    "has activity too dense to count and no clear bursts. Add --kind emg with --threshold, or "
                    "--kind extracellular with --least-height."
                )
                return Finding(EMG, is_understood=False)
            if 2 < len(activity.bursts) < _DWARFED * len(found.places) and not len(trace.train(found.places).bursts):
                trace.doubts.append(
                    f"has {len(activity.bursts):,} surges of activity, but no clear pauses between its spikes. "
                    "--burst-gap or --kind emg makes bursts of them."
                )
        if found.is_crowded or is_marginal:
            trace.doubts.append(
                f"has spikes that overlap or barely clear the noise, so some were missed. Those over "
                f"{trace.size(found.least_height)} were counted; set --least-height, or add --kind emg."
            )
    elif found.is_crowded and not settings.kind:
        trace.doubts.append("has spikes that overlap, so some were missed. --kind emg measures its bursts instead.")
    return Finding(EXTRACELLULAR, found.polarity, found.places, least_height=found.least_height)


def _one_unit(trace: Trace, found: nerves.NerveSpikes) -> nerves.NerveSpikes:
    """All the spikes if they burst together, and else those of the largest unit."""
    heights = found.heights
    borders = nerves.unit_borders(heights)
    if not borders:
        return found
    windows = ",".join(f"{low}:{high}" for low, high in _windows(borders))
    advice = f"--amplitude-windows {shlex.quote(f'{trace.name}={windows}')} gives each a channel."
    large = found.part(heights > borders[-1])
    bursts = trace.train(large.places).bursts
    margin = 0.25 * (bursts.last - bursts.first)
    edges = np.sort(np.concatenate([bursts.first - margin, bursts.last + margin]))
    small = found.places[heights < borders[-1]]
    together = np.mean(np.searchsorted(edges, small / trace.rate) % 2) > _TOGETHER
    first, last = np.quantile(large.places, [0.02, 0.98])
    has_moved = np.mean((small < first) | (small > last)) > _TOGETHER  # the electrode, or the gain
    is_minor = len(large.places) < _DWARFED * len(heights) and not np.count_nonzero(bursts.spikes > 2) > 2
    if together or has_moved or is_minor:
        trace.remarks.append(f"has spikes of {len(borders) + 1} sizes, which were counted together. {advice}")
        return found
    trace.doubts.append(f"has spikes of {len(borders) + 1} sizes, and only the largest were measured. {advice}")
    return replace(large, least_height=borders[-1])


def activity_of(trace: Trace, is_dense: bool = False) -> Envelope:
    """The bursts of the rectified signal. Only if the user says that it has some may they be unproven."""
    least, fine = trace.settings.least_height, round(trace.rate / _FINE_RATE)
    found = envelope_bursts(trace.rectified, trace.rate / trace.block, least)
    if not found.is_proven and fine > 1 and is_dense:
        quick = envelope_bursts(nerves.rectified(trace.fast, fine), trace.rate / fine, least)
        if quick.is_proven and quick.is_regular:
            found = replace(quick, bursts=(quick.bursts + 0.5) * fine / trace.block - 0.5)
    is_clear = least or found.height > (_CONTRAST - 1) * found.floor
    return found if is_clear and (found.is_proven or trace.settings.kind) else Envelope(np.empty((0, 2)))


def dense_finding(trace: Trace, activity: Envelope) -> Finding:
    trace.remarks.append(
        "has spikes too dense or too faint to count, so its bursts are those of the rectified signal. "
        "--kind extracellular counts them all the same."
    )
    return burst_finding(trace, EMG, activity)


def read_muscle(trace: Trace) -> Finding:
    if trace.settings.threshold is None:
        return burst_finding(trace, EMG, activity_of(trace, is_dense=True))
    return burst_finding(trace, EMG, bursts_above(trace.rectified, abs(trace.settings.threshold), trace.smoothing))


def read_envelope(trace: Trace) -> Finding:
    settings, polarity = trace.settings, trace.settings.polarity or 1
    if settings.threshold is None:
        found = envelope_bursts(polarity * trace.level, trace.rate / trace.block, settings.least_height)
    else:
        found = bursts_above(polarity * trace.level, polarity * settings.threshold, trace.smoothing)
    return burst_finding(trace, ENVELOPE, found)


def burst_finding(trace: Trace, kind: str, envelope: Envelope) -> Finding:
    if not len(envelope.bursts):
        return Finding(kind, trace.settings.polarity or 1)
    if trace.settings.kind and not envelope.is_proven:
        trace.doubts.append("has bursts that slow noise could also make; check the plot, and set --least-height.")
    places = (envelope.bursts + 0.5) * trace.block - 0.5
    least = trace.settings.least_height or math.nan
    return Finding(kind, trace.settings.polarity or 1, bursts=places, least_height=least)


def _windows(borders: list[float]) -> list[tuple[str, str]]:
    ends = ["", *(f"{border:.3g}" for border in borders), ""]
    return list(pairwise(ends))[::-1]
