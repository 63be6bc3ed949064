"""Putting a set of files into a folder, whole or not at all, even if the process is killed."""

import json
import os
import shutil
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import BaseFileLock, FileLock, Timeout

from gridreach.errors import InputError

_SCRATCH, _MOVES = ".gridreach-writing", "moves.json"
_WAIT_SECONDS = 60


def publish(folder: Path, write: Callable[[Path], tuple[list[str], list[str]]]) -> None:
    """`write` fills a scratch folder, and names the files that leave `folder` and those that come.

    They move in that order, so the one that marks a whole set should leave first and come last.
    """
    if not folder.exists():
        with _scratch(scratch_beside(folder)) as scratch:
            if not folder.exists():  # another run may have made it meanwhile
                _write_durably(scratch, write)
                (scratch / "new").rename(folder)
                return
    with _scratch(folder / _SCRATCH) as scratch:
        leaving, coming = _write_durably(scratch, write)
        stamps = {name: _stamp(scratch / "new" / name) for name in coming}
        (scratch / "draft").write_text(json.dumps([leaving, stamps]))
        (scratch / "draft").replace(scratch / _MOVES)
        for name in leaving:
            (folder / name).rename(scratch / "old" / name)
        for name in coming:
            (scratch / "new" / name).rename(folder / name)
        (scratch / _MOVES).unlink()


def scratch_beside(folder: Path) -> Path:
    """Where a folder that does not exist yet is put together."""
    return folder.with_name(f".{folder.name}{_SCRATCH}")


def restore(folder: Path) -> None:
    """Bring back the earlier files, if a process was killed while it replaced them."""
    if (folder / _SCRATCH / _MOVES).is_file():
        with _scratch(folder / _SCRATCH):
            pass


@contextmanager
def _scratch(scratch: Path) -> Iterator[Path]:
    lock = _locked(scratch)
    try:
        _clear(scratch)
        try:
            (scratch / "new").mkdir()
            (scratch / "old").mkdir()
            yield scratch
        finally:
            _clear(scratch)
    finally:
        with suppress(OSError):  # Windows removes it on release
            (scratch / "lock").unlink()
        lock.release()
        with suppress(OSError):
            scratch.rmdir()


def _locked(scratch: Path) -> BaseFileLock:
    for _ in range(10 * _WAIT_SECONDS):
        scratch.mkdir(parents=True, exist_ok=True)
        with suppress(Timeout, FileNotFoundError):  # a run that ends takes the folder with it
            (lock := FileLock(scratch / "lock", timeout=0)).acquire()
            return lock
        time.sleep(0.1)
    raise InputError(f"another run is writing to {scratch.parent}. Choose another folder")


def _stamp(path: Path) -> list[int] | None:
    return [path.lstat().st_size, path.lstat().st_mtime_ns] if os.path.lexists(path) else None


def _clear(scratch: Path) -> None:
    """Undo moves that did not all happen, and drop what is left."""
    folder, new, old = scratch.parent, scratch / "new", scratch / "old"
    if (scratch / _MOVES).is_file():
        leaving, stamps = json.loads((scratch / _MOVES).read_text())
        # Only what is there is moved, so no name in that file can lead out of the folder.
        for path in [path for path in folder.iterdir() if _stamp(path) == stamps.get(path.name)]:
            if not (new / path.name).exists():
                path.rename(new / path.name)
        for name in [name for name in reversed(leaving) if old / name in set(old.iterdir())]:
            if os.path.lexists(folder / name):
                raise InputError(
                    f"{folder / name} is in the way of the earlier result, which a killed run left "
                    f"in {old}. Move it"
                )
            (old / name).rename(folder / name)
        (scratch / _MOVES).unlink()
    (scratch / "draft").unlink(missing_ok=True)
    for side in (new, old):
        if side.exists():
            shutil.rmtree(side)


def _write_durably(
    scratch: Path, write: Callable[[Path], tuple[list[str], list[str]]]
) -> tuple[list[str], list[str]]:
    leaving, coming = write(scratch / "new")
    for name in coming:
        # A network drive may tell only now that it is full.
        with (scratch / "new" / name).open("r+b") as stream:
            os.fsync(stream.fileno())
    return leaving, coming
