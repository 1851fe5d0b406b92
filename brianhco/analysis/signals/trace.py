"""One channel while it is read: its samples, what is known of their scale, and the views that readers share."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from brianhco.analysis.signals import nerves
from brianhco.analysis.signals.envelopes import ENVELOPE_RATE
from brianhco.analysis.signals.findings import Settings
from brianhco.analysis.signals.peaks import excerpt
from brianhco.analysis.signals.sampling import blocks_of, stretches_of
from brianhco.analysis.trains.train import Coverage, Train, spike_train

_RESTING, _LOWEST = (-125.0, -15.0), -200.0  # mV: where a membrane potential spends its time, and what it stays above
_MILLIVOLTS = {"mV": (1.0,), "V": (1e-3, 1.0), "uV": (1e3,), "": (1.0, 1e-3)}  # no cell is at -60 V: that means mV
SLOWEST_NERVE = 150.0  # Hz: no nerve or muscle is sampled more slowly
RESTLESS = 20  # standard deviations of the noise: a quiet trace has a smaller range
SYNAPTIC_HEIGHT = 10.0  # mV: a smaller peak may be a synaptic potential
_SMOOTHING = 0.05  # seconds, of an envelope that meets a fixed threshold


class Trace:
    """`remarks` and `doubts` gather what is to be said of it."""

    def __init__(self, name: str, values: np.ndarray, rate: float, unit: str, settings: Settings) -> None:
        self.name, self.values, self.rate, self.unit, self.settings = name, values, rate, unit, settings
        self.remarks: list[str] = []
        self.doubts: list[str] = []
        self.millivolt = _millivolt(excerpt(values) * (settings.polarity or 1), unit)
        self.facing = 1
        self.block = max(round(rate / ENVELOPE_RATE), 1)

    @property
    def is_free(self) -> bool:
        """Whether the user has left it open what counts as a spike."""
        return replace(self.settings, polarity=None) == Settings()

    def face(self, polarity: int) -> None:
        """Turn the trace over in place, for a copy of a long one would double the memory."""
        if polarity != self.facing:
            np.negative(self.values, out=self.values)
            self.facing = polarity

    def size(self, height: float) -> str:
        return f"{height:.3g} {self.unit}".rstrip()

    def train(self, places: np.ndarray) -> Train:
        return spike_train(places / self.rate, Coverage(stretches_of(self.values) / self.rate))

    def regime(self, places: np.ndarray) -> str | None:
        """That of the spikes at these places, and "bursting" only for a rhythm of several cycles."""
        train = self.train(places)
        return train.rhythm().regime if len(train.cycles) > 1 else None

    @cached_property
    def fast(self) -> np.ndarray:
        return nerves.band_passed(self.values, self.rate)

    @cached_property
    def rectified(self) -> np.ndarray:
        return nerves.rectified(self.fast, self.block)

    @property
    def level(self) -> np.ndarray:
        return blocks_of(self.values, self.block).mean(axis=1)

    @property
    def smoothing(self) -> int:
        return max(round(_SMOOTHING * self.rate / self.block), 1)


def _millivolt(sample: np.ndarray, unit: str) -> float | None:
    """The size of a millivolt, if the trace lies where a membrane potential does."""
    lowest, low, high = np.quantile(sample, [0.002, 0.25, 0.75])
    for size in _MILLIVOLTS.get(unit, ()):
        if lowest > _LOWEST * size and _RESTING[0] * size < (low + high) / 2 < _RESTING[1] * size:
            return size
    return None
