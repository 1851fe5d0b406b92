"""The pieces of work that every contender does, and how an answer's error is measured."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas

import brianhco as hco
from brianhco.analysis.rhythm.bursts import find_bursts
from brianhco.model.circuit import as_circuit, system_of
from brianhco.model.expressions.expression import number, substitute

REFERENCE = Path(__file__).parents[1] / "tests" / "reference"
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
    score: Callable[[np.ndarray, np.ndarray], dict]  # from the answers and the right ones: the "error", and a "remark"
    sweep: hco.Sweep | None = None  # how a user of BrianHCO would ask for it, with the product's own verdict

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


def largest_error(answers, right):
    return {"error": np.abs(answers - right).max()}


def relative_error(answers, right, quantile=1.0):
    return {"error": np.quantile(np.abs(answers / right - 1), quantile)}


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
    table = np.tile(np.loadtxt(REFERENCE / "leech_pair_benchmark.csv", delimiter=",", skiprows=1), (copies, 1))
    pair = hco.half_center(hco.load_cell("leech"), g=0.005)
    values = dict(zip(system_of(pair).states, table[:, 1:7].T))
    return Work(
        f"{len(table)} leech pairs", pair, values, np.full(len(table), 30.0), -0.0425, 2, final_lag, largest_error
    ), table[:, 7]


def cornerstone_map():
    """The peers are told how long each point needs, which BrianHCO's sweep has to find out as it goes."""
    cell = hco.load_cell("cornerstone")
    sweep = hco.Sweep(cell, MAP)
    settled = sweep.run(tolerance=1e-12).data
    values = {f"1.{name}": grid.ravel() for name, grid in zip(MAP, np.meshgrid(*MAP.values(), indexing="ij"))}
    # A few points sit where a burst gains a spike, and there the period jumps at any tolerance.
    score, durations = partial(relative_error, quantile=0.99), settled["end_time"].values.ravel()
    work = Work("cornerstone map", cell, values, durations, -0.02, 1, LastPeriod(1.2), score, sweep)
    return work, settled["period"].values.ravel()


def long_chain():
    cell = hco.load_cell("cornerstone", theta_K2=0.005905, theta_h=0.04073603515625)
    chain = hco.chain(cell).with_initial({f"{number}.m_K2": 0.02 * number for number in range(1, 6)})
    work = Work("one chain, 600 s", chain, {}, np.array([600.0]), -0.02, 1, LastPeriod(1.2), relative_error)
    return work, _converged_periods(work)


def purkinje_cells():
    cell = hco.load_cell("purkinje")
    values = {"1.V": np.linspace(-0.065, -0.055, 256)}
    work = Work("256 Purkinje cells", cell, values, np.full(256, 2.0), -0.02, 1, LastPeriod(0.015), relative_error)
    return work, np.full(256, _converged_periods(work.part([0]))[0])


def pyloric_networks():
    """An answer is the period, or infinite where the network is not rhythmic. A sensitive one has no right answer."""
    rows, circuit = pandas.read_csv(REFERENCE / "pyloric_benchmark.csv"), hco.load_circuit("pyloric")
    table = {f"{cell.upper()}.preset": cell + rows[cell].astype(str) for cell in rows.columns[:3]}
    table |= {f"{synapse}.g": rows[synapse] for synapse in rows.columns[3:10]}
    sweep = hco.Sweep(circuit, duration=11, transient=3, table=table)
    values = sweep.table.population(circuit).values(slice(None))
    work = Work(
        "200 pyloric networks", circuit, values, np.full(len(rows), 11.0), -0.01, 3, common_period, agreement, sweep
    )
    return work, rows.period.where(rows.rhythmic == 1, np.inf).where(rows.insensitive == 1).to_numpy()


def common_period(crossings, duration):
    """Of the bursts that begin after 3 s and are over by the end, as the reference has it."""
    means = []
    for times in crossings:
        bursts = np.split(times, np.flatnonzero(np.diff(times) > 0.15) + 1)
        bursts = [burst for burst in bursts if len(burst) and burst[0] > 3 and burst[-1] < duration - 0.15]
        if len(bursts) < 3 or min(map(len, bursts)) < 2:
            return np.inf
        periods = np.diff([burst[0] for burst in bursts])
        means.append(periods.mean())
        if np.abs(periods / means[-1] - 1).max() > 0.1 or abs(means[-1] / means[0] - 1) > 0.1:
            return np.inf
    return means[0]


def agreement(answers, right):
    known, rhythmic = ~np.isnan(right), np.isfinite(right)
    errors = np.abs(answers[rhythmic] / right[rhythmic] - 1)
    verdicts = np.mean((np.isfinite(answers) == rhythmic)[known])
    remark = f"{verdicts:.1%} of verdicts agree; {np.mean(errors < 0.005):.0%} of periods within 0.5%"
    return {"error": np.quantile(errors, 0.5, method="higher"), "remark": remark}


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
    "pyloric": pyloric_networks,
}
