"""Points spread evenly over the unit cube."""

from collections.abc import Iterator

import numpy as np

MOST_POINTS = 2**30  # that SciPy's sequence has
_BLOCK = 2**14


def sobol_blocks(dimensions: int, count: int, seed: int) -> Iterator[tuple[slice, np.ndarray]]:
    """The start of a scrambled Sobol sequence, some rows at a time. A longer one with the same seed begins alike."""
    from scipy.stats import qmc  # slow to import

    sequence = qmc.Sobol(dimensions, seed=seed)
    block = min(_BLOCK, 2 ** (count - 1).bit_length())  # SciPy warns unless it is a power of two
    for start in range(0, count, block):
        yield slice(start, start + block), sequence.random(block)[: count - start]
