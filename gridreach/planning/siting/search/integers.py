"""Finding the optimum of the whole model while most of its constraints stay unwritten."""

import math
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import replace

import numpy as np

from gridreach.errors import InfeasibleError, OutOfTimeError
from gridreach.planning.siting.formulation.choices import are_used, choices
from gridreach.planning.siting.search.battery_modes import BatteryModes
from gridreach.planning.siting.search.flow_limits import FlowLimits
from gridreach.solver import OPTIMAL_GAP, Face, Outcome, Sifted, SolverOptions, weakest


class Search:
    """Minimises the program's goal. The solution that it leaves there meets every constraint.

    It solves the linear relaxation, adding flow limits until all hold. If a battery then does
    both at once, one direction is shut; only if that costs anything are the binaries enforced.
    `face` describes all optima of the last search, if its relaxation was exact. `add_tangents`
    refines a goal that is itself made of cuts. Any choices of sites are made to `choice_gap`;
    `safe_choices` are known to be feasible, for when time runs out before any is found.
    """

    def __init__(
        self, program: Sifted, limits: FlowLimits, modes: BatteryModes, options: SolverOptions
    ) -> None:
        self._program, self._limits, self._modes = program, limits, modes
        self._allowed_gap = max(options.gap_or(), OPTIMAL_GAP)
        self.face: Face | None = None
        self.add_tangents: Callable[[bool], int] = _add_none
        self._choices, self.whole_solves = choices(program.model), 0
        self.choice_gap, self.noise = self._allowed_gap, 1e-3
        self.safe_choices = [0] * len(self._choices)

    def optimise(self, known: np.ndarray | None = None, prove: bool = True) -> Outcome:
        """`known` is where some feasible solution charges. Without `prove`, rounding is enough."""
        if not len(self._choices):
            return self._optimise(known, prove)
        try:
            # A tie is broken among plans at the same sites.
            outcome = self._choose(known) if prove else self._at(self.chosen(), known, prove)
            self._drop_empty(known, prove)
            return outcome
        finally:
            self.face = None

    def break_tie(self) -> Outcome:
        """Optimise among solutions as good as the present one, which stays if none is found."""
        before = self._program.values
        with suppress(InfeasibleError):  # only by rounding
            outcome = self.optimise(self._modes.charging(), prove=False)
            if outcome.status != "time_limit":
                return outcome
        self._program.values = before
        return Outcome()

    def chosen(self) -> list[int]:
        """The choices of sites in the present solution."""
        return self._program.values[self._choices].round().astype(int).tolist()

    def _drop_empty(self, known: np.ndarray | None, prove: bool) -> None:
        """With budget to spare, nothing else stops a site where nothing is built being paid for."""
        chosen = self.chosen()
        used = (are_used(self._program.model, self._program.values) * chosen).tolist()
        if used != chosen:
            try:
                self._at(used, known, prove)
            except InfeasibleError:  # a user's constraint asks for them
                self._at(chosen, known, prove)

    def _choose(self, known: np.ndarray | None) -> Outcome:
        """Cuts are found with the choices relaxed or fixed, where solves are warm and quick."""
        outcome = self._relaxed()
        bound, best, tried, in_time = self.bound(outcome), None, [], True
        while best is None or (
            in_time and self._choice_shortfall(best[0], bound) > self.choice_gap
        ):
            try:
                whole = self._with_whole_choices()
                bound, in_time = max(bound, self.bound(whole)), whole.status != "time_limit"
                chosen = self.chosen()
            except OutOfTimeError:
                if self.safe_choices in tried and best is None:
                    raise
                chosen, in_time = self.safe_choices, False
            if chosen in tried:
                break
            tried.append(chosen)
            with suppress(InfeasibleError):
                self._at(chosen, known, prove=True)
                best = min(best or (math.inf, chosen), (self.loss(), chosen))
                self._program.watch(self._choice_shortfall(best[0], bound))
        outcome = self._at(best[1] if best else tried[-1], known, prove=True)
        return weakest(
            [outcome, Outcome.judge(in_time, self._choice_shortfall(self.loss(), bound))]
        )

    def _choice_shortfall(self, loss: float, bound: float) -> float:
        """A choice within the solver's tolerance of zero still buys a sliver, which is no gap."""
        return 0.0 if loss - bound <= self.noise else min(_gap(loss, bound), _gap(-bound, -loss))

    def _with_whole_choices(self) -> Outcome:
        self.whole_solves += 1
        with self._program.whole(self._choices, self.choice_gap / 2):
            return self._program.solve()

    def _at(self, chosen: list[int], known: np.ndarray | None, prove: bool) -> Outcome:
        with self._program.fixed(self._choices, chosen):
            return self._optimise(known, prove)

    def _optimise(self, known: np.ndarray | None, prove: bool) -> Outcome:
        outcome = self._relaxed()
        self.face = None
        if not self._modes.doing_both().any():
            self.face = self._program.optimal_face() if outcome.status == "optimal" else None
            return outcome
        bound = self.bound(outcome)
        best = self._rounded(None) if prove else None
        if best is None and known is not None:
            self._relaxed()
            best = self._rounded(known)
        in_time, tightened = outcome.status != "time_limit", True
        while best is None or (prove and in_time and tightened and self._is_open(best[0], bound)):
            if not tightened:
                raise InfeasibleError("the model is feasible only within the solver's tolerances")
            try:
                with self._program.whole(self._modes.binaries):
                    whole = self._program.solve()
            except OutOfTimeError:
                if best is None:
                    raise
                in_time = False
                break
            bound, in_time = max(bound, self.bound(whole)), whole.status != "time_limit"
            charging = self._modes.charging()
            tightened = bool(self.add_cuts() + self._modes.add_binaries())
            self._relaxed()
            found = self._rounded(charging)
            best = found if best is None or (found and found[0] < best[0]) else best
        loss, self._program.values = best
        gap = _gap(loss, bound) if prove else 0.0
        return weakest([outcome, Outcome.judge(in_time, gap)])

    def _relaxed(self, explain: bool = True) -> Outcome:
        limits = self._limits
        return self._program.solve(limits.add_broken, lambda: self.add_tangents(True), explain)

    def add_cuts(self) -> int:
        """Add the limits and tangents that the last solution breaks, and count them."""
        added = self._limits.add_broken()
        return added + self.add_tangents(not added)

    def _rounded(self, charging: np.ndarray | None) -> tuple[float, np.ndarray] | None:
        """Shut the direction against `charging`, or the lesser one, until nothing does both."""
        program, modes = self._program, self._modes
        with suppress(InfeasibleError), ExitStack() as shut:
            while len(against := modes.against(modes.charging() if charging is None else charging)):
                modes.add_binaries()
                if (program.model.lower[against] == program.model.upper[against]).any():
                    return None
                shut.enter_context(program.fixed(against, 0.0))
                self._relaxed(explain=False)
            return self.loss(), program.values
        return None

    def loss(self) -> float:
        """The goal in the present solution."""
        return self._program.objective

    def bound(self, outcome: Outcome) -> float:
        """On the loss, after a solve."""
        loss = self.loss()
        return -math.inf if math.isnan(outcome.gap) else loss - outcome.gap * max(abs(loss), 1e-9)

    def as_share_of_bound(self, outcome: Outcome) -> Outcome:
        """For a goal that is maximised. A gap over a value still near 0 would say nothing."""
        # That of a choice of sites may be such a share already.
        gap = min(outcome.gap, 1.0) if len(self._choices) else outcome.gap / (1 + outcome.gap)
        return replace(outcome, gap=gap)

    def _is_open(self, loss: float, bound: float) -> bool:
        return _gap(loss, bound) > self._allowed_gap


def _gap(loss: float, bound: float) -> float:
    return max(loss - bound, 0.0) / max(abs(loss), 1e-9)


def _add_none(is_final: bool) -> int:
    return 0
