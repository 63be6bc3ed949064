"""The best of all orders of a few repairs, by enumeration with lazily tightened bounds.

Every order has a lower bound, the sum of those of its stages. The lowest are tightened in turn,
until none is below the loss of an order in hand. So most states are never solved.
"""

import math
from itertools import count, permutations

import numpy as np

from gridreach.restoration.recovery.losses import TIE_SHARE, ExactLoss, LossEvaluator, Setting
from gridreach.restoration.recovery.repairs import Order, Repairs

MOST_REPAIRS = 8


def best_of_all(
    setting: Setting, repairs: Repairs, loss: ExactLoss, first: Order | None, most_steps: float
) -> tuple[Order, float]:
    """The best order, and a bound on all that equals its loss unless `most_steps` ran out.

    It is `first`, if that is given and none is better.
    """
    orders, stages, parts = _orders(repairs)
    bounds, spent = _StageBounds(setting, repairs, loss, stages), loss.spent
    best, least = first or [], loss(first) if first else math.inf
    is_tried = np.zeros(len(orders), bool)
    for turn in count(1):
        totals = np.where(is_tried, np.inf, bounds.values()[parts].sum(axis=1))
        lowest = float(totals.min())
        if lowest >= least * (1 - TIE_SHARE):
            return best, least
        if loss.spent - spent + bounds.spent > most_steps:
            break
        # Of orders that tie, the one that ends soonest comes first.
        ranks = np.argsort(np.maximum(totals, lowest * (1 + TIE_SHARE / 2)), kind="stable")
        for row in ranks[:turn].tolist():
            if totals[row] < least * (1 - TIE_SHARE) and not bounds.tighten(parts[row]):
                is_tried[row], found = True, loss(orders[row].tolist())
                if found < least * (1 - TIE_SHARE):
                    best, least = orders[row].tolist(), found
    return best, lowest


def _orders(repairs: Repairs) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Distinct orders, soonest done first; all stages as state, begin and end; and each one's."""
    orders = np.array([*permutations(repairs.shortest_first)])
    ends = np.array([repairs.timetable(order).end_hour for order in orders])
    by_repair = np.take_along_axis(ends, np.argsort(orders, axis=1), axis=1)
    kept = np.sort(np.unique(by_repair, axis=0, return_index=True)[1])
    kept = kept[np.argsort(ends[kept].max(axis=1), kind="stable")]
    bits, ends = 1 << np.argsort(by_repair[kept], axis=1), np.sort(by_repair[kept], axis=1)
    stages = np.stack([bits.cumsum(axis=1) - bits, np.pad(ends, [(0, 0), (1, 0)])[:, :-1], ends], 2)
    stages, parts = np.unique(stages.reshape(-1, 3), axis=0, return_inverse=True)
    return orders[kept], stages, parts.reshape(ends.shape)


class _StageBounds:
    """Lower bounds on the loss of stages: by islands, then with flows, then with batteries' energy.

    The first two come from a table of the loss by state and hour, which all stages share.
    """

    def __init__(
        self, setting: Setting, repairs: Repairs, loss: ExactLoss, stages: np.ndarray
    ) -> None:
        self._setting, self._states, self._times = setting, stages[:, 0].astype(int), stages[:, 1:]
        self._flows = LossEvaluator(setting.boundless(), repairs) if loss.has_storage else loss.own
        self._refilled = LossEvaluator(setting.refilled(), repairs) if loss.has_storage else None
        self._width = self._times.max() + 1 if setting.clock.is_frozen else 1.0
        self._columns = (self._times // self._width).astype(int)
        self._after = np.ceil(self._times[:, 1] / self._width).astype(int)
        self._rates = np.zeros((repairs.all_done, self._columns.max() + 1))
        self._is_solved = np.zeros(self._rates.shape, bool)
        self._stored, self._is_tight = np.zeros(len(stages)), np.zeros(len(stages), bool)
        islands = LossEvaluator(self._flows.setting, repairs, limits=False)
        for state in np.unique(self._states).tolist():
            own = self._states == state
            self._fill(islands, state, np.arange(self._columns[own].min(), self._after[own].max()))

    @property
    def spent(self) -> int:
        """The steps solved for batteries' sake."""
        return self._flows.spent + self._refilled.spent if self._refilled else 0

    def values(self) -> np.ndarray:
        """The bound of each stage as it stands."""
        before = self._width * (self._rates.cumsum(axis=1) - self._rates)
        cells = self._states[:, None], self._columns
        sums = before[cells] + self._rates[cells] * (self._times - self._width * self._columns)
        return np.maximum(sums[:, 1] - sums[:, 0], self._stored)

    def tighten(self, stages: np.ndarray) -> bool:
        """Raise these stages' bounds as far as they go, and say whether any was still loose."""
        loose = stages[~self._is_tight[stages]]
        for stage in loose.tolist():
            state, (begin, end) = int(self._states[stage]), self._times[stage]
            if end == begin:
                continue
            columns = np.arange(self._columns[stage, 0], self._after[stage])
            self._fill(self._flows, state, columns[~self._is_solved[state, columns]])
            self._is_solved[state, columns] = True
            if not self._refilled:
                continue
            # Only a stage's whole hours count, so that many stages are one event.
            hour, hours = math.ceil(begin), float(math.floor(end) - math.ceil(begin))
            if self._setting.clock.is_frozen:
                hour, hours = 0, float(math.floor(end - begin))
            if hours > 0:
                steps = self._refilled.steps([state], np.array([hours]))
                self._stored[stage] = self._refilled.total(*steps, hour)
        self._is_tight[loose] = True
        return bool(len(loose))

    def _fill(self, evaluator: LossEvaluator, state: int, columns: np.ndarray) -> None:
        rows = self._setting.rows(columns).tolist()
        self._rates[state, columns] = evaluator.rates([state] * len(rows), rows)
