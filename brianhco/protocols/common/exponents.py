"""Make the runs of an ensemble give Lyapunov exponents, from variational equations beside the model."""

import math
from dataclasses import dataclass, replace

import numpy as np

from brianhco.analysis.chaos.growth import growth_rates
from brianhco.engine.ensemble import Ensemble, Measures, Outcome, Sampling
from brianhco.engine.run import Run
from brianhco.errors import InputError
from brianhco.model.tangent import growth_names, with_tangents
from brianhco.protocols.common.activity import Activity
from brianhco.protocols.session import Session

LEAST_CYCLES = 10
_LEAST_TURNS = 200  # maxima that stand in for those cycles where no rhythm can be named
_SKIPPED = 0.1  # the share of the run that is the transient, unless one is given
_LEAST_MEASURED = 0.02  # of the run; the number of samples grows as this share shrinks
_RESTORINGS = 100  # times in a run that the tangent vectors' drift from orthonormality dies away
_BIAS = 100  # tolerances: the most that the solver adds to the logarithm of the growth in one oscillation
_STILL = 1e-3  # of its scale: a state that moves less in an eighth of the run is at rest


@dataclass(frozen=True)
class Exponents:
    """How an ensemble of runs with a fixed duration is made to give its first `count` Lyapunov exponents."""

    activity: Activity
    count: int
    samples: int

    @property
    def start(self) -> float:
        given = self.activity.transient
        return _SKIPPED * self.activity.duration if given is None else given

    def prepare(self, ensemble: Ensemble) -> Ensemble:
        """The ensemble with tangent vectors, recording what `measure` needs."""
        duration, states = self.activity.duration, ensemble.system.states
        if self.start > (1 - _LEAST_MEASURED) * duration:
            raise InputError(
                f"The transient must leave at least {_LEAST_MEASURED:.0%} of the duration to measure an exponent on."
            )
        eighth = math.ceil(self.samples / (1 - self.start / duration) / 8)  # rest is judged on eighths of the run
        ends = [{name: float(end(values)) for name, values in ensemble.values.items()} for end in (np.min, np.max)]
        tried = ends if ensemble.values else ()
        return replace(
            ensemble,
            system=with_tangents(ensemble.system, self.count, _RESTORINGS / duration, tried, self.activity.is_stiff),
            watch=self.activity.watch(extrema=True),
            sampling=Sampling(duration / eighth / 8, names=[*states, *growth_names(self.count)]),
        )

    def growth(self, run: Run) -> tuple[np.ndarray, np.ndarray]:
        """The times after the transient, and the logarithm of each vector's growth at them."""
        first = np.searchsorted(run.sample_times, self.start * (1 - 1e-12))
        return run.sample_times[first:], run.samples[first:, -self.count :]

    def measure(self, run: Run) -> Measures:
        """The exponents, largest first, and their errors; NaN if the run is too short for them."""
        if not self._long_enough(run):
            return {"exponents": [math.nan] * self.count, "_errors": [math.nan] * self.count, "_steady": True}
        rates = growth_rates(*self.growth(run))
        order = np.argsort(-rates.rate)
        turns = max(len(run.maxima(cell)) for cell in range(len(self.activity.cells)))
        errors = rates.error + _BIAS * self.activity.tolerance * turns / run.time
        return {"exponents": rates.rate[order], "_errors": errors[order], "_steady": rates.steady[0]}

    def remark(self, outcome: Outcome, session: Session) -> None:
        """Say so where there is no estimate, or where it mixes two kinds of motion."""
        size = len(outcome.status)
        short = np.isnan(outcome["exponents"].reshape(size, -1)[:, 0]) & (outcome.status == 0)
        advice = "Give a longer duration."
        session.note_runs(
            short, f"too short for an exponent, which needs rest or {LEAST_CYCLES} cycles after the transient. {advice}"
        )
        session.note_runs(
            outcome["_steady"] == 0,
            f"not steady: the growth rate differs between the two halves that were measured. {advice}",
        )

    def _long_enough(self, run: Run) -> bool:
        if self.activity.drift(run)[1] < _STILL and not any(
            np.any(self.activity.firing(run, cell).spikes.times > self.start)
            for cell in range(len(self.activity.cells))
        ):
            return True
        cycles = []
        for cell in range(len(self.activity.cells)):
            rhythm = self.activity.rhythm(run, cell)
            turns = int(np.count_nonzero(run.maxima(cell).times > self.start))
            if math.isfinite(rhythm.period):
                cycles.append((run.time - self.start) / rhythm.period)
            elif rhythm.regime is None:
                cycles.append(LEAST_CYCLES * turns / _LEAST_TURNS)
            elif len(self.activity.cells) == 1 or turns >= LEAST_CYCLES:  # it spirals into rest, or has fallen silent
                cycles.append(math.inf if rhythm.settled else turns)
        return min(cycles, default=0) >= LEAST_CYCLES
