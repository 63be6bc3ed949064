"""Parts on a Dask cluster. Dask runs a part again if its worker dies."""

import pickle
import warnings
from collections.abc import Callable, Generator, Iterator, Mapping
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from queue import Empty, SimpleQueue
from typing import Any

from threadpoolctl import threadpool_limits

from gridreach.errors import InputError, SolveError, listing
from gridreach.feedback import log
from gridreach.parallel.fingerprints import versions

CONNECT_SECONDS, _LOOK_SECONDS = 10, 5


@contextmanager
def connected(scheduler: Any) -> Iterator[Any]:
    """A client of a scheduler's address, or the user's own, once a worker has answered."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "a scheduler needs Dask. Install gridreach with its extra `cluster`"
        ) from None
    with ExitStack() as stack:
        client = scheduler
        if not isinstance(scheduler, Client):
            if not isinstance(scheduler, str) or not scheduler.strip():
                raise InputError(f"scheduler needs an address or a Dask Client, not {scheduler!r}")
            try:
                client = Client(scheduler.strip(), timeout=CONNECT_SECONDS, set_as_default=False)
            except (OSError, ValueError, TypeError, RuntimeError) as error:
                raise InputError(
                    f"no Dask scheduler answers at {scheduler} ({error}). Give the address that "
                    "`dask scheduler` prints, such as tcp://HOST:8786"
                ) from None
            stack.enter_context(client)
        _has_workers(client)
        try:
            theirs = client.submit(versions, pure=False).result()
        except Exception as error:  # whatever an environment without gridreach raises
            raise InputError(
                f"the cluster cannot run gridreach ({error!r:.200}). Install it for "
                "the scheduler and for every worker"
            ) from None
        _compare(versions(), theirs)
        yield client


def run(
    job: Callable[[Any], Any], parts: Mapping[int, Any], client: Any
) -> Generator[tuple[int, Any], None, None]:
    """Yield the number and the answer of each part as it finishes."""
    from distributed import KilledWorker

    with warnings.catch_warnings():
        # Scattered data would be lost with its worker, so the scheduler must hold the job.
        warnings.filterwarnings("ignore", "Sending large graph")
        shared = client.submit(bytes, pickle.dumps(job), pure=False)
        numbers = {
            client.submit(
                _do, versions(), shared, pickle.dumps(part), pure=False, priority=-number
            ): number
            for number, part in parts.items()
        }
    try:
        for future in _as_finished(list(numbers), client):
            yield numbers.pop(future), pickle.loads(future.result())
            future.release()
    except KilledWorker:
        raise SolveError(
            "one part killed every worker that tried it. Give the workers more memory"
        ) from None
    except CancelledError:
        raise SolveError(
            "the cluster was lost. Run again to go on from the finished parts"
        ) from None
    finally:
        for future in [*numbers, shared]:
            future.release()


def _as_finished(futures: list[Any], client: Any) -> Iterator[Any]:
    finished: SimpleQueue[Any] = SimpleQueue()
    for future in futures:
        future.add_done_callback(finished.put)
    left, has_workers = len(futures), True
    while left:
        try:
            yield finished.get(timeout=_LOOK_SECONDS)
            left -= 1
        except Empty:
            has_workers = _has_workers(client, say=has_workers)


def _has_workers(client: Any, say: bool = True) -> bool:
    try:
        found = bool(client.nthreads())
    except (OSError, AttributeError, RuntimeError) as error:  # a closed client has no scheduler
        raise CancelledError from error
    if say and not found:
        log.warning(f"Waiting for a worker to join {client.scheduler.address}.")
    return found


def _do(ours: dict[str, str], job: bytes, part: bytes) -> bytes:
    """On a worker, which may have joined since the run began."""
    _compare(ours, versions())
    work = pickle.loads(job)
    threadpool_limits(1)  # not undone, as the worker's other threads may be at work
    return pickle.dumps(work(pickle.loads(part)))


def _compare(ours: dict[str, str], theirs: dict[str, str]) -> None:
    if odd := [
        f"{name} {theirs.get(name)}, not {own}"
        for name, own in ours.items()
        if theirs.get(name) != own
    ]:
        raise InputError(
            f"a worker has {listing(odd)}, so its results could differ. Install the same versions "
            "on every machine"
        )
