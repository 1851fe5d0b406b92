"""What several test modules share."""

from pathlib import Path

import numpy as np

REFERENCE = Path(__file__).parent / "reference"
FIXTURES = Path(__file__).parent / "fixtures"
MORRIS_LECAR = FIXTURES / "morris_lecar.toml"


def reference(name):
    return np.loadtxt(REFERENCE / f"{name}.csv", delimiter=",", skiprows=1)
