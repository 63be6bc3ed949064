"""The shared branch and bound, cutting-plane loop and gap."""

import math
from itertools import product

import numpy as np
import pytest

from gridreach.solver import BranchAndBound, Outcome, cutting_planes, relative_gap


class Knapsack(BranchAndBound):
    """A node is the choices so far. Its bound takes every item that is left."""

    def __init__(self, values, weights, room, nodes):
        self.values, self.weights, self.room, self.nodes = values, weights, room, nodes
        self.incumbent = 0.0

    def is_spent(self):
        return self.nodes <= 0

    def branch(self, node, bound):
        self.nodes -= 1
        for child in ([*node, 1], [*node, 0]):
            if self.weights[: len(child)] @ child <= self.room:
                value = self.values[: len(child)] @ child
                self.incumbent = min(self.incumbent, -value)
                is_leaf = len(child) == len(self.values)
                yield -value - self.values[len(child) :].sum(), None if is_leaf else child


@pytest.mark.parametrize(("gap", "nodes"), [(0, math.inf), (0.1, math.inf), (0, 5)])
@pytest.mark.parametrize("dive_share", [None, 0.6])
@pytest.mark.parametrize("seed", range(5))
def test_branch_and_bound_brackets_the_brute_force_optimum(seed, dive_share, gap, nodes):
    values, weights = np.random.default_rng(seed).uniform(1, 9, (2, 9))
    best = max(values @ taken for taken in product([0, 1], repeat=9) if weights @ taken <= 20)
    tree = Knapsack(values, weights, 20, nodes)
    tree.gap, tree.dive_share = gap, dive_share
    bound = tree.search([])
    assert bound - 1e-9 <= -best <= tree.incumbent + 1e-9
    assert (relative_gap(tree.incumbent, bound) <= gap + 1e-12) == math.isinf(nodes)


def test_cutting_planes_say_whether_the_last_solution_passed():
    def run(**limits):
        solves = []
        passed = cutting_planes(lambda: solves.append(0), lambda: len(solves) < 4, **limits)
        return passed, len(solves)

    assert run() == run(most_rounds=4) == (True, 4)
    assert run(most_rounds=3) == (False, 3) and run(is_done=lambda: True) == (False, 1)


def test_a_gap_is_a_share_of_the_cost_or_of_the_bound_on_a_gain():
    assert relative_gap(100, 98) == relative_gap(-98, -100) == pytest.approx(0.02)
    assert relative_gap(1, 0, scale=10) == 0.1 and relative_gap(1, 0, noise=1) == 0
    assert math.isnan(relative_gap(1, -math.inf))
    assert Outcome.judge(False, 100, 98) == Outcome("time_limit", 0.02, 100, 98)
