"""Periodic piecewise polynomials on a mesh of the unit interval, and the mesh that suits a given one."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

DEGREE = 4
_FEWEST = 30  # intervals
_ZOOMS, _TRIALS = 4, 33  # each narrows a minimum sixteen times, which leaves its value right to about 1e-10
_EVEN_SHARE, _EVEN_AMOUNT = 0.05, 1e-9  # of the roughness, spread by time, so that no flat stretch goes without
_NODES = np.linspace(0, 1, DEGREE + 1)
_TO_POWERS = np.linalg.inv(np.vander(_NODES, increasing=True))  # from values at the nodes to coefficients
_roots, _weights = np.polynomial.legendre.leggauss(DEGREE)
_GAUSS, GAUSS_WEIGHTS = (_roots + 1) / 2, _weights / 2
# From an interval's values at its nodes to the values and slopes at its Gauss points
VALUES = np.vander(_GAUSS, DEGREE + 1, increasing=True) @ _TO_POWERS
SLOPES = (np.vander(_GAUSS, DEGREE, increasing=True) * np.arange(1, DEGREE + 1)) @ _TO_POWERS[1:]


@dataclass(frozen=True, eq=False)
class Mesh:
    """A profile has a row for each of the `times`: `DEGREE` evenly spaced nodes to an interval."""

    edges: np.ndarray

    def __len__(self) -> int:
        return len(self.edges) - 1

    @classmethod
    def uniform(cls) -> Mesh:
        return cls(np.linspace(0, 1, _FEWEST + 1))

    @classmethod
    def sharing(cls, edges: np.ndarray, amounts: np.ndarray, count: float) -> Mesh:
        """The mesh whose intervals hold equal shares of some amounts, which are given between other edges."""
        total = np.concatenate([[0], np.cumsum(amounts)])
        return cls(np.interp(np.linspace(0, total[-1], max(_FEWEST, int(count)) + 1), total, edges))

    @cached_property
    def widths(self) -> np.ndarray:
        return np.diff(self.edges)

    @cached_property
    def times(self) -> np.ndarray:
        return (self.edges[:-1, None] + self.widths[:, None] * _NODES[:-1]).ravel()

    def pieces(self, profile: np.ndarray) -> np.ndarray:
        """Each interval's values at its nodes, both ends included."""
        own = profile.reshape(len(self), DEGREE, -1)
        return np.concatenate([own, np.roll(own[:, :1], -1, axis=0)], axis=1)

    def at(self, profile: np.ndarray, times: np.ndarray) -> np.ndarray:
        times = times % 1
        index = np.minimum(np.searchsorted(self.edges, times, side="right") - 1, len(self) - 1)
        basis = np.vander((times - self.edges[index]) / self.widths[index], DEGREE + 1, increasing=True) @ _TO_POWERS
        return (basis[:, None] @ self.pieces(profile)[index])[:, 0]

    def quadrature(self, profile: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The values at all Gauss points, and the weights that give a mean over the period."""
        values = VALUES @ self.pieces(profile)
        return values.reshape(len(profile), -1), (self.widths[:, None] * GAUSS_WEIGHTS).ravel()

    def mean(self, profile: np.ndarray) -> np.ndarray:
        values, weights = self.quadrature(profile)
        return weights @ values

    def lowest(self, profile: np.ndarray) -> np.ndarray:
        """The time at which each column is least."""
        nearest, times = np.argmin(profile, axis=0), np.concatenate([[self.times[-1] - 1], self.times, [1]])
        left, right, columns = times[nearest], times[nearest + 2], np.arange(profile.shape[1])
        for _ in range(_ZOOMS):
            tried = np.linspace(left, right, _TRIALS)
            values = self.at(profile, tried.ravel()).reshape(_TRIALS, len(columns), -1)[:, columns, columns]
            best, spacing = tried[np.argmin(values, axis=0), columns], (right - left) / (_TRIALS - 1)
            left, right = best - spacing, best + spacing
        return best

    def roughness(self, profile: np.ndarray) -> np.ndarray:
        """Each interval's width times the fifth root of the fifth derivative. The error goes as its fifth power."""
        highest = math.factorial(DEGREE) * (_TO_POWERS[-1] @ self.pieces(profile)) / self.widths[:, None] ** DEGREE
        jumps = np.abs(np.roll(highest, -1, axis=0) - highest).max(axis=1)
        density = (2 * jumps / (self.widths + np.roll(self.widths, -1))) ** (1 / (DEGREE + 1))
        return self.widths * (density + np.roll(density, 1)) / 2

    def adapted(self, profile: np.ndarray, roughness: float, least: np.ndarray | float = 0.0) -> Mesh:
        """The mesh on which every interval has about this roughness (de Boor's equidistribution).

        The present intervals count as at least as rough as `least`.
        """
        amounts = np.maximum(self.roughness(profile), least)
        amounts = amounts + (_EVEN_SHARE * amounts.sum() + _EVEN_AMOUNT) * self.widths
        # No more than twice as many at once: an estimate from a mesh that is too coarse can be far out.
        return Mesh.sharing(self.edges, amounts, min(amounts.sum() / roughness, 2 * len(self)))
