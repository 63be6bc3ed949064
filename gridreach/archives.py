"""Opening a zip or gzip file: the one file in it which is meant, or several that go together."""

import gzip
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path, PurePosixPath
from typing import IO, cast
from zipfile import BadZipFile, ZipFile, ZipInfo

from gridreach.errors import InputError, listing

_READABLE = ".csv .tsv .txt .dat .xml .xlsx .epw .idf .m .mat .json .geojson .raw .rawx .zip"
_HIDDEN = re.compile(r"(^|/)(\.[^/]|__MACOSX)")


@contextmanager
def opened(path: Path) -> Iterator[tuple[IO[bytes], str]]:
    """A stream of the file, or of the one in it if it is an archive, with that file's name."""
    with path.open("rb") as stream, _explained(path):
        start = stream.read(4)
        stream.seek(0)
        if start.startswith(b"\x1f\x8b"):
            yield cast(IO[bytes], gzip.GzipFile(fileobj=stream)), path.name.removesuffix(".gz")
        elif start in (b"PK\x03\x04", b"PK\x05\x06") and (member := _member(stream, path)):
            with ZipFile(stream).open(member) as inner:
                yield inner, PurePosixPath(member.filename).name
        else:
            stream.seek(0)
            yield stream, path.name


def members(path: Path, suffix: str) -> list[zipfile.Path]:
    """The files of a zip that have a suffix, each in its folder there; none if it is no zip."""
    with suppress(OSError, BadZipFile, NotImplementedError):
        if path.is_file():
            archive = ZipFile(path)
            for one in archive.infolist():  # some programs for Windows write backslashes
                one.filename = one.filename.replace("\\", "/")
                archive.NameToInfo[one.filename] = one
            names = [one.filename for one in archive.infolist() if not _HIDDEN.search(one.filename)]
            return [zipfile.Path(archive, name) for name in names if name.lower().endswith(suffix)]
    return []


def read_member(member: zipfile.Path, limit_mb: float) -> bytes:
    """Read a file of a zip, refusing one that is past `limit_mb`."""
    entry = member.root.getinfo(member.at)
    if entry.flag_bits & 1:
        raise InputError(
            f"{member}: this zip needs a password. Unpack it, and give the file to read"
        )
    if entry.file_size > limit_mb * 1e6:
        raise InputError(f"{member}: unpacks past the limit of {limit_mb:g} MB for such a file")
    with _explained(member), member.root.open(entry) as stream:
        return stream.read(entry.file_size)


@contextmanager
def _explained(path: Path | zipfile.Path) -> Iterator[None]:
    try:
        yield
    except (BadZipFile, gzip.BadGzipFile, EOFError, zlib.error):
        raise InputError(
            f"{path}: this archive or workbook is damaged or cut off. Download or save it again"
        ) from None
    except NotImplementedError as error:
        raise InputError(f"{path}: {error}. Unpack it, and give the file in it") from None


def _member(stream: IO[bytes], path: Path) -> ZipInfo | None:
    """The one file to read; None for a workbook, which is a zip too."""
    members = ZipFile(stream).infolist()
    names = {member.filename for member in members}
    if "mimetype" in names:
        raise InputError(f"{path}: OpenDocument files are not read. Save it as .xlsx or CSV")
    if "[Content_Types].xml" in names or any(name.startswith("xl/") for name in names):
        return None
    files = [one for one in members if not one.is_dir() and not _HIDDEN.search(one.filename)]
    readable = [
        member
        for member in files
        if (name := PurePosixPath(member.filename.lower())).suffix in _READABLE.split()
        and not name.stem.startswith(("readme", "licen"))
    ]
    if len(chosen := readable or files) != 1:
        held = listing(member.filename for member in chosen) or "no file"
        raise InputError(f"{path}: this zip holds {held}. Unpack it, and give the file to read")
    if chosen[0].flag_bits & 1 or chosen[0].filename.lower().endswith(".zip"):
        cause = "needs a password" if chosen[0].flag_bits & 1 else "holds another zip"
        raise InputError(f"{path}: this zip {cause}. Unpack it, and give the file to read")
    return chosen[0]
