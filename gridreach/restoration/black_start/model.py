"""The time-indexed model of a black start, solved only as far as cranking power is scarce."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import sparse

from gridreach.errors import InfeasibleError
from gridreach.restoration.black_start.units import StartUpData, energy_mwh, output_mw
from gridreach.solver import Outcome, Program, SolverOptions, weakest

_ROUNDING_MINUTES = 1e-9
_ROUNDING_MW = 1e-9
# A start is ruled out only if it lacks more than a solver would overlook.
_TOLERANCE_MW = 1e-6


@dataclass(frozen=True)
class Order:
    """The kind and step of each start, sorted, and the pick-up energy of these units.

    It is the best with power balanced in the first `scarce_steps`, and keeps the later balances.
    """

    kinds: np.ndarray
    steps: np.ndarray
    energy_mwh: float
    scarce_steps: int
    outcome: Outcome


def kinds_of_unit(fleet: pd.DataFrame, zones: pd.DataFrame) -> list[np.ndarray]:
    """Places of the units that need cranking, in groups alike in their data and their zones."""
    history = pd.Series(np.unique(zones, axis=0, return_inverse=True)[1], zones.index)
    places = np.flatnonzero(~fleet.black_start)
    cranked = fleet.assign(history=fleet.bus.map(history)).iloc[places]
    kinds = cranked.groupby([*StartUpData._fields, "history"], dropna=False, sort=False).ngroup()
    numbers = kinds.to_numpy()
    return [places[numbers == kind] for kind in np.unique(numbers)]


class StartModel:
    """One integer for each kind of unit and step: how many of that kind start then.

    `zones` is buses by steps. `plan` has `battery_mw`, `deliverable_mwh` and `sun_mw` by bus.
    Arrays are steps by kinds. The horizon is no step: a start then gives nothing, and output only
    rises, so the balances before it are enough.
    """

    def __init__(
        self,
        fleet: pd.DataFrame,
        minutes: np.ndarray,
        zones: pd.DataFrame,
        plan: pd.DataFrame,
        solver: SolverOptions,
    ) -> None:
        self.members = kinds_of_unit(fleet, zones)
        self._solver, self._minutes = solver, minutes[:-1]
        self._is_black_start = fleet.black_start.to_numpy(bool)
        self._counts = np.array([len(group) for group in self.members], int)
        kinds, sources = fleet.iloc[[group[0] for group in self.members]], fleet[fleet.black_start]
        batteries = plan[(plan.battery_mw > 0) & (plan.deliverable_mwh > 0)]
        self._battery_mw = batteries.battery_mw.to_numpy(float)
        self._battery_mw_steps = batteries.deliverable_mwh.to_numpy(float) * 60 / minutes[1]

        # A balance is one zone at one step. They are numbered step by step.
        labels = zones.to_numpy().T[:-1]
        keys = labels + (labels.max() + 1) * np.arange(len(labels))[:, None]
        used, numbers = np.unique(keys, return_inverse=True)
        self._balances, self._battery_balances, source_balances, sun_balances = (
            numbers.reshape(keys.shape)[:, zones.index.get_indexer(buses)]
            for buses in (kinds.bus, batteries.index, sources.bus, plan.index)
        )
        self._step_of_balance = used // (labels.max() + 1)
        times = self._minutes[:, None]
        self._supply_mw = self._summed(source_balances, output_mw(StartUpData.of(sources), times))
        self._supply_mw += self._summed(sun_balances, plan.sun_mw.to_numpy(float))

        units = StartUpData.of(kinds)
        self._cranking_mw = units.cranking_mw
        self._net_mw = output_mw(units, times) - units.cranking_mw  # by steps since the start
        self._gain_mwh = energy_mwh(units, minutes[-1] - times)
        has_deadline = units.latest_start_minutes < minutes[-1]
        early = times < units.earliest_start_minutes - _ROUNDING_MINUTES
        late = times > units.latest_start_minutes + _ROUNDING_MINUTES
        # Without a deadline, a start that picks up nothing helps nobody either.
        useless = output_mw(units, minutes[-1] - times) <= units.cranking_mw
        self._is_allowed = self._crankable(~early & ~late & (~useless | has_deadline))
        self._is_due = has_deadline & self._is_allowed.any(axis=0)

    def solve(self, without: int | None = None, scarce_steps: int = 0) -> Order:
        """The best order, with one unit of the kind `without` removed.

        Leaving out the balances after `scarce_steps` can only improve the optimum, so one that
        keeps them anyway is the best. If it does not, more steps come in, up to all of them.
        """
        counts = self._counts - (np.arange(len(self._counts)) == without)
        while True:
            order = self._relaxed(counts, scarce_steps)
            is_short = self._spare_mw(order) < -_ROUNDING_MW
            needed = int(self._step_of_balance[is_short].max(initial=-1)) + 1
            if needed <= scarce_steps:
                return order
            scarce_steps = min(max(needed, 2 * scarce_steps), len(self._minutes))

    def settled_without(self, best: Order) -> dict[int, Order]:
        """The best order with one unit fewer, for the kinds where it follows from `best`."""
        found, later = {}, slice(best.scarce_steps, None)
        spare_mw = self._spare_mw(best)[self._balances]
        for kind, count in enumerate(self._counts):
            if len(places := np.flatnonzero(best.kinds == kind)) < count:
                found[kind] = best  # it already does without one
            elif (step := best.steps[last := places[-1]]) >= best.scarce_steps:
                # It takes nothing from the scarce steps, so the others stay, if they can spare it.
                own_mw = self._started_mw(best.kinds[[last]], best.steps[[last]])[:, 0]
                if (spare_mw[later, kind] - own_mw[later] >= -_ROUNDING_MW).all():
                    found[kind] = replace(
                        best,
                        kinds=np.delete(best.kinds, last),
                        steps=np.delete(best.steps, last),
                        energy_mwh=best.energy_mwh - self._gain_mwh[step, kind],
                    )
        return found

    def start_minutes(self, order: Order) -> np.ndarray:
        """When each unit of the fleet starts, or NaN if it does not."""
        minutes = np.where(self._is_black_start, 0.0, np.nan)
        for kind, group in enumerate(self.members):
            steps = order.steps[order.kinds == kind]
            minutes[group[: len(steps)]] = self._minutes[steps]
        return minutes

    def _summed(self, balances: np.ndarray, power_mw: np.ndarray) -> np.ndarray:
        """Power by balance."""
        sums_mw = np.zeros(len(self._step_of_balance))
        np.add.at(sums_mw, balances, np.broadcast_to(power_mw, balances.shape))
        return sums_mw

    def _started_mw(
        self, kinds: np.ndarray, steps: np.ndarray, until: int | None = None
    ) -> np.ndarray:
        """Output less cranking power, as steps by starts."""
        since = np.arange(len(self._minutes))[:until, None] - steps
        return np.where(since >= 0, self._net_mw[since.clip(0), kinds], 0.0)

    def _spare_mw(self, order: Order) -> np.ndarray:
        """What each balance has left, with no help from batteries."""
        started_mw = self._started_mw(order.kinds, order.steps)
        return self._supply_mw + self._summed(self._balances[:, order.kinds], started_mw)

    def _crankable(self, is_allowed: np.ndarray) -> np.ndarray:
        """Rule out starts that lack power even if all others start first and draw none."""
        most_mw = self._supply_mw + self._summed(self._battery_balances, self._battery_mw)
        is_allowed, first = is_allowed.copy(), np.full(len(self._counts), -1)
        for step, balances in enumerate(self._balances):
            running = np.flatnonzero(first >= 0)
            given_mw = self._counts[running] * self._net_mw[step - first[running], running].clip(0)
            np.add.at(most_mw, balances[running], given_mw)
            is_allowed[step] &= self._cranking_mw <= most_mw[balances] + _TOLERANCE_MW
            first[is_allowed[step] & (first < 0)] = step
        return is_allowed

    def _relaxed(self, counts: np.ndarray, scarce_steps: int) -> Order:
        """The best order if power had to balance only in the first steps."""
        is_open = self._is_allowed & (counts > 0)
        # Later starts are in no balance, so each kind needs only its best one.
        later_mwh = np.where(is_open, self._gain_mwh, -np.inf)
        later_mwh[:scarce_steps] = -np.inf
        worth = np.flatnonzero(later_mwh.max(axis=0) > np.where(self._is_due, -np.inf, 0.0))
        is_open[scarce_steps:] = False
        is_open[later_mwh.argmax(axis=0)[worth], worth] = True
        kinds, steps = np.nonzero(is_open.T)
        if (steps < scarce_steps).any():
            numbers, outcome = self._optimise(kinds, steps, counts, scarce_steps)
        else:
            numbers, outcome = counts[kinds], Outcome()
        kinds, steps = np.repeat(kinds, numbers), np.repeat(steps, numbers)
        return Order(kinds, steps, float(self._gain_mwh[steps, kinds].sum()), scarce_steps, outcome)

    def _optimise(
        self, kinds: np.ndarray, steps: np.ndarray, counts: np.ndarray, scarce_steps: int
    ) -> tuple[np.ndarray, Outcome]:
        """How many take each start: first to meet the most deadlines, then for the most energy.

        The columns are the starts, each battery's power at each step, and the deadlines missed.
        """
        starts, batteries = np.arange(len(kinds)), len(self._battery_mw)
        powers = len(kinds) + np.arange(scarce_steps * batteries).reshape(scarce_steps, batteries)
        width = len(kinds) + powers.size + 1

        def matrix(height: int, *entries: np.ndarray | float) -> sparse.csr_array:
            rows, columns, values = (part.ravel() for part in np.broadcast_arrays(*entries))
            given = values != 0
            return sparse.csr_array((values[given], (rows[given], columns[given])), (height, width))

        program = Program(self._solver)
        lower, is_whole = np.zeros(width), np.arange(width) < len(kinds)
        upper = np.r_[counts[kinds], np.tile(self._battery_mw, scarce_steps), 0.0]
        program.set_columns(lower, upper, is_whole)
        program.add_rows(matrix(len(counts), kinds, starts, 1.0), 0.0 * counts, 1.0 * counts)
        is_missed, due = np.arange(width) == width - 1, np.array([counts @ self._is_due], float)
        met = np.pad(self._is_due[kinds], (0, powers.size + 1)) | is_missed
        program.add_rows(sparse.csr_array(1.0 * met[None]), due, due)
        # A battery's power holds for a whole step, so its energy is never overdrawn.
        drawn = matrix(batteries, np.arange(batteries), powers, 1.0)
        program.add_rows(drawn, np.zeros(batteries), self._battery_mw_steps)
        height, started_mw = len(self._supply_mw), self._started_mw(kinds, steps, scarce_steps)
        net = matrix(height, self._balances[:scarce_steps, kinds], starts, started_mw)
        net += matrix(height, self._battery_balances[:scarce_steps], powers, 1.0)
        can_bind = self._supply_mw < self._summed(self._balances, counts * self._cranking_mw)
        rows = np.flatnonzero(can_bind & (self._step_of_balance < scarce_steps))
        program.add_rows(net[rows], -self._supply_mw[rows], np.full(len(rows), np.inf))

        def minimise(cost: np.ndarray, most_missed: float) -> Outcome:
            upper[-1] = most_missed
            program.set_columns(lower, upper)
            program.set_cost(cost)
            return program.solve()

        loss_mwh = np.pad(-self._gain_mwh[steps, kinds], (0, powers.size + 1))
        try:
            outcome = minimise(loss_mwh, 0)
        except InfeasibleError:
            fewest = minimise(1.0 * is_missed, np.inf)
            outcome = weakest([fewest, minimise(loss_mwh, round(program.values[-1]))])
        return program.values[starts].round().astype(int), outcome
