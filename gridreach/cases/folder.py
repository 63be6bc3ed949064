"""Result folders: written whole or not at all, and read back."""

import json
import os
import re
import shutil
import tempfile
from pathlib import Path
from typing import Any

from gridreach.cases.registry import study_class
from gridreach.cases.results import FORMAT_VERSION, Result
from gridreach.errors import InputError, listing
from gridreach.reports.csv_files import column_kinds, csv_bytes, read_csv
from gridreach.text import read_text

SUMMARY = "summary.json"
_LIMIT_MB = 2000


def save(result: Result, folder: Path) -> Path:
    """Write a result, replacing only the files of an earlier one."""
    check_writable(folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".writing-", dir=folder) as scratch:
            new, old = Path(scratch, "new"), Path(scratch, "old")
            new.mkdir()
            old.mkdir()
            _swap(folder, new, old, _write(result, new))
    except OSError as error:
        raise InputError(
            f"{folder}: the results could not be written ({error.strerror}). Close any of its "
            "files that are open, free some space, or choose another folder"
        ) from None
    return folder


def check_writable(folder: Path) -> None:
    """Refuse a folder that cannot take results, before any work is spent on them."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise InputError(f"{nearest} is not a folder that can be written to. Choose another")
    own = _own_files(folder)
    _refuse_clashes(folder, [SUMMARY, "report.html", "results.xlsx"], own)


def load(folder: str | Path) -> Result:
    """Read back a folder that `Result.save` or `gridreach run` wrote."""
    folder = Path(folder)
    summary = _read_summary(folder)
    contents = summary.pop("contents")
    tables = {
        name: read_csv(folder / f"{name}.csv", table["columns"], table["rows"])
        for name, table in contents["tables"].items()
    }
    files = {name: read_text(folder / name, _LIMIT_MB) for name in contents["files"]}
    return study_class(summary.get("study")).result_class(summary, tables, files)


def _write(result: Result, folder: Path) -> list[str]:
    from gridreach.reports.page import render_page
    from gridreach.reports.workbook import write_workbook

    for name, table in result.tables.items():
        (folder / f"{name}.csv").write_bytes(csv_bytes(table))
    write_workbook(result.summary, result.tables, folder / "results.xlsx")
    contents = {
        "tables": {
            name: {"rows": len(table), "columns": column_kinds(table)}
            for name, table in result.tables.items()
        },
        "files": list(result.files),
    }
    texts = result.files | {
        "report.html": render_page(
            result.summary, result.tables, result.headline(), result.figures()
        ),
        SUMMARY: json.dumps(result.summary | {"contents": contents}, indent=1, allow_nan=False),
    }
    for name, text in texts.items():
        (folder / name).write_text(text, encoding="utf-8")
    return _names(contents)


def _swap(folder: Path, new: Path, old: Path, names: list[str]) -> None:
    """Move the earlier files aside and the new ones in. The summary leaves first and comes last."""
    own = _own_files(folder)
    _refuse_clashes(folder, names, own)
    moves = [(folder / name, old / name) for name in reversed(own) if (folder / name).is_file()]
    moves += [(new / name, folder / name) for name in names]
    done = []
    try:
        for source, target in moves:
            source.replace(target)
            done.append((source, target))
    except BaseException:
        for source, target in reversed(done):
            shutil.move(target, source)
        raise


def _names(contents: dict[str, Any]) -> list[str]:
    tables = [f"{name}.csv" for name in contents["tables"]]
    return [*tables, *contents["files"], "results.xlsx", "report.html", SUMMARY]


def _own_files(folder: Path) -> list[str]:
    try:
        return _names(_read_summary(folder)["contents"])
    except InputError:
        return []


def _refuse_clashes(folder: Path, names: list[str], own: list[str]) -> None:
    if clashes := [name for name in names if name not in own and os.path.lexists(folder / name)]:
        raise InputError(
            f"{folder} holds {listing(clashes)}, which is not part of a result that this version "
            "wrote and would be overwritten. Choose another folder"
        )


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
