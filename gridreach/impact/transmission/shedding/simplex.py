"""One island's best dispatch in one step, by a compiled dual simplex method.

Its rows are the balance, the island rule and the few circuits that are watched, so the inverse of
its basis is small and dense. All else comes from sparse solves of the island's flow equations.
Every column has two bounds, so a basis that was best for some sizes is a start for any others.
"""

from typing import NamedTuple

import numba
import numpy as np

from gridreach.impact.transmission.shedding.flows import Island, solve_island

_BALANCE, _RULE, _FIRST_CIRCUIT = range(3)
_TOLERANCE_MW, _LEAST_PIVOT = 1e-7, 1e-9
# A reduced cost may have the wrong sign by this much of the cheapest load's worth, and by this
# much of the largest price, which is what rounding leaves.
_COST_TOLERANCE, _ROUNDING = 1e-10, 1e-12
# Costs this close count as tied. It is far below the gaps between them, or the method would stall.
_TIED = 1e-14
# Circuits that are taken on at once, and the rounds for which one is kept while it does not bind.
_NEW_CIRCUITS, _IDLE_ROUNDS = 16, 2
# It gives up after so many starts, or so many pivots and rounds, and two more for each column.
_STARTS, _EFFORT = 16, 1000


class Columns(NamedTuple):
    """What an island dispatches, each from zero to its `most`. `sign` is that of its injection."""

    node: np.ndarray
    sign: np.ndarray
    is_following: np.ndarray
    cost: np.ndarray
    most: np.ndarray


class _Basis(NamedTuple):
    """The variables are the columns, and then the value of each row. `head` has the basic ones.

    `shares` is by node and row. `side` is 1 at a lower bound, -1 at an upper one and 0 if basic.
    `norms` are the squared lengths of the rows of `inverse`, for the steepest edge.
    """

    circuit: np.ndarray
    shares: np.ndarray
    inverse: np.ndarray
    norms: np.ndarray
    head: np.ndarray
    side: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    value: np.ndarray
    reduced: np.ndarray


@numba.njit(cache=True, nogil=True)
def optimise(
    island: Island, columns: Columns, allowance: float, is_basic: np.ndarray, held: np.ndarray
) -> tuple[bool, np.ndarray, np.ndarray, float]:
    """Whether an optimum is proven; and its values, prices by node and price of the island rule.

    It starts from the columns that are basic and the rows that are `held`, and leaves its own
    there. `held` has the side of the balance, of the rule and then of each circuit.
    """
    count, is_proven, start = len(columns.cost), False, 0
    effort = _EFFORT + 2 * count
    while True:
        basis, rows = _start(island, columns, allowance, is_basic, held)
        is_sound = _refresh(island, columns, basis, rows)[0]
        if is_sound:
            is_proven, rows, effort = _grow(island, columns, basis, rows, effort)
        held[:], start = 0, start + 1
        for column in range(count):
            is_basic[column] = is_sound and basis.side[column] == 0
        for row in range(rows if is_sound else 0):
            held[_FIRST_CIRCUIT + basis.circuit[row]] = basis.side[count + row]
        if is_proven or start == _STARTS or effort <= 0:
            prices = basis.reduced[count : count + rows]
            return is_proven, basis.value[:count], _by_node(island, basis, prices), -prices[_RULE]


@numba.njit(cache=True, nogil=True)
def _start(
    island: Island, columns: Columns, allowance: float, is_basic: np.ndarray, held: np.ndarray
) -> tuple[_Basis, int]:
    """A new inverse, with room for more rows, and the count of those in use."""
    count = len(columns.cost)
    room = min(2 * len(np.flatnonzero(held)) + 6 * _NEW_CIRCUITS, len(held))
    basis = _Basis(
        np.arange(room) - _FIRST_CIRCUIT,
        np.empty((len(island.pivots), room)),
        np.zeros((room, room)),
        np.ones(room),
        np.arange(count, count + room),
        np.zeros(count + room, np.int8),
        np.zeros(count + room),
        np.zeros(count + room),
        np.zeros(count + room),
        np.zeros(count + room),
    )
    for column in range(count):
        basis.side[column], basis.upper[column] = 1, columns.most[column]
    basis.shares[:, _BALANCE], basis.shares[:, _RULE] = 1.0, 0.0
    basis.inverse[_BALANCE, _BALANCE] = basis.inverse[_RULE, _RULE] = -1.0
    basis.lower[count + _RULE], basis.upper[count + _RULE] = -np.inf, allowance
    rows = int(np.int64(_FIRST_CIRCUIT))  # a bare constant would compile what it meets twice
    if np.isinf(allowance):
        held[_RULE] = 0
    for circuit in range(len(island.ends)):
        if held[_FIRST_CIRCUIT + circuit]:
            rows = _watch(island, columns, basis, rows, rows, circuit)
    for column in range(count):
        if is_basic[column]:
            entries, best = _entries(columns, basis, rows, column), -1
            for row in range(rows):
                is_free = basis.head[row] >= count and held[_FIRST_CIRCUIT + basis.circuit[row]]
                if is_free and abs(entries[row]) > (abs(entries[best]) if best >= 0 else 1e-12):
                    best = row
            if best >= 0:
                basis.side[count + best] = held[_FIRST_CIRCUIT + basis.circuit[best]]
                _exchange(basis, best, column, entries)
    return basis, rows


@numba.njit(cache=True, nogil=True)
def _grow(
    island: Island, columns: Columns, basis: _Basis, rows: int, effort: int
) -> tuple[bool, int, int]:
    """Take on broken limits until none is left. Room, precision or `effort` may run out first."""
    count, idle = len(columns.cost), np.zeros(len(basis.head), np.int64)
    while effort > 0:
        while effort > 0:
            place, effort = _leaving(basis, rows), effort - 1
            if place < 0:
                break
            if not _pivot(island, columns, basis, rows, place):
                return False, rows, effort
        is_sound, flows = _refresh(island, columns, basis, rows)
        if not is_sound:
            return False, rows, effort
        excess = np.zeros(len(flows))
        for circuit, flow in enumerate(flows):
            over = max(flow - island.most[circuit], island.least[circuit] - flow)
            if over > _TOLERANCE_MW:
                excess[circuit] = over / (abs(flow) + _TOLERANCE_MW)
        for row in range(_FIRST_CIRCUIT, rows):
            excess[basis.circuit[row]] = 0.0
            idle[row] = 0 if basis.side[count + row] else idle[row] + 1
        broken = np.flatnonzero(excess)
        if not len(broken) and _leaving(basis, rows) < 0:
            return True, rows, effort
        for circuit in broken[np.argsort(-excess[broken])[:_NEW_CIRCUITS]]:
            row = int(np.argmax(idle))
            row = row if idle[row] > _IDLE_ROUNDS else rows
            if row == len(idle):
                return False, rows, effort
            rows = _watch(island, columns, basis, rows, row, circuit)
            idle[row], basis.value[count + row] = 0, flows[circuit]
    return False, rows, effort


@numba.njit(cache=True, nogil=True)
def _refresh(island: Island, columns: Columns, basis: _Basis, rows: int) -> tuple[bool, np.ndarray]:
    """Work out prices and flows anew from the grid, and say whether they bear out the basis.

    The inverse only corrects what is left over, so its own errors cannot pass for an optimum.
    """
    count, head, side, value = len(columns.cost), basis.head, basis.side, basis.value
    reduced, prices = basis.reduced, basis.reduced[count : count + rows]
    for turn in range(3):
        _weigh(island, columns, basis, prices, reduced)
        for column in range(count):
            reduced[column] = columns.cost[column] - reduced[column]
        for place in range(rows if turn < 2 else 0):
            if head[place] < count:
                _add(prices, reduced[head[place]], basis.inverse[place])
    tolerance, is_sound = _COST_TOLERANCE + _ROUNDING * np.abs(prices).max(), True
    for variable in range(count + rows):
        if not side[variable]:
            is_sound &= abs(reduced[variable]) <= tolerance
            reduced[variable] = 0.0
            continue
        if side[variable] * reduced[variable] < -tolerance:
            side[variable] = -side[variable]
        value[variable] = basis.lower[variable] if side[variable] > 0 else basis.upper[variable]
        is_sound &= np.isfinite(value[variable])
    misses, flows = np.zeros(rows), np.zeros(len(island.ends))
    for turn in range(2):
        angles, misses[:] = np.zeros(len(island.pivots)), 0.0
        for column in range(count):
            angles[columns.node[column]] += columns.sign[column] * value[column]
            misses[_RULE] += columns.is_following[column] * value[column]
        misses[_BALANCE] = angles.sum()
        solve_island(island, angles)
        for circuit in range(len(flows)):
            across = angles[island.ends[circuit, 0]] - angles[island.ends[circuit, 1]]
            flows[circuit] = island.susceptance[circuit] * across
        for row in range(rows):
            reached = flows[basis.circuit[row]] if row >= _FIRST_CIRCUIT else misses[row]
            misses[row] = reached - value[count + row]
        if not turn:
            _make_up(basis, misses)
    return is_sound and np.abs(misses).sum() <= _TOLERANCE_MW * rows, flows


@numba.njit(cache=True, nogil=True)
def _leaving(basis: _Basis, rows: int) -> int:
    """The place of the basic variable that is furthest out of bounds by the steepest edge."""
    best, steepest = -1, 0.0
    for place in range(rows):
        variable = basis.head[place]
        value = basis.value[variable]
        over = max(value - basis.upper[variable], basis.lower[variable] - value)
        if over > _TOLERANCE_MW and over * over > steepest * basis.norms[place]:
            best, steepest = place, over * over / basis.norms[place]
    return best


@numba.njit(cache=True, nogil=True)
def _pivot(island: Island, columns: Columns, basis: _Basis, rows: int, place: int) -> bool:
    """Bring a basic variable to the bound that it breaks, and say whether that could be done."""
    count, leaving, value, side = len(columns.cost), basis.head[place], basis.value, basis.side
    toward = 1.0 if value[leaving] > basis.upper[leaving] else -1.0
    bound = basis.upper[leaving] if toward > 0 else basis.lower[leaving]
    weights, effects = toward * basis.inverse[place, :rows], np.empty(count + rows)
    _weigh(island, columns, basis, weights, effects)
    for row in range(rows):
        effects[count + row] = -weights[row]
    entering, flipped = _entering(basis, effects, abs(value[leaving] - bound), count)
    if entering < 0:
        return False
    entries = _entries(columns, basis, rows, entering)
    if not abs(toward * entries[place] / effects[entering] - 1) < 1e-4:
        return False
    step = max(basis.reduced[entering] / effects[entering], 0.0)
    _add(basis.reduced[: count + rows], -step, effects)
    basis.reduced[entering] = 0.0
    if len(flipped):
        misses = np.zeros(rows)
        for column in flipped:
            change = side[column] * basis.upper[column]
            _add_column(columns, basis, misses, change, column)
            value[column], side[column] = max(change, 0.0), -side[column]
        _make_up(basis, misses)
    change = (value[leaving] - bound) / entries[place]
    for other in range(rows):
        value[basis.head[other]] -= change * entries[other]
    value[entering] += change
    value[leaving], side[leaving] = bound, -toward
    _exchange(basis, place, entering, entries)
    return True


@numba.njit(cache=True, nogil=True)
def _entering(
    basis: _Basis, effects: np.ndarray, over: float, count: int
) -> tuple[int, np.ndarray]:
    """The cheapest way to take `over` off: a variable to enter, and columns that go all the way."""
    found, ratios = np.empty(len(effects), np.int64), np.empty(len(effects))
    side, reduced, lower, upper = basis.side, basis.reduced, basis.lower, basis.upper
    size, dearest = 0, np.inf
    for variable in range(len(effects)):
        effect, cost = side[variable] * effects[variable], side[variable] * reduced[variable]
        if (effect > _LEAST_PIVOT) & (cost <= dearest * effect) and (
            upper[variable] > lower[variable]
        ):
            found[size], ratios[size], size = variable, max(cost, 0.0) / effect, size + 1
            if variable >= count or effect * upper[variable] >= over:
                dearest = min(dearest, (max(cost, 0.0) + _TIED) / effect)
    near = np.flatnonzero(ratios[:size] <= dearest)
    order = found[near[np.argsort(ratios[near])]]
    for first, variable in enumerate(order):
        over -= abs(effects[variable]) * upper[variable] if variable < count else np.inf
        if over <= _TOLERANCE_MW / 2:
            # Of those that cost all but the same, the largest effect keeps the inverse precise.
            best, dearest = variable, np.inf
            for other in order[first:]:
                effect, cost = abs(effects[other]), max(side[other] * reduced[other], 0.0)
                if cost > dearest * effect:
                    break
                dearest = min(dearest, (cost + _TIED) / effect)
                best = other if effect > abs(effects[best]) else best
            return best, order[:first]
    return -1, order


@numba.njit(cache=True, nogil=True)
def _watch(
    island: Island, columns: Columns, basis: _Basis, rows: int, row: int, circuit: int
) -> int:
    """Give a circuit the next row, or one that does not bind. Returns the count of rows."""
    count, shares, place = len(columns.cost), np.zeros(len(island.pivots)), row
    shares[island.ends[circuit, 0]] += island.susceptance[circuit]
    shares[island.ends[circuit, 1]] -= island.susceptance[circuit]
    solve_island(island, shares)
    for node, share in enumerate(shares):
        basis.shares[node, row] = share
    basis.circuit[row] = circuit
    basis.lower[count + row], basis.upper[count + row] = island.least[circuit], island.most[circuit]
    rows, own = max(rows, row + 1), np.zeros(max(rows, row + 1))
    for other in range(rows):
        column, basis.inverse[other, row] = basis.head[other], 0.0
        if column < count:
            _add(own, columns.sign[column] * shares[columns.node[column]], basis.inverse[other])
        elif column == count + row:
            place = other
    own[row], basis.inverse[place] = -1.0, 0.0
    _add(basis.inverse[place, :rows], 1.0, own)
    basis.norms[place] = _dot(own, own)
    return rows


@numba.njit(cache=True, nogil=True)
def _exchange(basis: _Basis, place: int, entering: int, entries: np.ndarray) -> None:
    rows = len(entries)
    own = basis.inverse[place, :rows] / entries[place]
    for other in range(rows):
        if other == place or abs(entries[other]) > 1e-15:
            changed = basis.inverse[other, :rows]
            if other == place:
                changed[:] = 0.0
            _add(changed, 1.0 if other == place else -entries[other], own)
            basis.norms[other] = _dot(changed, changed)
    basis.head[place], basis.side[entering] = entering, 0


@numba.njit(cache=True, nogil=True)
def _entries(columns: Columns, basis: _Basis, rows: int, variable: int) -> np.ndarray:
    """How far each basic variable falls as another rises."""
    if variable >= len(columns.cost):
        return -basis.inverse[:rows, variable - len(columns.cost)]
    own, entries = np.zeros(rows), np.empty(rows)
    _add_column(columns, basis, own, 1.0, variable)
    for place in range(rows):
        entries[place] = _dot(own, basis.inverse[place])
    return entries


@numba.njit(cache=True, nogil=True)
def _make_up(basis: _Basis, misses: np.ndarray) -> None:
    for place in range(len(misses)):
        basis.value[basis.head[place]] -= _dot(misses, basis.inverse[place])


@numba.njit(cache=True, nogil=True)
def _add_column(
    columns: Columns, basis: _Basis, rows: np.ndarray, amount: float, column: int
) -> None:
    _add(rows, amount * columns.sign[column], basis.shares[columns.node[column]])
    rows[_RULE] += amount * columns.is_following[column]


@numba.njit(cache=True, nogil=True)
def _weigh(
    island: Island, columns: Columns, basis: _Basis, weights: np.ndarray, sums: np.ndarray
) -> None:
    """Fill in each column's sum of its entries, with a weight on each row."""
    by_node, of_rule = _by_node(island, basis, weights), weights[_RULE]
    for column, node in enumerate(columns.node):
        sums[column] = columns.sign[column] * by_node[node] + columns.is_following[column] * of_rule


@numba.njit(cache=True, nogil=True)
def _by_node(island: Island, basis: _Basis, weights: np.ndarray) -> np.ndarray:
    """The same for an injection at each node."""
    sums = np.zeros(len(island.pivots))
    for row in range(_FIRST_CIRCUIT, len(weights)):
        circuit = basis.circuit[row]
        sums[island.ends[circuit, 0]] += weights[row] * island.susceptance[circuit]
        sums[island.ends[circuit, 1]] -= weights[row] * island.susceptance[circuit]
    solve_island(island, sums)
    sums += weights[_BALANCE]
    return sums


@numba.njit(cache=True, nogil=True)
def _add(values: np.ndarray, factor: float, more: np.ndarray) -> None:
    for at in range(len(values)):
        values[at] += factor * more[at]


@numba.njit(cache=True, nogil=True, fastmath={"reassoc"})
def _dot(values: np.ndarray, others: np.ndarray) -> float:
    total = 0.0
    for at in range(len(values)):
        total += values[at] * others[at]
    return total
