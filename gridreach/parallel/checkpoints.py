"""Finished parts on disk, each named by a digest of all that its answer depends on.

They are pickles, so they stay in the user's own cache, and never in a folder that is passed on.
"""

import errno
import hashlib
import os
import pickle
import shutil
import time
import uuid
from collections.abc import Iterable
from contextlib import suppress
from importlib import metadata
from importlib.util import find_spec
from typing import Any

from gridreach.feedback import log
from gridreach.parallel.fingerprints import fingerprint, versions
from gridreach.text import cache_folder

KEPT_DAYS = 30
# Left free, so that the parts never take the room that their result needs.
SPARE_BYTES = 200_000_000
_DIGEST_BYTES = hashlib.sha256().digest_size


class Checkpoints:
    """The parts of one run. A part that cannot be kept or read back is only computed again."""

    def __init__(self) -> None:
        self._folder = cache_folder() / "parts"
        self._used: list[str] = []
        self._own: set[str] = set()
        self._has_warned = False
        with suppress(OSError):
            for path in self._folder.glob("*.part"):
                if path.stat().st_mtime < time.time() - KEPT_DAYS * 86_400:
                    path.unlink()

    def keys(self, work: str, parts: Iterable[str]) -> list[str]:
        """The name of each part's answer, from the fingerprints of the work and the parts."""
        gurobi = find_spec("gurobipy") and metadata.version("gurobipy")
        shared = fingerprint((versions(), gurobi, work))
        keys = [f"{shared}-{part}.part" for part in parts]
        self._used += keys
        return keys

    def has(self, key: str) -> bool:
        """Whether an answer was kept."""
        return os.path.isfile(self._folder / key)  # noqa: PTH113 - false if the folder is barred

    def is_earlier(self, key: str) -> bool:
        """Whether another run kept an answer."""
        return key not in self._own and self.has(key)

    def get(self, key: str) -> Any:
        """A kept answer, or None if it is gone or damaged."""
        with suppress(OSError):
            stored = (self._folder / key).read_bytes()
            digest, data = stored[:_DIGEST_BYTES], stored[_DIGEST_BYTES:]
            if hashlib.sha256(data).digest() == digest:
                return pickle.loads(data)
        return None

    def put(self, key: str, answer: Any) -> None:
        """Keep an answer, whole or not at all."""
        self._own.add(key)
        data, scratch = pickle.dumps(answer), self._folder / f"{uuid.uuid4().hex}.part"
        try:
            self._folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            if shutil.disk_usage(self._folder).free < len(data) + SPARE_BYTES:
                raise OSError(errno.ENOSPC, "the disk is nearly full")
            scratch.write_bytes(hashlib.sha256(data).digest() + data)
            scratch.replace(self._folder / key)
        except OSError as error:
            with suppress(OSError):
                scratch.unlink()
            if not self._has_warned:
                log.warning(
                    f"Finished parts cannot be kept in {self._folder} ({error.strerror}), so this "
                    "run could not be resumed. GRIDREACH_CACHE can name another folder."
                )
            self._has_warned = True

    def discard(self) -> None:
        """Remove this run's parts, once its result is safe."""
        for key in self._used:
            with suppress(OSError):
                (self._folder / key).unlink()
