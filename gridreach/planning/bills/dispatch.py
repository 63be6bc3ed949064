"""The year's dispatch of given sizes: one linear program, kept warm as the sizes change.

With the sizes as columns, every pivot that moved one would touch every step. As bounds, a change
of size costs only the pivots of the steps that it matters to. For the same reason the two *floors*
under a year's bill are no rows: the yearly minimum, and that credit pays only for energy. The
caller says what share of the bill each floor sets.
"""

from typing import NamedTuple

import numpy as np

from gridreach.planning.bills.charges import CHARGE_COUNT, Charges, Prices
from gridreach.planning.bills.project import ENERGY, POWER, PV, Operation, Project, Reserve
from gridreach.profiles.tariffs.tariff import MONTHS
from gridreach.solver import LinearModel, Program, SolverOptions, Sum

# The program sees a peak load of this many units, and this price for a unit in a step.
_PEAK_UNITS, _UNIT_PRICE = 100.0, 1000.0
# Of equally cheap dispatches, the one that keeps the battery fullest: a share of the usual price.
_FULLNESS = 2e-8


class Trial(NamedTuple):
    """A dispatch, and a plane that no life-cycle cost is below: `cost` here, with these `slopes`.

    The dispatch itself costs `unfloored`, plus the most by which it is `below` any floor.
    """

    sizes: np.ndarray
    cost: float
    slopes: np.ndarray
    operation: Operation
    unfloored: float
    below: np.ndarray


class Dispatch:
    """Only PV is exported, and stored energy wraps round the year."""

    def __init__(self, project: Project, solver: SolverOptions) -> None:
        self.project, self.solver, self.charges = project, solver, Charges(project.account)
        self._model, self._steps = LinearModel(), [range(len(project.load_kw))]
        self._unit_kw = project.load_kw.max() / _PEAK_UNITS
        bill = project.account.bill(project.load_kw).drop(columns=["fixed", "minimum"])
        usage = bill[["energy", "demand_of_month", "demand_of_period"]].abs().to_numpy().sum()
        self._price = usage / bill.bought_kwh.sum() or 1.0
        self._unit_cost = project.worths[0] * self._price * project.step_hours / _UNIT_PRICE
        self._add_power()
        self._add_readings()
        self._add_bill()
        model, self._program = (
            self._model,
            Program(solver.model_copy(update={"time_limit_seconds": None}), is_lean=True),
        )
        self._program.set_columns(model.lower, model.upper)
        rows = model.rows(np.arange(len(model.row_lower)))
        self._program.add_rows(rows, model.row_lower, model.row_upper)
        self._weights = np.zeros((CHARGE_COUNT, self.charges.count + len(self._excess)))
        self._prices: Prices | None = None

    def solve(
        self, sizes: np.ndarray, reserve: Reserve, prices: Prices, floor_shares: np.ndarray
    ) -> Trial:
        """The sizes must hold the reserve."""
        project, model, program = self.project, self._model, self._program
        bank, pv_kw = project.bank(sizes), project.pv_kw(sizes)
        if prices is not self._prices:
            self._set_prices(prices)
        model.upper[self._surplus], model.upper[self._stored] = pv_kw, bank.usable_kwh
        model.upper[self._charge], model.upper[self._discharge] = bank.charge_kw, bank.power_kw
        model.lower[self._stored] = reserve.stored_kwh.clip(max=bank.usable_kwh)
        model.row_lower[self._balance] = model.row_upper[self._balance] = project.load_kw - pv_kw
        # A demand charge below zero would otherwise have no end.
        model.upper[self._peaks] = project.load_kw.max() + bank.charge_kw
        program.set_columns(model.lower / self._unit_kw, model.upper / self._unit_kw)
        program.set_row_bounds(model.row_lower / self._unit_kw, model.row_upper / self._unit_kw)
        program.set_cost((self._cost + floor_shares @ self._floors) / self._unit_cost)
        program.solve()
        column_prices, row_prices = (self._unit_cost * one for one in program.prices())
        caps, slopes = column_prices.clip(max=0), project.unit_costs.copy()
        slopes[PV] += project.sun @ (caps[self._surplus] - row_prices[self._balance])
        slopes[POWER] += sum(
            caps[one].sum() for one in (self._charge, self._discharge, self._peaks)
        )
        slopes[ENERGY] += caps[self._stored].sum() * project.cells.bank().usable_kwh
        values = (program.values * self._unit_kw).clip(model.lower, model.upper)
        unfloored = (
            self._cost @ values + project.unit_costs @ sizes + project.worths[0] * prices.other
        )
        below = self._floors @ values + self._floor_constants
        cost = unfloored + floor_shares @ below
        return Trial(sizes, cost, slopes, self._operation(sizes, values), unfloored, below)

    def _operation(self, sizes: np.ndarray, values: np.ndarray) -> Operation:
        """A battery that both charges and discharges in a step does only the difference."""
        project, bank = self.project, self.project.bank(sizes)
        gain_kw = bank.gain(values[self._charge], values[self._discharge])
        charge_kw = gain_kw.clip(min=0) / bank.charge_efficiency
        discharge_kw = ((-gain_kw).clip(min=0) * bank.discharge_efficiency).clip(
            max=project.load_kw
        )
        need_kw = project.load_kw - project.pv_kw(sizes) + charge_kw - discharge_kw
        return Operation(need_kw, charge_kw, discharge_kw, values[self._stored])

    def _add_power(self) -> None:
        model, bank, hours = self._model, self.project.cells.bank(), self.project.step_hours
        self._bought, self._surplus, self._charge, self._discharge, self._stored = (
            model.variables(name, self._steps)
            for name in ("bought", "surplus", "charge", "discharge", "stored")
        )
        terms = (1, self._bought), (-1, self._surplus), (-1, self._charge), (1, self._discharge)
        self._balance = model.constraints("balance", self._steps, *terms)
        self._equal(
            "storage",
            len(self._stored),
            (-1, self._stored),
            (bank.kept_per_hour**hours, np.roll(self._stored, 1)),
            (hours * bank.gain(1, 0), self._charge),
            (hours * bank.gain(0, 1), self._discharge),
        )

    def _add_readings(self) -> None:
        """Sums of energy, peaks with their ratchet, and the excess over the end of each tier."""
        model, charges, account = self._model, self.charges, self.project.account
        hours = self.project.step_hours
        is_peak = np.isin(
            range(charges.count), [*charges.period_peaks, *charges.peak, *charges.billed]
        )
        least = np.where(is_peak, 0, -np.inf)
        readings = self._readings = model.variables("readings", [range(charges.count)], least)
        self._peaks, is_priced = readings[is_peak], charges.is_priced
        sums = self._equal("sums", charges.count, (-1, readings), where=~is_peak)
        model.add(sums[charges.bought], (hours, self._bought))
        model.add(sums[charges.sent], (hours * account.is_net_metered, self._surplus))
        months, cells = charges.energy_cells[:, 0], len(charges.energy_cells)
        model.add(sums[charges.all_bought[months]], (1, readings[:cells]))
        terms = (1, readings[:cells]), (-1, readings[cells : 2 * cells])
        model.add(sums[charges.tiered[months]], *terms)
        peak, billed = readings[charges.peak], readings[charges.billed]
        counts = is_priced[charges.period_peak] | is_priced[[charges.peak, charges.billed]].any()
        self._at_least("period peak", readings[charges.period_peak], self._bought, counts)
        self._at_least("peak", peak[charges.demand_cells[:, 0]], readings[charges.period_peaks])
        shares = np.maximum(account.calendar.tariff.ratchet, np.eye(MONTHS))
        terms = (1, billed[:, None]), (-shares, peak)
        model.constraints("ratchet", [range(MONTHS)] * 2, *terms, lower=0, where=shares > 0)
        tiers = [range(len(charges.ends))]
        self._excess = model.variables("excess", tiers)
        rows = model.constraints("excess", tiers, (1, self._excess), lower=-charges.ends)
        model.add(rows[:, None], (-charges.measures, readings))

    def _add_bill(self) -> None:
        """Money is in kWh at the usual price. `_set_prices` fills the rows of the charges."""
        model, account, price = self._model, self.project.account, self._price
        amounts = model.variables("charges", [range(CHARGE_COUNT)], -np.inf)
        self._amounts = self._equal("charges", CHARGE_COUNT, (1, amounts))
        fixed = account.calendar.tariff.fixed_per_month + account.kept_minimum
        month_least, year_least = account.minimums
        self._months = model.variables("months", [range(MONTHS)], month_least / price)
        terms = (1, self._months), (-1, amounts[:MONTHS]), (-1, amounts[MONTHS:])
        is_free = np.isinf(month_least)
        sides = {"lower": fixed / price, "upper": fixed / price if is_free else np.inf}
        model.constraints("months", [range(MONTHS)], *terms, **sides)
        worth, has_least = self.project.worths[0], np.isfinite(year_least)
        self._floors = np.zeros((2, len(model.lower)))
        self._floors[0, self._months] = -worth * price * has_least
        self._floors[1, amounts[:MONTHS]] = -worth * price * account.is_net_metered
        self._floor_constants = np.array([worth * year_least if has_least else 0.0, 0.0])

    def _set_prices(self, prices: Prices) -> None:
        project, model, program = self.project, self._model, self._program
        weights = -np.hstack([prices.on_readings, prices.on_excess]) / self._price
        columns = np.append(self._readings, self._excess)
        program.set_coefficients(
            {
                (int(self._amounts[row]), int(columns[place])): weights[row, place]
                for row, place in np.argwhere(weights != self._weights)
            }
        )
        self._prices, self._weights = prices, weights
        model.row_lower[self._amounts] = model.row_upper[self._amounts] = (
            prices.constant / self._price
        )
        hours, (bill, wear) = project.step_hours, project.worths
        charging, discharging = wear * hours * np.array(project.cells.running_costs_per_kwh)
        cost = Sum.of(
            (bill * self._price, self._months),
            (bill * prices.on_need, self._bought),
            (-bill * (prices.on_need + prices.on_surplus), self._surplus),
            (charging, self._charge),
            (discharging, self._discharge),
            (-_FULLNESS * bill * self._price * hours, self._stored),
        )
        self._cost = cost.padded(len(model.lower))

    def _equal(
        self, name: str, count: int, *terms: tuple, where: np.ndarray | bool = True
    ) -> np.ndarray:
        return self._model.constraints(name, [range(count)], *terms, lower=0, upper=0, where=where)

    def _at_least(
        self, name: str, greater: np.ndarray, less: np.ndarray, where: np.ndarray | bool = True
    ) -> None:
        axes = [range(len(less))]
        self._model.constraints(name, axes, (1, greater), (-1, less), lower=0, where=where)
