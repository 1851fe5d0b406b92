"""Linear equations that tie each of a ring of vectors to the next, solved by cyclic reduction.

The reduction is orthogonal, so it stays accurate where a product of the matrices would overflow or lose all but its
largest direction, as it does along a canard.
"""

import numpy as np
from scipy.linalg import eigvals


def solve_ring(maps: np.ndarray, forcing: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For `x[j + 1] = maps[j] @ x[j] + forcing[j] @ z` around the ring, with `y` for `x[0]` followed by `z`.

    Returns the matrices that give each `x[j]` from `y`, and the matrix of the equations that `y` must satisfy.
    """
    size, extra = forcing.shape[1:]
    last, levels = _reduce(maps, forcing)
    width = size + extra
    rest = np.eye(extra, width, size)
    nodes = np.tile(np.eye(size, width), (2, 1, 1))
    for level in reversed(levels):
        pairs = len(level)
        known = np.concatenate([nodes[:pairs], nodes[1 : pairs + 1], np.broadcast_to(rest, (pairs, extra, width))], 1)
        middles = -np.linalg.solve(level[..., :size], level[..., size:] @ known)
        nodes = np.insert(nodes, np.arange(1, pairs + 1), middles, axis=0)
    return nodes[:-1], np.column_stack([last[:, :size] + last[:, size : 2 * size], last[:, 2 * size :]])


def product_eigenvalues(maps: np.ndarray) -> np.ndarray:
    """The eigenvalues of the product around the ring. Sizes beyond about 1e-14 and 1e14 mean only tiny and huge."""
    size = maps.shape[1]
    last, _ = _reduce(maps, np.empty((len(maps), size, 0)))
    if not np.isfinite(last).all():
        return np.full(size, np.nan, complex)
    above, below = eigvals(-last[:, :size], last[:, size:], homogeneous_eigvals=True)
    return above / np.where(np.abs(below) > 1e-30, below, 1e-30)


def _reduce(maps: np.ndarray, forcing: np.ndarray) -> tuple[np.ndarray, list[np.ndarray]]:
    """Eliminate every other vector until one block of equations is left, in the first vector, the last and `z`."""
    size = maps.shape[1]
    blocks = np.concatenate([maps, np.broadcast_to(-np.eye(size), maps.shape), forcing], axis=2)
    levels = []
    while (pairs := len(blocks) // 2) > 0:
        first, second = blocks[0 : 2 * pairs : 2], blocks[1 : 2 * pairs : 2]
        joined = np.zeros((pairs, 2 * size, size + blocks.shape[2]))  # the middle vector, the left, the right and z
        joined[:, :size, :size], joined[:, size:, :size] = first[..., size : 2 * size], second[..., :size]
        joined[:, :size, size : 2 * size], joined[:, :size, 3 * size :] = first[..., :size], first[..., 2 * size :]
        joined[:, size:, 2 * size :] = second[..., size:]
        triangle = np.linalg.qr(joined, mode="r")
        levels.append(triangle[:, :size])
        blocks = np.concatenate([triangle[:, size:, size:], blocks[2 * pairs :]])
    return blocks[0], levels
