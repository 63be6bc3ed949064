"""A good order of many repairs: greedy starts, and then local search by swaps and Or-opt moves.

It is limited by work and not by the clock, so the same case always gives the same order.
"""

from collections.abc import Sequence
from itertools import cycle, islice

from gridreach.restoration.recovery.greedy import from_the_end, from_the_start
from gridreach.restoration.recovery.losses import (
    TIE_SHARE,
    ExactLoss,
    LossEvaluator,
    Setting,
    SteadyLoss,
)
from gridreach.restoration.recovery.repairs import Order, Repairs

# Steps that a stage of the work may solve: at most, and times the nodes. Islands alone are cheaper.
_MOST_STEPS, _MOST_NODE_STEPS, _ISLANDS_FACTOR = 30_000, 3_000_000, 20
_MOST_TRIES, _LONGEST_RUN = 30_000, 3


def affordable_steps(repairs: Repairs) -> float:
    """The work that one stage of the search may do."""
    return min(_MOST_STEPS, _MOST_NODE_STEPS / repairs.grid.node_count)


def search(setting: Setting, repairs: Repairs, loss: ExactLoss, given: Sequence[Order]) -> Order:
    """An order that loses no more than any of those `given`."""
    steps, starts = affordable_steps(repairs), list(given)
    if steps < _MOST_STEPS:  # on a large grid, most of the search is done without flows
        islands = SteadyLoss(LossEvaluator(loss.drained.setting, repairs, limits=False))
        starts += _guided(repairs, islands, given, min(_ISLANDS_FACTOR * steps, _MOST_STEPS))[:1]
    found = _guided(repairs, SteadyLoss(loss.drained), starts, steps)
    best = min([found[0], *given], key=loss)
    if setting.has_storage or not setting.clock.is_frozen:
        best = _local_search(best, loss, loss.spent + steps / 2)
    return best


def _guided(
    repairs: Repairs, loss: SteadyLoss, given: Sequence[Order], steps: float
) -> list[Order]:
    """Each start improved, as far as the work goes. The best comes first."""
    limit, states = loss.spent + steps, steps / loss.steps_a_state / 4
    backward = from_the_end(repairs, loss, states)
    starts = [from_the_start(repairs, loss, states, backward), backward, *given]
    limit = max(limit, loss.spent + steps / 3)
    return sorted((_local_search(one, loss, limit) for one in sorted(starts, key=loss)), key=loss)


def _local_search(order: Order, loss: SteadyLoss | ExactLoss, limit: float) -> Order:
    """Swap two repairs, or move a short run of them, the nearest first, until nothing pays."""
    count, least, idle = len(order), loss(order), 0
    moves = (
        (first, middle, first + span)
        for span in range(2, count + 1)
        for first in range(count - span + 1)
        for middle in dict.fromkeys(
            [first + run for run in range(1, min(_LONGEST_RUN + 1, span))]
            + [first + span - run for run in range(1, min(_LONGEST_RUN + 1, span))]
            + [None] * (span > 2)
        )
    )
    listed = list(islice(moves, _MOST_TRIES))
    for first, middle, after in islice(cycle(listed), _MOST_TRIES):
        if idle == len(listed) or loss.spent >= limit or not least:
            break
        if middle is None:
            moved = [order[after - 1], *order[first + 1 : after - 1], order[first]]
        else:
            moved = order[middle:after] + order[first:middle]
        other, idle = order[:first] + moved + order[after:], idle + 1
        if (found := loss(other)) < least * (1 - TIE_SHARE):
            order, least, idle = other, found, 0
    return order
