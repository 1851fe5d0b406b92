"""Gaussian elimination of a sparse matrix, written out once as expressions.

The pivots are on the diagonal and in a fixed order, so the code has no branches. Gates, which touch little but their
own cell's voltage, go first and cause no fill. A poor pivot shows as a rejected step.
"""

from collections.abc import Mapping
from dataclasses import dataclass

from brianhco.errors import InputError
from brianhco.model.expressions.expression import ZERO, Expr, total

Matrix = dict[int, dict[int, Expr]]  # rows of the entries that are not zero; the diagonal is always there
_MOST_OPERATIONS = 20_000  # a full matrix of 40 rows, or a sparse one of thousands; more take many minutes to compile


@dataclass(frozen=True)
class Factors:
    """L below the diagonal and U above it, in the `order` of elimination. The diagonal holds the pivots' inverses."""

    order: list[int]
    rows: Matrix

    def solve(self, right: Mapping[int, Expr]) -> dict[int, Expr]:
        forward: dict[int, Expr] = {}
        for row in self.order:
            forward[row] = right[row] - self._product(row, forward)
        solution: dict[int, Expr] = {}
        for row in reversed(self.order):
            solution[row] = self.rows[row][row] * (forward[row] - self._product(row, solution))
        return solution

    def _product(self, row: int, known: Mapping[int, Expr]) -> Expr:
        return total(entry * known[column] for column, entry in self.rows[row].items() if column in known)


def factorise(matrix: Matrix) -> Factors:
    """Each pivot is the one that can cause the least fill (Markowitz 1957)."""
    rows = {row: dict(entries) for row, entries in matrix.items()}
    # Of the part that is left: the other columns in each row, and the other rows in each column
    beside = {row: set(entries) - {row} for row, entries in rows.items()}
    below: dict[int, set[int]] = {row: set() for row in rows}
    for row in beside:
        for column in beside[row]:
            below[column].add(row)
    order, operations = [], 0
    while beside:
        pivot = min(beside, key=lambda row: len(beside[row]) * len(below[row]))
        order.append(pivot)
        columns, others = sorted(beside.pop(pivot)), sorted(below.pop(pivot))
        operations += len(columns) * len(others)
        if operations > _MOST_OPERATIONS:
            raise InputError(f"These {len(rows):,} equations are too many and too entangled for the rosenbrock method.")
        inverse = rows[pivot][pivot] = 1 / rows[pivot][pivot]
        for row in others:
            multiple = rows[row][pivot] = rows[row][pivot] * inverse
            for column in columns:
                rows[row][column] = rows[row].get(column, ZERO) - multiple * rows[pivot][column]
            beside[row] = beside[row].union(columns) - {row, pivot}
        for column in columns:
            below[column] = below[column].union(others) - {column, pivot}
    return Factors(order, rows)
