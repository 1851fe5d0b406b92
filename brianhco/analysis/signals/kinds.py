"""Tell what kind of signal a trace is, and read it as that kind."""

import math
from dataclasses import replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from brianhco.analysis.signals import nerves
from brianhco.analysis.signals.cleaning import find_artefacts, locked_to_mains, remove_hum
from brianhco.analysis.signals.detection import WIDEST_SPIKE, Detection, detect_spikes, spikes_above
from brianhco.analysis.signals.envelopes import ENVELOPE_RATE, Envelope, bursts_above, envelope_bursts, is_rough
from brianhco.analysis.signals.findings import EMG, ENVELOPE, EXTRACELLULAR, INTRACELLULAR, Finding, Settings
from brianhco.analysis.signals.heights import FEW
from brianhco.analysis.signals.peaks import excerpt, noise_level, noise_over
from brianhco.analysis.signals.sampling import blocks_of, stretches_of
from brianhco.analysis.trains.train import Coverage, Train, burst_train, spike_train

_RESTING, _LOWEST = (-125.0, -15.0), -200.0  # mV: where a membrane potential spends its time, and what it stays above
_MILLIVOLTS = {"mV": (1.0,), "V": (1e-3, 1.0), "uV": (1e3,), "": (1.0, 1e-3)}  # no cell is at -60 V: that means mV
_SLOWEST_NERVE = 150.0  # Hz: no nerve or muscle is sampled more slowly
_SLOWEST_UNIT = 4000.0  # Hz: and no single unit
_RARE = 0.12  # of the time: artefacts take less
_NOW_AND_THEN = 0.005  # of the time: a unit that fires takes more
_CONTRAST = 1.3  # the least ratio of the activity in bursts to that between them
_BELOW_ZERO = 0.3  # of its height: how far under zero an envelope's floor may be
_RIPPLE = 0.6  # of its height: slow peaks that are smaller ride on it
_PEAKED = 0.45  # of the cycle: a sine wave is up for longer
_RESTLESS = 20  # standard deviations of the noise: a quiet trace has a smaller range
_FINE_RATE = 1000.0  # Hz, of the envelope of a rhythm as fast as a tadpole's swimming
_EVOKED = 0.03  # seconds after an artefact, within which a synaptic potential has its peak
_MANY_ARTEFACTS = 0.25  # of the spikes
_SLOW_EVENT = 0.04  # seconds at half height: a wider one may be a burst's envelope
_SYNAPTIC_HEIGHT, _SYNAPTIC_TOP, _NOTABLE = 10.0, -45.0, 3.0  # mV
_SMOOTHING = 0.05  # seconds, of an envelope that meets a fixed threshold
_MARGINAL, _MANY_MARGINAL = 1.25, 0.15  # times the least height, and the share of the spikes below that
_TOGETHER, _DWARFED = 0.85, 0.1  # of the small spikes in the large ones' bursts; of all spikes, the fewest of a unit


def read_trace(values: np.ndarray, rate: float, unit: str, settings: Settings) -> Finding:
    """The trace is changed: hum and artefacts are taken out of it."""
    if not len(excerpt(values)):
        return Finding(settings.kind or INTRACELLULAR)
    return _Reader(values, rate, unit, settings).finding()


class _Reader:
    def __init__(self, values: np.ndarray, rate: float, unit: str, settings: Settings) -> None:
        self.values, self.rate, self.unit, self.settings = values, rate, unit, settings
        self.remarks: list[str] = []
        self.doubts: list[str] = []
        self.millivolt = _millivolt(excerpt(values) * (settings.polarity or 1), unit)
        self.facing = 1
        self._is_dense = settings.kind == EMG
        self.block = max(round(rate / ENVELOPE_RATE), 1)

    def finding(self) -> Finding:
        settings = self.settings
        if settings.threshold is None and (mains := remove_hum(self.values, self.rate, self.millivolt)):
            self.remarks.append(f"had hum at {mains:g} Hz, which was subtracted.")
        kind = settings.kind or (EXTRACELLULAR if self._is_extracellular() else INTRACELLULAR)
        read = {INTRACELLULAR: self._cell, EXTRACELLULAR: self._nerve, EMG: self._muscle, ENVELOPE: self._envelope}
        found = read[kind]()
        if kind == EXTRACELLULAR and self._is_free and not (len(found.spikes) or found.kind == EMG):
            found = self._cell()
        if self._is_free and (mains := locked_to_mains(found.spikes, self.rate, len(self.values))):
            found = self._pickup(found, mains)
        self._face(1)
        if not (len(found.spikes) or found.bursts is not None or found.waves is not None or self.doubts):
            self.remarks.append(
                "has no spikes or bursts that stand out from its noise. If it should, add --kind, --threshold or "
                "--least-height."
            )
        return replace(found, remarks=tuple(self.remarks), doubts=tuple(self.doubts))

    def _pickup(self, found: Finding, mains: float) -> Finding:
        """A model cell may well fire at exactly that rate, but with spikes that dwarf its noise."""
        noise = noise_over(self.values, self.block // 2 + 1)
        is_tall = found.least_height > (_SYNAPTIC_HEIGHT * self.millivolt if self.millivolt else _RESTLESS * noise)
        if is_tall and self.millivolt:
            return found
        verdict = "They were counted" if is_tall else "They were taken for pickup and not counted"
        self.doubts.append(
            f"has peaks that keep in step with mains at {mains:g} Hz. {verdict}; --least-height decides."
        )
        return found if is_tall else Finding(found.kind)

    @property
    def _is_free(self) -> bool:
        """Whether the user has left it open what counts as a spike."""
        return replace(self.settings, polarity=None) == Settings()

    def _is_extracellular(self) -> bool:
        if (self.millivolt and self.unit) or self.settings.widest or self.rate < _SLOWEST_NERVE:
            return False
        swinging = nerves.swings_both_ways(self.values, self.rate)
        if self.millivolt or swinging or self.rate < _SLOWEST_UNIT:
            return swinging > (_RARE if self.millivolt else 0)
        return nerves.swings_both_ways(self.values, self.rate, nerves.BRIEF_BLOCK) > _NOW_AND_THEN

    def _face(self, polarity: int) -> None:
        """Turn the trace over in place, for a copy of a long one would double the memory."""
        if polarity != self.facing:
            np.negative(self.values, out=self.values)
            self.facing = polarity

    def _size(self, height: float) -> str:
        return f"{height:.3g} {self.unit}".rstrip()

    def _train(self, places: np.ndarray) -> Train:
        return spike_train(places / self.rate, Coverage(stretches_of(self.values) / self.rate))

    def _regime(self, places: np.ndarray) -> str | None:
        """That of the spikes at these places, and "bursting" only for a rhythm of several cycles."""
        train = self._train(places)
        return train.rhythm().regime if len(train.cycles) > 1 else None

    # Spikes of one cell

    def _cell(self) -> Finding:
        settings, values = self.settings, self.values
        polarity = settings.polarity or 1
        self._face(polarity)
        if settings.threshold is not None:
            return Finding(INTRACELLULAR, polarity, spikes_above(values, polarity * settings.threshold).spikes)
        artefacts = find_artefacts(values, self.rate, self.millivolt)
        if not (self.millivolt or settings.kind) and artefacts.share > 0.8 and len(artefacts.places) > 4 * FEW:
            self._face(1)
            return self._nerve()
        artefacts.blank(values)
        found = self._detect()
        if self._is_free and self._may_be_synaptic(found) and artefacts.lead(found.spikes, _EVOKED * self.rate):
            self.doubts.append(
                f"has {len(found.spikes):,} peaks of only about {self._size(found.height)}, each after an artefact, "
                "which were taken for evoked potentials and not counted. --least-height counts them."
            )
            return Finding(INTRACELLULAR, polarity)
        if not (self.millivolt or settings.polarity) and (downward := self._downward(found)):
            found = downward
        elif self._is_free and (bursts := self._bursts_instead(found)):
            return bursts
        if count := len(artefacts.places):
            (self.doubts if count > _MANY_ARTEFACTS * len(found.spikes) else self.remarks).append(
                f"has peaks shaped like artefacts, which were left out: {count:,}. If they are spikes, add --threshold "
                "or --kind extracellular."
            )
        return self._spikes(found, self.facing)

    def _downward(self, upward: Detection) -> Detection | None:
        """The spikes of the trace turned over, which it then stays, if they are the better ones."""
        if not _hangs_down(excerpt(self.values)):
            return None
        self._face(-1)
        found = self._detect()
        if len(found.spikes) > max(FEW, len(upward.spikes) / 2) and not found.width > min(upward.width, _SLOW_EVENT):
            self.remarks.append("has spikes that point down; --polarity up overrules this.")
            return found
        self._face(1)
        return None

    def _detect(self) -> Detection:
        least, most = self.settings.least_height, self.settings.most_height
        heights = (least or 0.0, most) if least or most < math.inf else None
        return detect_spikes(self.values, self.rate, self.settings.widest or WIDEST_SPIKE, self.millivolt, heights)

    def _spikes(self, found: Detection, polarity: int) -> Finding:
        spikes, (lesser, lesser_height) = found.spikes, found.lesser
        if lesser > 0:
            notes = self.remarks if lesser_height < _NOTABLE * (self.millivolt or 0) else self.doubts
            notes.append(
                f"also has {lesser:,} peaks of about {self._size(lesser_height)}, far smaller than its spikes, which "
                "were left out. --least-height takes them in."
            )
        if self._is_free and self._may_be_synaptic(found):
            is_rhythm = self._regime(spikes) in ("tonic", "bursting")
            verdict = "They were counted as spikes, being rhythmic" if is_rhythm else "They were not counted"
            self.doubts.append(
                f"has {len(spikes):,} peaks of only about {self._size(found.height)}, which may be synaptic "
                f"potentials. {verdict}; --least-height decides."
            )
            spikes = spikes if is_rhythm else spikes[:0]
        elif not found.is_clear:
            self.doubts.append(
                f"has no clear space between its spikes and its lesser peaks. Those over "
                f"{self._size(found.least_height)} were counted; check the plot, and set --least-height."
            )
        if found.waves is not None:
            (self.remarks if self.millivolt or self.settings.kind else self.doubts).append(
                "has peaks too wide, too small or too like a sine wave to be spikes. If they are spikes, check the "
                "time unit, or add --spike-width or --threshold; if they are bursts, add --kind envelope."
            )
        is_understood = bool(self.millivolt or self.settings.kind or len(spikes) or found.waves is None)
        return Finding(INTRACELLULAR, polarity, spikes, None, found.waves, found.least_height, is_understood)

    def _may_be_synaptic(self, found: Detection) -> bool:
        if not (self.millivolt and len(found.spikes)):
            return False
        top = np.median(self.values[np.rint(found.spikes).astype(np.intp)])
        return bool(found.height < _SYNAPTIC_HEIGHT * self.millivolt and top < _SYNAPTIC_TOP * self.millivolt)

    def _bursts_instead(self, found: Detection) -> Finding | None:
        """The bursts of a trace whose spikes, if it has any, do not describe it."""
        regime = self._regime(found.spikes)
        is_slow = found.width > _SLOW_EVENT and not self.millivolt
        is_plain = found.is_clear and not is_slow and not self._may_be_synaptic(found)
        is_bursting = regime == "bursting" and (found.is_clear or self.millivolt)
        if len(found.spikes) and (is_plain or (is_bursting and not is_slow)):
            return None
        level = envelope_bursts(self._level, self.rate / self.block)
        if is_bursting and not (found.height < _RIPPLE * level.height and level.floor > -_BELOW_ZERO * level.height):
            return None
        is_seen_twice = found.waves is not None and 0.5 < len(level.bursts) / max(len(found.waves), 1) < 2
        is_real = level.is_proven or (is_seen_twice and len(level.bursts) > FEW)
        if self.millivolt:  # a muscle fibre, whose junction potentials run together
            is_large = is_real and level.height > _NOTABLE * self.millivolt and self._has_cycles(level)
            is_taken = is_large and is_rough(self._level, level)
            if is_large and not (is_taken or len(found.spikes)):
                return self._smooth_waves(level, found)
        else:
            is_taken = is_real and self._may_be_envelope(level)
        if is_taken:
            self.doubts.append(
                "has no spikes that can be counted, and was read as the envelope of bursts. If it is a cell's voltage, "
                "add --kind intracellular, or if bursts point down, --polarity down; --kind envelope confirms it."
            )
            return self._bursts(ENVELOPE, level)
        if self.millivolt or len(found.spikes):
            return None
        if (activity := self._activity()).is_regular:
            return self._dense(activity)
        if found.waves is None and self._is_restless():
            self.doubts.append(
                "varies far more than its noise, but shows neither spikes nor clear bursts. If it has them, add --kind "
                "with --least-height or --threshold."
            )
            return Finding(INTRACELLULAR, self.facing, is_understood=False)
        return None

    def _may_be_envelope(self, level: Envelope) -> bool:
        """Below zero, a wave that is as long down as up is more likely a cell's voltage at an unknown gain."""
        if self.unit.endswith("A"):
            return False
        is_above_zero = level.floor > -_BELOW_ZERO * level.height
        return is_above_zero or self.rate < _SLOWEST_NERVE or level.duty_cycle < _PEAKED or is_rough(self._level, level)

    def _is_restless(self) -> bool:
        low, high = np.quantile(excerpt(self.values), [0.001, 0.999])
        return bool(high - low > _RESTLESS * noise_over(self.values, self.block))

    def _has_cycles(self, level: Envelope) -> bool:
        return len(burst_train(level.bursts, Coverage(stretches_of(self._level))).cycles) > 1

    def _smooth_waves(self, level: Envelope, found: Detection) -> Finding:
        """Slow depolarisations are no bursts unless the user says so, but neither are they silence."""
        self.doubts.append(
            f"has slow waves of about {self._size(level.height)} and no spikes. If they are bursts, add --kind "
            "envelope; if they are spikes, check the time unit or add --spike-width."
        )
        waves = level.bursts.mean(axis=1) * self.block if found.waves is None or level.is_regular else found.waves
        return Finding(INTRACELLULAR, self.facing, waves=waves, is_understood=False)

    # Nerves, muscles and envelopes

    @cached_property
    def _fast(self) -> np.ndarray:
        return nerves.band_passed(self.values, self.rate)

    @cached_property
    def _rectified(self) -> np.ndarray:
        return nerves.rectified(self._fast, self.block)

    @property
    def _level(self) -> np.ndarray:
        return blocks_of(self.values, self.block).mean(axis=1)

    def _nerve(self) -> Finding:
        settings = self.settings
        polarity, least = settings.polarity or 0, settings.least_height
        if settings.threshold is not None:
            rise = settings.threshold - float(np.median(excerpt(self.values)))
            polarity = polarity or (1 if rise >= 0 else -1)
            least = max(abs(rise), least or 0, noise_level(self.values))
        found = nerves.nerve_spikes(self._fast, self.rate, polarity, least)
        if settings.most_height < math.inf:
            found = found.part(found.heights < settings.most_height)
        if least is None and settings.most_height == math.inf:
            self._is_dense = found.is_crowded
            found = found if found.is_crowded else self._one_unit(found)
            marginal = np.count_nonzero(found.heights < _MARGINAL * found.least_height)
            is_marginal = marginal > _MANY_MARGINAL * len(found.places)
            is_vague = found.is_crowded or is_marginal or self._regime(found.places) not in ("tonic", "bursting")
            if is_vague and not settings.kind:
                activity = self._activity()
                if len(activity.bursts) and (found.is_crowded or activity.is_regular):
                    return self._dense(activity)
                if found.is_crowded:
                    self.doubts.append(
                        "has activity too dense to count and no clear bursts. Add --kind emg with --threshold, or "
                        "--kind extracellular with --least-height."
                    )
                    return Finding(EMG, is_understood=False)
            if found.is_crowded or is_marginal:
                self.doubts.append(
                    f"has spikes that overlap or barely clear the noise, so some were missed. Those over "
                    f"{self._size(found.least_height)} were counted; set --least-height, or add --kind emg."
                )
        return Finding(EXTRACELLULAR, found.polarity, found.places, least_height=found.least_height)

    def _one_unit(self, found: nerves.NerveSpikes) -> nerves.NerveSpikes:
        """All the spikes if they burst together, and else those of the largest unit."""
        heights = found.heights
        borders = nerves.unit_borders(heights)
        if not borders:
            return found
        windows = ",".join(f"{low}:{high}" for low, high in _windows(borders))
        advice = f"--amplitude-windows {windows} gives each a channel."
        large = found.part(heights > borders[-1])
        bursts = self._train(large.places).bursts
        margin = 0.25 * (bursts.last - bursts.first)
        edges = np.sort(np.concatenate([bursts.first - margin, bursts.last + margin]))
        small = found.places[heights < borders[-1]]
        together = np.mean(np.searchsorted(edges, small / self.rate) % 2) > _TOGETHER
        first, last = np.quantile(large.places, [0.02, 0.98])
        has_moved = np.mean((small < first) | (small > last)) > _TOGETHER  # the electrode, or the gain
        is_minor = len(large.places) < _DWARFED * len(heights) and not np.count_nonzero(bursts.spikes > 2) > 2
        if together or has_moved or is_minor:
            self.remarks.append(f"has spikes of {len(borders) + 1} sizes, which were counted together. {advice}")
            return found
        self.doubts.append(f"has spikes of {len(borders) + 1} sizes, and only the largest were measured. {advice}")
        return replace(large, least_height=borders[-1])

    def _activity(self) -> Envelope:
        """The bursts of the rectified signal. Only if the user says that it has some may they be unproven."""
        least, fine = self.settings.least_height, round(self.rate / _FINE_RATE)
        found = envelope_bursts(self._rectified, self.rate / self.block, least)
        if not found.is_proven and fine > 1 and self._is_dense:
            quick = envelope_bursts(nerves.rectified(self._fast, fine), self.rate / fine, least)
            if quick.is_proven and quick.is_regular:
                found = replace(quick, bursts=(quick.bursts + 0.5) * fine / self.block - 0.5)
        is_clear = least or found.height > (_CONTRAST - 1) * found.floor
        return found if is_clear and (found.is_proven or self.settings.kind) else Envelope(np.empty((0, 2)))

    def _dense(self, activity: Envelope) -> Finding:
        self.remarks.append(
            "has spikes too dense or too faint to count, so its bursts are those of the rectified signal. "
            "--kind extracellular counts them all the same."
        )
        return self._bursts(EMG, activity)

    def _muscle(self) -> Finding:
        if self.settings.threshold is None:
            return self._bursts(EMG, self._activity())
        return self._bursts(EMG, bursts_above(self._rectified, abs(self.settings.threshold), self._smoothing))

    def _envelope(self) -> Finding:
        settings, polarity = self.settings, self.settings.polarity or 1
        if settings.threshold is None:
            found = envelope_bursts(polarity * self._level, self.rate / self.block, settings.least_height)
        else:
            found = bursts_above(polarity * self._level, polarity * settings.threshold, self._smoothing)
        return self._bursts(ENVELOPE, found)

    @property
    def _smoothing(self) -> int:
        return max(round(_SMOOTHING * self.rate / self.block), 1)

    def _bursts(self, kind: str, envelope: Envelope) -> Finding:
        if not len(envelope.bursts):
            return Finding(kind, self.settings.polarity or 1)
        if self.settings.kind and not envelope.is_proven:
            self.doubts.append("has bursts that slow noise could also make; check the plot, and set --least-height.")
        places = (envelope.bursts + 0.5) * self.block - 0.5
        least = self.settings.least_height or math.nan
        return Finding(kind, self.settings.polarity or 1, bursts=places, least_height=least)


def _millivolt(sample: np.ndarray, unit: str) -> float | None:
    """The size of a millivolt, if the trace lies where a membrane potential does."""
    lowest, low, high = np.quantile(sample, [0.002, 0.25, 0.75])
    for size in _MILLIVOLTS.get(unit, ()):
        if lowest > _LOWEST * size and _RESTING[0] * size < (low + high) / 2 < _RESTING[1] * size:
            return size
    return None


def _hangs_down(sample: np.ndarray) -> bool:
    low, middle, high = np.quantile(sample, [0.001, 0.5, 0.999])
    return bool(middle - low > 1.3 * (high - middle))


def _windows(borders: list[float]) -> list[tuple[str, str]]:
    ends = ["", *(f"{border:.3g}" for border in borders), ""]
    return list(pairwise(ends))[::-1]
