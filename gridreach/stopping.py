"""Stopping work that is inside a solver, where Python cannot hear of Ctrl-C.

The solver works in another thread, while the main one waits. So no signal handler is installed:
the user's own runs as ever, and whatever it raises stops the solve.
"""

import threading
import time
from collections.abc import Callable
from contextvars import ContextVar
from functools import partial
from typing import Any, TypeVar

Answer = TypeVar("Answer")
# A wait without end cannot be interrupted on Windows, or by a signal that another thread took.
LOOK_SECONDS = 0.05
PATIENCE_SECONDS = 1.0


class Stopped(BaseException):
    """Ends a thread whose team has stopped. It never reaches a user."""


class Team:
    """Threads that are stopped together. None keeps the interpreter alive."""

    def __init__(self) -> None:
        self.stopped = threading.Event()
        self._endings: list[threading.Event] = []
        self._cancels: dict[int, Callable[[], Any]] = {}

    def start(self, work: Callable[[], None]) -> threading.Event:
        """Begin some work, and return the event of its end."""
        # `Thread.join` takes a thread for ended once a wait for it was interrupted.
        self._endings.append(ended := threading.Event())

        def run() -> None:
            _team.set(self)
            try:
                work()
            finally:
                ended.set()

        threading.Thread(target=run, daemon=True).start()
        return ended

    def stop(self, patience_seconds: float = PATIENCE_SECONDS) -> None:
        """Cancel every solve, and refuse new ones. A thread that is slow to end is left to it."""
        self.stopped.set()
        deadline = time.monotonic() + patience_seconds
        for ended in self._endings:
            while not ended.is_set() and time.monotonic() < deadline:
                for cancel in self._cancels.copy().values():  # again, as a solve may just begin
                    cancel()
                ended.wait(LOOK_SECONDS)

    def solve(self, solve: Callable[[], Answer], cancel: Callable[[], Any]) -> Answer:
        """Solve in one of the team's threads. A cancelled solve never passes for an answer."""
        self._cancels[thread := threading.get_ident()] = cancel
        try:
            if not self.stopped.is_set():
                answer = solve()
                if not self.stopped.is_set():
                    return answer
            raise Stopped
        finally:
            del self._cancels[thread]


_team: ContextVar[Team | None] = ContextVar("team", default=None)


def stoppably(
    solve: Callable[[], Answer],
    cancel: Callable[[], Any],
    is_quick: bool = False,
    patience_seconds: float = PATIENCE_SECONDS,
) -> Answer:
    """Call `solve`, which `cancel` ends from another thread. One that `is_quick` just runs."""
    if team := _team.get():
        return team.solve(solve, cancel)
    if is_quick or not _hears_signals():
        return solve()
    return aside(partial(stoppably, solve, cancel), patience_seconds)


def aside(work: Callable[[], Answer], patience_seconds: float = PATIENCE_SECONDS) -> Answer:
    """Work outside the main thread. That can take a millisecond, which its solves then save."""
    if not _hears_signals():
        return work()
    team, answers, errors = Team(), [], []

    def run() -> None:
        try:
            answers.append(work())
        except BaseException as error:
            errors.append(error)

    try:
        ended = team.start(run)
        while not ended.wait(LOOK_SECONDS):
            pass
    finally:
        team.stop(patience_seconds)
    if errors:
        raise errors[0]
    return answers[0]


def _hears_signals() -> bool:
    return threading.current_thread() is threading.main_thread()
