"""Finding the files that a script names, as Windows would."""

import re
from pathlib import Path

from gridreach.errors import InputError


def locate(name: str, folder: Path, suffix: str = "") -> Path:
    """In any letter case, with either slash. A path of another computer is sought in `folder`."""
    parts = [part for part in re.split(r"[\\/]", name.strip()) if part]
    is_far = bool(re.match(r"[\\/]{2}", name.strip()))
    is_whole = bool(re.match(r"[\\/]|[A-Za-z]:", name.strip()))
    tries = [(folder, parts[first:]) for first in range(len(parts) if is_whole else 1)]
    if is_whole and not is_far and (whole := Path(name.strip().replace("\\", "/"))).is_absolute():
        tries.insert(0, (Path(whole.anchor), list(whole.parts[1:])))
    for start, rest in tries:
        for ending in dict.fromkeys(["", suffix]) if rest else ():
            found = _walk(start, [*rest[:-1], rest[-1] + ending])
            if found and (not suffix or found.is_file()):
                return found
    raise InputError(f"there is no file {name[:200]!r}")


def _walk(place: Path, parts: list[str]) -> Path | None:
    try:
        for part in parts:
            if (place / part).exists():
                place /= part
                continue
            alike = sorted(one for one in place.iterdir() if one.name.lower() == part.lower())
            if len(alike) > 1:
                raise InputError(f"{part} could be {alike[0].name} or {alike[1].name}; rename one")
            if not alike:
                return None
            place = alike[0]
    except OSError:
        return None
    return place
