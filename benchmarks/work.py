"""The four pieces of work that every contender does, and how an answer's error is measured."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

import brianhco as hco
from brianhco.analysis.rhythm.bursts import find_bursts
from brianhco.model.circuit import as_circuit, system_of
from brianhco.model.expressions.expression import number, substitute

PAIRS = Path(__file__).parents[1] / "tests" / "reference" / "leech_pair_benchmark.csv"
MAP = {"theta_K2": np.linspace(-0.0105, -0.00602, 113), "theta_h": np.linspace(0.0375, 0.0413, 39)}


@dataclass(frozen=True)
class Work:
    """Runs of one model. A contender finds the upward crossings of `level`, and `answer` makes a number of them."""

    name: str
    model: object
    values: dict[str, np.ndarray]  # by qualified name, in SI units
    durations: np.ndarray
    level: float
    watched: int  # how many of the cells
    answer: Callable[[list[np.ndarray], float], float]
    relative: bool  # whether the error is relative
    quantile: float = 1.0  # of the runs' errors

    @property
    def system(self):
        return system_of(self.model)

    @property
    def varied(self):
        return [name for name in self.values if name in self.system.parameters]

    def slopes(self):
        """The derivatives with every parameter that does not vary written in as a number, as a peer's user would."""
        fixed = {name: number(value) for name, value in self.system.parameters.items() if name not in self.values}
        return substitute(list(self.system.slopes.values()), fixed)

    def starts(self):
        columns = [self.values.get(name, value) for name, value in self.system.initial.items()]
        return np.array([np.broadcast_to(column, len(self.durations)) for column in columns])

    def part(self, chosen):
        values = {name: column[chosen] for name, column in self.values.items()}
        return replace(self, values=values, durations=self.durations[chosen])


def final_lag(crossings, duration):
    first, second = (times[times > 1e-3] for times in crossings)
    return (second[np.searchsorted(second, first[18])] - first[18]) / (first[19] - first[18])


@dataclass(frozen=True)
class LastPeriod:
    burst_gap: float

    def __call__(self, crossings, duration):
        starts = find_bursts(crossings[0], self.burst_gap, 0, duration).first
        return starts[-1] - starts[-2] if len(starts) > 1 else np.nan


def leech_pairs(copies):
    table = np.tile(np.loadtxt(PAIRS, delimiter=",", skiprows=1), (copies, 1))
    pair = hco.half_center(hco.load_cell("leech"), g=0.005)
    values = dict(zip(system_of(pair).states, table[:, 1:7].T))
    return Work(
        f"{len(table)} leech pairs", pair, values, np.full(len(table), 30.0), -0.0425, 2, final_lag, False
    ), table[:, 7]


def cornerstone_map():
    """The peers are told how long each point needs, which BrianHCO's sweep has to find out as it goes."""
    cell = hco.load_cell("cornerstone")
    settled = hco.Sweep(cell, MAP).run(tolerance=1e-12).data
    values = {f"1.{name}": grid.ravel() for name, grid in zip(MAP, np.meshgrid(*MAP.values(), indexing="ij"))}
    work = Work("cornerstone map", cell, values, settled["end_time"].values.ravel(), -0.02, 1, LastPeriod(1.2), True)
    # A few points sit where a burst gains a spike, and there the period jumps at any tolerance.
    return replace(work, quantile=0.99), settled["period"].values.ravel()


def long_chain():
    cell = hco.load_cell("cornerstone", theta_K2=0.005905, theta_h=0.04073603515625)
    chain = hco.chain(cell).with_initial({f"{number}.m_K2": 0.02 * number for number in range(1, 6)})
    work = Work("one chain, 600 s", chain, {}, np.array([600.0]), -0.02, 1, LastPeriod(1.2), True)
    return work, _converged_periods(work)


def purkinje_cells():
    cell = hco.load_cell("purkinje")
    values = {"1.V": np.linspace(-0.065, -0.055, 256)}
    work = Work("256 Purkinje cells", cell, values, np.full(256, 2.0), -0.02, 1, LastPeriod(0.015), True)
    return work, np.full(256, _converged_periods(work.part([0]))[0])


def _converged_periods(work):
    found = hco.Simulation(as_circuit(work.model), float(work.durations[0])).run(tolerance=1e-13)
    return np.atleast_1d(found.data["period"].values)[:1]


# Each gives the work and the right answers.
WORK = {
    "pairs": lambda: leech_pairs(1),
    "ensemble": lambda: leech_pairs(16),
    "map": cornerstone_map,
    "chain": long_chain,
    "purkinje": purkinje_cells,
}
