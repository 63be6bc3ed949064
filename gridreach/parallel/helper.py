"""A process that does parts for its parent, and ends the moment that its parent does.

A process pool would outlive a killed run, and could not be stopped in the middle of a solve.
"""

import gc
import os
import pickle
import subprocess
import sys
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from queue import SimpleQueue
from typing import Any, BinaryIO

_ONE_THREAD = dict.fromkeys(
    ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"], "1"
)
# Ctrl-C reaches every process of a terminal, but what it means is for the parent to say.
# Imports make many objects and little garbage, so collecting it would only delay the start.
_START = (
    "import gc, signal; signal.signal(signal.SIGINT, signal.SIG_IGN); gc.disable(); "
    f"from {__name__} import serve; serve()"
)


class HelperLostError(Exception):
    """The process did not start, or died."""


class Helper:
    """The parent's handle on a worker process, which is sent a job and then its parts in turn."""

    def __init__(self) -> None:
        self.is_new = True
        try:
            self._process: Any = subprocess.Popen(
                [sys.executable, "-P", "-c", _START],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                env=os.environ | _ONE_THREAD | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
            )
        except OSError as error:
            raise HelperLostError from error

    def take_on(self, job: Callable[[Any], Any]) -> None:
        """Send a job, and wait until the helper has imported what it needs."""
        self._ask(True, job)

    def do(self, part: Any) -> Any:
        """Send a part, and wait for the answer. An error of the job is its answer."""
        return self._ask(False, part)

    def is_running(self) -> bool:
        """Whether it has neither been stopped nor died."""
        return self._process.poll() is None

    def stop(self) -> None:
        """End the process, whatever it is doing."""
        self._process.kill()
        with suppress(OSError), self._process:  # closes its pipes, and waits for it
            pass

    def _ask(self, is_job: bool, message: Any) -> Any:
        data = pickle.dumps(message)
        try:
            pickle.dump((is_job, data), self._process.stdin)
            self._process.stdin.flush()
            return pickle.load(self._process.stdout)
        except (OSError, EOFError, ValueError, pickle.UnpicklingError) as error:
            self.stop()
            raise HelperLostError from error


def serve() -> None:
    """The helper's side. The main thread only listens, so it sees at once if the parent is gone."""
    questions, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a solver prints must not pass for an answer
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)  # Windows loads no library while this is read
    messages = SimpleQueue[tuple[bool, bytes]]()
    threading.Thread(target=_answer, args=[messages, answers]).start()
    try:
        while True:
            messages.put(pickle.load(questions))
    finally:
        os._exit(0)


def _answer(messages: SimpleQueue[tuple[bool, bytes]], answers: BinaryIO) -> None:
    try:
        while True:
            is_job, data = messages.get()
            answer = None
            if is_job:
                job = pickle.loads(data)
                if not gc.isenabled():
                    gc.freeze()
                    gc.enable()
            else:
                try:
                    answer = job(pickle.loads(data))
                except Exception as error:
                    error.add_note(traceback.format_exc())
                    answer = error
            answers.write(pickle.dumps(answer))
            answers.flush()
    finally:
        os._exit(1)
