"""Result folders: written whole or not at all, and read back."""

import hashlib
import json
import os
import re
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from gridreach.cases.results.publishing import publish, restore, scratch_beside
from gridreach.errors import InputError, listing
from gridreach.reports.export.csv_files import column_kinds, csv_bytes, read_csv
from gridreach.text import read_text

FORMAT_VERSION = 1
SUMMARY = "summary.json"
_LIMIT_MB = 2000


class Contents(NamedTuple):
    """What a folder holds besides its report and workbook, which are made from this."""

    summary: dict[str, Any]
    tables: dict[str, pd.DataFrame]
    files: dict[str, str]


def write_folder(result: Contents, page: str, folder: Path) -> None:
    """Write a result, replacing only the files of an earlier one."""
    check_writable(folder)

    def write(scratch: Path) -> tuple[list[str], list[str]]:
        coming = _write(result, page, scratch)
        return _replaceable(folder, coming), coming

    with _explaining(folder):
        publish(folder, write)


def check_writable(folder: Path, coming: Sequence[str] = ()) -> None:
    """Refuse a folder that cannot take a result with these files, before any work is spent."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise InputError(f"{nearest} is not a folder that can be written to. Choose another")
    with _explaining(folder):
        # Only trying tells of a name that is too long, or of what a network drive allows.
        with tempfile.TemporaryDirectory(prefix=".gridreach-", dir=nearest) as trial:
            missing = folder.absolute().parts[len(nearest.absolute().parts) :]
            names = [*missing[:-1], scratch_beside(folder).name] if missing else []
            for name in set(names) - {".."}:
                Path(trial, name).mkdir()
        restore(folder)
        _replaceable(folder, [SUMMARY, "report.html", "results.xlsx", *coming])


def read_folder(folder: Path) -> Contents:
    """Read back what `write_folder` wrote, in this release or an earlier one."""
    with suppress(OSError):
        restore(folder)
    summary = _read_summary(folder)
    contents = summary.pop("contents")
    tables = {
        name: read_csv(folder / f"{name}.csv", table["columns"], table["rows"])
        for name, table in contents["tables"].items()
    }
    files = {name: read_text(folder / name, _LIMIT_MB) for name in contents["files"]}
    return Contents(summary, tables, files)


def _write(result: Contents, page: str, folder: Path) -> list[str]:
    from gridreach.reports.export.workbook import workbook_bytes

    for name, table in result.tables.items():
        (folder / f"{name}.csv").write_bytes(csv_bytes(table))
    (folder / "results.xlsx").write_bytes(workbook_bytes(result.summary, result.tables))
    for name, text in (result.files | {"report.html": page}).items():
        (folder / name).write_bytes(text.encode())
    contents = {
        "tables": {
            name: {"rows": len(table), "columns": column_kinds(table)}
            for name, table in result.tables.items()
        },
        "files": list(result.files),
        "sha256": {path.name: _digest(path) for path in sorted(folder.iterdir())},
    }
    summary = json.dumps(result.summary | {"contents": contents}, indent=1, allow_nan=False)
    (folder / SUMMARY).write_bytes(summary.encode())
    return _names(contents)


def _names(contents: dict[str, Any]) -> list[str]:
    tables = [f"{name}.csv" for name in contents["tables"]]
    return [*tables, *contents["files"], "results.xlsx", "report.html", SUMMARY]


def _digest(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def _replaceable(folder: Path, coming: list[str]) -> list[str]:
    """The files of an earlier result, as we wrote them. Refuses if any other is in the way."""
    try:
        contents = _read_summary(folder)["contents"]
    except InputError:
        own = []
    else:
        own = [name for name in _names(contents) if (folder / name).is_file()]
        digests = contents.get("sha256", {})
        signed = [name for name in own if name in digests]
        if changed := [name for name in signed if _digest(folder / name) != digests[name]]:
            raise InputError(
                f"{folder} holds {listing(changed)}, changed since gridreach wrote it. Move or "
                "delete it, or choose another folder"
            )
    if clashes := [name for name in coming if name not in own and os.path.lexists(folder / name)]:
        raise InputError(
            f"{folder} holds {listing(clashes)}, which is not part of a result that this version "
            "wrote and would be overwritten. Choose another folder"
        )
    return own[::-1]


@contextmanager
def _explaining(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"{folder}: the results could not be written ({error.strerror}). Close any of its "
            "files that are open, free some space, or choose another folder"
        ) from None


def _read_summary(folder: Path) -> dict[str, Any]:
    path = folder / SUMMARY
    if not path.is_file():
        raise InputError(f"{folder} is not a result folder: it has no {SUMMARY}")
    text = read_text(path, _LIMIT_MB)
    try:
        summary = json.loads(text)
        is_newer = summary["format_version"] > FORMAT_VERSION
        # The names come from a file, so they must not lead out of the folder.
        is_sound = is_newer or all(
            re.fullmatch(r"\w+\.\w+", name) for name in _names(summary["contents"])
        )
    except (ValueError, KeyError, TypeError):
        is_newer, is_sound = False, False
    if is_newer:
        raise InputError(f"{path} was written by a newer gridreach. Upgrade to read it")
    if not is_sound:
        raise InputError(f"{path} is damaged, or is not the summary of a gridreach result")
    return summary
