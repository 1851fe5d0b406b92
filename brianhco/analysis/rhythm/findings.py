"""The words in which a verdict is given."""

import enum
import math
from dataclasses import dataclass

REGIMES = ("silent", "subthreshold", "tonic", "bursting", "irregular")
SILENT, SUBTHRESHOLD, TONIC, BURSTING, IRREGULAR = range(len(REGIMES))
MEASURES = ("spikes_per_burst", "burst_duration", "interburst_interval", "period", "duty_cycle")


class Remark(enum.IntEnum):
    """What the numbers do not say, as bits."""

    THRESHOLD_OVERRULED = 1
    GAP_OVERRULED = 2
    PLATEAU = 4
    LONE_SPIKE = 8
    SPIKES_IN_DOUBT = 16
    PAUSES_IN_DOUBT = 32
    UNSTABLE_SYNCHRONY = 64
    UNJUDGED = 128  # the measures were stored by a release that could not doubt them
    UNLIKE_CYCLES = 256


DOUBTS = Remark.SPIKES_IN_DOUBT | Remark.PAUSES_IN_DOUBT | Remark.UNSTABLE_SYNCHRONY | Remark.UNJUDGED


@dataclass(frozen=True)
class Rhythm:
    """One run's verdict. `regime` is `None` if the record is too short to tell; what does not apply is NaN."""

    regime: str | None
    spikes_per_burst: float = math.nan
    burst_duration: float = math.nan
    interburst_interval: float = math.nan
    period: float = math.nan  # for tonic spiking, the interval between spikes
    duty_cycle: float = math.nan
    period_cv: float = math.nan
    pattern: int = 0  # the rhythm repeats after this many bursts or spikes; 0 if it was not seen to
    steady: bool = False  # a longer run would show nothing new
    remarks: int = 0

    @property
    def settled(self) -> bool:
        return self.steady and not self.remarks & DOUBTS


def measure_unit(name: str) -> str:
    return "s" if name in ("burst_duration", "interburst_interval", "period") else "1"
