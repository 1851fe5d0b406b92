"""What several test modules share."""

import importlib.util
import os
from pathlib import Path

import numpy as np
import pytest

REFERENCE = Path(__file__).parent / "reference"
FIXTURES = Path(__file__).parent / "fixtures"
MORRIS_LECAR = FIXTURES / "morris_lecar.toml"
SILENT_ALONE = ("wang_rinzel",)  # so it has no reference spike times; its pairs are tested
# Synapses that read variables which only one kind of cell has
OWN_CELLS = {"stg_graded": "stg", "heart_graded": "heart_interneuron", "pacemaker_excitatory": "pacemaker"}


def guard(*values):
    """A case of a parametrised test that `make test` leaves to `make test-slow` and CI."""
    return pytest.param(*values, marks=pytest.mark.guard)


def cases(names):
    """Built-in cells as the cases of a test. Those that are slow to compile are left to CI."""
    return [guard(name) if name in ("stg", "heart_interneuron") else name for name in names]


def reference(name):
    return np.loadtxt(REFERENCE / f"{name}.csv", delimiter=",", skiprows=1)


def cell_from(equations, parameters="", initial="", more=""):
    from brianhco.model.cell import parse_cell

    return parse_cell(f'equations = """\n{equations}\n"""\n[parameters]\n{parameters}\n[initial]\n{initial}\n{more}')


def leech_slopes(V, h, m, V_shift=-0.022, current=0.0):
    """The leech cell in V, s and nA, typed apart from its model file."""
    gate = 1 / (1 + np.exp(-150 * (V + 0.0305)))
    ionic = 200 * gate**3 * h * (V - 0.045) + 30 * m**2 * (V + 0.07) + 8 * (V + 0.046)
    return [
        (current - ionic) / 0.5,
        (1 / (1 + np.exp(500 * (V + 0.0333))) - h) / 0.0405,
        (1 / (1 + np.exp(-83 * (V + 0.018 + V_shift))) - m) / 0.25,
    ]


def leech_pair_slopes(t, state, g=(0.005, 0.005), slope=1000):
    """Two leech cells joined by fast threshold modulation; `g` is onto cell 1 and onto cell 2."""
    slopes = []
    for own, other, strength in ((state[:3], state[3:], g[0]), (state[3:], state[:3], g[1])):
        opening = 1 / (1 + np.exp(-slope * (other[0] + 0.0225)))
        slopes += leech_slopes(*own, current=-strength * opening * (own[0] + 0.0625))
    return slopes


def needs_cuda_extra(test):
    """Slow, and skipped without the extra, unless BRIANHCO_TEST_CUDA says that it must be there."""
    is_missing = not (importlib.util.find_spec("brian2cuda") or os.environ.get("BRIANHCO_TEST_CUDA"))
    return pytest.mark.slow(pytest.mark.skipif(is_missing, reason="needs the cuda extra")(test))
