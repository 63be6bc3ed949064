"""The one branch and bound: best-first, with optional dives."""

import heapq
import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from itertools import count
from typing import Generic, TypeVar

from gridreach.solver.outcome import relative_gap

Node = TypeVar("Node")


class BranchAndBound(ABC, Generic[Node]):
    """Minimises over a tree. A subclass says how to `branch`, and keeps `incumbent` up to date.

    `incumbent` is the value of the best solution so far. The search ends once no node could
    better it by more than `gap`, or when it `is_spent`. With a `dive_share`, it follows first
    children until their bound has gone that share of the way from the lowest to the incumbent.
    """

    incumbent = math.inf
    gap = 0.0
    dive_share: float | None = None

    @abstractmethod
    def branch(self, node: Node, bound: float) -> Iterable[tuple[float, Node | None]]:
        """The children of a node, each with a lower bound. None is a leaf, whose bound stands."""

    def is_spent(self) -> bool:
        """Whether the work or the time that is allowed has run out."""
        return False

    def gap_to(self, bound: float) -> float:
        """The incumbent's gap to a bound."""
        return relative_gap(self.incumbent, bound)

    def can_prune(self, bound: float) -> bool:
        """Whether a node of this bound is not worth a look."""
        return bound == math.inf or self.gap_to(bound) <= self.gap

    def report(self, gap: float) -> None:
        """Hear of the gap as it narrows."""

    def search(self, root: Node, bound: float = -math.inf) -> float:
        """Search the tree under a root of a known bound, and give a lower bound on the optimum."""
        order, closed = count(), math.inf
        waiting = [(bound, next(order), root)]
        diving = waiting[:0]
        while diving or waiting:
            lowest = min(node[0] for node in diving + waiting[:1])
            if self.can_prune(lowest) or self.is_spent():
                break
            self.report(self.gap_to(min(lowest, closed)))
            if diving and (
                self.can_prune(diving[0][0]) or diving[0][0] > self._end_of_dive(lowest)
            ):
                heapq.heappush(waiting, diving.pop())
            bound, _, node = diving.pop() if diving else heapq.heappop(waiting)
            for child_bound, child in self.branch(node, bound):
                if child is None:
                    closed = min(closed, child_bound)
                elif self.dive_share and not diving:
                    diving.append((child_bound, next(order), child))
                else:
                    heapq.heappush(waiting, (child_bound, next(order), child))
        return min([closed, self.incumbent, *(node[0] for node in diving + waiting[:1])])

    def _end_of_dive(self, lowest: float) -> float:
        assert self.dive_share
        return (1 - self.dive_share) * lowest + self.dive_share * self.incumbent
