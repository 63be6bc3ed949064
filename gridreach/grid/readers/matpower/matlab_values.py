"""The values of MATLAB expressions: tables and arithmetic. Nothing is executed."""

import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

LIMIT_CELLS = 10_000_000
STRING = r"'(?:[^'\n]|'')*'|\"[^\"\n]*\""
NAME = r"[A-Za-z]\w*(?:\.[A-Za-z]\w*)*"
_NUMBER = r"(?:\d+(?:\.(?![*/^])\d*)?|\.\d+)(?:[eEdD][-+]?\d+)?"
_TOKEN = re.compile(rf"\s*({_NUMBER}|{NAME}|\[[^\[\]]*\]|\.[*/^]|[=~<>]=|\S)")
_CONSTANTS = {"pi": np.pi, "Inf": np.inf, "inf": np.inf, "NaN": np.nan, "true": 1.0, "false": 0.0}
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in ("sqrt", "abs", "exp", "log", "sin", "cos", "tan")},
    **{f"a{name}": getattr(np, f"arc{name}") for name in ("sin", "cos", "tan")},
}
_COMPARISONS = {
    "==": np.equal,
    "~=": np.not_equal,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
}
_OPERATIONS = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power}


class NotUnderstoodError(Exception):
    """A statement is beyond the small part of MATLAB that case files use."""


def evaluate(text: str, names: Mapping[str, Any]) -> Any:
    """A matrix, a text, or a list of rows of texts."""
    text = text.strip()
    if re.fullmatch(STRING, text):
        return _unquote(text)
    if text.startswith("{") and text.endswith("}"):
        rows = re.findall(rf"(?:{STRING}|[^;\n'\"])+", text[1:-1])
        return [cells for row in rows if (cells := list(map(_unquote, re.findall(STRING, row))))]
    parser = _Parser(text, names)
    with np.errstate(all="ignore"):
        return parser.finish(parser.comparison())


def subscripts(text: str, table: np.ndarray, names: Mapping[str, Any]) -> tuple[Any, ...]:
    """The cells of `table` that a text such as `(:, [PD QD])` picks."""
    parser = _Parser(text, names)
    return parser.finish(parser.subscripts(table))


class _Parser:
    """One method for each level of MATLAB's precedence, lowest first."""

    def __init__(self, text: str, names: Mapping[str, Any]) -> None:
        self._tokens, self._names = _TOKEN.findall(text)[::-1], names
        self._last_index: list[int] = []

    def finish(self, value: Any) -> Any:
        if self._tokens:
            raise NotUnderstoodError(f"{self._tokens[-1]!r:.30} was not expected")
        return value

    def comparison(self) -> np.ndarray:
        left = self._range()
        if sign := self._take(*_COMPARISONS):
            return _COMPARISONS[sign](*_same_size(left, self._range()))
        return left

    def subscripts(self, table: np.ndarray) -> tuple[Any, ...]:
        picked = []
        for opening, size in zip("(,", table.shape, strict=True):
            self._expect(opening)
            self._last_index.append(size)
            chosen = np.arange(1, size + 1) if self._take(":") else self.comparison().ravel()
            self._last_index.pop()
            chosen = np.flatnonzero(chosen) + 1 if chosen.dtype == bool else chosen
            if not np.isin(chosen, np.arange(1, size + 1)).all():
                raise NotUnderstoodError("an index is outside the table")
            picked.append(chosen.astype(int) - 1)
        self._expect(")")
        _check_size(len(picked[0]) * len(picked[1]))
        return np.ix_(*picked)

    def _range(self) -> np.ndarray:
        first = self._sum()
        if not self._take(":"):
            return first
        start, stop = _scalar(first), _scalar(self._sum())
        _check_size(stop - start)
        return np.arange(start, stop + 1e-9)[None, :]

    def _sum(self) -> np.ndarray:
        value = self._product()
        while sign := self._take("+", "-"):
            value = _combine(sign, value, self._product())
        return value

    def _product(self) -> np.ndarray:
        value = self._signed(self._power)
        while sign := self._take("*", "/", ".*", "./"):
            value = _combine(sign, value, self._signed(self._power))
        return value

    def _signed(self, operand: Callable[[], np.ndarray]) -> np.ndarray:
        if sign := self._take("+", "-"):
            return (-1.0 if sign == "-" else 1.0) * self._signed(operand)
        return operand()

    def _power(self) -> np.ndarray:
        value = self._operand()
        while sign := self._take("^", ".^"):
            value = _combine(sign, value, self._signed(self._operand))
        return value

    def _operand(self) -> np.ndarray:
        token = self._tokens.pop() if self._tokens else ""
        if token == "(":
            value = self.comparison()
            self._expect(")")
        elif token.startswith("[") and token.endswith("]"):
            value = _matrix(token[1:-1], self._names)
        elif re.fullmatch(_NUMBER, token):
            value = np.array([[float(token.lower().replace("d", "e"))]])
        elif isinstance(self._names.get(token), np.ndarray):
            value = self._names[token]
            value = value[self.subscripts(value)] if self._tokens[-1:] == ["("] else value
        elif token == "end" and self._last_index:
            value = np.array([[float(self._last_index[-1])]])
        elif token in _CONSTANTS and token not in self._names:
            value = np.array([[_CONSTANTS[token]]])
        elif token in _FUNCTIONS and token not in self._names and self._tokens[-1:] == ["("]:
            value = _FUNCTIONS[token](self._operand().astype(float))
        else:
            raise NotUnderstoodError(f"the value of {token!r:.30} is not known")
        return value.T if self._take("'") else value

    def _take(self, *choices: str) -> str | None:
        return self._tokens.pop() if self._tokens and self._tokens[-1] in choices else None

    def _expect(self, token: str) -> None:
        if not self._take(token):
            raise NotUnderstoodError(f"{token!r} was expected")


def _matrix(body: str, names: Mapping[str, Any]) -> np.ndarray:
    def cell_value(cell: str) -> float:
        try:
            return float(cell)
        except ValueError:
            return _scalar(evaluate(cell, names))

    rows = [cells for row in re.split("[;\n]", body) if (cells := row.replace(",", " ").split())]
    for number, cells in enumerate(rows, start=1):
        if len(cells) != len(rows[0]):
            raise NotUnderstoodError(
                f"its row {number} has {len(cells)} values, and its first has {len(rows[0])}"
            )
    return np.array([list(map(cell_value, cells)) for cells in rows]) if rows else np.empty((0, 0))


def _combine(sign: str, left: np.ndarray, right: np.ndarray) -> np.ndarray:
    is_algebra = {"*": min(left.size, right.size), "/": right.size, "^": left.size * right.size}
    if is_algebra.get(sign, 1) > 1:
        raise NotUnderstoodError("matrix algebra is not supported")
    return _OPERATIONS[sign[-1]](*_same_size(left.astype(float), right.astype(float)))


def _same_size(left: np.ndarray, right: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    if left.shape != right.shape and 1 not in (left.size, right.size):
        raise NotUnderstoodError("the sizes do not match")
    return left, right


def _scalar(value: Any) -> float:
    if not isinstance(value, np.ndarray) or value.size != 1:
        raise NotUnderstoodError("a single number was expected")
    return float(value.item())


def _check_size(cells: float) -> None:
    if not cells <= LIMIT_CELLS:
        raise NotUnderstoodError(f"it is past the limit of {LIMIT_CELLS:,} values")


def _unquote(text: str) -> str:
    return text[1:-1].replace("''", "'").strip()
