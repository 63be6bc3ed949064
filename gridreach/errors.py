"""The errors that gridreach raises, and the wording that they share."""

import re
from collections.abc import Iterable
from difflib import get_close_matches

# What a terminal would obey: control codes but for tab and line feed, and changes of direction.
_CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


class GridreachError(Exception):
    """The base of gridreach's errors. Its message names the cause and the remedy."""

    def __str__(self) -> str:
        return printable(super().__str__())


class InputError(GridreachError, ValueError):
    """A case, file or argument that cannot be used. The command exits with status 2."""


class SolveError(GridreachError):
    """A model that gave no usable solution. The command exits with status 1."""


class InfeasibleError(SolveError):
    """A `SolveError` for constraints that cannot all be met."""


class OutOfTimeError(SolveError):
    """A solver reached its time limit before it had any solution."""

    @classmethod
    def after(cls, seconds: float | None) -> "OutOfTimeError":
        """With the remedy."""
        limit = f"the time limit of {seconds:g} s"
        return cls(f"no solution was found in {limit}. Raise solver.time_limit_seconds")


class GridreachWarning(UserWarning):
    """A Python warning of something that was assumed or fell short, as in `Result.warnings`."""


def printable(text: str) -> str:
    """Write out the control codes that a user's names may hold, as in `\\x1b`."""
    return _CONTROLS.sub(lambda code: ascii(code[0])[1:-1], text)


def listing(items: Iterable[object], most: int = 8) -> str:
    """Name the first few items and count the rest."""
    names = [str(item) for item in items]
    shown = ", ".join(names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"


def suggestion(word: object, choices: Iterable[object]) -> str:
    """Point from an unknown word to the nearest known one, or else list the known ones."""
    names = [str(choice) for choice in choices]
    nearest = get_close_matches(str(word).lower(), names, n=1)
    if nearest and not str(word).isdigit():
        return f"did you mean {nearest[0]!r}?"
    return f"choose from {listing(names, most=14)}"


def check_limit(count: float, limit: int, things: str, remedy: str = "") -> None:
    """Refuse more things than a study can take."""
    if count > limit:
        cause = f"{count:,.0f} {things} is past the limit of {limit:,}"
        raise InputError(f"{cause}. {remedy}" if remedy else cause)
