"""Linear expressions over labelled arrays, so that a model reads like its equations.

An axis is a named `pandas.Index`. Expressions, Series and DataFrames line up by the names of their
axes, and are repeated along any that they lack. A NumPy array lines up with the last axes.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from gridreach.solver.modelling.linear import NONE, Sum

Axes = tuple[pd.Index, ...]
STEP = "step"


class Relation(NamedTuple):
    """`lower <= body <= upper` in each cell of the body, whose constant is in the bounds."""

    body: "Expression"
    lower: np.ndarray
    upper: np.ndarray


@dataclass(frozen=True, eq=False)
class Expression:
    """In each cell of its `axes`, a `constant` plus a weighted sum of a model's columns.

    Term n puts `weights[n]` times column `columns[n]` into the flat cell `cells[n]`.
    """

    axes: Axes
    constant: np.ndarray
    cells: np.ndarray
    columns: np.ndarray
    weights: np.ndarray

    # NumPy and pandas then leave `array * expression` to us.
    __array_ufunc__ = None
    __pandas_priority__ = 5000

    @classmethod
    def of_columns(cls, columns: np.ndarray, axes: Axes) -> "Expression":
        """One variable in each cell, or zero where its column is NONE."""
        cells = np.flatnonzero(columns != NONE)
        return cls(
            axes, np.zeros(columns.shape), cells, columns.ravel()[cells], np.ones(len(cells))
        )

    @classmethod
    def of(cls, value: Any, axes: Axes = ()) -> "Expression":
        """Any operand as an expression. `axes` are those of a number or a NumPy array."""
        if isinstance(value, Expression):
            return value
        if isinstance(value, pd.Series | pd.DataFrame):
            axes = tuple(value.axes)
        constant = np.broadcast_to(np.asarray(value, float), shape_of(axes))
        return cls(axes, constant, np.zeros(0, int), np.zeros(0, int), np.zeros(0))

    def __add__(self, other: Any) -> "Expression":
        left, right = self._lined_up(other)
        return Expression(
            left.axes,
            left.constant + right.constant,
            np.concatenate([left.cells, right.cells]),
            np.concatenate([left.columns, right.columns]),
            np.concatenate([left.weights, right.weights]),
        )

    def __mul__(self, factor: Any) -> "Expression":
        return self._scaled(np.multiply, factor)

    def __truediv__(self, divisor: Any) -> "Expression":
        return self._scaled(np.divide, divisor)

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> "Expression":
        return replace(self, constant=-self.constant, weights=-self.weights)

    def __sub__(self, other: Any) -> "Expression":
        return self + -Expression.of(other, self.axes)

    def __rsub__(self, other: Any) -> "Expression":
        return -self + other

    def __le__(self, other: Any) -> Relation:
        return (self - other).between(-math.inf, 0.0)

    def __ge__(self, other: Any) -> Relation:
        return (self - other).between(0.0, math.inf)

    def __eq__(self, other: Any) -> Relation:  # type: ignore[override]
        return (self - other).between(0.0, 0.0)

    def between(self, lower: Any, upper: Any) -> Relation:
        """The relation `lower <= self <= upper`, for bounds that are data."""
        sides = (spread(side, self.axes) for side in (lower, upper))
        return Relation(self, *(one - np.where(np.isinf(one), 0, self.constant) for one in sides))

    def where(self, condition: Any, other: Any = 0.0) -> "Expression":
        """This expression where a condition holds, and `other` elsewhere."""
        this, mask = self._lined_up(other)[0]._lined_up(condition)
        holds, other = mask.constant != 0, Expression.of(other, self.axes).over(this.axes)
        return this._only(holds) + other._only(~holds)

    def previous(self) -> "Expression":
        """Its value one step earlier. The first step follows the last."""
        return self._moved(np.roll(_numbers(self.axes), -1, self._position(STEP)), self.axes)

    def sum(self, name: str | None = None) -> "Expression":
        """The sum along an axis, or along all."""
        axes = tuple(axis for axis in self.axes if name and axis.name != name)
        return self._moved(_spread(_numbers(axes), axes, self.axes), axes)

    def sum_by(self, groups: pd.Series, into: pd.Index) -> "Expression":
        """Add up along the axis of `groups`, whose values are labels of the new axis `into`.

        A member whose group is not on that axis is left out.
        """
        position = self._position(groups.index.name)
        _check_labels(self.axes[position], groups.index)
        axes = (*self.axes[:position], into, *self.axes[position + 1 :])
        if not len(into):
            return Expression.of(0.0, axes)
        places = into.get_indexer(groups.to_numpy())
        kept = self._only(_spread(places >= 0, [groups.index], self.axes))
        return kept._moved(_numbers(axes).take(places, position), axes)

    def pick(self, labels: pd.Series, along: str) -> "Expression":
        """For each member of a new axis, the cell `along` this one that has its label."""
        position = self._position(along)
        axes = (*self.axes[:position], labels.index, *self.axes[position + 1 :])
        places = self.axes[position].get_indexer(labels.to_numpy())
        cells = _numbers(self.axes).take(places, position)
        terms = self.matrix(self.columns.max(initial=0) + 1)[cells.ravel()].tocoo()
        return Expression(axes, self.constant.ravel()[cells], terms.row, terms.col, terms.data)

    def total(self) -> Sum:
        """The sum of all cells, as for an objective."""
        return Sum(np.bincount(self.columns, self.weights).astype(float), self.constant.sum())

    def over(self, axes: Axes) -> "Expression":
        """The same on other axes, which include its own."""
        if list(map(id, axes)) == list(map(id, self.axes)):
            return self
        names, own = _names(axes), _names(self.axes)
        constant = _spread(self.constant, self.axes, axes)
        if names == own or not len(self.cells):
            return replace(self, axes=axes, constant=constant)
        order = [*map(names.index, own), *(n for n, name in enumerate(names) if name not in own)]
        copies = _numbers(axes).transpose(order).reshape(self.constant.size, -1)
        terms = (part.repeat(copies.shape[1]) for part in (self.columns, self.weights))
        return Expression(axes, constant, copies[self.cells].ravel(), *terms)

    @property
    def has_variables(self) -> np.ndarray:
        """By cell, whether it has any term."""
        return (
            np.bincount(self.cells, minlength=self.constant.size).reshape(self.constant.shape) > 0
        )

    def at(self, values: np.ndarray) -> np.ndarray:
        """Its value in each cell, in a solution."""
        sums = np.bincount(self.cells, self.weights * values[self.columns], self.constant.size)
        return sums.reshape(self.constant.shape) + self.constant

    def matrix(self, width: int) -> sparse.csr_array:
        """Its weights, with a row for each flat cell."""
        cells = self.cells.astype(np.int32), self.columns.astype(np.int32)
        matrix = sparse.csr_array((self.weights, cells), (self.constant.size, width))
        matrix.eliminate_zeros()
        return matrix

    def _lined_up(self, other: Any) -> tuple["Expression", "Expression"]:
        """Both on all their axes, in the order of the one that has more."""
        other = Expression.of(other, self.axes)
        more, fewer = sorted([self.axes, other.axes], key=len, reverse=True)
        axes = (*more, *(axis for axis in fewer if axis.name not in _names(more)))
        return self.over(axes), other.over(axes)

    def _scaled(self, operation: np.ufunc, factor: Any) -> "Expression":
        this, factor = self._lined_up(factor)
        if len(factor.cells):
            raise TypeError("a product of variables is not linear")
        weights = operation(this.weights, factor.constant.ravel()[this.cells])
        return replace(this, constant=operation(this.constant, factor.constant), weights=weights)

    def _only(self, holds: np.ndarray) -> "Expression":
        kept = holds.ravel()[self.cells]
        terms = self.cells[kept], self.columns[kept], self.weights[kept]
        return Expression(self.axes, np.where(holds, self.constant, 0.0), *terms)

    def _moved(self, targets: np.ndarray, axes: Axes) -> "Expression":
        """Add each cell into its target, which is a flat cell of other axes."""
        targets, shape = targets.ravel(), shape_of(axes)
        constant = np.bincount(targets, self.constant.ravel(), math.prod(shape)).astype(float)
        return replace(self, axes=axes, constant=constant.reshape(shape), cells=targets[self.cells])

    def _position(self, name: Any) -> int:
        return _names(self.axes).index(name)


def together(*relations: Relation) -> Relation:
    """Relations over the same axes as one, with the rows of each cell next to each other."""
    bodies, lower, upper = zip(*relations, strict=True)
    parts = pd.RangeIndex(len(bodies), name="part")
    placed = (one.over((*one.axes, parts)).where(parts == n) for n, one in enumerate(bodies))
    return Relation(sum(placed, Expression.of(0.0)), np.stack(lower, -1), np.stack(upper, -1))


def spread(data: Any, axes: Axes) -> np.ndarray:
    """A number, an array, a Series or a DataFrame, as an array over all of some axes."""
    if isinstance(data, pd.Series | pd.DataFrame):
        return _spread(data.to_numpy(), data.axes, axes)
    return np.broadcast_to(data, shape_of(axes))


def shape_of(axes: Sequence[pd.Index]) -> tuple[int, ...]:
    """That of an array over some axes."""
    return tuple(map(len, axes))


def _spread(array: np.ndarray, own: Sequence[pd.Index], axes: Axes) -> np.ndarray:
    names, shape = _names(axes), [1] * len(axes)
    places = [names.index(name) for name in _names(own)]
    for place, axis in zip(places, own, strict=True):
        _check_labels(axis, axes[place])
        shape[place] = len(axis)
    order = sorted(range(len(places)), key=places.__getitem__)
    return np.broadcast_to(array.transpose(order).reshape(shape), shape_of(axes))


def _check_labels(one: pd.Index, other: pd.Index) -> None:
    if one is not other and not one.equals(other):
        raise ValueError(f"two axes named {one.name} have different labels")


def _names(axes: Sequence[pd.Index]) -> list[Any]:
    return [axis.name for axis in axes]


def _numbers(axes: Axes) -> np.ndarray:
    return np.arange(math.prod(shape := shape_of(axes))).reshape(shape)
