"""Bounds on an event's loss that hold whichever lines are hardened.

The loss is not convex in those choices, and a line that stands can raise it through loop flows.
But an event's prices, found with one set of lines, still prove something of every other set:

- One more line can do no more than carry its rating, as a link that obeys no law of flows would.
  That is worth the difference in price between its ends, and never more than all that is lost.
- One line less can help only where a limit binds, and there nothing is claimed without it.
- Where repairs wait for crews, a line changes when others return. Nothing is then claimed of an
  event unless the same lines are hardened, of those that fail in it.
"""

from dataclasses import dataclass

import numpy as np

from gridreach.grid.model import Grid
from gridreach.restoration.system.balance import Losses
from gridreach.restoration.system.events import Batch
from gridreach.restoration.system.screening import find_islands

_SAME_PRICE = 1e-7
# Between two cuts that tie at a plan, take the one that claims more with a little of every line.
_NUDGE = 1e-3


@dataclass(frozen=True)
class Lines:
    """The candidates, as positions of `branches`. The other arrays are by circuit of the grid."""

    branches: np.ndarray
    branch_count: int
    owners: np.ndarray
    ends: np.ndarray
    rating_mw: np.ndarray
    has_queue: bool

    @classmethod
    def of(cls, grid: Grid, branches: np.ndarray, has_queue: bool) -> "Lines":
        """`has_queue` is that of the events."""
        rating_mw = np.abs(grid.flow_limits_mw).max(axis=1) / grid.branches.circuits.to_numpy()
        ends = np.ascontiguousarray(grid.circuit_ends, np.int64)
        return cls(
            branches, len(rating_mw), grid.circuits, ends, rating_mw[grid.circuits], has_queue
        )

    def mask(self, chosen: np.ndarray) -> np.ndarray:
        """Some of the candidates, as a mask over all branches."""
        return np.isin(np.arange(self.branch_count), self.branches[chosen])

    def cuts(
        self,
        batch: Batch,
        losses: Losses,
        site_nodes: np.ndarray,
        sizes: np.ndarray,
        shares: np.ndarray,
        chosen: np.ndarray,
        extremes: tuple[np.ndarray, np.ndarray],
    ) -> tuple[np.ndarray, np.ndarray]:
        """By event, a bound at `sizes` and `shares` of lines, and what more of each takes off it.

        `batch` has the lines `chosen`; `extremes` are its circuits with none and with all.
        """
        number = np.full(self.branch_count, -1)
        number[self.branches] = np.arange(len(self.branches))
        number = number[self.owners]
        is_changed = ~extremes[0] & (self.has_queue or extremes[1])
        event, circuit = np.nonzero(is_changed.any(axis=1) & (number >= 0))
        line, ends = number[circuit], self.ends[circuit]
        states = np.minimum(np.arange(losses.prices.shape[2]), is_changed.shape[1] - 1)
        hours = is_changed[event, :, circuit][:, states] * batch.step_hours[event, None]
        at_ends = [losses.prices[event, :, :, nodes] for nodes in ends.T]
        first, second, across = (
            self._link_worth_mwh(prices, hours, circuit)
            for prices in (*at_ends, at_ends[0] - at_ends[1])
        )
        is_new, is_congested = ~chosen[line], self._is_congested(batch, losses, states)
        moved = np.where(is_new, shares[line], 1 - shares[line])
        whole_mwh = losses.weighted_mwh.copy()
        rows = np.arange(len(whole_mwh))[:, None]
        np.add.at(
            whole_mwh, (rows, losses.region[:, site_nodes]), (losses.worth * sizes).sum(axis=2)
        )

        def cut(area: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            """Each area of regions bounds its own loss, and is left out where that says nothing."""
            cells = area + area.shape[1] * rows

            def by_area(values: np.ndarray, at: np.ndarray = cells) -> np.ndarray:
                return np.bincount(at.ravel(), values.ravel(), cells.size).astype(float)

            sides = cells[event[:, None], ends]
            is_inside = sides[:, 0] == sides[:, 1]
            gains = np.column_stack(
                [np.where(is_inside, across, first), np.where(is_inside, 0, second)]
            )
            gains[~is_new, 0] = np.where(by_area(is_congested)[sides[~is_new, 0]], np.inf, 0.0)
            gains[~is_new, 1] = 0.0
            if self.has_queue:
                gains[:, 0] = np.inf
            gains = np.minimum(gains, by_area(whole_mwh)[sides])
            lost_mwh = by_area(losses.weighted_mwh) - by_area(gains * moved[:, None], sides)
            is_kept = lost_mwh > 0
            gain = (gains * is_kept[sides]).sum(axis=1)
            relief = np.zeros((len(rows), len(shares)))
            np.add.at(relief, (event, line), np.where(is_new, gain, -gain))
            worth = losses.worth * is_kept[cells[:, site_nodes], None]
            worth = np.hstack([worth.reshape(len(rows), sizes.size), relief])
            lost_mwh = (lost_mwh * is_kept).reshape(area.shape).sum(axis=1)
            return lost_mwh, worth, lost_mwh - _NUDGE * np.bincount(event, gain, len(rows))

        if self.has_queue:
            return cut(0 * losses.region)[:2]
        # Regions that are both short gain little from a line between them, which only a cut that
        # takes them together can see. Apart, each caps the worth of its lines at its own loss.
        is_joined = np.array(batch.circuits_up.any(axis=1))
        is_joined[event, circuit] |= (first > 0) & (second > 0)
        apart, together = (
            cut(losses.region),
            cut(find_islands(whole_mwh.shape[1], self.ends, is_joined)),
        )
        is_better = together[2] > apart[2]
        return np.where(is_better, together[0], apart[0]), np.where(
            is_better[:, None], together[1], apart[1]
        )

    def _link_worth_mwh(
        self, prices: np.ndarray, hours: np.ndarray, circuit: np.ndarray
    ) -> np.ndarray:
        """At prices of power and of forming. No rating limits how much PV a line can hold up."""
        by_mw, by_forming = np.einsum("lks,ls->kl", np.abs(prices), hours)
        worth_mwh = np.where(by_mw > _SAME_PRICE, self.rating_mw[circuit], 0.0) * by_mw
        return np.where(by_forming > _SAME_PRICE, np.inf, worth_mwh)

    def _is_congested(self, batch: Batch, losses: Losses, states: np.ndarray) -> np.ndarray:
        """By event and node, whether prices differ along a circuit that stands there."""
        found = np.zeros(losses.region.shape, bool)
        events = np.flatnonzero(losses.is_open)
        power = losses.prices[events, 0]
        differs = np.abs(power[..., self.ends[:, 0]] - power[..., self.ends[:, 1]]) > _SAME_PRICE
        event, circuit = np.nonzero((differs & batch.circuits_up[events][:, states]).any(axis=1))
        found[events[event], self.ends[circuit, 0]] = True
        return found
