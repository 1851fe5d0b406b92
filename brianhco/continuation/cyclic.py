"""Linear equations that tie each of a ring of vectors to the next, solved by cyclic reduction.

The reduction is orthogonal, so it stays accurate where a product of the matrices would overflow or lose all but its
largest direction, as it does along a canard.
"""

import itertools

import numpy as np
from scipy.linalg import lapack

from brianhco.continuation.field import TINY

_SEPARATED = 1e-8  # the most by which a frame that has come round mixes two blocks of eigenvalues
_MOST_LOGARITHM = 230  # that of 1e100: products of a few such eigenvalues stay finite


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
    """The eigenvalues of the product around the ring, each to its own relative precision, within 1e-100 and 1e100.

    A frame is carried twice around the ring and kept orthogonal, which makes every map triangular. Eigenvalues of
    very different sizes then fall into separate blocks, and only each block's own product is formed.
    """
    size, triangles = maps.shape[1], maps.copy()
    start = frame = np.eye(size) if size == 1 else np.linalg.qr(np.random.default_rng(0).normal(size=(size, size)))[0]
    for _ in range(2 * (size > 1)):
        start = frame
        for index, each in enumerate(maps):
            triangles[index], reflectors, *_ = lapack.dgeqrf(each @ frame)
            frame = lapack.dorgqr(triangles[index], reflectors)[0]
    triangles, closing = np.triu(triangles), start.T @ frame
    splits = [at for at in range(1, size) if np.abs(closing[at:, :at]).max() < _SEPARATED]
    values = []
    for first, last in itertools.pairwise([0, *splits, size]):
        factors, logarithm = triangles[:, first:last, first:last], 0.0
        while len(factors) > 1:
            pairs = len(factors) // 2
            factors = np.concatenate([factors[1 : 2 * pairs : 2] @ factors[: 2 * pairs : 2], factors[2 * pairs :]])
            norms = np.abs(factors).max(axis=(1, 2), keepdims=True).clip(TINY)
            factors, logarithm = factors / norms, logarithm + np.log(norms).sum()
        block = closing[first:last, first:last] @ factors[0]
        values.append(np.linalg.eigvals(block) * np.exp(np.clip(logarithm, -_MOST_LOGARITHM, _MOST_LOGARITHM)))
    return np.concatenate(values).astype(complex)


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
        triangle = np.asarray(np.linalg.qr(joined, mode="r"))
        levels.append(triangle[:, :size])
        blocks = np.concatenate([triangle[:, size:, size:], blocks[2 * pairs :]])
    return blocks[0], levels
