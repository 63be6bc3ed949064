"""An event's linear program on a large grid, grown only by the rows and columns that matter."""

import numpy as np
from scipy import sparse

from gridreach.errors import SolveError
from gridreach.restoration.system.balance import Course, adopt
from gridreach.restoration.system.moves import TOLERANCE, Elements, Network, Step
from gridreach.restoration.system.program import SHED_COST, served_cost
from gridreach.restoration.system.screening import Wires
from gridreach.restoration.system.supply import Supply
from gridreach.solver import Program, SolverOptions

# A row that the base breaks may be missed, at this many times the cost of the dearest load.
_MISS_FACTOR = 1e3
_MISSED_MW, _LEAST_SHARE = 1e-6, 1e-9
Entries = tuple[np.ndarray, np.ndarray, np.ndarray]


class GrowingProgram:
    """Solves the steps of one event in turn, each from the last, and then joins their batteries."""

    def __init__(
        self, wires: Wires, supply: Supply, circuits_up: np.ndarray, solver: SolverOptions
    ) -> None:
        self._wires, self._circuits_up, self._solver = wires, circuits_up, solver
        self._elements, self._last = Elements.of(supply), None

    def solve(self, course: Course, supply: Supply, steps: slice, is_open: np.ndarray) -> bool:
        """Put the best dispatch and its prices into the course, or say that none was found."""
        found = []
        for number in range(steps.start, steps.stop):
            step = Step(
                self._elements, self._network(course, number), course, supply, number, is_open
            )
            last = self._last
            step.start_from(last)
            if not (last and step.repeats(last)):
                if not (step.network.is_solvable and _Rounds([step], supply, self._solver).run()):
                    return False
            else:
                step.moves = last.moves
            found.append(step)
            self._last = step
        if any(step.most[self._elements.discharge].any() for step in found):
            self._last = None
            for step in found:
                step.start_from(step)
            rounds = _Rounds(found, supply, self._solver)
            rounds.add_batteries(course, supply)
            if not rounds.run():
                return False
        for step in found:
            number, is_solved = step.number, step.is_solved
            shed = (course.demand[number] - step.dispatch[self._elements.served]).clip(min=0)
            adopt(course, supply, number, is_solved, shed)
            course.price[number, is_solved] = step.price[is_solved] / SHED_COST
            course.forming_price[number, is_solved] = step.forming_price[is_solved] / SHED_COST
        return True

    def _network(self, course: Course, number: int) -> Network:
        up = self._circuits_up[min(number, len(self._circuits_up) - 1)]
        if self._last and np.array_equal(self._last.network.up, up):
            return self._last.network
        return Network(self._wires, up, course.island[number])


class _Block:
    """Where a step's rows and columns are in a program. -1 stands for no row."""

    def __init__(self, step: Step, cost: np.ndarray) -> None:
        self.step, self.cost, self.base_loading = step, cost, step.loading
        self.balance_row, self.forming_row = np.full((2, len(step.price)), -1)
        self.energy_row = np.full(len(cost), -1)
        self.limit_rows, self.columns = np.zeros((2, 0), int)
        self.shares = np.zeros((0, len(step.price)))

    def entries(
        self, shares: np.ndarray, rows: np.ndarray, moves: np.ndarray, columns: np.ndarray
    ) -> Entries:
        """What moves add to the flows against some limits."""
        elements = self.step.elements
        lowers, element = np.divmod(moves, len(self.cost))
        values = shares[:, elements.node[element]] * (elements.sign[element] * (1 - 2 * lowers))
        row, column = np.nonzero(np.abs(values) > _LEAST_SHARE)
        return values[row, column], rows[row], columns[column]

    def read(self, values: np.ndarray, prices: np.ndarray) -> None:
        """Give the step a solution. `prices` ends in a zero, for no row."""
        step, island = self.step, self.step.network.island
        moved = np.zeros((2, len(self.cost)))
        moved.ravel()[step.moves] = values[self.columns]
        step.redispatch(step.base + moved[0] - moved[1])
        step.price = prices[self.balance_row[island]] + prices[self.limit_rows] @ self.shares
        step.forming_price = (-prices[self.forming_row[island]]).clip(min=0)


class _Rounds:
    """The program of some steps. It is optimal once no limit is broken and no move would pay."""

    def __init__(self, steps: list[Step], supply: Supply, solver: SolverOptions) -> None:
        self._program, self._round_trip = Program(solver, is_lean=True), supply.round_trip
        self._rows = self._columns = 0
        self._miss_cost = _MISS_FACTOR * SHED_COST * supply.load_weight.max()
        self._misses: dict[int, int] = {}
        costs = np.zeros((len(steps), len(steps[0].most)))
        costs[:, steps[0].elements.served] = served_cost(supply, len(steps))
        self._blocks = [_Block(step, cost) for step, cost in zip(steps, costs, strict=True)]
        self._first_moves = []
        lower, upper = [], []
        for block in self._blocks:
            step, following = block.step, block.step.elements.following
            step.moves = np.zeros(0, int)
            self._first_moves.append(step.best_moves(block.cost, np.inf))
            roots = np.unique(step.root[step.most > 0])
            held = np.flatnonzero(step.by_island(step.most, following) > step.allowance)
            block.balance_row[roots] = self._new_rows(len(roots))
            block.forming_row[held] = self._new_rows(len(held))
            lack = -step.by_island(step.elements.sign * step.base)[roots]
            lower += [lack, np.full(len(held), -np.inf)]
            upper += [lack, (step.allowance - step.by_island(step.base, following))[held]]
        self._add_rows([], np.concatenate(lower), np.concatenate(upper))

    def add_batteries(self, course: Course, supply: Supply) -> None:
        """Let batteries move. A row holds what each has drawn by the end of a step."""
        elements, steps = self._blocks[0].step.elements, [block.step for block in self._blocks]
        used = np.flatnonzero(np.any([step.most[elements.discharge] for step in steps], axis=0))
        rows = self._new_rows(len(steps) * len(used)).reshape(len(steps), -1)
        self._add_rows([], *np.zeros((2, rows.size)))
        first, columns = course.stored[steps[0].number, used], np.arange(rows.size)
        gains = [
            (np.ones(rows.size), rows.ravel(), columns),
            (-np.ones(rows[1:].size), rows[1:].ravel(), columns[: rows[1:].size]),
        ]
        bounds = np.tile([-first, course.capacity[used] - first], len(steps))
        self._add_columns(gains, *bounds, np.zeros(rows.size))
        for number, block in enumerate(self._blocks):
            block.energy_row[elements.discharge][used] = rows[number]
            block.energy_row[elements.charge][used] = rows[number]
            block.step.energy_price[:] = 0.0
            self._first_moves[number] = block.step.best_moves(block.cost, np.inf)

    def run(self) -> bool:
        """Solve, and say whether the steps now hold an optimum."""
        moves, limits = self._first_moves, []
        for block in self._blocks:
            limits.append(np.concatenate([block.step.limits, block.step.broken_limits()]))
            block.step.limits = np.zeros(0, int)
        while True:
            self._add_limits(limits)
            self._add_moves(moves)
            try:
                if self._program.solve().status != "optimal":
                    return False
            except SolveError:
                return False
            values, prices = self._program.values, np.append(self._program.row_prices(), 0.0)
            for block in self._blocks:
                block.read(values, prices)
                if len(self._blocks) > 1 or block.energy_row.max() >= 0:
                    block.step.energy_price = prices[block.energy_row] * np.where(block.step.elements.sign > 0, 1.0, -self._round_trip)
            limits = [block.step.broken_limits() for block in self._blocks]
            moves = [block.step.best_moves(block.cost, -TOLERANCE) for block in self._blocks]
            if any(map(len, limits + moves)):
                continue
            missing = list(self._misses.values())
            if (values[missing] > _MISSED_MW).any():
                return False
            if (np.abs(prices[list(self._misses)]) < self._miss_cost / 2).all():
                return True
            # A row that is only just met would keep the price of missing it.
            lower, upper, _, cost = self._program.columns()
            lower[missing] = upper[missing] = values[missing]
            cost[missing], self._misses = 0.0, {}
            self._program.set_columns(lower, upper)
            self._program.set_cost(cost)

    def _add_limits(self, by_block: list[np.ndarray]) -> None:
        entries, upper = [], []
        for block, limits in zip(self._blocks, by_block, strict=True):
            if len(limits):
                step, rows = block.step, self._new_rows(len(limits))
                shares = step.network.shares(limits)
                entries.append(
                    block.entries(shares, rows - self._program.row_count, step.moves, block.columns)
                )
                upper.append(
                    step.share * step.network.limits_mw[limits] - block.base_loading[limits]
                )
                step.limits = np.concatenate([step.limits, limits])
                block.limit_rows = np.concatenate([block.limit_rows, rows])
                block.shares = np.concatenate([block.shares, shares])
        if upper:
            room = np.concatenate(upper)
            self._add_rows(entries, np.full(len(room), -np.inf), room)

    def _add_moves(self, by_block: list[np.ndarray]) -> None:
        entries, upper, cost, count = [], [], [], 0
        for block, moves in zip(self._blocks, by_block, strict=True):
            if not len(moves):
                continue
            step, columns = block.step, count + np.arange(len(moves))
            lowers, element = np.divmod(moves, len(block.cost))
            way, sign, root = 1.0 - 2 * lowers, step.elements.sign[element], step.root[element]
            following = step.elements.following
            is_following = (following.start <= element) & (element < following.stop)
            entries.append(block.entries(block.shares, block.limit_rows, moves, columns))
            for values, rows in (
                (way * sign, block.balance_row[root]),
                (way, np.where(is_following, block.forming_row[root], -1)),
                (np.where(sign > 0, 1.0, -self._round_trip), block.energy_row[element]),
            ):
                entries.append((values[rows >= 0], rows[rows >= 0], columns[rows >= 0]))
            upper.append(step.room()[moves])
            cost.append(way * block.cost[element])
            step.moves = np.concatenate([step.moves, moves])
            block.columns = np.concatenate([block.columns, self._columns + columns])
            count += len(moves)
        if count:
            self._add_columns(entries, np.zeros(count), np.concatenate(upper), np.concatenate(cost))

    def _new_rows(self, count: int) -> np.ndarray:
        self._rows += count
        return np.arange(self._rows - count, self._rows)

    def _add_rows(self, entries: list[Entries], lower: np.ndarray, upper: np.ndarray) -> None:
        """With a column for each row that the base breaks, so that no move at all is a solution."""
        miss = np.clip(0.0, lower, upper)
        noise = miss * (np.abs(miss) <= _MISSED_MW)
        matrix = _matrix(sparse.csr_array, entries, (len(lower), self._columns))
        first = self._program.add_rows(matrix, lower - noise, upper - noise).start
        if count := len(missed := np.flatnonzero(miss != noise)):
            columns = np.arange(count)
            self._misses.update(zip(first + missed, self._columns + columns, strict=True))
            self._add_columns(
                [(np.sign(miss[missed]), first + missed, columns)],
                np.zeros(count),
                np.full(count, np.inf),
                np.full(count, self._miss_cost),
            )

    def _add_columns(
        self, entries: list[Entries], lower: np.ndarray, upper: np.ndarray, cost: np.ndarray
    ) -> None:
        matrix = _matrix(sparse.csc_array, entries, (self._rows, len(cost)))
        self._program.add_columns(matrix, lower, upper, cost)
        self._columns += len(cost)


def _matrix(kind: type, entries: list[Entries], shape: tuple[int, int]) -> sparse.sparray:
    if not entries:
        return kind(shape)
    values, rows, columns = map(np.concatenate, zip(*entries, strict=True))
    return kind((values, (rows, columns)), shape=shape)
