"""Putting a set of files into a folder, whole or not at all, even if the process is killed."""

import json
import os
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from gridreach.errors import InputError

_SCRATCH, _MOVES = ".gridreach-writing", "moves.json"


def publish(folder: Path, write: Callable[[Path], tuple[list[str], list[str]]]) -> None:
    """`write` fills a scratch folder, and names the files that leave `folder` and those that come.

    They move in that order, so the one that marks a whole set should leave first and come last.
    """
    if not folder.exists():
        with _scratch(folder.with_name(f".{folder.name}{_SCRATCH}")) as scratch:
            _write_durably(scratch, write)
            (scratch / "new").rename(folder)
        return
    restore(folder)
    with _scratch(folder / _SCRATCH) as scratch:
        leaving, coming = _write_durably(scratch, write)
        (scratch / "draft").write_text(json.dumps([leaving, coming]))
        (scratch / "draft").replace(scratch / _MOVES)
        for name in leaving:
            (folder / name).rename(scratch / "old" / name)
        for name in coming:
            (scratch / "new" / name).rename(folder / name)
        (scratch / _MOVES).unlink()


def restore(folder: Path) -> None:
    """Bring back the earlier files, if a process was killed while it replaced them."""
    if (folder / _SCRATCH / _MOVES).is_file():
        with _scratch(folder / _SCRATCH):
            pass


@contextmanager
def _scratch(scratch: Path) -> Iterator[Path]:
    scratch.mkdir(parents=True, exist_ok=True)
    lock = FileLock(scratch / "lock", timeout=30)
    try:
        lock.acquire()
    except Timeout:
        raise InputError(
            f"another run is writing to {scratch.parent}. Choose another folder"
        ) from None
    try:
        _clear(scratch)
        try:
            (scratch / "new").mkdir()
            (scratch / "old").mkdir()
            yield scratch
        finally:
            _clear(scratch)
    finally:
        lock.release()
        with suppress(OSError):
            (scratch / "lock").unlink(missing_ok=True)
            scratch.rmdir()


def _clear(scratch: Path) -> None:
    """Undo moves that did not all happen, and drop what is left."""
    folder, new, old = scratch.parent, scratch / "new", scratch / "old"
    if (scratch / _MOVES).is_file():
        leaving, coming = json.loads((scratch / _MOVES).read_text())
        # The names come from a file, so they must not lead out of the folder.
        for name in reversed([Path(name).name for name in coming]):
            if not (new / name).exists() and (folder / name).is_file():
                (folder / name).rename(new / name)
        for name in reversed([Path(name).name for name in leaving]):
            if (old / name).exists():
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
