"""Names and ids in a RAW record. The format has no escape for a quote within one."""

import re

from gridreach.errors import InputError

# A character of private use stands for an apostrophe while powerio reads the file.
_MASK = "\ue000"
# A slash that is followed by the end of a name starts no comment.
_NO_FALSE_COMMENT = r"(?!\s*/[^']*'\s*,)"
_PLAIN = re.compile(
    rf"""(?:[^'"/]++|(?<![^\s,])(?:'[^']*'|"[^"]*")(?![^\s,/]){_NO_FALSE_COMMENT})*+(/.*)?"""
)


def _fields(separator: str) -> re.Pattern[str]:
    """A comment, a quoted name, or a bare word that holds a quote."""
    next_name = rf"""{separator}\s*+['"]"""
    # A quote closes a name only if no stray one follows it.
    closes = rf"""(?=\s*(?:{separator}[^'"/]*)?(?:/|$|{next_name})){_NO_FALSE_COMMENT}"""
    return re.compile(
        rf"""/.*|(?<![^\s,])(?:(?P<quote>['"])(?P<name>(?:(?!{next_name}.*(?P=quote)).){{0,80}}?"""
        rf"""\s*)(?P=quote){closes}|(?P<bare>[^\s,/'"]+['"][^\s,/]*))"""
    )


# Values are parted by commas, or else by blanks too.
_FIELDS = (_fields(","), _fields(r"[\s,]"))
_OPEN_LAST_NAME = re.compile(r""",\s*'[^,'"]*$""")


def masked(record: str) -> str:
    """The record with no apostrophe within a name, where powerio would take it for the end."""
    if _PLAIN.fullmatch(record):
        return record
    for fields in _FIELDS:
        mended = fields.sub(_masked_field, record)
        if _PLAIN.fullmatch(_OPEN_LAST_NAME.sub("", mended)):
            return mended
    raise InputError(
        f"the quotes of the record {record.strip():.80} do not pair up. Close each name, and take "
        "any other quote out of it"
    )


def masked_json(text: str) -> str:
    """The same for RAWX, whose apostrophes powerio would turn into blanks."""
    return text.replace("'", _MASK)


def unmasked(text: str) -> str:
    """What powerio gives back, with its apostrophes."""
    return text.replace(_MASK, "'")


def _masked_field(field: re.Match[str]) -> str:
    if field[0].startswith("/"):
        return ""
    name = field["bare"] or field["name"]
    return "'" + re.sub("''?", _MASK, name) + "'"
