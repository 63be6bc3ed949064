"""Parts on the cores of this machine.

This process starts on them at once, and helper processes join in when they are ready. So a short
study never waits the seconds that a helper takes to import its libraries.
"""

import threading
from collections import deque
from collections.abc import Callable, Generator, Iterator, Mapping
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any

from gridreach.feedback import log
from gridreach.parallel.helper import Helper, HelperLostError

HELP_AFTER_SECONDS = 0.5


def run(
    job: Callable[[Any], Any], parts: Mapping[int, Any], jobs: int, threads: bool
) -> Generator[tuple[int, Any], None, None]:
    """Yield the number and the answer of each part as it finishes."""
    count = min(jobs, len(parts))
    if count <= 1:
        yield from ((number, job(part)) for number, part in parts.items())
        return
    crew = _Crew(job, parts)
    try:
        for place in range(count):
            threading.Thread(
                target=crew.lead_helper if place and not threads else crew.work
            ).start()
        for _ in parts:
            yield crew.next_finished()
    finally:
        crew.stop()


class _Crew:
    """Threads that take parts from one queue. Each does them itself, or has a helper do them."""

    def __init__(self, job: Callable[[Any], Any], parts: Mapping[int, Any]) -> None:
        self._job, self._parts, self._waiting = job, parts, deque(parts)
        self._finished: SimpleQueue[tuple[int, Any]] = SimpleQueue()
        self._helpers: list[Helper] = []
        self._is_over, self._hiring = threading.Event(), threading.Lock()

    def work(self) -> None:
        for number in self._taken():
            try:
                self._finished.put((number, self._job(self._parts[number])))
            except BaseException as error:
                self._finished.put((number, error))

    def lead_helper(self) -> None:
        if self._is_over.wait(HELP_AFTER_SECONDS):
            return
        held: list[int] = []
        try:
            with self._hiring:
                if not self._waiting:
                    return
                self._helpers.append(helper := Helper())
            helper.ask(self._job)
            for number in self._taken():
                held = [number]
                self._finished.put((number, helper.ask(self._parts[number])))
            helper.stop()
        except HelperLostError:
            if not self._is_over.is_set():
                log.warning(
                    "A helper process was lost, so its parts are done here. If memory ran out, "
                    "use fewer jobs."
                )
                self._waiting.extendleft(held)
                self.work()
        except BaseException as error:
            self._finished.put((-1, error))

    def next_finished(self) -> tuple[int, Any]:
        while True:
            with suppress(Empty):  # Windows cannot interrupt a wait without end
                number, answer = self._finished.get(timeout=1)
                if isinstance(answer, BaseException):
                    raise answer
                return number, answer

    def stop(self) -> None:
        with self._hiring:
            self._is_over.set()
            self._waiting.clear()
        for helper in self._helpers:
            helper.stop()

    def _taken(self) -> Iterator[int]:
        with suppress(IndexError):
            while True:
                yield self._waiting.popleft()
