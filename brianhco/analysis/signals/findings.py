"""What a user can say of a channel, and what is found in it."""

import math
from dataclasses import dataclass, field

import numpy as np

KINDS = ("intracellular", "extracellular", "emg", "envelope")
INTRACELLULAR, EXTRACELLULAR, EMG, ENVELOPE = KINDS


@dataclass(frozen=True)
class Settings:
    """Levels and heights are in the channel's own unit. What is `None` is found from the trace."""

    kind: str | None = None
    polarity: int | None = None  # 1 or -1
    threshold: float | None = None
    least_height: float | None = None
    most_height: float = math.inf
    widest: float | None = None  # in seconds


@dataclass(frozen=True)
class Finding:
    """Places are in samples. Remarks and doubts are the ends of sentences that begin with the channel's name."""

    kind: str
    polarity: int = 1
    spikes: np.ndarray = field(default_factory=lambda: np.empty(0))
    bursts: np.ndarray | None = None  # of an envelope: the start and end of each, as rows
    waves: np.ndarray | None = None  # the crests of an oscillation without spikes
    least_height: float = math.nan
    is_understood: bool = True  # if not, the lack of spikes does not mean silence
    remarks: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()
