"""The words of a line of an OpenDSS script, as OpenDSS parts them."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Annotated, NamedTuple

from pydantic import StringConstraints, TypeAdapter
from pydantic_core import SchemaError

from gridreach.errors import InputError, suggestion

_CLOSING = {'"': '"', "'": "'", "(": ")", "[": "]", "{": "}"}
_QUOTED = "|".join(f"\\{start}[^\\{end}]*\\{end}?" for start, end in _CLOSING.items())
_TOKEN = re.compile(rf"[ \t]*(?:(!|//)|({_QUOTED}|(?:(?!//)[^\s,=!])*)[ \t]*([=,]?))")
# A repeat of nothing but a repeat, as in (a+)+.
_TWICE_REPEATED = re.compile(r"\((\?:)?(\\?.|\[[^\]]{1,99}\])([+*]|\{\d*,\d*\})\??\)[+*{]")
_UNPRINTED = re.compile(r"[\x00-\x08\x0b-\x1f\x7f\xa0]")


class Word(NamedTuple):
    """A value, and the name before it if it has one. `quote` is the mark that opened it."""

    name: str
    value: str
    quote: str = ""

    def written(self) -> str:
        """The value, as OpenDSS will read this and no more."""
        return f"{self.quote}{self.value}{_CLOSING.get(self.quote, '')}" if self.value else '""'


def lines(text: str) -> Iterator[tuple[int, str]]:
    """Those outside block comments, with their numbers."""
    is_comment = False
    for number, line in enumerate(text.split("\n"), start=1):
        is_comment |= line.lstrip().startswith("/*")
        if not is_comment:
            yield number, line
        is_comment &= "*/" not in line


def words(line: str, variables: Mapping[str, str]) -> list[Word]:
    """Up to any comment. A word that starts with `@` stands for a variable."""
    found, name, place, line = [], "", 0, " ".join(_UNPRINTED.sub(" ", line).split())
    while place < len(line) and (match := _TOKEN.match(line, place)) and not match[1]:
        token, place = match[2], match.end()
        quote = token[:1] if token[:1] in _CLOSING else ""
        value = token[1:].removesuffix(_CLOSING[quote]) if quote else token
        if match[3] == "=" and not name:
            name = value.lower()
            continue
        if value.startswith("@") and (key := re.split(r"[.^]", value)[0].lower()) in variables:
            value, quote = variables[key] + value[len(key) :], quote or "{"
        if value or name:
            found.append(Word(name, value, quote))
        name = ""
    return found


def spelled_out(short: str, names: Sequence[str], what: str) -> str:
    """The name itself, or else the first that starts with it."""
    short = short.lower()
    if short in names:
        return short
    if full := next((name for name in names if short and name.startswith(short)), None):
        return full
    raise InputError(f"OpenDSS has no {what} {short[:40]!r}; {suggestion(short, names)}")


def named(given: Sequence[Word], names: Sequence[str], what: str) -> Iterator[Word]:
    """Each under its full name. One without a name takes that after the last."""
    place = -1
    for word in given:
        place = names.index(spelled_out(word.name, names, what)) if word.name else place + 1
        if place >= len(names):
            raise InputError(f"{word.value[:40]!r} has no name, and no {what} is left for it")
        yield word._replace(name=names[place])


def quoted(name: str) -> str:
    """The name of an object, as OpenDSS will read this and no more."""
    if '"' in name or name.endswith("."):
        raise InputError(f"{name[:80]!r} is no name for an object")
    return f'"{name}"'


def matching(pattern: str, names: Sequence[str]) -> list[str]:
    """The names that a `BatchEdit` takes.

    OpenDSS's matcher and Python's can run for ever. Pydantic's takes linear time.
    """
    if _TWICE_REPEATED.search(pattern):
        raise InputError(
            f"the pattern {pattern[:80]!r} repeats a repeat, which can stall OpenDSS. Remove one"
        )
    if "[[:" in pattern:
        raise InputError(f"OpenDSS knows no class such as [[:alpha:]], in {pattern[:80]!r}")
    try:
        matcher = TypeAdapter[str](Annotated[str, StringConstraints(pattern=f"(?i){pattern}")])
    except SchemaError:
        raise InputError(
            f"{pattern[:80]!r} is no plain regular expression. For all, write as in Load..*"
        ) from None
    return [name for name in names if matcher.validator.isinstance_python(name)]
