"""The siting paper's equations as printed, to check our smaller model against.

It shares no code with the product: it has voltage angles and a whole copy of the network for each
outage, every binary, and every battery's own ramp offers. SciPy solves it.
"""

import math

import networkx as nx
import numpy as np
from scipy import sparse
from scipy.optimize import LinearConstraint, milp

BIG_MW = 1000


def ramp_prices(owner):
    own = np.array([owner.ramp_up_cost_per_mwh, owner.ramp_down_cost_per_mwh], float)
    return np.where(np.isnan(own), owner.ramp_cost_per_mwh, own)


class Reference:
    def __init__(self, study, days):
        self.study, self.grid = study, study.network
        self.bounds, self.integer, self.rows, self.cost = [], [], [], {}
        self.mean_stored = {bus: {} for bus in self.grid.buses.index}
        rate, years = study.finance.interest_rate, study.finance.lifetime_years
        per_kw = 1000 * rate * (1 + rate) ** years / ((1 + rate) ** years - 1)
        battery, caps = study.battery, study.candidates
        self.power = self.sizes(per_kw * battery.power_cost_per_kw, caps.max_battery_mw)
        self.energy = self.sizes(per_kw * battery.energy_cost_per_kwh, caps.max_battery_mwh)
        self.pv = self.sizes(per_kw * study.pv.cost_per_kw, caps.max_pv_mw)
        for bus in self.power:
            self.row({self.power[bus]: battery.min_duration_hours, self.energy[bus]: -1}, high=0)
        for _, day in days.groupby("day"):
            self.before = {}
            for position, step in enumerate(day.itertuples()):
                self.add_step(step, 24 / len(day), is_last=position == len(day) - 1)

    def variable(self, cost=0.0, low=0.0, high=math.inf, integer=False):
        self.bounds.append((low, high))
        self.integer.append(integer)
        self.cost[len(self.bounds) - 1] = cost
        return len(self.bounds) - 1

    def row(self, terms, low=-math.inf, high=math.inf):
        self.rows.append((terms, low, high))

    def sizes(self, cost, cap):
        allowed = self.study.candidates.buses or self.grid.buses.index
        return {
            bus: self.variable(
                cost, high=(math.inf if cap is None else cap) if bus in allowed else 0
            )
            for bus in self.grid.buses.index
        }

    def add_step(self, step, hours, is_last):
        operation, paid = self.study.operation, 365 * step.probability * hours
        lost = paid * operation.lost_load_cost_per_mwh
        load = step.load * self.grid.buses.load_mw
        reserve = operation.ramp_reserve * load.sum()
        scale = min(1, (load.sum() - reserve) / max(self.grid.units.min_mw.sum(), 1e-9))
        injected = {bus: {self.variable(lost, high=load[bus]): 1} for bus in load.index}
        ups, downs = {self.variable(lost): 1}, {self.variable(lost): 1}
        for unit in self.grid.units.itertuples():
            ramp = unit.ramp_mw_per_minute * 60 * hours
            output, spill = self.variable(paid * unit.cost_per_mwh), self.variable(lost)
            up, down = (self.variable(paid * price, high=ramp) for price in ramp_prices(unit))
            self.row({output: 1, up: 1}, high=unit.max_mw)
            self.row({output: 1, down: -1}, low=scale * unit.min_mw)
            self.row({spill: 1, output: -1}, high=0)
            if unit.Index in self.before:
                self.row({output: 1, self.before[unit.Index]: -1}, -ramp, ramp)
            self.before[unit.Index] = output
            injected[unit.bus] |= {output: 1, spill: -1}
            ups[up] = downs[down] = 1
        for bus in load.index:
            sun = self.variable()
            self.row({sun: 1, self.pv[bus]: -step.pv}, high=0)
            charge, discharge, up, down = self.add_battery(bus, paid, hours, is_last)
            injected[bus] |= {sun: 1, charge: -1, discharge: 1}
            ups[up] = downs[down] = 1
        self.row(ups, low=reserve)
        self.row(downs, low=reserve)
        circuits = [
            branch for branch in self.grid.branches.itertuples() for _ in range(branch.circuits)
        ]
        self.add_flows(circuits, injected, load, operation.rating_factor)
        for outage in range(len(circuits) * operation.n_minus_1):
            left = circuits[:outage] + circuits[outage + 1 :]
            graph = nx.Graph([(branch.from_bus, branch.to_bus) for branch in left])
            if len(graph) == len(load) and nx.is_connected(graph):
                factor = operation.rating_factor * operation.emergency_rating
                self.add_flows(left, injected, load, factor)

    def add_battery(self, bus, paid, hours, is_last):
        battery, power, energy = self.study.battery, self.power[bus], self.energy[bus]
        one_way = math.sqrt(battery.round_trip_efficiency)
        charge = self.variable(paid * battery.wear_cost_per_mwh)
        discharge = self.variable(
            paid * (battery.wear_cost_per_mwh + battery.discharge_cost_per_mwh)
        )
        up, down = (self.variable(paid * price) for price in ramp_prices(battery))
        stored, charging = self.variable(), self.variable(high=1, integer=True)
        for limited in (charge, discharge, up, down):
            self.row({limited: 1, power: -1}, high=0)
        self.row({charge: 1, charging: -BIG_MW}, high=0)
        self.row({discharge: 1, charging: BIG_MW}, high=BIG_MW)
        self.row({discharge: 1, charge: -1, up: 1, power: -1}, high=0)
        self.row({discharge: 1, charge: -1, down: -1, power: 1}, low=0)
        before = self.before.get(("stored", bus), {energy: battery.start_soc})
        self.row(before | {stored: -1, charge: hours * one_way, discharge: -hours / one_way}, 0, 0)
        self.before["stored", bus] = {stored: 1}
        backed = self.study.operation.reserve_hours
        self.row({stored: 1, up: -backed / one_way, energy: -battery.min_soc}, low=0)
        self.row({stored: 1, down: backed * one_way, energy: -battery.max_soc}, high=0)
        if is_last:
            self.row({stored: 1, energy: -battery.start_soc}, low=0)
        self.mean_stored[bus][stored] = paid / 8760
        return charge, discharge, up, down

    def add_flows(self, circuits, injected, load, factor):
        angle = {bus: self.variable(low=-math.inf) for bus in load.index}
        balance = {bus: dict(terms) for bus, terms in injected.items()}
        for branch in circuits:
            limit = factor * branch.rating_mw / branch.circuits
            flow = self.variable(low=-limit, high=limit)
            b = branch.susceptance_mw_per_radian / branch.circuits / 1000
            self.row({flow: -1, angle[branch.from_bus]: b, angle[branch.to_bus]: -b}, 0, 0)
            balance[branch.from_bus][flow], balance[branch.to_bus][flow] = -1, 1
        for bus, terms in balance.items():
            self.row(terms, load[bus], load[bus])

    def minimise(self, objective, more_rows=()):
        rows = [*self.rows, *more_rows]
        matrix = sparse.dok_array((len(rows), len(self.bounds)))
        for position, (terms, _, _) in enumerate(rows):
            for column, value in terms.items():
                matrix[position, column] = value
        found = milp(
            [objective.get(column, 0) for column in range(len(self.bounds))],
            constraints=LinearConstraint(matrix, *np.array([row[1:] for row in rows]).T),
            bounds=tuple(np.array(self.bounds).T),
            integrality=self.integer,
            options={"mip_rel_gap": 1e-8},
        )
        assert found.success, found.message
        return found.fun

    def least_cost(self):
        return self.minimise(self.cost)

    def most_access(self, reach, budget):
        hours, loss = self.study.events.duration_hours, {}
        for bus, share in reach.items():
            loss[self.power[bus]] = -share * hours * self.study.battery.availability
            loss[self.pv[bus]] = -share * hours * self.study.pv.availability
            loss |= {stored: -share * weight for stored, weight in self.mean_stored[bus].items()}
        thousands = {column: cost / 1000 for column, cost in self.cost.items()}
        return -self.minimise(loss, [(thousands, -math.inf, budget / 1000)])
