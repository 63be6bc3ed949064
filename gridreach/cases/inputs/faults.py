"""Refusing an input in the same words, whatever the study."""

from collections.abc import Iterator
from contextlib import contextmanager

from gridreach.errors import InputError


@contextmanager
def naming(source: object) -> Iterator[None]:
    """Put the key or file that is being read, if there is one, before any fault that it has."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{source}: {error}" if source else str(error)) from None


def check_limit(count: float, limit: int, things: str, remedy: str = "") -> None:
    """Refuse more things than a study can take."""
    if count > limit:
        cause = f"{count:,.0f} {things} is past the limit of {limit:,}"
        raise InputError(f"{cause}. {remedy}" if remedy else cause)
