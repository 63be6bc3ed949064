"""What a column of status says of the readings: gaps, zeros and estimates."""

import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from gridreach.errors import listing
from gridreach.profiles.meters.channel import Channel
from gridreach.profiles.meters.table.roles import STATUS, Roles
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
    r"raw|normal|billed|complete|passed|read|uitgelezen|gevalideerd|voorlopig|"
    r"gemessen|g\u00fcltig|wahrer_wert|mesur\w*|on|off|online|running|active|idle|standby|"
    r"open|closed|shut_?down|production|(un)?occupied|vacant|week_?(day|end)|holiday"
)
_NOTHING = re.compile(r"(no|zero|geen|kein|sin|pas_de|aucune)_(cons[ou]m\w*|usage|verbr\w*)")
_OF_READINGS = (
    r"\w?\w?|data|read\w*|value|meter|interval|code|type|comm\w*|sensor|wert|mea?sur\w*|record|"
    r"row|point|tag|signal|device|channel|usage|has|ami|mdm|opc|logger"
)
_OF_OTHERS = {"solar", "pv", "generator", "gas", "water", "weather"}
_QUESTION = re.compile(r"estim|invalid|missing|error|bad|valid(?![a-z])")
_NO, _YES = {"n", "no", "false", "0"}, {"y", "yes", "true", "1"}
_USED = "are used. If some are faulty, set `invalid`"
_CODES_FOR_MISSING = (-999, -999.9, -9999, -99_999)


def marks_of(sheet: Sheet, roles: Roles, is_asked: bool) -> dict[int, pd.Series]:
    """The columns of status, and any other column of text that calls a row invalid or idle.

    The status of another supply, or of the weather, counts only if some mark `is_asked` for.
    """
    texts = {at: sheet.texts(at).astype("category") for at in roles["status"] + roles["label"]}
    few = {at: cells.unique() for at, cells in texts.items() if cells.nunique() < 100}
    remarks = [at for at, marks in few.items() if _among(marks, _BAD, _NOTHING)]
    own = [at for at in roles["status"] if is_asked or not _subjects(at, sheet, roles) & _OF_OTHERS]
    return {at: texts[at] for at in own + [at for at in remarks if at not in roles["status"]]}


def is_of_readings(column: int, sheet: Sheet, roles: Roles) -> bool:
    """Whether a status is that of the readings, and not of a pump or a day that it names."""
    is_plain = all(re.fullmatch(_OF_READINGS, word) for word in _subjects(column, sheet, roles))
    has_verdicts = re.search("(?i)valid|actual|estim|missing", str(set(sheet.cells[column])))
    return bool(is_plain or has_verdicts)


def _subjects(column: int, sheet: Sheet, roles: Roles) -> set[str]:
    """The words of a status's heading, but for those that the readings' headings have."""
    readings = header_key(" ".join(sheet.headings[at] for at in roles["reading"])).split("_")
    heading = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", sheet.headings[column])
    words = {word for word in header_key(heading).split("_") if not STATUS.search(word)}
    return words.difference(readings)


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
    """Each of `marks` is a heading, its cells, and whether it `is_of_readings`."""
    values, notes, fault = channel.values, list(channel.notes), channel.fault
    is_blank, is_code = np.isnan(values), np.isin(values, _CODES_FOR_MISSING)
    if is_code.any() and is_code.sum() == (values < 0).sum():
        notes.append(f"{is_code.sum():,} readings of {values[is_code][0]:g} are taken as gaps.")
        values = np.where(is_code, np.nan, values)
    for heading, rows, is_status in marks:
        cells, texts = pd.Index(rows).repeat(len(values) // len(rows)), rows.unique()
        idle = _among(texts, _NOTHING) * is_status
        values = np.where(is_blank & cells.isin(idle), 0.0, values)
        is_read = np.isfinite(values)
        bad, unknown = _judged(heading, cells[is_read].unique(), invalid)
        # A remark may be about something else, so it only tells a placeholder from a reading.
        unknown *= is_status and len(texts) > 1
        highest = np.nanmax(values[~cells.isin(bad + unknown)], initial=0) or np.inf
        is_placeholder = (values <= 0) | (values > 10 * highest)
        is_bad = cells.isin(bad) & (is_read if is_status or invalid else is_placeholder)
        is_odd = any(_stand_out(values, cells == one, highest) for one in unknown)
        if is_odd or (bad and (is_bad == is_read).all()):
            fault = fault or (
                f"the column {heading!r} has the marks {listing(map(repr, texts))}. Which, if any, "
                "are on readings not to be used? Set `invalid` (--invalid) to those, or to none"
            )
        for shown, counts, outcome in (
            (bad, is_bad, "are taken as gaps"),
            (_among(texts, _ESTIMATED), is_read, "are estimates, and are used"),
            (idle, is_blank, "are blank, and are taken as zero"),
            (bad + unknown, is_read & ~is_bad, f"in {heading!r} {_USED}"),
        ):
            if count := (cells.isin(shown) & counts).sum():
                notes.append(f"{count:,} readings marked {listing(shown)} {outcome}.")
        values[is_bad] = np.nan
    return replace(channel, values=values, notes=tuple(notes), fault=fault)


def _among(texts: Iterable[str], *kinds: re.Pattern[str]) -> list[str]:
    return [text for text in texts if any(one.fullmatch(header_key(text)) for one in kinds)]


def _judged(
    heading: str, texts: pd.Index, invalid: list[int | str] | None
) -> tuple[list[str], list[str]]:
    """The marks of readings that are not to be used, and those that are not understood."""
    keys, name = {text: header_key(label_key(text)) for text in texts}, header_key(heading)
    if invalid is not None:
        bad = {*map(header_key, invalid)} - {"none"}
    elif set(keys.values()) <= {"", *_YES, *_NO} and (asked := _QUESTION.search(name)):
        bad = {"valid": _NO, "estim": set()}.get(asked[0], _YES)
    else:
        known = _among(texts, _BAD, _ESTIMATED, _GOOD, _NOTHING)
        return _among(texts, _BAD), [text for text in texts if text not in known]
    return [text for text, key in keys.items() if key in bad], []


def _stand_out(values: np.ndarray, is_marked: np.ndarray, highest: float) -> bool:
    """As placeholders do: far above the `highest` good reading, or zeros too few to be nights."""
    own, share = values[is_marked & np.isfinite(values)], is_marked.mean()
    are_high = own.max() > 10 * min(highest, np.nanmax(values[~is_marked], initial=0) or np.inf)
    are_zero = own.max() <= 0 < np.nanmax(values)
    return bool((are_zero and share < 0.4) or (are_high and (share < 0.2 or np.ptp(own) == 0)))
