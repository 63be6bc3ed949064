"""Parts on the cores of this machine.

This process starts on them at once, and helper processes join in when they are ready. So a short
study never waits the seconds that a helper takes to import its libraries.
"""

import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import partial
from queue import Empty, SimpleQueue
from typing import Any

from gridreach.feedback import log
from gridreach.parallel.helper import Helper, HelperLostError
from gridreach.stopping import LOOK_SECONDS, Team, aside

HELP_AFTER_SECONDS = 0.2
# A helper's first part takes up to this much longer, as it loads compiled code.
_FIRST_PART_SECONDS = 1.0


class Machine:
    """A pool of threads and helper processes, which keeps its helpers from one run to the next."""

    def __init__(self, most_helpers: int) -> None:
        self._helpers = _Helpers(most_helpers)
        self._dispatchers: set[_Dispatcher] = set()
        self._closed = threading.Event()

    def get_ready(self, job: Callable[..., Any]) -> None:
        """Have one helper import what a job needs, unless all is over by then."""

        def lead() -> None:
            if not self._closed.wait(self._helpers.from_time - time.monotonic()):
                lent = self._helpers.lent(lambda: not self._closed.is_set())
                with suppress(HelperLostError), lent as helper:
                    if helper:
                        helper.take_on(job)

        threading.Thread(target=lead, daemon=True).start()

    def run(
        self, job: Callable[[Any], Any], parts: Mapping[int, Any], jobs: int, threads: bool
    ) -> Generator[tuple[int, Any], None, None]:
        """Yield the number and the answer of each part as it finishes."""
        count = min(jobs, len(parts))
        if count <= 1:
            # `aside` keeps Ctrl-C working, but costs a thread that short parts are not worth.
            for number, part in parts.items():
                yield number, job(part) if threads else aside(partial(job, part))
            return
        self._dispatchers.add(dispatcher := _Dispatcher(job, parts, self._helpers))
        try:
            dispatcher.start(count, helpers=0 if threads else count - 1)
            for _ in parts:
                yield dispatcher.next_finished()
        finally:
            self._dispatchers.discard(dispatcher)
            dispatcher.stop()

    def close(self) -> None:
        """Stop all work. A traceback that is kept, as in a notebook, leaves a `run` open."""
        self._closed.set()
        try:
            while self._dispatchers:
                self._dispatchers.pop().stop()
        finally:
            self._helpers.dismiss()


class _Helpers:
    """Helper processes, each started when it is first wanted, and lent to one run at a time."""

    def __init__(self, most: int) -> None:
        self.from_time = time.monotonic() + HELP_AFTER_SECONDS
        self._most, self._change = most, threading.Condition()
        self._all: list[Helper] = []
        self._idle: list[Helper] = []

    @contextmanager
    def lent(self, is_wanted: Callable[[], bool]) -> Iterator[Helper | None]:
        """A helper, or None if the need passed before one was free."""
        helper = None
        with self._change:
            self._change.wait_for(lambda: self._idle or len(self._all) < self._most)
            if is_wanted():
                if not self._idle:
                    self._all.append(new := Helper())
                    self._idle.append(new)
                helper = self._idle.pop()
        try:
            yield helper
        finally:
            with self._change:
                if helper and helper.is_running():
                    self._idle.append(helper)
                elif helper:
                    self._all.remove(helper)
                self._change.notify_all()

    def dismiss(self) -> None:
        with self._change:
            for helper in self._all:
                helper.stop()
            self._all = [helper for helper in self._all if helper not in self._idle]
            self._idle.clear()
            self._change.notify_all()


class _Dispatcher:
    """Threads that take parts from one queue. Each does them itself, or has a helper do them."""

    def __init__(
        self, job: Callable[[Any], Any], parts: Mapping[int, Any], helpers: _Helpers
    ) -> None:
        self._job, self._parts, self._waiting = job, parts, deque(parts)
        self._finished: SimpleQueue[tuple[int, Any]] = SimpleQueue()
        self._helpers, self._team, self._unfinished = helpers, Team(), len(parts)
        self._start_time = time.monotonic()

    def start(self, count: int, helpers: int) -> None:
        for _ in range(count - helpers):
            self._team.start(self._work)
        for _ in range(helpers):  # not of the team, which would wait for a helper to start up
            threading.Thread(target=self._lead_helper, daemon=True).start()

    def next_finished(self) -> tuple[int, Any]:
        while True:
            with suppress(Empty):
                number, answer = self._finished.get(timeout=LOOK_SECONDS)
                if isinstance(answer, BaseException):
                    raise answer
                self._unfinished -= 1
                return number, answer

    def stop(self) -> None:
        self._team.stopped.set()
        if self._unfinished:
            self._helpers.dismiss()
        self._team.stop()

    def _work(self) -> None:
        for number in self._taken():
            try:
                self._finished.put((number, self._job(self._parts[number])))
            except BaseException as error:
                self._finished.put((number, error))

    def _lead_helper(self) -> None:
        if self._team.stopped.wait(self._helpers.from_time - time.monotonic()):
            return
        held: list[int] = []
        try:
            with self._helpers.lent(self._has_work) as helper:
                if helper:
                    helper.take_on(self._job)
                    was_new, helper.is_new = helper.is_new, False
                    if was_new and self._is_nearly_over():
                        return
                    for number in self._taken():
                        held = [number]
                        self._finished.put((number, helper.do(self._parts[number])))
        except HelperLostError:
            if not self._team.stopped.is_set():
                log.warning(
                    "A helper process was lost, so its parts are done here. If memory ran out, "
                    "use fewer jobs."
                )
                self._waiting.extendleft(held)
                self._team.start(self._work)
        except BaseException as error:
            self._finished.put((-1, error))

    def _is_nearly_over(self) -> bool:
        """Whether, at the pace so far, the parts end before a new helper could finish one."""
        done, seconds = len(self._parts) - self._unfinished, time.monotonic() - self._start_time
        return seconds * len(self._waiting) < _FIRST_PART_SECONDS * done

    def _has_work(self) -> bool:
        return bool(self._waiting) and not self._team.stopped.is_set()

    def _taken(self) -> Iterator[int]:
        with suppress(IndexError):
            while self._has_work():
                yield self._waiting.popleft()
