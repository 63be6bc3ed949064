"""A process that does parts for its parent, and ends the moment that its parent does.

A process pool would outlive a killed run, and could not be stopped in the middle of a solve.
"""

import os
import pickle
import subprocess
import sys
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from queue import SimpleQueue
from typing import Any

_ONE_THREAD = dict.fromkeys(
    ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"], "1"
)


class HelperLostError(Exception):
    """The process did not start, or died."""


class Helper:
    """Is sent a job once, and then one part after another."""

    def __init__(self) -> None:
        try:
            self._process: Any = subprocess.Popen(
                [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                env=os.environ | _ONE_THREAD | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
            )
        except OSError as error:
            raise HelperLostError from error

    def ask(self, message: Any) -> Any:
        """Send the job or a part, and wait for the answer. An error of the job is its answer."""
        data = pickle.dumps(message)
        try:
            pickle.dump(data, self._process.stdin)
            self._process.stdin.flush()
            return pickle.load(self._process.stdout)
        except (OSError, EOFError, ValueError, pickle.UnpicklingError) as error:
            raise HelperLostError from error

    def stop(self) -> None:
        """End the process, whatever it is doing."""
        self._process.kill()
        with suppress(OSError), self._process:  # closes its pipes, and waits for it
            pass


def serve() -> None:
    """The helper's side."""
    answers, messages = os.fdopen(os.dup(1), "wb"), SimpleQueue[bytes]()
    os.dup2(2, 1)  # what a solver prints must not pass for an answer

    def listen() -> None:
        try:
            while True:
                messages.put(pickle.load(sys.stdin.buffer))
        finally:
            os._exit(0)

    job: Callable[[Any], Any] = pickle.loads(pickle.load(sys.stdin.buffer))
    threading.Thread(target=listen, daemon=True).start()
    answer: Any = None
    while True:
        answers.write(pickle.dumps(answer))
        answers.flush()
        try:
            answer = job(pickle.loads(messages.get()))
        except Exception as error:
            error.add_note(traceback.format_exc())
            answer = error
