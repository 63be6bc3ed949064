"""How much work a search may do. A count of nodes, unlike a clock, gives one plan anywhere."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

from gridreach.errors import OutOfTimeError
from gridreach.restoration.feeder.problem import Problem
from gridreach.solver import Program, SolverOptions

DEFAULT_GAP = 0.005
# The share by which a value and its bound may be off.
ROUNDING = 1e-4
# Nodes times entries of the matrix that one search may take.
_WORK, _MOST_NODES, _MOST_STEPS = 4e6, 150, 6
# For a search that only branches, nodes times the square of the columns, as their time grows.
_PLAIN_WORK = 1.2e10
# Pivots times entries, of all the solves that choose switches and routes in one search.
# Nothing is begun past the first, and what is under way ends at the second.
_MOST_WORK, _LAST_WORK = 3e10, 5.5e10
# A pivot in a smaller program is no quicker.
_LEAST_ENTRIES = 150_000
# Past so many paths in the limited steps of a model, even its root node is too much work.
_MOST_PATHS = 800
# Power flows of single loads: OpenDSS's cost grows with its nodes, and pandapower's hardly does.
_NODE_TRIALS, _MOST_TRIALS, _BALANCED_TRIALS = 200_000, 300, 30
# The checks always finish, so a solve has this long even when the time is up.
_LEAST_SECONDS = 2.0


@dataclass
class Effort:
    """`factor` multiplies the usual work. It `was_cut_short` if the user's time limit was met."""

    solver: SolverOptions
    factor: float = 1.0
    was_cut_short: bool = False
    _time_share: float = 1.0
    _end: float = math.inf
    _spent: float = 0.0

    @property
    def gap(self) -> float:
        """The relative gap at which a search stops."""
        return self.solver.gap_or(DEFAULT_GAP)

    @property
    def most_paths(self) -> float:
        """The most supply paths in a model that is to be searched."""
        return self.factor * _MOST_PATHS

    @property
    def most_steps(self) -> int:
        """The most steps that are searched one by one."""
        return math.ceil(self.factor * _MOST_STEPS)

    def nodes(self, program: Program, share: float) -> int:
        """The node limit of a search that has a share of the work."""
        return math.ceil(self.factor * min(share * _WORK / max(program.entries, 1), _MOST_NODES))

    def trials(self, problem: Problem) -> int:
        """How many single loads to try by power flow."""
        unbalanced = min(_NODE_TRIALS / len(problem.feeder.circuit.nodes), _MOST_TRIALS)
        return round(self.factor * (_BALANCED_TRIALS if problem.feeder.is_balanced else unbalanced))

    def shared_by(self, count: int) -> "Effort":
        """Split the time limit among `count` searches."""
        return replace(self, _time_share=1 / count)

    def started(self) -> "Effort":
        """A copy whose time runs from now."""
        seconds = self._time_share * (self.solver.time_limit_seconds or math.inf)
        return replace(self, _end=time.monotonic() + seconds)

    def has_time(self) -> bool:
        """Whether to go on to work that is not essential."""
        self.was_cut_short |= time.monotonic() >= self._end
        return time.monotonic() < self._end

    def spend(self, program: Program) -> None:
        """Count the work of its last solve."""
        self._spent += program.work * max(_LEAST_ENTRIES / max(program.entries, 1), 1.0)

    def may_search(self) -> bool:
        """Whether to go on looking for better switches and routes."""
        return self._spent < self.factor * _MOST_WORK and self.has_time()

    def may_finish(self) -> bool:
        """Whether to go on with a search that has begun."""
        return self._spent < self.factor * _LAST_WORK and self.has_time()

    @contextmanager
    def on(
        self, program: Program, gap_share: float, share: float, is_plain: bool = False
    ) -> Iterator[None]:
        """Limit solves to shares of the gap and the work, and to most of the time that is left."""
        columns = max(len(program.bounds.lower), 2000)
        plain_nodes = math.ceil(self.factor * share * _PLAIN_WORK / columns**2)
        program.limit_nodes(plain_nodes if is_plain else self.nodes(program, share), is_plain)
        seconds = max(0.8 * (self._end - time.monotonic()), _LEAST_SECONDS)
        started = time.monotonic()
        try:
            with program.within(gap=gap_share * self.gap, time_limit_seconds=seconds):
                yield
        except OutOfTimeError:
            self.was_cut_short = True
            raise
        self.was_cut_short |= time.monotonic() - started >= seconds
