"""Threads within one part of a study, for work that frees the interpreter lock."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from typing import TypeVar

from gridreach.stopping import aside

Item = TypeVar("Item")
Answer = TypeVar("Answer")

_cores: ContextVar[int] = ContextVar("cores", default=1)


@contextmanager
def lending(cores: int) -> Iterator[None]:
    """Let `in_threads` use so many cores for a while."""
    token = _cores.set(cores)
    try:
        yield
    finally:
        _cores.reset(token)


def in_threads(work: Callable[[Item], Answer], items: Sequence[Item]) -> list[Answer]:
    """Give `work(item)` for every item, in order, on the cores that are lent."""
    if (count := min(_cores.get(), len(items))) <= 1:
        return [work(item) for item in items]

    def run() -> list[Answer]:
        # With this thread's context, their solves stop when its own would.
        contexts = [copy_context() for _ in items]
        with ThreadPoolExecutor(count) as pool:
            return list(pool.map(lambda context, item: context.run(work, item), contexts, items))

    return aside(run)
