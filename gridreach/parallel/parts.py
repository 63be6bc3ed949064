"""Running parts, wherever `working` says, and handing their answers back in order."""

import math
import operator
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager, nullcontext
from contextvars import ContextVar
from dataclasses import dataclass, replace
from functools import partial, reduce
from itertools import pairwise
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from gridreach.errors import InputError
from gridreach.feedback import Record, isolated, log, progress, replay
from gridreach.parallel import cluster, local
from gridreach.parallel.checkpoints import Checkpoints
from gridreach.parallel.fingerprints import ForeignCodeError, fingerprint
from gridreach.threads import in_threads, lending

Part = TypeVar("Part")
Answer = TypeVar("Answer")
Sliced = TypeVar("Sliced", bound=Any)


@dataclass(frozen=True)
class _Workers:
    jobs: int
    cores_a_part: int = 1
    client: Any = None
    checkpoints: Checkpoints | None = None
    machine: local.Machine | None = None
    has_lent_cores: bool = False


_workers: ContextVar[_Workers | None] = ContextVar("workers", default=None)


@contextmanager
def working(
    jobs: int | None = None, scheduler: Any = None, resume: bool = False, cores_a_part: int = 1
) -> Iterator[None]:
    """Run parts on `jobs` cores (default: all), or on the Dask cluster of a `scheduler`.

    With `resume`, each finished part is kept until the block ends without an error.
    """
    if jobs is not None and (isinstance(jobs, bool) or not hasattr(jobs, "__index__") or jobs < 1):
        raise InputError(f"jobs must be a whole number from 1, not {jobs!r}")
    with ExitStack() as stack:
        client = None if scheduler is None else stack.enter_context(cluster.connected(scheduler))
        checkpoints = Checkpoints() if resume else None
        # Our matrices are sparse, and a sum that BLAS shares out depends on its threads.
        stack.enter_context(threadpool_limits(1))
        jobs = jobs or _cores()
        machine = stack.enter_context(closing(local.Machine(jobs - 1)))
        stack.enter_context(lending(jobs))
        workers = _Workers(jobs, cores_a_part, client, checkpoints, machine)
        stack.callback(_workers.reset, _workers.set(workers))
        yield
    if checkpoints:
        checkpoints.discard()


def on_cores(jobs: int | None) -> AbstractContextManager[None]:
    """For a computation that is called on its own too. Without `jobs`, a study's workers stay."""
    return nullcontext() if jobs is None else working(jobs)


def get_ready(work: Callable[..., Any]) -> None:
    """Say that parts will need the module of `work`, so that a helper can start up meanwhile."""
    workers = _workers.get()
    if workers and workers.machine and not workers.client and workers.jobs > workers.cores_a_part:
        workers.machine.get_ready(work)


def run_parts(
    work: Callable[[Part], Answer],
    parts: Sequence[Part],
    task: str,
    threads: bool = False,
    cores_a_part: int = 1,
) -> Iterator[Answer]:
    """Yield `work(part)` for every part, in order.

    An answer must follow from `work` and its part alone: both are pickled, to be sent and to name
    the kept answer. So `work` reads no file and changes nothing, and callers cut their parts
    without regard to the workers. `threads` suits compiled code that frees the interpreter lock.
    More `cores_a_part` runs fewer at once. Cores that are left over are lent to `in_threads`.
    """
    workers = _workers.get() or _Workers(_cores())
    cores = workers.jobs if threads else max(1, workers.jobs // workers.cores_a_part)
    jobs = max(1, cores // cores_a_part)
    try:
        prints = fingerprint(work), [fingerprint(part) for part in parts]
    except ForeignCodeError as error:
        log.info(f"{task}: {error} is your own code, so it runs in this process and is not kept.")
        workers, threads = replace(workers, client=None, checkpoints=None), True
    lent = 1 if workers.client else cores // min(jobs, len(parts) or 1)
    job, kept = partial(_do, work, lent), workers.checkpoints
    keys = kept.keys(*prints) if kept else []
    waiting = {n: part for n, part in enumerate(parts) if not (kept and kept.has(keys[n]))}
    if kept and (earlier := sum(map(kept.is_earlier, keys))):
        log.info(f"{task}: {earlier:,} of {len(parts):,} parts were finished by an earlier run.")
    finished: dict[int, tuple[Answer, Record]] = {}
    with ExitStack() as stack:
        if workers.client:
            finishing = cluster.run(job, waiting, workers.client)
        elif threads and workers.has_lent_cores:
            finishing = (pair for pair in enumerate(in_threads(job, parts)))
        else:
            machine = workers.machine or stack.enter_context(closing(local.Machine(jobs - 1)))
            finishing = machine.run(job, waiting, jobs, threads)
        stack.enter_context(closing(finishing))
        for number in progress(range(len(parts)), task):
            if kept and number not in waiting:
                finished[number] = kept.get(keys[number]) or job(parts[number])
            while number not in finished:
                other, finished[other] = next(finishing)
                if kept:
                    kept.put(keys[other], finished[other])
            answer, record = finished.pop(number)
            replay(record)
            yield answer


def batches(items: Sliced, size: int) -> list[Sliced]:
    """Cut items into parts of a size, or of one if the size is less."""
    size = max(1, size)
    return [items[first : first + size] for first in range(0, len(items), size)]


def tapered(sizes: Sequence[int], full_size: int) -> list[tuple[int, slice]]:
    """Cut blocks of these sizes into parts, each a block's number and a slice of its items.

    As in guided self-scheduling, parts shrink towards the end, down to about a quarter of a full
    block, so that workers end together.
    """
    parts, left = [], sum(sizes)
    for number, size in enumerate(sizes):
        count = min(math.ceil(4 * size / max(left, full_size)), size)
        edges = [size * piece // count for piece in range(count + 1)]
        parts += [(number, slice(*pair)) for pair in pairwise(edges)]
        left -= size
    return parts


def add_up(answers: Iterable[Sequence[Any]]) -> Sequence[Any]:
    """Sum tuples of arrays element by element, without holding them all at once."""
    return reduce(lambda sums, more: list(map(operator.add, sums, more)), answers)


def _cores() -> int:
    import joblib  # slow to import, and a helper never asks

    return joblib.cpu_count()


def _do(work: Callable[[Part], Answer], cores: int, part: Part) -> tuple[Answer, Record]:
    token = _workers.set(_Workers(jobs=1, has_lent_cores=cores > 1))
    try:
        with isolated() as record, lending(cores):
            return work(part), record
    finally:
        _workers.reset(token)
