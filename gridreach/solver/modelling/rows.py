"""A block of a model's rows, which need not be held as a matrix."""

from typing import Protocol, runtime_checkable

import numpy as np
from scipy import sparse


@runtime_checkable
class Rows(Protocol):
    """`count` rows over the first `width` columns."""

    count: int
    width: int

    def part(self, rows: np.ndarray, columns: np.ndarray) -> sparse.csr_array:
        """The matrix of some rows in some columns."""

    def priced(self, prices: np.ndarray) -> np.ndarray:
        """What each column is paid, at a price for each row."""


class Written:
    """Rows that are held as a matrix."""

    def __init__(self, matrix: sparse.csr_array) -> None:
        self.matrix, (self.count, self.width) = matrix, matrix.shape

    def part(self, rows: np.ndarray, columns: np.ndarray) -> sparse.csr_array:
        return self.matrix[rows][:, columns]

    def priced(self, prices: np.ndarray) -> np.ndarray:
        return prices @ self.matrix
