"""Which readings a column of status marks as not to be used."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from gridreach.errors import InputError, listing
from gridreach.profiles.meters.channel import Channel
from gridreach.profiles.meters.table.roles import Roles
from gridreach.profiles.meters.table.sheet import Sheet
from gridreach.tables import label_key
from gridreach.tables.cells import header_key

_BAD = re.compile(
    r"((data|read|reading|value|meter|comms?|sensor)_)?(invalid\w?|missing|bad|error|fault|faulty|"
    r"fail(ed|ure)?|void|rejected|gap|no_(data|read\w*|value)|not_(valid|available|read|received)|"
    r"unavailable|offline|corrupt\w*|ongeldig|geen_gegevens|ontbrekend|ung(\u00fc|ue)ltig|fehlend|"
    r"gest\u00f6rt|manquant\w*)(_(data|read|reading|value))?"
)
_ESTIMATED = re.compile(
    r"e|s|f|[esf]\d\d|est|(\w+_)?(estim|interpol|substitut|gesch[a\u00e4]t|ersatz)\w*|edited|derived"
)
_GOOD = re.compile(
    r"|null|none|no_(error|fault)s?|a|r|w|ok|good|"
    r"(valid|actual|real|r\u00e9el|measured|metered|final|provisional|verified)\w*|"
    r"raw|normal|billed|complete|passed|read|uitgelezen|gevalideerd|voorlopig|geen_verbruik|"
    r"gemessen|g\u00fcltig|wahrer_wert|mesur\w*|on|off|online|running|active|idle|standby"
)
_NO = {"n", "no", "false", "0"}
_YES = {"y", "yes", "true", "1"}
_OVERRULE = "To use them all, set `invalid` (--invalid) to none"
_CODES_FOR_MISSING = (-999, -999.9, -9999, -99_999)


def marks_of(sheet: Sheet, roles: Roles) -> dict[int, pd.Series]:
    """The columns of status, and any other column of text that calls a row invalid."""
    others = [
        column
        for column in roles["label"]
        if len(distinct := sheet.cells[column].dropna().unique()) < 100
        and any(_BAD.fullmatch(header_key(cell)) for cell in distinct)
    ]
    return {column: sheet.texts(column) for column in (*roles["status"], *others)}


def marks_for(column: int, sheet: Sheet, roles: Roles, marks: list[int]) -> list[int]:
    """Those of `marks` that are about a column: by name, by following it, or about every column."""

    def words(at: int) -> set[str]:
        return set(header_key(sheet.headings[at]).split("_")) - {"", "kwh", "kw", "data", "value"}

    def subjects(mark: int) -> list[int]:
        shared = {at: len(words(at) & words(mark)) for at in roles["reading"]}
        if most := max(shared.values(), default=0):
            return [at for at, count in shared.items() if count == most]
        follows = [at for at in roles["status"] if at - 1 in roles["reading"]]
        return [mark - 1] if len(follows) > 1 and mark in follows else [column]

    return [mark for mark in marks if column in subjects(mark)]


def without_invalid(
    channel: Channel, marks: list[tuple[str, pd.Series, bool]], invalid: list[int | str] | None
) -> Channel:
    """Turn marked readings into gaps. Each of `marks` is a heading, its cells, and whether it
    is a column of status, in which every mark must be understood."""
    values, notes = channel.values, list(channel.notes)
    is_code = np.isin(values, _CODES_FOR_MISSING)
    if is_code.any() and is_code.sum() == (values < 0).sum():
        notes.append(f"{is_code.sum():,} readings of {values[is_code][0]:g} are taken as gaps.")
        values = np.where(is_code, np.nan, values)
    for heading, cells, is_status in marks:
        codes, texts = pd.factorize(cells)
        codes = np.repeat(codes, len(values) // len(codes))
        present = texts[np.unique(codes[np.isfinite(values)])]
        try:
            bad = _bad_marks(heading, present, invalid, is_status and len(texts) > 1)
        except InputError as error:
            return replace(channel, fault=channel.fault or str(error))
        # A remark may be about something else, so it only tells a gap from a zero.
        may_be_gap = np.isfinite(values) if is_status or invalid else values == 0
        is_bad = texts.isin(bad)[codes] & may_be_gap
        if bad and is_bad.sum() == np.isfinite(values).sum():
            fault = f"the column {heading!r} marks every reading as {listing(bad)}. {_OVERRULE}"
            return replace(channel, fault=channel.fault or fault)
        values = np.where(is_bad, np.nan, values)
        if is_bad.any():
            notes.append(f"{is_bad.sum():,} readings marked {listing(bad)} are taken as gaps.")
        guessed = [text for text in texts if _ESTIMATED.fullmatch(header_key(text))]
        if count := (texts.isin(guessed)[codes] & np.isfinite(values)).sum():
            notes.append(
                f"{count:,} readings marked {listing(guessed)} are estimates, and are used."
            )
    return replace(channel, values=values, notes=tuple(notes))


def _bad_marks(
    heading: str, texts: pd.Index, invalid: list[int | str] | None, is_strict: bool
) -> list[str]:
    keys = {text: header_key(label_key(text)) for text in texts}
    if invalid is not None:
        return [text for text, key in keys.items() if key in {*map(header_key, invalid)} - {"none"}]
    name = header_key(heading)
    if set(keys.values()) <= {"", *_YES, *_NO}:
        if re.search("estim", name):
            return []
        names_a_fault = re.search(r"invalid|missing|error|bad", name)
        if names_a_fault or re.search(r"valid($|_)", name):
            return [text for text, key in keys.items() if key in (_YES if names_a_fault else _NO)]
    known = (_BAD, _ESTIMATED, _GOOD)
    if is_strict and not all(any(one.fullmatch(key) for one in known) for key in keys.values()):
        raise InputError(
            f"the column {heading!r} has the marks {listing(map(repr, texts))}. Which of them, if "
            "any, are on readings that are not to be used? Set `invalid` (--invalid) to those, or "
            "to none"
        )
    return [text for text, key in keys.items() if _BAD.fullmatch(key)]
