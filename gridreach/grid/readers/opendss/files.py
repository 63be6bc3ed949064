"""Finding the files that a script names, as Windows would, in a folder or in a zip."""

import re
import zipfile
from pathlib import Path
from typing import cast

from gridreach.archives import members, read_member
from gridreach.errors import InputError, listing
from gridreach.grid.readers.opendss.words import lines
from gridreach.text import decode, read_bytes

File = Path | zipfile.Path
_ALL_MB = 200
_CIRCUIT = re.compile(r"(?im)^[ \t]*new[ \t]+(object[ \t]*=[ \t]*)?[\"']?circuit\.")
_REDIRECT = re.compile(
    r"""(?im)^[ \t]*(?:red|comp)\w*[ \t]+(?:file=)?(?:["'(\[{]([^"')\]}\r\n]+)|([^\s!]+))"""
)


def read_script(path: File, limit_mb: float) -> str:
    """The text of a file. OpenDSS passes over a stray zero byte."""
    data = read_bytes(path, limit_mb) if isinstance(path, Path) else read_member(path, limit_mb)
    return decode(data, Path(str(path)), allows_zeros=True)


def folder_of(path: File) -> File:
    """That which holds a file or a folder."""
    return cast(File, path.parent)


def master_in(archive: Path, limit_mb: float) -> zipfile.Path:
    """The script of a zip that makes a circuit, itself or by redirects, and that no other runs."""
    runs, makers = dict[str, set[str]](), set[str]()
    scripts = {one.at: one for one in members(archive, ".dss")}
    if sum(one.root.getinfo(name).file_size for name, one in scripts.items()) > 1e6 * _ALL_MB:
        raise InputError(f"{archive}: its scripts unpack past {_ALL_MB} MB. Zip one feeder alone")
    waiting = list(scripts.values())
    while waiting:
        script = waiting.pop()
        text = read_member(script, limit_mb).replace(b"\0", b"").decode("ascii", "ignore")
        text = "\n".join(line for _, line in lines(text.replace("\r", "\n")))
        found = {_found("".join(one), folder_of(script)) for one in _REDIRECT.findall(text)}
        runs[script.at] = found - {""}
        makers |= {script.at} if _CIRCUIT.search(text) else set()
        for name in runs[script.at] - scripts.keys():  # one that is run may have any suffix
            waiting.append(scripts.setdefault(name, zipfile.Path(script.root, name)))
    while more := {name for name in runs if runs[name] & makers} - makers:
        makers |= more
    masters = sorted(makers.difference(*(runs[name] - {name} for name in runs)) or makers)
    if not masters:
        raise InputError(f"{archive}: none of its scripts says `New Circuit`. Add the master file")
    if len(masters) > 1:
        raise InputError(
            f"{archive}: its master script could be any of {listing(masters)}. Unpack it and give "
            "the one that you mean, or zip it without the others"
        )
    return scripts[masters[0]]


def _found(name: str, folder: File) -> str:
    """The place in its zip of a script that is redirected to, if it is there."""
    try:
        return str(getattr(locate(name, folder, ".dss"), "at", ""))
    except InputError:
        return ""


def locate(name: str, folder: File, suffix: str = "") -> File:
    """In any letter case, with either slash. A path of another computer is sought in `folder`."""
    parts = [part for part in re.split(r"[\\/]", name.strip()) if part]
    is_far = bool(re.match(r"[\\/]{2}", name.strip()))
    is_whole = bool(re.match(r"[\\/]|[A-Za-z]:", name.strip()))
    tries = [(folder, parts[first:]) for first in range(len(parts) if is_whole else 1)]
    whole = Path(name.strip().replace("\\", "/"))
    if isinstance(folder, Path) and not is_far and whole.is_absolute():
        tries.insert(0, (Path(whole.anchor), list(whole.parts[1:])))
    for start, rest in tries:
        for ending in dict.fromkeys(["", suffix]) if rest else ():
            found = _walk(start, [*rest[:-1], rest[-1] + ending])
            if found and (not suffix or found.is_file()):
                return found
    raise InputError(f"there is no file {name[:200]!r}")


def _walk(place: File, parts: list[str]) -> File | None:
    try:
        for part in parts:
            if isinstance(place, zipfile.Path) and part in (".", ".."):
                if part == ".." and not place.at:  # a script in a zip reads nothing outside it
                    return None
                place = folder_of(place) if part == ".." else place
                continue
            if (place / part).exists():
                place /= part
                continue
            alike = sorted(one.name for one in place.iterdir() if one.name.lower() == part.lower())
            if len(alike) > 1:
                raise InputError(f"{part} could be {alike[0]} or {alike[1]}; rename one")
            if not alike:
                return None
            place /= alike[0]
    except (OSError, ValueError):
        return None
    return place
