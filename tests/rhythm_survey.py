"""Seeded random points of many cells, and how the verdict on each compares with the truth."""

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np
from rhythm_truth import agrees, truth_of
from support import FIXTURES

import brianhco as hco
from brianhco.model.cell import SpikeSettings

PATIENCE = 40  # stretches, after which a run that has not settled is given up


@dataclass(frozen=True)
class Family:
    model: str
    stretch: float  # seconds that hold several cycles
    ranges: dict  # in the file's units
    least_spike: float = 0.01
    hints: bool = True

    def cell(self, point):
        path = FIXTURES / "rhythms" / f"{self.model}.toml"
        cell = hco.load_cell(path if path.exists() else self.model).with_parameters(point)
        return cell if self.hints else replace(cell, spikes=SpikeSettings(cell.spikes.variable))

    def point(self, seed, number):
        random = np.random.default_rng([seed, number])
        return {name: float(f"{random.uniform(*ends):.6g}") for name, ends in self.ranges.items()}

    def truth(self, point):
        return truth_of(self.cell(point), self.stretch, self.least_spike)


FAMILIES = {
    "leech": Family("leech", 20, {"V_shift": (-0.026, -0.012), "I_app": (-0.02, 0.01)}),
    "cornerstone": Family("cornerstone", 60, {"theta_K2": (-0.011, 0.004), "theta_h": (0.033, 0.042)}),
    "sherman": Family("sherman", 30, {"g_s": (2, 12), "rate": (0.85, 1.1)}),
    "purkinje": Family("purkinje", 0.8, {"I_app": (-36, -22), "g_M": (0.6, 1)}),
    "rebound": Family("rebound", 2, {"I_ext": (-0.2, 2), "g_Ca": (0.8, 2.5)}),
    "chay": Family("chay", 60, {"g_KC": (8, 30), "lambda_n": (215, 245)}),
    "plant": Family("plant", 100, {"Delta_Ca": (-65, 40), "Delta_x": (-4, 2)}),
    "hair_cell": Family("hair_cell", 5, {"g_K1": (24, 46), "b": (0.005, 0.03)}),
    "plant without hints": Family("plant", 100, {"Delta_Ca": (-65, 40), "Delta_x": (-4, 2)}, hints=False),
    "rebound without hints": Family("rebound", 2, {"I_ext": (-0.2, 2), "g_Ca": (0.8, 2.5)}, hints=False),
    "elliptic": Family("elliptic", 4, {"drive": (0.25, 0.45), "mu": (0.0003, 0.002), "c": (-0.95, -0.7)}, 0.4),
    "plateau": Family("plateau", 10, {"g_K": (2.5, 6.5), "g_BK": (0, 1)}),
    "three_states": Family("three_states", 0.5, {"I_app": (30, 50)}),
    "hindmarsh_rose": Family("hindmarsh_rose", 2, {"drive": (1, 4), "b": (2.6, 3.2), "r": (0.003, 0.02)}, 0.5),
    "squid": Family("squid", 0.3, {"drive": (0, 200), "slow": (1, 2)}, 10),
    "squid in mixed modes": Family("squid", 1.5, {"drive": (7, 16), "slow": (2, 6)}, 10),
    "respiratory": Family("respiratory", 20, {"E_L": (-62, -54), "g_NaP": (2.2, 3.4)}),
    "parabolic": Family("parabolic", 8, {"I_app": (28, 42), "depth": (8, 25), "rate": (3, 10)}),
}


def points(seed, count, names=tuple(FAMILIES)):
    """The families in turn, each time with a new point."""
    for number in range(count):
        name = names[number % len(names)]
        yield name, FAMILIES[name].point(seed, number)


def grade(truth, found):
    """`found` is a simulation's verdict. One that is in doubt or not settled comes with a note."""
    right = agrees(truth, found["regime"], found["period"], found["spikes_per_burst"])
    if found["doubtful"]:
        return "doubtful"
    if found["settled"] or right:
        return "right" if right else "wrong"
    return "unsettled"


def graded_point(family, point, truth):
    """A disagreement gets a second, longer and finer look, from the state in which the product's run ended.

    The first look can end before a slow transient does, and a chaotic one can lead to another of two attractors.
    """
    cell = family.cell(point)
    limit = min(cell.solver.max_duration or np.inf, PATIENCE * family.stretch)
    result = hco.Simulation(replace(cell, solver=replace(cell.solver, max_duration=limit))).run()
    data = result.data
    found = {key: data[key].item() for key in ("regime", "period", "spikes_per_burst", "settled", "doubtful")}
    if (first := grade(truth, found)) != "wrong":
        return first
    ended = cell.with_initial(dict(zip(data["variable"].values, data["traces"].values[:, -1].tolist())))
    again = grade(truth_of(ended, 2 * family.stretch, family.least_spike, tolerance=1e-12), found)
    if again == "right":
        return "right on a second look"
    return "unconfirmed, with a note" if any("unlike bursts" in note for note in result.notes) else "wrong"


def survey(seed, count, names=tuple(FAMILIES)):
    """The points of each grade."""
    graded = defaultdict(list)
    for name, point in points(seed, count, names):
        family = FAMILIES[name]
        graded[graded_point(family, point, family.truth(point))].append((name, point))
    return graded
