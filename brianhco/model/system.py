"""A circuit as one system of differential equations in SI units: what the engine and continuation work on."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from brianhco.errors import InputError
from brianhco.model.cell import STIMULUS, SolverSettings
from brianhco.model.events import Event
from brianhco.model.expressions.expression import ZERO, Expr, evaluate, split_linear, symbol
from brianhco.model.model_file import TIME
from brianhco.model.rules import Queue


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
    noise: Mapping[str, tuple[Expr, int]] = field(default_factory=dict)  # state -> (factor of white noise, source)
    events: tuple[Event, ...] = ()  # those of one instant apply in this order
    queues: tuple[Queue, ...] = ()

    @property
    def states(self) -> list[str]:
        return list(self.slopes)

    @property
    def bookkeeping(self) -> list[str]:
        """The states that time refractory periods and delays. They are linear between jumps."""
        return [name for queue in self.queues for name in queue.names]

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
        noise: dict[str, tuple[Expr, int]] = {}
        parameters = dict(self.parameters)
        for source, strength in enumerate(strengths):
            parameters[f"{source + 1}.<noise>"] = strength
            for state, slope in self.slopes.items():
                factor, _ = split_linear(slope, f"{source + 1}.{STIMULUS}")
                if factor is not ZERO:
                    noise[state] = (factor * symbol(f"{source + 1}.<noise>"), source)
            if not any(found == source for _, found in noise.values()):
                raise InputError(f"Noise needs {STIMULUS} to enter the equations of cell {source + 1} as a plain term.")
        return replace(self, noise=noise, parameters=parameters)

    def evaluate(
        self, names: Sequence[str], states: np.ndarray, time: float | np.ndarray = 0.0, **values: np.ndarray
    ) -> np.ndarray:
        """States or outputs by name, as columns, from rows of states. `values` overrides parameters."""
        known = {**self.parameters, **values, **dict(zip(self.states, np.transpose(states))), TIME: time}
        columns = evaluate([self.outputs.get(name) or symbol(name) for name in names], known)
        return np.stack([np.broadcast_to(column, np.shape(states)[:-1]) for column in columns], axis=-1)
