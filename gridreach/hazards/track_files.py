"""The layouts of HURDAT2, IBTrACS and ATCF files, each read into one table of fixes."""

import io
import re
from collections import Counter
from collections.abc import Iterator

import numpy as np
import pandas as pd

from gridreach.errors import InputError, listing

VALUES = ["latitude", "longitude", "knots", "pressure_hpa", "radius_nautical_miles"]
ATCF_ID = r"[A-Z]{2}\d{6}"
_HURDAT_HEADER = re.compile(rf"({ATCF_ID})\W+([\w -]*?)\W+(\d+)\W*")
_ATCF_ROW = re.compile(r"[A-Z]{2}\W+\d+\W+\d{10}\W")
_IBTRACS_COLUMNS = ["SID", "NAME", "ISO_TIME", "LAT", "LON", "TRACK_TYPE"]
_IBTRACS_COLUMNS += ["USA_ATCF_ID", "USA_RMW", "WMO_AGENCY"]
# The other sources of IBTrACS, in the order in which they are taken: agencies, then old archives.
_SOURCES = ["TOKYO", "NEWDELHI", "REUNION", "BOM", "NADI", "WELLINGTON", "CMA", "HKO", "KMA"]
_SOURCES += ["DS824", "TD9636", "TD9635", "NEUMANN", "MLC"]
_IBTRACS_COLUMNS += [
    f"{source}_{value}" for source in ("USA", "WMO", *_SOURCES) for value in ("WIND", "PRES")
]
# Those whose wind counts as one over a minute (Knapp and Kruk, 2010). New Delhi's is over three.
_ONE_MINUTE = re.compile("(?i)hurdat|atcf|cphc|newdelhi|ds824|td963|mlc")
# A wind over ten minutes is this share of one over a minute, by convention.
_TEN_MINUTE_SHARE = 0.88
MOST_KNOTS, RANGE_HPA = 250, (800, 1100)


def read_fixes(text: str) -> pd.DataFrame:
    """A row for each fix, indexed by line, with `id`, `other_id`, `name`, `time` and `VALUES`."""
    text = text.lstrip()
    first = text[:5000].partition("\n")[0].replace('"', "")
    if "ISO_TIME" in first.upper():
        return _ibtracs(text, max(",;\t", key=first.count))
    if _ATCF_ROW.match(first):
        return _atcf(text)
    if _HURDAT_HEADER.fullmatch(first.strip()):
        return _hurdat(text)
    raise InputError("not a HURDAT2 file, an IBTrACS CSV file or an ATCF b-deck")


def _cells(text: str) -> Iterator[tuple[int, list[str]]]:
    # Files that were joined keep their byte-order marks, and old ones their marks of the end.
    for number, line in enumerate(re.sub('["\ufeff\x1a]', "", text).split("\n"), start=1):
        if line.strip(" ,;\t"):
            yield number, [cell.strip() for cell in re.split("[,;\t]", line)]


def _cut_off(line: int) -> InputError:
    return InputError(f"line {line:,} is cut off, and the track with it. Download the file again")


def _table(rows: dict[int, list[str]], degrees: float) -> pd.DataFrame:
    """Places are written as 29.3N, in units of `degrees`."""
    table = pd.DataFrame.from_dict(rows, "index", columns=["id", "name", "time", *VALUES])
    for column in VALUES[:2]:
        sign = table[column].str[-1:].map({"N": 1, "E": 1, "S": -1, "W": -1})
        table[column] = degrees * sign * pd.to_numeric(table[column].str[:-1], errors="coerce")
    table[VALUES[2:]] = table[VALUES[2:]].apply(pd.to_numeric, errors="coerce")
    times = pd.to_datetime(table.time, format="%Y%m%d%H%M", errors="coerce")
    return table.assign(time=times, other_id="")


def _hurdat(text: str) -> pd.DataFrame:
    rows, promised, storm, name = {}, {}, "", ""
    for line, cells in _cells(text):
        if header := _HURDAT_HEADER.fullmatch(",".join(cells)):
            storm, name = header[1], header[2]
            promised[storm] = int(header[3])
        elif len(cells) < 20:
            raise _cut_off(line)
        else:
            radius = cells[20] if len(cells) > 20 else ""
            rows[line] = [storm, name, cells[0] + cells[1].zfill(4), *cells[4:8], radius]
    counts = Counter(row[0] for row in rows.values())
    for storm, count in promised.items():
        if counts[storm] < count:
            raise InputError(
                f"the track of {storm} is cut off: it has {counts[storm]} of its {count} fixes. "
                "Download the file again"
            )
    return _table(rows, 1.0)


def _atcf(text: str) -> pd.DataFrame:
    """Older rows end at the wind, so only a short row with no line end shows a cut."""
    rows, width, open_line = {}, 0, text.count("\n") + 1
    *_, before, last = f"\n{text}".split("\n")
    for line, cells in _cells(text):
        is_wind_cut = len(cells) == width == 9 and len(last) < len(before.rstrip(", "))
        if len(cells) < 8 or (line == open_line and (len(cells) < min(width, 11) or is_wind_cut)):
            raise _cut_off(line)
        width = len(cells)
        if cells[4] == "BEST":
            cells += [""] * 28
            time = cells[2] + cells[3].zfill(2)
            rows[line] = [f"{cells[0]}{cells[1]:0>2}", cells[27], time, *cells[6:10], cells[19]]
    if not rows:
        raise InputError("it has forecasts and no best track. Give the storm's b-deck")
    table = _table(rows, 0.1)
    return table.assign(id=table.id + _seasons(table.sort_values(["id", "time"])))


def _seasons(rows: pd.DataFrame) -> pd.Series:
    """The year that completes each row's id. `rows` are sorted by basin and number, then time."""
    is_first = (rows.id != rows.id.shift()) | (rows.time.diff() > pd.Timedelta(days=30))
    start = rows.time.where(is_first).ffill()
    # A southern season runs from July, and has the year in which it ends.
    months_early = 6 * rows.id.str.match("S[HIP]")
    # In these busy basins, a first storm of the last month is the next season's, forming early.
    months_early += rows.id.isin(["SH01", "WP01"])
    return (start.dt.year + (start.dt.month + months_early > 12)).map("{:.0f}".format)


def _ibtracs(text: str, separator: str) -> pd.DataFrame:
    last = text.rstrip("\n").rpartition("\n")[2]
    if last.count(separator) < text[: text.find("\n")].count(separator):
        raise _cut_off(text.rstrip("\n").count("\n") + 1)
    try:
        table = pd.read_csv(
            io.StringIO(text),
            sep=separator,
            usecols=lambda name: name.strip().upper() in _IBTRACS_COLUMNS,
            skipinitialspace=True,
            dtype=str,
            na_filter=False,
        )
    except ValueError as error:
        raise InputError(f"not a whole IBTrACS file ({error})") from None
    table.columns = table.columns.str.strip().str.upper()
    if missing := [name for name in ("SID", "LAT", "LON") if name not in table]:
        raise InputError(f"it lacks the column {listing(missing)}. Download it again")
    table = table.reindex(columns=_IBTRACS_COLUMNS, fill_value="").set_axis(table.index + 2)
    table = table[table.SID.str.contains(r"\w") & (table.ISO_TIME.str.upper() != "ISO_TIME")]
    table = table[~table.TRACK_TYPE.str.contains("spur")]
    rows = table[["SID", "USA_ATCF_ID", "NAME"]].set_axis(["id", "other_id", "name"], axis=1)
    knots, pressure_hpa = _intensity(table)
    return rows.assign(
        time=pd.to_datetime(table.ISO_TIME, format="ISO8601", errors="coerce"),
        latitude=_numbers(table.LAT),
        longitude=_numbers(table.LON),
        knots=knots,
        pressure_hpa=pressure_hpa,
        radius_nautical_miles=_numbers(table.USA_RMW),
    )


def _intensity(table: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """Each fix's wind over one minute, in knots, and its pressure, from the first source with one.

    The American agencies' wind is over one minute, as the model's is, so it comes first.
    """
    shares = np.where(table.WMO_AGENCY.str.contains(_ONE_MINUTE), 1, _TEN_MINUTE_SHARE)
    knots, hpa = _numbers(table.USA_WIND), _numbers(table.USA_PRES)
    knots = knots.where(knots > 0, _numbers(table.WMO_WIND) / shares)
    hpa = hpa.where(hpa > 0, _numbers(table.WMO_PRES))
    for source in _SOURCES:
        windless = table.loc[~(knots > 0), [f"{source}_WIND", f"{source}_PRES"]]
        own_knots, own_hpa = (_numbers(cells) for _, cells in windless.items())
        own_knots /= 1 if _ONE_MINUTE.match(source) else _TEN_MINUTE_SHARE
        # A slip in a lesser source must not refuse the whole archive.
        knots = knots.where(knots > 0, own_knots[own_knots <= MOST_KNOTS])
        hpa = hpa.where(hpa > 0, own_hpa[own_hpa.between(*RANGE_HPA)])
    return knots, hpa


def _numbers(cells: pd.Series) -> pd.Series:
    return pd.to_numeric(cells.str.replace(",", "."), errors="coerce").astype(float)
