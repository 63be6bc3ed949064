"""Greedy first orders for the local search, by the load that a crew's hour brings back."""

from itertools import combinations, islice

import numpy as np

from gridreach.restoration.recovery.losses import TIE_SHARE, SteadyLoss
from gridreach.restoration.recovery.repairs import Order, Repairs

# Up to so many repairs, any two may pay together. Beyond, only those that touch are tried.
_ALL_PAIRS, _CHAINS_A_REPAIR = 16, 2


def from_the_end(repairs: Repairs, loss: SteadyLoss, most_states: float) -> Order:
    """Put last, again and again, the repair whose absence costs least for its hours.

    That sees which repairs a chain needs, and which another makes idle.
    """
    left, state, order = repairs.shortest_first[::-1], repairs.all_done, Order()
    costs, seen = np.zeros(len(repairs)), np.zeros(len(repairs))
    while left:
        fresh = left
        if order:
            near = [repair for repair in left if repairs.touches[order[-1], repair]]
            fresh = near + _likeliest(left, costs, seen, most_states / len(repairs))
        now, *rates = loss.rates([state, *(state ^ (1 << repair) for repair in fresh)])
        costs[fresh], seen[fresh] = _change(rates, now) / repairs.hours[fresh], len(order)
        order.append(min(fresh, key=lambda repair: (costs[repair], -repairs.hours[repair])))
        left.remove(order[-1])
        state ^= 1 << order[-1]
    return order[::-1]


def from_the_start(repairs: Repairs, loss: SteadyLoss, most_states: float, rest: Order) -> Order:
    """Take next the repair, or the short chain, that brings back most for its crew-hours.

    Where none brings anything, the next is that of the order `rest`.
    """
    chains, state, whole = _chains(repairs), 0, loss.rates([repairs.all_done])[0]
    costs, seen, order = np.zeros(len(chains)), np.zeros(len(chains)), Order()
    while len(order) < len(repairs) and (now := loss.rates([state])[0]) > whole * (1 + TIE_SHARE):
        left = [[repair for repair in chain if not state >> repair & 1] for chain in chains]
        fresh = [number for number, chain in enumerate(left) if chain]
        if order:
            fresh = _likeliest(fresh, costs, seen, 2 * most_states / len(repairs))
        rates = loss.rates([state + sum(1 << repair for repair in left[one]) for one in fresh])
        hours = [
            repairs.timetable(order + left[one]).travel_hours[len(order) :].sum()
            + repairs.hours[left[one]].sum()
            for one in fresh
        ]
        costs[fresh], seen[fresh] = _change(rates, now) / hours, len(order)
        best = min(fresh, key=lambda one: costs[one])
        taken = left[best] if costs[best] < 0 else [next(n for n in rest if not state >> n & 1)]
        order += taken
        state += sum(1 << repair for repair in taken)
    return order + [repair for repair in rest if not state >> repair & 1]


def _chains(repairs: Repairs) -> list[tuple[int, ...]]:
    """Each repair alone, and twos and threes that may pay only together."""
    count, near = len(repairs), [np.flatnonzero(row).tolist() for row in repairs.touches]
    is_few = count <= _ALL_PAIRS
    twos = (pair for pair in combinations(range(count), 2) if is_few or repairs.touches[pair])
    threes = (
        (first, middle, last)
        for middle in range(count)
        for first, last in combinations(near[middle], 2)
        if middle not in (first, last) and not repairs.touches[first, last]
    )
    most = max(_CHAINS_A_REPAIR * count, _ALL_PAIRS**2 // 2)
    return [*combinations(range(count), 1), *islice(twos, most), *islice(threes, most // 2)]


def _likeliest(choices: list[int], costs: np.ndarray, seen: np.ndarray, count: float) -> list[int]:
    """Lazy greedy: value again the best when last seen, and of equals the longest unseen."""
    ranks = np.lexsort((seen[choices], costs[choices]))
    return [choices[rank] for rank in ranks[: max(int(count), 2)]]


def _change(rates: list[float] | np.ndarray, now: float) -> np.ndarray:
    change = np.subtract(rates, now)
    return np.where(np.abs(change) > TIE_SHARE * now + 1e-9, change, 0.0)
