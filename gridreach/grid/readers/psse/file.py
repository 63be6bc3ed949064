"""The tables of a PSS/E RAW or RAWX file, checked here and parsed by powerio."""

import io
import json
import re
from typing import Any

from gridreach.errors import InputError, listing
from gridreach.grid.readers.psse.names import masked, masked_json, unmasked

Record = dict[str, Any]

REVISIONS = (33, 34, 35)
_SAVE = "Save the whole case from PSS/E as a RAW file of revision 33, 34 or 35"
_TRUNCATED = "so it is truncated. Copy or save it again"
# In the order of a RAW file, each with the words by which a comment names it.
_SECTIONS = {
    "BUS": "BUS",
    "LOAD": "LOAD",
    "FIXED SHUNT": "FIXED",
    "GENERATOR": "GENERATOR",
    "BRANCH": "(NON.?TRANSFORMER )?BRANCH",
    "SYSTEM SWITCHING DEVICE": "(SYSTEM )?SWITCHING",
    "TRANSFORMER": "TRANSFORMER(?! IMP)",
    "AREA": "AREA",
    "TWO-TERMINAL DC": "TWO.TERM",
    "VSC DC LINE": "VSC|VOLTAGE SOURCE",
    "IMPEDANCE CORRECTION": "(TRANSFORMER )?IMPEDANCE",
    "MULTI-TERMINAL DC": "MULTI.TERM",
    "MULTI-SECTION LINE": "MULTI.SEC",
    "ZONE": "ZONE",
    "INTER-AREA TRANSFER": "INTER.?AREA",
    "OWNER": "OWNER",
    "FACTS DEVICE": "FACTS",
    "SWITCHED SHUNT": "SWITCHED",
    "GNE": "GNE",
    "INDUCTION MACHINE": "INDUCTION",
    "SUBSTATION": "SUBSTATION",
}
_SUBSTATION_ENDS = (
    "NODE DATA, BEGIN SUBSTATION SWITCHING DEVICE DATA",
    "SWITCHING DEVICE DATA, BEGIN SUBSTATION TERMINAL DATA",
    "TERMINAL DATA",
)
# By RAW section: its table in RAWX, and what a reader should know.
_LEFT_OUT = {
    "VSC DC LINE": ("vscdc", "VSC DC lines are left out, with the power that they carry"),
    "MULTI-TERMINAL DC": (
        "ntermdc",
        "Multi-terminal DC lines are left out, with the power that they carry",
    ),
    "FACTS DEVICE": ("facts", "FACTS devices are left out, with any series path that they make"),
    "GNE": ("gne", "GNE devices are left out, with their power"),
    "INDUCTION MACHINE": ("indmach", "Induction machines are left out, with their power"),
    "MULTI-SECTION LINE": (
        "msline",
        "Multi-section line groupings are left out, so the sections of a line fail apart",
    ),
}
_END = re.compile(r"\s*0\s*,?\s*(/.*|END\b.*)?", re.IGNORECASE)
_QUIT = re.compile(r"\s*Q\s*(/.*)?", re.IGNORECASE)
_METERED_END = re.compile(r"^\s*-?(\d+)\s*[,\s]\s*-?(?=\d)")


def read_tables(text: str, notes: list[str]) -> Record:
    """powerio's tables, as lists of records. Impedances are per unit on the system's base."""
    is_json = text.lstrip().startswith("{")
    text, left_out = _checked_rawx(text) if is_json else _checked_raw(text)
    try:
        import powerio
    except ImportError:
        raise InputError(
            "a PSS/E file needs powerio. Install gridreach with its extra `psse`"
        ) from None
    try:
        module = powerio.parse(io.StringIO(text), format="psse-rawx" if is_json else "psse")
        # Only this form has the circuit ids, and the status of each winding.
        tables = json.loads(unmasked(powerio.serialize(module).text or ""))["value"]["data"]
    except powerio.PowerIOError as error:
        cause = unmasked(str(error)).split("read error: ")[-1]
        raise InputError(f"{cause}. Correct that record, or save the case again") from None
    doubts = [
        unmasked(one.message)
        for one in module.diagnostics
        if one.severity != "remark" and not one.code.endswith(("FIELD_DROPPED", "N_UNSUPPORTED"))
    ]
    if guess := next((doubt for doubt in doubts if re.search(r"\bC[WZ]=", doubt)), None):
        raise InputError(f"{guess.split(';')[0]}. Correct that record")
    notes += [f"{_LEFT_OUT[section][1]}." for section in left_out]
    if doubts:
        notes.append(f"{listing(doubts, most=3)}.")
    return tables


def _check_case(change_code: Any, revision: Any) -> None:
    if revision not in REVISIONS:
        stated = "31 or earlier" if revision is None else revision
        raise InputError(f"PSS/E revision {stated} is not read. {_SAVE}")
    if change_code:
        raise InputError(f"this is a change case (IC is 1), which only adds to another. {_SAVE}")


def _checked_rawx(text: str) -> tuple[str, list[str]]:
    try:
        network = json.loads(text)["network"]
        values = network["caseid"]["data"]
        values = values[0] if isinstance(values[0], list) else values
        case = dict(zip(map(str.lower, network["caseid"]["fields"]), values, strict=False))
        filled = [name for name, table in network.items() if table.get("data")]
    except (json.JSONDecodeError, RecursionError):
        raise InputError(f"it is not whole JSON, {_TRUNCATED}") from None
    except (LookupError, TypeError, AttributeError):
        raise InputError(f"it has no network with a caseid, so it is not RAWX. {_SAVE}") from None
    _check_case(case.get("ic"), case.get("rev") or REVISIONS[-1])
    return masked_json(text), [
        section for section, (table, _) in _LEFT_OUT.items() if table in filled
    ]


def _checked_raw(text: str) -> tuple[str, list[str]]:
    """powerio finds sections by their comments, which are optional, so these are written anew."""
    uncommented = [line for line in text.lstrip().split("\n") if line.lstrip()[:2] != "@!"]
    header, *lines = uncommented or [""]
    revision = _revision(header)
    sections = _sections(lines[2:], revision)
    for name in sections.keys() & {"BRANCH", "SYSTEM SWITCHING DEVICE"}:
        sections[name] = [_METERED_END.sub(r"\1,", line) for line in sections[name]]
    written, last = [header, "", ""], "SYSTEM-WIDE"
    for name in _order(revision):
        if name != "BUS" or revision > 33:
            written.append(f"0 / END OF {last} DATA, BEGIN {name} DATA")
        written += [] if name in _LEFT_OUT else map(masked, sections.get(name, []))
        last = name
    written += [f"0 / END OF {last} DATA", "Q", ""]
    return "\n".join(written), [name for name in _LEFT_OUT if sections.get(name)]


def _revision(header: str) -> int:
    fields = re.split(r"\s*,\s*|\s+", header.split("/")[0].strip())
    if fields[0] not in ("0", "1"):
        raise InputError(f"it does not start as a PSS/E RAW file does. {_SAVE}")
    stated = re.match(r"\d+", "".join(fields[2:3])) or re.search(r"(?<=E-)\d\d", header)
    revision = int(stated[0]) if stated else None
    if revision in REVISIONS and not "".join(fields[2:3]):
        raise InputError(f"its first line gives no revision. Write {revision} as its third value")
    _check_case(fields[0] == "1", revision)
    return revision or 0


def _order(revision: int) -> list[str]:
    later = ("SYSTEM SWITCHING DEVICE", "SUBSTATION")
    return [name for name in _SECTIONS if revision > 33 or name not in later]


def _sections(lines: list[str], revision: int) -> dict[str, list[str]]:
    """The records of each section, known by a comment, or else by its place."""
    order = _order(revision)
    sections: dict[str, list[str]] = {}
    records: list[str] = []
    name, parts = "BUS", 0
    for line in lines:
        if _QUIT.fullmatch(line):
            sections.setdefault(name, []).extend(records)
            return sections
        if not _END.fullmatch(line):
            if line.strip()[:1] not in ("", "/"):
                records.append(line)
        elif name == "SUBSTATION":
            if records or parts % 3:
                sections.setdefault(name, []).extend(records)
                sections[name].append(f"0 / END OF SUBSTATION {_SUBSTATION_ENDS[parts % 3]}")
                records, parts = [], parts + 1
        elif not sections and all(record.strip()[0].isalpha() for record in records):
            records = []  # the system-wide settings of a solution
        else:
            name = _named(line, "END OF") or name
            sections.setdefault(name, []).extend(records)
            if records and name not in order:
                raise InputError(f"revision {revision} has no {name.lower()} data. {_SAVE}")
            following = order[order.index(name) + 1 :] if name in order else ["TRANSFORMER"]
            name, records = _named(line, "BEGIN") or next(iter(following), name), []
    if records or "SWITCHED SHUNT" not in sections or sections.get("SUBSTATION"):
        raise InputError(f"it ends in its {name.lower()} data, with no closing Q, {_TRUNCATED}")
    return sections


def _named(comment: str, lead: str) -> str | None:
    found = (
        name for name, words in _SECTIONS.items() if re.search(f"(?i){lead} ({words})", comment)
    )
    return next(found, None)
