"""The tables of a MATPOWER `.m` file, with the unit conversions that follow them applied.

The file is read as data. A statement that could change a table, and is more than arithmetic on
parts of tables, is refused.
"""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from gridreach.errors import InputError
from gridreach.grid.readers.matpower.columns import INDEX_FUNCTIONS
from gridreach.grid.readers.matpower.matlab_values import (
    NAME,
    STRING,
    NotUnderstoodError,
    evaluate,
    subscripts,
)

TABLES = ("baseMVA", "bus", "gen", "branch", "gencost", "dcline")
LIMIT_STATEMENTS = 100_000
_PIECE = re.compile(
    r"^[ \t]*%\{[ \t]*\n(?s:.*?)(?:^[ \t]*%\}[ \t]*$|\Z)|[%#].*|\.\.\..*\n?"
    rf"|(?<![\w)\]}}.'])(?:{STRING})|[()\[\]{{}};,\n]",
    re.MULTILINE,
)
_ASSIGNMENT = re.compile(rf"(\[[^\]]*\]|{NAME})\s*([({{].*?)??\s*(?<![=~<>])=(?!=)(.*)", re.DOTALL)
_HARMLESS = {"disp", "fprintf", "warning", "clc", "format", "global", "close", "tic", "toc"}
_RUNS_TEXT = re.compile(r"\b(eval|evalc|evalin|assignin|run)\s*\(")
_LOOPS = ("for", "parfor", "while", "switch", "try")


def read_matlab(text: str, name: str) -> dict[str, Any]:
    """The fields of the case, such as `bus`. One that could not be worked out is None."""
    reader = _Reader()
    for count, (line, statement) in enumerate(_statements(text, name)):
        if count >= LIMIT_STATEMENTS:
            raise InputError(f"{name}: past the limit of {LIMIT_STATEMENTS:,} statements")
        try:
            if not reader.follow(statement):
                break
        except (NotUnderstoodError, RecursionError) as error:
            shown = " ".join(statement[:200].split())[:70]
            raise InputError(
                f"{name}, line {line}: `{shown}` may change the tables, and is not understood: "
                f"{error}. Correct it, or load the case in MATPOWER and write it with savecase"
            ) from None
    return {
        key.removeprefix(reader.prefix): value
        for key, value in reader.names.items()
        if key.startswith(reader.prefix)
    }


def _statements(text: str, name: str) -> Iterator[tuple[int, str]]:
    """Each statement without its comments, and the line on which it starts."""
    parts: list[str] = []
    depth = position = 0
    line = first_line = 1
    for piece in _PIECE.finditer(text + "\n"):
        mark = piece[0]
        parts.append(text[position : piece.start()])
        position, line = piece.end(), line + mark.count("\n")
        depth += (mark in "([{") - (mark in ")]}")
        if depth <= 0 and mark in ";,\n":
            if statement := "".join(parts).strip():
                yield first_line, statement
            parts, first_line, depth = [], line, 0
        else:
            parts.append(" " if mark.lstrip().startswith(("%", "#", "...")) else mark)
    if depth:
        raise InputError(
            f"{name}, line {first_line}: a bracket opened here is never closed, so the file "
            "looks truncated. Get a whole copy"
        )


class _Reader:
    """Follows statements in order. A block is `on`, `off`, `done` or of `unknown` effect."""

    def __init__(self) -> None:
        self.names: dict[str, Any] = {}
        self.prefix = "mpc."
        self._blocks: list[str] = []

    def follow(self, statement: str) -> bool:
        """Apply a statement, and say whether to read on."""
        word = re.match(r"\w*", statement)[0]  # type: ignore[index]
        rest = statement[len(word) :]
        is_skipped = bool({"off", "done"} & set(self._blocks))
        if word == "function":
            # Version 1 files return each table by itself.
            output = re.match(r"\s*\[?\s*(\w+)\s*\]?\s*=", rest)
            self.prefix = self.prefix if self.names else f"{output[1]}." if output else ""
            return not self.names
        if word in ("if", *_LOOPS):
            self._blocks.append("done" if is_skipped else self._state(rest if word == "if" else ""))
        elif word in ("else", "elseif") and self._blocks:
            following = self._state(rest) if word == "elseif" else "on"
            states = {"on": "done", "off": following}
            self._blocks[-1] = states.get(self._blocks[-1], self._blocks[-1])
            if word == "else" and rest.strip():
                return self.follow(rest.strip())
        elif word in ("end", "endif", "endfor", "endwhile", "endfunction"):
            return bool(self._blocks and self._blocks.pop())
        elif not is_skipped:
            return self._apply(word, statement)
        return True

    def _state(self, condition: str) -> str:
        try:
            value = evaluate(condition, self.names)
        except NotUnderstoodError:
            if re.search(r"(?<![=~<>])=(?!=)", condition):
                raise
            return "unknown"
        return "on" if np.size(value) and np.all(value) else "off"

    def _apply(self, word: str, statement: str) -> bool:
        if _RUNS_TEXT.search(re.sub(STRING, "", statement)):
            raise NotUnderstoodError("it runs other code")
        if assignment := _ASSIGNMENT.fullmatch(statement):
            target, index, source = assignment.groups()
            if target.startswith("["):
                self._assign_several(target[1:-1].replace(",", " ").split(), source.strip())
            else:
                self._assign(target, index, source)
        elif word == "define_constants":
            for function, constants in INDEX_FUNCTIONS.items():
                self._assign_several(list(constants), function)
        elif word == "return" and "unknown" not in self._blocks:
            return False
        elif word not in _HARMLESS and (word != "clear" or self.names):
            raise NotUnderstoodError("it is not an assignment")
        return True

    def _assign_several(self, targets: list[str], function: str) -> None:
        values = list(INDEX_FUNCTIONS.get(function.removesuffix("()"), {}).values())
        for position, target in enumerate(targets):
            source = str(values[position]) if position < len(values) else function + "()"
            self._assign(re.split(r"[({]", target)[0], None, source)

    def _assign(self, target: str, index: str | None, source: str) -> None:
        is_case = f"{target}." == self.prefix
        tables = {self.prefix + table for table in TABLES}
        is_blank = re.fullmatch(r"struct(\(\))?|\[\]", source.strip())
        if is_case and is_blank and tables.isdisjoint(self.names):
            return
        try:
            if is_case:
                raise NotUnderstoodError("it replaces the whole case")
            if "unknown" in self._blocks:
                raise NotUnderstoodError("it is in a loop, or under a condition that is not known")
            value = evaluate(source, self.names)
            self.names[target] = self._changed(target, index, value) if index else value
        except NotUnderstoodError:
            if is_case or target in tables:
                raise
            for key in [target, *(key for key in self.names if key.startswith(f"{target}."))]:
                self.names[key] = None

    def _changed(self, target: str, index: str, value: Any) -> np.ndarray:
        table = self.names.get(target)
        if not isinstance(table, np.ndarray) or not isinstance(value, np.ndarray):
            raise NotUnderstoodError("only numbers can be put in a table that exists")
        cells = subscripts(index, table, self.names)
        shape = table[cells].shape
        is_turned = 1 in shape and value.shape == shape[::-1]
        if value.size != 1 and value.shape != shape and not is_turned:
            raise NotUnderstoodError("the sizes do not match")
        table = table.astype(float)
        table[cells] = value.item() if value.size == 1 else value.reshape(shape)
        return table
