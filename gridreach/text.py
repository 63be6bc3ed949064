"""Opening the files that users bring, however they were saved, and writing ones for them."""

import codecs
import os
import re
from contextlib import suppress
from functools import partial
from itertools import islice
from pathlib import Path

import platformdirs

from gridreach.archives import opened
from gridreach.errors import InputError
from gridreach.feedback import warn

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, limit_mb: float) -> bytes:
    """Read a file, or the one in an archive, refusing one that is missing or past `limit_mb`."""
    try:
        if not path.exists():
            raise InputError(
                f"{path}: no such file. Check the name; paths in a case start from its folder"
            )
        if not path.is_file():
            raise InputError(f"{path}: this is not a file. Give the path of a file")
        size_mb = path.stat().st_size / 1e6
        if size_mb > limit_mb:
            raise InputError(
                f"{path}: {size_mb:,.1f} MB is past the limit of {limit_mb:g} MB for such a file"
            )
        with opened(path) as (stream, _):
            megabytes = iter(partial(stream.read, 1_000_000), b"")
            data = b"".join(islice(megabytes, int(limit_mb) + 1))
        if len(data) > limit_mb * 1e6:
            raise InputError(f"{path}: unpacks past the limit of {limit_mb:g} MB for such a file")
        return data
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror})") from None


def decode(data: bytes, path: Path) -> str:
    """Decode UTF-8, UTF-16 or UTF-32, or else Windows-1252, with plain line ends."""
    try:
        text = data.decode(_encoding(data))
    except UnicodeDecodeError:
        # Byte by byte, so that one stray character leaves the rest of a UTF-8 file as it is.
        text = re.sub(
            "[\udc80-\udcff]",
            lambda stray: bytes([ord(stray[0]) - 0xDC00]).decode("cp1252", "replace"),
            data.decode("utf-8", "surrogateescape"),
        )
        warn(
            f"{path.name} is not UTF-8, so Windows-1252 was assumed. "
            "If names look wrong, save it as UTF-8."
        )
    if "\0" in text:
        raise InputError(f"{path}: this is not a text file. Save it as UTF-8 text")
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def read_text(path: Path, limit_mb: float) -> str:
    """Read and decode a text file."""
    return decode(read_bytes(path, limit_mb), path)


def peek(path: Path, size: int) -> str:
    """The start of a file as text, to tell its kind; empty if it cannot be read."""
    if not path.is_file():
        return ""
    with suppress(OSError, InputError), opened(path) as (stream, _):
        start = stream.read(size)
        return start.decode(_encoding(start), "ignore").replace("\ufeff", "")
    return ""


def inner_suffix(path: Path) -> str:
    """A file's suffix in lower case, or that of the one in it if it is an archive."""
    if path.is_file():
        with suppress(OSError, InputError), opened(path) as (_, name):
            return Path(name).suffix.lower()
    return path.suffix.lower()


def write_new(path: Path, data: bytes) -> None:
    """Write a file for the user, whole, and never over one that exists."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch(exist_ok=False)
        try:
            path.write_bytes(data)
        except BaseException:
            path.unlink()
            raise
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}). Choose another") from None


def cache_folder() -> Path:
    """Where to keep what could be computed again."""
    return Path(os.environ.get("GRIDREACH_CACHE") or platformdirs.user_cache_dir("gridreach"))


def _encoding(data: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    # UTF-16 without a mark shows as a zero in every other byte.
    start = data[:200]
    for offset, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if start[offset::2].count(0) > len(start) / 3 > start[1 - offset :: 2].count(0):
            return encoding
    return "utf-8"
