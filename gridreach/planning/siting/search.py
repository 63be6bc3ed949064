"""Finding the optimum of the whole model while most of its constraints stay unwritten."""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import pyomo.environ as pyo

from gridreach.errors import InfeasibleError, OutOfTimeError
from gridreach.planning.siting.choices import are_used, choices
from gridreach.planning.siting.limits import FlowLimits
from gridreach.planning.siting.modes import BatteryModes
from gridreach.solver import OPTIMAL_GAP, Face, Model, Outcome, Session, SolverOptions, weakest


class Search:
    """Optimises `model.goal`. The solution that it leaves in the model meets every constraint.

    It solves the linear relaxation, adding flow limits until all hold. If a battery then does
    both at once, one direction is shut; only if that costs anything are the binaries enforced.
    `face` describes all optima of the last search, if its relaxation was exact. `add_tangents`
    refines a goal that is itself made of cuts. Any choices of sites are made to `choice_gap`.
    """

    def __init__(
        self,
        model: Model,
        session: Session,
        limits: FlowLimits,
        modes: BatteryModes,
        options: SolverOptions,
    ) -> None:
        self._model, self._session, self._limits, self._modes = model, session, limits, modes
        self._allowed_gap = max(options.gap_or(), OPTIMAL_GAP)
        self.face: Face | None = None
        self.add_tangents: Callable[[bool], int] | None = None
        self._choices, self.whole_solves = choices(model), 0
        self.choice_gap, self.noise = self._allowed_gap, 1e-3

    def optimise(self, known: list[Any] | None = None, prove: bool = True) -> Outcome:
        """`known` is where some feasible solution charges. Without `prove`, rounding is enough."""
        if not self._choices:
            return self._optimise(known, prove)
        try:
            # A tie is broken among plans at the same sites.
            outcome = self._choose(known) if prove else self._at(self._chosen(), known, prove)
            self._drop_empty(known, prove)
            return outcome
        finally:
            self.face = None

    def _drop_empty(self, known: list[Any] | None, prove: bool) -> None:
        """With budget to spare, nothing else stops a site where nothing is built being paid for."""
        chosen = self._chosen()
        used = [
            is_chosen * is_used
            for is_chosen, is_used in zip(chosen, are_used(self._model), strict=True)
        ]
        if used != chosen:
            try:
                self._at(used, known, prove)
            except InfeasibleError:  # a user's constraint asks for them
                self._at(chosen, known, prove)

    def _choose(self, known: list[Any] | None) -> Outcome:
        """Cuts are found with the choices relaxed or fixed, where solves are warm and quick."""
        outcome = self._relaxed()
        bound, best, tried, in_time = self.bound(outcome), None, [], True
        while best is None or (
            in_time and self._choice_shortfall(best[0], bound) > self.choice_gap
        ):
            try:
                whole = self._with_whole_choices()
            except OutOfTimeError:
                if best is None:
                    raise
                in_time = False
                break
            bound, in_time = max(bound, self.bound(whole)), whole.status != "time_limit"
            if (chosen := self._chosen()) in tried:
                break
            tried.append(chosen)
            with suppress(InfeasibleError):
                self._at(chosen, known, prove=True)
                best = min(best or (math.inf, chosen), (self.loss(), chosen))
        outcome = self._at(best[1] if best else tried[-1], known, prove=True)
        return weakest(
            [outcome, Outcome.judge(in_time, self._choice_shortfall(self.loss(), bound))]
        )

    def _choice_shortfall(self, loss: float, bound: float) -> float:
        """A choice within the solver's tolerance of zero still buys a sliver, which is no gap."""
        return 0.0 if loss - bound <= self.noise else min(_gap(loss, bound), _gap(-bound, -loss))

    def _with_whole_choices(self) -> Outcome:
        self.whole_solves += 1
        for choice in self._choices:
            choice.domain = pyo.Binary
        try:
            with self._session.within(self.choice_gap / 2):
                return self._session.solve()
        finally:
            for choice in self._choices:
                choice.domain = pyo.Reals

    def _chosen(self) -> list[int]:
        return [round(choice.value) for choice in self._choices]

    def _at(self, chosen: list[int], known: list[Any] | None, prove: bool) -> Outcome:
        free = [pair for pair in zip(self._choices, chosen, strict=True) if not pair[0].fixed]
        for choice, value in free:
            choice.fix(value)
        try:
            return self._optimise(known, prove)
        finally:
            for choice, _ in free:
                choice.unfix()

    def _optimise(self, known: list[Any] | None, prove: bool) -> Outcome:
        outcome = self._relaxed()
        self.face = None
        if not self._modes.doing_both():
            self.face = self._session.optimal_face() if outcome.status == "optimal" else None
            return outcome
        bound = self.bound(outcome)
        best = self._rounded(None) if prove else None
        if best is None and known is not None:
            self._relaxed()
            best = self._rounded(known)
        in_time = tightened = True
        while best is None or (prove and in_time and tightened and self._is_open(best[0], bound)):
            if not tightened:
                raise InfeasibleError("the model is feasible only within the solver's tolerances")
            try:
                whole = self._branch()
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
        loss, values = best
        for variable, value in values:
            variable.set_value(value, skip_validation=True)
        gap = _gap(loss, bound) if prove else 0.0
        return weakest([outcome, Outcome.judge(in_time, gap)])

    def _relaxed(self, explain: bool = True) -> Outcome:
        return self._session.solve(self.add_cuts, explain)

    def add_cuts(self) -> int:
        """Add the limits and tangents that the last solution breaks, and count them."""
        added = self._limits.add_broken()
        return added + (self.add_tangents(not added) if self.add_tangents else 0)

    def _rounded(self, charging: list[Any] | None) -> tuple[float, list[Any]] | None:
        """Shut the direction against `charging`, or the lesser one, until nothing does both."""
        shut: list[Any] = []
        try:
            with suppress(InfeasibleError):
                while against := self._modes.against(
                    self._modes.charging() if charging is None else charging
                ):
                    self._modes.add_binaries()
                    if any(variable.fixed for variable in against):
                        return None
                    for variable in against:
                        variable.fix(0.0)
                    shut += against
                    self._relaxed(explain=False)
                every = self._model.component_data_objects(pyo.Var)
                return self.loss(), [(variable, variable.value) for variable in every]
            return None
        finally:
            for variable in shut:
                variable.unfix()

    def _branch(self) -> Outcome:
        self._modes.enforce(True)
        try:
            return self._session.solve()
        finally:
            self._modes.enforce(False)

    def loss(self) -> float:
        """The goal as something to minimise."""
        return int(self._model.goal.sense) * pyo.value(self._model.goal)

    def bound(self, outcome: Outcome) -> float:
        """On the loss, after a solve."""
        loss = self.loss()
        return -math.inf if math.isnan(outcome.gap) else loss - outcome.gap * abs(loss)

    def _is_open(self, loss: float, bound: float) -> bool:
        return _gap(loss, bound) > self._allowed_gap


def _gap(loss: float, bound: float) -> float:
    return max(loss - bound, 0.0) / max(abs(loss), 1e-9)
