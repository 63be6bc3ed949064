"""Network formats that we do not read, known by their start or suffix, each with its remedy."""

import re
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple
from zipfile import BadZipFile, ZipFile

from gridreach.text import inner_suffix, peek


class _Format(NamedTuple):
    name: str
    suffixes: str
    start: str | None
    remedy: str


_MATPOWER = "Save it as a MATPOWER case from the program that made it"
_PSSE_START = r"(?i)end of bus data|PSS.{0,5}E-\d|\A@!IC|\"caseid\""
_FORMATS = [
    _Format(
        "a binary PSS/E saved case (.sav)",
        ".sav",
        r"\AFuP_pHyS",
        "Save it from PSS/E as a RAW file of revision 33, 34 or 35",
    ),
    _Format(
        "a CIM or CGMES model",
        ".rdf .cim",
        r"iec\.ch/TC57|xmlns:cim=",
        "Convert it with pandapower's from_cim, and save it with pandapower.to_json",
    ),
    _Format(
        "a PowerFactory export",
        ".dgs .pfd",
        r"\$\$(General|ElmTerm)|\"ElmTerm\"",
        "Convert the project with pandapower's from_pfd, and save it with pandapower.to_json",
    ),
    _Format(
        "a UCTE-DEF file",
        ".uct .ucte",
        r"(?m)^##C 20\d\d|^##Z[A-Z0-9]{2}$",
        "Convert it with pandapower's from_ucte, and save it with pandapower.to_json",
    ),
    _Format(
        "an IEEE common format file",
        ".cdf",
        r"BUS DATA FOLLOWS",
        "Convert it with MATPOWER's cdf2mpc and savecase",
    ),
    _Format(
        "a PowSyBl network",
        ".xiidm .iidm .jiidm",
        r"iidm:network",
        "Save it as a MATPOWER case with PowSyBl",
    ),
    _Format("a PowerWorld case", ".pwb .aux", None, _MATPOWER),
    _Format(
        "a PSLF case",
        ".epc",
        None,
        "Save it as a PSS/E RAW file of revision 33, 34 or 35",
    ),
    _Format(
        "a GridLAB-D model",
        ".glm",
        None,
        "Model a balanced feeder in pandapower, and save it with pandapower.to_json",
    ),
    _Format(
        "a PowerModels case",
        "",
        r'"per_unit"\s*:\s*(true|false)',
        "Save it with PowerModels' export_matpower",
    ),
    _Format(
        "a PYPOWER case",
        "",
        r"ppc\[.(bus|baseMVA).\]",
        "Save it as a .mat file with PYPOWER's savecase",
    ),
    _Format(
        "a NetCDF or HDF5 file, such as PyPSA writes",
        ".nc .h5",
        None,
        "Build a pandapower net or a NetworkX graph from its tables",
    ),
    _Format(
        "a database, such as pandapower's to_sqlite writes",
        ".db .sqlite",
        None,
        "Load it with pandapower, and save it with pandapower.to_json",
    ),
]


def foreign_format(path: Path) -> str | None:
    """What a file is and what to do with it, if it is a network in a format that we do not read."""
    suffix, text = inner_suffix(path), peek(path, 200_000)
    if _is_zip_of_cim(path):
        text = "xmlns:cim="
    if suffix in (".m", ".mat", ".dss") or "pandapowerNet" in text[:500]:
        return None
    by_start = (one for one in _FORMATS if one.start and re.search(one.start, text))
    by_suffix = (one for one in _FORMATS if suffix in one.suffixes.split() and path.is_file())
    if found := next(by_start, None) or next(by_suffix, None):
        return f"this is {found.name}, which gridreach does not read. {found.remedy}"
    if re.search(r"(?m)^\s*mpc\.(bus|baseMVA)\s*=", text):
        return "this is a MATPOWER case under another suffix. Rename it to end in .m"
    if re.search(r"(?im)^\s*new\s+(object=)?\"?circuit\.", text):
        return "this is an OpenDSS script under another suffix. Rename it to end in .dss"
    if suffix not in (".raw", ".rawx") and re.search(_PSSE_START, text):
        return "this is a PSS/E case under another suffix. Rename it to end in .raw or .rawx"
    return None


def _is_zip_of_cim(path: Path) -> bool:
    """A CGMES model comes as an archive with an equipment profile."""
    with suppress(OSError, BadZipFile), ZipFile(path) as archive:
        return any(re.search(r"(?i)_EQ(_.*)?\.(xml|zip)$", name) for name in archive.namelist())
    return False
