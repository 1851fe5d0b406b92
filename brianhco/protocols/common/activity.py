"""Read each cell's spikes and rhythm from a run, and decide when a run has gone on long enough."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from brianhco.analysis.rhythm.bursts import estimate_burst_gap
from brianhco.analysis.rhythm.levels import estimate_onset, estimate_threshold, is_fading, spikes_among
from brianhco.analysis.rhythm.regimes import (
    MEASURES,
    REGIMES,
    Rhythm,
    has_stopped,
    measure_unit,
    spiking_rhythm,
    subthreshold_rhythm,
)
from brianhco.engine.ensemble import Change, Ensemble, Measures, Outcome, Sampling, Watch
from brianhco.engine.run import Events, Run
from brianhco.errors import InputError
from brianhco.model.cell import SpikeSettings
from brianhco.model.circuit import Circuit, system_of
from brianhco.model.expressions.units import VOLT, Amount, Quantity, parse_time
from brianhco.model.system import System
from brianhco.protocols.datasets import Variables, labels
from brianhco.protocols.result import Label, Number, Result
from brianhco.protocols.session import Session

FIRST_STRETCH, LONGEST_RUN = 2.0, 2000.0  # seconds, for a model file that gives no [solver] duration or max_duration
_LEAST_SPIKE = 0.01  # volts: a smaller oscillation is not spiking when the threshold is estimated
RHYTHM_VARIABLES = ("regime", *MEASURES, "settled")


class RhythmResult(Result):
    """A result with the measures of a rhythm."""

    regime: Label
    spikes_per_burst: Number
    burst_duration: Quantity | None
    interburst_interval: Quantity | None
    period: Quantity | None
    duty_cycle: Number


@dataclass(frozen=True)
class Firing:
    """A cell's spikes in one run, and the threshold and burst gap that were used, given or estimated."""

    spikes: Events
    threshold: float
    burst_gap: float


@dataclass(frozen=True, eq=False)
class Activity:
    """How the runs of one circuit are read. Cells are counted from 0, as in `Run`."""

    cells: tuple[SpikeSettings, ...]
    least_spikes: tuple[float, ...]
    scales: np.ndarray
    tolerance: float
    noisy: bool
    duration: float  # the whole run, or its first stretch
    limit: float | None  # the run goes on until it settles, up to this time; `None` if its duration was given
    transient: float | None

    def ensemble(self, system: System, size: int, **settings: Any) -> Ensemble:
        """An ensemble that records what this needs and measures the rhythms. `settings` add or replace fields."""
        own: dict[str, Any] = {
            "duration": self.duration,
            "measure": self.measure,
            "watch": self.watch(),
            "sampling": Sampling(self.duration / 8),  # to tell rest from a slow passage
            "extend": self.extend if self.limit else None,
        }
        return Ensemble(system, size, **(own | settings))

    def after(self, changes: Sequence[Change]) -> Activity:
        """The same, but a run that goes on until it has settled does so after the last change."""
        last = max((float(np.max(change.time)) for change in changes), default=0.0)
        if not (self.limit and last):
            return self
        transient = last if self.transient is None else self.transient
        return replace(self, duration=self.duration + last, limit=self.limit + last, transient=transient)

    def watch(self, extrema: bool = False, onsets: bool = False) -> list[Watch]:
        """Spikes, and the extrema that quiet stretches need; with `extrema`, all of them."""
        watches = []
        for cell in self.cells:
            everything = extrema or cell.threshold is None
            quiet = 0.0 if everything else max(4 * (cell.burst_gap or 0), self.duration / 8)
            start = None if self.noisy and not everything else 0.0
            watches.append(Watch(cell.threshold, cell.onset if onsets else None, start, quiet))
        return watches

    def firing(self, run: Run, cell: int = 0) -> Firing:
        return run.once(self._firing, cell)

    def _firing(self, run: Run, cell: int) -> Firing:
        settings = self.cells[cell]
        after = run.time / 4 if self.transient is None else self.transient
        threshold = math.nan if settings.threshold is None else settings.threshold
        if settings.threshold is not None:
            spikes = run.spikes(cell)
        else:
            maxima, minima = run.maxima(cell), run.minima(cell)
            # Spikes that have stopped are still spikes, and the ringing that follows them is not.
            lasting = not is_fading(maxima.times, maxima.values, minima.times, minima.values, after, run.time)
            for late in (maxima.times >= after * lasting, slice(None)):
                threshold = estimate_threshold(
                    maxima.times[late], maxima.values[late], minima.times, minima.values, self.least_spikes[cell]
                )
                if math.isfinite(threshold):
                    break
            chosen = spikes_among(maxima.times, maxima.values, minima.times, minima.values, threshold)
            spikes = Events(maxima.times[chosen], maxima.values[chosen], maxima.states[chosen])
        gap = settings.burst_gap or estimate_burst_gap(spikes.times[spikes.times >= after])
        return Firing(spikes, threshold, gap)

    def onset_level(self, run: Run, cell: int = 0) -> float:
        """The cell's own onset level, or else an estimate, for which the run must have recorded all extrema; or NaN."""
        if (given := self.cells[cell].onset) is not None:
            return given
        firing, minima = self.firing(run, cell), run.minima(cell)
        spikes = firing.spikes.times
        return estimate_onset(spikes[spikes >= run.time / 4], firing.burst_gap, minima.times, minima.values)

    def rhythm(self, run: Run, cell: int = 0) -> Rhythm:
        return run.once(self._rhythm, cell)

    def _rhythm(self, run: Run, cell: int) -> Rhythm:
        firing, precision = self.firing(run, cell), max(1e-5, 200 * self.tolerance)
        spikes, after = firing.spikes.times, self.transient or 0.0
        if not has_stopped(spikes, run.time, after):
            rhythm = spiking_rhythm(
                spikes, firing.burst_gap, 0, run.time, self.transient, None if self.noisy else precision
            )
            # A damped oscillation passes an estimated threshold at even intervals, too.
            heights = firing.spikes.values - firing.threshold
            fading = self.cells[cell].threshold is None and rhythm.pattern == 1 and rhythm.regime == "tonic"
            return Rhythm(None) if fading and heights[-1] < 0.9 * heights[len(heights) // 2] else rhythm
        last_spike = spikes[-1] if len(spikes) else -math.inf
        if self.noisy:
            return Rhythm("silent", settled=True) if last_spike < max(after, run.time / 2) else Rhythm(None)
        maxima, minima = run.maxima(cell), run.minima(cell)
        since = max(after, (max(last_spike, 0) + run.time) / 2 if self.transient is None else last_spike)
        late = maxima.times > since
        wave = subthreshold_rhythm(
            maxima.times[late], maxima.values[late], minima.values[minima.times > since], run.time, precision
        )
        if wave:
            return wave
        earlier, latest = self.drift(run)
        if latest < max(1e-7, 100 * self.tolerance):
            return Rhythm("silent", settled=True)
        converging = latest < min(0.65 * earlier, 0.01)
        if np.count_nonzero(late) >= 3 and len(
            minima
        ):  # a fading oscillation, which may yet level off as a small cycle
            first_swing, swing = (
                maxima.values[late][[0, -1]]
                - minima.values[np.minimum(np.searchsorted(minima.times, [since, run.time]), len(minima) - 1)]
            )
            voltage_scale = self.scales[run.voltages[cell]]
            return Rhythm("silent" if abs(swing) < max(0.3 * abs(first_swing), 0.02 * voltage_scale) else None)
        # With no spike so far, only the time that has passed speaks for silence.
        unpromising = last_spike < after and (
            run.time - after > 3 * (self.cells[cell].burst_gap or 0) and latest < min(earlier, 0.05)
        )
        return Rhythm("silent" if converging or unpromising else None)

    def drift(self, run: Run) -> tuple[float, float]:
        """How far the state moved, against its scales, in the last eighth of the run but one and in the last."""
        count = len(run.samples)
        stride = max(1, count // 8)
        if count < 2 * stride + 1:
            return math.inf, math.inf
        states = run.samples[count - 1 - 2 * stride :: stride, : len(self.scales)]
        earlier, latest = (np.abs(np.diff(states, axis=0)) / np.maximum(self.scales, np.abs(states[-1]))).max(axis=1)
        return float(earlier), float(latest)

    def extend(self, run: Run) -> float | None:
        """A later end for a run in which some cell has not settled, up to the limit."""
        rhythms = [self.rhythm(run, cell) for cell in range(len(self.cells))]
        if all(rhythm.settled for rhythm in rhythms):
            return None
        periods = [rhythm.period for rhythm in rhythms if rhythm.regime == "bursting"]
        return self.later(run, max(periods[0], run.time / 4) if len(periods) == len(rhythms) else 0.6 * run.time)

    def later(self, run: Run, more: float) -> float | None:
        return min(run.time + more, self.limit) if self.limit and run.time < self.limit else None

    def measure(self, run: Run) -> Measures:
        """For each cell: the regime as an index into `REGIMES`, the measures, and whether the rhythm settled."""
        rhythms = [self.rhythm(run, cell) for cell in range(len(self.cells))]
        measures = {name: [getattr(rhythm, name) for rhythm in rhythms] for name in MEASURES}
        regimes = [REGIMES.index(rhythm.regime) if rhythm.regime else math.nan for rhythm in rhythms]
        return {"regime": regimes, **measures, "_settled": [rhythm.settled for rhythm in rhythms]}

    def variables(self, outcome: Outcome, dims: Sequence[str] = (), shape: Sequence[int] = ()) -> Variables:
        """What `measure` returned, as variables of a Dataset. A circuit's have the last dimension "cell"."""
        several = len(self.cells) > 1
        dims, shape = (*dims, *["cell"] * several), (*shape, *[len(self.cells)] * several)

        def column(name: str) -> np.ndarray:
            return outcome.rows(name, len(self.cells)).reshape(shape).copy()

        found: Variables = {"regime": (dims, labels(column("regime"), REGIMES))}
        found |= {name: (dims, column(name), {"units": measure_unit(name)}) for name in MEASURES}
        found["settled"] = (dims, column("_settled") == 1)
        if several:
            found["cell"] = ("cell", np.arange(1, len(self.cells) + 1))
        return found

    def remark(self, outcome: Outcome, session: Session) -> None:
        """Say so if runs were too short to tell the regime, or ended before their rhythm had settled."""
        size, ok = len(outcome.status), outcome.status == 0
        regimes = outcome["regime"].reshape(size, -1)
        unknown = np.isnan(regimes).any(axis=1) & ok
        restless = (outcome["_settled"].reshape(size, -1) == 0) & (
            (regimes != REGIMES.index("irregular")) | bool(self.limit)
        )
        if size > 1 and any(cell.threshold is None or cell.burst_gap is None for cell in self.cells):
            session.note(
                "Spike levels that the model lacks were estimated for each run; --threshold and --burst-gap fix them."
            )
        ending = f"the limit of {self.limit:g} s" if self.limit else f"{self.duration:g} s"
        advice = "A longer duration may decide it."
        session.note_runs(unknown, f"too short at {ending} to tell the regime. {advice}")
        session.note_runs(
            restless.any(axis=1) & ok & ~unknown,
            f"not settled by {ending}; the measures describe the last cycles. {advice}",
        )


def activity_of(
    circuit: Circuit, system: System, session: Session, duration: Amount | None = None, transient: Amount | None = None
) -> Activity:
    """With no `duration`, runs go on until their rhythm has settled."""
    skipped = None if transient is None else parse_time(transient, "The transient", allow_zero=True)
    limit = None
    if duration is None:
        if system.noise:
            raise InputError("A run with noise never settles; give it a duration.")
        length = (skipped or 0) + (system.solver.duration or FIRST_STRETCH)
        limit = max(length, (skipped or 0) + (system.solver.max_duration or LONGEST_RUN))
    else:
        length = parse_time(duration, "The duration")
        if skipped is not None and skipped >= length:
            raise InputError(f"The transient ({skipped:g} s) must be shorter than the duration ({length:g} s).")
    solver = session.solver(system)
    return Activity(
        cells=tuple(cell.spikes for cell in circuit.cells),
        least_spikes=tuple(_LEAST_SPIKE * (cell.voltage_unit.dimension == VOLT.dimension) for cell in circuit.cells),
        scales=np.array([system.scales[name] for name in system_of(circuit).states]),
        tolerance=1e-6 if solver.dt else solver.tolerance,
        noisy=bool(system.noise),
        duration=length,
        limit=limit,
        transient=skipped,
    )
