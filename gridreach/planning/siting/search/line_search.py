"""Which lines to harden, by branch and bound on the warm relaxation of the whole model."""

import heapq
import math
import time
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager, suppress
from itertools import count
from typing import NamedTuple

import numpy as np

from gridreach.errors import InfeasibleError, OutOfTimeError
from gridreach.solver import Sifted

WHOLE_WITHIN = 1e-6
# While lines are hardened in part, branching soon gains more than further cuts do.
_ROOT_ROUNDS, _NODE_ROUNDS = 30, 3
# A dive ends once its bound has gone this share of the way from the lowest to the best plan.
_DIVE_SHARE = 0.6


class Aim(NamedTuple):
    """Something to minimise, to within `gap` of its bound, or until the work `is_spent`.

    `settle` solves the whole model at fixed lines, and gives its true loss and a bound on that.
    Lines together cost at most `spare`, in the units of the search's `costs`.
    """

    settle: Callable[[], tuple[float, float]]
    gap: float
    noise: float
    is_spent: Callable[[], bool] = lambda: False
    spare: float = math.inf


class Choice(NamedTuple):
    """The best lines found, their loss, and a bound on that of any."""

    chosen: np.ndarray
    loss: float
    bound: float
    in_time: bool


class LineSearch:
    """`add_cuts` tightens the last solution's relaxation, and counts what it added."""

    def __init__(
        self, program: Sifted, costs: np.ndarray, add_cuts: Callable[[], int], seconds: float | None
    ) -> None:
        self._program, self._lines = program, program.model["is_hardened"]
        self.costs, self._add_cuts, self._seconds = costs, add_cuts, seconds or math.inf

    @property
    def chosen(self) -> np.ndarray:
        """In the present solution."""
        return self._program.values[self._lines] > 0.5

    def fixed(self, chosen: np.ndarray) -> AbstractContextManager[None]:
        """Harden these lines and no others."""
        return self._program.fixed(self._lines, chosen)

    def best(self, aim: Aim, starts: Iterable[np.ndarray] = ()) -> Choice:
        """Dive from the node of the lowest bound. Ties go to the earliest of `starts`."""
        deadline, order = time.monotonic() + self._seconds, count()
        least, most = self._program.model.lower[self._lines], self._program.model.upper[self._lines]
        bounds: dict[bytes, float] = {}
        best_loss, best = math.inf, None

        def settle(chosen: np.ndarray) -> float:
            nonlocal best_loss, best
            if chosen.tobytes() not in bounds:
                loss = bound = math.inf
                with suppress(InfeasibleError), self.fixed(chosen):
                    loss, bound = aim.settle()
                bounds[chosen.tobytes()] = bound
                if loss < best_loss - aim.noise:
                    best_loss, best = loss, chosen
            return bounds[chosen.tobytes()]

        def is_hopeless(bound: float) -> bool:
            slack = aim.gap * min(abs(bound), abs(best_loss)) + aim.noise
            return bound == math.inf or (best is not None and bound >= best_loss - slack)

        for chosen in starts:
            settle(chosen)
        if best is None:
            self._program.solve()  # explains a model that no lines make feasible
        waiting = [(-math.inf, next(order), np.ceil(least), np.floor(most))]
        diving, closed, in_time, rounds = None, math.inf, True, _ROOT_ROUNDS
        while diving or waiting:
            in_time = time.monotonic() < deadline
            is_over = best is not None and (aim.is_spent() or not in_time)
            if diving and (
                is_over or diving[0] > (1 - _DIVE_SHARE) * waiting[0][0] + _DIVE_SHARE * best_loss
            ):
                heapq.heappush(waiting, diving)
                diving = None
            if is_over:
                break
            if best is not None and best_loss:
                lowest = min(closed, *(node[0] for node in filter(None, [diving, *waiting[:1]])))
                self._program.watch(max(best_loss - lowest, 0.0) / abs(best_loss))
            (bound, _, lower, upper), diving = diving or heapq.heappop(waiting), None
            upper = np.maximum(lower, upper * (self.costs <= aim.spare - self.costs @ lower))
            if not is_hopeless(bound):
                found, shares = self._relax(lower, upper, rounds, is_hopeless)
                bound, rounds, is_free = max(bound, found), _NODE_ROUNDS, lower < upper
            if not is_hopeless(bound) and _are_whole(shares):
                settled = settle(shares > 0.5)
                bound = bound if is_free.any() else max(bound, settled)
            if is_hopeless(bound) or not is_free.any():
                closed = min(closed, bound)
                continue
            line = np.argmax(np.where(is_free, _urgency(shares, self.costs), -1.0))
            is_line = np.arange(len(shares)) == line
            diving = bound, next(order), np.maximum(lower, is_line), upper
            heapq.heappush(waiting, (bound, next(order), lower, upper * ~is_line))
        if best is None:
            raise InfeasibleError("the model is infeasible with every set of whole lines")
        return Choice(
            best,
            best_loss,
            min(closed, best_loss, *(node[0] for node in waiting)),
            in_time or not waiting,
        )

    def _relax(
        self,
        lower: np.ndarray,
        upper: np.ndarray,
        rounds: int,
        is_hopeless: Callable[[float], bool],
    ) -> tuple[float, np.ndarray]:
        """A bound on the loss with lines between these shares, and the shares that give it."""
        program, bound, shares = self._program, -math.inf, lower
        for number in count():
            try:
                with program.bounded(self._lines, lower, upper):
                    outcome = program.solve(explain=False)
            except InfeasibleError:
                return math.inf, shares
            except OutOfTimeError:
                break
            if outcome.status == "time_limit":
                break
            # A user's own whole variables may leave a gap.
            bound = program.objective - outcome.gap * abs(program.objective)
            shares = program.values[self._lines]
            is_tired = number >= rounds and not _are_whole(shares)
            if is_hopeless(bound) or is_tired or not self._add_cuts():
                break
        return bound, shares


def _are_whole(shares: np.ndarray) -> bool:
    return bool((np.abs(shares - shares.round()) <= WHOLE_WITHIN).all())


def _urgency(shares: np.ndarray, costs: np.ndarray) -> np.ndarray:
    """Branch on the line that has the most money in it, and first on those hardened in part."""
    is_part = np.abs(shares - shares.round()) > WHOLE_WITHIN
    return is_part + shares.clip(min=0) * costs / costs.max()
