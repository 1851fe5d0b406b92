"""A circuit as one system of differential equations in SI units: what the engine and continuation work on."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from brianhco.errors import InputError
from brianhco.model.cell import STIMULUS, SolverSettings
from brianhco.model.events import Event
from brianhco.model.expressions.binding import drawn_value
from brianhco.model.expressions.expression import ZERO, Expr, evaluate, split_linear, substitute, symbol, symbols
from brianhco.model.expressions.randomness import SEED
from brianhco.model.model_file import TIME
from brianhco.model.rules import Queue

Noise = Mapping[tuple[str, int], Expr]  # the factor with which each source of white noise, by number, enters a state

IGNORED = 1e30  # as a scale: so large that the variable's error never counts


@dataclass(frozen=True)
class System:
    """Names are qualified: "2.V" belongs to cell 2 and "1-2.g" to the synapse from 1 to 2. Time is "t"."""

    slopes: Mapping[str, Expr]  # the derivative of each state variable, in terms of states, parameters and time
    initial: Mapping[str, float]
    scales: Mapping[str, float]  # below this size a variable's error is weighed absolutely
    parameters: Mapping[str, float]
    outputs: Mapping[str, Expr]  # the named subexpressions, and each cell's total "N.I_syn"
    voltages: tuple[str, ...]  # the state variable that is watched for each cell
    solver: SolverSettings
    noise: Noise = field(default_factory=dict)  # in Ito's sense
    events: tuple[Event, ...] = ()  # those of one instant apply in this order
    queues: tuple[Queue, ...] = ()
    muted: Noise = field(default_factory=dict)  # noise that is left out, since a parameter of zero multiplies it
    drawn: Mapping[str, Expr] = field(default_factory=dict)  # the formulas of the values that depend on the seed

    @property
    def states(self) -> list[str]:
        return list(self.slopes)

    @property
    def bookkeeping(self) -> list[str]:
        """The states that time refractory periods and delays. They are linear between jumps."""
        return [name for queue in self.queues for name in queue.names]

    def upstream(self, state: str) -> list[str]:
        """The state, and all that act on it through slopes or events, however indirectly."""
        uses = {name: symbols(slope) for name, slope in self.slopes.items()}
        for event in self.events:
            for name, value in event.jumps:
                uses[name] += symbols(event.condition, value)
        found = {state: None}
        while more := {used: None for name in found for used in uses[name] if used in uses and used not in found}:
            found |= more
        return list(found)

    def own_states(self) -> list[list[str]]:
        """For each cell, those of its states that act on its voltage.

        Where one file holds several cells, a state is a cell's own if no other voltage drives it but through that one.
        """
        uses = {name: [used for used in symbols(slope) if used in self.slopes] for name, slope in self.slopes.items()}

        def acting_on(name: str, ends: Collection[str]) -> list[str]:
            found = [name]
            for each in found:
                found += [used for used in uses[each] if used not in found] if each == name or each not in ends else []
            return found

        cells = []
        for voltage in self.voltages:
            prefix = voltage.partition(".")[0] + "."
            kin = {other for other in self.voltages if other.startswith(prefix)}
            own = [name for name in acting_on(voltage, kin) if name.startswith(prefix) and name not in self.bookkeeping]
            if others := kin - {voltage}:
                own = [name for name in own if name == voltage or others.isdisjoint(acting_on(name, kin))]
            cells.append(own)
        return cells

    def with_states(
        self, slopes: Mapping[str, Expr], initial: Mapping[str, float], scales: Mapping[str, float]
    ) -> System:
        """The system with more state variables, such as an integral or a tangent vector."""
        return replace(
            self,
            slopes={**self.slopes, **slopes},
            initial={**self.initial, **initial},
            scales={**self.scales, **scales},
        )

    def with_noise(self, strengths: Sequence[float]) -> System:
        """The system with independent white noise added to each cell's stimulus current.

        A strength is in SI current times the root of a second, and becomes the parameter "N.<noise>".
        """
        noise, parameters = dict(self.noise), dict(self.parameters)
        first = 1 + max((source for _, source in (*self.noise, *self.muted)), default=-1)
        for cell, strength in enumerate(strengths, 1):
            source = first + cell - 1
            parameters[f"{cell}.<noise>"] = strength
            for state, slope in self.slopes.items():
                factor, _ = split_linear(slope, f"{cell}.{STIMULUS}")
                if factor is not ZERO:
                    noise[state, source] = factor * symbol(f"{cell}.<noise>")
            if not any(found == source for _, found in noise):
                raise InputError(f"Noise needs {STIMULUS} to enter the equations of cell {cell} as a plain term.")
        return replace(self, noise=noise, parameters=parameters)

    def varying(self, names: Collection[str]) -> System:
        """The system with all the noise that can be other than zero when these parameters take other values."""
        every = {**self.noise, **self.muted}
        zeros = {
            name: ZERO for name in symbols(*every.values()) if self.parameters.get(name) == 0 and name not in names
        }
        factors = dict(zip(every, substitute(list(every.values()), zeros)))
        muted = {key: factor for key, factor in self.muted.items() if factors[key] is ZERO}
        noise = {key: factor for key, factor in every.items() if key not in muted}
        return self if len(muted) == len(self.muted) else replace(self, noise=noise, muted=muted)

    def seeded(self, seed: int) -> System:
        """The system with the random numbers in its values, tables and resets picked by this seed."""
        if SEED not in self.parameters:
            return self
        own = float(seed % 2**53)
        values = {name: drawn_value(formula, own).si for name, formula in self.drawn.items()} | {SEED: own}
        parameters, initial = (
            {name: values.get(name, old) for name, old in each.items()} for each in (self.parameters, self.initial)
        )
        return replace(self, parameters=parameters, initial=initial)

    def evaluate(
        self, names: Sequence[str], states: np.ndarray, time: float | np.ndarray = 0.0, **values: np.ndarray
    ) -> np.ndarray:
        """States or outputs by name, as columns, from rows of states. `values` overrides parameters."""
        known = {**self.parameters, **values, **dict(zip(self.states, np.transpose(states))), TIME: time}
        columns = evaluate([self.outputs.get(name) or symbol(name) for name in names], known)
        return np.stack([np.broadcast_to(column, np.shape(states)[:-1]) for column in columns], axis=-1)
